//! The symbolic factorisation: where the normal matrix and its Cholesky factor have elements.

use super::arrangement::Arranger;
use super::block::Block;
use super::panels::{Layout, Panel};
use super::spare_matrices::SpareMatrices;
use super::{elimination_tree, grouping, timeline};
use crate::math::lsq::conditions::Condition;
use crate::math::lsq::system::{System, Undetermined};
use rayon::prelude::*;

/// Everything that a factorisation needs except the weights. It is found once, and serves every pass of a fit.
#[derive(Debug)]
pub struct Structure {
    /// The unknowns that have a column in the factor, in their order of elimination. An index into this list is an
    /// *elimination index*.
    pub elimination_order: Vec<usize>,
    /// The elimination index of each unknown. Local unknowns, and unknowns that occur in no equation, have none.
    pub elimination_index_of: Vec<Option<usize>>,
    /// The panels (groups of unknowns that are eliminated together), and the branches that they form.
    pub layout: Layout,
    /// The number of local unknowns, each of which is eliminated within one block of rows.
    pub local_count: usize,
    /// The number of the system's equations. Its provisional conditions count as the rows after them.
    pub equation_count: usize,
    /// The exact conditions, with each unknown given by its elimination index.
    pub conditions: Vec<Condition>,
    /// The same for the provisional conditions, which stand in for them in the normal matrix.
    pub provisional_conditions: Vec<Condition>,
    /// The consider variance of each unknown, in the order of elimination.
    pub consider_variances: Vec<f64>,
    /// Working memory for the factorisations.
    pub spare_matrices: SpareMatrices,
}

impl Structure {
    /// Plans the sparse Cholesky factorisation of a system's normal matrix (the symbolic factorisation). The plan does
    /// not depend on the weights, so one plan serves all passes of a fit. `order` lists every unknown once, in the
    /// order of elimination that the caller prefers.
    ///
    /// The datum is imposed through the factor, which has columns only for the shared unknowns (see step 1). So a datum
    /// condition may use only those. Returns `Err` with the index of any other unknown in a condition.
    pub fn of(system: &System, order: &[usize]) -> Result<Self, Undetermined> {
        let unknown_count = order.len();
        // 1. Set aside the local unknowns, which occur in only one group of equations, such as one scan. They are
        //    eliminated within that group. All other unknowns that occur in an equation are shared.
        let mut is_local = vec![false; unknown_count];
        for &unknown in &system.local_unknowns {
            is_local[unknown] = true;
        }
        let group_of_row = grouping::groups_of_rows(system, &is_local);
        let shared = shared_unknowns(system, order, &is_local);

        // 2. Order the shared unknowns by the stretches of the session in which they occur, and cut that order into
        //    panels (batches of unknowns that are eliminated together).
        let root = elimination_tree::dissect(&timeline::occurrences(system, &shared, unknown_count, &group_of_row));
        let mut elimination_order = Vec::with_capacity(shared.len());
        let mut layout = Layout::of(root, &mut elimination_order);
        let mut elimination_index_of = vec![None; unknown_count];
        for (elimination_index, &unknown) in elimination_order.iter().enumerate() {
            elimination_index_of[unknown] = Some(elimination_index);
        }
        let conditions = renumbered_conditions(&system.conditions, &elimination_index_of)?;
        let provisional_conditions = renumbered_conditions(&system.provisional_conditions, &elimination_index_of)?;

        // 3. Divide the equations into blocks, each of which is added to the normal matrix at once. Each group of step
        //    1 is one block, and the equations outside the groups are bundled into further blocks.
        let rows_of_blocks = grouping::rows_of_blocks(system, &group_of_row, &elimination_index_of, &layout);
        let blocks = make_blocks(system, rows_of_blocks, &elimination_index_of);
        let local_count = blocks.iter().map(|block| block.locals.len()).sum();

        // 4. Give each block to the panel of its earliest unknown, and renumber its columns for that panel's dense
        //    working matrix.
        layout.take_blocks(blocks, elimination_order.len());
        prepare_blocks(&mut layout, system, &elimination_order, unknown_count);

        // Covariances will need the variances of errors that the fit cannot see, such as source structure. These too
        // are the same in all passes, so they are put in the order of elimination here, once.
        let consider_variances = consider_variances(system, &elimination_index_of, elimination_order.len());
        let equation_count = system.rows();
        Ok(Self {
            elimination_order,
            elimination_index_of,
            layout,
            local_count,
            equation_count,
            conditions,
            provisional_conditions,
            consider_variances,
            spare_matrices: SpareMatrices::default(),
        })
    }

    /// The number of all unknowns of the system, including those that have no column in the sparse factor.
    pub fn unknown_count(&self) -> usize {
        self.elimination_index_of.len()
    }

    /// The number of shared unknowns, which is the size of the sparse Cholesky factor. An unknown is shared if it
    /// occurs in some equation and is not local to one scan.
    pub fn shared_count(&self) -> usize {
        self.elimination_order.len()
    }

    /// Renumbers the unknowns of some conditions by their indices in the order of elimination, as the Cholesky factor
    /// numbers them. Returns `Err` with the index of an unknown that has no column in the factor.
    pub fn in_elimination_order(&self, conditions: &[Condition]) -> Result<Vec<Condition>, Undetermined> {
        renumbered_conditions(conditions, &self.elimination_index_of)
    }
}

/// Lists the shared unknowns in the given `order`. They are those that get a column in the sparse Cholesky factor.
///
/// An unknown is shared unless it is local or unused. A local unknown occurs in only one block of equations, such as
/// one scan, and is eliminated within that block. An unknown that occurs in no equation would make the normal matrix
/// singular; it stays zero.
fn shared_unknowns(system: &System, order: &[usize], is_local: &[bool]) -> Vec<usize> {
    let mut is_in_an_equation = vec![false; order.len()];
    for &unknown in system.design.all_columns() {
        is_in_an_equation[unknown as usize] = true;
    }
    order.iter().copied().filter(|&unknown| is_in_an_equation[unknown] && !is_local[unknown]).collect()
}

/// Makes a [`Block`] from each list of rows of the design matrix, in parallel. A block is a group of equations, such as
/// one scan, that the solver adds to the normal matrix at once.
///
/// Each block lists the unknowns of its equations, so that the sparse Cholesky factorisation knows when each unknown is
/// needed. `elimination_index_of` gives an unknown's column in the Cholesky factor. It is `None` for an unknown that is
/// eliminated within its own block.
fn make_blocks(system: &System, rows_of_blocks: Vec<Vec<usize>>, elimination_index_of: &[Option<usize>]) -> Vec<Block> {
    // The flags mark the unknowns that a block has already listed. Each thread reuses one set for all its blocks.
    let new_flags = || vec![false; elimination_index_of.len()];
    rows_of_blocks
        .into_par_iter()
        .map_init(new_flags, |is_seen, rows| Block::new(system, rows, elimination_index_of, is_seen))
        .collect()
}

/// Copies some linear conditions, with each unknown replaced by its index in the order of elimination,
/// `elimination_index_of[unknown]`. The Cholesky factor numbers the unknowns in that way, so the conditions can then be
/// applied to its solutions.
///
/// Returns `Err` with the first unknown that has no such index, and so no column in the factor.
fn renumbered_conditions(
    conditions: &[Condition],
    elimination_index_of: &[Option<usize>],
) -> Result<Vec<Condition>, Undetermined> {
    let mut renumbered = conditions.to_vec();
    for (unknown, _) in renumbered.iter_mut().flatten() {
        *unknown = elimination_index_of[*unknown].ok_or_else(|| Undetermined(vec![*unknown]))?;
    }
    Ok(renumbered)
}

/// Lists the consider variance of each of the `shared_count` unknowns of the Cholesky factor, in the order of
/// elimination. That is the variance of an error that leaves no residual, such as the shift of a source by its
/// structure. The covariance calculation adds it to the formal variance.
///
/// Several such variances of one unknown add up. An unknown without any gets zero.
///
/// An unknown has no elimination index if it is in no equation, or is eliminated within one scan. It is skipped,
/// because the covariance matrices and reduced normal equations do not cover it.
fn consider_variances(system: &System, elimination_index_of: &[Option<usize>], shared_count: usize) -> Vec<f64> {
    let mut variances = vec![0.0; shared_count];
    for considered in &system.consider_variances {
        if let Some(elimination_index) = elimination_index_of[considered.unknown] {
            variances[elimination_index] += considered.variance;
        }
    }
    variances
}

/// Prepares each block of equations, such as one scan, once for all the reweighted solutions of a fit. Each block
/// belongs to a panel: one step of the factorisation, which accumulates its blocks in a small dense normal matrix. The
/// columns of the block's design matrix are renumbered to match that normal matrix, which saves look-ups.
///
/// Branches that lie side by side run on different threads. The root runs alone, so the blocks of each of its panels
/// are split between two threads.
fn prepare_blocks(layout: &mut Layout, system: &System, elimination_order: &[usize], unknown_count: usize) {
    layout.panels.par_iter_mut().for_each_init(
        || Arranger::new(system, elimination_order, unknown_count),
        |arranger, panel| arranger.arrange(panel),
    );
    for panel in &mut layout.panels[layout.root.panels.clone()] {
        panel.blocks_of_first_thread = blocks_of_first_thread(panel);
    }
}

/// How many leading blocks of a `panel` make up half of their work. The second thread needs a front of its own, so the
/// first gets all blocks if they take less time than clearing and adding that matrix.
fn blocks_of_first_thread(panel: &Panel) -> usize {
    let half_of_work = panel.blocks.iter().map(Block::estimated_work).sum::<usize>() / 2;
    if half_of_work < panel.matrix_size().pow(2) {
        return panel.blocks.len();
    }
    let mut work_done = 0;
    for (count, block) in panel.blocks.iter().enumerate() {
        work_done += block.estimated_work();
        if work_done > half_of_work {
            return count;
        }
    }
    panel.blocks.len()
}
