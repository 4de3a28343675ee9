//! The tables of speed in docs/validation.md: `ARCFRAME_DATA=DIR ARCFRAME_PYTHON=PROGRAM cargo bench --bench runs [-- NAME]`.
//!
//! PROGRAM is a Python that has the wheel. With `ARCFRAME_BLESS=1`, the figures go into the page.

mod commands;
mod global;
mod growth;
mod inputs;
mod library;
mod measure;
mod plans;
#[path = "../../tests/integration/common/publish.rs"]
mod publish;
mod real;
#[expect(dead_code, reason = "only the tests make the server misbehave")]
#[path = "../../tests/integration/common/server.rs"]
mod server;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// A benchmark works in an empty folder.
type Benchmark = fn(&Path);

const BENCHMARKS: &[(&str, Benchmark)] = &[
    ("commands", commands::every_command),
    ("session", real::session),
    ("editing", real::editing),
    ("archive", real::archive),
    ("stations", growth::with_stations),
    ("sources", growth::with_sources),
    ("days", growth::with_days),
    ("rows", growth::with_rows),
    ("schedule", plans::with_sources),
    ("global", global::thousand_sessions),
];

fn main() -> ExitCode {
    measure::as_child().unwrap_or_else(|| {
        let names: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
        for (name, benchmark) in
            BENCHMARKS.iter().filter(|(name, _)| names.is_empty() || names.iter().any(|each| each == name))
        {
            println!("{name}");
            benchmark(tempfile::tempdir().unwrap().path());
        }
        ExitCode::SUCCESS
    })
}

fn data(relative: &str) -> String {
    let root = PathBuf::from(std::env::var_os("ARCFRAME_DATA").expect("set ARCFRAME_DATA to the folder of real data"));
    root.join(relative).canonicalize().unwrap().display().to_string()
}
