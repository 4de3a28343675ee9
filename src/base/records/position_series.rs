//! A target's positions at several epochs, from which its parallax and proper motion are fitted.

use crate::base::delay_kind::DelayLabel;
use crate::base::time::Epoch;
use crate::base::units::Direction;
use nalgebra::Matrix2;

/// One target's positions, as seen from the geocentre, in any order.
#[derive(Debug, Clone, PartialEq)]
pub struct PositionSeries {
    pub target: String,
    pub points: Vec<SeriesPoint>,
    /// Only the offsets from some fixed point are known. Each direction is then [`Self::OFFSET_ORIGIN`] moved by its
    /// offset.
    pub has_only_offsets: bool,
}

/// One position of a series.
#[derive(Debug, Clone, PartialEq)]
pub struct SeriesPoint {
    pub epoch: Epoch,
    /// What it is measured against; empty if that is not stated. Each calibrator's positions get an offset of their own.
    pub calibrator: String,
    /// Empty if it is not stated.
    pub session: String,
    /// The kind of delay that it comes from; `None` if that is not stated.
    pub delay: Option<DelayLabel>,
    pub direction: Direction,
    /// The covariance of α cos δ and δ.
    pub covariance_rad2: Matrix2<f64>,
}

impl PositionSeries {
    /// What stands for the unknown point from which offsets count.
    pub const OFFSET_ORIGIN: Direction = Direction { ra_rad: 0.0, dec_rad: 0.0 };

    /// A series of positions on the sky.
    pub fn new(target: &str, points: Vec<SeriesPoint>) -> Self {
        Self { target: target.into(), points, has_only_offsets: false }
    }
}
