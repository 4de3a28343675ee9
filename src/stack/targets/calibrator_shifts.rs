//! The constant shift of a target's series against each of its calibrators.
//!
//! The error of a calibrator's catalogue position shifts the target by the same amount at every epoch. In a mean of
//! several calibrators those shifts would show as a motion, whenever the weights change or a calibrator is missing.
//!
//! The difference between two calibrators' series is free of the target's motion, so the differences of their shifts
//! follow by least squares. Their common part is set so that the series agrees, on average, with the positions that the
//! sessions give alone.

use super::positions::Located;
use crate::astrometry::position::{Place, TargetFix};
use crate::astrometry::sky::MeasuredSky;
use crate::base::units::MAS_RAD;
use crate::math::lsq::DenseNormals;
use crate::parameters::source_coordinates::position_rows;
use nalgebra::Vector2;
use std::collections::BTreeMap;

/// The share of its weight with which a session's own mean position enters. A choice: small enough to leave the
/// differences of the shifts alone, and far above rounding.
const WEIGHT_OF_THE_TIE: f64 = 1e-6;
/// A difference that is off by so many errors gets half its weight (Cauchy's weights). A choice: sound ones keep nearly
/// all of theirs, and a blunder at one epoch does not enter the others.
const HALF_WEIGHT_SIGMAS: f64 = 3.0;
/// The fit is repeated so often with new weights. A choice: each round takes most of a blunder's remaining pull away.
const ROUNDS: usize = 10;
/// No position has less variance than this in the weights, so that they stay finite. A choice: that of 0.01 µas.
const LEAST_VARIANCE_MAS2: f64 = 1e-10;

/// The shifts of one target's calibrators, by their names.
#[derive(Debug)]
pub struct CalibratorShifts(BTreeMap<String, Shift>);

/// What holding one calibrator at its catalogue position adds to the target's position.
#[derive(Debug, Clone, Copy)]
struct Shift {
    offset_mas: Vector2<f64>,
    /// That of each coordinate.
    variance_mas2: f64,
}

/// A target against one calibrator in one session.
#[derive(Clone, Copy)]
struct Sighting {
    /// The calibrator's number; `None` for the session's own mean of all, which has no shift.
    calibrator: Option<usize>,
    offset_mas: Vector2<f64>,
    weight_per_mas2: f64,
}

impl CalibratorShifts {
    /// Estimates the shifts from one target's `series`. Returns `None` if it has only one session or one calibrator,
    /// since nothing can then change.
    pub fn of(series: &[&Located]) -> Option<Self> {
        let mut numbers = BTreeMap::new();
        let sessions: Vec<Vec<Sighting>> =
            series.iter().filter_map(|located| sightings(located, &mut numbers)).collect();
        if sessions.len() < 2 || numbers.len() < 2 {
            return None;
        }
        let mut shifts_mas = fit(&sessions, numbers.len(), None)?;
        for _ in 1..ROUNDS {
            shifts_mas = fit(&sessions, numbers.len(), Some(&shifts_mas))?;
        }
        let mut shifts = BTreeMap::new();
        for (name, number) in numbers {
            let of_calibrator = sessions.iter().flatten().filter(|sighting| sighting.calibrator == Some(number));
            let weight_per_mas2: f64 = of_calibrator.map(|sighting| sighting.weight_per_mas2).sum();
            shifts.insert(name, Shift { offset_mas: shifts_mas[number], variance_mas2: weight_per_mas2.recip() });
        }
        Some(Self(shifts))
    }

    /// Moves each calibrator of a `fix`, in that session's `sky`, to where holding it gives the target no shift. The
    /// error of that place is the shift's, in place of the catalogue's.
    pub fn remove_from(&self, sky: &mut MeasuredSky, fix: &TargetFix) {
        for row in &fix.by_calibrator {
            let (Some(shift), Some(index)) = (self.0.get(&row.calibrator), sky.source_named(&row.calibrator)) else {
                continue;
            };
            let calibrator = &mut sky.sources[index];
            // A step of the held calibrator carries the target along by this matrix.
            let carrying = fix.a_priori.rotation_partials() * calibrator.a_priori.rotation_partials().transpose();
            let step_rad = carrying.try_inverse().unwrap_or_default() * -shift.offset_mas * MAS_RAD;
            calibrator.a_priori = calibrator.a_priori.moved(step_rad.into());
            calibrator.catalogue_variance_rad2 = shift.variance_mas2 * MAS_RAD.powi(2);
        }
    }
}

impl Sighting {
    fn new(calibrator: Option<usize>, place: &Place) -> Self {
        let variance_mas2 = place.covariance_rad2.trace() / 2.0 / MAS_RAD.powi(2);
        let weight_per_mas2 = variance_mas2.max(LEAST_VARIANCE_MAS2).recip();
        Self { calibrator, offset_mas: place.offset_rad / MAS_RAD, weight_per_mas2 }
    }
}

/// A target's positions in one session: the session's own mean, and one against each calibrator. A calibrator that is
/// not among the `numbers` gets the next. Returns `None` if the session gives only arcs.
fn sightings(located: &Located, numbers: &mut BTreeMap<String, usize>) -> Option<Vec<Sighting>> {
    let mut tie = Sighting::new(None, &located.alone.best()?.place?);
    tie.weight_per_mas2 *= WEIGHT_OF_THE_TIE;
    let mut sightings = vec![tie];
    for row in &located.fix.by_calibrator {
        let Some(place) = &row.place else { continue };
        let next = numbers.len();
        sightings.push(Sighting::new(Some(*numbers.entry(row.calibrator.clone()).or_insert(next)), place));
    }
    Some(sightings)
}

/// Fits the shifts of so many `calibrators` by least squares. Sightings that disagree with the `earlier` shifts get
/// less weight.
///
/// The target's position in each session is eliminated. That leaves the difference of every two of its sightings, with
/// the weight wᵢ wⱼ / Σ w.
fn fit(
    sessions: &[Vec<Sighting>],
    calibrators: usize,
    earlier_mas: Option<&[Vector2<f64>]>,
) -> Option<Vec<Vector2<f64>>> {
    let mut normals = DenseNormals::zeros(2 * calibrators);
    for sightings in sessions {
        let total_per_mas2: f64 = sightings.iter().map(|sighting| sighting.weight_per_mas2).sum();
        for (index, first) in sightings.iter().enumerate() {
            for second in &sightings[..index] {
                let weight_per_mas2 = first.weight_per_mas2 * second.weight_per_mas2 / total_per_mas2;
                let share = earlier_mas.map_or(1.0, |shifts_mas| robust_share(first, second, shifts_mas));
                add_difference(&mut normals, first, second, weight_per_mas2 * share);
            }
        }
    }
    let shifts_mas = normals.conditional(&Vec::from_iter(0..normals.size()))?.x;
    Some((0..calibrators).map(|number| position_rows(number).map(|row| shifts_mas[row]).into()).collect())
}

/// Adds the observation that two sightings of one session differ by the difference of their calibrators' shifts.
fn add_difference(normals: &mut DenseNormals, first: &Sighting, second: &Sighting, weight_per_mas2: f64) {
    for axis in 0..2 {
        let mut terms = Vec::new();
        terms.extend(first.calibrator.map(|number| (position_rows(number)[axis], 1.0)));
        terms.extend(second.calibrator.map(|number| (position_rows(number)[axis], -1.0)));
        normals.add_observation(&terms, first.offset_mas[axis] - second.offset_mas[axis], weight_per_mas2);
    }
}

/// The share of its weight that the difference of two sightings keeps, by how far it is from that of their shifts.
fn robust_share(first: &Sighting, second: &Sighting, shifts_mas: &[Vector2<f64>]) -> f64 {
    let (Some(of_first), Some(of_second)) = (first.calibrator, second.calibrator) else { return 1.0 };
    let residual_mas = (first.offset_mas - shifts_mas[of_first]) - (second.offset_mas - shifts_mas[of_second]);
    let variance_mas2 = first.weight_per_mas2.recip() + second.weight_per_mas2.recip();
    1.0 / (1.0 + residual_mas.norm_squared() / (variance_mas2 * HALF_WEIGHT_SIGMAS.powi(2)))
}
