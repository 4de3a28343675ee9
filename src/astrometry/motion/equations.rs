//! The observation equations of a series, and their least-squares solution. All angles here are in mas.
//!
//! The unknowns are the steps in the five parameters, and then the offset of each calibrator but the last. The offsets
//! sum to zero, so the fitted position is the mean of those against each calibrator.

use super::epochs::{SortedSeries, WeightedPoint};
use crate::base::messages::MotionRemark;
use crate::base::units::MAS_RAD;
use crate::earth::astrometry::{PARALLAX, State};
use nalgebra::{DMatrix, DVector, Matrix2, Matrix2xX, Matrix5, Vector2, Vector5};

/// The unknowns that come before the calibrators' offsets.
const MOTION_UNKNOWNS: usize = 5;

/// The two equations of one position.
struct PointEquations {
    /// The partials of α cos δ and δ by the unknowns. They are zero for a parameter that is held.
    partials: Matrix2xX<f64>,
    observed_minus_computed_mas: Vector2<f64>,
}

/// The equations of a series, linearised about some parameters.
pub struct Equations<'a> {
    series: &'a SortedSeries,
    state: State,
    is_held: [bool; 5],
    of_points: Vec<PointEquations>,
}

/// A least-squares solution. Each pair of numbers is for α cos δ and δ.
#[derive(Debug, Clone)]
pub struct Fit {
    /// What was added in quadrature to the errors of every position.
    pub floors_mas: Vector2<f64>,
    steps_mas: Vector5<f64>,
    /// The covariance of the five parameters; zero for those that are held.
    pub covariance_mas2: Matrix5<f64>,
    pub residuals_mas: Vec<Vector2<f64>>,
    /// Each coordinate's part of χ².
    pub chi_squared: Vector2<f64>,
    /// Each coordinate's part of the degrees of freedom, which is what its χ² should be.
    pub freedom: Vector2<f64>,
    /// How fast χ² falls as the square of each floor grows.
    pub chi_squared_fall_per_mas2: Vector2<f64>,
}

impl<'a> Equations<'a> {
    /// Linearises the model about a `state`.
    pub fn about(series: &'a SortedSeries, state: State, is_held: [bool; 5]) -> Self {
        let mut equations = Self { series, state, is_held, of_points: Vec::new() };
        equations.of_points = series.points.iter().map(|point| equations.of_point(point)).collect();
        equations
    }

    fn unknowns(&self) -> usize {
        MOTION_UNKNOWNS + 2 * (self.series.calibrators - 1)
    }

    /// The equations of one position: the star's motion, and the offset of the position's calibrator.
    fn of_point(&self, point: &WeightedPoint) -> PointEquations {
        let (seen, by_parameters) = self.state.at(point.year, &point.earth_au);
        let mut partials = Matrix2xX::zeros(self.unknowns());
        for parameter in (0..MOTION_UNKNOWNS).filter(|&parameter| !self.is_held[parameter]) {
            partials.set_column(parameter, &by_parameters.fixed_view::<2, 1>(0, parameter));
        }
        let last = self.series.calibrators - 1;
        for calibrator in 0..last {
            let mut by_offset = partials.fixed_columns_mut::<2>(MOTION_UNKNOWNS + 2 * calibrator);
            if point.calibrator == calibrator {
                by_offset.fill_diagonal(1.0);
            } else if point.calibrator == last {
                by_offset.fill_diagonal(-1.0);
            }
        }
        let offset_rad = Vector2::from(point.measured.direction.offset_from(&seen.direction));
        PointEquations { partials, observed_minus_computed_mas: offset_rad / MAS_RAD }
    }

    /// The parameters that a fit gives.
    pub fn state_of(&self, fit: &Fit) -> State {
        self.state.plus(&(fit.steps_mas * MAS_RAD))
    }

    /// Solves the equations, with these floors added in quadrature to the errors of every position.
    pub fn fit(&self, floors_mas: Vector2<f64>) -> Result<Fit, MotionRemark> {
        let weights: Vec<Matrix2<f64>> = self.series.points.iter().map(|point| weight(point, floors_mas)).collect();
        let covariance = self.covariance(&weights)?;
        let mut right_side = DVector::zeros(self.unknowns());
        for (equations, weight) in self.of_points.iter().zip(&weights) {
            right_side += equations.partials.tr_mul(&(weight * equations.observed_minus_computed_mas));
        }
        let steps_mas = &covariance * right_side;

        let mut fit = Fit {
            floors_mas,
            steps_mas: steps_mas.fixed_rows::<MOTION_UNKNOWNS>(0).into(),
            covariance_mas2: covariance.fixed_view::<MOTION_UNKNOWNS, MOTION_UNKNOWNS>(0, 0).into(),
            residuals_mas: Vec::new(),
            chi_squared: Vector2::zeros(),
            // The offsets between calibrators that share an epoch come from within the epochs, and cost no freedom.
            freedom: Vector2::repeat((self.series.calibrators - 1 - self.series.unlinked_series) as f64),
            chi_squared_fall_per_mas2: Vector2::zeros(),
        };
        for ((equations, weight), point) in self.of_points.iter().zip(&weights).zip(&self.series.points) {
            let sharing = point.sharing as f64;
            let residual_mas = equations.observed_minus_computed_mas - &equations.partials * &steps_mas;
            let weighted_residual = weight * residual_mas;
            // The diagonal of the hat matrix A N⁻¹ Aᵀ W is how much of each observation the unknowns use up.
            let hat = &equations.partials * &covariance * equations.partials.transpose() * weight;
            fit.residuals_mas.push(residual_mas);
            fit.chi_squared += residual_mas.component_mul(&weighted_residual);
            fit.freedom += Vector2::repeat(1.0 / sharing) - hat.diagonal();
            fit.chi_squared_fall_per_mas2 += weighted_residual.component_mul(&weighted_residual) * sharing;
        }
        if !fit.chi_squared.sum().is_finite() {
            return Err(self.series.not_fitted("its errors are too small or too large to compute with"));
        }
        Ok(fit)
    }

    /// The covariance of the unknowns for these weights: the inverse of the normal matrix.
    fn covariance(&self, weights: &[Matrix2<f64>]) -> Result<DMatrix<f64>, MotionRemark> {
        let mut normal = DMatrix::zeros(self.unknowns(), self.unknowns());
        for (equations, weight) in self.of_points.iter().zip(weights) {
            normal += equations.partials.tr_mul(&(weight * &equations.partials));
        }
        // A held parameter has an empty row and column. A 1 on the diagonal lets the matrix be inverted.
        let held: Vec<usize> = (0..MOTION_UNKNOWNS).filter(|&parameter| self.is_held[parameter]).collect();
        for &parameter in &held {
            normal[(parameter, parameter)] = 1.0;
        }
        let factor = normal.cholesky().ok_or_else(|| self.series.not_fitted("its positions do not determine it"))?;
        let mut covariance = factor.inverse();
        for &parameter in &held {
            covariance[(parameter, parameter)] = 0.0;
        }
        Ok(covariance)
    }

    /// The share of a parallax that shows in the positions: the rms length of the parallax factors, less what the other
    /// unknowns can take up. It depends on the epochs alone. With errors σ, n epochs give the parallax to σ / (√n × this).
    pub fn parallax_leverage(&self) -> Result<f64, MotionRemark> {
        let shares: Vec<f64> = self.series.points.iter().map(|point| 1.0 / point.sharing as f64).collect();
        let weights: Vec<Matrix2<f64>> = shares.iter().map(|share| Matrix2::identity() * *share).collect();
        let variance = self.covariance(&weights)?[(PARALLAX, PARALLAX)];
        Ok((variance * shares.iter().sum::<f64>()).sqrt().recip())
    }
}

/// A position's weight: the inverse of its covariance with the floors, shared among the positions that share its noise.
fn weight(point: &WeightedPoint, floors_mas: Vector2<f64>) -> Matrix2<f64> {
    let floors_mas2 = Matrix2::from_diagonal(&floors_mas.component_mul(&floors_mas));
    let covariance_mas2 = point.measured.covariance_rad2 / MAS_RAD.powi(2) + floors_mas2;
    (covariance_mas2 * point.sharing as f64).try_inverse().unwrap_or_default()
}
