//! Assembles a [`SessionData`] and upholds its invariants, for every reader.
//!
//! A reader adds stations, sources and observations. [`SessionBuilder::finish`] then does the same for every format:
//!
//! 1. It removes what is never observed, and puts the scans in order (`indices`).
//! 2. It refuses positions that are not physical (`ranges`), and sessions beyond the limits of size.
//! 3. It merges the names of one source, and drops repeated observations (`repeats`).
//! 4. It marks impossible delays and rates (`measurements`), and converts or drops odd weather (`weather`). If the
//!    user has left the stations' positions to the a priori files, the delays and rates are judged once those are known.

mod indices;
mod measurements;
mod ranges;
mod repeats;
#[cfg(test)]
mod tests;
mod weather;

pub use measurements::screen as screen_measurements;
pub use ranges::{AXIS_OFFSETS_M, ECCENTRICITIES_M, STATION_RADIUS_M, require_range};
pub use repeats::is_one_source;

use super::{Band, Observation, Scan, SessionData, Source, Station, name_key};
use crate::base::error::{Error, Result};
use crate::base::messages::{Example, Note, NoteKind};
use crate::base::time::Epoch;
use crate::base::units::{DAY_S, Direction, Vec3};
use std::collections::HashMap;
use std::path::Path;

/// The position of a station for which the file has none. The a priori stage replaces or refuses it.
pub const UNKNOWN_POSITION: Vec3 = Vec3::new(f64::NAN, f64::NAN, f64::NAN);
/// The direction of a source for which the file has none. The a priori stage replaces or refuses it.
pub const UNKNOWN_DIRECTION: Direction = Direction { ra_rad: f64::NAN, dec_rad: f64::NAN };

/// The most stations that a file may list, and the most that may observe.
pub const MAX_LISTED_STATIONS: usize = 1000;
pub const MAX_STATIONS: usize = 100;
/// The most names in one list, and the most sources that may be observed.
pub const MAX_NAMES: usize = 100_000;
pub const MAX_SOURCES: usize = 5000;
pub const MAX_OBSERVATIONS: usize = 1_000_000;
pub const MAX_SPAN_DAYS: f64 = 31.0;

/// A result whose error is only the cause; the caller knows the file and the place.
pub type Checked<T> = std::result::Result<T, String>;

/// A session under construction.
#[derive(Debug)]
pub struct SessionBuilder {
    /// Readers set `eop`, `stored`, `ionosphere_free` and the details of stations here.
    pub session: SessionData,
    stations: HashMap<String, usize>,
    sources: HashMap<String, usize>,
    /// One per observation.
    scans: Vec<Scan>,
}

impl SessionBuilder {
    pub fn new(path: &Path, format: &str, name: &str) -> Self {
        let session =
            SessionData { name: name.into(), path: path.into(), format: format.into(), ..SessionData::default() };
        Self { session, stations: HashMap::new(), sources: HashMap::new(), scans: Vec::new() }
    }

    pub fn note(&mut self, note: impl Into<Option<Note>>) {
        self.session.notes.extend(note.into());
    }

    /// Adds a station. An exact repetition is harmless; a contradiction is an error.
    pub fn add_station(&mut self, station: Station) -> Checked<()> {
        within_limit(self.session.stations.len() + 1, MAX_LISTED_STATIONS, "listed stations")?;
        add_named(
            "station",
            &station.name.clone(),
            station,
            &mut self.session.stations,
            &mut self.stations,
            is_same_station,
        )
    }

    /// Adds a source. An exact repetition is harmless; a contradiction is an error.
    pub fn add_source(&mut self, name: &str, direction: Direction) -> Checked<()> {
        within_limit(self.session.sources.len() + 1, MAX_NAMES, "listed sources")?;
        let source = Source::new(name, direction);
        add_named("source", name, source, &mut self.session.sources, &mut self.sources, is_same_source)
    }

    pub fn station(&self, name: &str) -> Checked<usize> {
        self.stations.get(&name_key(name)).copied().ok_or_else(|| format!("`{name}` is not in the list of stations"))
    }

    pub fn source(&self, name: &str) -> Checked<usize> {
        self.sources.get(&name_key(name)).copied().ok_or_else(|| format!("`{name}` is not in the list of sources"))
    }

    /// Adds an observation of a scan; its own `scan` index is set by [`Self::finish`].
    pub fn add_observation(&mut self, scan: Scan, observation: Observation) -> Checked<()> {
        within_limit(self.scans.len() + 1, MAX_OBSERVATIONS, "observations")?;
        let [first, second] = observation.stations;
        if first.max(second) >= self.session.stations.len() || scan.source >= self.session.sources.len() {
            return Err("a station or the source is not in the session".into());
        }
        if first == second {
            return Err(format!("both ends of the baseline are {}", self.session.stations[first].name));
        }
        if !is_finite(&observation) {
            return Err("a delay, rate, phase, error or calibration is not a finite number".into());
        }
        self.session.observations.try_reserve(1).map_err(|_| "there is not enough memory for more observations")?;
        self.session.observations.push(Observation { scan: self.scans.len(), ..observation });
        self.scans.push(scan);
        Ok(())
    }

    /// Checks and tidies the session, by the steps at the top of this file.
    pub fn finish(self) -> Result<SessionData> {
        let mut session = SessionData { scans: self.scans, ..self.session };
        if session.observations.is_empty() {
            return Err(Error::input(&session.path, "observations", "there are none"));
        }
        let idle_sources = indices::reindex(&mut session);
        session.notes.extend(NoteKind::IdleSources.counting(idle_sources));
        ranges::check(&session)?;
        check_size(&session)?;
        repeats::merge_aliases(&mut session);
        repeats::remove_repeated_observations(&mut session);
        session.provenance.sources_by_name =
            session.provenance.stated && !session.sources.iter().all(Source::is_placed);
        session.provenance.stations_by_name =
            session.provenance.stated && !session.stations.iter().all(Station::is_placed);
        if !session.provenance.stations_by_name {
            measurements::screen(&mut session)?;
        }
        weather::clean(&mut session);
        session.observations.shrink_to_fit();
        Ok(session)
    }
}

/// Makes one source of those that a catalogue or a table of names has shown to be one.
pub fn merge_aliases(session: &mut SessionData) {
    if repeats::merge_aliases(session) {
        repeats::remove_repeated_observations(session);
    }
}

/// Gives each scan a new epoch. Scans of one source that get the same epoch become one.
pub fn move_scans(session: &mut SessionData, epochs: &[Epoch]) {
    for (scan, &epoch) in session.scans.iter_mut().zip(epochs) {
        scan.epoch = epoch;
    }
    indices::reindex(session);
}

/// Removes the sources that are `unwanted`, with their observations, and returns the count of those.
pub fn leave_out_sources(session: &mut SessionData, unwanted: impl Fn(&Source) -> bool) -> usize {
    let before = session.observations.len();
    let scan_goes: Vec<bool> = session.scans.iter().map(|scan| unwanted(&session.sources[scan.source])).collect();
    indices::retain_observations(session, |_, observation| !scan_goes[observation.scan]);
    indices::reindex(session);
    before - session.observations.len()
}

/// An observation as a person would find it in the file, for a message.
fn describe(session: &SessionData, index: usize) -> Example {
    let observation = &session.observations[index];
    let stations = observation.stations.map(|station| session.stations[station].name.clone());
    let source = session.sources[session.source_of(observation)].name.clone();
    Example { stations, source, epoch_utc: session.epoch_of(observation) }
}

/// Refuses a session with too many stations or sources, or one that lasts too long.
fn check_size(session: &SessionData) -> Result<()> {
    within_limit(session.stations.len(), MAX_STATIONS, "observing stations")
        .and(within_limit(session.sources.len(), MAX_SOURCES, "observed sources"))
        .map_err(|cause| Error::input(&session.path, "size", cause))?;
    match session.span() {
        Some((start, end)) if end.seconds_since(start) > MAX_SPAN_DAYS * DAY_S => Err(too_long(session, start, end)),
        _ => Ok(()),
    }
}

/// The error for a session that lasts too long. The usual cause is a mistyped date, so it points to the end that lies
/// further from the bulk of the scans.
fn too_long(session: &SessionData, start: Epoch, end: Epoch) -> Error {
    let median = session.scans[session.scans.len() / 2].epoch;
    let stray = if median.seconds_since(start) > end.seconds_since(median) { start } else { end };
    let number =
        session.observations.iter().take_while(|observation| session.epoch_of(observation) != stray).count() + 1;
    let cause = format!(
        "the session runs from {start} to {end}, beyond the limit of {MAX_SPAN_DAYS} days; \
         correct the date, or make several sessions of it"
    );
    Error::input(&session.path, format_args!("observation {number}"), cause)
}

pub fn within_limit(count: usize, limit: usize, what: &str) -> Checked<()> {
    if count > limit { Err(format!("the session has more {what} than the limit of {limit}")) } else { Ok(()) }
}

/// Appends a station or a source to `items`, and enters its name in `index`. A name that is there already must come
/// with the same values.
fn add_named<T>(
    kind: &str,
    name: &str,
    item: T,
    items: &mut Vec<T>,
    index: &mut HashMap<String, usize>,
    is_same: fn(&T, &T) -> bool,
) -> Checked<()> {
    if name.trim().is_empty() {
        return Err(format!("a {kind} has no name"));
    }
    let number = *index.entry(name_key(name)).or_insert(items.len());
    match items.get(number) {
        None => items.push(item),
        Some(earlier) if is_same(earlier, &item) => {}
        Some(_) => return Err(format!("the {kind} {name} is listed twice, with different values")),
    }
    Ok(())
}

/// Whether two entries say the same of a station. Unknown positions need their own test, since NaN equals nothing.
fn is_same_station(first: &Station, second: &Station) -> bool {
    if first.is_placed() || second.is_placed() {
        return first == second;
    }
    let [first, second] = [first, second].map(|station| Station { position_itrs_m: Vec3::zeros(), ..station.clone() });
    first == second
}

/// The same for a source.
fn is_same_source(first: &Source, second: &Source) -> bool {
    first == second || !(first.is_placed() || second.is_placed())
}

/// Whether every number of an observation is finite. What it lacks counts as finite.
fn is_finite(observation: &Observation) -> bool {
    let ionosphere = observation.ionosphere.unwrap_or_default();
    band_is_finite(&observation.primary)
        && observation.secondary.as_deref().is_none_or(band_is_finite)
        && all_finite(&[
            ionosphere.delay_s.value,
            ionosphere.delay_s.sigma,
            ionosphere.rate.value,
            ionosphere.rate.sigma,
        ])
        && all_finite(&observation.cable_s)
        && observation.tec_difference_tecu.is_none_or(f64::is_finite)
}

fn band_is_finite(band: &Band) -> bool {
    let rate = band.rate.unwrap_or_default();
    all_finite(&[band.delay_s.value, band.delay_s.sigma, rate.value, rate.sigma])
        && all_finite(&[band.resolved_delay_s.unwrap_or(0.0), band.ambiguity_spacing_s.unwrap_or(0.0)])
        && all_finite(&band.frequency_hz.unwrap_or_default())
        && band.phase.is_none_or(|phase| all_finite(&[phase.cycles.value, phase.cycles.sigma, phase.frequency_hz]))
}

fn all_finite(numbers: &[f64]) -> bool {
    numbers.iter().all(|number| number.is_finite())
}
