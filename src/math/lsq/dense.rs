//! Dense linear algebra around the solvers: Cholesky factors, the propagation of errors, and generalised least squares.

use crate::math::matrix::multiply_into_lower;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{LltError, LltRegularization, cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::solvers::Solve;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};

/// A pivot below this share of its diagonal element in the normal matrix is taken for rounding error, and its unknown
/// for undetermined. A choice: double precision resolves 2e-16, which leaves five digits for the errors of long sums.
pub(super) const PIVOT_LIMIT_SHARE: f64 = 1e-11;

/// Replaces the lower triangle of a normal `matrix` by its Cholesky factor L, and checks for a rank defect.
///
/// The pivot of column j is Lⱼⱼ². Returns `Err` with the index of the first column whose pivot is not positive, not
/// finite, or below its entry in `pivot_limits`. The equations do not determine the unknown of that column.
pub(super) fn factorise_in_place(mut matrix: MatMut<'_, f64>, pivot_limits: &[f64], threads: Par) -> Result<(), usize> {
    let size = pivot_limits.len();
    let default_tuning = Default::default();
    let no_regularisation = LltRegularization::default();
    let mut memory = MemBuffer::new(cholesky_in_place_scratch::<f64>(size, threads, default_tuning));
    let workspace = MemStack::new(&mut memory);
    let failed_column = match cholesky_in_place(matrix.as_mut(), no_regularisation, threads, workspace, default_tuning)
    {
        Ok(_) => None,
        // The cap is only a guard: the loop below must meet the failure, whatever index the library reports.
        Err(LltError::NonPositivePivot { index }) => Some(index.min(size - 1)),
    };
    // A tiny pivot spoils the later columns. So even after a failure, the true culprit may be an earlier column.
    for (column, &pivot_limit) in pivot_limits.iter().enumerate() {
        let pivot = matrix[(column, column)].powi(2);
        let is_acceptable = pivot.is_finite() && pivot >= pivot_limit;
        if failed_column == Some(column) || !is_acceptable {
            return Err(column);
        }
    }
    Ok(())
}

/// Eliminates the unknowns 1 from the lower triangle of a normal matrix, by one step of a block Cholesky factorisation:
///
/// N₁₁ = L₁₁ L₁₁ᵀ, L₂₁ = N₂₁ L₁₁⁻ᵀ, and N₂₂ becomes the reduced normal matrix N₂₂ − L₂₁ L₂₁ᵀ.
///
/// L₁₁ and L₂₁ replace `n11` and `n21`. Returns `Err` as [`factorise_in_place`] does, and then leaves `n22` as it is.
pub(super) fn eliminate_in_place(
    mut n11: MatMut<'_, f64>,
    mut n21: MatMut<'_, f64>,
    n22: MatMut<'_, f64>,
    pivot_limits: &[f64],
) -> Result<(), usize> {
    factorise_in_place(n11.as_mut(), pivot_limits, Par::Seq)?;
    solve_lower_triangular_in_place(n11.as_ref(), n21.as_mut().transpose_mut(), Par::Seq);
    multiply_into_lower(n22, Accum::Add, -1.0, n21.as_ref(), n21.as_ref().transpose());
    Ok(())
}

/// Makes a square matrix symmetric, by copying its lower triangle to the upper one.
pub(super) fn copy_lower_to_upper(matrix: &mut Mat<f64>) {
    for column in 1..matrix.ncols() {
        for row in 0..column {
            matrix[(row, column)] = matrix[(column, row)];
        }
    }
}

/// The propagation of errors: the variance aᵀ C a of a linear combination of quantities whose covariance is C. `terms`
/// has the index and the coefficient of each. A result that rounding has made negative becomes zero.
pub fn variance_of(terms: &[(usize, f64)], covariance: MatRef<'_, f64>) -> f64 {
    let mut variance = 0.0_f64;
    for &(row, row_coefficient) in terms {
        for &(column, column_coefficient) in terms {
            variance += row_coefficient * column_coefficient * covariance[(row, column)];
        }
    }
    variance.max(0.0)
}

/// Generalised least squares, for observations y with correlated errors. Returns the estimates and their covariance, or
/// `None` if a matrix is singular.
///
/// The observations are weighted as if their covariance were `assumed`. The covariance of the estimates is propagated
/// from the `actual` covariance. So a caller can choose the weights freely, for example by ignoring correlations, and
/// still get true sigmas.
///
/// Each unknown has a prior of zero, with its weight in `prior_weights`; a weight of zero means no prior. With P the
/// diagonal matrix of those weights, and W the inverse of `assumed`:
///
/// N = AᵀWA + P, K = N⁻¹AᵀW, x = K y, and the covariance is K `actual` Kᵀ + N⁻¹ P N⁻¹.
pub fn fit_correlated(
    design: &Mat<f64>,
    observed: &Mat<f64>,
    [assumed, actual]: [&Mat<f64>; 2],
    prior_weights: &[f64],
) -> Option<(Mat<f64>, Mat<f64>)> {
    let unknowns = design.ncols();
    let weighted_design = assumed.llt(Side::Lower).ok()?.solve(design);
    let prior = Mat::from_fn(unknowns, unknowns, |row, column| if row == column { prior_weights[row] } else { 0.0 });
    let normal = (design.transpose() * &weighted_design + &prior).llt(Side::Lower).ok()?;
    let gain = normal.solve(weighted_design.transpose());
    let from_observations = &gain * actual * gain.transpose();
    let from_priors = normal.solve(normal.solve(&prior).transpose());
    Some((&gain * observed, from_observations + from_priors))
}
