//! Cutting the subtrees and the root into panels, and finding the front of each.

use super::block::Block;
use super::elimination_tree;
use std::ops::Range;

/// Wide enough for fast dense kernels, and narrow enough to keep fronts small.
const PANEL_WIDTH: usize = 48;

/// Positions that are eliminated together.
#[derive(Debug)]
pub struct Panel {
    pub positions: Range<usize>,
    /// Ascending, so the panel's own come first.
    pub front: Vec<u32>,
    /// For the rest of the front, the slots in the next panel's front. After a subtree's last panel comes the root's first.
    pub onward: Vec<u32>,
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
        self.panel_start(block.positions.first().map(|&first| first as usize))
    }

    /// The panels, with each block in its own.
    pub fn chains(&self, mut blocks: Vec<Block>) -> [Vec<Panel>; 3] {
        blocks.sort_by_cached_key(|block| self.start_of(block));
        let [of_root, of_late] = [2, 1]
            .map(|chain| blocks.split_off(blocks.partition_point(|block| self.start_of(block) < self.0[chain].start)));
        let subtree = |chain: usize, blocks| {
            if self.0[chain].is_empty() { Vec::new() } else { self.chain(chain, blocks, &mut []) }
        };
        let (mut early, mut late) = rayon::join(|| subtree(0, blocks), || subtree(1, of_late));
        let mut ends: Vec<&mut Panel> = early.last_mut().into_iter().chain(late.last_mut()).collect();
        let mut root = self.chain(2, of_root, &mut ends);
        for panel in &mut root {
            panel.half = elimination_tree::half(&Vec::from_iter(panel.blocks.iter().map(Block::work)));
        }
        [early, late, root]
    }

    /// The panels of one chain, which takes over the fronts of those `before` it.
    fn chain(&self, chain: usize, blocks: Vec<Block>, before: &mut [&mut Panel]) -> Vec<Panel> {
        let (Range { mut start, end: chain_end }, size) = (self.0[chain].clone(), self.0[2].end);
        let mut blocks = blocks.into_iter().peekable();
        let (mut panels, mut slots): (Vec<Panel>, _) = (Vec::new(), vec![None; size]);
        let mut joins = |front: &mut Vec<u32>, position: u32| {
            front.extend(slots[position as usize].replace(0).is_none().then_some(position))
        };
        let mut front = Vec::new();
        before.iter().flat_map(|panel| panel.rest()).for_each(|&position| joins(&mut front, position));
        while start < chain_end || panels.is_empty() {
            let (mut own, mut end) = (Vec::new(), start);
            // Once the front holds all that is left, one panel takes it.
            loop {
                let (from, taken) = (end, own.len());
                end = chain_end.min(end + PANEL_WIDTH);
                own.extend(std::iter::from_fn(|| blocks.next_if(|block| self.start_of(block) <= from)));
                let coupled = own[taken..].iter().flat_map(|block| &block.positions).copied();
                (from as u32..end as u32).chain(coupled).for_each(|position| joins(&mut front, position));
                if end == chain_end || front.len() < size - start {
                    break;
                }
            }
            front.sort_unstable();
            let panel = Panel { positions: start..end, front, onward: Vec::new(), half: own.len(), blocks: own };
            (front, start) = (panel.rest().to_vec(), end);
            panels.push(panel);
        }

        let mut slots = vec![0; size];
        for index in 0..panels.len() {
            let (earlier, [panel, ..]) = panels.split_at_mut(index) else { break };
            panel.front.iter().zip(0..).for_each(|(&position, slot)| slots[position as usize] = slot);
            let slot = |positions: &[u32]| Vec::from_iter(positions.iter().map(|&position| slots[position as usize]));
            panel.blocks.iter_mut().for_each(|block| block.slot(&slot(&block.positions)));
            match earlier.last_mut() {
                Some(last) => last.onward = slot(last.rest()),
                None => before.iter_mut().for_each(|last| last.onward = slot(last.rest())),
            }
        }
        panels
    }
}

impl Panel {
    /// The positions of its front that are not its own.
    pub fn rest(&self) -> &[u32] {
        &self.front[self.positions.len()..]
    }
}
