//! A block of rows (equations), and how it is added to a front with its local unknowns eliminated.
//!
//! A block with local unknowns has a small normal matrix of its own: first in those unknowns, and then in the [merged
//! columns](super::merged_columns) of the shared unknowns. The first columns of its Cholesky factor eliminate the local
//! unknowns, and only the reduced normal matrix goes into the front.

use super::kernels::{STRIP_LENGTH, as_strips, as_strips_mut, subtract_strip};
use super::merged_columns::{self, SharedUnknown};
use super::square::Square;
use crate::math::lsq::sparse_rows::SparseRows;
use crate::math::lsq::system::{System, Undetermined};

/// Adding one stored coefficient of a row takes about as long as adding this many elements to a front. A choice: it
/// only balances two threads.
const ELEMENTS_PER_COEFFICIENT: usize = 20;
/// Room for the unknowns of a block is allocated for this many at first. A choice that only saves reallocations.
const USUAL_UNKNOWNS: usize = 128;

/// Rows that are added to a front together, such as the observations of one scan.
#[derive(Debug, Default)]
pub struct Block {
    /// Rows of the system. The exact conditions count as further rows after its equations.
    pub rows: Vec<usize>,
    /// The local unknowns: those that occur in no other block.
    pub locals: Vec<usize>,
    /// The indices, in the order of elimination, of the unknowns that it shares with other blocks. The list is emptied
    /// once the fronts are known.
    pub elimination_indices: Vec<u32>,
    /// If it has local unknowns: the merged column and the scale of each shared unknown, by ascending index in the
    /// front.
    pub shared_unknowns: Vec<SharedUnknown>,
    /// The indices of `shared_unknowns`, by ascending merged column.
    pub order_by_merged_column: Vec<u32>,
    /// If it has local unknowns: the size of the block's small normal matrix.
    pub size: usize,
    /// The coefficients of `rows`, by ascending column. The columns are numbered as in the block's small normal matrix
    /// or, if it has no local unknowns, as in the front.
    pub design: SparseRows,
}

impl Block {
    /// Makes a block of some `rows`: a group of equations, such as one scan, that the solver adds to the normal matrix
    /// at once. It lists the unknowns in those rows, from which the solver plans the elimination. The coefficients are
    /// filled in later.
    ///
    /// An unknown that has an index in the order of elimination goes into `elimination_indices`. Any other unknown is
    /// local: it occurs only in this block, and goes into `locals`.
    ///
    /// `is_seen` is working space for removing duplicates. It must be false for every unknown, and is so again on
    /// return.
    pub fn new(
        system: &System,
        rows: Vec<usize>,
        elimination_index_of: &[Option<usize>],
        is_seen: &mut [bool],
    ) -> Self {
        let mut unknowns = Vec::with_capacity(USUAL_UNKNOWNS);
        for &row in &rows {
            system.visit_terms(row, |unknown, _| {
                if !is_seen[unknown] {
                    is_seen[unknown] = true;
                    unknowns.push(unknown);
                }
            });
        }
        let mut block = Self { rows, elimination_indices: Vec::with_capacity(unknowns.len()), ..Self::default() };
        for unknown in unknowns {
            is_seen[unknown] = false;
            match elimination_index_of[unknown] {
                Some(elimination_index) => block.elimination_indices.push(elimination_index as u32),
                None => block.locals.push(unknown),
            }
        }
        block
    }

    /// A rough measure of the time needed to add this block of equations to the normal matrix. It serves to share the
    /// blocks fairly between two threads. It counts the matrix elements of the block's shared unknowns, plus a fixed
    /// cost for each stored coefficient.
    pub fn estimated_work(&self) -> usize {
        self.shared_unknowns.len().pow(2) + self.design.all_columns().len() * ELEMENTS_PER_COEFFICIENT
    }

    /// The size of the block's own normal matrix, rounded up so that vector instructions can work on whole columns.
    #[inline]
    pub fn padded_size(&self) -> usize {
        self.size.next_multiple_of(STRIP_LENGTH)
    }

    /// How many numbers the block adds to the Cholesky factor: one padded column for each unknown that occurs only in
    /// it.
    #[inline]
    pub fn factor_length(&self) -> usize {
        self.locals.len() * self.padded_size()
    }

    /// Adds one block of equations, such as a scan, to `front`: the dense part of the normal matrix that the solver is
    /// working on. A block without *local* unknowns, which occur in no other block, is added directly.
    ///
    /// Local unknowns are eliminated first, so that they never enlarge the front:
    ///
    /// 1. Form the block's own small normal matrix in `workspace`, and eliminate the local unknowns there.
    /// 2. Append their columns of the Cholesky factor to `local_columns`, for the later back-substitution.
    /// 3. Add the reduced matrix to the front.
    ///
    /// To make step 1 cheap, the small matrix has only one column for each set of unknowns whose partials are
    /// proportional. Within one scan a station has one elevation, so its wet delay's partials are its clock's times the
    /// mapping function. Step 3 gives each unknown its own column again.
    ///
    /// Returns `Err` with the index of a local unknown that the equations do not determine.
    #[inline(always)]
    pub fn assemble(
        &self,
        weights: &[f64],
        front: &mut Square,
        workspace: &mut Square,
        local_columns: &mut Vec<f64>,
    ) -> Result<(), Undetermined> {
        if self.locals.is_empty() {
            self.add_rows(weights, front);
            return Ok(());
        }
        // The small matrix is padded for vector instructions.
        workspace.reset(self.padded_size());
        self.add_rows(weights, workspace);
        self.eliminate_locals(workspace)?;
        // It is stored by columns, so its leading values are the columns of the local unknowns.
        local_columns.extend_from_slice(&workspace.values_mut()[..self.factor_length()]);
        // Only the lower triangle is filled so far, but `add_to_front` reads both.
        workspace.mirror(self.locals.len()..self.size, self.size);
        merged_columns::add_to_front(workspace, &self.shared_unknowns, front);
        Ok(())
    }

    /// Adds AᵀWA of this block of equations to the lower triangle of a `normal` matrix. `weights` has one weight for
    /// each equation of the whole system. An equation of weight zero, such as an outlier, is skipped.
    #[inline(always)]
    fn add_rows(&self, weights: &[f64], normal: &mut Square) {
        for (index, &row) in self.rows.iter().enumerate() {
            if weights[row] > 0.0 {
                normal.add_outer_product(self.design.row(index), weights[row]);
            }
        }
    }

    /// Eliminates the local unknowns from the small `normal` matrix of this block of equations, such as one scan. Local
    /// unknowns occur in no other block, so they need never enter the large normal matrix.
    ///
    /// They come first in `normal`, and are eliminated by a partial Cholesky factorisation in place. Their columns
    /// become columns of the factor L, but with 1/Lⱼⱼ on the diagonal, which saves divisions later. The other columns
    /// become the reduced normal matrix. Each column is stored with `padded_size` elements, for vector instructions.
    ///
    /// Returns `Err` with the index of an unknown whose pivot is not positive and finite.
    #[inline(always)]
    fn eliminate_locals(&self, normal: &mut Square) -> Result<(), Undetermined> {
        let (local_count, padded_size) = (self.locals.len(), self.padded_size());
        for column in 0..self.size {
            let (earlier, later) = normal.values_mut().split_at_mut(column * padded_size);
            let current = &mut later[..padded_size];
            // Subtract from this column the effect of the local unknowns that are already eliminated.
            let eliminated_count = local_count.min(column);
            subtract_earlier_columns(current, column, earlier, eliminated_count);
            if column < local_count {
                let pivot = current[column];
                if pivot <= 0.0 || !pivot.is_finite() {
                    return Err(Undetermined(vec![self.locals[column]]));
                }
                let reciprocal_diagonal = pivot.sqrt().recip();
                current.iter_mut().for_each(|value| *value *= reciprocal_diagonal);
                current[column] = reciprocal_diagonal;
            }
        }
        Ok(())
    }
}

/// Updates one column of a matrix in a Cholesky factorisation, for the unknowns that are already eliminated. With
/// j = `column`, it subtracts Σₖ Lⱼₖ × (column k of L) from `current`, which is column j. The sum runs over the first
/// `count` columns of L, which are stored one after another in `factor`.
///
/// For speed it works on strips of eight successive rows, which stay in the processor's vector registers for the whole
/// sum. Every column is padded to a whole number of strips. Strips above the diagonal are skipped, since only the lower
/// triangle is needed.
#[inline(always)]
fn subtract_earlier_columns(current: &mut [f64], column: usize, factor: &[f64], count: usize) {
    let column_length = current.len();
    let strips_per_column = column_length / STRIP_LENGTH;
    let factor_strips = as_strips(factor);
    for (index, strip) in as_strips_mut(current).iter_mut().enumerate().skip(column / STRIP_LENGTH) {
        let mut updated = *strip;
        for k in 0..count {
            let l_jk = factor[k * column_length + column];
            let same_rows_of_column_k = &factor_strips[k * strips_per_column + index];
            subtract_strip(&mut updated, l_jk, same_rows_of_column_k);
        }
        *strip = updated;
    }
}
