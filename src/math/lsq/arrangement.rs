//! Arranging each block's coefficients by the slots of its front.

use super::System;
use super::block::Block;
use super::design::{Design, RowSorter};
use super::panels::Panel;
use super::patterns::PatternFinder;

impl Block {
    /// A block that knows its unknowns, and is still to be arranged. `is_held` is false for each unknown, and is left so.
    pub fn new(system: &System, rows: Vec<usize>, positions: &[Option<usize>], is_held: &mut [bool]) -> Self {
        let mut held = Vec::with_capacity(128);
        for &row in &rows {
            system.each_term(row, |unknown, _| {
                if !std::mem::replace(&mut is_held[unknown], true) {
                    held.push(unknown);
                }
            });
        }
        let mut block = Self { rows, positions: Vec::with_capacity(held.len()), ..Self::default() };
        for unknown in held {
            is_held[unknown] = false;
            match positions[unknown] {
                Some(position) => block.positions.push(position as u32),
                None => block.locals.push(unknown),
            }
        }
        block
    }

    /// Takes the coefficients of a block without local unknowns. Rows with the same first slots then follow each other,
    /// and find their part of the front in the processor's cache.
    fn take_in_order_of_slots(&mut self, design: &Design) {
        let mut order = Vec::from_iter(0..self.rows.len());
        order.sort_by_key(|&index| design.row(index).0);
        self.design.reserve(order.len(), design.all_columns().len());
        order.iter().for_each(|&index| self.design.push_row(design.row(index)));
        self.rows = order.into_iter().map(|index| self.rows[index]).collect();
    }

    /// A rough measure of the time that it takes to assemble.
    pub fn work(&self) -> usize {
        self.columns.len().pow(2) + self.design.all_columns().len() * 20
    }
}

/// Buffers for arranging one panel after another.
pub struct Arranger<'a> {
    system: &'a System,
    /// The unknown at each position.
    unknowns: &'a [usize],
    /// For each unknown of the present panel its slot, and for a local one its index after the last slot.
    indices: Vec<u32>,
    sorted: Design,
    finder: PatternFinder,
}

impl<'a> Arranger<'a> {
    pub fn new(system: &'a System, unknowns: &'a [usize], count: usize) -> Self {
        Self { system, unknowns, indices: vec![0; count], sorted: Design::default(), finder: PatternFinder::default() }
    }

    pub fn arrange(&mut self, panel: &mut Panel) {
        let slots = panel.slots();
        for (&position, slot) in panel.front.iter().zip(panel.first_slot..) {
            self.indices[self.unknowns[position as usize]] = slot as u32;
        }
        let mut sorter = RowSorter::new(slots + panel.blocks.iter().map(|block| block.locals.len()).max().unwrap_or(0));
        for block in &mut panel.blocks {
            block.locals.iter().zip(slots..).for_each(|(&unknown, index)| self.indices[unknown] = index as u32);
            self.sorted.clear();
            for &row in &block.rows {
                self.system.each_term(row, |unknown, value| sorter.add(self.indices[unknown] as usize, value));
                self.sorted.push(sorter.drain());
            }
            block.positions = Vec::new();
            if block.locals.is_empty() {
                block.take_in_order_of_slots(&self.sorted);
                continue;
            }
            let position_at = |slot: usize| panel.front[slot - panel.first_slot];
            (block.design, block.size, block.columns) =
                self.finder.find(&self.sorted, slots, block.locals.len(), position_at);
            block.by_pattern.clone_from(&block.columns);
            block.by_pattern.sort_by_key(|column| column.pattern);
        }
    }
}
