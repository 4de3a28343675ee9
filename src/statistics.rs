//! Summaries of samples.

use crate::session::Measured;

/// The middle value, or the mean of the two middle ones; `None` without values.
pub fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_unstable_by(f64::total_cmp);
    Some((values.get(values.len().checked_sub(1)? / 2)? + values.get(values.len() / 2)?) / 2.0)
}

/// The mean of values weighted by 1/σ², with its error if they are independent; `None` without values.
pub fn weighted_mean(values: impl IntoIterator<Item = Measured>) -> Option<Measured> {
    let add = |(sum, weights): (f64, f64), each: Measured| {
        (sum + each.value * each.sigma.powi(-2), weights + each.sigma.powi(-2))
    };
    let (sum, weights) = values.into_iter().filter(|each| each.sigma > 0.0).fold((0.0, 0.0), add);
    (weights > 0.0).then(|| Measured { value: sum / weights, sigma: weights.sqrt().recip() })
}

/// The rms of values weighted by 1/σ²; `None` without values.
pub fn weighted_rms(values: impl IntoIterator<Item = Measured>) -> Option<f64> {
    weighted_mean(values.into_iter().map(|each| Measured { value: each.value.powi(2), ..each }))
        .map(|mean| mean.value.sqrt())
}
