//! Catalogues with named columns: our own `sources.csv`, and the tables of the Gaia archive and VizieR.

use super::fields::{count, set_errors, year_mjd};
use super::icrf3_writer::icrf_designation;
use super::names::{add_aliases, is_placeholder};
use super::notes::{NO_CORRELATION, Notes};
use crate::base::error::Result;
use crate::base::records::catalogue::{Entry, History};
use crate::base::units::{Direction, MAS_RAD};
use crate::formats::catalogues::sky_table::{Columns, PositionColumns, Quantity, SkyTable, corner_note, label};
use crate::formats::text::bad_rows::{BadRow, BadRows};
use crate::formats::text::table::{Cell, Column, Row};

/// The columns of names, in order of preference. Gaia's designation and its `source_id` come after these.
const NAMES: [&str; 8] =
    ["iers_name", "iers", "ivs_name", "name", "source_name", "icrf_designation", "icrf_name", "icrf"];
/// A choice: nothing in the sky has a magnitude beyond ±40, so such a number is a code for a missing value or no magnitude.
const LARGEST_MAGNITUDE: f64 = 40.0;

/// The entries of a table. Rows that cannot be read are set aside in `bad_rows`. It is an error if the table has no rows,
/// or if a spreadsheet has rounded its positions.
pub fn read(mut table: SkyTable<'_>, notes: &mut Notes, bad_rows: &mut BadRows) -> Result<Vec<Entry>> {
    notes.say_all(table.notes);
    let is_our_table = table.titles.has("ra_deg") || table.titles.has("ra_rad");
    let columns = SourceColumns::find(&mut table.columns, is_our_table)?;
    if table.rows.is_empty() {
        return Err(table.titles.error("the table has column names and no sources"));
    }
    let mut entries = Vec::new();
    let mut sound_rows = Vec::new();
    for row in table.rows {
        match columns.read(&row, notes) {
            Ok(entry) => {
                entries.push(entry);
                sound_rows.push(row);
            }
            Err(error) => bad_rows.add(BadRow::new(error, &row.all_words())),
        }
    }
    columns.position.require_digits(&sound_rows, &columns.ra_sigma_mas, &columns.dec_sigma_mas)?;
    notes.say_all(corner_note(entries.iter().map(|entry| entry.direction)));
    Ok(entries)
}

/// The columns that a catalogue may have.
struct SourceColumns {
    /// The `name` of our own tables, which is taken as it is written.
    our_name: Column,
    /// The other columns of names, in order of preference.
    names: Vec<Column>,
    source_id: Column,
    aliases: Column,
    position: PositionColumns,
    ra_sigma_mas: Column,
    ra_sigma_lacks_cos_dec: bool,
    dec_sigma_mas: Column,
    correlation: Column,
    observations: Column,
    defining: Column,
    magnitude: Column,
    epoch_yr: Column,
}

impl SourceColumns {
    /// Finds a catalogue's columns, of which only the position is needed. In a table with our own titles, as
    /// `is_our_table` says, the column `name` comes before all other names.
    fn find(columns: &mut Columns, is_our_table: bool) -> Result<Self> {
        let mut names = Vec::new();
        for label in NAMES.into_iter().chain(label::DESIGNATIONS) {
            names.push(columns.optional(&[label], Quantity::Plain)?);
        }
        let ra_sigma_mas = columns.optional(&label::RA_ERROR, Quantity::MasOrSeconds)?;
        // In the Hipparcos catalogue, `Source` is a flag.
        let is_hipparcos = columns.has(&["hip"], Quantity::Plain);
        let identifiers: &[&str] = if is_hipparcos { &["hip"] } else { &["source_id", "source"] };
        Ok(Self {
            our_name: if is_our_table { columns.optional(&["name"], Quantity::Plain)? } else { Column::absent("name") },
            names,
            source_id: columns.optional(identifiers, Quantity::Plain)?,
            aliases: columns.optional(&["aliases"], Quantity::Plain)?,
            position: PositionColumns::find(columns, &label::RA, &label::DEC)?,
            ra_sigma_lacks_cos_dec: columns.is_in_seconds(&ra_sigma_mas),
            ra_sigma_mas,
            dec_sigma_mas: columns.optional(&label::DEC_ERROR, Quantity::Mas)?,
            correlation: columns.optional(&label::CORRELATION, Quantity::Correlation)?,
            observations: columns.optional(&["observations"], Quantity::Plain)?,
            defining: columns.optional(&["defining"], Quantity::Plain)?,
            magnitude: columns.optional(&label::MAGNITUDE, Quantity::Plain)?,
            epoch_yr: columns.optional(&["ref_epoch"], Quantity::Year)?,
        })
    }

    /// The entry of one row: its names, position and errors, and whatever else the table tells of the source.
    fn read(&self, row: &Row<'_>, notes: &mut Notes) -> Result<Entry> {
        let mut entry = self.named_entry(row, self.position.read(row)?, notes);
        self.read_errors(row, &mut entry, notes)?;
        entry.defining = row.truth(&self.defining)?.unwrap_or(false);
        entry.magnitude = row.optional(&self.magnitude)?;
        if let Some(magnitude) = entry.magnitude.filter(|magnitude| magnitude.abs() > LARGEST_MAGNITUDE) {
            return Err(row.error(format!("the magnitude {magnitude} is out of range")));
        }
        entry.history = self.read_history(row)?;
        Ok(entry)
    }

    /// Gives an entry its row's errors of α cos δ and δ, and their correlation. A missing error is held as zero. A missing
    /// correlation is taken as zero, with a note.
    fn read_errors(&self, row: &Row<'_>, entry: &mut Entry, notes: &mut Notes) -> Result<()> {
        let mut ra_sigma_rad = row.number_or_zero(&self.ra_sigma_mas)? * MAS_RAD;
        if self.ra_sigma_lacks_cos_dec {
            ra_sigma_rad *= entry.direction.dec_rad.cos().abs();
        }
        let dec_sigma_rad = row.number_or_zero(&self.dec_sigma_mas)? * MAS_RAD;
        let correlation = row.optional(&self.correlation)?;
        set_errors(&row.line, entry, [ra_sigma_rad, dec_sigma_rad], correlation.unwrap_or(0.0))?;
        if correlation.is_none() && entry.has_errors() {
            notes.add(NO_CORRELATION, &entry.name);
        }
        Ok(())
    }

    /// What a row's position rests on: its number of observations and its mean epoch, as far as the table has them.
    fn read_history(&self, row: &Row<'_>) -> Result<History> {
        let delays = match row.value(&self.observations) {
            Cell::Empty => None,
            Cell::Whole(whole) if whole >= 0 => usize::try_from(whole).ok(),
            value => Some(count(&row.line, &value.into_text(), "observations")?),
        };
        let mean_mjd = match row.optional(&self.epoch_yr)? {
            Some(year) => Some(year_mjd(&row.line, year)?),
            None => None,
        };
        Ok(History { epochs_mjd: [mean_mjd, None, None], sessions: None, delays })
    }

    /// An entry at `direction` that is called by the first of the row's names, and has the others as aliases. A row without
    /// any name gets the ICRF designation of its position. An identifier that has lost digits is left out. Both are noted.
    fn named_entry(&self, row: &Row<'_>, direction: Direction, notes: &mut Notes) -> Entry {
        let has_rounded_id = row.value(&self.source_id).is_rounded_identifier();
        let mut names = Vec::new();
        for column in &self.names {
            names.push(without_acronym(&row.text(column)).to_owned());
        }
        if !has_rounded_id {
            names.push(row.text(&self.source_id).into());
        }
        names.extend(row.text(&self.aliases).split('|').map(|alias| alias.trim().to_owned()));
        names.retain(|name| !is_placeholder(name));

        let mut entry = Entry::exact(&row.text(&self.our_name), direction);
        if entry.name.is_empty() {
            if let Some(first) = names.first() {
                entry.name.clone_from(first);
            } else {
                entry.name = icrf_designation(&entry);
                notes.add("Sources without a name, which are named by their position", &entry.name);
            }
        }
        add_aliases(&mut entry, names.iter().map(String::as_str));
        if has_rounded_id {
            notes.add("Sources whose source_id has lost digits and is left out", &entry.name);
        }
        entry
    }
}

/// A designation as the radio catalogues have it: `IERS B0851+202` becomes `0851+202`, and `ICRF J08…` becomes `J08…`.
fn without_acronym(name: &str) -> &str {
    name.strip_prefix("IERS B").or_else(|| name.strip_prefix("ICRF ")).unwrap_or(name)
}
