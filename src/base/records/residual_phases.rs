//! The phases of calibrators that are left once a target's phases are taken off.

use super::builder::{Checked, MAX_OBSERVATIONS, MAX_SPAN_DAYS, move_scans};
use super::{Band, Observation, Phase, Scan, SessionData, Source};
use crate::base::error::{Error, Result};
use crate::base::time::Epoch;
use crate::base::units::DAY_S;

/// A phase-referenced session.
#[derive(Debug, Clone)]
pub struct ResidualPhases {
    /// Its sources are the calibrators. Each observation has only a phase: that of the calibrator less the target's, each
    /// less its model, with the sign of a delay. A baseline may stand several times in a scan, once for each IF.
    pub session: SessionData,
    /// The source to which the phases are referred, at the position of its model.
    pub target: Source,
    /// How many values the file marks as bad or missing.
    pub blanked: usize,
}

impl ResidualPhases {
    /// Adds the residual phase of one baseline.
    pub fn add(&mut self, scan: Scan, stations: [usize; 2], phase: Phase) -> Checked<()> {
        let session = &mut self.session;
        if session.observations.len() >= MAX_OBSERVATIONS {
            return Err(format!("there are more phases than the limit of {MAX_OBSERVATIONS}"));
        }
        let [first, second] = stations;
        if first == second {
            return Err(format!("both ends of the baseline are {}", session.stations[first].name));
        }
        let primary = Band { phase: Some(phase), ..Band::default() };
        session.observations.push(Observation {
            scan: session.scans.len(),
            stations,
            primary,
            ..Observation::default()
        });
        session.scans.push(scan);
        Ok(())
    }

    /// Gathers the phases into scans in the order of time, and drops the antennas and sources that have none.
    pub fn finish(mut self) -> Result<Self> {
        let session = &mut self.session;
        let epochs: Vec<Epoch> = session.scans.iter().map(|scan| scan.epoch).collect();
        move_scans(session, &epochs);
        let Some((start, end)) = session.span() else {
            return Err(Error::input(&session.path, "phases", format!("there are none, and {} blanks", self.blanked)));
        };
        if end.seconds_since(start) > MAX_SPAN_DAYS * DAY_S {
            let cause = format!("they run from {start} to {end}, beyond the limit of {MAX_SPAN_DAYS} days");
            return Err(Error::input(&session.path, "phases", cause));
        }
        session.provenance.stated = true;
        session.provenance.sources_by_name = session.sources.iter().any(|source| !source.is_placed());
        session.provenance.stations_by_name = session.stations.iter().any(|station| !station.is_placed());
        Ok(self)
    }
}
