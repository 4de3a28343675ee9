//! The dense symmetric matrix that holds a front, or a block's own normal matrix.

use crate::math::lsq::sparse_rows::SparseRow;
use faer::MatMut;
use std::ops::Range;

/// A square matrix, stored column after column in a buffer that is used again and again.
///
/// It stands for a symmetric matrix. Most steps keep only the lower triangle up to date; [`Self::mirror`] fills the
/// upper one for those that read both.
#[derive(Debug, Default)]
pub struct Square {
    size: usize,
    values: Vec<f64>,
}

impl Square {
    /// A matrix of zeros with `size` rows and columns.
    pub fn zeros(size: usize) -> Self {
        Self { size, values: vec![0.0; size * size] }
    }

    /// Turns this into a matrix of zeros with `size` rows and columns, in the memory that it already has.
    pub fn reset(&mut self, size: usize) {
        self.size = size;
        self.values.clear();
        self.values.resize(size * size, 0.0);
    }

    /// Gives this matrix `size` rows and columns, and leaves arbitrary values in them.
    pub fn reshape(&mut self, size: usize) {
        if self.room() < size * size {
            // Spare room lets a slightly larger matrix use this memory later. It costs nothing until then.
            self.values = vec![0.0; size * size + size * size / 4];
        }
        self.size = size;
    }

    /// The number of elements that fit into the memory that it has.
    pub fn room(&self) -> usize {
        self.values.len()
    }

    /// Sets the lower triangle to zero, from row and column `first` on.
    pub fn clear_lower_corner(&mut self, first: usize) {
        for column in first..self.size {
            self.column_mut(column)[column..].fill(0.0);
        }
    }

    /// The number of rows, which is also the number of columns.
    #[inline]
    pub fn size(&self) -> usize {
        self.size
    }

    /// One whole column, from the top.
    #[inline(always)]
    pub fn column(&self, column: usize) -> &[f64] {
        &self.values[column * self.size..][..self.size]
    }

    /// One whole column, from the top, to be changed.
    #[inline(always)]
    pub fn column_mut(&mut self, column: usize) -> &mut [f64] {
        &mut self.values[column * self.size..][..self.size]
    }

    /// Gives write access to several whole columns at once. The loops that form the normal matrix update several
    /// columns in one pass over the rows, which is faster than a pass for each.
    ///
    /// The matrix is stored column after column in one buffer. This goes through the buffer once, from its start, and
    /// cuts out each wanted column. So the `indices` must ascend.
    #[inline(always)]
    pub fn columns_mut<const COUNT: usize>(&mut self, indices: [usize; COUNT]) -> [&mut [f64]; COUNT] {
        let size = self.size;
        let mut columns: [&mut [f64]; COUNT] = std::array::from_fn(|_| Default::default());
        let mut rest = self.values.as_mut_slice();
        let mut first_column_of_rest = 0;
        for slot in 0..COUNT {
            let skipped = indices[slot] - first_column_of_rest;
            (columns[slot], rest) = rest[skipped * size..].split_at_mut(size);
            first_column_of_rest = indices[slot] + 1;
        }
        columns
    }

    /// All elements, column after column.
    #[inline(always)]
    pub fn values_mut(&mut self) -> &mut [f64] {
        &mut self.values
    }

    /// The lower right corner, from row and column `first` on, as a matrix for faer's kernels.
    pub fn corner(&mut self, first: usize) -> MatMut<'_, f64> {
        let corner_size = self.size - first;
        let whole =
            MatMut::from_column_major_slice_mut(&mut self.values[..self.size * self.size], self.size, self.size);
        whole.submatrix_mut(first, first, corner_size, corner_size)
    }

    /// Copies `count` columns, starting at column `first`, each from row `first` down. The columns follow each other in
    /// the result.
    ///
    /// The solver uses this to save newly computed columns of the Cholesky factor before it overwrites this working
    /// matrix.
    pub fn copy_of_corner_columns(&self, first: usize, count: usize) -> Vec<f64> {
        let mut copy = Vec::with_capacity(count * (self.size - first));
        for column in first..first + count {
            copy.extend_from_slice(&self.column(column)[first..]);
        }
        copy
    }

    /// Adds the lower right corner of `addend`, a matrix of the same size, to this matrix. This joins the parts of a
    /// normal matrix that two threads have formed from different equations.
    ///
    /// The corner starts at row and column `first`; the rows and columns before it are not in use. Both matrices are
    /// symmetric, so only the lower triangle is added.
    pub fn add_lower_corner(&mut self, addend: &Self, first: usize) {
        for column in first..self.size {
            for (sum, value) in self.column_mut(column)[column..].iter_mut().zip(&addend.column(column)[column..]) {
                *sum += value;
            }
        }
    }

    /// Makes part of the matrix symmetric. Most steps of the solver fill only the lower triangle, and call this before
    /// a step that reads whole columns.
    ///
    /// It copies element (row, column) to (column, row), for each of the `columns` and each row with column < row <
    /// `end`. With `columns` = 1..3 and `end` = 4, that is (2, 1), (3, 1) and (3, 2).
    ///
    /// For speed, rows are taken four at a time, starting at the diagonal of the first column: the matrix is stored by
    /// columns, so one read fetches four rows of a column. The rows left over go one by one.
    pub fn mirror(&mut self, columns: Range<usize>, end: usize) {
        let end_of_fours = columns.start + (end - columns.start) / 4 * 4;
        for first_row in (columns.start..end_of_fours).step_by(4) {
            let left_of_all_four_diagonals = columns.start..columns.end.min(first_row);
            self.mirror_four_rows(first_row, left_of_all_four_diagonals);
            // A small triangle next to the diagonal remains. `mirror_row` stops at the diagonal by itself.
            for row in first_row + 1..first_row + 4 {
                self.mirror_row(row, first_row..columns.end);
            }
        }
        for row in end_of_fours..end {
            self.mirror_row(row, columns.clone());
        }
    }

    /// Copies the elements (i, j) to (j, i), for the four rows i from `first_row` on, and for each j in `columns`. This
    /// is the fast inner step in filling the upper triangle of a symmetric matrix from the lower one. All `columns`
    /// must lie before `first_row`.
    ///
    /// The matrix is stored by columns, so the four elements (i, j) of one j are neighbours, and one read fetches them.
    #[inline(always)]
    fn mirror_four_rows(&mut self, first_row: usize, columns: Range<usize>) {
        let size = self.size;
        // The targets are the four columns i. All sources lie before them in the buffer.
        let (sources, rest) = self.values.split_at_mut(first_row * size);
        let (target_0, rest) = rest.split_at_mut(size);
        let (target_1, rest) = rest.split_at_mut(size);
        let (target_2, target_3) = rest.split_at_mut(size);
        let slots_0_and_1 = target_0[columns.clone()].iter_mut().zip(&mut target_1[columns.clone()]);
        let slots_2_and_3 = target_2[columns.clone()].iter_mut().zip(&mut target_3[columns.clone()]);
        // For each j, the four slots are the elements (j, i) of the four targets.
        for (((slot_0, slot_1), (slot_2, slot_3)), j) in slots_0_and_1.zip(slots_2_and_3).zip(columns) {
            // The four rows lie within the matrix, so this always finds four elements.
            if let Some(&four_elements) = sources[j * size + first_row..].first_chunk::<4>() {
                [*slot_0, *slot_1, *slot_2, *slot_3] = four_elements;
            }
        }
    }

    /// Copies the elements (row, column) to (column, row), for one `row` and for those of `columns` that lie before the
    /// diagonal. This fills part of the upper triangle of a symmetric matrix from the lower one.
    #[inline(always)]
    fn mirror_row(&mut self, row: usize, columns: Range<usize>) {
        for column in columns.start..columns.end.min(row) {
            self.values[row * self.size + column] = self.values[column * self.size + row];
        }
    }

    /// Adds one observation equation to this normal matrix: adds w a aᵀ to the lower triangle. Here a is the sparse row
    /// of partials, `equation`, whose columns must ascend, and w is its `weight`.
    ///
    /// For speed, the unknowns of the equation are taken in pairs j and k. Their two columns are updated together, so
    /// that each coefficient is read once for both.
    #[inline(never)]
    pub fn add_outer_product(&mut self, equation: SparseRow<'_>, weight: f64) {
        let SparseRow { columns: unknowns, values: partials } = equation;
        let (unknown_pairs, odd_unknown) = unknowns.as_chunks::<2>();
        let (partial_pairs, odd_partial) = partials.as_chunks::<2>();
        for (pair, (&[j, k], &[a_j, a_k])) in unknown_pairs.iter().zip(partial_pairs).enumerate() {
            let [column_j, column_k] = self.columns_mut([j as usize, k as usize]);
            let (weighted_a_j, weighted_a_k) = (weight * a_j, weight * a_k);
            column_j[j as usize] += weighted_a_j * a_j;
            // The rows i from k on are in the lower triangle of both columns.
            let term_of_k = 2 * pair + 1;
            for (&i, a_i) in unknowns[term_of_k..].iter().zip(&partials[term_of_k..]) {
                column_j[i as usize] += weighted_a_j * a_i;
                column_k[i as usize] += weighted_a_k * a_i;
            }
        }
        // With an odd number of coefficients, the diagonal element of the last one remains to be added.
        if let (&[last], &[a_last]) = (odd_unknown, odd_partial) {
            self.column_mut(last as usize)[last as usize] += weight * a_last * a_last;
        }
    }

    /// Returns aᵀ Z a, where Z is this symmetric matrix and a is the sparse row of partials, `equation`, whose columns
    /// must ascend. If Z is the covariance of the unknowns, that is the variance of the equation's fitted value.
    ///
    /// Only the lower triangle is read: each unknown j contributes aⱼ (aⱼ Zⱼⱼ + 2 Σ aᵢ Zᵢⱼ), summed over i > j. For
    /// speed, the unknowns are taken in pairs j and k, so that each aᵢ is read once for both. If the last has no
    /// partner, it is taken twice, with aₖ = 0.
    #[inline(never)]
    pub fn quadratic_form(&self, equation: SparseRow<'_>) -> f64 {
        let SparseRow { columns: unknowns, values: partials } = equation;
        let mut sum = 0.0;
        for term_of_j in (0..unknowns.len()).step_by(2) {
            let term_of_k = (term_of_j + 1).min(unknowns.len() - 1);
            let (j, k) = (unknowns[term_of_j] as usize, unknowns[term_of_k] as usize);
            let (column_j, column_k) = (self.column(j), self.column(k));
            let a_j = partials[term_of_j];
            let a_k = if term_of_k > term_of_j { partials[term_of_k] } else { 0.0 };
            // Σ aᵢ Zᵢⱼ and Σ aᵢ Zᵢₖ over i > k. The first still lacks its term i = k.
            let (mut sum_j, mut sum_k) = (0.0, 0.0);
            for (&i, a_i) in unknowns[term_of_k + 1..].iter().zip(&partials[term_of_k + 1..]) {
                sum_j += column_j[i as usize] * a_i;
                sum_k += column_k[i as usize] * a_i;
            }
            let contribution_of_j = a_j * (a_j * column_j[j] + 2.0 * (a_k * column_j[k] + sum_j));
            let contribution_of_k = a_k * (a_k * column_k[k] + 2.0 * sum_k);
            sum += contribution_of_j + contribution_of_k;
        }
        sum
    }
}
