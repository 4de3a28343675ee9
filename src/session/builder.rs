//! Assembles a [`Session`] and upholds its invariants, for every reader.

use super::{Band, ClockBreak, Observation, Scan, Session, Source, Station, Weather, name_key};
use crate::error::{Error, Result};
use crate::units::{DAY_S, Direction, Vec3};
use std::collections::{BTreeSet, HashMap};
use std::f64::consts::FRAC_PI_2;
use std::ops::RangeInclusive;
use std::path::Path;

/// Geocentric distances of places on land, with a margin.
pub const STATION_RADIUS_M: RangeInclusive<f64> = 6.34e6..=6.40e6;
/// The position of a station for which the file has none. The a priori stage replaces or refuses it.
pub const UNKNOWN_POSITION: Vec3 = Vec3::new(f64::NAN, f64::NAN, f64::NAN);
/// The direction of a source for which the file has none. The a priori stage replaces or refuses it.
pub const UNKNOWN_DIRECTION: Direction = Direction { ra_rad: f64::NAN, dec_rad: f64::NAN };
/// Antennas closer than this are one antenna under two names.
const SHORTEST_BASELINE_M: f64 = 1e-3;

/// The most stations that a file may list, and the most that may observe.
const MAX_LISTED_STATIONS: usize = 1000;
const MAX_STATIONS: usize = 100;
/// The most names in one list, and the most sources that may be observed.
pub const MAX_NAMES: usize = 100_000;
const MAX_SOURCES: usize = 5000;
pub const MAX_OBSERVATIONS: usize = 1_000_000;
const MAX_SPAN_DAYS: f64 = 31.0;

/// A result whose error is only the cause; the caller knows the file and the place.
pub type Checked<T> = std::result::Result<T, String>;

/// A session under construction.
#[derive(Debug)]
pub struct SessionBuilder {
    /// Readers set `eop`, `stored`, `ionosphere_free` and the details of stations here.
    pub session: Session,
    stations: HashMap<String, usize>,
    sources: HashMap<String, usize>,
    /// One per observation.
    scans: Vec<Scan>,
}

impl SessionBuilder {
    pub fn new(path: &Path, format: &str, name: &str) -> Self {
        let session = Session { name: name.into(), path: path.into(), format: format.into(), ..Session::default() };
        Self { session, stations: HashMap::new(), sources: HashMap::new(), scans: Vec::new() }
    }

    pub fn note(&mut self, sentence: impl Into<String>) {
        self.session.notes.push(sentence.into());
    }

    /// Notes `count` followed by `what`, unless the count is zero.
    pub fn note_count(&mut self, count: usize, what: &str) {
        if count > 0 {
            self.note(format!("{count} {what}"));
        }
    }

    /// Adds a station. An exact repetition is harmless; a contradiction is an error.
    pub fn add_station(&mut self, station: Station) -> Checked<()> {
        within_limit(self.session.stations.len() + 1, MAX_LISTED_STATIONS, "listed stations")?;
        add_named("station", &station.name.clone(), station, &mut self.session.stations, &mut self.stations)
    }

    /// Adds a source. An exact repetition is harmless; a contradiction is an error.
    pub fn add_source(&mut self, name: &str, direction: Direction) -> Checked<()> {
        within_limit(self.session.sources.len() + 1, MAX_NAMES, "listed sources")?;
        let source = Source { name: name.into(), iers_name: None, direction, defining: false };
        add_named("source", name, source, &mut self.session.sources, &mut self.sources)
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
            return Err("a delay, rate, error or calibration is not a finite number".into());
        }
        self.scans.push(scan);
        self.session.observations.push(observation);
        Ok(())
    }

    pub fn finish(mut self) -> Result<Session> {
        if self.session.observations.is_empty() {
            return Err(Error::input(&self.session.path, "observations", "there are none"));
        }
        self.remove_unobserved();
        self.check_positions()?;
        self.index_scans();
        self.check_size()?;
        self.mark_unusable();
        self.clean_weather();
        Ok(self.session)
    }

    fn remove_unobserved(&mut self) {
        let session = &mut self.session;
        let observed = session.observations.iter().flat_map(|observation| observation.stations);
        let (station_index, idle_stations) = keep_used(&mut session.stations, observed);
        let (source_index, idle_sources) = keep_used(&mut session.sources, self.scans.iter().map(|scan| scan.source));
        for observation in &mut session.observations {
            observation.stations = observation.stations.map(|old| station_index[old].unwrap_or(old));
        }
        for scan in &mut self.scans {
            scan.source = source_index[scan.source].unwrap_or(scan.source);
        }
        let renumbered = |old: usize| station_index.get(old).copied().flatten();
        let stored = &mut session.stored;
        stored.reference_clock = stored.reference_clock.and_then(renumbered);
        stored.clock_breaks = (stored.clock_breaks.iter())
            .filter_map(|step| Some(ClockBreak { station: renumbered(step.station)?, ..*step }))
            .collect();
        stored.clock_breaks.sort_by(|a, b| a.epoch.total_cmp(&b.epoch));
        if !idle_stations.is_empty() {
            let names: Vec<_> = idle_stations.into_iter().map(|station| station.name).collect();
            self.note(format!("Stations without observations are left out: {}.", names.join(", ")));
        }
        self.note_count(idle_sources.len(), "sources without observations are left out.");
    }

    fn check_size(&self) -> Result<()> {
        let session = &self.session;
        within_limit(session.stations.len(), MAX_STATIONS, "observing stations")
            .and(within_limit(session.sources.len(), MAX_SOURCES, "observed sources"))
            .map_err(|cause| Error::input(&session.path, "size", cause))?;
        let too_long = session.span().filter(|(start, end)| end.seconds_since(*start) > MAX_SPAN_DAYS * DAY_S);
        let Some((start, end)) = too_long else { return Ok(()) };
        // A mistyped date is the end that lies farther from the bulk of the scans.
        let median = session.scans[session.scans.len() / 2].epoch;
        let stray = if median.seconds_since(start) > end.seconds_since(median) { start } else { end };
        let number = self.scans.iter().take_while(|scan| scan.epoch != stray).count() + 1;
        let cause = format!(
            "the session runs from {start} to {end}, beyond the limit of {MAX_SPAN_DAYS} days; \
             correct the date, or make several sessions of it"
        );
        Err(Error::input(&session.path, format_args!("observation {number}"), cause))
    }

    fn check_positions(&self) -> Result<()> {
        let wrong = |place: String, cause: String| Err(Error::input(&self.session.path, place, cause));
        for station in &self.session.stations {
            let place = || format!("station {}", station.name);
            let radius_m = station.position_itrs_m.norm();
            if !station.position_itrs_m.iter().all(|x| x.is_nan()) && !STATION_RADIUS_M.contains(&radius_m) {
                let cause =
                    format!("it is {radius_m:.1} m from the geocentre, not on the ground; positions are in metres");
                return wrong(place(), cause);
            }
            let details = station.eccentricity_itrs_m.iter().chain(&station.axis_tilt_rad);
            if !details.chain([&station.axis_offset_m]).all(|number| number.is_finite()) {
                return wrong(place(), "its axis offset, tilt or eccentricity is not a finite number".into());
            }
        }
        for source in &self.session.sources {
            let Direction { ra_rad, dec_rad } = source.direction;
            let unknown = ra_rad.is_nan() && dec_rad.is_nan();
            if !(unknown || ra_rad.is_finite() && dec_rad.abs() <= FRAC_PI_2) {
                let cause = format!("({}°, {}°) is not a place on the sky", ra_rad.to_degrees(), dec_rad.to_degrees());
                return wrong(format!("source {}", source.name), cause);
            }
        }
        Ok(())
    }

    fn index_scans(&mut self) {
        let order = |a: &Scan, b: &Scan| a.epoch.total_cmp(&b.epoch).then(a.source.cmp(&b.source));
        let mut scans = self.scans.clone();
        scans.dedup();
        scans.sort_by(order);
        scans.dedup();
        for (observation, own) in self.session.observations.iter_mut().zip(&self.scans) {
            observation.scan = scans.partition_point(|scan| order(scan, own).is_lt());
        }
        self.session.scans = scans;
    }

    fn mark_unusable(&mut self) {
        let (mut without_error, mut without_rate_error, mut without_baseline) = (0, 0, 0);
        for observation in &mut self.session.observations {
            let primary = &mut observation.primary;
            let [first, second] =
                observation.stations.map(|index| self.session.stations[index].reference_point_itrs_m());
            if primary.delay_s.sigma <= 0.0 {
                without_error += 1;
                primary.detected = false;
            } else if (second - first).norm() < SHORTEST_BASELINE_M {
                without_baseline += 1;
                primary.detected = false;
            }
            without_rate_error += usize::from(primary.rate.take_if(|rate| rate.sigma <= 0.0).is_some());
            if let Some(secondary) = &mut observation.secondary {
                secondary.detected &= secondary.delay_s.sigma > 0.0;
            }
        }
        self.note_count(without_error, "delays have no positive error and count as not detected.");
        self.note_count(without_rate_error, "rates have no positive error and are left out.");
        self.note_count(without_baseline, "delays join two antennas at the same point and count as not detected.");
    }

    fn clean_weather(&mut self) {
        let mut affected = BTreeSet::new();
        let mut count = 0;
        for observation in &mut self.session.observations {
            for (weather, station) in observation.weather.iter_mut().zip(observation.stations) {
                if remove_impossible(weather) {
                    count += 1;
                    affected.insert(self.session.stations[station].name.as_str());
                }
            }
        }
        let names = Vec::from_iter(affected).join(", ");
        self.note_count(count, &format!("weather readings have a missing or impossible value, at {names}."));
    }
}

fn within_limit(count: usize, limit: usize, what: &str) -> Checked<()> {
    if count > limit { Err(format!("the session has more {what} than the limit of {limit}")) } else { Ok(()) }
}

fn add_named<T: PartialEq>(
    kind: &str,
    name: &str,
    item: T,
    items: &mut Vec<T>,
    index: &mut HashMap<String, usize>,
) -> Checked<()> {
    if name.trim().is_empty() {
        return Err(format!("a {kind} has no name"));
    }
    let place = *index.entry(name_key(name)).or_insert(items.len());
    match items.get(place) {
        None => items.push(item),
        Some(earlier) if *earlier == item => {}
        Some(_) => return Err(format!("the {kind} {name} is listed twice, with different values")),
    }
    Ok(())
}

/// Keeps the items that are used. Returns the new index of each old one, and the items removed.
fn keep_used<T>(items: &mut Vec<T>, uses: impl Iterator<Item = usize>) -> (Vec<Option<usize>>, Vec<T>) {
    let mut used = vec![false; items.len()];
    uses.for_each(|index| used[index] = true);
    let (mut new_index, mut removed) = (Vec::new(), Vec::new());
    for (item, used) in std::mem::take(items).into_iter().zip(used) {
        new_index.push(used.then_some(items.len()));
        if used { items.push(item) } else { removed.push(item) }
    }
    (new_index, removed)
}

fn is_finite(observation: &Observation) -> bool {
    let finite = |numbers: &[f64]| numbers.iter().all(|number| number.is_finite());
    let band_is_finite = |band: &Band| {
        let rate = band.rate.unwrap_or_default();
        finite(&[band.delay_s.value, band.delay_s.sigma, rate.value, rate.sigma])
            && finite(&[band.resolved_delay_s.unwrap_or(0.0), band.ambiguity_spacing_s.unwrap_or(0.0)])
            && finite(&band.frequency_hz.unwrap_or_default())
    };
    let ionosphere = observation.ionosphere.unwrap_or_default();
    band_is_finite(&observation.primary)
        && observation.secondary.as_ref().is_none_or(band_is_finite)
        && finite(&[ionosphere.delay_s.value, ionosphere.delay_s.sigma, ionosphere.rate.value, ionosphere.rate.sigma])
        && finite(&observation.cable_s)
}

/// Removes placeholders (−999, a row of zeros) and other impossible values; true if there was one.
fn remove_impossible(weather: &mut Weather) -> bool {
    let recorded = *weather;
    let within = |value: Option<f64>, range: RangeInclusive<f64>| value.filter(|value| range.contains(value));
    weather.pressure_hpa = within(recorded.pressure_hpa, 400.0..=1100.0);
    weather.temperature_c = within(recorded.temperature_c, -90.0..=60.0);
    // Hygrometers read a few percent above saturation in fog.
    weather.relative_humidity = within(recorded.relative_humidity, 0.0..=1.1);
    if recorded.pressure_hpa == Some(0.0) {
        weather.temperature_c.take_if(|value| *value == 0.0);
        weather.relative_humidity.take_if(|value| *value == 0.0);
    }
    let changed = *weather != recorded;
    weather.relative_humidity = weather.relative_humidity.map(|humidity| humidity.min(1.0));
    changed
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::session::Measured;
    use crate::time::Epoch;

    fn builder(radius_m: f64) -> SessionBuilder {
        let mut builder = SessionBuilder::new(Path::new("test"), "test", "test");
        for (name, axis) in [("IDLE", Vec3::z()), ("A", Vec3::x()), ("B", Vec3::y())] {
            builder
                .add_station(Station { name: name.into(), position_itrs_m: axis * radius_m, ..Station::default() })
                .unwrap();
            builder.add_source(name, Direction::of(&axis)).unwrap();
        }
        builder
    }

    fn observe(builder: &mut SessionBuilder, mjd: f64, stations: [usize; 2], sigma: f64) -> Checked<()> {
        let primary = Band { delay_s: Measured { value: 1e-3, sigma }, detected: true, ..Band::default() };
        let scan = Scan { epoch: Epoch::from_mjd(mjd).unwrap(), source: 2 };
        builder.add_observation(scan, Observation { stations, primary, ..Observation::default() })
    }

    #[test]
    fn scans_are_sorted_and_idle_entries_removed() {
        let mut builder = builder(6.37e6);
        builder.session.stored.reference_clock = Some(2);
        for (mjd, sigma) in [(59_000.5, 1e-11), (59_000.25, 0.0), (59_000.5, 1e-11)] {
            observe(&mut builder, mjd, [2, 1], sigma).unwrap();
        }
        let session = builder.finish().unwrap();
        assert_eq!((session.stations.len(), session.sources.len(), session.scans.len()), (2, 1, 2));
        let rows: Vec<_> = session.observations.iter().map(|o| (o.scan, o.stations, o.primary.detected)).collect();
        assert_eq!(rows, [(1, [1, 0], true), (0, [1, 0], false), (1, [1, 0], true)]);
        assert_eq!(session.stored.reference_clock, Some(1));
        assert!(session.notes[0].contains("IDLE"));
    }

    #[test]
    fn broken_invariants_name_their_cause() {
        let mut builder = builder(6370.0);
        assert!(observe(&mut builder, 59_000.0, [1, 1], 1e-11).unwrap_err().contains("both ends"));
        assert!(observe(&mut builder, 59_000.0, [1, 2], f64::NAN).unwrap_err().contains("finite"));
        assert!(builder.add_source("a", Direction::from_degrees(1.0, 2.0)).unwrap_err().contains("twice"));
        observe(&mut builder, 59_000.0, [1, 2], 1e-11).unwrap();
        assert!(builder.finish().unwrap_err().to_string().starts_with("test: station A: it is 6370.0 m"));
    }
}
