//! Where the heading of a catalogue ends, and whether its last row is whole.

use super::names::{is_b1950, is_icrf_designation};
use super::notes::Notes;
use crate::error::Result;
use crate::formats::fields::nothing_found;
use crate::formats::sheet::Sheet;
use crate::formats::table::Row;
use crate::formats::text::{Line, TextFile, parse_number};

pub fn is_comment(line: &Line<'_>) -> bool {
    line.text.trim_start().starts_with(['#', '%'])
}

fn is_rule(line: &Line<'_>) -> bool {
    let text = line.text.trim();
    text.len() >= 3 && text.bytes().all(|byte| matches!(byte, b'-' | b'='))
}

/// Whether a line has enough of a row left in it to be no heading.
fn resembles_row(line: &Line<'_>) -> bool {
    let words = || line.text.split_whitespace();
    words().take(2).any(|word| is_b1950(word) || is_icrf_designation(word))
        || words().filter(|word| parse_number(word).is_some()).count() >= 6
}

/// A text catalogue, divided.
pub struct Parts<'a> {
    pub heading: Vec<Line<'a>>,
    /// Every line below the heading but comments and rules, so that a damaged row is not passed over.
    pub rows: Vec<Line<'a>>,
}

pub fn divide<'a>(file: &'a TextFile, is_row: fn(&Line<'_>) -> bool, notes: &mut Notes) -> Result<Parts<'a>> {
    let mut heading: Vec<_> = file.lines().collect();
    let begins_rows = |line: &Line<'_>| !is_comment(line) && (is_row(line) || resembles_row(line));
    let above = &heading[..heading.iter().position(begins_rows).unwrap_or(heading.len())];
    // Column titles are framed by rules or bars; a heading without a frame that opens as a comment is all comments.
    let is_frame = |line: &Line<'_>| is_rule(line) || line.text.matches('|').count() >= 3;
    let end = match above.iter().rposition(is_frame) {
        Some(last) if above[..last].iter().any(is_frame) => last + 1,
        _ if above.first().is_some_and(is_comment) => above.iter().take_while(|line| is_comment(line)).count(),
        _ => above.len(),
    };
    let mut rows = heading.split_off(end);
    rows.retain(|line| !is_comment(line) && !is_rule(line));
    if let Some((last, others)) = rows.split_last()
        && is_unfinished(file, last)
    {
        let width = |line: &Line<'_>| line.text.trim_end().len();
        if others.iter().map(width).min().is_some_and(|shortest| width(last) < shortest) {
            return Err(last.error("the file is truncated: its last row is the shortest and has no line end"));
        }
        note_unfinished(last, notes);
    }
    Ok(Parts { heading, rows })
}

/// The row of names of a CSV table, which comments and a title may precede, and the rows below it.
pub fn csv<'a>(
    file: &'a TextFile,
    is_header: fn(&Row<'_>) -> bool,
    notes: &mut Notes,
) -> Result<(Row<'a>, Vec<Row<'a>>)> {
    let sheet = Sheet::find(file, is_header).ok_or_else(|| nothing_found(file, "row of column names"))?;
    sheet.note().into_iter().for_each(|note| notes.say(note));
    let mut rows = sheet.rows()?.into_iter();
    let names = rows.next().ok_or_else(|| nothing_found(file, "rows"))?;
    let rows: Vec<_> = rows.collect();
    let last = rows.last().ok_or_else(|| names.line.error("the table has column names and no sources"))?;
    if is_unfinished(file, &last.line) {
        if last.cells.len() < names.width() {
            return Err(last.line.error("the file is truncated: its last row lacks cells and has no line end"));
        }
        note_unfinished(&last.line, notes);
    }
    Ok((names, rows))
}

fn is_unfinished(file: &TextFile, line: &Line<'_>) -> bool {
    !file.text.ends_with('\n') && file.text.ends_with(line.text)
}

fn note_unfinished(line: &Line<'_>, notes: &mut Notes) {
    notes.say(format!("The last row, on line {}, has no line end: the file may be truncated", line.number));
}
