//! The rotation that takes one set of positions onto another, robustly.

use super::readings::{Mat2, Vec2};
use crate::math::statistics::median;
use crate::units::{Direction, Mat3, Vec3};
use nalgebra::Matrix2x3;

/// A position that is so many errors off has half its weight.
const ROBUST_SIGMAS: f64 = 5.0;
const REWEIGHTINGS: usize = 4;

/// One source in the fit.
pub struct Offset {
    /// How it moves per unit of rotation.
    pub turn: Matrix2x3<f64>,
    offset_mas: Vec2,
    pub weight: Mat2,
    /// How much of its weight counts.
    pub share: f64,
}

impl Offset {
    pub fn new(direction: &Direction, offset_mas: Vec2, covariance_mas2: Mat2, share: f64) -> Self {
        let weight = covariance_mas2.try_inverse().unwrap_or_default() * share;
        Self { turn: direction.rotation_partials(), offset_mas, weight, share }
    }
}

/// The rotation that best explains the offsets, with its covariance. Both are zero where the offsets do not tell one.
pub fn fit(offsets: &[Offset]) -> (Vec3, Mat3) {
    let (mut rotation_mas, mut covariance_mas2) = (Vec3::zeros(), Mat3::zeros());
    for _ in 0..REWEIGHTINGS {
        let misfit = |each: &Offset| {
            let residual_mas = each.offset_mas - each.turn * rotation_mas;
            residual_mas.dot(&(each.weight * residual_mas)) / 2.0
        };
        // A session that is rotated as a whole has no outliers for that.
        let counted = offsets.iter().filter(|each| each.weight.trace() > 0.0);
        let scale = median(counted.map(misfit)).unwrap_or(0.0).max(1.0) * ROBUST_SIGMAS.powi(2);
        let weighted = |each: &Offset| each.turn.transpose() * each.weight / (1.0 + misfit(each) / scale);
        let normal: Mat3 = offsets.iter().map(|each| weighted(each) * each.turn).sum();
        let right: Vec3 = offsets.iter().map(|each| weighted(each) * each.offset_mas).sum();
        let inverse = (normal + Mat3::identity() * 1e-9 * normal.trace())
            .try_inverse()
            .filter(|inverse| inverse.sum().is_finite());
        let Some(inverse) = inverse else { break };
        (rotation_mas, covariance_mas2) = (inverse * right, inverse);
    }
    (rotation_mas, covariance_mas2)
}
