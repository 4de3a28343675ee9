//! The rows of a table of positions, without the lines of units, rules and comments among them.

use super::columns::Columns;
use super::title::has_position;
use super::unit::Unit;
use crate::base::error::Result;
use crate::formats::text::fields::nothing_found;
use crate::formats::text::sheet::Sheet;
use crate::formats::text::table::{Cell, Row, require_equal_widths};
use crate::formats::text::{Line, TextFile, parse_number};

/// The last line of TOPCAT's tab-separated tables.
const END_OF_DATA: &str = "[EOD]";

/// Tells whether a row holds the titles of the kind of table that a reader looks for.
pub type IsTitles = fn(&Row<'_>) -> bool;

/// A table whose rows all fit its columns. It may have no rows.
pub struct SkyTable<'a> {
    pub titles: Row<'a>,
    pub columns: Columns<'a>,
    pub rows: Vec<Row<'a>>,
    /// Notes on the reading, each without its full stop.
    pub notes: Vec<String>,
}

/// Whether a row holds the titles of a table of positions. `ra_deg` alone counts, so that the user is told which column
/// the table lacks.
fn is_row_of_titles(row: &Row<'_>) -> bool {
    has_position(row.cells()) || row.has("ra_deg") || row.has("ra_rad")
}

/// Whether a file has a table of positions with commas, semicolons or tabs.
pub fn has_csv_table(file: &TextFile) -> bool {
    Sheet::find(file, is_row_of_titles).is_some()
}

impl<'a> SkyTable<'a> {
    /// Reads a table with commas, semicolons or tabs, above which comments and other text may stand. A file without
    /// titles of positions is read from its first row.
    pub fn of_csv(file: &'a TextFile) -> Result<Self> {
        let sheet = Sheet::find(file, is_row_of_titles).or_else(|| Sheet::find(file, |_| true));
        let sheet = sheet.ok_or_else(|| nothing_found(file, "row of column names"))?;
        Self::of_written_rows(file, &sheet, sheet.rows()?, Row::is_comment)
    }

    /// The table of typed `cells`, which hold one row after the other. Rows without any value are left out.
    pub fn of_cells(titles: Row<'a>, cells: &'a [Cell<'a>]) -> Self {
        let mut rows = Row::typed_rows(titles.line.path, cells, titles.cell_count());
        rows.retain(|row| row.width() > 0);
        Self { columns: Columns::new(&titles, None), titles, rows, notes: Vec::new() }
    }

    /// Makes a table of the `rows` of a text file, of which the first has the titles. Comments go, and so do a row of
    /// units and a rule of dashes below the titles, as VizieR writes them. Whatever hints at lost data is noted.
    pub(super) fn of_written_rows(
        file: &TextFile,
        sheet: &Sheet<'_>,
        mut rows: Vec<Row<'a>>,
        is_comment: fn(&Row<'a>) -> bool,
    ) -> Result<Self> {
        if rows.is_empty() {
            return Err(nothing_found(file, "rows"));
        }
        let titles = rows.remove(0);
        let mut notes = Vec::from_iter(sheet.note());
        let commented_out =
            rows.iter().filter(|row| is_comment(row) && row.cell_count() == titles.cell_count()).count();
        if commented_out > 0 {
            notes.push(format!("Rows that begin with #, which are not read: {commented_out}"));
        }
        rows.retain(|row| !is_comment(row) && row.line.text.trim() != END_OF_DATA);

        let units = if begins_with_units(&rows) { Some(rows.remove(0)) } else { None };
        if rows.first().is_some_and(is_rule) {
            rows.remove(0);
        }
        if let Some(last) = rows.last().filter(|last| is_unfinished(file, &last.line)) {
            if last.cell_count() < titles.width() {
                return Err(last.error("the file is truncated: its last row lacks cells and has no line end"));
            }
            notes.push(unfinished_note(&last.line));
        }
        require_equal_widths(&titles, &rows)?;
        Ok(Self { columns: Columns::new(&titles, units.as_ref()), titles, rows, notes })
    }
}

/// Whether a row's line begins with `#`. Outside CSV, a `#` within quotes is part of a name and begins no comment.
pub(super) fn is_comment_line(row: &Row<'_>) -> bool {
    row.line.text.trim_start().starts_with('#')
}

/// Whether the first of the rows below a table's titles gives units and no data. Such a row has no number, and it
/// either has two units that we know, or a rule of dashes below it.
fn begins_with_units(rows: &[Row<'_>]) -> bool {
    let Some(first) = rows.first() else { return false };
    if first.cells().any(|cell| parse_number(cell).is_some()) {
        return false;
    }
    let known_units = first.cells().filter(|cell| Unit::parse(cell).is_some()).count();
    known_units >= 2 || rows.get(1).is_some_and(is_rule)
}

/// Whether a row has nothing but dashes.
fn is_rule(row: &Row<'_>) -> bool {
    row.cells().all(|cell| cell.bytes().all(|byte| byte == b'-'))
}

/// Whether a line is the last of its file and has no line end, as after a download that broke off.
pub fn is_unfinished(file: &TextFile, line: &Line<'_>) -> bool {
    !file.text.ends_with('\n') && file.text.ends_with(line.text)
}

/// What to tell the user of a last row that seems whole but has no line end.
pub fn unfinished_note(line: &Line<'_>) -> String {
    format!("The last row, on line {}, has no line end: the file may be truncated", line.number)
}
