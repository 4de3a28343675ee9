//! `arcframe.Simulation`.

use super::convert;
use super::convert::{Object, columns, compute};
use super::ingest::{Origin, Session};
use super::report::Report;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::path::PathBuf;

/// A scenario's schedule and true values. `config` and `settings` have the keys of `arcframe simulate`.
#[pyclass(frozen, module = "arcframe")]
pub struct Simulation {
    pub inner: arcframe::simulate::Simulation,
}

#[pymethods]
impl Simulation {
    #[new]
    #[pyo3(signature = (settings=None, *, config=None))]
    fn new(py: Python<'_>, settings: Option<&Object<'_>>, config: Option<PathBuf>) -> PyResult<Self> {
        let scenario = convert::settings(config, settings)?;
        compute(py, || arcframe::simulate::Simulation::new(&scenario)).map(|inner| Self { inner })
    }

    /// One simulation for each of the scenario's dates.
    fn each_date(&self) -> Vec<Self> {
        self.inner.each_date().into_iter().map(|inner| Self { inner }).collect()
    }

    /// The session as it would be observed, with one realisation of the noise, and with settings that suit it.
    #[pyo3(signature = (realisation=0))]
    fn session(&self, py: Python<'_>, realisation: u64) -> PyResult<Session> {
        Session::new(py, self.inner.setup(), Origin::Simulated(self.inner.clone(), realisation))
    }

    /// The true positions of the sources.
    #[getter]
    fn truth<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.inner.truth())
    }

    /// The text and the files of `arcframe simulate`.
    fn report(&self, py: Python<'_>) -> PyResult<Report> {
        compute(py, || self.inner.report()).map(|inner| Report { inner })
    }
}
