//! What makes a source a target.

use crate::base::time::Epoch;
use crate::base::units::Vec3;

/// The a priori motion of a target: a source that is measured against calibrators, and never defines the frame.
///
/// The source's own direction is where it is seen from the geocentre at `epoch`, with its parallax and proper motion.
/// The delay model adds how it moves on from there.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TargetMotion {
    /// The mean epoch of its observations in the session.
    pub epoch: Epoch,
    pub parallax_rad: f64,
    /// The Earth's barycentric position at `epoch`.
    pub earth_bcrs_au: Vec3,
    /// The proper motion, as the rate of its unit vector.
    pub motion_icrs_per_day: Vec3,
    /// The scatter of each coordinate from session to session that the user has given it.
    pub wander_rad: f64,
}
