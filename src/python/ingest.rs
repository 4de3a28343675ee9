//! The first stage: `arcframe.Setup` and `arcframe.Session`, each of which returns the other.

use super::convert::{Object, changed, columns, compute, exception, messages, method_named, warn};
use super::stack::{Reduced, Stack};
use super::stages::Edited;
use super::tables::table;
use arcframe::Config;
use arcframe::ingest::{self, SessionTables};
use arcframe::settings::SettingsFile;
use arcframe::simulate::Simulation;
use arcframe::stack::find_sessions;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::path::PathBuf;
use std::sync::Arc;

/// Settings with their a priori files loaded, for any number of sessions.
///
/// `config` names a TOML file. `settings` changes its keys, or the defaults: `{"clocks.interval_min": 30}`.
#[pyclass(frozen, module = "arcframe")]
pub struct Setup {
    inner: ingest::Setup,
}

impl Setup {
    /// Loads the a priori files that `config` names, or those that `arcframe fetch` has stored. `methods` replaces
    /// `run.methods`.
    fn load(py: Python<'_>, mut config: Config, methods: Option<Vec<String>>) -> PyResult<Self> {
        if let Some(names) = methods {
            config.run.methods = names.iter().map(|name| method_named(name)).collect::<PyResult<_>>()?;
        }
        arcframe::fetch::use_fetched_folder(&mut config);
        compute(py, || ingest::Setup::new(&config)).map(|inner| Self { inner })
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
    fn _changed(&self, py: Python<'_>, settings: Option<&Object<'_>>, methods: Option<Vec<String>>) -> PyResult<Self> {
        Self::load(py, changed(self.inner.config().clone(), settings)?, methods)
    }

    /// Every setting, as the text of a TOML file.
    fn to_toml(&self) -> PyResult<String> {
        self.inner.config().to_toml().map_err(exception)
    }

    /// Whether `checks.strict` is set.
    #[getter]
    fn _strict(&self) -> bool {
        self.inner.config().checks.strict
    }

    /// Whether `run.together` is set.
    #[getter]
    fn _together(&self) -> bool {
        self.inner.config().run.together
    }

    /// Reads and edits concurrent sessions, and joins them into one.
    fn _read_together(&self, py: Python<'_>, paths: Vec<PathBuf>) -> PyResult<Edited> {
        let edited = compute(py, || self.inner.read_together(&paths))?;
        warn(py, edited.session().name(), edited.session().warnings().iter().chain(edited.warnings()))?;
        Ok(Edited { inner: edited })
    }

    /// The sessions that files, folders and patterns name; without any, those of `run.sessions`. Nothing in the folder
    /// `out` counts; the default is `run.out`.
    #[pyo3(signature = (names, *, out=None))]
    fn _find_sessions(&self, names: Vec<PathBuf>, out: Option<PathBuf>) -> PyResult<Vec<PathBuf>> {
        let run = &self.inner.config().run;
        let names = if names.is_empty() { &run.sessions } else { &names };
        find_sessions(names, out.as_ref().unwrap_or(&run.out)).map_err(exception)
    }

    /// Reads a vgosDB database, NGS cards or a CSV session.
    fn read(&self, py: Python<'_>, path: PathBuf) -> PyResult<Session> {
        Session::new(py, &self.inner, Origin::File(path))
    }

    /// Makes a session of tables, which have the columns of a CSV session. Each is a dict of arrays, a pandas data frame,
    /// an astropy table or a structured array. NaN stands for a missing value. `stations` and `sources` may be `None`, which
    /// leaves their positions to the a priori files. `time_tags` is `"station-1"` or `"geocentre"`. `channels_mhz` lists the
    /// channels of a broadband fringe fit.
    #[pyo3(signature = (stations, sources, observations, *, eop=None, name="session", ionosphere_free=None, time_tags=None, channels_mhz=None))]
    #[expect(clippy::too_many_arguments, reason = "they are the keywords of a Python method")]
    fn build(
        &self,
        stations: Option<&Object<'_>>,
        sources: Option<&Object<'_>>,
        observations: &Object<'_>,
        eop: Option<&Object<'_>>,
        name: &str,
        ionosphere_free: Option<bool>,
        time_tags: Option<&str>,
        channels_mhz: Option<Vec<f64>>,
    ) -> PyResult<Session> {
        let py = observations.py();
        let stations = stations.map(|given| table(name, "stations", given)).transpose()?.unwrap_or_default();
        let sources = sources.map(|given| table(name, "sources", given)).transpose()?.unwrap_or_default();
        let mut tables = SessionTables::new(name, stations, sources, table(name, "observations", observations)?);
        if let Some(eop) = eop {
            tables.eop = Some(table(name, "eop", eop)?);
        }
        tables.ionosphere_free = ionosphere_free;
        tables.channels_mhz = channels_mhz.unwrap_or_default();
        tables.time_tags = time_tags.map(str::parse).transpose().map_err(exception)?;
        Session::new(py, &self.inner, Origin::Tables(Arc::new(tables)))
    }

    /// Stacks reduced sessions by each method.
    fn _stack(&self, py: Python<'_>, sessions: &Object<'_>) -> PyResult<Stack> {
        let mut reduced = Vec::new();
        for session in sessions.try_iter()? {
            reduced.push(session?.cast::<Reduced>()?.get().inner.clone());
        }
        Stack::new(py, || self.inner.stack(reduced))
    }

    /// Reduces each session to a file in the folder `normals`, unless that is up to date, and stacks the files.
    fn _reduce_and_stack(&self, py: Python<'_>, sessions: Vec<PathBuf>, normals: PathBuf) -> PyResult<Stack> {
        Stack::new(py, || self.inner.reduce_and_stack(&sessions, &normals))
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
pub struct Session {
    inner: ingest::Session,
    origin: Origin,
}

impl Session {
    /// Reads, builds or simulates a session, as its `origin` says, and issues its warnings.
    pub fn new(py: Python<'_>, setup: &ingest::Setup, origin: Origin) -> PyResult<Self> {
        let session = compute(py, || match &origin {
            Origin::File(path) => setup.read(path),
            Origin::Tables(tables) => setup.build(tables),
            Origin::Simulated(simulation, realisation) => simulation.session_with(setup, *realisation),
        })?;
        warn(py, session.name(), session.warnings())?;
        Ok(Self { inner: session, origin })
    }
}

#[pymethods]
impl Session {
    /// The session's name.
    #[getter]
    fn name(&self) -> &str {
        self.inner.name()
    }

    /// The epochs of its first and its last scan, in UTC.
    #[getter]
    fn span(&self) -> (String, String) {
        let (first, last) = self.inner.span();
        (first.to_string(), last.to_string())
    }

    /// The a priori stations.
    #[getter]
    fn stations<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.inner.stations())
    }

    /// The a priori sources.
    #[getter]
    fn sources<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.inner.sources())
    }

    /// One row per observation, with the primary band's delay, rate and phase as they were measured.
    #[getter]
    fn observations<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.inner.observations())
    }

    /// What reading and the a priori files left out or replaced.
    #[getter]
    fn notes<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        messages(py, self.inner.notes())
    }

    /// The rms difference of the model from the delays of CALC, where a database holds those.
    #[getter]
    fn calc_rms_ps(&self) -> Option<f64> {
        self.inner.calc_rms_ps()
    }

    /// The settings that the later stages follow.
    #[getter]
    fn _setup(&self) -> Setup {
        Setup { inner: self.inner.setup().clone() }
    }

    /// The same session under other settings. A file is read again.
    fn _with_setup(&self, py: Python<'_>, setup: &Setup) -> PyResult<Self> {
        Self::new(py, &setup.inner, self.origin.clone())
    }

    /// Resolves ambiguities, finds clock breaks, and decides what to leave out.
    fn edit(&self, py: Python<'_>) -> PyResult<Edited> {
        let edited = compute(py, || self.inner.edit())?;
        warn(py, self.inner.name(), edited.warnings())?;
        Ok(Edited { inner: edited })
    }

    /// Edits, corrects and solves it, and keeps what a stack needs. The stack issues its warnings.
    fn reduce(&self, py: Python<'_>) -> PyResult<Reduced> {
        compute(py, || self.inner.reduce()).map(|inner| Reduced { inner })
    }

    fn __repr__(&self) -> String {
        format!("<arcframe.Session {}>", self.inner.name())
    }
}
