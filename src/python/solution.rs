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
pub struct Solution(pub solve::Solution);

impl Solution {
    pub fn new(py: Python<'_>, solve: impl FnOnce() -> arcframe::Result<solve::Solution> + Send) -> PyResult<Self> {
        let solution = compute(py, solve)?;
        warn_of_solving(py, solution.corrected(), &solution.warnings())?;
        Ok(Self(solution))
    }
}

#[pymethods]
impl Solution {
    /// The method that produced this solution.
    #[getter]
    fn method(&self) -> &'static str {
        self.0.method().name()
    }

    /// The tables that it has.
    #[getter]
    fn table_names(&self) -> Vec<&'static str> {
        self.0.table_names()
    }

    /// One table, with the columns of its CSV file.
    fn table<'py>(&self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyDict>> {
        columns(py, &compute(py, || self.0.table(name))?)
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

    /// The sources' full covariance: rows 2i and 2i + 1 are α cos δ and δ of source i.
    #[getter]
    fn source_covariance_mas2<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray2<f64>> {
        PyArray2::from_array(py, self.0.source_covariance_mas2())
    }

    /// The mean ΔB of the baselines between sites, and its error.
    #[getter]
    fn delta_b(&self) -> Option<(f64, f64)> {
        self.0.delta_b().map(|each| (each.value, each.sigma))
    }

    /// ΔΩ and its error.
    #[getter]
    fn delta_omega(&self) -> Option<(f64, f64)> {
        self.0.delta_omega().map(|each| (each.value, each.sigma))
    }

    /// How many observations it uses.
    #[getter]
    fn observations_used(&self) -> usize {
        self.0.observations_used()
    }

    /// How many it does not, by reason.
    #[getter]
    fn observations_dropped(&self) -> BTreeMap<&'static str, usize> {
        self.0.observations_dropped().iter().map(|(reason, &count)| (reason.name(), count)).collect()
    }

    /// The sources that get no position, each with why.
    #[getter]
    fn withheld_sources(&self) -> BTreeMap<&str, String> {
        self.0.withheld_sources().iter().map(|(name, cause)| (name.as_str(), cause.to_string())).collect()
    }

    /// The weighted rms of the delay residuals; `None` for single-baseline arcs.
    #[getter]
    fn wrms_delay_ps(&self) -> Option<f64> {
        self.0.wrms_delay_ps()
    }

    /// The median distance by which its sources move if the model of sub-daily Earth orientation is left out.
    #[getter]
    fn subdaily_eop_shift_uas(&self) -> Option<f64> {
        self.0.subdaily_eop_shift_uas()
    }

    /// χ²/ν after reweighting, which brings any fit near 1.
    #[getter]
    fn reduced_chi_squared(&self) -> Option<f64> {
        self.0.reduced_chi_squared()
    }

    /// The remarks on how the solution was made.
    #[getter]
    fn notes<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        messages(py, self.0.remarks())
    }

    /// What the checks found, the gravest first.
    #[getter]
    fn warnings<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        messages(py, &self.0.warnings())
    }

    fn __repr__(&self) -> String {
        let (session, sources) = (self.0.corrected().session().name(), self.0.sources().len());
        format!("<arcframe.Solution {} of {session}: {sources} sources>", self.0.method())
    }
}

/// The solutions of one session by several methods. Printed, it is the text of `arcframe run`.
#[pyclass(frozen, module = "arcframe")]
pub struct Run(solve::Run);

impl Run {
    pub fn new(py: Python<'_>, solve: impl FnOnce() -> arcframe::Result<solve::Run> + Send) -> PyResult<Self> {
        let run = compute(py, solve)?;
        warn_of_solving(py, run.corrected(), run.warnings())?;
        Ok(Self(run))
    }
}

#[pymethods]
impl Run {
    /// The solutions, by the name of their method.
    #[getter]
    fn solutions<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        self.0.solutions().iter().map(|each| (each.method().name(), Solution(each.clone()))).into_py_dict(py)
    }

    /// The methods that gave none, each with its `cause`.
    #[getter]
    fn skipped<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        messages(py, self.0.skipped())
    }

    /// What the checks found, the gravest first.
    #[getter]
    fn warnings<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        messages(py, self.0.warnings())
    }

    /// What reading and the model left out or replaced.
    #[getter]
    fn notes<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        messages(py, self.0.notes())
    }

    /// What editing decided.
    #[getter]
    fn decisions<'py>(&self, py: Python<'py>) -> PyResult<Object<'py>> {
        messages(py, self.0.corrected().edited().decisions())
    }

    /// Its text, its summary and its files.
    fn report(&self, py: Python<'_>) -> PyResult<Report> {
        compute(py, || self.0.report()).map(Report)
    }

    /// Keeps what a stack needs of these solutions.
    fn reduce(&self, py: Python<'_>) -> PyResult<Reduced> {
        compute(py, || self.0.reduce()).map(Reduced)
    }

    fn __str__(&self, py: Python<'_>) -> PyResult<String> {
        Ok(self.report(py)?.0.text().to_owned())
    }

    fn __repr__(&self) -> String {
        let methods: Vec<&str> = self.0.solutions().iter().map(|each| each.method().name()).collect();
        format!("<arcframe.Run of {}: {}>", self.0.corrected().session().name(), methods.join(", "))
    }
}
