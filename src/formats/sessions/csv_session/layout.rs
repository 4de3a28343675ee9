//! The parts of a CSV session: a preamble, and then tables. Each table has its name in brackets, any titles that a user
//! has typed, the names of its columns, and its rows.

use super::epochs::MJD_COLUMNS;
use super::observations::read_frequency_hz;
use super::phases::broadband_channels_hz;
use super::{Conventions, SIGNATURE, TableKind, VERSION};
use crate::base::error::{Error, Result};
use crate::base::units::MHZ_HZ;
use crate::formats::text::table::{Column, Row, column_key};
use std::path::Path;

/// Every table has one of these columns or a column of MJDs, by which its row of names is known.
const KEY_COLUMNS: [&str; 2] = ["name", "epoch_utc"];
/// A source with its position fills three cells and other rows fill more, so a row with fewer is a title or a bare name.
const FEWEST_COLUMNS: usize = 3;

/// One table of a session.
pub struct TableRows<'a> {
    pub kind: TableKind,
    pub names: &'a Row<'a>,
    pub rows: &'a [Row<'a>],
}

/// A file divided into its parts.
#[derive(Default)]
pub struct Layout<'a> {
    /// The session's name, if the preamble states one.
    pub name: Option<String>,
    pub conventions: Conventions,
    /// The channels of a broadband fringe fit, if the preamble lists them.
    pub channels_hz: Vec<f64>,
    pub tables: Vec<TableRows<'a>>,
    /// The lines of the titles above the tables' column names.
    pub unread_lines: Vec<usize>,
}

impl<'a> Layout<'a> {
    /// Divides the `rows` of a file, which begin with the signature and hold no comments, at each table's name.
    pub fn of(path: &Path, rows: &'a [Row<'a>]) -> Result<Self> {
        let mut parts = rows.chunk_by(|_, next| !opens_table(next));
        let Some([signature, preamble @ ..]) = parts.next() else {
            return Err(Error::input(path, "format", "the file is empty"));
        };
        require_version(signature)?;
        let mut layout = Self::default();
        for row in preamble {
            layout.read_preamble_row(row)?;
        }
        for part in parts {
            layout.add_table(&part[0], &part[1..])?;
        }
        Ok(layout)
    }

    /// Reads a row between the signature and the first table. It has a key and a value, as in `name,EXAMPLE`.
    fn read_preamble_row(&mut self, row: &Row<'_>) -> Result<()> {
        let key = column_key(row.cell(0));
        let value = Column::verbatim(1, &key);
        match key.as_str() {
            "name" => self.name = Some(row.text(&value).into()),
            "ionosphere_free" => self.conventions.ionosphere_free = row.truth(&value)?,
            "channels_mhz" => self.channels_hz = read_channels_hz(row)?,
            "time_tags" if row.is_empty(&value) => {}
            "time_tags" => {
                self.conventions.time_tags = Some(row.text(&value).parse().map_err(|cause| row.error(cause))?)
            }
            _ => {
                let cause = format!(
                    "`{}` is not name, ionosphere_free, time_tags, channels_mhz or a title such as [stations]",
                    row.cell(0)
                );
                return Err(row.error(cause));
            }
        }
        Ok(())
    }

    /// Adds the table that the row `opening` names, such as `[stations]`, from the rows `below` it. Titles above the names
    /// of its columns are passed over, but data there is an error, since it would be lost.
    fn add_table(&mut self, opening: &Row<'_>, below: &'a [Row<'a>]) -> Result<()> {
        let choices = TableKind::ALL.map(|kind| (kind.title(), kind));
        let kind = opening.choice(&Column::verbatim(0, "the table's title"), &choices)?;
        let table_name = opening.cell(0);
        if below.is_empty() && kind != TableKind::Observations {
            return Ok(());
        }
        let Some(position) = position_of_names(below, kind) else {
            return Err(opening.error("this table has no row of column names"));
        };
        let table = TableRows { kind, names: &below[position], rows: &below[position + 1..] };
        for title in &below[..position] {
            if holds_data(title) {
                let line = table.names.line.number;
                let cause = format!("this row of data stands above the column names of {table_name}, on line {line}");
                return Err(title.error(cause));
            }
            self.unread_lines.push(title.line.number);
        }
        for row in table.rows {
            require_data_row(row, &table, table_name)?;
        }
        if self.tables.iter().any(|earlier| earlier.kind == kind) {
            return Err(opening.error("this table appears twice"));
        }
        self.tables.push(table);
        Ok(())
    }
}

/// Reads the row `channels_mhz`, which has a channel's frequency in each further cell.
fn read_channels_hz(row: &Row<'_>) -> Result<Vec<f64>> {
    let mut channels_hz = Vec::new();
    for index in 1..row.width() {
        channels_hz.extend(read_frequency_hz(row, &Column::at(index, "a channel", MHZ_HZ))?);
    }
    broadband_channels_hz(channels_hz).map_err(|cause| row.error(cause))
}

/// Refuses a file whose first row states another version of the format. A spreadsheet may have made `1,0` of the 1.
fn require_version(signature: &Row<'_>) -> Result<()> {
    if signature.marks.read(signature.cell(1)).ok() != VERSION.parse().ok() {
        return Err(signature.error(format!("this program reads `{SIGNATURE},{VERSION}`: format version {VERSION}")));
    }
    Ok(())
}

/// Whether a row is a table's name, such as `[stations]`, which a remark may follow in the next cells. An unknown name in
/// brackets counts if it stands alone, so that it is reported as a mistyped name.
fn opens_table(row: &Row<'_>) -> bool {
    let first_cell = row.cell(0);
    let is_known = TableKind::ALL.iter().any(|kind| kind.title().eq_ignore_ascii_case(first_cell));
    is_known || (first_cell.starts_with('[') && row.width() == 1)
}

/// Finds the row of column names among a table's rows: the first that has a key column such as `name`. Failing that, it is
/// the first that is no title, so that the user is told which column it lacks. `None` if all rows are titles.
fn position_of_names(rows: &[Row<'_>], kind: TableKind) -> Option<usize> {
    let with_key_column =
        rows.iter().position(|row| has_key_column(row) && (kind.takes_bare_names() || !is_title(row)));
    with_key_column.or_else(|| rows.iter().position(|row| !is_title(row)))
}

fn has_key_column(row: &Row<'_>) -> bool {
    KEY_COLUMNS.iter().chain(&MJD_COLUMNS).any(|key| row.has(key))
}

/// Refuses a row of a table that holds no data: the column names again, a row of units, or a title. A title is not passed
/// over here, since it cannot be told from a row that has lost its cells. Among stations and sources it is a name.
fn require_data_row(row: &Row<'_>, table: &TableRows<'_>, table_name: &str) -> Result<()> {
    let cause = if row.cells().eq(table.names.cells()) {
        format!("the column names of {table_name} are repeated here; remove this row")
    } else if is_title(row) && table.kind.takes_bare_names() {
        return Ok(());
    } else if is_title(row) {
        format!(
            "this is a title or an incomplete row among the rows of {table_name}; complete it, or begin it with # to \
             make it a comment"
        )
    } else if !row.line.text.contains(|letter: char| letter.is_ascii_digit()) {
        format!("this row of {table_name} has no number; a unit belongs in its column's name, as in delay_ns")
    } else {
        return Ok(());
    };
    Err(row.error(cause))
}

/// Whether a row has too few filled cells to hold a position or a measurement.
fn is_title(row: &Row<'_>) -> bool {
    let filled = row.cells().filter(|cell| !cell.is_empty());
    filled.take(FEWEST_COLUMNS).count() < FEWEST_COLUMNS
}

/// Whether a row has two numbers or more, as every row of data has. A title may be long, and may hold one number: a year.
fn holds_data(row: &Row<'_>) -> bool {
    row.cells().filter(|cell| row.marks.read(cell).is_ok()).count() >= 2
}
