//! Columns found under any of their usual names, and brought to the units of the Gaia archive.

use super::title::{Title, has_any, stated_unit};
use super::unit::{Quantity, Unit};
use crate::base::error::{Error, Result};
use crate::formats::text::Line;
use crate::formats::text::table::{Column, Row};

/// Two spellings of one unit, such as `uas` and `1e-6 arcsec`, differ by rounding alone, which is far below this.
const SAME_UNIT_TOLERANCE: f64 = 1e-9;

/// The columns of a table. They remember which were asked for, so that the others can be reported.
pub struct Columns<'a> {
    /// The line of the titles, for errors.
    line: Line<'a>,
    titles: Vec<Title>,
    was_asked_for: Vec<bool>,
    /// For each column that was asked for, its unit if the file states one.
    units: Vec<Option<Unit>>,
    /// A name that ends with `_sigma` must state its unit.
    sigmas_need_unit: bool,
}

impl<'a> Columns<'a> {
    /// The columns of a row of `titles`. A title without a unit takes it from `row_of_units`, if the table has one.
    pub fn new(titles: &Row<'a>, row_of_units: Option<&Row<'_>>) -> Self {
        let width = titles.width();
        let mut parsed = Vec::new();
        for index in 0..width {
            let mut title = Title::parse(titles.cell(index));
            if let (None, Some(units)) = (&title.stated_unit, row_of_units) {
                title.stated_unit = stated_unit(units.cell(index));
            }
            parsed.push(title);
        }
        Self {
            line: titles.line,
            titles: parsed,
            was_asked_for: vec![false; width],
            units: vec![None; width],
            sigmas_need_unit: true,
        }
    }

    /// Lets a name that ends with `_sigma` go without a unit, for a reader that finds the unit itself.
    pub fn allow_sigmas_without_unit(&mut self) {
        self.sigmas_need_unit = false;
    }

    /// An error at the row of titles.
    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        self.line.error(cause)
    }

    /// Whether the table has a column of `quantity` under one of the `labels`.
    pub fn has(&self, labels: &[&str], quantity: Quantity) -> bool {
        has_any(&self.titles, labels, quantity)
    }

    /// Finds the column with the first of the `labels` that the table has, or else gives an absent column. Its numbers come
    /// in the unit that `quantity` names. It is an error if two columns have that label, or if the unit does not fit.
    pub fn optional(&mut self, labels: &[&str], quantity: Quantity) -> Result<Column> {
        let Some(label) = labels.iter().find(|&&label| self.has(&[label], quantity)) else {
            return Ok(Column::absent(labels.first().unwrap_or(&"")));
        };
        self.take(self.only_match(label, quantity)?, label, quantity)
    }

    /// The column after another, if it has one of the `labels`. So a table may have a column `error` after each value.
    pub fn following(&mut self, column: &Column, labels: &[&str], quantity: Quantity) -> Result<Option<Column>> {
        let next = column.index().map_or(self.titles.len(), |index| index + 1);
        let Some(title) = self.titles.get(next) else { return Ok(None) };
        let Some(label) = labels.iter().find(|label| title.matches(label, quantity)) else { return Ok(None) };
        self.take(next, label, quantity).map(Some)
    }

    /// The column at `index`, which is called `label`. It is an error if its unit does not fit.
    fn take(&mut self, index: usize, label: &str, quantity: Quantity) -> Result<Column> {
        let unit = self.checked_unit(&self.titles[index], label, quantity)?;
        self.was_asked_for[index] = true;
        self.units[index] = unit;
        let factor = unit.and_then(|unit| quantity.factor(unit)).unwrap_or(1.0);
        Ok(Column::at(index, &self.titles[index].name, factor))
    }

    /// As [`Self::optional`], but it is an error if the table lacks the column.
    pub fn needed(&mut self, labels: &[&str], quantity: Quantity) -> Result<Column> {
        let column = self.optional(labels, quantity)?;
        if !column.is_present() {
            return Err(self.line.error(format!("the table needs a column {}", labels.join(" or "))));
        }
        Ok(column)
    }

    /// The index of the one column that matches `label`; several are an error. A right ascension in hours does not count
    /// beside one in another unit, since tables add it for the eye.
    fn only_match(&self, label: &str, quantity: Quantity) -> Result<usize> {
        let matching = (0..self.titles.len()).filter(|&index| self.titles[index].matches(label, quantity));
        let (in_hours, in_other_units): (Vec<usize>, Vec<usize>) =
            matching.partition(|&index| self.titles[index].unit_in_name(label, quantity) == Some(Unit::Hours));
        let found = if in_other_units.is_empty() { in_hours } else { in_other_units };
        if let [index] = found[..] {
            return Ok(index);
        }
        let names: Vec<&str> = found.iter().map(|&index| self.titles[index].name.as_str()).collect();
        Err(self.line.error(format!("{} give the same quantity", names.join(" and "))))
    }

    /// The unit of the column called `label`: the one that the file states beside the name, or else the one that ends the
    /// name. `None` if there is neither. It is an error if the unit is not one of `quantity`, or if the two disagree.
    fn checked_unit(&self, title: &Title, label: &str, quantity: Quantity) -> Result<Option<Unit>> {
        let name = &title.name;
        let usual = quantity.usual_units();
        let unit_in_name = title.unit_in_name(label, quantity);
        let Some(text) = &title.stated_unit else {
            // Our own names, which end with `_sigma`, always carry their unit, so there is none to assume.
            let needs_unit = self.sigmas_need_unit && quantity != Quantity::Plain && label.ends_with("_sigma");
            if needs_unit && unit_in_name.is_none() {
                return Err(self.line.error(format!("the column {name} needs a unit, as in {label}_mas: {usual}")));
            }
            return Ok(unit_in_name);
        };
        let unit = Unit::parse(text);
        let Some(stated_factor) = unit.and_then(|unit| quantity.factor(unit)) else {
            if matches!(quantity, Quantity::Plain | Quantity::Correlation) {
                return Ok(None);
            }
            return Err(self.line.error(format!("the unit of {name} is `{text}`; it must be one such as {usual}")));
        };
        if let Some(named_factor) = unit_in_name.and_then(|unit| quantity.factor(unit))
            && (stated_factor / named_factor - 1.0).abs() > SAME_UNIT_TOLERANCE
        {
            return Err(self.line.error(format!("the unit of {name} is `{text}`, which contradicts its name")));
        }
        Ok(unit)
    }

    /// The unit that the file gives a column that was asked for; `None` if it gives none, or lacks the column.
    pub(super) fn unit_of(&self, column: &Column) -> Option<Unit> {
        self.units[column.index()?]
    }

    /// The size of the unit of angle that the file gives a column; `None` if it gives none, or hours or seconds of time.
    pub fn unit_mas(&self, column: &Column) -> Option<f64> {
        match self.unit_of(column)? {
            Unit::Mas(size_mas) => Some(size_mas),
            _ => None,
        }
    }

    /// Whether a column of errors of α is in seconds of time, and so lacks the factor cos δ.
    pub fn is_in_seconds(&self, column: &Column) -> bool {
        matches!(self.unit_of(column), Some(Unit::Seconds(_)))
    }

    /// The names of the columns that no reader has asked for.
    pub fn unknown(&self) -> Vec<&str> {
        let unasked = (0..self.titles.len()).filter(|&index| !self.was_asked_for[index]);
        unasked.map(|index| self.titles[index].name.as_str()).filter(|name| !name.is_empty()).collect()
    }
}
