//! Station positions at the session's epoch, from catalogues and their post-seismic models.
//!
//! A catalogue gives a station's position and velocity in *segments*: the times between its discontinuities. A position
//! that is not for the session's epoch is *stale*.
//!
//! 1. Rank the catalogues, and pair each with the post-seismic model that it was fitted with (`frame`). Close the gaps
//!    between a station's segments where the time of the jump is known or does not matter (`gaps`).
//! 2. For each station, find its segment in the best catalogue, by its monument's numbers, its name or its position
//!    (`lookup`).
//! 3. Move the position to the session's epoch, and add the post-seismic motion (`frame`).
//! 4. If the position is stale, as across an earthquake that the catalogue lacks (`earthquakes`), ask the next
//!    catalogue.
//! 5. Record a dispute if a catalogue puts a station over 10 m from the session's position. The fringe rates settle it
//!    later.

mod earthquakes;
mod frame;
mod gaps;
mod lookup;
mod placement;

use super::Applied;
use super::available::{AprioriFiles, Ranking};
use super::loaded::FileOrigin;
use super::spans::MjdSpan;
use crate::base::error::{Error, Result};
use crate::base::messages::{NoteKind, Subject};
use crate::base::records::{Provenance, SessionData, Station, add_once};
use crate::formats::apriori::kind::Kind;
use crate::formats::apriori::post_seismic::{self, PostSeismicModel};
use crate::formats::apriori::station_catalogue::{self, PostSeismic, StationCatalogue};
use crate::settings::AprioriOptions;
use earthquakes::KnownEarthquakes;
use frame::Frame;
use placement::{Placement, Remarks, Standing};
use std::cmp::Reverse;
use std::sync::Arc;

/// Two antennas stand further apart than this, and no plate or earthquake has moved one so far.
const SAME_ANTENNA_M: f64 = 10.0;
/// A stale position is off by less than this, even after a great earthquake.
const STALE_M: f64 = 5.0;
/// Positions at one epoch agree within this from one realisation of the ITRS to another.
const CURRENT_M: f64 = 0.03;
/// Two rows within this say the same. A choice: room for coordinates that are rounded to millimetres.
const SAME_POSITION_M: f64 = 1e-3;

/// All catalogues of station positions of a run.
#[derive(Debug, Clone)]
pub struct PositionFiles {
    /// The best first. Each serves the stations that those before it lack at the epoch.
    frames: Vec<Frame>,
    /// The key names one of the folder's catalogues, so the others also serve a session that states its positions.
    folder_is_asked_for: bool,
    /// The name of a post-seismic model that a key names, where there is no catalogue to add it to.
    idle_model: Option<String>,
}

/// A station that a catalogue has put more than 10 m from the session's position. One of the two is wrong.
#[derive(Debug)]
pub struct DisputedPosition {
    pub station: usize,
    /// The station as the next catalogue that agrees with the session has it, or else as the session has it.
    pub rival: Station,
    /// That next catalogue.
    pub rival_catalogue: Option<CatalogueName>,
    /// The disputed catalogue's file, and the line of the station's row.
    pub catalogue: String,
    pub line: usize,
    /// The catalogue gives another antenna the very same position.
    pub is_copied: bool,
}

#[derive(Debug)]
pub struct CatalogueName {
    pub file: String,
    /// Its name in exchange files.
    pub label: String,
}

/// The key that sorts the best catalogue of stations first. The latest ITRF leads, and one that dates its
/// discontinuities comes before one that does not. Then come catalogues that go with a post-seismic model, and among
/// equals the one with the newest data.
fn order_of_catalogue(catalogue: &StationCatalogue) -> impl Ord + use<> {
    let needs_no_model = catalogue.post_seismic == PostSeismic::Followed;
    (
        Reverse(catalogue.itrf),
        !catalogue.dates_discontinuities,
        needs_no_model,
        Reverse(catalogue.last_data_mjd() as i64),
    )
}

/// The key that sorts post-seismic models: the latest full edition first, before its updates. Within an edition, a file
/// that cannot be read, and so has no earthquakes, comes last.
fn order_of_model(model: &PostSeismicModel) -> impl Ord + use<> {
    (Reverse(model.edition.year), model.edition.update, model.earthquakes.is_empty())
}

impl PositionFiles {
    /// Reads the catalogues of stations and the post-seismic models, and pairs each catalogue with its model.
    /// The keys `apriori.post_seismic` and `apriori.add_post_seismic` apply to the best catalogue only.
    pub fn load(options: &AprioriOptions, available: &AprioriFiles) -> Result<Self> {
        let key = options.stations.as_deref();
        let ranking = Ranking { rank: order_of_catalogue, stand_in: station_catalogue::unread };
        let catalogues = available.all_ranked(Kind::Stations, key, station_catalogue::parse, ranking)?;
        let mut named_model =
            available.named(Kind::PostSeismic, options.post_seismic.as_deref(), post_seismic::parse)?;
        let ranking = Ranking { rank: order_of_model, stand_in: post_seismic::unread };
        let models = available.all_ranked(Kind::PostSeismic, None, post_seismic::parse, ranking)?;
        if options.add_post_seismic == Some(true) && named_model.is_none() && models.is_empty() {
            return Err(Error::Usage("`apriori.add_post_seismic` needs a model in `apriori.post_seismic`".into()));
        }

        let earthquakes = Arc::new(KnownEarthquakes::of(named_model.iter().chain(&models).map(|model| &model.content)));
        let mut add_post_seismic = options.add_post_seismic;
        let mut frames = Vec::new();
        for catalogue in catalogues {
            frames.push(Frame::new(
                catalogue,
                named_model.take(),
                add_post_seismic.take(),
                &models,
                Arc::clone(&earthquakes),
            ));
        }
        Ok(Self {
            frames,
            folder_is_asked_for: key.is_some_and(|path| available.holds(Kind::Stations, path)),
            idle_model: named_model.map(|model| model.origin.name()),
        })
    }

    /// The file of the post-seismic model that goes with the best catalogue, if there is one.
    pub fn first_post_seismic(&self) -> Option<&FileOrigin> {
        self.frames.first()?.post_seismic.as_ref().map(|model| &model.origin)
    }

    /// Whether a catalogue may replace a position. The folder's catalogues spare one that the user has stated, unless
    /// the settings name one of them.
    fn serves(&self, frame: &Frame, is_stated: bool) -> bool {
        self.folder_is_asked_for || frame.catalogue.overrules(is_stated)
    }

    /// The catalogues that may replace a position, the best first. The one that the settings name leads, so those for
    /// a stated position are the first of those for any other.
    fn frames_for(&self, is_stated: bool) -> Vec<&Frame> {
        self.frames.iter().filter(|frame| self.serves(frame, is_stated)).collect()
    }

    /// Gives each station its position in the middle of a session, from the best catalogue that has it then, and adds
    /// the notes and warnings on that. A position far from the session's is taken too, but recorded in `applied` as
    /// disputed.
    pub fn apply(&self, session: &mut SessionData, span: MjdSpan, applied: &mut Applied) -> Result<()> {
        if let Some(model) = &self.idle_model {
            session.notes.push(NoteKind::PostSeismicNeedsStations.note().file(model));
        }
        let frames = self.frames_for(session.provenance.states_all_stations());
        if frames.is_empty() {
            return Ok(());
        }
        let mut remarks = vec![Remarks::default(); frames.len()];
        for (index, station) in session.stations.iter_mut().enumerate() {
            let frames = self.frames_for(session.provenance.states_station(station));
            if frames.is_empty() {
                continue;
            }
            let (rank, placement) = choose_catalogue(&frames, station, span, &mut remarks)?;
            if placement.standing != Standing::Absent {
                add_once(&mut session.provenance.terrestrial, &frames[rank].label());
            }
            if let Some(warning) = frames[rank].edition_warning(&placement)
                && !session.warnings.contains(&warning)
            {
                session.warnings.push(warning);
            }
            if placement.distance_m(station) > SAME_ANTENNA_M {
                applied.disputed.push(dispute(index, station, &placement, &frames[rank..], span));
            }
            *station = placement.station;
        }
        record_use(&frames, remarks, session, applied);
        Ok(())
    }

    /// A station as the catalogues have it at an epoch, with the name of the catalogue. A stack needs that for sessions
    /// that are already reduced. `None` if they lack it at that epoch, or put it so far from its present position that
    /// one of the two is wrong.
    pub fn at_epoch(&self, station: &Station, mjd: f64, provenance: &Provenance) -> Result<Option<(Station, String)>> {
        for frame in self.frames_for(provenance.states_station(station)) {
            let placement = frame.place(station, MjdSpan::instant(mjd))?;
            match placement.standing {
                Standing::AtEpoch if placement.distance_m(station) <= SAME_ANTENNA_M => {
                    return Ok(Some((placement.station, frame.label())));
                }
                Standing::StaleForGood => break,
                _ => {}
            }
        }
        Ok(None)
    }

    /// Checks the positions that the user has stated in a session against the folder's catalogues, which may not
    /// replace them.
    ///
    /// One that is off by as much as an old position would be is marked as stale, so that the solution allows for its
    /// error. The note gives the settings that would use the catalogue. Its positions are those of monuments, and so
    /// need the `eccentricities`.
    pub fn mark_stale(&self, session: &mut SessionData, span: MjdSpan, eccentricities: Option<&FileOrigin>) {
        let withheld: Vec<&Frame> =
            self.frames.iter().filter(|frame| !self.serves(frame, session.provenance.stated)).collect();
        let mut stale = Vec::new();
        for station in &mut session.stations {
            if station.has_stated_position()
                && let Some(listed) = withheld.iter().find_map(|frame| second_opinion(frame, station, span))
            {
                let distance_m = listed.distance_m(station);
                if (CURRENT_M..STALE_M).contains(&distance_m) {
                    station.position_at_epoch = false;
                    stale.push(Subject::new(&station.name, &[distance_m]));
                }
            }
        }
        let (Some(best), Some(note)) = (withheld.first(), NoteKind::StatedStationsDiffer.listing(stale)) else {
            return;
        };
        let files = std::iter::once(&best.catalogue.origin).chain(eccentricities.filter(|file| file.from_folder));
        let settings: Vec<String> =
            files.map(|file| format!("apriori.{}={}", file.kind.key(), file.path.display())).collect();
        session.notes.push(note.file(best.catalogue.origin.name()).cause(settings.join(" and ")));
    }
}

/// Chooses the catalogue for a station: the first that has it at the session's epoch, or else the first that has it at
/// all.
///
/// It returns that catalogue's position in `frames`, which must not be empty, and where it puts the station. `remarks`
/// has one entry per catalogue, and gains why the better ones were passed over, and what there is to say of the chosen
/// one.
fn choose_catalogue(
    frames: &[&Frame],
    station: &Station,
    span: MjdSpan,
    remarks: &mut [Remarks],
) -> Result<(usize, Placement)> {
    let mut tried: Vec<Placement> = Vec::new();
    for frame in frames {
        tried.push(frame.place(station, span)?);
        if tried.last().is_some_and(Placement::is_final) {
            break;
        }
    }
    let first_with_station = tried.iter().position(|placement| placement.standing != Standing::Absent);
    let rank = tried.iter().position(Placement::is_final).or(first_with_station).unwrap_or(0);
    for (passed_over, remarks) in tried[..rank].iter().zip(remarks.iter_mut()) {
        if let Some(doubt) = passed_over.doubt {
            remarks.name(doubt, station);
        }
    }
    let placement = tried.swap_remove(rank);
    if rank > 0 {
        remarks[rank].name(NoteKind::StationsFromLaterCatalogue, station);
    }
    remarks[rank].append(&placement.remarks);
    Ok((rank, placement))
}

/// Records which catalogues and post-seismic models served a session, and turns the `remarks` on each into notes. The
/// best catalogue always counts. A later one counts if there are remarks on it, as there are for every station that it
/// gave.
fn record_use(frames: &[&Frame], remarks: Vec<Remarks>, session: &mut SessionData, applied: &mut Applied) {
    for (rank, (frame, remarks)) in frames.iter().zip(remarks).enumerate() {
        if rank > 0 && remarks.is_empty() {
            continue;
        }
        applied.add(&frame.catalogue);
        if let Some(model) = &frame.post_seismic {
            applied.add(model);
        }
        session.notes.extend(remarks.notes().into_iter().map(|note| note.file(frame.catalogue.origin.name())));
        session.notes.extend(frame.post_seismic_note());
    }
}

/// Where a catalogue puts a station, if it has it at the session's epoch. This is for a catalogue that serves only as a
/// check, so a fault in it gives `None` and does not stop the session.
fn second_opinion(frame: &Frame, station: &Station, span: MjdSpan) -> Option<Placement> {
    frame.place(station, span).ok().filter(|placement| placement.standing == Standing::AtEpoch)
}

/// Describes the dispute over the station with this `index`: the first of the `frames` has given it a `placement` far
/// from its position `in_session`. The rival position is that of the next catalogue which agrees with the session, or
/// else the session's.
fn dispute(
    index: usize,
    in_session: &Station,
    placement: &Placement,
    frames: &[&Frame],
    span: MjdSpan,
) -> DisputedPosition {
    let mut dispute = DisputedPosition {
        station: index,
        rival: in_session.clone(),
        rival_catalogue: None,
        catalogue: frames[0].catalogue.origin.name(),
        line: placement.line,
        is_copied: frames[0].is_copied(placement.line),
    };
    for frame in &frames[1..] {
        if let Some(rival) = second_opinion(frame, in_session, span)
            && rival.distance_m(in_session) <= STALE_M
        {
            dispute.rival = rival.station;
            dispute.rival_catalogue = Some(CatalogueName { file: frame.catalogue.origin.name(), label: frame.label() });
            break;
        }
    }
    dispute
}
