//! The frontal Cholesky factorisation, and solving with it.
//!
//! Work is always cut in the same two halves, so that no result depends on the number of threads.

use super::block::{Block, Scratch};
use super::front;
use super::panels::Panel;
use super::square::Square;
use super::strips::{scalar_product, vectorised};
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
    columns: Vec<f64>,
    /// The columns of the local unknowns, block after block.
    pub locals: Vec<f64>,
}

impl Factored {
    pub fn columns(&self, panel: &Panel) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.columns, panel.front.len(), panel.positions.len())
    }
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
    let subtree = |panels: &[Panel]| {
        let mut front = Square::zeros(panels.first().map_or(0, Panel::slots));
        factorise_chain(structure, panels, &mut front, weights, least).map(|factored| (factored, front))
    };
    let (of_early, of_late) = rayon::join(|| subtree(early), || subtree(late));
    let (mut factored, mut front) = (Vec::new(), Square::zeros(root.first().map_or(0, Panel::slots)));
    for (panels, (own, left)) in [(early, of_early?), (late, of_late?)] {
        panels.last().into_iter().for_each(|last| front::pass_to_root(&left, last, &mut front));
        factored.extend(own);
    }
    factored.extend(factorise_chain(structure, root, &mut front, weights, least)?);
    Ok(factored)
}

/// `front` has what earlier chains leave to the first panel, and is left with the front of the last.
fn factorise_chain(
    structure: &Structure,
    panels: &[Panel],
    front: &mut Square,
    weights: &[f64],
    least: &[f64],
) -> Result<Vec<Factored>, usize> {
    let (mut scratch, mut saved, mut factored) = (Scratch::default(), Vec::new(), Vec::new());
    for (index, panel) in panels.iter().enumerate() {
        let locals = assemble(panel, weights, front, &mut scratch)?;
        let width = panel.positions.len();
        let (mut diagonal, _, below, rest) = front.corner(panel.first_slot).split_at_mut(width, width);
        factorise_dense(diagonal.as_mut(), &least[panel.positions.clone()], Par::Seq)
            .map_err(|column| structure.unknowns[panel.positions.start + column])?;
        eliminate(diagonal.as_ref(), below, rest);
        factored.push(Factored { columns: front.columns(panel.first_slot, width), locals });
        if let Some(next) = panels.get(index + 1) {
            front::advance(front, panel, next, &mut saved);
        }
    }
    Ok(factored)
}

/// Adds a panel's blocks to its front, and returns the factor's columns of their local unknowns.
fn assemble(panel: &Panel, weights: &[f64], front: &mut Square, scratch: &mut Scratch) -> Result<Vec<f64>, usize> {
    let (early, late) = panel.blocks.split_at(panel.half);
    if late.is_empty() {
        return assemble_blocks(early, weights, front, scratch);
    }
    let mut second = Square::zeros(front.size());
    let (early, late) = rayon::join(
        || assemble_blocks(early, weights, front, scratch),
        || assemble_blocks(late, weights, &mut second, &mut Scratch::default()),
    );
    for slot in panel.first_slot..front.size() {
        front.column_mut(slot)[slot..]
            .iter_mut()
            .zip(&second.column(slot)[slot..])
            .for_each(|(sum, more)| *sum += more);
    }
    Ok([early?, late?].concat())
}

fn assemble_blocks(
    blocks: &[Block],
    weights: &[f64],
    front: &mut Square,
    scratch: &mut Scratch,
) -> Result<Vec<f64>, usize> {
    let mut locals = Vec::with_capacity(blocks.iter().map(Block::eliminated_length).sum());
    vectorised(
        #[inline(always)]
        || {
            for block in blocks {
                block.assemble(weights, front, scratch, &mut locals)?;
            }
            Ok(locals)
        },
    )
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
    if right.ncols() == 1
        && let Some(only) = right.as_mut().col_mut(0).try_as_col_major_mut()
    {
        return vectorised(
            #[inline(always)]
            || solve_one(structure, factored, only.as_slice_mut()),
        );
    }
    let steps: Vec<_> = structure
        .panels()
        .zip(factored)
        .map(|(panel, part)| (panel, part.columns(panel).split_at_row(panel.positions.len())))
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

/// The same for one right-hand side, where faer's kernels would take longer to start than to run.
#[inline(always)]
fn solve_one(structure: &Structure, factored: &[Factored], right: &mut [f64]) {
    let steps: Vec<_> = structure.panels().zip(factored).filter(|(panel, _)| !panel.positions.is_empty()).collect();
    let mut on_front: Vec<f64> = Vec::new();
    for &(panel, part) in &steps {
        on_front.clear();
        on_front.extend(panel.front.iter().map(|&position| right[position as usize]));
        for (own, column) in part.columns.chunks_exact(panel.front.len()).enumerate() {
            let solved = on_front[own] / column[own];
            on_front[own] = solved;
            for (value, element) in on_front[own + 1..].iter_mut().zip(&column[own + 1..]) {
                *value -= element * solved;
            }
        }
        panel.front.iter().zip(&on_front).for_each(|(&position, &value)| right[position as usize] = value);
    }
    for &(panel, part) in steps.iter().rev() {
        on_front.clear();
        on_front.extend(panel.front.iter().map(|&position| right[position as usize]));
        for (own, column) in part.columns.chunks_exact(panel.front.len()).enumerate().rev() {
            on_front[own] = (on_front[own] - scalar_product(&column[own + 1..], &on_front[own + 1..])) / column[own];
        }
        right[panel.positions.clone()].copy_from_slice(&on_front[..panel.positions.len()]);
    }
}

/// The dense block of the factor from a position on.
pub fn trailing(structure: &Structure, factored: &[Factored], first: usize) -> Mat<f64> {
    let size = structure.unknowns.len() - first;
    let mut block = Mat::zeros(size, size);
    for (panel @ Panel { positions, front, .. }, part) in structure.panels().zip(factored) {
        let columns = part.columns(panel);
        for column in first.max(positions.start)..positions.end {
            let own = column - positions.start;
            (own..front.len())
                .for_each(|row| block[(front[row] as usize - first, column - first)] = columns[(row, own)]);
        }
    }
    block
}
