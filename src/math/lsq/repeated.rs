//! Solving the same equations again and again, for a caller that sets the values and the weights itself.
//!
//! A few extra unknowns can come and go without a new structure. With C their columns, G = AᵀWC, and T = N⁻¹G what
//! the system's own unknowns take up of them, their normal matrix is CᵀWC − GᵀT.

use super::extra_columns::ExtraColumns;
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
    /// The last factor, and the unknowns that it gave.
    last: Option<(Factor, Vec<f64>)>,
}

/// An unknown beside the system's own.
pub struct Extra {
    /// Its coefficient in some measured rows, which ascend.
    pub column: Vec<(usize, f64)>,
    /// It is zero within this.
    pub prior_sigma: f64,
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
        let own = || {
            // The first step can be a million times the noise; a second removes its rounding error.
            let mut x = start.unwrap_or_else(|| {
                let mut x = vec![0.0; self.structure.positions.len()];
                factor.improve(system, &mut x, &system.observed);
                x
            });
            let before = system.residuals(&x);
            factor.improve(system, &mut x, &before);
            (system.residuals(&x), x)
        };
        let columns = ExtraColumns::new(extras);
        let respond = || {
            let gradients = columns.gradients(system, &factor);
            let taken_up: Vec<Vec<f64>> =
                gradients.par_chunks(EXTRAS_AT_ONCE).flat_map_iter(|some| factor.responses(some.to_vec())).collect();
            [gradients, taken_up]
                .map(|each| Mat::from_fn(self.structure.positions.len(), each.len(), |row, column| each[column][row]))
        };
        let ((mut residuals, mut x), [gradients, taken_up]) = rayon::join(own, respond);
        let count = extras.len();
        let mut normal = columns.products(system, &factor) - dense::product(gradients.transpose(), taken_up.as_ref());
        let of_measured = &normal - share_of_priors(system, &factor, &taken_up);
        extras.iter().enumerate().for_each(|(index, extra)| normal[(index, index)] += extra.prior_sigma.powi(-2));
        let covariance = normal.llt(Side::Lower).ok()?.inverse();
        let weighted_sum = |extra: &Extra| -> f64 {
            extra.column.iter().map(|&(row, coefficient)| factor.weight(row) * coefficient * residuals[row]).sum()
        };
        let right: Vec<f64> = extras.iter().map(weighted_sum).collect();
        let estimate =
            |index: usize| -> f64 { (0..count).map(|other| covariance[(index, other)] * right[other]).sum() };
        let estimates: Vec<_> = (0..count).map(|index| (estimate(index), covariance[(index, index)].sqrt())).collect();
        for (index, &(value, _)) in estimates.iter().enumerate() {
            x.iter_mut().zip(taken_up.col_as_slice(index)).for_each(|(unknown, part)| *unknown -= value * part);
        }
        if count > 0 {
            residuals = system.residuals(&x);
        }
        for (extra, &(value, _)) in extras.iter().zip(&estimates) {
            extra.column.iter().for_each(|&(row, coefficient)| residuals[row] -= value * coefficient);
        }
        let freedom_taken = (0..count).map(|index| covariance.row(index) * of_measured.col(index)).sum();
        self.last = Some((factor, x.clone()));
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

/// What the priors add to the normal matrix of the extra unknowns. They act through the unknowns that take those up.
fn share_of_priors(system: &System, factor: &Factor, taken_up: &Mat<f64>) -> Mat<f64> {
    let priors = Vec::from_iter((0..system.rows()).filter(|&row| !system.measured[row] && factor.weight(row) > 0.0));
    let weighted = Mat::from_fn(priors.len(), taken_up.ncols(), |index, extra| {
        factor.weight(priors[index]).sqrt() * system.design.dot(priors[index], taken_up.col_as_slice(extra))
    });
    dense::product(weighted.transpose(), weighted.as_ref())
}
