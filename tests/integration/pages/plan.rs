//! The page of a schedule.

use super::{body_of, drive};
use crate::common::{Folder, Row, data, number, project};
use serde_json::Value;

/// Plans two hours of the demonstration for some of its antennas.
fn planned(antennas: &str) -> Folder {
    let folder = Folder::new();
    let words = format!(
        "schedule {{}} --set session.duration_h=2 --set goal.trials=1 --set network.antennas={antennas} --out plan"
    );
    folder.run(&words, &[&project("fixtures/plan/pair.toml")]);
    folder
}

/// The bars of the page's timeline, each as its lane, start, end, source, and whether it is underlined.
fn bars(folder: &Folder) -> Vec<(usize, f64, f64, usize, bool)> {
    let page = folder.read("plan/report.html");
    let (_, rest) = page.split_once("class=\"time-plots\">").unwrap();
    let figure: Value = serde_json::from_str(rest.split_once("</script>").unwrap().0).unwrap();
    serde_json::from_value(figure["options"][0]["plots"][0]["lanes"]["bars"].clone()).unwrap()
}

#[test]
fn the_underlined_bars_are_those_of_the_counted_pairs() {
    // Between two sites, a pair takes two scans of two antennas each.
    let folder = planned("['NORTH-A','NORTH-B','MIDDLE-A','MIDDLE-B']");
    let (all, pairs) = (bars(&folder), number(&folder.summary("plan")["simultaneous_pairs"]));
    assert_eq!(all.len(), folder.table("plan/scans.csv").len());
    assert!(pairs > 10.0);
    assert_eq!(all.iter().filter(|&&(.., is_underlined)| is_underlined).count() as f64, 4.0 * pairs);

    // Twins at one end see two sources at once, but with different sites, and that is no pair.
    let folder = planned("['NORTH-A','NORTH-B','MIDDLE-A','WEST-A']");
    assert_eq!(folder.summary("plan")["simultaneous_pairs"], 0);
    assert!(bars(&folder).iter().all(|&(.., is_underlined)| !is_underlined));
}

/// What the page says of a row of scans.csv, but for whether it is in a pair.
fn in_words(row: &Row) -> String {
    let [antenna, source, start, length] =
        ["antenna", "source", "start_utc", "duration_s"].map(|column| row.text(column));
    format!("{antenna} on {source} from {start} for {length} s")
}

#[test]
#[ignore = "needs chromium, and npm install in tests/browser"]
fn a_planner_reads_the_second_hour() {
    let folder = planned("['NORTH-A','NORTH-B','MIDDLE-A','MIDDLE-B','WEST-A']");
    let seen = drive("plan", &folder, "plan", &["1 to 2 h", "WEST-A"]);
    let rows = folder.table("plan/scans.csv");
    assert_eq!(seen["range"], serde_json::json!([1, 2]));
    let said: Vec<String> = serde_json::from_value(seen["bars"].clone()).unwrap();
    assert!(
        said.len() == 30
            && said[29].contains("T19:")
            && said.iter().any(|bar| bar.ends_with("in a simultaneous pair."))
    );
    for bar in &said {
        assert!(rows.iter().any(|row| bar.starts_with(&in_words(row))), "{bar}");
        assert!(!(bar.starts_with("WEST-A") && bar.contains("pair")), "{bar}");
    }
    let of_antenna = rows.iter().filter(|row| row.text("antenna") == "WEST-A");
    let listed = body_of(&seen["scans"]);
    assert!(
        of_antenna
            .map(|row| [row.text("start_utc"), row.text("source")])
            .eq(listed.iter().map(|row| [&*row[0], &*row[1]]))
    );
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn the_page_of_a_day_of_twelve_vgos_antennas_is_under_3_mb() {
    let folder = Folder::new();
    let antennas = "['ONSA13NE','ONSA13SW','WETTZ13S','WETTZ13N','NYALE13N','NYALE13S','GGAO12M','KOKEE12M','WESTFORD',\
        'MACGO12M','ISHIOKA','RAEGYEB']";
    let keys = "--set session.start=2027-03-01T18:00:00 --set goal.trials=1 --out plan";
    folder.run(
        &format!("schedule --set network.catalogues={{}} --set network.antennas={antennas} {keys}"),
        &[&data("sked-catalogues")],
    );
    assert!(bars(&folder).len() > 10_000 && folder.read("plan/report.html").len() < 3_000_000);
}
