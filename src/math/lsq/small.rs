//! Weighted least squares for a few unknowns, such as a rotation or a mean position.

use crate::math::statistics::median;
use nalgebra::{SMatrix, SVector};

/// The weight of the prior in a damped fit, relative to the trace of the normal matrix.
const DAMPING: f64 = 1e-9;
/// In a robust fit, an observation with this normalised residual has half its weight.
const HALF_WEIGHT_SIGMAS: f64 = 5.0;
const REWEIGHTINGS: usize = 4;

/// `D` correlated observations of `P` unknowns.
#[derive(Debug, Clone, Copy)]
pub struct Equation<const D: usize, const P: usize> {
    pub partials: SMatrix<f64, D, P>,
    pub observed: SVector<f64, D>,
    pub weight: SMatrix<f64, D, D>,
}

impl<const P: usize> Equation<1, P> {
    /// One observation.
    pub fn scalar(partials: SVector<f64, P>, observed: f64, weight: f64) -> Self {
        Self { partials: partials.transpose(), observed: [observed].into(), weight: [weight].into() }
    }
}

impl<const D: usize> Equation<D, D> {
    /// An observation of the unknowns themselves. A fit to several gives their weighted mean.
    pub fn direct(observed: SVector<f64, D>, weight: SMatrix<f64, D, D>) -> Self {
        Self { partials: SMatrix::identity(), observed, weight }
    }
}

impl<const D: usize, const P: usize> Equation<D, P> {
    /// Observed minus computed.
    pub fn residual(&self, x: &SVector<f64, P>) -> SVector<f64, D> {
        self.observed - self.partials * x
    }
}

/// The estimates and their covariance. The default, all zeros, stands for a fit that failed.
#[derive(Debug, Clone, Copy)]
pub struct Solution<const P: usize> {
    pub x: SVector<f64, P>,
    pub covariance: SMatrix<f64, P, P>,
}

impl<const P: usize> Default for Solution<P> {
    fn default() -> Self {
        Self { x: SVector::zeros(), covariance: SMatrix::zeros() }
    }
}

/// `None` if the normal matrix is singular.
pub fn fit<const D: usize, const P: usize>(equations: impl IntoIterator<Item = Equation<D, P>>) -> Option<Solution<P>> {
    solve(equations, 0.0)
}

/// The same fit with a very weak prior, which sets to zero any combination of the unknowns that is not observed.
pub fn fit_damped<const D: usize, const P: usize>(equations: impl IntoIterator<Item = Equation<D, P>>) -> Solution<P> {
    solve(equations, DAMPING).unwrap_or_default()
}

/// A damped fit with Cauchy's weights. Their scale follows the median residual, so a large signal makes no outliers.
pub fn fit_robustly<const D: usize, const P: usize>(equations: &[Equation<D, P>]) -> Solution<P> {
    (0..REWEIGHTINGS).fold(Solution::default(), |last, _| {
        let mean_square = |each: &Equation<D, P>| {
            let residual = each.residual(&last.x);
            residual.dot(&(each.weight * residual)) / D as f64
        };
        let weighted = equations.iter().filter(|each| each.weight.trace() > 0.0);
        let scale = median(weighted.map(mean_square)).unwrap_or(0.0).max(1.0) * HALF_WEIGHT_SIGMAS.powi(2);
        let reweighted =
            |each: &Equation<D, P>| Equation { weight: each.weight / (1.0 + mean_square(each) / scale), ..*each };
        fit_damped(equations.iter().map(reweighted))
    })
}

/// The χ² of a vector with this covariance; 0 if that is singular.
pub fn chi_squared<const D: usize>(vector: SVector<f64, D>, covariance: SMatrix<f64, D, D>) -> f64 {
    covariance.try_inverse().map_or(0.0, |weight| vector.dot(&(weight * vector)).max(0.0))
}

fn solve<const D: usize, const P: usize>(
    equations: impl IntoIterator<Item = Equation<D, P>>,
    damping: f64,
) -> Option<Solution<P>> {
    let (mut normal, mut right) = (SMatrix::<f64, P, P>::zeros(), SVector::<f64, P>::zeros());
    for equation in equations {
        let weighted = equation.partials.transpose() * equation.weight;
        normal += weighted * equation.partials;
        right += weighted * equation.observed;
    }
    normal += SMatrix::<f64, P, P>::identity() * (damping * normal.trace());
    let covariance = normal.try_inverse().filter(|inverse| inverse.sum().is_finite())?;
    Some(Solution { x: covariance * right, covariance })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The line 3 + 2t at t = 0 to 9, with errors of 1.
    fn line() -> Vec<Equation<1, 2>> {
        (0..10).map(f64::from).map(|time| Equation::scalar([1.0, time].into(), 3.0 + 2.0 * time, 1.0)).collect()
    }

    #[test]
    fn a_line_has_the_textbook_errors_and_an_outlier_moves_only_the_plain_fit() {
        let mut points = line();
        let clean = fit(points.clone()).unwrap();
        assert!((clean.x[1] - 2.0).abs() < 1e-12 && (clean.covariance[(1, 1)] - 12.0 / 990.0).abs() < 1e-12);
        points[9].observed[0] += 1000.0;
        assert!(fit(points.clone()).unwrap().x[1] > 50.0 && (fit_robustly(&points).x[1] - 2.0).abs() < 0.05);
        assert!(fit([line()[0]]).is_none() && (fit_damped([line()[0]]).x[0] - 3.0).abs() < 1e-6);
    }
}
