//! A target's position in one session.

use crate::base::messages::TargetRemark;
use crate::base::time::Epoch;
use crate::base::units::{Direction, Measured};
use nalgebra::{Matrix2, Vector2};

/// What stands for a calibrator's name where a position is against all calibrators together.
pub const ALL_CALIBRATORS: &str = "all";

/// One target in one session, by one method.
#[derive(Debug, Clone)]
pub struct TargetFix {
    pub target: String,
    pub session: String,
    pub epoch: Epoch,
    /// Its a priori position at that epoch, from which the offsets count.
    pub a_priori: Direction,
    pub by_calibrator: Vec<RelativePosition>,
    /// Against all calibrators that agree; `None` for a pair of `comparison.pairs`.
    pub combined: Option<RelativePosition>,
    pub remarks: Vec<TargetRemark>,
}

/// A target against one calibrator, or against several.
#[derive(Debug, Clone)]
pub struct RelativePosition {
    /// The calibrator's name, or [`ALL_CALIBRATORS`].
    pub calibrator: String,
    /// Where the calibrator is held; for several, their centre.
    pub origin: Direction,
    /// From the origin to the target.
    pub arc_rad: Measured,
    /// `None` if the session gives only the arc.
    pub place: Option<Place>,
}

/// Where a target is, with its calibrators held.
#[derive(Debug, Clone, Copy)]
pub struct Place {
    pub direction: Direction,
    /// Δα cos δ and Δδ from the a priori position.
    pub offset_rad: Vector2<f64>,
    /// It holds the calibrators' wander, but not the errors of their catalogue positions. Those are the same at every
    /// epoch, and so do not belong in a series.
    pub covariance_rad2: Matrix2<f64>,
    /// What the catalogue's errors add to each coordinate of the absolute position; zero if they are not known.
    pub catalogue_sigma_rad: f64,
}

impl TargetFix {
    /// Its rows in `targets.csv`: one for each calibrator, and then the one for all.
    pub fn rows(&self) -> impl Iterator<Item = &RelativePosition> {
        self.by_calibrator.iter().chain(&self.combined)
    }

    /// Whether this has the row of a `pair` already: the same target against the same calibrator.
    pub fn repeats(&self, pair: &Self) -> bool {
        self.target == pair.target
            && self.rows().any(|row| pair.rows().any(|of_pair| of_pair.calibrator == row.calibrator))
    }

    /// How many of its calibrators disagree with the others, and so are left out of the position against all.
    pub fn disagreeing(&self) -> usize {
        self.remarks.iter().filter(|remark| matches!(remark, TargetRemark::CalibratorDisagrees { .. })).count()
    }

    /// The answer: the position against all calibrators, or that of a pair.
    pub fn best(&self) -> Option<&RelativePosition> {
        self.rows().last()
    }
}

impl RelativePosition {
    /// A target at a `place`, with the arc to it from an `origin`. The arc's error is that of the place along the arc.
    pub fn new(calibrator: &str, origin: Direction, place: Place) -> Self {
        let (sine, cosine) = origin.position_angle_from(&place.direction).sin_cos();
        let along_arc = Vector2::new(sine, cosine);
        let sigma_rad = along_arc.dot(&(place.covariance_rad2 * along_arc)).max(0.0).sqrt();
        let arc_rad = Measured::new(origin.arc_rad(&place.direction), sigma_rad);
        Self { calibrator: calibrator.into(), origin, arc_rad, place: Some(place) }
    }

    /// The direction from the origin to the target, counted from north through east.
    pub fn position_angle_rad(&self) -> Option<f64> {
        Some(self.place?.direction.position_angle_from(&self.origin))
    }
}

impl Place {
    /// The errors of α cos δ and of δ.
    pub fn sigma_rad(&self) -> Vector2<f64> {
        self.covariance_rad2.diagonal().map(|variance| variance.max(0.0).sqrt())
    }

    /// The correlation of the two coordinates; zero if one of them has no error.
    pub fn correlation(&self) -> f64 {
        let product_rad2 = self.sigma_rad().product();
        if product_rad2 > 0.0 { (self.covariance_rad2.m12 / product_rad2).clamp(-1.0, 1.0) } else { 0.0 }
    }
}
