//! A sparse matrix stored by rows.

/// The coefficients of linear equations, one row each.
#[derive(Debug, Clone)]
pub struct Design {
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl Default for Design {
    fn default() -> Self {
        Self { starts: vec![0], columns: Vec::new(), values: Vec::new() }
    }
}

impl Design {
    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// Appends a row. Zeros are left out; a column may stand twice, and then counts as the sum.
    pub fn push(&mut self, terms: impl IntoIterator<Item = (usize, f64)>) {
        terms.into_iter().filter(|term| term.1 != 0.0).for_each(|(column, value)| {
            self.columns.push(column as u32);
            self.values.push(value);
        });
        self.starts.push(self.columns.len());
    }

    /// Appends a row of another design.
    pub fn push_row(&mut self, (columns, values): (&[u32], &[f64])) {
        self.columns.extend_from_slice(columns);
        self.values.extend_from_slice(values);
        self.starts.push(self.columns.len());
    }

    pub fn reserve(&mut self, rows: usize, terms: usize) {
        self.starts.reserve(rows);
        self.columns.reserve(terms);
        self.values.reserve(terms);
    }

    /// Removes all rows.
    pub fn clear(&mut self) {
        self.starts.truncate(1);
        self.columns.clear();
        self.values.clear();
    }

    #[inline]
    pub fn row(&self, row: usize) -> (&[u32], &[f64]) {
        let range = self.starts[row]..self.starts[row + 1];
        (&self.columns[range.clone()], &self.values[range])
    }

    #[inline]
    pub fn terms(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let (columns, values) = self.row(row);
        columns.iter().zip(values).map(|(&column, &value)| (column as usize, value))
    }

    pub fn dot(&self, row: usize, x: &[f64]) -> f64 {
        // Four sums do not wait for each other.
        let (columns, values) = self.row(row);
        let ((fours, last_columns), (values, last_values)) = (columns.as_chunks::<4>(), values.as_chunks::<4>());
        let mut sums = [0.0; 4];
        for (columns, values) in fours.iter().zip(values) {
            for index in 0..4 {
                sums[index] += values[index] * x[columns[index] as usize];
            }
        }
        for (&column, value) in last_columns.iter().zip(last_values) {
            sums[0] += value * x[column as usize];
        }
        (sums[0] + sums[1]) + (sums[2] + sums[3])
    }

    /// The column of every coefficient, row after row.
    pub fn all_columns(&self) -> &[u32] {
        &self.columns
    }
}

/// Puts the coefficients of one row after another in order, and adds those of one column.
pub struct RowSorter {
    values: Vec<f64>,
    /// A bit for each column that the row holds.
    held: Vec<u64>,
}

impl RowSorter {
    pub fn new(columns: usize) -> Self {
        Self { values: vec![0.0; columns], held: vec![0; columns.div_ceil(64)] }
    }

    #[inline]
    pub fn add(&mut self, column: usize, value: f64) {
        self.values[column] += value;
        self.held[column / 64] |= 1 << (column % 64);
    }

    /// The row. Once all of it is read, the next one can begin.
    #[inline]
    pub fn drain(&mut self) -> impl Iterator<Item = (usize, f64)> {
        let mut word = 0;
        std::iter::from_fn(move || {
            while *self.held.get(word)? == 0 {
                word += 1;
            }
            let column = 64 * word + self.held[word].trailing_zeros() as usize;
            self.held[word] &= self.held[word] - 1;
            Some((column, std::mem::take(&mut self.values[column])))
        })
    }
}
