//! Schedules: which antennas observe which source, when and for how long.

mod scan_list;
mod skd;
#[cfg(test)]
pub(crate) mod tests;
mod vex;
mod vex_syntax;

use super::text::fields::{mjd, within};
use super::text::{Line, TextFile};
use crate::error::Result;
use crate::records::builder::{AXIS_OFFSETS_M, STATION_RADIUS_M};
use crate::records::{DURATIONS_S, Mount, SessionData, Source};
use crate::time::Epoch;
use crate::units::{DAY_S, Direction, Vec3};
pub use scan_list::OMISSIONS;
use scan_list::ScanList;

/// The observations that an SKD or a VEX file plans; `None` if the text is neither.
pub fn read(file: &TextFile) -> Option<Result<SessionData>> {
    let first = file.lines().map(|line| line.text.trim_start()).find(|text| !text.starts_with('*'))?;
    let scans = if first.to_uppercase().starts_with("VEX_REV") {
        vex::scans(file)
    } else if first.starts_with('$') && file.lines().any(|line| skd::SECTIONS.contains(&skd::title(&line).as_str())) {
        skd::scans(file)
    } else {
        return None;
    };
    Some(scans.and_then(ScanList::into_session))
}

/// The epoch of a year, a day of that year, an hour, a minute and a second.
fn epoch(line: &Line<'_>, text: &str, parts: Option<[f64; 5]>) -> Result<Epoch> {
    let epoch = parts.and_then(|[year, day, hour, minute, second]| {
        let year = Some(year as i32).filter(|year| (1972..2100).contains(year))?;
        let (first, next) = (mjd(year, 1, 1)?, mjd(year + 1, 1, 1)?);
        let midnight = Epoch::from_mjd(first + day.floor() - 1.0).ok()?;
        // Some writers round up to 24:00:00, or to a 60th second, without carrying over.
        let time_s = 3600.0 * hour + 60.0 * minute + second;
        let is_valid = (0.0..next - first).contains(&(day - 1.0))
            && [hour, minute, second].iter().all(|part| (0.0..=60.0).contains(part))
            && time_s <= DAY_S;
        is_valid.then(|| midnight.after(time_s))
    });
    epoch.ok_or_else(|| line.error(format!("`{text}` is not a start time between 1972 and 2099")))
}

fn source(name: &str, direction: Direction) -> Source {
    Source { name: name.into(), iers_name: None, direction, defining: false }
}

/// `None` for the geocentre, which some schedules list as if it were an antenna.
fn position_m(line: &Line<'_>, xyz_m: [f64; 3]) -> Result<Option<Vec3>> {
    let position_m = Vec3::from(xyz_m);
    if position_m == Vec3::zeros() {
        return Ok(None);
    }
    within(line, "the distance from the geocentre", position_m.norm(), STATION_RADIUS_M, "m")?;
    Ok(Some(position_m))
}

fn axis_offset_m(line: &Line<'_>, offset_m: f64) -> Result<f64> {
    within(line, "the axis offset", offset_m, AXIS_OFFSETS_M, "m")
}

fn seconds(line: &Line<'_>, value_s: f64) -> Result<f64> {
    within(line, "the length of the scan", value_s, DURATIONS_S, "s")
}

/// The names of SKD, and those of VEX with its two axes joined.
fn mount(line: &Line<'_>, name: &str) -> Result<Mount> {
    match name.to_uppercase().as_str() {
        // sked has these two names for the limits of two azimuth-elevation antennas.
        "AZEL" | "SEST" | "ALGO" => Ok(Mount::AzimuthElevation),
        "HADC" | "HADEC" => Ok(Mount::Equatorial),
        "XYNS" => Ok(Mount::XyNorth),
        "XYEW" => Ok(Mount::XyEast),
        "RICH" => Ok(Mount::Richmond),
        _ => Err(line.error(format!("the mount `{name}` is none of AZEL, HADC, XYNS, XYEW and RICH"))),
    }
}
