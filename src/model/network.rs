//! Sites: antennas that stand together, what they share, and which of their observations are simultaneous.

use crate::base::graph::Groups;
use crate::base::records::{Observation, ResolvedPhases, SessionData, name_key, unordered};
use crate::settings::SiteOptions;
use std::collections::{BTreeMap, BTreeSet};

/// Two epochs closer than this are one. A choice: half of the second to which time tags are usually given.
pub const SAME_EPOCH_S: f64 = 0.5;
/// A baseline observes two sources at a time if this share of its observations has a partner. A choice: a few chance
/// overlaps do not count, but a session that pairs only some of its scans does.
const PAIRED_SHARE: f64 = 0.1;
/// So many later observations of a baseline are tried as partners. A choice: it bounds the work on a densely sampled
/// one.
const PARTNERS_TRIED: usize = 32;
/// Twins on two sources within this separation share much of their station noise. A choice: the further apart the two
/// lines of sight are, the less turbulence they have in common.
pub const CLOSE_PAIR_RAD: f64 = 10.0 * crate::base::units::DEGREE_RAD;
/// They share it only if their epochs differ by less than this share of the shorter scan. A choice: the two scans then
/// mostly overlap.
const CLOSE_PAIR_SCAN_SHARE: f64 = 0.25;
/// The error of a local tie between two positions at the session's epoch. A choice: about what a catalogue is good to.
const TIE_M: f64 = 0.005;
/// The same if a position is not given for the session's epoch. A choice: about a decade of plate motion.
const OTHER_EPOCH_TIE_M: f64 = 0.3;

/// The scan in which another antenna of the same site observes a close source at the same time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct CloseScan {
    pub scan: usize,
    /// The angle between the two sources.
    pub separation_rad: f64,
}

/// A scan as one site takes part in it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct SiteScan {
    pub scan: usize,
    pub site: usize,
}

/// The groups that each station belongs to. A group is known by the index of one of its stations.
#[derive(Debug, Clone)]
pub struct Network {
    pub site: Vec<usize>,
    /// In sessions solved together, one antenna is a station of each, with a clock of its own in each.
    pub antenna: Vec<usize>,
    /// Stations of one group share a troposphere.
    pub tied: Vec<usize>,
    /// Stations of one group share a position offset: they are one antenna, or their tie is exact.
    pub position: Vec<usize>,
    pub clock: Vec<usize>,
    /// Stations of one group are joined by short baselines whose phases measure their local ties.
    measured_tie: Vec<usize>,
    /// Stations of one group would be tied without those phases too.
    tied_anyway: Vec<usize>,
    options: SiteOptions,
    /// How many pairs of observations are simultaneous, for each pair of sites that has any.
    pub pairs: BTreeMap<[usize; 2], usize>,
    /// For a scan and a tied site: the earlier scan in which its twin observes a close source at the same time, and the
    /// separation of the two. A scan has one such partner at most.
    pub close_pairs: BTreeMap<SiteScan, CloseScan>,
    /// Some baseline observes two sources at a time.
    pub simultaneous: bool,
    /// The simultaneous pairs are enough for a frame: 2N − 3 different arcs among their N sources.
    pub ties_frame: bool,
    /// How many groups of stations share no baseline with each other.
    pub subnets: usize,
}

/// An antenna's part in one scan.
#[derive(Clone, Copy)]
struct AntennaScan {
    /// The group of stations whose troposphere the antenna shares.
    site: usize,
    scan: usize,
    antenna: usize,
    length_s: f64,
}

impl Network {
    /// Finds which stations of a session stand together, and which observations are simultaneous. The solution needs
    /// the first to share parameters between stations, and the arc methods need the second.
    ///
    /// Stations with the same name are one antenna; this happens when several sessions are solved together. Stations
    /// within `options.radius_m` of each other form one site. The antennas of a site may share a clock, a troposphere
    /// and a position offset. A subnet is a group of stations that no baseline connects to the other stations.
    pub fn of(session: &SessionData, options: &SiteOptions) -> Self {
        Self::with_phases(session, options, &ResolvedPhases::default())
    }

    /// The same for a session in which some `phases` are resolved.
    pub fn with_phases(session: &SessionData, options: &SiteOptions, phases: &ResolvedPhases) -> Self {
        let count = session.stations.len();
        let names: Vec<String> = session.stations.iter().map(|station| name_key(&station.name)).collect();
        let site = group_stations(count, |pair| session.baseline_itrs_m(pair).norm() <= options.radius_m);
        let subnets = Groups::new(count, session.observations.iter().map(|observation| observation.stations));
        let mut network = Self {
            antenna: group_stations(count, |[first, second]| names[first] == names[second]),
            clock: if options.shared_clock { site.clone() } else { (0..count).collect() },
            site,
            subnets: (0..count).filter(|&station| subnets.of(station) == station).count(),
            measured_tie: group_stations(count, |pair| phases.measured_ties.contains(&unordered(pair))),
            options: options.clone(),
            // The steps below fill in the rest.
            tied: Vec::new(),
            tied_anyway: Vec::new(),
            position: Vec::new(),
            pairs: BTreeMap::new(),
            close_pairs: BTreeMap::new(),
            simultaneous: false,
            ties_frame: false,
        };
        let two_source_sites = network.find_simultaneous_pairs(session);
        network.tie_sites(two_source_sites, &subnets, &phases.twins);
        if network.simultaneous {
            network.find_close_pairs(session);
        }
        network
    }

    /// Decides which stations are *tied*: the solution gives them one troposphere, and constrains their positions by
    /// the local tie. Stations that are the same antenna in different sessions are always tied. If the options make the
    /// local tie exact, tied stations also get one position offset.
    ///
    /// A site is a group of antennas that stand together. Unless the options decide it, a site's antennas are tied only
    /// where the solution needs it. That is so at the `two_source_sites`, whose antennas observe two sources at a time.
    /// It is also so at a site whose antennas are in different `subnets`, which no baseline connects. Two
    /// antennas whose phases measure their tie are tied too, and so are `twins_with_phases` to other sites. A wet delay
    /// and a noise for each would drown those phases.
    fn tie_sites(&mut self, two_source_sites: Vec<usize>, subnets: &Groups, twins_with_phases: &[[usize; 2]]) {
        let Self { site, antenna, measured_tie, options, .. } = &*self;
        let mut needs_tie = BTreeSet::from_iter(two_source_sites);
        for [first, second] in station_pairs(site.len()) {
            if site[first] == site[second] && subnets.of(first) != subnets.of(second) {
                needs_tie.insert(site[first]);
            }
        }
        let tied_anyway = group_stations(site.len(), |[first, second]| {
            let site_is_tied = options.tied.unwrap_or(needs_tie.contains(&site[first]));
            antenna[first] == antenna[second] || (site[first] == site[second] && site_is_tied)
        });
        let tied = group_stations(site.len(), |[first, second]| {
            let has_phases =
                measured_tie[first] == measured_tie[second] || twins_with_phases.contains(&unordered([first, second]));
            tied_anyway[first] == tied_anyway[second] || (has_phases && options.tied != Some(false))
        });
        self.position = if options.tie_sigma_mm == Some(0.0) { tied_anyway.clone() } else { antenna.clone() };
        self.tied = tied;
        self.tied_anyway = tied_anyway;
    }

    /// Finds where the session observes two sources at the same time, which the arc methods need. A site is a group of
    /// antennas that stand together, so two sites with two antennas each can observe two sources at once.
    ///
    /// It stores the number of such pairs of observations for each pair of sites. It also stores whether the arcs
    /// between the paired sources can fix a frame: N sources need at least 2N − 3 different arcs. Returns the sites for
    /// which at least [`PAIRED_SHARE`] of the observations to some other site are paired.
    fn find_simultaneous_pairs(&mut self, session: &SessionData) -> Vec<usize> {
        let mut two_source_sites = Vec::new();
        let mut arcs = BTreeSet::new();
        for (sites, observations) in self.observations_between_sites(session) {
            let pairs = self.simultaneous_pairs_among(session, sites, &observations);
            if !pairs.is_empty() {
                self.pairs.insert(sites, pairs.len());
            }
            for pair in &pairs {
                arcs.insert(unordered(pair.map(|index| session.source_of(&session.observations[index]))));
            }
            let paired: BTreeSet<usize> = pairs.into_iter().flatten().collect();
            if paired.len() as f64 >= PAIRED_SHARE * observations.len() as f64 {
                two_source_sites.extend(sites);
            }
        }
        let sources: BTreeSet<usize> = arcs.iter().flatten().copied().collect();
        self.simultaneous = !two_source_sites.is_empty();
        self.ties_frame = self.simultaneous && sources.len() > 2 && arcs.len() >= 2 * sources.len() - 3;
        two_source_sites
    }

    /// The indices of the observations that belong to one of the simultaneous pairs which `pairs` counts.
    pub fn paired_observations(&self, session: &SessionData) -> BTreeSet<usize> {
        let mut paired = BTreeSet::new();
        for (sites, observations) in self.observations_between_sites(session) {
            paired.extend(self.simultaneous_pairs_among(session, sites, &observations).into_iter().flatten());
        }
        paired
    }

    /// For each pair of sites, the indices of the observations between the two, in order of time. A site is a group of
    /// antennas that stand together. The search for simultaneous observations of two sources goes through these lists.
    /// Baselines within one site are too short to measure an arc, and are left out.
    fn observations_between_sites(&self, session: &SessionData) -> BTreeMap<[usize; 2], Vec<usize>> {
        let mut by_sites: BTreeMap<[usize; 2], Vec<usize>> = BTreeMap::new();
        for (index, observation) in session.observations.iter().enumerate() {
            let [first, second] = self.sites(observation.stations);
            if first != second {
                by_sites.entry([first, second]).or_default().push(index);
            }
        }
        for observations in by_sites.values_mut() {
            observations.sort_by_key(|&index| session.observations[index].scan);
        }
        by_sites
    }

    /// Finds the pairs of `observations` that see two different sources at the same time. Each such pair measures the
    /// arc between its two sources. The observations are all between the same two `sites` (groups of antennas that
    /// stand together), and are in order of time.
    ///
    /// Each observation is compared with the next [`PARTNERS_TRIED`], which bounds the work. If a site has only one
    /// antenna, simultaneous observations must have the same epoch, so the search stops at the first later epoch.
    fn simultaneous_pairs_among(
        &self,
        session: &SessionData,
        sites: [usize; 2],
        observations: &[usize],
    ) -> Vec<[usize; 2]> {
        let both_have_several_antennas =
            sites.iter().all(|site| self.site.iter().filter(|&its_site| its_site == site).count() > 1);
        let mut pairs = Vec::new();
        for (rank, &first) in observations.iter().enumerate() {
            for &second in observations[rank + 1..].iter().take(PARTNERS_TRIED) {
                if self.overlap(session, [first, second]) {
                    if session.source_of(&session.observations[first])
                        != session.source_of(&session.observations[second])
                    {
                        pairs.push([first, second]);
                    }
                } else if !both_have_several_antennas {
                    break;
                }
            }
        }
        pairs
    }

    /// Fills `close_pairs` with the scans in which two antennas that stand together look at neighbouring sources at the
    /// same time. Their lines of sight cross nearly the same turbulence, so the solution correlates their noise.
    ///
    /// Each scan at a place is compared with the scan before it at that place. A scan that already has a partner gets
    /// no second one.
    fn find_close_pairs(&mut self, session: &SessionData) {
        let mut unpaired: Option<AntennaScan> = None;
        for antenna_scan in self.antenna_scans_by_site(session) {
            if let Some(earlier) = unpaired
                && let Some(separation_rad) = separation_if_close_rad(session, earlier, antenna_scan)
            {
                let later = SiteScan { scan: antenna_scan.scan, site: antenna_scan.site };
                self.close_pairs.insert(later, CloseScan { scan: earlier.scan, separation_rad });
                unpaired = None;
            } else {
                unpaired = Some(antenna_scan);
            }
        }
    }

    /// Lists which antenna observes each scan at each site, and for how long. Here a site is a group of antennas that
    /// share a troposphere. The list is sorted by site and then by scan, so that the search for scans with correlated
    /// noise need only compare neighbours. If several antennas of a site observe one scan, the last observation counts.
    fn antenna_scans_by_site(&self, session: &SessionData) -> Vec<AntennaScan> {
        let mut antenna_scans = BTreeMap::new();
        for observation in &session.observations {
            let (scan, length_s) = (observation.scan, self.scan_length_s(observation));
            for station in observation.stations {
                let site = self.tied[station];
                antenna_scans
                    .insert((site, scan), AntennaScan { site, scan, antenna: self.antenna[station], length_s });
            }
        }
        antenna_scans.into_values().collect()
    }

    /// The duration of an observation's scan, for deciding whether two scans overlap. If the file gives none, the
    /// default from the options is used.
    fn scan_length_s(&self, observation: &Observation) -> f64 {
        observation.duration_s.unwrap_or(self.options.scan_s)
    }

    /// Whether two observations count as simultaneous. The arc methods prefer such observations, because the Earth's
    /// orientation is the same for both.
    ///
    /// They do if they have the same epoch. They also do if their scans overlap in time and they use four different
    /// antennas, as when each end of a baseline has two antennas. An epoch is the middle of its scan.
    pub fn overlap(&self, session: &SessionData, observations: [usize; 2]) -> bool {
        let [first, second] = observations.map(|index| &session.observations[index]);
        let apart_s = session.epoch_of(second).seconds_since(session.epoch_of(first)).abs();
        if apart_s < SAME_EPOCH_S {
            return true;
        }
        let scans_overlap = 2.0 * apart_s < self.scan_length_s(first) + self.scan_length_s(second);
        let second_antennas = self.antennas(second.stations);
        scans_overlap && !self.antennas(first.stations).iter().any(|antenna| second_antennas.contains(antenna))
    }

    /// The two antennas of a baseline. In sessions that are solved together, several stations can be one antenna, which
    /// is then given as the first of them.
    pub fn antennas(&self, stations: [usize; 2]) -> [usize; 2] {
        stations.map(|station| self.antenna[station])
    }

    /// The two sites of a baseline, in ascending order. A site is a group of antennas that stand together, given as the
    /// first of its stations.
    pub fn sites(&self, stations: [usize; 2]) -> [usize; 2] {
        unordered(stations.map(|station| self.site[station]))
    }

    /// Whether the phases of a short baseline measure the tie of this station to another, and the user has not called that
    /// tie exact.
    pub fn has_measured_tie(&self, station: usize) -> bool {
        let mut others = (0..self.measured_tie.len()).filter(|&other| other != station);
        others.any(|other| {
            self.measured_tie[other] == self.measured_tie[station] && self.position[other] != self.position[station]
        })
    }

    /// The standard error of each coordinate of the local tie between two antennas that stand together. It weights the
    /// constraint that keeps their separation at its a priori value.
    ///
    /// The user's value is taken if there is one. Otherwise it is millimetres if both a priori positions are given for
    /// the session's epoch. If one is not, plate motion may have changed it, and the error is decimetres. A tie that
    /// phases measure gets that weak constraint too, so that the a priori value does not pull it. If only the phases
    /// tie the two antennas, it gets no other.
    pub fn tie_sigma_m(&self, session: &SessionData, stations: [usize; 2]) -> f64 {
        let [first, second] = stations;
        if self.tied_anyway[first] != self.tied_anyway[second] {
            return OTHER_EPOCH_TIE_M;
        }
        if let Some(sigma_mm) = self.options.tie_sigma_mm {
            return sigma_mm * 1e-3;
        }
        let is_measured = self.measured_tie[first] == self.measured_tie[second];
        if !is_measured && stations.iter().all(|&station| session.stations[station].position_at_epoch) {
            TIE_M
        } else {
            OTHER_EPOCH_TIE_M
        }
    }
}

/// Every pair among so many stations, once.
fn station_pairs(count: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..count).flat_map(|first| (0..first).map(move |second| [first, second]))
}

/// Sorts `count` stations into groups, such as those that share a location or a troposphere. Two stations are in one
/// group if they `belong_together`, directly or through other stations. Returns for each station the index of the first
/// station of its group.
fn group_stations(count: usize, belong_together: impl Fn([usize; 2]) -> bool) -> Vec<usize> {
    let groups = Groups::new(count, station_pairs(count).filter(|&pair| belong_together(pair)));
    (0..count).map(|station| groups.of(station)).collect()
}

/// The angle between the sources of two scans, if the two scans have correlated atmospheric noise; otherwise `None`.
/// The solution uses the angle to model that correlation.
///
/// The noise is correlated if two different antennas of one site (a group that shares a troposphere) observe the scans
/// at nearly the same time, and the sources are different but within [`CLOSE_PAIR_RAD`].
fn separation_if_close_rad(session: &SessionData, earlier: AntennaScan, later: AntennaScan) -> Option<f64> {
    let [first, second] = [earlier, later].map(|antenna_scan| session.scans[antenna_scan.scan]);
    let are_twins = earlier.site == later.site && earlier.antenna != later.antenna;
    let longest_lag_s = (CLOSE_PAIR_SCAN_SHARE * later.length_s.min(earlier.length_s)).max(SAME_EPOCH_S);
    let are_together = second.epoch.seconds_since(first.epoch) < longest_lag_s;
    let separation_rad = session.sources[first.source].direction.arc_rad(&session.sources[second.source].direction);
    let are_close = first.source != second.source && separation_rad < CLOSE_PAIR_RAD;
    if are_twins && are_together && are_close { Some(separation_rad) } else { None }
}
