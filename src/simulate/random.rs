//! Seeded random numbers, with one stream per purpose so that changing one setting leaves the other draws alone.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// What a stream is for.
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
}

pub struct Random(ChaCha8Rng);

impl Random {
    pub fn new(seed: u64, purpose: Purpose, realisation: u64) -> Self {
        let mut generator = ChaCha8Rng::seed_from_u64(seed);
        generator.set_stream(realisation << 8 | purpose as u64);
        Self(generator)
    }

    /// From 0 to 1.
    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    pub fn normal(&mut self, sigma: f64) -> f64 {
        sigma * self.0.sample::<f64, _>(rand_distr::StandardNormal)
    }
}
