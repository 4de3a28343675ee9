//! Text tables whose cells are separated by spaces or bars, or whose row of titles is a comment: the `ascii`,
//! fixed-width and IPAC formats of astropy and TOPCAT.

use super::table::{IsTitles, SkyTable, is_comment_line};
use super::title::{Field, has_position};
use crate::base::error::Result;
use crate::formats::text::sheet::{MAX_TITLE_LINES, Sheet, Splitter};
use crate::formats::text::table::Row;
use crate::formats::text::{Line, TextFile};

/// In the order in which they are tried. A space stands for any run of blanks.
const SEPARATORS: [u8; 4] = [b'|', b',', b'\t', b' '];

/// Reads a table with spaces or bars between its cells, or with its titles in a comment. `None` if the file has no such
/// table of positions.
pub fn read_aligned_table(file: &TextFile) -> Result<Option<SkyTable<'_>>> {
    read_aligned_table_with(file, |titles| has_position(titles.cells()))
}

/// The line of a file's titles that `is_titles` accepts, whichever separator its table has. It may be a comment.
pub fn line_of_titles(file: &TextFile, is_titles: IsTitles) -> Option<Line<'_>> {
    if let Some(sheet) = Sheet::find(file, is_titles) {
        return sheet.lines().next();
    }
    let (titles, _) = find_titles(file, is_titles)?;
    file.lines().find(|line| line.number == titles.line.number)
}

/// As [`read_aligned_table`], for a table whose row of titles is the one that `is_titles` accepts.
pub fn read_aligned_table_with(file: &TextFile, is_titles: IsTitles) -> Result<Option<SkyTable<'_>>> {
    let Some((titles, separator)) = find_titles(file, is_titles) else { return Ok(None) };
    let sheet = Sheet::starting_at(file, titles.line.number, separator);
    let rows = if is_ipac(&sheet) { ipac_rows(&sheet)? } else { separated_rows(&sheet, titles, separator)? };
    SkyTable::of_written_rows(file, &sheet, rows, is_comment_line).map(Some)
}

/// Finds the row that `is_titles` accepts, and the separator that splits it so. It is near the top of the file, or
/// else the last of the comments with which the file begins. `None` if there is no such row.
fn find_titles(file: &TextFile, is_titles: IsTitles) -> Option<(Row<'_>, u8)> {
    let mut splitters = SEPARATORS.map(Splitter::new);
    let last_comment = file.lines().take_while(is_comment).last();
    for line in file.lines().filter(|line| !is_comment(line)).take(MAX_TITLE_LINES).chain(last_comment) {
        let uncommented = Line { text: line.text.trim_start().trim_start_matches('#'), ..line };
        for splitter in &mut splitters {
            if let Ok(titles) = split_unframed(splitter, uncommented)
                && is_titles(&titles)
            {
                return Some((titles, splitter.separator()));
            }
        }
    }
    None
}

/// The row of `titles`, and below it each line split at `separator`. The lines of a drawn frame are left out.
fn separated_rows<'a>(sheet: &Sheet<'a>, titles: Row<'a>, separator: u8) -> Result<Vec<Row<'a>>> {
    let mut splitter = Splitter::new(separator);
    sheet.rows_below(titles, |line| {
        if is_frame(&line) || line.text.trim_start().starts_with('\\') {
            return Ok(None);
        }
        split_unframed(&mut splitter, line).map(Some)
    })
}

/// Splits a line. If bars separate its cells, a bar at each of its ends is a frame, and makes no empty cell.
fn split_unframed<'a>(splitter: &mut Splitter, line: Line<'a>) -> Result<Row<'a>> {
    let within_bars = line.text.trim().strip_prefix('|').and_then(|rest| rest.strip_suffix('|'));
    let text = match within_bars {
        Some(text) if splitter.separator() == b'|' => text,
        _ => line.text,
    };
    let mut row = splitter.split(Line { text, ..line })?;
    row.line = line;
    Ok(row)
}

/// Whether a line is a comment, or a keyword of an IPAC table.
fn is_comment(line: &Line<'_>) -> bool {
    line.text.trim_start().starts_with(['#', '\\'])
}

/// Whether a line is a horizontal line of a drawn frame, such as `+-----+`.
fn is_frame(line: &Line<'_>) -> bool {
    line.text.trim().bytes().all(|byte| b"+-=".contains(&byte))
}

/// Whether a table has the IPAC format, in which bars divide up to four lines of heading, and the rows have no bars.
fn is_ipac(sheet: &Sheet<'_>) -> bool {
    const MOST_HEADING_LINES: usize = 4;
    let opens_with_bar = sheet.lines().next().is_some_and(|line| line.text.starts_with('|'));
    let mut first_lines = sheet.lines().take(MOST_HEADING_LINES + 1);
    opens_with_bar && first_lines.any(|line| !line.text.contains('|') && !is_frame(&line) && !is_comment(&line))
}

/// The titles and the rows of an IPAC table. Its lines of heading give the names, the types, the units and the words for
/// a missing value, of which only the names are needed. The bars of the first line mark the columns of all lines.
fn ipac_rows<'a>(sheet: &Sheet<'a>) -> Result<Vec<Row<'a>>> {
    let heading: Vec<Line<'a>> = sheet.lines().take_while(|line| line.text.starts_with('|')).collect();
    let Some(&line_of_names) = heading.first() else { return Ok(Vec::new()) };
    let bars = bar_columns(&line_of_names);
    let no_cells = vec![""; bars.len()];
    let units = heading.get(2).map_or(no_cells.clone(), |line| between_bars(line, &bars));
    let nulls = heading.get(3).map_or(no_cells, |line| between_bars(line, &bars));

    let mut titles = csv::StringRecord::new();
    for (name, unit) in between_bars(&line_of_names, &bars).into_iter().zip(units) {
        titles.push_field(&Field { name: name.into(), unit: unit.into(), ..Field::default() }.title());
    }
    sheet.rows_below(Row::written(line_of_names, titles), |line| ipac_row(line, &bars, &nulls))
}

/// One line of an IPAC table as a row; `None` for a line of heading or a comment. `bars` are the columns of the heading's
/// bars, and a cell that holds its column's word in `nulls` becomes empty.
fn ipac_row<'a>(line: Line<'a>, bars: &[usize], nulls: &[&str]) -> Result<Option<Row<'a>>> {
    if line.text.starts_with(['|', '\\', '#']) {
        return Ok(None);
    }
    if bars.iter().any(|&bar| !line.columns(bar, bar).is_empty()) {
        return Err(line.error("a value stands under a bar of the heading, so its column cannot be told"));
    }
    let mut cells = csv::StringRecord::new();
    for (cell, &null) in between_bars(&line, bars).into_iter().zip(nulls) {
        cells.push_field(if cell == null { "" } else { cell });
    }
    Ok(Some(Row::written(line, cells)))
}

/// The columns of a line, counted from 1, in which it has a bar.
fn bar_columns(line: &Line<'_>) -> Vec<usize> {
    let numbered = line.text.chars().zip(1..);
    numbered.filter(|&(letter, _)| letter == '|').map(|(_, column)| column).collect()
}

/// The trimmed text of a line between each two neighbouring columns of `bars`.
fn between_bars<'a>(line: &Line<'a>, bars: &[usize]) -> Vec<&'a str> {
    bars.windows(2).map(|pair| line.columns(pair[0] + 1, pair[1] - 1)).collect()
}
