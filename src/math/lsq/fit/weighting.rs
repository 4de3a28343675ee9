//! The weight of each row in one pass, and its redundancy.

use crate::math::lsq::system::System;

/// What decides the weights of a system's rows. A fit starts from these, and changes them from pass to pass.
#[derive(Debug, Clone, Default)]
pub struct Weights {
    /// The value of each variance component.
    pub components: Vec<f64>,
    /// For each row, whether it is an outlier.
    pub rejected: Vec<bool>,
    /// How often each row has been restored after being an outlier; empty if none has been.
    pub times_restored: Vec<u8>,
}

/// How the rows are weighted in one pass.
pub struct RowWeights {
    /// The variance of each row, whether it takes part or not.
    pub variances: Vec<f64>,
    /// False for an outlier, and for a row of infinite variance.
    pub takes_part: Vec<bool>,
}

impl RowWeights {
    /// Finds the variance of each equation under the present variance components, and whether it takes part in the next
    /// solution. An equation takes no part if it is rejected as an outlier, or if its variance is infinite.
    pub fn new(system: &System, weights: &Weights) -> Self {
        let variances: Vec<f64> = system.noise.iter().map(|noise| noise.variance(&weights.components)).collect();
        let takes_part = (0..variances.len()).map(|row| !weights.rejected[row] && variances[row].is_finite()).collect();
        Self { variances, takes_part }
    }

    /// The diagonal of the weight matrix: 1/σ² for each row that takes part, and zero for the others.
    pub fn weights(&self) -> Vec<f64> {
        let rows = self.variances.iter().zip(&self.takes_part);
        rows.map(|(variance, &takes_part)| if takes_part { 1.0 / variance } else { 0.0 }).collect()
    }

    /// The redundancy number of each equation: the share of an error in the observation that shows in its residual.
    /// Reweighting sums these numbers as degrees of freedom, and the outlier test scales the residuals by them.
    ///
    /// It is 1 − h, where the leverage h is the variance of the fitted value divided by the variance of the
    /// observation. It is clamped to 0..1 against rounding.
    ///
    /// An equation that takes no part in the fit gets the redundancy that it would have if it did. That is 1 / (1 + h),
    /// because its fitted value is a prediction from the other equations.
    pub fn redundancies(&self, fitted_variances: &[f64]) -> Vec<f64> {
        let rows = self.variances.iter().zip(fitted_variances).zip(&self.takes_part);
        rows.map(|((variance, fitted_variance), &takes_part)| {
            let leverage = fitted_variance / variance;
            if takes_part { (1.0 - leverage).clamp(0.0, 1.0) } else { 1.0 / (1.0 + leverage) }
        })
        .collect()
    }
}

/// What one pass has found for each row of a system. The next weights and outliers follow from it.
#[derive(Clone, Copy)]
pub struct RowResults<'a> {
    pub system: &'a System,
    pub weights: &'a RowWeights,
    pub residuals: &'a [f64],
    pub redundancies: &'a [f64],
}

impl RowResults<'_> {
    /// How much the weights would change if the variance components were replaced by `components`. The fit uses this to
    /// decide whether reweighting has converged.
    ///
    /// It is the weighted rms of ln(new variance / present variance), over the equations that take part. Each equation
    /// is weighted by its redundancy number, since an equation without redundancy says nothing about its variance.
    pub fn weight_change(&self, components: &[f64]) -> f64 {
        let mut sum_of_squares = 0.0;
        // Starting just above zero avoids 0/0 in a fit without any redundancy.
        let mut freedom = f64::MIN_POSITIVE;
        for (row, noise) in self.system.noise.iter().enumerate() {
            if self.weights.takes_part[row] {
                let log_ratio = (noise.variance(components) / self.weights.variances[row]).ln();
                sum_of_squares += self.redundancies[row] * log_ratio.powi(2);
                freedom += self.redundancies[row];
            }
        }
        (sum_of_squares / freedom).sqrt()
    }
}
