//! Exact conditions, imposed on normal equations that are already factorised.
//!
//! With N the normal matrix and H₀ some conditions, M = N + H₀ᵀWH₀ is positive definite for any weights W.
//! With H = H₀, G = M⁻¹Hᵀ and K = (HG)⁻¹, the covariance under the conditions is M⁻¹ − G K Gᵀ, whatever W is.
//!
//! Other conditions H₁ need no new factorisation. H then holds H₀ and H₁, and K = (D + HG)⁻¹, where D is −W⁻¹ for H₀
//! and zero for H₁: an observation of negative weight lifts each condition that went into M.
//!
//! A consider variance B adds S B Sᵀ, where S = I − G K H takes an offset of the unknowns to the same offset in the datum.

use super::dense::product;
use faer::linalg::solvers::DenseSolveCore;
use faer::{Mat, MatMut};
use std::collections::BTreeMap;

/// A linear combination: each unknown with its coefficient.
pub type Combination = Vec<(usize, f64)>;

/// An exact linear condition: this combination is zero.
pub type Condition = Combination;

/// The conditions made orthonormal, without those that depend on earlier ones.
pub fn independent(conditions: Vec<Condition>) -> Vec<Condition> {
    const DEPENDENT: f64 = 1e-9;
    let norm = |row: &BTreeMap<usize, f64>| row.values().map(|value| value * value).sum::<f64>().sqrt();
    let mut kept: Vec<Condition> = Vec::new();
    for condition in conditions {
        let mut row = BTreeMap::new();
        for (column, value) in condition {
            *row.entry(column).or_insert(0.0) += value;
        }
        let length = norm(&row);
        for earlier in &kept {
            let overlap: f64 = earlier.iter().map(|(column, value)| value * row.get(column).unwrap_or(&0.0)).sum();
            for &(column, value) in earlier {
                *row.entry(column).or_insert(0.0) -= overlap * value;
            }
        }
        let left = norm(&row);
        if left > DEPENDENT * length {
            kept.push(row.into_iter().map(|(column, value)| (column, value / left)).collect());
        }
    }
    kept
}

/// What conditions change in a solution. Unknowns are numbered as in the factor.
pub(super) struct Imposed {
    /// H: the lifted conditions, then those that hold.
    conditions: Vec<Condition>,
    lifted: usize,
    /// The product G K, in the notation at the top of this file.
    gain: Mat<f64>,
    /// The covariance is M⁻¹ + B − (G K) Cᵀ − C (G K)ᵀ, with this C.
    partner: Mat<f64>,
}

impl Imposed {
    /// `lifted` has the conditions in M that no longer hold, each with its weight. `consider` is the diagonal of B,
    /// and `solve` multiplies by M⁻¹.
    pub fn new(
        lifted: &[(Condition, f64)],
        held: &[Condition],
        consider: &[f64],
        solve: impl FnOnce(MatMut<'_, f64>),
    ) -> Self {
        let conditions: Vec<Condition> = lifted.iter().map(|each| &each.0).chain(held).cloned().collect();
        let (size, count) = (consider.len(), conditions.len());
        let mut transposed = Mat::zeros(size, count);
        for (column, condition) in conditions.iter().enumerate() {
            condition.iter().for_each(|&(unknown, value)| transposed[(unknown, column)] = value);
        }
        let mut solved = transposed.clone();
        solve(solved.as_mut());

        // Conditions on metres and on radians differ by many powers of ten, so each is scaled by its own error.
        let mut inner: Mat<f64> = product(transposed.transpose(), solved.as_ref());
        let scales: Vec<f64> = (0..count).map(|index| inner[(index, index)].sqrt().recip()).collect();
        lifted.iter().enumerate().for_each(|(index, each)| inner[(index, index)] -= each.1.recip());
        let scaled = |matrix: Mat<f64>| Mat::from_fn(count, count, |a, b| matrix[(a, b)] * scales[a] * scales[b]);
        let gain = product(solved.as_ref(), scaled(scaled(inner).partial_piv_lu().inverse()).as_ref());

        let considered = Mat::from_fn(size, count, |unknown, column| {
            if column < lifted.len() { 0.0 } else { consider[unknown] * transposed[(unknown, column)] }
        });
        let mut of_held = product(transposed.transpose(), considered.as_ref());
        of_held.subrows_mut(0, lifted.len()).fill(0.0);
        let partner = (solved - product(gain.as_ref(), of_held.as_ref())) * 0.5 + considered;
        Self { conditions, lifted: lifted.len(), gain, partner }
    }

    /// How many conditions hold.
    pub fn count(&self) -> usize {
        self.conditions.len() - self.lifted
    }

    /// What the conditions add to an element of M⁻¹ + B.
    pub fn adjustment(&self, row: usize, column: usize) -> f64 {
        let cross = |a: usize, b: usize| {
            (0..self.gain.ncols()).map(|index| self.gain[(a, index)] * self.partner[(b, index)]).sum::<f64>()
        };
        -cross(row, column) - cross(column, row)
    }

    /// What they add to the covariance matrix of some linear combinations.
    pub fn adjustment_of(&self, combinations: &[Combination]) -> Mat<f64> {
        let [gain, partner] = [&self.gain, &self.partner].map(|matrix| {
            Mat::from_fn(combinations.len(), matrix.ncols(), |row, column| {
                combinations[row].iter().map(|&(unknown, value)| value * matrix[(unknown, column)]).sum::<f64>()
            })
        });
        let cross = product(gain.as_ref(), partner.transpose());
        -(&cross + cross.transpose())
    }

    /// Changes `step`, which is M⁻¹ times the gradient at the unknowns `start`, to one that meets the conditions.
    pub fn enforce(&self, start: impl Fn(usize) -> f64, step: &mut [f64]) {
        let violation = |(index, condition): (usize, &Condition)| {
            let reached = |unknown: usize| step[unknown] + if index < self.lifted { 0.0 } else { start(unknown) };
            condition.iter().map(|&(unknown, value)| value * reached(unknown)).sum()
        };
        let violations: Vec<f64> = self.conditions.iter().enumerate().map(violation).collect();
        for (unknown, step) in step.iter_mut().enumerate() {
            *step -= violations.iter().enumerate().map(|(index, by)| self.gain[(unknown, index)] * by).sum::<f64>();
        }
    }

    /// How far `unknown` moves if the conditions count from a value of `origin` that is larger by one.
    pub fn response(&self, unknown: usize, origin: usize) -> f64 {
        let through = |(index, condition): (usize, &Condition)| {
            Some(self.gain[(unknown, index)] * condition.iter().find(|term| term.0 == origin)?.1)
        };
        self.conditions.iter().enumerate().skip(self.lifted).filter_map(through).sum()
    }
}
