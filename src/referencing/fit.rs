//! The least-squares fit of the target's offset, once each phase has its whole cycles.
//!
//! The unknowns are the offset, and for each calibrator the error of its own position, which its catalogue error
//! constrains. The planes are eliminated by their filter.

use super::antenna_phases::Sample;
use super::planes::{Disturbance, Plane, PlaneFilter};
use super::problem::Problem;
use crate::base::units::MINUTE_S;
use crate::math::lsq::small::chi_squared;
use nalgebra::{DMatrix, DVector, Matrix2, Vector2};
use std::collections::BTreeMap;

/// The cycles settle in a few rounds. A choice: this many let a plane grow through a steep stretch.
const MAX_ROUNDS: usize = 12;
/// A change of −2 ln(likelihood) that does not matter. A choice: a tenth of one standard deviation.
pub const NEGLIGIBLE_COST: f64 = 0.01;
/// The errors are checked against the scatter between stretches of this length. A choice: longer than the turbulence
/// stays correlated, and short enough for a track to have ten.
const STRETCH_S: f64 = 30.0 * MINUTE_S;

/// The equations of a problem under one disturbance.
pub struct Equations<'a> {
    problem: &'a Problem,
    disturbance: Disturbance,
    filter: PlaneFilter,
    /// The partial derivatives, whitened by the filter. The first two columns are of the offset, and each calibrator
    /// then has two.
    design: DMatrix<f64>,
    /// The inverse of the normal matrix with its constraints.
    inverse: DMatrix<f64>,
    /// The part of −2 ln(likelihood) that does not depend on the phases.
    base_cost: f64,
}

/// One solution of a problem.
#[derive(Clone)]
pub struct Fit {
    pub disturbance: Disturbance,
    /// The phases with their whole cycles.
    pub phases_rad: Vec<f64>,
    /// In the order of the design's columns.
    unknowns_mas: DVector<f64>,
    /// −2 ln(restricted likelihood), up to a constant. Under one disturbance, its differences are those of χ².
    pub cost: f64,
}

impl Fit {
    /// The target's offset towards east and north.
    pub fn offset_mas(&self) -> Vector2<f64> {
        self.unknowns_mas.fixed_rows::<2>(0).into()
    }
}

/// How far one calibrator puts the target from where the others do.
#[derive(Debug, Clone, Copy)]
pub struct Disagreement {
    pub step_mas: Vector2<f64>,
    /// That step in units of its error, which includes the errors of the calibrators' positions.
    pub sigmas: f64,
}

/// The first of a calibrator's two columns in the design.
fn column_of(problem: &Problem, calibrator: usize) -> usize {
    2 + 2 * problem.position_sigmas_mas.range(..calibrator).count()
}

impl<'a> Equations<'a> {
    /// `None` if the samples do not determine both coordinates.
    pub fn new(problem: &'a Problem, disturbance: Disturbance) -> Option<Self> {
        let filter = PlaneFilter::new(&problem.samples, disturbance);
        let mut design = DMatrix::zeros(problem.samples.len(), 2 + 2 * problem.position_sigmas_mas.len());
        let mut constraints = DVector::zeros(design.ncols());
        for (&calibrator, sigma_mas) in &problem.position_sigmas_mas {
            for axis in 0..2 {
                let own = problem.samples.iter().map(|sample| {
                    if sample.calibrator == calibrator { sample.partials_rad_per_mas[axis] } else { 0.0 }
                });
                let whitened = DVector::from(filter.whitened(&own.collect::<Vec<_>>()));
                let column = column_of(problem, calibrator) + axis;
                design.set_column(column, &whitened);
                design.column_mut(axis).axpy(1.0, &whitened, 1.0);
                constraints[column] = sigma_mas.powi(-2);
            }
        }
        let factor = (design.tr_mul(&design) + DMatrix::from_diagonal(&constraints)).cholesky()?;
        let base_cost = filter.log_determinant() + factor.ln_determinant();
        if !base_cost.is_finite() {
            return None;
        }
        Some(Self { problem, disturbance, filter, design, inverse: factor.inverse(), base_cost })
    }

    /// Fits phases that have their whole cycles.
    pub fn fit(&self, phases_rad: Vec<f64>) -> Fit {
        let whitened = DVector::from(self.filter.whitened(&phases_rad));
        let right_side = self.design.tr_mul(&whitened);
        let unknowns_mas = &self.inverse * &right_side;
        let cost = self.base_cost + whitened.norm_squared() - right_side.dot(&unknowns_mas);
        Fit { disturbance: self.disturbance, phases_rad, unknowns_mas, cost }
    }

    /// The fit that is reached from a trial offset, with flat planes at first.
    pub fn fit_from(&self, offset_mas: Vector2<f64>) -> Fit {
        let samples = self.problem.samples.iter();
        self.settled(&samples.map(|sample| sample.partials_rad_per_mas.dot(&offset_mas)).collect::<Vec<_>>())
    }

    /// Fits a problem whose own phases have their whole cycles.
    pub fn fit_unwrapped(&self) -> Fit {
        self.fit(self.problem.samples.iter().map(|sample| sample.phase_rad).collect())
    }

    /// Chooses the cycles by a model and fits the phases, and repeats that with the fit as the model while it improves.
    pub fn settled(&self, model_rad: &[f64]) -> Fit {
        let mut best = self.fit(self.problem.nearest_to(model_rad));
        for _ in 0..MAX_ROUNDS {
            let next = self.fit(self.problem.nearest_to(&self.model_rad(&best)));
            if next.cost > best.cost - NEGLIGIBLE_COST {
                break;
            }
            best = next;
        }
        best
    }

    /// The phases that the fitted positions give.
    fn geometry_rad(&self, fit: &Fit) -> Vec<f64> {
        let phases = self.problem.samples.iter().map(|sample| {
            let own_mas = fit.unknowns_mas.fixed_rows::<2>(column_of(self.problem, sample.calibrator));
            sample.partials_rad_per_mas.dot(&(fit.offset_mas() + own_mas))
        });
        phases.collect()
    }

    /// What the fitted positions leave of the phases.
    fn disturbed_rad(&self, fit: &Fit) -> Vec<f64> {
        fit.phases_rad.iter().zip(self.geometry_rad(fit)).map(|(phase, geometry)| phase - geometry).collect()
    }

    /// The plane of each sample's antenna.
    pub fn planes(&self, fit: &Fit) -> Vec<Plane> {
        self.filter.smoothed(&self.disturbed_rad(fit))
    }

    /// The phases that the fitted positions and planes give.
    pub fn model_rad(&self, fit: &Fit) -> Vec<f64> {
        let parts = self.problem.samples.iter().zip(self.planes(fit)).zip(self.geometry_rad(fit));
        parts.map(|((sample, plane), geometry_rad)| geometry_rad + plane.phase_rad(sample)).collect()
    }

    /// How well the `wanted` samples follow their prediction from the earlier ones. The first of a scan only sets its constant.
    pub fn coherence(&self, fit: &Fit, wanted: impl Fn(&Sample) -> bool) -> Coherence {
        let errors_rad = self.filter.prediction_errors(&self.disturbed_rad(fit));
        let (mut sum, mut count) = (0.0, 0);
        for (pair, error_rad) in self.problem.samples.windows(2).zip(errors_rad.iter().skip(1)) {
            if pair[0].scan == pair[1].scan && wanted(&pair[1]) {
                sum += error_rad.cos();
                count += 1;
            }
        }
        Coherence { mean_cosine: sum / count.max(1) as f64, count }
    }

    /// The covariance of the offset from the noise and the planes. It lacks the errors of the calibrators' positions,
    /// which are the same in every session.
    pub fn covariance_mas2(&self, fit: &Fit) -> Matrix2<f64> {
        self.formal_covariance_mas2() * self.excess_variance(fit)
    }

    fn formal_covariance_mas2(&self) -> Matrix2<f64> {
        let influences = self.influences();
        influences.tr_mul(&influences).fixed_view::<2, 2>(0, 0).into()
    }

    /// How the offset moves with each whitened sample: a row for each, and a column for each coordinate.
    fn influences(&self) -> DMatrix<f64> {
        &self.design * self.inverse.columns(0, 2)
    }

    /// The factor by which the stretches of the session scatter more than the model of the disturbance says; at least 1.
    pub fn excess_variance(&self, fit: &Fit) -> f64 {
        let (influences, residuals) = (self.influences(), self.filter.whitened(&self.disturbed_rad(fit)));
        // How far the residuals of each stretch pull the offset.
        let mut pulls_mas: BTreeMap<i64, Vector2<f64>> = BTreeMap::new();
        for (row, (sample, residual)) in self.problem.samples.iter().zip(residuals).enumerate() {
            let pull_mas = Vector2::new(influences[(row, 0)], influences[(row, 1)]) * residual;
            *pulls_mas.entry((sample.time_s / STRETCH_S) as i64).or_default() += pull_mas;
        }
        let formal_mas2 = self.formal_covariance_mas2();
        let sum: f64 = pulls_mas.values().map(|&pull_mas| chi_squared(pull_mas, formal_mas2)).sum();
        // The sum is over two coordinates, and the fit has used up one stretch's worth of it.
        let stretches = pulls_mas.len() as f64;
        (sum / 2.0 * stretches / (stretches - 1.0).max(1.0)).max(1.0)
    }

    /// A calibrator against the others, of which there must be some: what the fit would make of its position if that
    /// were free (Baarda's data snooping).
    pub fn disagreement(&self, fit: &Fit, calibrator: usize) -> Disagreement {
        let column = column_of(self.problem, calibrator);
        let constrained_mas: Vector2<f64> = fit.unknowns_mas.fixed_rows::<2>(column).into();
        let prior_mas2 = self.position_variance_mas2(calibrator);
        let of_estimate_mas2 = Matrix2::identity() * prior_mas2 - self.inverse.fixed_view::<2, 2>(column, column);
        let step_mas = of_estimate_mas2.try_inverse().unwrap_or_default() * constrained_mas * prior_mas2;
        Disagreement { step_mas, sigmas: chi_squared(constrained_mas, of_estimate_mas2).sqrt() }
    }

    /// A calibrator's weight in the offset: the offset follows an error of its position by this factor. The weights of
    /// all add up to the unit matrix.
    pub fn weight(&self, calibrator: usize) -> Matrix2<f64> {
        let with_offset_mas2 = self.inverse.fixed_view::<2, 2>(0, column_of(self.problem, calibrator));
        -with_offset_mas2 / self.position_variance_mas2(calibrator)
    }

    fn position_variance_mas2(&self, calibrator: usize) -> f64 {
        self.problem.position_sigmas_mas[&calibrator].powi(2)
    }
}

/// How well some phases follow a model.
#[derive(Debug, Clone, Copy)]
pub struct Coherence {
    /// 1 for a perfect model, and near 0 for random phases.
    pub mean_cosine: f64,
    /// How many independent phases there are.
    pub count: usize,
}
