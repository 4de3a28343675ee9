//! The variances of rows and unknowns, from the part of the inverse that lies on the fronts (Takahashi's recursion).
//!
//! For a panel with diagonal block D and block B below it in rows P, let U = B D⁻¹. Then
//! Z[P, panel] = −Z[P, P] U and Z[panel, panel] = (D Dᵀ)⁻¹ − Uᵀ Z[P, panel], from the last panel to the first.

use super::block::Scratch;
use super::cholesky::Factored;
use super::dense::inverse_from_factor;
use super::panels::Panel;
use super::square::Square;
use super::structure::Structure;
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_upper_triangular_in_place;
use faer::{Accum, Par};
use std::ops::Range;

/// For each panel of a chain, the variances of its own positions, then those of each block's rows and local unknowns.
type Variances = Vec<Vec<f64>>;

/// The variance of each row's fitted value, and of each unknown. A block with no row that is `wanted` gives zeros.
pub fn variances(
    structure: &Structure,
    factored: &[Factored],
    wanted: &(dyn Fn(usize) -> bool + Sync),
) -> (Vec<f64>, Vec<f64>) {
    let [early, late, root] = &structure.chains;
    let (of_early, rest) = factored.split_at(early.len());
    let (of_late, of_root) = rest.split_at(late.len());
    let (root, inverse) = of_chain(root, of_root, &Square::default(), wanted);
    let (early, late) =
        rayon::join(|| of_chain(early, of_early, &inverse, wanted).0, || of_chain(late, of_late, &inverse, wanted).0);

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

/// The variances of one chain of panels, from its last panel to its first. `after` is the inverse on the front that
/// follows the chain. The inverse on the chain's first front is returned too.
fn of_chain(
    panels: &[Panel],
    factored: &[Factored],
    after: &Square,
    wanted: &(dyn Fn(usize) -> bool + Sync),
) -> (Variances, Square) {
    let (mut inverse, mut later) = <(Square, Square)>::default();
    let largest = panels.iter().map(|panel| panel.front.len()).max().unwrap_or(0);
    [&mut inverse, &mut later].into_iter().take(panels.len()).for_each(|square| square.reserve(largest));
    let (mut scratch, mut all) = <((Scratch, Scratch), Variances)>::default();
    for (panel, part) in panels.iter().zip(factored).rev() {
        let width = panel.positions.len();
        inverse.gather_runs(if all.is_empty() { after } else { &later }, &panel.onward, width);
        extend(&mut inverse, part, width);
        let of_blocks = |blocks: Range<usize>, scratch: &mut Scratch| {
            let mut variances = Vec::new();
            for (block, eliminated) in panel.blocks[blocks.clone()].iter().zip(&part.blocks[blocks]) {
                if block.rows.iter().any(|&row| wanted(row)) {
                    block.variances(eliminated, &inverse, scratch, &mut variances);
                } else {
                    variances.resize(variances.len() + block.rows.len() + block.locals.len(), 0.0);
                }
            }
            variances
        };
        let (early, late) = rayon::join(
            || of_blocks(0..panel.half, &mut scratch.0),
            || of_blocks(panel.half..panel.blocks.len(), &mut scratch.1),
        );
        all.push((0..width).map(|slot| inverse.column(slot)[slot]).chain(early).chain(late).collect());
        std::mem::swap(&mut inverse, &mut later);
    }
    all.reverse();
    (all, later)
}

/// Fills the first `width` rows and columns of the inverse on a front, from the rest of it.
fn extend(inverse: &mut Square, part: &Factored, width: usize) {
    let (diagonal, below) = part.columns.split_at_row(width);
    let mut solved = below.to_owned();
    solve_upper_triangular_in_place(diagonal.transpose(), solved.as_mut().transpose_mut(), Par::Seq);
    let (mut top, mut right, mut bottom, rest) = inverse.as_mut().split_at_mut(width, width);
    matmul(bottom.as_mut(), Accum::Replace, rest.as_ref(), solved.as_ref(), -1.0, Par::Seq);
    right.copy_from(bottom.as_ref().transpose());
    top.copy_from(inverse_from_factor(diagonal, Par::Seq));
    matmul(top, Accum::Add, solved.transpose(), bottom.as_ref(), -1.0, Par::Seq);
}
