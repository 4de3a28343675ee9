//! Series of a target's positions: pmpar's input, and tables of positions or offsets.
//!
//! 1. A file is recognised by its content as `pmpar`'s input, or else as a `table` in any format of a catalogue.
//! 2. A table's columns are found under any of their usual names (`labels`).
//! 3. Its `epochs` are told apart by their size, and so are `errors` that state no unit. Each such reading is noted.

mod epochs;
mod errors;
mod labels;
pub mod pmpar;
mod table;
#[cfg(test)]
pub(crate) mod tests;

use crate::base::error::{Error, Result};
use crate::base::records::PositionSeries;
use crate::base::table::Table;
use crate::formats::catalogues::sky_table::{SkyTable, TableFile, line_of_titles, locate_in_rows};
use crate::formats::memory::cells_of;
use crate::formats::text::other_texts::refuse_text;
use crate::formats::text::table::Row;
use pmpar::FixedValues;
use std::path::Path;

/// What stands for the file's name in the messages about a table in memory.
const MEMORY_NAME: &str = "table";

/// All that one file holds.
#[derive(Debug, Clone, Default)]
pub struct SeriesFile {
    /// The target's name is empty if the file states none.
    pub series: Vec<PositionSeries>,
    /// Only a pmpar file, which has one series, fixes anything.
    pub fixed: FixedValues,
    /// Notes on the reading, each without its full stop.
    pub notes: Vec<String>,
}

/// Reads the bytes of a file, plain or packed.
pub fn decode(path: &Path, bytes: Vec<u8>) -> Result<SeriesFile> {
    let file = TableFile::decode(path, bytes)?;
    if let Some(text) = file.plain_text() {
        refuse_text(text)?;
        if pmpar::is_pmpar(text, line_of_titles(text, labels::is_row_of_titles)) {
            return pmpar::read(text);
        }
    }
    let Some(found) = file.table_with(labels::is_row_of_titles)? else {
        let cause = "it is no pmpar file, and has no row of column names such as `mjd, ra, ra_error, dec, dec_error` or \
                     `year, east_mas, east_error_mas, north_mas, north_error_mas`";
        return Err(Error::input(path, "content", cause));
    };
    let mut read = table::read(found).map_err(|error| file.locate(error))?;
    read.notes.extend(file.notes);
    Ok(read)
}

/// Reads a table in memory, which has the columns of a file's.
pub fn of_table(given: &Table) -> Result<SeriesFile> {
    let (path, cells) = (Path::new(MEMORY_NAME), cells_of(given));
    let titles = Row::typed_names(path, given.columns().map(|(name, _)| name));
    table::read(SkyTable::of_cells(titles, &cells)).map_err(locate_in_rows)
}
