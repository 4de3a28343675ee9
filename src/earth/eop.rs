//! Earth orientation parameters, interpolated from a table.

use crate::error::Result;
use crate::session::EopSample;
use crate::time::Epoch;
use crate::units::Dual;
use std::path::{Path, PathBuf};

/// Earth orientation at one epoch, without sub-daily terms.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Eop {
    pub x_pole_rad: Dual,
    pub y_pole_rad: Dual,
    pub ut1_minus_tai_s: Dual,
    /// dX and dY.
    pub celestial_pole_rad: [Dual; 2],
}

/// Gives the Earth's orientation at any epoch of a session.
pub type EopFunction<'a> = dyn Fn(Epoch) -> Result<Eop> + Sync + 'a;

/// A table of Earth orientation.
#[derive(Debug, Clone)]
pub struct EopSeries {
    origin: PathBuf,
    samples: Vec<EopSample>,
}

impl EopSeries {
    /// A table in order of time; `origin` is the file that messages name.
    pub fn new(origin: &Path, samples: Vec<EopSample>) -> Result<Self> {
        todo!()
    }

    /// The interpolated orientation; an error outside the table.
    pub fn at(&self, epoch: Epoch) -> Result<Eop> {
        todo!()
    }
}
