//! Total phases, and what a broadband fringe fit gave with them. A solution from group delays needs none of these, so a
//! value that cannot be read costs only a note.
//!
//! The phase is `TOTPHASE` at the frequency `REF_FREQ`, and its error is 1 / `SNRATIO`.

use super::variables::Variables;
use crate::base::error::{Error, Result};
use crate::base::messages::NoteKind;
use crate::base::records::builder::SessionBuilder;
use crate::base::records::{Observation, Phase};
use crate::base::units::Measured;
use crate::formats::sessions::vgosdb::distinct_channels_hz;

/// Reads the phases observation by observation, and remembers what it could not read.
#[derive(Default)]
pub struct PhaseReader {
    /// How many observations have a value that cannot be read.
    unreadable: usize,
    first_error: Option<Error>,
}

impl PhaseReader {
    /// Gives the observation with this number its phases in the `bands`, of which the higher is first, and its difference
    /// in electron content. It gets none of them if one cannot be read.
    pub fn fill(&mut self, variables: &Variables<'_>, number: usize, bands: &[usize], observation: &mut Observation) {
        match with_phases(variables, number, bands, observation.clone()) {
            Ok(filled) => *observation = filled,
            Err(error) => {
                self.unreadable += 1;
                self.first_error.get_or_insert(error);
            }
        }
    }

    /// Notes what could not be read, and gives a broadband session its channels.
    pub fn finish(self, variables: &Variables<'_>, builder: &mut SessionBuilder) {
        if let Some(cause) = self.first_error {
            builder.note(NoteKind::SomePhasesUnreadable.note().count(self.unreadable).cause(cause));
        }
        if builder.session.ionosphere_free {
            builder.session.broadband_channels_hz = first_channels_hz(variables);
        }
    }
}

fn with_phases(
    variables: &Variables<'_>,
    number: usize,
    bands: &[usize],
    mut observation: Observation,
) -> Result<Observation> {
    observation.primary.phase = phase(variables, [number, 0, bands[0], 1])?;
    if let Some(secondary) = &mut observation.secondary {
        secondary.phase = phase(variables, [number, 0, bands[1], 1])?;
    }
    observation.tec_difference_tecu = variables.optional("DTEC", [number, 0, 1, 1])?;
    Ok(observation)
}

/// The total phase of one observation and band. The format has no error for it, so that is 1/SNR radians, as in vgosDB.
fn phase(variables: &Variables<'_>, index: super::variables::Index) -> Result<Option<Phase>> {
    let Some(phase_rad) = variables.optional("TOTPHASE", index)? else { return Ok(None) };
    let snr = variables.number("SNRATIO", index)?;
    let reference_hz = variables.number("REF_FREQ", index)?;
    Ok(Phase::from_radians(Measured::new(phase_rad, 1.0 / snr), reference_hz))
}

/// The channels of the first observation, as far as they can be read.
fn first_channels_hz(variables: &Variables<'_>) -> Vec<f64> {
    let mut channels_mhz = Vec::new();
    while let Ok(Some(channel_mhz)) = variables.optional("RFREQ1", [1, 0, channels_mhz.len() + 1, 1]) {
        channels_mhz.push(channel_mhz);
    }
    distinct_channels_hz(&channels_mhz)
}
