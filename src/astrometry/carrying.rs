//! A target's position against each single calibrator.
//!
//! The smallest rotation that puts the calibrator on its a priori position carries the target along. One rotation then
//! remains free: the *turn* about the calibrator, which changes the position angle. The other sources fix it, unless
//! the a priori Earth orientation has done so.

use super::deformation::Deformation;
use super::position::{Place, RelativePosition, TargetFix};
use super::sky::MeasuredSky;
use crate::base::messages::TargetRemark;
use crate::base::units::{MAS_RAD, Mat3, Vec3};
use crate::math::sphere::difference::{DISAGREEMENT_SIGMAS, Difference};
use crate::parameters::datum::SourceAlignment;
use crate::parameters::source_coordinates::{position_block, position_rows};
use faer::Mat;
use nalgebra::{Matrix2, Matrix2x3, Matrix3x2, Vector2};

/// One target's offsets from its a priori position, against each of its calibrators.
pub struct Carried<'a> {
    pub sky: &'a MeasuredSky,
    pub target: usize,
    pub calibrators: &'a [usize],
    /// One for each calibrator.
    pub offsets_rad: Vec<Vector2<f64>>,
    /// Their joint covariance. They share the target's noise, so they are far from independent.
    pub covariance_rad2: Mat<f64>,
    /// `None` if nothing fixes the turn, so that only the arcs are measured.
    pub axes: Option<Axes>,
    /// The covariance of each coordinate of the offsets with each coordinate of the sky.
    with_sky_rad2: Mat<f64>,
}

/// The rotation of the measured sky against the a priori positions.
#[derive(Default)]
pub struct Axes {
    /// The rotation is the sum over these sources of their gains times their offsets.
    gains: Vec<(usize, Matrix3x2<f64>)>,
    /// Its covariance, with the errors of the a priori positions.
    covariance_rad2: Mat3,
    /// The variance of the turn beyond what the solution's covariance holds. It may differ from session to session.
    doubt_rad2: f64,
    /// The sources that are too far from their a priori positions to take part.
    pub misplaced: Vec<usize>,
}

impl Axes {
    /// Aligns the measured sky with the a priori positions, without the targets and the sources `left_out`. Returns
    /// `None` if fewer than the two sources remain that it takes to fix three rotations.
    ///
    /// The solution's own datum would not do, since it may rest on the very source that is to be measured.
    pub fn of(sky: &MeasuredSky, left_out: &[usize]) -> Option<Self> {
        let members: Vec<usize> = (0..sky.sources.len())
            .filter(|index| !sky.sources[*index].is_target && !left_out.contains(index))
            .collect();
        if sky.is_oriented {
            return Some(Self { doubt_rad2: doubt_of_orientation_rad2(sky, &members), ..Self::default() });
        }
        if members.len() < 2 {
            return None;
        }
        let differences: Vec<Difference> = members.iter().map(|&index| difference_of(sky, index)).collect();
        let SourceAlignment { gains, covariance_mas2 } = SourceAlignment::of(&differences);
        let mut axes = Self { covariance_rad2: covariance_mas2 * MAS_RAD.powi(2), ..Self::default() };
        for (index, gain) in members.into_iter().zip(gains) {
            match gain {
                Some(gain) => axes.gains.push((index, gain)),
                None => axes.misplaced.push(index),
            }
        }
        Some(axes)
    }

    /// The sources that take part in the alignment.
    pub fn sources(&self) -> Vec<usize> {
        self.gains.iter().map(|&(source, _)| source).collect()
    }

    /// The rotation of the expected positions against the a priori ones. The turn counts from the expected positions.
    fn rotation_of_expected_rad(&self, sky: &MeasuredSky) -> Vec3 {
        let mut rotation_rad = Vec3::zeros();
        for &(index, gain) in &self.gains {
            let source = &sky.sources[index];
            rotation_rad += gain * Vector2::from(source.expected.offset_from(&source.a_priori));
        }
        rotation_rad
    }
}

/// The variance of a rotation that would explain why all the `sources` of an oriented sky disagree with their a priori
/// positions. It is zero if any of them agrees, since a wrong Earth orientation would move them all.
///
/// An error about any axis turns a field about as far as it shifts it. An error of UT1, which is the likeliest, turns
/// it by tan δ times its shift towards east.
fn doubt_of_orientation_rad2(sky: &MeasuredSky, sources: &[usize]) -> f64 {
    let mut variances_rad2 = Vec::new();
    for &index in sources {
        let mut difference = difference_of(sky, index);
        difference.covariance_rad2 += Matrix2::identity() * sky.sources[index].catalogue_variance_rad2;
        if difference.normalised() <= DISAGREEMENT_SIGMAS {
            return 0.0;
        }
        let turn_by_ut1_rad = difference.offset_rad.x * difference.direction.dec_rad.tan();
        variances_rad2.push(difference.offset_rad.norm_squared() / 2.0 + turn_by_ut1_rad.powi(2));
    }
    variances_rad2.into_iter().reduce(f64::min).unwrap_or(0.0)
}

/// One source's measured position less its expected one, with its own covariance.
fn difference_of(sky: &MeasuredSky, index: usize) -> Difference {
    let source = &sky.sources[index];
    Difference {
        direction: source.expected,
        offset_rad: source.measured.offset_from(&source.expected).into(),
        covariance_rad2: position_block(&sky.covariance_rad2, [index; 2]),
    }
}

impl<'a> Carried<'a> {
    /// Measures a target against each of some calibrators. The sources in `distrusted` do not help to fix the turn.
    ///
    /// Each offset is linear in the offsets d of all sources. With A the matrix of that map and C the covariance of d,
    /// the offsets are A d and their covariance is A C Aᵀ. For one close pair that is C_tt + C_cc − C_tc − C_ct.
    pub fn new(sky: &'a MeasuredSky, target: usize, calibrators: &'a [usize], distrusted: &[usize]) -> Self {
        let axes = Axes::of(sky, &[&[target], distrusted].concat());
        let mut map = Mat::zeros(2 * calibrators.len(), 2 * sky.sources.len());
        for (row, &calibrator) in calibrators.iter().enumerate() {
            let [of_target, of_calibrator] = [target, calibrator].map(|index| rotation_partials(sky, index));
            add_block(&mut map, [row, target], Matrix2::identity());
            add_block(&mut map, [row, calibrator], -of_target * of_calibrator.transpose());
            let lever = turn_lever(sky, target, calibrator);
            for (source, gain) in axes.iter().flat_map(|axes| &axes.gains) {
                add_block(&mut map, [row, *source], -lever * gain);
            }
        }
        let measured_rad: Vec<f64> = sky.sources.iter().flat_map(|source| source.offset_rad()).collect();
        let carried_rad = &map * faer::ColRef::from_slice(&measured_rad);
        let offsets_rad = (0..calibrators.len()).map(|row| position_rows(row).map(|index| carried_rad[index]).into());
        let with_sky_rad2 = &map * &sky.covariance_rad2;
        let mut carried = Self {
            sky,
            target,
            calibrators,
            offsets_rad: offsets_rad.collect(),
            covariance_rad2: &with_sky_rad2 * map.transpose(),
            axes,
            with_sky_rad2,
        };
        if let Some(axes) = &carried.axes {
            let rotation_rad = axes.rotation_of_expected_rad(sky);
            for (offset_rad, &calibrator) in carried.offsets_rad.iter_mut().zip(calibrators) {
                *offset_rad += turn_lever(sky, target, calibrator) * rotation_rad;
            }
            carried.covariance_rad2 += carried.effect_of_rotation_rad2(Mat3::identity() * axes.doubt_rad2);
        }
        carried
    }

    /// The same offsets, less the errors that go with the `deformation` of the sky.
    pub fn without(mut self, deformation: Option<&Deformation>) -> Self {
        if let Some(deformation) = deformation {
            let explained = deformation.explain(&self.with_sky_rad2);
            for (place, offset_rad) in self.offsets_rad.iter_mut().enumerate() {
                *offset_rad -= Vector2::from(position_rows(place).map(|row| explained.errors_rad[row]));
            }
            self.covariance_rad2 -= explained.covariance_rad2;
        }
        self
    }

    /// What the errors of the a priori positions add to the joint covariance of the offsets, by turning the sky about
    /// each calibrator. They are the same at every epoch, so this serves only to weight the offsets.
    pub fn turn_covariance_rad2(&self) -> Mat<f64> {
        self.effect_of_rotation_rad2(self.axes.as_ref().map_or(Mat3::zeros(), |axes| axes.covariance_rad2))
    }

    /// The joint covariance that the offsets get from a rotation of the sky with the given covariance.
    fn effect_of_rotation_rad2(&self, rotation_rad2: Mat3) -> Mat<f64> {
        let levers: Vec<Matrix2x3<f64>> =
            self.calibrators.iter().map(|&calibrator| turn_lever(self.sky, self.target, calibrator)).collect();
        let mut covariance_rad2 = Mat::zeros(2 * levers.len(), 2 * levers.len());
        for (row, first) in levers.iter().enumerate() {
            for (column, second) in levers.iter().enumerate() {
                add_block(&mut covariance_rad2, [row, column], first * rotation_rad2 * second.transpose());
            }
        }
        covariance_rad2
    }

    /// The target's place, for an offset from its a priori position.
    pub fn place(&self, offset_rad: Vector2<f64>, covariance_rad2: Matrix2<f64>, catalogue_sigma_rad: f64) -> Place {
        let direction = self.sky.sources[self.target].a_priori.moved(offset_rad.into());
        Place { direction, offset_rad, covariance_rad2, catalogue_sigma_rad }
    }

    /// The result for the user, with one position for each calibrator and none yet for all together.
    pub fn fix(&self) -> TargetFix {
        let target = &self.sky.sources[self.target];
        let mut remarks = Vec::new();
        match &self.axes {
            None => remarks.push(TargetRemark::NoPositionAngle { target: target.name.clone() }),
            Some(axes) if axes.doubt_rad2 > 0.0 => {
                let turn_mas = axes.doubt_rad2.sqrt() / MAS_RAD;
                remarks.push(TargetRemark::DoubtfulOrientation { target: target.name.clone(), turn_mas });
            }
            Some(_) => {}
        }
        TargetFix {
            target: target.name.clone(),
            session: self.sky.session.clone(),
            epoch: target.epoch,
            a_priori: target.a_priori,
            by_calibrator: (0..self.calibrators.len()).map(|place| self.against(place)).collect(),
            combined: None,
            remarks,
        }
    }

    /// The target against the calibrator at this place in `calibrators`. If nothing fixes the turn, only the arc is
    /// given, since a turn does not change that.
    fn against(&self, place: usize) -> RelativePosition {
        let calibrator = &self.sky.sources[self.calibrators[place]];
        let covariance_rad2 = position_block(&self.covariance_rad2, [place; 2]);
        let target = self.place(self.offsets_rad[place], covariance_rad2, calibrator.catalogue_variance_rad2.sqrt());
        let mut position = RelativePosition::new(&calibrator.name, calibrator.a_priori, target);
        if self.axes.is_none() {
            position.place = None;
        }
        position
    }
}

/// How a source's α cos δ and δ change with a small rotation of the sky.
fn rotation_partials(sky: &MeasuredSky, source: usize) -> Matrix2x3<f64> {
    sky.sources[source].a_priori.rotation_partials()
}

/// How a rotation of the sky moves a target while its calibrator is held. Only the part about the calibrator's own
/// direction remains, and it moves the target by the sine of their arc.
fn turn_lever(sky: &MeasuredSky, target: usize, calibrator: usize) -> Matrix2x3<f64> {
    let axis = sky.sources[calibrator].a_priori.unit();
    rotation_partials(sky, target) * axis * axis.transpose()
}

/// Adds a 2 × 2 block to a matrix that has two rows and two columns for each source, at the given pair of sources.
pub fn add_block(matrix: &mut Mat<f64>, ranks: [usize; 2], block: Matrix2<f64>) {
    let [rows, columns] = ranks.map(position_rows);
    for row in 0..2 {
        for column in 0..2 {
            matrix[(rows[row], columns[column])] += block[(row, column)];
        }
    }
}
