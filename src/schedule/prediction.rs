//! What a schedule promises: the checker's findings, and the errors of a simulated session by every method.

use crate::astrometry::position::TargetFix;
use crate::base::error::Result;
use crate::base::messages::SkippedMethod;
use crate::base::method::Method;
use crate::base::records::SessionData;
use crate::base::records::observing::Timetable;
use crate::base::units::Measured;
use crate::formats::schedules::Template;
use crate::model::network::Network;
use crate::simulate::checker::{Findings, check};
use crate::simulate::{Scenario, Simulation};
use crate::solve::{Estimates, SourceEstimate};
use std::collections::BTreeSet;

/// The number of the random draw of noise with which a schedule is simulated.
pub(super) const FIRST_REALISATION: u64 = 0;
/// The methods are solved in these groups, one group after the other, to save memory. The two single-baseline arc
/// methods are grouped with `classical`, because they take their calibration from its solution.
const METHOD_GROUPS: [&[Method]; 2] =
    [&[Method::Classical, Method::ArcEquatorial, Method::ArcBaseline], &[Method::ArcNetwork]];

/// What a schedule would give if every scan succeeded.
pub struct Prediction {
    pub findings: Findings,
    pub observations: usize,
    /// One entry for each pair of sites that observes two sources at once at some time.
    pub simultaneous_pairs: Vec<SimultaneousPairs>,
    /// For each antenna of the timetable, when it takes part in those pairs: in order, and from the timetable's start.
    paired_times_s: Vec<Vec<f64>>,
    /// An entry for each method that gives a solution.
    pub methods: Vec<MethodPrediction>,
    pub skipped: Vec<SkippedMethod>,
    /// What the simulation left out or replaced, in words.
    pub notes: Vec<String>,
}

/// How often two sites observe two sources at the same time. That needs two antennas at each site.
pub struct SimultaneousPairs {
    /// For each site, the names of its antennas, joined by slashes.
    pub sites: [String; 2],
    pub count: usize,
}

/// One method's solution of the simulated session.
pub struct MethodPrediction {
    pub method: Method,
    pub sources: Vec<SourceEstimate>,
    /// One for each of the scenario's pairs; `None` unless both sources are solved.
    pub arcs_rad: Vec<Option<Measured>>,
    /// The scenario's targets that it solves.
    pub targets: Vec<TargetFix>,
}

impl Prediction {
    /// Predicts the errors that the `wanted` methods of solution would reach with a `schedule` (a parsed SKD or VEX
    /// file), for the report of `arcframe schedule`.
    ///
    /// It simulates the session once, and reduces it like a real one. It also checks the schedule against the antennas'
    /// limits, counts the observations, and counts how often two sources are observed at once (`simultaneous_pairs`).
    pub fn new(scenario: &Scenario, schedule: &Template, wanted: &[Method]) -> Result<Self> {
        let scenario = &without_unobserved_targets(scenario, &schedule.timetable);
        // `arcframe simulate` draws the same noise, so it gives the same figures.
        let simulated = Simulation::of_schedule(scenario, schedule)?.session(FIRST_REALISATION)?;
        // Edit the data, and correct them for the ionosphere and the cables.
        let corrected = simulated.edit()?.correct()?;
        // The pairs of sources whose angular separations the user wants.
        let source_pairs = &scenario.monte_carlo.pairs;
        let mut methods = Vec::new();
        let mut skipped = Vec::new();
        // Solving a few methods at a time saves memory.
        for group in METHOD_GROUPS {
            let group: Vec<Method> = group.iter().copied().filter(|method| wanted.contains(method)).collect();
            if group.is_empty() {
                continue;
            }
            let run = corrected.solve_each(&group)?;
            for solution in run.estimates() {
                methods.push(MethodPrediction::new(solution, source_pairs));
            }
            skipped.extend_from_slice(run.skipped());
        }
        let session = corrected.session().data();
        Ok(Self {
            findings: check(&schedule.timetable),
            observations: session.observations.len(),
            simultaneous_pairs: simultaneous_pairs(session, &corrected.prefit().network),
            paired_times_s: paired_times_s(session, &corrected.prefit().network, &schedule.timetable),
            notes: session.notes.iter().map(ToString::to_string).collect(),
            methods,
            skipped,
        })
    }

    /// What one method would give; `None` if it would give no solution.
    pub fn of_method(&self, method: Method) -> Option<&MethodPrediction> {
        self.methods.iter().find(|prediction| prediction.method == method)
    }

    /// Whether what an antenna of the timetable records in a span of time is part of a simultaneous pair.
    pub fn is_paired(&self, antenna: usize, [start_s, end_s]: [f64; 2]) -> bool {
        let times_s = &self.paired_times_s[antenna];
        let next = times_s.partition_point(|&time_s| time_s < start_s);
        times_s.get(next).is_some_and(|&time_s| time_s <= end_s)
    }

    /// How often two sources are observed at the same time, summed over the baselines.
    pub fn total_simultaneous_pairs(&self) -> usize {
        self.simultaneous_pairs.iter().map(|baseline| baseline.count).sum()
    }
}

impl MethodPrediction {
    /// Copies from one method's solution what the schedule's report shows: the sources, the targets, and the arc
    /// (angle) between the two sources of each of the user's `pairs`.
    fn new(solution: &Estimates, pairs: &[[String; 2]]) -> Self {
        let arcs_rad = pairs.iter().map(|pair| solution.arc_rad(pair)).collect();
        // The pairs have positions too, but none against all calibrators.
        let targets = solution.targets.iter().filter(|fix| fix.combined.is_some()).cloned().collect();
        Self { method: solution.method, sources: solution.sources.clone(), arcs_rad, targets }
    }

    /// What it gives the target of this name; `None` if it does not solve it.
    pub fn target(&self, name: &str) -> Option<&TargetFix> {
        self.targets.iter().find(|fix| fix.target == name)
    }
}

/// The scenario without the targets and the calibrators that a timetable lacks, as a plan's template may.
fn without_unobserved_targets(scenario: &Scenario, timetable: &Timetable) -> Scenario {
    let observed: BTreeSet<&String> =
        timetable.scans.iter().map(|scan| &timetable.resources.targets[scan.target].source.name).collect();
    let mut scenario = scenario.clone();
    scenario.astrometry.targets.retain_mut(|target| {
        target.calibrators.retain(|name| observed.contains(name));
        observed.contains(&target.name) && !target.calibrators.is_empty()
    });
    scenario
}

/// Lists, for each two sites, how often they observe two sources at the same time, and names the sites for the report.
///
/// A site is a group of co-located antennas. If two sites have two antennas each, they can observe two sources at once
/// on parallel baselines. That measures the angle between the sources directly, so the counts show how well the
/// schedule suits the methods that build a frame from such angles.
fn simultaneous_pairs(session: &SessionData, network: &Network) -> Vec<SimultaneousPairs> {
    let counts_by_sites = &network.pairs;
    let mut named_counts = Vec::new();
    for (sites, &count) in counts_by_sites {
        named_counts.push(SimultaneousPairs { sites: sites.map(|site| site_name(session, network, site)), count });
    }
    named_counts
}

/// For each antenna of a `timetable`, the epochs of its observations that belong to a simultaneous pair, in order and in
/// seconds from the start. An epoch lies within the time that both antennas record.
fn paired_times_s(session: &SessionData, network: &Network, timetable: &Timetable) -> Vec<Vec<f64>> {
    let antennas: Vec<_> = session.stations.iter().map(|station| timetable.resources.antenna(&station.name)).collect();
    let mut times_s = vec![Vec::new(); timetable.resources.antennas.len()];
    for index in network.paired_observations(session) {
        let observation = &session.observations[index];
        for antenna in observation.stations.into_iter().filter_map(|station| antennas[station]) {
            times_s[antenna].push(session.epoch_of(observation).seconds_since(timetable.start()));
        }
    }
    for of_antenna in &mut times_s {
        of_antenna.sort_by(f64::total_cmp);
    }
    times_s
}

/// Names a site, a group of neighbouring antennas, for the report. The name joins those of the antennas, as in
/// `ONSA13NE/ONSA13SW`.
fn site_name(session: &SessionData, network: &Network, site: usize) -> String {
    let at_site = (0..session.stations.len()).filter(|&station| network.site[station] == site);
    let names: Vec<&str> = at_site.map(|station| session.stations[station].name.as_str()).collect();
    names.join("/")
}
