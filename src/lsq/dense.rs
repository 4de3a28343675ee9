//! The small dense steps around the sparse solver.

use super::Condition;
use super::factor::SMALLEST_PIVOT;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatRef, Par};
use std::collections::BTreeMap;

/// The conditions made orthonormal, without those that depend on earlier ones.
pub fn independent(conditions: Vec<Condition>) -> Vec<Condition> {
    const DEPENDENT: f64 = 1e-9;
    let norm = |row: &BTreeMap<usize, f64>| row.values().map(|value| value * value).sum::<f64>().sqrt();
    let mut kept: Vec<Condition> = Vec::new();
    for condition in conditions {
        let mut row = BTreeMap::new();
        for (column, value) in condition {
            *row.entry(column).or_insert(0.0) += value;
        }
        let length = norm(&row);
        for earlier in &kept {
            let overlap: f64 = earlier.iter().map(|(column, value)| value * row.get(column).unwrap_or(&0.0)).sum();
            for &(column, value) in earlier {
                *row.entry(column).or_insert(0.0) -= overlap * value;
            }
        }
        let left = norm(&row);
        if left > DEPENDENT * length {
            kept.push(row.into_iter().map(|(column, value)| (column, value / left)).collect());
        }
    }
    kept
}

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

/// The variance of a linear combination of quantities with this covariance.
pub fn variance_of(terms: &[(usize, f64)], covariance: MatRef<'_, f64>) -> f64 {
    terms.iter().flat_map(|a| terms.iter().map(|b| a.1 * b.1 * covariance[(a.0, b.0)])).sum::<f64>().max(0.0)
}

/// Solves dense normal equations under exact conditions, as [`super::Factor`] does sparse ones. Returns the unknowns, and
/// for each two of them their variances and covariance. The error is an unknown that is not determined.
pub fn solve_in_pairs(
    mut matrix: Mat<f64>,
    right: &[f64],
    conditions: Vec<Condition>,
) -> Result<(Vec<f64>, Vec<[f64; 3]>), usize> {
    let (size, conditions, par) = (right.len(), independent(conditions), Par::rayon(0));
    let diagonal: Vec<f64> = matrix.diagonal().column_vector().iter().copied().collect();
    let mut sides = Mat::from_fn(size, conditions.len() + 1, |row, column| if column == 0 { right[row] } else { 0.0 });
    for (column, condition) in (1..).zip(&conditions) {
        let weight: f64 = condition.iter().map(|&(unknown, value)| value * value * diagonal[unknown]).sum();
        for &(second, value) in condition {
            sides[(second, column)] = value;
            condition.iter().for_each(|&(first, other)| matrix[(first, second)] += weight * value * other);
        }
    }
    let transposed = sides.subcols(1, conditions.len()).to_owned();
    super::cholesky::factorise_dense(
        matrix.as_mut(),
        &diagonal.iter().map(|value| SMALLEST_PIVOT * value).collect::<Vec<_>>(),
        par,
    )?;
    llt::solve::solve_in_place(matrix.as_ref(), sides.as_mut(), par, MemStack::new(&mut []));
    let (free, solved) = sides.split_at_col(1);
    let gain = solved * (transposed.transpose() * solved).partial_piv_lu().inverse();
    let x = free - &gain * (transposed.transpose() * free);

    let mut inverse = Mat::zeros(size, size);
    faer::linalg::triangular_inverse::invert_lower_triangular(inverse.as_mut(), matrix.as_ref(), par);
    let covariance =
        |a: usize, b: usize| inverse.col(a).transpose() * inverse.col(b) - gain.row(a) * solved.row(b).transpose();
    let pair =
        |first: usize| [covariance(first, first), covariance(first + 1, first + 1), covariance(first, first + 1)];
    Ok((x.col(0).iter().copied().collect(), (0..size / 2).map(|place| pair(2 * place)).collect()))
}
