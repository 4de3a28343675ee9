//! Station positions at the session's epoch, from catalogues and their post-seismic models.

use super::identity::{add_numbers, conflicts};
use super::{Applied, AprioriFiles, Choice, DisputedPosition, Loaded};
use crate::earth::geodetic::Geodetic;
use crate::error::{Error, Result};
use crate::formats::apriori::kind::Kind;
use crate::formats::apriori::post_seismic::{self, Earthquake, PostSeismicModel};
use crate::formats::apriori::station_catalogue::{self, EPOCHS_MJD, PostSeismic, Segment, StationCatalogue};
use crate::formats::text::listed::{Listed, agreed};
use crate::messages::{Note, NoteKind, Subject, Warning};
use crate::records::{Motion, Provenance, SessionData, Station, add_once, name_key};
use crate::settings::AprioriOptions;
use crate::units::Vec3;
use std::cmp::Reverse;

/// A catalogue position further than this from the session's belongs to another station, or is a misprint.
const SAME_STATION_M: f64 = 1000.0;
/// Two antennas stand further apart than this, and no plate or earthquake has moved one so far.
const SAME_ANTENNA_M: f64 = 10.0;
/// A stale position is off by less than this, even after a great earthquake.
const STALE_M: f64 = 5.0;
/// Positions at one epoch agree within this from one realisation of the ITRS to another.
const CURRENT_M: f64 = 0.03;
/// Two rows within this say the same.
const SAME_POSITION_M: f64 = 1e-3;

#[derive(Debug, Clone)]
pub struct PositionFiles {
    /// The best first. Each serves the stations that those before it lack.
    frames: Vec<Frame>,
    /// A model that a key names, without any catalogue.
    idle_model: Option<String>,
}

/// A catalogue, and the model that it was fitted with.
#[derive(Debug, Clone)]
struct Frame {
    catalogue: Loaded<StationCatalogue>,
    post_seismic: Option<Loaded<PostSeismicModel>>,
    /// Raised if the only model at hand is of another edition than the catalogue.
    edition_warning: Option<Warning>,
    add_post_seismic: Option<bool>,
}

/// The stations to name in each note.
#[derive(Clone, Default)]
struct Remarks {
    by_position: Vec<Subject>,
    lacking: Vec<String>,
    elsewhere: Vec<Subject>,
    moved: Vec<Subject>,
    chosen: Vec<Subject>,
    not_at_epoch: Vec<String>,
    jumping: Vec<String>,
    without_monument: Vec<String>,
    relaxing: Vec<Subject>,
}

/// The latest ITRF first, in SSC before SINEX, which lacks the dates of discontinuities; then those that go with its model.
fn merit(catalogue: &StationCatalogue) -> impl Ord + use<> {
    (Reverse(catalogue.itrf), !catalogue.dates_discontinuities, catalogue.post_seismic == PostSeismic::Followed)
}

impl PositionFiles {
    pub fn load(options: &AprioriOptions, available: &AprioriFiles) -> Result<Self> {
        let named = available.named(Kind::Stations, options.stations.as_deref(), station_catalogue::read)?;
        let mut model = available.named(Kind::PostSeismic, options.post_seismic.as_deref(), post_seismic::read)?;
        // A catalogue that names no edition takes the first: the latest full edition, before its updates.
        let order = |model: &PostSeismicModel| (Reverse(model.edition.year), model.edition.update);
        let models = available.all(Kind::PostSeismic, post_seismic::read, order);
        if options.add_post_seismic == Some(true) && model.is_none() && models.is_empty() {
            return Err(Error::Usage("`apriori.add_post_seismic` needs a model in `apriori.post_seismic`".into()));
        }
        let mut add_post_seismic = options.add_post_seismic;
        // The two keys of post-seismic motion belong to the first catalogue.
        let frame = |catalogue: Loaded<StationCatalogue>| {
            let (add_post_seismic, content) = (add_post_seismic.take(), &catalogue.content);
            let needs_model = add_post_seismic.unwrap_or(content.post_seismic != PostSeismic::Followed);
            let is_own =
                |model: &Loaded<PostSeismicModel>| content.itrf.is_none_or(|itrf| itrf == model.content.edition);
            let may_take = add_post_seismic == Some(true) || content.post_seismic != PostSeismic::Followed;
            let post_seismic = model.take().or_else(|| models.iter().find(|model| may_take && is_own(model)).cloned());
            let foreign = post_seismic.as_ref().or(models.first()).filter(|model| needs_model && !is_own(model));
            let edition_warning = foreign.zip(content.itrf).map(|(model, needed)| Warning::PostSeismicEdition {
                catalogue: catalogue.origin.name(),
                needed: needed.to_string(),
                model: model.origin.name(),
                applied: post_seismic.is_some(),
            });
            Frame { post_seismic, edition_warning, add_post_seismic, catalogue }
        };
        let frames =
            named.into_iter().chain(available.all(Kind::Stations, station_catalogue::read, merit)).map(frame).collect();
        Ok(Self { frames, idle_model: model.map(|model| model.origin.name()) })
    }

    pub fn first_post_seismic(&self) -> Option<&Choice> {
        self.frames.first()?.post_seismic.as_ref().map(|model| &model.origin)
    }

    pub fn apply(&self, session: &mut SessionData, span_mjd: [f64; 2], applied: &mut Applied) -> Result<()> {
        let mjd = span_mjd[0].midpoint(span_mjd[1]);
        let frames: Vec<&Frame> =
            self.frames.iter().filter(|frame| frame.catalogue.overrules(&session.provenance)).collect();
        let mut remarks = vec![Remarks::default(); frames.len()];
        let mut served = vec![Vec::new(); frames.len()];
        for (index, station) in session.stations.iter_mut().enumerate().filter(|_| !frames.is_empty()) {
            let rank = choose(&frames, station, mjd)?;
            served[rank].push(station.name.clone());
            if let Some(row) = find(&frames[rank].catalogue, station, mjd, &mut remarks[rank])? {
                let before = station.clone();
                frames[rank].replace(&row.value, station, span_mjd, &mut remarks[rank]);
                if (station.position_itrs_m - before.position_itrs_m).norm() > SAME_ANTENNA_M {
                    applied.disputed.push(frames[rank].dispute(index, &before, row));
                }
                add_once(&mut session.provenance.terrestrial, &frames[rank].label());
            }
        }
        for (rank, ((frame, remarks), names)) in frames.iter().zip(remarks).zip(served).enumerate() {
            if rank == 0 || !names.is_empty() {
                applied.add(&frame.catalogue);
                frame.post_seismic.iter().for_each(|model| applied.add(model));
                let later = NoteKind::StationsFromLaterCatalogue.naming(names).filter(|_| rank > 0);
                session
                    .notes
                    .extend([later].into_iter().chain(remarks.notes()).filter_map(|note| frame.catalogue.note(note)));
                session.notes.extend(frame.post_seismic_note());
                session.warnings.extend(frame.edition_warning.clone());
            }
        }
        if frames.is_empty() {
            self.mark_stale(session, span_mjd);
        }
        session
            .notes
            .extend(self.idle_model.as_ref().map(|model| NoteKind::PostSeismicNeedsStations.note().file(model)));
        Ok(())
    }

    /// A station of a session that is already reduced, as the catalogues have it at an epoch, with the name of that
    /// catalogue. `None` if they lack it, or put it so far from where the session had it that one of the two is wrong.
    pub fn at_epoch(&self, station: &Station, mjd: f64, provenance: &Provenance) -> Result<Option<(Station, String)>> {
        let frames: Vec<&Frame> = self.frames.iter().filter(|frame| frame.catalogue.overrules(provenance)).collect();
        let Some(frame) = frames.get(choose(&frames, station, mjd)?) else { return Ok(None) };
        let (mut listed, remarks) = (Station { motion: None, ..station.clone() }, &mut Remarks::default());
        let Some(row) = find(&frame.catalogue, station, mjd, remarks)? else { return Ok(None) };
        frame.replace(&row.value, &mut listed, [mjd; 2], remarks);
        let is_near = (listed.position_itrs_m - station.position_itrs_m).norm() <= SAME_ANTENNA_M;
        Ok((is_near && listed.motion.is_some()).then(|| (listed, frame.label())))
    }

    /// Marks as stale the positions that the user has stated and that the folder's catalogues contradict.
    fn mark_stale(&self, session: &mut SessionData, span_mjd: [f64; 2]) {
        let mjd = span_mjd[0].midpoint(span_mjd[1]);
        let mut stale = vec![Vec::new(); self.frames.len()];
        for station in session.stations.iter_mut().filter(|station| station.position_at_epoch) {
            let distance_m = |frame: &Frame| {
                let remarks = &mut Remarks::default();
                let row =
                    find(&frame.catalogue, station, mjd, remarks).ok()?.filter(|row| is_at_epoch(&row.value, mjd))?;
                let mut listed = station.clone();
                frame.replace(&row.value, &mut listed, span_mjd, remarks);
                Some((listed.position_itrs_m - station.position_itrs_m).norm())
            };
            let first = self.frames.iter().enumerate().find_map(|(index, frame)| Some((index, distance_m(frame)?)));
            if let Some((index, distance_m)) = first.filter(|first| (CURRENT_M..STALE_M).contains(&first.1)) {
                station.position_at_epoch = false;
                stale[index].push(Subject::new(&station.name, &[distance_m]));
            }
        }
        for (frame, stations) in self.frames.iter().zip(stale) {
            session.notes.extend(frame.catalogue.note(NoteKind::StatedStationsDiffer.listing(stations)));
        }
    }
}

fn is_at_epoch(segment: &Segment, mjd: f64) -> bool {
    segment.motion.is_some() && segment.valid_mjd.contains(&mjd)
}

/// The catalogue for a station: the one that a key names, or the first that has it at the epoch, or the first that has it.
fn choose(frames: &[&Frame], station: &Station, mjd: f64) -> Result<usize> {
    let mut stale = None;
    for (rank, Frame { catalogue, .. }) in frames.iter().enumerate() {
        match find(catalogue, station, mjd, &mut Remarks::default())? {
            Some(row) if is_at_epoch(&row.value, mjd) || !catalogue.origin.from_folder => return Ok(rank),
            Some(_) => stale = stale.or(Some(rank)),
            None => {}
        }
    }
    Ok(stale.unwrap_or(0))
}

impl Frame {
    /// Its name in exchange files.
    fn label(&self) -> String {
        self.catalogue.content.itrf.map_or_else(|| self.catalogue.origin.name(), |edition| edition.to_string())
    }

    /// The model, if it is to be added.
    fn earthquakes(&self) -> Option<&[Earthquake]> {
        let add = self.add_post_seismic.unwrap_or(self.catalogue.content.post_seismic != PostSeismic::Followed);
        self.post_seismic.as_ref().filter(|_| add).map(|model| model.content.earthquakes.as_slice())
    }

    /// `station` is as the session had it, and `row` has put it elsewhere.
    fn dispute(&self, index: usize, station: &Station, row: &Listed<Segment>) -> DisputedPosition {
        let is_other_antenna_there = |other: &Listed<Segment>| {
            (&other.value.name, &other.value.domes) != (&row.value.name, &row.value.domes)
                && (other.value.position_itrs_m - row.value.position_itrs_m).norm() < SAME_POSITION_M
        };
        DisputedPosition {
            station: index,
            own_itrs_m: station.position_itrs_m,
            own_at_epoch: station.position_at_epoch,
            catalogue: self.catalogue.origin.name(),
            line: row.line,
            is_copied: self.catalogue.content.segments.iter().any(is_other_antenna_there),
        }
    }

    fn post_seismic_note(&self) -> Option<Note> {
        let (model, name) = (self.post_seismic.as_ref().map(|model| model.origin.name()), self.catalogue.origin.name());
        Some(match (model, self.add_post_seismic, self.catalogue.content.post_seismic) {
            (Some(model), Some(false), _) => NoteKind::PostSeismicOff.note().file(model),
            (Some(model), None, PostSeismic::Followed) => NoteKind::PostSeismicInSegments.note().file(model).name(name),
            (Some(model), None, PostSeismic::Unstated) => NoteKind::PostSeismicAssumed.note().file(model).name(name),
            (None, None | Some(true), PostSeismic::LeftOut) => NoteKind::PostSeismicMissing.note().file(name),
            (None, None, PostSeismic::Unstated) => NoteKind::PostSeismicUnstated.note().file(name),
            _ => return None,
        })
    }

    fn replace(&self, segment: &Segment, station: &mut Station, span_mjd: [f64; 2], remarks: &mut Remarks) {
        let mjd = span_mjd[0].midpoint(span_mjd[1]);
        add_numbers(&mut station.identity, segment.monument.as_ref(), segment.domes.as_ref());
        let at_epoch = is_at_epoch(segment, mjd);
        if !at_epoch {
            remarks.not_at_epoch.push(station.name.clone());
            if station.position_at_epoch {
                return;
            }
        } else if !span_mjd.iter().all(|mjd| segment.valid_mjd.contains(mjd)) {
            remarks.jumping.push(station.name.clone());
        }
        let mut position_m = segment.position_at(mjd);
        if let Some(earthquakes) = self.earthquakes().filter(|_| segment.motion.is_some()) {
            let monument = segment.monument.as_deref().or(station.identity.cdp.as_deref());
            match monument.map(|monument| relaxation_m(earthquakes, monument, &position_m, mjd)) {
                None => remarks.without_monument.push(station.name.clone()),
                Some(shift_m) if shift_m == Vec3::zeros() => {}
                Some(shift_m) => {
                    position_m += shift_m;
                    remarks.relaxing.push(Subject::new(&station.name, &[shift_m.norm() * 1e3]));
                }
            }
        }
        let moved_m = (position_m - station.position_itrs_m).norm();
        if moved_m > STALE_M {
            remarks.moved.push(Subject::new(&station.name, &[moved_m]));
        }
        (station.position_itrs_m, station.position_at_epoch) = (position_m, at_epoch);
        let ends_mjd = [segment.valid_mjd.start, segment.valid_mjd.end];
        station.motion = segment.motion.filter(|_| at_epoch).map(|(_, velocity)| Motion {
            velocity_itrs_m_per_year: velocity.into(),
            post_seismic_itrs_m: (position_m - segment.position_at(mjd)).into(),
            discontinuities_mjd: ends_mjd.map(|mjd| Some(mjd).filter(|mjd| EPOCHS_MJD.contains(mjd))),
            solution_number: None,
        });
    }
}

impl Remarks {
    fn notes(self) -> [Option<Note>; 9] {
        [
            NoteKind::StationsFoundByPosition.listing(self.by_position),
            NoteKind::StationsNotListed.naming(self.lacking),
            NoteKind::StationsElsewhere.listing(self.elsewhere),
            NoteKind::StationsAtSeveralPlaces.listing(self.chosen),
            NoteKind::StationsMoved.listing(self.moved),
            NoteKind::StationsNotAtEpoch.naming(self.not_at_epoch),
            NoteKind::Discontinuity.naming(self.jumping),
            NoteKind::PostSeismicAdded.listing(self.relaxing),
            NoteKind::NoMonumentNumber.naming(self.without_monument),
        ]
    }
}

/// The row of the station's segment at an epoch; `None`, with a remark, if the catalogue has none of this antenna.
fn find<'a>(
    catalogue: &'a Loaded<StationCatalogue>,
    station: &Station,
    mjd: f64,
    remarks: &mut Remarks,
) -> Result<Option<&'a Listed<Segment>>> {
    let (all, key) = (&catalogue.content.segments, name_key(&station.name));
    // Not a number if the session has no position. Then all rows stay, and must agree.
    let distance_m = |row: &Listed<Segment>| (row.value.position_at(mjd) - station.position_itrs_m).norm();
    let nearest_of =
        |rows: &[&'a Listed<Segment>]| rows.iter().copied().min_by(|a, b| distance_m(a).total_cmp(&distance_m(b)));
    let those = |test: &dyn Fn(&Listed<Segment>) -> bool| all.iter().filter(|row| test(row)).collect::<Vec<_>>();
    // ITRF files name the site, not the antenna; there the monument's numbers find it.
    let own = &station.identity;
    let searches = [
        (those(&|row| own.domes.is_some() && row.value.domes == own.domes), SAME_STATION_M),
        (those(&|row| own.cdp.is_some() && row.value.monument == own.cdp), SAME_STATION_M),
        (
            those(&|row| row.value.name == key),
            if catalogue.content.names_sites { SAME_ANTENNA_M } else { SAME_STATION_M },
        ),
    ];
    let (mut rows, limit_m) = searches.into_iter().find(|search| !search.0.is_empty()).unwrap_or_default();
    let far_m = nearest_of(&rows).map(distance_m).filter(|&distance_m| distance_m > limit_m);
    if rows.is_empty() || far_m.is_some() {
        let near = those(&|row| {
            distance_m(row) <= SAME_ANTENNA_M && !conflicts(own, row.value.monument.as_ref(), row.value.domes.as_ref())
        });
        let Some(Listed { value: found, .. }) = nearest_of(&near) else {
            match far_m {
                Some(far_m) => remarks.elsewhere.push(Subject::new(&station.name, &[far_m])),
                None => remarks.lacking.push(station.name.clone()),
            }
            return Ok(None);
        };
        remarks.by_position.push(Subject::known_as(&station.name, Some(found.domes.as_ref().unwrap_or(&found.name))));
        rows = those(&|row| row.value.name == found.name && row.value.domes == found.domes);
    }
    let Some(nearest) = nearest_of(&rows) else { return Ok(None) };
    let is_elsewhere = |row: &Listed<Segment>| {
        let apart_m = (row.value.position_at(mjd) - nearest.value.position_at(mjd)).norm();
        // Without a DOMES number, a segment of another time is the same antenna, even if it has been moved.
        let is_rival = row.value.valid_mjd.contains(&mjd) && nearest.value.valid_mjd.contains(&mjd);
        row.value.domes != nearest.value.domes || is_rival && apart_m > SAME_ANTENNA_M
    };
    if !distance_m(nearest).is_nan() && rows.iter().any(|row| is_elsewhere(row)) {
        remarks.chosen.push(Subject::new(&station.name, &[nearest.line as f64]));
        rows.retain(|row| !is_elsewhere(row));
    }
    let best = rows.iter().map(|row| rank(&row.value, mjd)).min();
    rows.retain(|row| Some(rank(&row.value, mjd)) == best);
    let what = format!("the position of {} at this epoch", station.name);
    agreed(&catalogue.origin.path, &what, rows.iter().copied(), |a, b| {
        !b.valid_mjd.contains(&mjd) && a.domes == b.domes
            || (a.position_at(mjd) - b.position_at(mjd)).norm() <= SAME_POSITION_M
    })?;
    Ok(rows.first().copied())
}

/// Lowest for a segment that holds the epoch, or else for the nearest in time; then for one with a velocity.
fn rank(segment: &Segment, mjd: f64) -> (bool, u64, bool) {
    let days_outside = (segment.valid_mjd.start - mjd).max(mjd - segment.valid_mjd.end).max(0.0);
    (!segment.valid_mjd.contains(&mjd), days_outside.ceil() as u64, segment.motion.is_none())
}

fn relaxation_m(earthquakes: &[Earthquake], monument: &str, position_itrs_m: &Vec3, mjd: f64) -> Vec3 {
    let axes = Geodetic::of(position_itrs_m).east_north_up_itrs();
    let own = earthquakes.iter().filter(|earthquake| earthquake.monument == monument);
    own.flat_map(|earthquake| axes.iter().zip(earthquake.east_north_up_m(mjd)))
        .map(|(axis, length_m)| axis * length_m)
        .sum()
}
