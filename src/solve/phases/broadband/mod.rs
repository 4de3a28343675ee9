//! Resolves phases across a broadband network, against the group delays.
//!
//! A broadband group delay is so precise that the phase less the group delay, d = φ − f τ in cycles, stays well within
//! one cycle. The geometry, the clocks and the troposphere cancel in d, so no solution is needed. The steps are:
//!
//! 1. Form d, with the terms that only the phase holds taken out (`differences.rs`).
//! 2. Take out an offset for each antenna, which may jump (`offsets.rs`, `stretches.rs`).
//! 3. Take the nearest whole cycle wherever the phases cohere well enough to make its risk small (`coherence.rs`).
//! 4. Find the weight a of the best delay, τ + a d / f (`combination.rs`).
//! 5. Test each ambiguity by the closure of that delay round the triangles of its scan. The closures also resolve phases
//!    that step 3 has left (`triangles.rs`).

mod coherence;
mod combination;
mod differences;
mod offsets;
mod stretches;
#[cfg(test)]
mod tests;
mod triangles;

use crate::base::messages::{BroadbandRemark, PhaseRemark};
use crate::base::records::{ResolvedPhases, SessionData, unordered};
use crate::correct::Corrected;
use crate::math::statistics::Moments;
use crate::model::Prefit;
use coherence::{Baselines, Coherence};
use combination::Combination;
use differences::Difference;
use offsets::Offsets;
use std::collections::{BTreeMap, BTreeSet};

/// What became of one phase.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Verdict {
    /// The ambiguity is known. `cycles` is the phase less the group delay with that ambiguity, and may pass half a cycle.
    Resolved { cycles: f64 },
    /// Its baseline does not cohere, or one of its antennas does not at that time.
    Incoherent,
    /// It is too far from the group delay, or the like observations of its baseline are.
    Doubtful,
    /// Its triangles do not close with the nearest whole cycle.
    Misclosed,
}

/// The phase less the group delay of one observation after the antennas' offsets, with the verdict on it.
#[derive(Debug, Clone, Copy)]
struct Tested {
    difference: Difference,
    verdict: Verdict,
}

impl Tested {
    /// The phase less the group delay, if its ambiguity is known.
    fn resolved_cycles(&self) -> Option<f64> {
        match self.verdict {
            Verdict::Resolved { cycles } => Some(cycles),
            _ => None,
        }
    }
}

/// Adds to `phases` the delays that can be resolved against the group delays, with the antennas' jumps, and remarks on
/// what could not be resolved.
pub fn resolve(with_groups: &Corrected, phases: &mut ResolvedPhases) {
    let session = with_groups.session().data();
    let (terms, differences) = differences::most_coherent(with_groups.prefit());
    if differences.is_empty() {
        return;
    }
    let offsets = Offsets::fit(&differences, session.stations.len());
    let mut tested = offsets.take_out(&differences);
    let baselines = Baselines::of(&tested);
    phases.less_group_cycles = vec![None; session.observations.len()];
    for Tested { difference, .. } in &tested {
        phases.less_group_cycles[difference.observation] = Some(difference.cycles);
    }

    let coherence = Coherence::of(tested.iter().map(|each| each.difference.cycles)).mean();
    if let Some(refusal) = baselines.refusal(coherence, tested.len()) {
        add_remark(phases, refusal);
        return;
    }
    baselines.take_nearest_cycles(&mut tested);
    let mut triangles = triangles::find(&tested);
    let combination = match Combination::find(&mut triangles, &tested, &session.broadband_channels_hz) {
        Ok(combination) => combination,
        Err(cause) => {
            let close = tested.iter().filter_map(Tested::resolved_cycles).count();
            add_remark(phases, BroadbandRemark::PartlyCoherent { phases: tested.len(), coherence, close });
            add_remark(phases, cause);
            return;
        }
    };
    triangles::reject_misclosed(&triangles, &mut tested, combination.weight);
    // What the first pass resolves completes further triangles. Two new phases may also share one that is still untested.
    triangles::resolve_by_closure(&triangles, &mut tested, &combination);
    triangles::resolve_by_closure(&triangles, &mut tested, &combination);
    triangles::reject_misclosed(&triangles, &mut tested, combination.weight);

    store_delays(session, &tested, &combination, phases);
    phases.twins = twins_with_phases(with_groups.prefit(), &tested);
    phases.jumps.extend(offsets.jumps(session));
    add_remark(phases, counts(&tested, coherence, phases.jumps.len()));
    add_remark(phases, combination.remark(&triangles, &tested));
    for remark in terms.remark().into_iter().chain(incoherent_baselines(&baselines, session)) {
        add_remark(phases, remark);
    }
}

fn add_remark(phases: &mut ResolvedPhases, remark: BroadbandRemark) {
    phases.remarks.push(PhaseRemark::Broadband(remark));
}

/// Stores the delay of each resolved phase, and the noise to add to each group delay that stays among them.
///
/// Reweighting gives a baseline one added noise, which its phase delays set. Its remaining group delays would then weigh
/// far too much. So each gets the error that its phase would have taken out, which is the baseline's usual one
/// unless the phase is in doubt. A baseline without phase delays is left to reweighting.
fn store_delays(session: &SessionData, tested: &[Tested], combination: &Combination, phases: &mut ResolvedPhases) {
    let mut changes_s = BTreeMap::<[usize; 2], Moments>::new();
    for each in tested {
        if let Some(cycles) = each.resolved_cycles() {
            let delay = combination.delay(&each.difference, cycles);
            phases.delays[each.difference.observation] = Some(delay);
            phases.less_group_cycles[each.difference.observation] = Some(cycles);
            changes_s.entry(unordered(each.difference.stations)).or_default().add(delay.change_s);
        }
    }
    for observation in &session.observations {
        let usual_s = changes_s.get(&unordered(observation.stations)).and_then(Moments::rms);
        let formal_sigma_s = observation.primary.delay_s.sigma;
        phases.group_noise_s.push(combination.noise_of_group_delay_s(formal_sigma_s, usual_s.unwrap_or(0.0)));
    }
    for Tested { difference, verdict } in tested {
        let is_in_doubt = matches!(verdict, Verdict::Doubtful | Verdict::Misclosed);
        if is_in_doubt && changes_s.contains_key(&unordered(difference.stations)) {
            let (formal_sigma_s, change_s) =
                (difference.group_residual_s.sigma, combination.change_in_doubt_s(difference));
            phases.group_noise_s[difference.observation] = combination.noise_of_group_delay_s(formal_sigma_s, change_s);
        }
    }
}

/// The pairs of antennas at one site that both have resolved phases, each in ascending order.
///
/// Their phase delays are far more precise than the troposphere that they share. With a troposphere for each antenna, a
/// solution would count that site's turbulence twice, and lose what the pair says of it.
fn twins_with_phases(prefit: &Prefit, tested: &[Tested]) -> Vec<[usize; 2]> {
    let resolved = tested.iter().filter(|each| each.resolved_cycles().is_some());
    let stations: BTreeSet<usize> = resolved.flat_map(|each| each.difference.stations).collect();
    let mut twins = Vec::new();
    for &first in &stations {
        for &second in stations.range(first + 1..) {
            if prefit.network.site[first] == prefit.network.site[second] {
                twins.push([first, second]);
            }
        }
    }
    twins
}

/// The remark that counts the phases by their verdicts.
fn counts(tested: &[Tested], coherence: f64, jumps: usize) -> BroadbandRemark {
    BroadbandRemark::ResolvedAgainstGroupDelays {
        resolved: tested.iter().filter_map(Tested::resolved_cycles).count(),
        phases: tested.len(),
        coherence,
        jumps,
        incoherent: count(tested, Verdict::Incoherent),
        doubtful: count(tested, Verdict::Doubtful),
        misclosed: count(tested, Verdict::Misclosed),
    }
}

fn count(tested: &[Tested], verdict: Verdict) -> usize {
    tested.iter().filter(|each| each.verdict == verdict).count()
}

/// The remark that names the baselines whose phases do not cohere, if there are any.
fn incoherent_baselines(baselines: &Baselines, session: &SessionData) -> Option<BroadbandRemark> {
    let mut names = Vec::new();
    for ends in baselines.incoherent() {
        names.push(ends.map(|station| session.stations[station].name.clone()));
    }
    if names.is_empty() { None } else { Some(BroadbandRemark::IncoherentBaselines { baselines: names }) }
}
