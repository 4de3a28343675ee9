//! Reduced normal equations, with a description of each unknown.

use super::adjustment::estimate_of;
use crate::base::error::Result;
use crate::base::units::Measured;
use crate::formats::results::neq::Totals;
use crate::math::lsq::{Fit, Reduced};
use crate::model::Prefit;
use crate::parameters::{Equations, Field, Key, Scope};
use faer::Mat;
use std::sync::{Arc, LazyLock};

/// Normal equations without a datum, with all other unknowns eliminated.
#[derive(Debug, Clone)]
pub struct NormalEquations {
    /// One for each row of the matrix.
    pub unknowns: Vec<NormalUnknown>,
    pub numbers: NormalNumbers,
    /// χ² of the fit, and its degrees of freedom.
    pub chi_squared: f64,
    pub freedom: f64,
    pub totals: Totals,
}

/// The matrix and the right-hand side of normal equations. With thousands of sources they take long to form, and a run
/// that writes no SINEX file never reads them. So they are formed when they are first read.
#[derive(Debug, Clone)]
pub struct NormalNumbers(Arc<LazyLock<Reduced, Box<dyn FnOnce() -> Reduced + Send>>>);

impl NormalNumbers {
    /// Numbers that are already formed.
    pub fn new(matrix: Mat<f64>, gradient: Vec<f64>) -> Self {
        Self::formed_by(|| Reduced { matrix, gradient })
    }

    /// Numbers that `form` will give. It must not use other threads, since those may be waiting for its result.
    fn formed_by(form: impl FnOnce() -> Reduced + Send + 'static) -> Self {
        Self(Arc::new(LazyLock::new(Box::new(form))))
    }
}

/// One unknown of normal equations.
#[derive(Debug, Clone, Copy)]
pub struct NormalUnknown {
    pub key: Key,
    pub field: Field,
    /// Counted from the a priori value, in the unknown's own unit.
    pub estimate: Measured,
    /// Only for a value that the solution holds while these equations leave it free: the error of the prior that holds
    /// it, or zero if the solution fixes it.
    pub prior_sigma: Option<f64>,
}

impl NormalEquations {
    /// Forms the reduced normal equations of a fit, for a SINEX file or for a later combination of sessions. Returns
    /// `Err` if the a priori value of a kept unknown cannot be evaluated.
    ///
    /// Each unknown has a scope: none (clocks, troposphere), `Session` (stations, Earth orientation) or `Global`
    /// (sources). All from the given `scope` on are kept, in that order. So `Session`
    /// keeps stations, Earth orientation and sources, while `Global` keeps only the sources.
    pub fn of(prefit: &Prefit, equations: &Equations, fit: &Fit, scope: Scope) -> Result<Self> {
        let mut kept = equations.order();
        kept.retain(|&unknown| equations.keys[unknown].kind.scope().is_some_and(|own_scope| own_scope >= scope));
        let reduction = fit.factor.reduction(&kept, &fit.gradient);
        let mut unknowns = Vec::new();
        for &unknown in &reduction.unknowns {
            let key = equations.keys[unknown];
            // Look up the unknown's SINEX code, unit and a priori value (its `field`). Only unknowns without a scope
            // lack an `export`, so nothing is skipped here.
            let Some(export) = &key.kind.export else { continue };
            let field = (export.field)(&key, prefit)?;
            unknowns.push(NormalUnknown { key, field, estimate: estimate_of(fit, unknown), prior_sigma: None });
        }
        // For its own χ², a combination needs the count of all unknowns, and the priors' share of this fit's χ².
        let totals = Totals { unknowns: fit.factor.unknowns(), of_priors: fit.of_priors };
        let numbers = NormalNumbers::formed_by(|| reduction.form());
        Ok(Self { unknowns, numbers, chi_squared: fit.chi_squared, freedom: fit.freedom, totals })
    }

    /// The normal matrix.
    pub fn matrix(&self) -> &Mat<f64> {
        &self.numbers.0.matrix
    }

    /// The right-hand side at the estimates: AᵀW times the residuals.
    pub fn gradient(&self) -> &[f64] {
        &self.numbers.0.gradient
    }

    /// The row of the unknown with this key; `None` if the equations do not hold it.
    pub fn row_of(&self, key: Key) -> Option<usize> {
        self.unknowns.iter().position(|unknown| unknown.key == key)
    }

    /// Multiplies the normal matrix N by a vector x that has one element for each unknown. The product N x is the
    /// change of the right-hand side when the equations are referred to parameter values that differ by x.
    pub fn times(&self, vector: &[f64]) -> Vec<f64> {
        let mut product = Vec::with_capacity(self.unknowns.len());
        for row in 0..self.unknowns.len() {
            // The matrix is symmetric and stored by columns, so the column stands in for the row.
            product.push(self.matrix().col(row).iter().zip(vector).map(|(element, value)| element * value).sum());
        }
        product
    }

    /// Refers the equations to values of the unknowns that are larger by `delta_x`. That changes the right-hand side by
    /// −N Δx.
    pub fn move_linearisation_point(&mut self, delta_x: &[f64]) {
        let gradient = self.gradient().iter().zip(self.times(delta_x)).map(|(right, change)| right - change).collect();
        self.numbers = NormalNumbers::new(self.matrix().clone(), gradient);
    }

    /// The estimated value of each unknown, in the order of the rows.
    pub fn values(&self) -> Vec<f64> {
        self.unknowns.iter().map(|unknown| unknown.estimate.value).collect()
    }
}
