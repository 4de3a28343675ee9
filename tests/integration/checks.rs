//! The checks that every run makes of itself, and the datums, on simulated sessions with one fault each.

use crate::common::session::{Session, add};
use crate::common::sky::Differences;
use crate::common::{Folder, number, project};

const MAS_RAD: f64 = std::f64::consts::PI / 648e6;

const BY_ERRORS: &str = "--set datum.set=well-observed";

#[test]
fn a_sound_session_raises_no_warning() {
    let folder = Folder::new();
    folder.run("run {} --strict --out example", &[&project("pipeline.toml")]);
    Session::simulated(&folder, "").run(&folder, "day", "--strict --method arc-network --method arc-baseline");
    assert!(folder.warnings("example").is_empty() && folder.warnings("day").is_empty());
}

#[test]
fn a_moved_source_is_named_and_spoils_neither_the_datum_nor_the_verdict() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, "");
    for settings in [BY_ERRORS, "--set datum.set=all"] {
        session.run(&folder, "clean", settings);
        let clean = folder.table("clean/classical/sources.csv");
        let name = clean.iter().find(|row| row.number("datum_weight") == 1.0).unwrap().text("name");
        session.shift("[sources]", name, 2, 57.0 * MAS_RAD).run(&folder, "moved", settings);
        let [warning] = &folder.warnings("moved")[..] else { panic!("{:?}", folder.warnings("moved")) };
        assert!(warning["kind"] == "source-moved" && warning["source"] == name);
        assert!((number(&warning["distance_mas"]) - 57.0).abs() < 1.0);
        for (before, after) in clean.iter().zip(folder.table("moved/classical/sources.csv")) {
            assert!((after.number("dec_deg") - before.number("dec_deg")).abs() * 3.6e6 < 0.15);
            assert!(after.text("name") != name || after.text("defining") == "false");
        }
    }
    // Against a reference in which it has moved, it is not counted.
    let truth = folder.table("sim/truth.csv");
    let (name, dec_deg) = (truth[2].text("name"), truth[2].text("dec_deg"));
    folder.write(
        "old.csv",
        folder.read("sim/truth.csv").replace(dec_deg, &(truth[2].number("dec_deg") + 2e-5).to_string()),
    );
    session.run(&folder, "old", "--set comparison.reference=old.csv --set comparison.min_observations=1");
    let comparison = &folder.summary("old")["comparisons"][0];
    assert!(comparison["moved_sources"][0]["name"] == name && number(&comparison["chi_squared_per_coordinate"]) < 3.0);
}

#[test]
fn a_source_that_only_twins_see_does_not_carry_the_datum() {
    let folder = Folder::new();
    // The third site stands 3 km from the first, and only these two see one source.
    let sites = [("A", 49.1, 12.9), ("B", 42.6, -71.5), ("C", 49.12, 12.93), ("D", 78.9, 11.9), ("E", 36.2, 140.2)]
        .map(|(name, lat, lon)| format!("{{name='{name}',latitude_deg={lat},longitude_deg={lon},height_m=100}}"));
    let session = Session::simulated(&folder, &format!("--set network.sites=[{}]", sites.join(",")));
    let (twins, source) = ([session.station(0), session.station(2)], "SIM0001");
    let seen_by = |stations: &[String]| {
        session.edit("[observations]", |cells| {
            if cells[3] == source && !cells[1..3].iter().all(|station| stations.contains(station)) {
                cells.clear();
            }
        })
    };
    for settings in [BY_ERRORS, "--set datum.set=all"] {
        let errors_mas = [seen_by(&[]), seen_by(&twins)].map(|session| {
            session.run(&folder, "out", settings);
            crate::common::median(
                folder.table("out/classical/sources.csv").iter().map(|row| row.number("dec_sigma_mas")),
            )
        });
        let weak = folder.table("out/classical/sources.csv").remove(0);
        assert!(
            weak.text("name") == source && weak.number("dec_sigma_mas") > 30.0 && weak.number("datum_weight") < 0.01
        );
        assert!(errors_mas[1] < 1.2 * errors_mas[0], "{errors_mas:?}");
    }
}

#[test]
fn a_moved_station_is_named_and_leaves_the_pole_where_it_was() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, "");
    let station = session.station(1);
    session.run(&folder, "clean", "");
    for by_m in [0.5, 10.0] {
        session.shift("[stations]", &station, 1, by_m).run(&folder, "moved", "");
        let [warning] = &folder.warnings("moved")[..] else { panic!("{:?}", folder.warnings("moved")) };
        assert!(warning["kind"] == "station-moved" && warning["station"] == *station);
        assert!((number(&warning["distance_m"]) - by_m).abs() < 0.1);
        let [clean, moved] = ["clean", "moved"].map(|out| folder.table(&format!("{out}/classical/eop.csv")).remove(0));
        assert!(["x_pole_mas", "y_pole_mas"].iter().all(|pole| (moved.number(pole) - clean.number(pole)).abs() < 0.3));
    }
}

#[test]
fn stale_stations_widen_the_errors_of_the_pole_and_ut1_and_of_nothing_else() {
    let folder = Folder::new();
    Session::simulated(&folder, "").run(&folder, "known", "");
    // NGS cards do not say at which epoch their positions hold.
    folder.run("run sim/pipeline.toml sim/session.ngs --method classical --out stale", &[]);
    assert_eq!(folder.warning_kinds("stale"), ["stale-stations"]);
    let [known, stale] = ["known", "stale"].map(|out| folder.table(&format!("{out}/classical/eop.csv")).remove(0));
    // 0.17 m in each coordinate of eight stations turns the network by a few mas.
    for (column, unit_mas) in [("x_pole_sigma_mas", 1.0), ("y_pole_sigma_mas", 1.0), ("ut1_minus_utc_sigma_ms", 15.0)] {
        assert!(
            known.number(column) * unit_mas < 0.3 && (2.0..6.0).contains(&(stale.number(column) * unit_mas)),
            "{column}"
        );
    }
    assert!(stale.number("dx_sigma_mas") < 1.5 * known.number("dx_sigma_mas"));
}

#[test]
fn a_wrong_axis_offset_is_named_and_leaves_the_station_where_it_is() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, "");
    session.shift("[stations]", &session.station(3), 5, 0.5).run(&folder, "out", "");
    let warning = &folder.warnings("out")[0];
    assert!(warning["kind"] == "axis-offset" && warning["station"] == *session.station(3));
    assert!((number(&warning["change_m"]) + 0.5).abs() < 0.1);
    assert_eq!(folder.warning_kinds("out"), ["axis-offset"]);
    session.run(&folder, "clean", "");
    let [clean, mended] = ["clean", "out"].map(|out| folder.table(&format!("{out}/classical/stations.csv")).remove(3));
    for axis in ["x", "y", "z"] {
        let moved_m = mended.number(&format!("{axis}_m")) - clean.number(&format!("{axis}_m"));
        assert!(moved_m.abs() < 3.0 * mended.number(&format!("{axis}_offset_sigma_m")), "{axis}: {moved_m}");
    }
}

#[test]
fn a_poor_fit_comes_first_everywhere_and_fails_a_strict_run() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, "");
    let station = session.station(4);
    session.noisy(400e-12, |cells| cells[1..3].contains(&station)).run(&folder, "one", "");
    assert!(folder.warnings("one")[0]["kind"] == "poor-fit" && folder.warnings("one")[0]["stations"][0] == *station);
    // The others are solved without that station.
    assert!(folder.table("one/classical/stations.csv").iter().all(|row| row.text("name") != station));
    let differences = Differences::between(&folder.sky("one/classical/sources.csv"), &folder.sky("sim/truth.csv"));
    assert!(differences.0.len() > 15 && differences.chi_squared_per_coordinate() < 2.5);

    let text = session.noisy(300e-12, |_| true).run_in_vain(&folder, "all", "");
    assert!((number(&folder.solution("all", "classical")["reduced_chi_squared"]) - 1.0).abs() < 0.1);
    assert!(text.starts_with("warning [poor-fit]") && folder.warnings("all")[0]["stations"] == serde_json::json!([]));
    let page = folder.read("all/report.html");
    assert!(page.find("poor-fit").unwrap() < page.find("id=\"verdict\"").unwrap());
    assert!(folder.table("all/classical/sources.csv").is_empty() && text.contains("withheld"));
    assert!(folder.table("all/classical/residuals.csv").iter().any(|row| !row.text("delay_residual_ps").is_empty()));
    for file in ["eop.csv", "eop.eoxy", "stations.csv", "solution.snx"] {
        assert!(!folder.path(format!("all/classical/{file}")).exists(), "{file}");
    }

    session.noisy(300e-12, |_| true).run(&folder, "all", "--set editing.keep_bad_fits=true");
    assert!(folder.read("all/classical/solution.snx").contains("+FILE/COMMENT\n WARNING [poor-fit]"));
    assert!(folder.read("all/classical/solution.snx").lines().all(|line| line.len() <= 80));
    assert!(folder.read("all/classical/eop.eoxy").contains("\n# WARNING [poor-fit]"));

    // The delay solution judges the session even where only arcs are asked for.
    folder.refuse(
        "run sim/pipeline.toml session.csv --method arc-baseline --strict --out strict",
        &[],
        1,
        &["poor-fit"],
    );
    assert_eq!(folder.warning_kinds("strict")[0], "poor-fit");
}

#[test]
fn a_global_run_leaves_out_a_session_that_fails_its_checks() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, "");
    folder.write("sessions/good.csv", &session.0);
    folder.write("sessions/poor.csv", session.noisy(300e-12, |_| true).0.replacen("\nname,", "\nname,POOR-", 1));
    let run = "run sim/pipeline.toml sessions --method classical --out all";
    folder.run(run, &[]);
    let summary = folder.summary("all");
    let poor = &summary["sessions_unused"][0]["name"];
    assert!(summary["sessions_stacked"] == 1 && poor.as_str().unwrap().starts_with("POOR"));
    assert!(summary["warnings"][0]["kind"] == "poor-fit" && summary["warnings"][0]["session"] == *poor);
    assert!(folder.read("all/classical/eop.eoxy").contains("NUMBER_OF_ENTRIES   1\n"));
    folder.refuse(&format!("{run} --strict"), &[], 1, &["poor-fit"]);
    folder.run(&format!("{run} --set checks.stack_failed_sessions=true"), &[]);
    assert!(folder.summary("all")["sessions_stacked"] == 2 && folder.warning_kinds("all") == ["poor-fit"]);
}

#[test]
fn a_position_that_rests_on_one_observation_is_marked_and_if_far_off_withheld() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, "");
    let (source, settings) = ("SIM0005", "--set estimate.min_source_delays=2");
    let two_delays = |blunder_s: f64| {
        let mut seen = 0;
        session.edit("[observations]", |cells| {
            seen += usize::from(cells[3] == source);
            match seen {
                _ if cells[3] != source => {}
                1 => add(&mut cells[4], blunder_s),
                20 => {}
                _ => cells.clear(),
            }
        })
    };
    two_delays(0.0).run(&folder, "sound", settings);
    assert_eq!(folder.solution("sound", "classical")["sources_unchecked"], serde_json::json!([source]));
    two_delays(20e-9).run(&folder, "blunder", settings);
    assert_eq!(folder.solution("blunder", "classical")["sources_withheld"][0]["name"], source);
    assert!(folder.warnings("blunder").is_empty());
    assert!(
        Differences::between(&folder.sky("blunder/classical/sources.csv"), &folder.sky("sim/truth.csv")).largest_mas()
            < 3.0
    );
}

#[test]
fn one_baseline_with_too_few_delays_for_its_sources_is_solved_with_them_fixed() {
    let folder = Folder::new();
    let sites = "[{name='A',latitude_deg=49,longitude_deg=13,height_m=600},{name='B',latitude_deg=43,longitude_deg=-71,height_m=90}]";
    let session = Session::simulated(
        &folder,
        &format!("--set network.sites={sites} --set sky.count=400 --set schedule.interval_s=900"),
    );
    let mut seen = std::collections::BTreeMap::new();
    let sparse = session.edit("[observations]", |cells| {
        if *seen.entry(cells[3].clone()).and_modify(|count| *count += 1).or_insert(1) > 2 {
            cells.clear();
        }
    });
    // Without Earth orientation the fit is as good, and the errors cover the pole that two sites cannot find.
    let ut1_ms = ["session", "none"].map(|eop| {
        sparse.run(&folder, "out", &format!("--set apriori.eop={eop}"));
        let solution = folder.solution("out", "classical");
        assert!(solution["sources_estimated"] == 0 && number(&solution["observations_used"]) > 80.0);
        assert!(number(&solution["wrms_delay_ps"]) < 50.0 && !solution["notes"].as_array().unwrap().is_empty());
        let row = folder.table("out/classical/eop.csv").remove(0);
        [row.number("ut1_minus_utc_ms"), row.number("ut1_minus_utc_sigma_ms")]
    });
    assert!(ut1_ms[0][1] < 0.2 && (ut1_ms[1][0] - ut1_ms[0][0]).abs() < 3.0 * ut1_ms[1][1]);
    folder.refuse("run session.csv --method classical --set estimate.sources=true", &[], 1, &["min_source_delays"]);

    folder.write("sessions/sparse.csv", &sparse.0);
    folder.write("sessions/whole.csv", Session::simulated(&folder, "").0);
    folder.run("run sim/pipeline.toml sessions --method classical --out all", &[]);
    let summary = folder.summary("all");
    assert!(summary["sessions_stacked"] == 1 && summary["sessions_with_eop"] == 2);
}

#[test]
fn two_swapped_sources_are_named_and_the_rest_is_solved() {
    let folder = Folder::new();
    let swapped = Session::simulated(&folder, "").edit("[observations]", |cells| match cells[3].as_str() {
        "SIM0001" => cells[3] = "SIM0002".into(),
        "SIM0002" => cells[3] = "SIM0001".into(),
        _ => {}
    });
    swapped.run(&folder, "out", "");
    let mut named: Vec<String> =
        folder.warnings("out").iter().map(|each| format!("{} {}", each["kind"], each["sources"])).collect();
    named.sort();
    assert_eq!(named, [r#""delays-rejected" ["SIM0001"]"#, r#""delays-rejected" ["SIM0002"]"#]);
    let differences = Differences::between(&folder.sky("out/classical/sources.csv"), &folder.sky("sim/truth.csv"));
    assert!(differences.0.len() > 15 && differences.chi_squared_per_coordinate() < 2.5);
}
