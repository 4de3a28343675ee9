//! The error of a proper motion, with the wander that lasts from session to session.

use super::{MOTION_CHI_SQUARED, Mat2, PositionModel, SessionPosition};
use crate::math::lsq::small;
use crate::math::statistics::correlated_noise::CorrelatedNoise;
use faer::Mat;

impl PositionModel {
    /// Propagates the source's `noise` into its proper motion, in place of the white wander of the fit. Where that
    /// wander is the larger of the two, the noise takes its size, and keeps the share that lasts.
    pub fn allow_for_lasting_wander(&mut self, positions: &[SessionPosition], noise: &CorrelatedNoise) {
        if !self.has_motion() {
            return;
        }
        let variance_mas2 = noise.variance().max(self.wander_mas2);
        let lasting_share = if noise.correlated > 0.0 { noise.correlated.powi(2) / noise.variance() } else { 0.0 };
        let whole = CorrelatedNoise {
            white: ((1.0 - lasting_share) * variance_mas2).sqrt(),
            correlated: (lasting_share * variance_mas2).sqrt(),
            ..*noise
        };
        let in_fit = CorrelatedNoise { white: self.wander_mas2.sqrt(), ..CorrelatedNoise::default() };
        self.lasting_motion_covariance_mas2 =
            self.motion_covariance_from(positions, &whole) - self.motion_covariance_from(positions, &in_fit);
    }

    /// The covariance that a `noise` in both coordinates gives the proper motion.
    fn motion_covariance_from(&self, positions: &[SessionPosition], noise: &CorrelatedNoise) -> Mat2 {
        let mut responses = Vec::new();
        for (segment, position) in self.each(positions) {
            let by_motion_days = segment.by_motion_days(position.mjd);
            let response = self.motion_covariance_mas2 * by_motion_days.transpose() * self.weight(position);
            responses.push(response * position.wander_share.sqrt());
        }
        let mjds: Vec<f64> = positions.iter().map(|position| position.mjd).collect();
        let mut covariance_mas2 = Mat2::zeros();
        for axis in 0..2 {
            let weights = Mat::from_fn(2, responses.len(), |component, session| responses[session][(component, axis)]);
            let of_axis = noise.covariance_of_sums(&mjds, weights.as_ref());
            covariance_mas2 += Mat2::from_fn(|row, column| of_axis[(row, column)]);
        }
        covariance_mas2
    }

    /// The covariance of the proper motion per day, with the lasting wander.
    pub(super) fn whole_motion_covariance_mas2(&self) -> Mat2 {
        self.motion_covariance_mas2 + self.lasting_motion_covariance_mas2
    }

    /// Whether neither chance nor lasting wander explains the proper motion.
    pub fn has_significant_motion(&self) -> bool {
        self.has_motion()
            && small::chi_squared(self.motion_mas, self.whole_motion_covariance_mas2()) > MOTION_CHI_SQUARED
    }
}
