//! The HTML report, as text and in a browser.

use crate::common::{Folder, Row, data, project};
use serde_json::Value;
use std::process::Command;

const STATION: &str = "<b id=x>&'\"\\";
const SOURCE: &str = "</script><i id=x>'";

/// The example with markup, quotes and a formula for names, and with its first observation dropped.
fn session() -> Folder {
    let folder = Folder::new();
    let session = std::fs::read_to_string(project("fixtures/two-source/session.csv")).unwrap();
    let session =
        session.replace("WETTZ-A", &format!("\"{}\"", STATION.replace('"', "\"\""))).replace("SIM0002", SOURCE);
    folder.write(
        "s.csv",
        session.replace("TWO-SOURCE-SIMULATED", "</title><script>1</script>").replace("SIM0001", "=1+1"),
    );
    folder.write("s.toml", "[[editing.exclude_spans]]\nfrom = 2024-03-01T00:00:00\nto = 2024-03-01T00:00:01\n");
    folder.run("run s.toml s.csv", &[]);
    folder
}

#[test]
fn the_page_stands_alone_and_names_stay_text() {
    let folder = session();
    let page = folder.read("results/report.html").replace("xmlns=\"http://www.w3.org/2000/svg\"", "");
    for absent in ["<b id", "<i id", "<script>1", "http:", "https:", "src=", "href=", ">NaN"] {
        assert!(!page.contains(absent), "{absent}");
    }
    assert!(page.matches("<script").count() == 2 && page.matches("</script").count() == 2);
    assert!(page.contains("&lt;b id=x&gt;&amp;") && page.find("This run passed all its checks") < page.find("<table"));
    assert!(folder.read("results/classical/sources.csv").contains("\n'=1+1,"));
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn the_report_of_a_large_session_is_under_3_mb() {
    let folder = Folder::new();
    folder.run(
        "run {} --method classical --method arc-equatorial --method arc-baseline --method arc-network",
        &[&data("vgosdb/14MAY06XA.tgz")],
    );
    let bytes = folder.read("results/report.html").len();
    println!("{bytes} bytes");
    assert!(bytes < 3_000_000);
}

/// What tests/browser/drive.js saw. The page must have raised no error, fetched nothing, and kept within its width.
fn drive(folder: &Folder, kind: &str) -> Value {
    let mut node = Command::new("node");
    let output = node
        .args([&project("tests/browser/drive.js"), kind])
        .arg(folder.path("results/report.html"))
        .args([STATION, SOURCE])
        .output()
        .unwrap();
    let seen: Value = serde_json::from_slice(&output.stdout)
        .unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)));
    assert_eq!(seen["faults"], serde_json::json!([]));
    for layout in seen["layouts"].as_array().unwrap() {
        assert!(
            layout["figures"] == layout["all"] && layout["overflow"] == false && layout["injected"] == false,
            "{layout}"
        );
    }
    assert!(seen["withoutScript"]["sources"] == 13 && seen["withoutScript"]["controls"] == 0, "{seen:#}");
    let sources = folder.table("results/classical/sources.csv");
    let delays = |name: &Value| {
        sources.iter().find(|row| name == row.text("name").trim_start_matches('\'')).unwrap().number("observations")
    };
    assert!(
        seen["sorted"].as_array().unwrap().iter().map(delays).rev().is_sorted()
            && seen["found"] == serde_json::json!([SOURCE])
    );
    seen
}

#[test]
#[ignore = "needs chromium, and npm install in tests/browser"]
fn an_analyst_finds_a_point_and_marks_a_break_and_a_span() {
    let folder = session();
    let (seen, rows) = (drive(&folder, "session"), folder.table("results/classical/residuals.csv"));
    let counts = |passes: &dyn Fn(&Row) -> bool| {
        let (used, dropped): (Vec<_>, Vec<_>) =
            rows.iter().filter(|row| passes(row)).partition(|row| row.text("status") == "used");
        format!("{} used and {} dropped.", used.len(), dropped.len())
    };
    let has = |row: &Row, station: &str| [row.text("station_1"), row.text("station_2")].contains(&station);
    let (first, second) = seen["baseline"][0].as_str().unwrap().split_once(" – ").unwrap();
    assert_eq!(seen["whole"], counts(&|_| true));
    assert_eq!(seen["baseline"][1], counts(&|row| has(row, first) && has(row, second)));
    assert_eq!(seen["ofStation"], counts(&|row| has(row, STATION)));
    assert_eq!(seen["ofSource"], counts(&|row| row.text("source") == SOURCE));
    assert!(seen["first"].as_str().unwrap().ends_with("no residual; dropped (excluded span)."), "{}", seen["first"]);

    let pointed = seen["pointed"].as_str().unwrap();
    let row = &rows[pointed["Observation ".len()..pointed.find(':').unwrap()].parse::<usize>().unwrap() - 1];
    assert!(
        has(row, STATION)
            && ["station_1", "station_2", "epoch_utc"].iter().all(|column| pointed.contains(row.text(column)))
    );

    folder.write("s.toml", folder.read("s.toml") + seen["toml"].as_str().unwrap());
    folder.run("run s.toml s.csv --out marked", &[]);
    let editing = folder.summary("marked")["editing"].to_string();
    assert!(editing.contains(row.text("epoch_utc")), "{editing}");
    let excluded =
        |out: &str| crate::common::number(&folder.solution(out, "classical")["observations_dropped"]["excluded_span"]);
    assert_eq!(seen["zoomed"], format!("{} used and 0 dropped.", excluded("marked") - excluded("results")));
}

#[test]
#[ignore = "needs chromium, and npm install in tests/browser"]
fn an_analyst_sees_the_history_of_a_source() {
    let folder = session();
    // Other noise makes it another session.
    folder.write("later.csv", crate::common::session::Session(folder.read("s.csv")).noisy(10e-12, |_| true).0);
    folder.run("run s.csv later.csv", &[]);
    let seen = drive(&folder, "global");
    assert_eq!(seen["title"], format!("{SOURCE} in 2 session(s)"));
    assert!(seen["pointed"].as_str().unwrap().starts_with("</title><script>1</script>: α cos δ"));
}
