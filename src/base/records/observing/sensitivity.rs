//! The SNR of a baseline, and the thermal noise of its delay and rate.
//!
//! SNR = η S √(R t / (SEFD₁ SEFD₂)), with S the correlated flux density and R the band's bits per second. The models of
//! flux density and of SEFD are those of sked.

use super::elevation::SinElevation;
use crate::base::units::{C_M_PER_S, Vec3};
use nalgebra::{Matrix2, Vector2};
use std::f64::consts::{LN_2, PI, TAU};

/// η. Quantisation leaves 0.637 with one bit, and 0.881 / √2 per bit with two. Filters and the correlator keep 0.9 of that.
const EFFICIENCY: f64 = 0.56;
pub(super) const GHZ_HZ: f64 = 1e9;
/// A little more than the diameter of the Earth.
const LONGEST_BASELINE_M: f64 = 13_000e3;

/// The channels that are fringe-fitted together.
#[derive(Debug, Clone)]
pub struct Band {
    pub name: String,
    /// The centre of each channel.
    pub channels_hz: Vec<f64>,
    /// The mean and the covariance of (f, 1/f) over the channels, with f in GHz. A channel's phase changes with the
    /// delay in proportion to f, and with the ionosphere in proportion to 1/f.
    pub(super) mean: Vector2<f64>,
    pub(super) covariance: Matrix2<f64>,
}

/// What one antenna receives and records in one band.
#[derive(Debug, Clone, PartialEq)]
pub struct Receiver {
    pub sefd: Sefd,
    pub bits_per_s: f64,
}

/// A system equivalent flux density: its value at the zenith, times c₀ + c₁ x + …, with x = sin(elevation)⁻ʸ.
#[derive(Debug, Clone, PartialEq)]
pub struct Sefd {
    pub zenith_jy: f64,
    /// y, c₀, c₁ and so on; empty if it does not depend on the elevation.
    pub elevation_terms: Vec<f64>,
}

/// The correlated flux density of a source in one band.
#[derive(Debug, Clone, PartialEq)]
pub enum Flux {
    /// sked's model `B`: a value between each two lengths of the projected baseline, and none beyond the last.
    Steps { edges_m: Vec<f64>, values_jy: Vec<f64> },
    /// sked's model `M`: the sum of some Gaussian components.
    Gaussians(Vec<Gaussian>),
}

/// An elliptical Gaussian component of a source.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Gaussian {
    pub flux_jy: f64,
    /// The full width at half maximum.
    pub major_axis_rad: f64,
    /// The minor axis over the major.
    pub axial_ratio: f64,
    /// Of the major axis, from north through east.
    pub position_angle_rad: f64,
}

/// The errors that the receivers' noise gives one observation.
#[derive(Debug, Clone, Copy)]
pub struct ThermalNoise {
    pub delay_sigma_s: f64,
    /// In seconds per second.
    pub rate_sigma: f64,
}

impl Band {
    /// A band with channels at these centre frequencies. It keeps the mean and the covariance of f and 1/f over the
    /// channels, from which the errors of a fringe fit follow.
    pub fn new(name: &str, channels_hz: Vec<f64>) -> Self {
        let terms: Vec<Vector2<f64>> = channels_hz.iter().map(|hz| Vector2::new(hz / GHZ_HZ, GHZ_HZ / hz)).collect();
        let count = terms.len().max(1) as f64;
        let mean = terms.iter().sum::<Vector2<f64>>() / count;
        let squares = terms.iter().map(|term| (term - mean) * (term - mean).transpose());
        let covariance = squares.sum::<Matrix2<f64>>() / count;
        Self { name: name.to_uppercase(), channels_hz, mean, covariance }
    }

    /// The mean frequency of its channels.
    pub fn mean_hz(&self) -> f64 {
        self.mean.x * GHZ_HZ
    }
}

/// Whether the highest of some frequencies is more than twice the lowest. Such channels are broadband, so that the
/// ionosphere is fitted with the fringes.
pub fn spans_an_octave(frequencies: impl Iterator<Item = f64> + Clone) -> bool {
    let highest = frequencies.clone().fold(0.0, f64::max);
    let lowest = frequencies.fold(f64::INFINITY, f64::min);
    highest > 2.0 * lowest
}

impl Sefd {
    /// The SEFD at an elevation, by sked's model: its value at the zenith, times a polynomial in a power of the air mass.
    fn at_elevation_jy(&self, sin_elevation: SinElevation) -> f64 {
        let [exponent, coefficients @ ..] = &self.elevation_terms[..] else { return self.zenith_jy };
        let air_mass = sin_elevation.air_mass_to_power(*exponent);
        let polynomial = coefficients.iter().rev().fold(0.0, |sum, coefficient| sum * air_mass + coefficient);
        self.zenith_jy * polynomial
    }
}

impl Flux {
    /// A source that no baseline on the Earth resolves.
    pub fn unresolved(flux_jy: f64) -> Self {
        Self::Steps { edges_m: vec![0.0, LONGEST_BASELINE_M], values_jy: vec![flux_jy] }
    }

    /// The flux density that a baseline sees, which is less the more it resolves the source. The baseline is given by its
    /// components towards the east and the north of the source. Outside the listed steps the source is not detected.
    pub(super) fn correlated_jy(&self, [east_m, north_m]: [f64; 2], frequency_hz: f64) -> f64 {
        match self {
            Self::Steps { edges_m, values_jy } => {
                let length_m = (east_m * east_m + north_m * north_m).sqrt();
                let edges_below = edges_m.partition_point(|&edge_m| edge_m <= length_m);
                let Some(step) = edges_below.checked_sub(1) else { return 0.0 };
                values_jy.get(step).copied().unwrap_or(0.0)
            }
            Self::Gaussians(components) => {
                components.iter().map(|component| component.correlated_jy([east_m, north_m], frequency_hz)).sum()
            }
        }
    }
}

impl Gaussian {
    /// The component's visibility amplitude on a baseline with these components towards the east and the north of the
    /// source. The Fourier transform of a Gaussian of full width θ is exp(−(π θ b/λ)² / (4 ln 2)).
    fn correlated_jy(&self, [east_m, north_m]: [f64; 2], frequency_hz: f64) -> f64 {
        let (sine, cosine) = self.position_angle_rad.sin_cos();
        let along_major_m = east_m * sine + north_m * cosine;
        // The source is narrower across, so it takes a longer baseline to resolve it as much.
        let across_major_m = (east_m * cosine - north_m * sine) * self.axial_ratio;
        let length_m2 = along_major_m.powi(2) + across_major_m.powi(2);
        let scale_per_m = PI * self.major_axis_rad * frequency_hz / C_M_PER_S;
        self.flux_jy * (-length_m2 * scale_per_m.powi(2) / (4.0 * LN_2)).exp()
    }
}

/// A baseline as the source sees it: its components towards the east and the north on the sky, which are u and v in
/// metres. At the pole, where there is no east, the y axis stands in.
pub(super) fn projected_baseline_m(baseline_itrs_m: &Vec3, direction_itrs: &Vec3) -> [f64; 2] {
    let east = Vec3::z().cross(direction_itrs).try_normalize(0.0).unwrap_or_else(Vec3::y);
    let north = direction_itrs.cross(&east);
    [east.dot(baseline_itrs_m), north.dot(baseline_itrs_m)]
}

/// The SNR of a baseline in one band after one second: η S √(R / (SEFD₁ SEFD₂)). S is the correlated flux density, and R
/// the lower bit rate of the two antennas. The SNR is zero where the model of an SEFD gives no positive value.
pub(super) fn snr_in_a_second(flux_jy: f64, [first, second]: [&Receiver; 2], sin_elevations: [SinElevation; 2]) -> f64 {
    let noise_jy2 = first.sefd.at_elevation_jy(sin_elevations[0]) * second.sefd.at_elevation_jy(sin_elevations[1]);
    let bits_per_s = first.bits_per_s.min(second.bits_per_s);
    let snr = EFFICIENCY * flux_jy * (bits_per_s / noise_jy2).sqrt();
    if snr.is_finite() { snr } else { 0.0 }
}

impl ThermalNoise {
    /// The errors of a least-squares fit to the phases of the channels, for a scan with one SNR in each band; `None` if
    /// the channels give no group delay.
    ///
    /// The delay's error is 1 / (2π SNR B), for the rms bandwidth B. The rate's is √12 / (2π SNR f T), as for the slope of
    /// a straight line through a scan of length T.
    pub(super) fn of_fringe_fit(bands: &[Band], snrs: &[f64], length_s: f64) -> Option<Self> {
        let weights: Vec<f64> = snrs.iter().take(bands.len()).map(|snr| snr * snr).collect();
        let delay_sigma_s = (TAU * delay_weight_ghz2(bands, &weights).sqrt() * GHZ_HZ).recip();
        let rate_weight_hz2: f64 =
            bands.iter().zip(&weights).map(|(band, weight)| weight * band.mean_hz().powi(2)).sum();
        let rate_sigma = 12_f64.sqrt() / (TAU * rate_weight_hz2.sqrt() * length_s);
        if delay_sigma_s.is_finite() && rate_sigma.is_finite() {
            Some(Self { delay_sigma_s, rate_sigma })
        } else {
            None
        }
    }
}

/// The weight of the group delay in a fringe fit: (SNR × rms bandwidth)². `weights` holds each band's squared SNR.
///
/// Two bands have a phase each, as in S/X, so only the spread of the channels within each band counts. More bands share
/// one phase, as in VGOS, and the spread between them counts too. The ionosphere is fitted as well and takes away some
/// of the weight, unless there is only one narrow band.
fn delay_weight_ghz2(bands: &[Band], weights: &[f64]) -> f64 {
    // The normal matrix of the delay and the ionosphere, with the phases eliminated.
    let mut normal: Matrix2<f64> = bands.iter().zip(weights).map(|(band, &weight)| band.covariance * weight).sum();
    if bands.len() > 2 {
        normal += spread_between_bands(bands, weights);
    }
    let fits_ionosphere = bands.len() > 1 || bands.iter().any(|band| spans_an_octave(band.channels_hz.iter().copied()));
    let lost_to_ionosphere = if fits_ionosphere { normal[(0, 1)].powi(2) / normal[(1, 1)] } else { 0.0 };
    normal[(0, 0)] - lost_to_ionosphere
}

/// The weighted sum of squares of the bands' mean (f, 1/f) about their common mean, with f in GHz. A fringe fit with one
/// phase for all bands adds this to its normal matrix of the delay and the ionosphere.
fn spread_between_bands(bands: &[Band], weights: &[f64]) -> Matrix2<f64> {
    let weighted_sum: Vector2<f64> = bands.iter().zip(weights).map(|(band, &weight)| band.mean * weight).sum();
    let common_mean = weighted_sum / weights.iter().sum::<f64>();
    let mut spread = Matrix2::zeros();
    for (band, &weight) in bands.iter().zip(weights) {
        let offset = band.mean - common_mean;
        spread += offset * offset.transpose() * weight;
    }
    spread
}
