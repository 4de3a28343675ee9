//! A row of a table, and its values as numbers, names, truths and epochs.

use super::cell::{Cell, is_missing};
use super::column::{Column, column_key};
use crate::base::error::{Error, Result};
use crate::base::time::{Epoch, has_seconds};
use crate::formats::files::output::from_spreadsheet_safe;
use crate::formats::text::Line;
use crate::formats::text::decimal::{Marks, Unreadable};
use csv::StringRecord;
use std::borrow::Cow;
use std::path::Path;

/// Spreadsheets translate TRUE and FALSE into the user's language.
const WORDS_FOR_TRUE: [&str; 7] = ["true", "1", "yes", "wahr", "vrai", "verdadero", "vero"];
const WORDS_FOR_FALSE: [&str; 7] = ["false", "0", "no", "falsch", "faux", "falso", "onwaar"];
/// What a spreadsheet writes in place of a value that it could not compute.
const SPREADSHEET_ERRORS: [&str; 6] = ["#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"];

/// One row of a table.
pub struct Row<'a> {
    /// Where the row is. A typed table has no lines: its names count as line 0, and each row as the line of its number.
    pub line: Line<'a>,
    /// The decimal marks that the whole file uses.
    pub marks: Marks,
    storage: Storage<'a>,
}

enum Storage<'a> {
    /// The cells of a line of text.
    Written(StringRecord),
    Typed(&'a [Cell<'a>]),
}

/// The number of the row of a typed table that an error's `place` points to, where 0 stands for the row of names.
/// `None` if the place is no row.
pub fn typed_row_number(place: &str) -> Option<usize> {
    place.strip_prefix("line ")?.parse().ok()
}

impl<'a> Row<'a> {
    /// A line of text, with the cells that it has been split into.
    pub fn written(line: Line<'a>, cells: StringRecord) -> Self {
        Self { line, marks: Marks::default(), storage: Storage::Written(cells) }
    }

    /// The row of names of a typed table, which is one from a binary file or from memory.
    pub fn typed_names(path: &'a Path, names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        Self::written(Line { path, number: 0, text: "" }, names.into_iter().collect())
    }

    /// The rows of a typed table, numbered from 1. `cells` holds one row after the other, each with `width` cells.
    pub fn typed_rows(path: &'a Path, cells: &'a [Cell<'a>], width: usize) -> Vec<Self> {
        let mut rows = Vec::new();
        for (index, cells) in cells.chunks(width.max(1)).enumerate() {
            let line = Line { path, number: index + 1, text: "" };
            rows.push(Self { line, marks: Marks::default(), storage: Storage::Typed(cells) });
        }
        rows
    }

    /// An error at this row.
    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        self.line.error(cause)
    }

    /// The number of cells, empty ones included.
    pub fn cell_count(&self) -> usize {
        match &self.storage {
            Storage::Written(cells) => cells.len(),
            Storage::Typed(cells) => cells.len(),
        }
    }

    /// The number of cells up to the last that is filled. A spreadsheet pads short rows with empty cells.
    pub fn width(&self) -> usize {
        let last_filled = (0..self.cell_count()).rfind(|&index| self.value_at(index) != Cell::Empty);
        last_filled.map_or(0, |index| index + 1)
    }

    /// The text of a cell, without the blanks around it. It is empty beyond the row's end, and for a cell of another type.
    #[inline]
    pub fn cell(&self, index: usize) -> &str {
        match &self.storage {
            Storage::Written(cells) => cells.get(index).unwrap_or("").trim(),
            Storage::Typed(cells) => match cells.get(index) {
                Some(Cell::Text(text)) => text.trim(),
                _ => "",
            },
        }
    }

    /// The text of every cell, as [`Self::cell`] gives it.
    pub fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.cell_count()).map(|index| self.cell(index))
    }

    /// All the values with spaces between them. A row that cannot be read is searched in this form for the name it holds.
    pub fn all_words(&self) -> String {
        let words: Vec<_> = (0..self.cell_count()).map(|index| self.value_at(index).into_text()).collect();
        words.join(" ")
    }

    /// Whether the first cell begins with `#`. A spreadsheet's `#N/A` or `#REF!` stands for a value, and is no comment.
    pub fn is_comment(&self) -> bool {
        self.cell(0).starts_with('#') && !is_missing(self.cell(0)) && !SPREADSHEET_ERRORS.contains(&self.cell(0))
    }

    /// Whether this row of names has a column whose [`column_key`] is `key`.
    pub fn has(&self, key: &str) -> bool {
        self.cells().any(|name| column_key(name) == key)
    }

    /// The value of the cell at `index`. A blank text, a NaN and a cell beyond the row's end are all [`Cell::Empty`].
    #[inline]
    fn value_at(&self, index: usize) -> Cell<'_> {
        if let Storage::Typed(cells) = &self.storage
            && let Some(cell) = cells.get(index)
            && !matches!(cell, Cell::Text(_))
        {
            return if cell.as_number().is_some_and(f64::is_nan) { Cell::Empty } else { cell.clone() };
        }
        match self.cell(index) {
            "" => Cell::Empty,
            text => Cell::Text(text.into()),
        }
    }

    /// The value in a column. It is [`Cell::Empty`] if the table lacks the column, or the value is missing. A text loses
    /// the `'` with which a spreadsheet is told that it is no formula.
    #[inline]
    pub fn value(&self, column: &Column) -> Cell<'_> {
        let Some(index) = column.index() else { return Cell::Empty };
        let value = self.value_at(index);
        let Cell::Text(Cow::Borrowed(text)) = value else { return value };
        let text = from_spreadsheet_safe(text);
        if text.is_empty() || (!column.is_verbatim && is_missing(text)) {
            return Cell::Empty;
        }
        Cell::Text(text.into())
    }

    /// Whether the table lacks the column, or this row's value in it is missing.
    #[inline]
    pub fn is_empty(&self, column: &Column) -> bool {
        matches!(self.value(column), Cell::Empty)
    }

    /// The value in a column as a name, or for a message. It is empty if the value is missing.
    pub fn text(&self, column: &Column) -> Cow<'_, str> {
        self.value(column).into_text()
    }

    /// The number in a column, in the unit that we compute in. It is an error if the value is missing or no finite number.
    pub fn number(&self, column: &Column) -> Result<f64> {
        self.number_of(self.value(column), column)
    }

    /// As [`Self::number`], but `None` if the table lacks the column or the value is missing.
    #[inline]
    pub fn optional(&self, column: &Column) -> Result<Option<f64>> {
        match self.value(column) {
            Cell::Empty => Ok(None),
            Cell::Text(text) if is_missing(&text) => Ok(None),
            value => self.number_of(value, column).map(Some),
        }
    }

    /// As [`Self::number`], but zero if the table lacks the column or the value is missing.
    pub fn number_or_zero(&self, column: &Column) -> Result<f64> {
        Ok(self.optional(column)?.unwrap_or(0.0))
    }

    /// Converts a `value` of `column` from the column's unit to the unit that we compute in. A text is parsed first.
    fn number_of(&self, value: Cell<'_>, column: &Column) -> Result<f64> {
        let as_given = match value.as_number() {
            Some(number) if number.is_finite() => number,
            _ => self.parse_number(&value.into_text(), &column.name)?,
        };
        let number = as_given * column.factor;
        if !number.is_finite() {
            return Err(self.error(format!("{} is too large", column.name)));
        }
        Ok(number)
    }

    /// Parses a number with the decimal mark of its file. It is an error if the text is no number, or if its mark may as
    /// well stand between thousands, as in `1,234`.
    fn parse_number(&self, text: &str, column_name: &str) -> Result<f64> {
        match self.marks.read(text) {
            Ok(number) => Ok(number),
            // The line's own parser words the error.
            Err(Unreadable::NoNumber) => self.line.number(text, column_name),
            Err(Unreadable::Ambiguous) => {
                let as_decimal = text.replace(',', ".");
                let as_whole = text.replace([',', '.'], "");
                Err(self.error(format!(
                    "{column_name} is `{text}`, which may be {as_decimal} or {as_whole}; \
                     save the file with decimal points and no marks between thousands"
                )))
            }
        }
    }

    /// True or false, which may also be given as 1 or 0, or in a spreadsheet's translation. `None` if the value is missing.
    pub fn truth(&self, column: &Column) -> Result<Option<bool>> {
        let value = self.value(column);
        match (&value, value.as_number()) {
            (&Cell::Truth(truth), _) => return Ok(Some(truth)),
            (_, Some(1.0)) => return Ok(Some(true)),
            (_, Some(0.0)) => return Ok(Some(false)),
            _ => {}
        }
        let text = value.into_text();
        if is_missing(&text) {
            Ok(None)
        } else if WORDS_FOR_TRUE.iter().any(|word| word.eq_ignore_ascii_case(&text)) {
            Ok(Some(true))
        } else if WORDS_FOR_FALSE.iter().any(|word| word.eq_ignore_ascii_case(&text)) {
            Ok(Some(false))
        } else {
            Err(self.error(format!("{} is `{text}`; it must be true or false", column.name)))
        }
    }

    /// The UTC epoch in a column. One that is written without seconds is an error: a spreadsheet hides the seconds, and
    /// then saves what it shows.
    pub fn epoch(&self, column: &Column) -> Result<Epoch> {
        let text = match self.value(column) {
            Cell::Epoch(epoch) => return Ok(epoch),
            value => value.into_text(),
        };
        let epoch = text.parse().map_err(|cause| self.error(cause))?;
        if !has_seconds(&text) {
            return Err(self.error(format!(
                "the epoch `{text}` has no seconds, which a spreadsheet hides; write it as in 2020-04-06T17:00:10"
            )));
        }
        Ok(epoch)
    }

    /// What the word in a column stands for. `choices` pairs each allowed word, in any case, with its meaning; the error
    /// for another word lists them.
    pub fn choice<T: Copy>(&self, column: &Column, choices: &[(&str, T)]) -> Result<T> {
        let text = self.text(column);
        if let Some(&(_, meaning)) = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(&text)) {
            return Ok(meaning);
        }
        let words: Vec<_> = choices.iter().map(|&(word, _)| if word.is_empty() { "empty" } else { word }).collect();
        Err(self.error(format!("{} is `{text}`; it must be {}", column.name, words.join(" or "))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn typed_cells_read_like_their_text() {
        let path = Path::new("typed");
        let epoch: Epoch = "2016-12-31T23:59:60.5".parse().unwrap();
        let cells = [
            Cell::Whole(9_007_199_254_740_993),
            Cell::Double(1.5),
            Cell::Single(f32::NAN),
            Cell::Truth(true),
            Cell::Epoch(epoch),
        ];
        let texts = ["9007199254740993", " 1,5", "NaN", "WAHR", "2016-12-31T23:59:60.5"];
        let typed = Row::typed_rows(path, &cells, cells.len()).remove(0);
        let written = Row::written(typed.line, texts.into_iter().collect());
        for row in [typed, written] {
            assert_eq!(row.text(&Column::at(0, "source_id", 1.0)), "9007199254740993");
            assert_eq!(row.number(&Column::at(1, "x_km", 1e3)).unwrap(), 1500.0);
            assert_eq!(row.optional(&Column::at(2, "gmag", 1.0)).unwrap(), None);
            assert_eq!(row.truth(&Column::at(3, "detected", 1.0)).unwrap(), Some(true));
            assert_eq!(row.epoch(&Column::at(4, "epoch_utc", 1.0)).unwrap(), epoch);
            let error = row.number(&Column::at(2, "gmag", 1.0)).unwrap_err();
            assert_eq!(error.to_string(), "typed: line 1: gmag is missing");
        }
    }
}
