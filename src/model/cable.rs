//! Cable calibration.

/// What the cables at the two ends of a baseline add to the measured delay.
pub fn delay_s([first_s, second_s]: [f64; 2]) -> f64 {
    first_s - second_s
}
