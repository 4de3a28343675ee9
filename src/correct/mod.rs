//! The third stage: the measurements free of the ionosphere and the cables, and the model of everything else that is
//! known beforehand.
//!
//! 1. Add to each measured delay the ambiguities that editing settled.
//! 2. Subtract the ionosphere, stored or formed from two bands, and the cable calibrations.
//! 3. Evaluate the delay model at the a priori values, unless editing has done so. docs/model.md lists its terms.
//!
//! The later stages fit the difference: observed minus computed.
//!
//! ```
//! let setup = arcframe::ingest::Setup::new(&arcframe::Config::default())?;
//! let corrected = setup.read("fixtures/two-source/session.csv")?.edit()?.correct()?;
//! let terms = corrected.terms()?;
//! assert!(terms.floats("solid_tide_s")?.iter().all(|delay_s| delay_s.abs() < 3e-9));
//! assert_eq!(corrected.model_delays_s().count(), corrected.session().observations().len());
//! // The simulated stations have no ocean loading, and a note says so.
//! assert!(!corrected.notes().is_empty() && corrected.edited().clock_breaks().is_empty());
//! # Ok::<(), arcframe::Error>(())
//! ```

use crate::base::error::Result;
use crate::base::messages::Note;
use crate::base::records::{Editing, ResolvedPhases};
use crate::base::table::Table;
use crate::base::units::Dual;
use crate::edit::Edited;
use crate::ingest::{Session, observation_columns};
use crate::model::Prefit;
use crate::settings::Config;
use std::sync::Arc;

/// An edited session with its corrections and its delay model.
#[derive(Clone)]
pub struct Corrected {
    edited: Edited,
    prefit: Arc<Prefit>,
}

impl Edited {
    /// Takes the ionosphere and the cables out of the measurements, and evaluates the model at the a priori values.
    ///
    /// # Errors
    /// If the Earth orientation or the ephemeris does not cover the session, or `model.geometric` is off.
    pub fn correct(&self) -> Result<Corrected> {
        let prefit = Arc::new(Prefit::new(self.session().model_context(), self.editing(), self.model())?);
        Ok(Corrected { edited: self.clone(), prefit })
    }
}

impl Corrected {
    /// The session.
    pub fn session(&self) -> &Session {
        self.edited.session()
    }

    /// The edited session that it was made from.
    pub fn edited(&self) -> &Edited {
        &self.edited
    }

    /// What the model lacked, and what stood in.
    pub fn notes(&self) -> &[Note] {
        &self.prefit.model.notes
    }

    /// The modelled delay of each observation in seconds, in the file's order, without clocks and wet delays.
    pub fn model_delays_s(&self) -> impl Iterator<Item = f64> {
        self.prefit.model.observations.iter().map(|modelled| modelled.delay_s.value)
    }

    /// The table of `arcframe model`: one row per observation, with `TERM_s` and `TERM_rate` for each term and their
    /// `total`.
    ///
    /// # Errors
    /// It evaluates the model again, term by term, and fails only as [`Edited::correct`] does.
    pub fn terms(&self) -> Result<Table> {
        let mut terms = self.prefit.terms()?;
        terms.push(("ionosphere", self.removed_ionospheres_s()));
        terms.push(("cable", self.prefit.measurements.cables_s.iter().copied().map(Dual::constant).collect()));
        let rows = 0..self.session().data().observations.len();
        let totals = rows.clone().map(|row| terms.iter().fold(Dual::ZERO, |sum, (_, delays_s)| sum + delays_s[row]));
        terms.push(("total", totals.collect()));

        let mut columns = observation_columns(self.session().data());
        for (name, delays_s) in &terms {
            columns = columns
                .exact(&format!("{name}_s"), |&row| delays_s[row].value)
                .exact(&format!("{name}_rate"), |&row| delays_s[row].rate);
        }
        Ok(columns.table(rows))
    }

    /// The ionospheric delay and rate that were subtracted from each observation, for the column `ionosphere` in the
    /// table of model terms. They are zero where the ionosphere is unknown or the correction is switched off.
    fn removed_ionospheres_s(&self) -> Vec<Dual> {
        let measurements = &self.prefit.measurements;
        let removed_s = measurements.ionospheres.iter().map(|known| match known {
            Some(ionosphere) if measurements.removes_ionosphere => {
                Dual::new(ionosphere.delay_s.value, ionosphere.rate.value)
            }
            _ => Dual::ZERO,
        });
        removed_s.collect()
    }

    /// The same session, in which these phase delays take the place of their group delays.
    pub(crate) fn with_phases(&self, phases: ResolvedPhases) -> Result<Self> {
        let editing = Arc::new(Editing { phases, ..Editing::clone(&self.prefit.editing) });
        let prefit = Prefit::new(self.session().model_context(), editing, Some(Arc::clone(&self.prefit.model)))?;
        Ok(Self { edited: self.edited.clone(), prefit: Arc::new(prefit) })
    }

    pub(crate) fn config(&self) -> &Config {
        self.session().config()
    }

    /// The corrected measurements beside their model, from which every fit starts.
    pub(crate) fn prefit(&self) -> &Arc<Prefit> {
        &self.prefit
    }
}

impl std::fmt::Debug for Corrected {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Corrected").field("session", self.session()).finish_non_exhaustive()
    }
}
