//! Dense normal equations, and the steps by which one set of them is prepared for a sum of many.

use super::conditions::Combination;
use super::dense::product;
use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use std::ops::Range;

/// N x = b. The unknowns count from an origin, at which the weighted sum of squared residuals is `chi_squared`.
#[derive(Debug, Clone)]
pub struct DenseNormals {
    pub matrix: Mat<f64>,
    pub right: Vec<f64>,
    pub chi_squared: f64,
}

/// An unknown of one set of equations as a function of those of another: `offset` plus a linear combination.
#[derive(Debug, Clone, Default)]
pub struct Substitution {
    pub offset: f64,
    pub terms: Combination,
}

/// The estimates of some unknowns while the others are held at the origin.
pub struct Conditional {
    pub x: Vec<f64>,
    pub covariance: Mat<f64>,
    /// The derivative of each estimate (row) by each unknown of the equations (column).
    pub responses: Mat<f64>,
}

impl DenseNormals {
    pub fn zeros(size: usize) -> Self {
        Self { matrix: Mat::zeros(size, size), right: vec![0.0; size], chi_squared: 0.0 }
    }

    /// From the right-hand side, followed by the matrix's lower triangle by rows.
    pub fn unpack(size: usize, numbers: &[f64], chi_squared: f64) -> Self {
        let (right, triangle) = numbers.split_at(size);
        let element =
            |row: usize, column: usize| triangle[row.max(column) * (row.max(column) + 1) / 2 + row.min(column)];
        Self { matrix: Mat::from_fn(size, size, element), right: right.to_vec(), chi_squared }
    }

    pub fn size(&self) -> usize {
        self.right.len()
    }

    /// Moves the origin by `steps`.
    pub fn move_origin(&mut self, steps: &[f64]) {
        for (row, right) in self.right.iter_mut().enumerate() {
            let moved: f64 =
                self.matrix.col_as_slice(row).iter().zip(steps).map(|(element, step)| element * step).sum();
            self.chi_squared += steps[row] * (moved - 2.0 * *right);
            *right -= moved;
        }
    }

    /// Adds an observation of a linear combination. A negative weight takes one out.
    pub fn add_observation(&mut self, terms: &[(usize, f64)], observed: f64, weight: f64) {
        for &(row, value) in terms {
            terms.iter().for_each(|&(column, other)| self.matrix[(row, column)] += weight * value * other);
            self.right[row] += weight * value * observed;
        }
        self.chi_squared += weight * observed * observed;
    }

    /// Adds the prior that an unknown is `mean` within `sigma`.
    pub fn add_prior(&mut self, unknown: usize, mean: f64, sigma: f64) {
        self.add_observation(&[(unknown, 1.0)], mean, sigma.powi(-2));
    }

    /// Lets the observations see a range of unknowns with a random offset, whose covariance is Δ. A negative Δ takes
    /// such an offset out again.
    pub fn add_random_offsets(&mut self, unknowns: Range<usize>, covariance: &Mat<f64>) {
        // The rows of those unknowns become (I + N Δ)⁻¹ times what they were. The others follow from them.
        let (size, first, count) = (self.size(), unknowns.start, unknowns.len());
        let coupling = product(self.matrix.subcols(first, count), covariance.as_ref());
        let gain = Mat::<f64>::identity(count, count) + coupling.subrows(first, count);
        let sides = Mat::from_fn(count, size + 1, |row, column| {
            if column < size { self.matrix[(first + row, column)] } else { self.right[first + row] }
        });
        let solved = gain.partial_piv_lu().solve(sides);
        let offsets = product(covariance.as_ref(), solved.subcols(size, 1));
        self.chi_squared -= (0..count).map(|row| self.right[first + row] * offsets[(row, 0)]).sum::<f64>();
        for other in (0..size).filter(|row| !unknowns.contains(row)) {
            let change = |column: usize| coupling.row(other) * solved.col(column);
            self.right[other] -= change(size);
            for column in (0..size).filter(|column| !unknowns.contains(column)) {
                self.matrix[(other, column)] -= change(column);
            }
        }
        for (own, row) in unknowns.clone().enumerate() {
            self.right[row] = solved[(own, size)];
            for column in 0..size {
                let mirrored = if unknowns.contains(&column) { (column - first, row) } else { (own, column) };
                let element = solved[(own, column)].midpoint(solved[mirrored]);
                (self.matrix[(row, column)], self.matrix[(column, row)]) = (element, element);
            }
        }
    }

    fn block(&self, rows: &[usize], columns: &[usize]) -> Mat<f64> {
        Mat::from_fn(rows.len(), columns.len(), |row, column| self.matrix[(rows[row], columns[column])])
    }

    /// The equations in the unknowns `kept`, with those in `eliminated` left free and all others held at the origin.
    /// `None` if the eliminated ones are not determined.
    pub fn reduced(&self, kept: &[usize], eliminated: &[usize]) -> Option<Self> {
        let factor = self.block(eliminated, eliminated).llt(Side::Lower).ok()?;
        let mut coupling = Mat::from_fn(eliminated.len(), kept.len() + 1, |row, column| match kept.get(column) {
            Some(&unknown) => self.matrix[(eliminated[row], unknown)],
            None => self.right[eliminated[row]],
        });
        faer::linalg::triangular_solve::solve_lower_triangular_in_place(factor.L(), coupling.as_mut(), faer::Par::Seq);
        let (taken, last) = (product(coupling.transpose(), coupling.as_ref()), kept.len());
        Some(Self {
            matrix: self.block(kept, kept) - taken.submatrix(0, 0, last, last),
            right: kept.iter().enumerate().map(|(row, &unknown)| self.right[unknown] - taken[(row, last)]).collect(),
            chi_squared: self.chi_squared - taken[(last, last)],
        })
    }

    /// Back-substitution: solves for some unknowns while the others are held. `None` if they are not determined.
    pub fn conditional(&self, unknowns: &[usize]) -> Option<Conditional> {
        let (count, all) = (unknowns.len(), Vec::from_iter(0..self.size()));
        let covariance =
            self.block(unknowns, unknowns).llt(Side::Lower).ok()?.solve(Mat::<f64>::identity(count, count));
        let estimate =
            |row: usize| (0..count).map(|other| covariance[(row, other)] * self.right[unknowns[other]]).sum();
        let responses = -product(covariance.as_ref(), self.block(unknowns, &all).as_ref());
        Some(Conditional { x: (0..count).map(estimate).collect(), covariance, responses })
    }

    /// Adds other equations. `substitutions` gives each of their unknowns in terms of ours.
    pub fn add(&mut self, mut other: Self, substitutions: &[Substitution]) {
        other.move_origin(&substitutions.iter().map(|each| each.offset).collect::<Vec<_>>());
        let terms: Vec<(usize, usize, f64)> = (substitutions.iter().enumerate())
            .flat_map(|(row, each)| each.terms.iter().map(move |&(unknown, value)| (row, unknown, value)))
            .collect();
        for &(row, unknown, value) in &terms {
            let (from, to) = (other.matrix.col_as_slice(row), self.matrix.col_as_slice_mut(unknown));
            terms.iter().for_each(|&(column, second, factor)| to[second] += value * factor * from[column]);
            self.right[unknown] += value * other.right[row];
        }
        self.chi_squared += other.chi_squared;
    }

    /// Changes the unknowns, so that the partials by `target` gain `factor` times those by `source`.
    pub fn add_partials(&mut self, target: usize, source: usize, factor: f64) {
        (0..self.size()).for_each(|row| self.matrix[(row, target)] += factor * self.matrix[(row, source)]);
        (0..self.size()).for_each(|column| self.matrix[(target, column)] += factor * self.matrix[(source, column)]);
        self.right[target] += factor * self.right[source];
    }

    /// Makes an unknown equal to `target`, or holds it at zero without one. It stays in the equations as a dummy, whose
    /// estimate is zero.
    pub fn merge(&mut self, unknown: usize, target: Option<usize>) {
        target.into_iter().for_each(|target| self.add_partials(target, unknown, 1.0));
        self.matrix.col_mut(unknown).fill(0.0);
        self.matrix.row_mut(unknown).fill(0.0);
        (self.matrix[(unknown, unknown)], self.right[unknown]) = (1.0, 0.0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::lsq::DenseFactor;
    use rand::{RngExt, SeedableRng};

    /// Twelve random observations of five unknowns, and their normal equations under a covariance.
    fn observations() -> (Mat<f64>, impl Fn(&Mat<f64>) -> DenseNormals) {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let both = Mat::from_fn(12, 6, |_, _| random.random_range(-1.0..1.0));
        let design = both.subcols(0, 5).to_owned();
        let normals = move |covariance: &Mat<f64>| {
            let all = both.transpose() * covariance.llt(Side::Lower).unwrap().solve(&both);
            let right = all.col(5).iter().take(5).copied().collect();
            DenseNormals { matrix: all.submatrix(0, 0, 5, 5).to_owned(), right, chi_squared: all[(5, 5)] }
        };
        (design, normals)
    }

    #[test]
    fn random_offsets_are_a_covariance_of_the_observations() {
        let (design, normals) = observations();
        let (white, offsets) = (Mat::<f64>::identity(12, 12), faer::mat![[2.0, 0.5], [0.5, 1.0]]);
        let expected = normals(&(&white + design.subcols(1, 2) * &offsets * design.subcols(1, 2).transpose()));
        let mut found = normals(&white);
        found.add_random_offsets(1..3, &offsets);
        assert!((&found.matrix - &expected.matrix).norm_max() < 1e-12);
        assert!(found.right.iter().zip(&expected.right).all(|(a, b)| (a - b).abs() < 1e-12));
        assert!((found.chi_squared - expected.chi_squared).abs() < 1e-12);
    }

    #[test]
    fn elimination_and_back_substitution_give_the_whole_solution_and_its_covariance() {
        let mut normals = observations().1(&Mat::identity(12, 12));
        let whole = normals.conditional(&[0, 1, 2, 3, 4]).unwrap();
        let reduced = normals.reduced(&[0, 3], &[1, 2, 4]).unwrap();
        let factor = DenseFactor::new(reduced.matrix, &reduced.right, Vec::new()).unwrap();
        let kept = factor.solve(Vec::new());
        normals.move_origin(&[kept.x[0], 0.0, 0.0, kept.x[1], 0.0]);
        let rest = normals.conditional(&[1, 2, 4]).unwrap();
        let inherited = kept.covariance_of(&[vec![(0, rest.responses[(2, 0)]), (1, rest.responses[(2, 3)])]]);
        assert!((kept.x[1] - whole.x[3]).abs() < 1e-12 && (rest.x[2] - whole.x[4]).abs() < 1e-12);
        assert!((kept.covariance(0, 1) - whole.covariance[(0, 3)]).abs() < 1e-12);
        assert!((rest.covariance[(2, 2)] + inherited[(0, 0)] - whole.covariance[(4, 4)]).abs() < 1e-12);
    }
}
