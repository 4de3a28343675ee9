//! How the errors of one fringe fit hang together: those of the phase, the group delay and the fitted TEC.
//!
//! The fit gives channel f the phase φ + (f − f₀) τ + K T / f, in cycles, for the reference frequency f₀, the group delay
//! τ and the difference T in TEC. T has fourfit's sign, and φ is free of the ionosphere.

use super::sensitivity::{Band, GHZ_HZ, spans_an_octave};
use crate::base::units::TEC_UNIT_S_HZ2;

/// The correlators refer the broadband delays and phases of VGOS to this frequency.
pub const VGOS_REFERENCE_HZ: f64 = 6e9;
/// K, in cycles × GHz per TEC unit.
const IONOSPHERE_GHZ_PER_TECU: f64 = TEC_UNIT_S_HZ2 / GHZ_HZ;
const NS_S: f64 = 1e-9;

/// A fringe fit over channels of equal weight.
#[derive(Debug, Clone)]
pub struct FringeFit {
    pub channels: Band,
    pub reference_hz: f64,
    /// The channels span an octave, so that the TEC is fitted too.
    pub is_broadband: bool,
}

impl FringeFit {
    pub fn new(channels_hz: Vec<f64>, reference_hz: f64) -> Self {
        let is_broadband = spans_an_octave(channels_hz.iter().copied());
        Self { channels: Band::new("", channels_hz), reference_hz, is_broadband }
    }

    /// The error of the channels' mean phase, 1 / (2π SNR), in a fit whose group delay has the error `delay_sigma_s`.
    /// That is the delay's error times the rms bandwidth, less the part of it that a fitted TEC takes.
    pub fn mean_phase_sigma_cycles(&self, delay_sigma_s: f64) -> f64 {
        let covariance = self.channels.covariance;
        let mut variance_ghz2 = covariance[(0, 0)];
        if self.is_broadband {
            variance_ghz2 -= covariance[(0, 1)].powi(2) / covariance[(1, 1)];
        }
        variance_ghz2.sqrt() * delay_sigma_s / NS_S
    }

    /// The error of the fitted TEC that is to be expected if the group delay has the error `delay_error_s`.
    pub fn tec_following_delay_tecu(&self, delay_error_s: f64) -> f64 {
        let covariance = self.channels.covariance;
        -covariance[(0, 1)] / covariance[(1, 1)] * delay_error_s / NS_S / IONOSPHERE_GHZ_PER_TECU
    }

    /// The scatter of the fitted TEC about that.
    pub fn tec_scatter_tecu(&self, mean_phase_sigma_cycles: f64) -> f64 {
        mean_phase_sigma_cycles / (IONOSPHERE_GHZ_PER_TECU * self.channels.covariance[(1, 1)].sqrt())
    }

    /// How far the group delay moves if the fit is made with a TEC that is wrong by `tec_error_tecu`.
    pub fn delay_following_tec_s(&self, tec_error_tecu: f64) -> f64 {
        let covariance = self.channels.covariance;
        -covariance[(0, 1)] / covariance[(0, 0)] * IONOSPHERE_GHZ_PER_TECU * tec_error_tecu * NS_S
    }

    /// What errors of the group delay and of the TEC add to the phase at the reference frequency. The fit keeps the
    /// channels' mean phase, so φ must make up for what they add to that mean.
    pub fn phase_following_cycles(&self, delay_error_s: f64, tec_error_tecu: f64) -> f64 {
        let (mean_ghz, mean_inverse_per_ghz) = (self.channels.mean.x, self.channels.mean.y);
        (self.reference_hz - mean_ghz * GHZ_HZ) * delay_error_s
            - IONOSPHERE_GHZ_PER_TECU * mean_inverse_per_ghz * tec_error_tecu
    }
}
