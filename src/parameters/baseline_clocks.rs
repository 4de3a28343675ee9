//! Baseline-dependent clock offsets, in seconds: the part of a baseline's offset that does not close around triangles.

use super::equations::{Equations, Terms};
use super::key::{Kind, Owner};
use super::parametrisation::{BaselineOffsets, Parameters, Parametrisation};
use crate::base::graph::Groups;
use crate::base::records::unordered;
use crate::base::units::Dual;
use crate::model::Prefit;
use std::collections::BTreeMap;

pub static OFFSET: Kind = Kind::nuisance("the clock offset of", "clocks.baseline_offsets");

/// A baseline with fewer delays gets no offset of its own. A choice: an offset from fewer would hide their outliers.
pub const MIN_BASELINE_DELAYS: usize = 10;
/// The prior is 100 ns, far beyond any real offset. It keeps an offset defined when all its delays are outliers.
const PRIOR_S: f64 = 1e-7;

/// The unknowns of the baselines' clock offsets.
pub struct BaselineClocks {
    /// For each pair of clocks that has an offset, with the lower index first.
    by_baseline: BTreeMap<[usize; 2], usize>,
}

impl Parameters for BaselineClocks {
    const CALIBRATE_ARCS: bool = true;

    /// Adds the unknowns of baseline-dependent clock offsets. They absorb the constant delay errors that do not close
    /// around a triangle of baselines, and that station clocks therefore cannot absorb.
    ///
    /// Station clocks do absorb the offsets on any spanning tree of the network, so offsets on all baselines would be
    /// singular. The best observed baselines are therefore taken as such a tree, and only a baseline that closes a loop
    /// gets an offset. A baseline with few delays gets none, because an offset would hide its outliers.
    fn new(prefit: &Prefit, used: &[usize], wanted: &Parametrisation, equations: &mut Equations) -> Self {
        let mut by_baseline = BTreeMap::new();
        if wanted.baseline_offsets == BaselineOffsets::None {
            return Self { by_baseline };
        }
        let mut tree = Groups::new(prefit.session.stations.len(), []);
        for (ends, delays) in best_observed_first(prefit, used) {
            let closes_loop = !tree.join(ends);
            if delays >= MIN_BASELINE_DELAYS && closes_loop {
                by_baseline.insert(ends, equations.add(OFFSET.key(Owner::Baseline(ends), 0), PRIOR_S));
            }
        }
        Self { by_baseline }
    }

    /// Appends to `terms` the partial derivative of an observation by its baseline's clock offset, for the design
    /// matrix, if the baseline has such an unknown. The offset is defined from the clock with the lower index to the
    /// clock with the higher. So the partial is +1 for an observation in that direction, and −1 for the reverse.
    fn partials(&self, prefit: &Prefit, observation: usize, terms: &mut Terms) {
        let ends = prefit.clocks(observation);
        if let Some(&unknown) = self.by_baseline.get(&unordered(ends)) {
            terms.push((unknown, Dual::constant(if ends[0] < ends[1] { 1.0 } else { -1.0 })));
        }
    }
}

/// Lists the baselines of the observations `used`, each as a pair of clocks with its number of delays, the largest
/// number first. In this order the best observed baselines form the spanning tree that needs no baseline clock offsets.
///
/// A baseline between two antennas that share one clock is skipped.
fn best_observed_first(prefit: &Prefit, used: &[usize]) -> Vec<([usize; 2], usize)> {
    let mut delays_by_baseline: BTreeMap<[usize; 2], usize> = BTreeMap::new();
    for &observation in used {
        let ends = unordered(prefit.clocks(observation));
        if ends[0] != ends[1] {
            *delays_by_baseline.entry(ends).or_default() += 1;
        }
    }
    let mut baselines = Vec::from_iter(delays_by_baseline);
    baselines.sort_by_key(|&(_, delays)| std::cmp::Reverse(delays));
    baselines
}
