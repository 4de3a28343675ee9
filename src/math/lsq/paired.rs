//! Dense normal equations whose unknowns come in pairs, such as the two coordinates of each source in a stack.

use super::conditions::{Condition, Imposed, independent};
use super::factor::SMALLEST_PIVOT;
use faer::dyn_stack::MemStack;
use faer::linalg::cholesky::llt;
use faer::{Mat, Par};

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
