//! Simulated sessions: a network, a sky and a schedule, then errors and noise.

mod clock;
mod layout;
mod monte_carlo;
mod observe;
mod random;
mod scenario;
mod schedule;
#[cfg(test)]
mod tests;
mod truth;
mod turbulence;

pub use monte_carlo::{Tally, Trials};
pub use scenario::Scenario;
pub use truth::Truth;

use crate::corrections::ModelOptions;
use crate::error::Result;
use crate::formats::input::Inputs;
use crate::session::Session;

/// A scenario's schedule and true values. Any number of realisations of the noise can be drawn from it.
pub struct Simulation<'a> {
    pub scenario: &'a Scenario,
    /// The session with its a priori values and no measurements.
    schedule: Session,
    pub truth: Truth,
    /// The model at the true values.
    model: crate::corrections::Model,
}

impl<'a> Simulation<'a> {
    pub fn new(scenario: &'a Scenario, inputs: &mut Inputs) -> Result<Self> {
        let mut schedule = match &scenario.schedule.session {
            Some(path) => layout::of_real(scenario, crate::formats::read_session(path, inputs)?),
            None => schedule::plan(scenario, layout::session(scenario)?)?,
        };
        layout::add_surroundings(&mut schedule);
        let truth = Truth::draw(scenario, &schedule)?;
        let model = truth.model(&schedule, &Scenario::model_options())?;
        Ok(Self { scenario, schedule, truth, model })
    }

    /// The session as it would be observed, with one realisation of clocks, troposphere and noise.
    pub fn realise(&self, realisation: u64) -> Session {
        observe::measure(self.scenario, self.schedule.clone(), &self.model, realisation)
    }
}

impl Scenario {
    /// The terms of the simulated delay: all but those that need a real station's coefficients.
    pub fn model_options() -> ModelOptions {
        ModelOptions { ocean_loading: false, thermal_expansion: false, ..ModelOptions::default() }
    }
}
