//! The fit of the systematic difference between two frames, with its weights and its rejection of outliers.

use super::rescale::{Scatter, rescaled};
use super::selection::{CommonSources, FEWEST_FOR_DEGREE_2, Status, kept};
use crate::base::error::Result;
use crate::base::units::{MAS_RAD, UAS_RAD};
use crate::math::sphere::difference::{Difference, RAYLEIGH_MEDIAN};
use crate::math::sphere::harmonics::{Harmonics, ROTATION};
use crate::math::statistics::chi_squared::ChiSquaredTest;
use crate::math::statistics::median;
use crate::settings::{AnalysisOptions, OutlierOptions, OutlierRule};
use nalgebra::Matrix2;

/// A choice: new errors change the fit only a little, so a few rounds of rescaling and fitting are enough.
const RESCALING_ROUNDS: usize = 3;
/// A choice: it ends a rejection in which some source goes in and out for ever.
const MOST_REJECTION_ROUNDS: usize = 20;

/// A fit, and the weights that it was made with.
pub struct WeightedFit {
    pub fit: Harmonics,
    /// The difference of every common source, with the errors that weighted it.
    pub weighted: Vec<Difference>,
}

/// Makes sure that the differences can be weighted, and returns notes on how. If only one catalogue lacks errors, it counts
/// as exact. If both do, every difference gets one error, from their scatter.
pub fn supply_missing_errors(common: &mut CommonSources) -> Vec<String> {
    if common.has_errors() {
        let exact = common.sides.iter().filter(|side| !side.has_errors());
        return exact
            .map(|side| format!("{} gives no errors, so its positions count as exact.", side.label()))
            .collect();
    }
    let sigma_rad = error_from_scatter_rad(common);
    for difference in &mut common.differences {
        difference.covariance_rad2 = Matrix2::identity() * sigma_rad.powi(2);
    }
    vec![format!(
        "Neither catalogue gives errors, so every difference gets the same one, {:.3} mas, from their scatter.",
        sigma_rad / MAS_RAD
    )]
}

/// The error of one coordinate of a difference, estimated from the median separation that is left after a rotation. The
/// separations have a Rayleigh distribution, whose median is a known multiple of that error.
fn error_from_scatter_rad(common: &CommonSources) -> f64 {
    /// It keeps the weights finite if the two catalogues are the same.
    const LEAST_RAD: f64 = 1e-3 * UAS_RAD;
    let differences = common.kept_with_equal_errors();
    let Ok(rotation) = Harmonics::fit(&differences, ROTATION) else { return LEAST_RAD };
    let median_rad = median(differences.iter().map(|difference| rotation.residual(difference).offset_rad.norm()));
    (median_rad.unwrap_or(0.0) / RAYLEIGH_MEDIAN).max(LEAST_RAD)
}

/// Fits the rotation and any further terms to the kept sources. If the options ask for it, the errors are then rescaled to
/// match the scatter, and outliers are rejected by their residuals, as in Arias (1990).
pub fn fit(
    common: &mut CommonSources,
    outliers: &OutlierOptions,
    analysis: &AnalysisOptions,
    notes: &mut Vec<String>,
) -> Result<WeightedFit> {
    let term_count = common.term_count(analysis);
    if term_count == ROTATION && analysis.terms.is_none() {
        notes.push(format!(
            "With fewer than {FEWEST_FOR_DEGREE_2} sources, only a rotation is fitted (analysis.terms)."
        ));
    }
    let mut weighted = common.differences.clone();
    let mut fit = fit_kept(common, &weighted, term_count)?;
    if analysis.rescale {
        for _ in 0..RESCALING_ROUNDS {
            let rescalings = Scatter::about(&fit, common.kept()).map(|scatter| scatter.rescaling);
            weighted = common.differences.iter().map(|difference| rescaled(difference, &rescalings)).collect();
            fit = fit_kept(common, &weighted, term_count)?;
        }
    }
    // The errors stay as they are from here on: rescaling what a cut has left would shrink them without end.
    if outliers.rule == OutlierRule::Sigma {
        for _ in 0..MOST_REJECTION_ROUNDS {
            if !judge_outliers(&mut common.statuses, &weighted, &fit, outliers.sigma) {
                break;
            }
            fit = fit_kept(common, &weighted, term_count)?;
        }
    }
    notes.extend(cover_scatter(&mut fit));
    Ok(WeightedFit { fit, weighted })
}

/// Fits `term_count` terms to the kept sources, with the errors in `weighted`. It is an error if the sources are too few,
/// or lie so that they leave a term free. Each source gives two coordinates, and two sources are asked for to spare.
fn fit_kept(common: &CommonSources, weighted: &[Difference], term_count: usize) -> Result<Harmonics> {
    let left = common.kept().count();
    let needed = term_count / 2 + 2;
    if left < needed {
        return Err(common.error(&format!(
            "too few common sources: {} in common, {} selected and {left} kept, where {term_count} terms need \
             {needed}{}; see [matching] and [outliers]",
            common.pairs.len(),
            common.selected_count(),
            common.cut_causes()
        )));
    }
    Harmonics::fit(kept(weighted, &common.statuses), term_count)
        .map_err(|term| common.error(&format!("the geometry of the {left} sources leaves {term} free")))
}

/// Marks as an outlier each source whose residual exceeds `limit_sigmas` errors in either coordinate, and takes back each
/// earlier outlier that does not. Sources left out for another cause stay out. Returns whether any status changed.
fn judge_outliers(statuses: &mut [Status], weighted: &[Difference], fit: &Harmonics, limit_sigmas: f64) -> bool {
    let mut has_changed = false;
    for (status, difference) in statuses.iter_mut().zip(weighted) {
        if !matches!(status, Status::Kept | Status::Outlier) {
            continue;
        }
        let residual = fit.residual(difference);
        let coordinates = [residual.coordinate(0), residual.coordinate(1)];
        let is_beyond = coordinates.iter().any(|coordinate| coordinate.value.abs() > limit_sigmas * coordinate.sigma);
        let verdict = if is_beyond { Status::Outlier } else { Status::Kept };
        has_changed |= verdict != *status;
        *status = verdict;
    }
    has_changed
}

/// Enlarges the terms' errors if the sources scatter significantly more than their own errors allow, and returns a note of
/// that. `None` if the errors stay as they are.
fn cover_scatter(fit: &mut Harmonics) -> Option<String> {
    let factor = ChiSquaredTest::of_sum(fit.chi_squared, fit.freedom)?.error_factor();
    if factor == 1.0 {
        return None;
    }
    fit.covariance_rad2 *= factor.powi(2);
    Some(format!("The terms' errors are {factor:.2} times the formal ones, so that they cover the sources' scatter."))
}
