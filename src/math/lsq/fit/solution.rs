//! A solved system, and what can be asked of it without another factorisation.

use super::weighting::Weights;
use crate::base::units::Measured;
use crate::math::lsq::conditions::{Condition, orthonormalise};
use crate::math::lsq::factor::Factor;
use crate::math::lsq::system::{System, Undetermined};
use faer::Mat;
use nalgebra::Matrix2;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

/// The effects of so many consider parameters are solved for together. A choice: more are faster, but take more memory.
const HELD_VALUES_PER_PASS: usize = 32;
/// A trial unknown is undetermined if the present unknowns leave less than this share of its weight. A choice: what is
/// left is a difference of two large numbers, and below this it may be rounding error.
const LEAST_WEIGHT_SHARE: f64 = 1e-9;

/// What the priors of a fit add to χ² and to the degrees of freedom. It is stored as an array of those two numbers.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "[f64; 2]", into = "[f64; 2]")]
pub struct PriorShare {
    pub chi_squared: f64,
    pub freedom: f64,
}

impl From<[f64; 2]> for PriorShare {
    fn from([chi_squared, freedom]: [f64; 2]) -> Self {
        Self { chi_squared, freedom }
    }
}

impl From<PriorShare> for [f64; 2] {
    fn from(share: PriorShare) -> Self {
        [share.chi_squared, share.freedom]
    }
}

/// A solved [`System`].
pub struct Fit {
    /// The estimates of the unknowns. An unknown that occurs in no equation is zero.
    pub x: Vec<f64>,
    pub x_variances: Vec<f64>,
    /// The elements next to the diagonal of the factorised matrix's inverse, for [`Self::covariance_of_pair`].
    pub(super) inverse_with_next: Vec<Option<f64>>,
    /// Observed minus fitted, for every row.
    pub residuals: Vec<f64>,
    /// The variance that weighted each row.
    pub variances: Vec<f64>,
    /// For each row, whether it is an outlier.
    pub rejected: Vec<bool>,
    /// How often each row has been restored after being an outlier.
    pub(super) times_restored: Vec<u8>,
    /// The redundancy, 1 − leverage, that each row has or would have if it took part.
    pub redundancies: Vec<f64>,
    /// The value of each variance component.
    pub components: Vec<f64>,
    /// The weighted sum of the squared residuals of the measurements that take part.
    pub chi_squared: f64,
    /// The degrees of freedom of those measurements: the sum of their redundancy numbers.
    pub freedom: f64,
    /// What the priors would add to χ², and to the degrees of freedom.
    pub of_priors: PriorShare,
    /// False if the weights or the outliers were still changing at the last pass.
    pub settled: bool,
    /// How far the starting weights were from suiting the first residuals: the rms relative change of the rows' variances
    /// that the first pass called for.
    pub first_weight_change: f64,
    pub factor: Factor,
    /// AᵀW times the residuals: the right-hand side of the normal equations at `x`.
    pub gradient: Vec<f64>,
}

/// The normal equation of one more unknown, whose column of the design matrix is c, before the others are eliminated.
struct TrialEquation {
    /// cᵀW c.
    weight: f64,
    /// cᵀW r, with r the residuals.
    right: f64,
    /// AᵀW c: how it is coupled to each of the other unknowns.
    coupling: Vec<f64>,
}

impl Fit {
    /// The variance components and the outliers that this fit ended with, as the start for another fit of the same
    /// rows. A row that went in and out until it stayed out does not begin that again.
    pub fn weights(&self) -> Weights {
        Weights {
            components: self.components.clone(),
            rejected: self.rejected.clone(),
            times_restored: self.times_restored.clone(),
        }
    }

    /// The covariance matrix of two unknowns. It needs no new solution if they are neighbours in the order of
    /// elimination, as the coordinates of a source are.
    pub fn covariance_of_pair(&self, pair: [usize; 2]) -> Matrix2<f64> {
        let [first_variance, second_variance] = pair.map(|unknown| self.x_variances[unknown]);
        let covariance = self.factor.covariance_of_pair(pair, &self.inverse_with_next);
        Matrix2::new(first_variance, covariance, covariance, second_variance)
    }

    /// Moves the solution and its variances to the datum that `conditions` define. The caller needs this because only
    /// the finished fit shows which sources and stations are sound enough for the datum. The weights and the outliers
    /// stay, so no new factorisation is needed.
    ///
    /// The conditions are imposed through the Cholesky factor, so each of their unknowns needs a column in it. Returns
    /// `Err` with the index of an unknown that lacks one, because it is in no equation or was eliminated within one
    /// scan.
    pub fn replace_conditions(&mut self, system: &System, conditions: Vec<Condition>) -> Result<(), Undetermined> {
        let variance_changes = self.factor.replace_conditions(&orthonormalise(conditions))?;
        for (variance, change) in self.x_variances.iter_mut().zip(variance_changes) {
            // Rounding can make the variance of an unknown that the datum fixes slightly negative.
            *variance = (*variance + change).max(0.0);
        }
        self.factor.move_to_solution(system, &mut self.x, &self.residuals);
        self.residuals = system.residuals(&self.x);
        self.chi_squared = chi_squared(system, &self.factor, &self.residuals);
        // The gradient is AᵀW r, the right-hand side of the normal equations at the new solution.
        self.gradient = self.factor.right_side(system, &self.residuals);
        Ok(())
    }

    /// How each unknown's estimate changes if some observed values change, as when a term of the model is switched off.
    /// `column` has each such row with its change. Weights and outliers stay.
    pub fn response(&self, system: &System, column: &[(usize, f64)]) -> Vec<f64> {
        self.factor.responses(system, [column]).concat()
    }

    /// Consider analysis: adds to the variances and covariances of the unknowns the errors of quantities that the fit
    /// held at uncertain a priori values. Without them, the formal errors would be too small.
    ///
    /// Each of `columns` belongs to one such quantity. It lists the row numbers of some observations, each with the
    /// change that one sigma of the quantity makes in it. The resulting shift of each unknown is squared and added to
    /// its variance. The shifts are also stored in the factor, for later covariances.
    ///
    /// The estimates and the reduced normal equations do not change. The shifts depend on the datum, so the datum must
    /// be final.
    pub fn consider(&mut self, system: &System, columns: &[Vec<(usize, f64)>]) {
        for batch in columns.chunks(HELD_VALUES_PER_PASS) {
            for response in self.factor.responses(system, batch.iter().map(Vec::as_slice)) {
                for (variance, shift) in self.x_variances.iter_mut().zip(&response) {
                    *variance += shift * shift;
                }
                self.factor.add_held(&response);
            }
        }
    }

    /// The variance of a linear combination of unknowns, for the sigma of a derived result such as a mean over
    /// baselines. `terms` has each unknown with its coefficient. It costs one solution of the normal equations.
    ///
    /// It is the formal variance, plus the variance inherited from uncertain a priori values that the fit held fixed.
    ///
    /// Do not use it for source coordinates. Their reported variances also include an allowance for source structure
    /// ([`System::add_consider_variance`]), which this function does not propagate.
    pub fn variance_of(&self, terms: &[(usize, f64)]) -> f64 {
        let mut combination = Mat::zeros(1, self.x.len());
        for &(unknown, coefficient) in terms {
            combination[(0, unknown)] += coefficient;
        }
        // Rounding can make the variance of a combination that the datum fixes slightly negative.
        let formal_variance = self.factor.variances_of(&combination)[0].max(0.0);
        formal_variance + self.factor.held_variance_of(terms)
    }

    /// Finds the estimate and the sigma that one more unknown would get, without a new fit. The checks of a solution
    /// use this to test for faults such as a wrong axis offset.
    ///
    /// Each of `columns` is a separate trial: the partials c of one such unknown, each with its row number. With r the
    /// residuals, eliminating the present unknowns leaves the weight w = cᵀWc − (AᵀWc)ᵀ N⁻¹ (AᵀWc). The estimate is
    /// cᵀWr / w, and its sigma is 1/√w.
    ///
    /// A trial gives `None` if w is almost zero, which means that the present unknowns can absorb its whole effect.
    pub fn try_unknowns(&self, system: &System, columns: &[Vec<(usize, f64)>]) -> Vec<Option<Measured>> {
        let trials: Vec<TrialEquation> = columns.par_iter().map(|column| self.trial_equation(system, column)).collect();
        let couplings = Mat::from_fn(trials.len(), self.x.len(), |trial, unknown| trials[trial].coupling[unknown]);
        let mut estimates = Vec::with_capacity(trials.len());
        for (trial, absorbed_weight) in trials.iter().zip(self.factor.variances_of(&couplings)) {
            let weight = trial.weight - absorbed_weight;
            // A smaller remaining weight may be only the rounding error of this subtraction.
            let is_determined = weight > LEAST_WEIGHT_SHARE * trial.weight;
            estimates.push(if is_determined {
                Some(Measured::new(trial.right / weight, weight.sqrt().recip()))
            } else {
                None
            });
        }
        estimates
    }

    /// The row that one more unknown would add to the normal equations of this fit: the diagonal element cᵀW c, the
    /// right-hand side cᵀW r, and the coupling AᵀW c to the present unknowns. From these, the unknown can be estimated
    /// without a new fit.
    ///
    /// `column` has its partials c, each with its row number, and r is the residuals. Equations that take no part in
    /// the fit are left out.
    fn trial_equation(&self, system: &System, column: &[(usize, f64)]) -> TrialEquation {
        let (mut weight, mut right) = (0.0, 0.0);
        for &(row, coefficient) in column {
            if self.factor.weight(row) > 0.0 {
                let weighted_coefficient = self.factor.weight(row) * coefficient;
                weight += weighted_coefficient * coefficient;
                right += weighted_coefficient * self.residuals[row];
            }
        }
        TrialEquation { weight, right, coupling: self.factor.right_side_of(system, column) }
    }
}

/// The weighted sum of the squared `residuals`, over the measurements that take part in the fit. Priors do not count.
pub(super) fn chi_squared(system: &System, factor: &Factor, residuals: &[f64]) -> f64 {
    let used = (0..residuals.len()).filter(|&row| system.is_measurement[row] && factor.weight(row) > 0.0);
    used.map(|row| residuals[row].powi(2) * factor.weight(row)).sum()
}
