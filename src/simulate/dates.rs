//! One session on each of `schedule.dates`, as a parallax needs. All start at the same sidereal time, so that every
//! source stands where it stood in the original.

use super::blank_session::BlankSession;
use super::{Scenario, invented_scans, limits};
use crate::base::error::{Error, Result};
use crate::base::messages::phrases::date;
use crate::base::records::SessionData;
use crate::base::time::Epoch;
use crate::base::units::SPIN_RAD_PER_S;
use std::f64::consts::TAU;

/// One turn of the Earth against the sources.
const SIDEREAL_DAY_S: f64 = TAU / SPIN_RAD_PER_S;

/// Repeats the scans of a real session or schedule on each of the scenario's dates. Without dates, it is simulated on
/// its own day.
pub fn replayed(scenario: &Scenario, original: BlankSession) -> Result<Vec<BlankSession>> {
    let Some((first_scan, _)) = original.data.span() else { return Ok(vec![original]) };
    if scenario.schedule.dates.is_empty() {
        return Ok(vec![original]);
    }
    limits::require_few_dates(scenario, &original.data)?;
    let original_start = original.timetable.as_ref().map_or(first_scan, |timetable| timetable.start());
    let mut sessions = Vec::new();
    for start in starts(&scenario.schedule.dates, original_start)? {
        let mut session = original.clone();
        postpone(&mut session, start.seconds_since(original_start));
        session.data.name = dated_name(scenario, start);
        sessions.push(session);
    }
    Ok(sessions)
}

/// Invents scans of the stations and sources of `unscheduled` for each of the scenario's dates, or for `schedule.start`
/// if it has none. Each date has scans of its own, because the Sun hides other sources.
pub fn invented(scenario: &Scenario, unscheduled: SessionData) -> Result<Vec<BlankSession>> {
    if scenario.schedule.dates.is_empty() {
        return Ok(vec![BlankSession { data: invented_scans::add_scans(scenario, unscheduled)?, timetable: None }]);
    }
    let mut sessions = Vec::new();
    for start in starts(&scenario.schedule.dates, scenario.schedule.start)? {
        let mut of_date = scenario.clone();
        of_date.schedule.start = start;
        let named = SessionData { name: dated_name(scenario, start), ..unscheduled.clone() };
        let data = invented_scans::add_scans(&of_date, named)?;
        limits::require_few_dates(scenario, &data)?;
        sessions.push(BlankSession { data, timetable: None });
    }
    Ok(sessions)
}

/// For each date, the first whole second from then on that has the sidereal time of the `original` start. They are in
/// order of time. Returns `Err` if two fall on one day, since the day names a session.
fn starts(dates: &[Epoch], original: Epoch) -> Result<Vec<Epoch>> {
    let mut starts = Vec::new();
    for day in dates {
        let turns = (day.seconds_since(original) / SIDEREAL_DAY_S).ceil();
        starts.push(original.after((turns * SIDEREAL_DAY_S).ceil()));
    }
    starts.sort_by(Epoch::total_cmp);
    match starts.windows(2).find(|pair| date(pair[0]) == date(pair[1])) {
        Some(pair) => Err(Error::Usage(format!("schedule.dates: two sessions would start on {}", date(pair[0])))),
        None => Ok(starts),
    }
}

/// Moves all scans of a session to a later time, or to an earlier one if `delay_s` is negative.
fn postpone(session: &mut BlankSession, delay_s: f64) {
    for scan in &mut session.data.scans {
        scan.epoch = scan.epoch.after(delay_s);
    }
    if let Some(timetable) = &mut session.timetable {
        timetable.span = timetable.span.map(|epoch| epoch.after(delay_s));
    }
}

/// The name of one date's session, such as `PLANNED-2027-03-01`.
fn dated_name(scenario: &Scenario, start: Epoch) -> String {
    format!("{}-{}", scenario.name, date(start))
}
