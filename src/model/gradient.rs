//! Horizontal gradients of the atmosphere (IERS Conventions 2010, eq. 9.12), mapped after Chen and Herring (1997).

use super::site::{Antenna, Look};
use crate::earth::vector::DualVec;
use crate::units::Dual;

const CHEN_HERRING: f64 = 0.0032;

/// The cosine and the sine of the azimuth, over sin e tan e + C.
pub fn mapping_north_east(look: &Look) -> [Dual; 2] {
    // Both carry a factor cos e here, which keeps the zenith regular.
    let DualVec([east, north, up]) = look.direction_local;
    let factor = (up.squared() + (east.squared() + north.squared()).sqrt() * CHEN_HERRING).recip();
    [north * factor, east * factor]
}

/// Zero without the GPT3 grid.
pub fn path_m(antenna: &Antenna<'_>, look: &Look) -> Dual {
    let Some([north_m, east_m]) = antenna.gradient_m else { return Dual::ZERO };
    let [north, east] = mapping_north_east(look);
    north * north_m + east * east_m
}
