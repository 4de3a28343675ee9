//! Total phases, and what a broadband fringe fit gave with them. A solution from group delays needs none of these, so a
//! file that cannot be read costs only a note.

use super::database::Database;
use super::wrapper::Scope;
use crate::base::error::Result;
use crate::base::messages::NoteKind;
use crate::base::records::builder::SessionBuilder;
use crate::base::records::{Band, Observation, Phase};
use crate::base::units::{MHZ_HZ, Measured};

/// Gives each observation's measurement in one band its total phase, if the database has those.
pub fn read(database: &mut Database<'_>, builder: &mut SessionBuilder, band: &str, measurements: &mut [Band]) {
    if let Err(cause) = fill_phases(database, band, measurements) {
        builder.note(NoteKind::UnreadablePhases.note().band(band).cause(cause));
    }
}

fn fill_phases(database: &mut Database<'_>, band: &str, measurements: &mut [Band]) -> Result<()> {
    let count = measurements.len();
    let Some(file) = database.optional(&Scope::Observation, "Phase", Some(band))? else { return Ok(()) };
    let (phases_rad, sigmas_rad) = (file.column("Phase", count)?, file.column("PhaseSig", count)?);
    let references_mhz = database.needed(&Scope::Observation, "RefFreq", Some(band))?.column("RefFreq", count)?;
    for (row, measurement) in measurements.iter_mut().enumerate() {
        let phase_rad = Measured::new(phases_rad[row], sigmas_rad[row]);
        measurement.phase = Phase::from_radians(phase_rad, references_mhz[row] * MHZ_HZ);
    }
    Ok(())
}

/// Gives each observation of a broadband session the difference in electron content that its fringe fit has found.
pub fn read_tec_differences(
    database: &mut Database<'_>,
    builder: &mut SessionBuilder,
    observations: &mut [Observation],
) {
    if let Err(cause) = fill_tec_differences(database, observations) {
        builder.note(NoteKind::UnreadableTec.note().cause(cause));
    }
}

fn fill_tec_differences(database: &mut Database<'_>, observations: &mut [Observation]) -> Result<()> {
    let Some(file) = database.optional(&Scope::Observation, "DiffTec", None)? else { return Ok(()) };
    let differences_tecu = file.column("diffTec", observations.len())?;
    for (observation, difference_tecu) in observations.iter_mut().zip(differences_tecu) {
        observation.tec_difference_tecu = difference_tecu.is_finite().then_some(difference_tecu);
    }
    Ok(())
}
