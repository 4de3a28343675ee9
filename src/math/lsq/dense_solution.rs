//! Solving dense normal equations, such as those of a stack, under exact conditions.

use super::conditions::{Combination, Condition, Imposed, independent};
use super::dense::product;
use super::factor::SMALLEST_PIVOT;
use faer::dyn_stack::MemStack;
use faer::linalg::cholesky::llt;
use faer::{Mat, MatMut, Par};

/// Equations with fewer unknowns are solved on one thread.
const PARALLEL_SIZE: usize = 256;

/// Dense normal equations, factorised once and solved under any exact conditions.
pub struct DenseFactor {
    /// The Cholesky factor L of M, the normal matrix with the `regularising` conditions and their weights in it.
    lower: Mat<f64>,
    /// L⁻¹. The product of two of its columns is an element of M⁻¹.
    inverse: Mat<f64>,
    regularising: Vec<(Condition, f64)>,
    /// M⁻¹ times the right-hand side.
    free: Vec<f64>,
}

/// The solution under one set of conditions.
pub struct DenseSolution<'a> {
    pub x: Vec<f64>,
    factor: &'a DenseFactor,
    imposed: Imposed,
}

fn parallelism(size: usize) -> Par {
    if size < PARALLEL_SIZE { Par::Seq } else { Par::rayon(0) }
}

impl DenseFactor {
    /// `conditions` must make the matrix regular. The error is an unknown that is not determined.
    pub fn new(mut matrix: Mat<f64>, right: &[f64], conditions: Vec<Condition>) -> Result<Self, usize> {
        let (size, par) = (right.len(), parallelism(right.len()));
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
        let side = MatMut::from_column_major_slice_mut(&mut free, size, 1);
        llt::solve::solve_in_place(matrix.as_ref(), side, par, MemStack::new(&mut []));

        let mut inverse = Mat::zeros(size, size);
        faer::linalg::triangular_inverse::invert_lower_triangular(inverse.as_mut(), matrix.as_ref(), par);
        Ok(Self { lower: matrix, inverse, regularising, free })
    }

    pub fn solve(&self, conditions: Vec<Condition>) -> DenseSolution<'_> {
        let size = self.free.len();
        let imposed = Imposed::new(&self.regularising, &independent(conditions), &vec![0.0; size], |sides| {
            llt::solve::solve_in_place(self.lower.as_ref(), sides, parallelism(size), MemStack::new(&mut []));
        });
        let mut x = self.free.clone();
        imposed.enforce(|_| 0.0, &mut x);
        DenseSolution { x, factor: self, imposed }
    }
}

impl DenseSolution<'_> {
    /// The covariance of two unknowns.
    pub fn covariance(&self, first: usize, second: usize) -> f64 {
        let [first_column, second_column] =
            [first, second].map(|unknown| self.factor.inverse.col(unknown).split_at_row(first.max(second)).1);
        first_column.transpose() * second_column + self.imposed.adjustment(first, second)
    }

    /// The covariance matrix of some linear combinations of the unknowns.
    pub fn covariance_of(&self, combinations: &[Combination]) -> Mat<f64> {
        let size = self.x.len();
        let top = combinations.iter().flatten().map(|term| term.0).min().unwrap_or(size);
        // By unknown, so that each column of L⁻¹ is fetched from memory once.
        let mut terms: Vec<(usize, usize, f64)> = (combinations.iter().enumerate())
            .flat_map(|(index, own)| own.iter().map(move |&(unknown, value)| (unknown, index, value)))
            .collect();
        terms.sort_by_key(|term| term.0);
        let mut combined = Mat::zeros(size - top, combinations.len());
        for (unknown, index, value) in terms {
            let column = &self.factor.inverse.col_as_slice(unknown)[unknown..];
            let sums = &mut combined.col_as_slice_mut(index)[unknown - top..];
            sums.iter_mut().zip(column).for_each(|(sum, element): (&mut f64, _)| *sum += value * element);
        }
        product(combined.transpose(), combined.as_ref()) + self.imposed.adjustment_of(combinations)
    }

    /// The value of a linear combination of the unknowns.
    pub fn value_of(&self, combination: &[(usize, f64)]) -> f64 {
        combination.iter().map(|&(unknown, value)| value * self.x[unknown]).sum()
    }
}
