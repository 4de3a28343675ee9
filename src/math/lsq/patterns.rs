//! The columns of a block that are multiples of one another, and the one *pattern* that stands for them.
//!
//! Within one scan, a station's clock, wet delay and gradients all shift the same delays alike. A block's own algebra is
//! done on its few patterns, and only the exchange with a front sees every column.

use super::design::Design;

/// One column of a block: `scale` times a pattern.
#[derive(Debug, Clone, Copy)]
pub struct Column {
    /// Where it is in the front.
    pub slot: u32,
    pub pattern: u32,
    /// It is 1 for the first column of a pattern.
    pub scale: f64,
}

/// The coefficients of the patterns of `design`, their number, and its `count` columns, which have no slots yet.
pub fn of(design: &Design, count: usize) -> (Design, usize, Vec<Column>) {
    // Columns of one kind are in proportion as far as they have been read. Kind 0 has had only zeros.
    let (mut kinds, mut firsts, mut last_kind) = (vec![0; count], vec![0.0; count], 0);
    let mut splits: Vec<(usize, f64)> = Vec::new();
    for row in 0..design.rows() {
        splits.clear();
        for (column, value) in design.terms(row) {
            if kinds[column] == 0 {
                firsts[column] = value;
            }
            let split = (kinds[column], value / firsts[column]);
            let known = splits.iter().rposition(|&each| each == split).unwrap_or_else(|| {
                splits.push(split);
                splits.len() - 1
            });
            kinds[column] = last_kind + 1 + known;
        }
        last_kind += splits.len();
    }

    // The first column of each kind is its pattern.
    let (mut leaders, mut patterns) = (Vec::new(), vec![None; last_kind + 1]);
    let column = |column: usize| {
        let pattern = *patterns[kinds[column]].get_or_insert_with(|| {
            leaders.push(column);
            leaders.len() - 1
        });
        let scale = if kinds[column] == 0 { 1.0 } else { firsts[column] / firsts[leaders[pattern]] };
        Column { slot: 0, pattern: pattern as u32, scale }
    };
    let columns: Vec<Column> = (0..count).map(column).collect();
    let leading = |(column, value): (usize, f64)| {
        let pattern = columns[column].pattern as usize;
        (leaders[pattern] == column).then_some((pattern, value))
    };
    let mut coefficients = Design::default();
    coefficients.reserve(design.rows(), last_kind);
    (0..design.rows()).for_each(|row| coefficients.push(design.terms(row).filter_map(leading)));
    (coefficients, leaders.len(), columns)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_columns_in_exact_proportion_share_a_pattern() {
        let rows =
            [[2.0, -6.0, 2.0, 0.0, 2.0, 0.0], [-2.0, 6.0, 0.0, 0.0, -2.000_001, 5.0], [0.0, 0.0, 0.0, 0.0, 0.0, 1.0]];
        let mut design = Design::default();
        rows.iter().for_each(|row| design.push(row.iter().copied().enumerate()));
        let (coefficients, count, columns) = of(&design, 6);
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
