//! The difference of a pair's phases, less what a solution of the group delays expects.

use super::pairing::Pair;
use crate::base::records::Phase;
use crate::base::units::Measured;
use crate::model::Prefit;
use crate::solve::delays::DelaySolution;
use crate::solve::phases::corrections::{phase_less_group_cycles, wrapped};
use nalgebra::Vector2;

/// Two phases can be compared if their reference frequencies agree to this. A choice: it allows only for rounding.
const SAME_FREQUENCY_HZ: f64 = 1.0;
/// The estimated ionosphere of a single band is good to this share of itself. A choice: a thin shell with gradients
/// follows the real one no better.
const IONOSPHERE_ERROR_SHARE: f64 = 0.2;

/// A pair's later observation less its earlier one, both as residuals of the solution of the group delays.
#[derive(Debug, Clone, Copy)]
pub struct Difference {
    pub pair: Pair,
    pub stations: [usize; 2],
    pub time_s: f64,
    pub gap_s: f64,
    pub frequency_hz: f64,
    /// That of the phases, which is known only up to whole cycles. Its error is the thermal one.
    pub phase_cycles: Measured,
    /// That of the group delays, times the frequency.
    pub group_cycles: Measured,
    /// What `phase_cycles` has gained because the estimated ionosphere has the opposite sign in a phase.
    pub reversal_cycles: f64,
    /// The thermal errors of the earlier and of the later phase.
    pub phase_sigmas_cycles: [f64; 2],
    /// The change of either difference if the source of the higher index moves in α cos δ and in δ.
    pub by_offset_cycles_per_rad: Vector2<f64>,
    /// The error that the fitted wet delays and ionosphere leave. It changes slowly, and the scatter may not show it.
    pub atmosphere_sigma_cycles: f64,
}

/// The phase and the group delay of one observation, as residuals of the solution of the group delays.
struct Residuals {
    phase_cycles: Measured,
    group_s: Measured,
    frequency_hz: f64,
}

impl Difference {
    /// The differences of some `pairs`, in the same order. A pair gives none if the `solution` leaves one of its
    /// observations out, or if its phases are at two frequencies.
    pub fn of_each(solution: &DelaySolution, pairs: &[Pair]) -> Vec<Self> {
        pairs.iter().filter_map(|&pair| Self::of(solution, pair)).collect()
    }

    fn of(solution: &DelaySolution, pair: Pair) -> Option<Self> {
        let prefit = &solution.prefit;
        let (earlier, later) = (Residuals::of(solution, pair.earlier)?, Residuals::of(solution, pair.later)?);
        let frequency_hz = later.frequency_hz;
        if (frequency_hz - earlier.frequency_hz).abs() > SAME_FREQUENCY_HZ {
            return None;
        }
        // The solution has taken its estimate of a single band's ionosphere out, with the sign of a group delay.
        let [earlier_s, later_s] = [pair.earlier, pair.later].map(|index| solution.calibrated[index].ionosphere_s);
        let reversal_s = 2.0 * (later_s - earlier_s);
        let atmosphere_sigma_s = wet_sigma_s(solution, pair).hypot(IONOSPHERE_ERROR_SHARE * reversal_s);
        let phase_sigmas_cycles = [earlier.phase_cycles.sigma, later.phase_cycles.sigma];
        Some(Self {
            pair,
            stations: prefit.stations(pair.later),
            time_s: prefit.time_s(pair.later),
            gap_s: prefit.time_s(pair.later) - prefit.time_s(pair.earlier),
            frequency_hz,
            phase_cycles: Measured::new(
                later.phase_cycles.value - earlier.phase_cycles.value + frequency_hz * reversal_s,
                later.phase_cycles.sigma.hypot(earlier.phase_cycles.sigma),
            ),
            group_cycles: Measured::new(
                frequency_hz * (later.group_s.value - earlier.group_s.value),
                frequency_hz * later.group_s.sigma.hypot(earlier.group_s.sigma),
            ),
            reversal_cycles: frequency_hz * reversal_s,
            phase_sigmas_cycles,
            by_offset_cycles_per_rad: frequency_hz * by_offset_s_per_rad(solution, pair),
            atmosphere_sigma_cycles: frequency_hz * atmosphere_sigma_s,
        })
    }

    /// What is left of the phase difference if the sources are `offset_rad` further apart, from −0.5 to 0.5 cycles.
    pub fn residual_cycles(&self, offset_rad: &Vector2<f64>) -> f64 {
        wrapped(self.phase_cycles.value - self.by_offset_cycles_per_rad.dot(offset_rad))
    }
}

impl Residuals {
    fn of(solution: &DelaySolution, observation: usize) -> Option<Self> {
        if !solution.selection.is_used(observation) {
            return None;
        }
        let prefit = &solution.prefit;
        let group_s = solution.estimates.residuals[observation].delay_s?;
        let Phase { cycles, frequency_hz } = prefit.session.observations[observation].primary.phase?;
        let less_group_cycles =
            phase_less_group_cycles(prefit, observation)? - prefit.feed_rotation_cycles(observation);
        let sigma_cycles = cycles.sigma.hypot(frequency_hz * ionosphere_sigma_s(prefit, observation));
        let phase_cycles = Measured::new(less_group_cycles + frequency_hz * group_s.value, sigma_cycles);
        Some(Self { phase_cycles, group_s, frequency_hz })
    }
}

/// The partials of a pair's difference by the position of the source that has the higher index. They are zero for two
/// scans of one source.
fn by_offset_s_per_rad(solution: &DelaySolution, Pair { earlier, later }: Pair) -> Vector2<f64> {
    let prefit = &solution.prefit;
    let (moved, sign) = match prefit.source(later).cmp(&prefit.source(earlier)) {
        std::cmp::Ordering::Greater => (later, 1.0),
        std::cmp::Ordering::Less => (earlier, -1.0),
        std::cmp::Ordering::Equal => return Vector2::zeros(),
    };
    sign * Vector2::from(prefit.model.observations[moved].by_source.map(|partial| partial.value))
}

/// The error of a pair's difference from the fitted wet zenith delays: at each end, the error of that delay times the
/// difference in air mass between the two observations.
fn wet_sigma_s(solution: &DelaySolution, pair: Pair) -> f64 {
    let prefit = &solution.prefit;
    let time_s = prefit.time_s(pair.later);
    let mut variance_s2 = 0.0;
    for ((station, earlier, _), (_, later, _)) in prefit.ends(pair.earlier).into_iter().zip(prefit.ends(pair.later)) {
        let site = prefit.network.tied[station];
        let Some(series) = solution.estimates.wet_delays.iter().find(|series| series.station == site) else { continue };
        let next = series.nodes.partition_point(|node| node.time_s < time_s);
        if let Some(node) = series.nodes.get(next).or(series.nodes.last()) {
            variance_s2 += (node.sigma_s * (later.wet_mapping.value - earlier.wet_mapping.value)).powi(2);
        }
    }
    variance_s2.sqrt()
}

/// The noise that the removal of the ionosphere brings into a phase delay. A dual-band correction has an error of its own.
/// A fitted TEC moves the phase delay about as far as the group delay, whose formal error includes that.
fn ionosphere_sigma_s(prefit: &Prefit, index: usize) -> f64 {
    let observation = &prefit.session.observations[index];
    if observation.tec_difference_tecu.is_some() {
        return observation.primary.delay_s.sigma;
    }
    match prefit.measurements.ionospheres[index] {
        Some(ionosphere) if prefit.measurements.removes_ionosphere => ionosphere.delay_s.sigma,
        _ => 0.0,
    }
}
