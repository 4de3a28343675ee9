//! One block's share of the normal matrix, with its local unknowns eliminated, and of the variances.
//!
//! With A the patterns of the shared unknowns, B the coefficients of the local ones, L Lᵀ = BᵀWB and G = L⁻¹BᵀWA,
//! the block adds AᵀWA − GᵀG to the normal matrix.

use super::design::Design;
use super::patterns::Column;
use super::square::Square;
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, MatMut, MatRef, Par};

/// A dense product is the faster one for a row that fills one part in this many of its block.
const DENSE_SHARE: usize = 4;

/// Rows that are assembled together.
#[derive(Debug, Default)]
pub struct Block {
    /// Into the system's rows, with the conditions after them.
    pub rows: Vec<usize>,
    pub locals: Vec<usize>,
    /// The positions that its rows hold, ascending.
    pub positions: Vec<u32>,
    /// With locals, the column of each position, the same by ascending pattern, and the number of patterns.
    pub columns: Vec<Column>,
    pub by_pattern: Vec<Column>,
    pub patterns: usize,
    /// Each row's coefficients by ascending pattern, or without locals by slot in the front, and by index into `locals`.
    pub shared: Design,
    pub own: Design,
}

/// Buffers for the work on one block after another.
#[derive(Debug, Default)]
pub struct Scratch {
    square: Square,
    numbers: Vec<f64>,
}

/// What eliminating a block's local unknowns leaves: for each of them a row of G, then that row of L⁻¹.
#[derive(Debug, Default)]
pub struct Eliminated(Vec<f64>);

impl Block {
    fn width(&self) -> usize {
        self.patterns + self.locals.len()
    }

    /// Adds the block to a front. The error is a local unknown that its rows do not determine.
    pub fn assemble(&self, weights: &[f64], front: &mut Square, scratch: &mut Scratch) -> Result<Eliminated, usize> {
        let weighted = || self.rows.iter().map(|&row| weights[row]).enumerate().filter(|each| each.1 > 0.0);
        if self.locals.is_empty() {
            for (row, weight) in weighted() {
                let (slots, values) = self.shared.row(row);
                front.add_outer(slots, values, weight);
            }
            return Ok(Eliminated::default());
        }
        let (shared, locals, width) = (self.patterns, self.locals.len(), self.width());
        let (mut rows, own) = (vec![0.0; locals * width], &mut scratch.numbers);
        own.clear();
        own.resize(locals * locals, 0.0);
        for (row, weight) in weighted() {
            for (local, value) in self.own.terms(row) {
                self.shared.terms(row).for_each(|(index, other)| rows[local * width + index] += weight * value * other);
                self.own.terms(row).for_each(|(index, other)| own[local * locals + index] += weight * value * other);
            }
        }
        // Cholesky's elimination on BᵀWB, carried along the rows [BᵀWA, I].
        for local in 0..locals {
            let pivot = Some(own[local * locals + local])
                .filter(|pivot| *pivot > 0.0 && pivot.is_finite())
                .ok_or(self.locals[local])?;
            let (done, later) = rows[local * width..].split_at_mut(width);
            done[shared + local] = 1.0;
            for (other, row) in (local + 1..).zip(later.chunks_exact_mut(width)) {
                let share = own[other * locals + local] / pivot;
                row.iter_mut().zip(done.iter()).for_each(|(value, above)| *value -= share * above);
                (local..locals).for_each(|column| own[other * locals + column] -= share * own[local * locals + column]);
            }
            let scale = pivot.sqrt().recip();
            done.iter_mut().for_each(|value| *value *= scale);
        }
        // AᵀWA − GᵀG as one dense product, with a column for each row of G, and of A unless those are too sparse for it.
        let dense = &mut scratch.numbers;
        dense.clear();
        let is_dense = |row: usize| DENSE_SHARE * self.shared.row(row).0.len() >= shared.max(1);
        let measured = || weighted().filter(|&(row, _)| is_dense(row));
        let count = locals + measured().count();
        dense.resize(2 * shared * count, 0.0);
        let (left, right) = dense.split_at_mut(shared * count);
        for (local, row) in rows.chunks_exact(width).enumerate() {
            left[local * shared..][..shared].copy_from_slice(&row[..shared]);
            right[local * shared..].iter_mut().zip(&row[..shared]).for_each(|(value, own)| *value = -own);
        }
        for ((row, weight), column) in measured().zip(locals..) {
            for (index, value) in self.shared.terms(row) {
                (left[column * shared + index], right[column * shared + index]) = (value, weight * value);
            }
        }
        let [left, right] = [left, right].map(|values| MatRef::from_column_major_slice(values, shared, count));
        let square = &mut scratch.square;
        square.resize(shared);
        matmul(square.as_mut(), Accum::Replace, left, right.transpose(), 1.0, Par::Seq);
        if count < locals + weighted().count() {
            for (row, weight) in weighted().filter(|&(row, _)| !is_dense(row)) {
                let (indices, values) = self.shared.row(row);
                square.add_outer(indices, values, weight);
            }
            square.mirror();
        }
        front.scatter(square, &self.columns);
        Ok(Eliminated(rows))
    }

    /// The variance of each row's fitted value, then of each local unknown, given the inverse Z on the front.
    pub fn variances(
        &self,
        Eliminated(rows): &Eliminated,
        inverse: &Square,
        scratch: &mut Scratch,
        found: &mut Vec<f64>,
    ) {
        if self.locals.is_empty() {
            let form = |row| {
                let (slots, values) = self.shared.row(row);
                inverse.quadratic_form(slots, values)
            };
            return found.extend((0..self.rows.len()).map(form));
        }
        let (shared, locals, width) = (self.patterns, self.locals.len(), self.width());
        scratch.square.gather(inverse, &self.by_pattern, shared, &mut scratch.numbers);
        // With H = L⁻ᵀG, the covariance of the local unknowns is L⁻ᵀL⁻¹ + H Z Hᵀ, and that with the shared ones is −Z Hᵀ.
        scratch.numbers.resize((width + shared) * locals, 0.0);
        let (spread, cross) = scratch.numbers.split_at_mut(width * locals);
        let eliminated = MatRef::from_column_major_slice(rows, width, locals);
        let mut spread = MatMut::from_column_major_slice_mut(spread, width, locals);
        matmul(
            spread.as_mut(),
            Accum::Replace,
            eliminated,
            eliminated.subrows(shared, locals).transpose(),
            1.0,
            Par::Seq,
        );
        let (gain, mut own) = spread.split_at_row_mut(shared);
        let mut solved = MatMut::from_column_major_slice_mut(cross, shared, locals);
        matmul(solved.as_mut(), Accum::Replace, scratch.square.as_ref(), gain.as_ref(), 1.0, Par::Seq);
        matmul(own.as_mut(), Accum::Add, gain.as_ref().transpose(), solved.as_ref(), 1.0, Par::Seq);

        let variance = |(indices, values): (&[u32], &[f64]), (held, held_values): (&[u32], &[f64])| {
            let held = || held.iter().map(|&local| local as usize).zip(held_values);
            let of_local = |(local, part): (usize, &f64)| {
                let column = &cross[local * shared..][..shared];
                let with_shared: f64 =
                    indices.iter().zip(values).map(|(&index, value)| column[index as usize] * value).sum();
                part * (held().map(|(other, value)| own[(other, local)] * value).sum::<f64>() - 2.0 * with_shared)
            };
            scratch.square.quadratic_form(indices, values) + held().map(of_local).sum::<f64>()
        };
        found.extend((0..self.rows.len()).map(|row| variance(self.shared.row(row), self.own.row(row))));
        found.extend((0..locals as u32).map(|local| variance((&[], &[]), (&[local], &[1.0]))));
    }

    /// Eliminates the local unknowns from a right-hand side. `own` is by unknown, and `shared` by position.
    pub fn forward(&self, Eliminated(rows): &Eliminated, own: &mut [f64], shared: &mut [f64], passed: &mut Vec<f64>) {
        if self.locals.iter().all(|&unknown| own[unknown] == 0.0) {
            return;
        }
        passed.clear();
        passed.resize(self.patterns, 0.0);
        for (local, &unknown) in self.locals.iter().enumerate().rev() {
            let (coupling, inverse) = rows[local * self.width()..][..self.width()].split_at(self.patterns);
            let solved: f64 = self.locals[..=local].iter().zip(inverse).map(|(&other, value)| own[other] * value).sum();
            passed.iter_mut().zip(coupling).for_each(|(sum, value)| *sum += value * solved);
            own[unknown] = solved;
        }
        for (&position, column) in self.positions.iter().zip(&self.columns) {
            shared[position as usize] -= column.scale * passed[column.pattern as usize];
        }
    }

    /// The same for several right-hand sides, which are the rows of `sides`. `shared` has a column for each position, and
    /// `sides` one for each unknown. What the local unknowns add to each side's gᵀ N⁻¹ g goes to `squares`.
    pub fn forward_each(
        &self,
        Eliminated(rows): &Eliminated,
        sides: &Mat<f64>,
        shared: &mut Mat<f64>,
        squares: &mut [f64],
    ) {
        let (count, locals) = (sides.nrows(), self.locals.len());
        if locals == 0 {
            return;
        }
        let (coupling, inverse) =
            MatRef::from_column_major_slice(rows, self.width(), locals).split_at_row(self.patterns);
        let own = Mat::from_fn(count, locals, |side, local| sides[(side, self.locals[local])]);
        let (mut solved, mut passed) = (Mat::zeros(count, locals), Mat::zeros(count, self.patterns));
        matmul(solved.as_mut(), Accum::Replace, own.as_ref(), inverse, 1.0, Par::Seq);
        matmul(passed.as_mut(), Accum::Replace, solved.as_ref(), coupling.transpose(), 1.0, Par::Seq);
        for local in 0..locals {
            squares.iter_mut().zip(solved.col_as_slice(local)).for_each(|(sum, value)| *sum += value * value);
        }
        for (&position, column) in self.positions.iter().zip(&self.columns) {
            let values = shared.col_as_slice_mut(position as usize).iter_mut();
            values
                .zip(passed.col_as_slice(column.pattern as usize))
                .for_each(|(value, part)| *value -= column.scale * part);
        }
    }

    /// Adds to `x` the local unknowns, from what [`Self::forward`] left in `own` and the solved `shared`.
    pub fn backward(
        &self,
        Eliminated(rows): &Eliminated,
        own: &[f64],
        shared: &[f64],
        x: &mut [f64],
        sums: &mut Vec<f64>,
    ) {
        sums.clear();
        sums.resize(self.patterns, 0.0);
        for (&position, column) in self.positions.iter().zip(&self.columns) {
            sums[column.pattern as usize] += column.scale * shared[position as usize];
        }
        for (&unknown, row) in self.locals.iter().zip(rows.chunks_exact(self.width().max(1))) {
            let (coupling, inverse) = row.split_at(self.patterns);
            let left = own[unknown] - coupling.iter().zip(sums.iter()).map(|(value, sum)| value * sum).sum::<f64>();
            self.locals.iter().zip(inverse).for_each(|(&other, value)| x[other] += value * left);
        }
    }
}
