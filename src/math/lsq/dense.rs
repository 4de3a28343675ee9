//! The small dense steps around the sparse solver.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::matmul::matmul;
use faer::linalg::solvers::Solve;
use faer::{Accum, Mat, MatRef, Par, Side};

/// (L Lᵀ)⁻¹, both triangles, from a Cholesky factor in the lower triangle of `lower`.
pub fn inverse_from_factor(lower: MatRef<'_, f64>, par: Par) -> Mat<f64> {
    let size = lower.nrows();
    let mut inverse = Mat::zeros(size, size);
    let mut scratch = MemBuffer::new(llt::inverse::inverse_scratch::<f64>(size, par));
    llt::inverse::inverse(inverse.as_mut(), lower, par, MemStack::new(&mut scratch));
    for column in 1..size {
        for row in 0..column {
            inverse[(row, column)] = inverse[(column, row)];
        }
    }
    inverse
}

/// A product on this thread alone. faer's `*` would hold the other threads at a barrier, for less than that costs.
pub fn product(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Mat<f64> {
    let mut product = Mat::zeros(left.nrows(), right.ncols());
    matmul(product.as_mut(), Accum::Replace, left, right, 1.0, Par::Seq);
    product
}

/// The variance of a linear combination of quantities with this covariance.
pub fn variance_of(terms: &[(usize, f64)], covariance: MatRef<'_, f64>) -> f64 {
    terms.iter().flat_map(|a| terms.iter().map(|b| a.1 * b.1 * covariance[(a.0, b.0)])).sum::<f64>().max(0.0)
}

/// Generalised least squares with a prior of zero on each unknown, whose weights may be zero too.
///
/// The observations are weighted with the covariance `assumed`. Returns the estimates, and their covariance if the
/// observations have the covariance `actual`; `None` if a matrix is singular.
pub fn fit_correlated(
    design: &Mat<f64>,
    observed: &Mat<f64>,
    [assumed, actual]: [&Mat<f64>; 2],
    prior_weights: &[f64],
) -> Option<(Mat<f64>, Mat<f64>)> {
    let weighted = assumed.llt(Side::Lower).ok()?.solve(design);
    let prior =
        Mat::from_fn(design.ncols(), design.ncols(), |row, column| f64::from(row == column) * prior_weights[row]);
    let normal = (design.transpose() * &weighted + &prior).llt(Side::Lower).ok()?;
    let gain = normal.solve(weighted.transpose());
    Some((&gain * observed, &gain * actual * gain.transpose() + normal.solve(normal.solve(&prior).transpose())))
}
