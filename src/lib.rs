//! Celestial reference frames from VLBI delays and fringe rates.
#![forbid(unsafe_code)]

mod apriori;
mod corrections;
mod earth;
mod error;
mod formats;
mod frames;
mod lsq;
mod session;
mod simulate;
#[cfg(test)]
mod testing;
mod time;
mod units;

pub use error::{Error, Result};
