//! Tests of whether a sample is normal, with its mean and variance estimated from it.

use super::Moments;
use statrs::distribution::{ContinuousCDF, Normal};

/// The approximations below need this many values.
const FEWEST: usize = 8;

/// One test: a small probability speaks against normality.
#[derive(Debug, Clone, Copy, serde::Serialize)]
pub struct Test {
    pub name: &'static str,
    pub statistic: f64,
    pub probability: f64,
}

/// Three tests; none for a sample that is too small or has no scatter.
pub fn tests(values: &[f64]) -> Vec<Test> {
    let moments: Moments = values.iter().copied().collect();
    let Some((mean, deviation)) =
        moments.mean().zip(moments.deviation()).filter(|each| each.1 > 0.0 && values.len() >= FEWEST)
    else {
        return Vec::new();
    };
    let mut sorted: Vec<f64> = values.iter().map(|value| (value - mean) / deviation).collect();
    sorted.sort_by(f64::total_cmp);
    vec![anderson_darling(&sorted), shapiro_francia(&sorted), jarque_bera(&sorted)]
}

/// On the empirical distribution, with the probabilities of D'Agostino and Stephens (1986).
fn anderson_darling(sorted: &[f64]) -> Test {
    let count = sorted.len() as f64;
    let log_below = |value: f64| Normal::standard().cdf(value).max(f64::MIN_POSITIVE).ln();
    let term =
        |(rank, (low, high)): (usize, (&f64, &f64))| (2 * rank + 1) as f64 * (log_below(*low) + log_below(-high));
    let statistic = -count - sorted.iter().zip(sorted.iter().rev()).enumerate().map(term).sum::<f64>() / count;
    let adjusted = (statistic * (1.0 + 0.75 / count + 2.25 / (count * count))).min(150.0);
    let curve = |[a, b, c]: [f64; 3]| (a + adjusted * (b + adjusted * c)).exp();
    let probability = match adjusted {
        ..0.2 => 1.0 - curve([-13.436, 101.14, -223.73]),
        ..0.34 => 1.0 - curve([-8.318, 42.796, -59.938]),
        ..0.6 => curve([0.9177, -4.279, -1.38]),
        _ => curve([1.2937, -5.709, 0.0186]),
    };
    Test { name: "Anderson-Darling", statistic, probability }
}

/// The straightness of the normal probability plot, with the probabilities of Royston (1993).
fn shapiro_francia(sorted: &[f64]) -> Test {
    let count = sorted.len() as f64;
    let scores: Vec<f64> =
        (0..sorted.len()).map(|rank| Normal::standard().inverse_cdf((rank as f64 + 0.625) / (count + 0.25))).collect();
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let statistic = dot(&scores, sorted).powi(2) / (dot(&scores, &scores) * dot(sorted, sorted));
    let (u, v) = (count.ln(), count.ln().ln());
    let score = ((1.0 - statistic).max(1e-300).ln() + 1.2725 - 1.0521 * (v - u)) / (1.0308 - 0.26758 * (v + 2.0 / u));
    Test { name: "Shapiro-Francia", statistic, probability: Normal::standard().sf(score) }
}

/// Skewness and kurtosis, which give a χ² of two degrees of freedom in a large sample.
fn jarque_bera(standard: &[f64]) -> Test {
    let count = standard.len() as f64;
    let moment = |power: i32| standard.iter().map(|value| value.powi(power)).sum::<f64>() / count;
    let statistic =
        count / 6.0 * (moment(3).powi(2) / moment(2).powi(3) + (moment(4) / moment(2).powi(2) - 3.0).powi(2) / 4.0);
    Test { name: "Jarque-Bera", statistic, probability: (-statistic / 2.0).exp() }
}

#[cfg(test)]
mod checks {
    use super::*;
    use rand::{RngExt, SeedableRng};

    #[test]
    fn each_test_errs_on_one_normal_sample_in_twenty_and_sees_heavy_tails() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut alarms = [[0; 2]; 3];
        for _ in 0..2000 {
            let normal: Vec<f64> = (0..200).map(|_| random.sample(rand_distr::StandardNormal)).collect();
            let heavy: Vec<f64> = normal.iter().map(|value| value * value.abs()).collect();
            for (kind, sample) in [normal, heavy].iter().enumerate() {
                tests(sample)
                    .iter()
                    .zip(&mut alarms)
                    .for_each(|(test, count)| count[kind] += usize::from(test.probability < 0.05));
            }
        }
        assert!(
            alarms.iter().all(|[false_alarms, found]| (70..=130).contains(false_alarms) && *found > 1990),
            "{alarms:?}"
        );
    }
}
