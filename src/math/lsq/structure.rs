//! Where the normal matrix and its factor have elements. It is found once and serves every set of weights.
//!
//! Rows that share a *local* unknown form a block, within which those unknowns are eliminated. All other unknowns have a
//! *position* in the order of elimination. They are eliminated in panels, each with a dense *front*: the positions that
//! are coupled to this or an earlier panel and not yet eliminated. With unknowns in order of time, a front holds the
//! present nodes of clocks and troposphere and the parameters of the whole session, and its size does not grow with time.
//! The panels form three chains: the two [subtrees](super::elimination_tree) and their root. A *slot* is an index into
//! a front.

use super::arrangement::Arranger;
use super::block::Block;
use super::panels::{Layout, Panel};
use super::{Condition, System, Undetermined, elimination_tree};
use crate::math::graph::Groups;
use rayon::prelude::*;

/// So many rows without local unknowns make a block.
const PLAIN_ROWS: usize = 512;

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

        let blocks: Vec<Block> = group_rows(system, &leaders, &positions, &layout)
            .into_par_iter()
            .map_init(|| vec![false; order.len()], |is_held, rows| Block::new(system, rows, &positions, is_held))
            .collect();
        let locals = blocks.iter().map(|block| block.locals.len()).sum();
        let mut chains = layout.chains(blocks);
        (chains.par_iter_mut().flatten())
            .for_each_init(|| Arranger::new(system, &unknowns, order.len()), |arranger, panel| arranger.arrange(panel));
        for panel in &mut chains[2] {
            panel.half = elimination_tree::half(&Vec::from_iter(panel.blocks.iter().map(Block::work)));
        }
        Ok(Self {
            chains,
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
                system.each_term(row, |unknown, _| start = start.into_iter().chain(positions[unknown]).min());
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
