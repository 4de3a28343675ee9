//! One block's share of the normal matrix, with its local unknowns eliminated, and of the variances.
//!
//! With A and B the coefficients of the shared and the local unknowns, L Lᵀ = BᵀWB and G = L⁻¹BᵀWA,
//! the block adds AᵀWA − GᵀG to the normal matrix.

use super::structure::Block;
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::{Accum, MatMut, MatRef, Par};

/// A square matrix by columns in a buffer that is used again and again.
#[derive(Debug, Default)]
pub struct Square {
    size: usize,
    values: Vec<f64>,
}

impl Square {
    /// Sets the size; the elements are left as they happen to be.
    pub fn resize(&mut self, size: usize) {
        self.size = size;
        self.values.resize(self.values.len().max(size * size), 0.0);
    }

    /// Sets the size, and the lower triangle to zero.
    pub fn clear(&mut self, size: usize) {
        self.resize(size);
        (0..size).for_each(|column| self.column_mut(column)[column..].fill(0.0));
    }

    pub fn column(&self, column: usize) -> &[f64] {
        &self.values[column * self.size..][..self.size]
    }

    pub fn column_mut(&mut self, column: usize) -> &mut [f64] {
        &mut self.values[column * self.size..][..self.size]
    }

    pub fn as_ref(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.values[..self.size * self.size], self.size, self.size)
    }

    pub fn as_mut(&mut self) -> MatMut<'_, f64> {
        MatMut::from_column_major_slice_mut(&mut self.values[..self.size * self.size], self.size, self.size)
    }

    /// Adds the lower triangle of the last rows and columns of `part` at these ascending places.
    pub fn scatter(&mut self, part: &Self, places: &[u32]) {
        let skipped = part.size - places.len();
        for (index, &place) in places.iter().enumerate() {
            let column = self.column_mut(place as usize);
            places[index..]
                .iter()
                .zip(&part.column(skipped + index)[skipped + index..])
                .for_each(|(&row, value)| column[row as usize] += value);
        }
    }

    /// Takes the elements of `whole` at these places, after `skipped` rows and columns that are left for the caller.
    pub fn gather(&mut self, whole: &Self, places: &[u32], skipped: usize) {
        self.resize(skipped + places.len());
        for (index, &place) in places.iter().enumerate() {
            let column = whole.column(place as usize);
            self.column_mut(skipped + index)[skipped..]
                .iter_mut()
                .zip(places)
                .for_each(|(value, &row)| *value = column[row as usize]);
        }
    }

    /// Adds weight × a aᵀ to the lower triangle, for a sparse a with ascending places.
    fn add_outer(&mut self, places: &[u32], values: &[f64], weight: f64) {
        for (index, (&place, value)) in places.iter().zip(values).enumerate() {
            let (column, scale) = (self.column_mut(place as usize), weight * value);
            places[index..]
                .iter()
                .zip(&values[index..])
                .for_each(|(&row, other)| column[row as usize] += scale * other);
        }
    }

    /// aᵀ Z a, for such an a. Columns go in pairs, which share the loads of places and values.
    fn quadratic_form(&self, places: &[u32], values: &[f64]) -> f64 {
        let mut sum = 0.0;
        for first in (0..places.len()).step_by(2) {
            let second = (first + 1).min(places.len() - 1);
            let (left, right) = (self.column(places[first] as usize), self.column(places[second] as usize));
            let (a, b) = (values[first], if second > first { values[second] } else { 0.0 });
            let below = places[second + 1..].iter().zip(&values[second + 1..]);
            let (on_left, on_right) = below.fold((0.0, 0.0), |sums, (&row, value)| {
                (sums.0 + left[row as usize] * value, sums.1 + right[row as usize] * value)
            });
            let (top, next) = (places[first] as usize, places[second] as usize);
            sum += a * (a * left[top] + 2.0 * (b * left[next] + on_left)) + b * (b * right[next] + 2.0 * on_right);
        }
        sum
    }
}

/// Buffers for the work on one block after another.
#[derive(Debug, Default)]
pub struct Scratch {
    square: Square,
    numbers: Vec<f64>,
    places: Vec<u32>,
}

/// What eliminating a block's local unknowns leaves: for each of them a row of G, then that row of L⁻¹.
#[derive(Debug, Default)]
pub struct Eliminated(Vec<f64>);

fn dot(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| a * b).sum()
}

impl Block {
    fn width(&self) -> usize {
        self.positions.len() + self.locals.len()
    }

    /// The places in the front, and the values, of a row.
    fn in_front<'a>(&'a self, row: usize, places: &'a mut Vec<u32>) -> (&'a [u32], &'a [f64]) {
        let (indices, values) = self.shared.row(row);
        places.clear();
        places.extend(indices.iter().map(|&index| self.places[index as usize]));
        (places, values)
    }

    /// Adds the block to a front. The error is a local unknown that its rows do not determine.
    pub fn assemble(&self, weights: &[f64], front: &mut Square, scratch: &mut Scratch) -> Result<Eliminated, usize> {
        let weighted = || self.rows.iter().map(|&row| weights[row]).enumerate().filter(|each| each.1 > 0.0);
        if self.locals.is_empty() {
            for (row, weight) in weighted() {
                let (places, values) = self.in_front(row, &mut scratch.places);
                front.add_outer(places, values, weight);
            }
            return Ok(Eliminated::default());
        }
        let (shared, locals, width) = (self.positions.len(), self.locals.len(), self.width());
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
        // AᵀWA − GᵀG as one dense product, with a column for each row of A and of G.
        let dense = &mut scratch.numbers;
        dense.clear();
        let measured = || weighted().filter(|&(row, _)| !self.shared.row(row).0.is_empty());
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
        let (square, full) = (&mut scratch.square, BlockStructure::Rectangular);
        square.resize(shared);
        triangular::matmul(
            square.as_mut(),
            BlockStructure::TriangularLower,
            Accum::Replace,
            left,
            full,
            right.transpose(),
            full,
            1.0,
            Par::Seq,
        );
        front.scatter(square, &self.places);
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
                let (places, values) = self.in_front(row, &mut scratch.places);
                inverse.quadratic_form(places, values)
            };
            return found.extend((0..self.rows.len()).map(form));
        }
        let (shared, locals, width) = (self.positions.len(), self.locals.len(), self.width());
        scratch.square.gather(inverse, &self.places, 0);
        scratch.numbers.resize(shared * locals + locals * (locals + 1), 0.0);
        let (product, rest) = scratch.numbers.split_at_mut(shared * locals);
        let (core, whitened) = rest.split_at_mut(locals * locals);
        let transposed = MatRef::from_column_major_slice(rows, width, locals).subrows(0, shared);
        let mut solved = MatMut::from_column_major_slice_mut(product, shared, locals);
        matmul(solved.as_mut(), Accum::Replace, scratch.square.as_ref(), transposed, 1.0, Par::Seq);
        matmul(
            MatMut::from_column_major_slice_mut(core, locals, locals),
            Accum::Replace,
            transposed.transpose(),
            solved.as_ref(),
            1.0,
            Par::Seq,
        );

        // With c = L⁻¹b, the variance of a row (a, b) is cᵀc + (a − Gᵀc)ᵀ Z (a − Gᵀc).
        let mut variance = |(indices, values): (&[u32], &[f64]), (own, own_values): (&[u32], &[f64])| {
            for (part, row) in whitened.iter_mut().zip(rows.chunks_exact(width)) {
                *part = own.iter().zip(own_values).map(|(&local, value)| row[shared + local as usize] * value).sum();
            }
            let mut sum = scratch.square.quadratic_form(indices, values);
            for (local, &part) in whitened.iter().enumerate().filter(|each| *each.1 != 0.0) {
                let cross: f64 = indices
                    .iter()
                    .zip(values)
                    .map(|(&index, value)| product[local * shared + index as usize] * value)
                    .sum();
                sum += part * (part + dot(&core[local * locals..], whitened) - 2.0 * cross);
            }
            sum
        };
        found.extend((0..self.rows.len()).map(|row| variance(self.shared.row(row), self.own.row(row))));
        found.extend((0..locals as u32).map(|local| variance((&[], &[]), (&[local], &[1.0]))));
    }

    /// Eliminates the local unknowns from a right-hand side. `own` is by unknown, and `shared` by position.
    pub fn forward(&self, Eliminated(rows): &Eliminated, own: &mut [f64], shared: &mut [f64]) {
        for (local, &unknown) in self.locals.iter().enumerate().rev() {
            let (coupling, inverse) = rows[local * self.width()..][..self.width()].split_at(self.positions.len());
            own[unknown] = self.locals[..=local].iter().zip(inverse).map(|(&other, value)| own[other] * value).sum();
            self.positions
                .iter()
                .zip(coupling)
                .for_each(|(&position, value)| shared[position as usize] -= value * own[unknown]);
        }
    }

    /// Adds to `x` the local unknowns, from what [`Self::forward`] left in `own` and the solved `shared`.
    pub fn backward(&self, Eliminated(rows): &Eliminated, own: &[f64], shared: &[f64], x: &mut [f64]) {
        for (&unknown, row) in self.locals.iter().zip(rows.chunks_exact(self.width().max(1))) {
            let (coupling, inverse) = row.split_at(self.positions.len());
            let left = own[unknown]
                - self
                    .positions
                    .iter()
                    .zip(coupling)
                    .map(|(&position, value)| value * shared[position as usize])
                    .sum::<f64>();
            self.locals.iter().zip(inverse).for_each(|(&other, value)| x[other] += value * left);
        }
    }
}
