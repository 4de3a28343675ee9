//! One block's share of the normal matrix, with its local unknowns eliminated, and of the variances.
//!
//! A block with local unknowns has a small normal matrix of its own: in those unknowns, and then in the
//! [patterns](super::patterns) of the shared ones. The first columns of its Cholesky factor eliminate the local unknowns.

use super::design::Design;
use super::patterns::{self, Column};
use super::square::Square;
use super::strips::{less_multiples, scalar_product};
use faer::Mat;

/// The columns of a block's own matrix are filled up to a multiple of this.
const STRIP: usize = 8;

/// Rows that are assembled together.
#[derive(Debug, Default)]
pub struct Block {
    /// Into the system's rows, with the conditions after them.
    pub rows: Vec<usize>,
    pub locals: Vec<usize>,
    /// The positions that its rows hold, until it is arranged.
    pub positions: Vec<u32>,
    /// With locals, the column of each of those by ascending slot, and the same by ascending pattern.
    pub columns: Vec<Column>,
    pub by_pattern: Vec<Column>,
    /// With locals, the size of its own matrix.
    pub size: usize,
    /// Each row's coefficients by ascending index into its own matrix, or without locals by ascending slot in the front.
    pub design: Design,
}

/// Buffers for the work on one block after another.
#[derive(Debug, Default)]
pub struct Scratch {
    square: Square,
    numbers: Vec<f64>,
}

impl Block {
    fn padded_size(&self) -> usize {
        self.size.next_multiple_of(STRIP)
    }

    /// The number of values that [`Self::assemble`] leaves.
    pub fn eliminated_length(&self) -> usize {
        self.locals.len() * self.padded_size()
    }

    /// For each local unknown, the reciprocal of its diagonal element in the factor, and the elements below that.
    #[inline(always)]
    fn factor_column<'a>(&self, eliminated: &'a [f64], local: usize) -> (f64, &'a [f64]) {
        let column = &eliminated[local * self.padded_size()..][local..self.size];
        (column[0], &column[1..])
    }

    /// Adds the block to a front, and appends its columns of the factor to `eliminated`. The error is a local unknown
    /// that its rows do not determine.
    #[inline(always)]
    pub fn assemble(
        &self,
        weights: &[f64],
        front: &mut Square,
        scratch: &mut Scratch,
        eliminated: &mut Vec<f64>,
    ) -> Result<(), usize> {
        let (locals, padded, own) = (self.locals.len(), self.padded_size(), &mut scratch.square);
        own.clear(padded);
        for (index, &row) in self.rows.iter().enumerate().filter(|each| weights[*each.1] > 0.0) {
            let (indices, values) = self.design.row(index);
            if locals == 0 { &mut *front } else { &mut *own }.add_outer(indices, values, weights[row]);
        }
        if locals == 0 {
            return Ok(());
        }
        let strips = padded / STRIP;
        for column in 0..self.size {
            let (done, later) = own.values_mut().split_at_mut(column * padded);
            let (done_strips, current) = (done.as_chunks::<STRIP>().0, &mut later[..padded]);
            for (index, strip) in current.as_chunks_mut::<STRIP>().0.iter_mut().enumerate().skip(column / STRIP) {
                let of_local = |local: usize| (done[local * padded + column], &done_strips[local * strips + index]);
                *strip = less_multiples(*strip, (0..locals.min(column)).map(of_local));
            }
            if column < locals {
                let pivot = Some(current[column]).filter(|pivot| *pivot > 0.0 && pivot.is_finite());
                let scale = pivot.ok_or(self.locals[column])?.sqrt().recip();
                current.iter_mut().for_each(|value| *value *= scale);
                current[column] = scale;
            }
        }
        eliminated.extend_from_slice(&own.values_mut()[..locals * padded]);
        own.mirror(locals..self.size, self.size);
        patterns::scatter(own, &self.columns, front);
        Ok(())
    }

    /// The variance of each row's fitted value, then of each local unknown, given the inverse on the front.
    /// A row that is not `wanted` gets zero.
    #[inline(always)]
    pub fn variances(
        &self,
        eliminated: &[f64],
        inverse: &Square,
        wanted: impl Fn(usize) -> bool,
        scratch: &mut Scratch,
        found: &mut Vec<f64>,
    ) {
        let (locals, padded, own) = (self.locals.len(), self.padded_size(), &mut scratch.square);
        if locals > 0 {
            own.clear(padded);
            patterns::gather(inverse, &self.by_pattern, own, &mut scratch.numbers);
            own.mirror(locals..self.size, self.size);
        }
        // The recursion of [`super::inverse`], for one column at a time.
        for local in (0..locals).rev() {
            let (reciprocal, below) = self.factor_column(eliminated, local);
            let (current, later) = own.values_mut()[local * padded..].split_at_mut(padded);
            let later_strips = later.as_chunks::<STRIP>().0;
            for (index, strip) in current.as_chunks_mut::<STRIP>().0.iter_mut().enumerate() {
                let of_row = |(row, &value): (usize, &f64)| (value, &later_strips[row * (padded / STRIP) + index]);
                *strip = less_multiples([0.0; STRIP], below.iter().enumerate().map(of_row));
            }
            let mut taken = 0.0;
            for (row, (value, element)) in current[local + 1..].iter_mut().zip(below).enumerate() {
                *value *= reciprocal;
                taken += *value * element;
                later[row * padded + local] = *value;
            }
            current[local] = reciprocal * (reciprocal - taken);
        }
        let covariance = if locals == 0 { inverse } else { &*own };
        for (index, &row) in self.rows.iter().enumerate() {
            let (indices, values) = self.design.row(index);
            found.push(if wanted(row) { covariance.quadratic_form(indices, values) } else { 0.0 });
        }
        found.extend((0..locals).map(|local| own.column(local)[local]));
    }

    /// Eliminates the local unknowns from a right-hand side. `own` is by unknown, and `shared` by position.
    #[inline(always)]
    pub fn forward(&self, eliminated: &[f64], own: &mut [f64], shared: &mut [f64], side: &mut Vec<f64>) {
        if self.locals.iter().all(|&unknown| own[unknown] == 0.0) {
            return;
        }
        side.clear();
        side.resize(self.size, 0.0);
        for (local, &unknown) in self.locals.iter().enumerate() {
            let (reciprocal, below) = self.factor_column(eliminated, local);
            let solved = (own[unknown] + side[local]) * reciprocal;
            side[local + 1..].iter_mut().zip(below).for_each(|(value, element)| *value -= element * solved);
            own[unknown] = solved;
        }
        for column in &self.columns {
            shared[column.position as usize] += column.scale * side[column.pattern as usize];
        }
    }

    /// The same for several right-hand sides, which are the rows of `sides`. `shared` has a column for each position, and
    /// `sides` one for each unknown. What the local unknowns add to each side's gᵀ N⁻¹ g goes to `squares`.
    #[inline(always)]
    pub fn forward_each(
        &self,
        eliminated: &[f64],
        sides: &Mat<f64>,
        shared: &mut Mat<f64>,
        squares: &mut [f64],
        passed: &mut Vec<f64>,
    ) {
        let count = squares.len();
        passed.clear();
        passed.resize(self.size * count, 0.0);
        for (local, &unknown) in self.locals.iter().enumerate() {
            let (reciprocal, below) = self.factor_column(eliminated, local);
            let (solved, later) = passed[local * count..].split_at_mut(count);
            for ((solved, given), square) in solved.iter_mut().zip(sides.col_as_slice(unknown)).zip(&mut *squares) {
                *solved = (*solved + given) * reciprocal;
                *square += *solved * *solved;
            }
            for (row, element) in below.iter().enumerate() {
                later[row * count..].iter_mut().zip(&*solved).for_each(|(value, solved)| *value -= element * solved);
            }
        }
        for column in &self.columns {
            let values = shared.col_as_slice_mut(column.position as usize).iter_mut();
            let parts = &passed[column.pattern as usize * count..];
            values.zip(parts).for_each(|(value, part)| *value += column.scale * part);
        }
    }

    /// Adds to `x` the local unknowns, from what [`Self::forward`] left in `own` and the solved `shared`.
    #[inline(always)]
    pub fn backward(&self, eliminated: &[f64], own: &[f64], shared: &[f64], x: &mut [f64], solved: &mut Vec<f64>) {
        solved.clear();
        solved.resize(self.size, 0.0);
        for column in &self.columns {
            solved[column.pattern as usize] += column.scale * shared[column.position as usize];
        }
        for (local, &unknown) in self.locals.iter().enumerate().rev() {
            let (reciprocal, below) = self.factor_column(eliminated, local);
            solved[local] = (own[unknown] - scalar_product(below, &solved[local + 1..])) * reciprocal;
            x[unknown] += solved[local];
        }
    }
}
