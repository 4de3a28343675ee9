//! CSV from the Gaia archive. `ra_error` is in mas and includes cos δ.

use super::names::named;
use super::notes::Notes;
use super::rows::csv;
use super::values::{
    checked_direction, is_digits, magnitude, nullable, read_error_cells, require_position_digits, year_mjd,
};
use crate::error::Result;
use crate::formats::table::{Header, Row, TEXT, Units};
use crate::formats::text::TextFile;
use crate::frames::catalogue::Entry;
use crate::units::{DEGREE_RAD, MAS_RAD};

const DEGREES: Units = &[("", DEGREE_RAD)];
const MILLIARCSECONDS: Units = &[("", MAS_RAD)];
/// In order of preference; `source_id` comes last.
const NAME_COLUMNS: [&str; 7] =
    ["iers_name", "ivs_name", "name", "source_name", "icrf_designation", "icrf_name", "designation"];

pub fn is_header(row: &Row<'_>) -> bool {
    row.has("ra") && row.has("dec")
}

pub fn read(file: &TextFile, notes: &mut Notes) -> Result<Vec<Entry>> {
    let (titles, rows) = csv(file, is_header, notes)?;
    let mut header = Header::new(&titles, &rows)?;
    let names = NAME_COLUMNS.iter().map(|name| header.optional(name, TEXT)).collect::<Result<Vec<_>>>()?;
    let source_id = header.optional("source_id", TEXT)?;
    let (ra, dec) = (header.needed("ra", DEGREES)?, header.needed("dec", DEGREES)?);
    let errors = [
        header.optional("ra_error", MILLIARCSECONDS)?,
        header.optional("dec_error", MILLIARCSECONDS)?,
        header.optional("ra_dec_corr", TEXT)?,
    ];
    let (g_band, epoch) = (header.optional("phot_g_mean_mag", TEXT)?, header.optional("ref_epoch", TEXT)?);
    let entry = |row: &Row<'_>| {
        let direction = checked_direction(&row.line, row.number(&ra)?, row.number(&dec)?)?;
        let id = row.text(&source_id);
        // An identifier that went through a floating-point number has lost its last digits.
        let is_rounded = !is_digits(id) && id.starts_with(|c: char| c.is_ascii_digit());
        let names = names.iter().map(|column| without_acronym(row.text(column))).chain((!is_rounded).then_some(id));
        let mut entry = named(&row.line, names, direction).map_err(|_| {
            row.line
                .error("the source has no name: it needs an iers_name, a designation or a source_id in whole digits")
        })?;
        if is_rounded {
            notes.add("Sources whose source_id is not in whole digits and is left out", &entry.name);
        }
        read_error_cells(row, &mut entry, &errors, notes)?;
        entry.magnitude = magnitude(row, &g_band)?;
        entry.history.epochs_mjd[0] = nullable(row, &epoch)?.map(|year| year_mjd(&row.line, year)).transpose()?;
        Ok(entry)
    };
    let entries = rows.iter().map(entry).collect::<Result<_>>()?;
    require_position_digits(&rows, [&ra, &dec], &errors)?;
    Ok(entries)
}

/// A designation as the radio catalogues have it.
fn without_acronym(name: &str) -> &str {
    name.strip_prefix("IERS B").or_else(|| name.strip_prefix("ICRF ")).unwrap_or(name)
}
