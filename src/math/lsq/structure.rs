//! Where the normal matrix and its factor have elements. It is found once and serves every set of weights.
//!
//! Rows that share a *local* unknown form a block, within which those unknowns are eliminated. All other unknowns have a
//! *position* in the order of elimination. They are eliminated in panels, each with a dense *front*: the positions that
//! are coupled to this or an earlier panel and not yet eliminated. With unknowns in order of time, a front holds the
//! present nodes of clocks and troposphere and the parameters of the whole session, and its size does not grow with time.

use super::design::{Design, RowSorter};
use super::{Condition, System, Undetermined};
use crate::math::graph::Groups;
use rayon::prelude::*;
use std::ops::Range;

/// Wide enough for fast dense kernels, and narrow enough to keep fronts small.
const PANEL_WIDTH: usize = 96;
/// So many rows without local unknowns make a block.
const PLAIN_ROWS: usize = 64;

/// Rows that are assembled together.
#[derive(Debug, Default)]
pub struct Block {
    /// Into the system's rows, with the conditions after them.
    pub rows: Vec<usize>,
    pub locals: Vec<usize>,
    /// The positions that its rows hold, ascending, and the place of each in its panel's front.
    pub positions: Vec<u32>,
    pub places: Vec<u32>,
    /// Each row's coefficients by ascending index into `positions`, or without locals by place, and by index into `locals`.
    pub shared: Design,
    pub own: Design,
}

/// Positions that are eliminated together.
#[derive(Debug)]
pub struct Panel {
    pub positions: Range<usize>,
    /// Ascending, so the panel's own come first.
    pub front: Vec<u32>,
    /// For the rest of the front, the places in the next panel's front.
    pub onward: Vec<u32>,
    /// The blocks whose first position is in this panel.
    pub blocks: Vec<Block>,
    /// Divides the blocks into two halves of equal work.
    pub half: usize,
}

/// The structure of a system.
#[derive(Debug)]
pub struct Structure {
    /// The unknown at each position. Local unknowns, and those that no equation holds, have none.
    pub unknowns: Vec<usize>,
    pub positions: Vec<Option<usize>>,
    pub panels: Vec<Panel>,
    pub locals: usize,
    /// By position.
    pub conditions: Vec<Vec<(usize, f64)>>,
    pub first_condition: usize,
    /// By position.
    pub consider_variances: Vec<f64>,
}

impl Structure {
    /// `order` lists every unknown once, in the order of elimination.
    pub fn of(system: &System, order: &[usize]) -> Result<Self, Undetermined> {
        let (mut held, mut local) = (vec![false; order.len()], vec![false; order.len()]);
        system.design.all_columns().iter().for_each(|&unknown| held[unknown as usize] = true);
        system.locals.iter().for_each(|&unknown| local[unknown] = true);
        let unknowns: Vec<usize> = order.iter().copied().filter(|&unknown| held[unknown] && !local[unknown]).collect();
        let mut positions = vec![None; order.len()];
        unknowns.iter().enumerate().for_each(|(position, &unknown)| positions[unknown] = Some(position));
        let conditions = by_position(&system.conditions, &positions)?;
        let mut consider_variances = vec![0.0; unknowns.len()];
        system
            .consider_variances
            .iter()
            .filter_map(|&(unknown, variance)| Some((positions[unknown]?, variance)))
            .for_each(|(position, variance)| consider_variances[position] += variance);

        let scratch = || vec![0; unknowns.len()];
        let blocks: Vec<Block> = group_rows(system, &local, &positions)
            .into_par_iter()
            .map_init(scratch, |scratch, rows| Block::new(system, rows, &positions, scratch))
            .collect();
        let locals = blocks.iter().map(|block| block.locals.len()).sum();
        Ok(Self {
            panels: panels(unknowns.len(), blocks),
            unknowns,
            positions,
            locals,
            conditions,
            first_condition: system.design.rows(),
            consider_variances,
        })
    }

    pub fn blocks(&self) -> impl Iterator<Item = &Block> {
        self.panels.iter().flat_map(|panel| &panel.blocks)
    }
}

/// Conditions with the position of each unknown in place of its number.
pub fn by_position(conditions: &[Condition], positions: &[Option<usize>]) -> Result<Vec<Condition>, Undetermined> {
    let place =
        |&(unknown, value): &(usize, f64)| Ok((positions[unknown].ok_or_else(|| Undetermined(vec![unknown]))?, value));
    conditions.iter().map(|condition| condition.iter().map(place).collect()).collect()
}

/// The rows of each block. Those without local unknowns go with others that start in the same panel.
fn group_rows(system: &System, local: &[bool], positions: &[Option<usize>]) -> Vec<Vec<usize>> {
    let mut groups = Groups::new(local.len(), []);
    let join = |row: usize| {
        let mut own = system.design.terms(row).map(|term| term.0).filter(|&unknown| local[unknown]);
        let first = own.next()?;
        for other in own {
            groups.join([first, other]);
        }
        Some(first)
    };
    let firsts: Vec<Option<usize>> = (0..system.design.rows()).map(join).collect();
    let (mut blocks, mut block_of): (Vec<Vec<usize>>, _) = (Vec::new(), vec![None; local.len()]);
    let mut filling: Vec<Option<usize>> = vec![None; local.len() / PANEL_WIDTH + 1];
    for (row, first) in firsts.into_iter().chain(system.conditions.iter().map(|_| None)).enumerate() {
        let slot = match first {
            Some(first) => &mut block_of[groups.of(first)],
            None => {
                let mut start = None;
                each_term(system, row, |unknown, _| start = start.into_iter().chain(positions[unknown]).min());
                let slot = &mut filling[start.unwrap_or(0) / PANEL_WIDTH];
                slot.take_if(|&mut block| blocks[block].len() == PLAIN_ROWS);
                slot
            }
        };
        let block = *slot.get_or_insert(blocks.len());
        match blocks.get_mut(block) {
            Some(rows) => rows.push(row),
            None => blocks.push(vec![row]),
        }
    }
    blocks
}

/// Visits the coefficients of a row, or beyond the rows those of a condition.
fn each_term(system: &System, row: usize, mut visit: impl FnMut(usize, f64)) {
    match row.checked_sub(system.design.rows()) {
        Some(condition) => system.conditions[condition].iter().for_each(|&(unknown, value)| visit(unknown, value)),
        None => system.design.terms(row).for_each(|(unknown, value)| visit(unknown, value)),
    }
}

impl Block {
    /// `indices` has one zero per position, and is left so.
    fn new(system: &System, rows: Vec<usize>, positions: &[Option<usize>], indices: &mut [u32]) -> Self {
        let (mut block, mut terms) = (Self::default(), 0);
        for &row in &rows {
            each_term(system, row, |unknown, _| {
                terms += 1;
                match positions[unknown] {
                    Some(position) if std::mem::replace(&mut indices[position], 1) == 0 => {
                        block.positions.push(position as u32)
                    }
                    None if !block.locals.contains(&unknown) => block.locals.push(unknown),
                    _ => {}
                }
            });
        }
        block.positions.sort_unstable();
        block.positions.iter().zip(0..).for_each(|(&position, index)| indices[position as usize] = index);
        block.shared.reserve(rows.len(), terms);
        let (mut shared, mut own) = (RowSorter::new(block.positions.len()), RowSorter::new(block.locals.len()));
        for &row in &rows {
            each_term(system, row, |unknown, value| match positions[unknown] {
                Some(position) => shared.add(indices[position] as usize, value),
                None => own.add(block.locals.iter().position(|&local| local == unknown).unwrap_or(0), value),
            });
            block.shared.push(shared.drain());
            block.own.push(own.drain());
        }
        block.positions.iter().for_each(|&position| indices[position as usize] = 0);
        Self { rows, ..block }
    }

    /// Gives it its places in a front.
    fn place(&mut self, places: Vec<u32>) {
        if self.locals.is_empty() {
            self.shared.renumber(&places);
        }
        self.places = places;
    }

    fn work(&self) -> usize {
        let dense = if self.locals.is_empty() { 0 } else { self.positions.len().pow(2) * (2 + self.locals.len()) / 4 };
        dense + self.shared.all_columns().len() * 20
    }
}

fn panels(size: usize, mut blocks: Vec<Block>) -> Vec<Panel> {
    let first_of = |block: &Block| block.positions.first().map_or(0, |&first| first as usize);
    blocks.sort_by_key(|block| first_of(block) / PANEL_WIDTH);
    let mut blocks = blocks.into_iter().peekable();
    let (mut panels, mut places): (Vec<Panel>, _) = (Vec::new(), vec![None; size]);
    let mut start = 0;
    while start < size || panels.is_empty() {
        let mut front: Vec<u32> = panels.last().map_or(Vec::new(), |last| last.front[last.positions.len()..].to_vec());
        let mut own = Vec::new();
        let mut end = start;
        // Once the front holds all that is left, one panel takes it.
        loop {
            let from = end;
            end = size.min(end + PANEL_WIDTH);
            let taken = own.len();
            own.extend(std::iter::from_fn(|| blocks.next_if(|block| first_of(block) < end.max(1))));
            let coupled = own[taken..].iter().flat_map(|block| &block.positions).copied();
            front.extend(
                (from as u32..end as u32)
                    .chain(coupled)
                    .filter(|&position| places[position as usize].replace(0).is_none()),
            );
            if end == size || front.len() < size - start {
                break;
            }
        }
        front.sort_unstable();
        front.iter().zip(0..).for_each(|(&position, place)| places[position as usize] = Some(place));
        let place = |&position: &u32| places[position as usize].unwrap_or(0);
        own.iter_mut().for_each(|block| block.place(block.positions.iter().map(place).collect()));
        if let Some(last) = panels.last_mut() {
            last.onward = last.front[last.positions.len()..].iter().map(place).collect();
        }
        let mut left = own.iter().map(Block::work).sum::<usize>() / 2;
        let half =
            own.iter().take_while(|block| left.checked_sub(block.work()).map(|rest| left = rest).is_some()).count();
        panels.push(Panel { positions: start..end, front, onward: Vec::new(), blocks: own, half });
        start = end;
    }
    panels
}
