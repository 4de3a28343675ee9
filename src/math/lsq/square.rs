//! Dense symmetric matrices, and moving elements between them.

use super::patterns::Column;
use faer::{MatMut, MatRef};

/// A square matrix by columns in a buffer that is used again and again.
#[derive(Debug, Default)]
pub struct Square {
    size: usize,
    values: Vec<f64>,
}

impl Square {
    /// Makes room for a size. Memory that is zero from the start costs nothing until it is used.
    pub fn reserve(&mut self, size: usize) {
        self.values = vec![0.0; size * size];
    }

    /// Sets the size; the elements are left as they happen to be.
    pub fn resize(&mut self, size: usize) {
        self.size = size;
        self.values.resize(self.values.len().max(size * size), 0.0);
    }

    /// Sets the size, and the lower triangle to zero.
    pub fn clear(&mut self, size: usize) {
        self.resize(size);
        (0..size).for_each(|column| self.column_mut(column)[column..].fill(0.0));
    }

    pub fn column(&self, column: usize) -> &[f64] {
        &self.values[column * self.size..][..self.size]
    }

    pub fn column_mut(&mut self, column: usize) -> &mut [f64] {
        &mut self.values[column * self.size..][..self.size]
    }

    pub fn as_ref(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.values[..self.size * self.size], self.size, self.size)
    }

    pub fn as_mut(&mut self) -> MatMut<'_, f64> {
        MatMut::from_column_major_slice_mut(&mut self.values[..self.size * self.size], self.size, self.size)
    }

    /// Copies the lower triangle to the upper.
    pub fn mirror(&mut self) {
        for column in 1..self.size {
            let (earlier, own) = self.values.split_at_mut(column * self.size);
            own.iter_mut().zip(earlier.chunks_exact(self.size)).for_each(|(value, other)| *value = other[column]);
        }
    }

    /// Adds to the lower triangle what a matrix of `patterns` is in `columns` with ascending slots.
    /// Columns go in fours, which share the loads of slots. That spoils a few elements above the diagonal.
    pub fn scatter(&mut self, patterns: &Self, columns: &[Column]) {
        let fours = columns.len() / 4 * 4;
        (0..fours).step_by(4).for_each(|first| self.scatter_first::<4>(patterns, &columns[first..]));
        (fours..columns.len()).for_each(|first| self.scatter_first::<1>(patterns, &columns[first..]));
    }

    /// The same for the first few of them.
    fn scatter_first<const COUNT: usize>(&mut self, patterns: &Self, columns: &[Column]) {
        let (size, own): (_, [Column; COUNT]) = (self.size, std::array::from_fn(|index| columns[index]));
        let (mut rest, mut passed) = (&mut self.values[..], 0);
        let to: [&mut [f64]; COUNT] = std::array::from_fn(|index| {
            let slot = own[index].slot as usize;
            let column;
            (column, rest) = std::mem::take(&mut rest)[(slot - passed) * size..].split_at_mut(size);
            passed = slot + 1;
            column
        });
        let from: [&[f64]; COUNT] = std::array::from_fn(|index| patterns.column(own[index].pattern as usize));
        for row in columns {
            for index in 0..COUNT {
                to[index][row.slot as usize] += row.scale * own[index].scale * from[index][row.pattern as usize];
            }
        }
    }

    /// Becomes the covariance of `count` patterns, from that of a `whole` front. `columns` are by ascending pattern.
    pub fn gather(&mut self, whole: &Self, mut columns: &[Column], count: usize, sums: &mut Vec<f64>) {
        self.clear(count);
        for (pattern, members) in columns.chunk_by(|a, b| a.pattern == b.pattern).enumerate() {
            let to = self.column_mut(pattern);
            if let [only] = members {
                let from = whole.column(only.slot as usize);
                for row in columns {
                    to[row.pattern as usize] += row.scale * from[row.slot as usize];
                }
            } else {
                sums.clear();
                sums.resize(columns.len(), 0.0);
                members.chunks(4).for_each(|some| whole.add_columns(some, columns, sums));
                for (row, sum) in columns.iter().zip(sums.iter()) {
                    to[row.pattern as usize] += row.scale * sum;
                }
            }
            columns = &columns[members.len()..];
        }
        self.mirror();
    }

    /// Adds up to four scaled columns to `sums`, which has an element for each of `rows`.
    fn add_columns(&self, columns: &[Column], rows: &[Column], sums: &mut [f64]) {
        let scaled = |index: usize| match columns.get(index) {
            Some(column) => (column.scale, self.column(column.slot as usize)),
            None => (0.0, self.column(columns[0].slot as usize)),
        };
        let (a, b, c, d) = (scaled(0), scaled(1), scaled(2), scaled(3));
        for (row, sum) in rows.iter().zip(sums) {
            let slot = row.slot as usize;
            *sum += (a.0 * a.1[slot] + b.0 * b.1[slot]) + (c.0 * c.1[slot] + d.0 * d.1[slot]);
        }
    }

    /// Adds the lower triangle of the last rows and columns of `part` at slots that mostly follow one another.
    pub fn scatter_runs(&mut self, part: &Self, slots: &[u32]) {
        let (skipped, runs) = (part.size - slots.len(), runs(slots));
        for (index, &slot) in slots.iter().enumerate() {
            let (column, from) = (self.column_mut(slot as usize), &part.column(skipped + index)[skipped..]);
            for run in runs.iter().filter(|run| run.end > index) {
                let start = run.start.max(index);
                let to = column[slots[start] as usize..].iter_mut();
                to.zip(&from[start..run.end]).for_each(|(value, more)| *value += more);
            }
        }
    }

    /// Takes the elements of `whole` at such slots, after `skipped` rows and columns that are left for the caller.
    pub fn gather_runs(&mut self, whole: &Self, slots: &[u32], skipped: usize) {
        self.resize(skipped + slots.len());
        let runs = runs(slots);
        for (index, &slot) in slots.iter().enumerate() {
            let (column, from) = (&mut self.column_mut(skipped + index)[skipped..], whole.column(slot as usize));
            for run in &runs {
                column[run.clone()].copy_from_slice(&from[slots[run.start] as usize..][..run.len()]);
            }
        }
    }

    /// Adds weight × a aᵀ to the lower triangle, for a sparse a with ascending slots.
    /// Columns go in pairs, which share the loads of slots and values.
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

/// The stretches in which slots follow one another.
fn runs(slots: &[u32]) -> Vec<std::ops::Range<usize>> {
    let lengths = slots.chunk_by(|a, b| a + 1 == *b).map(<[u32]>::len);
    lengths.scan(0, |end, length| Some(std::mem::replace(end, *end + length)..*end)).collect()
}
