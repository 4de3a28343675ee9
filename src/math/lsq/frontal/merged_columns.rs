//! Merging the columns of a block's design matrix that are proportional to each other.
//!
//! Within one scan, a station's clock, wet delay and gradients have proportional partials. One *merged column* stands
//! for each such set of columns. A block does its algebra on its few merged columns. Only the exchange with the front,
//! the dense working part of the normal matrix, handles every unknown separately.

use super::square::Square;
use crate::math::lsq::sparse_rows::SparseRows;

/// So many columns are exchanged with a front in one loop over the rows. A choice: more columns share the work of
/// reading the rows, but each needs registers of its own.
const COLUMNS_AT_ONCE: usize = 4;
/// Room is reserved for this many local unknowns in each equation, one for each station of a baseline. A choice that
/// only saves reallocations.
const USUAL_LOCALS_PER_ROW: usize = 2;

/// An unknown that a block shares with other blocks. Its partials in the block are `scale` times a merged column.
#[derive(Debug, Clone, Copy)]
pub struct SharedUnknown {
    /// The unknown's place in the order of elimination.
    pub elimination_index: u32,
    /// The unknown's row and column in the front, the dense working part of the normal matrix.
    pub front_index: u32,
    /// The index of the merged column, which is also a row and column of the block's small normal matrix.
    pub merged_column: u32,
    /// The unknown's partials divided by the merged column. It is 1 for the first unknown of each merged column.
    pub scale: f64,
}

/// Adds the normal matrix of a block of equations, such as one scan, to the lower triangle of `front`. The front is the
/// small dense part of the normal matrix that the solver is working on.
///
/// The block's matrix M, `merged_matrix`, is compressed. Unknowns whose partials are proportional within the block,
/// such as a station's clock and wet delay in one scan, have one merged column. An unknown's `scale` is the ratio of
/// its partials to that column. So Nᵢⱼ = scaleᵢ × scaleⱼ × M[merged column of i, merged column of j].
///
/// `unknowns` lists the block's unknowns by ascending index in the front.
///
/// Clock and wet delay have proportional partials because a station has one mapping function value in a scan.
#[inline(never)]
pub fn add_to_front(merged_matrix: &Square, unknowns: &[SharedUnknown], front: &mut Square) {
    // For speed, several columns are added at a time, each in the rows of `unknowns[first..]`. That also changes a few
    // elements above the front's diagonal, which are not used.
    let in_full_batches = unknowns.len() / COLUMNS_AT_ONCE * COLUMNS_AT_ONCE;
    for first in (0..in_full_batches).step_by(COLUMNS_AT_ONCE) {
        add_leading_columns::<COLUMNS_AT_ONCE>(merged_matrix, &unknowns[first..], front);
    }
    for first in in_full_batches..unknowns.len() {
        add_leading_columns::<1>(merged_matrix, &unknowns[first..], front);
    }
}

/// Adds `COUNT` columns of one scan's normal matrix to `front`, the dense part of the whole normal matrix that is being
/// accumulated. Handling several columns at once is faster.
///
/// The first `COUNT` entries of `unknowns` give the columns. Every entry gives a row. The caller then drops those
/// `COUNT` entries and calls again, which covers the lower triangle. The few elements that are written above the
/// diagonal are never read.
///
/// The scan's matrix M, `merged_matrix`, is compressed. Unknowns with proportional partials in the scan, such as a
/// station's clock and wet delay, have one merged column. An unknown's partials are `scale` times that column. So Nᵢⱼ =
/// scaleᵢ × scaleⱼ × M[merged column of i, merged column of j].
///
/// Clock and wet delay have proportional partials because a station has one mapping function value in a scan.
#[inline(always)]
fn add_leading_columns<const COUNT: usize>(merged_matrix: &Square, unknowns: &[SharedUnknown], front: &mut Square) {
    // For each column j, look up its index in `front`, its column of M, and its scale.
    let leading = &unknowns[..COUNT];
    let mut front_indices = [0; COUNT];
    let mut columns_of_m: [&[f64]; COUNT] = [&[]; COUNT];
    let mut column_scales = [0.0; COUNT];
    for (j, unknown) in leading.iter().enumerate() {
        front_indices[j] = unknown.front_index as usize;
        columns_of_m[j] = merged_matrix.column(unknown.merged_column as usize);
        column_scales[j] = unknown.scale;
    }
    let front_columns = front.columns_mut(front_indices);
    for &SharedUnknown { front_index: front_row, merged_column: row_of_m, scale: row_scale, .. } in unknowns {
        for j in 0..COUNT {
            front_columns[j][front_row as usize] += row_scale * column_scales[j] * columns_of_m[j][row_of_m as usize];
        }
    }
}

/// Propagates the `covariance` of the unknowns to the few weighted sums on which one scan's equations depend. The
/// variances of the scan's fitted values, which give the redundancy numbers, are then cheap to find.
///
/// Within one scan, unknowns with proportional partials, such as a station's clock and wet delay, share one column of
/// the design matrix: their merged column. Its coefficients multiply the sum Σ scale × unknown, where the first unknown
/// has the scale 1. The unknowns of a sum are called its members.
///
/// `unknowns` must be sorted by merged column. `front_index` is an unknown's row and column in `covariance`. The lower
/// triangle of the result is added to `merged_matrix`, which must be zero. `scratch` is working space.
///
/// Clock and wet delay have proportional partials because a station has one mapping function value in a scan.
#[inline(never)]
pub fn covariance_of_sums(
    covariance: &Square,
    unknowns: &[SharedUnknown],
    merged_matrix: &mut Square,
    scratch: &mut Vec<f64>,
) {
    // Only the lower triangle is wanted, so the members of each finished sum are dropped from `row_unknowns`.
    let mut row_unknowns = unknowns;
    for members in unknowns.chunk_by(|a, b| a.merged_column == b.merged_column) {
        let result_column = merged_matrix.column_mut(members[0].merged_column as usize);
        if let [only_member] = members {
            // A single member has the scale 1, so the sum is that unknown itself.
            let covariance_column = covariance.column(only_member.front_index as usize);
            for unknown in row_unknowns {
                result_column[unknown.merged_column as usize] +=
                    unknown.scale * covariance_column[unknown.front_index as usize];
            }
        } else {
            // First find the covariance of this sum with each of `row_unknowns`, a few members at a time.
            scratch.clear();
            scratch.resize(row_unknowns.len(), 0.0);
            for some_members in members.chunks(COLUMNS_AT_ONCE) {
                add_scaled_columns(covariance, some_members, row_unknowns, scratch);
            }
            // Then add each such covariance, scaled, to the row of the sum that has this unknown as a member.
            for (unknown, covariance_with_sum) in row_unknowns.iter().zip(scratch.iter()) {
                result_column[unknown.merged_column as usize] += unknown.scale * covariance_with_sum;
            }
        }
        row_unknowns = &row_unknowns[members.len()..];
    }
}

/// For each unknown u of `row_unknowns`, adds Σ scale × cov(member, u) to its element of `totals`. The sum runs over
/// one to four `members`. An unknown's `front_index` is its row and column in `covariance`.
///
/// The members are unknowns with proportional partials in one scan, such as a station's clock and wet delay. The scan's
/// fitted values depend on them only through Σ scale × member. So the variances of the fitted values need the
/// covariances of that sum. The caller passes a longer sum four members at a time, and `totals` accumulates.
///
/// Clock and wet delay have proportional partials because a station has one mapping function value in a scan.
#[inline(never)]
fn add_scaled_columns(
    covariance: &Square,
    members: &[SharedUnknown],
    row_unknowns: &[SharedUnknown],
    totals: &mut [f64],
) {
    // For speed, the sum always has four terms. A missing term repeats the first column, with the scale zero.
    let mut scales = [0.0; COLUMNS_AT_ONCE];
    let mut columns = [covariance.column(members[0].front_index as usize); COLUMNS_AT_ONCE];
    for index in 0..COLUMNS_AT_ONCE {
        if let Some(unknown) = members.get(index) {
            scales[index] = unknown.scale;
            columns[index] = covariance.column(unknown.front_index as usize);
        }
    }
    for (unknown, total) in row_unknowns.iter().zip(totals) {
        let row = unknown.front_index as usize;
        *total += (scales[0] * columns[0][row] + scales[1] * columns[1][row])
            + (scales[2] * columns[2][row] + scales[3] * columns[3][row]);
    }
}

/// A block's design matrix, with one column for each set of proportional ones.
pub struct CompressedDesign {
    /// Its columns are those of the local unknowns, and then the merged columns.
    pub design: SparseRows,
    /// The number of those columns.
    pub column_count: usize,
    /// For each shared unknown, its merged column and its scale. The list is sorted by index in the front.
    pub shared_unknowns: Vec<SharedUnknown>,
}

/// The number of the set of columns that have had only zeros in the rows read so far.
const SET_OF_ZERO_COLUMNS: usize = 0;

/// What the rows read so far have shown of one column of the design matrix.
#[derive(Debug, Clone, Copy, Default)]
struct ColumnState {
    /// The number of the column's set. Columns of one set are proportional in those rows.
    set: usize,
    /// The column's first coefficient that is not zero.
    first_value: f64,
}

/// Identifies the columns of one set that are still proportional after one more row.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Subset {
    parent_set: usize,
    /// Each column's coefficient in that row, divided by the column's first coefficient that is not zero.
    ratio: f64,
}

/// The first column of a set of proportional columns. It is kept as the set's merged column.
#[derive(Debug, Clone, Copy)]
struct MergedColumn {
    /// Its column in the compressed design matrix.
    index: usize,
    first_value: f64,
}

/// Finds the proportional columns of one block after another, in buffers that it keeps.
#[derive(Debug, Default)]
pub struct ColumnMerger {
    state_of_column: Vec<ColumnState>,
    /// The columns of shared unknowns in which the block has a coefficient.
    nonzero_columns: Vec<usize>,
    /// The subsets that have occurred in the row that is being read.
    subsets: Vec<Subset>,
    merged_column_of_set: Vec<Option<MergedColumn>>,
    /// For each column that is kept as a merged column, its index in the compressed design matrix.
    new_index_of_column: Vec<Option<usize>>,
}

impl ColumnMerger {
    /// Compresses the design matrix of a block of equations, such as one scan, by merging columns that are exactly
    /// proportional, as those of a station's clock and wet delay are. That makes the block's normal matrix several
    /// times smaller. The result also tells how to recover each unknown's column from its merged column.
    ///
    /// The first `shared_count` columns of `design` belong to unknowns that other blocks share. `elimination_index_at`
    /// gives the index of each in the order of elimination. The `local_count` columns after them belong to unknowns of
    /// this block alone. Those are never merged, and come first in the result.
    ///
    /// Clock and wet delay have proportional partials because a station has one mapping function value in a scan.
    pub fn compress(
        &mut self,
        design: &SparseRows,
        shared_count: usize,
        local_count: usize,
        elimination_index_at: impl Fn(usize) -> u32,
    ) -> CompressedDesign {
        // 1. Sort the columns into sets of proportional ones. `self` keeps the findings of each step for the next.
        let set_count = self.find_proportional_columns(design, shared_count);
        // 2. Keep one column of each set.
        let (shared_unknowns, column_count) = self.choose_merged_columns(set_count, local_count, elimination_index_at);
        // 3. Copy the matrix without the other columns. The estimate of its size serves only to reserve memory.
        let expected_coefficients = set_count + USUAL_LOCALS_PER_ROW * design.rows();
        let design = self.without_dropped_columns(design, shared_count, expected_coefficients);
        CompressedDesign { design, column_count, shared_unknowns }
    }

    /// Chooses the columns that the compressed design matrix of one scan keeps. Within one scan, some unknowns have
    /// proportional partials, such as a station's clock and wet delay. Keeping one merged column for each such set
    /// makes the scan's normal matrix small. The set's first column is the one that is kept.
    ///
    /// Only unknowns that other scans share are merged. The `local_count` unknowns of this scan alone take the first
    /// new indices. The caller has put each old column's set, a number below `set_count`, in `self.state_of_column`.
    ///
    /// Returns each shared unknown with its merged column and its scale (the ratio of its partials to that column), and
    /// the number of new columns. `self.new_index_of_column` receives each old column's new index, or `None` if the
    /// column is dropped.
    ///
    /// Clock and wet delay have proportional partials because a station has one mapping function value in a scan.
    fn choose_merged_columns(
        &mut self,
        set_count: usize,
        local_count: usize,
        elimination_index_at: impl Fn(usize) -> u32,
    ) -> (Vec<SharedUnknown>, usize) {
        self.merged_column_of_set.clear();
        self.merged_column_of_set.resize(set_count, None);
        self.new_index_of_column.resize(self.state_of_column.len(), None);
        let mut column_count = local_count;
        let mut unknowns = Vec::with_capacity(self.nonzero_columns.len());
        for &old_column in &self.nonzero_columns {
            // `take` also resets the entry for the next scan.
            let ColumnState { set, first_value } = std::mem::take(&mut self.state_of_column[old_column]);
            self.new_index_of_column[old_column] = None;
            let merged = match self.merged_column_of_set[set] {
                Some(merged) => merged,
                None => {
                    let merged = MergedColumn { index: column_count, first_value };
                    self.merged_column_of_set[set] = Some(merged);
                    self.new_index_of_column[old_column] = Some(column_count);
                    column_count += 1;
                    merged
                }
            };
            // The old columns are numbered as in the front, the dense part of the normal matrix that the scan is added
            // to. `elimination_index_at` converts that number to the unknown's index in the order of elimination.
            unknowns.push(SharedUnknown {
                elimination_index: elimination_index_at(old_column),
                front_index: old_column as u32,
                merged_column: merged.index as u32,
                // Proportional columns have the ratio of their first non-zero coefficients.
                scale: first_value / merged.first_value,
            });
        }
        (unknowns, column_count)
    }

    /// Groups columns of one scan's design matrix into sets of exactly proportional columns, such as those of a
    /// station's clock and wet delay. Each set is later merged into one column, which makes the normal matrix smaller.
    /// Only the first `shared_count` columns take part. The others belong to unknowns of this scan alone, which are
    /// eliminated one by one and so need their own columns.
    ///
    /// All columns start in one set, and each row splits the sets further. Each coefficient is divided by the first
    /// non-zero coefficient of its column. Two columns stay together only if these ratios are equal. For example, the
    /// columns (2, 4) and (3, 6) both give the ratios (1, 2).
    ///
    /// Each column's set is stored in `self.state_of_column`, which the caller resets after each scan.
    /// `self.nonzero_columns` lists the columns that occur.
    ///
    /// Sets are numbered as they arise, and some numbers fall out of use. Returns the first number not yet given out,
    /// so that the caller can size a table that is indexed by set.
    ///
    /// Clock and wet delay have proportional partials because a station has one mapping function value in a scan.
    fn find_proportional_columns(&mut self, design: &SparseRows, shared_count: usize) -> usize {
        self.state_of_column.resize(shared_count, ColumnState { set: SET_OF_ZERO_COLUMNS, first_value: 0.0 });
        self.nonzero_columns.clear();
        let mut first_unused_set = SET_OF_ZERO_COLUMNS + 1;
        for row in 0..design.rows() {
            self.subsets.clear();
            for (column_index, value) in design.terms(row).take_while(|&(column, _)| column < shared_count) {
                let column = &mut self.state_of_column[column_index];
                // A column stays in the starting set until its first non-zero coefficient.
                if column.set == SET_OF_ZERO_COLUMNS {
                    column.first_value = value;
                    self.nonzero_columns.push(column_index);
                }
                // Columns with the same set so far, and the same ratio in this row, form one subset.
                let subset = Subset { parent_set: column.set, ratio: value / column.first_value };
                // Look for this subset among those of this row, the newest first, or else add it.
                let index = match self.subsets.iter().rposition(|&known| known == subset) {
                    Some(index) => index,
                    None => {
                        self.subsets.push(subset);
                        self.subsets.len() - 1
                    }
                };
                // Each subset becomes a new set. Columns with a zero in this row stay in the old set.
                column.set = first_unused_set + index;
            }
            first_unused_set += self.subsets.len();
        }
        self.nonzero_columns.sort_unstable();
        first_unused_set
    }

    /// Copies the `design` matrix of one scan without the dropped columns, so that its normal matrix is cheaper to
    /// form. Within one scan, some unknowns have proportional partials, such as a station's clock and wet delay. All
    /// but one of their columns are dropped. Their elements of the normal matrix follow later, by scaling those of the
    /// kept one.
    ///
    /// In `design`, the first `shared_count` columns belong to unknowns that other scans share, and the rest to local
    /// unknowns of this scan alone. In the copy, the local columns come first, because they are eliminated first.
    /// `self.new_index_of_column` gives each shared column's index in the copy, or `None` if it is dropped.
    /// `expected_coefficients` only says how much memory to reserve.
    ///
    /// Clock and wet delay have proportional partials because a station has one mapping function value in a scan.
    fn without_dropped_columns(
        &self,
        design: &SparseRows,
        shared_count: usize,
        expected_coefficients: usize,
    ) -> SparseRows {
        let mut copy = SparseRows::default();
        copy.reserve(design.rows(), expected_coefficients);
        for row in 0..design.rows() {
            // Each row is sorted by column, so its shared terms come before its local ones.
            let shared_in_row = design.row(row).columns.partition_point(|&column| (column as usize) < shared_count);
            let local_terms =
                design.terms(row).skip(shared_in_row).map(|(column, value)| (column - shared_count, value));
            let shared_terms = design.terms(row).take(shared_in_row);
            let kept_shared_terms =
                shared_terms.filter_map(|(column, value)| Some((self.new_index_of_column[column]?, value)));
            copy.push(local_terms.chain(kept_shared_terms));
        }
        copy.shrink_to_fit();
        copy
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Column 1 is −3 times column 0. Column 4 differs from column 0 only in the seventh digit.
    #[test]
    fn only_columns_in_exact_proportion_are_merged() {
        let rows =
            [[2.0, -6.0, 2.0, 0.0, 2.0, 0.0], [-2.0, 6.0, 0.0, 0.0, -2.000_001, 5.0], [0.0, 0.0, 0.0, 3.0, 0.0, 1.0]];
        let mut design = SparseRows::default();
        for row in rows {
            design.push(row.into_iter().enumerate());
        }
        let compressed = ColumnMerger::default().compress(&design, 6, 0, |front_index| front_index as u32);
        assert_eq!(compressed.column_count, 5);
        assert_eq!(
            Vec::from_iter(compressed.shared_unknowns.iter().map(|column| column.merged_column)),
            [0, 0, 1, 2, 3, 4]
        );

        for (row, values) in rows.iter().enumerate() {
            let mut merged_matrix = [0.0; 5];
            for (merged_column, value) in compressed.design.terms(row) {
                merged_matrix[merged_column] = value;
            }
            let restored = compressed
                .shared_unknowns
                .iter()
                .map(|column| merged_matrix[column.merged_column as usize] * column.scale);
            assert_eq!(Vec::from_iter(restored), values);
        }
    }
}
