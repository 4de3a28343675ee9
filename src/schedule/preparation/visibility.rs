//! When the network can observe a source, and how long its baselines need on it.

use super::FIXED_LENGTH_ADVICE;
use crate::base::error::{Error, Result};
use crate::base::records::observing::pairs_of;
use crate::base::units::Vec3;
use crate::math::statistics::median;
use crate::schedule::motion::is_in_view;
use crate::schedule::task::{Observability, Task};
use std::collections::BTreeSet;

/// The visibility of a source is tested at this interval. A choice: the sky turns by 2.5° in that time, and a catalogue
/// of some thousand sources is still quickly tested.
const SAMPLING_S: f64 = 600.0;
/// Even a short session is tested at this many times. A choice, which gives a session of one hour a test every 150 s.
const FEWEST_SAMPLES: f64 = 24.0;
/// What a user can do if a source misses the SNR goals.
const WEAK_SOURCE_ADVICE: &str = "raise scans.max_length_s, or lower scans.snr_goals";

/// Why a source cannot be observed, in the order in which the conditions are tested.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Obstacle {
    NoFlux,
    NearSun,
    NeverRises,
    NoCommonView,
    TooWeak,
}

impl Obstacle {
    /// The reason why a source cannot be observed, as a clause for a message to the user. "It" is the source.
    pub fn words(self) -> &'static str {
        match self {
            Self::NoFlux => "no flux density is known in some band",
            Self::NearSun => "it is too near the Sun",
            Self::NeverRises => "it never rises at any of the antennas during the session",
            Self::NoCommonView => "no two sites see it at the same time",
            Self::TooWeak => "it is too weak to reach the SNR goals in the longest scan",
        }
    }

    /// The error that refuses a plan, because this obstacle hinders a source that the user has named.
    pub fn refusal_of(self, source_name: &str) -> Error {
        self.refusal(&format!("{source_name} cannot be observed:"))
    }

    /// The error that refuses a plan for this obstacle. The message is `opening`, then the reason, then the keys that
    /// would lift it.
    pub fn refusal(self, opening: &str) -> Error {
        let advice = match self {
            Self::NoFlux => format!("; {FIXED_LENGTH_ADVICE}"),
            Self::TooWeak => format!("; {WEAK_SOURCE_ADVICE}"),
            Self::NearSun | Self::NeverRises | Self::NoCommonView => String::new(),
        };
        Error::NoSolution(format!("{opening} {}{advice}", self.words()))
    }
}

/// Whether the network can observe a source at some time of the session.
pub enum Visibility {
    Observable(Observability),
    Hindered(Obstacle),
}

/// Finds whether the network can observe the `source`. Only such sources are offered to the planner. The result holds
/// the times at which the source can be observed, or else the reason why it cannot.
///
/// The source's flux density must be known in every band, unless the scans have a fixed length. The source must stay
/// clear of the Sun throughout the session. At some time, some baseline must be able to reach its SNR goals on it.
pub fn visibility(task: &Task, source: usize) -> Visibility {
    let flux_by_band = &task.resources.targets[source].fluxes;
    if task.fixed_length_s().is_none() && flux_by_band.contains(&None) {
        return Visibility::Hindered(Obstacle::NoFlux);
    }
    if task.sky.comes_near_sun(task.source_direction(source), task.resources.rules.min_sun_distance_rad) {
        return Visibility::Hindered(Obstacle::NearSun);
    }
    find_times_with_enough_snr(task, source)
}

/// Tests at evenly spaced times whether the `source` can be observed. It can if two antennas that are not co-located
/// (at one site) see it, and reach their SNR goals within the longest allowed scan.
///
/// Returns those times, over which the planner spreads the source's scans, and the median integration time, by which it
/// guesses their cost. If there is no such time, it returns the obstacle for the user: the source never rose, or was
/// never up at two sites at once, or was up at two sites but too weak.
fn find_times_with_enough_snr(task: &Task, source: usize) -> Visibility {
    // The obstacle to report should the source never be detected. It only advances: never rises, no common view, too
    // weak.
    let mut obstacle = Obstacle::NeverRises;
    let mut times_s = Vec::new();
    let mut lengths_s = Vec::new();
    for time_s in sample_times_s(task) {
        let direction_itrs = task.direction_itrs(source, time_s);
        let antennas = antennas_that_see(task, &direction_itrs);
        if !antennas.is_empty() {
            obstacle = obstacle.max(Obstacle::NoCommonView);
        }
        let mut is_detected = false;
        for baseline in pairs_of(&antennas).filter(|&[first, second]| !task.share_site(first, second)) {
            obstacle = Obstacle::TooWeak;
            let length_s = task.integration_time_s(baseline, source, &direction_itrs);
            if length_s <= task.resources.rules.longest_scan_s {
                lengths_s.push(length_s);
                is_detected = true;
            }
        }
        if is_detected {
            times_s.push(time_s);
        }
    }
    let detections = lengths_s.len();
    match median(lengths_s) {
        Some(median_integration_s) => {
            Visibility::Observable(Observability { times_s, median_integration_s, detections })
        }
        None => Visibility::Hindered(obstacle),
    }
}

/// Returns `Err` if a `source` that the session is for is too weak to get its share of the time. It is if no baseline
/// reaches the SNR goals in the longest scan for more than half of the time in which two sites see it. The message
/// gives the length of scan that would do.
///
/// A source that two sites never see, or whose flux density is unknown, passes here. [`visibility`] finds those.
pub fn require_bright_enough(task: &Task, source: usize) -> Result<()> {
    let shortest_times_s = sample_times_s(task).filter_map(|time_s| shortest_integration_s(task, source, time_s));
    let longest_scan_s = task.resources.rules.longest_scan_s;
    match median(shortest_times_s) {
        Some(needed_s) if needed_s.is_finite() && needed_s > longest_scan_s => Err(Error::NoSolution(format!(
            "{} is too weak: its best baseline typically needs {} s to reach the SNR goals, and the longest scan has \
             {longest_scan_s} s; {WEAK_SOURCE_ADVICE}",
            task.source_name(source),
            needed_s.ceil()
        ))),
        _ => Ok(()),
    }
}

/// The time that the most sensitive baseline between two sites needs on a `source` at `time_s`; `None` unless two sites
/// see it then.
fn shortest_integration_s(task: &Task, source: usize, time_s: f64) -> Option<f64> {
    let direction_itrs = task.direction_itrs(source, time_s);
    let antennas = antennas_that_see(task, &direction_itrs);
    let baselines = pairs_of(&antennas).filter(|&[first, second]| !task.share_site(first, second));
    baselines.map(|baseline| task.integration_time_s(baseline, source, &direction_itrs)).min_by(f64::total_cmp)
}

/// Whether, at some time of the session, two sites each see both sources of a `pair`. Co-located antennas count as one
/// site. Without such a time, no baseline can measure the angle between the two sources.
pub fn has_common_view(task: &Task, pair: [usize; 2]) -> bool {
    sample_times_s(task).any(|time_s| {
        let [sites_of_first, sites_of_second] = pair.map(|source| sites_that_see(task, source, time_s));
        sites_of_first.intersection(&sites_of_second).count() >= 2
    })
}

/// The times at which a source's visibility is tested. The session is cut into equal parts of at most `SAMPLING_S`, and
/// into at least `FEWEST_SAMPLES` parts. The times are the middles of the parts.
fn sample_times_s(task: &Task) -> impl Iterator<Item = f64> {
    let duration_s = task.duration_s();
    let parts = (duration_s / SAMPLING_S).max(FEWEST_SAMPLES).ceil();
    (0..parts as usize).map(move |part| (part as f64 + 0.5) * duration_s / parts)
}

/// The antennas of the session that can point towards a direction given in the ITRS. The direction must be above an
/// antenna's horizon mask and within the limits of its axes. Slewing is ignored, since this serves only to find whether
/// a source is observable at all.
fn antennas_that_see(task: &Task, direction_itrs: &Vec3) -> Vec<usize> {
    let mut antennas = task.antennas.clone();
    antennas.retain(|&index| {
        let antenna = &task.resources.antennas[index];
        is_in_view(antenna, &antenna.pointing(direction_itrs))
    });
    antennas
}

/// The sites at which some antenna can point at a source at this time.
fn sites_that_see(task: &Task, source: usize, time_s: f64) -> BTreeSet<usize> {
    let antennas = antennas_that_see(task, &task.direction_itrs(source, time_s));
    antennas.into_iter().map(|antenna| task.sites[antenna]).collect()
}
