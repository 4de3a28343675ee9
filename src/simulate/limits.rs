//! The limits of a session, which a simulation and a plan must keep so that a run can read them.

use super::Scenario;
use crate::base::error::{Error, Result};
use crate::base::records::SessionData;
use crate::base::records::builder::{MAX_OBSERVATIONS, MAX_SOURCES, MAX_SPAN_DAYS, MAX_STATIONS};
use crate::base::time::Epoch;
use crate::base::units::{DAY_S, HOUR_S};

/// A simulated session's table of Earth orientation begins and ends at most so many days outside it, which leaves the
/// interpolation some rows on either side.
pub const EOP_DAYS_BEFORE: i32 = 2;
pub const EOP_DAYS_AFTER: i32 = 4;
/// The rate of observations is judged once so many are planned. A choice: that is some tens of scans even of the largest
/// network.
const SAMPLE_OBSERVATIONS: usize = 20_000;
/// A forecast must exceed the limit by this factor to end the planning. A choice: the rate changes as the sky turns, and
/// a session that would fit must not be refused.
const FORECAST_MARGIN: f64 = 3.0;

/// Returns `Err` if a scenario of invented antennas asks for more antennas, sources or days than the pipeline can read.
/// This test needs only the settings, so it spares the user the wait while the scans are chosen.
pub fn require_possible(scenario: &Scenario) -> Result<()> {
    let Scenario { network, schedule, .. } = scenario;
    let antennas = network.sites.iter().map(|site| if site.single { 1 } else { network.antennas_per_site }).sum();
    require_antennas("network.sites", antennas)?;
    require_at_most("sky.sources", scenario.sky.sources.len(), MAX_SOURCES, "sources")?;
    let end = schedule.start.after(schedule.duration_h * HOUR_S);
    // A scan's epoch may be shifted by up to `stagger_s` either way, which widens the span.
    require_span("schedule.start", [schedule.start.after(-schedule.stagger_s), end.after(schedule.stagger_s)])
}

/// Returns `Err` if a session to be simulated has more observations or days than the pipeline can read, since the
/// simulated files would then be useless. It is called once the scans are known.
pub fn require_readable(schedule: &SessionData) -> Result<()> {
    require_at_most("[schedule]", schedule.observations.len(), MAX_OBSERVATIONS, "observations")?;
    match schedule.span() {
        Some((start, end)) => require_span("[schedule]", [start, end]),
        None => Ok(()),
    }
}

/// Returns `Err` if sessions like this one, on all of the scenario's dates, would have more observations than a single
/// session may. They are all held in memory.
pub fn require_few_dates(scenario: &Scenario, session: &SessionData) -> Result<()> {
    let total = scenario.schedule.dates.len() * session.observations.len();
    if total > MAX_OBSERVATIONS {
        return Err(Error::Usage(format!(
            "schedule.dates: the sessions would have {total} observations in all, and the limit is {MAX_OBSERVATIONS}"
        )));
    }
    Ok(())
}

/// Refuses more antennas than a session may have. `key` is the setting that the user must change.
pub fn require_antennas(key: &str, count: usize) -> Result<()> {
    require_at_most(key, count, MAX_STATIONS, "antennas")
}

/// Returns `Err` if a planned or simulated session lasts longer than the pipeline can read.
///
/// It also returns `Err` if the session's table of Earth orientation, which extends some days to either side, would
/// reach outside the years that an `Epoch` can hold. `key` is the setting that the user must change, for the message.
pub fn require_span(key: &str, [start, end]: [Epoch; 2]) -> Result<()> {
    let days = end.seconds_since(start) / DAY_S;
    if days > MAX_SPAN_DAYS {
        return Err(Error::Usage(format!("{key}: the session lasts {days:.1} days, and the limit is {MAX_SPAN_DAYS}")));
    }
    let first_mjd = start.mjd_utc().floor() - f64::from(EOP_DAYS_BEFORE);
    let last_mjd = start.mjd_utc().floor() + days.ceil() + f64::from(EOP_DAYS_AFTER);
    if Epoch::from_mjd(first_mjd).is_err() || Epoch::from_mjd(last_mjd).is_err() {
        return Err(Error::Usage(format!(
            "{key}: the session from {start} needs Earth orientation for some days before and after it, \
             and all must lie in the years 1972 to 2099"
        )));
    }
    Ok(())
}

/// Returns `Err` as soon as it is clear that a session being planned will have more observations than the pipeline can
/// read. That spares the user a long search for a useless schedule.
///
/// `planned` observations fill the first `planned_fraction` of the session, and the total is forecast at the same rate.
/// The forecast is rough, so it counts only if it rests on many observations and exceeds the limit by a wide margin.
/// `key` is the setting that the user must change, for the message.
pub fn require_few_observations(key: &str, planned: usize, planned_fraction: f64) -> Result<()> {
    let forecast = planned as f64 / planned_fraction;
    let will_exceed = planned > SAMPLE_OBSERVATIONS && forecast > FORECAST_MARGIN * MAX_OBSERVATIONS as f64;
    if will_exceed || planned > MAX_OBSERVATIONS {
        return Err(Error::Usage(format!(
            "{key}: the session would have about {:.1} million observations, and the limit is {MAX_OBSERVATIONS}; \
             shorten it, or take fewer antennas or scans",
            forecast / 1e6
        )));
    }
    Ok(())
}

/// Returns `Err` if a session would have more of `what`, such as antennas, than the `limit` that the pipeline can read.
/// The message names the setting `key`, which the user must change.
fn require_at_most(key: &str, count: usize, limit: usize, what: &str) -> Result<()> {
    if count > limit {
        return Err(Error::Usage(format!("{key}: the session would have {count} {what}, and the limit is {limit}")));
    }
    Ok(())
}
