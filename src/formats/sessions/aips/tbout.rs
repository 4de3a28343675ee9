//! An AIPS table as the task TBOUT writes it.
//!
//! A header of FITS cards describes the columns. The rows follow in one or more passes, each with as many columns as fit on
//! a line. A line begins with its row's number. An array, such as a value for each IF, continues on further lines of that
//! number, where `''` stands for the columns that have ended.

use crate::base::error::{Error, Result};
use crate::formats::text::{Line, TextFile, parse_number};
use std::collections::BTreeMap;

const BEGIN_PASS: &str = "***BEGIN*PASS***";
const END_PASS: &str = "***END*PASS***";
/// It opens the line that lists the columns of the next pass.
const COLUMN_NUMBERS: &str = "COL. NO.";
/// AIPS's mark of a blanked value.
const BLANK: &str = "INDE";
/// What the scripts around the MultiView program write in place of that mark.
const BLANK_AS_NUMBER: f64 = -999.9;

/// A table of numbers.
pub struct TextTable<'a> {
    file: &'a TextFile,
    /// The value of each keyword of the header.
    cards: BTreeMap<String, String>,
    /// By the row's number.
    pub rows: BTreeMap<usize, TableRow<'a>>,
}

/// One row, from all passes.
pub struct TableRow<'a> {
    /// Its first line, for messages.
    pub line: Line<'a>,
    /// The values of each column, by the column's number. A blanked one is NaN.
    cells: BTreeMap<usize, Vec<f64>>,
}

impl TableRow<'_> {
    pub fn values(&self, column: usize) -> &[f64] {
        self.cells.get(&column).map_or(&[], Vec::as_slice)
    }
}

/// The kind of table that a file holds, such as `AIPS SN`; `None` if it has no such header.
pub fn kind_of(file: &TextFile) -> Option<String> {
    /// A choice: the name is on the tenth card, and users may have put some lines above the header.
    const OPENING_LINES: usize = 50;
    let mut cards = file.lines().take(OPENING_LINES).filter_map(card);
    let (_, name) = cards.find(|(keyword, _)| keyword == "EXTNAME")?;
    if name.starts_with("AIPS ") { Some(name) } else { None }
}

/// The keyword and the value of a card, in capitals, without quotes and comment.
fn card(line: Line<'_>) -> Option<(String, String)> {
    let (keyword, rest) = line.text.split_once('=')?;
    let value = match rest.trim_start().strip_prefix('\'') {
        Some(quoted) => quoted.split('\'').next()?,
        None => rest.split('/').next()?,
    };
    let words: Vec<&str> = value.split_whitespace().collect();
    Some((keyword.trim().to_uppercase(), words.join(" ").to_uppercase()))
}

impl<'a> TextTable<'a> {
    /// Reads the header and all passes. It is an error if a pass has no end, or if rows are missing.
    pub fn read(file: &'a TextFile) -> Result<Self> {
        let mut table = Self { file, cards: BTreeMap::new(), rows: BTreeMap::new() };
        let (mut columns, mut is_in_pass) = (Vec::new(), false);
        for line in file.lines() {
            let text = line.text.trim().to_uppercase();
            if text == BEGIN_PASS || text == END_PASS {
                is_in_pass = text == BEGIN_PASS;
            } else if is_in_pass {
                table.add_line(line, &columns)?;
            } else if let Some(numbers) = text.strip_prefix(COLUMN_NUMBERS) {
                columns = numbers.split_whitespace().map(|word| counting_number(&line, word)).collect::<Result<_>>()?;
            } else if let Some((keyword, value)) = card(line) {
                table.cards.insert(keyword, value);
            }
        }
        if is_in_pass || table.rows.is_empty() {
            let cause = format!("it lacks its rows or the line {END_PASS}, so it is cut short");
            return Err(Error::input(&file.path, "end of the file", cause));
        }
        Ok(table)
    }

    /// Adds the values of one line of a pass that has these `columns` to its row.
    fn add_line(&mut self, line: Line<'a>, columns: &[usize]) -> Result<()> {
        let words: Vec<&str> = line.text.split_whitespace().collect();
        let Some((row_number, values)) = words.split_first() else { return Ok(()) };
        if values.len() != columns.len() {
            let (found, wanted) = (values.len(), columns.len());
            return Err(line.error(format!("it has {found} values, but `{COLUMN_NUMBERS}` lists {wanted} columns")));
        }
        let row_number = counting_number(&line, row_number)?;
        let row = self.rows.entry(row_number).or_insert(TableRow { line, cells: BTreeMap::new() });
        for (&column, word) in columns.iter().zip(values) {
            let bare = word.trim_matches('\'');
            if !bare.is_empty() {
                row.cells.entry(column).or_default().push(value_of(&line, bare)?);
            }
        }
        Ok(())
    }

    /// The number of the column with this title, which is compared without its spaces.
    pub fn find(&self, title: &str) -> Option<usize> {
        let wanted = title.replace(' ', "");
        let mut with_title = self.cards.iter().filter(|(_, value)| value.replace(' ', "") == wanted);
        with_title.find_map(|(keyword, _)| keyword.strip_prefix("TTYPE")?.parse().ok())
    }

    /// As [`Self::find`], for a column that must be there.
    pub fn needed(&self, title: &str) -> Result<usize> {
        self.find(title).ok_or_else(|| Error::input(&self.file.path, "header", format!("it has no column {title}")))
    }

    /// The number that a keyword of the header has.
    pub fn count(&self, keyword: &str) -> Option<usize> {
        self.cards.get(keyword)?.parse().ok()
    }
}

fn counting_number(line: &Line<'_>, word: &str) -> Result<usize> {
    word.parse().map_err(|_| line.error(format!("`{word}` is not the number of a row or a column")))
}

/// The number in a cell; NaN if it is blanked.
fn value_of(line: &Line<'_>, word: &str) -> Result<f64> {
    if word.eq_ignore_ascii_case(BLANK) {
        return Ok(f64::NAN);
    }
    match parse_number(word) {
        Some(BLANK_AS_NUMBER) => Ok(f64::NAN),
        Some(value) => Ok(value),
        None => Err(line.error(format!("`{word}` is not a number"))),
    }
}
