//! Sites: antennas that stand together, and what they share.

use super::{SessionData, unordered};
use crate::math::graph::Groups;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Two scans closer in time than this are simultaneous.
pub const SIMULTANEOUS_S: f64 = 0.5;

/// Antennas that stand together.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SiteOptions {
    /// Antennas within this distance form one site.
    #[schemars(range(min = 0.0, max = 20_000.0))]
    pub radius_m: f64,
    /// A site's antennas share one position offset and one troposphere. Unset: in two-source sessions only.
    pub tied: Option<bool>,
    /// A site's antennas share one clock, with no offset between them.
    pub shared_clock: bool,
}

impl Default for SiteOptions {
    fn default() -> Self {
        Self { radius_m: 1000.0, tied: None, shared_clock: false }
    }
}

/// Each antenna's site, position group and clock group. A group is known by the index of one of its antennas.
#[derive(Debug, Clone)]
pub struct Network {
    pub site: Vec<usize>,
    /// Antennas of one position group share a position offset and a troposphere.
    pub place: Vec<usize>,
    pub clock: Vec<usize>,
    /// Most observations have a partner: another source on the same baseline at the same time.
    pub simultaneous: bool,
}

impl Network {
    pub fn of(session: &SessionData, options: &SiteOptions) -> Self {
        let count = session.stations.len();

        let pairs = (0..count).flat_map(|first| (0..first).map(move |second| [first, second]));
        let groups = Groups::new(count, pairs.filter(|&pair| session.baseline_itrs_m(pair).norm() <= options.radius_m));
        let site: Vec<usize> = (0..count).map(|station| groups.of(station)).collect();

        let mut baselines: BTreeMap<[usize; 2], Vec<usize>> = BTreeMap::new();
        for observation in &session.observations {
            baselines.entry(unordered(observation.stations.map(|end| site[end]))).or_default().push(observation.scan);
        }
        let mut paired = 0;
        for scans in baselines.values_mut() {
            scans.sort_unstable();
            let together =
                |a: &usize, b: &usize| session.scans[*b].epoch.seconds_since(session.scans[*a].epoch) < SIMULTANEOUS_S;
            let mixed = |group: &&[usize]| {
                group.iter().any(|&scan| session.scans[scan].source != session.scans[group[0]].source)
            };
            paired += scans.chunk_by(together).filter(mixed).map(<[usize]>::len).sum::<usize>();
        }
        let simultaneous = 2 * paired > session.observations.len();
        let by_site = |shared: bool| if shared { site.clone() } else { (0..count).collect() };
        Self {
            place: by_site(options.tied.unwrap_or(simultaneous)),
            clock: by_site(options.shared_clock),
            site,
            simultaneous,
        }
    }

    /// The two sites of a baseline, in ascending order.
    pub fn sites(&self, stations: [usize; 2]) -> [usize; 2] {
        unordered(stations.map(|station| self.site[station]))
    }
}
