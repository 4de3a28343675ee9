//! Where the normal matrix and its factor have elements. It is found once and serves every set of weights.
//!
//! Rows that share a *local* unknown form a block, within which those unknowns are eliminated. All other unknowns have a
//! *position* in the order of elimination. They are eliminated in panels, each with a dense *front*: the positions that
//! are coupled to this or an earlier panel and not yet eliminated. With unknowns in order of time, a front holds the
//! present nodes of clocks and troposphere and the parameters of the whole session, and its size does not grow with time.
//! The panels form three chains: the two [subtrees](super::elimination_tree) and their root. A *slot* is an index into
//! a front.

use super::block::Block;
use super::design::RowSorter;
use super::panels::{Layout, Panel};
use super::{Condition, System, Undetermined, elimination_tree, patterns};
use crate::math::graph::Groups;
use rayon::prelude::*;

/// So many rows without local unknowns make a block.
const PLAIN_ROWS: usize = 64;

/// The structure of a system.
#[derive(Debug)]
pub struct Structure {
    /// The unknown at each position. Local unknowns, and those that no equation holds, have none.
    pub unknowns: Vec<usize>,
    pub positions: Vec<Option<usize>>,
    /// The panels of the early subtree, the late subtree and the root, which has at least one.
    pub chains: [Vec<Panel>; 3],
    pub locals: usize,
    /// The conditions, with each unknown given by its position.
    pub conditions: Vec<Vec<(usize, f64)>>,
    pub first_condition: usize,
    /// The consider variance of the unknown at each position.
    pub consider_variances: Vec<f64>,
}

impl Structure {
    /// `order` lists every unknown once, in the order of elimination.
    pub fn of(system: &System, order: &[usize]) -> Result<Self, Undetermined> {
        let (mut held, mut local) = (vec![false; order.len()], vec![false; order.len()]);
        system.design.all_columns().iter().for_each(|&unknown| held[unknown as usize] = true);
        system.locals.iter().for_each(|&unknown| local[unknown] = true);
        let shared: Vec<usize> = order.iter().copied().filter(|&unknown| held[unknown] && !local[unknown]).collect();
        let leaders = leaders(system, &local);
        let together: Vec<usize> = (0..).zip(&leaders).map(|(row, leader)| leader.unwrap_or(row)).collect();
        let parts = elimination_tree::divide(system, &shared, order.len(), &together);
        let layout = Layout::of(parts.each_ref().map(Vec::len));
        let unknowns = parts.concat();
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
        let blocks: Vec<Block> = group_rows(system, &leaders, &positions, &layout)
            .into_par_iter()
            .map_init(scratch, |scratch, rows| Block::new(system, rows, &positions, scratch))
            .collect();
        let locals = blocks.iter().map(|block| block.locals.len()).sum();
        Ok(Self {
            chains: layout.chains(blocks),
            unknowns,
            positions,
            locals,
            conditions,
            first_condition: system.design.rows(),
            consider_variances,
        })
    }

    /// All panels, in the order of elimination.
    pub fn panels(&self) -> impl DoubleEndedIterator<Item = &Panel> {
        self.chains.iter().flatten()
    }
}

/// Conditions with the position of each unknown in place of its number.
pub fn by_position(conditions: &[Condition], positions: &[Option<usize>]) -> Result<Vec<Condition>, Undetermined> {
    let slot =
        |&(unknown, value): &(usize, f64)| Ok((positions[unknown].ok_or_else(|| Undetermined(vec![unknown]))?, value));
    conditions.iter().map(|condition| condition.iter().map(slot).collect()).collect()
}

/// For each row with local unknowns, the first of the rows that those tie it to.
fn leaders(system: &System, local: &[bool]) -> Vec<Option<usize>> {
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
    let mut leaders = vec![None; local.len()];
    (0..).zip(firsts).map(|(row, first)| Some(*leaders[groups.of(first?)].get_or_insert(row))).collect()
}

/// The rows of each block. Those without local unknowns go with others that start in the same panel.
fn group_rows(
    system: &System,
    leaders: &[Option<usize>],
    positions: &[Option<usize>],
    layout: &Layout,
) -> Vec<Vec<usize>> {
    let (mut blocks, mut block_of): (Vec<Vec<usize>>, _) = (Vec::new(), vec![None; leaders.len()]);
    let mut filling: Vec<Option<usize>> = vec![None; positions.len() + 1];
    for (row, leader) in leaders.iter().copied().chain(system.conditions.iter().map(|_| None)).enumerate() {
        let slot = match leader {
            Some(leader) => &mut block_of[leader],
            None => {
                let mut start = None;
                each_term(system, row, |unknown, _| start = start.into_iter().chain(positions[unknown]).min());
                let slot = &mut filling[layout.panel_start(start)];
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
        if !block.locals.is_empty() {
            (block.shared, block.patterns, block.columns) = patterns::of(&block.shared, block.positions.len());
        }
        Self { rows, ..block }
    }

    /// Numbers its columns by their slots in a front.
    pub fn slot(&mut self, slots: &[u32]) {
        if self.locals.is_empty() {
            self.shared.renumber(slots);
        }
        self.columns.iter_mut().zip(slots).for_each(|(column, &slot)| column.slot = slot);
        self.by_pattern.clone_from(&self.columns);
        self.by_pattern.sort_by_key(|column| column.pattern);
    }

    pub fn work(&self) -> usize {
        self.columns.len().pow(2) + self.shared.all_columns().len() * 20
    }
}
