//! Finds the jumps in a source's course, and measures them.

use super::{Course, Mat2, Reading, Vec2};
use crate::parameters::datum::MOVED_MAS;
use crate::units::Measured;

const MAX_JUMPS: usize = 4;
/// A jump must lower −2 ln L by this, and by twice the logarithm of the number of places where it could be.
const JUMP_EVIDENCE: f64 = 25.0;
/// It is at least this large, and so many times the wander that is left.
const SMALLEST_JUMP_MAS: f64 = 0.2;
const JUMP_IN_WANDERS: f64 = 3.0;
/// Among few sessions, or beside a single one, only a move as large as that of a `source-moved` warning is a jump.
const PLAIN_JUMP_MAS: f64 = MOVED_MAS;
/// Two sessions show a level if, without the most telling one, the others still prefer it to the next level by this χ².
const CONFIRMING_CHI_SQUARED: f64 = 9.0;
/// Where the wander is not estimated, the levels must fit to this χ² per coordinate.
const WORST_FIT: f64 = 9.0;

impl Course {
    /// Adds the likeliest jump for as long as it is evident. `fit` takes the first reading of each level.
    pub(super) fn with_jumps(readings: &[Reading], fit: impl Fn(&[usize]) -> Self) -> Self {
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
        for level in 1..course.levels.len() {
            for (own, other) in [(level - 1, level), (level, level - 1)] {
                course.levels[own].is_confirmed &= course.sole_witness(readings, own, other).is_none();
            }
        }
        course
    }

    /// Whether the step into a level is large enough, and both its sides are believable.
    fn is_jump(&self, readings: &[Reading], level: usize) -> bool {
        let sole_witnesses =
            [(level - 1, level), (level, level - 1)].map(|(own, other)| self.sole_witness(readings, own, other));
        let has_own_wander = self.wander_sigma_mas2.is_some();
        let is_well_seen = has_own_wander && sole_witnesses.iter().all(Option::is_none);
        let least_mas = (JUMP_IN_WANDERS * self.wander_mas2.sqrt()).max(if is_well_seen {
            SMALLEST_JUMP_MAS
        } else {
            PLAIN_JUMP_MAS
        });
        let freedom = 2 * (readings.len() - self.levels.len());
        self.jump_mas(level).value >= least_mas
            && sole_witnesses.iter().flatten().all(|witness| witness.is_well_checked)
            && (has_own_wander || self.chi_squared <= WORST_FIT * freedom.max(1) as f64)
    }

    /// The one session on which the difference of a level from another rests; `None` if at least two show it.
    fn sole_witness<'a>(&self, readings: &'a [Reading], own: usize, other: usize) -> Option<&'a Reading> {
        let [own, other] = [own, other].map(|level| &self.levels[level]);
        let preference = |reading: &Reading| {
            let [from_own, from_other] = [own, other].map(|level| {
                let residual_mas = self.residual_mas(level, reading);
                residual_mas.dot(&(self.weight(reading) * residual_mas))
            });
            from_other - from_own
        };
        let preferences = || readings[own.first..own.end].iter().map(|reading| (reading, preference(reading)));
        let (witness, strongest) = preferences().max_by(|a, b| a.1.total_cmp(&b.1))?;
        (preferences().map(|each| each.1).sum::<f64>() - strongest < CONFIRMING_CHI_SQUARED).then_some(witness)
    }

    /// The size of the step into a level.
    pub fn jump_mas(&self, level: usize) -> Measured {
        let (before, after) = (&self.levels[level - 1], &self.levels[level]);
        let lever_days = after.lever_days(after.first_mjd) - before.lever_days(after.first_mjd);
        let step_mas = after.offset_mas - before.offset_mas + lever_days * self.motion_mas;
        let covariance_mas2 = before.covariance_mas2 + after.covariance_mas2 + self.of_motion(&lever_days);
        let along = step_mas.try_normalize(0.0).unwrap_or_else(Vec2::x);
        Measured { value: step_mas.norm(), sigma: along.dot(&(covariance_mas2 * along)).sqrt() }
    }

    /// The reading before which one more step would lower χ² most.
    fn likeliest_jump(&self, readings: &[Reading]) -> Option<usize> {
        let mut gains = Vec::new();
        for level in &self.levels {
            // From a reading to the level's end, the sums of weights, and of weighted epochs and residuals.
            let (mut weight, mut lever, mut residual) = (Mat2::zeros(), Mat2::zeros(), Vec2::zeros());
            for start in (level.first + 1..level.end).rev() {
                let (reading, own) = (&readings[start], self.weight(&readings[start]));
                weight += own;
                lever += own * level.lever_days(reading.mjd);
                residual += own * self.residual_mas(level, reading);
                let left = weight - weight * level.covariance_mas2 * weight - self.of_motion(&lever);
                let gain = left.try_inverse().map_or(f64::NAN, |inverse| residual.dot(&(inverse * residual)));
                gains.extend((gain.is_finite() && readings[start - 1].mjd < reading.mjd).then_some((start, gain)));
            }
        }
        gains.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).map(|best| best.0)
    }
}
