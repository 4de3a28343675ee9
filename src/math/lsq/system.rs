//! A least-squares problem: its observation equations, their stochastic model and its exact conditions.

use super::conditions::{Condition, orthonormalise, shortened};
use super::sparse_rows::SparseRows;
use rayon::prelude::*;
use std::ops::Range;

/// A thread takes at least this many rows at a time. A choice: shorter tasks cost more to hand out than they save.
const ROWS_PER_TASK: usize = 2048;

/// The part of an equation's variance that a variance component gives: `coefficient` times the component's variance.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ComponentTerm {
    /// The index of the [`Component`] in its system.
    pub index: usize,
    pub coefficient: f64,
}

/// The variance of one equation: `base_variance + coefficient × θ`, where θ is the variance of a [`Component`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Noise {
    pub base_variance: f64,
    /// `None` for a variance that is known.
    pub component: Option<ComponentTerm>,
}

impl Noise {
    /// A known standard deviation, which reweighting leaves alone.
    pub fn fixed(sigma: f64) -> Self {
        Self { base_variance: sigma * sigma, component: None }
    }

    /// A variance of `base_variance`, plus `coefficient` times the variance component with this `index`.
    pub fn with_component(base_variance: f64, index: usize, coefficient: f64) -> Self {
        Self { base_variance, component: Some(ComponentTerm { index, coefficient }) }
    }

    /// The variance of the equation: its base variance, plus its coefficient times its variance component if it has
    /// one. `components` has the present value of every variance component. The equation's weight is one over the
    /// result.
    #[inline]
    pub fn variance(&self, components: &[f64]) -> f64 {
        let added_variance = match self.component {
            Some(ComponentTerm { index, coefficient }) => coefficient * components[index],
            None => 0.0,
        };
        self.base_variance + added_variance
    }
}

/// A variance component: an unknown variance that a group of equations shares, such as the added noise of a baseline.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Component {
    pub start_variance: f64,
    /// The kind of component, such as "noise of a baseline". A component with few equations is drawn towards the median
    /// of the components of its kind.
    pub family: usize,
}

/// The variance of an error that shifts one unknown alike in all observations. See [`System::add_consider_variance`].
#[derive(Debug, Clone, Copy)]
pub(super) struct ConsiderVariance {
    pub unknown: usize,
    pub variance: f64,
}

/// A linear least-squares problem, A x = y with noise. Each equation is a *row*, and the unknowns are numbered from 0.
#[derive(Debug, Clone, Default)]
pub struct System {
    /// The design matrix A.
    pub(super) design: SparseRows,
    /// The right-hand side y.
    pub(super) observed: Vec<f64>,
    pub(super) noise: Vec<Noise>,
    /// For each row: true for a measurement, and false for a prior, which is never an outlier.
    pub(super) is_measurement: Vec<bool>,
    pub(super) components: Vec<Component>,
    pub(super) conditions: Vec<Condition>,
    /// For each condition, the one that stands in for it in the normal matrix. See [`shortened`].
    pub(super) provisional_conditions: Vec<Condition>,
    /// The unknowns that occur in only one small group of rows. See [`Self::localise`].
    pub(super) local_unknowns: Vec<usize>,
    /// The unknowns that occur in only one stretch of time. See [`Self::mark_transient`].
    pub(super) transient_unknowns: Vec<usize>,
    /// The unknowns that occur now and then. See [`Self::mark_intermittent`].
    pub(super) intermittent_pairs: Vec<[usize; 2]>,
    pub(super) consider_variances: Vec<ConsiderVariance>,
}

impl System {
    /// Adds an observation equation, Σ coefficient × unknown = `observed`, and returns its row number.
    ///
    /// `terms` has the index and the coefficient of each unknown. `noise` gives the observation's variance: a known
    /// part, and optionally a part that the fit estimates. If the variance is infinite, the equation takes no part in
    /// the fit.
    pub fn measure(&mut self, terms: impl IntoIterator<Item = (usize, f64)>, observed: f64, noise: Noise) -> usize {
        self.design.push(terms);
        self.observed.push(observed);
        self.noise.push(noise);
        // A measurement, unlike a prior, is tested for outliers and counts in the χ² of the data.
        self.is_measurement.push(true);
        self.observed.len() - 1
    }

    /// Adds a prior (a pseudo-observation): a combination of unknowns is zero within `noise`. Unlike a measurement, it
    /// is never rejected as an outlier, and does not count in the χ² of the data.
    pub fn constrain(&mut self, terms: impl IntoIterator<Item = (usize, f64)>, noise: Noise) {
        let row = self.measure(terms, 0.0, noise);
        self.is_measurement[row] = false;
    }

    /// Gives an equation a new observed value and a new standard deviation. The automatic data editing does this
    /// between its solutions. The coefficients stay, so the solver can use its analysis of the sparse matrix again.
    pub fn remeasure(&mut self, row: usize, observed: f64, sigma: f64) {
        self.observed[row] = observed;
        self.noise[row] = Noise::fixed(sigma);
    }

    /// Multiplies the standard deviations of some equations by `factor`, including the part that a variance component
    /// adds. Between two solutions, the automatic data editing uses this to loosen or tighten the constraints on a
    /// clock's spline.
    pub fn scale_errors(&mut self, rows: Range<usize>, factor: f64) {
        for noise in &mut self.noise[rows] {
            noise.base_variance *= factor * factor;
            if let Some(ComponentTerm { coefficient, .. }) = &mut noise.component {
                *coefficient *= factor * factor;
            }
        }
    }

    /// Adds a variance component, and returns the index by which a [`Noise`] refers to it.
    pub fn add_component(&mut self, component: Component) -> usize {
        self.components.push(component);
        self.components.len() - 1
    }

    /// Adds exact conditions, such as those of a datum. They are stored in orthonormal form. A condition that is a
    /// linear combination of earlier ones in the same call is redundant, and is left out.
    pub fn require(&mut self, conditions: impl IntoIterator<Item = Condition>) {
        let conditions = orthonormalise(conditions);
        self.provisional_conditions.extend(shortened(&conditions, &self.intermittent_pairs));
        self.conditions.extend(conditions);
    }

    /// Declares an unknown *local*: it has a prior, and occurs in only a few equations, as a station's random delay
    /// error in one scan does.
    ///
    /// The solver eliminates it within those equations, so it never enters the large normal matrix. That is much
    /// faster. In return, no condition may refer to it, and its covariances with other unknowns are not available.
    pub fn localise(&mut self, unknown: usize) {
        self.local_unknowns.push(unknown);
    }

    /// Declares an unknown *transient*: it occurs only in the equations of one stretch of time, as a node of a clock
    /// does.
    ///
    /// The solver eliminates transient unknowns early, which keeps its working matrix small. The order of elimination
    /// must list them by the ends of their stretches of time.
    pub fn mark_transient(&mut self, unknown: usize) {
        self.transient_unknowns.push(unknown);
    }

    /// Declares a pair of unknowns *intermittent*: they occur together, in a few equations at any times, as the
    /// coordinates of a source do. This must precede any condition on them.
    ///
    /// If there are very many such pairs, the solver eliminates each as soon as all of its equations are in.
    pub fn mark_intermittent(&mut self, pair: [usize; 2]) {
        self.intermittent_pairs.push(pair);
    }

    /// Declares an error of this `variance` that shifts one unknown by the same amount in all observations, as source
    /// structure shifts a source's position.
    ///
    /// The estimate absorbs such an error entirely, so the residuals and the formal variance do not show it. It is
    /// therefore added to the covariances, and weakens the reduced normal equations. The estimates do not change.
    pub fn add_consider_variance(&mut self, unknown: usize, variance: f64) {
        if variance > 0.0 {
            self.consider_variances.push(ConsiderVariance { unknown, variance });
        }
    }

    /// Gives back the memory that was allocated for equations to come, which can be as much as the present ones take.
    pub fn shrink_to_fit(&mut self) {
        self.design.shrink_to_fit();
        self.observed.shrink_to_fit();
        self.noise.shrink_to_fit();
    }

    /// The number of transient unknowns that are not local. Each takes a whole column of the Cholesky factor.
    pub fn shared_transient_count(&self) -> usize {
        self.transient_unknowns.len().saturating_sub(self.local_unknowns.len())
    }

    /// The exact conditions. Those of one call of [`Self::require`] are orthonormal.
    pub fn conditions(&self) -> &[Condition] {
        &self.conditions
    }

    /// The number of equations: measurements and priors, but not datum conditions.
    pub fn rows(&self) -> usize {
        self.observed.len()
    }

    /// The unknowns of one equation, each with its coefficient.
    #[inline]
    pub fn terms(&self, row: usize) -> impl Iterator<Item = (usize, f64)> {
        self.design.terms(row)
    }

    /// Calls `visit` with each unknown of a row and its coefficient. The solver reads the rows in this way when it
    /// plans the factorisation.
    ///
    /// The provisional datum conditions are added to the normal matrix like observations, and are numbered after the
    /// equations. So a `row` beyond the last equation means such a condition.
    pub(super) fn visit_terms(&self, row: usize, mut visit: impl FnMut(usize, f64)) {
        let equation_count = self.design.rows();
        if row < equation_count {
            self.design.terms(row).for_each(|(unknown, coefficient)| visit(unknown, coefficient));
        } else {
            self.provisional_conditions[row - equation_count]
                .iter()
                .for_each(|&(unknown, coefficient)| visit(unknown, coefficient));
        }
    }

    /// The value of every variance component before any is estimated.
    pub(super) fn starting_components(&self) -> Vec<f64> {
        self.components.iter().map(|component| component.start_variance).collect()
    }

    /// The value from which one variance component starts.
    pub fn start_variance(&self, component: usize) -> f64 {
        self.components[component].start_variance
    }

    /// The computed value of one equation, if the unknowns are `x`.
    pub fn fitted(&self, row: usize, x: &[f64]) -> f64 {
        self.design.dot(row, x)
    }

    /// The computed value of every equation, A x, if the unknowns are `x`.
    pub(super) fn all_fitted(&self, x: &[f64]) -> Vec<f64> {
        (0..self.rows()).into_par_iter().with_min_len(ROWS_PER_TASK).map(|row| self.fitted(row, x)).collect()
    }

    /// Observed minus computed for every equation, y − A x, if the unknowns are `x`.
    pub fn residuals(&self, x: &[f64]) -> Vec<f64> {
        let rows = self.observed.par_iter().with_min_len(ROWS_PER_TASK).enumerate();
        rows.map(|(row, observed)| observed - self.design.dot(row, x)).collect()
    }
}

/// The equations do not determine these unknowns: the normal matrix has a rank defect.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Undetermined(pub Vec<usize>);
