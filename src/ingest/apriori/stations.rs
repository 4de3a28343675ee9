//! What the a priori files say of each station: its position, eccentricity, antenna and ocean loading.

use super::available::AprioriFiles;
use super::loaded::Loaded;
use super::places::{SAME_LOADING_KM, distance_km, zenith_itrs};
use super::positions::PositionFiles;
use super::spans::{MjdSpan, Span};
use super::{Applied, identity, unplaced};
use crate::base::error::Result;
use crate::base::messages::{NoteKind, Subject};
use crate::base::records::{Identity, Provenance, SessionData, StatedDetails, Station};
use crate::formats::apriori::antenna_info::{self, Antenna};
use crate::formats::apriori::blq::{self, Block};
use crate::formats::apriori::eccentricities::{self, Eccentricity, MINUTE_DAYS};
use crate::formats::apriori::kind::Kind;
use crate::formats::apriori::station_codes;
use crate::formats::text::listed::{ByName, Listed, agreed};
use crate::settings::AprioriOptions;

/// A file's axis offset or eccentricity is noted if it differs from the session's by more. A choice: surveys of one
/// length agree far better than this.
const SAME_LENGTH_M: f64 = 0.1;
/// A row of eccentricities is valid through the whole minute that ends it. Within this time of its end, it is in that
/// last minute; the half is room for rounding.
const LAST_MINUTE_DAYS: f64 = 1.5 * MINUTE_DAYS;

/// Where there are several files of a kind, the best comes first.
#[derive(Debug, Clone)]
pub struct StationFiles {
    pub positions: PositionFiles,
    codes: Option<Loaded<ByName<Identity>>>,
    eccentricities: Vec<Loaded<ByName<Eccentricity>>>,
    antennas: Vec<Loaded<ByName<Antenna>>>,
    ocean_loading: Vec<Loaded<ByName<Block>>>,
}

impl StationFiles {
    /// Reads all files about stations, from their keys and from the folder. The two largest kinds are read in parallel.
    pub fn load(options: &AprioriOptions, available: &AprioriFiles) -> Result<Self> {
        let (positions, ocean_loading) = rayon::join(
            || PositionFiles::load(options, available),
            || available.all(Kind::OceanLoading, options.ocean_loading.as_deref(), blq::parse),
        );
        let eccentricities_key = options.eccentricities.as_deref();
        Ok(Self {
            positions: positions?,
            codes: available.best(Kind::StationCodes, options.station_codes.as_deref(), station_codes::parse)?,
            eccentricities: available.all(Kind::Eccentricities, eccentricities_key, eccentricities::parse)?,
            antennas: available.all(Kind::Antennas, options.antennas.as_deref(), antenna_info::parse)?,
            ocean_loading: ocean_loading?,
        })
    }

    /// Replaces what a session says of its stations by what the files say for its middle epoch.
    ///
    /// The monuments' numbers come first, since the catalogues of positions are searched by them. Then come the
    /// positions, which the eccentricities and the ocean loading need. It fails if a station is left without a
    /// position.
    pub fn apply(&self, session: &mut SessionData, span: Span, applied: &mut Applied) -> Result<()> {
        let (span, mjd) = (span.mjd_utc(), span.mjd_utc().middle());
        for station in &mut session.stations {
            take_monument_from(&self.eccentricities, &session.provenance, station, mjd);
        }
        if let Some(list) = &self.codes {
            applied.add(list);
            identity::add_codes(list, session)?;
        }

        self.positions.apply(session, span, applied)?;
        unplaced::require_stations(session, self.codes.as_ref().map(|list| &list.content))?;
        update_stations(&self.eccentricities, session, mjd, applied)?;
        self.positions.mark_stale(session, span, self.eccentricities.first().map(|file| &file.origin));
        update_stations(&self.antennas, session, mjd, applied)?;
        update_stations(&self.ocean_loading, session, mjd, applied)?;
        self.note_assumptions(session);
        Ok(())
    }

    /// Notes the stations that the user has left to the a priori files, if those lack their antennas or eccentricities.
    fn note_assumptions(&self, session: &mut SessionData) {
        let (mut without_antenna, mut without_eccentricity) = (Vec::new(), Vec::new());
        for station in &session.stations {
            let Some(stated) = station.left_to_files else { continue };
            let is_listed = self.antennas.iter().any(|file| !file.rows_of(station).is_empty());
            if !(is_listed || (stated.mount && stated.axis_offset)) {
                without_antenna.push(&station.name);
            }
            if self.eccentricities.is_empty() && !stated.eccentricity {
                without_eccentricity.push(&station.name);
            }
        }
        session.notes.extend(NoteKind::AntennasAssumed.naming(without_antenna));
        session.notes.extend(NoteKind::EccentricitiesAssumed.naming(without_eccentricity));
    }
}

/// Gives a station the number of the monument that it stood on at an epoch, from the first file of eccentricities that
/// has it then. A mobile antenna has stood on many. If no file names one, the station keeps the session's.
fn take_monument_from(
    files: &[Loaded<ByName<Eccentricity>>],
    provenance: &Provenance,
    station: &mut Station,
    mjd: f64,
) {
    let mut serving = files.iter().filter(|file| file.overrules(provenance.states_station(station)));
    let row = serving.find_map(|file| valid_eccentricities(file, station, mjd).first().copied());
    if let Some(monument) = row.and_then(|row| row.value.monument.clone()) {
        station.identity.cdp = Some(monument);
    }
}

/// The rows of a file that give a station's eccentricity at an epoch. A row without a monument's number is a
/// placeholder, and gives way to one with. A row in its last minute gives way to one that goes on, since a file may
/// start a row in the minute in which the last one ends.
fn valid_eccentricities<'a>(
    file: &'a Loaded<ByName<Eccentricity>>,
    station: &Station,
    mjd: f64,
) -> Vec<&'a Listed<Eccentricity>> {
    let mut rows: Vec<_> = file.rows_of(station).iter().filter(|row| row.value.valid_mjd.contains(&mjd)).collect();
    prefer(&mut rows, |row| row.value.monument.is_some());
    prefer(&mut rows, |row| row.value.valid_mjd.end - mjd > LAST_MINUTE_DAYS);
    rows
}

/// Keeps only the items that pass a test, unless none does.
fn prefer<T>(items: &mut Vec<T>, is_preferred: impl Fn(&T) -> bool) {
    if items.iter().any(&is_preferred) {
        items.retain(is_preferred);
    }
}

/// What a file did for one station.
enum Outcome {
    Replaced,
    /// The file lacks the station.
    Lacking,
    /// The user should take a second look. These are the values for the note.
    Doubtful(Vec<f64>),
}

/// Something that a file lists for each station by name.
trait StationProperty: Sized {
    /// The notes that name the stations which all files lack, and those with a doubtful outcome.
    const NOT_LISTED: NoteKind;
    const DOUBTFUL: NoteKind;

    /// Whether the user has stated all that such a file says of a station, so that the folder's files are not asked.
    fn is_stated(_station: &Station, _provenance: &Provenance) -> bool {
        false
    }

    /// Gives a station the file's value for an epoch. It fails if the file has two values that contradict each other.
    fn update(file: &Loaded<ByName<Self>>, station: &mut Station, mjd: f64) -> Result<Outcome>;
}

impl StationProperty for Eccentricity {
    const NOT_LISTED: NoteKind = NoteKind::EccentricitiesNotListed;
    const DOUBTFUL: NoteKind = NoteKind::EccentricitiesChanged;

    /// A stated position is that of the antenna, unless an eccentricity is stated with it.
    fn is_stated(station: &Station, provenance: &Provenance) -> bool {
        provenance.states_station(station) || station.left_to_files.is_some_and(|stated| stated.eccentricity)
    }

    /// Gives a station the vector from its monument to its antenna at an epoch. A large change from the session's is
    /// doubtful.
    fn update(file: &Loaded<ByName<Self>>, station: &mut Station, mjd: f64) -> Result<Outcome> {
        let position_m = station.position_itrs_m;
        let what = format!("the eccentricity of {} at this epoch", station.name);
        let row = agreed(&file.origin.path, &what, valid_eccentricities(file, station, mjd), |a, b| {
            a.monument == b.monument && a.itrs_m(&position_m) == b.itrs_m(&position_m)
        })?;
        let Some(row) = row else { return Ok(Outcome::Lacking) };
        let eccentricity_m = row.itrs_m(&position_m);
        let change_m = (eccentricity_m - station.eccentricity_itrs_m).norm();
        station.eccentricity_itrs_m = eccentricity_m;
        let had_own = station.left_to_files.is_none_or(|stated| stated.eccentricity);
        Ok(if had_own && change_m > SAME_LENGTH_M { Outcome::Doubtful(vec![change_m]) } else { Outcome::Replaced })
    }
}

impl StationProperty for Antenna {
    const NOT_LISTED: NoteKind = NoteKind::AntennasNotListed;
    const DOUBTFUL: NoteKind = NoteKind::AntennasChanged;

    /// Gives a station its antenna's mount, axis offset and thermal model. Another mount than the session's is
    /// doubtful, and so is a large change of the axis offset. The folder's files do not replace a mount and an offset
    /// that the user has stated.
    fn update(file: &Loaded<ByName<Self>>, station: &mut Station, _mjd: f64) -> Result<Outcome> {
        let Some(antenna) = agreed(&file.origin.path, &station.name, file.rows_of(station), Self::eq)? else {
            return Ok(Outcome::Lacking);
        };
        station.thermal = Some(antenna.thermal);
        if station.antenna_stated && file.origin.from_folder {
            return Ok(Outcome::Replaced);
        }
        let own = station.left_to_files.unwrap_or(StatedDetails { eccentricity: true, mount: true, axis_offset: true });
        if station.left_to_files.is_some() && file.origin.from_folder {
            fill_in_antenna(station, own, antenna);
            return Ok(Outcome::Replaced);
        }
        let outcome = if own.mount && antenna.mount != station.mount {
            Outcome::Doubtful(Vec::new())
        } else if own.axis_offset && (antenna.axis_offset_m - station.axis_offset_m).abs() > SAME_LENGTH_M {
            Outcome::Doubtful(vec![antenna.axis_offset_m, station.axis_offset_m])
        } else {
            Outcome::Replaced
        };
        station.mount = antenna.mount;
        station.axis_offset_m = antenna.axis_offset_m;
        Ok(outcome)
    }
}

/// Gives a station the mount and the axis offset of an antenna, as far as the user has not `stated` them.
fn fill_in_antenna(station: &mut Station, stated: StatedDetails, antenna: &Antenna) {
    if !stated.mount {
        station.mount = antenna.mount;
    }
    if !stated.axis_offset {
        station.axis_offset_m = antenna.axis_offset_m;
    }
}

impl StationProperty for Block {
    const NOT_LISTED: NoteKind = NoteKind::LoadingNotListed;
    const DOUBTFUL: NoteKind = NoteKind::LoadingElsewhere;

    /// Gives a station the ocean loading under its name in a BLQ file. A block that was computed for a distant place is
    /// not used, and makes the outcome doubtful.
    fn update(file: &Loaded<ByName<Self>>, station: &mut Station, _mjd: f64) -> Result<Outcome> {
        let blocks = file.rows_of(station);
        let near = blocks.iter().filter(|block| distance_from_block_km(&block.value, station) <= SAME_LOADING_KM);
        if let Some(block) = agreed(&file.origin.path, &station.name, near, |a, b| a.loading == b.loading)? {
            station.ocean_loading = Some(block.loading);
            return Ok(Outcome::Replaced);
        }
        Ok(match blocks.first() {
            Some(distant) => {
                Outcome::Doubtful(vec![distant.line as f64, distance_from_block_km(&distant.value, station)])
            }
            None => Outcome::Lacking,
        })
    }
}

/// How far a station is from the place for which a block of ocean loading was computed; 0 if the block does not say
/// where that is.
fn distance_from_block_km(block: &Block, station: &Station) -> f64 {
    block.zenith_itrs.map_or(0.0, |zenith| distance_km(&zenith, &zenith_itrs(&station.position_itrs_m)))
}

/// Updates one property of each station, such as its eccentricity, from the first of some files that lists it. Notes
/// name the stations that all files lack, and those that need a second look. It fails if a station needs a bad row.
fn update_stations<T: StationProperty>(
    files: &[Loaded<ByName<T>>],
    session: &mut SessionData,
    mjd: f64,
    applied: &mut Applied,
) -> Result<()> {
    let Some(best) = files.first() else { return Ok(()) };
    let mut lacking: Vec<&mut Station> = session.stations.iter_mut().collect();
    lacking.retain(|station| best.overrules(T::is_stated(station, &session.provenance)));
    if lacking.is_empty() {
        return Ok(());
    }
    applied.add(best);
    for file in files {
        let mut doubtful = Vec::new();
        for station in std::mem::take(&mut lacking) {
            if !file.overrules(T::is_stated(station, &session.provenance)) {
                lacking.push(station);
                continue;
            }
            file.refuse_bad_rows(|row| row.mentions(&station.name) && row.is_during(MjdSpan::instant(mjd).ends()))?;
            match T::update(file, station, mjd)? {
                Outcome::Lacking => lacking.push(station),
                Outcome::Replaced => applied.add(file),
                Outcome::Doubtful(values) => {
                    applied.add(file);
                    doubtful.push(Subject::new(&station.name, &values));
                }
            }
        }
        session.notes.extend(file.note(T::DOUBTFUL.listing(doubtful)));
    }
    session.notes.extend(best.note(T::NOT_LISTED.naming(lacking.iter().map(|station| &station.name))));
    Ok(())
}
