//! Cutting the subtrees and the root into panels, and finding the front of each.

use super::block::Block;
use std::ops::Range;

/// Wide enough for fast dense kernels, and narrow enough to keep fronts small.
const PANEL_WIDTH: usize = 48;

/// Positions that are eliminated together.
#[derive(Debug, Default)]
pub struct Panel {
    pub positions: Range<usize>,
    /// The chain's own positions in ascending order, so that the panel's come first. Those of later chains follow, the
    /// first to join last, so that they keep their slots.
    pub front: Vec<u32>,
    /// The slot of its first position. Every front of a chain ends in the same slot.
    pub first_slot: usize,
    /// For the rest of the front, the slots in the next panel's front. After a subtree's last panel comes the root's first.
    pub onward: Vec<u32>,
    /// So many of the last positions have the same slots there, and are not that panel's own.
    pub kept: usize,
    /// The blocks whose first position is in this panel.
    pub blocks: Vec<Block>,
    /// The blocks from here on are left to a second thread. In a subtree there are none.
    pub half: usize,
}

/// The positions of the early subtree, the late subtree and the root.
pub struct Layout([Range<usize>; 3]);

impl Layout {
    pub fn of([early, late, root]: [usize; 3]) -> Self {
        Self([0..early, early..early + late, early + late..early + late + root])
    }

    /// Where the panel begins that takes rows with this first position. Rows with none go to the root.
    pub fn panel_start(&self, first: Option<usize>) -> usize {
        let chain = |first: usize| Some((first, self.0.iter().find(|chain| chain.contains(&first))?));
        first.and_then(chain).map_or(self.0[2].start, |(first, chain)| first - (first - chain.start) % PANEL_WIDTH)
    }

    fn start_of(&self, block: &Block) -> usize {
        self.panel_start(block.positions.iter().min().map(|&first| first as usize))
    }

    /// The panels, with each block in its own.
    pub fn chains(&self, blocks: Vec<Block>) -> [Vec<Panel>; 3] {
        let mut by_start: Vec<Vec<Block>> = std::iter::repeat_with(Vec::new).take(self.0[2].end + 1).collect();
        blocks.into_iter().for_each(|block| by_start[self.start_of(&block)].push(block));
        let [mut early, mut late] = [0, 1].map(|chain| self.chain(chain, &mut by_start, &mut []));
        let mut ends: Vec<&mut Panel> = early.last_mut().into_iter().chain(late.last_mut()).collect();
        let root = self.chain(2, &mut by_start, &mut ends);
        [early, late, root]
    }

    /// The panels of one chain, which takes over the fronts of those `before` it.
    fn chain(&self, chain: usize, blocks_by_start: &mut [Vec<Block>], before: &mut [&mut Panel]) -> Vec<Panel> {
        let (own, size) = (self.0[chain].clone(), self.0[2].end);
        let mut has_joined = vec![false; size];
        let mut is_new = |position: &u32| !std::mem::replace(&mut has_joined[*position as usize], true);
        let mut rest = Vec::from_iter(before.iter().flat_map(|panel| panel.rest()).copied().filter(&mut is_new));
        let mut panels = Vec::new();
        // The root has a panel even without positions, for rows that hold only local unknowns.
        for start in (own.start..own.end.max(own.start + usize::from(chain == 2))).step_by(PANEL_WIDTH) {
            let (end, blocks) = (own.end.min(start + PANEL_WIDTH), std::mem::take(&mut blocks_by_start[start]));
            let coupled = blocks.iter().flat_map(|block| &block.positions).copied();
            let mut front: Vec<u32> = (start as u32..end as u32).chain(coupled).filter(&mut is_new).collect();
            front.sort_unstable();
            front.append(&mut rest);
            front.sort_by_key(|&position| position.min(own.end as u32));
            let panel = Panel { positions: start..end, front, half: blocks.len(), blocks, ..Panel::default() };
            rest = panel.rest().to_vec();
            panels.push(panel);
        }
        assign_slots(&mut panels, before, size);
        panels
    }
}

/// Gives each front of a chain its slots, and tells them to the panel before it.
fn assign_slots(panels: &mut [Panel], before: &mut [&mut Panel], positions: usize) {
    let (mut slots, largest) = (vec![0; positions], panels.iter().map(|panel| panel.front.len()).max().unwrap_or(0));
    for index in 0..panels.len() {
        let (earlier, [panel, ..]) = panels.split_at_mut(index) else { break };
        panel.first_slot = largest - panel.front.len();
        panel.front.iter().zip(panel.first_slot..).for_each(|(&position, slot)| slots[position as usize] = slot as u32);
        let onward = |last: &Panel| Vec::from_iter(last.rest().iter().map(|&position| slots[position as usize]));
        match earlier.last_mut() {
            Some(last) => {
                let from_the_end = last.rest().iter().rev().zip(panel.rest().iter().rev());
                (last.kept, last.onward) =
                    (from_the_end.take_while(|(here, there)| here == there).count(), onward(last));
            }
            None => before.iter_mut().for_each(|last| last.onward = onward(last)),
        }
    }
}

impl Panel {
    /// The positions of its front that are not its own.
    pub fn rest(&self) -> &[u32] {
        &self.front[self.positions.len()..]
    }

    pub fn first_slot_of_rest(&self) -> usize {
        self.first_slot + self.positions.len()
    }

    /// The size of the matrix that holds the fronts of its chain.
    pub fn slots(&self) -> usize {
        self.first_slot + self.front.len()
    }

    /// Each block with its part of `eliminated`, which is what [`Block::assemble`] has left of all of them.
    pub fn blocks_with<'a>(&'a self, eliminated: &'a [f64]) -> impl Iterator<Item = (&'a Block, &'a [f64])> {
        self.blocks.iter().scan(eliminated, |rest, block| Some((block, rest.split_off(..block.eliminated_length())?)))
    }
}
