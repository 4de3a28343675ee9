//! The noise that the stations' series show beyond their formal errors, and what it adds to the errors of the frame.
//!
//! Loading that the model lacks, and the weather of a season, move a station for months. The estimates stay as they are,
//! and that noise is propagated through each station's own fit of a position and a velocity.

use super::back_substitution::SessionStation;
use super::model::StationModel;
use super::segments::Velocity;
use crate::earth::geodetic::Geodetic;
use crate::math::statistics::correlated_noise::{CorrelatedNoise, Sample, Series};
use crate::math::statistics::weighted_mean;
use crate::parameters::datum::rigid_motion::horizontal_and_vertical;
use crate::units::{Mat3, Measured, Vec3};

/// The correlated noise horizontally and vertically, where the sessions cannot tell it. IVS sessions have about this much.
const USUAL_M: [f64; 2] = [0.0015, 0.004];

/// The series of each segment in east, north and up.
pub struct StationSeries<'a> {
    model: &'a StationModel,
    segments: Vec<[Series; 3]>,
}

/// The noise in metres, horizontally and vertically. The default is none.
#[derive(Debug, Clone, Copy, Default)]
pub struct StationNoise(pub [CorrelatedNoise; 2]);

impl<'a> StationSeries<'a> {
    pub fn new<'b>(model: &'a StationModel, positions: impl Iterator<Item = &'b SessionStation>) -> Self {
        let empty =
            |velocity| [(); 3].map(|()| Series { samples: Vec::new(), has_trend: velocity != Velocity::APriori });
        let mut segments: Vec<[Series; 3]> = model.segments.iter().map(|segment| empty(segment.velocity)).collect();
        for position in positions.filter(|each| !each.is_outlier) {
            let Some(segment) = position.segment else { continue };
            for (series, (offset_m, share)) in
                segments[segment].iter_mut().zip(position.offset_m.iter().zip(position.shares))
            {
                series.samples.extend(Sample::of_aligned(position.mjd, offset_m.value, offset_m.sigma.powi(2), share));
            }
        }
        segments.iter_mut().flatten().for_each(|series| series.samples.sort_by(|a, b| a.mjd.total_cmp(&b.mjd)));
        Self { model, segments }
    }

    pub fn noise(&self) -> StationNoise {
        let of = |axes: std::ops::Range<usize>, usual_m: f64| {
            CorrelatedNoise::of(
                &self.segments.iter().flat_map(|own| own[axes.clone()].to_vec()).collect::<Vec<_>>(),
                usual_m,
            )
        };
        StationNoise([of(0..2, USUAL_M[0]), of(2..3, USUAL_M[1])])
    }

    /// What the `noise` adds to the covariances of a segment's position at the epoch, and of its velocity.
    pub fn added_covariances(&self, segment: usize, noise: &StationNoise) -> [Mat3; 2] {
        let axes = Geodetic::of(&self.model.segments[segment].a_priori_itrs_m).east_north_up_itrs();
        let mut covariances = [Mat3::zeros(); 2];
        for (axis, direction) in axes.into_iter().enumerate() {
            for (covariance, weights) in covariances.iter_mut().zip(self.estimator(segment, axis)) {
                *covariance += direction * direction.transpose() * noise.0[axis / 2].variance_of_sum(&weights);
            }
        }
        covariances
    }

    /// One coordinate's samples. A session that the series lacks, because it is too small to be aligned, still counts.
    fn weights(&self, segment: usize, axis: usize) -> Vec<(f64, f64)> {
        match &self.segments[segment][axis].samples[..] {
            [] => self.model.segments[segment].sessions_mjd.iter().map(|&mjd| (mjd, USUAL_M[1].powi(-2))).collect(),
            samples => samples.iter().map(|sample| (sample.mjd, sample.variance.recip())).collect(),
        }
    }

    /// How one coordinate of a segment's position and of its velocity depend on the sessions, if each station were
    /// fitted alone: the MJD and the factor of each session, in order of time.
    fn estimator(&self, segment: usize, axis: usize) -> [Vec<(f64, f64)>; 2] {
        let velocity = self.model.segments[segment].velocity;
        let shares_velocity =
            |&other: &usize| velocity != Velocity::APriori && self.model.segments[other].velocity == velocity;
        let years = |mjd: f64| self.model.years_from_epoch(mjd);
        let mean_years = |weights: &[(f64, f64)]| {
            weighted_mean(weights.iter().map(|&(mjd, weight)| Measured::new(years(mjd), weight.sqrt().recip())))
                .unwrap_or_default()
                .value
        };
        // For each session: its MJD, its weight, its years from the mean epoch of its segment, and that segment.
        let mut sessions = Vec::new();
        for member in (0..self.segments.len()).filter(|other| *other == segment || shares_velocity(other)) {
            let weights = self.weights(member, axis);
            let mean_years = mean_years(&weights);
            sessions.extend(weights.into_iter().map(|(mjd, weight)| (mjd, weight, years(mjd) - mean_years, member)));
        }
        sessions.sort_by(|a, b| a.0.total_cmp(&b.0));
        let own = self.weights(segment, axis);
        let (total, own_years) = (own.iter().map(|each| each.1).sum::<f64>(), mean_years(&own));
        let prior = super::model::LOOSE_VELOCITY_M_PER_YEAR.powi(-2);
        let spread = prior + sessions.iter().map(|&(_, weight, years, _)| weight * years * years).sum::<f64>();
        let factors = |&(mjd, weight, years, member): &(f64, f64, f64, usize)| {
            let of_velocity = if velocity == Velocity::APriori { 0.0 } else { weight * years / spread };
            ((mjd, f64::from(member == segment) * weight / total - own_years * of_velocity), (mjd, of_velocity))
        };
        let (position, velocity) = sessions.iter().map(factors).unzip();
        [position, velocity]
    }
}

impl StationNoise {
    /// The covariance of a station in one session.
    pub fn covariance_m2(&self, position_itrs_m: &Vec3) -> Mat3 {
        horizontal_and_vertical(position_itrs_m, self.0.map(|noise| noise.variance()))
    }
}
