//! Our own `sources.csv`.

use super::names::add_aliases;
use super::notes::Notes;
use super::rows::csv;
use super::values::{checked_direction, count, magnitude, read_error_cells, require_position_digits};
use crate::error::Result;
use crate::formats::table::{ANGLE, Header, Row, TEXT};
use crate::formats::text::TextFile;
use crate::frames::catalogue::Entry;

pub fn is_header(row: &Row<'_>) -> bool {
    row.has("ra_deg") || row.has("ra_rad")
}

pub fn read(file: &TextFile, notes: &mut Notes) -> Result<Vec<Entry>> {
    let (titles, rows) = csv(file, is_header, notes)?;
    let mut header = Header::new(&titles, &rows)?;
    let (name, aliases) = (header.needed("name", TEXT)?, header.optional("aliases", TEXT)?);
    let (ra, dec) = (header.needed("ra", ANGLE)?, header.needed("dec", ANGLE)?);
    let errors = [
        header.optional("ra_cosdec_sigma", ANGLE)?,
        header.optional("dec_sigma", ANGLE)?,
        header.optional("correlation", TEXT)?,
    ];
    let (observations, defining) = (header.optional("observations", TEXT)?, header.optional("defining", TEXT)?);
    let g_band = header.optional("magnitude", TEXT)?;
    let entry = |row: &Row<'_>| {
        if row.text(&name).is_empty() {
            return Err(row.line.error("the source has no name"));
        }
        let direction = checked_direction(&row.line, row.number(&ra)?, row.number(&dec)?)?;
        let mut entry = Entry::exact(row.text(&name), direction);
        add_aliases(&mut entry, row.text(&aliases).split('|').map(str::trim));
        read_error_cells(row, &mut entry, &errors, notes)?;
        entry.defining = row.truth(row.text(&defining), "defining")?.unwrap_or(false);
        entry.magnitude = magnitude(row, &g_band)?;
        if !row.text(&observations).is_empty() {
            entry.history.delays = Some(count(&row.line, row.text(&observations), "observations")?);
        }
        Ok(entry)
    };
    let entries = rows.iter().map(entry).collect::<Result<_>>()?;
    require_position_digits(&rows, [&ra, &dec], &errors)?;
    Ok(entries)
}
