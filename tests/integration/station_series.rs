//! The stations' tropospheres and clocks, as tables and as SINEX_TRO.

use crate::common::session::{Session, add};
use crate::common::{Folder, Row, database, netcdf, number, project, publish, rms, sinex, unpack, with_files};
use arcframe::simulate::{Scenario, Simulation};
use arcframe::{Method, Table};
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};

/// Six hours at eight sites.
const SHORT: &str = "--set schedule.duration_h=6";

/// The rows of a table, as its file has them.
fn rows_of(table: &Table) -> Vec<Row> {
    csv::Reader::from_reader(table.to_csv().as_bytes()).deserialize().map(|row| Row(row.unwrap())).collect()
}

/// The rows of a series by station and epoch, each of which must occur once.
fn by_station_and_epoch(rows: &[Row]) -> BTreeMap<[&str; 2], &Row> {
    let found: BTreeMap<_, _> = rows.iter().map(|row| ([row.text("station"), row.text("epoch_utc")], row)).collect();
    assert_eq!(found.len(), rows.len());
    found
}

/// The distinct texts of a column.
fn distinct<'a>(rows: &'a [Row], column: &str) -> BTreeSet<&'a str> {
    rows.iter().map(|row| row.text(column)).collect()
}

/// Estimates less the truth, each over its error.
#[derive(Default)]
struct Departures {
    wet_delays: Vec<f64>,
    clocks: Vec<f64>,
}

impl Departures {
    /// Those of a `method` in some realisations of a scenario, at each epoch of a series at which there is a scan.
    fn of(scenario: &Scenario, method: Method, realisations: u64) -> Self {
        let (simulation, mut departures) = (Simulation::new(scenario).unwrap(), Self::default());
        for realisation in 0..realisations {
            let corrected = simulation.session(realisation).unwrap().edit().unwrap().correct().unwrap();
            let solution = corrected.solve(method).unwrap();
            let [troposphere, clocks] = ["troposphere", "clocks"].map(|name| rows_of(&solution.table(name).unwrap()));
            let mut truth = rows_of(&simulation.true_series(realisation));
            truth.dedup_by(|a, b| a.text("station") == b.text("station") && a.text("epoch_utc") == b.text("epoch_utc"));
            departures.add(&troposphere, &clocks, &by_station_and_epoch(&truth));
        }
        departures
    }

    fn add(&mut self, troposphere: &[Row], clocks: &[Row], truth: &BTreeMap<[&str; 2], &Row>) {
        for (key, row) in by_station_and_epoch(troposphere) {
            let Some(true_row) = truth.get(&key) else { continue };
            let error_mm = row.number("zenith_wet_mm") - true_row.number("zenith_wet_mm");
            self.wet_delays.push(error_mm / row.number("zenith_wet_sigma_mm"));
        }
        for ([station, epoch], row) in by_station_and_epoch(clocks) {
            let (Some(own), Some(reference)) =
                (truth.get(&[station, epoch]), truth.get(&[row.text("reference"), epoch]))
            else {
                continue;
            };
            let error_ps = row.number("clock_ps") - (own.number("clock_ps") - reference.number("clock_ps"));
            if row.number("clock_sigma_ps") == 0.0 {
                assert_eq!(error_ps, 0.0);
            } else {
                self.clocks.push(error_ps / row.number("clock_sigma_ps"));
            }
        }
    }

    /// The rms of those of the wet delays, and of the clocks.
    fn rms(&self) -> [f64; 2] {
        assert!(self.wet_delays.len() >= 30 && self.clocks.len() >= 30);
        [&self.wet_delays, &self.clocks].map(|values| rms(values.iter().copied()))
    }
}

/// A day of single antennas, with the usual turbulence and clocks.
fn day() -> Scenario {
    let mut scenario = Scenario::default();
    (scenario.network.antennas_per_site, scenario.schedule.interval_s, scenario.sky.count) = (1, 200.0, 40);
    scenario.errors.sources_mas = 0.1;
    scenario
}

#[test]
fn simulated_series_return_the_truth_within_their_errors() {
    let (mut stormy, mut twins, mut intensive) = (day(), day(), day());
    stormy.noise.turbulence_ps = 60.0;
    (twins.network.antennas_per_site, twins.network.shared_clock, twins.schedule.interval_s) = (2, true, 300.0);
    // Its 21 scans put one at the middle, where the series have their values.
    (intensive.schedule.duration_h, intensive.schedule.interval_s) = (0.7, 120.0);
    // An Intensive holds its stations and the spin, so they must be right.
    (intensive.errors.delta_b, intensive.errors.delta_omega) = (0.0, 0.0);
    let mut lingering = day();
    lingering.schedule.dwell_min = 10.0;
    let mut figures = Vec::new();
    for (scenario, method, realisations) in [
        (day(), Method::Classical, 4),
        (stormy, Method::Classical, 4),
        (twins, Method::ArcNetwork, 3),
        (lingering, Method::Classical, 3),
    ] {
        figures.push(Departures::of(&scenario, method, realisations).rms());
    }
    assert!(figures.iter().flatten().all(|ratio| (0.8..1.25).contains(ratio)), "{figures:.2?}");
    // An Intensive's errors include those of the held stations, sources and pole, which are exact or nearly so here.
    let of_intensive = Departures::of(&intensive, Method::Classical, 30).rms();
    assert!(of_intensive.iter().all(|ratio| (0.3..1.0).contains(ratio)), "{of_intensive:.2?}");
    figures.push(of_intensive);
    let [wet_delays, clocks] =
        [0, 1].map(|kind| figures.iter().map(|ratios| format!("{:.2}", ratios[kind])).collect::<Vec<_>>().join(", "));
    publish("Wet zenith delays from the truth", "result", wet_delays);
    publish("Clocks from the truth", "result", clocks);
}

#[test]
fn a_break_of_any_clock_is_in_the_series_and_idle_hours_are_not() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, SHORT);
    session.run(&folder, "clean", "");
    let clean = folder.table("clean/classical/clocks.csv");
    let reference = clean[0].text("reference");
    let idle = clean.iter().map(|row| row.text("station")).find(|&name| name != reference).unwrap();
    // Every clock gets a break, so that the reference has one too. Only one of them has a step.
    let mut breaks = Vec::new();
    for (index, name) in distinct(&clean, "station").into_iter().enumerate() {
        let time = if name == reference { "04:32".into() } else { format!("05:{:02}", 7 + 5 * index) };
        breaks.push(format!("{{station='{name}',epoch='2024-03-01T{time}:00'}}"));
    }
    let spoiled = session.edit("[observations]", |cells| {
        let has_jumped = cells[0].as_str() > "2024-03-01T04:32";
        for (end, sign) in [(1, -1.0), (2, 1.0)] {
            if has_jumped && cells[end] == reference {
                add(&mut cells[4], sign * 5e-9);
            }
        }
        if cells[1..3].contains(&idle.to_owned())
            && ("2024-03-01T01:15".."2024-03-01T03:45").contains(&cells[0].as_str())
        {
            cells.clear();
        }
    });
    spoiled.run(&folder, "out", &format!("--set editing.clock_breaks=[{}]", breaks.join(",")));
    let (clocks, before) = (folder.table("out/classical/clocks.csv"), by_station_and_epoch(&clean));
    assert!(clocks.len() > 40 && distinct(&clocks, "reference") == BTreeSet::from([reference]));
    for (key @ [station, epoch], row) in by_station_and_epoch(&clocks) {
        let step_ps = if station != reference && epoch > "2024-03-01T04:32" { -5000.0 } else { 0.0 };
        let change_ps = row.number("clock_ps") - before[&key].number("clock_ps");
        assert!((change_ps - step_ps).abs() <= 4.0 * row.number("clock_sigma_ps"), "{row:?}");
    }
    for rows in [clocks, folder.table("out/classical/troposphere.csv")] {
        let epochs: Vec<&str> =
            rows.iter().filter(|row| row.text("station") == idle).map(|row| row.text("epoch_utc")).collect();
        assert!(
            epochs.len() >= 4 && !epochs.iter().any(|epoch| ("2024-03-01T01:30".."2024-03-01T03:30").contains(epoch))
        );
    }
}

#[test]
fn a_missing_pressure_is_in_the_error_of_the_wet_delay_and_not_of_the_total() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, SHORT);
    let mut heading = session.0.lines().find(|line| line.starts_with("epoch_utc")).unwrap().split(',');
    let pressures =
        [heading.clone().position(|name| name == "pressure_1_hpa"), heading.position(|name| name == "pressure_2_hpa")];
    session.run(&folder, "with", "");
    let without_pressures = session.edit("[observations]", |cells| {
        for column in pressures {
            cells[column.unwrap()].clear();
        }
    });
    without_pressures.run(&folder, "without", "");
    let [with, without] = ["with", "without"].map(|out| folder.table(&format!("{out}/classical/troposphere.csv")));
    assert!(with.len() > 100 && with.len() == without.len());
    for (with, without) in with.iter().zip(&without) {
        assert!((with.number("zenith_total_mm") - without.number("zenith_total_mm")).abs() < 2.0);
        assert_eq!(with.text("zenith_wet_sigma_mm"), with.text("zenith_total_sigma_mm"));
        assert!(without.number("zenith_wet_sigma_mm") > 25.0 && without.number("zenith_total_sigma_mm") < 25.0);
    }
}

#[test]
fn one_antenna_in_two_sessions_has_one_troposphere() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, SHORT);
    let names: Vec<String> = (0..8).map(|index| session.station(index)).collect();
    for (file, network) in [("A.csv", &names[..5]), ("B.csv", &names[4..])] {
        let part = session.edit("[observations]", |cells| {
            if !network.contains(&cells[1]) || !network.contains(&cells[2]) {
                cells.clear();
            }
        });
        folder.write(file, part.0);
    }
    folder.run("run sim/pipeline.toml A.csv B.csv --together --method classical --out out", &[]);
    let troposphere = folder.table("out/classical/troposphere.csv");
    assert!(by_station_and_epoch(&troposphere).len() > 100 && distinct(&troposphere, "station").len() == 8);
    let clocks = folder.table("out/classical/clocks.csv");
    let of_shared: Vec<Row> = clocks.into_iter().filter(|row| row.text("station") == names[4]).collect();
    assert_eq!(distinct(&of_shared, "reference").len(), 2);
}

#[test]
fn keys_and_failed_checks_leave_the_series_out() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, SHORT);
    session.run(&folder, "out", "--set output.troposphere=false");
    let files = ["troposphere.csv", "troposphere.tro", "clocks.csv"];
    assert_eq!(files.map(|file| folder.path("out/classical").join(file).exists()), [false, false, true]);
    let words = "run sim/pipeline.toml --method arc-baseline --out arcs --set output.clocks=true";
    folder.refuse(words, &[], 0, &["output.clocks has no effect"]);
    session.noisy(1e-9, |_| true).run_in_vain(&folder, "bad", "");
    assert_eq!(files.map(|file| folder.path("bad/classical").join(file).exists()), [false; 3]);
}

#[test]
fn a_stack_gives_each_sessions_series_on_request_and_says_why_not() {
    let folder = Folder::new();
    for day in [1, 2] {
        let session = Session::simulated(
            &folder,
            &format!("{SHORT} --set schedule.start=2024-03-0{day}T00:00:00 --set name=../D{day}"),
        );
        folder.write(&format!("sessions/{day}.csv"), session.0);
    }
    let keys = "--method classical --set output.troposphere=true --set output.clocks=true";
    folder.run("run sessions --method classical --out out", &[]);
    assert!(
        !folder.path("out/classical/troposphere.csv").exists() && !folder.path("out/classical/clocks.csv").exists()
    );
    folder.run(&format!("stack out/normals --out bare {keys}"), &[]);
    assert!(folder.summary("bare")["notes"].to_string().contains("Reduce them again with either: ../D1, ../D2"));

    folder.run("run sessions/2.csv --method classical --out alone", &[]);
    // The first run must reduce the sessions again, and the second keeps them.
    for _ in 0..2 {
        folder.run(&format!("run sessions --out out {keys}"), &[]);
        for table in ["troposphere", "clocks"] {
            let [stacked, alone] = ["out", "alone"].map(|out| folder.read(&format!("{out}/classical/{table}.csv")));
            let of_second: Vec<&str> = stacked.lines().filter_map(|line| line.strip_suffix(",../D2")).collect();
            assert!(stacked.contains(",../D1") && of_second == Vec::from_iter(alone.lines().skip(1)));
        }
        let [stacked, alone] =
            ["out/classical/_._D2.tro", "alone/classical/troposphere.tro"].map(|file| folder.read(file));
        assert_eq!(sinex::block(&stacked, "TROP/SOLUTION"), sinex::block(&alone, "TROP/SOLUTION"));
    }
    let (stacked, alone) = (&folder.table("out/classical/eop.csv")[1], &folder.table("alone/classical/eop.csv")[0]);
    for column in
        ["x_pole_offset_mas", "y_pole_offset_mas", "ut1_minus_utc_offset_ms", "dx_offset_mas", "dy_offset_mas"]
    {
        assert_eq!(stacked.number(column), alone.number(column));
    }
}

#[test]
fn a_stack_of_intensives_gives_their_series() {
    let folder = Folder::new();
    for day in [1, 2] {
        let settings =
            format!("--set schedule.duration_h=1 --set schedule.start=2024-03-0{day}T00:00:00 --set name=I{day}");
        folder.write(&format!("sessions/{day}.csv"), Session::simulated(&folder, &settings).0);
    }
    folder.run("run sessions --out out --set output.troposphere=true", &[]);
    let rows = folder.table("out/classical/troposphere.csv");
    assert_eq!(
        (distinct(&rows, "session").len(), distinct(&rows, "gradient_north_sigma_mm")),
        (2, BTreeSet::from([""]))
    );
    assert!(folder.path("out/classical/I1.tro").exists() && !folder.path("out/classical/clocks.csv").exists());
}

#[test]
#[ignore = "needs ARCFRAME_PYTHON with tests/sinex/requirements.txt"]
fn gnssanalysis_reads_the_values_of_the_table_from_sinex_tro_whatever_the_names() {
    let folder = Folder::new();
    let mut session = Session::simulated(&folder, SHORT);
    for (index, name) in ["MY DISH*1", "Ångström-north", "Ångström-south"].into_iter().enumerate() {
        session = Session(session.0.replace(&session.station(index), name));
    }
    session.run(&folder, "out", "");
    let mut python = std::process::Command::new(std::env::var_os("ARCFRAME_PYTHON").expect("set ARCFRAME_PYTHON"));
    python.arg("-B").arg(project("tests/sinex/troposphere.py")).arg(folder.path("out/classical/troposphere.tro"));
    let output = python.output().unwrap();
    let found: Vec<Value> = serde_json::from_slice(&output.stdout)
        .unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)));
    let rows = folder.table("out/classical/troposphere.csv");
    let codes: BTreeSet<&str> = found.iter().map(|read| read["station"].as_str().unwrap()).collect();
    assert!(found.len() == rows.len() && codes.len() == 8 && codes.contains("MY_DISH_1"), "{codes:?}");
    let text = folder.read("out/classical/troposphere.tro");
    for ((read, row), cells) in found.iter().zip(&rows).zip(&sinex::block(&text, "TROP/SOLUTION")[1..]) {
        assert!(row.text("epoch_utc").starts_with(read["epoch"].as_str().unwrap()));
        for (name, stem) in [("TROTOT", "zenith_total"), ("TGNTOT", "gradient_north"), ("TGETOT", "gradient_east")] {
            assert!((number(&read[format!("{name}_VAL")]) - row.number(&format!("{stem}_mm"))).abs() < 1e-3);
            assert!((number(&read[format!("{name}_STD")]) - row.number(&format!("{stem}_sigma_mm"))).abs() < 1e-3);
        }
        assert_eq!(cells[8..], [row.text("zenith_wet_mm"), row.text("zenith_wet_sigma_mm")]);
    }
}

/// The differences between the Onsala twins in one quantity at their common epochs: the rms, and that over their errors.
fn between_twins(rows: &[Row], stem: &str) -> [f64; 2] {
    let (value, sigma) = (format!("{stem}_mm"), format!("{stem}_sigma_mm"));
    let (by_key, mut differences_mm, mut normalised) = (by_station_and_epoch(rows), Vec::new(), Vec::new());
    for first in rows.iter().filter(|row| row.text("station") == "ONSA13NE") {
        let Some(second) = by_key.get(&["ONSA13SW", first.text("epoch_utc")]) else { continue };
        let difference_mm = first.number(&value) - second.number(&value);
        differences_mm.push(difference_mm);
        normalised.push(difference_mm / first.number(&sigma).hypot(second.number(&sigma)));
    }
    assert!(differences_mm.len() > 60);
    [rms(differences_mm), rms(normalised)]
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn the_onsala_twins_agree_in_zenith_delay_and_their_hydrostatic_part_is_saastamoinens() {
    let folder = with_files();
    let unpacked = unpack(&folder, &database("20DEC22VG"));
    folder.run("run real.toml db/20DEC22VG --out out", &[]);
    let rows = folder.table("out/classical/troposphere.csv");
    let [rms_mm, ratio] = between_twins(&rows, "zenith_total");
    let gradients = ["gradient_north", "gradient_east"].map(|stem| between_twins(&rows, stem));
    // Twins that were tied would agree exactly.
    assert!((0.3..3.0).contains(&rms_mm) && ratio < 1.2, "{rms_mm} {ratio}");
    assert!(gradients.iter().all(|[_, ratio]| *ratio < 1.2), "{gradients:?}");

    // Saastamoinen's formula gives 2.2742 mm/hPa at Onsala's 57.39° and 53 m (IERS Conventions 2010, eq. 9.11).
    let pressures_hpa = netcdf::values(&unpacked.join("ONSA13NE/Met.nc"), "AtmPres");
    let expected_mm = 2.2742 * pressures_hpa.iter().sum::<f64>() / pressures_hpa.len() as f64;
    let of_onsala: Vec<&Row> = rows.iter().filter(|row| row.text("station") == "ONSA13NE").collect();
    let sum_mm: f64 = of_onsala.iter().map(|row| row.number("zenith_total_mm") - row.number("zenith_wet_mm")).sum();
    let mean_mm = sum_mm / of_onsala.len() as f64;
    assert!((mean_mm - expected_mm).abs() < 1.0, "{mean_mm} {expected_mm}");
    publish("20DEC22VG: zenith delays of the Onsala twins", "result", format!("{rms_mm:.1} mm, {ratio:.2}"));
    publish("20DEC22VG: mean hydrostatic delay", "result", format!("{mean_mm:.1}, {expected_mm:.1}"));
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn gradients_that_are_not_estimated_are_those_of_the_climate() {
    let folder = with_files();
    folder.run("run real.toml {} --out out", &[&database("20APR06XK")]);
    // The atmosphere is thicker towards the equator, by about half a millimetre at middle latitudes (MacMillan and Ma
    // 1997, Geophys. Res. Lett. 24, 453).
    let rows = folder.table("out/classical/troposphere.csv");
    let ishioka = rows.iter().find(|row| row.text("station") == "ISHIOKA").unwrap();
    assert!((-1.2..-0.3).contains(&ishioka.number("gradient_north_mm")), "{ishioka:?}");
    assert_eq!(ishioka.text("gradient_north_sigma_mm"), "");
}
