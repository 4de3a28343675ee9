//! The HTML reports, as text and in a browser. There is one file for each kind of page.

mod compare;
mod day;
mod plan;
mod stack;
mod twins;

use crate::common::{Folder, project};
use serde_json::Value;
use std::process::Command;

/// What a `script` of tests/browser saw in the report in the folder `out`. The parts that every page has must have passed
/// its tests: see `finish` in report.js.
fn drive(script: &str, folder: &Folder, out: &str, arguments: &[&str]) -> Value {
    let output = Command::new("node")
        .arg(project(&format!("tests/browser/{script}.js")))
        .arg(folder.path(format!("{out}/report.html")))
        .args(arguments)
        .output()
        .unwrap();
    let seen: Value = serde_json::from_slice(&output.stdout)
        .unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)));
    assert_eq!(seen["faults"], serde_json::json!([]));
    seen
}

/// The rows of a table that a script has read with `rowsOf`, without the heading.
fn body_of(table: &Value) -> Vec<Vec<String>> {
    let rows: Vec<Vec<String>> = serde_json::from_value(table.clone()).unwrap();
    rows[1..].to_vec()
}

/// Asserts that a cell begins with a `number`, to the decimals that it shows.
#[track_caller]
fn assert_shows(cell: &str, number: f64) {
    let shown = cell.split([' ', ';']).next().unwrap();
    let decimals = shown.split_once('.').map_or(0, |(_, decimals)| decimals.len());
    // The file has rounded the number too.
    assert!(
        (shown.parse::<f64>().unwrap() - number).abs() <= 0.61 * 0.1_f64.powi(decimals as i32),
        "{cell} for {number}"
    );
}
