//! The pattern of the normal matrix, found once, and its values for each set of weights.

use super::design::Design;
use super::{System, Undetermined};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{simplicial, supernodal};
use faer::sparse::{SymbolicSparseColMat, SymbolicSparseColMatRef};
use rayon::prelude::*;

/// Columns per parallel task. It is fixed, so that sums do not depend on the number of threads.
const CHUNK: usize = 64;

/// A system's rows in elimination order, with the symbolic factorisation of their normal matrix.
///
/// A *position* is an unknown's place in that order. Unknowns that no equation holds have none.
pub struct Normals {
    /// The unknown at each position.
    pub unknowns: Vec<usize>,
    pub positions: Vec<Option<usize>>,
    /// The equations, then the conditions, by ascending position.
    pub rows: Design,
    pub first_condition: usize,
    /// The variance of each position's blur.
    pub blurs: Vec<f64>,
    /// For each position, the rows that hold it and where in the row it stands.
    holders: Vec<Vec<(u32, u32)>>,
    lower: SymbolicSparseColMat<u32>,
    pub symbolic: supernodal::SymbolicSupernodalCholesky<u32>,
}

impl Normals {
    /// `order` lists every unknown once, in the order of elimination.
    pub fn analyse(system: &System, order: &[usize]) -> Result<Self, Undetermined> {
        let mut uses = vec![0; order.len()];
        for &column in system.design.all_columns() {
            uses[column as usize] += 1;
        }
        let unknowns: Vec<usize> = order.iter().copied().filter(|&unknown| uses[unknown] > 0).collect();
        let mut positions = vec![None; order.len()];
        for (position, &unknown) in unknowns.iter().enumerate() {
            positions[unknown] = Some(position);
        }

        let mut rows = Design::default();
        let mut holders: Vec<Vec<(u32, u32)>> = unknowns.iter().map(|&id| Vec::with_capacity(uses[id])).collect();
        let mut sorted: Vec<(usize, f64)> = Vec::new();
        let mut push = |terms: &mut dyn Iterator<Item = (usize, f64)>| {
            sorted.clear();
            for (unknown, value) in terms {
                sorted.push((positions[unknown].ok_or_else(|| Undetermined(vec![unknown]))?, value));
            }
            sorted.sort_unstable_by_key(|&(position, _)| position);
            sorted.dedup_by(|next, kept| (next.0 == kept.0).then(|| kept.1 += next.1).is_some());
            let row = rows.rows();
            rows.push(sorted.iter().copied());
            for (place, &position) in rows.row(row).0.iter().enumerate() {
                holders[position as usize].push((row as u32, place as u32));
            }
            Ok(())
        };
        for row in 0..system.design.rows() {
            push(&mut system.design.terms(row))?;
        }
        for condition in &system.conditions {
            push(&mut condition.iter().copied())?;
        }

        let mut blurs = vec![0.0; unknowns.len()];
        system
            .blurs
            .iter()
            .filter_map(|&(unknown, variance)| Some((positions[unknown]?, variance)))
            .for_each(|(position, variance)| blurs[position] += variance);
        let lower = lower_pattern(&rows, &holders);
        let symbolic = symbolic_factor(lower.as_ref()).ok_or(Undetermined(Vec::new()))?;
        Ok(Self { unknowns, positions, rows, first_condition: system.design.rows(), blurs, holders, lower, symbolic })
    }

    pub fn size(&self) -> usize {
        self.unknowns.len()
    }

    pub fn lower(&self) -> SymbolicSparseColMatRef<'_, u32> {
        self.lower.as_ref()
    }

    /// Each row that holds a position, with its part from that position on.
    fn tails(&self, position: usize) -> impl Iterator<Item = (usize, &[u32], &[f64])> {
        self.holders[position].iter().map(|&(row, place)| {
            let (columns, values) = self.rows.row(row as usize);
            (row as usize, &columns[place as usize..], &values[place as usize..])
        })
    }

    /// One diagonal element of the normal matrix.
    pub fn diagonal(&self, position: usize, weights: &[f64]) -> f64 {
        self.tails(position).map(|(row, _, values)| weights[row] * values[0] * values[0]).sum()
    }

    /// The weight of the rows that hold this position alone: the least that its pivot can be.
    pub fn own_weight(&self, position: usize, weights: &[f64]) -> f64 {
        let alone = self.tails(position).filter(|&(row, _, _)| self.rows.row(row).0.len() == 1);
        alone.map(|(row, _, values)| weights[row] * values[0] * values[0]).sum()
    }

    /// The values of the lower triangle, in the layout of [`Self::lower`].
    pub fn assemble(&self, weights: &[f64]) -> Vec<f64> {
        let assemble_chunk = |sums: &mut Vec<f64>, chunk: std::ops::Range<usize>| {
            let mut values = Vec::new();
            for position in chunk {
                for (row, columns, coefficients) in self.tails(position) {
                    let scale = weights[row] * coefficients[0];
                    for (&column, coefficient) in columns.iter().zip(coefficients) {
                        sums[column as usize] += scale * coefficient;
                    }
                }
                values.extend(self.lower.row_idx_of_col(position).map(|row| std::mem::take(&mut sums[row])));
            }
            values
        };
        chunks(self.size()).map_init(|| vec![0.0; self.size()], assemble_chunk).collect::<Vec<_>>().concat()
    }

    /// aᵀ Z a for every row a. `spread` writes a column of the symmetric Z, from its diagonal down, into a slice.
    pub fn quadratic_forms(&self, spread: impl Fn(usize, &mut [f64]) + Sync) -> Vec<f64> {
        const PARTS: usize = 4;
        let part = |part: usize| {
            let mut forms = vec![0.0; self.rows.rows()];
            let mut column = vec![0.0; self.size()];
            for position in (part..self.size()).step_by(PARTS) {
                spread(position, &mut column);
                column[position] *= 0.5;
                for (row, columns, values) in self.tails(position) {
                    let sum: f64 = columns.iter().zip(values).map(|(&at, value)| column[at as usize] * value).sum();
                    forms[row] += 2.0 * values[0] * sum;
                }
            }
            forms
        };
        let parts: Vec<Vec<f64>> = (0..PARTS).into_par_iter().map(part).collect();
        (0..self.rows.rows()).map(|row| parts.iter().map(|forms| forms[row]).sum()).collect()
    }
}

fn chunks(size: usize) -> impl IndexedParallelIterator<Item = std::ops::Range<usize>> {
    (0..size.div_ceil(CHUNK)).into_par_iter().map(move |chunk| chunk * CHUNK..size.min((chunk + 1) * CHUNK))
}

fn lower_pattern(rows: &Design, holders: &[Vec<(u32, u32)>]) -> SymbolicSparseColMat<u32> {
    let size = holders.len();
    let column = |present: &mut Vec<u64>, position: usize| {
        present[position / 64] |= 1 << (position % 64);
        for &(row, place) in &holders[position] {
            for &other in &rows.row(row as usize).0[place as usize..] {
                present[other as usize / 64] |= 1 << (other % 64);
            }
        }
        let mut found = Vec::new();
        for (index, word) in present.iter_mut().enumerate().skip(position / 64) {
            while *word != 0 {
                found.push(index as u32 * 64 + word.trailing_zeros());
                *word &= *word - 1;
            }
        }
        found
    };
    let columns: Vec<Vec<u32>> = (0..size).into_par_iter().map_init(|| vec![0; size.div_ceil(64)], column).collect();
    let mut starts = vec![0];
    for column in &columns {
        starts.push(starts[starts.len() - 1] + column.len() as u32);
    }
    SymbolicSparseColMat::new_checked(size, size, starts, None, columns.concat())
}

/// `None` only if memory runs out.
fn symbolic_factor(lower: SymbolicSparseColMatRef<'_, u32>) -> Option<supernodal::SymbolicSupernodalCholesky<u32>> {
    let size = lower.ncols();
    let upper = lower.transpose().to_col_major().ok()?;
    let need = simplicial::prefactorize_symbolic_cholesky_scratch::<u32>(size, 0)
        .or(supernodal::factorize_supernodal_symbolic_cholesky_scratch::<u32>(size));
    let mut scratch = MemBuffer::new(need);
    let stack = MemStack::new(&mut scratch);
    let (mut parents, mut counts) = (vec![0; size], vec![0; size]);
    let tree = simplicial::prefactorize_symbolic_cholesky(&mut parents, &mut counts, upper.as_ref(), stack);
    supernodal::factorize_supernodal_symbolic_cholesky(upper.as_ref(), tree, &counts, stack, Default::default()).ok()
}
