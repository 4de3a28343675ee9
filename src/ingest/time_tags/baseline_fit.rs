//! The test of the time tags on single baselines, for a session whose triangles are missing or too small.
//!
//! The geocentric term is fitted to the changes of a baseline's residuals from one scan to the next, in which the wander of
//! the clocks and of the atmosphere is small. All that could imitate the term is fitted with it, within its a priori error.

use super::evidence::{self, Combination, Evidence, is_usable};
use super::geometry::Passage;
use crate::base::units::{ARCSEC_RAD, MAS_RAD, PS_S};
use crate::math::statistics::weighted_mean;
use crate::model::{Prefit, UT1};
use nalgebra::SVector;
use std::cmp::Reverse;
use std::collections::BTreeMap;

/// So many baselines are fitted, each with about so many changes. Choices: enough to decide, and quick.
const MOST_BASELINES: usize = 4;
const MOST_CHANGES: usize = 500;
/// So many of a baseline's sources, the most observed ones, get unknown positions. A choice: a target and its calibrators.
/// The errors of further sources act as noise.
const FITTED_SOURCES: usize = 6;

/// The places of the unknowns after the share: the clock's rate and drift, two wet delays, the baseline, the pole and UT1,
/// and two coordinates for each fitted source.
const CLOCK: usize = 1;
const WET_DELAYS: usize = CLOCK + 2;
const BASELINE: usize = WET_DELAYS + 2;
const EOP: usize = BASELINE + 3;
const SOURCES: usize = EOP + 3;
const UNKNOWNS: usize = SOURCES + 2 * FITTED_SOURCES;

// The a priori errors. Choices: each is several times the usual one, so that it cannot pass for geocentric tags.
const CLOCK_RATE: f64 = 1e-10;
const CLOCK_DRIFT_PER_S: f64 = 1e-18;
const WET_DELAY_S: f64 = 1e-9;
const CURRENT_BASELINE_M: f64 = 0.05;
const STALE_BASELINE_M: f64 = 0.5;
const SOURCE_RAD: f64 = 10.0 * MAS_RAD;
const TARGET_RAD: f64 = ARCSEC_RAD;
/// Of the x pole, the y pole (rad) and UT1 (s), with and without a priori Earth orientation.
const KNOWN_EOP: [f64; 3] = [2.0 * MAS_RAD, 2.0 * MAS_RAD, 5e-4];
const UNKNOWN_EOP: [f64; 3] = [0.5 * ARCSEC_RAD, 0.5 * ARCSEC_RAD, 1.0];
/// The growth of the variance of a delay, as the clocks and the atmosphere wander: 60 ps in an hour.
const WANDER_S2_PER_S: f64 = PS_S * PS_S;
/// A change of a residual beyond this is no noise. A choice: some ten times the error of a weak delay.
const LARGE_CHANGE_S: f64 = 1e-9;

/// Measures the share of the geocentric term on the best baselines, and averages it.
pub fn test(prefit: &Prefit) -> Evidence {
    let baselines = best_baselines(prefit);
    let fits = baselines.iter().filter_map(|observations| evidence::fit(&changes(prefit, observations)));
    Evidence(weighted_mean(fits.map(|solution| evidence::share(&solution))))
}

/// The correction to the a priori UT1 that the best baseline asks for; zero if it has too few delays.
pub fn ut1_offset_s(prefit: &Prefit) -> f64 {
    let baselines = best_baselines(prefit);
    let solution = baselines.first().and_then(|observations| evidence::fit(&changes(prefit, observations)));
    solution.map_or(0.0, |solution| solution.x[EOP + UT1] * eop_sigmas(prefit)[UT1])
}

/// The usable observations of each baseline, in order of time, for the baselines with the most length times observations.
fn best_baselines(prefit: &Prefit) -> Vec<Vec<usize>> {
    let session = &prefit.session;
    let mut by_stations: BTreeMap<[usize; 2], Vec<usize>> = BTreeMap::new();
    for (index, observation) in session.observations.iter().enumerate() {
        if is_usable(observation) {
            by_stations.entry(observation.stations).or_default().push(index);
        }
    }
    let mut baselines: Vec<Vec<usize>> = by_stations.into_values().collect();
    baselines.sort_by_key(|indices| {
        let length_m = session.baseline_itrs_m(prefit.stations(indices[0])).norm();
        Reverse(length_m as u64 * indices.len() as u64)
    });
    baselines.truncate(MOST_BASELINES);
    for indices in &mut baselines {
        indices.sort_by_key(|&index| session.observations[index].scan);
    }
    baselines
}

/// Each residual of one baseline's `observations` less the running mean of those before it: an evenly spread sample.
///
/// The mean is that of a Kalman filter for a random walk, so the changes are independent of each other. It starts afresh
/// after a large change, so that a blunder or a clock break does not linger in it.
fn changes(prefit: &Prefit, observations: &[usize]) -> Vec<Combination<UNKNOWNS>> {
    let sources = most_observed_sources(prefit, observations);
    let sample: Vec<usize> = observations.iter().copied().step_by(observations.len() / MOST_CHANGES + 1).collect();
    let mut mean = residual(prefit, sample[0], &sources);
    let mut changes = Vec::new();
    for pair in sample.windows(2) {
        let (earlier, later) = (pair[0], pair[1]);
        let latest = residual(prefit, later, &sources);
        let variance_of_mean_s2 = mean.variance_s2 + WANDER_S2_PER_S * (prefit.time_s(later) - prefit.time_s(earlier));
        let change = latest.minus(&Combination { variance_s2: variance_of_mean_s2, ..mean });
        if change.observed_s.abs() > LARGE_CHANGE_S {
            mean = latest;
        } else {
            let gain = variance_of_mean_s2 / change.variance_s2;
            mean = Combination { variance_s2: gain * latest.variance_s2, ..mean.plus(&change, gain) };
        }
        changes.push(change);
    }
    changes
}

/// The [`FITTED_SOURCES`] sources with the most of these observations.
fn most_observed_sources(prefit: &Prefit, observations: &[usize]) -> Vec<usize> {
    let mut counts = vec![0; prefit.session.sources.len()];
    for &index in observations {
        counts[prefit.source(index)] += 1;
    }
    let mut sources: Vec<usize> = (0..counts.len()).collect();
    sources.sort_by_key(|&source| Reverse(counts[source]));
    sources.truncate(FITTED_SOURCES);
    sources
}

/// An observation's delay less the model and any ionosphere that the session gives, with its partials.
fn residual(prefit: &Prefit, index: usize, fitted_sources: &[usize]) -> Combination<UNKNOWNS> {
    let observation = &prefit.session.observations[index];
    let mut computed_s = prefit.model.observations[index].delay_s.value;
    if prefit.measurements.removes_ionosphere {
        computed_s += observation.ionosphere.unwrap_or_default().delay_s.value;
    }
    Combination::of_delay(observation, computed_s, partials_s(prefit, index, fitted_sources))
}

/// An observation's geocentric term, and then what one a priori error of each other unknown does to its delay.
fn partials_s(prefit: &Prefit, index: usize, fitted_sources: &[usize]) -> SVector<f64, UNKNOWNS> {
    let (session, modelled) = (&prefit.session, &prefit.model.observations[index]);
    let mut partials_s = SVector::<f64, UNKNOWNS>::zeros();
    partials_s[0] = Passage::of_model(prefit, index).geocentric_term_s();

    let since_middle_s = prefit.time_s(index) - prefit.span_s() / 2.0;
    partials_s[CLOCK] = CLOCK_RATE * since_middle_s;
    partials_s[CLOCK + 1] = CLOCK_DRIFT_PER_S * since_middle_s.powi(2);
    for (end, pointing) in modelled.pointing.iter().enumerate() {
        partials_s[WET_DELAYS + end] = WET_DELAY_S * pointing.wet_mapping.value;
    }

    let is_current = prefit.stations(index).iter().all(|&station| session.stations[station].position_at_epoch);
    let baseline_sigma_m = if is_current { CURRENT_BASELINE_M } else { STALE_BASELINE_M };
    for (axis, eop_sigma) in eop_sigmas(prefit).into_iter().enumerate() {
        partials_s[BASELINE + axis] = baseline_sigma_m * modelled.by_baseline[axis].value;
        partials_s[EOP + axis] = eop_sigma * modelled.by_eop[axis].value;
    }

    let source = prefit.source(index);
    if let Some(rank) = fitted_sources.iter().position(|&fitted| fitted == source) {
        let sigma_rad = if session.sources[source].target.is_some() { TARGET_RAD } else { SOURCE_RAD };
        for (axis, partial) in modelled.by_source.iter().enumerate() {
            partials_s[SOURCES + 2 * rank + axis] = sigma_rad * partial.value;
        }
    }
    partials_s
}

/// The a priori errors of the x pole, the y pole and UT1.
fn eop_sigmas(prefit: &Prefit) -> [f64; 3] {
    if prefit.has_eop() { KNOWN_EOP } else { UNKNOWN_EOP }
}
