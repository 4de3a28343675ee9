//! Dense symmetric matrices, and moving elements between them.

use faer::{MatMut, MatRef};

/// A square matrix by columns in a buffer that is used again and again.
#[derive(Debug, Default)]
pub struct Square {
    size: usize,
    values: Vec<f64>,
}

impl Square {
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

    /// Adds the lower triangle of `part` at these ascending places.
    pub fn scatter(&mut self, part: &Self, places: &[u32]) {
        for (index, &place) in places.iter().enumerate() {
            let column = self.column_mut(place as usize);
            places[index..]
                .iter()
                .zip(&part.column(index)[index..])
                .for_each(|(&row, value)| column[row as usize] += value);
        }
    }

    /// Takes the elements of `whole` at these places. Columns go in fours, which share the loads and checks of places.
    pub fn gather(&mut self, whole: &Self, places: &[u32]) {
        let size = places.len();
        self.resize(size);
        let (fours, rest) = places.as_chunks::<4>();
        for (four, to) in fours.iter().zip(self.values.chunks_exact_mut(4 * size.max(1))) {
            let from = four.map(|place| whole.column(place as usize));
            let (left, right) = to.split_at_mut(2 * size);
            let ((a, b), (c, d)) = (left.split_at_mut(size), right.split_at_mut(size));
            for ((((&row, a), b), c), d) in places.iter().zip(a).zip(b).zip(c).zip(d) {
                let row = row as usize;
                (*a, *b, *c, *d) = (from[0][row], from[1][row], from[2][row], from[3][row]);
            }
        }
        for (index, &place) in (size - rest.len()..).zip(rest) {
            let from = whole.column(place as usize);
            self.column_mut(index).iter_mut().zip(places).for_each(|(value, &row)| *value = from[row as usize]);
        }
    }

    /// Adds the lower triangle of the last rows and columns of `part` at places that mostly follow one another.
    pub fn scatter_runs(&mut self, part: &Self, places: &[u32]) {
        let (skipped, runs) = (part.size - places.len(), runs(places));
        for (index, &place) in places.iter().enumerate() {
            let (column, from) = (self.column_mut(place as usize), &part.column(skipped + index)[skipped..]);
            for run in runs.iter().filter(|run| run.end > index) {
                let start = run.start.max(index);
                let to = column[places[start] as usize..].iter_mut();
                to.zip(&from[start..run.end]).for_each(|(value, more)| *value += more);
            }
        }
    }

    /// Takes the elements of `whole` at such places, after `skipped` rows and columns that are left for the caller.
    pub fn gather_runs(&mut self, whole: &Self, places: &[u32], skipped: usize) {
        self.resize(skipped + places.len());
        let runs = runs(places);
        for (index, &place) in places.iter().enumerate() {
            let (column, from) = (&mut self.column_mut(skipped + index)[skipped..], whole.column(place as usize));
            for run in &runs {
                column[run.clone()].copy_from_slice(&from[places[run.start] as usize..][..run.len()]);
            }
        }
    }

    /// Adds weight × a aᵀ to the lower triangle, for a sparse a with ascending places.
    /// Columns go in pairs, which share the loads of places and values.
    pub fn add_outer(&mut self, places: &[u32], values: &[f64], weight: f64) {
        let size = self.size;
        for (second, (&[top, next], &[a, b])) in
            (1..).step_by(2).zip(places.as_chunks().0.iter().zip(values.as_chunks().0))
        {
            let (before, after) = self.values.split_at_mut(next as usize * size);
            let (left, right) = (&mut before[top as usize * size..][..size], &mut after[..size]);
            left[top as usize] += weight * a * a;
            let (a, b) = (weight * a, weight * b);
            for (&row, value) in places[second..].iter().zip(&values[second..]) {
                left[row as usize] += a * value;
                right[row as usize] += b * value;
            }
        }
        if let (&[last], &[value]) = (places.as_chunks::<2>().1, values.as_chunks::<2>().1) {
            self.column_mut(last as usize)[last as usize] += weight * value * value;
        }
    }

    /// aᵀ Z a, for such an a, and likewise in pairs.
    pub fn quadratic_form(&self, places: &[u32], values: &[f64]) -> f64 {
        let mut sum = 0.0;
        for first in (0..places.len()).step_by(2) {
            let second = (first + 1).min(places.len() - 1);
            let (left, right) = (self.column(places[first] as usize), self.column(places[second] as usize));
            let (a, b) = (values[first], if second > first { values[second] } else { 0.0 });
            let below = places[second + 1..].iter().zip(&values[second + 1..]);
            let (on_left, on_right) = below.fold((0.0, 0.0), |sums, (&row, value)| {
                (sums.0 + left[row as usize] * value, sums.1 + right[row as usize] * value)
            });
            let (top, next) = (places[first] as usize, places[second] as usize);
            sum += a * (a * left[top] + 2.0 * (b * left[next] + on_left)) + b * (b * right[next] + 2.0 * on_right);
        }
        sum
    }
}

/// The stretches in which places follow one another.
fn runs(places: &[u32]) -> Vec<std::ops::Range<usize>> {
    let lengths = places.chunk_by(|a, b| a + 1 == *b).map(<[u32]>::len);
    lengths.scan(0, |end, length| Some(std::mem::replace(end, *end + length)..*end)).collect()
}
