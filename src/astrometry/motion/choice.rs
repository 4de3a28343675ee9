//! Chooses between a target's positions against all calibrators together and those against each. `targets.csv` has both.
//!
//! The positions against all are the more precise. But each calibrator's catalogue position has an error, so they jump
//! where a calibrator comes or goes. Only the positions against each, with an offset for each, are free of that.
//! A stack takes those errors off before it averages the calibrators, so its positions against all do not jump.

use super::epochs::split_into_epochs;
use crate::astrometry::position::ALL_CALIBRATORS;
use crate::base::graph::Groups;
use crate::base::records::{SeriesPoint, name_key};
use crate::math::lsq::small::chi_squared;
use crate::math::statistics::median;
use nalgebra::{Matrix2, Vector2};
use std::collections::{BTreeMap, BTreeSet};

/// The position against all has jumped if it is so many errors from its usual place beside each calibrator's. A choice:
/// chance hardly ever does that to all calibrators of an epoch at once.
const JUMP_SIGMAS: f64 = 3.0;

/// The positions that a fit takes.
pub struct Choice {
    pub points: Vec<SeriesPoint>,
    /// There are positions against all calibrators, which are passed over because the calibrators change.
    pub passes_over_all: bool,
}

/// Chooses among positions that are in the order of time: those against all if every epoch has the same calibrators or
/// if they show no jump, and otherwise those against each. An epoch that has only one kind keeps it.
pub fn choose(points: &[SeriesPoint]) -> Choice {
    let epochs = split_into_epochs(points);
    let with_singles = epochs.iter().filter(|of_epoch| !of_epoch.iter().all(is_against_all));
    let sets: BTreeSet<BTreeSet<String>> = with_singles.map(|of_epoch| calibrator_keys(of_epoch)).collect();
    let takes_all = sets.len() <= 1 || (are_linked(&sets) && !has_jump(&epochs));

    let mut choice = Choice { points: Vec::new(), passes_over_all: false };
    for of_epoch in epochs {
        let has_both_kinds = of_epoch.iter().any(is_against_all) && !of_epoch.iter().all(is_against_all);
        let chosen = of_epoch.iter().filter(|point| !has_both_kinds || is_against_all(point) == takes_all);
        choice.points.extend(chosen.cloned());
        choice.passes_over_all |= has_both_kinds && !takes_all;
    }
    choice
}

/// Whether the calibrators of all epochs hang together through epochs that they share. If not, a jump between them
/// cannot be told from a motion.
fn are_linked(sets: &BTreeSet<BTreeSet<String>>) -> bool {
    let mut groups = Groups::new(sets.len(), []);
    let mut first_sets: BTreeMap<&String, usize> = BTreeMap::new();
    for (number, set) in sets.iter().enumerate() {
        for key in set.iter().filter(|key| !key.eq_ignore_ascii_case(ALL_CALIBRATORS)) {
            groups.join([*first_sets.entry(key).or_insert(number), number]);
        }
    }
    (0..sets.len()).all(|number| groups.of(number) == 0)
}

/// A position against one calibrator, less that against all of the same epoch.
struct Departure {
    /// The number of its epoch.
    epoch: usize,
    offset_rad: Vector2<f64>,
    covariance_rad2: Matrix2<f64>,
}

/// Whether the position against all jumps at any epoch. Every calibrator's departure from it then differs from its
/// usual one, whereas a fault of one calibrator changes only its own.
fn has_jump(epochs: &[&[SeriesPoint]]) -> bool {
    let mut least_by_epoch: BTreeMap<usize, f64> = BTreeMap::new();
    for departures in departures_by_calibrator(epochs).values() {
        let usual_rad = Vector2::from_fn(|axis, _| {
            median(departures.iter().map(|departure| departure.offset_rad[axis])).unwrap_or_default()
        });
        for departure in departures {
            let least = least_by_epoch.entry(departure.epoch).or_insert(f64::INFINITY);
            *least = least.min(chi_squared(departure.offset_rad - usual_rad, departure.covariance_rad2));
        }
    }
    least_by_epoch.values().any(|&least| least > JUMP_SIGMAS.powi(2))
}

/// The departures of each calibrator, by the key of its name.
fn departures_by_calibrator(epochs: &[&[SeriesPoint]]) -> BTreeMap<String, Vec<Departure>> {
    let mut departures: BTreeMap<String, Vec<Departure>> = BTreeMap::new();
    for (epoch, points) in epochs.iter().enumerate() {
        let Some(against_all) = points.iter().find(|point| is_against_all(point)) else { continue };
        for point in points.iter().filter(|point| !is_against_all(point)) {
            let offset_rad = point.direction.offset_from(&against_all.direction).into();
            let departure = Departure { epoch, offset_rad, covariance_rad2: point.covariance_rad2 };
            departures.entry(name_key(&point.calibrator)).or_default().push(departure);
        }
    }
    departures
}

fn is_against_all(point: &SeriesPoint) -> bool {
    point.calibrator.eq_ignore_ascii_case(ALL_CALIBRATORS)
}

/// The keys of the names of some positions' calibrators.
pub fn calibrator_keys(points: &[SeriesPoint]) -> BTreeSet<String> {
    points.iter().map(|point| name_key(&point.calibrator)).collect()
}
