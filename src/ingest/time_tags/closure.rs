//! The test of the time tags by triangles of stations.
//!
//! Geocentric delays belong to one wavefront, so their sum around a triangle is zero. Delays with their tags at station 1
//! belong to different wavefronts, and their sum is minus that of the geocentric terms: 0.4 ns in Europe, and 10 ns between
//! continents.

use super::evidence::{self, Combination, Evidence, is_usable};
use super::geometry::{RoughGeometry, leading_scans};
use crate::base::records::{Observation, SessionData, unordered};
use crate::base::time::Epoch;
use std::collections::BTreeMap;

/// About so many scans are tested. A choice: enough for a triangle of a few hundred kilometres, and quick.
const MOST_SCANS: usize = 150;

/// The sum of the delays around three stations, which ascend.
struct Closure {
    stations: [usize; 3],
    sum: Combination<1>,
}

/// Measures the share of the geocentric term in the sums of the delays around triangles.
///
/// A baseline may have a constant offset of its own. So the rows of the fit are the changes of a triangle's sum, from each
/// scan in the first half of its series to the matching one in the second.
pub fn test(geometry: &RoughGeometry<'_>) -> Evidence {
    let mut series: BTreeMap<[usize; 3], Vec<Combination<1>>> = BTreeMap::new();
    for scan in sampled_scans(geometry.session) {
        for Closure { stations, sum } in closures(geometry, &scan) {
            series.entry(stations).or_default().push(sum);
        }
    }
    let mut changes = Vec::new();
    for sums in series.values() {
        let (early, late) = sums.split_at(sums.len() / 2);
        changes.extend(late.iter().zip(early).map(|(late, early)| late.minus(early)));
    }
    Evidence(evidence::fit(&changes).map(|solution| evidence::share(&solution)))
}

/// The usable observations of an evenly spread sample of the scans that have three or more, in order of time.
fn sampled_scans(session: &SessionData) -> Vec<Vec<&Observation>> {
    let leaders = leading_scans(session);
    let mut scans = vec![Vec::new(); session.scans.len()];
    for observation in session.observations.iter().filter(|observation| is_usable(observation)) {
        scans[leaders[observation.scan]].push(observation);
    }
    scans.retain(|observations| observations.len() >= 3);
    let stride = scans.len() / MOST_SCANS + 1;
    scans.into_iter().step_by(stride).collect()
}

/// The sums around those triangles of one scan that have its longest baseline as a side.
fn closures(geometry: &RoughGeometry<'_>, scan: &[&Observation]) -> Vec<Closure> {
    let session = geometry.session;
    let baselines: BTreeMap<[usize; 2], &Observation> =
        scan.iter().map(|&observation| (unordered(observation.stations), observation)).collect();
    let longest = baselines.keys().max_by_key(|&&ends| session.baseline_itrs_m(ends).norm() as u64);
    let Some(&[first, second]) = longest else { return Vec::new() };
    let epoch = session.epoch_of(scan[0]);
    let mut closures = Vec::new();
    for third in 0..session.stations.len() {
        let mut stations = [first, second, third];
        stations.sort_unstable();
        let [a, b, c] = stations;
        if let [Some(ab), Some(bc), Some(ac)] = [[a, b], [b, c], [a, c]].map(|ends| baselines.get(&ends)) {
            let [ab, bc, ac] = [ab, bc, ac].map(|observation| side(geometry, observation, epoch));
            closures.push(Closure { stations, sum: ab.plus(&bc, 1.0).plus(&ac, -1.0) });
        }
    }
    closures
}

/// An observation as a side of a triangle: its delay from the lower to the higher station, moved to the scan's `epoch`, and
/// with the geocentric term added. Such sides close if the tags are at station 1, and else hold that term once too often.
fn side(geometry: &RoughGeometry<'_>, observation: &Observation, epoch: Epoch) -> Combination<1> {
    let passage = geometry.passage(observation);
    let term_s = passage.geocentric_term_s();
    let since_epoch_s = geometry.session.epoch_of(observation).seconds_since(epoch);
    let mut side =
        Combination::of_delay(observation, passage.delay_rate.value * since_epoch_s - term_s, [term_s].into());
    if observation.stations != unordered(observation.stations) {
        side.observed_s = -side.observed_s;
        side.partials_s = -side.partials_s;
    }
    side
}
