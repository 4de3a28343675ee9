//! Cable calibration.

use crate::session::Observation;

/// What the cables add to the measured delay.
pub fn delay_s(observation: &Observation) -> f64 {
    observation.cable_s[0] - observation.cable_s[1]
}
