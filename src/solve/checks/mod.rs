//! A solution's checks of itself. Reweighting brings any fit to χ²/ν = 1, so none of them looks at that.

mod antennas;
mod residuals;

pub use antennas::of_antennas;
pub use residuals::{of_residuals, poor_rate_fit};
