//! A target's position against all of its calibrators together.
//!
//! It is the mean of its positions against each, weighted by their full covariance. That is the same as holding each
//! calibrator within its own wander. Errors that are linear over the patch of sky then cancel.

use super::carrying::{Axes, Carried, add_block};
use super::deformation::Deformation;
use super::position::{ALL_CALIBRATORS, Place, RelativePosition, TargetFix};
use super::sky::MeasuredSky;
use crate::base::messages::TargetRemark;
use crate::base::units::{Direction, MAS_RAD, UAS_RAD, Vec3};
use crate::math::lsq::dense::fit_correlated;
use crate::math::lsq::small;
use crate::math::sphere::difference::DISAGREEMENT_SIGMAS;
use crate::parameters::source_coordinates::position_block;
use faer::Mat;
use nalgebra::{Matrix2, Vector2};

/// Each offset has at least this variance in the weights, so that they stay finite. A choice: 0.01 µas is far below any
/// real error.
const LEAST_VARIANCE_RAD2: f64 = 1e-4 * UAS_RAD * UAS_RAD;

/// The calibrator whose position of the target is furthest from that of the others.
struct Dissenter {
    /// Its place in the list of calibrators.
    place: usize,
    /// Its position of the target less that of the others.
    difference_rad: Vector2<f64>,
    /// That difference in units of its error, which includes the errors of the calibrators' catalogue positions.
    sigmas: f64,
}

/// Measures a target against each of its calibrators, and against all that agree.
///
/// A calibrator that disagrees with the others is named, and left out of the mean. Of two that disagree, only the other
/// sources can tell which is wrong. If they do not, both stay, and the errors are widened to reach each.
pub fn against_all(sky: &MeasuredSky, target: usize, calibrators: &[usize]) -> TargetFix {
    let (mut agreeing, mut distrusted, mut remarks) = (calibrators.to_vec(), Vec::new(), Vec::new());
    let deformation = deformation_of_other_sources(sky, target, calibrators);
    let combined = loop {
        let carried = Carried::new(sky, target, &agreeing, &distrusted).without(deformation.as_ref());
        let Some(dissenter) = dissenter_among(&carried).filter(|found| found.sigmas > DISAGREEMENT_SIGMAS) else {
            break mean_position(&carried);
        };
        let distance_mas = dissenter.difference_rad.norm() / MAS_RAD;
        let target = sky.sources[target].name.clone();
        let Some(culprit) = culprit(&carried, &dissenter) else {
            let calibrators = agreeing.iter().map(|&index| sky.sources[index].name.clone()).collect();
            remarks.push(TargetRemark::TwoCalibratorsDisagree { target, calibrators, distance_mas });
            break mean_place(&carried).map(|place| from_centre(&carried, widened_to_reach_each(&carried, place)));
        };
        let calibrator = sky.sources[culprit].name.clone();
        remarks.push(TargetRemark::CalibratorDisagrees { target, calibrator, distance_mas, sigmas: dissenter.sigmas });
        agreeing.retain(|&index| index != culprit);
        distrusted.push(culprit);
    };
    let mut fix = Carried::new(sky, target, calibrators, &distrusted).without(deformation.as_ref()).fix();
    fix.combined = combined;
    fix.remarks.extend(remarks);
    fix
}

/// The deformation of the sky, from the sources that are neither targets nor these `calibrators`, and that lie near their
/// a priori positions.
fn deformation_of_other_sources(sky: &MeasuredSky, target: usize, calibrators: &[usize]) -> Option<Deformation> {
    let axes = Axes::of(sky, &[&[target], calibrators].concat())?;
    Deformation::of(sky, axes.sources())
}

/// The source to blame for a disagreement; `None` if there are only two calibrators, and the rest of the sky does not
/// show that just one of them is misplaced.
fn culprit(carried: &Carried, dissenter: &Dissenter) -> Option<usize> {
    if carried.calibrators.len() > 2 {
        return Some(carried.calibrators[dissenter.place]);
    }
    let misplaced = &carried.axes.as_ref()?.misplaced;
    let suspects: Vec<usize> = carried.calibrators.iter().copied().filter(|index| misplaced.contains(index)).collect();
    match suspects[..] {
        [only] => Some(only),
        _ => None,
    }
}

/// Finds the calibrator that fits the others worst, by giving each in turn an offset of its own (Baarda's data
/// snooping). Returns `None` if there is only one.
fn dissenter_among(carried: &Carried) -> Option<Dissenter> {
    let count = carried.calibrators.len();
    if count < 2 || carried.axes.is_none() {
        return None;
    }
    let covariance_rad2 = covariance_for_weights(carried) + catalogue_covariance_rad2(carried);
    let mut candidates = Vec::new();
    for place in 0..count {
        // The unknowns are the target's offset, and then this calibrator's own.
        let mut design = common_offset_design(count, 2);
        add_block(&mut design, [place, 1], Matrix2::identity());
        let (estimates, covariance) = fit_correlated(&design, &observed(carried), [&covariance_rad2; 2], &[0.0; 4])?;
        let difference_rad = Vector2::new(estimates[(2, 0)], estimates[(3, 0)]);
        let sigmas = small::chi_squared(difference_rad, position_block(&covariance, [1; 2])).sqrt();
        candidates.push(Dissenter { place, difference_rad, sigmas });
    }
    candidates.into_iter().max_by(|a, b| a.sigmas.total_cmp(&b.sigmas))
}

/// The weighted mean of a target's positions. If nothing fixes the turn, there is one calibrator, and this is its arc.
fn mean_position(carried: &Carried) -> Option<RelativePosition> {
    if carried.axes.is_none() {
        let only = carried.fix().by_calibrator.pop()?;
        return Some(RelativePosition { calibrator: ALL_CALIBRATORS.into(), ..only });
    }
    Some(from_centre(carried, mean_place(carried)?))
}

/// A `place` of the target, with its arc and position angle from the centre of its calibrators.
fn from_centre(carried: &Carried, place: Place) -> RelativePosition {
    let sum: Vec3 = carried.calibrators.iter().map(|&index| carried.sky.sources[index].a_priori.unit()).sum();
    RelativePosition::new(ALL_CALIBRATORS, Direction::of(&sum), place)
}

/// The mean `place`, with its errors widened by the mean square of its distances from the single positions. The
/// errors then cover the truth, whichever calibrator is right.
fn widened_to_reach_each(carried: &Carried, mut place: Place) -> Place {
    for offset_rad in &carried.offsets_rad {
        let distance_rad = offset_rad - place.offset_rad;
        place.covariance_rad2 += distance_rad * distance_rad.transpose() / carried.offsets_rad.len() as f64;
    }
    place
}

/// The weighted mean of a target's offsets against its calibrators, by generalised least squares. The errors of the
/// calibrators' catalogue positions are carried through the same weights, and kept apart.
fn mean_place(carried: &Carried) -> Option<Place> {
    let count = carried.calibrators.len();
    let (design, assumed_rad2) = (common_offset_design(count, 1), covariance_for_weights(carried));
    let (mean, covariance) =
        fit_correlated(&design, &observed(carried), [&assumed_rad2, &carried.covariance_rad2], &[0.0; 2])?;
    let catalogue_rad2 = catalogue_covariance_rad2(carried);
    let (_, of_catalogue) = fit_correlated(&design, &observed(carried), [&assumed_rad2, &catalogue_rad2], &[0.0; 2])?;
    let catalogue_sigma_rad = (position_block(&of_catalogue, [0; 2]).trace() / 2.0).sqrt();
    Some(carried.place(
        Vector2::new(mean[(0, 0)], mean[(1, 0)]),
        position_block(&covariance, [0; 2]),
        catalogue_sigma_rad,
    ))
}

/// The covariance that weights the offsets: their own, and that of the turn about each calibrator. Where the other
/// sources fix the turn poorly, the mean is then the one that depends least on it.
fn covariance_for_weights(carried: &Carried) -> Mat<f64> {
    let size = carried.covariance_rad2.nrows();
    &carried.covariance_rad2 + carried.turn_covariance_rad2() + Mat::<f64>::identity(size, size) * LEAST_VARIANCE_RAD2
}

/// The joint covariance that the offsets get from the errors of the calibrators' catalogue positions.
fn catalogue_covariance_rad2(carried: &Carried) -> Mat<f64> {
    let size = carried.covariance_rad2.nrows();
    let mut covariance_rad2 = Mat::zeros(size, size);
    for (place, &calibrator) in carried.calibrators.iter().enumerate() {
        let variance_rad2 = carried.sky.sources[calibrator].catalogue_variance_rad2;
        add_block(&mut covariance_rad2, [place; 2], Matrix2::identity() * variance_rad2);
    }
    covariance_rad2
}

/// The design matrix in which each of `count` offsets measures the first of so many unknown offsets.
fn common_offset_design(count: usize, unknown_offsets: usize) -> Mat<f64> {
    let mut design = Mat::zeros(2 * count, 2 * unknown_offsets);
    for place in 0..count {
        add_block(&mut design, [place, 0], Matrix2::identity());
    }
    design
}

/// The offsets against all calibrators, as one column.
fn observed(carried: &Carried) -> Mat<f64> {
    Mat::from_fn(2 * carried.offsets_rad.len(), 1, |row, _| carried.offsets_rad[row / 2][row % 2])
}
