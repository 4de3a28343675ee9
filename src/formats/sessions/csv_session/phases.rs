//! The columns of total phases in the table of observations.

use super::observations::{MeasuredColumns, read_frequency_hz};
use crate::base::error::{Error, Result};
use crate::base::records::builder::Checked;
use crate::base::records::observing::spans_an_octave;
use crate::base::records::{Phase, Polarisation};
use crate::formats::text::table::{Column, FREQUENCY, Header, Row, Units, require_digits};
use std::f64::consts::TAU;

pub const PHASE: Units = &[("_cycles", 1.0), ("_rad", 1.0 / TAU), ("_deg", 1.0 / 360.0)];
pub const TEC: Units = &[("_tecu", 1.0)];
/// The words of the column `polarisation`. The first word for each is the one that we write.
pub const POLARISATIONS: [(&str, Option<Polarisation>); 9] = [
    ("RR", Some(Polarisation::Right)),
    ("LL", Some(Polarisation::Left)),
    ("I", Some(Polarisation::StokesI)),
    ("RCP", Some(Polarisation::Right)),
    ("LCP", Some(Polarisation::Left)),
    ("right", Some(Polarisation::Right)),
    ("left", Some(Polarisation::Left)),
    ("corrected", Some(Polarisation::StokesI)),
    ("", None),
];
/// A last digit of a phase that is fine enough for any session. A choice: it lets 0.1 rad pass, whose rounding adds less
/// than a picosecond at 6 GHz.
const FINE_PHASE_CYCLES: f64 = 0.02;

/// The columns of one band's phase.
pub struct PhaseColumns {
    phase: MeasuredColumns,
    frequency: Column,
}

impl PhaseColumns {
    /// Finds the columns of the phase in the band whose names begin with `prefix`; `None` if the table has no such phase.
    /// It is an error if the phase comes without its unit, its error or a frequency.
    pub fn find(header: &mut Header<'_>, prefix: &str) -> Result<Option<Self>> {
        let quantity = format!("{prefix}phase");
        if !header.optional(&quantity, PHASE)?.is_present() {
            return Ok(None);
        }
        let phase = MeasuredColumns::find(header, &quantity, PHASE)?;
        let mut frequency = header.optional(&format!("{quantity}_frequency"), FREQUENCY)?;
        if !frequency.is_present() && header.has(&format!("{prefix}frequency"), FREQUENCY) {
            frequency = header.optional(&format!("{prefix}frequency"), FREQUENCY)?;
        }
        header.needed(&format!("{quantity}_sigma"), PHASE)?;
        if !frequency.is_present() {
            header.needed(&format!("{quantity}_frequency"), FREQUENCY)?;
        }
        Ok(Some(Self { phase, frequency }))
    }

    /// A row's phase; `None` if it has none. A phase needs a positive error and its reference frequency.
    pub fn read(&self, row: &Row<'_>) -> Result<Option<Phase>> {
        if row.is_empty(&self.phase.value) {
            return Ok(None);
        }
        let Some(cycles) = self.phase.read(row)? else { return Ok(None) };
        if cycles.sigma <= 0.0 {
            let (sigma, phase) = (&self.phase.sigma.name, &self.phase.value.name);
            return Err(row.error(format!("{sigma} must be positive; leave {phase} empty where there is no phase")));
        }
        let Some(frequency_hz) = read_frequency_hz(row, &self.frequency)? else {
            return Err(row.error(format!("{} is missing, which a phase needs", self.frequency.name)));
        };
        Ok(Some(Phase { cycles, frequency_hz }))
    }

    /// Refuses phases that a spreadsheet has rounded by more than their errors.
    pub fn require_digits(&self, rows: &[Row<'_>]) -> Result<()> {
        require_digits(rows, &self.phase.value, Some(&self.phase.sigma), FINE_PHASE_CYCLES)
    }
}

/// The channels that a session states for its broadband fringe fit, each once and in ascending order. The list may be
/// empty. It is an error if they could not give a phase, a delay and a TEC.
pub fn broadband_channels_hz(mut channels_hz: Vec<f64>) -> Checked<Vec<f64>> {
    channels_hz.sort_by(f64::total_cmp);
    channels_hz.dedup();
    let are_frequencies = channels_hz.iter().all(|hz| hz.is_finite() && *hz > 0.0);
    let are_broadband = are_frequencies && channels_hz.len() >= 3 && spans_an_octave(channels_hz.iter().copied());
    if !channels_hz.is_empty() && !are_broadband {
        return Err("these are no broadband channels, which are three or more and span an octave".into());
    }
    Ok(channels_hz)
}

/// The error for a table of observations that has phases and no group delays.
pub fn without_group_delays(header: &Header<'_>) -> Error {
    header.error(
        "the table has phases and no group delays, without which the whole cycles of total phases cannot be found; \
         add the columns delay_s and delay_sigma_s, or the row `phases,residual` if they are referred to a target",
    )
}
