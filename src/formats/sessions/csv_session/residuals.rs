//! A CSV session of residual phases. Its preamble has the rows `phases,residual` and `reference,NAME`.
//!
//! A phase has the sign of a delay, which is the opposite of a gain's in CASA. There, `gencal` (KAntPosJones) turns the gain
//! of an antenna that is ΔX from its model by +2πf ΔX·s / c, and the visibilities hold g₁g₂*. A scan may have all its
//! baselines, or only those to one antenna.

use super::layout::{Layout, TableRows};
use super::phases::PhaseColumns;
use super::{TableKind, TypedTable, UnknownColumns, apriori, epochs, find_sheet, in_session, read_table};
use crate::base::error::{Error, Result};
use crate::base::messages::NoteKind;
use crate::base::records::builder::{Checked, SessionBuilder, UNKNOWN_DIRECTION};
use crate::base::records::{ResidualPhases, Scan};
use crate::formats::text::TextFile;
use crate::formats::text::sheet::Sheet;
use crate::formats::text::table::{Column, Header, Row, TEXT, column_key};
use std::path::Path;

/// The keys of the preamble that only a session of residuals has.
const MARK: &str = "phases";
const REFERENCE: &str = "reference";

/// Whether a file is a CSV session whose preamble marks its phases as residuals.
pub fn recognises(file: &TextFile) -> bool {
    let Some(sheet) = find_sheet(file) else { return false };
    let mut preamble = sheet.lines().take_while(|line| !line.text.trim_start_matches([' ', '"']).starts_with('['));
    preamble.any(|line| {
        let mut words = line.text.split(|letter: char| !letter.is_alphabetic() && letter != '#');
        let is_mark = words.find(|word| !word.is_empty()).is_some_and(|key| key.eq_ignore_ascii_case(MARK));
        is_mark && words.any(|word| word.to_lowercase().starts_with("residual"))
    })
}

/// Reads such a session. It is named after its file, unless it states a name.
pub fn read(file: &TextFile) -> Result<ResidualPhases> {
    let mut rows = find_sheet(file).as_ref().map(Sheet::rows).transpose()?.unwrap_or_default();
    rows.retain(|row| !row.is_comment());
    let target = take_own_preamble(&mut rows).ok_or_else(|| {
        Error::input(&file.path, "preamble", format!("residual phases need a row `{REFERENCE},NAME` with the target"))
    })?;
    let layout = Layout::of(&file.path, &rows)?;
    let file_stem = file.path.file_stem().unwrap_or_default().to_string_lossy();
    let mut builder = SessionBuilder::new(&file.path, "CSV", layout.name.as_deref().unwrap_or(&file_stem));
    for table in layout.tables.iter().filter(|table| table.kind != TableKind::Observations) {
        read_table(&mut builder, table, UnknownColumns::Note)?;
    }
    let Some(observations) = layout.tables.iter().find(|table| table.kind == TableKind::Observations) else {
        return Err(Error::input(&file.path, "end of the file", "the table [observations] is missing"));
    };
    read_phases(builder, observations, &target, UnknownColumns::Note)?.finish()
}

/// Removes the rows of the preamble that an ordinary session lacks, and gives the target that they name.
fn take_own_preamble(rows: &mut Vec<Row<'_>>) -> Option<String> {
    let length = rows.iter().take_while(|row| !row.cell(0).starts_with('[')).count();
    let own: Vec<Row<'_>> =
        rows.extract_if(..length, |row| [MARK, REFERENCE].contains(&column_key(row.cell(0)).as_str())).collect();
    let row = own.iter().find(|row| column_key(row.cell(0)) == REFERENCE)?;
    Some(row.text(&Column::verbatim(1, REFERENCE)).into())
}

/// Makes such a session of tables in memory. An error names the table and the row.
pub fn from_tables(
    name: &str,
    target: &str,
    apriori: &[TypedTable<'_>],
    phases: &TypedTable<'_>,
) -> Result<ResidualPhases> {
    let mut builder = SessionBuilder::new(Path::new(name), "tables", name);
    for table in apriori {
        with_rows(name, table, |rows| read_table(&mut builder, rows, UnknownColumns::Refuse))?;
    }
    with_rows(name, phases, |rows| read_phases(builder, rows, target, UnknownColumns::Refuse))?.finish()
}

/// Gives a table in memory to a reader of rows.
fn with_rows<T>(session: &str, table: &TypedTable<'_>, read: impl FnOnce(&TableRows<'_>) -> Result<T>) -> Result<T> {
    let path = Path::new(table.kind.name());
    let names = Row::typed_names(path, &table.column_names);
    let rows = Row::typed_rows(path, &table.cells, table.column_names.len());
    read(&TableRows { kind: table.kind, names: &names, rows: &rows }).map_err(|error| in_session(session, error))
}

/// Reads the table of observations. A station or a source that only this table names is left to the a priori files.
fn read_phases(
    mut builder: SessionBuilder,
    table: &TableRows<'_>,
    target: &str,
    unknown_columns: UnknownColumns,
) -> Result<ResidualPhases> {
    let Some(target) =
        builder.session.sources.iter().find(|source| source.is_named(target) && source.is_placed()).cloned()
    else {
        return Err(table.names.error(format!("the table of sources must give the position of the target `{target}`")));
    };
    let mut header = Header::new(table.names, table.rows)?;
    let columns = ResidualColumns::find(&mut header)?;
    let unknown = header.unknown();
    if unknown_columns == UnknownColumns::Refuse && !unknown.is_empty() {
        return Err(header.error(format!("these columns are unknown: {}", unknown.join(", "))));
    }
    builder.note(NoteKind::UnknownColumns.naming(unknown).map(|note| note.variable(table.kind.title())));

    columns.phase.require_digits(table.rows)?;
    let rows: Vec<&Row<'_>> = table.rows.iter().collect();
    // A residual changes so slowly that no rounding of an epoch harms it.
    let epochs = epochs::read(&rows, &columns.epoch, || f64::INFINITY)?.epochs;
    let mut indices = Vec::new();
    for row in &rows {
        indices.push(columns.indices(row, &mut builder).map_err(|cause| row.error(cause))?);
    }
    let mut phases = ResidualPhases { session: builder.session, target, blanked: 0 };
    for ((row, epoch), Indices { stations, source }) in rows.iter().zip(epochs).zip(indices) {
        match columns.phase.read(row)? {
            Some(phase) => phases.add(Scan { epoch, source }, stations, phase).map_err(|cause| row.error(cause))?,
            None => phases.blanked += 1,
        }
    }
    Ok(phases)
}

struct ResidualColumns {
    epoch: Column,
    stations: [Column; 2],
    source: Column,
    phase: PhaseColumns,
}

/// The places of a row's stations and source in the session's lists.
struct Indices {
    stations: [usize; 2],
    source: usize,
}

impl ResidualColumns {
    fn find(header: &mut Header<'_>) -> Result<Self> {
        Ok(Self {
            epoch: epochs::find_column(header)?,
            stations: [header.needed("station_1", TEXT)?, header.needed("station_2", TEXT)?],
            source: header.needed("source", TEXT)?,
            phase: PhaseColumns::find(header, "")?.ok_or_else(|| header.error("the table needs a column phase_deg"))?,
        })
    }

    /// Finds the stations and the source of a row, and adds those that the session does not list.
    fn indices(&self, row: &Row<'_>, builder: &mut SessionBuilder) -> Checked<Indices> {
        let mut stations = [0; 2];
        for (index, column) in stations.iter_mut().zip(&self.stations) {
            let name = row.text(column);
            if builder.station(&name).is_err() {
                builder.add_station(apriori::station_by_name(&name))?;
            }
            *index = builder.station(&name)?;
        }
        let name = row.text(&self.source);
        if builder.source(&name).is_err() {
            builder.add_source(&name, UNKNOWN_DIRECTION)?;
        }
        Ok(Indices { stations, source: builder.source(&name)? })
    }
}
