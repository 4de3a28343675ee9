//! Chooses between a target's positions against all calibrators together and those against each. `targets.csv` has both.
//!
//! The positions against all are the more precise. But each calibrator's catalogue position has an error, so they jump
//! where a calibrator comes or goes. Only the positions against each, with an offset for each, are free of that.

use super::epochs::split_into_epochs;
use crate::astrometry::position::ALL_CALIBRATORS;
use crate::base::records::{SeriesPoint, name_key};
use std::collections::BTreeSet;

/// The positions that a fit takes.
pub struct Choice {
    pub points: Vec<SeriesPoint>,
    /// There are positions against all calibrators, which are passed over because the calibrators change.
    pub passes_over_all: bool,
}

/// Chooses among positions that are in the order of time: those against all if every epoch has the same calibrators, and
/// otherwise those against each. An epoch that has only one kind keeps it.
pub fn choose(points: &[SeriesPoint]) -> Choice {
    let epochs = split_into_epochs(points);
    let with_singles = epochs.iter().filter(|of_epoch| !of_epoch.iter().all(is_against_all));
    let sets: BTreeSet<BTreeSet<String>> = with_singles.map(|of_epoch| calibrator_keys(of_epoch)).collect();
    let takes_all = sets.len() <= 1;

    let mut choice = Choice { points: Vec::new(), passes_over_all: false };
    for of_epoch in epochs {
        let has_both_kinds = of_epoch.iter().any(is_against_all) && !of_epoch.iter().all(is_against_all);
        let chosen = of_epoch.iter().filter(|point| !has_both_kinds || is_against_all(point) == takes_all);
        choice.points.extend(chosen.cloned());
        choice.passes_over_all |= has_both_kinds && !takes_all;
    }
    choice
}

fn is_against_all(point: &SeriesPoint) -> bool {
    point.calibrator.eq_ignore_ascii_case(ALL_CALIBRATORS)
}

/// The keys of the names of some positions' calibrators.
pub fn calibrator_keys(points: &[SeriesPoint]) -> BTreeSet<String> {
    points.iter().map(|point| name_key(&point.calibrator)).collect()
}
