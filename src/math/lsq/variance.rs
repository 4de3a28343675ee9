//! Variance components: the added noise that brings each group's χ² to its degrees of freedom.

use super::System;
use crate::math::statistics::robust::weighted_median;

/// A component counts as if it had this many more degrees of freedom at its family's level.
const FAMILY_FREEDOM: f64 = 3.0;

/// One equation's part in the estimate.
#[derive(Clone, Copy)]
struct Sample {
    squared_residual: f64,
    base_variance: f64,
    coefficient: f64,
    redundancy: f64,
}

/// New variances for all components. `redundancy` is 1 − leverage, and `None` for a row that takes no part.
pub fn estimate(system: &System, residuals: &[f64], redundancy: &[Option<f64>], current: &[f64]) -> Vec<f64> {
    let mut groups = vec![Vec::new(); system.components.len()];
    for (row, noise) in system.noise.iter().enumerate() {
        if let (Some((index, coefficient)), Some(redundancy)) = (noise.component, redundancy[row]) {
            let squared_residual = residuals[row].powi(2);
            groups[index].push(Sample {
                squared_residual,
                base_variance: noise.base_variance,
                coefficient,
                redundancy,
            });
        }
    }
    let own: Vec<(f64, f64)> = groups.iter().map(|samples| balance(samples)).collect();
    let families = system.components.iter().map(|component| component.family + 1).max().unwrap_or(0);
    let typical: Vec<Option<f64>> = (0..families)
        .map(|family| {
            let members = own.iter().zip(&system.components).filter(|(_, component)| component.family == family);
            weighted_median(members.map(|(estimate, _)| *estimate).collect())
        })
        .collect();
    let blend = |(index, &(variance, freedom)): (usize, &(f64, f64))| match typical[system.components[index].family] {
        Some(typical) => (variance * freedom + typical * FAMILY_FREEDOM) / (freedom + FAMILY_FREEDOM),
        None => current[index],
    };
    own.iter().enumerate().map(blend).collect()
}

/// The θ ≥ 0 for which Σ r² / (base + coefficient θ) equals the degrees of freedom, and those.
fn balance(samples: &[Sample]) -> (f64, f64) {
    let freedom: f64 = samples.iter().map(|sample| sample.redundancy).sum();
    if freedom < 1e-3 {
        return (0.0, 0.0);
    }
    // Newton's method on 1/χ², which is concave in θ, and so is approached from below.
    let mut theta = 0.0;
    for _ in 0..50 {
        let (mut chi_squared, mut slope) = (0.0, 0.0);
        for sample in samples {
            let weight = 1.0 / (sample.base_variance + sample.coefficient * theta);
            chi_squared += sample.squared_residual * weight;
            slope += sample.squared_residual * weight * weight * sample.coefficient;
        }
        if chi_squared <= freedom * (1.0 + 1e-9) || slope <= 0.0 {
            break;
        }
        theta += (chi_squared / freedom - 1.0) * chi_squared / slope;
    }
    (theta, freedom)
}

/// Speeds up components that creep one way, as they do when two of them compete for the same residuals.
pub struct Momentum {
    /// The last step of each component's logarithm, as estimated and as taken.
    steps: Vec<(f64, f64)>,
}

impl Momentum {
    pub fn new(components: usize) -> Self {
        Self { steps: vec![(0.0, 0.0); components] }
    }

    /// Moves `current` to `estimated`, and beyond it by the secant rule where the steps keep their sign.
    pub fn advance(&mut self, current: &mut [f64], estimated: &[f64]) {
        const LARGEST_GAIN: f64 = 3.0;
        for ((variance, &estimate), (last, taken)) in current.iter_mut().zip(estimated).zip(&mut self.steps) {
            let step = (estimate / *variance).ln();
            let creeping = step.abs() < 1.0 && last.abs() < 1.0 && step * *last > 0.0;
            let gain = if creeping {
                (taken.abs() / (last.abs() - step.abs()).max(1e-9)).clamp(1.0, LARGEST_GAIN)
            } else {
                1.0
            };
            *variance = if creeping { *variance * (gain * step).exp() } else { estimate };
            (*last, *taken) = (step, gain * step);
        }
    }
}
