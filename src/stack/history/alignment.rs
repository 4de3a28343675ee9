//! Rotating the sessions onto common axes: first onto the sources' models, and at last onto the stack's frame.

use super::Histories;
use super::positions::{Mat2, SessionPosition, Vec2};
use super::weights::MIN_WANDER_MAS;
use crate::base::units::{Direction, MAS_RAD};
use crate::math::lsq::small::{self, Equation};
use crate::math::sphere::rotation;
use crate::solve::SourceEstimate;
use nalgebra::Vector3;

/// The floor under the error of a source's position in the frame. It is the floor that all other weights have.
const SIGMA_FLOOR_MAS: f64 = MIN_WANDER_MAS;

/// Where one session's position of one source is kept.
#[derive(Debug, Clone, Copy)]
pub(super) struct PositionIndex {
    pub source: usize,
    /// The index among that source's positions.
    pub position: usize,
}

impl Histories {
    /// Removes the rotation between one session's source positions and the sources' mean positions over all sessions.
    ///
    /// Delays do not determine the axes of the sky, so each session took its axes from the few datum sources that it
    /// observed. The axes therefore differ between sessions, and the difference would look like scatter of the sources.
    ///
    /// The three angles come from a robust fit, and are subtracted from each position. The angles are uncertain, so the
    /// position's covariance is updated too. `indices` locates the session's positions in the sources' time series, and
    /// `directions` has each source's a priori position.
    pub(super) fn align_session(&mut self, indices: &[PositionIndex], directions: &[Direction]) {
        let mut equations = Vec::with_capacity(indices.len());
        let mut weight_factors = Vec::with_capacity(indices.len());
        for &index in indices {
            // This factor is 0 for an outlier, and small if few other sessions have observed the source.
            let weight_factor = self.alignment_weight_factor(index);
            equations.push(self.rotation_equation(index, &directions[index.source], weight_factor));
            weight_factors.push(weight_factor);
        }
        let rotation_mas = small::fit_robustly(&equations);
        for ((index, equation), weight_factor) in indices.iter().zip(&equations).zip(weight_factors) {
            let position = &mut self.sources[index.source].positions[index.position];
            remove_rotation(position, &rotation_mas, equation, weight_factor);
        }
    }

    /// Returns the factor, from 0 to 1, on the weight of one source position in the fit of its session's rotation. That
    /// fit turns the session's arbitrary axes onto the sources' mean positions over all sessions.
    ///
    /// A source's mean includes this very position, and only the part that comes from other sessions says anything
    /// about the rotation. The factor is therefore 1 − leverage, where the leverage is this position's share in the
    /// mean. It is 0 for a source that no other session observed, and for an outlier.
    fn alignment_weight_factor(&self, index: PositionIndex) -> f64 {
        let history = &self.sources[index.source];
        let position = &history.positions[index.position];
        if position.outlier_mas.is_some() {
            return 0.0;
        }
        (1.0 - history.model.leverage(index.position, position)).max(0.0)
    }

    /// Builds one source's observation equation for the rotation of a session: the three angles between the session's
    /// axes and the axes that all sessions are to share. If that rotation were not removed, it would look like scatter
    /// of the sources.
    ///
    /// The observed value is the source's position in this session, minus the position that the fit to all its sessions
    /// predicts. The covariance is that of the measurement plus the source's wander (its scatter beyond the formal
    /// errors).
    ///
    /// The weight is multiplied by `weight_factor`, from 0 to 1. That is 0 for an outlier. It is small if the
    /// prediction rests mainly on this same session, because the difference is then near zero whatever the rotation.
    fn rotation_equation(&self, index: PositionIndex, direction: &Direction, weight_factor: f64) -> Equation<2, 3> {
        let history = &self.sources[index.source];
        let position = &history.positions[index.position];
        let from_prediction_mas =
            Vec2::from(position.offset_mas) - history.model.predict_mas(index.position, position.mjd);
        let wander_mas2 = Mat2::identity() * self.weighting_wander_mas2(history);
        let covariance_mas2 = position.covariance_before_alignment_mas2() + wander_mas2;
        let weight = covariance_mas2.try_inverse().unwrap_or_else(Mat2::zeros) * weight_factor;
        rotation::equation(direction, from_prediction_mas, weight)
    }

    /// Converts the time series of all sources into offsets from their positions in the global solution (`frame`), as
    /// `series.csv` gives them. Before this call they are offsets from the a priori positions.
    ///
    /// Each source's estimated correction to its a priori position is subtracted. So is one small rotation: the
    /// sessions were earlier rotated onto one another, and the axes that they then share differ slightly from the axes
    /// of the global solution.
    pub fn refer_to(&mut self, frame: &[SourceEstimate]) {
        let angles_mas = self.rotation_from_frame_mas(frame);
        for (history, source) in self.sources.iter_mut().zip(frame) {
            let shift_by_rotation_mas = source.entry.direction.rotation_partials() * angles_mas;
            let correction_mas = Vec2::from(source.offset_rad) / MAS_RAD;
            let shift_mas = shift_by_rotation_mas + correction_mas;
            for position in &mut history.positions {
                position.offset_mas = (Vec2::from(position.offset_mas) - shift_mas).into();
            }
            // The fit moves with the positions, so that the page can draw one on the other.
            for segment in &mut history.model.segments {
                segment.offset_mas -= shift_mas;
            }
        }
    }

    /// Estimates the three angles between the axes of the sources' time series and the axes of the global solution
    /// (`frame`). The caller removes this rotation, so that the series show offsets from the frame's positions.
    ///
    /// The sessions in the series were aligned with each other, but never with the frame's datum, so a common rotation
    /// remains. It is fitted robustly to each source's mean position in the series, minus its position in the frame.
    /// The weights come from the frame's covariance.
    fn rotation_from_frame_mas(&self, frame: &[SourceEstimate]) -> Vector3<f64> {
        let mut equations = Vec::new();
        for (history, source) in self.sources.iter().zip(frame) {
            // If a source jumps, the frame has its position during one interval between jumps, the adopted segment. The
            // mean is taken over that same interval. A source without a time series is skipped.
            let Some(segment) = history.adopted_segment() else { continue };
            let difference_mas = segment.offset_mas - Vec2::from(source.offset_rad) / MAS_RAD;
            // A source that the datum fixes has no variance. The small added variance keeps its weight finite.
            let covariance_mas2 =
                source.entry.covariance_rad2() / MAS_RAD.powi(2) + Mat2::identity() * SIGMA_FLOOR_MAS.powi(2);
            let weight = covariance_mas2.try_inverse().unwrap_or_else(Mat2::zeros);
            equations.push(rotation::equation(&source.entry.direction, difference_mas, weight));
        }
        let small::Solution { x: angles_mas, .. } = small::fit_robustly(&equations);
        angles_mas
    }
}

/// Subtracts a session's fitted rotation from one of its source positions, so that the position has the same axes as
/// those of other sessions. It also stores two side effects of the rotation in the `position`, because the position's
/// weight in the source's time series depends on them:
/// - The rotation is uncertain, which can enlarge the position's covariance.
/// - The rotation absorbs part of the source's wander (its true offset in this session).
///
/// The rotation was fitted to all source positions of the session, and `equation` is this position's observation
/// equation in that fit. The fit multiplied the position's weight by `weight_factor`. This factor is near 1 for a
/// source that many other sessions observed, and 0 for an outlier.
fn remove_rotation(
    position: &mut SessionPosition,
    rotation_mas: &small::Solution<3>,
    equation: &Equation<2, 3>,
    weight_factor: f64,
) {
    let partials = equation.partials;
    let angles_mas = rotation_mas.x;
    position.offset_mas = (Vec2::from(position.offset_mas) - partials * angles_mas).into();

    // Let x be the position, r the shift by the rotation, Q = cov(r) and w = `weight_factor`. The rotation was
    // estimated partly from x, which gives cov(x, r) = w Q. So cov(x − r) = cov(x) + (1 − 2w) Q.
    // A decrease could make the covariance singular, and is ignored. The covariance thus changes only if w < ½.
    let rotation_covariance_mas2 = partials * rotation_mas.covariance * partials.transpose();
    position.added_by_rotation_mas2 = rotation_covariance_mas2 * (1.0 - 2.0 * weight_factor).max(0.0);

    // The absorbed fraction of the wander's variance is the position's leverage in the fit, averaged over both
    // coordinates.
    let mean_leverage = (equation.weight * rotation_covariance_mas2).trace() / 2.0;
    position.remaining_wander_fraction = (1.0 - mean_leverage).clamp(0.0, 1.0);
}
