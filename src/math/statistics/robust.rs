//! Statistics that a few outliers do not disturb.

use super::median;

/// The standard deviation about zero that the median absolute value implies for a normal distribution; 0 without values.
pub fn scatter(values: impl IntoIterator<Item = f64>) -> f64 {
    1.4826 * median(values.into_iter().map(f64::abs)).unwrap_or(0.0)
}

/// The error that gives a residual Cauchy's weight, at 95 % efficiency for normal noise.
pub fn cauchy_sigma(sigma: f64, residual: f64) -> f64 {
    (sigma * sigma + (residual / 2.4).powi(2)).sqrt()
}

/// The median of (value, weight) pairs; `None` without weight.
pub fn weighted_median(mut pairs: Vec<(f64, f64)>) -> Option<f64> {
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut left = pairs.iter().map(|pair| pair.1).sum::<f64>() / 2.0;
    let reached = |&(value, weight): &(f64, f64)| {
        left -= weight;
        (weight > 0.0 && left <= 0.0).then_some(value)
    };
    pairs.iter().find_map(reached)
}
