//! Columns found by their names, each of which ends with its unit.

use super::column::{Column, column_key};
use super::row::Row;
use crate::base::error::{Error, Result};
use crate::base::units::{ARCSEC_RAD, MAS_RAD};

/// The endings that a column's name may have, each with its factor to the unit that we compute in.
pub type Units = &'static [(&'static str, f64)];

/// A column without a unit.
pub const TEXT: Units = &[("", 1.0)];
pub const LENGTH: Units = &[("_m", 1.0), ("_km", 1e3), ("_mm", 1e-3)];
pub const ANGLE: Units = &[("_rad", 1.0), ("_deg", 3600.0 * ARCSEC_RAD), ("_arcsec", ARCSEC_RAD), ("_mas", MAS_RAD)];
pub const TIME: Units = &[("_s", 1.0), ("_ms", 1e-3), ("_us", 1e-6), ("_ns", 1e-9), ("_ps", 1e-12)];
pub const RATE: Units = &[("_s_per_s", 1.0), ("_ns_per_s", 1e-9), ("_ps_per_s", 1e-12)];
/// Fringe rates are in Hz alone, because names are compared in lower case, where mHz cannot be told from MHz.
pub const FRINGE_RATE: Units = &[("_hz", 1.0)];
pub const FREQUENCY: Units = &[("_hz", 1.0), ("_mhz", 1e6), ("_ghz", 1e9)];
pub const PRESSURE: Units = &[("_hpa", 1.0)];
pub const TEMPERATURE: Units = &[("_c", 1.0)];
pub const HUMIDITY: Units = &[("_fraction", 1.0), ("_percent", 0.01)];

/// Refuses a row with more or fewer cells than the table has `names`, since its values would land in the wrong columns.
/// Empty cells beyond the last column do no harm.
pub fn require_equal_widths(names: &Row<'_>, rows: &[Row<'_>]) -> Result<()> {
    let width = names.width();
    for row in rows {
        let cell_count = row.cell_count();
        let is_too_long = cell_count > width && row.width() > width;
        if is_too_long || cell_count < width {
            let advice = if is_too_long { "; quote a cell that holds the separator, as in \"1,5\"" } else { "" };
            return Err(row.error(format!("it has {cell_count} cells, and its table {width} columns{advice}")));
        }
    }
    Ok(())
}

/// The row of names of a table. It remembers the columns that were asked for, so that the others can be reported.
pub struct Header<'a> {
    names: &'a Row<'a>,
    /// The [`column_key`] of each name.
    keys: Vec<String>,
    was_asked_for: Vec<bool>,
}

impl<'a> Header<'a> {
    /// The header with these `names`. It is an error if one of the `rows` does not have a cell for each name.
    pub fn new(names: &'a Row<'a>, rows: &[Row<'_>]) -> Result<Self> {
        require_equal_widths(names, rows)?;
        let keys: Vec<String> = names.cells().take(names.width()).map(column_key).collect();
        Ok(Self { names, was_asked_for: vec![false; keys.len()], keys })
    }

    /// Finds the column whose name is `quantity` followed by one of the `units`, as in `delay_ns`. If there is none, the
    /// result is an absent column. It is an error if two columns give the quantity, or if its name lacks the unit.
    pub fn optional(&mut self, quantity: &str, units: Units) -> Result<Column> {
        let (usual_ending, _) = units[0];
        let mut column = Column::absent(&format!("{quantity}{usual_ending}"));
        for (index, key) in self.keys.iter().enumerate() {
            let Some(ending) = key.strip_prefix(quantity) else { continue };
            let Some(&(_, factor)) = units.iter().find(|(unit, _)| *unit == ending) else {
                if ending.is_empty() {
                    let allowed = allowed_names(quantity, units);
                    return Err(self.names.error(format!("the column {key} needs a unit: {allowed}")));
                }
                continue;
            };
            if column.is_present() {
                return Err(self.names.error(format!("{} and {key} give the same quantity", column.name)));
            }
            column = if units == TEXT { Column::verbatim(index, key) } else { Column::at(index, key, factor) };
            self.was_asked_for[index] = true;
        }
        Ok(column)
    }

    /// As [`Self::optional`], but it is an error if the table lacks the column.
    pub fn needed(&mut self, quantity: &str, units: Units) -> Result<Column> {
        let column = self.optional(quantity, units)?;
        if !column.is_present() {
            return Err(self.names.error(format!("the table needs a column {}", allowed_names(quantity, units))));
        }
        Ok(column)
    }

    /// Whether a column's name is `quantity` followed by one of the `units`.
    pub fn has(&self, quantity: &str, units: Units) -> bool {
        let mut endings = self.keys.iter().filter_map(|key| key.strip_prefix(quantity));
        endings.any(|ending| units.iter().any(|(unit, _)| *unit == ending))
    }

    /// An error at the row of names.
    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        self.names.error(cause)
    }

    /// The names of the columns that no reader has asked for.
    pub fn unknown(&self) -> Vec<&str> {
        let unasked = (0..self.keys.len()).filter(|&index| !self.was_asked_for[index]);
        unasked.map(|index| self.names.cell(index)).collect()
    }
}

/// The names that a quantity's column may have, for a message: `x_m or x_km or x_mm`.
fn allowed_names(quantity: &str, units: Units) -> String {
    let names: Vec<String> = units.iter().map(|(ending, _)| format!("{quantity}{ending}")).collect();
    names.join(" or ")
}
