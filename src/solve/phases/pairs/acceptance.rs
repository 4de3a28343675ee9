//! The test of each pair's whole cycles, by the scatter that is measured around it.

use super::connection::ResolvedPair;
use super::differences::Difference;
use super::search::{Offset, scatter_cycles};
use crate::base::messages::PairFailure;
use crate::math::statistics::median;
use crate::parameters::station_noise::KOLMOGOROV_EXPONENT;
use std::f64::consts::TAU;

/// A baseline needs so many pairs. A choice: they measure its scatter to a sixth.
pub const FEWEST_PAIRS: usize = 20;
/// The scatter at a pair is measured on so many pairs before it and as many after. A choice: it then follows the
/// weather and the elevation within about an hour.
const NEIGHBOURS_EACH_WAY: usize = 15;
/// A pair's error may be this large, and its residual that large. A wrong number of cycles then takes an error of 0.65
/// cycles, or 4.6 σ. That has a probability of 3 in a million, and of 1 in 1,000 if σ is 40 % larger than it seems.
const LARGEST_SIGMA_CYCLES: f64 = 0.14;
const LARGEST_RESIDUAL_CYCLES: f64 = 0.35;
/// Nor may its residual exceed this many errors. A choice: the usual limit for an outlier. It cuts a stretch where an
/// antenna's phase jumps.
const LARGEST_RESIDUAL_SIGMAS: f64 = 4.0;
/// At least this share of a baseline's pairs must pass. A choice: the scatter around a few may be low by chance.
const LEAST_PASSING_SHARE: f64 = 0.25;

/// The pairs that pass the test.
#[derive(Default)]
pub struct Accepted {
    pub pairs: Vec<ResolvedPair>,
    /// The root mean square of their residuals.
    pub scatter_cycles: f64,
}

/// Resolves the `differences` whose whole cycles are beyond doubt at an `offset` between their sources. They go from
/// baseline to baseline, and are in order of time on each. Returns `Err` if none passes.
pub fn accept(differences: &[Difference], offset: &Offset) -> Result<Accepted, PairFailure> {
    let baselines: Vec<&[Difference]> =
        differences.chunk_by(|a, b| a.stations == b.stations).filter(|pairs| pairs.len() >= FEWEST_PAIRS).collect();
    if baselines.is_empty() {
        return Err(PairFailure::TooFewPairs { fewest: FEWEST_PAIRS });
    }
    let mut pairs = Vec::new();
    let mut sum_of_squares = 0.0;
    for difference in baselines.into_iter().flat_map(|of_baseline| passing(of_baseline, offset)) {
        let residual_cycles = difference.residual_cycles(&offset.value_rad);
        let phase_cycles =
            difference.by_offset_cycles_per_rad.dot(&offset.value_rad) + residual_cycles - difference.reversal_cycles;
        sum_of_squares += residual_cycles.powi(2);
        pairs.push(ResolvedPair {
            pair: difference.pair,
            phase_less_group_s: (phase_cycles - difference.group_cycles.value) / difference.frequency_hz,
            sigmas_s: difference.phase_sigmas_cycles.map(|sigma_cycles| sigma_cycles / difference.frequency_hz),
        });
    }
    if pairs.is_empty() {
        let scatter_cycles = scatter_cycles(coherence(differences, offset));
        let variances = differences.iter().map(|difference| difference.atmosphere_sigma_cycles.powi(2));
        let atmosphere_cycles = median(variances).unwrap_or(0.0).sqrt();
        return Err(PairFailure::TooNoisy { scatter_cycles, atmosphere_cycles, limit_cycles: LARGEST_SIGMA_CYCLES });
    }
    Ok(Accepted { scatter_cycles: (sum_of_squares / pairs.len() as f64).sqrt(), pairs })
}

/// Those of one baseline's `differences` that pass the test; none if too few do.
fn passing<'a>(differences: &'a [Difference], offset: &Offset) -> Vec<&'a Difference> {
    let mut passing = Vec::new();
    for (index, difference) in differences.iter().enumerate() {
        // At either end of the session, the neighbours are as many but lie more to one side.
        let count = differences.len().min(2 * NEIGHBOURS_EACH_WAY + 1);
        let first = index.saturating_sub(NEIGHBOURS_EACH_WAY).min(differences.len() - count);
        let sigma_cycles = sigma_cycles(difference, &differences[first..first + count], offset);
        let limit_cycles = LARGEST_RESIDUAL_CYCLES.min(LARGEST_RESIDUAL_SIGMAS * sigma_cycles);
        if sigma_cycles <= LARGEST_SIGMA_CYCLES && difference.residual_cycles(&offset.value_rad).abs() <= limit_cycles {
            passing.push(difference);
        }
    }
    if (passing.len() as f64) < LEAST_PASSING_SHARE * differences.len() as f64 {
        passing.clear();
    }
    passing
}

/// The error with which the model predicts one `difference`: its thermal noise, the turbulence, and the errors of the
/// fitted atmosphere and of the offset.
///
/// The turbulence is what its `neighbours` scatter by, beyond their own thermal noise. It is scaled up if this pair
/// bridges a longer gap than they do.
fn sigma_cycles(difference: &Difference, neighbours: &[Difference], offset: &Offset) -> f64 {
    let count = neighbours.len() as f64;
    let thermal_variance = neighbours.iter().map(|near| near.phase_cycles.sigma.powi(2)).sum::<f64>() / count;
    let turbulent_variance = (scatter_cycles(coherence(neighbours, offset)).powi(2) - thermal_variance).max(0.0);
    let mean_gap_s = neighbours.iter().map(|near| near.gap_s).sum::<f64>() / count;
    let growth = (difference.gap_s / mean_gap_s).max(1.0).powf(KOLMOGOROV_EXPONENT);
    let partials = difference.by_offset_cycles_per_rad;
    let of_model = difference.atmosphere_sigma_cycles.powi(2) + partials.dot(&(offset.covariance_rad2 * partials));
    (difference.phase_cycles.sigma.powi(2) + turbulent_variance * growth.powi(2) + of_model).sqrt()
}

/// The mean cosine of the residual phases at an `offset`.
fn coherence(differences: &[Difference], offset: &Offset) -> f64 {
    let cosines = differences.iter().map(|difference| (TAU * difference.residual_cycles(&offset.value_rad)).cos());
    cosines.sum::<f64>() / differences.len() as f64
}
