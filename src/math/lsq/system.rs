//! Linear equations, their noise model and their exact conditions.

use super::conditions::{Condition, independent};
use super::design::Design;
use rayon::prelude::*;

/// The variance of one equation: `base + coefficient × θ`, with θ the variance of a [`Component`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Noise {
    pub base_variance: f64,
    /// The component's index, and the coefficient.
    pub component: Option<(usize, f64)>,
}

impl Noise {
    pub fn fixed(sigma: f64) -> Self {
        Self { base_variance: sigma * sigma, component: None }
    }

    pub fn variance(&self, components: &[f64]) -> f64 {
        self.base_variance + self.component.map_or(0.0, |(index, coefficient)| coefficient * components[index])
    }
}

/// A variance that a group of equations shares and that the fit estimates.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Component {
    pub start_variance: f64,
    /// Components of one family are alike, so one with few equations is drawn towards the others.
    pub family: usize,
}

/// A linear least-squares problem.
#[derive(Debug, Clone, Default)]
pub struct System {
    pub(super) design: Design,
    pub(super) observed: Vec<f64>,
    pub(super) noise: Vec<Noise>,
    /// False for a prior, which is never an outlier.
    pub(super) measured: Vec<bool>,
    pub(super) components: Vec<Component>,
    pub(super) conditions: Vec<Condition>,
    pub(super) locals: Vec<usize>,
    pub(super) transient: Vec<usize>,
    pub(super) consider_variances: Vec<(usize, f64)>,
}

impl System {
    /// Adds a measurement and returns its row. One of infinite variance takes no part.
    pub fn measure(&mut self, terms: impl IntoIterator<Item = (usize, f64)>, observed: f64, noise: Noise) -> usize {
        self.design.push(terms);
        self.observed.push(observed);
        self.noise.push(noise);
        self.measured.push(true);
        self.observed.len() - 1
    }

    /// Adds the prior that a combination of unknowns is zero within `noise`.
    pub fn constrain(&mut self, terms: impl IntoIterator<Item = (usize, f64)>, noise: Noise) {
        let row = self.measure(terms, 0.0, noise);
        self.measured[row] = false;
    }

    /// Gives a measurement another value and another error.
    pub fn remeasure(&mut self, row: usize, observed: f64, sigma: f64) {
        (self.observed[row], self.noise[row]) = (observed, Noise::fixed(sigma));
    }

    /// Multiplies the errors of some rows.
    pub fn scale_errors(&mut self, rows: std::ops::Range<usize>, factor: f64) {
        for noise in &mut self.noise[rows] {
            noise.base_variance *= factor * factor;
            noise.component.iter_mut().for_each(|(_, coefficient)| *coefficient *= factor * factor);
        }
    }

    /// Adds a variance component and returns its index.
    pub fn add_component(&mut self, component: Component) -> usize {
        self.components.push(component);
        self.components.len() - 1
    }

    /// Adds exact conditions. One that follows from the others of the same call is left out.
    pub fn require(&mut self, conditions: impl IntoIterator<Item = Condition>) {
        self.conditions.extend(independent(conditions.into_iter().collect()));
    }

    /// Declares that an unknown belongs to a few rows only, and has a prior. It is eliminated within them, which is
    /// much faster, and no condition or covariance can refer to it.
    pub fn localise(&mut self, unknown: usize) {
        self.locals.push(unknown);
    }

    /// Declares that an unknown belongs to one stretch of time, and that the order of elimination lists such unknowns by
    /// the ends of their stretches. They are eliminated before all others, and no reduced equations can hold them.
    pub fn mark_transient(&mut self, unknown: usize) {
        self.transient.push(unknown);
    }

    /// Declares that all equations see an unknown with one and the same random offset, of this variance.
    /// No residual can show it, so it changes covariances and reduced equations, and nothing else.
    pub fn add_consider_variance(&mut self, unknown: usize, variance: f64) {
        self.consider_variances.extend((variance > 0.0).then_some((unknown, variance)));
    }

    pub fn conditions(&self) -> &[Condition] {
        &self.conditions
    }

    pub fn rows(&self) -> usize {
        self.observed.len()
    }

    /// The coefficients of a row.
    pub fn terms(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        self.design.terms(row)
    }

    /// Visits the coefficients of a row, or beyond the rows those of a condition.
    pub(super) fn each_term(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        match row.checked_sub(self.design.rows()) {
            Some(condition) => self.conditions[condition].iter().for_each(|&(unknown, value)| visit(unknown, value)),
            None => self.design.terms(row).for_each(|(unknown, value)| visit(unknown, value)),
        }
    }

    /// The value of a row for the unknowns `x`.
    pub fn fitted(&self, row: usize, x: &[f64]) -> f64 {
        self.design.dot(row, x)
    }

    /// Observed minus computed for the unknowns `x`.
    pub fn residuals(&self, x: &[f64]) -> Vec<f64> {
        self.observed
            .par_iter()
            .with_min_len(2048)
            .enumerate()
            .map(|(row, observed)| observed - self.design.dot(row, x))
            .collect()
    }
}
