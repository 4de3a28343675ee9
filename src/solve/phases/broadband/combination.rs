//! The best combination of a group delay and its phase.
//!
//! A broadband fringe fit solves for the electron content too. Its error moves the group delay τ and the phase delay in
//! opposite senses, so neither is good alone, and τ + a d / f is much better than both. Here d is the phase less the group
//! delay in cycles, and a is the phase's weight. It is near 0.5 in VGOS, and near 1 if no electron content is fitted.

use super::Tested;
use super::differences::Difference;
use super::triangles::{self, Closure, Triangle};
use crate::base::messages::BroadbandRemark;
use crate::base::records::PhaseDelay;
use crate::base::units::PS_S;
use crate::math::lsq::small::{self, Equation};
use crate::math::statistics::robust::scatter;
use nalgebra::{Vector1, Vector3};

/// The closures give the weight only if there are so many. A choice: that gives it to a few hundredths.
const MIN_CLOSURES: usize = 30;
/// Nor do they if the group delays close to less than this share of their formal errors, as in a simulation without noise.
/// A choice: no measured delays do.
const MIN_CLOSURE_SIGMAS: f64 = 0.05;
/// The combination must bring the closures down to this share of the group delays'. A choice: a smaller gain is not worth
/// the risk of a wrong ambiguity.
const MAX_ERROR_RATIO: f64 = 0.9;
/// Thermal noise explains a phase in doubt if it is this large. A choice: one phase in fifty is then beyond 0.35 cycles.
const NOISY_CYCLES: f64 = 0.15;

/// How group delays and phases are combined.
#[derive(Debug, Clone, Copy)]
pub struct Combination {
    /// The weight a of the phase delay. The group delay has 1 − a.
    pub weight: f64,
    /// The error of the combination as a share of the group delay's.
    pub error_ratio: f64,
    is_from_closures: bool,
}

impl Combination {
    /// The combination that closes the `triangles` best, which it also centres. Without enough of them it is the one that
    /// the channels give. Returns the cause if there are no channels either, or if the phases do not help.
    pub fn find(
        triangles: &mut Vec<Triangle>,
        tested: &[Tested],
        channels_hz: &[f64],
    ) -> Result<Self, BroadbandRemark> {
        // The usual closures and the weight depend on each other, so each is found twice.
        triangles::centre(triangles, tested, 0.0);
        let first = closures(triangles, tested);
        let scatter_sigmas = scatter(first.iter().map(|closure| closure.group_s / closure.sigma_s));
        if first.len() < MIN_CLOSURES || scatter_sigmas < MIN_CLOSURE_SIGMAS {
            let frequency_hz = tested[0].difference.frequency_hz;
            return Self::of_channels(channels_hz, frequency_hz).ok_or(BroadbandRemark::NoWeightForPhases);
        }
        triangles::centre(triangles, tested, Self::of_closures(&first).weight);
        let second = closures(triangles, tested);
        let combination = Self::of_closures(&second);
        if scatter_s(&second, combination.weight) <= MAX_ERROR_RATIO * scatter_s(&second, 0.0) {
            Ok(combination)
        } else {
            Err(BroadbandRemark::PhasesCloseNoBetter)
        }
    }

    /// The weight that makes the closures least, by a robust fit, and the share of their scatter that it leaves.
    ///
    /// Only phases near their group delays are resolved. In much noise, those group delays close better than their formal
    /// errors say. The share is then taken of the formal errors.
    fn of_closures(closures: &[Closure]) -> Self {
        let mut equations = Vec::with_capacity(closures.len());
        for closure in closures {
            let partial = Vector1::new(-closure.less_group_s / closure.sigma_s);
            equations.push(Equation::scalar(partial, closure.group_s / closure.sigma_s, 1.0));
        }
        let weight = small::fit_robustly(&equations).x[0].clamp(0.0, 1.0);
        let of_group_closures = scatter_s(closures, weight) / scatter_s(closures, 0.0);
        let of_formal_errors = scatter(closures.iter().map(|closure| closure.combined_s(weight) / closure.sigma_s));
        Self { weight, error_ratio: of_group_closures.min(of_formal_errors), is_from_closures: true }
    }

    /// The combination that is best for equal noise in all channels; `None` with fewer than three frequencies.
    ///
    /// The fringe fit gives the phase at frequency ν as d + τ ν + k / ν, with the electron content in k. Once its whole
    /// cycles and the antennas' offsets are known, the true d is zero. The fitted d is then pure error, and the covariance
    /// of the fit tells how much of it is in τ.
    pub fn of_channels(channels_hz: &[f64], reference_hz: f64) -> Option<Self> {
        let ratios = channels_hz.iter().map(|channel_hz| channel_hz / reference_hz);
        let equations = ratios.map(|ratio| Equation::scalar(Vector3::new(1.0, ratio, 1.0 / ratio), 0.0, 1.0));
        let covariance = small::fit(equations)?.covariance;
        let (of_phase, of_group, shared) = (covariance[(0, 0)], covariance[(1, 1)], covariance[(0, 1)]);
        let weight = -shared / of_phase;
        let error_ratio = (1.0 - shared.powi(2) / (of_phase * of_group)).sqrt();
        if weight > 0.0 && error_ratio > 0.0 {
            Some(Self { weight, error_ratio, is_from_closures: false })
        } else {
            None
        }
    }

    /// The delay of an observation whose phase less group delay is resolved to these `cycles`.
    ///
    /// Its error is a share of the group delay's, and never below the phase's own noise.
    pub fn delay(&self, difference: &Difference, cycles: f64) -> PhaseDelay {
        let change_s = self.weight * cycles / difference.frequency_hz;
        let left_s = self.error_ratio * difference.group_residual_s.sigma;
        PhaseDelay { change_s, sigma_s: left_s.max(difference.sigma_cycles / difference.frequency_hz) }
    }

    /// The noise to add to a group delay that stays among phase delays, beside its formal error.
    ///
    /// Its phase would have changed it by `change_s`, rms. The formal error already covers the thermal part of that.
    pub fn noise_of_group_delay_s(&self, formal_sigma_s: f64, change_s: f64) -> f64 {
        let thermal_variance = (1.0 - self.error_ratio.powi(2)) * formal_sigma_s.powi(2);
        (change_s.powi(2) - thermal_variance).max(0.0).sqrt()
    }

    /// How far the phase of a group delay in doubt would have changed it.
    ///
    /// If its thermal noise explains the doubt, the nearest cycle is still the likeliest. Otherwise the cause is likely
    /// the source's structure, which can move a group delay by any number of cycles. Half a cycle is then taken.
    pub fn change_in_doubt_s(&self, difference: &Difference) -> f64 {
        let cycle_s = self.weight / difference.frequency_hz;
        if difference.group_residual_s.sigma >= NOISY_CYCLES * cycle_s {
            difference.cycles.abs() * cycle_s
        } else {
            0.5 * cycle_s
        }
    }

    /// The remark that gives the weight, and the closures of the resolved delays if it comes from them.
    pub fn remark(&self, triangles: &[Triangle], tested: &[Tested]) -> BroadbandRemark {
        let Self { weight, error_ratio, is_from_closures } = *self;
        if !is_from_closures {
            return BroadbandRemark::PhaseWeightFromChannels { weight, error_ratio };
        }
        let closures = closures(triangles, tested);
        BroadbandRemark::PhaseWeightFromClosures {
            weight,
            triangles: closures.len(),
            group_closure_ps: scatter_s(&closures, 0.0) / PS_S,
            closure_ps: scatter_s(&closures, weight) / PS_S,
        }
    }
}

/// The closures of the triangles whose phases are all resolved.
fn closures(triangles: &[Triangle], tested: &[Tested]) -> Vec<Closure> {
    triangles.iter().filter_map(|triangle| triangle.closure(tested)).collect()
}

/// The robust scatter of the closures, with this `weight` of the phases.
fn scatter_s(closures: &[Closure], weight: f64) -> f64 {
    scatter(closures.iter().map(|closure| closure.combined_s(weight)))
}
