//! `arcframe.Reduced`, `arcframe.Stack` and `arcframe.GlobalSolution`.

use super::convert::{Object, columns, compute, exception, from_json, issue, messages};
use super::report::Report;
use arcframe::{Method, messages, stack};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict, PyType};
use serde_json::json;
use std::path::PathBuf;

/// One session's normal equations, by each method. It is made from the bytes of a `.neq` file, and it
/// pickles as those.
#[pyclass(frozen, eq, module = "arcframe")]
#[derive(PartialEq)]
pub struct Reduced {
    pub inner: stack::Reduced,
}

#[pymethods]
impl Reduced {
    #[new]
    fn new(py: Python<'_>, content: &[u8]) -> PyResult<Self> {
        compute(py, || stack::Reduced::from_bytes(content)).map(|inner| Self { inner })
    }

    /// Reads a `.neq` file.
    #[staticmethod]
    fn read(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        compute(py, || stack::Reduced::read(path)).map(|inner| Self { inner })
    }

    /// Writes one, whole or not at all.
    fn write(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        compute(py, || self.inner.write(path))
    }

    /// The session's name.
    #[getter]
    fn name(&self) -> &str {
        self.inner.name()
    }

    /// What its checks found.
    #[getter]
    fn warnings<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        messages(py, self.inner.warnings())
    }

    /// Tells `pickle` to make it again from the bytes of its `.neq` file.
    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyType>, (Bound<'py, PyBytes>,))> {
        Ok((py.get_type::<Self>(), (PyBytes::new(py, &compute(py, || self.inner.to_bytes())?),)))
    }

    fn __repr__(&self) -> String {
        format!("<arcframe.Reduced {}>", self.inner.name())
    }
}

/// The last stage: many sessions, stacked by each method. Printed, it is the text of `arcframe stack`.
#[pyclass(frozen, module = "arcframe")]
pub struct Stack {
    inner: stack::Stack,
}

impl Stack {
    /// Runs `sum`, which stacks the sessions, without the GIL. It then issues a Python warning for each session that
    /// failed, and for each finding of the checks.
    pub fn new(py: Python<'_>, sum: impl FnOnce() -> arcframe::Result<stack::Stack> + Send) -> PyResult<Self> {
        let stack = compute(py, sum)?;
        for (_, cause) in stack.failed() {
            issue(py, None, &json!({ "kind": "bad-session", "message": format!("Skipped: {cause}") }))?;
        }
        for (session, warning) in stack.warnings() {
            issue(py, session, &messages::json(warning))?;
        }
        Ok(Self { inner: stack })
    }
}

#[pymethods]
impl Stack {
    /// The frames, by the name of their method.
    #[getter]
    fn solutions<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let solutions = PyDict::new(py);
        for method in self.inner.methods() {
            solutions.set_item(method.name(), GlobalSolution { stack: self.inner.clone(), method })?;
        }
        Ok(solutions)
    }

    /// One row per session, with the columns of `sessions.csv`.
    #[getter]
    fn sessions<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.inner.sessions())
    }

    /// Each session's Earth orientation, with the columns of `eop.csv`. It is in the terrestrial frame of `classical` if
    /// there is one, and otherwise each session's own estimate.
    #[getter]
    fn earth_orientation<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.inner.earth_orientation())
    }

    /// The files that could not be read or solved, each with the message.
    #[getter]
    fn failed(&self) -> Vec<(PathBuf, String)> {
        self.inner.failed().to_vec()
    }

    /// The methods that gave no frame, each with its `cause`.
    #[getter]
    fn skipped<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        messages(py, self.inner.skipped())
    }

    /// What was left out or assumed in stacking.
    #[getter]
    fn notes<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        messages(py, self.inner.notes())
    }

    /// What the checks found, the gravest first. A warning of one session has its name as `session`.
    #[getter]
    fn warnings<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        let entries = self.inner.warnings().into_iter().map(|(session, warning)| {
            let mut entry = messages::json(warning);
            entry["session"] = json!(session);
            entry
        });
        from_json(py, &entries.collect())
    }

    /// Its text, its summary and its files.
    fn report(&self, py: Python<'_>) -> PyResult<Report> {
        compute(py, || self.inner.report()).map(|inner| Report { inner })
    }

    fn __str__(&self, py: Python<'_>) -> PyResult<String> {
        Ok(self.report(py)?.inner.text().to_owned())
    }

    fn __repr__(&self) -> String {
        format!("<arcframe.Stack of {} sessions>", self.inner.sessions().len())
    }
}

/// One method's frame from many sessions.
#[pyclass(frozen, module = "arcframe")]
pub struct GlobalSolution {
    pub stack: stack::Stack,
    pub method: Method,
}

#[pymethods]
impl GlobalSolution {
    /// The method that produced this solution.
    #[getter]
    fn method(&self) -> &'static str {
        self.method.name()
    }

    /// The table of `sources.csv`.
    #[getter]
    fn sources<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.stack.sources(self.method).map_err(exception)?)
    }

    /// The table of `series.csv`: each source in each session.
    #[getter]
    fn series<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.stack.series(self.method).map_err(exception)?)
    }

    /// The table of `histories.csv`: each source's wander, motion and jumps.
    #[getter]
    fn histories<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.stack.histories(self.method).map_err(exception)?)
    }

    /// The table of `stations.csv`: the positions and velocities. It needs `global.stations`.
    #[getter]
    fn stations<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.table(py, "stations")
    }

    /// The table of `troposphere.csv`: each session's zenith delays and gradients. It needs `output.troposphere`.
    #[getter]
    fn troposphere<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.stack.troposphere(self.method).map_err(exception)?)
    }

    /// The table of `clocks.csv`: each session's clocks. It needs `output.clocks`.
    #[getter]
    fn clocks<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.stack.clocks(self.method).map_err(exception)?)
    }

    /// Why a target has no series or no motion, and what limits those in the tables `targets` and `motions`.
    #[getter]
    fn target_notes<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        messages(py, self.stack.target_remarks(self.method))
    }

    /// The tables that it has, by the names of their files.
    #[getter]
    fn table_names(&self) -> PyResult<Vec<&'static str>> {
        self.stack.table_names(self.method).map_err(exception)
    }

    /// One of those tables, such as `baseline_series` or `helmert`.
    fn table<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &self.stack.table(self.method, name).map_err(exception)?)
    }

    fn __repr__(&self) -> String {
        format!("<arcframe.GlobalSolution {}>", self.method)
    }
}
