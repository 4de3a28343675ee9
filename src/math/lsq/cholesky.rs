//! The frontal Cholesky factorisation, and solving with it.
//!
//! Work is always cut in the same two halves, so that no result depends on the number of threads.

use super::block::{Eliminated, Scratch};
use super::square::Square;
use super::structure::{Block, Panel, Structure};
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
    let (mut front, mut second, mut previous) = <(Square, Square, Square)>::default();
    let mut scratch = <(Scratch, Scratch)>::default();
    let mut onward: &[u32] = &[];
    let mut factored = Vec::new();
    for panel in &structure.panels {
        let (size, width) = (panel.front.len(), panel.positions.len());
        let assemble = |blocks: &[Block], front: &mut Square, scratch: &mut Scratch| {
            front.clear(size);
            blocks.iter().map(|block| block.assemble(weights, front, scratch)).collect::<Result<Vec<_>, _>>()
        };
        let (early, late) = panel.blocks.split_at(panel.half);
        let (early, late) = rayon::join(
            || assemble(early, &mut front, &mut scratch.0).inspect(|_| front.scatter_runs(&previous, onward)),
            || assemble(late, &mut second, &mut scratch.1),
        );
        let mut blocks = early?;
        blocks.append(&mut late?);
        for column in 0..size {
            front.column_mut(column)[column..]
                .iter_mut()
                .zip(&second.column(column)[column..])
                .for_each(|(value, more)| *value += more);
        }

        let (mut diagonal, _, below, rest) = front.as_mut().split_at_mut(width, width);
        factorise_dense(diagonal.as_mut(), &least[panel.positions.clone()], Par::Seq)
            .map_err(|column| structure.unknowns[panel.positions.start + column])?;
        eliminate(diagonal.as_ref(), below, rest);
        factored.push(Factored { columns: front.as_ref().subcols(0, width).to_owned(), blocks });
        std::mem::swap(&mut front, &mut previous);
        onward = &panel.onward;
    }
    Ok(factored)
}

/// Turns `below` into the factor's rows under `diagonal`, and takes their product off the `rest` of the front.
fn eliminate(diagonal: MatRef<'_, f64>, below: MatMut<'_, f64>, rest: MatMut<'_, f64>) {
    let half = below.nrows() / 2;
    let (mut upper, mut lower) = below.split_at_row_mut(half);
    let solve = |rows: MatMut<'_, f64>| solve_lower_triangular_in_place(diagonal, rows.transpose_mut(), Par::Seq);
    rayon::join(|| solve(upper.as_mut()), || solve(lower.as_mut()));
    let (first, _, across, last) = rest.split_at_mut(half, half);
    let triangle = |target: MatMut<'_, f64>, rows: MatRef<'_, f64>| {
        let full = BlockStructure::Rectangular;
        triangular::matmul(
            target,
            BlockStructure::TriangularLower,
            Accum::Add,
            rows,
            full,
            rows.transpose(),
            full,
            -1.0,
            Par::Seq,
        );
    };
    let triangles = || {
        [(first, upper.as_ref()), (last, lower.as_ref())].into_iter().for_each(|(target, rows)| triangle(target, rows))
    };
    rayon::join(triangles, || matmul(across, Accum::Add, lower.as_ref(), upper.as_ref().transpose(), -1.0, Par::Seq));
}

/// Solves for right-hand sides by position.
pub fn solve_in_place(structure: &Structure, factored: &[Factored], mut right: MatMut<'_, f64>) {
    let steps = || {
        structure
            .panels
            .iter()
            .zip(factored)
            .map(|(panel, part)| (panel, part.columns.split_at_row(panel.positions.len())))
    };
    let onward = |panel: &Panel, row: usize| panel.front[panel.positions.len() + row] as usize;
    for (panel, (diagonal, below)) in steps() {
        let mut own = right.as_mut().subrows_mut(panel.positions.start, panel.positions.len());
        solve_lower_triangular_in_place(diagonal, own.as_mut(), Par::Seq);
        let mut passed = Mat::zeros(below.nrows(), own.ncols());
        matmul(passed.as_mut(), Accum::Replace, below, own.as_ref(), 1.0, Par::Seq);
        for column in 0..passed.ncols() {
            (0..passed.nrows()).for_each(|row| right[(onward(panel, row), column)] -= passed[(row, column)]);
        }
    }
    for (panel, (diagonal, below)) in steps().rev() {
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
    for (Panel { positions, front, .. }, part) in structure.panels.iter().zip(factored) {
        for column in first.max(positions.start)..positions.end {
            let own = column - positions.start;
            (own..front.len())
                .for_each(|row| block[(front[row] as usize - first, column - first)] = part.columns[(row, own)]);
        }
    }
    block
}
