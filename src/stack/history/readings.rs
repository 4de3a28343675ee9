//! One session's positions with their own errors, from its normal equations.

use crate::stack::equations::ReducedMethod;
use crate::units::{Direction, MAS_RAD};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};

/// In α cos δ and δ, which are always taken together: a small network can correlate them by 0.95.
pub type Vec2 = nalgebra::Vector2<f64>;
pub type Mat2 = nalgebra::Matrix2<f64>;

/// With fewer sources, a rotation takes up nearly all that a session says of them.
const FEWEST_SOURCES: usize = 3;
/// Taking the wander out of a variance leaves at least this share, which is more than rounding does.
const LEAST_SHARE: f64 = 1e-4;
/// No error ellipse is taken as thinner than this, so that each has a weight.
const MAX_CORRELATION: f64 = 0.999;

/// One source in one session.
#[derive(Debug, Clone, Copy, Default)]
pub struct Reading {
    /// Its place in the frame.
    pub source: usize,
    pub mjd: f64,
    /// Δα cos δ and Δδ from its a priori position.
    pub offset_mas: [f64; 2],
    /// Of the measurement, without wander.
    pub variance_mas2: [f64; 2],
    pub correlation: f64,
    pub observations: usize,
    /// The share of the variance of its wander that is left when the session is aligned.
    pub wander_share: f64,
}

impl Reading {
    /// With its share of a source's wander.
    pub fn covariance_mas2(&self, wander_mas2: f64) -> Mat2 {
        let [east, north] = self.variance_mas2;
        let cross = self.correlation.clamp(-MAX_CORRELATION, MAX_CORRELATION) * (east * north).sqrt();
        Mat2::new(east, cross, cross, north) + Mat2::identity() * self.wander_share * wander_mas2
    }
}

/// `a_priori` has the place and the a priori position of each of the session's sources, and `wander_mas` is in the equations.
/// `None` if they do not give positions.
pub fn of(
    equations: &ReducedMethod,
    a_priori: &[(usize, Direction)],
    wander_mas: f64,
    mjd: f64,
) -> Option<Vec<Reading>> {
    let size = Some(2 * a_priori.len()).filter(|_| a_priori.len() >= FEWEST_SOURCES)?;
    let normal = Mat::from_fn(size, size, |row, column| equations.matrix(row, column) * MAS_RAD * MAS_RAD);
    let partials: Vec<_> = a_priori.iter().map(|(_, direction)| direction.rotation_partials()).collect();
    let rotations = Mat::from_fn(size, 3, |row, axis| partials[row / 2][(row % 2, axis)]);
    // The errors are those of the datum in which each source counts by its own weight.
    let weighted = Mat::from_fn(size, 3, |row, axis| {
        [row & !1, row | 1].iter().map(|&own| normal[(row, own)] * rotations[(own, axis)]).sum::<f64>()
    });
    let strength = (weighted.transpose() * &rotations).llt(Side::Lower).ok()?.inverse();
    let inverse = (&normal + &weighted * strength * weighted.transpose()).llt(Side::Lower).ok()?.inverse();
    let projector = &normal * &inverse;
    let element = |a: usize, b: usize| {
        let whole = projector.col(a).transpose() * inverse.col(b);
        (whole, whole - wander_mas.powi(2) * (projector.col(a).transpose() * projector.col(b)))
    };
    let reading = |(own, (source, &(place, direction))): (
        usize,
        (&crate::stack::equations::ReducedSource, &(usize, Direction)),
    )| {
        let variance_mas2 =
            [2 * own, 2 * own + 1].map(|row| element(row, row)).map(|(whole, own)| own.max(LEAST_SHARE * whole));
        let reading = Reading {
            source: place,
            mjd,
            offset_mas: source.estimate.offset_from(&direction).map(|offset_rad| offset_rad / MAS_RAD),
            variance_mas2,
            correlation: (element(2 * own, 2 * own + 1).1 / (variance_mas2[0] * variance_mas2[1]).sqrt())
                .clamp(-1.0, 1.0),
            observations: source.observations,
            wander_share: 1.0,
        };
        variance_mas2.iter().all(|variance| variance.is_normal() && *variance > 0.0).then_some(reading)
    };
    equations.sources.iter().zip(a_priori).enumerate().map(reading).collect()
}
