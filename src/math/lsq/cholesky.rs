//! The frontal Cholesky factorisation, and solving with it.
//!
//! Work is always cut in the same two halves, so that no result depends on the number of threads.

use super::block::{Block, Eliminated, Scratch};
use super::panels::Panel;
use super::square::Square;
use super::structure::Structure;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{LltError, cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::matmul;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::triangular_solve::{solve_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Accum, Mat, MatMut, MatRef, Par};

/// The factor's part for one panel.
pub struct Factored {
    /// The panel's columns, on the rows of its front. Above the diagonal they hold nothing of use.
    pub columns: Mat<f64>,
    /// One for each of its blocks.
    pub blocks: Vec<Eliminated>,
}

/// Factorises in place, and returns the first column whose pivot fails, or is at most its `least`.
pub fn factorise_dense(mut matrix: MatMut<'_, f64>, least: &[f64], par: Par) -> Result<(), usize> {
    let mut scratch = MemBuffer::new(cholesky_in_place_scratch::<f64>(least.len(), par, Default::default()));
    let outcome =
        cholesky_in_place(matrix.as_mut(), Default::default(), par, MemStack::new(&mut scratch), Default::default());
    let failed = outcome.err().map(|LltError::NonPositivePivot { index }| index.min(least.len() - 1));
    let unsound = |&column: &usize| {
        failed == Some(column) || !(least[column]..f64::INFINITY).contains(&matrix[(column, column)].powi(2))
    };
    (0..least.len()).find(unsound).map_or(Ok(()), Err)
}

/// The error is an unknown whose pivot is below its `least`, which is by position.
pub fn factorise(structure: &Structure, weights: &[f64], least: &[f64]) -> Result<Vec<Factored>, usize> {
    let [early, late, root] = &structure.chains;
    let chain = |panels, before: &[&Left]| factorise_chain(structure, panels, before, weights, least);
    let (early, late) = rayon::join(|| chain(early, &[]), || chain(late, &[]));
    let (early, late) = (early?, late?);
    let root = chain(root, &[&early.1, &late.1])?;
    Ok([early, late, root].into_iter().flat_map(|each| each.0).collect())
}

/// What a panel leaves to the next: its front, and the slots there of all but its own positions.
type Left<'a> = (Square, &'a [u32]);

fn factorise_chain<'a>(
    structure: &Structure,
    panels: &'a [Panel],
    mut before: &[&Left],
    weights: &[f64],
    least: &[f64],
) -> Result<(Vec<Factored>, Left<'a>), usize> {
    let (mut front, mut second, mut left) = <(Square, Square, Left)>::default();
    let largest = panels.iter().map(|panel| panel.front.len()).max().unwrap_or(0);
    [&mut front, &mut left.0].into_iter().take(panels.len()).for_each(|square| square.reserve(largest));
    let mut scratch = <(Scratch, Scratch)>::default();
    let mut factored = Vec::new();
    for panel in panels {
        let (size, width) = (panel.front.len(), panel.positions.len());
        let assemble = |blocks: &[Block], front: &mut Square, scratch: &mut Scratch| {
            front.clear(size);
            blocks.iter().map(|block| block.assemble(weights, front, scratch)).collect::<Result<Vec<_>, _>>()
        };
        let (early, late) = panel.blocks.split_at(panel.half);
        let blocks = if late.is_empty() {
            assemble(early, &mut front, &mut scratch.0)?
        } else {
            let (early, late) = rayon::join(
                || assemble(early, &mut front, &mut scratch.0),
                || assemble(late, &mut second, &mut scratch.1),
            );
            front.scatter_runs(&second, &Vec::from_iter(0..size as u32));
            early?.into_iter().chain(late?).collect()
        };
        for (earlier, onward) in std::mem::take(&mut before).iter().copied().chain([&left]) {
            front.scatter_runs(earlier, onward);
        }

        let (mut diagonal, _, below, rest) = front.as_mut().split_at_mut(width, width);
        factorise_dense(diagonal.as_mut(), &least[panel.positions.clone()], Par::Seq)
            .map_err(|column| structure.unknowns[panel.positions.start + column])?;
        eliminate(diagonal.as_ref(), below, rest);
        factored.push(Factored { columns: front.as_ref().subcols(0, width).to_owned(), blocks });
        front = std::mem::replace(&mut left, (front, &panel.onward)).0;
    }
    Ok((factored, left))
}

/// Turns `below` into the factor's rows under `diagonal`, and takes their product off the `rest` of the front.
fn eliminate(diagonal: MatRef<'_, f64>, mut below: MatMut<'_, f64>, rest: MatMut<'_, f64>) {
    solve_lower_triangular_in_place(diagonal, below.as_mut().transpose_mut(), Par::Seq);
    let (below, full) = (below.as_ref(), BlockStructure::Rectangular);
    triangular::matmul(
        rest,
        BlockStructure::TriangularLower,
        Accum::Add,
        below,
        full,
        below.transpose(),
        full,
        -1.0,
        Par::Seq,
    );
}

/// Solves for right-hand sides by position.
pub fn solve_in_place(structure: &Structure, factored: &[Factored], mut right: MatMut<'_, f64>) {
    let steps: Vec<_> = structure
        .panels()
        .zip(factored)
        .map(|(panel, part)| (panel, part.columns.split_at_row(panel.positions.len())))
        .collect();
    let onward = |panel: &Panel, row: usize| panel.rest()[row] as usize;
    for &(panel, (diagonal, below)) in &steps {
        let mut own = right.as_mut().subrows_mut(panel.positions.start, panel.positions.len());
        // Conditions and sources have nothing in the subtrees.
        if own.as_ref().col_iter().all(|side| side.iter().all(|&value| value == 0.0)) {
            continue;
        }
        solve_lower_triangular_in_place(diagonal, own.as_mut(), Par::Seq);
        let mut passed = Mat::zeros(below.nrows(), own.ncols());
        matmul(passed.as_mut(), Accum::Replace, below, own.as_ref(), 1.0, Par::Seq);
        for column in 0..passed.ncols() {
            (0..passed.nrows()).for_each(|row| right[(onward(panel, row), column)] -= passed[(row, column)]);
        }
    }
    for &(panel, (diagonal, below)) in steps.iter().rev() {
        let later = Mat::from_fn(below.nrows(), right.ncols(), |row, column| right[(onward(panel, row), column)]);
        let mut own = right.as_mut().subrows_mut(panel.positions.start, panel.positions.len());
        matmul(own.as_mut(), Accum::Add, below.transpose(), later.as_ref(), -1.0, Par::Seq);
        solve_upper_triangular_in_place(diagonal.transpose(), own, Par::Seq);
    }
}

/// The dense block of the factor from a position on.
pub fn trailing(structure: &Structure, factored: &[Factored], first: usize) -> Mat<f64> {
    let size = structure.unknowns.len() - first;
    let mut block = Mat::zeros(size, size);
    for (Panel { positions, front, .. }, part) in structure.panels().zip(factored) {
        for column in first.max(positions.start)..positions.end {
            let own = column - positions.start;
            (own..front.len())
                .for_each(|row| block[(front[row] as usize - first, column - first)] = part.columns[(row, own)]);
        }
    }
    block
}
