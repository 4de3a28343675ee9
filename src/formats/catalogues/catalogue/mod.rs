//! Catalogues of source positions, recognised from their content.
//!
//! 1. FITS, VOTable, ECSV and CSV are tables with named columns, which `table` reads.
//! 2. Other text is known by its rows, as ICRF, Calc/Solve `.sou`, the RFC or IVS `.crf`. Each has a file here.
//! 3. What is none of these may still be a table that is aligned with spaces.
//! 4. Every row becomes an entry with errors of α cos δ and δ. `notes` collects what the user should know.

mod crf;
mod fields;
mod heading;
mod icrf;
mod icrf3_writer;
mod names;
mod notes;
mod rfc;
mod sou;
mod table;
#[cfg(test)]
pub(crate) mod tests;

pub use fields::TIME_SECOND_RAD;
pub use icrf3_writer::{icrf_designation, iers_designation, sexagesimal_position, write_icrf3};

use super::sky_table::{SkyTable, TableFile, has_csv_table, read_aligned_table};
use crate::base::error::{Error, Result};
use crate::base::records::catalogue::{Catalogue, Entry};
use crate::formats::files::input::Inputs;
use crate::formats::text::bad_rows::BadRows;
use crate::formats::text::other_texts::refuse_text;
use crate::formats::text::{Line, TextFile};
use heading::is_comment;
use notes::Notes;
use std::cmp::Reverse;
use std::path::Path;

const KNOWN_FORMATS: &str = "ICRF1, ICRF2, ICRF3, IVS .crf, Calc/Solve .sou, the RFC, \
    and tables (CSV, ECSV, VOTable, FITS or aligned text) with columns such as ra and dec, or ra_deg and dec_deg";

/// The text formats that are known by their rows, the most distinctive first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum RowFormat {
    Icrf,
    Sou,
    Rfc,
    Crf,
}

impl RowFormat {
    /// The first format of which a line could be a row; `None` if there is none.
    fn of_line(line: &Line<'_>) -> Option<Self> {
        if icrf::is_row(line) {
            Some(Self::Icrf)
        } else if sou::is_row(line) {
            Some(Self::Sou)
        } else if rfc::is_row(line) {
            Some(Self::Rfc)
        } else if crf::is_row(line) {
            Some(Self::Crf)
        } else {
            None
        }
    }

    /// The format of a file; `None` if no line is a row of any. A damaged row of one format can look like a sound row of
    /// another, so the first few rows vote. A tie goes to the more distinctive format.
    fn of_file(file: &TextFile) -> Option<Self> {
        const VOTING_ROWS: usize = 5;
        let uncommented = file.lines().filter(|line| !is_comment(line));
        let votes: Vec<Self> = uncommented.filter_map(|line| Self::of_line(&line)).take(VOTING_ROWS).collect();
        votes
            .iter()
            .copied()
            .max_by_key(|&format| (votes.iter().filter(|&&vote| vote == format).count(), Reverse(format)))
    }

    /// The entries of a file in this format. Rows that cannot be read are set aside in `bad_rows`.
    fn read(self, file: &TextFile, notes: &mut Notes, bad_rows: &mut BadRows) -> Result<Vec<Entry>> {
        match self {
            Self::Icrf => icrf::read(file, notes, bad_rows),
            Self::Sou => sou::read(file, notes, bad_rows),
            Self::Rfc => rfc::read(file, notes, bad_rows),
            Self::Crf => crf::read(file, notes, bad_rows),
        }
    }
}

/// Reads a catalogue of any known format. Every row becomes an entry, in the order of the file, and a bad row is an error.
pub fn load(path: &Path, inputs: &mut Inputs) -> Result<Catalogue> {
    of_table_file(TableFile::read(path, inputs)?)
}

/// As [`load`], for a file that has been read.
pub(super) fn of_table_file(file: TableFile) -> Result<Catalogue> {
    let mut bad_rows = BadRows::default();
    let catalogue = parse_table_file(file, &mut bad_rows)?;
    bad_rows.refuse(|_| true)?;
    Ok(catalogue)
}

/// As [`load`], but bad rows are set aside in `bad_rows`: a session needs only the rows of its own sources.
pub fn load_sound_rows(path: &Path, inputs: &mut Inputs, bad_rows: &mut BadRows) -> Result<Catalogue> {
    parse_table_file(TableFile::read(path, inputs)?, bad_rows)
}

/// Reads the catalogue in a file of any format, and sets its bad rows aside. An error in FITS or VOTable, which have no
/// lines, is given its row.
fn parse_table_file(file: TableFile, bad_rows: &mut BadRows) -> Result<Catalogue> {
    let outcome = match file.plain_text() {
        Some(text) => parse(text, bad_rows),
        None => parse_table(file.table()?, bad_rows),
    };
    let mut catalogue = outcome.map_err(|error| file.locate(error))?;
    bad_rows.relocate(|error| file.locate(error));
    catalogue.notes.extend(file.notes);
    Ok(catalogue)
}

/// Reads a catalogue that is a table with named columns, and sets its bad rows aside. It is an error if no row is sound.
fn parse_table(table: SkyTable<'_>, bad_rows: &mut BadRows) -> Result<Catalogue> {
    let path = table.titles.line.path;
    let mut notes = Notes::default();
    let entries = table::read(table, &mut notes, bad_rows)?;
    catalogue_of(path, entries, notes, bad_rows)
}

/// Reads a catalogue in text, in which a bad row is an error.
#[cfg(test)]
pub fn read(file: &TextFile) -> Result<Catalogue> {
    crate::formats::text::bad_rows::every_row(file, parse)
}

/// Reads a catalogue that is plain text or CSV, and sets its bad rows aside. It is an error if no row is sound.
pub fn parse(file: &TextFile, bad_rows: &mut BadRows) -> Result<Catalogue> {
    let mut notes = Notes::default();
    let entries = read_text(file, &mut notes, bad_rows)?;
    Ok(Catalogue { frame: icrf_edition(file), ..catalogue_of(&file.path, entries, notes, bad_rows)? })
}

/// Finds the format of a text file, and reads its entries. The error for an unknown format lists the known ones.
fn read_text(file: &TextFile, notes: &mut Notes, bad_rows: &mut BadRows) -> Result<Vec<Entry>> {
    let first_line = file.lines().next().ok_or_else(|| Error::at_line(&file.path, 1, "the file is empty"))?;
    refuse_text(file)?;
    if has_csv_table(file) {
        return table::read(SkyTable::of_csv(file)?, notes, bad_rows);
    }
    if let Some(format) = RowFormat::of_file(file) {
        return format.read(file, notes, bad_rows);
    }
    // The keywords of these formats are in capitals, with spaces between them. An editor may have changed either.
    let in_capitals = TextFile { path: file.path.clone(), text: file.text.to_ascii_uppercase().replace('\t', " ") };
    if let Some(format) = RowFormat::of_file(&in_capitals) {
        return format.read(&in_capitals, notes, bad_rows);
    }
    // This comes last, because the heading of one of those formats may also have the words RA and Dec.
    if let Some(aligned) = read_aligned_table(file)? {
        return table::read(aligned, notes, bad_rows);
    }
    Err(match file.lines().find(|line| !is_comment(line)) {
        Some(line) => {
            line.error(format!("no row of a known catalogue format is found; the known formats are {KNOWN_FORMATS}"))
        }
        None => first_line.error("the file holds comments and no sources"),
    })
}

/// The catalogue of the `entries` that were read from a file, with the notes on them. Without any entry, the error is
/// that of the first bad row.
fn catalogue_of(path: &Path, entries: Vec<Entry>, mut notes: Notes, bad_rows: &BadRows) -> Result<Catalogue> {
    if entries.is_empty() {
        bad_rows.refuse(|_| true)?;
        return Err(Error::input(path, "content", "it holds no sources"));
    }
    notes.review(&entries);
    Ok(Catalogue { path: path.to_owned(), entries, repeated_rows: 0, notes: notes.into_sentences(), frame: None })
}

/// Whether the start of a file has two rows or more of a catalogue of radio sources. A table does not count, since it may
/// hold anything.
pub fn has_radio_rows(file: &TextFile) -> bool {
    /// A choice: more than any heading has.
    const SEARCHED_LINES: usize = 400;
    let lines = file.lines().filter(|line| !is_comment(line)).take(SEARCHED_LINES);
    lines.filter(|line| RowFormat::of_line(line).is_some()).take(2).count() == 2
}

/// The name of the frame, such as `ICRF3` or `ICRF3-K`, if the heading is that of the IERS's own file of ICRF2 or ICRF3.
pub fn icrf_edition(file: &TextFile) -> Option<String> {
    let heading: Vec<&str> = file.lines().take(3).map(|line| line.text.trim()).collect();
    if heading.iter().any(|line| line.contains("IERS Technical Note 35")) {
        return Some("ICRF2".into());
    }
    let (band, rest) = heading.first()?.split_once("-band coordinates for")?;
    if !rest.contains("of the ICRF3") {
        return None;
    }
    Some(if band == "S/X" { "ICRF3".into() } else { format!("ICRF3-{band}") })
}
