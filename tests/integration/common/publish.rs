//! Holds the tables of docs/validation.md to the measured figures. Tests and benchmarks share this file.

use std::sync::{Mutex, PoisonError};

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/validation.md");
/// A figure may differ from the page by this share of itself, or by one unit of its last digit if that is more.
/// That allows for rounding, and for an outlier that another processor judges otherwise.
const TOLERANCE: f64 = 0.02;
/// How the benchmarks' columns start. Their numbers depend on the machine, so only their words are compared.
const TIMINGS: [&str; 3] = ["cost", "1× ", "10× "];

/// Prints a figure, and fails unless it matches one cell of the page. With `ARCFRAME_BLESS` it goes into that cell instead.
///
/// The cell lies in the row whose label starts with `row`, and in the column whose heading starts with `column`.
/// Backquotes do not count.
pub fn publish(row: &str, column: &str, figure: impl std::fmt::Display) {
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _guard = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
    let figure = figure.to_string();
    println!("  {row}, {column}: {figure}");
    let mut lines: Vec<String> = std::fs::read_to_string(PAGE).unwrap().lines().map(String::from).collect();
    let places = find_cells(&lines, row, column);
    let [Place { line, cell }] = places[..] else {
        panic!("{PAGE} has {} cells for `{row}` and `{column}`", places.len());
    };
    let mut cells: Vec<&str> = lines[line].split('|').collect();
    if std::env::var_os("ARCFRAME_BLESS").is_some() {
        let padded = format!(" {figure} ");
        cells[cell] = &padded;
        lines[line] = cells.join("|");
        std::fs::write(PAGE, lines.join("\n") + "\n").unwrap();
        return;
    }
    let stated = cells[cell].trim();
    let is_timing = TIMINGS.iter().any(|start| column.starts_with(start));
    let matches = if is_timing { words(stated) == words(&figure) } else { agree(stated, &figure) };
    assert!(
        matches,
        "{PAGE}, line {}: `{row}`, `{column}` is `{stated}`, but the measurement is `{figure}`. \
         If the change is right, run the test with ARCFRAME_BLESS=1 and check the text around that figure.",
        line + 1
    );
}

/// The indices of a cell's line, and of the cell in that line.
#[derive(Clone, Copy)]
struct Place {
    line: usize,
    cell: usize,
}

fn find_cells(lines: &[String], row: &str, column: &str) -> Vec<Place> {
    let (mut places, mut position) = (Vec::new(), None);
    for line in 1..lines.len() {
        if lines[line].starts_with("|---") {
            position = lines[line - 1].split('|').position(|heading| starts_with(heading, column));
        }
        let cells: Vec<&str> = lines[line].split('|').collect();
        if let Some(cell) = position
            && cell < cells.len()
            && starts_with(cells[1], row)
        {
            places.push(Place { line, cell });
        }
    }
    places
}

fn starts_with(cell: &str, start: &str) -> bool {
    cell.trim().replace('`', "").starts_with(start)
}

/// Whether two cells have the same words, and numbers that agree within the tolerance.
fn agree(stated: &str, measured: &str) -> bool {
    words(stated) == words(measured) && numbers(stated).zip(numbers(measured)).all(|(a, b)| numbers_agree(a, b))
}

fn numbers_agree(stated: &str, measured: &str) -> bool {
    let [stated_value, measured_value] = [stated, measured].map(|text| text.parse::<f64>().unwrap());
    let last_digit = match stated.split_once('.') {
        Some((_, decimals)) => 0.1_f64.powi(decimals.len() as i32),
        // A stated 0 is a claim that there is none, as of faults that pass in silence.
        None if stated_value == 0.0 => 0.0,
        None => 1.0,
    };
    // The factor absorbs the rounding of the subtraction.
    (measured_value - stated_value).abs() <= (1.001 * last_digit).max(TOLERANCE * stated_value.abs())
}

/// The number in a word such as `(+1.7),`, as it is written.
fn number_in(word: &str) -> Option<&str> {
    let bare = word.trim_matches(['(', ')', ',', ';']);
    if bare.parse::<f64>().is_ok_and(f64::is_finite) { Some(bare) } else { None }
}

fn numbers(cell: &str) -> impl Iterator<Item = &str> {
    cell.split_whitespace().filter_map(number_in)
}

/// A cell's words and marks, with `#` for each number.
fn words(cell: &str) -> Vec<String> {
    cell.split_whitespace()
        .map(|word| number_in(word).map_or(word.into(), |number| word.replace(number, "#")))
        .collect()
}
