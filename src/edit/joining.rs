//! Joining the records and the edits of concurrent sessions.
//!
//! The sessions share their sources. Each keeps its own stations, even for one antenna, because each has its own
//! clocks.

use crate::base::error::{Error, Result};
use crate::base::messages::{NoteKind, Subject};
use crate::base::records::builder::is_one_source;
use crate::base::records::{CalcAgreement, ClockBreak, Editing, Scan, SessionData, name_key};
use crate::base::units::ARCSEC_RAD;
use crate::model::measurement;
use std::collections::BTreeSet;

/// Two sources of one name that lie further apart are a mistake. A choice: room for a rough a priori position.
const SAME_SOURCE_RAD: f64 = 60.0 * ARCSEC_RAD;
/// Two antennas of one name that stand further apart are a mistake. A choice: room for an outdated position and an
/// eccentricity.
const SAME_ANTENNA_M: f64 = 50.0;

/// Creates the empty session into which concurrent sessions (`parts`) are merged for one common solution.
/// `Joined::append` adds the stations, sources and observations later.
///
/// The new session's name and format list those of all parts. Its IVS code lists their codes, and is `None` if any part
/// lacks a code.
pub fn header(parts: &[&SessionData]) -> SessionData {
    let name = Vec::from_iter(parts.iter().map(|part| part.name.as_str())).join("+");
    let codes: Option<Vec<&str>> = parts.iter().map(|part| part.code.as_deref()).collect();
    let formats: BTreeSet<&str> = parts.iter().map(|part| part.format.as_str()).collect();
    let observation_counts = parts.iter().map(|part| Subject::new(&part.name, &[part.observations.len() as f64]));
    SessionData {
        // A joined session has no file, so error messages show its name in place of a path.
        path: name.clone().into(),
        name,
        code: codes.map(|codes| codes.join("+")),
        format: Vec::from_iter(formats).join(" and "),
        ionosphere_free: parts.iter().all(|part| part.ionosphere_free),
        broadband_channels_hz: common_channels_hz(parts),
        // One note for the report lists each part (a `Subject`) with its number of observations.
        notes: NoteKind::Together.listing(observation_counts).into_iter().collect(),
        // The rms difference between our delay model and the CALC delays in the files, over all parts.
        calc_agreement: calc_agreement(parts),
        ..SessionData::default()
    }
}

/// The channels of the broadband sessions among some, if all that know theirs have the same. Otherwise the list is empty.
fn common_channels_hz(parts: &[&SessionData]) -> Vec<f64> {
    let mut known: Vec<&Vec<f64>> = parts.iter().map(|part| &part.broadband_channels_hz).collect();
    known.retain(|channels_hz| !channels_hz.is_empty());
    known.dedup();
    match known[..] {
        [channels_hz] => channels_hz.clone(),
        _ => Vec::new(),
    }
}

/// Pools the rms difference between arcframe's delay model and CALC's over several sessions, so that the report of the
/// joined session can give one figure: rms = √(Σ nᵢ rmsᵢ² / Σ nᵢ), where nᵢ counts the compared delays of session i.
///
/// Returns `None` if no session was compared with CALC.
fn calc_agreement(parts: &[&SessionData]) -> Option<CalcAgreement> {
    let (mut delays, mut sum_of_squares_s2) = (0, 0.0);
    for agreement in parts.iter().filter_map(|part| part.calc_agreement) {
        delays += agreement.delays;
        sum_of_squares_s2 += agreement.delays as f64 * agreement.rms_s.powi(2);
    }
    if delays == 0 {
        return None;
    }
    Some(CalcAgreement { delays, rms_s: (sum_of_squares_s2 / delays as f64).sqrt() })
}

/// The records and the edits of the sessions that have been joined so far.
pub struct Joined {
    data: SessionData,
    edits: Editing,
    /// The sources that some session longer than an Intensive observes.
    sources_of_long_sessions: BTreeSet<usize>,
}

impl Joined {
    /// Starts from a header with no observations. Each observation will carry its ambiguities and its ionosphere as
    /// stored values, so the joined edits use those.
    pub fn new(header: SessionData) -> Self {
        let edits = Editing { use_stored: true, ..Editing::default() };
        Self { data: header, edits, sources_of_long_sessions: BTreeSet::new() }
    }

    /// Merges one more session (`part`) into the joined session, so that concurrent sessions can be solved as one.
    /// `edits` holds the part's dropped observations, ambiguities and clock breaks.
    ///
    /// The part's stations and scans are numbered after those already present, and sources are shared between the
    /// parts. Each observation gets its resolved delay and its ionosphere correction as it is copied. Returns `Err`
    /// if an earlier part uses the same name for an antenna or a source at a different position.
    pub fn append(&mut self, part: &SessionData, edits: &Editing) -> Result<()> {
        let (first_station, first_scan) = (self.data.stations.len(), self.data.scans.len());
        self.append_stations(part)?;
        let source_indices = self.merge_sources(part)?;
        self.data.scans.extend(part.scans.iter().map(|scan| Scan { source: source_indices[scan.source], ..*scan }));
        // Record the sources that a long session observes. Sources seen only in Intensives have too few delays, and are
        // later constrained to their a priori positions.
        if !part.is_intensive_length() {
            self.sources_of_long_sessions.extend(self.data.scans[first_scan..].iter().map(|scan| scan.source));
        }
        for index in 0..part.observations.len() {
            let mut observation = measurement::resolved(part, edits, index);
            observation.polarisation = Some(part.polarisation_of(&observation));
            observation.scan += first_scan;
            observation.stations = observation.stations.map(|station| first_station + station);
            self.data.observations.push(observation);
        }
        // The file's own clock breaks are kept only as a record. The solution uses those in `edits`, appended below.
        self.data.stored.clock_breaks.extend(renumbered(&part.stored.clock_breaks, first_station));
        self.data.provenance.join(&part.provenance);
        self.data.notes.extend_from_slice(&part.notes);
        self.data.warnings.extend_from_slice(&part.warnings);
        self.append_edits(edits, first_station);
        Ok(())
    }

    /// Appends all stations of a session (`part`) to the joined session.
    ///
    /// An antenna that is also in an earlier session still gets a new entry, because each session has its own clocks.
    /// The new entry copies the earlier session's a priori values, so that one antenna has one a priori position.
    /// Returns `Err` if the two positions differ by over `SAME_ANTENNA_M`, since the name must then stand for two
    /// antennas.
    fn append_stations(&mut self, part: &SessionData) -> Result<()> {
        for station in &part.stations {
            let earlier = self.data.stations.iter().find(|known| name_key(&known.name) == name_key(&station.name));
            let used = earlier.unwrap_or(station).clone();
            if (used.reference_point_itrs_m() - station.reference_point_itrs_m()).norm() > SAME_ANTENNA_M {
                return Err(name_clash(part, "station", &station.name));
            }
            self.data.stations.push(used);
        }
        Ok(())
    }

    /// Merges the sources of a session (`part`) into the joined session, so that a source which several sessions
    /// observe gets one position. Returns the index in the joined session of each source of `part`.
    ///
    /// A source is matched first by name, and then by `is_one_source`, which recognises it under another name. A source
    /// without a match is appended. Returns `Err` if two sources of the same name are over `SAME_SOURCE_RAD` apart.
    fn merge_sources(&mut self, part: &SessionData) -> Result<Vec<usize>> {
        let earlier_count = self.data.sources.len();
        let mut indices = Vec::new();
        for source in &part.sources {
            let earlier = &self.data.sources[..earlier_count];
            let by_name = earlier.iter().position(|known| name_key(&known.name) == name_key(&source.name));
            if by_name.is_some_and(|index| earlier[index].direction.arc_rad(&source.direction) > SAME_SOURCE_RAD) {
                return Err(name_clash(part, "source", &source.name));
            }
            match by_name.or_else(|| earlier.iter().position(|known| is_one_source(known, source))) {
                Some(index) => indices.push(index),
                None => {
                    indices.push(self.data.sources.len());
                    self.data.sources.push(source.clone());
                }
            }
        }
        Ok(indices)
    }

    /// Appends the edits of one session (`part`) to those of the concurrent sessions that are being joined for one
    /// solution. That solution then uses the same dropped delays, station options (`treatments`), clock breaks and
    /// reference clocks as the separate sessions.
    ///
    /// `dropped` has one entry per observation and `treatments` one per station, so both are simply appended. Breaks
    /// and reference clocks hold station indices, which are raised by `first_station`, the new index of the part's
    /// first station.
    fn append_edits(&mut self, part: &Editing, first_station: usize) {
        self.edits.dropped.extend(&part.dropped);
        self.edits.treatments.extend(&part.treatments);
        self.edits.clock_breaks.extend(renumbered(&part.clock_breaks, first_station));
        self.edits.reference_clocks.extend(part.reference_clocks.iter().map(|station| first_station + station));
        self.edits.decisions.extend_from_slice(&part.decisions);
        self.edits.warnings.extend_from_slice(&part.warnings);
    }

    /// Completes the joining of concurrent sessions. Returns the joined data, with the scans in time order, and the
    /// joined edits (dropped observations, clock breaks and so on).
    ///
    /// An Intensive has too few delays to determine source positions. So if Intensives are joined to a long session,
    /// the sources that only the Intensives observe are marked to be held near their a priori positions.
    pub fn finish(mut self) -> (SessionData, Editing) {
        let has_long_session = !self.sources_of_long_sessions.is_empty();
        if has_long_session {
            let sources = 0..self.data.sources.len();
            self.edits.held_sources =
                sources.filter(|source| !self.sources_of_long_sessions.contains(source)).collect();
        }
        sort_scans(&mut self.data);
        (self.data, self.edits)
    }
}

/// The error for a station or a source (`kind`) whose name another session uses for something at another place.
fn name_clash(part: &SessionData, kind: &str, name: &str) -> Error {
    Error::input(&part.path, format_args!("{kind} {name}"), "another of the sessions has that name at another place")
}

/// Converts a session's clock breaks to the station numbering of the joined session, in which that session's first
/// station has the index `first_station`.
fn renumbered(breaks: &[ClockBreak], first_station: usize) -> impl Iterator<Item = ClockBreak> {
    breaks.iter().map(move |clock_break| ClockBreak { station: first_station + clock_break.station, ..*clock_break })
}

/// Puts the scans in order of time, as every later stage expects, and points each observation to its scan's new index.
fn sort_scans(data: &mut SessionData) {
    let mut old_indices: Vec<usize> = (0..data.scans.len()).collect();
    old_indices.sort_by(|&a, &b| data.scans[a].epoch.total_cmp(&data.scans[b].epoch));
    let mut new_indices = vec![0; old_indices.len()];
    for (new_index, &old_index) in old_indices.iter().enumerate() {
        new_indices[old_index] = new_index;
    }
    data.scans = old_indices.iter().map(|&old_index| data.scans[old_index]).collect();
    for observation in &mut data.observations {
        observation.scan = new_indices[observation.scan];
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::records::{Observation, Source, Station};
    use crate::base::time::Epoch;
    use crate::base::units::{Direction, HOUR_S};

    /// A session of one baseline. Each scan has an hour, and a source of its own with a name and a right ascension.
    fn session(scans: &[(f64, &str, f64)]) -> SessionData {
        let mut data = SessionData { stations: vec![Station::default(); 2], ..SessionData::default() };
        for (index, &(hour, name, ra_rad)) in scans.iter().enumerate() {
            let direction = Direction { ra_rad, dec_rad: 0.0 };
            data.sources.push(Source::new(name, direction));
            data.scans.push(Scan { epoch: Epoch::midnight(60_000).after(hour * HOUR_S), source: index });
            data.observations.push(Observation { scan: index, stations: [0, 1], ..Observation::default() });
        }
        data
    }

    fn join(parts: &[&SessionData]) -> Result<(SessionData, Editing)> {
        let mut joined = Joined::new(header(parts));
        parts.iter().try_for_each(|part| joined.append(part, &Editing::default()))?;
        Ok(joined.finish())
    }

    #[test]
    fn an_intensive_shares_the_sources_of_a_day_and_its_own_are_held() {
        let day = session(&[(0.0, "A", 1.0), (24.0, "B", 2.0)]);
        let intensive = session(&[(5.0, "B", 2.0), (6.0, "C", 3.0)]);
        let (data, edits) = join(&[&day, &intensive]).unwrap();
        assert_eq!(Vec::from_iter(data.observations.iter().map(|observation| observation.scan)), [0, 3, 1, 2]);
        assert_eq!(
            Vec::from_iter(data.observations.iter().map(|observation| data.source_of(observation))),
            [0, 1, 1, 2]
        );
        assert_eq!(data.observations[2].stations, [2, 3]);
        assert_eq!(edits.held_sources, BTreeSet::from([2]));
    }

    #[test]
    fn one_name_for_two_places_in_the_sky_is_refused() {
        let error = join(&[&session(&[(0.0, "A", 1.0)]), &session(&[(0.0, "A", 1.1)])]).unwrap_err();
        assert!(error.to_string().contains("source A"), "{error}");
    }
}
