//! Makes delays of connected phases.
//!
//! Resolved pairs that follow each other form a *stretch*, whose phase delays are known up to one constant. That constant
//! is chosen so that their mean is the mean of their group delays. Each delay then has the small error of its phase,
//! and the whole stretch shares the error of that mean.

use super::pairing::Pair;
use crate::base::records::{ConnectedPhases, PhaseDelay, ResolvedPhases};
use crate::base::units::Measured;
use crate::math::statistics::weighted_mean;
use crate::model::Prefit;

/// A stretch has at most so many pairs. A choice: it costs 3 % of the pairs, and keeps a wrong cycle or a small jump of
/// the phase from reaching far.
const LONGEST_STRETCH: usize = 32;

/// A pair whose whole cycles are known.
#[derive(Debug, Clone, Copy)]
pub struct ResolvedPair {
    pub pair: Pair,
    /// The difference of its phase delays, less that of its group delays.
    pub phase_less_group_s: f64,
    /// The errors of its earlier and of its later phase delay.
    pub sigmas_s: [f64; 2],
}

/// Joins the `resolved` pairs into stretches, and adds the phase delays of those to `phases`. `with_groups` has the
/// group delays.
pub fn add_delays(with_groups: &Prefit, mut resolved: Vec<ResolvedPair>, phases: &mut ResolvedPhases) {
    resolved.sort_by_key(|resolved| {
        let observation = &with_groups.session.observations[resolved.pair.earlier];
        (observation.stations, observation.scan)
    });
    for unbroken in resolved.chunk_by(|a, b| a.pair.later == b.pair.earlier) {
        // The pair between two stretches is left out, so that they share no observation.
        for stretch in unbroken.chunks(LONGEST_STRETCH + 1) {
            add_stretch(with_groups, &stretch[..stretch.len().min(LONGEST_STRETCH)], phases);
        }
    }
}

/// Adds to `phases` the delays of one `stretch`, and the error that they share.
fn add_stretch(with_groups: &Prefit, stretch: &[ResolvedPair], phases: &mut ResolvedPhases) {
    let Some(first) = stretch.first() else { return };
    let [first_sigma_s, _] = first.sigmas_s;
    let mut observations = vec![first.pair.earlier];
    let mut delays = vec![PhaseDelay { change_s: 0.0, sigma_s: first_sigma_s }];
    let mut change_s = 0.0;
    for &ResolvedPair { pair, phase_less_group_s, sigmas_s: [_, sigma_s] } in stretch {
        change_s += phase_less_group_s;
        observations.push(pair.later);
        delays.push(PhaseDelay { change_s, sigma_s });
    }
    let changes_s = observations.iter().zip(&delays).filter_map(|(&observation, delay)| {
        let group_sigma_s = with_groups.measurements.corrected[observation]?.delay_s.sigma;
        Some(Measured::new(delay.change_s, group_sigma_s))
    });
    let Some(mean_s) = weighted_mean(changes_s) else { return };
    for (&observation, delay) in observations.iter().zip(delays) {
        phases.delays[observation] = Some(PhaseDelay { change_s: delay.change_s - mean_s.value, ..delay });
        // The report then shows the change that is made here, and not a comparison that has failed.
        if let Some(cycles) = phases.less_group_cycles.get_mut(observation) {
            *cycles = None;
        }
    }
    phases.connected.push(ConnectedPhases { observations, shared_sigma_s: mean_s.sigma });
}
