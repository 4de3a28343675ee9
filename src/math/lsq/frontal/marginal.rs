//! The part of a Cholesky factor that concerns some wanted unknowns, such as the sources.
//!
//! Take the wanted unknowns, and all later ones to which their columns of L lead. The rows and columns of L for this set
//! are the Cholesky factor of its reduced normal matrix. So they suffice for covariances and reduced normal equations.
//! If the wanted unknowns are eliminated last, the part is simply the lower right corner of L.

use super::factorisation::FrontalFactor;
use crate::math::matrix::product;
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Accum, Mat, MatRef, Par};
use std::ops::Range;

/// A copy of a part of a Cholesky factor. Its unknowns are numbered anew, in their order of elimination; such a number
/// is called a *place*.
pub struct MarginalFactor {
    /// The elimination index of the unknown at each place.
    elimination_indices: Vec<usize>,
    panels: Vec<MarginalPanel>,
}

/// Some successive columns of the factor.
struct MarginalPanel {
    /// The places of the columns.
    own: Range<usize>,
    /// The places of the later rows in which they have elements.
    later: Vec<usize>,
    /// It has the rows `own`, and then the rows `later`.
    columns: Mat<f64>,
}

impl FrontalFactor {
    /// Copies the part of the factor that concerns the unknowns with the `wanted` elimination indices.
    pub fn marginal(&self, wanted: impl IntoIterator<Item = usize>) -> MarginalFactor {
        let mut is_needed = vec![false; self.structure.shared_count()];
        for elimination_index in wanted {
            is_needed[elimination_index] = true;
        }
        // Each needed panel, with the number of its leading columns that are not needed.
        let mut needed_panels = Vec::new();
        for factor in self.panels() {
            if let Some(skipped) = factor.panel.elimination_indices.clone().position(|index| is_needed[index]) {
                factor.panel.front[skipped..].iter().for_each(|&index| is_needed[index as usize] = true);
                needed_panels.push((factor, skipped));
            }
        }
        let elimination_indices = (0..is_needed.len()).filter(|&index| is_needed[index]).collect();
        let mut marginal = MarginalFactor { elimination_indices, panels: Vec::new() };
        for (factor, skipped) in needed_panels {
            let first = marginal.place_of(factor.panel.elimination_indices.start + skipped);
            let later = factor.panel.remainder().iter().map(|&index| marginal.place_of(index as usize)).collect();
            let stored = factor.matrix().get(skipped.., skipped..);
            let mut columns = Mat::zeros(stored.nrows(), stored.ncols());
            for column in 0..stored.ncols() {
                columns.get_mut(column.., column).copy_from(stored.get(column.., column));
            }
            marginal.panels.push(MarginalPanel { own: first..first + columns.ncols(), later, columns });
        }
        marginal
    }
}

impl MarginalFactor {
    /// The number of its unknowns.
    pub fn size(&self) -> usize {
        self.elimination_indices.len()
    }

    /// The place of one of its unknowns.
    pub fn place_of(&self, elimination_index: usize) -> usize {
        self.elimination_indices.partition_point(|&index| index < elimination_index)
    }

    /// The rows of the inverse normal matrix at some ascending `places`, with a column for every place. The matrix is
    /// symmetric, so the columns before the first of the `places` are not computed.
    pub fn rows_of_inverse(&self, places: &[usize]) -> Mat<f64> {
        // The rows start as unit vectors, and solving the normal equations turns them into those of the inverse.
        let mut rows = Mat::zeros(places.len(), self.size());
        for (row, &place) in places.iter().enumerate() {
            rows[(row, place)] = 1.0;
        }
        let first_place = places.first().copied().unwrap_or(self.size());
        let panels = &self.panels[self.panels.partition_point(|panel| panel.own.end <= first_place)..];
        let largest_front = panels.iter().map(|panel| panel.later.len()).max().unwrap_or(0);
        let mut workspace = Mat::zeros(places.len(), largest_front);
        for panel in panels {
            panel.substitute_forward(&mut rows, &mut workspace);
        }
        for panel in panels.iter().rev() {
            panel.substitute_back(&mut rows, &mut workspace);
        }
        rows
    }

    /// The lower triangle of the reduced normal matrix L Lᵀ. `row_of_place` gives each unknown's row and column in it.
    pub fn normal_matrix(&self, row_of_place: &[usize]) -> Mat<f64> {
        let mut matrix = Mat::zeros(self.size(), self.size());
        for panel in &self.panels {
            // In ascending order of their rows in the result, the panel's lower triangle falls into the result's.
            let rows = Vec::from_iter(panel.own.clone().chain(panel.later.iter().copied()).map(|at| row_of_place[at]));
            let mut order = Vec::from_iter(0..rows.len());
            order.sort_unstable_by_key(|&index| rows[index]);
            let sorted_rows = Vec::from_iter(order.iter().map(|&index| rows[index]));
            let sorted = Mat::from_fn(rows.len(), panel.own.len(), |row, column| panel.columns[(order[row], column)]);
            add_square(sorted.as_ref(), &sorted_rows, &mut matrix);
        }
        matrix
    }
}

/// Adds B Bᵀ to the lower triangle of `matrix`. B is zero but for the ascending `rows`, which `factor` holds.
fn add_square(factor: MatRef<'_, f64>, rows: &[usize], matrix: &mut Mat<f64>) {
    /// The product is formed in strips of so many columns. A choice: a strip stays in the processor's cache.
    const STRIP_WIDTH: usize = 96;
    for first in (0..rows.len()).step_by(STRIP_WIDTH) {
        let end = rows.len().min(first + STRIP_WIDTH);
        let strip = product(factor.get(first.., ..), factor.get(first..end, ..).transpose());
        for column in first..end {
            let target = matrix.col_as_slice_mut(rows[column]);
            for (&row, value) in rows[column..].iter().zip(&strip.col_as_slice(column - first)[column - first..]) {
                target[row] += value;
            }
        }
    }
}

impl MarginalPanel {
    /// One step of the forward substitution L z = b, for each b among the `rows`. Index 1 stands for the panel's own
    /// unknowns, and 2 for the later ones: z₁ = L₁₁⁻¹ b₁, and b₂ becomes b₂ − L₂₁ z₁.
    fn substitute_forward(&self, rows: &mut Mat<f64>, workspace: &mut Mat<f64>) {
        // A unit vector reaches only the panels between its own and the root.
        if self.own.clone().all(|place| rows.col_as_slice(place).iter().all(|&value| value == 0.0)) {
            return;
        }
        let (l11, l21) = self.columns.split_at_row(self.own.len());
        let mut z1 = rows.get_mut(.., self.own.clone());
        solve_lower_triangular_in_place(l11, z1.as_mut().transpose_mut(), Par::Seq);
        matmul(workspace.get_mut(.., ..self.later.len()), Accum::Replace, z1.as_ref(), l21.transpose(), 1.0, Par::Seq);
        for (column, &place) in self.later.iter().enumerate() {
            for (value, update) in rows.col_as_slice_mut(place).iter_mut().zip(workspace.col_as_slice(column)) {
                *value -= update;
            }
        }
    }

    /// One step of the back substitution Lᵀ x = z, for each z among the `rows`: x₁ = L₁₁⁻ᵀ (z₁ − L₂₁ᵀ x₂).
    fn substitute_back(&self, rows: &mut Mat<f64>, workspace: &mut Mat<f64>) {
        let (l11, l21) = self.columns.split_at_row(self.own.len());
        for (column, &place) in self.later.iter().enumerate() {
            workspace.col_as_slice_mut(column).copy_from_slice(rows.col_as_slice(place));
        }
        let mut z1 = rows.get_mut(.., self.own.clone());
        matmul(z1.as_mut(), Accum::Add, workspace.get(.., ..self.later.len()), l21, -1.0, Par::Seq);
        solve_upper_triangular_in_place(l11.transpose(), z1.transpose_mut(), Par::Seq);
    }
}
