//! The noise of a clock with a given Allan deviation.

use super::random::Random;

/// The time at which the Allan deviation is given.
pub const ALLAN_TIME_S: f64 = 3000.0;

/// A clock's error at the times when it is read: a random walk plus an integrated random walk.
pub struct Walk {
    times_s: Vec<f64>,
    errors_s: Vec<f64>,
}

impl Walk {
    /// White frequency noise of density q₁ has an Allan variance q₁/τ, and a walk of density q₂ has q₂τ/3.
    pub fn new(allan: f64, mut times_s: Vec<f64>, random: &mut Random) -> Self {
        times_s.sort_by(f64::total_cmp);
        let half = allan * allan / 2.0;
        let (white, walk) = (half * ALLAN_TIME_S, 3.0 * half / ALLAN_TIME_S);
        let (mut error_s, mut frequency, mut last_s) = (0.0, 0.0, times_s.first().copied().unwrap_or(0.0));
        let step = |&time_s: &f64| {
            let step_s = time_s - std::mem::replace(&mut last_s, time_s);
            let kick = random.normal((walk * step_s).sqrt());
            error_s += (frequency + kick / 2.0) * step_s
                + random.normal((white * step_s + walk * step_s.powi(3) / 12.0).sqrt());
            frequency += kick;
            error_s
        };
        Self { errors_s: times_s.iter().map(step).collect(), times_s }
    }

    /// The error at one of the times given.
    pub fn at(&self, time_s: f64) -> f64 {
        self.errors_s.get(self.times_s.partition_point(|&read_s| read_s < time_s)).copied().unwrap_or(0.0)
    }
}
