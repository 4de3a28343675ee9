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
type Found = Vec<Vec<f64>>;

/// The variance of each row's fitted value, and of each unknown. A block with no row that is `wanted` gives zeros.
pub fn variances(
    structure: &Structure,
    factored: &[Factored],
    wanted: &(dyn Fn(usize) -> bool + Sync),
) -> (Vec<f64>, Vec<f64>) {
    let [early, late, trunk] = &structure.chains;
    let (of_early, rest) = factored.split_at(early.len());
    let (of_late, of_trunk) = rest.split_at(late.len());
    let (trunk, inverse) = of_chain(trunk, of_trunk, &Square::default(), wanted);
    let (early, late) =
        rayon::join(|| of_chain(early, of_early, &inverse, wanted).0, || of_chain(late, of_late, &inverse, wanted).0);

    let mut fitted = vec![0.0; structure.first_condition + structure.conditions.len()];
    let mut unknowns = vec![0.0; structure.positions.len()];
    let mut found = [early, late, trunk].into_iter().flatten().flatten();
    for panel in structure.panels() {
        let own = &structure.unknowns[panel.positions.clone()];
        own.iter().zip(&mut found).for_each(|(&unknown, variance)| unknowns[unknown] = variance);
        for block in &panel.blocks {
            block.rows.iter().zip(&mut found).for_each(|(&row, variance)| fitted[row] = variance);
            block.locals.iter().zip(&mut found).for_each(|(&unknown, variance)| unknowns[unknown] = variance);
        }
    }
    (fitted, unknowns)
}

/// Goes back from the inverse on the front `after` a chain, and ends with that on the chain's first front.
fn of_chain(
    panels: &[Panel],
    factored: &[Factored],
    after: &Square,
    wanted: &(dyn Fn(usize) -> bool + Sync),
) -> (Found, Square) {
    let (mut inverse, mut later) = <(Square, Square)>::default();
    let largest = panels.iter().map(|panel| panel.front.len()).max().unwrap_or(0);
    [&mut inverse, &mut later].into_iter().take(panels.len()).for_each(|square| square.reserve(largest));
    let (mut scratch, mut all) = <((Scratch, Scratch), Found)>::default();
    for (panel, part) in panels.iter().zip(factored).rev() {
        let width = panel.positions.len();
        inverse.gather_runs(if all.is_empty() { after } else { &later }, &panel.onward, width);
        extend(&mut inverse, part, width);
        let of_blocks = |blocks: Range<usize>, scratch: &mut Scratch| {
            let mut found = Vec::new();
            for (block, eliminated) in panel.blocks[blocks.clone()].iter().zip(&part.blocks[blocks]) {
                if block.rows.iter().any(|&row| wanted(row)) {
                    block.variances(eliminated, &inverse, scratch, &mut found);
                } else {
                    found.resize(found.len() + block.rows.len() + block.locals.len(), 0.0);
                }
            }
            found
        };
        let (early, late) = rayon::join(
            || of_blocks(0..panel.half, &mut scratch.0),
            || of_blocks(panel.half..panel.blocks.len(), &mut scratch.1),
        );
        all.push((0..width).map(|place| inverse.column(place)[place]).chain(early).chain(late).collect());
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
