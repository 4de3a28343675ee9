//! The elements of an inverse that lie in the pattern of its Cholesky factor (Takahashi's recursion).
//!
//! For a supernode with diagonal block D and block B below it in rows P, let U = B D⁻¹. Then
//! Z[P, node] = −Z[P, P] U and Z[node, node] = (D Dᵀ)⁻¹ − Uᵀ Z[P, node], from the last supernode to the first.

use super::dense::inverse_from_factor;
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_upper_triangular_in_place;
use faer::sparse::linalg::cholesky::supernodal::{SupernodalLltRef, SymbolicSupernodalCholesky};
use faer::{Accum, MatMut, Par};

/// Part of an inverse, laid out as the factor is.
pub struct SelectedInverse<'a> {
    symbolic: &'a SymbolicSupernodalCholesky<u32>,
    /// The supernode of each column.
    owners: Vec<usize>,
    values: Vec<f64>,
}

impl<'a> SelectedInverse<'a> {
    pub fn of(lower: SupernodalLltRef<'a, u32, f64>) -> Self {
        let symbolic = lower.symbolic();
        let nodes = 0..symbolic.n_supernodes();
        let owners = nodes.clone().flat_map(|node| std::iter::repeat_n(node, lower.supernode(node).val().ncols()));
        let mut inverse = Self { symbolic, owners: owners.collect(), values: vec![0.0; symbolic.len_val()] };
        let mut gathered = Vec::new();
        for index in nodes.rev() {
            let node = lower.supernode(index);
            let (width, height) = (node.val().ncols(), node.pattern().len());
            let (diagonal, below) = node.val().split_at_row(width);
            let mut solved = below.to_owned();
            solve_upper_triangular_in_place(diagonal.transpose(), solved.as_mut().transpose_mut(), Par::Seq);
            inverse.gather(node.pattern(), &mut gathered);
            let later = faer::MatRef::from_column_major_slice(&gathered[..height * height], height, height);

            let start = symbolic.col_ptr_for_val()[index] as usize;
            let storage = &mut inverse.values[start..start + (width + height) * width];
            let (mut top, mut bottom) =
                MatMut::from_column_major_slice_mut(storage, width + height, width).split_at_row_mut(width);
            matmul(bottom.as_mut(), Accum::Replace, later, solved.as_ref(), -1.0, Par::Seq);
            top.copy_from(inverse_from_factor(diagonal, Par::Seq));
            matmul(top, Accum::Add, solved.transpose(), bottom.as_ref(), -1.0, Par::Seq);
        }
        inverse
    }

    /// A stored column: its supernode's columns, its rows below them, and the values for both.
    fn column(&self, column: usize) -> (std::ops::Range<usize>, &[u32], &[f64]) {
        let owner = self.owners[column];
        let node = self.symbolic.supernode(owner);
        let own = node.start()..self.symbolic.supernode_end()[owner] as usize;
        let length = own.len() + node.pattern().len();
        let start = self.symbolic.col_ptr_for_val()[owner] as usize + (column - own.start) * length;
        (own, node.pattern(), &self.values[start..start + length])
    }

    /// Z[rows, rows] as a dense matrix by columns.
    fn gather(&self, rows: &[u32], dense: &mut Vec<f64>) {
        let size = rows.len();
        dense.resize(dense.len().max(size * size), 0.0);
        let mut places = vec![0; size];
        let mut placed_for = usize::MAX;
        for (first, &column) in rows.iter().enumerate() {
            let (own, pattern, values) = self.column(column as usize);
            if placed_for != own.start {
                placed_for = own.start;
                let mut cursor = 0;
                for (place, &row) in places.iter_mut().zip(rows).skip(first) {
                    while pattern.get(cursor).is_some_and(|&stored| stored < row) {
                        cursor += 1;
                    }
                    *place = if own.contains(&(row as usize)) { row as usize - own.start } else { own.len() + cursor };
                }
            }
            for (second, &place) in places.iter().enumerate().skip(first) {
                dense[first * size + second] = values[place];
                dense[second * size + first] = values[place];
            }
        }
    }

    pub fn diagonal(&self, column: usize) -> f64 {
        let (own, _, values) = self.column(column);
        values[column - own.start]
    }

    /// Writes the stored elements of a column into their rows of `dense`.
    pub fn spread(&self, column: usize, dense: &mut [f64]) {
        let (own, pattern, values) = self.column(column);
        let (top, bottom) = values.split_at(own.len());
        dense[own].copy_from_slice(top);
        for (&row, &value) in pattern.iter().zip(bottom) {
            dense[row as usize] = value;
        }
    }
}
