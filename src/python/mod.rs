//! The extension module `arcframe._core`. It uses only what the library makes public.
//!
//! The package in `python/arcframe/` exports its classes, and `_core.pyi` there gives their types. Doc comments here are
//! what `help()` shows.

mod astrometry;
mod catalogues;
mod convert;
mod formula;
mod ingest;
mod referencing;
mod report;
mod schedule;
mod simulation;
mod solution;
mod stack;
mod stages;
mod tables;

use pyo3::prelude::*;
use std::ffi::OsString;

/// Runs the `arcframe` command on these arguments, and returns its exit status.
#[pyfunction]
fn command_line(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| arcframe::command_line_with(arguments))
}

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::{
        astrometry::{_parallax_of_files, _parallax_of_table},
        catalogues::{combine, compare, link},
        command_line,
        formula::{Arc, arc},
        ingest::{Session, Setup},
        referencing::{_phase_reference_of_file, _phase_reference_of_tables},
        report::Report,
        schedule::Schedule,
        simulation::Simulation,
        solution::{Run, Solution},
        stack::{GlobalSolution, Reduced, Stack},
        stages::{Corrected, Edited, Observables},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
