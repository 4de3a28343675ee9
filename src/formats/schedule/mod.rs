//! Schedules: which antennas observe which source, when and for how long.

mod skd;
#[cfg(test)]
pub(super) mod tests;
mod vex;

use super::fields::{mjd, within};
use super::text::{Line, TextFile};
use crate::error::{Error, Result};
use crate::records::builder::{AXIS_OFFSETS_M, MAX_OBSERVATIONS, MAX_SPAN_DAYS, MAX_STATIONS, STATION_RADIUS_M};
use crate::records::{Band, DURATIONS_S, Mount, Observation, Scan, SessionData, Source, Station, name_key};
use crate::time::Epoch;
use crate::units::{DAY_S, Direction, Vec3};
use std::collections::BTreeMap;

/// One scan as a schedule lists it.
struct Listed<'a> {
    line: Line<'a>,
    start: Epoch,
    source: Source,
    /// Each antenna, with the seconds after the start at which it begins and ends.
    visits: Vec<(Station, [f64; 2])>,
}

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
    Some(scans.and_then(|scans| session(file, scans)))
}

/// A scan's epoch is the middle of the time that all its antennas share, as a correlator tags it.
fn session(file: &TextFile, mut scans: Vec<Listed<'_>>) -> Result<SessionData> {
    let shared_s = |spans_s: &mut dyn Iterator<Item = [f64; 2]>| {
        spans_s.fold([0.0, f64::INFINITY], |all: [f64; 2], own| [all[0].max(own[0]), all[1].min(own[1])])
    };
    let epoch = |scan: &Listed<'_>| {
        let [from_s, to_s] = shared_s(&mut scan.visits.iter().map(|visit| visit.1));
        scan.start.after(from_s.midpoint(to_s).floor())
    };
    let listed = scans.len();
    scans.retain(|scan| scan.visits.len() > 1);
    scans.sort_by(|a, b| epoch(a).total_cmp(&epoch(b)));
    let mut session = SessionData { path: file.path.clone(), ..SessionData::default() };
    session.notes.extend(crate::messages::NoteKind::ScansOfOneAntenna.counting(listed - scans.len()));
    let (mut stations, mut sources) = (BTreeMap::new(), BTreeMap::new());
    for scan in &scans {
        let mut ends: Vec<(usize, [f64; 2])> = Vec::new();
        for (station, span_s) in &scan.visits {
            let index = place(&station.name, station, &mut stations, &mut session.stations);
            if ends.iter().any(|end| end.0 == index) {
                return Err(scan.line.error(format!("{} is in this scan twice", station.name)));
            }
            ends.push((index, *span_s));
        }
        ends.sort_by_key(|end| end.0);
        for (first, second) in
            ends.iter().enumerate().flat_map(|(at, first)| ends[at + 1..].iter().map(move |second| (first, second)))
        {
            let [from_s, to_s] = shared_s(&mut [first.1, second.1].into_iter());
            session.observations.push(Observation {
                scan: session.scans.len(),
                stations: [first.0, second.0],
                duration_s: Some((to_s - from_s).max(0.0)),
                primary: Band { detected: to_s > from_s, ..Band::default() },
                ..Observation::default()
            });
        }
        let source = place(&scan.source.name, &scan.source, &mut sources, &mut session.sources);
        session.scans.push(Scan { epoch: epoch(scan), source });
        if session.stations.len() > MAX_STATIONS || session.observations.len() > MAX_OBSERVATIONS {
            return Err(scan.line.error(format!(
                "the schedule has more than {MAX_STATIONS} antennas or {MAX_OBSERVATIONS} observations"
            )));
        }
        if scan.start.seconds_since(scans[0].start) > MAX_SPAN_DAYS * DAY_S {
            let first = scans[0].line.number;
            return Err(scan
                .line
                .error(format!("this scan is more than {MAX_SPAN_DAYS} days after that of line {first}")));
        }
    }
    if session.scans.is_empty() {
        return Err(Error::input(&file.path, "end of the file", "the schedule has no scan of two antennas or more"));
    }
    Ok(session)
}

/// The index of a station or a source, which is added if it is new.
fn place<T: Clone>(name: &str, item: &T, index: &mut BTreeMap<String, usize>, items: &mut Vec<T>) -> usize {
    *index.entry(name_key(name)).or_insert_with(|| {
        items.push(item.clone());
        items.len() - 1
    })
}

/// The epoch of a year, a day of that year, an hour, a minute and a second.
fn epoch(line: &Line<'_>, text: &str, parts: Option<[f64; 5]>) -> Result<Epoch> {
    let epoch = parts.and_then(|[year, day, hour, minute, second]| {
        let year = Some(year as i32).filter(|year| (1972..2100).contains(year))?;
        let (first, next) = (mjd(year, 1, 1)?, mjd(year + 1, 1, 1)?);
        let limits = [(day - 1.0, next - first), (hour, 24.0), (minute, 60.0), (second, 60.0)];
        let midnight = Epoch::from_mjd(first + day.floor() - 1.0).ok()?;
        limits
            .iter()
            .all(|(part, limit)| (0.0..*limit).contains(part))
            .then(|| midnight.after(3600.0 * hour + 60.0 * minute + second))
    });
    epoch.ok_or_else(|| line.error(format!("`{text}` is not a start time between 1972 and 2099")))
}

fn source(name: &str, direction: Direction) -> Source {
    Source { name: name.into(), iers_name: None, direction, defining: false }
}

fn position_m(line: &Line<'_>, xyz_m: [f64; 3]) -> Result<Vec3> {
    within(line, "the distance from the geocentre", Vec3::from(xyz_m).norm(), STATION_RADIUS_M, "m")
        .map(|_| xyz_m.into())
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
