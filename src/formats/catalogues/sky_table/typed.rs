//! The typed cells of a table in a FITS file or a VOTable.

use super::table::SkyTable;
use super::title::{Field, has_position, no_position};
use super::{Format, TableFile, described_epoch_yr};
use crate::base::error::{Error, Result};
use crate::formats::text::table::{Cell, MAX_CELLS, MAX_ROWS, Row, too_large};
use std::path::{Path, PathBuf};

/// The most text in a table's cells, which is also the limit of a text file. In FITS, every row may point to one long
/// text, so the size of the file does not bound it.
const MAX_TEXT_BYTES: usize = 256 << 20;

/// A table whose cells have types.
pub struct TypedTable {
    path: PathBuf,
    titles: Vec<String>,
    /// One row after the other.
    cells: Vec<Cell<'static>>,
}

impl TypedTable {
    /// The table in the form that all formats share.
    pub fn table(&self) -> SkyTable<'_> {
        SkyTable::of_cells(Row::typed_names(&self.path, &self.titles), &self.cells)
    }
}

/// Collects, of the tables in a file, the first that has positions and rows.
#[derive(Default)]
pub struct Collector {
    pub path: PathBuf,
    /// The titles of the table that is taken; empty until one is.
    titles: Vec<String>,
    cells: Vec<Cell<'static>>,
    /// The number of rows that are complete.
    pub row_count: usize,
    text_bytes: usize,
    described_epoch_yr: Option<f64>,
    /// The titles of the last table without positions, for the message if no table has any.
    other_titles: Vec<String>,
    /// The number of tables of positions after the one that is taken.
    further_tables: usize,
    /// Notes on the reading, each without its full stop.
    pub notes: Vec<String>,
}

impl Collector {
    pub fn new(path: &Path) -> Self {
        Self { path: path.to_owned(), ..Self::default() }
    }

    /// Offers the next table of the file, by its columns. Returns whether it is taken: that is so if it has positions and
    /// no earlier table has given rows. The caller then adds its cells.
    pub fn offer(&mut self, fields: &[Field]) -> bool {
        let titles: Vec<String> = fields.iter().map(Field::title).collect();
        if !has_position(&titles) {
            self.other_titles = titles;
            return false;
        }
        if self.row_count > 0 {
            self.further_tables += 1;
            return false;
        }
        self.titles = titles;
        self.cells.clear();
        self.described_epoch_yr = fields.iter().find_map(|field| described_epoch_yr(&field.name, &field.description));
        true
    }

    /// Adds the next cell of the current row. It is an error if the table outgrows its limits or the memory.
    pub fn add_cell(&mut self, cell: Cell<'static>) -> Result<()> {
        if let Cell::Text(text) = &cell {
            self.text_bytes += text.len();
        }
        if self.text_bytes > MAX_TEXT_BYTES {
            return Err(self.error(format!("the table's texts are beyond the limit of {} MiB", MAX_TEXT_BYTES >> 20)));
        }
        if self.row_count >= MAX_ROWS || self.cells.len() >= MAX_CELLS {
            return Err(Error::input(&self.path, "size", too_large()));
        }
        self.cells.try_reserve(1).map_err(|_| self.error("the table needs more memory than is available"))?;
        self.cells.push(cell);
        Ok(())
    }

    /// Ends the current row. It is an error if the row does not have one cell for each column.
    pub fn end_row(&mut self) -> Result<()> {
        let column_count = self.titles.len();
        let cell_count = self.cells.len() - self.row_count * column_count;
        if cell_count != column_count {
            return Err(self.error(format!("it has {cell_count} cells, and its table {column_count} columns")));
        }
        self.row_count += 1;
        Ok(())
    }

    /// An error in the row that is being read.
    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error::input(&self.path, format_args!("row {}", self.row_count + 1), cause)
    }

    /// The file with the table that was taken. It is an error if the file has no table of positions.
    pub fn finish(mut self) -> Result<TableFile> {
        if self.titles.is_empty() && self.other_titles.is_empty() {
            return Err(Error::input(&self.path, "content", "the file holds no table"));
        }
        if self.titles.is_empty() {
            return Err(no_position(&self.path, &self.other_titles));
        }
        if self.further_tables > 0 {
            let count = self.further_tables;
            self.notes.push(format!("Tables of positions after the first, which are not read: {count}"));
        }
        let table = TypedTable { path: self.path, titles: self.titles, cells: self.cells };
        Ok(TableFile { format: Format::Typed(table), described_epoch_yr: self.described_epoch_yr, notes: self.notes })
    }
}
