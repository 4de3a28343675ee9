//! The numerical factorisation N = L Lᵀ, panel after panel.

use super::block::Block;
use super::block_factor::BlockFactor;
use super::front;
use super::kernels::vectorised;
use super::panels::{Panel, PanelBranch};
use super::square::Square;
use super::structure::Structure;
use crate::math::lsq::dense::eliminate_in_place;
use crate::math::lsq::system::Undetermined;
use faer::MatRef;
use rayon::prelude::*;
use std::sync::Arc;

/// The Cholesky factor L of a sparse normal matrix.
pub struct FrontalFactor {
    pub structure: Arc<Structure>,
    /// For each panel, in the order of elimination.
    columns: Vec<PanelColumns>,
}

/// The columns of L that one panel yields.
struct PanelColumns {
    /// The columns of the panel's unknowns, with a row for each unknown of its front. Elements above the diagonal are
    /// unused.
    of_panel: Vec<f64>,
    /// The columns of the local unknowns of the panel's blocks, block after block.
    of_locals: Vec<f64>,
}

/// A panel with its columns of L.
#[derive(Clone, Copy)]
pub struct PanelFactor<'a> {
    pub panel: &'a Panel,
    columns: &'a PanelColumns,
}

impl FrontalFactor {
    /// Factorises the sparse normal matrix N = AᵀWA as L Lᵀ, without ever forming all of N (the frontal method). It
    /// goes through the session in time, adds the equations to a small dense matrix (the front), and eliminates each
    /// group of unknowns (a panel) as soon as all its equations are in.
    ///
    /// It does so for each stretch of the session (a branch). The reduced normal matrices of neighbouring stretches are
    /// added, and the unknowns of the whole session (the root), such as the stations, are eliminated last.
    ///
    /// `weights` has one weight for each equation, and then one for each datum condition. `pivot_limits` has the
    /// smallest acceptable pivot of each unknown, in the order of elimination. Returns `Err` with the index of an
    /// unknown whose pivot is smaller: the equations do not determine it.
    pub fn new(structure: Arc<Structure>, weights: &[f64], pivot_limits: &[f64]) -> Result<Self, Undetermined> {
        let elimination = Elimination { structure: &structure, weights, pivot_limits };
        let FactorisedBranch { columns, front } = elimination.factorise_branch(&structure.layout.root)?;
        structure.spare_matrices.give_back(front);
        Ok(Self { structure, columns })
    }

    /// Each panel (group of unknowns eliminated together) with its columns of the factor, in the order of elimination.
    pub(super) fn panels(&self) -> impl Iterator<Item = PanelFactor<'_>> {
        self.structure.layout.panels.iter().zip(&self.columns).map(|(panel, columns)| PanelFactor { panel, columns })
    }
}

impl<'a> PanelFactor<'a> {
    /// The columns of the Cholesky factor that belong to this panel (a group of unknowns eliminated together). Only the
    /// rows listed in `panel.front` are stored. The first rows are those of the panel's unknowns, and their elements
    /// above the diagonal are unused.
    #[inline]
    pub fn matrix(self) -> MatRef<'a, f64> {
        MatRef::from_column_major_slice(&self.columns.of_panel, self.panel.front.len(), self.panel.width())
    }

    /// The columns of the Cholesky factor that belong to this panel (a group of unknowns eliminated together), one
    /// slice for each. A slice has the rows listed in `panel.front`, which must not be empty.
    #[inline]
    pub fn column_slices(self) -> std::slice::ChunksExact<'a, f64> {
        self.columns.of_panel.chunks_exact(self.panel.front.len())
    }

    /// The solver works in steps, called panels. Each step adds some blocks of equations, such as scans, to the normal
    /// matrix, and then eliminates some unknowns. An unknown that occurs in only one block is *local*, and is
    /// eliminated with its block.
    ///
    /// This gives each block of one step together with its columns of the Cholesky factor, one for each local unknown.
    /// They are needed to solve for the local unknowns, and to find their variances.
    #[inline]
    pub fn blocks(self) -> impl Iterator<Item = BlockFactor<'a>> {
        // The columns are stored in one list, one block after another.
        let mut unread = self.columns.of_locals.as_slice();
        self.panel.blocks.iter().map(move |block| {
            let columns;
            (columns, unread) = unread.split_at(block.factor_length());
            BlockFactor { block, columns }
        })
    }
}

/// What all steps of one factorisation share. See [`FrontalFactor::new`].
struct Elimination<'a> {
    structure: &'a Structure,
    weights: &'a [f64],
    pivot_limits: &'a [f64],
}

/// What the elimination of one branch gives.
struct FactorisedBranch {
    /// For each panel of its children and of itself, in the order of elimination.
    columns: Vec<PanelColumns>,
    /// Its working matrix, with the reduced normal matrix of the unknowns that remain.
    front: Square,
}

impl Elimination<'_> {
    /// Eliminates the unknowns of a `branch`, after those of its children, which run in parallel.
    fn factorise_branch(&self, branch: &PanelBranch) -> Result<FactorisedBranch, Undetermined> {
        let all_panels = &self.structure.layout.panels;
        // The results are collected in order, so that the same failure is reported with any number of threads.
        let children: Vec<_> = branch.children.par_iter().map(|child| self.factorise_branch(child)).collect();
        let panels = &all_panels[branch.panels.clone()];
        let mut front = self.structure.spare_matrices.take(panels[0].matrix_size());
        front.clear_lower_corner(panels[0].front_start);
        let mut columns = Vec::new();
        for (child, factorised) in branch.children.iter().zip(children) {
            let factorised = factorised?;
            front::add_to_parent(&factorised.front, &all_panels[child.panels.end - 1], &mut front);
            self.structure.spare_matrices.give_back(factorised.front);
            columns.extend(factorised.columns);
        }
        columns.extend(self.factorise_panels(panels, &mut front)?);
        Ok(FactorisedBranch { columns, front })
    }

    /// Runs the Cholesky factorisation through a sequence of `panels`, and returns the columns of the factor that each
    /// yields. A panel is a group of unknowns that are eliminated together. `front` is the small dense part of the
    /// normal matrix that is being worked on.
    ///
    /// On entry, `front` holds the reduced normal matrix from any panels eliminated before these. On return, it holds
    /// the reduced matrix after the last panel. Returns `Err` with the index of an unknown that is not determined.
    fn factorise_panels(&self, panels: &[Panel], front: &mut Square) -> Result<Vec<PanelColumns>, Undetermined> {
        let mut block_workspace = Square::default();
        let mut moving_workspace = Vec::new();
        let mut columns = Vec::with_capacity(panels.len());
        for (index, panel) in panels.iter().enumerate() {
            // Add the equations that this panel needs. Local unknowns, which occur in only one scan, are eliminated on
            // the way, and their columns of the factor are returned.
            let of_locals = self.assemble_panel(panel, front, &mut block_workspace)?;
            self.eliminate_panel(panel, front)?;
            // The panel's columns of the factor are now in `front`, from row and column `front_start` on.
            let of_panel = front.copy_of_corner_columns(panel.front_start, panel.width());
            columns.push(PanelColumns { of_panel, of_locals });
            // Rearrange the reduced normal matrix that remains, to make room for the next panel's unknowns.
            if let Some(next) = panels.get(index + 1) {
                front::move_to_next_panel(front, panel, next, &mut moving_workspace);
            }
        }
        Ok(columns)
    }

    /// Adds to `front` the equations that must be in the normal matrix before `panel` (a group of unknowns) is
    /// eliminated. The front is the dense part of the normal matrix that is being worked on. It stays small because
    /// each equation is added as late as possible.
    ///
    /// The equations come in blocks, such as scans. When a block is added, the unknowns that occur only in that block
    /// are eliminated at once, in the scratch matrix `workspace`. Returns their columns of the Cholesky factor, or
    /// `Err` with the index of such an unknown that is not determined.
    fn assemble_panel(
        &self,
        panel: &Panel,
        front: &mut Square,
        workspace: &mut Square,
    ) -> Result<Vec<f64>, Undetermined> {
        let (first_half, second_half) = panel.blocks.split_at(panel.blocks_of_first_thread);
        if second_half.is_empty() {
            return self.assemble_blocks(first_half, front, workspace);
        }
        // Two threads share the blocks. The second thread fills a separate matrix, which is added afterwards.
        let mut second_front = Square::zeros(front.size());
        let (of_first_half, of_second_half) = rayon::join(
            || self.assemble_blocks(first_half, front, workspace),
            || self.assemble_blocks(second_half, &mut second_front, &mut Square::default()),
        );
        // This panel uses only the lower triangle, in the rows and columns from `front_start` on.
        front.add_lower_corner(&second_front, panel.front_start);
        Ok([of_first_half?, of_second_half?].concat())
    }

    /// Adds some `blocks` of equations to the normal matrix in `front`. The front is the small dense part of the normal
    /// matrix that the solver is working on.
    ///
    /// A block is a group of equations, such as those of one scan. Its local unknowns occur in no other block. They are
    /// eliminated first, in the scratch matrix `workspace`, so that they never enlarge the front.
    ///
    /// Returns the local unknowns' columns of the Cholesky factor, block after block, which are needed later to solve
    /// for those unknowns. Returns `Err` with the index of a local unknown that is not determined.
    fn assemble_blocks(
        &self,
        blocks: &[Block],
        front: &mut Square,
        workspace: &mut Square,
    ) -> Result<Vec<f64>, Undetermined> {
        let weights = self.weights;
        let mut local_columns = Vec::with_capacity(blocks.iter().map(Block::factor_length).sum());
        // `vectorised` only makes the loop use the processor's vector instructions, for which it must be inlined.
        vectorised(
            #[inline(always)]
            || {
                for block in blocks {
                    block.assemble(weights, front, workspace, &mut local_columns)?;
                }
                Ok(local_columns)
            },
        )
    }

    /// Eliminates the unknowns of `panel` by one step of a block Cholesky factorisation, in place. A panel is a group
    /// of unknowns that are eliminated together. `front` is the dense part of the normal matrix in the panel's unknowns
    /// (1) and the later unknowns that are coupled to them (2).
    ///
    /// Returns `Err` with the index of an unknown whose pivot is too small: the equations do not determine it.
    fn eliminate_panel(&self, panel: &Panel, front: &mut Square) -> Result<(), Undetermined> {
        let width = panel.width();
        let (n11, _, n21, n22) = front.corner(panel.front_start).split_at_mut(width, width);
        let unknowns = &self.structure.elimination_order[panel.elimination_indices.clone()];
        eliminate_in_place(n11, n21, n22, &self.pivot_limits[panel.elimination_indices.clone()])
            .map_err(|column| Undetermined(vec![unknowns[column]]))
    }
}
