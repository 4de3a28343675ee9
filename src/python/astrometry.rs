//! What `arcframe.parallax` calls.

use super::convert::{self, Object, compute, exception, issue};
use super::report::Report;
use super::tables;
use arcframe::astrometry::Series;
use arcframe::{Config, messages};
use pyo3::prelude::*;
use std::path::PathBuf;

/// Fits the series in some files.
#[pyfunction]
pub fn _parallax_of_files(
    py: Python<'_>,
    paths: Vec<PathBuf>,
    settings: Option<&Object<'_>>,
    config: Option<PathBuf>,
) -> PyResult<Report> {
    let config = convert::settings(config, settings)?;
    fit(py, &compute(py, || Series::read(paths))?, &config)
}

/// Fits the series in a table.
#[pyfunction]
pub fn _parallax_of_table(
    table: &Object<'_>,
    settings: Option<&Object<'_>>,
    config: Option<PathBuf>,
) -> PyResult<Report> {
    let config = convert::settings(config, settings)?;
    let series = Series::from_table(&tables::table("table", "series", table)?).map_err(exception)?;
    fit(table.py(), &series, &config)
}

/// Fits each target of a series, and issues a Python warning for each remark.
fn fit(py: Python<'_>, series: &Series, config: &Config) -> PyResult<Report> {
    let motions = compute(py, || series.fit(config))?;
    for remark in motions.remarks() {
        issue(py, None, &messages::json(remark))?;
    }
    compute(py, || motions.report()).map(|inner| Report { inner })
}
