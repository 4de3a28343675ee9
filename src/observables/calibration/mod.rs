//! Clocks and troposphere: the unknowns that every method needs and none is after.

mod clocks;
mod troposphere;

pub use clocks::{ClockOptions, Clocks};
pub use troposphere::{Troposphere, TroposphereOptions};

use super::{Corrected, Equations, Terms};

/// The clock and troposphere unknowns of one solution.
pub struct Calibration {
    pub clocks: Clocks,
    pub troposphere: Troposphere,
}

impl Calibration {
    /// Adds the unknowns and priors that the observations `used` need.
    /// A `brief` calibration has no piecewise linear parts and no gradients.
    pub fn new(
        data: &Corrected,
        used: &[usize],
        options: (&ClockOptions, &TroposphereOptions),
        brief: bool,
        equations: &mut Equations,
    ) -> Self {
        Self {
            clocks: Clocks::new(data, used, options.0, brief, equations),
            troposphere: Troposphere::new(data, used, options.1, brief, equations),
        }
    }

    /// Appends the partials of an observation.
    pub fn terms(&self, data: &Corrected, observation: usize, terms: &mut Terms) {
        self.clocks.terms(data, observation, terms);
        self.troposphere.terms(data, observation, terms);
    }
}
