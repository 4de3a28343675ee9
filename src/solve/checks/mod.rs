//! A solution's checks of itself. Reweighting brings any fit to χ²/ν = 1, so none of them looks at that.

mod antennas;
mod residuals;

pub use antennas::of_antennas;
pub use residuals::{of_residuals, poor_rate_fit};

use super::Estimates;
use crate::correct::Corrected;
use crate::messages::Warning;

/// UTC is kept within 0.9 s of UT1, so not even a session without a priori Earth orientation is off by this much.
const LARGEST_UT1_OFFSET_S: f64 = 0.95;

/// Warns if the estimated UT1 is further from its a priori value than time tags in UTC allow.
pub fn of_time_tags(ut1_offset_s: f64) -> Option<Warning> {
    (ut1_offset_s.abs() > LARGEST_UT1_OFFSET_S).then_some(Warning::TimeTags { offset_s: -ut1_offset_s })
}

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
