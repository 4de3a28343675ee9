//! Step 3 of the IERS scheme: each source's combined position, with errors that can be trusted.

use super::rotations::{Mean, Rotations, TurnedRow};
use super::source_list::ListedSource;
use super::{CombinedSource, Rank};
use crate::base::records::catalogue::Entry;
use crate::base::units::{MAS_RAD, Measured};
use crate::math::sphere::difference::Difference;
use crate::math::statistics::chi_squared::{ChiSquaredTest, Outcome};
use crate::math::statistics::weighted_mean;
use crate::settings::CombineOptions;

/// The combined position of each of the `listed` sources, in their order.
pub fn combined_sources(
    listed: &[ListedSource],
    rotations: &Rotations,
    options: &CombineOptions,
) -> Vec<CombinedSource> {
    listed.iter().map(|source| combined_source(source, &rotations.mean(source), options)).collect()
}

/// A source of the combined frame, at the `mean` of its rows. If none of those has errors, the result has none either.
fn combined_source(source: &ListedSource, mean: &Mean, options: &CombineOptions) -> CombinedSource {
    let mut entry = Entry {
        direction: source.entry.direction.moved(mean.difference.offset_rad.into()),
        sigma_rad: [0.0; 2],
        correlation: 0.0,
        defining: source.is_primary,
        ..source.entry.clone()
    };
    let mut agreement = None;
    if !source.weighted.is_empty() {
        agreement = test_agreement(mean);
        let rows_disagree = agreement.is_some_and(|test| test.outcome() == Outcome::TooLarge);
        entry.sigma_rad = [0, 1].map(|axis| stated_error_rad(mean, axis, rows_disagree, options));
        let formal_product_rad2 = mean.difference.coordinate(0).sigma * mean.difference.coordinate(1).sigma;
        let correlation = mean.difference.covariance_rad2.m12 / formal_product_rad2.max(f64::MIN_POSITIVE);
        entry.correlation = correlation.clamp(-1.0, 1.0);
    }
    let rank = match mean.rows.len() {
        _ if source.is_primary => Rank::Primary,
        0 | 1 => Rank::Complementary,
        _ => Rank::Secondary,
    };
    let residuals = mean.rows.iter().map(|row| Difference {
        direction: entry.direction,
        offset_rad: row.offset_rad - mean.difference.offset_rad,
        covariance_rad2: row.entry.covariance_rad2(),
    });
    CombinedSource {
        residuals: residuals.collect(),
        entry,
        rank,
        agreement,
        origin: mean.rows.iter().map(|row| row.input).collect(),
    }
}

/// The χ² test of a source's rows about their mean, with two degrees of freedom for each row beyond the first. `None` for a
/// single row.
fn test_agreement(mean: &Mean) -> Option<ChiSquaredTest> {
    let mut chi_squared = 0.0;
    for row in &mean.rows {
        let residual_rad = row.offset_rad - mean.difference.offset_rad;
        chi_squared += residual_rad.dot(&(row.weight * residual_rad));
    }
    ChiSquaredTest::of_sum(chi_squared, 2.0 * (mean.rows.len() as f64 - 1.0))
}

/// The error that we state for one coordinate of a mean (`axis` 0 for α cos δ, 1 for δ).
///
/// It is the formal error, but no less than the floor. If the catalogues share their observations, it is no less than if
/// they all erred together. If the rows disagree, it grows to cover their scatter.
fn stated_error_rad(mean: &Mean, axis: usize, rows_disagree: bool, options: &CombineOptions) -> f64 {
    let mut sigma_rad = mean.difference.coordinate(axis).sigma.max(options.floor_mas * MAS_RAD);
    if options.shared_data {
        sigma_rad = sigma_rad.max(fully_correlated_error_rad(&mean.rows, axis));
    }
    if rows_disagree {
        let offsets = mean.rows.iter().map(|row| Measured::new(row.offset_rad[axis], row.entry.sigma_rad[axis]));
        let offsets: Vec<Measured> = offsets.filter(|offset| offset.sigma > 0.0).collect();
        sigma_rad = sigma_rad.hypot(excess_variance(&offsets).sqrt());
    }
    sigma_rad
}

/// The error of one coordinate of a weighted mean, if its rows all err together: the weighted mean of their errors.
/// No other correlation gives a larger one.
fn fully_correlated_error_rad(rows: &[TurnedRow], axis: usize) -> f64 {
    let errors = rows.iter().map(|row| Measured::new(row.entry.sigma_rad[axis], row.entry.sigma_rad[axis]));
    weighted_mean(errors).map_or(0.0, |mean| mean.value)
}

/// The variance that a weighted mean gains if each of its values has one more error, of the size that explains their scatter.
/// It is zero if their own errors explain that.
///
/// That size is the moment estimate of DerSimonian and Laird. Unlike a factor on the errors, it also covers the case in which
/// the most precise value is the wrong one.
fn excess_variance(values: &[Measured]) -> f64 {
    let Some(mean) = weighted_mean(values.iter().copied()) else { return 0.0 };
    let chi_squared: f64 = values.iter().map(|measured| ((measured.value - mean.value) / measured.sigma).powi(2)).sum();
    let excess_chi_squared = chi_squared - (values.len() as f64 - 1.0);
    // A value's share of the total weight is (σ of the mean / its σ)².
    let sum_of_squared_shares: f64 = values.iter().map(|measured| (mean.sigma / measured.sigma).powi(4)).sum();
    if values.len() < 2 || excess_chi_squared <= 0.0 || sum_of_squared_shares >= 1.0 {
        return 0.0;
    }
    let added_to_each_value = excess_chi_squared * mean.sigma.powi(2) / (1.0 - sum_of_squared_shares);
    added_to_each_value * sum_of_squared_shares
}
