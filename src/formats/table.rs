//! A CSV table: columns found by name, with the unit in the name.

use crate::error::Result;
use crate::formats::output::from_spreadsheet_safe;
use crate::formats::text::Line;
use crate::units::{ARCSEC_RAD, MAS_RAD};
use std::borrow::Cow;

/// The endings that a column's name may have, each with its factor to the unit that we compute in.
pub type Units = &'static [(&'static str, f64)];

/// A column without a unit.
pub const TEXT: Units = &[("", 1.0)];
pub const LENGTH: Units = &[("_m", 1.0), ("_km", 1e3), ("_mm", 1e-3)];
pub const ANGLE: Units = &[("_rad", 1.0), ("_deg", 3600.0 * ARCSEC_RAD), ("_arcsec", ARCSEC_RAD), ("_mas", MAS_RAD)];
pub const TIME: Units = &[("_s", 1.0), ("_ms", 1e-3), ("_us", 1e-6), ("_ns", 1e-9), ("_ps", 1e-12)];
pub const RATE: Units = &[("_s_per_s", 1.0), ("_ns_per_s", 1e-9), ("_ps_per_s", 1e-12)];
/// Names are compared in lower case, where MHz and mHz are one: fringe rates are in Hz alone.
pub const FRINGE_RATE: Units = &[("_hz", 1.0)];
pub const FREQUENCY: Units = &[("_hz", 1.0), ("_mhz", 1e6), ("_ghz", 1e9)];
pub const PRESSURE: Units = &[("_hpa", 1.0)];
pub const TEMPERATURE: Units = &[("_c", 1.0)];
pub const HUMIDITY: Units = &[("_fraction", 1.0), ("_percent", 0.01)];

/// A line, split into trimmed cells.
pub struct Row<'a> {
    pub line: Line<'a>,
    pub cells: Vec<Cow<'a, str>>,
}

impl<'a> Row<'a> {
    pub fn split(line: Line<'a>) -> Result<Self> {
        let cells = if line.text.contains('"') && !line.text.trim_start().starts_with('#') {
            let mut record = csv::StringRecord::new();
            let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(line.text.as_bytes());
            reader.read_record(&mut record).map_err(|cause| line.error(cause))?;
            record.iter().map(|cell| cell.trim().to_owned().into()).collect()
        } else {
            line.text.split(',').map(|cell| cell.trim().into()).collect()
        };
        Ok(Self { line, cells })
    }

    /// The number of cells without the empty ones that a spreadsheet adds at the end.
    pub fn width(&self) -> usize {
        self.cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)
    }

    pub fn cell(&self, index: usize) -> &str {
        self.cells.get(index).map_or("", |cell| cell)
    }

    pub fn text(&self, column: &Column) -> &str {
        column.index.map_or("", |index| from_spreadsheet_safe(self.cell(index)))
    }

    pub fn number(&self, column: &Column) -> Result<f64> {
        let number = self.line.number(self.text(column), &column.name)? * column.factor;
        if number.is_finite() { Ok(number) } else { Err(self.line.error(format!("{} is too large", column.name))) }
    }

    /// `None` if the column is absent or the cell empty.
    pub fn optional(&self, column: &Column) -> Result<Option<f64>> {
        if self.text(column).is_empty() { Ok(None) } else { self.number(column).map(Some) }
    }

    /// The value of one of some words.
    pub fn choice<T: Copy>(&self, text: &str, what: &str, choices: &[(&str, T)]) -> Result<T> {
        choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(text)).map(|&(_, value)| value).ok_or_else(|| {
            let words: Vec<_> = choices.iter().map(|&(word, _)| if word.is_empty() { "empty" } else { word }).collect();
            self.line.error(format!("{what} is `{text}`; it must be {}", words.join(" or ")))
        })
    }
}

/// A column that the reader asked for, present or not.
pub struct Column {
    pub name: String,
    index: Option<usize>,
    factor: f64,
}

/// The row of names of a table, which remembers the columns that were asked for.
pub struct Header<'a> {
    row: &'a Row<'a>,
    asked: Vec<bool>,
}

impl<'a> Header<'a> {
    /// Also checks that every row fits the names.
    pub fn new(row: &'a Row<'a>, rows: &[Row<'_>]) -> Result<Self> {
        let width = row.width();
        match rows.iter().find(|row| row.width() > width || row.cells.len() < width) {
            Some(row) => {
                Err(row.line.error(format!("it has {} cells, and its table {width} columns", row.cells.len())))
            }
            None => Ok(Self { row, asked: vec![false; width] }),
        }
    }

    pub fn optional(&mut self, quantity: &str, units: Units) -> Result<Column> {
        let mut column = Column { name: format!("{quantity}{}", units[0].0), index: None, factor: 1.0 };
        for (index, asked) in self.asked.iter_mut().enumerate() {
            let name = self.row.cell(index).to_lowercase();
            let Some(ending) = name.strip_prefix(quantity) else { continue };
            match units.iter().find(|(unit, _)| *unit == ending) {
                Some(_) if column.index.is_some() => {
                    return Err(self.row.line.error(format!("{} and {name} give the same quantity", column.name)));
                }
                Some(&(_, factor)) => (column, *asked) = (Column { name, index: Some(index), factor }, true),
                None if ending.is_empty() => {
                    return Err(self
                        .row
                        .line
                        .error(format!("the column {name} needs a unit: {}", names(quantity, units))));
                }
                None => {}
            }
        }
        Ok(column)
    }

    pub fn needed(&mut self, quantity: &str, units: Units) -> Result<Column> {
        let column = self.optional(quantity, units)?;
        match column.index {
            Some(_) => Ok(column),
            None => Err(self.row.line.error(format!("the table needs a column {}", names(quantity, units)))),
        }
    }

    /// The names of the columns that nobody asked for.
    pub fn unknown(&self) -> Vec<&str> {
        (0..self.asked.len()).filter(|&index| !self.asked[index]).map(|index| self.row.cell(index)).collect()
    }
}

fn names(quantity: &str, units: Units) -> String {
    units.iter().map(|(unit, _)| format!("{quantity}{unit}")).collect::<Vec<_>>().join(" or ")
}
