//! A block's columns of the Cholesky factor, and their use in substitution and for variances. A block is a group of
//! equations, such as one scan. It has a column for each of its local unknowns, which occur in no other block.

use super::block::Block;
use super::kernels::{STRIP_LENGTH, as_strips, as_strips_mut, scalar_product, subtract_multiple, subtract_strip};
use super::merged_columns::{self, SharedUnknown};
use super::square::Square;
use faer::Mat;

/// A block with the columns of the Cholesky factor L that [`Block::assemble`] has left for its local unknowns.
#[derive(Clone, Copy)]
pub struct BlockFactor<'a> {
    pub block: &'a Block,
    pub columns: &'a [f64],
}

/// The column of L of one local unknown.
#[derive(Clone, Copy)]
struct FactorColumn<'a> {
    /// One over the diagonal element.
    reciprocal_diagonal: f64,
    /// The elements below the diagonal: in the rows of the later local unknowns, and then of the merged columns.
    below: &'a [f64],
}

/// Buffers for finding the variances of one block after another.
#[derive(Debug, Default)]
pub struct VarianceWorkspace {
    covariance: Square,
    scratch: Vec<f64>,
    /// The block's shared unknowns, by ascending merged column.
    sorted_unknowns: Vec<SharedUnknown>,
}

/// The variances of some blocks, block after block.
#[derive(Debug, Default)]
pub struct BlockVariances {
    /// Of the fitted value of each row.
    pub of_fitted: Vec<f64>,
    /// Of each local unknown.
    pub of_locals: Vec<f64>,
}

impl<'a> BlockFactor<'a> {
    /// One column of the Cholesky factor, from the diagonal down. It belongs to number `local` among the unknowns that
    /// occur only in this block of equations. The factorisation has stored the reciprocal of the diagonal element in
    /// place of that element.
    #[inline(always)]
    fn column(&self, local: usize) -> FactorColumn<'a> {
        let from_diagonal = &self.columns[local * self.block.padded_size()..][local..self.block.size];
        FactorColumn { reciprocal_diagonal: from_diagonal[0], below: &from_diagonal[1..] }
    }

    /// Eliminates the local unknowns of this block from the right-hand side b of the normal equations, by forward
    /// substitution L z = b. A block is a group of equations, such as those of one scan. Its local unknowns occur in no
    /// other block, and all other unknowns are called shared.
    ///
    /// `right_side` has b for the local unknowns, indexed by unknown. Those elements are replaced by z, which the
    /// back-substitution needs. `shared_right_side` has b for the shared unknowns, in the order of elimination, and is
    /// reduced in place. `updates` is working space.
    #[inline(always)]
    pub fn substitute_forward(&self, right_side: &mut [f64], shared_right_side: &mut [f64], updates: &mut Vec<f64>) {
        let block = self.block;
        // If b is zero for all local unknowns, z is zero too, and nothing changes.
        if block.locals.iter().all(|&unknown| right_side[unknown] == 0.0) {
            return;
        }
        // `updates` collects −L z, which is to be added to b. It has one element for each row of the block's part of L.
        // The rows of the local unknowns come first.
        updates.clear();
        updates.resize(block.size, 0.0);
        for (local, &unknown) in block.locals.iter().enumerate() {
            let column = self.column(local);
            let z = (right_side[unknown] + updates[local]) * column.reciprocal_diagonal;
            subtract_multiple(&mut updates[local + 1..], z, column.below);
            right_side[unknown] = z;
        }
        self.update_shared_right_side(updates, shared_right_side);
    }

    /// Completes the forward substitution for one scan. Eliminating the unknowns that occur only in this scan changes
    /// the right-hand side of the other (shared) unknowns by `updates`. This adds those changes to `shared_right_side`.
    /// That vector is indexed in the order of elimination.
    ///
    /// `updates` has one element for each column of the scan's design matrix. Within one scan, some unknowns have
    /// proportional partials, such as a station's clock and wet delay, and these have one merged column. An unknown's
    /// partials are `scale` times that column, so its change is `scale` times the column's element.
    ///
    /// Clock and wet delay have proportional partials because a station has one mapping function value in a scan.
    #[inline(always)]
    fn update_shared_right_side(&self, updates: &[f64], shared_right_side: &mut [f64]) {
        for shared in &self.block.shared_unknowns {
            shared_right_side[shared.elimination_index as usize] +=
                shared.scale * updates[shared.merged_column as usize];
        }
    }

    /// Adds to `variances` what this block of equations, such as one scan, contributes to the variances of many linear
    /// combinations gᵀx. The block's local unknowns occur in no other block; all other unknowns are called shared.
    ///
    /// With the normal matrix N = L Lᵀ, the variance gᵀN⁻¹g equals zᵀz, where L z = g. This finds z for the local
    /// unknowns by forward substitution, and adds their z². It also subtracts their terms L z from the shared unknowns'
    /// elements of g, so that the caller can continue the substitution.
    ///
    /// `combinations` has each g as a row. `shared_combinations` has the same rows for the shared unknowns only, in the
    /// order of elimination, and receives the subtraction. `updates` is working space.
    #[inline(always)]
    pub fn eliminate_from_combinations(
        &self,
        combinations: &Mat<f64>,
        shared_combinations: &mut Mat<f64>,
        variances: &mut [f64],
        updates: &mut Vec<f64>,
    ) {
        let (block, g_count) = (self.block, variances.len());
        // `updates` is a table, stored row after row, that collects −L z. It has a column for each g. Its first rows
        // belong to the local unknowns, and its later rows to the shared unknowns.
        updates.clear();
        updates.resize(block.size * g_count, 0.0);
        for (local, &unknown) in block.locals.iter().enumerate() {
            let column = self.column(local);
            // The terms of all earlier unknowns are now in this unknown's row. Overwrite the row with its z for each g.
            let (z_row, later_rows) = updates[local * g_count..].split_at_mut(g_count);
            for ((z, g), variance) in z_row.iter_mut().zip(combinations.col_as_slice(unknown)).zip(&mut *variances) {
                *z = (*z + g) * column.reciprocal_diagonal;
                *variance += *z * *z;
            }
            for (row, &element) in column.below.iter().enumerate() {
                subtract_multiple(&mut later_rows[row * g_count..], element, z_row);
            }
        }
        self.update_shared_combinations(updates, shared_combinations);
    }

    /// Does one step of the forward substitution L z = g, which gives the variance zᵀz of a linear combination gᵀx. The
    /// caller has found z for the unknowns that occur in only one scan. This adds their terms −L z, the `updates`, to
    /// the elements of g for the scan's other (shared) unknowns.
    ///
    /// `shared_combinations` has a row for each g, and a column for each shared unknown in the order of elimination.
    ///
    /// Within one scan, a station's clock and wet delay have proportional partials. Each such unknown's partials are
    /// `scale` times one merged column of the design matrix, and its update is scaled alike. The update for merged
    /// column m and combination c is `updates[m * combination_count + c]`.
    ///
    /// Clock and wet delay have proportional partials because a station has one mapping function value in a scan.
    #[inline(always)]
    fn update_shared_combinations(&self, updates: &[f64], shared_combinations: &mut Mat<f64>) {
        let combination_count = shared_combinations.nrows();
        for shared in &self.block.shared_unknowns {
            let coefficients = shared_combinations.col_as_slice_mut(shared.elimination_index as usize);
            let of_merged_column = &updates[shared.merged_column as usize * combination_count..];
            for (coefficient, update) in coefficients.iter_mut().zip(of_merged_column) {
                *coefficient += shared.scale * update;
            }
        }
    }

    /// Finds the corrections to the local unknowns of this block by back-substitution, Lᵀ × corrections = z, and adds
    /// them to the estimates `x`. This completes a solution. A block is a group of equations, such as those of one
    /// scan. Its local unknowns occur in no other block; all other unknowns are called shared.
    ///
    /// `z` is the result of the forward substitution, indexed by unknown. `shared_corrections` has the corrections that
    /// are already known for the shared unknowns, in the order of elimination. `corrections` is working space.
    #[inline(always)]
    pub fn substitute_back(&self, z: &[f64], shared_corrections: &[f64], x: &mut [f64], corrections: &mut Vec<f64>) {
        let block = self.block;
        // There is one element for each row of the block's part of L. The first rows are those of the local unknowns,
        // and the later ones are filled from the shared unknowns.
        corrections.clear();
        corrections.resize(block.size, 0.0);
        self.add_shared_corrections(shared_corrections, corrections);
        for (local, &unknown) in block.locals.iter().enumerate().rev() {
            let column = self.column(local);
            corrections[local] =
                (z[unknown] - scalar_product(column.below, &corrections[local + 1..])) * column.reciprocal_diagonal;
            x[unknown] += corrections[local];
        }
    }

    /// Prepares the back-substitution within one scan, which needs one correction for each column of the scan's design
    /// matrix. This adds up those `corrections` from `shared_corrections`. That input has the solved corrections of the
    /// unknowns that several scans share, in the order of elimination.
    ///
    /// Within one scan, some unknowns have proportional partials, such as a station's clock and wet delay. They are
    /// stored as one merged column, and each unknown's partials are `scale` times that column. So the column's
    /// correction is Σ scale × correction, summed over its unknowns.
    ///
    /// Clock and wet delay have proportional partials because a station has one mapping function value in a scan.
    #[inline(always)]
    fn add_shared_corrections(&self, shared_corrections: &[f64], corrections: &mut [f64]) {
        for shared in &self.block.shared_unknowns {
            corrections[shared.merged_column as usize] +=
                shared.scale * shared_corrections[shared.elimination_index as usize];
        }
    }

    /// Appends two kinds of variance to `found`, for one block of equations such as a scan:
    ///
    /// - The variance of each equation's fitted value, for its redundancy number. It is aᵀC a, where a is the
    ///   equation's row of `block.design` and C is the covariance of the block's unknowns. If the caller has no use for
    ///   a row (`is_row_wanted` is false), zero is appended to save time.
    /// - The variance of each local unknown (one that occurs in no other block), for its formal error.
    ///
    /// `shared_covariance` is the part of the inverse normal matrix that covers the block's non-local unknowns. If the
    /// block has no local unknowns, it serves as C. Otherwise C is built from it in `workspace`.
    #[inline(always)]
    pub fn append_variances(
        &self,
        shared_covariance: &Square,
        is_row_wanted: impl Fn(usize) -> bool,
        workspace: &mut VarianceWorkspace,
        found: &mut BlockVariances,
    ) {
        let block = self.block;
        let covariance =
            if block.locals.is_empty() { shared_covariance } else { self.covariance(shared_covariance, workspace) };
        found.of_fitted.reserve(block.rows.len());
        for (index, &row) in block.rows.iter().enumerate() {
            let variance = if is_row_wanted(row) { covariance.quadratic_form(block.design.row(index)) } else { 0.0 };
            found.of_fitted.push(variance);
        }
        // The local unknowns come first in `covariance`, and their variances are on its diagonal.
        found.of_locals.extend((0..block.locals.len()).map(|local| covariance.column(local)[local]));
    }

    /// Gives the small covariance matrix C of one scan's unknowns. The variance of a fitted delay is aᵀC a, where a
    /// holds the delay's partials. Reweighting and the outlier test need that variance, to know how large each residual
    /// should be.
    ///
    /// C has a row and a column for each column of the scan's design matrix. Those are of two kinds:
    ///
    /// 1. The *local* unknowns, which occur in no other scan.
    /// 2. *Merged columns*, which stand for the unknowns that other scans share. Within one scan a station has one
    ///    elevation, so its wet delay's partials are its clock's times the mapping function. Such proportional columns
    ///    are stored once, and the unknown of the stored column is the sum clock + mapping function × wet delay.
    ///
    /// The covariance of those sums is propagated from `shared_covariance`, the covariance of the shared unknowns. The
    /// rows and columns of the local unknowns then follow from the Cholesky factor, by Takahashi's recursion.
    #[inline(always)]
    fn covariance<'w>(&self, shared_covariance: &Square, workspace: &'w mut VarianceWorkspace) -> &'w Square {
        let block = self.block;
        let VarianceWorkspace { covariance, scratch, sorted_unknowns } = workspace;
        sorted_unknowns.clear();
        sorted_unknowns.extend(block.order_by_merged_column.iter().map(|&index| block.shared_unknowns[index as usize]));
        // The matrix is padded for vector instructions.
        covariance.reset(block.padded_size());
        merged_columns::covariance_of_sums(shared_covariance, sorted_unknowns, covariance, scratch);
        // Only the lower triangle is filled so far, but the recursion reads whole columns.
        covariance.mirror(block.locals.len()..block.size, block.size);
        for local in (0..block.locals.len()).rev() {
            extend_inverse(covariance, local, self.column(local));
        }
        covariance
    }
}

/// Extends a covariance matrix Z = (L Lᵀ)⁻¹ by one unknown: fills row and column `j` of `inverse`, whose later rows and
/// columns are known. `column` is column j of the Cholesky factor L. This is one step of Takahashi's recursion, which
/// gives variances without inverting the whole normal matrix. For i and k greater than j:
///
/// Zᵢⱼ = −(Σₖ Zᵢₖ Lₖⱼ) / Lⱼⱼ, and Zⱼⱼ = (1/Lⱼⱼ − Σₖ Zₖⱼ Lₖⱼ) / Lⱼⱼ.
///
/// `inverse` is stored by columns. Each is padded to whole strips of eight rows, which vector instructions handle at
/// once.
#[inline(always)]
fn extend_inverse(inverse: &mut Square, j: usize, column: FactorColumn<'_>) {
    let size = inverse.size();
    let (column_j, later_columns) = inverse.values_mut()[j * size..].split_at_mut(size);

    // The sums of the first formula. They also run over the rows up to j, which are still zero and so stay zero.
    // In both loops, `offset` counts the later columns: k = j + 1 + offset.
    let (later_strips, strips_per_column) = (as_strips(later_columns), size / STRIP_LENGTH);
    for (strip_index, strip) in as_strips_mut(column_j).iter_mut().enumerate() {
        let mut negated_sums = [0.0; STRIP_LENGTH];
        for (offset, &l_kj) in column.below.iter().enumerate() {
            let same_rows_of_column_k = &later_strips[offset * strips_per_column + strip_index];
            subtract_strip(&mut negated_sums, l_kj, same_rows_of_column_k);
        }
        *strip = negated_sums;
    }

    // Divide them by Lⱼⱼ, copy them into row j, and form the sum of the second formula.
    let mut diagonal_sum = 0.0;
    for (offset, (z_kj, l_kj)) in column_j[j + 1..].iter_mut().zip(column.below).enumerate() {
        *z_kj *= column.reciprocal_diagonal;
        diagonal_sum += *z_kj * l_kj;
        later_columns[offset * size + j] = *z_kj;
    }
    column_j[j] = column.reciprocal_diagonal * (column.reciprocal_diagonal - diagonal_sum);
}
