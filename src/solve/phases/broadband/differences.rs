//! The phase less the group delay, with the terms that differ between the two taken out.

use super::coherence::Coherence;
use crate::base::messages::BroadbandRemark;
use crate::base::records::unordered;
use crate::base::units::{Measured, TEC_UNIT_S_HZ2};
use crate::model::{Prefit, feed_rotation};
use crate::solve::phases::corrections::{phase_less_group_cycles, wrapped};
use std::collections::BTreeMap;

/// Other terms than the usual ones are believed only if they raise the coherence of the steps by this. A choice: chance
/// does that in few sessions of any size that can be resolved, and a missing term costs far more.
const CLEAR_GAIN: f64 = 0.2;

/// The phase less the group delay of one observation.
#[derive(Debug, Clone, Copy)]
pub struct Difference {
    pub observation: usize,
    pub scan: usize,
    pub source: usize,
    pub stations: [usize; 2],
    /// From −0.5 to 0.5.
    pub cycles: f64,
    /// The formal error of the phase alone.
    pub sigma_cycles: f64,
    pub frequency_hz: f64,
    /// The group delay less the a priori model, which closes round a triangle.
    pub group_residual_s: Measured,
}

impl Difference {
    /// +1 if the baseline runs from the station with the lower number to that with the higher, and otherwise −1.
    pub fn ascending_sign(&self) -> f64 {
        if self.stations == unordered(self.stations) { 1.0 } else { -1.0 }
    }
}

/// What a session's phases hold that its group delays do not. Few files say so.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Terms {
    /// The feed rotation of the session's polarisation, and none of the electron content that the fringe fit has found.
    /// So fourfit writes them.
    Usual,
    /// That electron content too. The `sign` is +1 if it is stored as station 1 less station 2.
    FittedTec { sign: f64 },
    /// The feed rotation of another polarisation: +1 for right circular, −1 for left, and 0 for none.
    FeedRotation { sign: f64 },
}

impl Terms {
    const UNUSUAL: [Self; 5] = [
        Self::FittedTec { sign: 1.0 },
        Self::FittedTec { sign: -1.0 },
        Self::FeedRotation { sign: 1.0 },
        Self::FeedRotation { sign: -1.0 },
        Self::FeedRotation { sign: 0.0 },
    ];

    /// What they add to the phase of an observation; `None` if it lacks the electron content that they need.
    fn cycles(self, prefit: &Prefit, index: usize, frequency_hz: f64) -> Option<f64> {
        let observation = &prefit.session.observations[index];
        let (mut cycles, mut feed_sign) = (0.0, prefit.session.feed_rotation_sign(observation));
        match self {
            Self::Usual => {}
            Self::FittedTec { sign } => {
                cycles = sign * observation.tec_difference_tecu? * TEC_UNIT_S_HZ2 / frequency_hz;
            }
            Self::FeedRotation { sign } => feed_sign = sign,
        }
        if feed_sign != 0.0 {
            let pointing = &prefit.model.observations[index].pointing;
            cycles += feed_sign * feed_rotation::cycles(&prefit.session, observation, pointing);
        }
        Some(cycles)
    }

    /// The remark on unusual terms.
    pub fn remark(self) -> Option<BroadbandRemark> {
        match self {
            Self::Usual => None,
            Self::FittedTec { .. } => Some(BroadbandRemark::PhasesHoldIonosphere),
            Self::FeedRotation { sign } => Some(BroadbandRemark::OtherFeedRotation { factor: sign }),
        }
    }
}

/// The differences of all observations that have a phase and that editing has kept, in the order of their scans. The
/// terms that are taken out are the usual ones, unless others make the phases cohere clearly better.
pub fn most_coherent(prefit: &Prefit) -> (Terms, Vec<Difference>) {
    let (mut best_terms, mut best) = (Terms::Usual, all_differences(prefit, Terms::Usual));
    let mut to_beat = coherence_between_sites(prefit, &best) + CLEAR_GAIN;
    for terms in Terms::UNUSUAL {
        if to_beat >= 1.0 {
            break;
        }
        let differences = all_differences(prefit, terms);
        let coherence = coherence_between_sites(prefit, &differences);
        // A term that only some observations have must not cost the others their phases.
        if coherence > to_beat && 2 * differences.len() > best.len() {
            (best_terms, best, to_beat) = (terms, differences, coherence);
        }
    }
    (best_terms, best)
}

/// For each baseline, the coherence of the steps from each difference to the next. It needs no offsets, a few jumps hardly
/// change it, and it is the square of the coherence of the differences themselves.
pub fn coherence_of_steps(differences: &[Difference]) -> BTreeMap<[usize; 2], Coherence> {
    let mut coherences = BTreeMap::<[usize; 2], Coherence>::new();
    let mut last_cycles = BTreeMap::new();
    for difference in differences {
        let (baseline, cycles) = (unordered(difference.stations), difference.ascending_sign() * difference.cycles);
        let coherence = coherences.entry(baseline).or_default();
        if let Some(last) = last_cycles.insert(baseline, cycles) {
            coherence.add(cycles - last);
        }
    }
    coherences
}

/// The coherence of the steps on all baselines that join two sites. Those within a site cannot tell the terms: their feeds
/// turn together, and their fitted electron content is only noise.
fn coherence_between_sites(prefit: &Prefit, differences: &[Difference]) -> f64 {
    let (mut sum, mut count) = (0.0, 0);
    for ([first, second], coherence) in coherence_of_steps(differences) {
        if prefit.network.site[first] != prefit.network.site[second] {
            sum += coherence.mean() * coherence.count() as f64;
            count += coherence.count();
        }
    }
    sum / count.max(1) as f64
}

/// The differences with these `terms` taken out, in the order of their scans.
fn all_differences(prefit: &Prefit, terms: Terms) -> Vec<Difference> {
    let observations = 0..prefit.session.observations.len();
    let mut differences: Vec<_> = observations.filter_map(|index| difference(prefit, index, terms)).collect();
    differences.sort_by_key(|difference| difference.scan);
    differences
}

/// The difference of one observation; `None` if it has no phase, or no group delay that a solution could use.
fn difference(prefit: &Prefit, index: usize, terms: Terms) -> Option<Difference> {
    let observation = &prefit.session.observations[index];
    let phase = observation.primary.phase?;
    let group_residual_s = prefit.residual(index)?.delay_s;
    let cycles = phase_less_group_cycles(prefit, index)? - terms.cycles(prefit, index, phase.frequency_hz)?;
    if !cycles.is_finite() || group_residual_s.sigma <= 0.0 {
        return None;
    }
    Some(Difference {
        observation: index,
        scan: observation.scan,
        source: prefit.source(index),
        stations: observation.stations,
        cycles: wrapped(cycles),
        sigma_cycles: phase.cycles.sigma,
        frequency_hz: phase.frequency_hz,
        group_residual_s,
    })
}
