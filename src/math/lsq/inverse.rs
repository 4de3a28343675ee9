//! The variances of rows and unknowns, from the part of the inverse that lies on the fronts (Takahashi's recursion).
//!
//! For a panel with diagonal block D and block B below it in rows P, let U = B D⁻¹. Then
//! Z[P, panel] = −Z[P, P] U and Z[panel, panel] = (D Dᵀ)⁻¹ − Uᵀ Z[P, panel], from the last panel to the first.

use super::block::Scratch;
use super::cholesky::Factored;
use super::front;
use super::panels::Panel;
use super::square::Square;
use super::strips::vectorised;
use super::structure::Structure;
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_solve::solve_upper_triangular_in_place;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use std::ops::Range;

/// For each panel of a chain, the variances of its own positions, then those of each block's rows and local unknowns.
type Variances = Vec<Vec<f64>>;

/// The variance of each row's fitted value, and of each unknown. A row that is not `wanted` gets zero.
pub fn variances(
    structure: &Structure,
    factored: &[Factored],
    wanted: &(dyn Fn(usize) -> bool + Sync),
) -> (Vec<f64>, Vec<f64>) {
    let [early, late, root] = &structure.chains;
    let (of_early, rest) = factored.split_at(early.len());
    let (of_late, of_root) = rest.split_at(late.len());
    let mut inverse = Square::zeros(root.first().map_or(0, Panel::slots));
    let root = of_chain(root, of_root, &mut inverse, wanted);
    let subtree = |panels: &[Panel], factored| {
        let Some(last) = panels.last() else { return Vec::new() };
        let mut own = Square::zeros(last.slots());
        front::take_from_root(&mut own, last, &inverse);
        of_chain(panels, factored, &mut own, wanted)
    };
    let (early, late) = rayon::join(|| subtree(early, of_early), || subtree(late, of_late));

    let mut fitted = vec![0.0; structure.first_condition + structure.conditions.len()];
    let mut unknowns = vec![0.0; structure.positions.len()];
    let mut variances = [early, late, root].into_iter().flatten().flatten();
    for panel in structure.panels() {
        let own = &structure.unknowns[panel.positions.clone()];
        own.iter().zip(&mut variances).for_each(|(&unknown, variance)| unknowns[unknown] = variance);
        for block in &panel.blocks {
            block.rows.iter().zip(&mut variances).for_each(|(&row, variance)| fitted[row] = variance);
            block.locals.iter().zip(&mut variances).for_each(|(&unknown, variance)| unknowns[unknown] = variance);
        }
    }
    (fitted, unknowns)
}

/// The variances of one chain of panels, from its last panel to its first. `inverse` has the inverse on the rest of the
/// last front, and is left with that on the first front.
fn of_chain(
    panels: &[Panel],
    factored: &[Factored],
    inverse: &mut Square,
    wanted: &(dyn Fn(usize) -> bool + Sync),
) -> Variances {
    let (mut scratch, mut saved, mut all) = <((Scratch, Scratch), Vec<f64>, Variances)>::default();
    for (panel, part) in panels.iter().zip(factored).rev() {
        if !all.is_empty() {
            front::retreat(inverse, panel, &mut saved);
        }
        extend(inverse.corner(panel.first_slot), part.columns(panel));
        inverse.mirror(panel.first_slot..panel.first_slot_of_rest(), panel.slots());
        let of_blocks = |blocks: Range<usize>, scratch: &mut Scratch| {
            let mut variances = Vec::new();
            vectorised(
                #[inline(always)]
                || {
                    for (block, eliminated) in panel.blocks_with(&part.locals).take(blocks.end).skip(blocks.start) {
                        block.variances(eliminated, inverse, wanted, scratch, &mut variances);
                    }
                },
            );
            variances
        };
        let (early, late) = rayon::join(
            || of_blocks(0..panel.half, &mut scratch.0),
            || of_blocks(panel.half..panel.blocks.len(), &mut scratch.1),
        );
        let own = (panel.first_slot..panel.first_slot_of_rest()).map(|slot| inverse.column(slot)[slot]);
        all.push(own.chain(early).chain(late).collect());
    }
    all.reverse();
    all
}

/// Fills the lower triangle of a panel's own columns in the inverse on its front, from the rest of that inverse and the panel's
/// `columns` of the factor.
fn extend(inverse: MatMut<'_, f64>, columns: MatRef<'_, f64>) {
    let width = columns.ncols();
    // Dividing the identity by D too gives D⁻¹ above U. That is quicker than inverting so small a matrix by itself.
    let mut solved = columns.to_owned();
    solved.as_mut().subrows_mut(0, width).copy_from(Mat::<f64>::identity(width, width));
    solve_upper_triangular_in_place(columns.subrows(0, width).transpose(), solved.as_mut().transpose_mut(), Par::Seq);
    let (reciprocal, coupling) = solved.split_at_row(width);
    let (mut top, _, mut bottom, rest) = inverse.split_at_mut(width, width);
    matmul(bottom.as_mut(), Accum::Replace, rest.as_ref(), coupling, -1.0, Par::Seq);
    let (full, lower) = (BlockStructure::Rectangular, BlockStructure::TriangularLower);
    triangular::matmul(
        top.as_mut(),
        lower,
        Accum::Replace,
        reciprocal.transpose(),
        full,
        reciprocal,
        full,
        1.0,
        Par::Seq,
    );
    triangular::matmul(top, lower, Accum::Add, coupling.transpose(), full, bottom.as_ref(), full, -1.0, Par::Seq);
}
