//! The page of one session.

use super::drive;
use crate::common::{Folder, Row, data, number, project};
use serde_json::Value;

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
    // The two addresses are a name and a credit, which nothing fetches.
    let page = folder.read("results/report.html").replace("xmlns=\"http://www.w3.org/2000/svg\"", "");
    let page = page.replace("/*! https://github.com/leeoniya/uPlot", "");
    for absent in ["<b id", "<i id", "<script>1", "http:", "https:", "src=", ">NaN"] {
        assert!(!page.contains(absent), "{absent}");
    }
    assert!(
        page.matches("<script>").count() == 1 && page.matches("<script").count() == page.matches("</script").count()
    );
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

/// How many of some `rows` of residuals.csv pass a test, as the page says it.
fn counts(rows: &[Row], passes: impl Fn(&Row) -> bool) -> String {
    let passing: Vec<&Row> = rows.iter().filter(|row| passes(row)).collect();
    let used = passing.iter().filter(|row| row.text("status") == "used").count();
    format!("{used} used and {} dropped.", passing.len() - used)
}

fn has(row: &Row, station: &str) -> bool {
    [row.text("station_1"), row.text("station_2")].contains(&station)
}

fn text<'a>(seen: &'a Value, key: &str) -> &'a str {
    seen[key].as_str().unwrap()
}

#[test]
#[ignore = "needs chromium, and npm install in tests/browser"]
fn an_analyst_finds_a_point_and_saves_a_break_and_a_span() {
    let folder = session();
    let seen = drive("day", &folder, "results", &[STATION, SOURCE]);
    let rows = folder.table("results/classical/residuals.csv");
    let (first, second) = seen["baseline"][0].as_str().unwrap().split_once(" – ").unwrap();
    assert_eq!(seen["whole"], counts(&rows, |_| true));
    assert_eq!(seen["baseline"][1], counts(&rows, |row| has(row, first) && has(row, second)));
    assert_eq!(seen["ofStation"], counts(&rows, |row| has(row, STATION)));
    assert_eq!(seen["ofSource"], counts(&rows, |row| row.text("source") == SOURCE));
    assert!(text(&seen, "first").ends_with("no residual; dropped (excluded span)."), "{seen}");
    assert_eq!(seen["typed"], serde_json::json!([14, 15]));

    // The highest mark is read out with the chosen station as the second, and so as a positive residual.
    let highest = text(&seen, "highest");
    let row = &rows[highest["Observation ".len()..highest.find(':').unwrap()].parse::<usize>().unwrap() - 1];
    let residual_ps: f64 = highest.split("°; ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    assert!(highest.contains(&format!("– {STATION} on")) && highest.contains(row.text("epoch_utc")), "{highest}");
    assert!((residual_ps - row.number("delay_residual_ps").abs()).abs() < 0.06, "{highest}");

    let sources = folder.table("results/classical/sources.csv");
    let delays = seen["sorted"].as_array().unwrap().iter().map(|name| {
        sources.iter().find(|row| name == row.text("name").trim_start_matches('\'')).unwrap().number("observations")
    });
    assert!(delays.is_sorted());

    // Each station has one colour in the plots of clocks and of wet delays.
    let keys = seen["keys"].as_array().unwrap();
    assert!(
        keys.len() > 3 && keys.iter().all(|one| keys.iter().all(|other| (one[0] == other[0]) == (one[1] == other[1])))
    );

    folder.write("edits.toml", text(&seen, "edits"));
    folder.run("run results/resolved.toml edits.toml --out edited", &[]);
    assert!(folder.summary("edited")["editing"].to_string().contains(row.text("epoch_utc")));
    let [after, before] = ["edited", "results"].map(|out| excluded_count(&folder, out));
    assert_eq!(seen["zoomed"], format!("{} used and 0 dropped.", after - before));
    assert_eq!(seen["total"], format!("These edits drop {} of the delays in use.", after - before));
    assert!(folder.read("edited/report.html").contains("\"clock_breaks\":[{\"station\""));
}

fn excluded_count(folder: &Folder, out: &str) -> f64 {
    number(&folder.solution(out, "classical")["observations_dropped"]["excluded_span"])
}

#[test]
fn a_file_of_edits_adds_to_inline_lists_and_can_exclude_one_baseline_on_one_source() {
    let folder = session();
    let rows = folder.table("results/classical/residuals.csv");
    let [station, other, source] = ["station_1", "station_2", "source"].map(|column| rows[20].text(column));
    let day = "from = 2024-03-01T00:00:02\nto = 2024-03-03T00:00:00";
    let names =
        format!("station = {station:?}\nother_station = {other:?}\nsource = {:?}", source.trim_start_matches('\''));
    folder.write("edits.toml", format!("[[edits.exclude_spans]]\n{day}\n{names}\n"));
    folder.run("run edits.toml results/resolved.toml edits.toml --method classical --out edited", &[]);
    let matching = rows.iter().filter(|row| has(row, station) && has(row, other) && row.text("source") == source);
    let expected = matching.filter(|row| row.text("status") != "excluded_span").count() as f64;
    assert_eq!(excluded_count(&folder, "edited") - excluded_count(&folder, "results"), expected);
    assert_eq!(folder.read("edited/resolved.toml").matches("other_station").count(), 1);

    folder.write("edits.toml", "[[edits.clock_break]]\nstation = 'A'\n");
    folder.refuse("run s.csv edits.toml", &[], 1, &["edits.toml", "line 1", "clock_breaks"]);
    folder.write("edits.toml", "[[edits.clock_breaks]]\nstation = A\n");
    folder.refuse("run results/resolved.toml edits.toml", &[], 1, &["edits.toml", "line 2"]);
}

#[test]
#[ignore = "needs chromium, and npm install in tests/browser"]
fn an_analyst_sees_the_history_of_a_source() {
    let folder = session();
    // Other noise makes it another session.
    folder.write("later.csv", crate::common::session::Session(folder.read("s.csv")).noisy(10e-12, |_| true).0);
    folder.run("run s.csv later.csv", &[]);
    let seen = drive("history", &folder, "results", &[SOURCE]);
    assert_eq!(seen["title"], format!("{SOURCE} in 2 session(s)"));
    assert!(text(&seen, "pointed").starts_with("</title><script>1</script>: α cos δ"));
}
