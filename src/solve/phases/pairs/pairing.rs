//! Finds the pairs: observations that follow each other on one baseline, in the field of a target.

use crate::base::records::{FIELD_RADIUS_RAD, ResolvedPhases, SessionData, unordered};
use crate::model::Prefit;
use crate::settings::{Config, GivenTarget};
use std::collections::{BTreeMap, BTreeSet};

/// The two observations of a pair are at most this far apart. A choice: the longest cycle of phase referencing, at low
/// frequencies. Whether a shorter gap can be bridged, the measured scatter decides.
const LONGEST_GAP_S: f64 = 600.0;

/// Two observations by the same two antennas.
#[derive(Debug, Clone, Copy)]
pub struct Pair {
    pub earlier: usize,
    pub later: usize,
}

/// The pairs of a session. Each list goes from baseline to baseline, and is in order of time on each.
#[derive(Default)]
pub struct Pairs {
    pub between_sources: BTreeMap<[usize; 2], Vec<Pair>>,
    pub on_one_source: BTreeMap<usize, Vec<Pair>>,
}

/// Lists the pairs of a session. Those whose phases are both `resolved` already are left out, and so is a baseline on
/// which most are: the combination of phase and group delay that a wide band gives is better than the phase alone.
pub fn by_sources(prefit: &Prefit, config: &Config, resolved: &ResolvedPhases) -> Pairs {
    let fields = fields(&prefit.session, config);
    let mut pairs = Pairs::default();
    for observations in observations_by_baseline(prefit, &fields).values() {
        let mut open = successive_pairs(prefit, observations, &fields);
        let all = open.len();
        open.retain(|pair| resolved.delay_of(pair.earlier).is_none() || resolved.delay_of(pair.later).is_none());
        if 2 * open.len() < all {
            continue;
        }
        for pair in open {
            let [first, second] = unordered([prefit.source(pair.earlier), prefit.source(pair.later)]);
            if first == second {
                pairs.on_one_source.entry(first).or_default().push(pair);
            } else {
                pairs.between_sources.entry([first, second]).or_default().push(pair);
            }
        }
    }
    pairs
}

/// The sets of sources whose phases may be compared: each target with its calibrators, each of `comparison.pairs`, and
/// the sources of a session that has only two.
fn fields(session: &SessionData, config: &Config) -> Vec<BTreeSet<usize>> {
    let mut fields: Vec<_> = config.astrometry.targets.iter().map(|target| field_of(session, target)).collect();
    for names in &config.comparison.pairs {
        fields.push(names.iter().filter_map(|name| session.source_named(name)).collect());
    }
    let observed: BTreeSet<usize> = session.scans.iter().map(|scan| scan.source).collect();
    if observed.len() == 2 {
        fields.push(observed);
    }
    fields.retain(|field| field.len() > 1);
    fields
}

/// A target and its calibrators. If it names none, any source nearby may become one.
fn field_of(session: &SessionData, target: &GivenTarget) -> BTreeSet<usize> {
    let Some(centre) = session.source_named(&target.name) else { return BTreeSet::new() };
    if target.calibrators.is_empty() {
        let direction = session.sources[centre].direction;
        let sources = 0..session.sources.len();
        return sources
            .filter(|&source| session.sources[source].direction.arc_rad(&direction) <= FIELD_RADIUS_RAD)
            .collect();
    }
    target.calibrators.iter().filter_map(|name| session.source_named(name)).chain([centre]).collect()
}

/// The observations of the `fields` that have a phase and that editing has kept, in order of time on each baseline.
/// A baseline within one site sees no offset between two sources, and is left out.
fn observations_by_baseline(prefit: &Prefit, fields: &[BTreeSet<usize>]) -> BTreeMap<[usize; 2], Vec<usize>> {
    let sources: BTreeSet<usize> = fields.iter().flatten().copied().collect();
    let mut by_baseline: BTreeMap<[usize; 2], Vec<usize>> = BTreeMap::new();
    for (index, observation) in prefit.session.observations.iter().enumerate() {
        let [first_site, second_site] = prefit.network.sites(observation.stations);
        let is_usable = observation.primary.phase.is_some() && prefit.measurements.corrected[index].is_some();
        if is_usable && first_site != second_site && sources.contains(&prefit.source(index)) {
            by_baseline.entry(observation.stations).or_default().push(index);
        }
    }
    for observations in by_baseline.values_mut() {
        observations.sort_by_key(|&index| prefit.session.observations[index].scan);
    }
    by_baseline
}

/// Pairs each of one baseline's `observations` with the next, if that follows soon and in the same field.
fn successive_pairs(prefit: &Prefit, observations: &[usize], fields: &[BTreeSet<usize>]) -> Vec<Pair> {
    let mut pairs = Vec::new();
    for (&earlier, &later) in observations.iter().zip(observations.iter().skip(1)) {
        let sources = [prefit.source(earlier), prefit.source(later)];
        let share_a_field = fields.iter().any(|field| sources.iter().all(|source| field.contains(source)));
        if share_a_field && prefit.time_s(later) - prefit.time_s(earlier) <= LONGEST_GAP_S {
            pairs.push(Pair { earlier, later });
        }
    }
    pairs
}
