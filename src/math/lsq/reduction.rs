//! Reduced normal equations: those of the unknowns that a stack of sessions keeps, with all others eliminated.

use super::conditions::WeightedCondition;
use super::dense::{copy_lower_to_upper, eliminate_in_place};
use super::factor::Factor;
use super::frontal::MarginalFactor;
use crate::math::matrix::product;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Mat, Par};
use std::collections::BTreeMap;

/// Normal equations in some of the unknowns.
#[derive(Debug, Clone)]
pub struct Reduced {
    pub matrix: Mat<f64>,
    /// The right-hand side.
    pub gradient: Vec<f64>,
}

/// All that it takes to form reduced normal equations, without the fit that they come from. Forming them takes a time
/// that grows with the cube of their size, so it can be left until they are needed.
pub struct Reduction {
    /// The kept unknowns, one for each row of the equations.
    pub unknowns: Vec<usize>,
    factor: MarginalFactor,
    /// The place of each kept unknown in `factor`.
    places: Vec<usize>,
    /// The provisional datum conditions on the kept unknowns, which are numbered by their rows.
    conditions: Vec<WeightedCondition>,
    gradient: Vec<f64>,
    consider_variances: Vec<f64>,
}

impl Factor {
    /// Prepares the reduced normal equations that a session passes on to a global solution or a SINEX file. They keep
    /// those of the unknowns `kept` that occur in some equation.
    ///
    /// `right_side` is AᵀW r at the fit's solution, which is the linearisation point of the result. The eliminated
    /// unknowns have their least-squares values there, so their elimination does not change the right-hand side.
    pub fn reduction(&self, kept: &[usize], right_side: &[f64]) -> Reduction {
        let structure = self.structure();
        let (unknowns, indices): (Vec<usize>, Vec<usize>) =
            kept.iter().filter_map(|&unknown| Some((unknown, structure.elimination_index_of[unknown]?))).unzip();
        let row_of_index: BTreeMap<usize, usize> = indices.iter().copied().zip(0..).collect();
        // A condition that involves an eliminated unknown cannot be taken out of the equations, and stays in.
        let mut conditions = Vec::new();
        for WeightedCondition { condition, weight } in self.provisional_conditions() {
            let by_rows = condition.iter().map(|&(index, value)| Some((*row_of_index.get(&index)?, value)));
            if let Some(condition) = by_rows.collect() {
                conditions.push(WeightedCondition { condition, weight });
            }
        }
        let factor = self.cholesky.marginal(indices.iter().copied());
        Reduction {
            places: indices.iter().map(|&index| factor.place_of(index)).collect(),
            factor,
            conditions,
            gradient: unknowns.iter().map(|&unknown| right_side[unknown]).collect(),
            consider_variances: indices.iter().map(|&index| structure.consider_variances[index]).collect(),
            unknowns,
        }
    }
}

impl Reduction {
    /// Forms the reduced normal equations. They are free of the session's datum as far as possible, so that the user
    /// can choose another. They also allow for errors that leave no residual, such as the shift of a source by its
    /// structure.
    pub fn form(self) -> Reduced {
        let mut matrix = self.matrix_with_datum();
        for WeightedCondition { condition, weight } in &self.conditions {
            for &(row, row_value) in condition {
                for &(column, column_value) in condition {
                    matrix[(row, column)] -= weight * row_value * column_value;
                }
            }
        }
        let mut equations = Reduced { matrix, gradient: self.gradient };
        equations.add_consider_variances(&self.consider_variances);
        copy_lower_to_upper(&mut equations.matrix);
        equations
    }

    /// The lower triangle of the reduced normal matrix, still with the provisional datum conditions.
    ///
    /// The factor may also hold unknowns that are not kept, if they come after some kept ones in the order of
    /// elimination. Those get the first rows of its normal matrix, and are eliminated from it.
    fn matrix_with_datum(&self) -> Mat<f64> {
        let other_count = self.factor.size() - self.places.len();
        let mut kept_rows = vec![None; self.factor.size()];
        for (&place, row) in self.places.iter().zip(other_count..) {
            kept_rows[place] = Some(row);
        }
        let mut other_rows = 0..other_count;
        let row_of_place = Vec::from_iter(kept_rows.into_iter().filter_map(|row| row.or_else(|| other_rows.next())));
        let mut matrix = self.factor.normal_matrix(&row_of_place);
        let (of_others, _, coupling, mut of_kept) = matrix.split_at_mut(other_count, other_count);
        if eliminate_in_place(of_others, coupling, of_kept.as_mut(), &vec![0.0; other_count]).is_err() {
            // These pivots are at least those that the fit accepted. Should one fail, no number may look valid.
            of_kept.fill(f64::NAN);
        }
        of_kept.to_owned()
    }
}

impl Reduced {
    /// Lowers the weight of a session's normal equations N x = b, to allow for errors that are not estimated, such as
    /// the shift of a source by its structure. Without this, a global solution would trust the session too much.
    /// `variances` has the variance of that error (the consider variance) for each unknown, or zero. Only the lower
    /// triangle of N is used.
    ///
    /// Each error is treated as a further unknown, an offset. It has the partials of the unknown that it shifts, and a
    /// prior with its variance. Eliminating the offsets gives the weaker equations.
    fn add_consider_variances(&mut self, variances: &[f64]) {
        let shifted: Vec<usize> = (0..variances.len()).filter(|&unknown| variances[unknown] > 0.0).collect();
        let mut coupling = Mat::from_fn(variances.len(), shifted.len(), |row, offset| {
            self.matrix[(row.max(shifted[offset]), row.min(shifted[offset]))]
        });
        let mut of_offsets = Mat::from_fn(shifted.len(), shifted.len(), |row, column| {
            let prior_weight = if row == column { variances[shifted[row]].recip() } else { 0.0 };
            coupling[(shifted[row], column)] + prior_weight
        });
        let pivot_limits = vec![0.0; shifted.len()];
        // This succeeds unless rounding has spoilt N. The equations then stay as they are.
        if eliminate_in_place(of_offsets.as_mut(), coupling.as_mut(), self.matrix.as_mut(), &pivot_limits).is_ok() {
            let mut right_of_offsets = Mat::from_fn(shifted.len(), 1, |row, _| self.gradient[shifted[row]]);
            solve_lower_triangular_in_place(of_offsets.as_ref(), right_of_offsets.as_mut(), Par::Seq);
            let changes = product(coupling.as_ref(), right_of_offsets.as_ref());
            for (right, change) in self.gradient.iter_mut().zip(changes.col_as_slice(0)) {
                *right -= change;
            }
        }
    }
}
