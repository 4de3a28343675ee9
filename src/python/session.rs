//! `arcframe.Session`.

use super::convert::{Object, columns, compute, messages, warn};
use super::setup::Setup;
use super::stack::Reduced;
use super::stages::Edited;
use arcframe::ingest::{self, SessionTables};
use arcframe::simulate::Simulation;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::path::PathBuf;
use std::sync::Arc;

/// Where a session came from, so that it can be made again with other a priori values.
#[derive(Clone)]
pub enum Origin {
    File(PathBuf),
    Tables(Arc<SessionTables>),
    Simulated(Simulation, u64),
}

/// The first stage: observations with their a priori values. `Setup.read` and `Setup.build` make one.
#[pyclass(frozen, module = "arcframe")]
pub struct Session(ingest::Session, Origin);

impl Session {
    pub fn new(py: Python<'_>, setup: &ingest::Setup, origin: Origin) -> PyResult<Self> {
        let session = compute(py, || match &origin {
            Origin::File(path) => setup.read(path),
            Origin::Tables(tables) => setup.build(tables),
            Origin::Simulated(simulation, realisation) => simulation.session_with(setup, *realisation),
        })?;
        warn(py, session.name(), session.warnings())?;
        Ok(Self(session, origin))
    }
}

#[pymethods]
impl Session {
    /// Its name.
    #[getter]
    fn name(&self) -> &str {
        self.0.name()
    }

    /// The epochs of its first and its last scan, in UTC.
    #[getter]
    fn span(&self) -> (String, String) {
        (self.0.span().0.to_string(), self.0.span().1.to_string())
    }

    /// The a priori stations.
    #[getter]
    fn stations<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.0.stations())
    }

    /// The a priori sources.
    #[getter]
    fn sources<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.0.sources())
    }

    /// One row per observation, with the primary band's delay and rate as they were measured.
    #[getter]
    fn observations<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.0.observations())
    }

    /// What reading and the a priori files left out or replaced.
    #[getter]
    fn notes<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        messages(py, self.0.notes())
    }

    /// The rms difference of the model from the delays of CALC, where a database holds those.
    #[getter]
    fn calc_rms_ps(&self) -> Option<f64> {
        self.0.calc_rms_ps()
    }

    /// The settings that the later stages follow.
    #[getter]
    fn setup(&self) -> Setup {
        Setup(self.0.setup().clone())
    }

    /// The same session under other settings. A file is read again.
    fn with_setup(&self, py: Python<'_>, setup: &Setup) -> PyResult<Self> {
        Self::new(py, &setup.0, self.1.clone())
    }

    /// Resolves ambiguities, finds clock breaks, and decides what to leave out.
    fn edit(&self, py: Python<'_>) -> PyResult<Edited> {
        let edited = compute(py, || self.0.edit())?;
        warn(py, self.0.name(), edited.warnings())?;
        Ok(Edited(edited))
    }

    /// Edits, corrects and solves it, and keeps what a stack needs. The stack issues its warnings.
    fn reduce(&self, py: Python<'_>) -> PyResult<Reduced> {
        compute(py, || self.0.reduce()).map(Reduced)
    }

    fn __repr__(&self) -> String {
        format!("<arcframe.Session {}>", self.0.name())
    }
}
