//! The small dense steps around the sparse solver.

use super::Condition;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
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
