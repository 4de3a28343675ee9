//! Finds the local tie from the changes of the phase between successive scans, and tests that it is the only one.
//!
//! The changes are known only up to whole cycles, so their fit has many minima. It is started from each point of a grid
//! about the tie of the group delays. The best result must be far more likely than any that counts the cycles otherwise,
//! and than the best that random phases would give.

use super::Failure;
use super::connection::LARGEST_CHANGE_CYCLES;
use crate::base::units::{Mat3, Vec3};
use crate::math::lsq::small::Solution;
use crate::solve::phases::corrections::wrapped;
use std::f64::consts::TAU;

/// The least mean cosine of the misfits of the changes. A choice: it is that of a Gaussian noise of 0.13 cycles.
pub const LEAST_COHERENCE: f64 = 0.7;
/// The noise of a change by which ties are compared. A choice: near the largest that is accepted, so that a quiet baseline
/// is judged with caution.
const CHANGE_SIGMA_CYCLES: f64 = 0.1;
/// The share of the changes that are taken to be random. A choice: real baselines have 2 to 10 %.
const WILD_SHARE: f64 = 0.1;
/// The natural logarithm of the odds that the best tie needs. A choice: 20,000 to 1.
const LEAST_LOG_ODDS: f64 = 10.0;
/// How far the ties of phases and of group delays may differ in each coordinate, beyond the error of the latter. A choice:
/// the instruments' errors of the group delays move it by some millimetres.
const GROUP_BIAS_M: f64 = 0.005;
/// The grid reaches to so many errors of the group delays' tie.
const REACH_SIGMAS: f64 = 4.0;
/// One step of the grid alters no change by more than this. A choice: the fit then converges from the nearest point.
const STEP_CYCLES: f64 = 0.5;
/// The largest grid. A choice: it bounds the time, and covers group delays that give the tie to a wavelength.
const MOST_STARTS: f64 = 40_000.0;
/// The search uses at most so many changes. A choice: it bounds the time, and they give the tie to a millimetre.
const MOST_CHANGES: usize = 300;
/// The fit from each start is repeated so often. A choice: it is linear once the whole cycles have settled.
const ITERATIONS: usize = 4;

/// The change of the residual phase from one scan to the next, up to whole cycles.
#[derive(Debug, Clone, Copy)]
pub struct Change {
    pub by_tie_cycles_per_m: Vec3,
    pub cycles: f64,
}

impl Change {
    /// The change less what a correction `tie_m` to the tie explains.
    pub fn less_tie_cycles(&self, tie_m: &Vec3) -> f64 {
        self.cycles - self.by_tie_cycles_per_m.dot(tie_m)
    }

    /// The same without its whole cycles, from −0.5 to 0.5.
    pub fn misfit_cycles(&self, tie_m: &Vec3) -> f64 {
        wrapped(self.less_tie_cycles(tie_m))
    }
}

/// A minimum of the fit.
struct Candidate {
    tie_m: Vec3,
    /// The natural logarithm of its likelihood over that of random phases, with the group delays as a prior.
    log_odds: f64,
}

/// The changes that are searched, and the prior that the group delays give.
struct Search {
    changes: Vec<Change>,
    prior_m: Vec3,
    prior_weight: Mat3,
}

/// The correction to the a priori tie that explains the `changes`, in the ITRS. `of_groups` is that of the group delays.
pub fn best_tie_m(changes: &[Change], of_groups: &Solution<3>) -> Result<Vec3, Failure> {
    let covariance_m2 = of_groups.covariance + Mat3::identity() * GROUP_BIAS_M.powi(2);
    let search = Search {
        changes: evenly_chosen(changes),
        prior_m: of_groups.x,
        prior_weight: covariance_m2.try_inverse().ok_or(Failure::Ambiguous)?,
    };
    let starts_m = search.grid_m(&covariance_m2).ok_or(Failure::Ambiguous)?;
    let candidates: Vec<Candidate> = starts_m.iter().map(|&start_m| search.fit_from(start_m)).collect();
    let best = candidates.iter().max_by(|a, b| a.log_odds.total_cmp(&b.log_odds)).ok_or(Failure::Ambiguous)?;

    let sum_of_cosines: f64 = changes.iter().map(|change| (TAU * change.misfit_cycles(&best.tie_m)).cos()).sum();
    let coherence = sum_of_cosines / changes.len() as f64;
    if coherence < LEAST_COHERENCE {
        return Err(Failure::Incoherent(coherence));
    }
    // Each start is one more chance for random phases to fit.
    let beats_chance = best.log_odds - (starts_m.len() as f64).ln() > LEAST_LOG_ODDS;
    let mut rivals = candidates.iter().filter(|candidate| best.log_odds - candidate.log_odds < LEAST_LOG_ODDS);
    if !beats_chance || rivals.any(|rival| largest_effect_cycles(changes, &(rival.tie_m - best.tie_m)) > 0.5) {
        return Err(Failure::Ambiguous);
    }
    Ok(best.tie_m)
}

/// At most [`MOST_CHANGES`] of the `changes`, from all over the session.
fn evenly_chosen(changes: &[Change]) -> Vec<Change> {
    let count = changes.len().min(MOST_CHANGES);
    (0..count).map(|number| changes[number * changes.len() / count]).collect()
}

/// The most that a shift of the tie does to any of the `changes`.
fn largest_effect_cycles(changes: &[Change], shift_m: &Vec3) -> f64 {
    changes.iter().map(|change| change.by_tie_cycles_per_m.dot(shift_m).abs()).fold(0.0, f64::max)
}

impl Search {
    /// The ties from which the fit starts: a grid along the axes of the prior's error ellipsoid. `None` if it would be too
    /// large.
    fn grid_m(&self, covariance_m2: &Mat3) -> Option<Vec<Vec3>> {
        let ellipsoid = covariance_m2.try_symmetric_eigen(f64::EPSILON, 1000)?;
        let mut points_m = vec![self.prior_m];
        for (axis, variance_m2) in ellipsoid.eigenvectors.column_iter().zip(&ellipsoid.eigenvalues) {
            let reach_m: Vec3 = axis * REACH_SIGMAS * variance_m2.sqrt();
            let steps = (largest_effect_cycles(&self.changes, &reach_m) / STEP_CYCLES).ceil().max(1.0);
            if points_m.len() as f64 * (2.0 * steps + 1.0) > MOST_STARTS {
                return None;
            }
            let mut widened_m = Vec::new();
            for step in -(steps as i32)..=steps as i32 {
                widened_m.extend(points_m.iter().map(|point_m| point_m + reach_m * (f64::from(step) / steps)));
            }
            points_m = widened_m;
        }
        Some(points_m)
    }

    /// The minimum that least squares reach from a start. Each step leaves out the changes that fit badly.
    fn fit_from(&self, start_m: Vec3) -> Candidate {
        let mut tie_m = start_m;
        for _ in 0..ITERATIONS {
            let mut normal = self.prior_weight;
            let mut right = self.prior_weight * (self.prior_m - tie_m);
            for change in &self.changes {
                let misfit_cycles = change.misfit_cycles(&tie_m);
                if misfit_cycles.abs() < LARGEST_CHANGE_CYCLES {
                    let weighted = change.by_tie_cycles_per_m / CHANGE_SIGMA_CYCLES.powi(2);
                    normal += weighted * change.by_tie_cycles_per_m.transpose();
                    right += weighted * misfit_cycles;
                }
            }
            tie_m += normal.try_inverse().unwrap_or_default() * right;
        }
        Candidate { tie_m, log_odds: self.log_odds(&tie_m) }
    }

    /// The natural logarithm of the likelihood of a tie over that of random phases, whose density is 1 per cycle. Most
    /// misfits are taken to be Gaussian, and the others random.
    fn log_odds(&self, tie_m: &Vec3) -> f64 {
        let from_prior_m = tie_m - self.prior_m;
        let mut log_odds = -0.5 * from_prior_m.dot(&(self.prior_weight * from_prior_m));
        for change in &self.changes {
            let sigmas = change.misfit_cycles(tie_m) / CHANGE_SIGMA_CYCLES;
            let gaussian = (-0.5 * sigmas * sigmas).exp() / (CHANGE_SIGMA_CYCLES * TAU.sqrt());
            log_odds += ((1.0 - WILD_SHARE) * gaussian + WILD_SHARE).ln();
        }
        log_odds
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    const WAVELENGTH_M: f64 = 0.0365;
    const TRUE_TIE_M: Vec3 = Vec3::new(0.031, -0.024, 0.047);

    /// Searches the changes between some `directions`, whose phases have a uniform noise of up to `noise_cycles`. The
    /// group delays put the tie 12 mm off, with an error of 6 mm in each coordinate.
    fn search(directions: &[Vec3], noise_cycles: f64, random: &mut ChaCha8Rng) -> Result<Vec3, Failure> {
        let mut changes = Vec::new();
        for pair in directions.windows(2) {
            let by_tie_cycles_per_m = (pair[1] - pair[0]) / WAVELENGTH_M;
            let cycles = by_tie_cycles_per_m.dot(&TRUE_TIE_M) + noise_cycles * random.random_range(-1.0..1.0);
            changes.push(Change { by_tie_cycles_per_m, cycles: cycles.fract() });
        }
        let x = TRUE_TIE_M + Vec3::new(0.007, -0.007, 0.007);
        best_tie_m(&changes, &Solution { x, covariance: Mat3::identity() * 0.006_f64.powi(2) })
    }

    fn all_over_the_sky(count: usize, random: &mut ChaCha8Rng) -> Vec<Vec3> {
        let mut directions = Vec::new();
        for _ in 0..count {
            let (azimuth_rad, up): (f64, f64) = (random.random_range(0.0..TAU), random.random_range(0.1..1.0));
            let across = (1.0 - up * up).sqrt();
            directions.push(Vec3::new(across * azimuth_rad.sin(), across * azimuth_rad.cos(), up));
        }
        directions
    }

    #[test]
    fn a_tie_that_is_centimetres_off_is_found() {
        let mut random = ChaCha8Rng::seed_from_u64(1);
        let tie_m = search(&all_over_the_sky(60, &mut random), 0.1, &mut random).unwrap();
        assert!((tie_m - TRUE_TIE_M).norm() < 0.002, "{tie_m}");
    }

    #[test]
    fn random_phases_give_no_tie_however_few_they_are() {
        let mut random = ChaCha8Rng::seed_from_u64(2);
        for count in [1, 2, 5, 12, 13, 14, 15, 16, 18, 20, 25, 40] {
            assert!(search(&all_over_the_sky(count, &mut random), 0.5, &mut random).is_err(), "{count}");
        }
    }

    #[test]
    fn two_directions_cannot_tell_the_whole_cycles() {
        let directions = [Vec3::new(0.9, 0.0, 0.44), Vec3::new(-0.9, 0.0, 0.44)].repeat(30);
        let mut random = ChaCha8Rng::seed_from_u64(3);
        assert_eq!(search(&directions, 0.02, &mut random), Err(Failure::Ambiguous));
    }
}
