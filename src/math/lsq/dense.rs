//! The small dense steps around the sparse solver.

use super::Condition;
use super::conditions::Imposed;
use super::factor::SMALLEST_PIVOT;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatRef, Par};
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

/// Dense normal equations whose unknowns come in pairs, factorised once and solved under any exact conditions.
pub struct PairedEquations {
    /// The Cholesky factor of M, the normal matrix with the `regularising` conditions and their weights in it.
    lower: Mat<f64>,
    regularising: Vec<(Condition, f64)>,
    /// M⁻¹ times the right-hand side.
    free: Vec<f64>,
    /// Each pair's two diagonal elements of M⁻¹, and the one between them.
    blocks: Vec<[f64; 3]>,
}

impl PairedEquations {
    /// `conditions` must make the matrix regular. The error is an unknown that is not determined.
    pub fn new(mut matrix: Mat<f64>, right: &[f64], conditions: Vec<Condition>) -> Result<Self, usize> {
        let (size, par) = (right.len(), Par::rayon(0));
        let diagonal: Vec<f64> = matrix.diagonal().column_vector().iter().copied().collect();
        let mut regularising = Vec::new();
        for condition in independent(conditions) {
            let weight: f64 = condition.iter().map(|&(unknown, value)| value * value * diagonal[unknown]).sum();
            for &(second, value) in &condition {
                condition.iter().for_each(|&(first, other)| matrix[(first, second)] += weight * value * other);
            }
            regularising.push((condition, weight));
        }
        let least: Vec<f64> = diagonal.iter().map(|value| SMALLEST_PIVOT * value).collect();
        super::cholesky::factorise_dense(matrix.as_mut(), &least, par)?;
        let mut free = right.to_vec();
        let side = faer::MatMut::from_column_major_slice_mut(&mut free, size, 1);
        llt::solve::solve_in_place(matrix.as_ref(), side, par, MemStack::new(&mut []));

        let mut inverse = Mat::zeros(size, size);
        faer::linalg::triangular_inverse::invert_lower_triangular(inverse.as_mut(), matrix.as_ref(), par);
        let element = |(a, b): (usize, usize)| inverse.col(a).transpose() * inverse.col(b);
        let blocks = (0..size / 2).map(|pair| elements_of(pair).map(element)).collect();
        Ok(Self { lower: matrix, regularising, free, blocks })
    }

    /// The unknowns, and for each pair its variances and covariance.
    pub fn solve(&self, conditions: Vec<Condition>) -> (Vec<f64>, Vec<[f64; 3]>) {
        let imposed =
            Imposed::new(&self.regularising, &independent(conditions), &vec![0.0; self.free.len()], |sides| {
                llt::solve::solve_in_place(self.lower.as_ref(), sides, Par::rayon(0), MemStack::new(&mut []));
            });
        let mut x = self.free.clone();
        imposed.enforce(|_| 0.0, &mut x);
        let covariance = |(pair, block): (usize, &[f64; 3])| {
            let changes = elements_of(pair).map(|(row, column)| imposed.adjustment(row, column));
            std::array::from_fn(|index| block[index] + changes[index])
        };
        (x, self.blocks.iter().enumerate().map(covariance).collect())
    }
}

fn elements_of(pair: usize) -> [(usize, usize); 3] {
    let first = 2 * pair;
    [(first, first), (first + 1, first + 1), (first, first + 1)]
}
