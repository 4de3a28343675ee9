//! The part of the sources' wander that lasts from session to session, and what it adds to the errors of their
//! positions and proper motions.
//!
//! The weights take wander as white, so the formal errors average all of it down. The estimates stay as they are, and
//! their variances gain the covariances between the sessions.
//!
//! 1. One noise is fitted to the series of all sources but the unstable ones, each about a line of its own.
//! 2. A source whose series shows more than that gets its own noise. Each proper motion is tested against the result.
//! 3. Both steps are repeated. Only the significant motions keep their line, since a line also takes up wander. A source
//!    that is far noisier than the rest stays out of the common fit, so that it cannot enlarge their errors.

use super::{Histories, History, Stability};
use crate::math::statistics::correlated_noise::{CorrelatedNoise, Sample, Series};
use rayon::prelude::*;

/// A source has its own noise if that lowers −2 ln L by this, which chance gives once in twenty for two sizes
/// that can only grow.
const OWN_NOISE_EVIDENCE: f64 = 4.2;
/// Beyond this, which chance gives once in 9000, it stays out of the common fit.
const OUTLYING_NOISE_EVIDENCE: f64 = 16.0;

/// How a source's series enters the fit of the noise.
#[derive(Clone, Copy)]
struct Role {
    has_trend: bool,
    is_in_common_fit: bool,
}

impl History {
    /// Each coordinate between each two jumps, without the outliers.
    fn series(&self, has_trend: bool) -> Vec<Series> {
        let mut all = Vec::new();
        for segment in &self.model.segments {
            for axis in 0..2 {
                let positions = self.positions[segment.first..segment.end].iter();
                let samples = positions.filter(|each| each.outlier_mas.is_none()).filter_map(|each| {
                    let variance_mas2 = each.covariance_mas2(0.0)[(axis, axis)];
                    Sample::of_aligned(each.mjd, each.offset_mas[axis], variance_mas2, each.wander_share)
                });
                all.push(Series { samples: samples.collect(), has_trend });
            }
        }
        all
    }

    /// Gives the source the `common` noise, or more if its series shows more. Returns its role in the next fit.
    fn adopt_noise(&mut self, common: &CorrelatedNoise, role: Role) -> Role {
        let excess = common.excess_in(&self.series(role.has_trend));
        self.noise = if excess.evidence > OWN_NOISE_EVIDENCE { excess.noise } else { *common };
        self.model.allow_for_lasting_wander(&self.positions, &self.noise);
        Role {
            has_trend: self.model.has_significant_motion(),
            is_in_common_fit: role.is_in_common_fit && excess.evidence < OUTLYING_NOISE_EVIDENCE,
        }
    }
}

impl Histories {
    /// Finds the noise of each source. `assumed_mas` stands in for the lasting part if the series cannot tell it.
    pub(super) fn fit_lasting_wander(&mut self, assumed_mas: f64) {
        let first_role = |source: usize| Role {
            has_trend: self.sources[source].model.has_motion(),
            is_in_common_fit: self.stability(source) != Stability::Unstable,
        };
        let mut roles: Vec<Role> = (0..self.sources.len()).map(first_role).collect();
        for _ in 0..2 {
            let common = CorrelatedNoise::of(&self.common_series(&roles), assumed_mas);
            let with_roles = self.sources.par_iter_mut().zip(roles);
            roles = with_roles.map(|(history, role)| history.adopt_noise(&common, role)).collect();
            self.common_noise = common;
        }
    }

    fn common_series(&self, roles: &[Role]) -> Vec<Series> {
        let members = self.sources.iter().zip(roles).filter(|(_, role)| role.is_in_common_fit);
        members.flat_map(|(history, role)| history.series(role.has_trend)).collect()
    }

    /// What a source's noise adds to the variances of its position in the frame. `wander_mas2` gives the white wander
    /// by which the stack weights it, from a session's index and MJD.
    pub fn added_variances_mas2(&self, source: usize, wander_mas2: impl Fn(usize, f64) -> f64) -> [f64; 2] {
        let History { positions, sessions, noise, .. } = &self.sources[source];
        [0, 1].map(|axis| {
            let mut weights = Vec::new();
            let mut beyond_weights = 0.0;
            for (position, &session) in positions.iter().zip(sessions) {
                let in_weight_mas2 = wander_mas2(session, position.mjd);
                let weight = (position.variance_mas2[axis] + in_weight_mas2).recip();
                beyond_weights += weight * weight * (noise.variance() - in_weight_mas2).max(0.0);
                weights.push((position.mjd, weight));
            }
            let total: f64 = weights.iter().map(|&(_, weight)| weight).sum();
            if total > 0.0 { (beyond_weights + noise.variance_from_correlation(&weights)) / total.powi(2) } else { 0.0 }
        })
    }
}
