//! A target's parallax and proper motion during a session.
//!
//! The session has the target where it is seen at the mean epoch of its observations. This term adds only the change
//! since then. The parallax across the Earth itself is left out: it is at most 4e-5 of the annual one.

use super::instant::Instant;
use super::observed_source::ObservedSource;
use crate::earth::grid::days_tt;
use crate::earth::vector::DualVec;

/// What a target's own motion, and the Earth's about the barycentre, add to its unit vector at this instant. It is zero
/// for any other source.
pub fn shift_icrs(source: &ObservedSource<'_>, source_icrs: DualVec, instant: &Instant) -> DualVec {
    let Some(target) = &source.record.target else { return DualVec::ZERO };
    let days = instant.days_tt - days_tt(target.epoch).value;
    let proper_motion = DualVec::constant(&target.motion_icrs_per_day) * days;
    let earth_step_au = instant.solar_system.earth_bcrs_au - DualVec::constant(&target.earth_bcrs_au);
    (proper_motion - earth_step_au * target.parallax_rad).across(source_icrs)
}
