//! vgosDB databases: a folder, one of its wrappers, or a tar archive of it.
//!
//! A database is a tree of netCDF files, in several versions. A *wrapper* lists the files of one version. A file's *stem*
//! is its name without tags, such as `GroupDelay` for `GroupDelay_bX.nc`.
//!
//! 1. `store` finds the files, and `wrapper` the version to follow. `database` opens a file by its stem.
//! 2. `network` and `loading` read the stations and the sources.
//! 3. `bands` gives each observation its delays and rates, `phases` its phases, `logs` its weather and cables, and
//!    `calc` CALC's delay.
//! 4. `editing` reads the analyst's flags and clock breaks, and `eop` the a priori Earth orientation.

mod bands;
mod calc;
mod database;
mod editing;
mod eop;
mod loading;
mod logs;
mod network;
mod phases;
mod store;
#[cfg(test)]
pub(crate) mod tests;
mod wrapper;

pub(super) use bands::{distinct_channels_hz, has_fringes};
#[cfg(test)]
pub use tests::stored_numbers;
pub use wrapper::is_wrapper;

use crate::base::error::Result;
use crate::base::messages::NoteKind;
use crate::base::records::builder::SessionBuilder;
use crate::base::records::{Observation, Scan, SessionData};
use crate::formats::files::input::Inputs;
use database::Database;
use std::path::Path;
use store::Store;
use wrapper::Scope;

/// The stem of every file that the reader may open: all that is kept of an archive.
const STEMS: &str = "Head Station Source Antenna Eccentricity TimeUTC Baseline GroupDelay GroupRate GroupDelayFull \
    NumGroupAmbig AmbigSize QualityCode EffFreq ChannelInfo RefFreq Cal-SlantPathIonoGroup Met Cal-Cable \
    Cal-CableCorrections Cal-CblCorrections CalibrationSetup Edit SelectionStatus ClockBreak ClockSetup CalcInfo \
    Dis-OceanLoad CalcERP ERPApriori DelayTheoretical Cal-Bend Cal-EarthTide Cal-PoleTide Cal-OceanLoad Cal-AxisOffset \
    Phase DiffTec";

/// Reads a database from its folder, a wrapper (`.wrp`) or an archive.
pub fn read(path: &Path, inputs: &mut Inputs) -> Result<SessionData> {
    if path.is_dir() {
        read_store(path, &Store::folder(path)?, inputs)
    } else if path.extension().is_some_and(|extension| extension == "wrp") {
        read_wrapper(path, inputs)
    } else {
        read_archive(path, &inputs.read(path)?)
    }
}

/// Reads the version of a database that one wrapper describes.
pub fn read_wrapper(path: &Path, inputs: &mut Inputs) -> Result<SessionData> {
    read_store(path, &Store::beside_wrapper(path), inputs)
}

/// Reads a database from the bytes of its archive.
pub fn read_archive(path: &Path, bytes: &[u8]) -> Result<SessionData> {
    read_store(path, &Store::archive(path, bytes, is_stem_in_use)?, &mut Inputs::default())
}

/// Whether the reader may open a file with this stem.
fn is_stem_in_use(stem: &str) -> bool {
    STEMS.split(' ').chain(bands::CORRELATOR_STEMS).any(|known| known.eq_ignore_ascii_case(stem))
}

/// Reads each observation's epoch and source.
fn scans(database: &mut Database<'_>, builder: &SessionBuilder) -> Result<Vec<Scan>> {
    let epochs = database.needed(&Scope::Observation, "TimeUTC", None)?.epochs()?;
    let source_file = database.needed(&Scope::Observation, "Source", None)?;
    let sources = source_file.texts("Source", epochs.len(), |name| builder.source(name))?;
    Ok(epochs.into_iter().zip(sources).map(|(epoch, source)| Scan { epoch, source }).collect())
}

/// Reads the session in a database's files. The observations start with only their stations, and each kind of file then
/// fills in its part. Those whose delay is no number are left out at the end, and counted in a note.
fn read_store(path: &Path, store: &Store, inputs: &mut Inputs) -> Result<SessionData> {
    let database = &mut Database::open(store, inputs)?;
    let mut builder = SessionBuilder::new(path, "vgosDB", wrapper::database_name(&store.wrapper));
    builder.note(NoteKind::Wrapper.note().file(&store.wrapper));
    network::read(database, &mut builder)?;
    loading::read(database, &mut builder)?;

    let scans = scans(database, &builder)?;
    let count = scans.len();
    let baselines = database.needed(&Scope::Observation, "Baseline", None)?;
    let ends = baselines.texts("Baseline", 2 * count, |name| builder.station(name))?;
    let (station_pairs, _) = ends.as_chunks();
    let mut observations: Vec<_> =
        station_pairs.iter().map(|&stations| Observation { stations, ..Observation::default() }).collect();

    bands::read(database, &mut builder, &mut observations)?;
    let axis_offsets_s = logs::read(database, &mut builder, &scans, &mut observations)?;
    calc::read(database, &mut builder, &axis_offsets_s, &mut observations);
    editing::read(database, &mut builder, &scans, &mut observations)?;
    eop::read(database, &mut builder)?;

    for (index, (scan, observation)) in scans.into_iter().zip(observations).enumerate() {
        let delay_s = observation.primary.delay_s;
        if delay_s.value.is_finite() && delay_s.sigma.is_finite() {
            let added = builder.add_observation(scan, observation);
            added.map_err(|cause| baselines.error("Baseline", format!("observation {}: {cause}", index + 1)))?;
        }
    }
    let skipped = count - builder.session.observations.len();
    builder.note(NoteKind::DelaysNotNumbers.counting(skipped));
    builder.note(NoteKind::MissingFiles.naming(&database.absent));
    builder.finish()
}
