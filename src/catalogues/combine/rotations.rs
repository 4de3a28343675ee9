//! Steps 1 and 2 of the IERS scheme: each input's rotation from the combined frame. Also the mean of a source's rows once
//! they are turned by those rotations.

use super::Input;
use super::source_list::ListedSource;
use crate::base::error::{Error, Result};
use crate::base::records::catalogue::Entry;
use crate::base::units::Measured;
use crate::math::lsq::small::{self, Equation};
use crate::math::lsq::{self, Condition, FitOptions, System};
use crate::math::sphere::difference::Difference;
use crate::math::sphere::harmonics::{Harmonics, NAMES, ROTATION, far_from_rotation, fields};
use crate::settings::Axes;
use faer::Mat;
use nalgebra::{Matrix2, Matrix2x3, Matrix3, Vector2, Vector3};

/// Each input, and the reference if it fixes the axes, must have so many primary sources. Two determine a rotation, and
/// the third checks it.
const FEWEST_PRIMARIES: usize = 3;

/// A₁, A₂ and A₃ of every input, as input − combined, with their joint covariance.
#[derive(Debug, Clone)]
pub struct Rotations {
    values_rad: Vec<f64>,
    covariance_rad2: Mat<f64>,
}

/// One row of a source, turned into the combined frame.
pub struct TurnedRow<'a> {
    pub input: usize,
    /// The row as its input has it.
    pub entry: &'a Entry,
    /// From the source's listed position.
    pub offset_rad: Vector2<f64>,
    /// The inverse of its covariance.
    pub weight: Matrix2<f64>,
}

/// A source's weighted mean position.
pub struct Mean<'a> {
    /// Its offset from the listed position, with a covariance that includes that of the rotations.
    pub difference: Difference,
    /// What it is the mean of.
    pub rows: Vec<TurnedRow<'a>>,
}

impl Rotations {
    /// Finds the rotation of every input from the primary sources: first those of the defining catalogues, which make the
    /// frame, and then each of the others against that frame. It is an error if the primary sources do not determine one.
    pub fn fit(inputs: &[Input], listed: &[ListedSource], axes: Axes) -> Result<Self> {
        let primaries: Vec<&ListedSource> = listed.iter().filter(|source| source.is_primary).collect();
        require_enough_primaries(inputs, &primaries, axes)?;
        let mut rotations = Self::of_defining_inputs(inputs, &primaries, axes)?;
        for input in (0..inputs.len()).filter(|&input| !inputs[input].defining) {
            rotations.align_densifying_input(inputs, input, &primaries)?;
        }
        Ok(rotations)
    }

    /// No rotation of any input, and no error of it.
    fn zero(input_count: usize) -> Self {
        let angle_count = ROTATION * input_count;
        Self { values_rad: vec![0.0; angle_count], covariance_rad2: Mat::zeros(angle_count, angle_count) }
    }

    /// Fits the rotations of the defining catalogues together with the positions of the primary sources. The unknowns are
    /// three angles for each input, and then two offsets for each source. Turning everything together changes no
    /// observation, so three conditions fix the `axes`.
    fn of_defining_inputs(inputs: &[Input], primaries: &[&ListedSource], axes: Axes) -> Result<Self> {
        let angle_count = ROTATION * inputs.len();
        let mut system = System::default();
        for (index, source) in primaries.iter().enumerate() {
            observe_source(source, angle_count + 2 * index, &mut system);
        }
        system.require(match axes {
            Axes::ZeroSum => zero_sum_conditions(inputs),
            Axes::Reference => no_rotation_from_reference(inputs.len(), primaries),
        });
        let angles: Vec<usize> = (0..angle_count).collect();
        let sources_then_angles: Vec<usize> =
            (angle_count..angle_count + 2 * primaries.len()).chain(0..angle_count).collect();
        let fit = lsq::fit(&system, &sources_then_angles, FitOptions::default(), None).map_err(
            |lsq::Undetermined(free)| {
                let angle = free.first().map_or(0, |&unknown| unknown.min(angle_count - 1));
                left_free(NAMES[angle % ROTATION], &inputs[angle / ROTATION])
            },
        )?;
        Ok(Self { values_rad: fit.x[..angle_count].to_vec(), covariance_rad2: fit.factor.covariance(&angles) })
    }

    /// Fits the rotation of an `input` that only densifies the frame, from the differences between its rows and the combined
    /// positions of the primary sources. It has no say in those positions. A row that is far off is not used, since it
    /// would turn its whole catalogue.
    fn align_densifying_input(&mut self, inputs: &[Input], input: usize, primaries: &[&ListedSource]) -> Result<()> {
        let has_errors = inputs[input].catalogue.has_errors();
        let mut differences = Vec::new();
        for source in primaries {
            let Some(row) = source.tie(input, has_errors) else { continue };
            let in_input = source.offset_of(row);
            let combined = self.mean(source).difference;
            differences.push(Difference {
                offset_rad: in_input.offset_rad - combined.offset_rad,
                covariance_rad2: in_input.covariance_rad2 + combined.covariance_rad2,
                ..in_input
            });
        }
        let sound = differences.iter().zip(far_from_rotation(&differences)).filter(|&(_, is_far)| !is_far);
        let fit = Harmonics::fit(sound.map(|(difference, _)| difference), ROTATION)
            .map_err(|angle| left_free(angle, &inputs[input]))?;
        let first = ROTATION * input;
        self.values_rad[first..first + ROTATION].copy_from_slice(&fit.values_rad);
        self.covariance_rad2.submatrix_mut(first, first, ROTATION, ROTATION).copy_from(&fit.covariance_rad2);
        Ok(())
    }

    /// The angles A₁, A₂ and A₃ of one input, with their errors.
    pub fn of(&self, input: usize) -> [Measured; 3] {
        [0, 1, 2].map(|axis| ROTATION * input + axis).map(|angle| Measured {
            value: self.values_rad[angle],
            sigma: self.covariance_rad2[(angle, angle)].max(0.0).sqrt(),
        })
    }

    /// The weighted mean of a source's rows, after each input's rotation is taken out of its row. The errors of the
    /// rotations are propagated into the mean's covariance, with the correlations between inputs.
    pub fn mean<'a>(&self, source: &'a ListedSource) -> Mean<'a> {
        // The partials of the source's position by the three angles.
        let by_angles = Matrix2x3::from_columns(&fields(&source.entry.direction)[..ROTATION]);
        let mut rows = Vec::new();
        for row in source.rows_of_mean() {
            let offset = source.offset_of(&row.entry);
            let angles_rad = Vector3::from(self.of(row.input).map(|angle| angle.value));
            let offset_rad = offset.offset_rad - by_angles * angles_rad;
            rows.push(TurnedRow { input: row.input, entry: &row.entry, offset_rad, weight: offset.weight() });
        }
        let mean = small::fit(rows.iter().map(|row| Equation::direct(row.offset_rad, row.weight))).unwrap_or_default();
        let mut covariance_rad2 = mean.covariance;
        for first in &rows {
            for second in &rows {
                let by_first_angles = mean.covariance * first.weight * by_angles;
                let by_second_angles = mean.covariance * second.weight * by_angles;
                let between_rad2 = self.covariance_between_rad2(first.input, second.input);
                covariance_rad2 += by_first_angles * between_rad2 * by_second_angles.transpose();
            }
        }
        Mean { difference: Difference { direction: source.entry.direction, offset_rad: mean.x, covariance_rad2 }, rows }
    }

    /// The covariance of the three angles of one input with those of another.
    fn covariance_between_rad2(&self, first: usize, second: usize) -> Matrix3<f64> {
        Matrix3::from_fn(|row, column| self.covariance_rad2[(ROTATION * first + row, ROTATION * second + column)])
    }
}

/// Adds the equations of a primary source to the system: each of its rows in a defining catalogue is the source's own offset
/// plus that catalogue's rotation. The two unknowns of the offset start at `first_unknown`.
fn observe_source(source: &ListedSource, first_unknown: usize, system: &mut System) {
    let by_angles = fields(&source.entry.direction);
    for row in source.weighted.iter().filter(|row| row.is_defining) {
        let mut partials: Vec<_> = (0..ROTATION).map(|axis| (ROTATION * row.input + axis, by_angles[axis])).collect();
        partials.push((first_unknown, Vector2::x()));
        partials.push((first_unknown + 1, Vector2::y()));
        source.offset_of(&row.entry).observe(&partials, system);
    }
}

/// The conditions that the rotations of the defining catalogues sum to zero about each axis.
fn zero_sum_conditions(inputs: &[Input]) -> [Condition; ROTATION] {
    std::array::from_fn(|axis| {
        let defining = (0..inputs.len()).filter(|&input| inputs[input].defining);
        defining.map(|input| (ROTATION * input + axis, 1.0)).collect()
    })
}

/// The conditions that the combined frame has no net rotation from the reference, at the primary sources that it has.
///
/// A source's listed position is the reference's, so these are conditions on the sources' offsets alone, whose unknowns follow
/// the angles of all inputs. Each source is weighted with the errors of its mean and of its row in the reference.
fn no_rotation_from_reference(input_count: usize, primaries: &[&ListedSource]) -> [Condition; ROTATION] {
    let unrotated = Rotations::zero(input_count);
    let mut conditions: [Condition; ROTATION] = Default::default();
    for (index, source) in primaries.iter().enumerate() {
        let Some(in_reference) = &source.in_reference else { continue };
        let mean = unrotated.mean(source).difference;
        let weight =
            Difference { covariance_rad2: mean.covariance_rad2 + in_reference.covariance_rad2(), ..mean }.weight();
        let first_unknown = ROTATION * input_count + 2 * index;
        for (condition, by_angle) in conditions.iter_mut().zip(fields(&source.entry.direction)) {
            let weighted = weight * by_angle;
            condition.extend([(first_unknown, weighted.x), (first_unknown + 1, weighted.y)]);
        }
    }
    conditions
}

/// Refuses an input that has too few of the primary sources for its rotation, and likewise the reference if it fixes the axes.
fn require_enough_primaries(inputs: &[Input], primaries: &[&ListedSource], axes: Axes) -> Result<()> {
    let mut counts = Vec::new();
    for (index, input) in inputs.iter().enumerate() {
        let has_errors = input.catalogue.has_errors();
        let count = primaries.iter().filter(|source| source.tie(index, has_errors).is_some()).count();
        counts.push((input.catalogue.path.display().to_string(), count));
    }
    if axes == Axes::Reference {
        counts.push(("the reference".into(), primaries.iter().filter(|source| source.in_reference.is_some()).count()));
    }
    match counts.into_iter().find(|&(_, count)| count < FEWEST_PRIMARIES) {
        Some((name, count)) => Err(Error::NoSolution(format!(
            "{name}: too few common sources: it has {count} of the {} primary ones, not counting rows without errors, \
             and a rotation needs {FEWEST_PRIMARIES}",
            primaries.len()
        ))),
        None => Ok(()),
    }
}

/// The error for an `angle` of an input's rotation that the primary sources do not determine.
fn left_free(angle: &str, input: &Input) -> Error {
    Error::NoSolution(format!("the primary sources leave {angle} of {} free", input.catalogue.path.display()))
}
