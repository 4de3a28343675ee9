//! What makes a source a target.

use super::Source;
use crate::base::time::Epoch;
use crate::base::units::{DEGREE_RAD, Direction, Vec3};

/// A *field* is the sky within this angle of one source. A choice: a target's calibrators lie within it, since further
/// off the troposphere hardly cancels any more.
pub const FIELD_RADIUS_RAD: f64 = 10.0 * DEGREE_RAD;
/// It takes so many fields to determine stations and Earth orientation. A choice: a target's field and a few fringe
/// finders stay below it, and any geodetic schedule is above it.
const FEWEST_FIELDS: usize = 6;

/// The a priori motion of a target: a source that is measured against calibrators, and never defines the frame.
///
/// The source's own direction is where it is seen from the geocentre at `epoch`, with its parallax and proper motion.
/// The delay model adds how it moves on from there.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TargetMotion {
    /// The mean epoch of its observations in the session.
    pub epoch: Epoch,
    /// Its a priori position before any motion, as the settings, the catalogue or the session give it.
    pub listed: Direction,
    pub parallax_rad: f64,
    /// The Earth's barycentric position at `epoch`.
    pub earth_bcrs_au: Vec3,
    /// The proper motion, as the rate of its unit vector.
    pub motion_icrs_per_day: Vec3,
    /// The scatter of each coordinate from session to session that the user has given it.
    pub wander_rad: f64,
}

/// Whether some sources include a target, and lie in only a few fields of the sky. That is the usual astrometric
/// session. It measures its targets, but cannot determine the stations or the Earth's orientation.
pub fn are_few_target_fields<'a>(sources: impl Iterator<Item = &'a Source> + Clone) -> bool {
    if sources.clone().all(|source| source.target.is_none()) {
        return false;
    }
    let mut centres: Vec<Direction> = Vec::new();
    for source in sources {
        if centres.iter().all(|centre| centre.arc_rad(&source.direction) > FIELD_RADIUS_RAD) {
            centres.push(source.direction);
        }
    }
    centres.len() < FEWEST_FIELDS
}
