//! Renumbering each block's coefficients by the rows of its front, so that a factorisation need look nothing up.

use super::block::Block;
use super::merged_columns::{ColumnMerger, CompressedDesign};
use super::panels::Panel;
use crate::math::lsq::sparse_rows::{RowSorter, SparseRows};
use crate::math::lsq::system::System;

/// Arranges the blocks of one panel after another, in buffers that it keeps.
pub struct Arranger<'a> {
    system: &'a System,
    /// The shared unknowns, in their order of elimination.
    elimination_order: &'a [usize],
    /// For each unknown of the present front, its index there. The present block's local unknowns are numbered after
    /// the front's last index.
    column_of_unknown: Vec<u32>,
    /// The present block's coefficients in those columns.
    renumbered: SparseRows,
    column_merger: ColumnMerger,
}

impl<'a> Arranger<'a> {
    /// Allocates the buffers with which one thread prepares blocks of equations, such as scans, for the factorisation.
    ///
    /// Preparing a block means renumbering the columns of its design matrix into the solver's order, so that its normal
    /// equations can be added up quickly. A session has many blocks, and reusing the buffers saves allocating memory
    /// for each.
    pub fn new(system: &'a System, elimination_order: &'a [usize], unknown_count: usize) -> Self {
        Self {
            system,
            elimination_order,
            column_of_unknown: vec![0; unknown_count],
            renumbered: SparseRows::default(),
            column_merger: ColumnMerger::default(),
        }
    }

    /// The factorisation works in steps, called panels. Each step adds the normal equations of some blocks of
    /// equations, such as scans, to the *front*: the dense part of the normal matrix that is being worked on.
    ///
    /// This gives each block of one `panel` a copy of its rows of the design matrix, with the front's column numbers.
    /// The addition then needs no look-ups. The copies are made once, and serve for every set of weights.
    pub fn arrange(&mut self, panel: &mut Panel) {
        let matrix_size = panel.matrix_size();
        // `panel.front` lists the unknowns in the front, from column `front_start` on.
        for (&elimination_index, column) in panel.front.iter().zip(panel.front_start..) {
            let unknown = self.elimination_order[elimination_index as usize];
            self.column_of_unknown[unknown] = column as u32;
        }
        // A block's local unknowns, which occur in no other block, get column numbers beyond the front.
        let most_locals = panel.blocks.iter().map(|block| block.locals.len()).max().unwrap_or(0);
        let mut sorter = RowSorter::new(matrix_size + most_locals);
        for block in &mut panel.blocks {
            // Copy the rows to `self.renumbered`, with the new column numbers.
            self.renumber(block, matrix_size, &mut sorter);
            // Store that copy in the block. Right-hand sides are indexed in the order of elimination, so the block must
            // also be told each column's index in that order.
            self.store_design(block, matrix_size, |column| panel.front[column - panel.front_start]);
            // This list served only for planning, so its memory is freed.
            block.elimination_indices = Vec::new();
        }
    }

    /// Copies `self.renumbered`, the design matrix of a `block` of equations such as one scan, into the block. Every
    /// later factorisation reads it there.
    ///
    /// The first `matrix_size` columns of the design matrix belong to unknowns that other blocks share.
    /// `elimination_index_at` gives the index of each in the order of elimination. Any further columns belong to local
    /// unknowns, which occur only in this block.
    ///
    /// A block with local unknowns will need a normal matrix of its own, in which to eliminate them. Its design is
    /// compressed to keep that matrix small. Within one scan, the columns of a station's clock and wet delay differ
    /// only by a factor. Such columns are stored as one, with a factor for each unknown.
    fn store_design(&mut self, block: &mut Block, matrix_size: usize, elimination_index_at: impl Fn(usize) -> u32) {
        if block.locals.is_empty() {
            store_sorted_rows(block, &self.renumbered);
            return;
        }
        let compressed =
            self.column_merger.compress(&self.renumbered, matrix_size, block.locals.len(), elimination_index_at);
        store_compressed(block, compressed);
    }

    /// Copies the design matrix of a block of equations, such as one scan, to `self.renumbered`, with the column
    /// numbers of the solver's dense working matrix. Each product of two coefficients can then be added to that matrix
    /// without a look-up. Each row is sorted by column, as the routines that add it require.
    ///
    /// The caller has put the column numbers in `self.column_of_unknown`. The block's local unknowns, which occur in no
    /// other block, never enter the working matrix. They are numbered from `matrix_size` on, so that later steps can
    /// tell them apart.
    fn renumber(&mut self, block: &Block, matrix_size: usize, sorter: &mut RowSorter) {
        for (&unknown, column) in block.locals.iter().zip(matrix_size..) {
            self.column_of_unknown[unknown] = column as u32;
        }
        self.renumbered.clear();
        for &row in &block.rows {
            self.system.visit_terms(row, |unknown, value| sorter.add(self.column_of_unknown[unknown] as usize, value));
            self.renumbered.push(sorter.drain());
        }
    }
}

/// Stores `design`, the coefficients of a block of equations, in the block, with the rows sorted by their lists of
/// columns. The block's row numbers are put in the same order.
///
/// This is only for speed. Equations that update the same part of the normal matrix then follow each other, and find
/// that part in the processor's cache.
fn store_sorted_rows(block: &mut Block, design: &SparseRows) {
    let mut order = Vec::from_iter(0..block.rows.len());
    order.sort_by_key(|&index| design.row(index).columns);
    block.design.reserve(order.len(), design.all_columns().len());
    for &index in &order {
        block.design.push_row(design.row(index));
    }
    block.rows = order.into_iter().map(|index| block.rows[index]).collect();
}

/// Stores the `compressed` design matrix of a block of equations, such as one scan, in the block. Within one scan, some
/// unknowns have proportional partials, such as a station's clock and wet delay. The compressed matrix has one merged
/// column for each such set, which makes the block's normal matrix small.
///
/// The list `compressed.shared_unknowns` gives the merged column of each unknown that also occurs in other blocks. It is
/// in the order of the solver's normal matrix, for adding the block to that matrix. The computation of variances handles
/// one merged column at a time, so that order is stored too.
fn store_compressed(block: &mut Block, compressed: CompressedDesign) {
    let CompressedDesign { design, column_count, shared_unknowns } = compressed;
    block.design = design;
    // The size of the block's normal matrix.
    block.size = column_count;
    block.order_by_merged_column = (0..shared_unknowns.len() as u32).collect();
    block.order_by_merged_column.sort_by_key(|&index| shared_unknowns[index as usize].merged_column);
    block.shared_unknowns = shared_unknowns;
}
