//! The search for the offset between two sources at which the phase differences of their pairs cohere.
//!
//! The *coherence* at an offset is the mean cosine of the residual phases: 1 for a perfect fit, and near 0 for noise. Its
//! map over the offsets is the dirty image of phase referencing. The group delays say which part of it to search.

use super::differences::Difference;
use crate::base::messages::PairFailure;
use crate::base::units::MAS_RAD;
use crate::math::lsq::small::{self, Equation};
use faer::Mat;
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
/// So many pairs are added to the map at a time. A choice: it bounds the memory.
const PAIRS_IN_A_BATCH: usize = 256;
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

/// The coherence on a grid of offsets: α cos δ down its rows, and δ along them.
struct CoherenceMap {
    east_rad: Vec<f64>,
    north_rad: Vec<f64>,
    coherence: Mat<f64>,
}

/// A local maximum of the coherence.
#[derive(Clone, Copy)]
struct Peak {
    offset_rad: Vector2<f64>,
    coherence: f64,
}

/// Finds the one offset at which the `differences` cohere. Returns `Err` if there is none, or if another is nearly as
/// good.
pub fn best_offset(differences: &[Difference]) -> Result<Offset, PairFailure> {
    let map = CoherenceMap::around_group_delays(differences).ok_or(PairFailure::NoStartingOffset)?;
    let peaks = map.peaks();
    let Some(&best) = peaks.first() else { return Err(PairFailure::NoStartingOffset) };
    // Rayleigh's test: n random phases reach the coherence c with a probability below exp(−n c²), at each trial.
    let log_odds = differences.len() as f64 * best.coherence.max(0.0).powi(2) - (peaks.len() as f64).ln();
    if log_odds < LEAST_ODDS.ln() {
        return Err(PairFailure::Incoherent { coherence: best.coherence });
    }
    if let Some(rival) = peaks.iter().find(|peak| changes_whole_cycles(differences, peak.offset_rad - best.offset_rad))
        && !is_clearly_better(differences, &best, rival)
    {
        let apart_mas = (rival.offset_rad - best.offset_rad).norm() / MAS_RAD;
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
    let mut offset = Offset { value_rad: peak.offset_rad, ..Offset::default() };
    for _ in 0..REFINEMENTS {
        let step = small::fit_damped(differences.iter().map(|difference| {
            let sine_cycles = (TAU * difference.residual_cycles(&offset.value_rad)).sin() / TAU;
            Equation::scalar(difference.by_offset_cycles_per_rad, sine_cycles, weight)
        }));
        offset = Offset { value_rad: offset.value_rad + step.x, covariance_rad2: step.covariance };
    }
    offset
}

impl CoherenceMap {
    /// Maps the offsets that the pairs' group delays allow. Returns `None` if those are too many to search.
    fn around_group_delays(differences: &[Difference]) -> Option<Self> {
        let start = small::fit(differences.iter().map(|difference| {
            let group_cycles = difference.group_cycles;
            Equation::scalar(difference.by_offset_cycles_per_rad, group_cycles.value, group_cycles.sigma.powi(-2))
        }))?;
        let east_rad = trial_offsets_rad(differences, &start, 0)?;
        let north_rad = trial_offsets_rad(differences, &start, 1)?;
        let mut coherence = Mat::zeros(east_rad.len(), north_rad.len());
        for batch in differences.chunks(PAIRS_IN_A_BATCH) {
            // With cos(a − b) = cos a cos b + sin a sin b, the sum over the pairs is a product of two matrices.
            let along_east = cosines_and_sines(east_rad.len(), batch, |row, difference| {
                difference.phase_cycles.value - difference.by_offset_cycles_per_rad.x * east_rad[row]
            });
            let along_north = cosines_and_sines(north_rad.len(), batch, |row, difference| {
                difference.by_offset_cycles_per_rad.y * north_rad[row]
            });
            coherence += along_east * along_north.transpose() / differences.len() as f64;
        }
        Some(Self { east_rad, north_rad, coherence })
    }

    /// The points that no neighbour exceeds, the highest first.
    fn peaks(&self) -> Vec<Peak> {
        let mut peaks = Vec::new();
        for (row, &east_rad) in self.east_rad.iter().enumerate() {
            for (column, &north_rad) in self.north_rad.iter().enumerate() {
                if self.is_peak(row, column) {
                    let coherence = self.coherence[(row, column)];
                    peaks.push(Peak { offset_rad: Vector2::new(east_rad, north_rad), coherence });
                }
            }
        }
        peaks.sort_by(|a, b| b.coherence.total_cmp(&a.coherence));
        peaks
    }

    fn is_peak(&self, row: usize, column: usize) -> bool {
        let mut rows = row.saturating_sub(1)..self.east_rad.len().min(row + 2);
        let columns = column.saturating_sub(1)..self.north_rad.len().min(column + 2);
        let height = self.coherence[(row, column)];
        rows.all(|near_row| columns.clone().all(|near_column| self.coherence[(near_row, near_column)] <= height))
    }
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

/// A matrix with two columns for each of the `differences`: the cosine and the sine of the `cycles` that it has in each
/// of the `rows`.
fn cosines_and_sines(rows: usize, differences: &[Difference], cycles: impl Fn(usize, &Difference) -> f64) -> Mat<f64> {
    Mat::from_fn(rows, 2 * differences.len(), |row, column| {
        let angle_rad = TAU * cycles(row, &differences[column / 2]);
        if column % 2 == 0 { angle_rad.cos() } else { angle_rad.sin() }
    })
}
