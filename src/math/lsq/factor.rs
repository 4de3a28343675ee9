//! The normal equations of a system for one set of weights, factorised, and solving them under the datum conditions.

use super::conditions::{Condition, ExactConditions, WeightedCondition};
use super::dense::PIVOT_LIMIT_SHARE;
use super::frontal::{FrontalFactor, Structure};
use super::system::{System, Undetermined};
use faer::Mat;
use std::ops::Range;
use std::sync::Arc;

/// The factorised normal equations. They give solutions here, and also covariances and reduced normal equations.
pub struct Factor {
    /// The Cholesky factor of M, which is the normal matrix with the provisional conditions added as observations.
    pub(super) cholesky: FrontalFactor,
    /// The weights of the equations, then those of the conditions.
    pub(super) weights: Vec<f64>,
    pub(super) conditions: ExactConditions,
    /// For each quantity that is held at an uncertain a priori value (a consider parameter): how far one standard
    /// deviation of it moves each unknown. The unknowns are in the order of elimination.
    pub(super) responses_to_held: Vec<Vec<f64>>,
}

impl Factor {
    /// Forms the normal matrix AᵀWA of a system, and factorises it by Cholesky's method. All solutions and covariances
    /// for these `weights`, one for each equation, come from the result. `structure` tells where the sparse factor has
    /// elements.
    ///
    /// Without a datum the matrix is singular. So the system's provisional conditions are added to it as weighted
    /// observations. A correction is prepared too, which puts the exact datum conditions in their place.
    ///
    /// Returns `Err` with the index of an unknown that the equations do not determine.
    pub(super) fn new(system: &System, structure: Arc<Structure>, mut weights: Vec<f64>) -> Result<Self, Undetermined> {
        let diagonal =
            column_sums(system, structure.unknown_count(), &weights, |coefficient| coefficient * coefficient);
        // A pivot below its limit reveals a rank defect.
        let pivot_limits = pivot_limits(system, &structure, &weights, &diagonal);
        weights.extend(system.provisional_conditions.iter().map(|condition| condition_weight(condition, &diagonal)));
        let cholesky = FrontalFactor::new(structure, &weights, &pivot_limits)?;

        // A provisional condition has to be taken out again only if it differs from the wanted one.
        let wanted = &cholesky.structure.conditions;
        let mut to_remove = weighted_conditions(&cholesky.structure, &weights);
        to_remove.retain(|provisional| !wanted.contains(&provisional.condition));
        let conditions = datum_correction(&cholesky, &to_remove, wanted);
        Ok(Self { cholesky, weights, conditions, responses_to_held: Vec::new() })
    }

    /// The order of elimination, and the places at which the sparse factor has elements.
    #[inline]
    pub(super) fn structure(&self) -> &Structure {
        &self.cholesky.structure
    }

    /// The weight of an equation; zero if it takes no part.
    #[inline]
    pub(super) fn weight(&self, row: usize) -> f64 {
        self.weights[row]
    }

    /// The number of unknowns that occur in some equation, without the local unknowns. A local unknown occurs in only
    /// one small group of equations, such as those of one scan.
    pub fn unknowns(&self) -> usize {
        self.structure().shared_count()
    }

    /// The number of unknowns that the data must determine: [`Self::unknowns`] less one for each datum condition.
    pub fn free_unknowns(&self) -> usize {
        self.unknowns().saturating_sub(self.conditions.count())
    }

    /// The datum conditions that were added to the normal matrix as observations to make it regular, each with the
    /// weight that it got. They are needed to take that datum out again, for a change of datum or for reduced normal
    /// equations.
    ///
    /// The unknowns in the conditions are numbered by their indices in the order of elimination.
    pub(super) fn provisional_conditions(&self) -> Vec<WeightedCondition> {
        weighted_conditions(self.structure(), &self.weights)
    }

    /// Makes `conditions` the datum of all later solutions and covariances. Returns each unknown's new variance minus
    /// its old one, so that the caller can update its sigmas.
    ///
    /// Only a finished fit shows which sources and stations are sound enough to define the datum. So a datum is kept as
    /// a correction to the results of the Cholesky factor, and can change without a second factorisation.
    /// `self.conditions` is the correction for the present datum, and is replaced here.
    ///
    /// Returns `Err` with the index of an unknown in `conditions` that has no column in the factor, because it is in no
    /// equation or was eliminated within one scan.
    pub(super) fn replace_conditions(&mut self, conditions: &[Condition]) -> Result<Vec<f64>, Undetermined> {
        let structure = self.structure();
        // Provisional conditions were added to the normal matrix to make it regular. The new correction cancels them.
        let to_remove = self.provisional_conditions();
        let to_impose = structure.in_elimination_order(conditions)?;
        let new_datum = datum_correction(&self.cholesky, &to_remove, &to_impose);
        let old_datum = &self.conditions;
        let mut variance_changes = vec![0.0; structure.unknown_count()];
        for (index, &unknown) in structure.elimination_order.iter().enumerate() {
            // In either datum, a variance is the same element of the inverse normal matrix plus that datum's change.
            variance_changes[unknown] =
                new_datum.covariance_change(index, index) - old_datum.covariance_change(index, index);
        }
        self.conditions = new_datum;
        Ok(variance_changes)
    }

    /// The right-hand side AᵀW r of the normal equations, for the `residuals` r. It has one element for each unknown.
    ///
    /// An equation of weight zero, such as an outlier, is skipped. Multiplying by its weight would not remove a
    /// residual that is not finite.
    pub(super) fn right_side(&self, system: &System, residuals: &[f64]) -> Vec<f64> {
        let weights_and_residuals = self.weights.iter().zip(residuals);
        let weighted_residuals: Vec<f64> = weights_and_residuals
            .map(|(&weight, residual)| if weight > 0.0 { weight * residual } else { 0.0 })
            .collect();
        // For each unknown, the sum over all equations of its plain coefficient times the weighted residual.
        column_sums(system, self.structure().unknown_count(), &weighted_residuals, |coefficient| coefficient)
    }

    /// The right-hand side AᵀW c of the normal equations, for a vector c that is zero in most equations. `column` has
    /// the row number and the value of each other element. Equations of weight zero are left out.
    ///
    /// Solving for this right-hand side tells how the unknowns would absorb c, which may be a change of some
    /// observations or the partials of a further unknown.
    pub(super) fn right_side_of(&self, system: &System, column: &[(usize, f64)]) -> Vec<f64> {
        let mut right_side = vec![0.0; self.structure().unknown_count()];
        for &(row, value) in column {
            if self.weights[row] > 0.0 {
                let weighted_value = self.weights[row] * value;
                for (unknown, coefficient) in system.terms(row) {
                    right_side[unknown] += weighted_value * coefficient;
                }
            }
        }
        right_side
    }

    /// Moves the unknowns `x` to the least-squares solution under the datum conditions, given the `residuals` of the
    /// equations at `x`. A second call, with the new residuals, removes the rounding error of the first call.
    pub(super) fn move_to_solution(&self, system: &System, x: &mut [f64], residuals: &[f64]) {
        self.solve_and_add(&mut [self.right_side(system, residuals)], &mut [x], include_every_scan);
    }

    /// How the estimates of all unknowns change if the observed values change by a vector c. That is N⁻¹AᵀW c, in the
    /// datum of the solution. If c is an error of the model, the result is the error that it causes in the solution. If
    /// c is the partials of an effect that is not estimated, such as a clock break, the result is how the unknowns
    /// absorb one unit of that effect.
    ///
    /// Each of `columns` is one c, given as the row number and the change of each affected equation. The result has one
    /// vector for each c. Solving for all of them together is faster than solving one by one.
    pub(super) fn responses<'a>(
        &self,
        system: &System,
        columns: impl IntoIterator<Item = &'a [(usize, f64)]>,
    ) -> Vec<Vec<f64>> {
        let mut right_sides: Vec<Vec<f64>> =
            columns.into_iter().map(|column| self.right_side_of(system, column)).collect();
        let mut responses = vec![vec![0.0; self.structure().unknown_count()]; right_sides.len()];
        let mut response_slices = Vec::from_iter(responses.iter_mut().map(Vec::as_mut_slice));
        self.solve_and_add(&mut right_sides, &mut response_slices, include_every_scan);
        responses
    }

    /// Solves the normal equations N s = b for each b in `right_sides`, and adds the step s to the matching vector x in
    /// `solutions`. The step is corrected so that x + s meets the datum conditions exactly. `right_sides` is
    /// overwritten.
    ///
    /// Each pass of a fit improves its present solution by such a step. Error propagation starts from x = 0, and passes
    /// several b at once, which is faster than solving one by one.
    ///
    /// The equations come in blocks, such as scans. A local unknown occurs in only one block. To save time, a block is
    /// skipped if `is_block_wanted` returns false for its row numbers; its local unknowns then stay unchanged in x. The
    /// caller may skip a block only if b is zero for the block's local unknowns.
    pub(super) fn solve_and_add(
        &self,
        right_sides: &mut [Vec<f64>],
        solutions: &mut [&mut [f64]],
        is_block_wanted: impl Fn(&[usize]) -> bool,
    ) {
        let elimination_order = &self.structure().elimination_order;
        let mut local_part = self.cholesky.local_part(is_block_wanted);
        // Each column starts as one b, without the local unknowns and in the order of elimination. It ends as the step.
        let mut steps = Mat::from_fn(elimination_order.len(), solutions.len(), |index, side| {
            right_sides[side][elimination_order[index]]
        });
        // Eliminate the local unknowns from each right-hand side, and solve for the other unknowns.
        for (side, right_side) in right_sides.iter_mut().enumerate() {
            local_part.substitute_forward(right_side, steps.col_as_slice_mut(side));
        }
        self.cholesky.solve_in_place(steps.as_mut());
        // Impose the conditions on each step, add it, and recover the local unknowns by back-substitution.
        for (side, (right_side, x)) in right_sides.iter().zip(solutions).enumerate() {
            let step = steps.col_as_slice_mut(side);
            let value_before_step = |index: usize| x[elimination_order[index]];
            self.conditions.enforce(value_before_step, step);
            for (&unknown, change) in elimination_order.iter().zip(step.iter()) {
                x[unknown] += change;
            }
            local_part.substitute_back(right_side, step, x);
        }
    }
}

/// The provisional conditions of a `structure`, each with its weight. Theirs follow the equations' among the `weights`.
fn weighted_conditions(structure: &Structure, weights: &[f64]) -> Vec<WeightedCondition> {
    let weighted = structure.provisional_conditions.iter().zip(&weights[structure.equation_count..]);
    weighted.map(|(condition, &weight)| WeightedCondition { condition: condition.clone(), weight }).collect()
}

/// Prepares the correction that brings the solutions and covariances of a `cholesky` factor into the datum `to_impose`,
/// without a new factorisation.
///
/// A normal matrix without a datum is singular, so some conditions were added to it as weighted observations before it
/// was factorised. If they differ from the wanted datum, the caller lists them in `to_remove`, and the correction
/// cancels them. Both lists number the unknowns in the order of elimination.
///
/// The correction also propagates the `consider_variances`. They describe errors that leave no residual, such as the
/// shift of a source by its structure. If that source defines the datum, its error rotates the frame, and so adds to
/// the covariances of other unknowns.
fn datum_correction(
    cholesky: &FrontalFactor,
    to_remove: &[WeightedCondition],
    to_impose: &[Condition],
) -> ExactConditions {
    let consider_variances = &cholesky.structure.consider_variances;
    ExactConditions::new(to_remove, to_impose, consider_variances, |right_sides| cholesky.solve_in_place(right_sides))
}

/// The smallest acceptable Cholesky pivot of each unknown, in the order of elimination. The factorisation uses these
/// limits to detect a rank defect: a smaller pivot is only rounding error.
///
/// The limit is a tiny share of the unknown's element on the `diagonal` of the normal matrix. But if it is the only
/// unknown of an equation with non-zero weight, such as a prior, it is certainly determined. Its limit is then zero.
fn pivot_limits(system: &System, structure: &Structure, weights: &[f64], diagonal: &[f64]) -> Vec<f64> {
    let mut has_own_equation = vec![false; diagonal.len()];
    for (row, &weight) in weights.iter().enumerate() {
        if weight > 0.0
            && let &[unknown] = system.design.row(row).columns
        {
            has_own_equation[unknown as usize] = true;
        }
    }
    let mut pivot_limits = Vec::with_capacity(structure.elimination_order.len());
    for &unknown in &structure.elimination_order {
        pivot_limits.push(if has_own_equation[unknown] { 0.0 } else { PIVOT_LIMIT_SHARE * diagonal[unknown] });
    }
    pivot_limits
}

/// The filter for a complete solution. The solver can save time by skipping the unknowns of some scans, and asks a
/// filter whether the scan with these rows is wanted. This one always says yes.
pub(super) fn include_every_scan(_rows: &[usize]) -> bool {
    true
}

/// Chooses the weight with which a datum condition is added to a singular normal matrix to make the matrix regular.
///
/// Any weight gives the same solution, but a weight far from the scale of the matrix would cost digits. So it is a
/// weighted geometric mean of the `diagonal` elements Nⱼⱼ of the condition's unknowns: exp(Σ hⱼ² ln Nⱼⱼ). The
/// condition's coefficients hⱼ have Σ hⱼ² = 1.
fn condition_weight(condition: &Condition, diagonal: &[f64]) -> f64 {
    // The floor keeps the logarithm of a zero diagonal element finite.
    let logarithms =
        condition.iter().map(|&(unknown, value)| value * value * diagonal[unknown].max(f64::MIN_POSITIVE).ln());
    logarithms.sum::<f64>().exp()
}

/// For each unknown j, the sum Σᵢ wᵢ f(Aᵢⱼ) over the rows i of the design matrix A. Here w is `row_factors`, and f is
/// `of_coefficient`.
///
/// With the weights as w and f(a) = a², that is the diagonal of the normal matrix. With the weighted residuals as w and
/// f(a) = a, it is the right-hand side.
///
/// Two threads sum one half of the rows each. The halves are the same on every machine, so the rounding is too.
fn column_sums(
    system: &System,
    unknown_count: usize,
    row_factors: &[f64],
    of_coefficient: impl Fn(f64) -> f64 + Sync,
) -> Vec<f64> {
    let (mut sums, mut of_second_half) = (vec![0.0; unknown_count], vec![0.0; unknown_count]);
    let half = row_factors.len() / 2;
    rayon::join(
        || add_rows(system, 0..half, row_factors, &of_coefficient, &mut sums),
        || add_rows(system, half..row_factors.len(), row_factors, &of_coefficient, &mut of_second_half),
    );
    for (sum, addend) in sums.iter_mut().zip(of_second_half) {
        *sum += addend;
    }
    sums
}

/// Adds wᵢ f(Aᵢⱼ) to `sums[j]`, for each coefficient Aᵢⱼ in some `rows` i of the design matrix. Here w is
/// `row_factors`, such as the weights, and f is `of_coefficient`.
///
/// This is one thread's share in forming the diagonal or the right-hand side of the normal equations. Rows with wᵢ = 0,
/// such as outliers, are skipped.
fn add_rows(
    system: &System,
    rows: Range<usize>,
    row_factors: &[f64],
    of_coefficient: impl Fn(f64) -> f64,
    sums: &mut [f64],
) {
    for row in rows {
        let factor = row_factors[row];
        if factor != 0.0 {
            for (unknown, coefficient) in system.terms(row) {
                sums[unknown] += factor * of_coefficient(coefficient);
            }
        }
    }
}
