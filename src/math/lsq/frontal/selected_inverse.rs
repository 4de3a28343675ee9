//! The variances of all fitted values and all unknowns, from the selected inverse.
//!
//! The variance of a row's fitted value is aᵀ N⁻¹ a. All unknowns of a row meet in one front, so it needs only the
//! elements of N⁻¹ that lie on the fronts. Takahashi's recursion finds just those, from the last panel to the first.

use super::block_factor::{BlockVariances, VarianceWorkspace};
use super::factorisation::{FrontalFactor, PanelFactor};
use super::front;
use super::kernels::vectorised;
use super::panels::{Panel, PanelBranch};
use super::spare_matrices::SpareMatrices;
use super::square::Square;
use super::structure::Structure;
use crate::math::matrix::multiply_into_lower;
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_upper_triangular_in_place;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use rayon::prelude::*;
use std::ops::Range;

/// Tells for a row whether the variance of its fitted value is wanted.
type RowFilter<'a> = &'a (dyn Fn(usize) -> bool + Sync);

/// The variances that a solution has.
pub struct Variances {
    /// Of each row's fitted value. Times the row's weight, that is its leverage.
    pub of_fitted: Vec<f64>,
    /// Of each unknown; zero for an unknown that occurs in no equation.
    pub of_unknowns: Vec<f64>,
    /// For each elimination index, the element of N⁻¹ that it shares with the next index; `None` unless the two meet in
    /// a front.
    pub with_next: Vec<Option<f64>>,
}

/// The variances that are found at one panel.
struct PanelVariances<'a> {
    panel: &'a Panel,
    of_unknowns: Vec<f64>,
    with_next: Vec<Option<f64>>,
    /// Of the first half of its blocks, and of the second.
    of_blocks: [BlockVariances; 2],
}

impl FrontalFactor {
    /// Finds the variance of each equation's fitted value, and of each unknown. They give the redundancy numbers and
    /// the formal errors. To save time, the variance of a fitted value is set to zero unless `is_row_wanted`.
    ///
    /// Only the elements of N⁻¹ at which the Cholesky factor has elements are computed (a selected inverse). They are
    /// found panel by panel, in the reverse order of elimination; a panel is a group of unknowns that were eliminated
    /// together. The unknowns that the whole session shares (the root) come first, and then those of ever shorter
    /// stretches.
    pub fn variances(&self, is_row_wanted: RowFilter<'_>) -> Variances {
        let structure = &*self.structure;
        let panels: Vec<PanelFactor<'_>> = self.panels().collect();
        let root = &structure.layout.root;
        let root_inverse = structure.spare_matrices.take(panels[root.panels.start].panel.matrix_size());
        let mut variances = Variances {
            // The datum conditions count as further equations.
            of_fitted: vec![0.0; structure.equation_count + structure.conditions.len()],
            of_unknowns: vec![0.0; structure.unknown_count()],
            with_next: vec![None; structure.shared_count()],
        };
        for found in variances_of_branch(root, &panels, root_inverse, &structure.spare_matrices, is_row_wanted) {
            found.copy_into(&mut variances, structure);
        }
        variances
    }
}

impl PanelVariances<'_> {
    /// The inverse normal matrix is computed in steps, called panels. Each step covers a group of unknowns and the
    /// blocks of equations, such as scans, that contain them. `self` lists the variances of one step in that step's own
    /// order. For each block they are those of its fitted values, and those of the unknowns that occur in no other
    /// block (the *local* ones).
    ///
    /// This copies them to `variances`, where the fit looks them up by equation and by unknown, for its redundancy
    /// numbers and formal errors.
    fn copy_into(&self, variances: &mut Variances, structure: &Structure) {
        let panel = self.panel;
        let panel_unknowns = &structure.elimination_order[panel.elimination_indices.clone()];
        for (&unknown, &variance) in panel_unknowns.iter().zip(&self.of_unknowns) {
            variances.of_unknowns[unknown] = variance;
        }
        variances.with_next[panel.elimination_indices.clone()].copy_from_slice(&self.with_next);
        // Each of two threads has handled some of the blocks, and has listed its variances block after block.
        let (of_first_thread, of_second_thread) = panel.blocks.split_at(panel.blocks_of_first_thread);
        for (blocks, listed) in [of_first_thread, of_second_thread].into_iter().zip(&self.of_blocks) {
            let (mut of_fitted, mut of_locals) = (listed.of_fitted.iter(), listed.of_locals.iter());
            for block in blocks {
                for (&row, &variance) in block.rows.iter().zip(&mut of_fitted) {
                    variances.of_fitted[row] = variance;
                }
                for (&unknown, &variance) in block.locals.iter().zip(&mut of_locals) {
                    variances.of_unknowns[unknown] = variance;
                }
            }
        }
    }
}

/// Finds the variances at the panels of a `branch` (a stretch of the session), and then at those of its children, which
/// run in parallel. `inverse` must hold the part of N⁻¹ for the unknowns that remain after the branch's last panel.
fn variances_of_branch<'a>(
    branch: &PanelBranch,
    all_panels: &[PanelFactor<'a>],
    mut inverse: Square,
    spare_matrices: &SpareMatrices,
    is_row_wanted: RowFilter<'_>,
) -> Vec<PanelVariances<'a>> {
    let mut found = variances_of_panels(&all_panels[branch.panels.clone()], &mut inverse, is_row_wanted);
    found.par_extend(branch.children.par_iter().flat_map_iter(|child| {
        let last = all_panels[child.panels.end - 1].panel;
        let mut child_inverse = spare_matrices.take(last.matrix_size());
        front::inverse_from_parent(last, &inverse, &mut child_inverse);
        variances_of_branch(child, all_panels, child_inverse, spare_matrices, is_row_wanted)
    }));
    spare_matrices.give_back(inverse);
    found
}

/// Finds the variances of the unknowns, for the formal errors, and of the fitted values, for the redundancy numbers.
/// `is_row_wanted` selects the equations whose fitted values the caller needs; the others get zero, to save time.
///
/// `panels` are groups of unknowns in their order of elimination, each with its equations and its columns of the
/// Cholesky factor. A panel's part of N⁻¹ follows from those columns and from N⁻¹ of the later unknowns that are
/// coupled to the panel (Takahashi's recursion). So the whole inverse is never needed. The loop goes from the last
/// panel to the first, and the results are in the same reversed order.
///
/// `inverse` holds only the part of N⁻¹ that the present panel needs. On entry, it must cover the later unknowns that
/// are coupled to the last panel.
fn variances_of_panels<'a>(
    panels: &[PanelFactor<'a>],
    inverse: &mut Square,
    is_row_wanted: RowFilter<'_>,
) -> Vec<PanelVariances<'a>> {
    let [mut first_workspace, mut second_workspace] = <[VarianceWorkspace; 2]>::default();
    let mut renumbering_workspace = Vec::new();
    let mut found = Vec::with_capacity(panels.len());
    for (steps_back, &factor) in panels.iter().rev().enumerate() {
        let panel = factor.panel;
        // Drop the unknowns that no remaining panel needs. The first pass uses `inverse` as the caller gave it.
        if steps_back > 0 {
            front::move_inverse_back_to_panel(inverse, panel, &mut renumbering_workspace);
        }
        // The panel uses `inverse` from row and column `front_start` on. Its own unknowns come first there, and the
        // recursion fills in their columns.
        let panel_indices = panel.front_start..panel.remainder_start();
        extend_inverse(inverse.corner(panel.front_start), factor.matrix());
        // Copy the new columns to the upper triangle, since the following steps read whole columns.
        inverse.mirror(panel_indices.clone(), panel.matrix_size());

        // `inverse` now covers the unknowns of the panel's equations, and so gives the variances of their fitted
        // values. The equations come in blocks, such as scans, which two threads share.
        let (first_half, second_half) =
            (0..panel.blocks_of_first_thread, panel.blocks_of_first_thread..panel.blocks.len());
        let of_blocks = rayon::join(
            || variances_of_blocks(factor, first_half, inverse, is_row_wanted, &mut first_workspace),
            || variances_of_blocks(factor, second_half, inverse, is_row_wanted, &mut second_workspace),
        );
        let of_unknowns = panel_indices.map(|index| inverse.column(index)[index]).collect();
        let with_next = (0..panel.width()).map(|column| element_with_next(panel, column, inverse)).collect();
        found.push(PanelVariances { panel, of_unknowns, with_next, of_blocks: of_blocks.into() });
    }
    found
}

/// The element of the `inverse` between the unknown in one `column` of a panel and the next unknown in the order of
/// elimination; `None` if that one is not next in the panel's front.
fn element_with_next(panel: &Panel, column: usize, inverse: &Square) -> Option<f64> {
    let index = panel.front_start + column;
    if *panel.front.get(column + 1)? == panel.front[column] + 1 { Some(inverse.column(index)[index + 1]) } else { None }
}

/// Finds the variances of the fitted values in some blocks of equations, such as scans, for the redundancy numbers.
/// `is_row_wanted` selects the equations; a caller that needs only the priors, say, gets zeros for the rest.
///
/// Also finds the variances of the local unknowns, for their formal errors. A local unknown occurs in only one block.
/// `inverse` is the part of N⁻¹ for the blocks' other unknowns. Each block extends it to its local unknowns, by means
/// of their columns of the Cholesky factor.
///
/// `factor` is one step of the factorisation. It lists that step's blocks, each with those columns. The range `blocks`
/// selects this thread's share of the list.
fn variances_of_blocks(
    factor: PanelFactor<'_>,
    blocks: Range<usize>,
    inverse: &Square,
    is_row_wanted: RowFilter<'_>,
    workspace: &mut VarianceWorkspace,
) -> BlockVariances {
    let mut found = BlockVariances::default();
    // `vectorised` only makes the loop use the processor's vector instructions, for which it must be inlined.
    vectorised(
        #[inline(always)]
        || {
            for block in factor.blocks().take(blocks.end).skip(blocks.start) {
                block.append_variances(inverse, is_row_wanted, workspace, &mut found);
            }
        },
    );
    found
}

/// Extends a dense part of the covariance matrix Z = (L Lᵀ)⁻¹ to a further group of unknowns. This is one step of
/// Takahashi's recursion, which gives variances without inverting the whole normal matrix.
///
/// Index 1 stands for the new unknowns, whose `columns` of the Cholesky factor L are given. Index 2 stands for the
/// later unknowns that are coupled to them. `inverse` must already hold Z₂₂, in both triangles. With U = L₂₁ L₁₁⁻¹:
///
/// Z₂₁ = −Z₂₂ U, and Z₁₁ = L₁₁⁻ᵀ L₁₁⁻¹ − Uᵀ Z₂₁.
///
/// Z₂₁ and the lower triangle of Z₁₁ are written to `inverse`.
fn extend_inverse(inverse: MatMut<'_, f64>, columns: MatRef<'_, f64>) {
    let width = columns.ncols();
    // Solve X L₁₁ = B, in the transposed form L₁₁ᵀ Xᵀ = Bᵀ. B is the identity stacked on top of L₂₁, so X is L₁₁⁻¹
    // stacked on top of U. That is quicker than inverting so small a matrix by itself.
    let mut solved = columns.to_owned();
    solved.as_mut().subrows_mut(0, width).copy_from(Mat::<f64>::identity(width, width));
    solve_upper_triangular_in_place(columns.subrows(0, width).transpose(), solved.as_mut().transpose_mut(), Par::Seq);
    let (l11_inverse, u) = solved.split_at_row(width);

    let (mut z11, _, mut z21, z22) = inverse.split_at_mut(width, width);
    matmul(z21.as_mut(), Accum::Replace, z22.as_ref(), u, -1.0, Par::Seq);
    multiply_into_lower(z11.as_mut(), Accum::Replace, 1.0, l11_inverse.transpose(), l11_inverse);
    multiply_into_lower(z11, Accum::Add, -1.0, u.transpose(), z21.as_ref());
}
