//! What a stack takes, what it counts once, and what it refuses before it writes anything.

use crate::common::{Folder, data, number, project, sinex};
use crate::global::sessions;
use arcframe::settings::SettingsFile;
use arcframe::simulate::{Scenario, Simulation};
use serde_json::Value;

/// The subjects of the notes of one kind.
fn noted(folder: &Folder, out: &str, kind: &str) -> Vec<String> {
    let summary = folder.summary(out);
    let notes = summary["note_details"].as_array().unwrap().iter().filter(|note| note["kind"] == kind);
    let subjects = notes.flat_map(|note| note["subjects"].as_array().unwrap());
    subjects.map(|subject| subject["name"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn a_session_counts_once_whatever_its_settings_its_folder_and_its_format() {
    let folder = sessions(3);
    folder.run("reduce sessions --out first --method classical", &[]);
    folder.run("stack first --out once", &[]);
    let renamed = folder.read("sessions/day2.csv").replace("DAY2", "OTHER");
    let lines: Vec<&str> = renamed.lines().collect();
    folder.write("elsewhere/shortened.csv", lines[..lines.len() - 50].join("\n"));
    folder.run("reduce elsewhere --out second --method classical --set editing.min_elevation_deg=25", &[]);
    folder.run("reduce sessions/day1.csv --out second --method classical --set model.solid_tide=false", &[]);
    // The last simulation is the third day.
    folder.run("reduce sim/session.ngs --out second --method classical --set editing.min_elevation_deg=25", &[]);
    folder.run("stack second first --out twice", &[]);
    assert_eq!(folder.read("once/classical/sources.csv"), folder.read("twice/classical/sources.csv"));
    assert_eq!(noted(&folder, "twice", "sessions-count-once"), ["DAY1", "DAY3", "OTHER"]);
}

#[test]
fn simulations_of_one_schedule_with_other_noise_all_count() {
    let simulation = Simulation::new(&Scenario::load(project("fixtures/two-source.toml")).unwrap()).unwrap();
    let reduced = [0, 1, 0].map(|realisation| simulation.session(realisation).unwrap().reduce().unwrap());
    let sessions = simulation.setup().stack(reduced).unwrap().sessions();
    assert_eq!(sessions.texts("status").unwrap().iter().filter(|status| *status == "stacked").count(), 2);
}

#[test]
fn different_models_are_mixed_only_on_request() {
    let folder = sessions(3);
    let reduce = |day: usize, settings: &str| {
        folder.run(&format!("reduce sessions/day{day}.csv --out normals --method classical {settings}"), &[])
    };
    reduce(1, "--set model.galactic_aberration=false");
    reduce(2, "--set model.galactic_aberration=false --set clocks.interval_min=30");
    folder.run("stack normals --out alike", &[]);
    assert!(folder.read("alike/classical/solution.snx").contains("Source positions are at the epoch of the obs"));

    reduce(3, "");
    let phrases =
        ["DAY3", "model.galactic_aberration is true, and for the rest it is false", "checks.stack_different_models"];
    folder.refuse("stack normals --out mixed", &[], 1, &phrases);
    assert!(!folder.path("mixed").exists());
    folder.run("stack normals --out mixed --set checks.stack_different_models=true", &[]);
    assert_eq!(folder.summary("mixed")["sessions_stacked"], 3);
}

#[test]
fn a_misspelt_name_is_an_error_and_the_earlier_frame_stays() {
    let folder = sessions(3);
    folder.run("run sessions --out out --set global.stations=true", &[]);
    let before = ["classical/stations.csv", "summary.json"].map(|name| folder.read(&format!("out/{name}")));
    let names: Vec<String> =
        folder.table("out/classical/stations.csv").iter().map(|row| format!("'{}'", row.text("name"))).collect();
    for (setting, phrases) in [
        (format!("global.datum_stations=[{},'WETZ-A']", names.join(",")), ["datum_stations", "`WETZ-A`", "WETTZ-A"]),
        ("global.datum_stations=['WETTZ-A']".into(), ["datum_stations", "three sites", "classical"]),
        ("global.discontinuities=[{station='WETZ-A',epoch=2024-03-02}]".into(), ["discontinuities", "WETZ-A", "WETTZ"]),
        ("datum.sources=['S1','SS2']".into(), ["datum", "SS2", "classical"]),
        ("datum.sources=['S1','S2','S3','S44'] --set apriori.sources=sim/truth.csv".into(), ["datum", "`S44`", "S4"]),
        ("estimate.stations=false".into(), ["global.stations", "no terrestrial frame", "min_sessions"]),
    ] {
        folder.refuse(&format!("run sessions --out out --set global.stations=true --set {setting}"), &[], 1, &phrases);
        assert_eq!(before, ["classical/stations.csv", "summary.json"].map(|name| folder.read(&format!("out/{name}"))));
    }
}

#[test]
fn a_misspelt_station_is_found_before_any_session_is_reduced() {
    let folder = sessions(2);
    folder.refuse(
        "run sessions --set global.stations=true --set global.datum_stations=['WETZ-A']",
        &[],
        1,
        &["WETZ-A"],
    );
    assert!(!folder.path("results").exists());
}

/// The positions of NGS cards count as stale, by 0.3 m. Eight of them fix the origin to 6 cm and the pole to 2.5 mas.
#[test]
fn a_stale_datum_is_in_the_errors_of_stations_and_of_earth_orientation() {
    let folder = Folder::new();
    let sky = "--set network.antennas_per_site=1 --set schedule.interval_s=300 --set errors.delta_b=0";
    for day in 1..=3 {
        let start = format!("--set schedule.start=2024-03-0{day} --set errors.sources_mas=0");
        folder.run(&format!("simulate --out sim {sky} {start} --set name=D{day}"), &[]);
        folder.write(&format!("cards/{day}.ngs"), folder.read("sim/session.ngs"));
    }
    folder.run("run cards/1.ngs --method classical --out one", &[]);
    folder.run("run cards --method classical --out all --set global.stations=true", &[]);
    for out in ["one", "all"] {
        let table = |name: &str| folder.table(&format!("{out}/classical/{name}.csv"));
        assert!(table("stations").iter().all(|row| (0.04..0.2).contains(&row.number("x_offset_sigma_m"))), "{out}");
        assert!(table("eop").iter().all(|row| (1.5..5.0).contains(&row.number("x_pole_sigma_mas"))), "{out}");
        sinex::assert_covariance_fits_errors(&folder.read(&format!("{out}/classical/solution.snx")));
    }
    assert!(folder.table("all/classical/baselines.csv").iter().all(|row| row.number("length_sigma_m") < 0.04));
}

#[test]
fn a_datum_that_one_session_cannot_carry_is_an_error_alone_and_no_loss_in_a_stack() {
    let folder = sessions(3);
    let renamed = folder.read("sessions/day1.csv").replace("S1,", "OTHER,");
    folder.write("sessions/day1.csv", renamed);
    folder.refuse("run sessions/day1.csv --set datum.sources=['S1','S2']", &[], 1, &["datum", "S1"]);
    folder.run("run sessions --method classical --set datum.sources=['S1','S2']", &[]);
    assert_eq!(folder.summary("results")["sessions_stacked"], 3);
}

#[test]
fn a_stack_gives_the_named_arcs_and_names_the_keys_that_it_cannot_act_on() {
    let folder = sessions(3);
    let pairs = "--method classical --set comparison.pairs=[['S1','S2']] --set comparison.reference=sim/truth.csv";
    let arc = |out: &str| -> Value { folder.summary(out)["arcs"]["named_arcs"][0].clone() };
    folder.run(&format!("run sessions/day1.csv --out one {pairs}"), &[]);
    folder.run(&format!("run sessions --out all {pairs} --set histories.correlated_errors=false"), &[]);
    let [one_mas, all_mas] = ["one", "all"].map(|out| number(&arc(out)["arc_sigma_mas"]));
    assert!((all_mas / one_mas * 3_f64.sqrt() - 1.0).abs() < 0.15, "{one_mas} {all_mas}");
    assert!(number(&arc("all")["offset_mas"]).abs() < 3.0 * all_mas);
    assert!(!folder.read("all/summary.json").contains("no effect"));

    let text = folder.run("stack all/normals --out idle --set clocks.degree=1 --set global.min_sessions=2", &[]);
    assert!(text.contains("clocks.degree has no effect") && text.contains("global.min_sessions has no effect"));
    for words in ["run sessions/day1.csv", "reduce sessions/day1.csv"] {
        let output = folder.command(&format!("{words} --method classical --set global.stations=true"), &[]).output();
        let log = String::from_utf8(output.unwrap().stderr).unwrap();
        assert!(log.contains("no effect") && log.contains("global.stations"), "{log}");
    }
}

#[test]
fn sinex_and_csv_give_a_stack_the_same_errors() {
    let folder = sessions(3);
    folder.run("run sessions --method classical --set global.stations=true --set global.epoch=2030-01-01", &[]);
    let text = folder.read("results/classical/solution.snx");
    sinex::assert_covariance_fits_errors(&text);
    for (table, column, kind, unit) in [
        ("stations", "x_offset_sigma_m", "STAX", 1.0),
        ("stations", "vz_offset_sigma_m_per_year", "VELZ", 1.0),
        ("sources", "dec_sigma_mas", "RS_DE", 1_f64.to_degrees() * 3.6e6),
    ] {
        let (rows, sigmas) = (folder.table(&format!("results/classical/{table}.csv")), sinex::sigmas_of(&text, kind));
        assert_eq!(rows.len(), sigmas.len());
        for (row, sigma) in rows.iter().zip(sigmas) {
            assert!((sigma * unit / row.number(column) - 1.0).abs() < 0.005, "{kind}: {sigma} in {row:?}");
        }
    }
}

#[test]
fn a_folder_of_intensives_gives_a_table_of_ut1_in_which_each_counts_once() {
    let folder = Folder::new();
    let hour = "--set network.antennas_per_site=1 --set schedule.duration_h=1 --set errors.sources_mas=0 \
        --set errors.ut1_mas=4.512 --set errors.pole_mas=[0,0] --set errors.delta_b=0 --set errors.delta_omega=0";
    for day in 1..=3 {
        folder.run(&format!("simulate --out sim {hour} --set name=I{day} --set schedule.start=2024-03-0{day}"), &[]);
        folder.write(&format!("sessions/{day}.csv"), folder.read("sim/session.csv"));
    }
    folder.write("sessions/copy.csv", folder.read("sim/session.csv"));
    let text = folder.run("run sessions", &[]);
    assert!(text.contains("minus a priori (µs)") && text.contains("3 with Earth orientation only, 1 unused"), "{text}");
    let series = folder.table("results/classical/eop.csv");
    assert_eq!(series.len(), 3);
    for row in series {
        let off_ms = row.number("ut1_minus_utc_offset_ms") - 0.3;
        assert!(off_ms.abs() < 3.0 * row.number("ut1_minus_utc_sigma_ms") && off_ms.abs() < 0.03, "{row:?}");
    }
}

#[test]
fn sessions_too_deep_in_a_folder_are_refused_with_that_cause() {
    let folder = sessions(1);
    folder.write("sessions/a/b/c/d/day.csv", folder.read("sessions/day1.csv"));
    folder.refuse("run sessions", &[], 1, &["a/b/c/d", "more than 4 folders deep"]);
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn a_real_session_counts_once_as_a_database_and_as_ngs_cards() {
    let folder = Folder::new();
    let files = ["vgosdb/19JAN02XA.tgz", "archive/ngs/20190102.ngs.gz", "vgosdb/20APR06XA.tgz"].map(data);
    folder.run("run {} {} {} --method classical", &files.each_ref().map(String::as_str));
    assert_eq!(folder.summary("results")["sessions_stacked"], 2);
}
