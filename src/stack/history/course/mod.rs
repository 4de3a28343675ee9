//! One source through time: a level between any two jumps, one proper motion, and white wander about that.

mod jumps;

use super::readings::{Mat2, Reading, Vec2};
use crate::math::lsq::small::{self, Equation};
use crate::units::{Measured, YEAR_DAYS};

/// A proper motion is fitted only over at least this span.
const SHORTEST_SPAN_DAYS: f64 = YEAR_DAYS;
/// A motion is significant beyond this χ² of two degrees of freedom, which chance gives one source in 3000.
const MOTION_CHI_SQUARED: f64 = 16.0;

/// A source's errors in its sessions are right to some 15 %, and so its variances to this share. Turbulence makes them too
/// small for low sources and too large for high ones, and more sessions do not average that out.
const VARIANCE_DOUBT: f64 = 0.3;

/// The readings between two jumps.
#[derive(Debug, Clone, Copy, Default)]
pub struct Level {
    pub first: usize,
    pub end: usize,
    /// At least two sessions show it, as against the levels next to it.
    pub is_confirmed: bool,
    first_mjd: f64,
    /// The weighted mean of the offsets, its covariance, and what a motion since `first_mjd` adds to it.
    pub offset_mas: Vec2,
    covariance_mas2: Mat2,
    mean_days: Mat2,
}

impl Level {
    /// Turns a motion into the offset from the mean at an epoch.
    fn lever_days(&self, mjd: f64) -> Mat2 {
        Mat2::identity() * (mjd - self.first_mjd) - self.mean_days
    }
}

/// A fit to a source's readings, which are in order of time.
#[derive(Debug, Clone, Default)]
pub struct Course {
    pub levels: Vec<Level>,
    /// Per day. Both are zero where no motion is fitted.
    motion_mas: Vec2,
    motion_covariance_mas2: Mat2,
    /// What the motion takes from χ², if one is fitted.
    motion_chi_squared: Option<f64>,
    /// The variance of each coordinate from session to session. It has no error where it is assumed.
    pub wander_mas2: f64,
    pub wander_sigma_mas2: Option<f64>,
    chi_squared: f64,
    /// −2 ln L, but for a constant.
    deviance: f64,
}

impl Course {
    /// With fewer than `min_sessions` readings there is no motion, and the wander is `usual_mas2`.
    pub fn of(readings: &[Reading], min_sessions: usize, usual_mas2: f64) -> Self {
        Self::with_jumps(readings, |starts| Self::with_levels(readings, starts, min_sessions, usual_mas2))
    }

    /// The same, with no search for jumps.
    pub fn without_jumps(readings: &[Reading], min_sessions: usize, usual_mas2: f64) -> Self {
        Self::with_levels(readings, &[0], min_sessions, usual_mas2)
    }

    /// `starts` has the first reading of each level.
    fn with_levels(readings: &[Reading], starts: &[usize], min_sessions: usize, usual_mas2: f64) -> Self {
        let has_enough = readings.len() >= min_sessions;
        let span_days = readings.last().zip(readings.first()).map_or(0.0, |(last, first)| last.mjd - first.mjd);
        let assumed = Self::fitted(readings, starts, has_enough && span_days >= SHORTEST_SPAN_DAYS, usual_mas2);
        if has_enough { assumed.with_own_wander(readings, starts) } else { assumed }
    }

    /// One coordinate of the motion per day, if one is fitted.
    pub fn motion_mas(&self, axis: usize) -> Option<Measured> {
        let sigma = self.motion_covariance_mas2[(axis, axis)].sqrt();
        self.motion_chi_squared.map(|_| Measured { value: self.motion_mas[axis], sigma })
    }

    /// The motion, if chance does not explain it.
    pub fn significant_motion_mas(&self) -> Option<Vec2> {
        (self.motion_chi_squared? > MOTION_CHI_SQUARED).then_some(self.motion_mas)
    }

    /// Where it expects a reading, and that reading's share in it. A motion that may be chance is left out, so that
    /// the sources without one hold the frame still.
    pub fn expects(&self, index: usize, reading: &Reading) -> (Vec2, f64) {
        let (level, motion_mas) = (self.level_of(index), self.significant_motion_mas().unwrap_or_default());
        let expected_mas = level.offset_mas + level.lever_days(reading.mjd) * motion_mas;
        let is_alone = level.end - level.first == 1;
        (expected_mas, if is_alone { 1.0 } else { (level.covariance_mas2 * self.weight(reading)).trace() / 2.0 })
    }

    pub fn level_of(&self, index: usize) -> &Level {
        &self.levels[self.levels.partition_point(|level| level.end <= index)]
    }

    fn weight(&self, reading: &Reading) -> Mat2 {
        reading.covariance_mas2(self.wander_mas2).try_inverse().unwrap_or_default()
    }

    /// Each reading, with its level.
    fn each<'a>(&'a self, readings: &'a [Reading]) -> impl Iterator<Item = (&'a Level, &'a Reading)> {
        self.levels.iter().flat_map(move |level| readings[level.first..level.end].iter().map(move |each| (level, each)))
    }

    fn residual_mas(&self, level: &Level, reading: &Reading) -> Vec2 {
        Vec2::from(reading.offset_mas) - level.offset_mas - level.lever_days(reading.mjd) * self.motion_mas
    }

    /// The covariance that the motion's error gives over a lever.
    fn of_motion(&self, lever: &Mat2) -> Mat2 {
        lever * self.motion_covariance_mas2 * lever.transpose()
    }

    /// Least squares with a given wander. `starts` has the first reading of each level.
    fn fitted(readings: &[Reading], starts: &[usize], moves: bool, wander_mas2: f64) -> Self {
        let mut course = Self { wander_mas2, ..Self::default() };
        let level = |(&first, end): (&usize, usize)| {
            let first_mjd = readings[first].mjd;
            let own = || readings[first..end].iter().map(|reading| (reading, course.weight(reading)));
            let mean = small::fit(own().map(|(reading, weight)| Equation::direct(reading.offset_mas.into(), weight)));
            let small::Solution { x: offset_mas, covariance: covariance_mas2 } = mean.unwrap_or_default();
            let mean_days =
                covariance_mas2 * own().map(|(reading, weight)| weight * (reading.mjd - first_mjd)).sum::<Mat2>();
            Level { first, end, is_confirmed: true, first_mjd, offset_mas, covariance_mas2, mean_days }
        };
        course.levels = starts.iter().zip(starts[1..].iter().copied().chain([readings.len()])).map(level).collect();
        if moves {
            course.fit_motion(readings);
        }
        let (mut chi_squared, mut volume) = (0.0, 0.0);
        for (level, reading) in course.each(readings) {
            let (weight, residual_mas) = (course.weight(reading), course.residual_mas(level, reading));
            chi_squared += residual_mas.dot(&(weight * residual_mas));
            volume -= weight.determinant().ln();
        }
        Self { chi_squared, deviance: chi_squared + volume, ..course }
    }

    /// Fits the motion about the levels, if the epochs tell one.
    fn fit_motion(&mut self, readings: &[Reading]) {
        let equation = |(level, reading): (&Level, &Reading)| Equation {
            partials: level.lever_days(reading.mjd),
            observed: self.residual_mas(level, reading),
            weight: self.weight(reading),
        };
        if let Some(motion) = small::fit(self.each(readings).map(equation)) {
            (self.motion_mas, self.motion_covariance_mas2) = (motion.x, motion.covariance);
            self.motion_chi_squared = Some(small::chi_squared(motion.x, motion.covariance));
        }
    }

    /// The same fit with the wander of restricted maximum likelihood, found by Fisher's scoring.
    fn with_own_wander(mut self, readings: &[Reading], starts: &[usize]) -> Self {
        const MAX_STEPS: usize = 30;
        for _ in 0..MAX_STEPS {
            let (mut score, mut information, mut of_errors) = (0.0, 0.0, 0.0);
            for (level, reading) in self.each(readings) {
                let (weight, share) = (self.weight(reading), reading.wander_share);
                let fitted_mas2 = level.covariance_mas2 + self.of_motion(&level.lever_days(reading.mjd));
                // The covariance of the weighted residual.
                let left = weight - weight * fitted_mas2 * weight;
                score += share * ((weight * self.residual_mas(level, reading)).norm_squared() - left.trace());
                information += share * share * (left * weight).trace();
                of_errors += share * (left * weight * reading.covariance_mas2(0.0)).trace();
            }
            let (next_mas2, sigma_mas2) =
                ((self.wander_mas2 + score / information).max(0.0), (2.0 / information).sqrt());
            if !(next_mas2.is_finite() && sigma_mas2.is_finite()) {
                break;
            }
            let has_settled = (next_mas2 - self.wander_mas2).abs() < 0.01 * sigma_mas2;
            self = Self {
                wander_sigma_mas2: Some(sigma_mas2.hypot(VARIANCE_DOUBT * of_errors / information)),
                ..Self::fitted(readings, starts, self.motion_chi_squared.is_some(), next_mas2)
            };
            if has_settled {
                break;
            }
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};

    /// Monthly readings with errors of 0.05 mas and a wander of 0.1 mas about `truth`, which is in α.
    fn readings(count: usize, seed: u64, truth_mas: impl Fn(usize) -> f64) -> Vec<Reading> {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let mut noise_mas = move || 0.05_f64.hypot(0.1) * random.sample::<f64, _>(rand_distr::StandardNormal);
        let reading = |n: usize| Reading {
            mjd: 55_000.0 + 30.0 * n as f64,
            offset_mas: [truth_mas(n) + noise_mas(), noise_mas()],
            variance_mas2: [0.0025; 2],
            observations: 50,
            is_well_checked: true,
            wander_share: 1.0,
            ..Reading::default()
        };
        (0..count).map(reading).collect()
    }

    #[test]
    fn motion_and_wander_scatter_as_their_errors_say_and_noise_has_no_jumps() {
        let courses: Vec<_> =
            (0..400).map(|seed| Course::of(&readings(40, seed, |n| 0.003 * n as f64), 10, 0.04)).collect();
        let rms = |value: fn(&Course) -> f64| {
            (courses.iter().map(|course| value(course).powi(2)).sum::<f64>() / 400.0).sqrt()
        };
        let motion = rms(|course| course.motion_mas(0).map(|east| (east.value - 1e-4) / east.sigma).unwrap());
        let wander = rms(|course| (course.wander_mas2 - 0.01) / course.wander_sigma_mas2.unwrap());
        assert!((0.9..1.15).contains(&motion) && (0.9..1.2).contains(&wander), "{motion} {wander}");
        assert!(courses.iter().all(|course| course.levels.len() == 1));
    }

    #[test]
    fn a_step_is_a_jump_and_a_spike_or_a_drift_is_not() {
        let starts = |count: usize, truth_mas: fn(usize) -> f64| {
            Course::of(&readings(count, 1, truth_mas), 10, 0.01)
                .levels
                .iter()
                .map(|level| level.first)
                .collect::<Vec<_>>()
        };
        assert_eq!(starts(60, |n| f64::from(n >= 23) * 0.8), [0, 23]);
        assert_eq!(starts(60, |n| f64::from(n >= 10) * 2.0 - f64::from(n >= 45) * 57.0), [0, 10, 45]);
        assert_eq!(starts(3, |n| f64::from(n == 2) * 57.0), [0, 2]);
        assert_eq!([starts(60, |n| f64::from(n == 30) * 57.0), starts(5, |n| f64::from(n == 2) * 57.0)], [[0]; 2]);
        assert_eq!([starts(60, |n| 0.1 * n as f64), starts(1, |_| 0.0)], [[0]; 2]);
    }

    #[test]
    fn a_jump_does_not_rest_on_one_unchecked_session_even_beside_a_vague_one() {
        let confirmed = |is_well_checked: bool| {
            let mut all = readings(8, 1, |n| f64::from(n >= 6) * 57.0);
            all[6].variance_mas2 = [1e4; 2];
            all[7].is_well_checked = is_well_checked;
            Course::of(&all, 10, 0.01).levels.iter().map(|level| level.is_confirmed).collect::<Vec<_>>()
        };
        assert_eq!([confirmed(false), confirmed(true)], [vec![true], vec![true, false]]);
    }

    /// A small network measures a source well in one direction only, which is seldom α or δ.
    #[test]
    fn correlated_errors_give_no_more_false_jumps_and_motions_than_others() {
        let course = |seed: u64| {
            let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
            let mut normal = move || random.sample::<f64, _>(rand_distr::StandardNormal);
            let reading = |plain: Reading| {
                let (long_mas, short_mas) = (0.98_f64.sqrt() * normal(), 0.02_f64.sqrt() * normal());
                Reading {
                    offset_mas: [
                        plain.offset_mas[0] + long_mas + short_mas,
                        plain.offset_mas[1] + long_mas - short_mas,
                    ],
                    variance_mas2: [1.0025; 2],
                    correlation: 0.96 / 1.0025,
                    ..plain
                }
            };
            Course::of(&readings(20, seed + 5000, |_| 0.0).into_iter().map(reading).collect::<Vec<_>>(), 10, 0.01)
        };
        let courses: Vec<_> = (0..3000).map(course).collect();
        let jumps = courses.iter().filter(|course| course.levels.len() > 1).count();
        let motions = courses.iter().filter(|course| course.significant_motion_mas().is_some()).count();
        assert!(jumps == 0 && motions <= 4, "{jumps} jumps, {motions} motions");
    }

    #[test]
    fn a_step_is_judged_by_the_error_in_its_own_direction() {
        let jump_mas = |offset_mas: [f64; 2]| {
            let mut all = readings(4, 1, |_| 0.0);
            all[0] = Reading { offset_mas, variance_mas2: [9.0; 2], correlation: 0.95, ..all[0] };
            let course = Course::of(&all, 10, 0.01);
            (course.levels.len() > 1).then(|| course.jump_mas(1))
        };
        assert!(jump_mas([12.0, 12.0]).is_none());
        let across = jump_mas([4.0, -4.0]).unwrap();
        assert!((across.value - 5.66).abs() < 0.2 && (across.sigma - 0.68).abs() < 0.01, "{across:?}");
    }
}
