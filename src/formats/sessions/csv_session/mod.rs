//! Our own plain session: one CSV file with tables of stations, sources, Earth orientation and observations.
//! `docs/files.md` defines it.
//!
//! 1. `layout` divides the file into its tables. Tables from memory join here, with typed cells.
//! 2. `apriori` reads the stations, the sources and the Earth orientation.
//! 3. `observations` reads the observations, with their `epochs` and `phases`. A station or a source that has no position
//!    in those tables is left to the a priori files.

mod apriori;
mod epochs;
mod layout;
mod observations;
mod phases;
pub mod residuals;
#[cfg(test)]
mod tests;
mod writer;

pub use apriori::station_by_name;
pub use phases::broadband_channels_hz;
pub use writer::write;

use crate::base::error::{Error, Result};
use crate::base::messages::NoteKind;
use crate::base::records::builder::SessionBuilder;
use crate::base::records::{Observation, SessionData, TagKnowledge, TimeTags};
use crate::formats::text::TextFile;
use crate::formats::text::sheet::Sheet;
use crate::formats::text::table::{Cell, Header, Row, column_key, require_equal_widths, typed_row_number};
use layout::{Layout, TableRows};
use std::path::Path;

/// The two cells of the first row.
const SIGNATURE: &str = "arcframe-session";
const VERSION: &str = "1";

/// The tables of a session.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TableKind {
    Stations,
    Sources,
    Eop,
    Observations,
}

impl TableKind {
    /// In the order of reading. The observations come last, since they name stations and sources.
    const ALL: [Self; 4] = [Self::Stations, Self::Sources, Self::Eop, Self::Observations];

    /// The row that opens the table in a file.
    fn title(self) -> &'static str {
        match self {
            Self::Stations => "[stations]",
            Self::Sources => "[sources]",
            Self::Eop => "[eop]",
            Self::Observations => "[observations]",
        }
    }

    /// The name of the table in memory.
    fn name(self) -> &'static str {
        self.title().trim_matches(['[', ']'])
    }

    /// Whether a name alone is a complete row of this table.
    fn takes_bare_names(self) -> bool {
        matches!(self, Self::Stations | Self::Sources)
    }

    /// Adds the rows of a table of this kind to the session.
    fn read(self, header: &mut Header<'_>, rows: &[Row<'_>], builder: &mut SessionBuilder) -> Result<()> {
        match self {
            Self::Stations => apriori::read_stations(header, rows, builder),
            Self::Sources => apriori::read_sources(header, rows, builder),
            Self::Eop => apriori::read_eop(header, rows, builder),
            Self::Observations => observations::read(header, rows, builder),
        }
    }
}

/// What a session may state of its delays. Each is `None` if it is not stated, and is then found from the observations.
#[derive(Debug, Clone, Copy, Default)]
pub struct Conventions {
    pub ionosphere_free: Option<bool>,
    pub time_tags: Option<TimeTags>,
}

/// What to do about a column that the format does not define.
#[derive(Clone, Copy, PartialEq, Eq)]
enum UnknownColumns {
    /// A file may have columns of its own.
    Note,
    /// In a program's table, it is most likely a mistyped name.
    Refuse,
}

/// Finds the row with the format's signature, and so the file's separator. `None` if the file is no CSV session.
fn find_sheet(file: &TextFile) -> Option<Sheet<'_>> {
    Sheet::find(file, |row| column_key(row.cell(0)) == column_key(SIGNATURE))
}

/// Whether a file is a CSV session.
pub fn recognises(file: &TextFile) -> bool {
    find_sheet(file).is_some()
}

/// Reads a CSV session. It is named after its file, unless it states a name. Titles that a user has typed above the
/// tables are passed over, with a note.
pub fn read(file: &TextFile) -> Result<SessionData> {
    let Some(sheet) = find_sheet(file) else {
        return Err(Error::input(&file.path, "format", format!("it has no line `{SIGNATURE},{VERSION}`")));
    };
    let mut rows = sheet.rows()?;
    rows.retain(|row| !row.is_comment());
    let layout = Layout::of(&file.path, &rows)?;

    let file_stem = file.path.file_stem().unwrap_or_default().to_string_lossy();
    let mut builder = SessionBuilder::new(&file.path, "CSV", &file_stem);
    if let Some(name) = layout.name {
        builder.session.name = name;
    }
    builder.session.broadband_channels_hz = layout.channels_hz;
    let unread_lines = [sheet.title_lines(), layout.unread_lines].concat();
    if !unread_lines.is_empty() {
        let lines: Vec<f64> = unread_lines.iter().map(|&line| line as f64).collect();
        builder.note(NoteKind::TextAboveTable.note().values(lines));
    }
    read_tables(&mut builder, &layout.tables)?;
    finish(builder, layout.conventions)
}

/// One table of a session that a program holds in memory.
pub struct TypedTable<'a> {
    pub kind: TableKind,
    pub column_names: Vec<&'a str>,
    /// One row after the other.
    pub cells: Vec<Cell<'a>>,
}

/// Makes a session of tables in memory, with all the checks that a file gets. An error names the table and the row.
pub fn from_tables(name: &str, conventions: Conventions, tables: &[TypedTable<'_>]) -> Result<SessionData> {
    let mut builder = SessionBuilder::new(Path::new(name), "tables", name);
    for kind in TableKind::ALL {
        let Some(table) = tables.iter().find(|table| table.kind == kind) else { continue };
        let table_name = Path::new(kind.name());
        let names = Row::typed_names(table_name, &table.column_names);
        let rows = Row::typed_rows(table_name, &table.cells, table.column_names.len());
        read_table(&mut builder, &TableRows { kind, names: &names, rows: &rows }, UnknownColumns::Refuse)
            .map_err(|error| in_session(name, error))?;
    }
    for unlisted in &mut builder.session.unlisted_names {
        unlisted.place = place_in_table(TableKind::Observations.name(), &unlisted.place);
    }
    finish(builder, conventions)
}

/// Rewords an error in a table in memory, which has no file and no lines: `observations: line 7` becomes
/// `SESSION: observations, row 7`.
fn in_session(session_name: &str, error: Error) -> Error {
    let Error::Input { file: table_name, place, cause } = error else { return error };
    Error::input(Path::new(session_name), place_in_table(&table_name.to_string_lossy(), &place), cause)
}

/// A `place` such as `line 7` in a table in memory, as `observations, row 7`.
fn place_in_table(table_name: &str, place: &str) -> String {
    match typed_row_number(place) {
        None | Some(0) => table_name.into(),
        Some(row) => format!("{table_name}, row {row}"),
    }
}

/// Adds a file's tables to the session, in the order of [`TableKind::ALL`]. Only the observations are needed.
fn read_tables(builder: &mut SessionBuilder, tables: &[TableRows<'_>]) -> Result<()> {
    for kind in TableKind::ALL {
        match tables.iter().find(|table| table.kind == kind) {
            Some(table) => read_table(builder, table, UnknownColumns::Note)?,
            None if kind != TableKind::Observations => {}
            None => {
                let cause = format!("the table {} is missing", kind.title());
                return Err(Error::input(&builder.session.path, "end of the file", cause));
            }
        }
    }
    Ok(())
}

/// Adds one table to the session, and then notes or refuses the columns that its reader has not asked for.
fn read_table(builder: &mut SessionBuilder, table: &TableRows<'_>, unknown_columns: UnknownColumns) -> Result<()> {
    // A name alone needs no empty cells after it.
    for full_rows in table.rows.split(|row| table.kind.takes_bare_names() && row.width() == 1) {
        require_equal_widths(table.names, full_rows)?;
    }
    let mut header = Header::new(table.names, &[])?;
    table.kind.read(&mut header, table.rows, builder)?;
    let unknown = header.unknown();
    if unknown_columns == UnknownColumns::Refuse && !unknown.is_empty() {
        return Err(table.names.error(format!("these columns are unknown: {}", unknown.join(", "))));
    }
    builder.note(NoteKind::UnknownColumns.naming(unknown).map(|note| note.variable(table.kind.title())));
    Ok(())
}

/// Records the `stated` conventions, settles whether the delays are free of the ionosphere, and runs the checks that every session gets.
///
/// Unless the session states it, delays count as free if they come with no means to correct them. A note says so.
fn finish(mut builder: SessionBuilder, stated: Conventions) -> Result<SessionData> {
    builder.session.provenance.stated = true;
    builder.session.time_tags = stated.time_tags.map_or(TagKnowledge::Unstated, TagKnowledge::Stated);
    let seems_free = lacks_ionosphere(&builder.session.observations);
    builder.session.ionosphere_free = stated.ionosphere_free.unwrap_or(seems_free);
    if stated.ionosphere_free.is_none() && seems_free {
        builder.note(NoteKind::TakenAsIonosphereFree.note());
    }
    builder.finish()
}

/// Whether no observation has an ionospheric correction, or a second band from which one could be computed.
fn lacks_ionosphere(observations: &[Observation]) -> bool {
    observations.iter().all(|observation| observation.ionosphere.is_none() && observation.secondary.is_none())
}
