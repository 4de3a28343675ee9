//! A solution's checks of itself. Reweighting brings any fit to χ²/ν = 1, so none of them looks at that.

mod antennas;
mod residuals;

pub use antennas::of_antennas;
pub use residuals::{of_residuals, poor_rate_fit};

use super::Estimates;
use crate::correct::Corrected;
use crate::messages::Warning;

/// What the checks of the model, the editing and some solutions found, the gravest first. Methods share their data, so
/// each finding is taken from the most precise one.
pub fn all_warnings(corrected: &Corrected, solutions: &[&Estimates]) -> Vec<Warning> {
    let mut warnings = [corrected.session().warnings(), corrected.edited().warnings()].concat();
    let best = solutions.iter().min_by_key(|solution| solution.method.precision_rank());
    let is_of_rates = |warning: &&Warning| matches!(warning, Warning::PoorRateFit { .. });
    warnings.extend(best.into_iter().flat_map(|best| &best.warnings).filter(|each| !is_of_rates(each)).cloned());
    warnings.extend(solutions.iter().flat_map(|solution| &solution.warnings).find(is_of_rates).cloned());

    // Some files have delays that are free of the ionosphere and do not say so. Those fit well.
    let data = corrected.prefit();
    let uncorrected = !data.session.ionosphere_free && data.measurements.ionospheres.iter().all(Option::is_none);
    if uncorrected && warnings.iter().any(|warning| matches!(warning, Warning::PoorFit { .. })) {
        warnings.push(Warning::NoIonosphere);
    }
    warnings.sort_by_key(Warning::rank);
    warnings
}
