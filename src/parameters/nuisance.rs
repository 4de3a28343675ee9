//! Nuisance parameters: clocks and troposphere.

use super::{Clocks, Equations, Terms, Troposphere};
use crate::model::Prefit;
use crate::settings::{ClockOptions, TroposphereOptions};

/// The clock and troposphere unknowns of one solution.
pub struct Nuisance {
    pub clocks: Clocks,
    pub troposphere: Troposphere,
}

impl Nuisance {
    /// Adds the unknowns and priors that the observations `used` need.
    /// `constant` ones have no piecewise linear parts and no gradients.
    pub fn new(
        data: &Prefit,
        used: &[usize],
        options: (&ClockOptions, &TroposphereOptions),
        constant: bool,
        equations: &mut Equations,
    ) -> Self {
        Self {
            clocks: Clocks::new(data, used, options.0, constant, equations),
            troposphere: Troposphere::new(data, used, options.1, constant, equations),
        }
    }

    /// Appends the partials of an observation.
    pub fn terms(&self, data: &Prefit, observation: usize, terms: &mut Terms) {
        self.clocks.terms(data, observation, terms);
        self.troposphere.terms(data, observation, terms);
    }
}
