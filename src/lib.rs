//! Celestial reference frames from VLBI delays and fringe rates.
//!
//! A run has six stages. Each takes the value of the one before and returns its own, and each has one module:
//!
//! | module | value | what it holds |
//! |---|---|---|
//! | [`ingest`] | [`ingest::Session`] | The observations, with their a priori values |
//! | [`edit`] | [`edit::Edited`] | Ambiguities, clock breaks, and what to leave out |
//! | [`correct`] | [`correct::Corrected`] | The delays free of ionosphere and cables, and their model |
//! | [`observables`] | [`observables::Observables`] | What one method takes of them: delays or arcs |
//! | [`solve`] | [`solve::Solution`] | Sources, ΔB, ΔΩ, residuals and covariance |
//! | [`stack`] | [`stack::Stack`] | One frame from many sessions |
//!
//! The values are owned. They are cheap to clone, and can be kept or sent to another thread.
//!
//! ```
//! use arcframe::{Config, Method, ingest::Setup};
//!
//! let mut config = Config::default();
//! config.clocks.interval_min = 120.0;
//! let session = Setup::new(&config)?.read("fixtures/two-source/session.csv")?;
//! let corrected = session.edit()?.correct()?;
//! let solution = corrected.observables(Method::ArcNetwork)?.solve()?;
//! assert_eq!(solution.table("sources")?.floats("ra_deg")?.len(), 13);
//!
//! // Or all that `arcframe run` does, with its files.
//! # let folder = tempfile::tempdir().unwrap();
//! corrected.run()?.report()?.write(folder.path())?;
//! # assert!(folder.path().join("arc-network/sources.csv").exists());
//! # Ok::<(), arcframe::Error>(())
//! ```
//!
//! [`schedule`] plans sessions, [`simulate`] makes them, [`fetch`] downloads them, and [`catalogues`] compares, combines and
//! links frames. The formula of the arc method (Arias 1990, *Le repère céleste*) stands alone as [`observables::arc`].
#![forbid(unsafe_code)]
#![warn(missing_docs)]

// The command line and Python name the library as any other program does.
extern crate self as arcframe;

pub mod correct;
pub mod edit;
pub mod ingest;
pub mod observables;
pub mod solve;
pub mod stack;

pub mod astrometry;
pub mod catalogues;
pub mod fetch;
pub mod referencing;
pub mod report;
pub mod schedule;
pub mod settings;
pub mod simulate;

mod base;
mod cli;
mod earth;
mod formats;
mod math;
mod model;
mod parameters;
#[cfg(feature = "python")]
mod python;
#[cfg(test)]
mod testing;

pub use base::error::{Error, Result};
pub use base::memory::fit_threads_to_memory;
pub use base::messages;
pub use base::method::Method;
pub use base::table::{Column, Table};
pub use base::time::Epoch;
pub use base::units::Measured;
pub use cli::{command_line, command_line_with};
pub use settings::Config;
pub use solve::{Solution, Source};

// The unit tests publish their figures as the integration tests do.
#[cfg(test)]
#[path = "../tests/integration/common/publish.rs"]
mod publish;
