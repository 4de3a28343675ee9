//! Splits one antenna's phases into stretches of time, each with one offset or with nothing but noise.

use nalgebra::Complex;
use std::f64::consts::TAU;

/// The offsets that the search tries round the cycle. A choice: their spacing is well below the smallest jump that can be
/// found. Each stretch's offset is afterwards taken from its own phases.
const TRIAL_OFFSETS: usize = 32;
/// The state of the search in which the phases are noise. It follows those of the trial offsets.
const NOISE: usize = TRIAL_OFFSETS;
/// A new stretch must raise the logarithm of the likelihood by this. A choice: chance does so at one of 160,000 places,
/// and an antenna has a few thousand scans at most.
const COST_OF_CHANGE: f64 = 12.0;
/// The highest concentration of the phases' von Mises distribution, which stands for 0.07 cycles. A choice: with it one
/// stray scan cannot pay for a stretch of its own.
const MAX_CONCENTRATION: f64 = 5.0;
/// A stretch of fewer scans counts as noise. A choice: its offset would take up much of its group delays' errors.
const MIN_SCANS: usize = 5;

/// What one scan says of an antenna's offset.
#[derive(Debug, Clone, Copy)]
pub struct ScanPhase {
    pub scan: usize,
    /// The weighted mean over the antenna's baselines of exp(2πi offset). It is shorter than 1 where they disagree.
    pub phasor: Complex<f64>,
    /// The sum of those baselines' weights.
    pub weight: f64,
}

/// The time from one scan until the next stretch begins.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stretch {
    pub first_scan: usize,
    /// `None` if the phases are noise.
    pub offset_cycles: Option<f64>,
}

/// A phase as a complex number of length 1.
pub fn phasor(cycles: f64) -> Complex<f64> {
    Complex::from_polar(1.0, TAU * cycles)
}

/// The sum of some phases' phasors, each times its weight.
pub fn weighted_sum(phases: &[ScanPhase]) -> Complex<f64> {
    phases.iter().map(|phase| phase.phasor * phase.weight).sum()
}

/// The weighted mean direction of some phases, in cycles.
pub fn mean_cycles(phases: &[ScanPhase]) -> f64 {
    weighted_sum(phases).arg() / TAU
}

/// The most likely stretches of an antenna's `phases`, which are in the order of time.
pub fn find(phases: &[ScanPhase]) -> Vec<Stretch> {
    let mut stretches = Vec::new();
    let mut start = 0;
    for states in likeliest_states(phases).chunk_by(usize::eq) {
        let own = &phases[start..start + states.len()];
        let coheres = states[0] != NOISE && own.len() >= MIN_SCANS;
        let offset_cycles = if coheres { Some(mean_cycles(own)) } else { None };
        stretches.push(Stretch { first_scan: own[0].scan, offset_cycles });
        start += states.len();
    }
    stretches
}

/// For each scan, the number of its trial offset, or [`NOISE`], on the likeliest path through the session (Viterbi's
/// algorithm). A scan's phase has a von Mises distribution about its offset, and noise has a uniform one.
fn likeliest_states(phases: &[ScanPhase]) -> Vec<usize> {
    let concentration = concentration(phases);
    let trials: [_; TRIAL_OFFSETS] = std::array::from_fn(|trial| phasor(trial as f64 / TRIAL_OFFSETS as f64));
    // The distribution's normalising factor is the Bessel function I₀, which is this mean round the circle.
    let bessel = trials.iter().map(|trial| (concentration * trial.re).exp()).sum::<f64>() / TRIAL_OFFSETS as f64;
    let log_bessel = bessel.ln();

    // The log likelihood, against that of noise, of the best path that ends in each state.
    let mut scores = [0.0; NOISE + 1];
    let mut previous_states = Vec::with_capacity(phases.len());
    for phase in phases {
        let best = best_state(&scores);
        let after_change = scores[best] - COST_OF_CHANGE;
        let mut previous: [usize; NOISE + 1] = std::array::from_fn(|state| state);
        for (score, previous) in scores.iter_mut().zip(&mut previous) {
            if after_change > *score {
                *score = after_change;
                *previous = best;
            }
        }
        for (score, trial) in scores.iter_mut().zip(&trials) {
            *score += concentration * (phase.phasor * trial.conj()).re - log_bessel;
        }
        previous_states.push(previous);
    }

    let mut states = vec![NOISE; phases.len()];
    let mut state = best_state(&scores);
    for (index, previous) in previous_states.iter().enumerate().rev() {
        states[index] = state;
        state = previous[state];
    }
    states
}

fn best_state(scores: &[f64; NOISE + 1]) -> usize {
    (0..=NOISE).max_by(|&first, &second| scores[first].total_cmp(&scores[second])).unwrap_or(NOISE)
}

/// The concentration κ of the phases about their offsets. It follows from their coherence R as R (2 − R²) / (1 − R²)
/// (Banerjee et al. 2005). The steps from scan to scan give R² without the offsets, and a few jumps hardly change it.
fn concentration(phases: &[ScanPhase]) -> f64 {
    let steps = phases.windows(2).map(|pair| (pair[1].phasor * pair[0].phasor.conj()).re);
    let squared = (steps.sum::<f64>() / phases.len() as f64).clamp(0.0, 1.0);
    (squared.sqrt() * (2.0 - squared) / (1.0 - squared)).min(MAX_CONCENTRATION)
}
