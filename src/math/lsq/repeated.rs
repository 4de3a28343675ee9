//! Solving the same equations again and again, for a caller that sets the values and the weights itself.
//!
//! A few extra unknowns can come and go without a new structure. With C their columns, G = AᵀWC, and T = N⁻¹G what
//! the system's own unknowns take up of them, their normal matrix is CᵀWC − GᵀT.

use super::structure::Structure;
use super::{Factor, System, Undetermined, dense};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};
use rayon::prelude::*;
use std::sync::Arc;

/// So many extra unknowns share one pass through the factor.
const EXTRAS_AT_ONCE: usize = 16;

/// The weights of the last factor serve again while the new ones differ from them by less than this, as an rms.
/// With more, delays at the limit for blunders change sides, and a source with few delays can move by 3 errors.
const SAME_WEIGHTS: f64 = 0.01;

/// What one solution leaves to the next, while a system's coefficients stay the same.
pub struct Repeated {
    structure: Arc<Structure>,
    last: Option<(Factor, Start)>,
}

/// Some values of the unknowns, and what each row then is.
struct Start {
    x: Vec<f64>,
    fitted: Vec<f64>,
}

impl Start {
    fn at(system: &System, x: Vec<f64>) -> Self {
        Self {
            fitted: (0..system.rows()).into_par_iter().with_min_len(2048).map(|row| system.fitted(row, &x)).collect(),
            x,
        }
    }

    fn residuals(&self, system: &System) -> Vec<f64> {
        system.observed.iter().zip(&self.fitted).map(|(observed, fitted)| observed - fitted).collect()
    }
}

/// An unknown beside the system's own.
pub struct Extra {
    /// Its coefficient in some rows, which ascend.
    pub column: Vec<(usize, f64)>,
    /// It is zero within this.
    pub prior_sigma: f64,
}

impl Extra {
    fn coefficient(&self, row: usize) -> f64 {
        self.column.binary_search_by_key(&row, |each| each.0).map_or(0.0, |index| self.column[index].1)
    }

    /// The weighted product of its column with some `values` by row.
    fn weighted_sum(&self, factor: &Factor, values: impl Fn(usize) -> f64) -> f64 {
        self.column.iter().map(|&(row, coefficient)| factor.weight(row) * coefficient * values(row)).sum()
    }
}

/// The unknowns and the residuals of one solution.
pub struct Solved {
    pub x: Vec<f64>,
    pub residuals: Vec<f64>,
    /// The estimate and the error of each extra unknown.
    pub extras: Vec<(f64, f64)>,
    /// The degrees of freedom that those take from the measurements.
    pub freedom_taken: f64,
}

impl Repeated {
    /// `order` lists every unknown in the order of elimination.
    pub fn new(system: &System, order: &[usize]) -> Result<Self, Undetermined> {
        Ok(Self { structure: Arc::new(Structure::of(system, order)?), last: None })
    }

    /// Solves that system as it is now, with its components at their starting values. `None` if that gives no numbers.
    pub fn solve(&mut self, system: &System, extras: &[Extra]) -> Option<Solved> {
        let components: Vec<f64> = system.components.iter().map(|component| component.start_variance).collect();
        let weight = |variance: f64| if variance.is_finite() { variance.recip() } else { 0.0 };
        let weights: Vec<f64> = system.noise.iter().map(|noise| weight(noise.variance(&components))).collect();
        let (factor, start) = self.last.take().unzip();
        let factor = match factor.filter(|factor| has_weights_like(factor, &weights)) {
            Some(factor) => factor,
            None => Factor::new(system, Arc::clone(&self.structure), weights).ok()?,
        };
        let unknowns = self.structure.positions.len();
        let own = || {
            // The first step can be a million times the noise; a second removes its rounding error.
            let start = start.unwrap_or_else(|| {
                let mut x = vec![0.0; unknowns];
                factor.improve(system, &mut x, &system.observed);
                Start::at(system, x)
            });
            let (residuals, mut x) = (start.residuals(system), start.x);
            factor.improve(system, &mut x, &residuals);
            x
        };
        let respond = || -> Vec<Vec<f64>> {
            let gradients =
                |some: &[Extra]| some.iter().map(|extra| factor.gradient_of(system, &extra.column)).collect();
            extras.par_chunks(EXTRAS_AT_ONCE).flat_map_iter(|some| factor.responses(gradients(some))).collect()
        };
        let (mut x, taken_up) = rayon::join(own, respond);

        let count = extras.len();
        let mut normal = normal_matrix(system, &factor, extras, &taken_up);
        let of_measured = &normal - share_of_priors(system, &factor, extras, &taken_up);
        extras.iter().enumerate().for_each(|(index, extra)| normal[(index, index)] += extra.prior_sigma.powi(-2));
        let covariance = normal.llt(Side::Lower).ok()?.inverse();
        let right: Vec<f64> = extras
            .iter()
            .map(|extra| extra.weighted_sum(&factor, |row| system.observed[row] - system.fitted(row, &x)))
            .collect();
        let estimate =
            |index: usize| -> f64 { (0..count).map(|other| covariance[(index, other)] * right[other]).sum() };
        let estimates: Vec<_> = (0..count).map(|index| (estimate(index), covariance[(index, index)].sqrt())).collect();
        for (&(value, _), response) in estimates.iter().zip(&taken_up) {
            x.iter_mut().zip(response).for_each(|(unknown, part)| *unknown -= value * part);
        }
        let end = Start::at(system, x.clone());
        let mut residuals = end.residuals(system);
        for (extra, &(value, _)) in extras.iter().zip(&estimates) {
            extra.column.iter().for_each(|&(row, coefficient)| residuals[row] -= value * coefficient);
        }
        let freedom_taken = (0..count).map(|index| covariance.row(index) * of_measured.col(index)).sum();
        self.last = Some((factor, end));
        x.iter().all(|value| value.is_finite()).then_some(Solved { x, residuals, extras: estimates, freedom_taken })
    }

    /// The degrees of freedom of the last solution, without its extra unknowns. They take longer than it did.
    pub fn freedom(&self, system: &System) -> Option<f64> {
        self.last.as_ref().map(|(factor, _)| factor.freedom(system))
    }
}

fn has_weights_like(factor: &Factor, weights: &[f64]) -> bool {
    let changes =
        weights.iter().enumerate().map(|(row, &new)| (new, factor.weight(row))).filter(|(new, old)| new != old);
    changes.map(|(new, old)| ((new - old) / new.min(old)).powi(2)).sum::<f64>()
        < SAME_WEIGHTS.powi(2) * weights.len() as f64
}

/// The normal matrix of the extra unknowns. It is quick to form if their columns are short.
fn normal_matrix(system: &System, factor: &Factor, extras: &[Extra], taken_up: &[Vec<f64>]) -> Mat<f64> {
    let of_extra = |extra: &Extra| -> Vec<f64> {
        let gradient = factor.gradient_of(system, &extra.column);
        let held = Vec::from_iter(gradient.into_iter().enumerate().filter(|each| each.1 != 0.0));
        let element = |(other, response): (&Extra, &Vec<f64>)| {
            let taken: f64 = held.iter().map(|&(unknown, value)| value * response[unknown]).sum();
            extra.weighted_sum(factor, |row| other.coefficient(row)) - taken
        };
        extras.iter().zip(taken_up).map(element).collect()
    };
    let rows: Vec<Vec<f64>> = extras.par_iter().map(of_extra).collect();
    Mat::from_fn(extras.len(), extras.len(), |row, column| rows[row][column])
}

/// What the priors add to that matrix.
fn share_of_priors(system: &System, factor: &Factor, extras: &[Extra], taken_up: &[Vec<f64>]) -> Mat<f64> {
    let priors = Vec::from_iter((0..system.rows()).filter(|&row| !system.measured[row] && factor.weight(row) > 0.0));
    let weighted = Mat::from_fn(priors.len(), extras.len(), |index, extra| {
        let row = priors[index];
        factor.weight(row).sqrt() * (extras[extra].coefficient(row) - system.fitted(row, &taken_up[extra]))
    });
    dense::product(weighted.transpose(), weighted.as_ref())
}
