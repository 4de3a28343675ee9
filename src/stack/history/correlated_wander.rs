//! The part of the sources' wander that lasts from session to session, and what it adds to the errors of a frame.
//!
//! The stack's weights take wander as white, so its formal errors average all of it down. The estimates stay as they
//! are, and each source's variance gains the covariances between its sessions.

use super::{Histories, History, Stability};
use crate::math::statistics::correlated_noise::{CorrelatedNoise, Sample, Series};

impl History {
    /// One coordinate between each two jumps, without the outliers.
    fn series(&self, axis: usize) -> impl Iterator<Item = Series> {
        self.model.segments.iter().map(move |segment| {
            let positions = self.positions[segment.first..segment.end].iter().filter(|each| each.outlier_mas.is_none());
            let samples = positions.filter_map(|each| {
                let variance_mas2 = each.covariance_mas2(0.0)[(axis, axis)];
                Sample::of_aligned(each.mjd, each.offset_mas[axis], variance_mas2, each.wander_share)
            });
            Series { samples: samples.collect(), has_trend: false }
        })
    }
}

impl Histories {
    /// The noise of each coordinate in mas, from all sources but the unstable ones. `assumed_mas` stands in if they cannot tell it.
    pub fn correlated_wander(&self, assumed_mas: f64) -> CorrelatedNoise {
        let sources = (0..self.sources.len()).filter(|&source| self.stability(source) != Stability::Unstable);
        let series = sources.flat_map(|source| [0, 1].map(|axis| self.sources[source].series(axis))).flatten();
        CorrelatedNoise::of(&series.collect::<Vec<_>>(), assumed_mas)
    }

    /// What that `noise` adds to the variances of a source's position in the frame. `wander_mas2` gives the wander by
    /// which the stack weights it, from a session's index and MJD.
    pub fn correlated_variances_mas2(
        &self,
        source: usize,
        noise: &CorrelatedNoise,
        wander_mas2: impl Fn(usize, f64) -> f64,
    ) -> [f64; 2] {
        let History { positions, sessions, .. } = &self.sources[source];
        [0, 1].map(|axis| {
            let weights = positions.iter().zip(sessions).map(|(position, &session)| {
                (position.mjd, (position.variance_mas2[axis] + wander_mas2(session, position.mjd)).recip())
            });
            let weights: Vec<(f64, f64)> = weights.collect();
            let total: f64 = weights.iter().map(|each| each.1).sum();
            if total > 0.0 { noise.variance_from_correlation(&weights) / total.powi(2) } else { 0.0 }
        })
    }
}
