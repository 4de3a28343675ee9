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
        for (column, value) in terms {
            if value != 0.0 {
                self.columns.push(column as u32);
                self.values.push(value);
            }
        }
        self.starts.push(self.columns.len());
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
        self.terms(row).map(|(column, value)| value * x[column]).sum()
    }

    /// The column of every coefficient, row after row.
    pub fn all_columns(&self) -> &[u32] {
        &self.columns
    }
}
