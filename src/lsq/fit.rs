//! The loop of solving, reweighting and testing for outliers.

use super::structure::Structure;
use super::{Factor, System, Undetermined, variance};
use std::sync::Arc;

const MAX_PASSES: usize = 40;
/// The weights have settled when the variances of the rows change by less than this, as an rms.
/// That is 4 % of an error, and less than what the data tell of most components.
const SETTLED: f64 = 0.08;
/// An outlier comes back at most this often, so that the loop ends.
const MAX_RETURNS: u8 = 2;
/// It comes back within this share of the limit, so that one at the limit does not come and go.
const RETURN_SHARE: f64 = 0.9;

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
    pub components: Vec<f64>,
    /// Over the measurements that take part.
    pub chi_squared: f64,
    pub freedom: f64,
    /// False if the weights or the outliers were still changing at the last pass.
    pub settled: bool,
    pub factor: Factor,
}

/// Solves a system. `order` lists every unknown in the order of elimination.
/// `earlier` is a fit of the same rows, whose weights and outliers are the starting point.
pub fn fit(system: &System, order: &[usize], options: FitOptions, earlier: Option<&Fit>) -> Result<Fit, Undetermined> {
    let structure = Arc::new(Structure::of(system, order)?);
    let rows = system.noise.len();
    let mut x = vec![0.0; order.len()];
    let (mut components, mut rejected) = match earlier {
        Some(earlier) => (earlier.components.clone(), earlier.rejected.clone()),
        None => (system.components.iter().map(|component| component.start_variance).collect(), vec![false; rows]),
    };
    let mut returns = vec![0; rows];
    let mut residuals = system.observed.clone();
    let mut momentum = variance::Momentum::new(components.len());
    let mut pass = 0;
    loop {
        pass += 1;
        let variances: Vec<f64> = system.noise.iter().map(|noise| noise.variance(&components)).collect();
        let active = |row: usize| !rejected[row] && variances[row].is_finite();
        let weights = (0..rows).map(|row| if active(row) { 1.0 / variances[row] } else { 0.0 }).collect();
        let factor = Factor::new(system, Arc::clone(&structure), weights)?;
        // The first step can be a million times the noise; the second removes its rounding error.
        for _ in 0..if pass == 1 { 2 } else { 1 } {
            factor.improve(system, &mut x, &residuals);
            residuals = system.residuals(&x);
        }
        let (fitted, x_variances) = factor.variances();
        let redundancy: Vec<Option<f64>> =
            (0..rows).map(|row| active(row).then(|| (1.0 - fitted[row] / variances[row]).clamp(0.0, 1.0))).collect();

        let next = if options.reweight {
            variance::estimate(system, &residuals, &redundancy, &components)
        } else {
            components.clone()
        };
        let mut changes = Vec::new();
        if let Some(limit) = options.outlier_sigma {
            for row in (0..rows).filter(|&row| system.measured[row] && variances[row].is_finite()) {
                let share = redundancy[row].unwrap_or(1.0 + fitted[row] / variances[row]);
                let limit = if rejected[row] { RETURN_SHARE * limit } else { limit };
                let outlier =
                    share > 1e-4 && residuals[row].powi(2) > limit * limit * share * system.noise[row].variance(&next);
                if outlier != rejected[row] && (outlier || returns[row] < MAX_RETURNS) {
                    changes.push(row);
                }
            }
        }
        let change = weight_change(system, &redundancy, &variances, &next);
        tracing::debug!(
            pass,
            unknowns = structure.unknowns.len() + structure.locals,
            rows,
            change,
            outliers_changed = changes.len()
        );
        let steady = change < SETTLED;
        let settled = steady && changes.is_empty();
        let last = settled || pass == MAX_PASSES;
        // In between, blunders can inflate every error.
        if pass == 1 || last {
            check_errors(&x_variances, options.largest_sigmas)?;
        }
        if last {
            let used = (0..rows).filter(|&row| system.measured[row] && active(row));
            let chi_squared = used.clone().map(|row| residuals[row].powi(2) / variances[row]).sum();
            let freedom = used.filter_map(|row| redundancy[row]).sum();

            return Ok(Fit {
                x,
                x_variances,
                residuals,
                variances,
                rejected,
                components,
                chi_squared,
                freedom,
                settled,
                factor,
            });
        }
        for row in changes {
            returns[row] += u8::from(rejected[row]);
            rejected[row] = !rejected[row];
        }
        if !steady {
            momentum.advance(&mut components, &next);
        }
    }
}

/// The rms change of the logarithm of the rows' variances, each counted by its redundancy.
fn weight_change(system: &System, redundancy: &[Option<f64>], variances: &[f64], next: &[f64]) -> f64 {
    let (mut sum, mut count) = (0.0, f64::MIN_POSITIVE);
    for ((noise, variance), share) in system.noise.iter().zip(variances).zip(redundancy) {
        if let Some(share) = share {
            sum += share * (noise.variance(next) / variance).ln().powi(2);
            count += share;
        }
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
