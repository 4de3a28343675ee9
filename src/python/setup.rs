//! `arcframe.Setup`.

use super::convert::{Object, changed, compute, exception, method_named, table, warn};
use super::session::{Origin, Session};
use super::stack::{Reduced, Stack};
use super::stages::Edited;
use arcframe::ingest::{self, SessionTables};
use arcframe::settings::SettingsFile;
use arcframe::stack::{find_normal_equations, find_sessions};
use arcframe::{Config, Method};
use pyo3::prelude::*;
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
