//! The last fit of some calibrators together, which gives the target's offset and its errors.

use super::antenna_phases::Sample;
use super::disturbance::{self, Alternative};
use super::fit::{Disagreement, Equations, Fit};
use super::planes::{Disturbance, Plane};
use super::problem::Problem;
use super::search::Evidence;
use nalgebra::{Matrix2, Vector2};
use std::collections::BTreeMap;
use std::f64::consts::TAU;

/// A phase further than this from the model has no certain cycle, and is left out. A choice: the next cycle is then at
/// least twice as far.
const CERTAIN_RAD: f64 = TAU / 3.0;
/// A calibrator is in doubt beyond so many errors from the others. A choice: chance does that to one in 90, and one that
/// stays below moves the target by about two errors at most.
const DOUBTFUL_SIGMAS: f64 = 3.0;
/// A less probable disturbance is not fitted. A choice: it would change the errors by under a hundredth.
const LEAST_PROBABILITY: f64 = 1e-4;

/// The target's offset from the position of its model, towards east and north.
#[derive(Debug, Clone, Copy)]
pub struct Offset {
    pub value_mas: Vector2<f64>,
    pub covariance_mas2: Matrix2<f64>,
}

/// A sample with what the fit makes of it.
#[derive(Debug, Clone, Copy)]
pub struct FittedSample {
    pub sample: Sample,
    pub plane: Plane,
    /// Against the mean of the other antennas of its scan.
    pub residual_rad: f64,
}

impl FittedSample {
    /// False if its cycle is uncertain.
    pub fn is_used(&self) -> bool {
        self.residual_rad.abs() <= CERTAIN_RAD
    }
}

/// A calibrator that is compared with the others of its fit.
#[derive(Debug, Clone, Copy)]
pub struct Suspect {
    pub calibrator: usize,
    pub disagreement: Disagreement,
}

/// Each calibrator against the others, the worst first. A single one cannot be compared.
pub fn suspects(problem: &Problem, equations: &Equations<'_>, fit: &Fit) -> Vec<Suspect> {
    if problem.calibrators().len() < 2 {
        return Vec::new();
    }
    let mut suspects: Vec<Suspect> = problem
        .calibrators()
        .map(|calibrator| Suspect { calibrator, disagreement: equations.disagreement(fit, calibrator) })
        .collect();
    suspects.sort_by(|one, other| other.disagreement.sigmas.total_cmp(&one.disagreement.sigmas));
    suspects
}

/// The fit of some calibrators together.
#[derive(Debug, Clone)]
pub struct JointFit {
    pub offset: Offset,
    /// The weight of each calibrator in that offset.
    pub weights: BTreeMap<usize, Matrix2<f64>>,
    /// The calibrator that is most in doubt, if any is. The offset's errors then include the calibrators' scatter.
    pub suspect: Option<Suspect>,
    /// Against each calibrator alone, with the cycles and the disturbance of the joint fit.
    pub by_calibrator: BTreeMap<usize, Offset>,
    pub samples: Vec<FittedSample>,
    pub disturbance: Disturbance,
    pub evidence: Evidence,
}

impl JointFit {
    /// Leaves out the phases whose cycles the `first_fit` leaves uncertain, and fits the rest. `None` if those do not
    /// determine the offset.
    pub fn new(problem: &Problem, of_first_fit: &Equations<'_>, first_fit: &Fit, evidence: Evidence) -> Option<Self> {
        let samples = fitted_samples(problem, of_first_fit, first_fit);
        let used = samples.iter().zip(&first_fit.phases_rad).filter(|(fitted, _)| fitted.is_used());
        let certain = problem.with(used.map(|(fitted, &phase_rad)| Sample { phase_rad, ..fitted.sample }).collect());
        // The disturbance stays that of all phases, since those that are left out belong to its tails.
        let disturbance = first_fit.disturbance;
        let alternatives = disturbance::alternatives(&certain, disturbance);

        let equations = Equations::new(&certain, disturbance)?;
        let mut offset = offset_of(&certain, disturbance, &alternatives)?;
        let suspects = suspects(&certain, &equations, &equations.fit_unwrapped());
        let suspect = suspects.iter().copied().find(|each| each.disagreement.sigmas > DOUBTFUL_SIGMAS);
        if suspect.is_some() {
            offset.covariance_mas2 += scatter_mas2(&equations, &suspects);
        }

        let weights = certain.calibrators().map(|calibrator| (calibrator, equations.weight(calibrator))).collect();
        let mut by_calibrator = BTreeMap::new();
        for calibrator in certain.calibrators() {
            let own = certain.only(|sample| sample.calibrator == calibrator);
            by_calibrator.extend(offset_of(&own, disturbance, &alternatives).map(|alone| (calibrator, alone)));
        }
        Some(Self { offset, weights, suspect, by_calibrator, samples, disturbance, evidence })
    }
}

fn fitted_samples(problem: &Problem, equations: &Equations<'_>, fit: &Fit) -> Vec<FittedSample> {
    let residuals_rad = problem.residuals_rad(&equations.model_rad(fit));
    let parts = problem.samples.iter().zip(equations.planes(fit)).zip(residuals_rad);
    parts.map(|((&sample, plane), residual_rad)| FittedSample { sample, plane, residual_rad }).collect()
}

/// The offset under the `most_likely` disturbance, from phases that have their whole cycles. Its covariance is its mean
/// squared error over the `alternatives`. `None` if the phases do not determine it.
fn offset_of(unwrapped: &Problem, most_likely: Disturbance, alternatives: &[Alternative]) -> Option<Offset> {
    let value_mas = Equations::new(unwrapped, most_likely)?.fit_unwrapped().offset_mas();
    let mut covariance_mas2 = Matrix2::zeros();
    for alternative in alternatives.iter().filter(|alternative| alternative.probability >= LEAST_PROBABILITY) {
        let equations = Equations::new(unwrapped, alternative.disturbance)?;
        let fit = equations.fit_unwrapped();
        let step_mas = fit.offset_mas() - value_mas;
        covariance_mas2 +=
            (equations.covariance_mas2(&fit) + step_mas * step_mas.transpose()) * alternative.probability;
    }
    if covariance_mas2.trace().is_normal() { Some(Offset { value_mas, covariance_mas2 }) } else { None }
}

/// The covariance of the offset from how it moves when each calibrator in turn is set free (the jackknife). If one of
/// several like calibrators is misplaced, this error equals its pull on the offset.
fn scatter_mas2(equations: &Equations<'_>, suspects: &[Suspect]) -> Matrix2<f64> {
    let count = suspects.len() as f64;
    let pulls_mas = suspects.iter().map(|each| equations.weight(each.calibrator) * each.disagreement.step_mas);
    pulls_mas.map(|pull_mas| pull_mas * pull_mas.transpose()).sum::<Matrix2<f64>>() * (count - 1.0) / count
}
