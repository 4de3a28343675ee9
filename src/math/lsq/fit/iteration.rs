//! The loop of solving, reweighting and testing for outliers.

use super::outliers::{OutlierChanges, OutlierTest};
use super::rank_defect;
use super::solution::{self, Fit, PriorShare};
use super::variance_components::{self, Extrapolation};
use super::weighting::{RowResults, RowWeights, Weights};
use crate::math::lsq::factor::Factor;
use crate::math::lsq::frontal::{Structure, Variances};
use crate::math::lsq::system::{System, Undetermined};
use std::sync::Arc;

/// The fit ends at this pass, settled or not. A choice: it bounds the time spent on a session that fits no model.
const MAX_PASSES: usize = 40;
/// Removing a residual of more than this many sigmas, as of a clock that is a second off, leaves a rounding error that
/// would change the weights. A choice: it is half of the 16 digits of double precision.
const HUGE_RESIDUAL_SIGMAS: f64 = 1e8;
/// The weights have settled when the rms relative change of the rows' variances is below this. A choice: it is 4 % of a
/// sigma, and less than the uncertainty of most variance components.
const SETTLED_CHANGE: f64 = 0.08;
/// Weights that are back within this after two passes alternate between two states, and more passes would not settle
/// them. A choice: far below [`SETTLED_CHANGE`], so that slow progress is not taken for a cycle.
const ALTERNATING_CHANGE: f64 = 1e-3;

/// What a fit may change, and what it must reach.
#[derive(Debug, Clone, Copy, Default)]
pub struct FitOptions<'a> {
    /// Estimate the variance components; otherwise they keep their starting values.
    pub reweight: bool,
    /// Reject a measurement whose residual exceeds this many of its own standard deviations.
    pub outlier_sigma: Option<f64>,
    /// For each unknown, the formal error beyond which it counts as undetermined; empty for no limits.
    pub largest_sigmas: &'a [f64],
}

/// Solves a system by weighted least squares. If the `options` ask for it, the fit also estimates the variance
/// components and rejects outliers, and solves again until both have settled.
///
/// `order` lists every unknown in the order of elimination. `start` gives the variance components and outliers of an
/// earlier fit to begin with. Without it, the components have their starting values, and no row is an outlier.
///
/// Returns `Err` with the indices of the unknowns that the equations do not determine.
pub fn fit(system: &System, order: &[usize], options: FitOptions, start: Option<Weights>) -> Result<Fit, Undetermined> {
    let weights = match start {
        Some(weights) => weights,
        None => Weights {
            components: system.starting_components(),
            rejected: vec![false; system.rows()],
            times_restored: Vec::new(),
        },
    };
    // Running inside rayon's thread pool makes each of the many small parallel steps cheaper to start.
    rayon::scope(|_| Iteration::new(system, order, options, weights)?.run())
}

/// What a fit carries from one pass to the next.
struct Iteration<'a> {
    system: &'a System,
    order: &'a [usize],
    options: FitOptions<'a>,
    structure: Arc<Structure>,
    /// The number of the present pass, from 1.
    pass_number: usize,
    x: Vec<f64>,
    residuals: Vec<f64>,
    weights: Weights,
    extrapolation: Extrapolation,
    /// The change of the weights that the first pass called for.
    first_weight_change: f64,
    /// The components of the last pass whose factorisation succeeded.
    last_factorised_components: Option<Vec<f64>>,
    /// The components of the last pass with an even number, unless the outliers have changed since.
    components_for_cycle_test: Option<Vec<f64>>,
}

/// The solution for one set of weights.
struct Pass {
    row_weights: RowWeights,
    factor: Factor,
    redundancies: Vec<f64>,
    x_variances: Vec<f64>,
    inverse_with_next: Vec<Option<f64>>,
}

/// The changes that the residuals of one solution call for.
struct Review {
    components: Vec<f64>,
    /// How much the new components change the weights: the rms change of the logarithm of the rows' variances.
    weight_change: f64,
    outliers: OutlierChanges,
}

impl<'a> Iteration<'a> {
    /// Prepares the iteration of solving, reweighting and rejecting outliers. All unknowns start at zero, so the first
    /// residuals are the observed values. The sparsity pattern of the Cholesky factor (`Structure`) is computed here
    /// once, for the given `order` of elimination, and serves every pass.
    ///
    /// Datum conditions are imposed through that factor, so each of their unknowns needs a column in it. Returns `Err`
    /// with the index of an unknown that lacks one, because it is in no equation or is eliminated within one scan.
    fn new(
        system: &'a System,
        order: &'a [usize],
        options: FitOptions<'a>,
        mut weights: Weights,
    ) -> Result<Self, Undetermined> {
        // A rejected measurement may return to the fit only a limited number of times, so that the iteration ends.
        weights.times_restored.resize(system.rows(), 0);
        Ok(Self {
            system,
            order,
            options,
            structure: Arc::new(Structure::of(system, order)?),
            pass_number: 1,
            x: vec![0.0; order.len()],
            residuals: system.observed.clone(),
            // This speeds up variance components that converge slowly.
            extrapolation: Extrapolation::new(weights.components.len()),
            weights,
            first_weight_change: 0.0,
            // Later passes save variance components here, to fall back on and to detect oscillating weights.
            last_factorised_components: None,
            components_for_cycle_test: None,
        })
    }

    /// Repeats three steps until the fit has converged: solve, estimate the variance components, and test for outliers.
    /// One such round is a pass.
    ///
    /// It stops when the weights and the outliers have settled, when the weights only alternate between two states, or
    /// after [`MAX_PASSES`]. Returns `Err` with the indices of the unknowns that are not determined, or whose formal
    /// errors exceed the limits in the options.
    fn run(mut self) -> Result<Fit, Undetermined> {
        loop {
            let pass = self.solve()?;
            // The review estimates the variance components and tests for outliers, but changes nothing yet.
            let review = self.review(&pass);
            if self.pass_number == 1 {
                self.first_weight_change = review.weight_change;
            }
            let is_settled = review.weight_change < SETTLED_CHANGE && review.outliers.are_negligible;
            // More passes would only repeat a cycle of two sets of weights.
            let is_stuck = self.weights_alternate(&pass) && review.outliers.rows_to_toggle.is_empty();
            let is_last = is_settled || is_stuck || self.pass_number == MAX_PASSES;
            // The formal errors are checked against their limits only in the first pass, which has the starting
            // weights, and in the last. In between, blunders that are not yet rejected can inflate the variance
            // components, and with them every formal error.
            if self.pass_number == 1 || is_last {
                rank_defect::check_errors(&pass.x_variances, self.options.largest_sigmas)?;
            }
            if is_last {
                self.structure.spare_matrices.clear();
                return Ok(self.finish(pass, is_settled));
            }
            self.prepare_next_pass(review);
        }
    }

    /// Makes one least-squares solution with the present weights: factorises the normal matrix, and moves the unknowns
    /// and the residuals to the solution. Returns `Err` with the indices of the unknowns that are not determined.
    ///
    /// At the same time, another thread finds the variances of the unknowns and of the fitted values. The variances of
    /// the fitted values give the redundancy numbers, which reweighting and the outlier test need.
    fn solve(&mut self) -> Result<Pass, Undetermined> {
        let (row_weights, factor) = self.factorise()?;
        let (Variances { of_fitted, of_unknowns, with_next }, ()) = rayon::join(
            || factor.variances(),
            || {
                let needs_second_step = self.pass_number == 1 && self.has_huge_residual(&factor);
                self.step(&factor);
                if needs_second_step {
                    // A huge first step, as to a clock that is a second off, leaves a rounding error. This removes it.
                    self.step(&factor);
                }
            },
        );
        let redundancies = row_weights.redundancies(&of_fitted);
        Ok(Pass { row_weights, factor, redundancies, x_variances: of_unknowns, inverse_with_next: with_next })
    }

    /// Factorises the normal matrix for the present weights. They follow from the variance components, and are zero for
    /// outliers.
    ///
    /// In a session that fits badly, reweighting can drive the weights so far apart that the factorisation fails. The
    /// fit then goes back to the last variance components with which it succeeded.
    ///
    /// If there are no such components, or if it fails again, the equations have a rank defect. Returns `Err` with the
    /// indices of the unknowns that cause it or, if those cannot be located, of the unknown at which the factorisation
    /// failed.
    fn factorise(&mut self) -> Result<(RowWeights, Factor), Undetermined> {
        loop {
            let row_weights = RowWeights::new(self.system, &self.weights);
            let at_failed_pivot = match Factor::new(self.system, Arc::clone(&self.structure), row_weights.weights()) {
                Ok(factor) => {
                    self.last_factorised_components = Some(self.weights.components.clone());
                    return Ok((row_weights, factor));
                }
                Err(undetermined) => undetermined,
            };
            // `take` empties the saved components, so there is at most one retry.
            let Some(components) = self.last_factorised_components.take() else {
                let located =
                    rank_defect::locate(self.system, self.order, row_weights.weights(), self.options.largest_sigmas);
                return Err(located.unwrap_or(at_failed_pivot));
            };
            self.weights.components = components;
            // Make this pass the last, since more reweighting would lead to the same failure.
            self.pass_number = MAX_PASSES;
        }
    }

    /// Whether some residual exceeds [`HUGE_RESIDUAL_SIGMAS`] times its sigma. One least-squares step cannot remove
    /// such a residual to full precision, so the caller then takes a second step.
    fn has_huge_residual(&self, factor: &Factor) -> bool {
        let mut rows = self.residuals.iter().enumerate();
        rows.any(|(row, residual)| residual.powi(2) * factor.weight(row) > HUGE_RESIDUAL_SIGMAS.powi(2))
    }

    /// Moves the unknowns to the least-squares solution of the factorised normal equations, and updates the residuals.
    fn step(&mut self, factor: &Factor) {
        factor.move_to_solution(self.system, &mut self.x, &self.residuals);
        self.residuals = self.system.residuals(&self.x);
    }

    /// Collects the residual, the weight and the redundancy number of each row (equation) in the `pass` that has just
    /// been solved; `self.residuals` are those of that pass. They are the input for estimating the variance components
    /// and for the outlier test.
    fn row_results<'p>(&'p self, pass: &'p Pass) -> RowResults<'p> {
        RowResults {
            system: self.system,
            weights: &pass.row_weights,
            residuals: &self.residuals,
            redundancies: &pass.redundancies,
        }
    }

    /// Finds what should change after one solution (`pass`), without changing anything yet. The caller uses the result
    /// to decide whether the fit has converged.
    ///
    /// If the options ask for reweighting, the variance components are estimated anew from the residuals. If they set a
    /// limit for outliers, each measurement is then tested with those new variances, and is listed if it should be
    /// rejected or restored.
    fn review(&self, pass: &Pass) -> Review {
        let rows = self.row_results(pass);
        let components = if self.options.reweight {
            variance_components::estimate(rows, &self.weights.components)
        } else {
            self.weights.components.clone()
        };
        let outliers = match self.options.outlier_sigma {
            Some(limit_sigmas) => OutlierTest {
                rows,
                components: &components,
                times_restored: &self.weights.times_restored,
                limit_sigmas,
            }
            .changes(),
            None => OutlierChanges::NONE,
        };
        Review { weight_change: rows.weight_change(&components), components, outliers }
    }

    /// Whether the weights are back where they were two passes (solutions) ago. They then alternate between two states,
    /// and the fit can stop, since further passes would not settle them.
    ///
    /// Only passes with even numbers are tested. Each stores its variance components for the next test.
    fn weights_alternate(&mut self, pass: &Pass) -> bool {
        if !self.pass_number.is_multiple_of(2) {
            return false;
        }
        let Some(earlier) = self.components_for_cycle_test.replace(self.weights.components.clone()) else {
            return false;
        };
        self.row_results(pass).weight_change(&earlier) < ALTERNATING_CHANGE
    }

    /// Applies what the `review` of one solution's residuals calls for, so that the next pass solves with better
    /// weights. It rejects the new outliers, restores the measurements that fit again, and updates the variance
    /// components.
    fn prepare_next_pass(&mut self, review: Review) {
        let estimated_unknowns = self.structure.shared_count() + self.structure.local_count;
        tracing::debug!(
            pass = self.pass_number,
            unknowns = estimated_unknowns,
            rows = self.system.rows(),
            change = review.weight_change,
            outliers_changed = review.outliers.rows_to_toggle.len()
        );
        self.toggle_outliers(&review.outliers.rows_to_toggle);
        // Weights that have nearly settled are frozen. Otherwise each small change would push some measurement across
        // the outlier limit, and the iteration would not converge.
        if review.weight_change >= SETTLED_CHANGE {
            // This moves each component to its new estimate, or beyond it to speed up a slow convergence.
            self.extrapolation.advance(&mut self.weights.components, &review.components);
        }
        self.pass_number += 1;
    }

    /// Applies the result of the outlier test: each of `rows` is rejected if it was in the fit, and is restored if it
    /// was rejected.
    fn toggle_outliers(&mut self, rows: &[usize]) {
        if !rows.is_empty() {
            // The fit stops early if its weights only oscillate, which it detects by comparing with saved variance
            // components. That comparison means nothing once the outliers have changed.
            self.components_for_cycle_test = None;
        }
        for &row in rows {
            if self.weights.rejected[row] {
                // The outlier test limits how often a row is restored, so that the iteration ends.
                self.weights.times_restored[row] += 1;
            }
            self.weights.rejected[row] = !self.weights.rejected[row];
        }
    }

    /// Turns the last solution (`pass`) into the result of the fit, with its χ² and degrees of freedom. The priors get
    /// separate sums, so that the χ² per degree of freedom describes the data alone. `settled` says whether the weights
    /// and the outliers converged.
    ///
    /// If there was only one pass, the solution is first refined by one more least-squares step. That pass moved the
    /// unknowns all the way from zero, and so large a step leaves a rounding error.
    fn finish(mut self, pass: Pass, settled: bool) -> Fit {
        let Pass { row_weights, factor, redundancies, x_variances, inverse_with_next } = pass;
        if self.pass_number == 1 {
            self.step(&factor);
        }
        let Self { system, x, residuals, first_weight_change, weights, .. } = self;
        let Weights { components, rejected, times_restored } = weights;
        // The degrees of freedom are sums of redundancy numbers.
        let (mut freedom, mut prior_chi_squared, mut prior_freedom) = (0.0, 0.0, 0.0);
        for row in 0..system.rows() {
            let has_weight = row_weights.takes_part[row];
            if !system.is_measurement[row] {
                prior_chi_squared += residuals[row].powi(2) * factor.weight(row);
                prior_freedom += redundancies[row];
            } else if has_weight {
                freedom += redundancies[row];
            }
        }
        Fit {
            chi_squared: solution::chi_squared(system, &factor, &residuals),
            freedom,
            of_priors: PriorShare { chi_squared: prior_chi_squared, freedom: prior_freedom },
            // The right-hand side AᵀW r is kept for the normal equations that go to a global solution. It differs from
            // zero where the datum conditions strain the solution.
            gradient: factor.right_side(system, &residuals),
            // The variances of the observations; those of the unknowns are `x_variances`.
            variances: row_weights.variances,
            rejected,
            times_restored,
            components,
            x,
            x_variances,
            inverse_with_next,
            residuals,
            redundancies,
            settled,
            first_weight_change,
            factor,
        }
    }
}
