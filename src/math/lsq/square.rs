//! Dense symmetric matrices, of which mostly the lower triangle is used.

use faer::MatMut;
use std::ops::Range;

/// A square matrix by columns in a buffer that is used again and again.
#[derive(Debug, Default)]
pub struct Square {
    size: usize,
    values: Vec<f64>,
}

impl Square {
    pub fn zeros(size: usize) -> Self {
        Self { size, values: vec![0.0; size * size] }
    }

    /// Sets the size, and all elements to zero.
    pub fn clear(&mut self, size: usize) {
        self.size = size;
        self.values.clear();
        self.values.resize(size * size, 0.0);
    }

    pub fn size(&self) -> usize {
        self.size
    }

    #[inline(always)]
    pub fn column(&self, column: usize) -> &[f64] {
        &self.values[column * self.size..][..self.size]
    }

    #[inline(always)]
    pub fn column_mut(&mut self, column: usize) -> &mut [f64] {
        &mut self.values[column * self.size..][..self.size]
    }

    /// All elements, column after column.
    #[inline(always)]
    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    /// The element of the lower triangle at two slots in either order.
    pub fn lower(&self, slots: [usize; 2]) -> f64 {
        self.values[self.index_in_lower(slots)]
    }

    pub fn lower_mut(&mut self, slots: [usize; 2]) -> &mut f64 {
        let index = self.index_in_lower(slots);
        &mut self.values[index]
    }

    fn index_in_lower(&self, [first, second]: [usize; 2]) -> usize {
        first.min(second) * self.size + first.max(second)
    }

    /// The rows and columns from `first` on.
    pub fn corner(&mut self, first: usize) -> MatMut<'_, f64> {
        let (size, rest) = (self.size, self.size - first);
        MatMut::from_column_major_slice_mut(&mut self.values, size, size).submatrix_mut(first, first, rest, rest)
    }

    /// A copy of the first `count` columns of that corner, one after another.
    pub fn columns(&self, first: usize, count: usize) -> Vec<f64> {
        let mut copy = Vec::with_capacity(count * (self.size - first));
        (first..first + count).for_each(|column| copy.extend_from_slice(&self.column(column)[first..]));
        copy
    }

    /// Copies the lower triangle of some columns to their rows, as far as the row and column `end`.
    pub fn mirror(&mut self, columns: Range<usize>, end: usize) {
        let size = self.size;
        // Four rows are copied at once, since they lie side by side in each column.
        let fours = (end - columns.start) / 4 * 4;
        for first in (columns.start..).step_by(4).take(fours / 4) {
            let (earlier, own) = self.values.split_at_mut(first * size);
            let rows = columns.start..columns.end.min(first);
            let (left, right) = own.split_at_mut(2 * size);
            let ((a, b), (c, d)) = (left.split_at_mut(size), right.split_at_mut(size));
            let to = (a[rows.clone()].iter_mut().zip(&mut b[rows.clone()]))
                .zip(c[rows.clone()].iter_mut().zip(&mut d[rows.clone()]));
            for (((a, b), (c, d)), row) in to.zip(rows) {
                if let Some(&four) = earlier[row * size + first..].first_chunk() {
                    [*a, *b, *c, *d] = four;
                }
            }
            (first + 1..first + 4).for_each(|row| self.mirror_row(row, first..columns.end));
        }
        (columns.start + fours..end).for_each(|row| self.mirror_row(row, columns.clone()));
    }

    #[inline(always)]
    fn mirror_row(&mut self, row: usize, columns: Range<usize>) {
        for column in columns.start..columns.end.min(row) {
            self.values[row * self.size + column] = self.values[column * self.size + row];
        }
    }

    /// Adds weight × a aᵀ to the lower triangle, for a sparse a with ascending slots.
    /// Columns go in pairs, which share the loads of slots and values.
    #[inline(never)]
    pub fn add_outer(&mut self, slots: &[u32], values: &[f64], weight: f64) {
        let size = self.size;
        for (second, (&[top, next], &[a, b])) in
            (1..).step_by(2).zip(slots.as_chunks().0.iter().zip(values.as_chunks().0))
        {
            let (before, after) = self.values.split_at_mut(next as usize * size);
            let (left, right) = (&mut before[top as usize * size..][..size], &mut after[..size]);
            left[top as usize] += weight * a * a;
            let (a, b) = (weight * a, weight * b);
            for (&row, value) in slots[second..].iter().zip(&values[second..]) {
                left[row as usize] += a * value;
                right[row as usize] += b * value;
            }
        }
        if let (&[last], &[value]) = (slots.as_chunks::<2>().1, values.as_chunks::<2>().1) {
            self.column_mut(last as usize)[last as usize] += weight * value * value;
        }
    }

    /// aᵀ Z a, for such an a, and likewise in pairs.
    #[inline(never)]
    pub fn quadratic_form(&self, slots: &[u32], values: &[f64]) -> f64 {
        let mut sum = 0.0;
        for first in (0..slots.len()).step_by(2) {
            let second = (first + 1).min(slots.len() - 1);
            let (left, right) = (self.column(slots[first] as usize), self.column(slots[second] as usize));
            let (a, b) = (values[first], if second > first { values[second] } else { 0.0 });
            let below = slots[second + 1..].iter().zip(&values[second + 1..]);
            let (on_left, on_right) = below.fold((0.0, 0.0), |sums, (&row, value)| {
                (sums.0 + left[row as usize] * value, sums.1 + right[row as usize] * value)
            });
            let (top, next) = (slots[first] as usize, slots[second] as usize);
            sum += a * (a * left[top] + 2.0 * (b * left[next] + on_left)) + b * (b * right[next] + 2.0 * on_right);
        }
        sum
    }
}
