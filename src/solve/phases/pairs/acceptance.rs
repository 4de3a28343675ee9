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
/// The fitted atmosphere is known well enough if it leaves this error. To hide in the scatter, its true error would
/// have to be within 0.14 of a whole cycle, which is 4.3 σ.
const KNOWN_ATMOSPHERE_CYCLES: f64 = 0.2;
/// No pair passes where it leaves more than this. A choice: that is near the horizon, where it also changes quickly.
const LARGEST_ATMOSPHERE_CYCLES: f64 = 0.5;
/// A quiet spell ends at a pause of this length. A choice: the elevation changes by at most 5° in it.
const LONGEST_PAUSE_S: f64 = 1200.0;
/// At least this share of a baseline's pairs must pass. A choice: the scatter around a few may be low by chance.
const LEAST_PASSING_SHARE: f64 = 0.25;

/// A pair whose error is within the limit.
struct QuietPair<'a> {
    difference: &'a Difference,
    sigma_cycles: f64,
}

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
    let mut pairs = Vec::new();
    let mut sum_of_squares = 0.0;
    for difference in testable_baselines(differences).flat_map(|of_baseline| passing(of_baseline, offset)) {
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
        return Err(PairFailure::TooNoisy {
            scatter_cycles,
            atmosphere_cycles,
            limits_cycles: [LARGEST_SIGMA_CYCLES, KNOWN_ATMOSPHERE_CYCLES],
        });
    }
    Ok(Accepted { scatter_cycles: (sum_of_squares / pairs.len() as f64).sqrt(), pairs })
}

/// The `differences` of each baseline that has enough of them to measure their scatter.
pub fn testable_baselines(differences: &[Difference]) -> impl Iterator<Item = &[Difference]> {
    differences.chunk_by(|a, b| a.stations == b.stations).filter(|pairs| pairs.len() >= FEWEST_PAIRS)
}

/// Those of one baseline's `differences` that pass the test; none if too few do.
///
/// The scatter cannot show an error of the fitted atmosphere that is near a whole cycle. But that error changes
/// smoothly, and the scatter would show it on its way there. So a quiet spell is trusted if the atmosphere is known well
/// enough somewhere in it.
fn passing<'a>(differences: &'a [Difference], offset: &Offset) -> Vec<&'a Difference> {
    let mut passing = Vec::new();
    for spell in quiet_spells(differences, offset) {
        if spell.iter().all(|quiet| quiet.difference.atmosphere_sigma_cycles > KNOWN_ATMOSPHERE_CYCLES) {
            continue;
        }
        for QuietPair { difference, sigma_cycles } in spell {
            let limit_cycles = LARGEST_RESIDUAL_CYCLES.min(LARGEST_RESIDUAL_SIGMAS * sigma_cycles);
            if difference.residual_cycles(&offset.value_rad).abs() <= limit_cycles
                && difference.atmosphere_sigma_cycles <= LARGEST_ATMOSPHERE_CYCLES
            {
                passing.push(difference);
            }
        }
    }
    if (passing.len() as f64) < LEAST_PASSING_SHARE * differences.len() as f64 {
        passing.clear();
    }
    passing
}

/// The *quiet spells* of one baseline: `differences` that follow each other without a long pause, and whose errors are
/// all within the limit.
fn quiet_spells<'a>(differences: &'a [Difference], offset: &Offset) -> Vec<Vec<QuietPair<'a>>> {
    let mut spells: Vec<Vec<QuietPair<'a>>> = Vec::new();
    let mut latest_s = f64::NEG_INFINITY;
    for (index, difference) in differences.iter().enumerate() {
        // At either end of the session, the neighbours are as many but lie more to one side.
        let count = differences.len().min(2 * NEIGHBOURS_EACH_WAY + 1);
        let first = index.saturating_sub(NEIGHBOURS_EACH_WAY).min(differences.len() - count);
        let sigma_cycles = sigma_cycles(difference, &differences[first..first + count], offset);
        if sigma_cycles <= LARGEST_SIGMA_CYCLES {
            let quiet = QuietPair { difference, sigma_cycles };
            match spells.last_mut() {
                Some(spell) if difference.time_s - latest_s <= LONGEST_PAUSE_S => spell.push(quiet),
                _ => spells.push(vec![quiet]),
            }
            latest_s = difference.time_s;
        } else {
            latest_s = f64::NEG_INFINITY;
        }
    }
    spells
}

/// The error with which the model predicts one `difference`: its thermal noise, the turbulence, and the error of the
/// offset.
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
    let of_offset = partials.dot(&(offset.covariance_rad2 * partials));
    (difference.phase_cycles.sigma.powi(2) + turbulent_variance * growth.powi(2) + of_offset).sqrt()
}

/// The mean cosine of the residual phases at an `offset`.
fn coherence(differences: &[Difference], offset: &Offset) -> f64 {
    let cosines = differences.iter().map(|difference| (TAU * difference.residual_cycles(&offset.value_rad)).cos());
    cosines.sum::<f64>() / differences.len() as f64
}
