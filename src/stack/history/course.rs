//! One source through time: a level between any two jumps, one proper motion, and white wander about that.

use super::readings::Reading;
use crate::units::{Measured, YEAR_DAYS};

/// A proper motion is fitted only over at least this span.
const SHORTEST_SPAN_DAYS: f64 = YEAR_DAYS;
const MAX_JUMPS: usize = 4;
/// A jump must lower −2 ln L by this, and by twice the logarithm of the number of places where it could be.
const JUMP_EVIDENCE: f64 = 25.0;
/// It is at least this large, and so many times the wander that is left.
const SMALLEST_JUMP_MAS: f64 = 0.2;
const JUMP_IN_WANDERS: f64 = 3.0;
/// Among few sessions, or beside a single one, only a move as large as that of a `source-moved` warning is a jump.
const PLAIN_JUMP_MAS: f64 = 5.0;
/// A single session needs so many delays to stand for a level, since a blunder can move a source that has fewer.
const FEWEST_DELAYS_ALONE: usize = 10;
/// Where the wander is not estimated, the levels must fit to this χ² per coordinate.
const WORST_FIT: f64 = 9.0;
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
    /// For each coordinate: the sum of the weights, and the weighted means of the epochs and of the offsets.
    weight: [f64; 2],
    mjd: [f64; 2],
    pub offset_mas: [f64; 2],
}

/// A fit to a source's readings, which are in order of time.
#[derive(Debug, Clone, Default)]
pub struct Course {
    pub levels: Vec<Level>,
    /// Per day, in α cos δ and δ.
    pub motion_mas: Option<[Measured; 2]>,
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
        let has_enough = readings.len() >= min_sessions;
        let span_days = readings.last().zip(readings.first()).map_or(0.0, |(last, first)| last.mjd - first.mjd);
        let moves = has_enough && span_days >= SHORTEST_SPAN_DAYS;
        let fit = |starts: &[usize]| {
            let assumed = Self::fitted(readings, starts, moves, usual_mas2);
            if has_enough { assumed.with_own_wander(readings, starts) } else { assumed }
        };
        let (mut starts, mut course) = (vec![0], fit(&[0]));
        while let Some(start) = course.likeliest_jump(readings).filter(|_| starts.len() <= MAX_JUMPS) {
            let place = starts.partition_point(|&earlier| earlier < start);
            starts.insert(place, start);
            let trial = fit(&starts);
            let is_evident = course.deviance - trial.deviance > JUMP_EVIDENCE + 2.0 * (readings.len() as f64).ln();
            if !(is_evident && trial.is_jump(readings, place)) {
                break;
            }
            course = trial;
        }
        course
    }

    /// Whether the step into a level is large enough, and both its sides are believable.
    fn is_jump(&self, readings: &[Reading], level: usize) -> bool {
        let sides = [level - 1, level].map(|side| &readings[self.levels[side].first..self.levels[side].end]);
        let has_own_wander = self.wander_sigma_mas2.is_some();
        let is_well_seen = has_own_wander && sides.iter().all(|side| side.len() > 1);
        let least_mas = (JUMP_IN_WANDERS * self.wander_mas2.sqrt()).max(if is_well_seen {
            SMALLEST_JUMP_MAS
        } else {
            PLAIN_JUMP_MAS
        });
        let freedom = 2 * (readings.len() - self.levels.len());
        self.jump_mas(level).value >= least_mas
            && sides.iter().all(|side| side.len() > 1 || side[0].observations >= FEWEST_DELAYS_ALONE)
            && (has_own_wander || self.chi_squared <= WORST_FIT * freedom.max(1) as f64)
    }

    /// The size of the step into a level.
    pub fn jump_mas(&self, level: usize) -> Measured {
        let (before, after) = (&self.levels[level - 1], &self.levels[level]);
        let [east, north] = [0, 1].map(|axis| after.offset_mas[axis] - self.at(before, axis, after.mjd[axis]));
        let variance = |axis: usize| {
            before.weight[axis].recip()
                + after.weight[axis].recip()
                + (after.mjd[axis] - before.mjd[axis]).powi(2) * self.motion_variance(axis)
        };
        let (sine, cosine) = north.atan2(east).sin_cos();
        Measured { value: east.hypot(north), sigma: (cosine.powi(2) * variance(0) + sine.powi(2) * variance(1)).sqrt() }
    }

    /// The motion, if chance does not explain it.
    pub fn significant_motion_mas(&self) -> Option<[f64; 2]> {
        let is_significant = |motion: &[Measured; 2]| {
            motion.iter().map(|part| (part.value / part.sigma).powi(2)).sum::<f64>() > MOTION_CHI_SQUARED
        };
        self.motion_mas.filter(is_significant).map(|motion| motion.map(|part| part.value))
    }

    /// Where it expects a reading, and that reading's share in it. A motion that may be chance is left out, so that
    /// the sources without one hold the frame still.
    pub fn expects(&self, index: usize, reading: &Reading) -> [(f64, f64); 2] {
        let (level, motion_mas) = (self.level_of(index), self.significant_motion_mas().unwrap_or_default());
        [0, 1].map(|axis| {
            (
                level.offset_mas[axis] + motion_mas[axis] * (reading.mjd - level.mjd[axis]),
                self.weight(reading, axis) / level.weight[axis],
            )
        })
    }

    pub fn level_of(&self, index: usize) -> &Level {
        &self.levels[self.levels.partition_point(|level| level.end <= index)]
    }

    fn at(&self, level: &Level, axis: usize, mjd: f64) -> f64 {
        level.offset_mas[axis] + self.motion_mas.map_or(0.0, |motion| motion[axis].value * (mjd - level.mjd[axis]))
    }

    fn weight(&self, reading: &Reading, axis: usize) -> f64 {
        (reading.variance_mas2[axis] + reading.wander_share * self.wander_mas2).recip()
    }

    /// Each coordinate of each reading, with its level.
    fn each<'a>(&'a self, readings: &'a [Reading]) -> impl Iterator<Item = (&'a Level, &'a Reading, usize)> {
        let of_level = move |level: &'a Level| {
            readings[level.first..level.end].iter().flat_map(move |each| [0, 1].map(|axis| (level, each, axis)))
        };
        self.levels.iter().flat_map(of_level)
    }

    fn residual_mas(&self, level: &Level, reading: &Reading, axis: usize) -> f64 {
        reading.offset_mas[axis] - self.at(level, axis, reading.mjd)
    }

    fn motion_variance(&self, axis: usize) -> f64 {
        self.motion_mas.map_or(0.0, |motion| motion[axis].sigma.powi(2))
    }

    /// Least squares with a given wander. `starts` has the first reading of each level.
    fn fitted(readings: &[Reading], starts: &[usize], moves: bool, wander_mas2: f64) -> Self {
        let mut course = Self { wander_mas2, ..Self::default() };
        let level = |(&first, end): (&usize, usize)| {
            let sum = |value: fn(&Reading, usize) -> f64| {
                [0, 1].map(|axis| {
                    readings[first..end].iter().map(|each| course.weight(each, axis) * value(each, axis)).sum::<f64>()
                })
            };
            let weight = sum(|_, _| 1.0);
            let mean = |sums: [f64; 2]| [0, 1].map(|axis| sums[axis] / weight[axis]);
            Level {
                first,
                end,
                weight,
                mjd: mean(sum(|each, _| each.mjd)),
                offset_mas: mean(sum(|each, axis| each.offset_mas[axis])),
            }
        };
        course.levels = starts.iter().zip(starts[1..].iter().copied().chain([readings.len()])).map(level).collect();
        let (mut spread, mut trend) = ([0.0; 2], [0.0; 2]);
        for (level, reading, axis) in course.each(readings) {
            let lever = course.weight(reading, axis) * (reading.mjd - level.mjd[axis]);
            spread[axis] += lever * (reading.mjd - level.mjd[axis]);
            trend[axis] += lever * course.residual_mas(level, reading, axis);
        }
        let motion_mas =
            [0, 1].map(|axis| Measured { value: trend[axis] / spread[axis], sigma: spread[axis].sqrt().recip() });
        course.motion_mas = Some(motion_mas).filter(|motion| moves && motion.iter().all(|part| part.value.is_finite()));
        let chi_squared = course
            .each(readings)
            .map(|(level, each, axis)| course.weight(each, axis) * course.residual_mas(level, each, axis).powi(2))
            .sum();
        let volume: f64 = course.each(readings).map(|(_, each, axis)| -course.weight(each, axis).ln()).sum();
        Self { chi_squared, deviance: chi_squared + volume, ..course }
    }

    /// The same fit with the wander of restricted maximum likelihood, found by Fisher's scoring.
    fn with_own_wander(mut self, readings: &[Reading], starts: &[usize]) -> Self {
        const MAX_STEPS: usize = 30;
        for _ in 0..MAX_STEPS {
            let (mut score, mut information, mut of_errors) = (0.0, 0.0, 0.0);
            for (level, reading, axis) in self.each(readings) {
                let weight = self.weight(reading, axis);
                let leverage = weight
                    * (level.weight[axis].recip()
                        + (reading.mjd - level.mjd[axis]).powi(2) * self.motion_variance(axis));
                let gain = weight * reading.wander_share;
                score += gain * (weight * self.residual_mas(level, reading, axis).powi(2) - (1.0 - leverage));
                information += gain * gain * (1.0 - leverage);
                of_errors += gain * weight * reading.variance_mas2[axis] * (1.0 - leverage);
            }
            let (next_mas2, sigma_mas2) =
                ((self.wander_mas2 + score / information).max(0.0), (2.0 / information).sqrt());
            if !(next_mas2.is_finite() && sigma_mas2.is_finite()) {
                break;
            }
            let has_settled = (next_mas2 - self.wander_mas2).abs() < 0.01 * sigma_mas2;
            self = Self {
                wander_sigma_mas2: Some(sigma_mas2.hypot(VARIANCE_DOUBT * of_errors / information)),
                ..Self::fitted(readings, starts, self.motion_mas.is_some(), next_mas2)
            };
            if has_settled {
                break;
            }
        }
        self
    }

    /// The reading before which one more step would lower χ² most.
    fn likeliest_jump(&self, readings: &[Reading]) -> Option<usize> {
        let mut gains = Vec::new();
        for level in &self.levels {
            // From a reading to the level's end, the sums of weights, and of weighted epochs and residuals.
            let mut sums = [[0.0; 3]; 2];
            for start in (level.first + 1..level.end).rev() {
                let (reading, mut gain) = (&readings[start], 0.0);
                for (axis, [weight, lever, residual]) in sums.iter_mut().enumerate() {
                    let own = self.weight(reading, axis);
                    *weight += own;
                    *lever += own * (reading.mjd - level.mjd[axis]);
                    *residual += own * self.residual_mas(level, reading, axis);
                    gain += residual.powi(2)
                        / (*weight - weight.powi(2) / level.weight[axis] - lever.powi(2) * self.motion_variance(axis));
                }
                gains.extend((gain.is_finite() && readings[start - 1].mjd < reading.mjd).then_some((start, gain)));
            }
        }
        gains.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).map(|best| best.0)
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
        let motion = rms(|course| course.motion_mas.map(|[east, _]| (east.value - 1e-4) / east.sigma).unwrap());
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
}
