//! Grouping the rows (equations) of a system into blocks, each of which is added to the normal matrix at once.

use super::panels::Layout;
use crate::base::graph::Groups;
use crate::math::lsq::system::System;

/// The most rows in a block without local unknowns. A choice: the rows of a larger block are sorted better for the
/// processor's cache, but smaller blocks are shared more evenly between threads.
const MAX_UNGROUPED_ROWS: usize = 512;

/// Groups the rows (equations) that share local unknowns, directly or through other rows. A local unknown occurs in
/// only a few rows, such as those of one scan. The solver eliminates it within its group, so all rows of the group must
/// be processed together.
///
/// Returns the group of each row, identified by the number of the group's first row. A row without local unknowns gets
/// `None`.
pub fn groups_of_rows(system: &System, is_local: &[bool]) -> Vec<Option<usize>> {
    let mut connected = Groups::new(is_local.len(), []);
    let mut first_local_of_row = Vec::with_capacity(system.rows());
    for row in 0..system.rows() {
        let mut locals = system.terms(row).map(|(unknown, _)| unknown).filter(|&unknown| is_local[unknown]);
        let first_local = locals.next();
        if let Some(first_local) = first_local {
            for local in locals {
                connected.join([first_local, local]);
            }
        }
        first_local_of_row.push(first_local);
    }

    // Each set of connected local unknowns is named by the first row in which one of them occurs.
    let mut first_row_of_set = vec![None; is_local.len()];
    let mut groups = vec![None; system.rows()];
    for (row, first_local) in first_local_of_row.into_iter().enumerate() {
        if let Some(local) = first_local {
            groups[row] = Some(*first_row_of_set[connected.of(local)].get_or_insert(row));
        }
    }
    groups
}

/// Divides all rows (equations, and then datum conditions) into blocks, and returns the row numbers of each block. The
/// solver adds a whole block to the normal matrix at once, and its threads share the work block by block.
///
/// - Rows with the same entry in `group_of_row`, such as those of one scan, form one block.
/// - Other rows share a block if their earliest unknowns are in the same panel (a batch of unknowns that are eliminated
///   together), because the solver then needs them at the same time. Such a block has at most [`MAX_UNGROUPED_ROWS`]
///   rows, so that the threads can get even shares.
pub fn rows_of_blocks(
    system: &System,
    group_of_row: &[Option<usize>],
    elimination_index_of: &[Option<usize>],
    layout: &Layout,
) -> Vec<Vec<usize>> {
    let mut blocks: Vec<Vec<usize>> = Vec::new();
    let mut block_of_group: Vec<Option<usize>> = vec![None; group_of_row.len()];
    // For each panel, the block that is being filled. In both lists, `None` makes `add_to_block` start a new block.
    let mut open_block_of_panel: Vec<Option<usize>> = vec![None; layout.panels.len()];
    for row in 0..system.rows() + system.conditions.len() {
        // The datum conditions lie beyond the end of `group_of_row`, and have no group.
        if let Some(&Some(group)) = group_of_row.get(row) {
            block_of_group[group] = Some(add_to_block(row, block_of_group[group], &mut blocks));
        } else {
            let panel = layout.panel_of(earliest_index(system, row, elimination_index_of));
            let block = add_to_block(row, open_block_of_panel[panel], &mut blocks);
            let is_full = blocks[block].len() == MAX_UNGROUPED_ROWS;
            open_block_of_panel[panel] = if is_full { None } else { Some(block) };
        }
    }
    blocks
}

/// Adds an equation (`row`) to one of the `blocks`, and returns that block's index. A block lists equations that the
/// solver adds to the normal matrix together, such as those of one scan.
///
/// `block` is the index of the block that the row should join. The caller passes `None` if no suitable block exists
/// yet, and the row then starts a new block.
fn add_to_block(row: usize, block: Option<usize>, blocks: &mut Vec<Vec<usize>>) -> usize {
    if let Some(index) = block {
        blocks[index].push(row);
        return index;
    }
    blocks.push(vec![row]);
    blocks.len() - 1
}

/// Finds the unknown of an equation that the solver eliminates first, and returns its index in the order of
/// elimination. The equation must be added to the normal matrix before that point.
///
/// An unknown that occurs in only one scan is eliminated separately, and has no index in `elimination_index_of`.
/// Returns `None` if the equation has no other kind of unknown. It may then be added at any point.
fn earliest_index(system: &System, row: usize, elimination_index_of: &[Option<usize>]) -> Option<usize> {
    let mut first: Option<usize> = None;
    system.visit_terms(row, |unknown, _| {
        if let Some(elimination_index) = elimination_index_of[unknown] {
            first = Some(elimination_index.min(first.unwrap_or(elimination_index)));
        }
    });
    first
}
