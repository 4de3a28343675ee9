//! The loop of solving, reweighting and testing for outliers.
//!
//! Every pass computes its own leverages, because the weights diverge with those of an earlier pass.

use super::structure::Structure;
use super::{Condition, Factor, Noise, System, Undetermined, variance};
use faer::Mat;
use rayon::prelude::*;
use std::sync::Arc;

const MAX_PASSES: usize = 40;
/// A step of more than this many standard deviations, as to a clock that is a second off, leaves a rounding error that
/// would change the weights. It is followed by a second step.
const VAST_STEP: f64 = 1e8;
/// The weights have settled when the variances of the rows change by less than this, as an rms.
/// That is 4 % of an error, and less than what the data tell of most components.
const SETTLED: f64 = 0.08;
/// Weights that are back within this after two passes alternate between two states, and more passes would not settle them.
const ALTERNATING: f64 = 1e-3;
/// The outliers have settled when at most one measurement in this many would change sides, and none of those
/// that would go is beyond this multiple of the limit. In a large session a few are always near the limit.
const MARGINAL_OUTLIERS: (usize, f64) = (4000, 1.25);
/// An outlier comes back at most this often, so that the loop ends.
const MAX_RETURNS: u8 = 2;
/// It comes back within this share of the limit, so that one at the limit does not come and go.
const RETURN_SHARE: f64 = 0.9;
/// So many columns share one pass through the factor, which bounds the memory that they take.
const COLUMNS_AT_ONCE: usize = 32;

/// What the loop may change.
#[derive(Debug, Clone, Copy, Default)]
pub struct FitOptions<'a> {
    /// Estimate the variance components; otherwise they keep their starting values.
    pub reweight: bool,
    /// Reject a measurement whose residual exceeds this many of its own standard deviations.
    pub outlier_sigma: Option<f64>,
    /// For each unknown, the error beyond which it counts as undetermined; empty for no limits.
    pub largest_sigmas: &'a [f64],
}

/// The weights that a fit starts from.
#[derive(Debug, Clone, Default)]
pub struct Weights {
    pub components: Vec<f64>,
    /// One per row.
    pub rejected: Vec<bool>,
}

/// A solved [`System`].
pub struct Fit {
    /// The unknowns; zero where no equation holds one.
    pub x: Vec<f64>,
    pub x_variances: Vec<f64>,
    /// Observed minus fitted, for every row.
    pub residuals: Vec<f64>,
    /// The variance that weighted each row.
    pub variances: Vec<f64>,
    pub rejected: Vec<bool>,
    /// The redundancy, 1 − leverage, that each row has or would have if it took part.
    pub redundancies: Vec<f64>,
    pub components: Vec<f64>,
    /// Over the measurements that take part.
    pub chi_squared: f64,
    pub freedom: f64,
    /// What the priors add to each of those two.
    pub of_priors: [f64; 2],
    /// False if the weights or the outliers were still changing at the last pass.
    pub settled: bool,
    pub factor: Factor,
    /// AᵀW times the residuals.
    pub gradient: Vec<f64>,
}

impl Fit {
    /// Its weights and outliers, for another fit of the same rows.
    pub fn weights(&self) -> Weights {
        Weights { components: self.components.clone(), rejected: self.rejected.clone() }
    }

    /// Moves the solution to another datum: other conditions in place of the system's own. Weights and outliers stay.
    pub fn replace_conditions(&mut self, system: &System, conditions: Vec<Condition>) -> Result<(), Undetermined> {
        let changes = self.factor.replace_conditions(&super::conditions::independent(conditions))?;
        for (variance, change) in self.x_variances.iter_mut().zip(changes) {
            *variance = (*variance + change).max(0.0);
        }
        self.factor.improve(system, &mut self.x, &self.residuals);
        self.residuals = system.residuals(&self.x);
        self.chi_squared = chi_squared(system, &self.factor, &self.residuals);
        self.gradient = self.factor.gradient(system, &self.residuals);
        Ok(())
    }

    /// How the unknowns change if some rows' measurements change by `column`. Weights and outliers stay.
    pub fn response(&self, system: &System, column: &[(usize, f64)]) -> Vec<f64> {
        self.factor.responses(vec![self.factor.gradient_of(system, column)]).concat()
    }

    /// Adds the errors of held values to the variances and covariances of the unknowns. Each of the `columns` says how one
    /// standard deviation of such a value changes some rows. The estimates and the reduced equations stay as they are.
    /// The datum must be the final one.
    pub fn consider(&mut self, system: &System, columns: &[Vec<(usize, f64)>]) {
        for some in columns.chunks(COLUMNS_AT_ONCE) {
            let gradients = some.iter().map(|column| self.factor.gradient_of(system, column)).collect();
            for response in self.factor.responses(gradients) {
                for (variance, change) in self.x_variances.iter_mut().zip(&response) {
                    *variance += change * change;
                }
                self.factor.add_held(&response);
            }
        }
    }

    /// The variance of a combination of unknowns, none of which has a consider variance. It takes one solution.
    pub fn variance_of(&self, terms: &[(usize, f64)]) -> f64 {
        let mut gradient = Mat::zeros(1, self.x.len());
        for &(unknown, factor) in terms {
            gradient[(0, unknown)] += factor;
        }
        self.factor.variances_along(&gradient)[0].max(0.0) + self.factor.held_variance_of(terms)
    }

    /// The estimate and the error that one more unknown would get, for each of some `columns`: its coefficient in some rows.
    /// `None` if the present unknowns can take up all that it does.
    pub fn try_unknowns(&self, system: &System, columns: &[Vec<(usize, f64)>]) -> Vec<Option<(f64, f64)>> {
        let of_column = |column: &Vec<(usize, f64)>| {
            let (mut whole, mut right) = (0.0, 0.0);
            for &(row, coefficient) in column.iter().filter(|each| self.factor.weight(each.0) > 0.0) {
                let weighted = self.factor.weight(row) * coefficient;
                whole += weighted * coefficient;
                right += weighted * self.residuals[row];
            }
            ((whole, right), self.factor.gradient_of(system, column))
        };
        let (sums, gradients): (Vec<_>, Vec<_>) = columns.par_iter().map(of_column).unzip();
        let gradients = Mat::from_fn(columns.len(), self.x.len(), |side, unknown| gradients[side][unknown]);
        let estimate = |((whole, right), taken_up): ((f64, f64), f64)| {
            let left = whole - taken_up;
            (left > 1e-9 * whole).then(|| (right / left, left.sqrt().recip()))
        };
        sums.into_iter().zip(self.factor.variances_along(&gradients)).map(estimate).collect()
    }
}

fn chi_squared(system: &System, factor: &Factor, residuals: &[f64]) -> f64 {
    let used = (0..residuals.len()).filter(|&row| system.measured[row] && factor.weight(row) > 0.0);
    used.map(|row| residuals[row].powi(2) * factor.weight(row)).sum()
}

/// Solves a system. `order` lists every unknown in the order of elimination.
/// Without `start`, the components have their starting values and no row is an outlier.
pub fn fit(system: &System, order: &[usize], options: FitOptions, start: Option<Weights>) -> Result<Fit, Undetermined> {
    // Within the pool, work is shared without putting a thread to sleep each time.
    rayon::scope(|_| passes(system, order, options, start))
}

fn passes(system: &System, order: &[usize], options: FitOptions, start: Option<Weights>) -> Result<Fit, Undetermined> {
    let structure = Arc::new(Structure::of(system, order)?);
    let rows = system.noise.len();
    let (mut x, mut residuals) = (vec![0.0; order.len()], system.observed.clone());
    let (mut components, mut rejected) = match start {
        Some(start) => (start.components, start.rejected),
        None => (system.components.iter().map(|component| component.start_variance).collect(), vec![false; rows]),
    };
    let (mut returns, mut momentum) = (vec![0; rows], variance::Momentum::new(components.len()));
    let (mut pass, mut last_sound, mut at_even_pass) = (0, None, None::<Vec<f64>>);
    loop {
        pass += 1;
        let variances: Vec<f64> = system.noise.iter().map(|noise| noise.variance(&components)).collect();
        let active: Vec<bool> = (0..rows).map(|row| !rejected[row] && variances[row].is_finite()).collect();
        let weights = (0..rows).map(|row| if active[row] { 1.0 / variances[row] } else { 0.0 }).collect();
        let factor = match (Factor::new(system, Arc::clone(&structure), weights), last_sound.take()) {
            // If the factorisation fails, restore the previous variance components and stop.
            (Err(_), Some(sound)) => {
                (components, pass) = (sound, MAX_PASSES - 1);
                continue;
            }
            (Err(at_pivot), None) => {
                return Err(locate_defect(system, order, &variances, &active, options).unwrap_or(at_pivot));
            }
            (Ok(factor), _) => factor,
        };
        last_sound = Some(components.clone());
        let solve = || {
            let is_vast = |row: usize| residuals[row].powi(2) * factor.weight(row) > VAST_STEP.powi(2);
            for _ in 0..1 + usize::from(pass == 1 && (0..rows).any(is_vast)) {
                factor.improve(system, &mut x, &residuals);
                residuals = system.residuals(&x);
            }
        };
        let ((fitted, x_variances), ()) = rayon::join(|| factor.variances(), solve);
        let share = |row: usize| {
            if active[row] {
                (1.0 - fitted[row] / variances[row]).clamp(0.0, 1.0)
            } else {
                1.0 / (1.0 + fitted[row] / variances[row])
            }
        };
        let shares: Vec<f64> = (0..rows).map(share).collect();
        let state = State {
            residuals: &residuals,
            variances: &variances,
            components: &components,
            active: &active,
            shares: &shares,
            returns: &returns,
        };
        let Review { next, flips, change, outliers_settled } = Review::of(system, options, &state);
        let settled = change < SETTLED && outliers_settled;
        let is_back = |earlier: Vec<f64>| weight_change(system, &state, &earlier) < ALTERNATING;
        let alternates = pass % 2 == 0 && at_even_pass.replace(components.clone()).is_some_and(is_back);
        let is_last = settled || pass == MAX_PASSES || (alternates && flips.is_empty());
        // In between, blunders can inflate every error.
        if pass == 1 || is_last {
            check_errors(&x_variances, options.largest_sigmas)?;
        }
        if is_last {
            if pass == 1 {
                // The first step can be a million times the noise; a second removes its rounding error.
                factor.improve(system, &mut x, &residuals);
                residuals = system.residuals(&x);
            }
            let used = (0..rows).filter(|&row| system.measured[row] && active[row]);
            let chi_squared = chi_squared(system, &factor, &residuals);
            let (freedom, gradient) = (used.map(|row| shares[row]).sum(), factor.gradient(system, &residuals));
            let of_priors =
                (0..rows).filter(|&row| !system.measured[row]).fold([0.0; 2], |[chi_squared, freedom], row| {
                    [chi_squared + residuals[row].powi(2) * factor.weight(row), freedom + shares[row]]
                });
            return Ok(Fit {
                of_priors,
                x,
                x_variances,
                residuals,
                variances,
                rejected,
                redundancies: shares,
                components,
                chi_squared,
                freedom,
                settled,
                factor,
                gradient,
            });
        }
        tracing::debug!(
            pass,
            unknowns = structure.unknowns.len() + structure.locals,
            rows,
            change,
            outliers_changed = flips.len()
        );
        at_even_pass.take_if(|_| !flips.is_empty());
        for row in flips {
            returns[row] += u8::from(rejected[row]);
            rejected[row] = !rejected[row];
        }
        if change >= SETTLED {
            momentum.advance(&mut components, &next);
        }
    }
}

/// The unknowns that a failed factorisation leaves undetermined, if they are among those with a limit on their errors.
///
/// The pivot that fails need not be theirs: a condition passes the freedom of one unknown on to all others in it. So
/// the system is factorised again with a weak prior on those unknowns, and their errors tell.
fn locate_defect(
    system: &System,
    order: &[usize],
    variances: &[f64],
    active: &[bool],
    options: FitOptions,
) -> Option<Undetermined> {
    const PRIOR_IN_LIMITS: f64 = 3.0;
    let mut damped = system.clone();
    let mut weights: Vec<f64> =
        variances.iter().zip(active).map(|(each, &on)| if on { each.recip() } else { 0.0 }).collect();
    for (unknown, limit) in options.largest_sigmas.iter().enumerate().filter(|each| each.1.is_finite()) {
        damped.constrain([(unknown, 1.0)], Noise::fixed(PRIOR_IN_LIMITS * limit));
        weights.push((PRIOR_IN_LIMITS * limit).powi(-2));
    }
    let factor = Factor::new(&damped, Arc::new(Structure::of(&damped, order).ok()?), weights).ok()?;
    check_errors(&factor.variances().1, options.largest_sigmas).err()
}

/// One pass's solution and weights.
struct State<'a> {
    residuals: &'a [f64],
    variances: &'a [f64],
    components: &'a [f64],
    active: &'a [bool],
    /// The redundancy, 1 − leverage, that each row has or would have if it took part.
    shares: &'a [f64],
    /// How often each row has come back from being an outlier.
    returns: &'a [u8],
}

/// What a pass's residuals ask for.
struct Review {
    /// The variance components.
    next: Vec<f64>,
    /// How much that changes the weights.
    change: f64,
    /// The rows to reject or to restore.
    flips: Vec<usize>,
    outliers_settled: bool,
}

impl Review {
    fn of(system: &System, options: FitOptions, state: &State) -> Self {
        let &State { residuals, variances, components, active, shares, returns } = state;
        let redundancy: Vec<Option<f64>> =
            shares.iter().zip(active).map(|(&share, active)| active.then_some(share)).collect();
        let next = if options.reweight {
            variance::estimate(system, residuals, &redundancy, components)
        } else {
            components.to_vec()
        };
        let changes_sides = |row: usize, multiple: f64| {
            let Some(limit) = options.outlier_sigma.map(|limit| multiple * limit) else { return false };
            let normalised = residuals[row].powi(2) / system.noise[row].variance(&next);
            if active[row] {
                shares[row] > 1e-4 && normalised > limit * limit * shares[row]
            } else {
                returns[row] < MAX_RETURNS && normalised * shares[row] <= (RETURN_SHARE * limit).powi(2)
            }
        };
        let tested = (0..shares.len()).filter(|&row| system.measured[row] && variances[row].is_finite());
        let flips: Vec<usize> = tested.clone().filter(|&row| changes_sides(row, 1.0)).collect();
        let outliers_settled = flips.len() <= tested.count() / MARGINAL_OUTLIERS.0
            && !flips.iter().any(|&row| active[row] && changes_sides(row, MARGINAL_OUTLIERS.1));
        Self { change: weight_change(system, state, &next), next, flips, outliers_settled }
    }
}

/// The rms change of the logarithm of the rows' variances under other `components`, each counted by its redundancy.
fn weight_change(system: &System, state: &State, components: &[f64]) -> f64 {
    let (mut sum, mut count) = (0.0, f64::MIN_POSITIVE);
    for (row, noise) in system.noise.iter().enumerate().filter(|each| state.active[each.0]) {
        sum += state.shares[row] * (noise.variance(components) / state.variances[row]).ln().powi(2);
        count += state.shares[row];
    }
    (sum / count).sqrt()
}

/// One undetermined unknown inflates the errors of others, so only those near the worst are named.
fn check_errors(variances: &[f64], largest_sigmas: &[f64]) -> Result<(), Undetermined> {
    let excesses: Vec<f64> =
        variances.iter().zip(largest_sigmas).map(|(variance, largest)| variance.sqrt() / largest).collect();
    let limit = excesses.iter().fold(1.0, |limit, excess| f64::max(limit, 0.7 * excess));
    let beyond: Vec<usize> = (0..excesses.len()).filter(|&unknown| excesses[unknown] > limit).collect();
    if beyond.is_empty() { Ok(()) } else { Err(Undetermined(beyond)) }
}
