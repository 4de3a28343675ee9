//! Error floors: the noise that a series shows beyond its formal errors (Reid et al. 2009, ApJ 693, 397).

use super::equations::{Equations, Fit};
use crate::base::messages::MotionRemark;
use nalgebra::Vector2;
use statrs::distribution::{ContinuousCDF, StudentsT};

/// The search for the floors ends when χ²/ν is this close to 1. A choice: no printed digit depends on the rest.
const TOLERANCE: f64 = 1e-6;
/// It ends after so many steps in any case. A choice: it usually takes about ten.
const MAX_STEPS: usize = 200;
/// The probability that a normal variable is below one standard error.
const BELOW_ONE_SIGMA: f64 = 0.841_344_746;

/// Fits a series with the floors that bring χ²/ν down to 1 in each coordinate. A coordinate whose χ²/ν is below 1 gets
/// none, so no error shrinks.
///
/// A floor that comes from a few residuals is itself uncertain, and errors that take it as exact are too small. So the
/// covariance is computed with each floor widened by Student's t. It gets one degree of freedom less than its
/// coordinate, because the floors also decide which coordinate gives the parallax. In simulations of four to twelve
/// epochs, one error then spans 63 to 77 % of the cases. Without this it spans as few as 46 %.
pub fn fit_with_floors(equations: &Equations) -> Result<Fit, MotionRemark> {
    let mut fit = equations.fit(Vector2::zeros())?;
    for _ in 0..MAX_STEPS {
        if is_settled(&fit, 0) && is_settled(&fit, 1) {
            break;
        }
        fit = equations.fit(Vector2::new(next_floor_mas(&fit, 0), next_floor_mas(&fit, 1)))?;
    }
    let widened_mas = fit.floors_mas.component_mul(&fit.freedom.map(|freedom| student_factor(freedom - 1.0)));
    fit.covariance_mas2 = equations.fit(widened_mas)?.covariance_mas2;
    Ok(fit)
}

/// Whether a coordinate's χ²/ν is 1, or is below 1 without a floor.
fn is_settled(fit: &Fit, coordinate: usize) -> bool {
    let excess = fit.chi_squared[coordinate] / fit.freedom[coordinate] - 1.0;
    excess.abs() < TOLERANCE || (excess < 0.0 && fit.floors_mas[coordinate] == 0.0)
}

/// A better floor for one coordinate, by a step of Newton's method on 1/χ². That is nearly linear in the floor's square.
fn next_floor_mas(fit: &Fit, coordinate: usize) -> f64 {
    let (chi_squared, freedom) = (fit.chi_squared[coordinate], fit.freedom[coordinate]);
    if chi_squared <= 0.0 {
        return 0.0;
    }
    let step_mas2 = (chi_squared - freedom) / fit.chi_squared_fall_per_mas2[coordinate] * chi_squared / freedom;
    (fit.floors_mas[coordinate].powi(2) + step_mas2).max(0.0).sqrt()
}

/// How much wider the central 68 % of Student's t are than those of a normal variable: 1.32 for two degrees of freedom,
/// and 1.05 for ten. Less than one degree counts as one.
fn student_factor(freedom: f64) -> f64 {
    StudentsT::new(0.0, 1.0, freedom.max(1.0)).map_or(1.0, |student| student.inverse_cdf(BELOW_ONE_SIGMA))
}
