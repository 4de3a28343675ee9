//! Writes measured figures into the tables of docs/validation.md. Tests and benchmarks share this file.

use std::sync::{Mutex, PoisonError};

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/validation.md");

/// Prints a figure. With `ARCFRAME_BLESS` it also goes into the one cell of the page that lies in the row whose label
/// starts with `row` and in the column whose heading starts with `column`. Backquotes do not count.
pub fn publish(row: &str, column: &str, figure: impl std::fmt::Display) {
    static ONE_AT_A_TIME: Mutex<()> = Mutex::new(());
    let _guard = ONE_AT_A_TIME.lock().unwrap_or_else(PoisonError::into_inner);
    println!("  {row}, {column}: {figure}");
    let mut lines: Vec<String> = std::fs::read_to_string(PAGE).unwrap().lines().map(String::from).collect();
    let starts_with = |cell: &str, start: &str| cell.trim().replace('`', "").starts_with(start);
    let (mut position, mut found) = (None, 0);
    for index in 1..lines.len() {
        if lines[index].starts_with("|---") {
            position = lines[index - 1].split('|').position(|heading| starts_with(heading, column));
        }
        let mut cells: Vec<String> = lines[index].split('|').map(String::from).collect();
        if let Some(position) = position.filter(|&position| position < cells.len() && starts_with(&cells[1], row)) {
            cells[position] = format!(" {figure} ");
            (lines[index], found) = (cells.join("|"), found + 1);
        }
    }
    assert_eq!(found, 1, "cells for `{row}` and `{column}` in {PAGE}");
    if std::env::var_os("ARCFRAME_BLESS").is_some() {
        std::fs::write(PAGE, lines.join("\n") + "\n").unwrap();
    }
}
