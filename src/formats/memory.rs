//! A table in memory, in the form in which the readers of tables take it.

use crate::base::table::{Column, Table};
use crate::formats::text::table::Cell;

/// The cells of a table, one row after the other. Each value keeps its type.
pub fn cells_of(table: &Table) -> Vec<Cell<'_>> {
    let mut cells = Vec::with_capacity(table.len() * table.columns().count());
    for row in 0..table.len() {
        cells.extend(table.columns().map(|(_, column)| cell(column, row)));
    }
    cells
}

/// One row's value in a column.
fn cell(column: &Column, row: usize) -> Cell<'_> {
    match column {
        Column::Floats(values) => Cell::Exact(values[row]),
        Column::Integers(values) => Cell::Whole(values[row].into()),
        Column::Flags(values) => Cell::Truth(values[row]),
        Column::Texts(values) => Cell::Text(values[row].as_str().into()),
        Column::Epochs(values) => Cell::Epoch(values[row]),
    }
}
