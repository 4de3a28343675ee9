//! The scans of a schedule, collected within the limits of a session, and the observations that they give.

use super::SCHEDULE;
use super::modes::ModeCounts;
use super::values::require_at_most;
use crate::base::error::{Error, Result};
use crate::base::messages::{Note, NoteKind};
use crate::base::records::builder::{MAX_OBSERVATIONS, MAX_SOURCES, MAX_SPAN_DAYS, MAX_STATIONS};
use crate::base::records::observing::{Recording, Resources, ScheduledScan, Timetable, Wrap, baseline_count, pairs_of};
use crate::base::records::{Band, Observation, Scan, SessionData, Source, Station, name_key};
use crate::base::time::{Epoch, J2000_MJD};
use crate::base::units::DAY_S;
use crate::formats::text::{Line, TextFile};
use std::collections::HashMap;

/// Schedules give whole seconds, so a shorter overlap of two scans is rounding.
const LEAST_OVERLAP_S: f64 = 0.5;

/// The notes on what a schedule lists and its observations lack.
pub const OMISSIONS: [NoteKind; 7] = [
    NoteKind::ScansOfMovingTargets,
    NoteKind::ScansNotCorrelated,
    NoteKind::FurtherSourcesInScan,
    NoteKind::AntennasNotOnTheGround,
    NoteKind::AntennasOutsideScan,
    NoteKind::AntennasInTwoScans,
    NoteKind::ScansOfOneAntenna,
];

/// One antenna's part in a scan, as the schedule lists it.
pub struct ListedAntenna<'a> {
    /// `None` for an antenna that is not on the ground.
    pub station: Option<&'a Station>,
    /// The seconds after the scan's start at which its data begin and end.
    pub span_s: [f64; 2],
    pub wrap: Wrap,
}

/// A scan that is kept. Its source and its recordings' antennas are indices into the scan list's sources and stations.
struct ListedScan<'a> {
    line: Line<'a>,
    start: Epoch,
    source: usize,
    recordings: Vec<Recording>,
}

/// The time for which one scan takes up one antenna.
struct Booking {
    from: Epoch,
    to: Epoch,
    scan: usize,
    antenna: usize,
}

/// How often one kind of omission has occurred.
struct Omission {
    kind: NoteKind,
    count: usize,
    first_line: usize,
}

/// Stations or sources, each once, in the order in which they were first met.
struct Distinct<T> {
    items: Vec<T>,
    /// By the [`name_key`] of each item.
    indices: HashMap<String, usize>,
}

/// The scans that a reader has found so far.
pub struct ScanList<'a> {
    file: &'a TextFile,
    pub modes: ModeCounts,
    stations: Distinct<Station>,
    sources: Distinct<Source>,
    scans: Vec<ListedScan<'a>>,
    observation_count: usize,
    omissions: Vec<Omission>,
}

impl<T: Clone> Distinct<T> {
    fn new() -> Self {
        Self { items: Vec::new(), indices: HashMap::new() }
    }

    /// The index of the station or source with this name. If the name is new, the item is added first.
    fn index_of(&mut self, name: &str, item: &T) -> usize {
        *self.indices.entry(name_key(name)).or_insert_with(|| {
            self.items.push(item.clone());
            self.items.len() - 1
        })
    }
}

impl<'a> ScanList<'a> {
    /// An empty list for the scans of a file.
    pub fn new(file: &'a TextFile) -> Self {
        Self {
            file,
            modes: ModeCounts::default(),
            stations: Distinct::new(),
            sources: Distinct::new(),
            scans: Vec::new(),
            observation_count: 0,
            omissions: Vec::new(),
        }
    }

    /// The number of scans so far.
    pub fn scan_count(&self) -> usize {
        self.scans.len()
    }

    /// Counts something that the scan on `line` lists and that gives no observations. A note will give the total of each
    /// kind, and the line of the first.
    pub fn omit(&mut self, kind: NoteKind, count: usize, line: &Line<'_>) {
        if count == 0 {
            return;
        }
        match self.omissions.iter_mut().find(|omission| omission.kind == kind) {
            Some(omission) => omission.count += count,
            None => self.omissions.push(Omission { kind, count, first_line: line.number }),
        }
    }

    /// Adds a scan with those of its antennas that stand on the ground and record at the same time. The others are
    /// counted as omitted, and so is the whole scan if `source` is `None`, which means a target that moves.
    ///
    /// It is an error if the schedule grows beyond the limits of a session.
    pub fn add(
        &mut self,
        line: Line<'a>,
        start: Epoch,
        source: Option<&Source>,
        antennas: &[ListedAntenna<'_>],
    ) -> Result<()> {
        let Some(source) = source else {
            self.omit(NoteKind::ScansOfMovingTargets, 1, &line);
            return Ok(());
        };
        let mut recordings = self.recordings_on_the_ground(&line, antennas)?;
        let on_the_ground = recordings.len();
        keep_simultaneous(&mut recordings);
        self.omit(NoteKind::AntennasNotOnTheGround, antennas.len() - on_the_ground, &line);
        self.omit(NoteKind::AntennasOutsideScan, on_the_ground - recordings.len(), &line);

        let source = self.sources.index_of(&source.name, source);
        self.observation_count += baseline_count(recordings.len());
        require_at_most(&line, source + 1, MAX_SOURCES, "observed sources")?;
        require_at_most(&line, self.scans.len() + 1, MAX_OBSERVATIONS, "scans")?;
        require_at_most(&line, self.observation_count, MAX_OBSERVATIONS, "observations")?;
        self.scans.push(ListedScan { line, start, source, recordings });
        Ok(())
    }

    /// A recording for each antenna of a scan that stands on the ground. Stations that are new join the list's own.
    /// It is an error if the scan names a station twice, or if there are more stations than a session may have.
    fn recordings_on_the_ground(&mut self, line: &Line<'_>, antennas: &[ListedAntenna<'_>]) -> Result<Vec<Recording>> {
        let mut recordings: Vec<Recording> = Vec::new();
        for listed in antennas {
            let Some(station) = listed.station else { continue };
            let antenna = self.stations.index_of(&station.name, station);
            require_at_most(line, antenna + 1, MAX_STATIONS, "antennas")?;
            if recordings.iter().any(|recording| recording.antenna == antenna) {
                return Err(line.error(format!("{} is in this scan twice", station.name)));
            }
            recordings.push(Recording { antenna, span_s: listed.span_s, wrap: listed.wrap });
        }
        Ok(recordings)
    }

    /// Turns the scans into a session without measurements: an observation for each pair of a scan's antennas, in order
    /// of time. The session lists only the stations and the sources that are observed, in the order of their first scans.
    pub fn into_session(mut self) -> Result<SessionData> {
        let scans = self.take_observable_scans()?;
        let path = self.file.path.clone();
        let mut session = SessionData { path, format: SCHEDULE.into(), ..SessionData::default() };
        session.notes.extend(self.notes_on_omissions());
        if session.observations.try_reserve_exact(self.observation_count).is_err() {
            let cause = "there is not enough memory for the schedule's observations";
            return Err(Error::input(&self.file.path, "size", cause));
        }
        let mut stations = Distinct::new();
        let mut sources = Distinct::new();
        for mut scan in scans {
            for recording in &mut scan.recordings {
                let station = &self.stations.items[recording.antenna];
                recording.antenna = stations.index_of(&station.name, station);
            }
            scan.recordings.sort_by_key(|recording| recording.antenna);
            session.observations.extend(scan.observations(session.scans.len()));
            let source = &self.sources.items[scan.source];
            session.scans.push(Scan { epoch: scan.time_tag(), source: sources.index_of(&source.name, source) });
        }
        Ok(SessionData { stations: stations.items, sources: sources.items, ..session })
    }

    /// Takes the scans out of the list, in the order of their time tags, without what cannot give an observation: an
    /// antenna that is still in another scan, and a scan that is left with fewer than two antennas.
    fn take_observable_scans(&mut self) -> Result<Vec<ListedScan<'a>>> {
        let mut scans = std::mem::take(&mut self.scans);
        scans.sort_by(|a, b| a.start.total_cmp(&b.start));
        self.omit_double_bookings(&mut scans);
        for scan in scans.extract_if(.., |scan| scan.recordings.len() < 2) {
            self.omit(NoteKind::ScansOfOneAntenna, 1, &scan.line);
        }
        self.first_start_within_limits(&scans)?;
        scans.sort_by(|a, b| a.time_tag().total_cmp(&b.time_tag()));
        Ok(scans)
    }

    /// A note for each kind of omission that has occurred, with its count and the line of the first.
    fn notes_on_omissions(&self) -> Vec<Note> {
        let mut notes = Vec::new();
        for kind in OMISSIONS {
            if let Some(omission) = self.omissions.iter().find(|omission| omission.kind == kind) {
                notes.push(kind.note().count(omission.count).values([omission.first_line as f64]));
            }
        }
        notes
    }

    /// Takes an antenna out of a scan if it is still recording an earlier one. Earlier is by the antenna's own start,
    /// since it may join a long scan minutes after that has begun.
    fn omit_double_bookings(&mut self, scans: &mut [ListedScan<'_>]) {
        let mut bookings = Vec::new();
        for (index, scan) in scans.iter().enumerate() {
            for recording in &scan.recordings {
                let [from, to] = recording.span_s.map(|offset_s| scan.start.after(offset_s));
                bookings.push(Booking { from, to, scan: index, antenna: recording.antenna });
            }
        }
        bookings.sort_by(|a, b| a.from.total_cmp(&b.from));
        let mut busy_until: Vec<Option<Epoch>> = vec![None; self.stations.items.len()];
        for Booking { from, to, scan, antenna } in bookings {
            let is_free = busy_until[antenna].is_none_or(|until| until.seconds_since(from) < LEAST_OVERLAP_S);
            if is_free {
                busy_until[antenna] = Some(to);
            } else {
                scans[scan].recordings.retain(|recording| recording.antenna != antenna);
                self.omit(NoteKind::AntennasInTwoScans, 1, &scans[scan].line);
            }
        }
    }

    /// Joins the scans with the schedule's `resources`, whose antennas and sources they then refer to. Unlike a session,
    /// the timetable keeps scans of one antenna and antennas in two scans at once, so that the checker sees them.
    pub fn into_timetable(mut self, resources: Resources, nominal_span: Option<[Epoch; 2]>) -> Result<Timetable> {
        self.scans.sort_by(|a, b| a.start.total_cmp(&b.start));
        let [start, end] = self.session_span(nominal_span)?;
        let targets = resources.target_indices();
        let antennas: Vec<Option<usize>> =
            self.stations.items.iter().map(|station| resources.antenna(&station.name)).collect();
        let mut scans = Vec::new();
        for scan in &self.scans {
            let Some(&target) = targets.get(&name_key(&self.sources.items[scan.source].name)) else { continue };
            let mut recordings = Vec::new();
            for recording in &scan.recordings {
                if let Some(antenna) = antennas[recording.antenna] {
                    recordings.push(Recording { antenna, ..*recording });
                }
            }
            scans.push(ScheduledScan { start_s: scan.start.seconds_since(start), target, recordings });
        }
        Ok(Timetable { resources, span: [start, end], scans })
    }

    /// The start and the end of the session, for scans that are in order of time. They are the file's `nominal` ones, if
    /// all scans start between those and a session may be so long. Otherwise they are those of the scans themselves.
    /// With neither, the session has no length, and its date means nothing.
    fn session_span(&self, nominal: Option<[Epoch; 2]>) -> Result<[Epoch; 2]> {
        if self.scans.is_empty() {
            return Ok(nominal.filter(|[start, end]| start < end).unwrap_or([Epoch::midnight(J2000_MJD as i32); 2]));
        }
        let first_start = self.first_start_within_limits(&self.scans)?;
        let last_start = self.scans.last().map_or(first_start, |scan| scan.start);
        if let Some([start, end]) = nominal
            && start <= first_start
            && last_start <= end
            && end.seconds_since(start) <= MAX_SPAN_DAYS * DAY_S
        {
            return Ok([start, end]);
        }
        let last_end = self.scans.iter().map(ListedScan::end).max_by(Epoch::total_cmp);
        Ok([first_start, last_end.unwrap_or(first_start)])
    }

    /// The start of the first of some scans, which are in order of time. It is an error if there is no scan, or if they
    /// span more days than a session may.
    fn first_start_within_limits(&self, scans: &[ListedScan<'_>]) -> Result<Epoch> {
        let Some(first) = scans.first() else {
            let cause = "the schedule has no scan of a source on the sky by two antennas or more";
            return Err(Error::input(&self.file.path, "end of the file", cause));
        };
        if let Some(late) = scans.iter().find(|scan| scan.start.seconds_since(first.start) > MAX_SPAN_DAYS * DAY_S) {
            let cause = format!("this scan is more than {MAX_SPAN_DAYS} days after that of line {}", first.line.number);
            return Err(late.line.error(cause));
        }
        Ok(first.start)
    }
}

impl ListedScan<'_> {
    /// When the last of its antennas stops recording.
    fn end(&self) -> Epoch {
        self.start.after(self.recordings.iter().map(Recording::end_offset_s).fold(0.0, f64::max))
    }

    /// The epoch that a correlator would give the scan's observations: the middle of the time in which all its antennas
    /// record, in whole seconds.
    fn time_tag(&self) -> Epoch {
        let last_start_s = self.recordings.iter().map(Recording::start_offset_s).fold(0.0, f64::max);
        let first_end_s = self.recordings.iter().map(Recording::end_offset_s).fold(f64::INFINITY, f64::min);
        self.start.after(last_start_s.midpoint(first_end_s).floor())
    }

    /// An observation without measurements for each pair of the scan's antennas, as long as both record. `scan` is the
    /// scan's index in the session.
    fn observations(&self, scan: usize) -> impl Iterator<Item = Observation> {
        pairs_of(&self.recordings).map(move |[first, second]| Observation {
            scan,
            stations: [first.antenna, second.antenna],
            duration_s: Some(first.overlap_s(&second)),
            primary: Band { detected: true, ..Band::default() },
            ..Observation::default()
        })
    }
}

/// Keeps the largest group of a scan's antennas that all record at one moment, since a scan has one time tag. Such a
/// group is complete when its last antenna starts, so only the starts are tried. Of equal groups the earliest is kept.
fn keep_simultaneous(recordings: &mut Vec<Recording>) {
    let mut fullest_s = f64::INFINITY;
    let mut most_antennas = 0;
    for start_s in recordings.iter().map(Recording::start_offset_s) {
        let antennas = recordings.iter().filter(|recording| is_recording_at(recording, start_s)).count();
        if antennas > most_antennas || (antennas == most_antennas && start_s < fullest_s) {
            fullest_s = start_s;
            most_antennas = antennas;
        }
    }
    recordings.retain(|recording| is_recording_at(recording, fullest_s));
}

/// Whether an antenna records so many seconds after the start of its scan.
fn is_recording_at(recording: &Recording, offset_s: f64) -> bool {
    (recording.start_offset_s()..recording.end_offset_s()).contains(&offset_s)
}
