//! A simulated decade with plate motion and an earthquake.

use super::{direction, largest_changes};
use crate::common::{Folder, Row, project, publish, rms, sinex};
use arcframe::simulate::{GivenSource, Scenario, Simulation, Site};
use arcframe::stack::Reduced;
use arcframe::{Epoch, Method};
use nalgebra::Vector3;
use rayon::prelude::*;
use serde_json::Value;
use std::sync::LazyLock;

const SESSIONS: usize = 40;
const FIRST_MJD: f64 = 55_197.0;
/// 2015-01-01, the epoch of the true positions.
const EPOCH_MJD: f64 = 57_023.0;
/// ISHIO moves by 0.3 m on 2016-04-20, between the sessions of 2016-04-01 and 2016-07-01.
const EARTHQUAKE_MJD: f64 = 57_498.0;
const EARTHQUAKE: &str = "global.discontinuities=[{station='ISHIO',epoch=2016-04-20}]";
/// In this session, HOBAR stands 0.2 m higher than in any other.
const FAULTY_SESSION: usize = 11;
/// The twin of WETTZ observes in the last six sessions, and RARE in two.
const SITES: [(&str, f64, f64); 10] = [
    ("WETTZ", 49.1, 12.9),
    ("NYALE", 78.9, 11.9),
    ("HARTE", -25.9, 27.7),
    ("WESTF", 42.6, -71.5),
    ("KOKEE", 22.1, -159.7),
    ("ISHIO", 36.2, 140.2),
    ("HOBAR", -42.8, 147.4),
    ("PLATA", -34.9, -58.1),
    ("TWIN", 49.101, 12.9),
    ("RARE", 30.0, 80.0),
];

fn index_of(name: &str) -> usize {
    SITES.iter().position(|site| site.0 == name).unwrap()
}

fn true_velocity_m_per_year(site: usize) -> Vector3<f64> {
    direction(if SITES[site].0 == "TWIN" { 0 } else { site as u64 }) * 0.04
}

fn true_position_m(site: usize, mjd: f64, after_earthquake: bool) -> Vector3<f64> {
    let (name, latitude_deg, longitude_deg) = SITES[site];
    let at_epoch_m =
        Vector3::from(sofars::coords::gd2gc(2, longitude_deg.to_radians(), latitude_deg.to_radians(), 100.0).unwrap());
    let jump_m = direction(99) * 0.3 * f64::from(name == "ISHIO" && after_earthquake);
    at_epoch_m + true_velocity_m_per_year(site) * (mjd - EPOCH_MJD) / 365.25 + jump_m
}

fn scenario(number: usize) -> Scenario {
    let mjd = FIRST_MJD + (91.3 * number as f64).floor();
    let site = |index: usize| {
        // The simulator rounds this position to the millimetre.
        let position_m = true_position_m(index, mjd + 0.5, mjd > EARTHQUAKE_MJD);
        let (longitude_rad, latitude_rad, height_m) = sofars::coords::gc2gd(2, position_m.into()).unwrap();
        let fault_m = 0.2 * f64::from(number == FAULTY_SESSION && SITES[index].0 == "HOBAR");
        Site::new(SITES[index].0, latitude_rad.to_degrees(), longitude_rad.to_degrees(), height_m + fault_m)
    };
    let observes = |&index: &usize| match SITES[index].0 {
        "TWIN" => number >= SESSIONS - 6,
        "RARE" => [3, 30].contains(&number),
        _ => true,
    };
    let source = |index: i32| {
        let dec_deg = (1.9 * (f64::from(index) + 0.5) / 24.0 - 0.95).asin().to_degrees();
        GivenSource::new(&format!("S{index}"), f64::from(index) * 137.5 % 360.0, dec_deg)
    };
    let mut scenario = Scenario::default();
    (scenario.name, scenario.seed) = (format!("D{number}"), number as u64);
    scenario.network.sites = (0..SITES.len()).filter(observes).map(site).collect();
    (scenario.network.antennas_per_site, scenario.sky.sources) = (1, (0..24).map(source).collect());
    scenario.schedule.start = "2010-01-01".parse::<Epoch>().unwrap().after((mjd - FIRST_MJD) * 86_400.0 + 60.0);
    scenario.schedule.interval_s = 360.0;
    (scenario.errors.sources_mas, scenario.errors.delta_b, scenario.errors.pole_mas) = (0.0, 0.0, [1.0, -2.0]);
    scenario.monte_carlo.set = vec!["run.methods=['classical','arc-network']".into()];
    scenario
}

static DECADE: LazyLock<Vec<Reduced>> = LazyLock::new(|| {
    let reduce = |number: usize| Simulation::new(&scenario(number)).unwrap().session(0).unwrap().reduce().unwrap();
    // A pool of its own, since other tests that wait for these sessions may hold the threads of the global one.
    rayon::ThreadPoolBuilder::new().build().unwrap().install(|| (0..SESSIONS).into_par_iter().map(reduce).collect())
});

/// The decade in `normals/`. `true.txt` is the true catalogue without the earthquake, and in `wrong.txt` each position
/// is off by 10 cm and each velocity by 1 cm a year.
fn decade() -> Folder {
    let folder = Folder::new();
    DECADE
        .iter()
        .for_each(|session| folder.write(&format!("normals/{}.neq", session.name()), session.to_bytes().unwrap()));
    for (file, error_m) in [("true.txt", 0.0), ("wrong.txt", 0.1)] {
        let line = |site: usize| {
            let position_m = true_position_m(site, EPOCH_MJD, false) + direction(site as u64 + 20) * error_m;
            let velocity = true_velocity_m_per_year(site) + direction(site as u64 + 40) * error_m / 10.0;
            let numbers: String = position_m.iter().chain(&velocity).map(|number| format!(" {number:.6}")).collect();
            format!("{:8}{numbers} {EPOCH_MJD} 0 99999\n", SITES[site].0)
        };
        folder.write(file, (0..SITES.len()).map(line).collect::<String>());
    }
    folder.write(
        "stack.toml",
        "apriori.stations = 'true.txt'\nweights.source_wander_mas = 0\n[global]\nstations = true\nepoch = 2015-01-01",
    );
    folder
}

fn stack(folder: &Folder, out: &str, settings: &[&str]) {
    let settings: String = settings.iter().map(|each| format!(" --set {each}")).collect();
    folder.run(&format!("stack stack.toml normals --out {out}{settings}"), &[]);
}

/// The names in the first note of a kind.
fn noted(summary: &Value, kind: &str) -> Vec<String> {
    let note = summary["note_details"].as_array().unwrap().iter().find(|note| note["kind"] == kind);
    let subjects = note.map_or(&[][..], |note| note["subjects"].as_array().unwrap());
    subjects.iter().map(|subject| subject["name"].as_str().unwrap().to_owned()).collect()
}

fn vector(row: &Row, column: impl Fn(char) -> String) -> Vector3<f64> {
    ['x', 'y', 'z'].map(|axis| row.number(&column(axis))).into()
}

#[test]
fn the_decade_returns_the_truth_within_its_errors() {
    let folder = decade();
    stack(&folder, "out", &[EARTHQUAKE]);
    for method in [Method::Classical, Method::ArcNetwork] {
        let (mut positions, mut velocities) = (Vec::new(), Vec::new());
        for row in folder.table(&format!("out/{method}/stations.csv")) {
            let site = index_of(row.text("name"));
            let off_m =
                vector(&row, |axis| format!("{axis}_m")) - true_position_m(site, EPOCH_MJD, row.text("segment") == "2");
            positions.extend(&off_m.component_div(&vector(&row, |axis| format!("{axis}_offset_sigma_m"))));
            assert!(off_m.norm() < 0.01, "{row:?}");
            let off = vector(&row, |axis| format!("v{axis}_m_per_year")) - true_velocity_m_per_year(site);
            assert_eq!(row.text("velocity_estimated") == "false", row.text("name") == "TWIN");
            match row.text("name") {
                "TWIN" => assert!(off.norm() < 2e-6),
                _ => velocities
                    .extend(&off.component_div(&vector(&row, |axis| format!("v{axis}_offset_sigma_m_per_year")))),
            }
        }
        assert_eq!(positions.len(), 3 * 10, "nine stations, and the earthquake");
        let normalised = [positions, velocities].map(|all: Vec<f64>| rms(all));
        println!("{method}: positions and velocities are off by {normalised:.2?} of their errors, rms");
        if method == Method::Classical {
            publish("A decade with an earthquake", "result", format!("{:.1}, {:.1}", normalised[0], normalised[1]));
        }
        assert!(normalised.iter().all(|each| (0.6..1.4).contains(each)), "{method}");
        let helmert = &folder.table(&format!("out/{method}/helmert.csv"))[0];
        assert!(
            helmert.0.len() == 1 + 2 * 14
                && helmert.number("scale_ppb").abs() < 3.0 * helmert.number("scale_sigma_ppb")
        );
    }
    let eop = folder.table("out/classical/eop.csv");
    let off = |row: &Row| {
        [("x_pole", 1.0), ("y_pole", -2.0)].map(|(name, true_mas)| {
            (row.number(&format!("{name}_offset_mas")) - true_mas) / row.number(&format!("{name}_sigma_mas"))
        })
    };
    let normalised = rms(eop.iter().flat_map(off));
    println!("the pole is off by {normalised:.2} of its errors, rms");
    assert!(
        eop.len() == SESSIONS && (0.7..1.3).contains(&normalised) && !folder.path("out/arc-network/eop.csv").exists()
    );

    let summary = folder.summary("out");
    assert_eq!([noted(&summary, "stations-seldom-seen"), noted(&summary, "velocities-kept")], [["RARE"], ["TWIN"]]);
    assert!(noted(&summary, "outlying-stations") == ["HOBAR"] && folder.warnings("out").is_empty());
    let series = folder.table("out/classical/station_series.csv");
    let outlier = series.iter().find(|row| row.text("status") == "outlier").unwrap();
    assert!(
        outlier.text("session") == format!("D{FAULTY_SESSION}") && (outlier.number("up_offset_m") - 0.2).abs() < 0.03
    );
    let lengths = folder.table("out/arc-network/baseline_series.csv");
    let sound = lengths.iter().filter(|row| row.text("outlier") == "false" && !row.text("delta_b").is_empty());
    assert!((0.7..1.4).contains(&rms(sound.map(|row| row.number("delta_b") / row.number("delta_b_sigma")))));
}

#[test]
fn an_unlisted_earthquake_is_named_and_gets_its_discontinuity() {
    let folder = decade();
    stack(&folder, "listed", &[EARTHQUAKE]);
    stack(&folder, "unlisted", &[]);
    let [warning] = &folder.warnings("unlisted")[..] else { panic!("{:?}", folder.warnings("unlisted")) };
    assert!(warning["kind"] == "unlisted-discontinuity" && warning["station"] == "ISHIO");
    assert!((warning["distance_m"].as_f64().unwrap() - 0.3).abs() < 0.06, "{warning}");
    assert!(warning["message"].as_str().unwrap().contains("between 2016-04-01 and 2016-07-01"), "{warning}");
    assert_eq!(folder.read("listed/classical/baselines.csv"), folder.read("unlisted/classical/baselines.csv"));
}

#[test]
fn the_shape_depends_neither_on_the_a_priori_nor_on_the_datum() {
    let folder = decade();
    stack(&folder, "true", &[EARTHQUAKE]);
    stack(&folder, "wrong", &[EARTHQUAKE, "apriori.stations=wrong.txt"]);
    stack(&folder, "named", &[EARTHQUAKE, "global.datum_stations=['WETTZ','KOKEE','HARTE','RARE']"]);
    // Our own SSC file and SINEX file serve as catalogues, with their discontinuity.
    stack(&folder, "ssc", &["apriori.stations=true/classical/stations.ssc"]);
    stack(&folder, "sinex", &["apriori.stations=true/classical/solution.snx"]);
    for out in ["wrong", "named", "ssc", "sinex"] {
        let [first, second] = ["true", out].map(|out| folder.table(&format!("{out}/classical/baselines.csv")));
        let changes = largest_changes(&first, &second, ["ssc", "sinex"].contains(&out));
        assert!(changes.iter().all(|&change| change < 0.1) && folder.warnings(out).is_empty(), "{out}: {changes:?}");
    }
    for row in ["ssc", "sinex"].iter().flat_map(|out| folder.table(&format!("{out}/classical/stations.csv"))) {
        assert!(vector(&row, |axis| format!("{axis}_offset_m")).norm() < 2e-4, "{row:?}");
        assert!(vector(&row, |axis| format!("v{axis}_offset_m_per_year")).norm() < 2e-5, "{row:?}");
    }
    let frame = &folder.solution("named", "classical")["terrestrial_frame"];
    assert_eq!(frame["datum_stations"], serde_json::json!(["HARTE", "KOKEE", "WETTZ"]));
    assert_eq!(noted(&folder.summary("named"), "named-stations-not-global"), ["RARE"]);
    let words =
        "stack stack.toml normals --out few --method classical --set global.datum_stations=['WETTZ','TWIN','KOKE']";
    folder.refuse(words, &[], 1, &["global.datum_stations", "KOKE"]);

    // One station that is far from its a priori position does not carry the datum.
    let moved = folder.read("true.txt").replace(
        &format!("{:.6}", true_position_m(4, EPOCH_MJD, false).z),
        &format!("{:.6}", true_position_m(4, EPOCH_MJD, false).z + 0.05),
    );
    folder.write("moved.txt", moved);
    stack(&folder, "moved", &[EARTHQUAKE, "apriori.stations=moved.txt"]);
    let kokee =
        folder.table("moved/classical/stations.csv").into_iter().find(|row| row.text("name") == "KOKEE").unwrap();
    assert!(kokee.number("datum_weight") == 0.0 && (kokee.number("z_offset_m") + 0.05).abs() < 0.004, "{kokee:?}");
}

/// Metres between the positions that two catalogues give a station in 2016, after the earthquake.
fn apart_after_earthquake_m(folder: &Folder, catalogues: [&str; 2]) -> f64 {
    let session = Simulation::new(&scenario(26)).unwrap();
    session.report().unwrap().write(folder.path("day")).unwrap();
    let [first, second] = catalogues.map(|catalogue| {
        let mut config = arcframe::Config::default();
        config.apriori.stations = Some(folder.path(catalogue));
        let session = arcframe::ingest::Setup::new(&config).unwrap().read(folder.path("day/session.csv")).unwrap();
        let stations = session.stations();
        let row = stations.texts("name").unwrap().iter().position(|name| name == "ISHIO").unwrap();
        Vector3::from(["x_m", "y_m", "z_m"].map(|axis| stations.floats(axis).unwrap()[row]))
    });
    (first - second).norm()
}

/// An SSC catalogue in which ISHIO has the solutions 2, 3 and 4. The third starts at the earthquake, and ends with a
/// repair two years later.
fn catalogue_with_a_repair() -> String {
    let mut text = String::from("STATION POSITIONS AT EPOCH 2015.0 AND VELOCITIES\n");
    for (site, (name, ..)) in SITES.into_iter().enumerate() {
        let solutions: &[(bool, &str)] = match name {
            "ISHIO" => &[
                (false, "2 00:000:00000 16:111:00000"),
                (true, "3 16:111:00000 18:100:00000"),
                (true, "4 18:100:00000 00:000:00000"),
            ],
            _ => &[(false, "")],
        };
        for &(after_earthquake, span) in solutions {
            let [x, y, z] = true_position_m(site, EPOCH_MJD, after_earthquake).into();
            let [vx, vy, vz] = true_velocity_m_per_year(site).into();
            let domes = format!("1000{site}S001");
            text +=
                &format!("{domes} {name:<15} VLBI  700{site} {x:13.4} {y:13.4} {z:13.4} 0.001 0.001 0.001 {span}\n");
            text += &format!("{domes:<36} {vx:13.6} {vy:13.6} {vz:13.6} .0001 .0001 .0001\n");
        }
    }
    text
}

#[test]
fn our_catalogues_date_their_discontinuities_and_serve_the_years_without_sessions() {
    let folder = decade();
    folder.write("repair.ssc", catalogue_with_a_repair());
    (26..=33).for_each(|number| std::fs::remove_file(folder.path(format!("normals/D{number}.neq"))).unwrap());
    stack(&folder, "out", &["apriori.stations=repair.ssc", "run.methods=classical"]);
    let text = folder.read("out/classical/solution.snx");
    let code = sinex::block(&text, "SITE/ID").into_iter().find(|words| words[4] == "ISHIO").unwrap()[0];
    let own = |title: &str| -> Vec<String> {
        let rows = sinex::block(&text, title).into_iter().filter(|words| words[0] == code);
        rows.map(|words| words[2..].join(" ")).collect()
    };
    let dated =
        ["2 R 00:000:00000 16:111:00000 P -", "4 R 16:111:00000 00:000:00000 P -", "1 R 00:000:00000 00:000:00000 V -"];
    assert_eq!(own("SOLUTION/DISCONTINUITY"), dated);
    // The first session starts a minute after midnight.
    assert!(own("SOLUTION/EPOCHS")[0].starts_with("2 R 10:001:00"), "{:?}", own("SOLUTION/EPOCHS"));
    assert!(folder.read("out/classical/stations.ssc").contains(" 4 16:111:00000 00:000:00000"));
    for ours in ["out/classical/stations.ssc", "out/classical/solution.snx"] {
        assert!(apart_after_earthquake_m(&folder, ["repair.ssc", ours]) < 0.02, "{ours}");
    }
}

#[test]
fn a_held_velocity_has_an_error_which_grows_into_the_position() {
    let folder = decade();
    let twin_at = |year: &str| {
        stack(&folder, year, &[EARTHQUAKE, &format!("global.epoch={year}-01-01"), "run.methods=classical"]);
        let stations = folder.table(&format!("{year}/classical/stations.csv"));
        stations.into_iter().find(|row| row.text("name") == "TWIN").unwrap()
    };
    let [observed, later] = ["2019", "2059"].map(twin_at);
    assert!(observed.text("velocity_estimated") == "false" && observed.number("vup_offset_sigma_m_per_year") > 0.001);
    assert!(observed.number("up_offset_sigma_m") < 0.01 && later.number("up_offset_sigma_m") > 0.055, "{later:?}");
}

#[test]
fn twins_can_share_a_velocity_and_an_earthquake_can_change_one() {
    let folder = decade();
    let earthquake = EARTHQUAKE.replace('}', ",velocity=true}");
    stack(&folder, "out", &[&earthquake, "global.share_velocities=true", "apriori.stations=wrong.txt"]);
    let stations = folder.table("out/arc-network/stations.csv");
    let velocities = |name: &str| -> Vec<Vector3<f64>> {
        stations
            .iter()
            .filter(|row| row.text("name") == name)
            .map(|row| vector(row, |axis| format!("v{axis}_m_per_year")))
            .collect()
    };
    assert_eq!(velocities("TWIN"), velocities("WETTZ"));
    assert!((1e-5..5e-3).contains(&(velocities("ISHIO")[0] - velocities("ISHIO")[1]).norm()));
}

#[test]
fn without_a_catalogue_the_stated_positions_give_the_datum() {
    let folder = decade();
    folder.run(
        &format!("stack normals --out out --set global.stations=true --set global.epoch=2015-01-01 --set {EARTHQUAKE}"),
        &[],
    );
    for row in folder.table("out/classical/stations.csv") {
        let off =
            vector(&row, |axis| format!("v{axis}_m_per_year")) - true_velocity_m_per_year(index_of(row.text("name")));
        assert!(off.norm() < 0.002, "{row:?}");
    }
}

#[test]
fn a_file_of_version_1_adds_to_the_sources_alone() {
    let folder = Folder::new();
    let old = project("fixtures/normals/version-1.neq");
    folder.run("stack {} --out old --set global.stations=true", &[&old]);
    assert!(folder.path("old/classical/eop.csv").exists() && !folder.path("old/classical/stations.csv").exists());
    assert!(
        folder.summary("old")["note_details"]
            .as_array()
            .unwrap()
            .iter()
            .any(|note| note["kind"] == "no-terrestrial-frame")
    );

    folder
        .run("stack {} {} --out both --set global.stations=true", &[&old, &project("fixtures/normals/version-2.neq")]);
    assert_eq!(noted(&folder.summary("both"), "sources-only-files"), ["TWO-SOURCE-SIMULATED"]);
    assert!(folder.table("both/classical/sources.csv").iter().any(|row| row.text("sessions") == "2"));
    let stations = folder.table("both/classical/stations.csv");
    assert!(stations.len() == 8 && stations.iter().all(|row| row.text("sessions") == "1"));
    let eop = folder.table("both/classical/eop.csv");
    assert_eq!(eop.iter().map(|row| row.number("global_stations")).sum::<f64>(), 8.0);
}

/// Each session of twins has a local tie of 5 mm, which is the same measurement in all of them.
#[test]
fn a_local_tie_counts_once_and_axis_offsets_can_be_global() {
    let folder = Folder::new();
    for day in 1..=4 {
        let settings = format!(
            "--set seed={day} --set name=DAY{day} --set schedule.start=2024-03-0{day} --set errors.sources_mas=0"
        );
        folder.run(&format!("simulate {{}} --out sim {settings}"), &[&project("fixtures/two-source.toml")]);
        folder.write(&format!("sessions/day{day}.csv"), folder.read("sim/session.csv"));
    }
    let settings = "--method classical --set global.stations=true --set histories.correlated_errors=false --set estimate.axis_offsets=true";
    folder.run(&format!("run sessions --out out {settings}"), &[]);
    let stations = folder.table("out/classical/stations.csv");
    assert!(
        (0.3..1.6)
            .contains(&rms(stations.iter().map(|row| row.number("axis_offset_m") / row.number("axis_offset_sigma_m"))))
    );
    assert!(folder.read("out/classical/solution.snx").contains(" AXI_OF "));
    // No delay joins the first antennas to the second ones, so the four ties alone give the shift between them.
    let is_tie = |row: &Row| row.number("length_m") < 200.0;
    let ties: Vec<Row> = folder.table("out/classical/baselines.csv").into_iter().filter(is_tie).collect();
    assert!(
        ties.len() == 4 && ties.iter().all(|row| (0.0025..0.005).contains(&row.number("length_sigma_m"))),
        "{ties:?}"
    );
}

#[test]
fn only_a_change_of_the_earth_orientation_that_it_reads_reduces_a_session_again() {
    let folder = Folder::new();
    let table = |last_mjd: i32, changed_mjd: i32| {
        let row = |mjd: i32| {
            let (year, month, day, _) = sofars::cal::jd2cal(2_400_000.5, f64::from(mjd)).unwrap();
            let x_pole = if mjd == changed_mjd { 0.100_1 } else { 0.1 };
            format!("{year} {month:3} {day:3}   0 {mjd}.00 {x_pole:.6} 0.300000 -0.0100000{}\n", " 0.000100".repeat(13))
        };
        folder.write("eop.txt", (60_350..=last_mjd).map(row).collect::<String>());
        let words = "reduce {} --out normals --method arc-network --set apriori.eop=eop.txt";
        folder.run(words, &[&project("fixtures/two-source/session.csv")]).contains("up to date")
    };
    // The session is on MJD 60370, and its interpolation reads seven more rows on each side.
    let kept =
        [table(60_380, 0), table(60_400, 0), table(60_400, 60_390), table(60_400, 60_373), table(60_400, 60_370)];
    assert_eq!(kept, [false, true, true, false, false]);
}
