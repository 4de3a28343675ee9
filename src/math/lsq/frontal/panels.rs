//! Cutting the branches of the elimination tree into panels, and finding the front of each panel.

use super::block::Block;
use super::elimination_tree::Branch;
use std::ops::Range;

/// The width of a panel is a multiple of this. A choice: a wider panel makes the dense kernels faster, but the fronts
/// larger.
const PANEL_WIDTH: usize = 48;
/// A panel gets one such width for so many unknowns in its front, up to the next number of widths. A choice: a large
/// front does not fit into the processor's cache, and each panel reads all of it.
const FRONT_PER_PANEL_WIDTH: usize = 400;
const MOST_PANEL_WIDTHS: usize = 4;

/// Successive unknowns that are eliminated together. The panel's *front* is the dense part of the normal matrix that
/// this step works on. The front's *remainder* is what is left of it when the panel's unknowns are eliminated.
#[derive(Debug, Default)]
pub struct Panel {
    /// The indices of the panel's unknowns in the order of elimination.
    pub elimination_indices: Range<usize>,
    /// The elimination indices of the unknowns in the front. Those of the panel's branch come first and ascend, so
    /// the panel's unknowns lead. Unknowns of later branches follow. Of those, the ones that joined
    /// first are at the end, so that they keep their indices from panel to panel.
    pub front: Vec<u32>,
    /// The row and column of the working matrix at which the front starts. Every front ends in the last row and column.
    pub front_start: usize,
    /// For each unknown of the remainder, its row and column in the working matrix of the next panel. A branch's last
    /// panel is followed by the first panel of its parent.
    pub next_front_indices: Vec<u32>,
    /// The number of unknowns at the end of the front that have the same indices in the next panel's remainder.
    pub unmoved_count: usize,
    /// The blocks of equations whose earliest unknown belongs to this panel.
    pub blocks: Vec<Block>,
    /// So many leading blocks go to the first thread, and the rest to a second thread. Outside the root, the first
    /// thread gets all.
    pub blocks_of_first_thread: usize,
}

impl Panel {
    /// The number of unknowns that the panel eliminates.
    #[inline]
    pub fn width(&self) -> usize {
        self.elimination_indices.len()
    }

    /// The later unknowns that are left in the solver's dense working matrix when this panel's unknowns are eliminated.
    /// Each is given by its index in the order of elimination.
    #[inline]
    pub fn remainder(&self) -> &[u32] {
        &self.front[self.width()..]
    }

    /// The first row and column of the solver's dense working matrix after those of this panel's unknowns. The reduced
    /// normal matrix starts there when the panel is eliminated.
    #[inline]
    pub fn remainder_start(&self) -> usize {
        self.front_start + self.width()
    }

    /// The rows and columns of the solver's dense working matrix that must move after this panel is eliminated, to make
    /// room for the unknowns of the next panel. All later rows and columns stay in place.
    #[inline]
    pub fn moving_indices(&self) -> Range<usize> {
        self.remainder_start()..self.matrix_size() - self.unmoved_count
    }

    /// Where each of the [`Self::moving_indices`] goes in the working matrix of the next panel.
    #[inline]
    pub fn next_indices_of_moving(&self) -> &[u32] {
        &self.next_front_indices[..self.moving_indices().len()]
    }

    /// The size of the solver's dense working matrix, which successive panels share. This panel uses its lower right
    /// corner.
    #[inline]
    pub fn matrix_size(&self) -> usize {
        self.front_start + self.front.len()
    }
}

/// One branch of the elimination tree, by its place in the list of all panels.
#[derive(Debug)]
pub struct PanelBranch {
    /// Its panels. There is at least one.
    pub panels: Range<usize>,
    /// The branches whose remainders go into its first panel.
    pub children: Vec<PanelBranch>,
}

/// The panels of a factorisation, and the branches that they form.
#[derive(Debug)]
pub struct Layout {
    /// In the order of elimination, in which each branch follows its children.
    pub panels: Vec<Panel>,
    pub root: PanelBranch,
}

impl Layout {
    /// Cuts the branches of the elimination tree into panels, as yet without blocks and fronts. The unknowns are
    /// appended to the `elimination_order`.
    pub fn of(root: Branch, elimination_order: &mut Vec<usize>) -> Self {
        let mut panels = Vec::new();
        let root = cut_into_panels(root, elimination_order, &mut panels);
        Self { panels, root }
    }

    /// The number of the panel at which an equation is due. To keep its working matrix small, the solver adds each
    /// equation as late as it can: just before it eliminates the equation's first unknown, `earliest_index`.
    ///
    /// `earliest_index` is `None` if all unknowns of the equation are eliminated separately, within its scan. Such an
    /// equation adds nothing to any panel. It must still be listed somewhere, and goes to the root's first panel.
    pub fn panel_of(&self, earliest_index: Option<usize>) -> usize {
        match earliest_index {
            Some(index) => self.panels.partition_point(|panel| panel.elimination_indices.end <= index),
            None => self.root.panels.start,
        }
    }

    /// Gives each of the `blocks` of equations, such as scans, to the first panel that eliminates one of its unknowns.
    /// Then finds which unknowns the dense working matrix (the front) holds at each panel, and in which rows.
    pub fn take_blocks(&mut self, blocks: Vec<Block>, factor_size: usize) {
        for block in blocks {
            let number = self.panel_of(block.elimination_indices.iter().min().map(|&index| index as usize));
            self.panels[number].blocks.push(block);
            self.panels[number].blocks_of_first_thread += 1;
        }
        lay_out_fronts(&self.root, &mut self.panels, factor_size);
    }
}

/// Appends the unknowns of a `branch` to the `elimination_order`, after those of its children, and cuts them into
/// `panels`. The unknowns of a panel are eliminated together, by fast dense matrix routines.
fn cut_into_panels(branch: Branch, elimination_order: &mut Vec<usize>, panels: &mut Vec<Panel>) -> PanelBranch {
    let children = branch.children.into_iter().map(|child| cut_into_panels(child, elimination_order, panels)).collect();
    let width = PANEL_WIDTH * (branch.front_size / FRONT_PER_PANEL_WIDTH).clamp(1, MOST_PANEL_WIDTHS);
    let (first_panel, first_index) = (panels.len(), elimination_order.len());
    elimination_order.extend(branch.unknowns);
    let end = elimination_order.len();
    // Even a root without unknowns gets a panel, for the blocks that share no unknown with other blocks.
    for start in (first_index..end.max(first_index + 1)).step_by(width) {
        panels.push(Panel { elimination_indices: start..end.min(start + width), ..Panel::default() });
    }
    PanelBranch { panels: first_panel..panels.len(), children }
}

/// Plans the dense working matrix of a `branch`, after those of its children. It finds the unknowns of each panel's
/// front, and then their rows in the matrix. The unknowns that remain from the children start the first front.
fn lay_out_fronts(branch: &PanelBranch, all_panels: &mut [Panel], factor_size: usize) {
    let mut inherited = Vec::new();
    for child in &branch.children {
        lay_out_fronts(child, all_panels, factor_size);
        inherited.extend_from_slice(all_panels[child.panels.end - 1].remainder());
    }
    inherited.sort_unstable();
    let (earlier, panels) = all_panels[..branch.panels.end].split_at_mut(branch.panels.start);
    find_fronts(panels, inherited.into_iter(), factor_size);
    let mut row_of_unknown = vec![0; factor_size];
    assign_front_indices(panels, &mut row_of_unknown);
    note_rows(&panels[0], &mut row_of_unknown);
    for child in &branch.children {
        // A child works in a matrix of its own, so none of its unknowns stays unmoved.
        let last = &mut earlier[child.panels.end - 1];
        last.next_front_indices = next_indices_of_remainder(last, &row_of_unknown);
    }
}

/// Finds which unknowns the solver must hold in its dense part of the normal matrix at each step of the factorisation.
/// Each step eliminates one of `panels` (a batch of unknowns). The step's list is stored in `panel.front`. Unknowns are
/// given by their indices in the order of elimination, which are below `factor_size`.
///
/// Each step first adds some blocks of equations, such as scans, to the matrix. An unknown joins the front with the
/// first block that contains it, or at the latest with its own panel. It stays until it is eliminated. `inherited` has
/// the unknowns that remain from the steps before `panels`.
fn find_fronts(panels: &mut [Panel], inherited: impl Iterator<Item = u32>, factor_size: usize) {
    // Unknowns from `end_index` on, such as stations, are not eliminated by any of these panels.
    let Some(end_index) = panels.last().map(|panel| panel.elimination_indices.end as u32) else { return };
    let mut has_joined = vec![false; factor_size];
    // `keep_newcomers` returns only the unknowns that have not joined a front before, and marks them.
    let mut remainder = keep_newcomers(inherited, &mut has_joined);
    for panel in panels {
        let to_eliminate = panel.elimination_indices.start as u32..panel.elimination_indices.end as u32;
        let in_blocks = panel.blocks.iter().flat_map(|block| &block.elimination_indices).copied();
        let newcomers = keep_newcomers(to_eliminate.chain(in_blocks), &mut has_joined);
        // Put those long-lived unknowns last, where they need not move, and the others in order of elimination.
        panel.front = ordered_front(newcomers, &remainder, end_index);
        remainder = panel.remainder().to_vec();
    }
}

/// Orders the unknowns of the front (the dense part of the normal matrix that is being factorised) for one step, so
/// that few must move between steps. `remainder` has the unknowns that remain from the previous step, in their order
/// there. The `newcomers` join them. All are given by their indices in the order of elimination.
///
/// The front is placed at the bottom of a matrix of fixed size, and grows upwards. Unknowns below `end_index` go on top
/// in ascending order, since the steps eliminate from the top. Unknowns from `end_index` on, such as stations, are not
/// eliminated in this run of steps. They go at the bottom, with newcomers above the others, and so never change rows.
///
/// For example, with `end_index` 10, the remainder [4, 12] and the newcomers [3, 15] give [3, 4, 15, 12].
fn ordered_front(newcomers: Vec<u32>, remainder: &[u32], end_index: u32) -> Vec<u32> {
    let mut front = newcomers;
    front.sort_unstable();
    front.extend_from_slice(remainder);
    // All unknowns from `end_index` on get the same key, so this stable sort keeps their order.
    front.sort_by_key(|&elimination_index| elimination_index.min(end_index));
    front
}

/// Returns the given unknowns that have not yet joined the front (the dense part of the normal matrix that is being
/// factorised), and marks them in `has_joined`. The caller gives each returned unknown a row in the front. The marks
/// ensure that no unknown gets two rows, however many equations contain it.
///
/// The unknowns are given by their `elimination_indices`, and are returned in the order given.
fn keep_newcomers(elimination_indices: impl Iterator<Item = u32>, has_joined: &mut [bool]) -> Vec<u32> {
    let mut newcomers = Vec::new();
    for elimination_index in elimination_indices {
        if !has_joined[elimination_index as usize] {
            has_joined[elimination_index as usize] = true;
            newcomers.push(elimination_index);
        }
    }
    newcomers
}

/// Plans the row (and column) of each unknown in the solver's dense matrix, for each step of the factorisation. Each
/// step eliminates one of `panels`. The panel's `front` lists the unknowns that the matrix then holds, by their indices
/// in the order of elimination. `row_of_unknown` is working space, with an element for each such index.
///
/// The matrix is as large as the largest front. Each front occupies the bottom rows, so that the remainder (the
/// unknowns that a step does not eliminate) can mostly stay in place. Each panel records the rows that its remainder
/// gets at the next step, and how many of these unknowns stay unmoved and need no copying.
fn assign_front_indices(panels: &mut [Panel], row_of_unknown: &mut [u32]) {
    let largest_front = panels.iter().map(|panel| panel.front.len()).max().unwrap_or(0);
    let mut previous: Option<&mut Panel> = None;
    for panel in panels {
        panel.front_start = largest_front - panel.front.len();
        note_rows(panel, row_of_unknown);
        if let Some(previous) = previous {
            previous.next_front_indices = next_indices_of_remainder(previous, row_of_unknown);
            previous.unmoved_count = count_unmoved(previous, panel);
        }
        previous = Some(panel);
    }
}

/// Writes the row that each unknown of a `panel`'s front has in the working matrix, at its elimination index.
fn note_rows(panel: &Panel, row_of_unknown: &mut [u32]) {
    for (&elimination_index, row) in panel.front.iter().zip(panel.front_start..) {
        row_of_unknown[elimination_index as usize] = row as u32;
    }
}

/// How many unknowns at the end of the solver's dense working matrix have the same rows after the elimination of
/// `panel` (a batch of unknowns) and after that of the `next`. The solver need not copy their elements between the two
/// steps.
///
/// A panel's remainder lists the unknowns that are left after it. Both lists end in the last row of the matrix, so the
/// rows are the same as far as the lists agree from the end.
fn count_unmoved(panel: &Panel, next: &Panel) -> usize {
    let from_the_end = panel.remainder().iter().rev().zip(next.remainder().iter().rev());
    from_the_end.take_while(|(before, after)| before == after).count()
}

/// For each unknown that remains in the dense working matrix when `panel` (a group of unknowns) is eliminated, its row
/// and column there at the next step. `next_front_index_at` gives those rows, indexed by the order of elimination.
fn next_indices_of_remainder(panel: &Panel, next_front_index_at: &[u32]) -> Vec<u32> {
    panel.remainder().iter().map(|&elimination_index| next_front_index_at[elimination_index as usize]).collect()
}
