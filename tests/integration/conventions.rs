//! Sessions with another convention of time, signs or units, or with a wrong catalogue, must not pass in silence.

use crate::common::session::{Session, add};
use crate::common::{Folder, number};

fn scale(cell: &mut String, factor: f64) {
    *cell = (cell.parse::<f64>().unwrap() * factor).to_string();
}

fn with_later_time_tags(session: &Session, by_s: f64) -> Session {
    session
        .edit("[observations]", |cells| cells[0] = cells[0].parse::<arcframe::Epoch>().unwrap().after(by_s).to_string())
}

#[test]
fn time_tags_in_tai_or_gps_time_give_a_warning_and_no_results() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, "");
    for offset_s in [37.0, 18.0] {
        with_later_time_tags(&session, offset_s).run_in_vain(&folder, "out", "");
        let warning = &folder.warnings("out")[0];
        assert!(warning["kind"] == "time-tags" && (number(&warning["offset_s"]) - offset_s).abs() < 0.01, "{warning}");
        assert!(!folder.path("out/classical/eop.csv").exists() && folder.table("out/classical/sources.csv").is_empty());
    }
    folder.refuse("run sim/pipeline.toml session.csv --method arc-network --strict", &[], 1, &["time-tags"]);
}

#[test]
fn a_reversed_sign_hours_and_a_time_zone_are_named() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, "");
    for (spoiled, cause) in [
        (session.edit("[observations]", |cells| scale(&mut cells[4], -1.0)), "sign is reversed"),
        (session.edit("[sources]", |cells| scale(&mut cells[1], 1.0 / 15.0)), "right ascensions are in hours"),
        (with_later_time_tags(&session, 7200.0), "UTC+2 h"),
    ] {
        folder.write("spoiled.csv", spoiled.0);
        folder.refuse("run spoiled.csv", &[], 1, &["spoiled.csv", cause]);
    }
    session.edit("[observations]", |cells| scale(&mut cells[6], -1.0)).run(&folder, "out", "");
    assert_eq!(folder.warning_kinds("out"), ["rates-reversed"]);
}

/// A catalogue in the text format of VieVS, with the stations of a session at its epoch.
fn catalogue(session: &Session) -> String {
    let row = |cells: Vec<&str>| format!("{:8} {} 0.001 0 0 60370 0 99999\n", cells[0], cells[1..4].join(" "));
    "% Invented\n".to_owned() + &session.rows("[stations]").map(row).collect::<String>()
}

#[test]
fn stated_positions_that_the_folder_contradicts_count_as_stale() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, "");
    folder.write("files/stations.txt", catalogue(&session));
    session.run(&folder, "current", "--set apriori.folder=files");
    assert!(folder.warnings("current").is_empty());

    // Ten years of plate motion turn the network, which no residual shows.
    let turned = session.edit("[stations]", |cells| {
        let [x_m, y_m] = [1, 2].map(|column| cells[column].parse::<f64>().unwrap());
        add(&mut cells[1], -5e-8 * y_m);
        add(&mut cells[2], 5e-8 * x_m);
    });
    turned.run(&folder, "stale", "--set apriori.folder=files");
    assert_eq!(folder.warning_kinds("stale"), ["stale-stations"]);
}

#[test]
fn the_rates_decide_between_a_catalogue_and_a_session_that_are_far_apart() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, "");
    let moved = session.shift("[stations]", &session.station(2), 1, 85.0);
    let fit_ps = |own: &Session, listed: &Session| {
        folder.write("stations.txt", catalogue(listed));
        own.run(&folder, "out", "--set apriori.stations=stations.txt");
        number(&folder.solution("out", "classical")["wrms_delay_ps"])
    };
    let clean_ps = fit_ps(&session, &session);
    assert!((fit_ps(&moved, &session) - clean_ps).abs() < 0.1 && folder.warnings("out").is_empty());
    assert!((fit_ps(&session, &moved) - clean_ps).abs() < 0.1);
    let [warning] = &folder.warnings("out")[..] else { panic!("{:?}", folder.warnings("out")) };
    assert!(warning["kind"] == "catalogue-row-rejected" && warning["station"] == *session.station(2));
    assert!(warning["catalogue"] == "stations.txt" && warning["line"] == 4);
}
