//! Celestial reference frames from VLBI delays and fringe rates.
#![forbid(unsafe_code)]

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

pub use cli::main as command_line;
pub use error::{Error, Result};
