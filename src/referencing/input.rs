//! A phase-referenced session from a file or from memory, with its a priori positions.

use super::ReferencedSession;
use crate::base::error::{Error, Result};
use crate::base::records::builder::{STATION_RADIUS_M, UNKNOWN_DIRECTION, move_scans};
use crate::base::records::{NameSet, ResidualPhases, SessionData, Source, Station, name_key};
use crate::base::table::Table;
use crate::base::time::Epoch;
use crate::base::units::{Direction, MHZ_HZ, Vec3};
use crate::formats::files::input::Inputs;
use crate::formats::memory::cells_of;
use crate::formats::sessions::aips::{self, Legend};
use crate::formats::sessions::csv_session::{TableKind, TypedTable, residuals, station_by_name};
use crate::formats::text::TextFile;
use crate::formats::text::suggestions::unknown_name;
use crate::ingest::Setup;
use crate::settings::{AipsOptions, Config, GivenAntenna, NumberedSource};
use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;
use std::path::Path;

/// So much of a file is read to tell its kind. A choice: far more than a header or a preamble.
const OPENING_BYTES: u64 = 16 << 10;

/// The tables of a phase-referenced session, with the columns of its CSV file (docs/how-to-phase-referencing.md).
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct ResidualTables {
    /// The session's name.
    pub name: String,
    /// The name of the target, to which the phases are referred.
    pub reference: String,
    /// `name`, `x_m`, `y_m` and `z_m` of the antennas that the a priori files lack. It may be empty.
    pub stations: Table,
    /// `name`, `ra_deg` and `dec_deg` of the target, and of the calibrators that the a priori files lack.
    pub sources: Table,
    /// `epoch_utc` or `mjd_utc`, `station_1`, `station_2`, `source`, `phase_deg`, `phase_sigma_deg` and `phase_frequency_mhz`.
    pub observations: Table,
}

impl ResidualTables {
    /// A session whose phases are referred to the source `reference`.
    pub fn new(name: &str, reference: &str, stations: Table, sources: Table, observations: Table) -> Self {
        Self { name: name.into(), reference: reference.into(), stations, sources, observations }
    }
}

impl ReferencedSession {
    /// Whether a file begins as an AIPS table or as a CSV session of residual phases. A pipe is not looked into.
    pub fn is_in(path: impl AsRef<Path>) -> bool {
        let (path, mut bytes) = (path.as_ref(), Vec::new());
        let is_read = path.is_file()
            && std::fs::File::open(path).and_then(|file| file.take(OPENING_BYTES).read_to_end(&mut bytes)).is_ok();
        let opening = TextFile::decode_start(path, bytes);
        is_read && (aips::recognises(&opening) || residuals::recognises(&opening))
    }

    /// Reads an AIPS SN table, which needs the `[aips]` section, or a CSV session of residual phases.
    ///
    /// # Errors
    /// If the file is neither, or is wrong, or if an antenna or a source has no position.
    pub fn read(setup: &Setup, path: impl AsRef<Path>) -> Result<Self> {
        let mut inputs = Inputs::default();
        let file = TextFile::read(path.as_ref(), &mut inputs)?;
        let phases = if aips::recognises(&file) {
            aips::read(
                &file,
                &legend(&setup.config().aips).map_err(|cause| Error::input(&file.path, "[aips]", cause))?,
            )?
        } else if residuals::recognises(&file) {
            residuals::read(&file)?
        } else {
            let cause = "it is neither an AIPS SN table from TBOUT nor a CSV session with the row `phases,residual`";
            return Err(Error::input(&file.path, "format", cause));
        };
        Self::placed(setup, phases, &inputs)
    }

    /// Makes a session of tables. NaN stands for a missing phase.
    ///
    /// # Errors
    /// If a column is missing or unknown, a value is out of range, or an antenna or a source has no position.
    pub fn build(setup: &Setup, tables: &ResidualTables) -> Result<Self> {
        let mut apriori =
            vec![typed(TableKind::Stations, &tables.stations), typed(TableKind::Sources, &tables.sources)];
        apriori.retain(|table| !table.cells.is_empty());
        let observations = typed(TableKind::Observations, &tables.observations);
        let phases = residuals::from_tables(&tables.name, &tables.reference, &apriori, &observations)?;
        Self::placed(setup, phases, &Inputs::default())
    }

    /// Leaves out what the settings exclude, and gives the other antennas and calibrators their positions.
    fn placed(setup: &Setup, mut phases: ResidualPhases, inputs: &Inputs) -> Result<Self> {
        let excluded = exclude(&mut phases, setup.config())?;
        let session = &mut phases.session;
        if session.source_named(&phases.target.name).is_some() {
            let cause = format!(
                "there are phases of the target {}. If the others are referred to it, put it in `editing.exclude_sources`",
                phases.target.name
            );
            return Err(Error::input(&session.path, "phases", cause));
        }
        // The notes of the a priori files are about a delay model, which residual phases do not need.
        let notes = std::mem::take(&mut session.notes);
        setup.apriori().give_positions(session, setup.config()).map_err(|error| with_advice(error, &session.format))?;
        session.notes = notes;
        Ok(Self { setup: setup.clone(), phases, excluded, inputs: setup.inputs().and(inputs) })
    }
}

fn typed(kind: TableKind, table: &Table) -> TypedTable<'_> {
    TypedTable { kind, column_names: table.columns().map(|(name, _)| name).collect(), cells: cells_of(table) }
}

/// An error about a missing position points to the tables of a CSV session. For an SN table, keys take their place.
fn with_advice(error: Error, format: &str) -> Error {
    match error {
        Error::Input { file, place, cause } if format == aips::FORMAT => {
            let cause = cause.replace("[stations]", "`aips.antennas`").replace("[sources]", "`aips.sources`");
            Error::Input { file, place, cause }
        }
        other => other,
    }
}

/// Removes the phases of the antennas and sources that `[editing]` excludes, and of sources that are not among the target's
/// named calibrators. Returns their number.
fn exclude(phases: &mut ResidualPhases, config: &Config) -> Result<usize> {
    let session = &mut phases.session;
    let given = config.astrometry.targets.iter().find(|target| phases.target.is_named(&target.name));
    let calibrators = given.map_or(&[][..], |target| &target.calibrators);
    let (stations, sources) = (&config.editing.exclude_stations, &config.editing.exclude_sources);
    let station_names: Vec<&str> = session.stations.iter().map(|station| station.name.as_str()).collect();
    let source_names: Vec<&str> = session.sources.iter().map(|source| source.name.as_str()).collect();
    let mut unknown = unknown_names("editing.exclude_stations", stations, &station_names);
    unknown.extend(unknown_names("editing.exclude_sources", sources, &source_names));
    unknown.extend(unknown_names("astrometry.targets", calibrators, &source_names));
    unknown.iter().for_each(|sentence| tracing::warn!("{sentence}"));

    let (stations, sources, wanted) = (NameSet::new(stations), NameSet::new(sources), NameSet::new(calibrators));
    let before = session.observations.len();
    let SessionData { observations, scans, .. } = session;
    observations.retain(|observation| {
        let source = source_names[scans[observation.scan].source];
        let has_excluded_end = observation.stations.iter().any(|&end| stations.contains(station_names[end]));
        !has_excluded_end && !sources.contains(source) && (calibrators.is_empty() || wanted.contains(source))
    });
    if session.observations.is_empty() {
        return Err(Error::input(&session.path, "phases", "the settings leave out all of them"));
    }
    let epochs: Vec<Epoch> = session.scans.iter().map(|scan| scan.epoch).collect();
    move_scans(session, &epochs);
    Ok(before - session.observations.len())
}

/// A sentence for each name under a `key` that the session lacks. One file of settings may serve many sessions, so that
/// is no error.
fn unknown_names(key: &str, names: &[String], known: &[&str]) -> Vec<String> {
    let unknown = names.iter().filter(|name| known.iter().all(|known| name_key(known) != name_key(name)));
    unknown.map(|name| format!("{key}: {}", unknown_name("name", name, known.iter().copied()))).collect()
}

/// What the `[aips]` section says of an SN table. The error names the key that is missing or wrong.
fn legend(options: &AipsOptions) -> std::result::Result<Legend, String> {
    let (Some(midnight), Some(frequency_mhz), Some(reference)) =
        (options.date, options.frequency_mhz, &options.reference)
    else {
        return Err(
            "an SN table has no date, frequency or names. Give `date`, `frequency_mhz`, `antennas`, `sources` and \
             `reference` in this section of a TOML file"
                .into(),
        );
    };
    if midnight.mjd_utc().fract() != 0.0 {
        return Err(format!("`date` is {midnight}; give the reference day alone, without a time"));
    }
    let names =
        options.antennas.iter().map(|antenna| &antenna.name).chain(options.sources.iter().map(|source| &source.name));
    let mut seen = BTreeSet::new();
    for name in names {
        if !seen.insert(name_key(name)) {
            return Err(format!("the name `{name}` stands twice"));
        }
    }
    let mut calibrators = BTreeMap::new();
    for source in &options.sources {
        if calibrators.insert(source.id as usize, calibrator(source)?).is_some() {
            return Err(format!("`sources` has the id {} twice", source.id));
        }
    }
    Ok(Legend {
        midnight,
        frequency_hz: frequency_mhz * MHZ_HZ,
        antennas: options.antennas.iter().map(station).collect::<std::result::Result<_, _>>()?,
        calibrators,
        target: Source::new(&reference.name, Direction::from_degrees(reference.ra_deg, reference.dec_deg)),
    })
}

fn calibrator(given: &NumberedSource) -> std::result::Result<Source, String> {
    match (given.ra_deg, given.dec_deg) {
        (Some(ra_deg), Some(dec_deg)) => Ok(Source::new(&given.name, Direction::from_degrees(ra_deg, dec_deg))),
        (None, None) => Ok(Source::new(&given.name, UNKNOWN_DIRECTION)),
        _ => Err(format!("the source {} needs both ra_deg and dec_deg, or neither", given.name)),
    }
}

fn station(given: &GivenAntenna) -> std::result::Result<Station, String> {
    let by_name = station_by_name(&given.name);
    let position_itrs_m = match [given.x_m, given.y_m, given.z_m] {
        [Some(x_m), Some(y_m), Some(z_m)] => Vec3::new(x_m, y_m, z_m),
        [None, None, None] => return Ok(by_name),
        _ => return Err(format!("the antenna {} needs all of x_m, y_m and z_m, or none", given.name)),
    };
    if !STATION_RADIUS_M.contains(&position_itrs_m.norm()) {
        return Err(format!("the position of the antenna {} is not on the Earth; it must be in metres", given.name));
    }
    Ok(Station { position_itrs_m, position_at_epoch: true, left_to_files: None, ..by_name })
}
