//! The variances of rows and unknowns, from the part of the inverse that lies on the fronts (Takahashi's recursion).
//!
//! For a panel with diagonal block D and block B below it in rows P, let U = B D⁻¹. Then
//! Z[P, panel] = −Z[P, P] U and Z[panel, panel] = (D Dᵀ)⁻¹ − Uᵀ Z[P, panel], from the last panel to the first.

use super::block::Scratch;
use super::cholesky::Factored;
use super::dense::inverse_from_factor;
use super::square::Square;
use super::structure::Structure;
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_upper_triangular_in_place;
use faer::{Accum, MatMut, MatRef, Par};
use std::ops::Range;

/// The variance of each row's fitted value, and of each unknown. A block with no row that is `wanted` gives zeros.
pub fn variances(
    structure: &Structure,
    factored: &[Factored],
    wanted: &(dyn Fn(usize) -> bool + Sync),
) -> (Vec<f64>, Vec<f64>) {
    let mut fitted = vec![0.0; structure.first_condition + structure.conditions.len()];
    let mut unknowns = vec![0.0; structure.positions.len()];
    let (mut inverse, mut later) = <(Square, Square)>::default();
    let mut scratch = <(Scratch, Scratch)>::default();
    for (panel, part) in structure.panels.iter().zip(factored).rev() {
        let width = panel.positions.len();
        let (diagonal, below) = part.columns.split_at_row(width);
        let mut solved = below.to_owned();
        let own = || {
            solve_upper_triangular_in_place(diagonal.transpose(), solved.as_mut().transpose_mut(), Par::Seq);
            inverse_from_factor(diagonal, Par::Seq)
        };
        let (own, ()) = rayon::join(own, || inverse.gather_runs(&later, &panel.onward, width));
        let (mut top, right, mut bottom, rest) = inverse.as_mut().split_at_mut(width, width);
        let half = rest.nrows() / 2;
        let rows = |mut target: MatMut<'_, f64>, mut mirror: MatMut<'_, f64>, rest: MatRef<'_, f64>| {
            matmul(target.as_mut(), Accum::Replace, rest, solved.as_ref(), -1.0, Par::Seq);
            mirror.copy_from(target.as_ref().transpose());
        };
        let (targets, mirrors, rest) =
            (bottom.as_mut().split_at_row_mut(half), right.split_at_col_mut(half), rest.as_ref().split_at_row(half));
        rayon::join(|| rows(targets.0, mirrors.0, rest.0), || rows(targets.1, mirrors.1, rest.1));
        top.copy_from(own);
        matmul(top, Accum::Add, solved.transpose(), bottom.as_ref(), -1.0, Par::Seq);
        panel
            .positions
            .clone()
            .enumerate()
            .for_each(|(place, position)| unknowns[structure.unknowns[position]] = inverse.column(place)[place]);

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
        let mut found = early.into_iter().chain(late);
        for block in &panel.blocks {
            block.rows.iter().zip(&mut found).for_each(|(&row, variance)| fitted[row] = variance);
            block.locals.iter().zip(&mut found).for_each(|(&unknown, variance)| unknowns[unknown] = variance);
        }
        std::mem::swap(&mut inverse, &mut later);
    }
    (fitted, unknowns)
}
