//! What a plan's keys change in its template or catalogues: the time, the antennas and the rules of the scans.

use crate::base::error::{Error, Result};
use crate::base::records::observing::{Resources, Rules, pairs_of};
use crate::base::time::{CalendarTime, Epoch};
use crate::base::units::{DAY_S, HOUR_S};
use crate::formats::schedules::Template;
use crate::formats::text::suggestions::unknown_name;
use crate::settings::plan::{DownTime, Plan, ScanOptions, SnrGoal};
use crate::simulate::SchedulePlan;
use std::collections::BTreeSet;
use std::ops::RangeInclusive;

/// An SKD file writes the year with two digits, which are read as 1972 to 2071. A session that starts in these years
/// also ends within those.
const START_YEARS: RangeInclusive<i32> = 1972..=2070;

/// The epoch at which the planned session starts. It is `session.start` if the user set that, and otherwise the start
/// of the template schedule. With neither, the simulator's default start is taken, and a note says so.
///
/// Returns `Err` if a schedule file could not hold the epoch. Such files give whole seconds, and SKD gives the year
/// with two digits.
pub fn session_start(plan: &Plan, template: Option<&Template>, notes: &mut Vec<String>) -> Result<Epoch> {
    let start = match (plan.session.start, template) {
        (Some(start), _) => start,
        (None, Some(template)) if template.timetable.duration_s() > 0.0 => template.timetable.start(),
        (None, _) => {
            let start = SchedulePlan::default().start;
            notes.push(format!("session.start is not set, so the session starts at {start}."));
            start
        }
    };
    let CalendarTime { year, second, .. } = start.calendar();
    if !START_YEARS.contains(&year) || second.fract() != 0.0 {
        return Err(Error::Usage(format!("session.start: {start} must be a whole second, in the years 1972 to 2070")));
    }
    Ok(start)
}

/// The length of the planned session, rounded to whole seconds as a schedule file gives them. It is
/// `session.duration_h` if the user set that, otherwise the length of the template schedule, and otherwise a day.
pub fn session_duration_s(plan: &Plan, template: Option<&Template>) -> f64 {
    let duration_s = match (plan.session.duration_h, template) {
        (Some(hours), _) => hours * HOUR_S,
        (None, Some(template)) if gives_length(template) => template.timetable.duration_s(),
        (None, _) => DAY_S,
    };
    duration_s.round()
}

/// Whether a template tells the length of a session. That of a single scan does not count.
fn gives_length(template: &Template) -> bool {
    let timetable = &template.timetable;
    template.is_session() || timetable.duration_s() > timetable.scans.first().map_or(0.0, |scan| scan.length_s().ceil())
}

/// The indices of the antennas that `network.antennas` names, in ascending order. Returns `Err` if a name is unknown or
/// is listed twice.
pub fn named_antennas(plan: &Plan, resources: &Resources) -> Result<Vec<usize>> {
    let mut antennas = BTreeSet::new();
    for name in &plan.network.antennas {
        let is_new = antennas.insert(named_antenna(resources, "network.antennas", name)?);
        if !is_new {
            return Err(Error::Usage(format!("network.antennas names {name} twice")));
        }
    }
    Ok(antennas.into_iter().collect())
}

/// Applies the user's down times, SNR goals, elevation limit, Sun distance and scan lengths to the `resources`, which
/// were read from a template schedule or from catalogues. The planner and the written schedule both take these values
/// from there.
///
/// The user can raise an antenna's elevation limit, but cannot lower it below the antenna's own.
pub fn apply_to_resources(plan: &Plan, resources: &mut Resources) -> Result<()> {
    for down_time in &plan.network.down_times {
        add_down_time(down_time, resources)?;
    }
    for goal in &plan.scans.snr_goals {
        set_snr_goal(goal, resources)?;
    }
    for antenna in &mut resources.antennas {
        antenna.min_elevation_rad = antenna.min_elevation_rad.max(plan.scans.min_elevation_deg.to_radians());
    }
    if let Some(distance_deg) = plan.scans.min_sun_distance_deg {
        resources.rules.min_sun_distance_rad = distance_deg.to_radians();
    }
    set_scan_lengths(&plan.scans, &mut resources.rules)
}

/// Adds one entry of `network.down_times` to its antenna, so that the planner gives the antenna no scan in that
/// interval. Returns `Err` if the interval is empty or the antenna is unknown.
fn add_down_time(down_time: &DownTime, resources: &mut Resources) -> Result<()> {
    let DownTime { antenna: name, start, end } = down_time;
    if end <= start {
        return Err(Error::Usage(format!("network.down_times: that of {name} must end after it starts")));
    }
    let antenna = named_antenna(resources, "network.down_times", name)?;
    resources.antennas[antenna].down_times.push([*start, *end]);
    Ok(())
}

/// Applies one entry of `scans.snr_goals` to the baselines and bands that it covers. The goals decide the lengths of
/// the scans.
///
/// An entry that names no band covers every band. An entry that names no antenna covers every baseline. The SNR is
/// rounded up, because sked's goals are whole numbers.
fn set_snr_goal(goal: &SnrGoal, resources: &mut Resources) -> Result<()> {
    let all_antennas: Vec<usize> = (0..resources.antennas.len()).collect();
    let mut baselines: Vec<[usize; 2]> = pairs_of(&all_antennas).collect();
    if let Some(name) = &goal.antenna {
        let antenna = named_antenna(resources, "scans.snr_goals", name)?;
        baselines.retain(|baseline| baseline.contains(&antenna));
    }
    let bands = match &goal.band {
        Some(name) => vec![named_band(resources, name)?],
        None => (0..resources.bands.len()).collect(),
    };
    for band in bands {
        for baseline in &baselines {
            resources.set_snr_goal(baseline, band, goal.snr.ceil());
        }
    }
    Ok(())
}

/// Overrides the shortest and the longest allowed scan in the scheduling `rules` with the user's values, where those
/// are set. A fixed scan length sets both limits to that length.
///
/// Returns `Err` if the longest scan would be shorter than the shortest.
fn set_scan_lengths(options: &ScanOptions, rules: &mut Rules) -> Result<()> {
    let shortest_s = options.min_length_s.map_or(rules.shortest_scan_s, f64::from);
    let longest_s = options.max_length_s.map_or(rules.longest_scan_s.max(shortest_s), f64::from);
    if longest_s < shortest_s {
        return Err(Error::Usage(format!(
            "the longest scan, {longest_s} s, is shorter than the shortest, {shortest_s} s; see [scans]"
        )));
    }
    rules.shortest_scan_s = options.fixed_length_s.map_or(shortest_s, f64::from);
    rules.longest_scan_s = options.fixed_length_s.map_or(longest_s, f64::from);
    Ok(())
}

/// The index of the antenna with this name or code. If there is none, returns `Err` with a message that names the
/// setting `key` and suggests similar names.
fn named_antenna(resources: &Resources, key: &str, name: &str) -> Result<usize> {
    resources.antenna(name).ok_or_else(|| {
        let known_names = resources.antennas.iter().map(|antenna| antenna.name());
        Error::NoSolution(format!("{key}: in this network {}", unknown_name("antenna", name, known_names)))
    })
}

/// The index of the band that an entry of `scans.snr_goals` names. If there is none, returns `Err` with a message that
/// suggests similar names.
fn named_band(resources: &Resources, name: &str) -> Result<usize> {
    resources.band(name).ok_or_else(|| {
        let known_names = resources.bands.iter().map(|band| band.name.as_str());
        Error::NoSolution(format!("scans.snr_goals: {}", unknown_name("band", name, known_names)))
    })
}
