//! The HTML reports, as text and in a browser. There is one file for each kind of page.

mod day;
mod stack;

use crate::common::{Folder, project};
use serde_json::Value;
use std::process::Command;

/// What a `script` of tests/browser saw in the report in the folder `out`. The parts that every page has must have passed
/// its tests: see `finish` in report.js.
fn drive(script: &str, folder: &Folder, out: &str, arguments: &[&str]) -> Value {
    let output = Command::new("node")
        .arg(project(&format!("tests/browser/{script}.js")))
        .arg(folder.path(&format!("{out}/report.html")))
        .args(arguments)
        .output()
        .unwrap();
    let seen: Value = serde_json::from_slice(&output.stdout)
        .unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)));
    assert_eq!(seen["faults"], serde_json::json!([]));
    seen
}
