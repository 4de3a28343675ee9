//! The search for the offset between two sources at which the phase differences of their pairs cohere.
//!
//! The offset is the highest peak of their dirty image. The group delays say which part of that image to search.

use super::differences::Difference;
use crate::base::messages::PairFailure;
use crate::base::units::MAS_RAD;
use crate::math::image::{self, Fringe, Peak};
use crate::math::lsq::small::{self, Equation};
use nalgebra::{Matrix2, Vector2};
use std::collections::BTreeSet;
use std::f64::consts::TAU;

/// The search reaches this many errors from the offset by group delays. A choice: five, times √2 because most
/// observations are in two pairs.
const REACH_SIGMAS: f64 = 7.0;
/// It reaches this much further. A choice: phases see a source's core shift, which group delays hardly do.
const CORE_SHIFT_RAD: f64 = 0.5 * MAS_RAD;
/// From one point of the grid to the next, no phase changes by more than this. A choice: a peak between the points then
/// loses under a tenth of its height, even on the longest baseline.
const STEP_CYCLES: f64 = 0.1;
/// The grid has at most so many steps each way from its centre. A choice: 20 fringes, which bounds the time.
const MOST_STEPS: f64 = 200.0;
/// The best peak must be so much more probable than noise, and than any other peak. A choice: ten times the odds that
/// are promised for each ambiguity, since an error here spoils them all.
const LEAST_ODDS: f64 = 1e4;
/// No other peak may have more than this share of the best one's coherence. A choice: errors of the troposphere, which
/// do not average down, and the spacing of the grid can change a peak by about a tenth.
const HIGHEST_RIVAL_SHARE: f64 = 0.9;
/// A baseline's pairs within this time count as one when peaks are compared. A choice: an error of the wet delay lasts
/// about so long.
const CORRELATION_TIME_S: f64 = 1800.0;
/// When peaks are compared, the phases are taken to scatter by at least this. A choice: it allows for errors of the
/// model that the best peak has absorbed.
const LEAST_SCATTER_CYCLES: f64 = 0.1;
/// The peak is refined so often. A choice: it starts within half a step, and a fixed number needs no test.
const REFINEMENTS: usize = 4;

/// How much further apart two sources are than the solution of the group delays has them, in α cos δ and δ.
#[derive(Debug, Clone, Copy, Default)]
pub struct Offset {
    pub value_rad: Vector2<f64>,
    pub covariance_rad2: Matrix2<f64>,
}

/// Finds the one offset at which the `differences` cohere. Returns `Err` if there is none, or if another is nearly as
/// good.
pub fn best_offset(differences: &[Difference]) -> Result<Offset, PairFailure> {
    let peaks = peaks_around_group_delays(differences).ok_or(PairFailure::NoStartingOffset)?;
    let Some(&best) = peaks.first() else { return Err(PairFailure::NoStartingOffset) };
    // Rayleigh's test: n random phases reach the coherence c with a probability below exp(−n c²), at each trial.
    let log_odds = differences.len() as f64 * best.coherence.max(0.0).powi(2) - (peaks.len() as f64).ln();
    if log_odds < LEAST_ODDS.ln() {
        return Err(PairFailure::Incoherent { coherence: best.coherence });
    }
    if let Some(rival) = peaks.iter().find(|peak| changes_whole_cycles(differences, peak.offset - best.offset))
        && !is_clearly_better(differences, &best, rival)
    {
        let apart_mas = (rival.offset - best.offset).norm() / MAS_RAD;
        return Err(PairFailure::TwoOffsets { coherence: best.coherence, rival_coherence: rival.coherence, apart_mas });
    }
    Ok(refined(differences, best))
}

/// The standard deviation of normally distributed phases that have this `coherence`, which is exp(−2π²σ²). It is
/// infinite if they have none.
pub fn scatter_cycles(coherence: f64) -> f64 {
    (-2.0 * coherence.clamp(0.0, 1.0).ln()).abs().sqrt() / TAU
}

/// Whether a `shift_rad` of the offset moves some phase difference by more than half a cycle.
fn changes_whole_cycles(differences: &[Difference], shift_rad: Vector2<f64>) -> bool {
    differences.iter().any(|difference| difference.by_offset_cycles_per_rad.dot(&shift_rad).abs() > 0.5)
}

/// Whether the `best` peak leaves no doubt beside its `rival`. For n independent phases that scatter by σ radians, the
/// logarithm of the odds is n / σ² times the difference of the two coherences (von Mises's distribution).
fn is_clearly_better(differences: &[Difference], best: &Peak, rival: &Peak) -> bool {
    let independent: BTreeSet<([usize; 2], u64)> = differences
        .iter()
        .map(|difference| (difference.stations, (difference.time_s / CORRELATION_TIME_S) as u64))
        .collect();
    let scatter_rad = TAU * scatter_cycles(best.coherence).max(LEAST_SCATTER_CYCLES);
    let log_odds = independent.len() as f64 * (best.coherence - rival.coherence) / scatter_rad.powi(2);
    log_odds >= LEAST_ODDS.ln() && rival.coherence <= HIGHEST_RIVAL_SHARE * best.coherence
}

/// Moves from a `peak` of the grid to the top, by least squares on the sines of the residuals.
fn refined(differences: &[Difference], peak: Peak) -> Offset {
    let weight = scatter_cycles(peak.coherence).max(LEAST_SCATTER_CYCLES).powi(-2);
    let mut offset = Offset { value_rad: peak.offset, ..Offset::default() };
    for _ in 0..REFINEMENTS {
        let step = small::fit_damped(differences.iter().map(|difference| {
            let sine_cycles = (TAU * difference.residual_cycles(&offset.value_rad)).sin() / TAU;
            Equation::scalar(difference.by_offset_cycles_per_rad, sine_cycles, weight)
        }));
        offset = Offset { value_rad: offset.value_rad + step.x, covariance_rad2: step.covariance };
    }
    offset
}

/// The peaks among the offsets that the pairs' group delays allow, in radians and the highest first. Returns `None` if
/// those offsets are too many to search.
fn peaks_around_group_delays(differences: &[Difference]) -> Option<Vec<Peak>> {
    let start = small::fit(differences.iter().map(|difference| {
        let group_cycles = difference.group_cycles;
        Equation::scalar(difference.by_offset_cycles_per_rad, group_cycles.value, group_cycles.sigma.powi(-2))
    }))?;
    let east_rad = trial_offsets_rad(differences, &start, 0)?;
    let north_rad = trial_offsets_rad(differences, &start, 1)?;
    let fringes = differences.iter().map(|difference| Fringe {
        phase_cycles: difference.phase_cycles.value,
        cycles_per_offset: difference.by_offset_cycles_per_rad,
    });
    Some(image::peaks(&fringes.collect::<Vec<_>>(), &east_rad, &north_rad))
}

/// The points of the grid along one `axis`, around the `start` that the group delays give. Returns `None` if there would
/// be too many.
fn trial_offsets_rad(differences: &[Difference], start: &small::Solution<2>, axis: usize) -> Option<Vec<f64>> {
    let reach_rad = REACH_SIGMAS * start.covariance[(axis, axis)].sqrt() + CORE_SHIFT_RAD;
    let slopes = differences.iter().map(|difference| difference.by_offset_cycles_per_rad[axis].abs());
    let steps = (reach_rad * slopes.fold(0.0, f64::max) / STEP_CYCLES).ceil();
    if !(1.0..=MOST_STEPS).contains(&steps) {
        return None;
    }
    let step_rad = reach_rad / steps;
    Some((-(steps as i32)..=steps as i32).map(|step| start.x[axis] + f64::from(step) * step_rad).collect())
}
