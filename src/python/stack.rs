//! `arcframe.Reduced`, `arcframe.Stack` and `arcframe.GlobalSolution`.

use super::convert::{Object, columns, compute, exception, from_json, issue, messages};
use super::report::Report;
use arcframe::{Method, messages, stack};
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyBytes, PyDict, PyType};
use serde_json::json;
use std::path::PathBuf;

/// One session's normal equations, by each method. It is made from the bytes of a `.neq` file, and it
/// pickles as those.
#[pyclass(frozen, eq, module = "arcframe")]
#[derive(PartialEq)]
pub struct Reduced(pub stack::Reduced);

#[pymethods]
impl Reduced {
    #[new]
    fn new(py: Python<'_>, content: &[u8]) -> PyResult<Self> {
        compute(py, || stack::Reduced::from_bytes(content)).map(Self)
    }

    /// Reads a `.neq` file.
    #[staticmethod]
    fn read(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        compute(py, || stack::Reduced::read(path)).map(Self)
    }

    /// Writes one, whole or not at all.
    fn write(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        compute(py, || self.0.write(path))
    }

    /// The session's name.
    #[getter]
    fn name(&self) -> &str {
        self.0.name()
    }

    /// What its checks found.
    #[getter]
    fn warnings<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        messages(py, self.0.warnings())
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyType>, (Bound<'py, PyBytes>,))> {
        Ok((py.get_type::<Self>(), (PyBytes::new(py, &compute(py, || self.0.to_bytes())?),)))
    }

    fn __repr__(&self) -> String {
        format!("<arcframe.Reduced {}>", self.0.name())
    }
}

/// The last stage: many sessions, stacked by each method. Printed, it is the text of `arcframe stack`.
#[pyclass(frozen, module = "arcframe")]
pub struct Stack(stack::Stack);

impl Stack {
    pub fn new(py: Python<'_>, sum: impl FnOnce() -> arcframe::Result<stack::Stack> + Send) -> PyResult<Self> {
        let stack = compute(py, sum)?;
        for (_, cause) in stack.failed() {
            issue(py, None, &json!({ "kind": "bad-session", "message": format!("Skipped: {cause}") }))?;
        }
        for (session, warning) in stack.warnings() {
            issue(py, session, &messages::json(warning))?;
        }
        Ok(Self(stack))
    }
}

#[pymethods]
impl Stack {
    /// The frames, by the name of their method.
    #[getter]
    fn solutions<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let named = |method: Method| (method.name(), GlobalSolution(self.0.clone(), method));
        self.0.methods().into_iter().map(named).into_py_dict(py)
    }

    /// One row per session, with the columns of `sessions.csv`.
    #[getter]
    fn sessions<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.0.sessions())
    }

    /// Each session's Earth orientation, with the columns of `eop.csv`. It is in the terrestrial frame of `classical` if
    /// there is one, and otherwise each session's own estimate.
    #[getter]
    fn earth_orientation<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.0.earth_orientation())
    }

    /// The files that could not be read or solved, each with the message.
    #[getter]
    fn failed(&self) -> Vec<(PathBuf, String)> {
        self.0.failed().to_vec()
    }

    /// The methods that gave no frame, each with its `cause`.
    #[getter]
    fn skipped<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        messages(py, self.0.skipped())
    }

    /// What was left out or assumed in stacking.
    #[getter]
    fn notes<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        messages(py, self.0.notes())
    }

    /// What the checks found, the gravest first. A warning of one session has its name as `session`.
    #[getter]
    fn warnings<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        let entries = self.0.warnings().into_iter().map(|(session, warning)| {
            let mut entry = messages::json(warning);
            entry["session"] = json!(session);
            entry
        });
        from_json(py, &entries.collect())
    }

    /// Its text, its summary and its files.
    fn report(&self, py: Python<'_>) -> PyResult<Report> {
        compute(py, || self.0.report()).map(Report)
    }

    fn __str__(&self, py: Python<'_>) -> PyResult<String> {
        Ok(self.report(py)?.0.text().to_owned())
    }

    fn __repr__(&self) -> String {
        format!("<arcframe.Stack of {} sessions>", self.0.sessions().len())
    }
}

/// One method's frame from many sessions.
#[pyclass(frozen, module = "arcframe")]
pub struct GlobalSolution(pub stack::Stack, pub Method);

#[pymethods]
impl GlobalSolution {
    /// The method that produced this solution.
    #[getter]
    fn method(&self) -> &'static str {
        self.1.name()
    }

    /// The table of `sources.csv`.
    #[getter]
    fn sources<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.0.sources(self.1).map_err(exception)?)
    }

    /// The table of `series.csv`: each source in each session.
    #[getter]
    fn series<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.0.series(self.1).map_err(exception)?)
    }

    /// That of `histories.csv`: each source's wander, motion and jumps.
    #[getter]
    fn histories<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.0.histories(self.1).map_err(exception)?)
    }

    /// That of `stations.csv`: the positions and velocities. It needs `global.stations`.
    #[getter]
    fn stations<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.table(py, "stations")
    }

    /// The tables that it has, by the names of their files.
    #[getter]
    fn table_names(&self) -> PyResult<Vec<&'static str>> {
        self.0.table_names(self.1).map_err(exception)
    }

    /// One of those tables, such as `baseline_series` or `helmert`.
    fn table<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.0.table(self.1, name).map_err(exception)?)
    }

    fn __repr__(&self) -> String {
        format!("<arcframe.GlobalSolution {}>", self.1)
    }
}
