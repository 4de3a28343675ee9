//! The input of W. Brisken's program pmpar, as its manual `pmpar.doc` describes it.
//!
//! A line `key = value` names the target or fixes a parameter. Any other line is a position: the epoch, α, its error in
//! seconds of time, δ, and its error in arcseconds. A `#` begins a comment. The format has no place for the correlation
//! of α and δ, so we write and read it in a position's comment, as `correlation=0.83`.

mod reader;
mod writer;

pub use reader::{is_pmpar, read};
pub use writer::write;

const CORRELATION_KEY: &str = "correlation=";
/// Likewise for the kind of delay, unless that is the group delay.
const DELAY_KEY: &str = "delay=";

/// The reference epoch of a file, and the parameters that it fixes.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct FixedValues {
    /// A Julian year.
    pub epoch_yr: Option<f64>,
    pub ra_rad: Option<f64>,
    pub dec_rad: Option<f64>,
    pub parallax_mas: Option<f64>,
    pub pmra_mas_per_year: Option<f64>,
    pub pmdec_mas_per_year: Option<f64>,
}

impl FixedValues {
    /// Whether it has no more than an epoch.
    pub fn holds_nothing(&self) -> bool {
        *self == Self { epoch_yr: self.epoch_yr, ..Self::default() }
    }
}
