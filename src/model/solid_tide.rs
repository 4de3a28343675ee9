//! The solid Earth tide (IERS Conventions 2010, section 7.1.1).

use super::instant::Instant;
use super::site::Site;
use crate::earth::vector::DualVec;

pub fn displacement_itrs_m(site: &Site<'_>, instant: &Instant) -> DualVec {
    site.tidal_place.displacement_itrs_m(&instant.tidal_forcing)
}
