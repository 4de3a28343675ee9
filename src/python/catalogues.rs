//! `arcframe.compare`, `arcframe.combine` and `arcframe.link`.

use super::convert;
use super::convert::{Object, compute};
use super::report::Report;
use super::solution::Solution;
use super::stack::GlobalSolution;
use arcframe::catalogues::{self, Catalogue};
use pyo3::prelude::*;
use std::path::PathBuf;

fn catalogue(given: &Object<'_>) -> PyResult<Catalogue> {
    if let Ok(solution) = given.cast::<Solution>() {
        return Ok(solution.get().0.catalogue());
    }
    if let Ok(global) = given.cast::<GlobalSolution>() {
        return global.get().0.catalogue(global.get().1).map_err(convert::exception);
    }
    let path: PathBuf = given.extract()?;
    compute(given.py(), || Catalogue::read(path))
}

/// Compares two frames, each a catalogue's file or a solution, as `arcframe compare` does.
#[pyfunction]
#[pyo3(signature = (first, second, settings=None, *, config=None))]
pub fn compare(
    first: &Object<'_>,
    second: &Object<'_>,
    settings: Option<&Object<'_>>,
    config: Option<PathBuf>,
) -> PyResult<Report> {
    let (py, config) = (first.py(), convert::settings(config, settings)?);
    let (first, second) = (catalogue(first)?, catalogue(second)?);
    compute(py, || first.compare(&second, &config)).map(|comparison| Report(comparison.report))
}

/// Combines the catalogues that the settings name, as `arcframe combine` does.
#[pyfunction]
#[pyo3(signature = (settings=None, *, config=None))]
pub fn combine(py: Python<'_>, settings: Option<&Object<'_>>, config: Option<PathBuf>) -> PyResult<Report> {
    let config = convert::settings(config, settings)?;
    compute(py, || catalogues::combine(&config)).map(|combination| Report(combination.report))
}

/// Links the tables of stars that the settings name, as `arcframe link` does.
#[pyfunction]
#[pyo3(signature = (settings=None, *, config=None))]
pub fn link(py: Python<'_>, settings: Option<&Object<'_>>, config: Option<PathBuf>) -> PyResult<Report> {
    let config = convert::settings(config, settings)?;
    compute(py, || catalogues::link(&config)).map(|link| Report(link.report))
}
