//! The normal equations for one set of weights, with the conditions held exactly.

use super::block::Block;
use super::cholesky::Factored;
use super::conditions::Imposed;
use super::strips::vectorised;
use super::structure::Structure;
use super::{Condition, System, Undetermined, cholesky, dense, inverse};
use faer::linalg::solvers::Solve;
use faer::{Mat, Par};
use std::sync::Arc;

/// A pivot this small beside its diagonal element is rounding error.
pub(super) const SMALLEST_PIVOT: f64 = 1e-11;

/// The factorised normal equations.
pub struct Factor {
    structure: Arc<Structure>,
    /// The weights of the equations, then those of the conditions.
    weights: Vec<f64>,
    factored: Vec<Factored>,
    imposed: Imposed,
    /// For each held value, how one standard deviation of it moves the unknowns, by position.
    held: Vec<Vec<f64>>,
}

/// Normal equations in some of the unknowns.
#[derive(Debug, Clone)]
pub struct Reduced {
    pub unknowns: Vec<usize>,
    pub matrix: Mat<f64>,
    pub gradient: Vec<f64>,
}

impl Factor {
    pub(super) fn new(system: &System, structure: Arc<Structure>, mut weights: Vec<f64>) -> Result<Self, Undetermined> {
        let diagonal = column_sums(system, structure.positions.len(), &weights, |value| value * value);
        // An unknown with a row of its own, such as a prior, is determined however small its pivot is.
        let mut alone = vec![false; diagonal.len()];
        for row in (0..weights.len()).filter(|&row| weights[row] > 0.0) {
            if let &[unknown] = system.design.row(row).0 {
                alone[unknown as usize] = true;
            }
        }
        let typical = |condition: &Condition| {
            condition
                .iter()
                .map(|&(unknown, value)| value * value * diagonal[unknown].max(f64::MIN_POSITIVE).ln())
                .sum::<f64>()
                .exp()
        };
        weights.extend(system.conditions.iter().map(typical));
        let least: Vec<f64> = structure
            .unknowns
            .iter()
            .map(|&unknown| if alone[unknown] { 0.0 } else { SMALLEST_PIVOT * diagonal[unknown] })
            .collect();
        let factored =
            cholesky::factorise(&structure, &weights, &least).map_err(|unknown| Undetermined(vec![unknown]))?;

        let imposed = Imposed::new(&[], &structure.conditions, &structure.consider_variances, |sides| {
            cholesky::solve_in_place(&structure, &factored, sides);
        });
        Ok(Self { structure, weights, factored, imposed, held: Vec::new() })
    }

    /// Holds other conditions in place of the system's own. Returns what that adds to the variance of each unknown.
    pub(super) fn replace_conditions(&mut self, conditions: &[Condition]) -> Result<Vec<f64>, Undetermined> {
        let structure = Arc::clone(&self.structure);
        let weights = self.weights[structure.first_condition..].iter().copied();
        let lifted: Vec<(Condition, f64)> = structure.conditions.iter().cloned().zip(weights).collect();
        let held = super::structure::by_position(conditions, &structure.positions)?;
        let imposed = Imposed::new(&lifted, &held, &structure.consider_variances, |sides| {
            cholesky::solve_in_place(&structure, &self.factored, sides);
        });
        let earlier = std::mem::replace(&mut self.imposed, imposed);
        let change = |at: usize| self.imposed.adjustment(at, at) - earlier.adjustment(at, at);
        Ok(structure.positions.iter().map(|position| position.map_or(0.0, change)).collect())
    }

    /// How far `unknown` moves if the a priori value of `origin`, from which the conditions count, is larger by one.
    pub fn response_to_datum(&self, unknown: usize, origin: usize) -> f64 {
        let positions = &self.structure.positions;
        positions[unknown]
            .zip(positions[origin])
            .map_or(0.0, |(unknown, origin)| self.imposed.response(unknown, origin))
    }

    /// Adds a held value, of which one standard deviation moves the unknowns by `response`.
    pub(super) fn add_held(&mut self, response: &[f64]) {
        self.held.push(self.structure.unknowns.iter().map(|&unknown| response[unknown]).collect());
    }

    /// How far an unknown that is not local moves with one standard deviation of a held value, by its place among those.
    pub fn response_to_held(&self, unknown: usize, held: usize) -> f64 {
        self.structure.positions[unknown].map_or(0.0, |position| self.held[held][position])
    }

    /// What the held values add to the variance of a combination of unknowns.
    pub(super) fn held_variance_of(&self, terms: &[(usize, f64)]) -> f64 {
        let mut variance = 0.0;
        for held in 0..self.held.len() {
            let change: f64 =
                terms.iter().map(|&(unknown, factor)| factor * self.response_to_held(unknown, held)).sum();
            variance += change * change;
        }
        variance
    }

    /// The weight of an equation; zero if it takes no part.
    pub(super) fn weight(&self, row: usize) -> f64 {
        self.weights[row]
    }

    /// AᵀW times the residuals, by unknown.
    pub(super) fn gradient(&self, system: &System, residuals: &[f64]) -> Vec<f64> {
        let weighted: Vec<f64> = self
            .weights
            .iter()
            .zip(residuals)
            .map(|(&weight, residual)| if weight > 0.0 { weight * residual } else { 0.0 })
            .collect();
        column_sums(system, self.structure.positions.len(), &weighted, |value| value)
    }

    /// What the conditions, the consider variances and the held values add to an element of M⁻¹.
    fn adjustment(&self, row: usize, column: usize) -> f64 {
        let of_held: f64 = self.held.iter().map(|response| response[row] * response[column]).sum();
        let considered = if row == column { self.structure.consider_variances[row] } else { 0.0 };
        self.imposed.adjustment(row, column) + considered + of_held
    }

    /// Moves `x` to the solution, given the residuals of the equations at `x`.
    pub(super) fn improve(&self, system: &System, x: &mut [f64], residuals: &[f64]) {
        self.step(&mut [self.gradient(system, residuals)], &mut [x]);
    }

    /// For some `unknowns` that are not local, the covariance with every unknown that is not local or that one of some
    /// ascending `rows` holds. It leaves out consider variances.
    pub fn covariances_with<const N: usize>(&self, unknowns: [usize; N], rows: &[usize]) -> [Vec<f64>; N] {
        let mut columns = [(); N].map(|()| vec![0.0; self.structure.positions.len()]);
        let mut units = columns.clone();
        units.iter_mut().zip(unknowns).for_each(|(unit, unknown)| unit[unknown] = 1.0);
        let is_wanted = |block: &Block| block.rows.iter().any(|row| rows.binary_search(row).is_ok());
        self.step_within(&mut units, &mut columns.each_mut().map(Vec::as_mut_slice), is_wanted);
        columns
    }

    /// How the unknowns change with the measurements, for each of some `gradients` from [`Self::gradient_of`].
    pub(super) fn responses(&self, mut gradients: Vec<Vec<f64>>) -> Vec<Vec<f64>> {
        let mut responses = vec![vec![0.0; self.structure.positions.len()]; gradients.len()];
        self.step(&mut gradients, &mut Vec::from_iter(responses.iter_mut().map(Vec::as_mut_slice)));
        responses
    }

    /// AᵀW times a column that has values in some rows only.
    pub(super) fn gradient_of(&self, system: &System, column: &[(usize, f64)]) -> Vec<f64> {
        let mut gradient = vec![0.0; self.structure.positions.len()];
        for &(row, change) in column.iter().filter(|each| self.weights[each.0] > 0.0) {
            let weighted = self.weights[row] * change;
            for (unknown, value) in system.terms(row) {
                gradient[unknown] += weighted * value;
            }
        }
        gradient
    }

    /// Moves each `x` by the covariance times its gradient, which is used up, and onto the conditions.
    fn step(&self, gradients: &mut [Vec<f64>], xs: &mut [&mut [f64]]) {
        self.step_within(gradients, xs, |_| true);
    }

    /// The same, but the local unknowns take part only in the blocks that are wanted.
    fn step_within(&self, gradients: &mut [Vec<f64>], xs: &mut [&mut [f64]], is_wanted: impl Fn(&Block) -> bool) {
        let (unknowns, mut scratch) = (&self.structure.unknowns, Vec::new());
        let blocks = Vec::from_iter(self.blocks().filter(|(block, _)| is_wanted(block)));
        let mut steps = Mat::from_fn(unknowns.len(), xs.len(), |position, side| gradients[side][unknowns[position]]);
        for (side, own) in gradients.iter_mut().enumerate() {
            let step = steps.col_as_slice_mut(side);
            vectorised(
                #[inline(always)]
                || {
                    for (block, eliminated) in &blocks {
                        block.forward(eliminated, own, step, &mut scratch);
                    }
                },
            );
        }
        cholesky::solve_in_place(&self.structure, &self.factored, steps.as_mut());
        for (side, (own, x)) in gradients.iter().zip(xs).enumerate() {
            let step = steps.col_as_slice_mut(side);
            self.imposed.enforce(|position| x[unknowns[position]], step);
            unknowns.iter().zip(step.iter()).for_each(|(&unknown, step)| x[unknown] += step);
            vectorised(
                #[inline(always)]
                || {
                    for (block, eliminated) in &blocks {
                        block.backward(eliminated, own, step, x, &mut scratch);
                    }
                },
            );
        }
    }

    /// gᵀ C g, with C the covariance, for each row g of `gradients`. They share one pass through the factor.
    pub(super) fn variances_along(&self, gradients: &Mat<f64>) -> Vec<f64> {
        let (unknowns, count) = (&self.structure.unknowns, gradients.nrows());
        let mut shared = Mat::from_fn(count, unknowns.len(), |side, position| gradients[(side, unknowns[position])]);
        let mut variances = vec![0.0; count];
        vectorised(
            #[inline(always)]
            || {
                let mut scratch = Vec::new();
                for (block, eliminated) in self.blocks() {
                    block.forward_each(eliminated, gradients, &mut shared, &mut variances, &mut scratch);
                }
            },
        );
        let mut steps = shared.transpose().to_owned();
        cholesky::solve_in_place(&self.structure, &self.factored, steps.as_mut());
        for (side, variance) in variances.iter_mut().enumerate() {
            let step = steps.col_as_slice_mut(side);
            self.imposed.enforce(|_| 0.0, step);
            *variance += step.iter().enumerate().map(|(position, step)| step * shared[(side, position)]).sum::<f64>();
        }
        variances
    }

    /// The blocks that have local unknowns, each with its columns of the factor.
    fn blocks(&self) -> impl Iterator<Item = (&Block, &[f64])> {
        let all = self.structure.panels().zip(&self.factored).flat_map(|(panel, part)| panel.blocks_with(&part.locals));
        all.filter(|(block, _)| !block.locals.is_empty())
    }

    /// The variance of each equation's fitted value, and of each unknown.
    ///
    /// Those of equations and of local unknowns leave out the conditions, since a datum does not change them.
    pub(super) fn variances(&self) -> (Vec<f64>, Vec<f64>) {
        let (fitted, mut unknowns) = inverse::variances(&self.structure, &self.factored, &|_| true);
        for (position, &unknown) in self.structure.unknowns.iter().enumerate() {
            unknowns[unknown] = (unknowns[unknown] + self.adjustment(position, position)).max(0.0);
        }
        (fitted, unknowns)
    }

    /// The degrees of freedom of the measurements. All leverages add up to the number of unknowns, so only the priors'
    /// leverages are computed.
    pub(super) fn freedom(&self, system: &System) -> f64 {
        let is_prior = |row: usize| system.measured.get(row) == Some(&false);
        let (fitted, _) = inverse::variances(&self.structure, &self.factored, &is_prior);
        let used = (0..system.rows()).filter(|&row| self.weights[row] > 0.0);
        let count: f64 = used.map(|row| if is_prior(row) { fitted[row] * self.weights[row] } else { 1.0 }).sum();
        count - (self.free_unknowns() + self.structure.locals) as f64
    }

    /// The number of unknowns that the equations hold, without local ones.
    pub fn unknowns(&self) -> usize {
        self.structure.unknowns.len()
    }

    /// The number of those unknowns minus the number of conditions.
    pub fn free_unknowns(&self) -> usize {
        self.structure.unknowns.len().saturating_sub(self.imposed.count())
    }

    /// The covariance of some unknowns that are not local. It is cheap for those that are eliminated last.
    pub fn covariance(&self, unknowns: &[usize]) -> Mat<f64> {
        let positions: Vec<Option<usize>> = unknowns.iter().map(|&unknown| self.structure.positions[unknown]).collect();
        let first = positions.iter().flatten().copied().min().unwrap_or(self.structure.unknowns.len());
        let inverse =
            dense::inverse_from_factor(cholesky::trailing(&self.structure, &self.factored, first).as_ref(), Par::Seq);
        let element =
            |(row, column): (usize, usize)| inverse[(row - first, column - first)] + self.adjustment(row, column);
        Mat::from_fn(unknowns.len(), unknowns.len(), |row, column| {
            positions[row].zip(positions[column]).map_or(0.0, element)
        })
    }

    /// The same for a few that are eliminated anywhere. It takes one solution for each.
    pub fn covariance_by_solving(&self, unknowns: &[usize]) -> Mat<f64> {
        const AT_ONCE: usize = 64;
        let structure = &*self.structure;
        let positions: Vec<Option<usize>> = unknowns.iter().map(|&unknown| structure.positions[unknown]).collect();
        let mut covariance = Mat::zeros(unknowns.len(), unknowns.len());
        for (first, some) in (0..).step_by(AT_ONCE).zip(positions.chunks(AT_ONCE)) {
            let unit = |row: usize, column: usize| f64::from(some[column] == Some(row));
            let mut sides = Mat::from_fn(structure.unknowns.len(), some.len(), unit);
            cholesky::solve_in_place(structure, &self.factored, sides.as_mut());
            for (row, column) in (0..positions.len()).flat_map(|row| (0..some.len()).map(move |column| (row, column))) {
                let element = |(own, other): (usize, usize)| sides[(own, column)] + self.adjustment(own, other);
                covariance[(row, first + column)] = positions[row].zip(some[column]).map_or(0.0, element);
            }
        }
        covariance
    }

    /// The normal equations of the unknowns that are eliminated last, from `first` on, with all others eliminated.
    /// They count from the solution that has this `gradient`. Conditions on these unknowns alone are taken out.
    pub fn reduced(&self, first: Option<usize>, gradient: &[f64]) -> Reduced {
        let structure = &*self.structure;
        let first = first.and_then(|unknown| structure.positions[unknown]).unwrap_or(structure.unknowns.len());
        let (block, unknowns) =
            (cholesky::trailing(structure, &self.factored, first), structure.unknowns[first..].to_vec());
        let mut matrix = dense::product(block.as_ref(), block.transpose());
        for (condition, weight) in structure.conditions.iter().zip(&self.weights[structure.first_condition..]) {
            for (a, b) in condition
                .iter()
                .filter(|_| condition.iter().all(|term| term.0 >= first))
                .flat_map(|a| condition.iter().map(move |b| (a, b)))
            {
                matrix[(a.0 - first, b.0 - first)] -= weight * a.1 * b.1;
            }
        }
        let mut gradient = Mat::from_fn(unknowns.len(), 1, |row, _| gradient[unknowns[row]]);

        // Each consider variance is one more unknown, with a prior, which is eliminated in turn.
        let considered: Vec<usize> =
            (0..unknowns.len()).filter(|&index| structure.consider_variances[first + index] > 0.0).collect();
        let coupling = Mat::from_fn(considered.len(), unknowns.len(), |row, column| matrix[(considered[row], column)]);
        let prior = |row: usize, column: usize| {
            if row == column { structure.consider_variances[first + considered[row]].recip() } else { 0.0 }
        };
        let own = Mat::from_fn(considered.len(), considered.len(), |row, column| {
            coupling[(row, considered[column])] + prior(row, column)
        });
        if let Ok(own) = own.llt(faer::Side::Lower) {
            let solved = own.solve(&coupling);
            gradient -= solved.transpose() * Mat::from_fn(considered.len(), 1, |row, _| gradient[(considered[row], 0)]);
            matrix -= dense::product(solved.transpose(), coupling.as_ref());
        }
        Reduced { unknowns, matrix, gradient: gradient.col(0).iter().copied().collect() }
    }
}

/// For each unknown, the weighted sum over the rows of `term(coefficient)`.
fn column_sums(system: &System, unknowns: usize, weights: &[f64], term: impl Fn(f64) -> f64 + Sync) -> Vec<f64> {
    let over = |rows: std::ops::Range<usize>| {
        let mut sums = vec![0.0; unknowns];
        for row in rows.filter(|&row| weights[row] != 0.0) {
            let weight = weights[row];
            system.terms(row).for_each(|(unknown, value)| sums[unknown] += weight * term(value));
        }
        sums
    };
    let half = weights.len() / 2;
    let (early, late) = rayon::join(|| over(0..half), || over(half..weights.len()));
    early.into_iter().zip(late).map(|(early, late)| early + late).collect()
}
