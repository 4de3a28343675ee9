//! `arcframe.Solution` and `arcframe.Run`.

use super::convert::{Object, columns, compute, messages, warn};
use super::report::Report;
use super::stack::Reduced;
use arcframe::correct::Corrected;
use arcframe::messages::Warning;
use arcframe::solve;
use numpy::PyArray2;
use pyo3::prelude::*;
use pyo3::types::{IntoPyDict, PyDict};
use std::collections::BTreeMap;

/// Issues the warnings that no earlier stage has issued.
fn warn_of_solving(py: Python<'_>, corrected: &Corrected, warnings: &[Warning]) -> PyResult<()> {
    let earlier = [corrected.session().warnings(), corrected.edited().warnings()].concat();
    warn(py, corrected.session().name(), warnings.iter().filter(|warning| !earlier.contains(warning)))
}

/// The fifth stage: one method's solution of one session.
#[pyclass(frozen, module = "arcframe")]
pub struct Solution {
    pub inner: solve::Solution,
}

impl Solution {
    /// Runs `solve` without the GIL, and issues the warnings that are new with the solution.
    pub fn new(py: Python<'_>, solve: impl FnOnce() -> arcframe::Result<solve::Solution> + Send) -> PyResult<Self> {
        let solution = compute(py, solve)?;
        warn_of_solving(py, solution.corrected(), &solution.warnings())?;
        Ok(Self { inner: solution })
    }
}

#[pymethods]
impl Solution {
    /// The method that produced this solution.
    #[getter]
    fn method(&self) -> &'static str {
        self.inner.method().name()
    }

    /// The tables that it has.
    #[getter]
    fn table_names(&self) -> Vec<&'static str> {
        self.inner.table_names()
    }

    /// One table, with the columns of its CSV file.
    fn table<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &compute(py, || self.inner.table(name))?)
    }

    /// The table of `sources.csv`.
    #[getter]
    fn sources<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.table(py, "sources")
    }

    /// The table of `baselines.csv`.
    #[getter]
    fn baselines<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.table(py, "baselines")
    }

    /// The table of `residuals.csv`.
    #[getter]
    fn residuals<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.table(py, "residuals")
    }

    /// The table of `arcs.csv`.
    #[getter]
    fn arcs<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.table(py, "arcs")
    }

    /// The table of `troposphere.csv`.
    #[getter]
    fn troposphere<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.table(py, "troposphere")
    }

    /// The table of `clocks.csv`.
    #[getter]
    fn clocks<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.table(py, "clocks")
    }

    /// The sources' full covariance: rows 2i and 2i + 1 are α cos δ and δ of source i.
    #[getter]
    fn source_covariance_mas2<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray2<f64>> {
        PyArray2::from_array(py, self.inner.source_covariance_mas2())
    }

    /// The mean ΔB of the baselines between sites, and its error.
    #[getter]
    fn delta_b(&self) -> Option<(f64, f64)> {
        self.inner.delta_b().map(|measured| (measured.value, measured.sigma))
    }

    /// ΔΩ and its error.
    #[getter]
    fn delta_omega(&self) -> Option<(f64, f64)> {
        self.inner.delta_omega().map(|measured| (measured.value, measured.sigma))
    }

    /// How many observations it uses.
    #[getter]
    fn observations_used(&self) -> usize {
        self.inner.observations_used()
    }

    /// How many it does not, by reason.
    #[getter]
    fn observations_dropped(&self) -> BTreeMap<&'static str, usize> {
        self.inner.observations_dropped().iter().map(|(reason, &count)| (reason.name(), count)).collect()
    }

    /// The sources that get no position, each with why.
    #[getter]
    fn withheld_sources(&self) -> BTreeMap<&str, String> {
        self.inner.withheld_sources().iter().map(|(name, cause)| (name.as_str(), cause.to_string())).collect()
    }

    /// The weighted rms of the delay residuals; `None` for single-baseline arcs.
    #[getter]
    fn wrms_delay_ps(&self) -> Option<f64> {
        self.inner.wrms_delay_ps()
    }

    /// The median distance by which its sources move if the model of sub-daily Earth orientation is left out.
    #[getter]
    fn subdaily_eop_shift_uas(&self) -> Option<f64> {
        self.inner.subdaily_eop_shift_uas()
    }

    /// χ²/ν after reweighting, which brings any fit near 1.
    #[getter]
    fn reduced_chi_squared(&self) -> Option<f64> {
        self.inner.reduced_chi_squared()
    }

    /// The remarks on how the solution was made.
    #[getter]
    fn notes<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        messages(py, self.inner.remarks())
    }

    /// What the checks found, the gravest first.
    #[getter]
    fn warnings<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        messages(py, &self.inner.warnings())
    }

    fn __repr__(&self) -> String {
        let (session, sources) = (self.inner.corrected().session().name(), self.inner.sources().len());
        format!("<arcframe.Solution {} of {session}: {sources} sources>", self.inner.method())
    }
}

/// The solutions of one session by several methods. Printed, it is the text of `arcframe run`.
#[pyclass(frozen, module = "arcframe")]
pub struct Run {
    inner: solve::Run,
}

impl Run {
    /// Runs `solve` without the GIL, and issues the warnings that are new with its solutions.
    pub fn new(py: Python<'_>, solve: impl FnOnce() -> arcframe::Result<solve::Run> + Send) -> PyResult<Self> {
        let run = compute(py, solve)?;
        warn_of_solving(py, run.corrected(), run.warnings())?;
        Ok(Self { inner: run })
    }
}

#[pymethods]
impl Run {
    /// The solutions, by the name of their method.
    #[getter]
    fn solutions<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.inner
            .solutions()
            .iter()
            .map(|solution| (solution.method().name(), Solution { inner: solution.clone() }))
            .into_py_dict(py)
    }

    /// The methods that gave none, each with its `cause`.
    #[getter]
    fn skipped<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        messages(py, self.inner.skipped())
    }

    /// What the checks found, the gravest first.
    #[getter]
    fn warnings<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        messages(py, self.inner.warnings())
    }

    /// What reading and the model left out or replaced.
    #[getter]
    fn notes<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        messages(py, self.inner.notes())
    }

    /// What editing decided.
    #[getter]
    fn decisions<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        messages(py, self.inner.corrected().edited().decisions())
    }

    /// Its text, its summary and its files.
    fn report(&self, py: Python<'_>) -> PyResult<Report> {
        compute(py, || self.inner.report()).map(|inner| Report { inner })
    }

    /// Keeps what a stack needs of these solutions.
    fn reduce(&self, py: Python<'_>) -> PyResult<Reduced> {
        compute(py, || self.inner.reduce()).map(|inner| Reduced { inner })
    }

    fn __str__(&self, py: Python<'_>) -> PyResult<String> {
        Ok(self.report(py)?.inner.text().to_owned())
    }

    fn __repr__(&self) -> String {
        let methods: Vec<&str> = self.inner.solutions().iter().map(|solution| solution.method().name()).collect();
        format!("<arcframe.Run of {}: {}>", self.inner.corrected().session().name(), methods.join(", "))
    }
}
