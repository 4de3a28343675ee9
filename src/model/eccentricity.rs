//! The vector from a station's marker to the reference point of its antenna (IERS Conventions 2010, section 7.3).

use super::instant::Instant;
use super::site::Site;
use crate::earth::vector::DualVec;

pub fn displacement_itrs_m(site: &Site<'_>, _: &Instant) -> DualVec {
    DualVec::constant(&site.station.eccentricity_itrs_m)
}
