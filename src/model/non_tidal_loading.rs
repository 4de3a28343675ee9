//! The load of weather, land water and ocean currents, from series of displacements.

use super::instant::Instant;
use super::site::Site;
use crate::earth::vector::DualVec;

/// Zero for a station without a series.
pub fn displacement_itrs_m(site: &Site<'_>, instant: &Instant) -> DualVec {
    site.non_tidal_loading.iter().fold(DualVec::ZERO, |sum_m, series| sum_m + DualVec(series.at(instant.days_tt)))
}
