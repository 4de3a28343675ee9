//! Each station's troposphere (`troposphere.rs`) and clock (`clocks.rs`), as the user gets them.
//!
//! The values are given at the nodes of the fitted functions, and only near a station's scans. The fit's errors are
//! those of a smooth function. The true delay at a node also has the quick changes that this function cannot follow, so
//! their variance is added.

mod clocks;
mod troposphere;

use crate::base::units::{HOUR_S, PS_S};
use crate::formats::results::station_series::SessionSeries;
use crate::model::ModelledAtmosphere;
use crate::solve::delays::fit::DelayFit;

/// Between two points, a random walk departs from the straight line by this share of the variance of its step, on
/// average: the mean of t (1 − t) from 0 to 1.
const UNRESOLVED_SHARE_OF_STEP: f64 = 1.0 / 6.0;

/// A scan in which a station has a delay in use.
#[derive(Clone, Copy)]
struct UsedScan {
    /// From the start of the session.
    time_s: f64,
    atmosphere: ModelledAtmosphere,
}

/// The tropospheres and the clocks that a fit of the delays has estimated.
pub fn read(delay_fit: &DelayFit) -> SessionSeries {
    SessionSeries { tropospheres: troposphere::read(delay_fit), clocks: clocks::read(delay_fit) }
}

/// Lists the scans in use of each group of stations, in order of time. `groups` gives each station's group, such as its
/// antenna or its clock, by the index of one of its stations. The result has the same index.
fn scans_by_group(delay_fit: &DelayFit, groups: &[usize]) -> Vec<Vec<UsedScan>> {
    let prefit = delay_fit.prefit();
    let mut by_group: Vec<Vec<UsedScan>> = vec![Vec::new(); groups.len()];
    for observation in delay_fit.observables.selection.used() {
        let time_s = prefit.time_s(observation);
        for (station, pointing, _) in prefit.ends(observation) {
            let scans = &mut by_group[groups[station]];
            if scans.last().is_none_or(|last| last.time_s != time_s) {
                scans.push(UsedScan { time_s, atmosphere: pointing.atmosphere });
            }
        }
    }
    for scans in &mut by_group {
        scans.sort_by(|a, b| a.time_s.total_cmp(&b.time_s));
    }
    by_group
}

/// The last of the `scans` up to a time, and the first from that time on. Both are the same if a scan has that time.
fn scans_around(scans: &[UsedScan], time_s: f64) -> [Option<&UsedScan>; 2] {
    let up_to = &scans[..scans.partition_point(|scan| scan.time_s <= time_s)];
    [up_to.last(), scans.get(scans.partition_point(|scan| scan.time_s < time_s))]
}

/// Whether one of the `scans` is nearer to a node at `time_s` than to the next node, `interval_s` away. If none is, the
/// node's value comes mostly from the constraints.
fn is_observed(scans: &[UsedScan], time_s: f64, interval_s: f64) -> bool {
    scans_around(scans, time_s).into_iter().flatten().any(|scan| (scan.time_s - time_s).abs() <= interval_s / 2.0)
}

/// The variance of a random walk's step in `interval_s`, if its step in an hour is `walk_ps`.
fn step_variance_s2(walk_ps: f64, interval_s: f64) -> f64 {
    (walk_ps * PS_S).powi(2) * interval_s / HOUR_S
}
