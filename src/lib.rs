//! Celestial reference frames from VLBI delays and fringe rates.
//!
//! A run has four stages, each of which takes the result of the one before:
//!
//! ```
//! use arcframe::{Config, Method, Pipeline};
//!
//! let config = Config::load("pipeline.toml")?;
//! let pipeline = Pipeline::new(&config)?;
//! let session = pipeline.ingest("fixtures/two-source/session.csv")?;
//! let corrected = session.correct()?;
//! let solution = corrected.solve(Method::ArcNetwork)?;
//! assert_eq!(solution.sources().len(), 13);
//! # let folder = tempfile::tempdir().unwrap();
//! corrected.report(&[solution], folder.path())?;
//! # assert!(folder.path().join("arc-network/sources.csv").exists());
//! # Ok::<(), arcframe::Error>(())
//! ```
//!
//! Global solutions, simulation and the work on catalogues are commands of the `arcframe` program.
#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod api;
mod apriori;
mod autoedit;
mod cli;
mod comparison;
mod config;
mod corrections;
mod earth;
mod editing;
mod error;
mod formats;
mod frames;
mod graph;
mod lsq;
mod observables;
mod pipeline;
mod report;
mod session;
mod simulate;
mod solve;
mod statistics;
#[cfg(test)]
mod testing;
mod time;
mod units;
mod warning;

pub use api::{Config, Corrected, Pipeline, Session, Solution, Source};
pub use cli::main as command_line;
pub use error::{Error, Result};
pub use solve::Method;
