//! The first stage: `arcframe.Setup` and `arcframe.Session`, each of which returns the other.

use super::convert::{Object, changed, columns, compute, exception, messages, method_named, table, warn};
use super::stack::{Reduced, Stack};
use super::stages::Edited;
use arcframe::Config;
use arcframe::ingest::{self, SessionTables};
use arcframe::settings::SettingsFile;
use arcframe::simulate::Simulation;
use arcframe::stack::{find_normal_equations, find_sessions};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::path::PathBuf;
use std::sync::Arc;

/// Settings with their a priori files loaded, for any number of sessions.
///
/// `config` names a TOML file. `settings` changes its keys, or the defaults: `{"clocks.interval_min": 30}`.
#[pyclass(frozen, module = "arcframe")]
pub struct Setup(pub ingest::Setup);

impl Setup {
    fn load(py: Python<'_>, mut config: Config, methods: Option<Vec<String>>) -> PyResult<Self> {
        if let Some(names) = methods {
            config.run.methods = names.iter().map(|name| method_named(name)).collect::<PyResult<_>>()?;
        }
        arcframe::fetch::use_fetched_folder(&mut config);
        compute(py, || ingest::Setup::new(&config)).map(Self)
    }
}

#[pymethods]
impl Setup {
    #[new]
    #[pyo3(signature = (settings=None, *, config=None, methods=None))]
    fn new(
        py: Python<'_>,
        settings: Option<&Object<'_>>,
        config: Option<PathBuf>,
        methods: Option<Vec<String>>,
    ) -> PyResult<Self> {
        Self::load(py, super::convert::settings(config, settings)?, methods)
    }

    /// Another setup, with some settings changed.
    #[pyo3(signature = (settings=None, *, methods=None))]
    fn changed(&self, py: Python<'_>, settings: Option<&Object<'_>>, methods: Option<Vec<String>>) -> PyResult<Self> {
        Self::load(py, changed(self.0.config().clone(), settings)?, methods)
    }

    /// Every setting, as the text of a TOML file.
    fn to_toml(&self) -> PyResult<String> {
        self.0.config().to_toml().map_err(exception)
    }

    /// Whether `checks.strict` is set.
    #[getter]
    fn strict(&self) -> bool {
        self.0.config().checks.strict
    }

    /// Whether `run.together` is set.
    #[getter]
    fn together(&self) -> bool {
        self.0.config().run.together
    }

    /// Reads and edits concurrent sessions, and joins them into one.
    fn read_together(&self, py: Python<'_>, paths: Vec<PathBuf>) -> PyResult<Edited> {
        let edited = compute(py, || self.0.read_together(&paths))?;
        warn(py, edited.session().name(), edited.session().warnings().iter().chain(edited.warnings()))?;
        Ok(Edited(edited))
    }

    /// The sessions that files, folders and patterns name; without any, those of `run.sessions`. Nothing in the folder
    /// `out` counts; the default is `run.out`.
    #[pyo3(signature = (names, *, out=None))]
    fn find_sessions(&self, names: Vec<PathBuf>, out: Option<PathBuf>) -> PyResult<Vec<PathBuf>> {
        let run = &self.0.config().run;
        let names = if names.is_empty() { &run.sessions } else { &names };
        find_sessions(names, out.as_ref().unwrap_or(&run.out)).map_err(exception)
    }

    /// Reads a vgosDB database, NGS cards or a CSV session.
    fn read(&self, py: Python<'_>, path: PathBuf) -> PyResult<Session> {
        Session::new(py, &self.0, Origin::File(path))
    }

    /// Makes a session of tables, which have the columns of a CSV session. Each is a dict of arrays, a pandas data frame,
    /// an astropy table or a structured array. NaN stands for a missing value.
    #[pyo3(signature = (stations, sources, observations, *, eop=None, name="session", ionosphere_free=None))]
    fn build(
        &self,
        stations: &Object<'_>,
        sources: &Object<'_>,
        observations: &Object<'_>,
        eop: Option<&Object<'_>>,
        name: &str,
        ionosphere_free: Option<bool>,
    ) -> PyResult<Session> {
        let py = stations.py();
        let mut tables = SessionTables::new(
            name,
            table("stations", stations)?,
            table("sources", sources)?,
            table("observations", observations)?,
        );
        (tables.eop, tables.ionosphere_free) = (eop.map(|eop| table("eop", eop)).transpose()?, ionosphere_free);
        Session::new(py, &self.0, Origin::Tables(Arc::new(tables)))
    }

    /// Stacks reduced sessions by each method.
    fn stack(&self, py: Python<'_>, sessions: &Object<'_>) -> PyResult<Stack> {
        let reduced = |each: PyResult<Object<'_>>| Ok(each?.cast::<Reduced>()?.get().0.clone());
        let sessions: Vec<_> = sessions.try_iter()?.map(reduced).collect::<PyResult<_>>()?;
        Stack::new(py, || self.0.stack(sessions))
    }

    /// Stacks `.neq` files, or folders of them, as `arcframe stack` does.
    fn stack_files(&self, py: Python<'_>, files: Vec<PathBuf>) -> PyResult<Stack> {
        Stack::new(py, || self.0.stack_files(&find_normal_equations(&files)?))
    }

    /// Reduces each session to a file in the folder `normals`, unless that is up to date, and stacks the files.
    fn reduce_and_stack(&self, py: Python<'_>, sessions: Vec<PathBuf>, normals: PathBuf) -> PyResult<Stack> {
        Stack::new(py, || self.0.reduce_and_stack(&sessions, &normals))
    }
}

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
    /// The session's name.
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
