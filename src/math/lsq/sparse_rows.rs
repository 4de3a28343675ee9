//! A sparse matrix in compressed-row storage, such as the design matrix A.

/// A sparse matrix that keeps, row after row, only the coefficients that are not zero.
#[derive(Debug, Clone)]
pub struct SparseRows {
    /// Where each row begins in `columns` and `values`, and at last where the final row ends.
    starts: Vec<usize>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

/// One row of a sparse matrix: `values[n]` is the coefficient in column `columns[n]`.
#[derive(Debug, Clone, Copy)]
pub struct SparseRow<'a> {
    pub columns: &'a [u32],
    pub values: &'a [f64],
}

impl Default for SparseRows {
    /// A matrix without rows.
    fn default() -> Self {
        Self { starts: vec![0], columns: Vec::new(), values: Vec::new() }
    }
}

impl SparseRows {
    /// The number of rows.
    #[inline]
    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// Appends a row, such as the partials of one observation. `terms` has each column with its coefficient.
    ///
    /// Zeros are not stored. A column may be given twice, and then counts with the sum of its two coefficients.
    pub fn push(&mut self, terms: impl IntoIterator<Item = (usize, f64)>) {
        // `for_each` is faster than a loop over the chained iterators that the callers pass.
        terms.into_iter().filter(|&(_, value)| value != 0.0).for_each(|(column, value)| {
            self.columns.push(column as u32);
            self.values.push(value);
        });
        self.starts.push(self.columns.len());
    }

    /// Appends a copy of a row of another sparse matrix.
    pub fn push_row(&mut self, row: SparseRow<'_>) {
        self.columns.extend_from_slice(row.columns);
        self.values.extend_from_slice(row.values);
        self.starts.push(self.columns.len());
    }

    /// Allocates room for so many more rows, with so many `coefficients` among them.
    pub fn reserve(&mut self, rows: usize, coefficients: usize) {
        self.starts.reserve(rows);
        self.columns.reserve(coefficients);
        self.values.reserve(coefficients);
    }

    /// Gives back the memory that was allocated for rows to come.
    pub fn shrink_to_fit(&mut self) {
        self.starts.shrink_to_fit();
        self.columns.shrink_to_fit();
        self.values.shrink_to_fit();
    }

    /// Removes all rows, and keeps the memory for the next ones.
    pub fn clear(&mut self) {
        self.starts.truncate(1);
        self.columns.clear();
        self.values.clear();
    }

    /// The stored coefficients of one row, with their columns.
    #[inline]
    pub fn row(&self, row: usize) -> SparseRow<'_> {
        let range = self.starts[row]..self.starts[row + 1];
        SparseRow { columns: &self.columns[range.clone()], values: &self.values[range] }
    }

    /// The stored coefficients of one row, as pairs of a column and a coefficient.
    #[inline]
    pub fn terms(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        let SparseRow { columns, values } = self.row(row);
        columns.iter().zip(values).map(|(&column, &value)| (column as usize, value))
    }

    /// The scalar product of one row with the vector `x`. For a design matrix, that is the computed value of one
    /// observation.
    ///
    /// For speed, the products go into four separate sums, so that the processor need not finish one addition before it
    /// starts the next.
    pub fn dot(&self, row: usize, x: &[f64]) -> f64 {
        let row = self.row(row);
        let (columns_in_fours, last_columns) = row.columns.as_chunks::<4>();
        let (values_in_fours, last_values) = row.values.as_chunks::<4>();
        let mut sums = [0.0; 4];
        for (columns, values) in columns_in_fours.iter().zip(values_in_fours) {
            for index in 0..4 {
                sums[index] += values[index] * x[columns[index] as usize];
            }
        }
        for (&column, value) in last_columns.iter().zip(last_values) {
            sums[0] += value * x[column as usize];
        }
        (sums[0] + sums[1]) + (sums[2] + sums[3])
    }

    /// The column of every stored coefficient, row after row.
    pub fn all_columns(&self) -> &[u32] {
        &self.columns
    }
}

/// The number of columns that one word of [`RowSorter`]'s bit set stands for.
const WORD_BITS: usize = u64::BITS as usize;

/// Sorts the coefficients of a sparse row by column, and adds up those of one column. It serves one row after another.
///
/// The coefficients are added into a dense row, and a bit set marks their columns. Reading the bits in order is much
/// faster than sorting.
pub struct RowSorter {
    dense_row: Vec<f64>,
    /// One bit for each column, set if the row has a coefficient there.
    occupied: Vec<u64>,
}

impl RowSorter {
    /// An empty sorter for the rows of a matrix with so many columns.
    pub fn new(columns: usize) -> Self {
        Self { dense_row: vec![0.0; columns], occupied: vec![0; columns.div_ceil(WORD_BITS)] }
    }

    /// Adds `value` to the row's coefficient in `column`, and marks that column as occupied.
    #[inline]
    pub fn add(&mut self, column: usize, value: f64) {
        self.dense_row[column] += value;
        self.occupied[column / WORD_BITS] |= 1 << (column % WORD_BITS);
    }

    /// Returns the coefficients that [`Self::add`] has collected for one sparse row, each with its column, by ascending
    /// column.
    ///
    /// `occupied` has one bit for each column that holds a coefficient. Finding the set bits in order is much faster
    /// than sorting. Each coefficient is erased as it is read, so a caller that reads to the end leaves the sorter
    /// empty for the next row.
    #[inline]
    pub fn drain(&mut self) -> impl Iterator<Item = (usize, f64)> {
        let mut word = 0;
        std::iter::from_fn(move || {
            while *self.occupied.get(word)? == 0 {
                word += 1;
            }
            let column = WORD_BITS * word + self.occupied[word].trailing_zeros() as usize;
            // This clears the lowest bit that is set, which is that column's.
            self.occupied[word] &= self.occupied[word] - 1;
            Some((column, std::mem::take(&mut self.dense_row[column])))
        })
    }
}
