//! The pages of a stack and of a parallax.

use super::drive;
use crate::common::{Folder, Row, project};
use arcframe::Epoch;
use arcframe::simulate::{GivenSource, Scenario, Simulation, Site};
use serde_json::Value;

const SESSIONS: usize = 12;
/// ISHIO's earthquake and the jump of S3 both come before this session.
const FIRST_AFTER: usize = 6;
/// Each station's latitude and longitude in degrees, and how fast it moves east in mm a year.
const SITES: [(&str, f64, f64, f64); 5] = [
    ("WETTZ", 49.1, 12.9, 20.0),
    ("NYALE", 78.9, 11.9, 10.0),
    ("WESTF", 42.6, -71.5, -15.0),
    ("KOKEE", 22.1, -159.7, -60.0),
    ("ISHIO", 36.2, 140.2, 30.0),
];
const EARTH_RADIUS_MM: f64 = 6.385e9;

/// One of the sessions, which are a year apart. S3 moves north by 0.5 mas a year, and jumps south by 4 mas.
fn scenario(number: usize) -> Scenario {
    let (years, after) = (number as f64, f64::from(number >= FIRST_AFTER));
    let mut scenario = Scenario::default();
    (scenario.name, scenario.seed) = (format!("D{number}"), number as u64);
    scenario.network.sites.clear();
    for (name, latitude_deg, longitude_deg, east_mm_per_year) in SITES {
        let east_mm = east_mm_per_year * years + if name == "ISHIO" { 300.0 * after } else { 0.0 };
        let east_deg = (east_mm / EARTH_RADIUS_MM / latitude_deg.to_radians().cos()).to_degrees();
        scenario.network.sites.push(Site::new(name, latitude_deg, longitude_deg + east_deg, 100.0));
    }
    scenario.sky.sources.clear();
    for index in 0..12 {
        let north_mas = if index == 3 { 0.5 * years - 4.0 * after } else { 0.0 };
        let dec_deg = f64::from(20 + index * 17 % 60) + north_mas / 3.6e6;
        scenario.sky.sources.push(GivenSource::new(&format!("S{index}"), f64::from(index * 137 % 360), dec_deg));
    }
    scenario.network.antennas_per_site = 1;
    scenario.schedule.start = format!("{}-03-01", 2010 + number).parse::<Epoch>().unwrap();
    scenario.schedule.interval_s = 600.0;
    (scenario.errors.sources_mas, scenario.errors.delta_b) = (0.0, 0.0);
    scenario.monte_carlo.set = vec!["run.methods=classical".into()];
    scenario
}

/// The stack of those sessions, with the last one given again under another name.
fn stack() -> Folder {
    let folder = Folder::new();
    let mut again = scenario(SESSIONS - 1);
    again.name = "AGAIN".into();
    for scenario in (0..SESSIONS).map(scenario).chain([again]) {
        let reduced = Simulation::new(&scenario).unwrap().session(0).unwrap().reduce().unwrap();
        folder.write(&format!("normals/{}.neq", scenario.name), reduced.to_bytes().unwrap());
    }
    folder.write("s.toml", "[global]\nstations = true\ndiscontinuities = [{ station = 'ISHIO', epoch = 2015-09-01 }]");
    folder.run("stack s.toml normals --out results", &[]);
    folder
}

fn texts(list: &Value) -> Vec<&str> {
    list.as_array().unwrap().iter().map(|text| text.as_str().unwrap()).collect()
}

/// The rows of a table that a script saw, without the heading.
fn body(table: &Value) -> Vec<Vec<&str>> {
    table.as_array().unwrap()[1..].iter().map(texts).collect()
}

/// The number that follows the first `label` in a text.
fn after(text: &str, label: &str) -> f64 {
    let (_, rest) = text.split_once(label).unwrap_or_else(|| panic!("no {label} in {text}"));
    rest.split_whitespace().next().unwrap().trim_end_matches([';', ',', '.']).parse().unwrap()
}

/// What a plot says of the marks that begin with `start`.
fn marks<'a>(plot: &'a Value, start: &str) -> Vec<&'a str> {
    texts(&plot["marks"]).into_iter().filter(|mark| mark.starts_with(start)).collect()
}

fn caption(plot: &Value) -> &str {
    plot["caption"].as_str().unwrap()
}

/// The slope of the line through some marks, in mm a year.
fn slope(line: &[&str]) -> f64 {
    let [first, .., last] = line else { panic!("{line:?}") };
    (after(last, "(mm)") - after(first, "(mm)")) / (after(last, "(year)") - after(first, "(year)"))
}

#[track_caller]
fn assert_near(shown: f64, expected: f64, tolerance: f64) {
    assert!((shown - expected).abs() <= tolerance, "{shown} is not {expected}");
}

#[test]
#[ignore = "needs chromium, and npm install in tests/browser"]
fn an_analyst_sorts_the_sessions_and_follows_a_baseline_a_station_and_a_source() {
    let folder = stack();
    let seen = drive("stack", &folder, "results", &["ISHIO – KOKEE", "KOKEE", "S3"]);
    check_sessions(&folder, &seen);
    check_baseline(&folder, &seen);
    check_station(&folder, &seen);
    check_jump(&folder, &seen["source"]);
    for row in folder.table("results/classical/eop.csv") {
        let mark = marks(&seen["pole"], &format!("{}, x:", row.text("session")))[0];
        assert_near(after(mark, "(µas)"), 1e3 * row.number("x_pole_offset_mas"), 0.02);
    }
    let page = folder.read("results/report.html");
    assert!(page.contains(r#""time":2015.66"#) && page.contains("ISHIO, segment 2"), "the earthquake is marked");
}

fn check_sessions(folder: &Folder, seen: &Value) {
    let (shown, sessions) = (body(&seen["sessions"]), folder.table("results/sessions.csv"));
    assert!(shown.len() == SESSIONS + 1 && shown.iter().map(|row| after(row[4], "")).is_sorted());
    for row in &sessions {
        let cells = shown.iter().find(|cells| cells[0] == row.text("name")).unwrap();
        assert_eq!(cells[3..5], [row.text("status"), row.text("wrms_delay_ps")]);
        for mark in marks(&seen["fits"], &format!("{},", cells[0])) {
            assert_near(after(mark, "(ps)"), row.number("wrms_delay_ps"), 0.051);
        }
    }
    assert!(marks(&seen["fits"], "").len() == SESSIONS && caption(&seen["fits"]).contains("Left out: 1 session"));
    let omission = body(&seen["omissions"])[0][0];
    assert!(omission.contains("AGAIN") && omission.contains("D11") && !omission.contains(".neq"), "{omission}");
}

fn check_baseline(folder: &Folder, seen: &Value) {
    let (plot, is_chosen) =
        (&seen["baseline"], |row: &&Row| row.text("station_1") == "ISHIO" && row.text("station_2") == "KOKEE");
    assert_eq!([&seen["baselineCount"], &seen["stationCount"]], [10, 5]);
    let reference_m = after(caption(plot), "less");
    for row in folder.table("results/classical/baseline_series.csv").iter().filter(is_chosen) {
        let mark = marks(plot, &format!("{},", row.text("session")))[0];
        assert_near(after(mark, "(mm)"), 1e3 * (row.number("length_m") - reference_m), 0.06);
        assert_near(after(mark, "±"), 1e3 * row.number("length_sigma_m"), 0.06);
    }
    let baselines = folder.table("results/classical/baselines.csv");
    assert_eq!(baselines.iter().filter(is_chosen).count(), 2);
    for row in baselines.iter().filter(is_chosen) {
        let (segments, rate) = (format!("{} and 1", row.text("segment_1")), 1e3 * row.number("length_rate_m_per_year"));
        assert_near(after(caption(plot), &format!("segments {segments}:")), rate, 0.006);
        assert_near(slope(&marks(plot, &format!("frame, segments {segments}"))), rate, 0.01);
        let listed = body(&seen["rates"]).into_iter().find(|cells| cells[..2] == ["ISHIO – KOKEE", &segments]);
        assert_near(after(listed.unwrap()[4], ""), rate, 0.006);
    }
}

fn check_station(folder: &Folder, seen: &Value) {
    let (stations, listed) = (folder.table("results/classical/stations.csv"), body(&seen["velocities"]));
    assert_eq!(stations.len(), listed.len());
    for (row, cells) in stations.iter().zip(listed) {
        let (sin, cos) = row.number("y_m").atan2(row.number("x_m")).sin_cos();
        let east = 1e3 * (cos * row.number("vy_m_per_year") - sin * row.number("vx_m_per_year"));
        assert_near(after(cells[5], ""), east, 0.007);
        assert_near(after(cells[5], "±"), 1e3 * row.number("veast_offset_sigma_m_per_year"), 0.006);
        if cells[0] == "KOKEE" {
            assert_near(east, -60.0, 3.0);
            assert_near(after(caption(&seen["east"]), "Rate:"), east, 0.007);
            assert_near(slope(&marks(&seen["east"], "frame")), east, 0.01);
            assert_near(slope(&marks(&seen["east"], "D")), east, 2.0);
        }
    }
}

/// The drawn step is the stated jump, though the motion makes the sessions on either side differ by less.
fn check_jump(folder: &Folder, plot: &Value) {
    let history = folder.table("results/classical/histories.csv").into_iter().find(|row| row.text("name") == "S3");
    let [jump_mas, sigma_mas] = ["jump_mas", "jump_sigma_mas"].map(|column| history.as_ref().unwrap().number(column));
    println!("the jump of 4 mas is found as {jump_mas} ± {sigma_mas}");
    let corners = marks(plot, "The fit");
    let [east, north] = ["α cos δ", ", δ"].map(|axis| after(corners[2], axis) - after(corners[1], axis));
    assert_eq!(corners[1].split(':').next(), corners[2].split(':').next());
    assert_near(east.hypot(north), jump_mas, 0.003);
    assert_near(after(caption(plot), "a jump of"), jump_mas, 0.006);
    assert_near(north, -4.0, 3.0 * sigma_mas);
    // The line runs through the sessions before the jump, whose mean epoch is 2.5 of its 5.5 years from its start.
    let before = (0..FIRST_AFTER).map(|number| after(marks(plot, &format!("D{number}:"))[0], ", δ"));
    let [start_mas, end_mas] = [0, 1].map(|corner| after(corners[corner], ", δ"));
    let mean_on_line_mas = start_mas + (end_mas - start_mas) * 2.5 / 5.5;
    assert_near(mean_on_line_mas, before.sum::<f64>() / FIRST_AFTER as f64, 0.2);
}

#[test]
#[ignore = "needs chromium, and npm install in tests/browser"]
fn the_page_of_a_parallax_shows_its_files() {
    let folder = Folder::new();
    folder.run("parallax {} --out fit", &[&project("fixtures/parallax/star.pmpar")]);
    let seen = drive("parallax", &folder, "fit", &[]);
    let parallax_mas = folder.table("fit/motions.csv")[0].number("parallax_mas");
    assert_near(after(body(&seen["rows"])[0][1], ""), parallax_mas, 0.001);
    let (residuals, marks) = (folder.table("fit/motion_residuals.csv"), texts(&seen["residuals"]));
    assert!(marks.len() == 2 * residuals.len() && seen["timePlots"] == 5);
    for (row, mark) in residuals.iter().zip(marks) {
        assert!(mark.starts_with(&row.text("epoch_utc")[..10]), "{mark}");
        assert_near(after(mark, "(mas)"), row.number("ra_cosdec_residual_mas"), 2e-4);
    }
}
