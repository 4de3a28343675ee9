//! What `arcframe.phase_reference` calls.

use super::convert::{self, Object, compute, issue};
use super::report::Report;
use super::tables::table;
use arcframe::ingest::Setup;
use arcframe::referencing::{ReferencedSession, ResidualTables};
use arcframe::{Config, Error, Table, messages};
use pyo3::prelude::*;
use std::path::PathBuf;

/// Solves an AIPS SN table or a CSV session of residual phases.
#[pyfunction]
pub fn _phase_reference_of_file(
    py: Python<'_>,
    path: PathBuf,
    settings: Option<&Object<'_>>,
    config: Option<PathBuf>,
) -> PyResult<Report> {
    solve(py, convert::settings(config, settings)?, |setup| ReferencedSession::read(setup, path))
}

/// Solves tables of residual phases.
#[pyfunction]
pub fn _phase_reference_of_tables(
    name: &str,
    reference: &str,
    stations: Option<&Object<'_>>,
    sources: &Object<'_>,
    observations: &Object<'_>,
    settings: Option<&Object<'_>>,
    config: Option<PathBuf>,
) -> PyResult<Report> {
    let stations = match stations {
        Some(given) => table(name, "stations", given)?,
        None => Table::new(),
    };
    let (sources, phases) = (table(name, "sources", sources)?, table(name, "observations", observations)?);
    let tables = ResidualTables::new(name, reference, stations, sources, phases);
    solve(observations.py(), convert::settings(config, settings)?, |setup| ReferencedSession::build(setup, &tables))
}

/// Loads the a priori files, solves the session that `read` gives, and issues its warnings.
fn solve(
    py: Python<'_>,
    mut config: Config,
    read: impl FnOnce(&Setup) -> arcframe::Result<ReferencedSession> + Send,
) -> PyResult<Report> {
    arcframe::fetch::use_fetched_folder(&mut config);
    let solution = compute(py, || read(&Setup::new(&config)?)?.solve())?;
    for warning in solution.warnings() {
        issue(py, None, &messages::json(warning))?;
    }
    if config.checks.strict && !solution.warnings().is_empty() {
        let cause = "the run is strict, and has warnings about its calibrators";
        return Err(convert::exception(Error::NoSolution(cause.into())));
    }
    compute(py, || solution.report()).map(|inner| Report { inner })
}
