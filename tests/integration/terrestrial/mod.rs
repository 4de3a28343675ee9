//! Global stations: the terrestrial frame of a stack, and the Earth orientation in it.

mod real;
mod simulated;

use crate::common::Row;

/// The name and the segment of each end of a row of `baselines.csv`.
fn ends(row: &Row) -> [&str; 4] {
    ["station_1", "segment_1", "station_2", "segment_2"].map(|column| row.text(column))
}

/// The largest difference between two `baselines.csv` of a length, and of an estimated rate, in units of its error.
/// The length between stations that keep their a priori velocity counts only if `with_kept` is set.
fn largest_changes(first: &[Row], second: &[Row], with_kept: bool) -> [f64; 2] {
    assert_eq!(first.iter().map(ends).collect::<Vec<_>>(), second.iter().map(ends).collect::<Vec<_>>());
    [("length_m", "length_sigma_m", with_kept), ("length_rate_m_per_year", "length_rate_sigma_m_per_year", false)].map(
        |(value, sigma, with_kept)| {
            let rows = first.iter().zip(second).filter(|(row, _)| with_kept || row.text("rate_estimated") == "true");
            rows.map(|(a, b)| (a.number(value) - b.number(value)).abs() / a.number(sigma)).fold(0.0, f64::max)
        },
    )
}

/// A direction that depends on `seed` alone, spread evenly over the sphere.
fn direction(seed: u64) -> nalgebra::Vector3<f64> {
    use rand::{RngExt, SeedableRng};
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    nalgebra::Vector3::from_fn(|_, _| random.sample::<f64, _>(rand_distr::StandardNormal)).normalize()
}
