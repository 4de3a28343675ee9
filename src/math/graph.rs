//! Connected groups of items.

/// Items joined into groups, each named by its lowest member.
#[derive(Debug, Clone)]
pub struct Groups(Vec<usize>);

impl Groups {
    pub fn new(items: usize, links: impl IntoIterator<Item = [usize; 2]>) -> Self {
        let mut groups = Self((0..items).collect());
        for link in links {
            groups.join(link);
        }
        groups
    }

    /// The group of an item.
    pub fn of(&self, mut item: usize) -> usize {
        while self.0[item] != item {
            item = self.0[item];
        }
        item
    }

    /// Joins two items; false if they were in one group already.
    pub fn join(&mut self, link: [usize; 2]) -> bool {
        let [first, second] = link.map(|item| self.of(item));
        let (low, high) = (first.min(second), first.max(second));
        for item in [high, link[0], link[1]] {
            self.0[item] = low;
        }
        low != high
    }
}

/// The group that occurs most often. In a tie, it is the lowest.
pub fn most_common(groups: impl IntoIterator<Item = usize>) -> Option<usize> {
    let mut counts = std::collections::BTreeMap::<usize, usize>::new();
    groups.into_iter().for_each(|group| *counts.entry(group).or_default() += 1);
    counts.into_iter().rev().max_by_key(|&(_, count)| count).map(|(group, _)| group)
}
