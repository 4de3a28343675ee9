//! Exact conditions H x = 0, such as those of a datum, imposed on normal equations that are already factorised.
//!
//! 1. Without a datum, the normal matrix N is singular. So some conditions H₀ are first added to it as observations
//!    with any weights W. The matrix that is factorised, M = N + H₀ᵀWH₀, is then positive definite.
//! 2. Lagrange multipliers make the conditions exact. With H = H₀, G = M⁻¹Hᵀ and K = (HG)⁻¹, a solution x of M becomes
//!    x − G K H x, and its covariance is M⁻¹ − G K Gᵀ, whatever W is. G K is called the *gain*.
//! 3. Other conditions H₁ need no new factorisation. H then holds H₀ and H₁, and K = (D + HG)⁻¹, where D is −W⁻¹ for H₀
//!    and zero for H₁. That is, an observation of negative weight removes each *provisional* condition from M.
//! 4. Consider variances V add S V Sᵀ to the covariance, where S = I − G K H takes an offset of the unknowns to the
//!    same offset in the datum.

use crate::math::matrix::product;
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatMut};
use std::collections::{BTreeMap, BTreeSet};

/// A condition depends on earlier ones if less than this share of its length is orthogonal to them. A choice: far above
/// rounding error, and far below what two different conditions leave.
const LEAST_INDEPENDENT_SHARE: f64 = 1e-9;
/// A provisional condition keeps its terms in so many intermittent unknowns. A choice: three would fix a frame of
/// sources, and these fix it firmly even if some of the sources are weak.
const PROVISIONAL_TERMS: usize = 32;

/// A linear combination: each unknown with its coefficient.
pub type Combination = Vec<(usize, f64)>;

/// An exact linear condition: this combination is zero.
pub type Condition = Combination;

/// A condition that has been added to a normal matrix as an observation, to make it regular.
#[derive(Debug, Clone)]
pub(super) struct WeightedCondition {
    pub condition: Condition,
    pub weight: f64,
}

/// Turns linear conditions, such as those of a datum, into equivalent orthonormal ones, by the modified Gram–Schmidt
/// process.
///
/// A condition that is a linear combination of the earlier ones is left out, because it would make the Lagrange
/// multipliers undetermined. It is recognised by having almost no part orthogonal to them.
pub(super) fn orthonormalise(conditions: impl IntoIterator<Item = Condition>) -> Vec<Condition> {
    let mut orthonormal: Vec<Condition> = Vec::new();
    for condition in conditions {
        let mut coefficients = BTreeMap::new();
        for (unknown, value) in condition {
            *coefficients.entry(unknown).or_insert(0.0) += value;
        }
        let whole_length = length(&coefficients);
        for earlier in &orthonormal {
            let projection: f64 =
                earlier.iter().map(|(unknown, value)| value * coefficients.get(unknown).unwrap_or(&0.0)).sum();
            for &(unknown, value) in earlier {
                *coefficients.entry(unknown).or_insert(0.0) -= projection * value;
            }
        }
        let orthogonal_length = length(&coefficients);
        if orthogonal_length > LEAST_INDEPENDENT_SHARE * whole_length {
            orthonormal
                .push(coefficients.into_iter().map(|(unknown, value)| (unknown, value / orthogonal_length)).collect());
        }
    }
    orthonormal
}

/// The provisional conditions H₀ for some orthonormal `conditions`: the same, without most of their terms in the
/// `intermittent` unknowns. An unknown stays in all conditions if it has one of the largest terms in any.
///
/// A condition on all sources would couple each source to every other, and fill the normal matrix. A condition on a few
/// of them makes the matrix regular just as well.
pub(super) fn shortened(conditions: &[Condition], intermittent: &[[usize; 2]]) -> Vec<Condition> {
    let intermittent: BTreeSet<usize> = intermittent.iter().flatten().copied().collect();
    let mut left_out = intermittent.clone();
    for condition in conditions {
        let mut terms = condition.clone();
        terms.retain(|(unknown, _)| intermittent.contains(unknown));
        terms.sort_by(|(_, first), (_, second)| second.abs().total_cmp(&first.abs()));
        for (unknown, _) in terms.iter().take(PROVISIONAL_TERMS) {
            left_out.remove(unknown);
        }
    }
    let mut shortened = conditions.to_vec();
    for condition in &mut shortened {
        if condition.iter().any(|(unknown, _)| left_out.contains(unknown)) {
            condition.retain(|(unknown, _)| !left_out.contains(unknown));
            let new_length = length(&condition.iter().copied().collect());
            condition.iter_mut().for_each(|(_, value)| *value /= new_length);
        }
    }
    shortened
}

/// The Euclidean length of a sparse vector.
fn length(coefficients: &BTreeMap<usize, f64>) -> f64 {
    coefficients.values().map(|value| value * value).sum::<f64>().sqrt()
}

/// The value of a linear combination, where `value_of` gives that of each unknown.
pub(super) fn evaluate(combination: &[(usize, f64)], value_of: impl Fn(usize) -> f64) -> f64 {
    combination.iter().map(|&(unknown, coefficient)| coefficient * value_of(unknown)).sum()
}

/// What exact conditions H x = 0 change in a solution and in its covariance. The top of this file has the notation.
/// Unknowns are numbered as in the factorised matrix.
pub(super) struct ExactConditions {
    /// The rows of H: first the provisional conditions, which are removed from M, and then those that are imposed.
    conditions: Vec<Condition>,
    provisional_count: usize,
    /// G K: how each unknown (row) is corrected for a unit misclosure of each condition (column).
    gain: Mat<f64>,
    /// The matrix T with which the covariance is M⁻¹ + V − (G K) Tᵀ − T (G K)ᵀ. See [`covariance_term`].
    covariance_term: Mat<f64>,
}

impl ExactConditions {
    /// Prepares the correction that moves a solution and its covariance to the datum of the `imposed` conditions,
    /// without a new factorisation. `solve` multiplies by M⁻¹, where M is the factorised normal matrix.
    ///
    /// To make M regular, the `provisional` conditions were added to it as observations with weights w. The correction
    /// cancels these observations. Let the rows of H be the provisional and then the imposed conditions. A solution x
    /// becomes x − gain × H x, with gain = M⁻¹Hᵀ (H M⁻¹Hᵀ + D)⁻¹. D is diagonal, with −1/w for a provisional condition
    /// and 0 for an imposed one.
    ///
    /// `consider_variances` has each unknown's variance from errors that leave no residual, such as source structure.
    /// Such an error in a datum source rotates the whole frame, and so affects the covariances of other unknowns.
    pub fn new(
        provisional: &[WeightedCondition],
        imposed: &[Condition],
        consider_variances: &[f64],
        solve: impl FnOnce(MatMut<'_, f64>),
    ) -> Self {
        let conditions: Vec<Condition> =
            provisional.iter().map(|weighted| &weighted.condition).chain(imposed).cloned().collect();
        let (unknown_count, provisional_count) = (consider_variances.len(), provisional.len());
        let h_transposed = as_columns(&conditions, unknown_count);
        // M⁻¹Hᵀ is the covariance of the unknowns x with the misclosures H x.
        let mut cross_covariance = h_transposed.clone();
        solve(cross_covariance.as_mut());
        let misclosure_covariance = product(h_transposed.transpose(), cross_covariance.as_ref());
        let gain = product(cross_covariance.as_ref(), misclosure_weights(misclosure_covariance, provisional).as_ref());
        // The correction changes the covariance of x by −(gain Tᵀ + T gainᵀ). T is `covariance_term`.
        let considered = ConsiderCovariances::new(&h_transposed, consider_variances, provisional_count);
        let covariance_term = covariance_term(cross_covariance, &gain, considered);
        Self { conditions, provisional_count, gain, covariance_term }
    }

    /// Prepares the correction that moves a solution and its covariance matrix to the datum of the `imposed`
    /// conditions. It needs no new factorisation, so a global solution can try several datums cheaply.
    ///
    /// `solve` multiplies by the inverse of the factorised normal matrix. The `provisional` conditions were added to
    /// that matrix only to make it regular, and the correction cancels them.
    ///
    /// The covariance stays purely formal: no unknown gets an extra variance, as one might add for source structure.
    pub fn with_formal_errors(
        provisional: &[WeightedCondition],
        imposed: &[Condition],
        unknown_count: usize,
        solve: impl FnOnce(MatMut<'_, f64>),
    ) -> Self {
        let no_extra_variances = vec![0.0; unknown_count];
        Self::new(provisional, imposed, &no_extra_variances, solve)
    }

    /// The number of datum conditions that the solution meets. The provisional conditions, which only made the normal
    /// matrix regular, do not count.
    pub fn count(&self) -> usize {
        self.conditions.len() - self.provisional_count
    }

    /// What imposing the datum conditions adds to the covariance of two unknowns. The caller adds it to their element
    /// of the inverse normal matrix, to get the covariance in the chosen datum.
    ///
    /// The change of the whole matrix is stored as two thin factors with one column for each condition, P (`gain`) and
    /// T (`covariance_term`). It is −(P Tᵀ + T Pᵀ), and this function computes one element.
    pub fn covariance_change(&self, first: usize, second: usize) -> f64 {
        -self.gain_times_covariance_term(first, second) - self.gain_times_covariance_term(second, first)
    }

    /// The two thin factors P (`gain`) and T (`covariance_term`) of [`Self::covariance_change`], each with a row for
    /// every unknown.
    pub fn factors_of_covariance_change(&self) -> [&Mat<f64>; 2] {
        [&self.gain, &self.covariance_term]
    }

    /// One element of P Tᵀ, where P is `self.gain` and T is `self.covariance_term`. These two thin matrices store how
    /// the datum conditions change the covariance of the unknowns: the change is −(P Tᵀ + T Pᵀ).
    fn gain_times_covariance_term(&self, row: usize, column: usize) -> f64 {
        let conditions = 0..self.gain.ncols();
        conditions.map(|index| self.gain[(row, index)] * self.covariance_term[(column, index)]).sum()
    }

    /// What the datum conditions add to the covariance matrix of some linear combinations F x of the unknowns. The
    /// caller adds it to F M⁻¹Fᵀ, with M the factorised normal matrix, to get errors in the chosen datum.
    ///
    /// The datum changes the covariance of x by a large symmetric matrix of low rank. To save memory, `self` stores
    /// that change as two thin matrices, P (`gain`) and T (`covariance_term`), with one column for each condition. They
    /// are defined so that the change is −(P Tᵀ + T Pᵀ). By error propagation, the change for F x is then −(C + Cᵀ),
    /// with C = (F P)(F T)ᵀ.
    pub fn covariance_change_of(&self, combinations: &[Combination]) -> Mat<f64> {
        let f_p = combine_rows(combinations, &self.gain);
        let f_t = combine_rows(combinations, &self.covariance_term);
        let c = product(f_p.as_ref(), f_t.transpose());
        -(&c + c.transpose())
    }

    /// Corrects a least-squares `step` so that `start` + `step` meets the datum conditions exactly. `start` gives the
    /// value of each unknown before the step.
    ///
    /// A misclosure is the amount by which a condition is violated. `self.gain` is a precomputed matrix that turns the
    /// misclosures into corrections of the unknowns. These corrections are subtracted from the step.
    ///
    /// There are two kinds of condition. The imposed conditions are the wanted datum. The provisional conditions were
    /// added to the normal matrix only to make it regular, and have biased the step. The gain is built so that their
    /// misclosures yield the correction that cancels this bias.
    pub fn enforce(&self, start: impl Fn(usize) -> f64, step: &mut [f64]) {
        let (provisional, imposed) = self.conditions.split_at(self.provisional_count);
        let mut misclosures = Vec::with_capacity(self.conditions.len());
        // The normal equations were solved for the step, so the provisional conditions do not involve `start`.
        for condition in provisional {
            misclosures.push(evaluate(condition, |unknown| step[unknown]));
        }
        for condition in imposed {
            misclosures.push(evaluate(condition, |unknown| step[unknown] + start(unknown)));
        }
        for (unknown, element) in step.iter_mut().enumerate() {
            let corrections =
                misclosures.iter().enumerate().map(|(index, misclosure)| self.gain[(unknown, index)] * misclosure);
            *element -= corrections.sum::<f64>();
        }
    }

    /// Corrects a whole solution `x` of the normal equations, in place, so that it meets the datum conditions exactly.
    /// A whole solution is a least-squares step that starts from zero.
    pub fn enforce_on_solution(&self, x: &mut [f64]) {
        let zero_start = |_unknown| 0.0;
        self.enforce(zero_start, x);
    }

    /// How far the estimate of `unknown` moves if the a priori value of `datum_unknown` is larger by one unit. Datum
    /// conditions tie the solution to the a priori values, so this derivative propagates the errors of the a priori
    /// frame into a result.
    ///
    /// A datum condition reads Σ coefficient × (estimate − a priori value) = 0. So the larger a priori value shifts the
    /// target of each condition by the coefficient that `datum_unknown` has in it. `self.gain` tells how far each
    /// unknown (row) follows a unit shift of each condition (column).
    pub fn response(&self, unknown: usize, datum_unknown: usize) -> f64 {
        let mut response = 0.0;
        for (index, condition) in self.imposed() {
            if let Some((_, coefficient)) = condition.iter().find(|&&(member, _)| member == datum_unknown) {
                response += self.gain[(unknown, index)] * coefficient;
            }
        }
        response
    }

    /// The datum conditions that the solution meets, each with its column in `self.gain`.
    fn imposed(&self) -> impl Iterator<Item = (usize, &Condition)> {
        self.conditions.iter().enumerate().skip(self.provisional_count)
    }
}

/// The weight matrix (`covariance` + D)⁻¹ with which a change of datum turns the misclosures H x of its conditions into
/// Lagrange multipliers. The multipliers then give the correction of the solution x.
///
/// As in a sequential adjustment, each row of H counts as a new observation. `covariance` is that of H x, and the
/// diagonal matrix D has the variances of the new observations:
///
/// - The first rows are the `provisional` conditions. Each was added to the normal matrix with a weight w, only to make
///   the matrix regular. A second observation with the weight −w takes it out again, so D has −1/w.
/// - The other rows are the conditions of the wanted datum. They must hold exactly, so D has zero.
fn misclosure_weights(mut covariance: Mat<f64>, provisional: &[WeightedCondition]) -> Mat<f64> {
    // Conditions on metres and on radians differ by many powers of ten. Scaling each by its sigma keeps the inversion
    // accurate.
    let scales: Vec<f64> = (0..covariance.nrows()).map(|index| covariance[(index, index)].sqrt().recip()).collect();
    for (index, condition) in provisional.iter().enumerate() {
        covariance[(index, index)] -= condition.weight.recip();
    }
    let scaled_inverse = scale_rows_and_columns(&covariance, &scales).partial_piv_lu().inverse();
    scale_rows_and_columns(&scaled_inverse, &scales)
}

/// The matrix T that stores how a datum changes the covariance of the unknowns: the change is −(P Tᵀ + T Pᵀ), where P
/// is the `gain`. P and T have only one column for each datum condition, so the large change need never be formed.
///
/// The datum corrects the unknowns x to x − P m, where m is the misclosures of its conditions. By error propagation,
/// that changes a covariance by −P cov(x, m)ᵀ − cov(x, m) Pᵀ + P cov(m) Pᵀ. So T = cov(x, m) − P cov(m) / 2. Two
/// independent kinds of error add to T:
///
/// - For the noise of the observations, cov(x, m) is `cross_covariance`. The gain is chosen so that P cov(m) equals it,
///   which leaves half of `cross_covariance`.
/// - For errors that the fit cannot see, such as source structure, `considered` has both covariances.
fn covariance_term(cross_covariance: Mat<f64>, gain: &Mat<f64>, considered: ConsiderCovariances) -> Mat<f64> {
    let ConsiderCovariances { of_unknowns_with_misclosures, of_misclosures } = considered;
    (cross_covariance - product(gain.as_ref(), of_misclosures.as_ref())) * 0.5 + of_unknowns_with_misclosures
}

/// How errors that the fit cannot see, with the diagonal covariance V, reach the misclosures H x of a datum.
struct ConsiderCovariances {
    /// V Hᵀ.
    of_unknowns_with_misclosures: Mat<f64>,
    /// H V Hᵀ.
    of_misclosures: Mat<f64>,
}

impl ConsiderCovariances {
    /// Computes V Hᵀ and H V Hᵀ, where H holds the datum conditions and V is the diagonal matrix of `variances`.
    ///
    /// V describes errors that leave no residual, such as the shift of a source by its structure. Such an error in one
    /// datum source rotates the whole frame. The two products carry that rotation into the covariance of every unknown.
    ///
    /// The first `provisional_count` conditions only made the normal matrix regular. They do not constrain the final
    /// solution, so their rows and columns are set to zero.
    fn new(h_transposed: &Mat<f64>, variances: &[f64], provisional_count: usize) -> Self {
        let v_ht = Mat::from_fn(h_transposed.nrows(), h_transposed.ncols(), |unknown, condition| {
            if condition < provisional_count { 0.0 } else { variances[unknown] * h_transposed[(unknown, condition)] }
        });
        let mut h_v_ht = product(h_transposed.transpose(), v_ht.as_ref());
        h_v_ht.subrows_mut(0, provisional_count).fill(0.0);
        Self { of_unknowns_with_misclosures: v_ht, of_misclosures: h_v_ht }
    }
}

/// Writes sparse datum conditions H x = 0 as the dense matrix Hᵀ, with a row for each unknown and a column for each
/// condition.
///
/// Imposing the conditions by Lagrange multipliers needs N⁻¹Hᵀ, where N is the normal matrix. The caller finds that
/// product by solving the normal equations with these columns as right-hand sides.
fn as_columns(conditions: &[Condition], unknown_count: usize) -> Mat<f64> {
    let mut h_transposed = Mat::zeros(unknown_count, conditions.len());
    for (column, condition) in conditions.iter().enumerate() {
        for &(unknown, coefficient) in condition {
            h_transposed[(unknown, column)] = coefficient;
        }
    }
    h_transposed
}

/// S A S, where A is a square `matrix` and S the diagonal matrix of `scales`.
fn scale_rows_and_columns(matrix: &Mat<f64>, scales: &[f64]) -> Mat<f64> {
    Mat::from_fn(scales.len(), scales.len(), |row, column| matrix[(row, column)] * scales[row] * scales[column])
}

/// The product F A of a sparse matrix F, whose rows are the `combinations`, and a dense `matrix` A with a row for each
/// unknown. It propagates a factor A of the unknowns' covariance to those linear combinations.
fn combine_rows(combinations: &[Combination], matrix: &Mat<f64>) -> Mat<f64> {
    Mat::from_fn(combinations.len(), matrix.ncols(), |row, column| {
        evaluate(&combinations[row], |unknown| matrix[(unknown, column)])
    })
}
