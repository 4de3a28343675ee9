//! The columns of a block that are multiples of one another, and the one *pattern* that stands for them.
//!
//! Within one scan, a station's clock, wet delay and gradients all shift the same delays alike. A block's own algebra is
//! done on its few patterns, and only the exchange with a front sees every column.

use super::design::Design;
use super::square::Square;

/// So many columns are exchanged with a front at once, and share the loads of slots.
const AT_ONCE: usize = 4;

/// One column of a block: `scale` times a pattern.
#[derive(Debug, Clone, Copy)]
pub struct Column {
    /// Where it is in the order of elimination, and in the front.
    pub position: u32,
    pub slot: u32,
    /// An index into the block's own matrix.
    pub pattern: u32,
    /// It is 1 for the first column of a pattern.
    pub scale: f64,
}

/// Adds to the lower triangle of a `front` what a matrix of `patterns` is in `columns` with ascending slots.
/// That spoils a few elements above the diagonal.
#[inline(never)]
pub fn scatter(patterns: &Square, columns: &[Column], front: &mut Square) {
    let whole = columns.len() / AT_ONCE * AT_ONCE;
    for first in (0..whole).step_by(AT_ONCE) {
        scatter_first::<AT_ONCE>(patterns, &columns[first..], front);
    }
    for first in whole..columns.len() {
        scatter_first::<1>(patterns, &columns[first..], front);
    }
}

/// The same for the first few of them.
#[inline(always)]
fn scatter_first<const COUNT: usize>(patterns: &Square, columns: &[Column], front: &mut Square) {
    let size = front.size();
    let (mut rest, mut passed) = (front.values_mut(), 0);
    let mut to: [&mut [f64]; COUNT] = std::array::from_fn(|_| Default::default());
    let (mut from, mut scales) = ([&[][..]; COUNT], [0.0; COUNT]);
    for (index, own) in columns[..COUNT].iter().enumerate() {
        (to[index], rest) = rest[(own.slot as usize - passed) * size..].split_at_mut(size);
        (from[index], scales[index], passed) =
            (patterns.column(own.pattern as usize), own.scale, own.slot as usize + 1);
    }
    for &Column { slot, pattern, scale, .. } in columns {
        for index in 0..COUNT {
            to[index][slot as usize] += scale * scales[index] * from[index][pattern as usize];
        }
    }
}

/// Turns a matrix of zeros into the lower triangle of the covariance of the `patterns`, from that of a `front`.
/// `columns` are by ascending pattern.
#[inline(never)]
pub fn gather(front: &Square, mut columns: &[Column], patterns: &mut Square, sums: &mut Vec<f64>) {
    for members in columns.chunk_by(|a, b| a.pattern == b.pattern) {
        let to = patterns.column_mut(members[0].pattern as usize);
        if let [only] = members {
            let from = front.column(only.slot as usize);
            for row in columns {
                to[row.pattern as usize] += row.scale * from[row.slot as usize];
            }
        } else {
            sums.clear();
            sums.resize(columns.len(), 0.0);
            members.chunks(4).for_each(|some| add_columns(front, some, columns, sums));
            for (row, sum) in columns.iter().zip(sums.iter()) {
                to[row.pattern as usize] += row.scale * sum;
            }
        }
        columns = &columns[members.len()..];
    }
}

/// Adds up to four scaled columns of a `front` to `sums`, which has an element for each of `rows`.
#[inline(never)]
fn add_columns(front: &Square, columns: &[Column], rows: &[Column], sums: &mut [f64]) {
    let scaled = |index: usize| match columns.get(index) {
        Some(column) => (column.scale, front.column(column.slot as usize)),
        None => (0.0, front.column(columns[0].slot as usize)),
    };
    let (a, b, c, d) = (scaled(0), scaled(1), scaled(2), scaled(3));
    for (row, sum) in rows.iter().zip(sums) {
        let slot = row.slot as usize;
        *sum += (a.0 * a.1[slot] + b.0 * b.1[slot]) + (c.0 * c.1[slot] + d.0 * d.1[slot]);
    }
}

/// Buffers for finding the patterns of one block after another.
#[derive(Debug, Default)]
pub struct PatternFinder {
    /// For each slot its kind, and its first coefficient. Columns of one kind are in proportion as far as they have been
    /// read. Kind 0 has had only zeros.
    kinds: Vec<(usize, f64)>,
    /// The slots that have a coefficient.
    held: Vec<usize>,
    /// The kinds into which one row splits earlier ones: each earlier kind, with a coefficient over its first.
    splits: Vec<(usize, f64)>,
    /// For each kind, its pattern and that pattern's first coefficient.
    patterns: Vec<Option<(usize, f64)>>,
    /// For each slot, the pattern of which it is the first column.
    leaders: Vec<Option<usize>>,
}

impl PatternFinder {
    /// `design` has a column for each of the `slots`, and then one for each of the `locals`. Returns the coefficients of
    /// the local unknowns and then of the patterns, the number of all those, and the columns by ascending slot.
    pub fn find(
        &mut self,
        design: &Design,
        slots: usize,
        locals: usize,
        position_at: impl Fn(usize) -> u32,
    ) -> (Design, usize, Vec<Column>) {
        let kinds = self.sort_into_kinds(design, slots);
        self.patterns.clear();
        self.patterns.resize(kinds, None);
        self.leaders.resize(slots, None);
        let mut size = locals;
        let column = |&slot: &usize| {
            let (kind, first) = std::mem::take(&mut self.kinds[slot]);
            self.leaders[slot] = self.patterns[kind].is_none().then_some(size);
            size += usize::from(self.leaders[slot].is_some());
            let (pattern, of_pattern) = *self.patterns[kind].get_or_insert((size - 1, first));
            Column {
                position: position_at(slot),
                slot: slot as u32,
                pattern: pattern as u32,
                scale: first / of_pattern,
            }
        };
        let columns = self.held.iter().map(column).collect();
        let mut coefficients = Design::default();
        coefficients.reserve(design.rows(), kinds + 2 * design.rows());
        for row in 0..design.rows() {
            let shared = design.row(row).0.partition_point(|&column| (column as usize) < slots);
            let of_locals = design.terms(row).skip(shared).map(|(column, value)| (column - slots, value));
            let leading = |(slot, value): (usize, f64)| Some((self.leaders[slot]?, value));
            coefficients.push(of_locals.chain(design.terms(row).take(shared).filter_map(leading)));
        }
        (coefficients, size, columns)
    }

    /// Fills `kinds` and `held`, and returns a number above every kind.
    fn sort_into_kinds(&mut self, design: &Design, slots: usize) -> usize {
        self.kinds.resize(slots, (0, 0.0));
        self.held.clear();
        let mut next_kind = 1;
        for row in 0..design.rows() {
            self.splits.clear();
            for (slot, value) in design.terms(row).take_while(|term| term.0 < slots) {
                let (kind, first) = &mut self.kinds[slot];
                if *kind == 0 {
                    *first = value;
                    self.held.push(slot);
                }
                let split = (*kind, value / *first);
                let known = self.splits.iter().rposition(|&each| each == split).unwrap_or_else(|| {
                    self.splits.push(split);
                    self.splits.len() - 1
                });
                *kind = next_kind + known;
            }
            next_kind += self.splits.len();
        }
        self.held.sort_unstable();
        next_kind
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_columns_in_exact_proportion_share_a_pattern() {
        let rows =
            [[2.0, -6.0, 2.0, 0.0, 2.0, 0.0], [-2.0, 6.0, 0.0, 0.0, -2.000_001, 5.0], [0.0, 0.0, 0.0, 3.0, 0.0, 1.0]];
        let mut design = Design::default();
        rows.iter().for_each(|row| design.push(row.iter().copied().enumerate()));
        let (coefficients, count, columns) = PatternFinder::default().find(&design, 6, 0, |slot| slot as u32);
        assert_eq!((count, columns.iter().map(|each| each.pattern).collect()), (5, vec![0, 0, 1, 2, 3, 4]));
        for (row, values) in rows.iter().enumerate() {
            let value = |column: &Column| {
                let own = coefficients.terms(row).find(|term| term.0 == column.pattern as usize);
                own.map_or(0.0, |term| term.1 * column.scale)
            };
            assert_eq!(columns.iter().map(value).collect::<Vec<_>>(), values);
        }
    }
}
