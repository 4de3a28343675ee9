//! One Cholesky factorisation, with the conditions held exactly.
//!
//! With N the normal matrix and H the conditions, M = N + HᵀWH is positive definite for any weights W.
//! With G = M⁻¹Hᵀ and K = (HG)⁻¹, the covariance under the conditions is M⁻¹ − G K Gᵀ, whatever W is.
//! A blur B adds S B Sᵀ to it, where S = I − G K H takes an offset of the unknowns to the same offset in the datum.

use super::inverse::SelectedInverse;
use super::normals::Normals;
use super::{Undetermined, dense};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::LltError;
use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::cholesky::supernodal::{self, SupernodalLltRef};
use faer::{Conj, Mat, MatMut, Par};
use std::sync::Arc;

/// A pivot this small beside its diagonal element is rounding error.
pub(super) const SMALLEST_PIVOT: f64 = 1e-11;

/// The factorised normal equations for one set of weights.
pub struct Factor {
    normals: Arc<Normals>,
    /// Of the equations, then of the conditions.
    weights: Vec<f64>,
    values: Vec<f64>,
    /// G K of the module's comment.
    gain: Mat<f64>,
    /// The covariance is M⁻¹ + B − (G K) Cᵀ − C (G K)ᵀ, with this C.
    partner: Mat<f64>,
}

impl Factor {
    pub(super) fn new(normals: Arc<Normals>, mut weights: Vec<f64>) -> Result<Self, Undetermined> {
        let conditions = normals.first_condition..normals.rows.rows();
        weights.resize(conditions.end, 0.0);
        let typical = |row| {
            let logarithms = normals
                .rows
                .terms(row)
                .map(|(at, value)| value * value * normals.diagonal(at, &weights).max(f64::MIN_POSITIVE).ln());
            logarithms.sum::<f64>().exp()
        };
        let condition_weights: Vec<f64> = conditions.clone().map(typical).collect();
        weights[conditions.clone()].copy_from_slice(&condition_weights);

        let values =
            factorise(&normals, &weights).map_err(|position| Undetermined(vec![normals.unknowns[position]]))?;
        let mut transposed = Mat::zeros(normals.size(), conditions.len());
        for (column, row) in conditions.enumerate() {
            normals.rows.terms(row).for_each(|(position, value)| transposed[(position, column)] = value);
        }
        let mut factor = Self { normals, weights, values, gain: Mat::new(), partner: Mat::new() };
        let mut solved = transposed.clone();
        factor.solve_in_place(solved.as_mut());
        factor.gain = &solved * (transposed.transpose() * &solved).partial_piv_lu().inverse();
        let blurred = Mat::from_fn(transposed.nrows(), transposed.ncols(), |position, column| {
            factor.normals.blurs[position] * transposed[(position, column)]
        });
        factor.partner = (solved - &factor.gain * (transposed.transpose() * &blurred)) * 0.5 + blurred;
        Ok(factor)
    }

    fn lower(&self) -> SupernodalLltRef<'_, u32, f64> {
        SupernodalLltRef::new(&self.normals.symbolic, &self.values)
    }

    fn solve_in_place(&self, right: MatMut<'_, f64>) {
        let mut scratch = MemBuffer::new(self.normals.symbolic.solve_in_place_scratch::<f64>(right.ncols(), Par::Seq));
        self.lower().solve_in_place_with_conj(Conj::No, right, Par::Seq, MemStack::new(&mut scratch));
    }

    /// AᵀW times the residuals, by position.
    fn gradient(&self, residuals: &[f64]) -> Mat<f64> {
        let mut sums = vec![0.0; self.normals.size()];
        for (row, residual) in residuals.iter().enumerate().filter(|&(row, _)| self.weights[row] > 0.0) {
            let weighted = self.weights[row] * residual;
            self.normals.rows.terms(row).for_each(|(position, value)| sums[position] += value * weighted);
        }
        Mat::from_fn(sums.len(), 1, |position, _| sums[position])
    }

    /// What the conditions and the blur add to an element of M⁻¹.
    fn adjustment(&self, row: usize, column: usize) -> f64 {
        let cross = |a: usize, b: usize| {
            (0..self.gain.ncols())
                .map(|condition| self.gain[(a, condition)] * self.partner[(b, condition)])
                .sum::<f64>()
        };
        (if row == column { self.normals.blurs[row] } else { 0.0 }) - cross(row, column) - cross(column, row)
    }

    /// Moves `x` to the solution, given the residuals of the equations at `x`.
    pub(super) fn improve(&self, x: &mut [f64], residuals: &[f64]) {
        let normals = &*self.normals;
        let mut step = self.gradient(residuals);
        self.solve_in_place(step.as_mut());
        let violation = Mat::from_fn(self.gain.ncols(), 1, |condition, _| {
            let terms = normals.rows.terms(normals.first_condition + condition);
            terms.map(|(position, value)| value * (x[normals.unknowns[position]] + step[(position, 0)])).sum::<f64>()
        });
        step -= &self.gain * violation;
        for (position, &unknown) in normals.unknowns.iter().enumerate() {
            x[unknown] += step[(position, 0)];
        }
    }

    /// The variance of each equation's fitted value, and of each unknown.
    ///
    /// The first leaves out the conditions, which a datum does not change.
    pub(super) fn variances(&self) -> (Vec<f64>, Vec<f64>) {
        let inverse = SelectedInverse::of(self.lower());
        let fitted = self.normals.quadratic_forms(|position, column| inverse.spread(position, column));
        let unknown = |position: usize| inverse.diagonal(position) + self.adjustment(position, position);
        (
            fitted,
            self.normals.positions.iter().map(|position| position.map_or(0.0, |at| unknown(at).max(0.0))).collect(),
        )
    }

    /// The number of unknowns that the equations hold, less the conditions.
    pub fn free_unknowns(&self) -> usize {
        self.normals.size().saturating_sub(self.gain.ncols())
    }

    /// The dense trailing block of the factor that holds all of `unknowns`, and its first position.
    fn trailing(&self, unknowns: &[usize]) -> (Mat<f64>, usize) {
        let size = self.normals.size();
        let first = unknowns.iter().filter_map(|&unknown| self.normals.positions[unknown]).min().unwrap_or(size);
        let mut block = Mat::zeros(size - first, size - first);
        for node in (0..self.normals.symbolic.n_supernodes()).map(|node| self.lower().supernode(node)) {
            let (start, width) = (node.start(), node.val().ncols());
            for column in first.max(start)..start + width {
                let rows = (start..start + width).chain(node.pattern().iter().map(|&row| row as usize));
                for (local, row) in rows.enumerate().skip(column - start) {
                    block[(row - first, column - first)] = node.val()[(local, column - start)];
                }
            }
        }
        (block, first)
    }

    /// The covariance of some unknowns. It is cheap for those that are eliminated last.
    pub fn covariance(&self, unknowns: &[usize]) -> Mat<f64> {
        let (block, first) = self.trailing(unknowns);
        let inverse = dense::inverse_from_factor(block.as_ref(), Par::Seq);
        let positions: Vec<Option<usize>> = unknowns.iter().map(|&unknown| self.normals.positions[unknown]).collect();
        let element =
            |(row, column): (usize, usize)| inverse[(row - first, column - first)] + self.adjustment(row, column);
        Mat::from_fn(unknowns.len(), unknowns.len(), |row, column| {
            positions[row].zip(positions[column]).map_or(0.0, element)
        })
    }

    /// The normal equations of the unknowns that are eliminated last, from `first` on, with all others eliminated.
    /// They count from the solution whose `residuals` are given. Conditions on these unknowns alone are taken out.
    pub fn reduced(&self, first: usize, residuals: &[f64]) -> Reduced {
        let normals = &*self.normals;
        let (block, first) = self.trailing(&[first]);
        let size = block.nrows();
        let mut matrix = &block * block.transpose();
        for row in (normals.first_condition..normals.rows.rows())
            .filter(|&row| normals.rows.terms(row).all(|(position, _)| position >= first))
        {
            for ((a, first_value), (b, second_value)) in
                normals.rows.terms(row).flat_map(|a| normals.rows.terms(row).map(move |b| (a, b)))
            {
                matrix[(a - first, b - first)] -= self.weights[row] * first_value * second_value;
            }
        }
        let mut gradient = self.gradient(residuals).subrows(first, size).to_owned();

        // Each blur is one more unknown, with a prior, which is eliminated in turn.
        let blurred: Vec<usize> = (0..size).filter(|&place| normals.blurs[first + place] > 0.0).collect();
        let coupling = Mat::from_fn(blurred.len(), size, |row, column| matrix[(blurred[row], column)]);
        let prior =
            |row: usize, column: usize| if row == column { normals.blurs[first + blurred[row]].recip() } else { 0.0 };
        let own = Mat::from_fn(blurred.len(), blurred.len(), |row, column| {
            coupling[(row, blurred[column])] + prior(row, column)
        });
        if let Ok(own) = own.llt(faer::Side::Lower) {
            let solved = own.solve(&coupling);
            gradient -= solved.transpose() * Mat::from_fn(blurred.len(), 1, |row, _| gradient[(blurred[row], 0)]);
            matrix -= solved.transpose() * coupling;
        }
        Reduced {
            unknowns: normals.unknowns[first..].to_vec(),
            matrix,
            gradient: gradient.col(0).iter().copied().collect(),
        }
    }
}

/// Normal equations in some of the unknowns.
pub struct Reduced {
    pub unknowns: Vec<usize>,
    pub matrix: Mat<f64>,
    pub gradient: Vec<f64>,
}

/// The factor's values, or the position of the first pivot that vanishes.
fn factorise(normals: &Normals, weights: &[f64]) -> Result<Vec<f64>, usize> {
    let matrix = normals.assemble(weights);
    let symbolic = &normals.symbolic;
    let mut values = vec![0.0; symbolic.len_val()];
    let need = supernodal::factorize_supernodal_numeric_llt_scratch::<u32, f64>(symbolic, Par::Seq, Default::default());
    let outcome = supernodal::factorize_supernodal_numeric_llt(
        &mut values,
        SparseColMatRef::new(normals.lower(), &matrix),
        Default::default(),
        symbolic,
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(need)),
        Default::default(),
    );
    let failed = outcome.err().map(|LltError::NonPositivePivot { index }| index.min(normals.size().saturating_sub(1)));

    let lower = SupernodalLltRef::new(symbolic, &values);
    for node in (0..symbolic.n_supernodes()).map(|node| lower.supernode(node)) {
        for local in 0..node.val().ncols() {
            let position = node.start() + local;
            let pivot = node.val()[(local, local)].powi(2);
            let diagonal = matrix[normals.lower().col_ptr()[position] as usize];
            let sound =
                pivot.is_finite() && (pivot > SMALLEST_PIVOT * diagonal || normals.own_weight(position, weights) > 0.0);
            if !sound || failed == Some(position) {
                return Err(position);
            }
        }
    }
    Ok(values)
}
