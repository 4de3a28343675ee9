//! Station positions at the session's epoch, from a catalogue and its post-seismic model.

use super::Loaded;
use crate::earth::geodetic::Geodetic;
use crate::error::{Error, Result};
use crate::formats::input::Inputs;
use crate::formats::listed::{Listed, agreed};
use crate::formats::post_seismic::Earthquake;
use crate::formats::station_catalogue::{PostSeismic, Segment, StationCatalogue};
use crate::formats::{post_seismic, station_catalogue};
use crate::messages::{Note, NoteKind, Subject};
use crate::records::{SessionData, Station, name_key};
use crate::settings::AprioriOptions;
use crate::units::Vec3;

/// A catalogue position further than this from the session's belongs to another station, or is a misprint.
const SAME_STATION_M: f64 = 1000.0;
/// Two antennas stand further apart than this, and no plate or earthquake has moved one so far.
const SAME_ANTENNA_M: f64 = 10.0;
/// A stale position is off by less than this, even after a great earthquake.
const STALE_M: f64 = 5.0;
/// Two rows within this say the same.
const SAME_POSITION_M: f64 = 1e-3;

#[derive(Debug, Clone)]
pub struct PositionFiles {
    catalogue: Option<Loaded<StationCatalogue>>,
    post_seismic: Option<Loaded<Vec<Earthquake>>>,
    add_post_seismic: Option<bool>,
}

/// The stations to name in each note.
#[derive(Default)]
struct Remarks {
    lacking: Vec<String>,
    elsewhere: Vec<Subject>,
    moved: Vec<Subject>,
    chosen: Vec<Subject>,
    not_at_epoch: Vec<String>,
    jumping: Vec<String>,
    without_monument: Vec<String>,
    relaxing: Vec<Subject>,
}

impl PositionFiles {
    pub fn load(options: &AprioriOptions, inputs: &mut Inputs) -> Result<Self> {
        if options.add_post_seismic == Some(true) && options.post_seismic.is_none() {
            return Err(Error::Usage("`apriori.add_post_seismic` needs a model in `apriori.post_seismic`".into()));
        }
        Ok(Self {
            catalogue: Loaded::read(options.stations.as_deref(), inputs, station_catalogue::read)?,
            post_seismic: Loaded::read(options.post_seismic.as_deref(), inputs, post_seismic::read)?,
            add_post_seismic: options.add_post_seismic,
        })
    }

    /// `monuments` has each station's monument number, where it is known.
    pub fn apply(&self, session: &mut SessionData, monuments: &[Option<&str>], span_mjd: [f64; 2]) -> Result<()> {
        if let Some(catalogue) = &self.catalogue {
            let mut remarks = Remarks::default();
            for (station, &monument) in session.stations.iter_mut().zip(monuments) {
                self.replace(catalogue, station, monument, span_mjd, &mut remarks)?;
            }
            session.notes.extend(remarks.notes().into_iter().filter_map(|note| catalogue.note(note)));
        }
        session.notes.extend(self.post_seismic_note());
        Ok(())
    }

    /// The model, if it is to be added to this catalogue.
    fn earthquakes(&self, catalogue: &StationCatalogue) -> Option<&[Earthquake]> {
        let add = self.add_post_seismic.unwrap_or(catalogue.post_seismic != PostSeismic::Followed);
        self.post_seismic.as_ref().filter(|_| add).map(|model| model.content.as_slice())
    }

    fn post_seismic_note(&self) -> Option<Note> {
        let model = self.post_seismic.as_ref().map(Loaded::name);
        let Some(catalogue) = &self.catalogue else {
            return model.map(|model| NoteKind::PostSeismicNeedsStations.note().file(model));
        };
        let name = catalogue.name();
        Some(match (model, self.add_post_seismic, catalogue.content.post_seismic) {
            (Some(model), Some(false), _) => NoteKind::PostSeismicOff.note().file(model),
            (Some(model), None, PostSeismic::Followed) => NoteKind::PostSeismicInSegments.note().file(model).name(name),
            (Some(model), None, PostSeismic::Unstated) => NoteKind::PostSeismicAssumed.note().file(model).name(name),
            (None, None, PostSeismic::LeftOut) => NoteKind::PostSeismicMissing.note().file(name),
            (None, None, PostSeismic::Unstated) => NoteKind::PostSeismicUnstated.note().file(name),
            _ => return None,
        })
    }

    fn replace(
        &self,
        catalogue: &Loaded<StationCatalogue>,
        station: &mut Station,
        monument: Option<&str>,
        span_mjd: [f64; 2],
        remarks: &mut Remarks,
    ) -> Result<()> {
        let mjd = span_mjd[0].midpoint(span_mjd[1]);
        let Some(segment) = find(catalogue, station, monument, mjd, remarks)? else { return Ok(()) };
        let at_epoch = segment.motion.is_some() && segment.valid_mjd.contains(&mjd);
        if !at_epoch {
            remarks.not_at_epoch.push(station.name.clone());
            if station.position_at_epoch {
                return Ok(());
            }
        } else if !span_mjd.iter().all(|mjd| segment.valid_mjd.contains(mjd)) {
            remarks.jumping.push(station.name.clone());
        }
        let mut position_m = segment.position_at(mjd);
        if let Some(earthquakes) = self.earthquakes(&catalogue.content).filter(|_| segment.motion.is_some()) {
            let monument = segment.monument.as_deref().or(monument);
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
        Ok(())
    }
}

impl Remarks {
    fn notes(self) -> [Option<Note>; 8] {
        [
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

/// The station's segment at an epoch; `None`, with a remark, if the catalogue has none of this antenna.
fn find<'a>(
    catalogue: &'a Loaded<StationCatalogue>,
    station: &Station,
    monument: Option<&str>,
    mjd: f64,
    remarks: &mut Remarks,
) -> Result<Option<&'a Segment>> {
    let (all, key) = (&catalogue.content.segments, name_key(&station.name));
    // ITRF files name the site, not the antenna; there the monument's number finds it.
    let mut rows: Vec<_> =
        all.iter().filter(|row| monument.is_some() && row.value.monument.as_deref() == monument).collect();
    let by_site = rows.is_empty() && catalogue.content.names_sites;
    if rows.is_empty() {
        rows = all.iter().filter(|row| row.value.name == key).collect();
    }
    // Not a number if the session has no position. Then all rows stay, and must agree.
    let distance_m = |row: &Listed<Segment>| (row.value.position_at(mjd) - station.position_itrs_m).norm();
    let Some(nearest) = rows.iter().copied().min_by(|a, b| distance_m(a).total_cmp(&distance_m(b))) else {
        remarks.lacking.push(station.name.clone());
        return Ok(None);
    };
    if distance_m(nearest) > if by_site { SAME_ANTENNA_M } else { SAME_STATION_M } {
        remarks.elsewhere.push(Subject::new(&station.name, &[distance_m(nearest)]));
        return Ok(None);
    }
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
    agreed(&catalogue.path, &what, rows, |a, b| {
        !b.valid_mjd.contains(&mjd) && a.domes == b.domes
            || (a.position_at(mjd) - b.position_at(mjd)).norm() <= SAME_POSITION_M
    })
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
