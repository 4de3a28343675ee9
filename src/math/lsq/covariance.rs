//! Variances and covariances from the factorised normal equations.
//!
//! The covariance of the unknowns has four parts: the inverse of the factorised matrix M, the change by the datum
//! conditions, the consider variances, and the errors of *held values*. Those are quantities that the fit keeps at
//! their a priori values although they are uncertain, known in the textbooks as consider parameters.

use super::conditions::evaluate;
use super::factor::{Factor, include_every_scan};
use super::frontal::Variances;
use super::system::System;
use crate::math::matrix::product;
use faer::Mat;

/// So many columns of the inverse share one pass through the factor. A choice: more are faster, but take more memory.
const COLUMNS_PER_PASS: usize = 64;
/// The same for the rows of a whole covariance matrix, which need only a part of the factor.
const ROWS_PER_PASS: usize = 192;

/// What the datum and the held values add to the covariance of some unknowns, as the product `left` × `right`ᵀ. Each
/// has a row for each unknown, and only a few columns.
struct AddedCovariance {
    left: Mat<f64>,
    right: Mat<f64>,
}

impl Factor {
    /// The variance of each equation's fitted value, for the redundancy numbers, and of each unknown, for the formal
    /// errors. Both come from the inverse normal matrix.
    ///
    /// The datum conditions are in that matrix only as weighted observations. For each unknown, `added_covariance` adds
    /// the change from making the conditions exact. It also adds known errors that are not estimated, such as source
    /// structure.
    ///
    /// The fitted values get neither term. A datum that only removes the rank defect does not change them, and a
    /// redundancy number describes only how the noise of an observation reaches its residual.
    pub(super) fn variances(&self) -> Variances {
        let every_row = |_row: usize| true;
        let mut variances = self.cholesky.variances(&every_row);
        // `elimination_order` leaves out the local unknowns, each of which occurs in only one scan. They have priors,
        // and so need no datum.
        for (elimination_index, &unknown) in self.structure().elimination_order.iter().enumerate() {
            let variance = &mut variances.of_unknowns[unknown];
            // Rounding can make the variance of an unknown that the datum fixes slightly negative.
            *variance = (*variance + self.added_covariance(elimination_index, elimination_index)).max(0.0);
        }
        variances
    }

    /// What must be added to an element of the inverse normal matrix to get the full covariance of two unknowns.
    /// `first` and `second` are their indices in the order of elimination. There are three terms:
    ///
    /// - The change that comes from imposing the datum conditions exactly.
    /// - On the diagonal, the unknown's consider variance. It describes an error that is not estimated, such as the
    ///   shift of a source's position by source structure.
    /// - For each quantity that the fit held at an uncertain a priori value, the product of the shifts that one sigma
    ///   of that quantity causes in the two unknowns.
    fn added_covariance(&self, first: usize, second: usize) -> f64 {
        let of_held: f64 = self.responses_to_held.iter().map(|response| response[first] * response[second]).sum();
        let consider_variance = if first == second { self.structure().consider_variances[first] } else { 0.0 };
        self.conditions.covariance_change(first, second) + consider_variance + of_held
    }

    /// The degrees of freedom of the measurements, for their χ² per degree of freedom. It is n − Σ leverages of the n
    /// measurements. A leverage is an equation's weight times the variance of its fitted value.
    ///
    /// The leverages of the measurements and of the priors together add up to u, the number of unknowns less the number
    /// of datum conditions. So the result is n + Σ leverages of the priors − u. That is far quicker to compute, since
    /// the priors are few.
    pub(super) fn freedom(&self, system: &System) -> f64 {
        let is_prior = |row: usize| row < system.rows() && !system.is_measurement[row];
        let prior_variances = self.cholesky.variances(&is_prior).of_fitted;
        let mut n_plus_prior_leverages = 0.0;
        for (row, &is_measurement) in system.is_measurement.iter().enumerate() {
            if self.weight(row) > 0.0 {
                n_plus_prior_leverages += if is_measurement { 1.0 } else { prior_variances[row] * self.weight(row) };
            }
        }
        // `free_unknowns` has the conditions subtracted, but omits the local unknowns, which occur in only one scan.
        let u = self.free_unknowns() + self.structure().local_count;
        n_plus_prior_leverages - u as f64
    }

    /// The covariance matrix of some `unknowns`, such as the source coordinates that a solution reports. It is their
    /// part of the inverse normal matrix, plus `added_covariance`: the effect of the datum, and the errors that the
    /// caller has declared but not estimated, such as source structure.
    ///
    /// It copies the part of the factor that those unknowns need. That part is small for sources and stations, which
    /// come late in the order of elimination. For unknowns that come early, use [`Self::covariance_by_solving`].
    ///
    /// The factor has no column for an unknown that is in no equation, or that is eliminated within one scan. Such an
    /// unknown gets zeros here; the fit's `x_variances` has its variance.
    pub fn covariance(&self, unknowns: &[usize]) -> Mat<f64> {
        // Each elimination index with its row in the result, in the order of elimination.
        let indices_and_rows = self.elimination_indices_of(unknowns).into_iter().zip(0..);
        let mut wanted: Vec<(usize, usize)> = indices_and_rows.filter_map(|(index, row)| Some((index?, row))).collect();
        wanted.sort_unstable();
        let (indices, rows): (Vec<usize>, Vec<usize>) = wanted.into_iter().unzip();
        let marginal = self.cholesky.marginal(indices.iter().copied());
        let places = Vec::from_iter(indices.iter().map(|&index| marginal.place_of(index)));
        let AddedCovariance { left, right } = self.added_covariance_of(&indices);

        let mut covariance = Mat::zeros(unknowns.len(), unknowns.len());
        for first in (0..places.len()).step_by(ROWS_PER_PASS) {
            let end = places.len().min(first + ROWS_PER_PASS);
            let inverse = marginal.rows_of_inverse(&places[first..end]);
            let added = product(left.get(first..end, ..), right.get(first.., ..).transpose());
            for later in first..places.len() {
                let parts = inverse.col_as_slice(places[later]).iter().zip(added.col_as_slice(later - first));
                for (&row, (of_inverse, of_added)) in rows[first..=later].iter().zip(parts) {
                    covariance[(row, rows[later])] = of_inverse + of_added;
                    covariance[(rows[later], row)] = of_inverse + of_added;
                }
            }
        }
        for (index, row) in indices.into_iter().zip(rows) {
            covariance[(row, row)] += self.structure().consider_variances[index];
        }
        covariance
    }

    /// [`Self::added_covariance`] for all pairs of some elimination `indices` at once, without the consider variances.
    /// With the shifts S by the held values, and the datum's thin factors P and T, it is S Sᵀ − P Tᵀ − T Pᵀ.
    fn added_covariance_of(&self, indices: &[usize]) -> AddedCovariance {
        let [p, t] = self
            .conditions
            .factors_of_covariance_change()
            .map(|factor| Mat::from_fn(indices.len(), factor.ncols(), |row, column| factor[(indices[row], column)]));
        let held = &self.responses_to_held;
        let shifts = Mat::from_fn(indices.len(), held.len(), |row, column| held[column][indices[row]]);
        AddedCovariance { left: faer::concat![[shifts, -&p, -&t]], right: faer::concat![[shifts, t, p]] }
    }

    /// The covariance of two different unknowns. It costs nothing if the second follows the first in the order of
    /// elimination, so that `with_next` of the selected inverse has their element. Otherwise it costs one solution.
    pub(super) fn covariance_of_pair(&self, [first, second]: [usize; 2], with_next: &[Option<f64>]) -> f64 {
        let elimination_index_of = &self.structure().elimination_index_of;
        if let Some(index) = elimination_index_of[first]
            && elimination_index_of[second] == Some(index + 1)
            && let Some(element) = with_next[index]
        {
            return element + self.added_covariance(index, index + 1);
        }
        self.covariance_between(&[first], &[second])[(0, 0)]
    }

    /// The covariance matrix of some `unknowns`, found by solving the normal equations for one unit vector each. Use
    /// this for unknowns that are eliminated early, such as the nodes of a spline for Earth orientation. For those,
    /// [`Self::covariance`] would have to copy nearly the whole Cholesky factor.
    ///
    /// The solutions are columns of N⁻¹, and are found in batches to bound the memory. `added_covariance` then makes
    /// the datum conditions exact, and adds known errors that have no unknown in the fit, such as source structure.
    ///
    /// An unknown that is in no equation, or is eliminated within one scan, has no elimination index (no column in the
    /// factor). Its row and column of the result are zero.
    pub fn covariance_by_solving(&self, unknowns: &[usize]) -> Mat<f64> {
        self.covariance_between(unknowns, unknowns)
    }

    /// The covariances of the unknowns `rows` with the unknowns `columns`, found as in [`Self::covariance_by_solving`].
    /// The time grows with the number of columns, and hardly with that of the rows.
    pub fn covariance_between(&self, rows: &[usize], columns: &[usize]) -> Mat<f64> {
        let (row_indices, column_indices) = (self.elimination_indices_of(rows), self.elimination_indices_of(columns));
        let mut covariance = Mat::zeros(rows.len(), columns.len());
        for (first_column, batch) in (0..).step_by(COLUMNS_PER_PASS).zip(column_indices.chunks(COLUMNS_PER_PASS)) {
            // These start as unit vectors, and solving turns them into columns of N⁻¹.
            let mut inverse_columns = Mat::<f64>::zeros(self.unknowns(), batch.len());
            for (column, &elimination_index) in batch.iter().enumerate() {
                if let Some(elimination_index) = elimination_index {
                    inverse_columns[(elimination_index, column)] = 1.0;
                }
            }
            self.cholesky.solve_in_place(inverse_columns.as_mut());
            for (row, &row_index) in row_indices.iter().enumerate() {
                for (column, &column_index) in batch.iter().enumerate() {
                    let (Some(row_index), Some(column_index)) = (row_index, column_index) else { continue };
                    covariance[(row, first_column + column)] =
                        inverse_columns[(row_index, column)] + self.added_covariance(row_index, column_index);
                }
            }
        }
        covariance
    }

    /// The index of each of some unknowns in the order of elimination, which is its row and column in the Cholesky
    /// factor. `None` for an unknown that is in no equation, or is local to one scan: the factor has no column for
    /// those.
    fn elimination_indices_of(&self, unknowns: &[usize]) -> Vec<Option<usize>> {
        unknowns.iter().map(|&unknown| self.structure().elimination_index_of[unknown]).collect()
    }

    /// Computes a few columns of the formal covariance matrix: for each of the `unknowns`, its covariance with every
    /// other unknown. A column is found by solving the normal equations, under the datum conditions, for a unit vector.
    ///
    /// These columns tell whether one bad delay could move a source unnoticed. The caller gives the coordinates of some
    /// sources as `unknowns`. A column times a delay's weighted partials is then the shift of that coordinate per
    /// unit error in the delay.
    ///
    /// `rows` are the indices of those sources' observations, in ascending order. They only save time: an unknown that
    /// occurs in just one scan gets its covariance only if that scan holds one of these observations, and zero
    /// otherwise. None of the `unknowns` may itself occur in just one scan.
    pub fn covariances_with(&self, unknowns: &[usize], rows: &[usize]) -> Vec<Vec<f64>> {
        let mut columns = vec![vec![0.0; self.structure().unknown_count()]; unknowns.len()];
        let mut unit_vectors = columns.clone();
        for (unit_vector, &unknown) in unit_vectors.iter_mut().zip(unknowns) {
            unit_vector[unknown] = 1.0;
        }
        let is_block_wanted = |block_rows: &[usize]| block_rows.iter().any(|row| rows.binary_search(row).is_ok());
        // The columns start as zeros, so adding the solutions stores them.
        self.solve_and_add(
            &mut unit_vectors,
            &mut Vec::from_iter(columns.iter_mut().map(Vec::as_mut_slice)),
            is_block_wanted,
        );
        columns
    }

    /// The formal variance of some linear combinations gᵀx of the unknowns, for error propagation. Each g is a row of
    /// `combinations`. The covariance matrix of the unknowns is never formed.
    ///
    /// An unknown is local (index l) if it occurs in only one scan, and otherwise shared (index s). Eliminating the
    /// local unknowns from the normal matrix N splits a variance into two terms:
    ///
    /// 1. gₗᵀ Nₗₗ⁻¹ gₗ, the variance that gᵀx would have if the shared unknowns were known exactly.
    /// 2. rᵀQ r, where r = gₛ − Nₛₗ Nₗₗ⁻¹ gₗ, and Q is the covariance of the shared unknowns under the datum
    ///    conditions.
    pub(super) fn variances_of(&self, combinations: &Mat<f64>) -> Vec<f64> {
        let elimination_order = &self.structure().elimination_order;
        // `elimination_order` lists only the shared unknowns, so each row starts as gₛ. The elimination turns it into
        // r, and returns term 1.
        let mut reduced = Mat::from_fn(combinations.nrows(), elimination_order.len(), |row, index| {
            combinations[(row, elimination_order[index])]
        });
        let mut local_part = self.cholesky.local_part(include_every_scan);
        let mut variances = local_part.eliminate_from_combinations(combinations, &mut reduced);
        // Term 2. Solving the normal equations with r as the right-hand side, and then imposing the datum, gives Q r.
        let mut solutions = reduced.transpose().to_owned();
        self.cholesky.solve_in_place(solutions.as_mut());
        for (row, variance) in variances.iter_mut().enumerate() {
            let solution = solutions.col_as_slice_mut(row);
            self.conditions.enforce_on_solution(solution);
            let products = solution.iter().enumerate().map(|(index, value)| value * reduced[(row, index)]);
            *variance += products.sum::<f64>();
        }
        variances
    }

    /// How far the estimate of `unknown` moves if the a priori value of `datum_unknown` is larger by one unit.
    ///
    /// Datum conditions, such as no net translation, tie the solution to the a priori values. So this derivative
    /// propagates the errors of the a priori reference frame into a result. It is zero if either unknown has no column
    /// in the factorised normal matrix.
    pub fn response_to_datum(&self, unknown: usize, datum_unknown: usize) -> f64 {
        let elimination_index_of = &self.structure().elimination_index_of;
        match (elimination_index_of[unknown], elimination_index_of[datum_unknown]) {
            (Some(elimination_index), Some(datum_index)) => self.conditions.response(elimination_index, datum_index),
            _ => 0.0,
        }
    }

    /// Records the error of a held value, so that all later covariances include it. A held value is a quantity that the
    /// fit keeps at its a priori value although it is uncertain (a consider parameter).
    ///
    /// `response` is how far one standard deviation of that value moves each unknown. It is stored in the order of
    /// elimination.
    pub(super) fn add_held(&mut self, response: &[f64]) {
        let in_elimination_order =
            self.structure().elimination_order.iter().map(|&unknown| response[unknown]).collect();
        self.responses_to_held.push(in_elimination_order);
    }

    /// How far one standard deviation of a held value moves an unknown, for the error budget of a result. A held value
    /// is a quantity that the fit keeps at its a priori value although it is uncertain (a consider parameter).
    ///
    /// `held` numbers those values in the order in which they were added. The result is zero for an unknown without a
    /// column in the factorised normal matrix.
    pub fn response_to_held(&self, unknown: usize, held: usize) -> f64 {
        let Some(elimination_index) = self.structure().elimination_index_of[unknown] else { return 0.0 };
        self.responses_to_held[held][elimination_index]
    }

    /// The variance that the errors of the held values add to a linear combination of unknowns. A held value is a
    /// quantity that the fit keeps at its a priori value although it is uncertain (a consider parameter).
    ///
    /// One standard deviation of each held value shifts the combination by some amount. The errors are independent, so
    /// the result is the sum of the squares of those shifts.
    pub(super) fn held_variance_of(&self, combination: &[(usize, f64)]) -> f64 {
        let mut variance = 0.0;
        for held in 0..self.responses_to_held.len() {
            let shift = evaluate(combination, |unknown| self.response_to_held(unknown, held));
            variance += shift * shift;
        }
        variance
    }
}
