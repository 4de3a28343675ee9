//! Seeded random numbers, with one stream per purpose so that changing one setting leaves the other draws alone.

use super::Scenario;
use crate::base::records::SessionData;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// What a stream is for. The order decides the streams' numbers, so a new purpose goes at the end.
#[derive(Debug, Clone, Copy)]
pub enum Purpose {
    Sky,
    Schedule,
    SourceErrors,
    ClockErrors,
    Thermal,
    ClockNoise,
    Turbulence,
    Timing,
    Wander,
    AntennaPhases,
    FringeFits,
}

/// The number that selects the noise of one `realisation` of a session. With targets or dates, the session's day is in
/// its upper half, so that one seed gives the epochs of a series independent noise.
pub fn draw_number(scenario: &Scenario, session: &SessionData, realisation: u64) -> u64 {
    let is_of_series = !scenario.astrometry.targets.is_empty() || !scenario.schedule.dates.is_empty();
    match session.span() {
        Some((start, _)) if is_of_series => realisation ^ ((start.mjd_utc() as u64) << 32),
        _ => realisation,
    }
}

/// One stream of random numbers.
pub struct Random {
    generator: ChaCha8Rng,
}

impl Random {
    /// The reproducible stream of random numbers for one `purpose` in one `realisation` of the noise. The streams of a
    /// seed are independent, so a setting that changes the draws for one purpose leaves all other draws as they were.
    ///
    /// The stream's number has the purpose in its lowest eight bits, and the realisation in the bits above.
    pub fn new(seed: u64, purpose: Purpose, realisation: u64) -> Self {
        let mut generator = ChaCha8Rng::seed_from_u64(seed);
        generator.set_stream(realisation << 8 | purpose as u64);
        Self { generator }
    }

    /// A number drawn evenly from 0 to 1.
    pub fn uniform(&mut self) -> f64 {
        self.generator.random()
    }

    /// A number drawn evenly from −1 to 1.
    pub fn signed_uniform(&mut self) -> f64 {
        2.0 * self.uniform() - 1.0
    }

    /// Passes over one uniform number of the stream.
    pub fn skip(&mut self) {
        self.uniform();
    }

    /// A number drawn from the normal distribution with mean zero and this standard deviation.
    pub fn normal(&mut self, sigma: f64) -> f64 {
        sigma * self.generator.sample::<f64, _>(rand_distr::StandardNormal)
    }
}
