//! Solving the same equations again and again, for a caller that sets the values and the weights itself.
//!
//! A few extra unknowns can come and go without a new structure. With R the parts of their columns that the system's own
//! unknowns cannot take up, their normal matrix is RᵀWR.

use super::structure::Structure;
use super::{Factor, System, Undetermined};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, Side};
use rayon::prelude::*;
use std::sync::Arc;

/// What stays the same while a system's coefficients do.
pub struct Repeated(Arc<Structure>);

/// An unknown beside the system's own.
pub struct Extra {
    /// Its coefficient in some rows.
    pub column: Vec<(usize, f64)>,
    /// It is zero within this.
    pub prior_sigma: f64,
}

/// One solution.
pub struct Solved {
    pub x: Vec<f64>,
    pub residuals: Vec<f64>,
    /// The estimate and the error of each extra unknown.
    pub extras: Vec<(f64, f64)>,
    /// The degrees of freedom that those take from the measurements.
    freedom_taken: f64,
    factor: Factor,
}

impl Repeated {
    /// `order` lists every unknown in the order of elimination.
    pub fn new(system: &System, order: &[usize]) -> Result<Self, Undetermined> {
        Ok(Self(Arc::new(Structure::of(system, order)?)))
    }

    /// Solves that system as it is now, with its components at their starting values. `None` if that gives no numbers.
    pub fn solve(&self, system: &System, extras: &[Extra]) -> Option<Solved> {
        let components: Vec<f64> = system.components.iter().map(|component| component.start_variance).collect();
        let weight = |variance: f64| if variance.is_finite() { variance.recip() } else { 0.0 };
        let weights = system.noise.iter().map(|noise| weight(noise.variance(&components))).collect();
        let factor = Factor::new(system, Arc::clone(&self.0), weights).ok()?;
        let own = || {
            let (mut x, mut residuals) = (vec![0.0; self.0.positions.len()], system.observed.clone());
            // The first step can be a million times the noise; a second removes its rounding error.
            for _ in 0..2 {
                factor.improve(system, &mut x, &residuals);
                residuals = system.residuals(&x);
            }
            (x, residuals)
        };
        // What the system's unknowns take up of one unit of an extra one, and what that leaves in each row.
        let split = |extra: &Extra| {
            let (mut taken_up, mut left) = (vec![0.0; self.0.positions.len()], vec![0.0; system.rows()]);
            extra.column.iter().for_each(|&(row, coefficient)| left[row] = coefficient);
            factor.improve(system, &mut taken_up, &left);
            left.iter_mut().enumerate().for_each(|(row, value)| *value -= system.fitted(row, &taken_up));
            (taken_up, left)
        };
        let ((mut x, mut residuals), parts) = rayon::join(own, || extras.par_iter().map(split).collect::<Vec<_>>());
        let count = extras.len();
        let normal = |rows: &[usize]| {
            let whitened = Mat::from_fn(rows.len(), count + 1, |place, column| {
                let values = parts.get(column).map_or(&residuals, |part| &part.1);
                values[rows[place]] * factor.weight(rows[place]).sqrt()
            });
            whitened.transpose() * &whitened
        };
        let used = (0..system.rows()).filter(|&row| count > 0 && factor.weight(row) > 0.0);
        let (measured, priors): (Vec<usize>, Vec<usize>) = used.partition(|&row| system.measured[row]);
        let (of_measured, of_priors) = (normal(&measured), normal(&priors));
        let mut both = &of_measured + of_priors;
        extras.iter().enumerate().for_each(|(place, extra)| both[(place, place)] += extra.prior_sigma.powi(-2));
        let covariance = both.submatrix(0, 0, count, count).llt(Side::Lower).ok()?.inverse();
        let product = |row: usize, matrix: &Mat<f64>, column: usize| -> f64 {
            (0..count).map(|other| covariance[(row, other)] * matrix[(other, column)]).sum()
        };
        let estimates: Vec<_> =
            (0..count).map(|place| (product(place, &both, count), covariance[(place, place)].sqrt())).collect();
        for ((taken_up, left), &(value, _)) in parts.iter().zip(&estimates) {
            x.iter_mut().zip(taken_up).for_each(|(unknown, part)| *unknown -= value * part);
            residuals.iter_mut().zip(left).for_each(|(residual, part)| *residual -= value * part);
        }
        let freedom_taken = (0..count).map(|place| product(place, &of_measured, place)).sum();
        x.iter().all(|value| value.is_finite()).then_some(Solved {
            x,
            residuals,
            extras: estimates,
            freedom_taken,
            factor,
        })
    }
}

impl Solved {
    /// The degrees of freedom of the measurements.
    pub fn freedom(&self, system: &System) -> f64 {
        self.factor.freedom(system) - self.freedom_taken
    }
}
