//! The least-squares fit of the target's offset, once each phase has its whole cycles.
//!
//! The unknowns are the offset, and for each calibrator the error of its own position, which its catalogue error
//! constrains. The planes are eliminated by their filter.

use super::antenna_phases::{Sample, angle_rad, phasor, scans};
use super::planes::{Disturbance, Plane, PlaneFilter};
use crate::base::units::{HOUR_S, MINUTE_S};
use nalgebra::{Complex, DMatrix, DVector, Matrix2, Vector2};
use std::collections::BTreeMap;

/// The cycles settle in a few rounds. A choice: this many let a plane grow through a steep stretch.
const MAX_ROUNDS: usize = 12;
/// A change of −2 ln(likelihood) that does not matter. A choice: a tenth of one standard deviation.
const NEGLIGIBLE_COST: f64 = 0.01;
/// The sizes of the disturbance are searched in steps of these ratios. A choice: the errors then hold to a tenth.
const SIZE_STEPS: [f64; 2] = [2.0, 1.2];
/// The range of the planes' memory. A choice: from a few cycles of switching to a whole track.
const MEMORIES_S: [f64; 2] = [0.5 * HOUR_S, 8.0 * HOUR_S];
/// The range of the other sizes, in radians or radians per degree. A choice: beyond it no phase can be followed.
const SIZES: [f64; 2] = [0.01, 2.0];
/// The errors are checked against the scatter between stretches of this length. A choice: longer than the turbulence
/// stays correlated, and short enough for a track to have ten.
const STRETCH_S: f64 = 30.0 * MINUTE_S;

/// Some phases to fit, with what is known beforehand.
#[derive(Clone)]
pub struct Problem {
    pub samples: Vec<Sample>,
    /// The error of each coordinate of each calibrator's position, by the calibrator's index.
    pub position_sigmas_mas: BTreeMap<usize, f64>,
    /// The planes' slopes count as at least this large, however small the phases make them seem.
    pub least_slope_rad_per_deg: f64,
}

/// The equations of a problem under one disturbance.
pub struct Equations<'a> {
    problem: &'a Problem,
    disturbance: Disturbance,
    filter: PlaneFilter,
    /// Whitened. The first two columns are of the offset, and each calibrator then has two.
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
    /// −2 ln(restricted likelihood), up to a constant.
    pub cost: f64,
}

impl Fit {
    /// The target's offset towards east and north.
    pub fn offset_mas(&self) -> Vector2<f64> {
        self.unknowns_mas.fixed_rows::<2>(0).into()
    }
}

impl Problem {
    /// The same problem with fewer samples, and only the calibrators that they have.
    pub fn with(&self, samples: Vec<Sample>) -> Self {
        let mut position_sigmas_mas = self.position_sigmas_mas.clone();
        position_sigmas_mas.retain(|&calibrator, _| samples.iter().any(|sample| sample.calibrator == calibrator));
        Self { samples, position_sigmas_mas, ..*self }
    }

    /// The same problem with the samples that are `wanted`.
    pub fn only(&self, wanted: impl Fn(&Sample) -> bool) -> Self {
        self.with(self.samples.iter().copied().filter(wanted).collect())
    }

    /// A disturbance to start from. A choice: that of a fair day.
    pub fn usual_disturbance(&self) -> Disturbance {
        let slope_rad_per_deg = (4.0 * self.least_slope_rad_per_deg).max(0.15);
        Disturbance { scatter_rad: 0.4, level_rad: 0.05, slope_rad_per_deg, memory_s: 2.0 * HOUR_S }
    }

    /// The first of a calibrator's two columns in the design.
    fn column_of(&self, calibrator: usize) -> usize {
        2 + 2 * self.position_sigmas_mas.range(..calibrator).count()
    }

    /// Finds the disturbance under which a fit's phases are most likely, by changing one size at a time.
    pub fn tuned(&self, mut best: Fit) -> Fit {
        for ratio in SIZE_STEPS {
            loop {
                let neighbours = self.neighbours(best.disturbance, ratio).into_iter();
                let fits = neighbours.filter_map(|near| Some(Equations::new(self, near)?.fit(best.phases_rad.clone())));
                match fits.min_by(|one, other| one.cost.total_cmp(&other.cost)) {
                    Some(better) if better.cost < best.cost - NEGLIGIBLE_COST => best = better,
                    _ => break,
                }
            }
        }
        best
    }

    /// The disturbances in which one size is larger or smaller by a `ratio`, within its range.
    fn neighbours(&self, now: Disturbance, ratio: f64) -> Vec<Disturbance> {
        let ([least, most], [shortest_s, longest_s]) = (SIZES, MEMORIES_S);
        let mut neighbours = Vec::new();
        for factor in [ratio, 1.0 / ratio] {
            let slope_rad_per_deg = (now.slope_rad_per_deg * factor).min(most).max(self.least_slope_rad_per_deg);
            neighbours.extend([
                Disturbance { scatter_rad: (now.scatter_rad * factor).clamp(least, most), ..now },
                Disturbance { level_rad: (now.level_rad * factor).clamp(least, most), ..now },
                Disturbance { slope_rad_per_deg, ..now },
                Disturbance { memory_s: (now.memory_s * factor).clamp(shortest_s, longest_s), ..now },
            ]);
        }
        neighbours.retain(|near| *near != now);
        neighbours
    }

    /// Gives each phase the whole cycles that bring it nearest to a model, apart from its scan's constant.
    fn nearest_to(&self, model_rad: &[f64]) -> Vec<f64> {
        let mut phases_rad = Vec::with_capacity(model_rad.len());
        for misfits in self.misfits_by_scan(model_rad) {
            let constant: Complex<f64> = misfits.iter().sum();
            for misfit in misfits {
                phases_rad.push(model_rad[phases_rad.len()] + angle_rad(misfit * constant.conj()));
            }
        }
        phases_rad
    }

    /// Each phase less a model, against the mean of the other antennas of its scan.
    pub fn residuals_rad(&self, model_rad: &[f64]) -> Vec<f64> {
        let mut residuals_rad = Vec::with_capacity(model_rad.len());
        for misfits in self.misfits_by_scan(model_rad) {
            let all: Complex<f64> = misfits.iter().sum();
            residuals_rad.extend(misfits.iter().map(|misfit| angle_rad(misfit * (all - misfit).conj())));
        }
        residuals_rad
    }

    /// Each phase less a model as a complex number, scan by scan.
    fn misfits_by_scan(&self, model_rad: &[f64]) -> Vec<Vec<Complex<f64>>> {
        let mut model_rad = model_rad.iter();
        let by_scan = scans(&self.samples).map(|scan| {
            scan.iter().zip(&mut model_rad).map(|(sample, model)| phasor(sample.phase_rad - model)).collect()
        });
        by_scan.collect()
    }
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
                let column = problem.column_of(calibrator) + axis;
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
            let own_mas = fit.unknowns_mas.fixed_rows::<2>(self.problem.column_of(sample.calibrator));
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
        let mut pulls_mas: BTreeMap<i64, Vector2<f64>> = BTreeMap::new();
        for (row, (sample, residual)) in self.problem.samples.iter().zip(residuals).enumerate() {
            let pull_mas = Vector2::new(influences[(row, 0)], influences[(row, 1)]) * residual;
            *pulls_mas.entry((sample.time_s / STRETCH_S) as i64).or_default() += pull_mas;
        }
        let chi_squared: f64 =
            pulls_mas.values().map(|pull| squared_errors(*pull, self.formal_covariance_mas2())).sum();
        let stretches = pulls_mas.len() as f64;
        (chi_squared / 2.0 * stretches / (stretches - 1.0).max(1.0)).max(1.0)
    }

    /// By how many errors a calibrator's own position is off, as judged by the other calibrators.
    pub fn disagreement(&self, fit: &Fit, calibrator: usize) -> f64 {
        let column = self.problem.column_of(calibrator);
        let prior_mas2 = Matrix2::identity() * self.problem.position_sigmas_mas[&calibrator].powi(2);
        let of_estimate_mas2 = prior_mas2 - self.inverse.fixed_view::<2, 2>(column, column);
        squared_errors(fit.unknowns_mas.fixed_rows::<2>(column).into(), of_estimate_mas2).sqrt()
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

/// The square of a step in units of its errors; zero if the covariance is singular.
pub fn squared_errors(step: Vector2<f64>, covariance: Matrix2<f64>) -> f64 {
    covariance.cholesky().map_or(0.0, |factor| step.dot(&factor.solve(&step)))
}
