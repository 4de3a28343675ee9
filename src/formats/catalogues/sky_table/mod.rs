//! Tables of positions on the sky, as archives and table programs write them.
//!
//! 1. [`TableFile`] recognises the format. FITS and VOTable give typed cells, and the other formats give lines of text.
//! 2. Each format becomes a [`SkyTable`]: a row of titles, in which a stated unit follows the name as in `ra [deg]`,
//!    and rows.
//! 3. [`Columns`] finds each quantity under any of its usual names, and converts it to the unit of the Gaia archive.

mod aligned;
mod binary;
mod columns;
mod ecsv;
mod fits;
mod position;
mod table;
#[cfg(test)]
pub(crate) mod tests;
mod title;
mod typed;
mod unit;
mod votable;

pub use aligned::{line_of_titles, read_aligned_table};
pub use columns::Columns;
pub use position::{PositionColumns, corner_note};
pub use table::{IsTitles, SkyTable, has_csv_table, is_unfinished, unfinished_note};
pub use title::label;
pub use unit::Quantity;

use crate::base::error::{Error, Result};
use crate::formats::archives::archive::unpack;
use crate::formats::files::input::Inputs;
use crate::formats::text::sheet::Sheet;
use crate::formats::text::table::{Row, typed_row_number};
use crate::formats::text::{TextFile, parse_number};
use std::path::Path;
use typed::TypedTable;

/// The note on a table that an archive marks as cut short.
const OVERFLOW: &str = "The archive cut the table at its limit of rows, so it is not complete";
/// A choice: the median error of a catalogue of VLBI or of space astrometry lies within these.
const USUAL_SIGMAS_MAS: std::ops::RangeInclusive<f64> = 0.003..=30.0;

/// A file that may hold a table of positions.
pub struct TableFile {
    format: Format,
    /// The Julian year that the description of the right ascension states, as VizieR's do.
    pub described_epoch_yr: Option<f64>,
    /// Notes on the reading, each without its full stop.
    pub notes: Vec<String>,
}

enum Format {
    /// FITS or VOTable.
    Typed(TypedTable),
    Ecsv(TextFile),
    /// Any other text.
    Plain(TextFile),
}

impl TableFile {
    /// Reads a file, and lists it among the run's `inputs`.
    pub fn read(path: &Path, inputs: &mut Inputs) -> Result<Self> {
        Self::decode(path, inputs.read(path)?)
    }

    /// Recognises the format of a file's bytes, plain or packed. Whatever is not FITS or VOTable must be text.
    pub fn decode(path: &Path, bytes: Vec<u8>) -> Result<Self> {
        let bytes = unpack(path, bytes)?;
        if fits::is_fits(&bytes) {
            return fits::read(path, &bytes)?.finish();
        }
        if votable::is_votable(&bytes) {
            return votable::read(path, &bytes)?.finish();
        }
        Ok(Self::of_text(TextFile::decode(path, bytes)?))
    }

    /// A text file, with what VizieR says of its table in comments: the epoch of the positions, and whether rows are missing.
    fn of_text(text: TextFile) -> Self {
        let described_epoch_yr = text.lines().find_map(|line| {
            let (name, description) =
                line.text.strip_prefix("#Column")?.trim_start().split_once(char::is_whitespace)?;
            described_epoch_yr(name, description)
        });
        let mut notes = Vec::new();
        if text.lines().any(|line| line.text.starts_with("#INFO") && line.text.contains("OVERFLOW")) {
            notes.push(OVERFLOW.to_owned());
        }
        let format = if ecsv::is_ecsv(&text) { Format::Ecsv(text) } else { Format::Plain(text) };
        Self { format, described_epoch_yr, notes }
    }

    /// The file's text, which may be a table or a catalogue in a format of its own. `None` for FITS, VOTable and ECSV,
    /// which are always tables.
    pub fn plain_text(&self) -> Option<&TextFile> {
        match &self.format {
            Format::Plain(text) => Some(text),
            Format::Typed(_) | Format::Ecsv(_) => None,
        }
    }

    /// The file's table. Plain text without a table of positions is read as CSV from its first row, so that the user
    /// can be told which column it lacks.
    pub fn table(&self) -> Result<SkyTable<'_>> {
        match &self.format {
            Format::Typed(typed) => Ok(typed.table()),
            Format::Ecsv(text) => ecsv::read(text, |titles| title::has_position(titles.cells())),
            Format::Plain(text) if has_csv_table(text) => SkyTable::of_csv(text),
            Format::Plain(text) => match read_aligned_table(text)? {
                Some(table) => Ok(table),
                None => SkyTable::of_csv(text),
            },
        }
    }

    /// The file's table whose titles `is_titles` accepts; `None` if plain text has none. A table in FITS or a VOTable
    /// always has positions.
    pub fn table_with(&self, is_titles: IsTitles) -> Result<Option<SkyTable<'_>>> {
        match &self.format {
            Format::Typed(typed) => Ok(Some(typed.table())),
            Format::Ecsv(text) => ecsv::read(text, is_titles).map(Some),
            Format::Plain(text) => match Sheet::find(text, is_titles) {
                Some(sheet) => SkyTable::of_written_rows(text, &sheet, sheet.rows()?, Row::is_comment).map(Some),
                None => aligned::read_aligned_table_with(text, is_titles),
            },
        }
    }

    /// Where a row of the table is in the file, for a message. `line` is the row's line number, which in FITS and VOTable
    /// is the number of the row, and 0 for the titles.
    pub fn place(&self, line: usize) -> String {
        match self.format {
            Format::Typed(_) => typed_place(line),
            Format::Ecsv(_) | Format::Plain(_) => format!("line {line}"),
        }
    }

    /// Words the place of an error in the table as [`Self::place`] does, since FITS and VOTable have rows and no lines.
    pub fn locate(&self, error: Error) -> Error {
        if matches!(self.format, Format::Typed(_)) { locate_in_rows(error) } else { error }
    }
}

/// Where the row with this number is in a typed table, whose titles count as row 0.
fn typed_place(number: usize) -> String {
    if number == 0 { "columns".into() } else { format!("row {number}") }
}

/// Words the place of an error in a typed table, which has rows and no lines.
pub fn locate_in_rows(mut error: Error) -> Error {
    if let Error::Input { place, .. } = &mut error
        && let Some(number) = typed_row_number(place)
    {
        *place = typed_place(number);
    }
    error
}

/// The epoch of a table's positions, from a description such as `Right ascension (ICRS) at Ep=2016.0` or
/// `(ICRS, Epoch=J1991.25)`. `None` if it states none, or if `column` is not a star's right ascension.
fn described_epoch_yr(column: &str, description: &str) -> Option<f64> {
    if !title::is_star_right_ascension(column) {
        return None;
    }
    let (_, rest) = description.split_once("Ep=").or_else(|| description.split_once("Epoch="))?;
    let year = rest.trim_start_matches('J').split(|letter: char| !letter.is_ascii_digit() && letter != '.').next()?;
    parse_number(year.trim_end_matches('.'))
}

/// What to tell the user if the median error of the positions is so small or so large that the errors are probably in
/// another unit. `None` if it is of a usual size. Zeros stand for missing errors, and do not count.
pub fn unusual_errors_note(sigmas_mas: impl IntoIterator<Item = f64>) -> Option<String> {
    let median_mas = crate::math::statistics::median(sigmas_mas.into_iter().filter(|&sigma_mas| sigma_mas > 0.0))?;
    if USUAL_SIGMAS_MAS.contains(&median_mas) {
        return None;
    }
    let size = if median_mas < *USUAL_SIGMAS_MAS.start() { "small" } else { "large" };
    Some(format!(
        "The median error of the positions is {median_mas:.1e} mas, which is unusually {size}: check the unit of the \
         errors, and state it in the column's title, as in `dec_error [arcsec]`"
    ))
}
