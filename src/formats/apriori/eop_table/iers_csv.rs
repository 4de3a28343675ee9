//! The CSV edition of C04 and of `finals`, from the IERS data centre. Both have the same names for their columns.

use super::{EopTable, require_date, sample};
use crate::error::Result;
use crate::formats::text::TextFile;
use crate::formats::text::sheet::Sheet;
use crate::formats::text::table::{Header, Row, TEXT, column_key};
use crate::units::{ARCSEC_RAD, MAS_RAD};

pub fn find(file: &TextFile) -> Option<Sheet<'_>> {
    Sheet::find(file, |row| row.has("mjd") && row.has("x_pole"))
}

pub fn read(sheet: &Sheet<'_>) -> Result<EopTable> {
    let mut rows = sheet.rows()?;
    rows.retain(|row| !row.is_comment());
    let mut table = EopTable::default();
    let Some((names, rows)) = rows.split_first() else { return Ok(table) };
    let mut header = Header::new(names, rows)?;
    let [mjd, x, y, ut1] = ["mjd", "x_pole", "y_pole", "ut1_utc"].map(|name| header.needed(name, TEXT));
    let (mjd, x, y, ut1) = (mjd?, x?, y?, ut1?);
    // A spreadsheet may have parted `dX` into `d X`.
    let optional = ["year", "month", "day", "dx", "dy", "dpsi"].map(|name| {
        let parted = name.replacen('d', "d_", 1);
        header.optional(if names.has(&parted) { &parted } else { name }, TEXT)
    });
    let [year, month, day, dx, dy, dpsi] = optional;
    let (year, month, day, dx, dy, dpsi) = (year?, month?, day?, dx?, dy?, dpsi?);

    // A column `Type` stands before the pole and before UT1. `finals` fills it, and gives dX and dY in mas.
    let through_ut1 = names.cells.iter().take_while(|name| column_key(name) != "ut1_utc").count();
    let has_type = |row: &Row<'_>, kind: &str| (0..through_ut1).any(|index| row.cell(index).eq_ignore_ascii_case(kind));
    let is_finals =
        names.has("bulb_per_x_pole") || rows.iter().any(|row| has_type(row, "final") || has_type(row, "prediction"));
    let offset_unit_rad = if is_finals { MAS_RAD } else { ARCSEC_RAD };

    for row in rows {
        // `finals` ends with rows that hold only a date.
        if [&x, &y, &ut1].iter().all(|column| row.text(column).is_empty()) {
            continue;
        }
        let mjd_utc = row.number(&mjd)?;
        if let (Some(year), Some(month), Some(day)) = (row.optional(&year)?, row.optional(&month)?, row.optional(&day)?)
        {
            require_date(&row.line, mjd_utc, [year, month, day])?;
        }
        let offsets = [row.optional(&dx)?, row.optional(&dy)?];
        table.old_nutation |= offsets[0].is_none() && !row.text(&dpsi).is_empty();
        let offsets_rad = offsets.map(|offset| offset.unwrap_or_default() * offset_unit_rad);
        let values = sample(mjd_utc, [row.number(&x)?, row.number(&y)?], row.number(&ut1)?, offsets_rad);
        table.push(&row.line, values, has_type(row, "prediction"))?;
    }
    Ok(table)
}
