//! Simulated sessions: a network, a sky and a schedule, then errors and noise.

mod layout;
mod observe;
mod random;
mod scenario;
mod schedule;
mod truth;

pub use scenario::Scenario;
pub use truth::Truth;

use crate::config::Config;
use crate::error::Result;
use crate::session::Session;
use crate::solve::DatumSet;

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
    pub fn new(scenario: &'a Scenario) -> Result<Self> {
        let schedule = schedule::plan(scenario, layout::session(scenario)?)?;
        let truth = Truth::draw(scenario, &schedule)?;
        let model = truth.model(&schedule, &scenario.config().model)?;
        Ok(Self { scenario, schedule, truth, model })
    }

    /// The session as it would be observed, with one realisation of clocks, troposphere and noise.
    pub fn realise(&self, realisation: u64) -> Session {
        observe::measure(self.scenario, self.schedule.clone(), &self.model, realisation)
    }
}

impl Scenario {
    /// The configuration that suits this scenario's sessions: it leaves out what is not simulated.
    pub fn config(&self) -> Config {
        let mut config = Config::default();
        config.model.ocean_loading = false;
        config.model.thermal_expansion = false;
        config.datum.set = DatumSet::All;
        config.sites.shared_clock = self.network.shared_clock;
        config.clocks.baseline_offsets = false;
        config.clocks.interval_min = 0.0;
        config.troposphere.wet_interval_min = 0.0;
        config.troposphere.gradients = false;
        config.weights.reweight = false;
        config.weights.added_delay_ps = 0.0;
        config.weights.added_rate_ps_per_s = 0.0;
        config
    }
}
