//! Phases that are resolved against broadband group delays.

use crate::common::session::{Session, add};
use crate::common::sky::{Differences, Sky, icrf3};
use crate::common::{Folder, Row, data, database, number, publish, unpack, with_files};
use serde_json::Value;

const BY_PHASES: &str = "--set observables.delay=phase";
/// The thermal noise of a real VGOS day.
const VGOS_NOISE: &str = "--set noise.delay_ps=2.5";
/// Columns of a simulated session's observations.
const DELAY: usize = 4;
const PHASE: usize = 8;
const FREQUENCY: usize = 10;
const TEC: usize = 11;

/// The note of one `kind` in the classical solution in the folder `out`.
fn note(folder: &Folder, out: &str, kind: &str) -> Value {
    let solution = folder.solution(out, "classical");
    let found = solution["note_details"].as_array().unwrap().iter().find(|note| note["kind"] == kind);
    found.unwrap_or_else(|| panic!("no {kind} in {:#}", solution["notes"])).clone()
}

fn resolved_share(folder: &Folder, out: &str) -> f64 {
    let note = note(folder, out, "phases-resolved");
    number(&note["resolved"]) / number(&note["delays"])
}

fn fit_ps(folder: &Folder, out: &str) -> f64 {
    number(&folder.solution(out, "classical")["wrms_delay_ps"])
}

fn from_phases(folder: &Folder, out: &str) -> Vec<Row> {
    let mut rows = folder.table(&format!("{out}/classical/residuals.csv"));
    rows.retain(|row| row.text("delay") == "phase");
    rows
}

fn cell(cells: &[impl AsRef<str>], column: usize) -> f64 {
    cells[column].as_ref().parse().unwrap()
}

/// How many of the ambiguities that the run in `out` has accepted are not those of the simulation.
fn wrong_ambiguities(folder: &Folder, session: &Session, out: &str) -> usize {
    let truths = folder.table("sim/truth_phases.csv");
    let observations: Vec<_> = session.rows("[observations]").collect();
    let mut wrong = 0;
    for row in from_phases(folder, out) {
        let index = row.number("observation") as usize - 1;
        let (cells, truth) = (&observations[index], &truths[index]);
        let total_cycles = cell(cells, PHASE) + truth.number("ambiguity_cycles") - truth.number("antennas_cycles");
        let true_cycles = total_cycles - cell(cells, FREQUENCY) * cell(cells, DELAY);
        wrong += usize::from((row.number("phase_less_group_cycles") - true_cycles).abs() > 0.5);
    }
    wrong
}

#[test]
fn a_simulated_day_resolves_through_its_jumps_and_errors_of_tec() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, &format!("{VGOS_NOISE} --set phases.tec_error_tecu=0.3"));
    let station = session.station(2);
    let jumped = session.edit("[observations]", |cells| {
        if cells[0].as_str() >= "2024-03-01T09" {
            let sign = f64::from(cells[2] == station) - f64::from(cells[1] == station);
            add(&mut cells[PHASE], 0.4 * sign);
        }
    });
    jumped.run(&folder, "out", BY_PHASES);
    assert!(resolved_share(&folder, "out") > 0.95);
    assert_eq!(note(&folder, "out", "resolved-against-group-delays")["jumps"], 1);
    assert!(wrong_ambiguities(&folder, &session, "out") <= 1);
    let weight = note(&folder, "out", "phase-weight-from-closures");
    assert!((number(&weight["weight"]) - 0.46).abs() < 0.03, "{weight}");
    assert!(number(&weight["closure_ps"]) < 0.1 * number(&weight["group_closure_ps"]), "{weight}");
}

#[test]
fn phases_that_hold_the_ionosphere_are_recognised() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, VGOS_NOISE).edit("[observations]", |cells| {
        let ionosphere_cycles = 1.3445e9 * cell(cells, TEC) / cell(cells, FREQUENCY);
        add(&mut cells[PHASE], ionosphere_cycles.fract());
        cells[PHASE] = cell(cells, PHASE).fract().to_string();
    });
    session.run(&folder, "out", BY_PHASES);
    note(&folder, "out", "phases-hold-ionosphere");
    assert!(resolved_share(&folder, "out") > 0.99);
}

#[test]
fn an_antenna_keeps_its_group_delays_while_its_phases_are_noise() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, VGOS_NOISE);
    let station = session.station(0);
    let spoiled = session.edit("[observations]", |cells| {
        if cells[1] == station && cells[0].as_str() >= "2024-03-01T12" {
            cells[PHASE] = (cell(cells, DELAY) * 1e13).fract().to_string();
        }
    });
    spoiled.run(&folder, "out", BY_PHASES);
    let mut kept = from_phases(&folder, "out");
    kept.retain(|row| row.text("station_1") == station && row.text("epoch_utc") >= "2024-03-01T13");
    assert_eq!(kept.len(), 0);
    assert!(resolved_share(&folder, "out") > 0.75);
}

#[test]
fn a_single_baseline_takes_its_weight_from_the_channels() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, VGOS_NOISE);
    let ends = [session.station(0), session.station(3)];
    let single = session.edit("[observations]", |cells| {
        if cells[1..3] != ends {
            cells.clear();
        }
    });
    single.run(&folder, "out", &format!("{BY_PHASES} --set estimate.sources=false"));
    assert!((number(&note(&folder, "out", "phase-weight-from-channels")["weight"]) - 0.47).abs() < 0.01);

    let lines = single.0.lines().filter(|line| !line.starts_with("channels_mhz"));
    folder.write("bare.csv", lines.collect::<Vec<_>>().join("\n"));
    folder.refuse(&format!("run sim/pipeline.toml bare.csv {BY_PHASES}"), &[], 1, &["their weight", "is unknown"]);
}

#[test]
fn a_day_near_the_limit_of_coherence_keeps_honest_errors() {
    let folder = Folder::new();
    Session::simulated(&folder, "--set noise.delay_ps=15").run(&folder, "out", BY_PHASES);
    assert!((0.5..0.9).contains(&resolved_share(&folder, "out")));
    let chi_squared = number(&folder.solution("out", "classical")["reduced_chi_squared"]);
    assert!((0.85..1.15).contains(&chi_squared), "{chi_squared}");
}

#[test]
fn a_day_too_noisy_for_phases_is_refused_with_its_coherence() {
    let folder = Folder::new();
    Session::simulated(&folder, "--set noise.delay_ps=25");
    folder.refuse(&format!("run sim/pipeline.toml {BY_PHASES}"), &[], 1, &["Their coherence is 0."]);
}

const VGOS_STATIONS: [&str; 9] =
    ["GGAO12M", "ISHIOKA", "KOKEE12M", "MACGO12M", "ONSA13NE", "ONSA13SW", "RAEGYEB", "WESTFORD", "WETTZ13S"];

/// The sources with 20 delays or more from a part of 20DEC22VG. Their errors allow for no wander.
fn sky_of_part(folder: &Folder, delay: &str, editing: &str) -> Sky {
    let settings = format!("observables.delay = '{delay}'\nweights.source_wander_mas = 0\nediting.{editing}\n");
    folder.write("part.toml", folder.read("real.toml") + &settings);
    folder.run("run part.toml db/20DEC22VG --out part", &[]);
    let mut sky = folder.sky("part/classical/sources.csv");
    sky.retain(|_, position| position.observations >= 20);
    sky
}

/// The mean over some ways to `split` the data of the sources' median separation between the halves, and of their χ².
fn halves(folder: &Folder, delay: &str, splits: &[[String; 2]]) -> [f64; 2] {
    let (mut separation_mas, mut chi_squared) = (0.0, 0.0);
    for split in splits {
        let [first, second] = split.each_ref().map(|editing| sky_of_part(folder, delay, editing));
        let differences = Differences::between(&first, &second);
        separation_mas += differences.median_mas() / splits.len() as f64;
        chi_squared += differences.chi_squared_per_coordinate() / splits.len() as f64;
    }
    [separation_mas, chi_squared]
}

/// The two settings that each leave out every other block of so many `hours` of 20DEC22VG.
fn alternating_blocks(hours: usize) -> [String; 2] {
    [0, hours].map(|first| {
        let starts = (first..24).step_by(2 * hours);
        let spans = starts.map(|start| format!("{{ from = '{}', to = '{}' }}", epoch(start), epoch(start + hours)));
        format!("exclude_spans = [{}]", spans.collect::<Vec<_>>().join(", "))
    })
}

/// So many `hours` into 20DEC22VG.
fn epoch(hours: usize) -> String {
    format!("2020-12-{}T{:02}:00:00", 22 + (18 + hours) / 24, (18 + hours) % 24)
}

/// The two settings that leave out four stations of 20DEC22VG, and the other five.
fn two_networks(four: [usize; 4]) -> [String; 2] {
    let first = four.map(|index| VGOS_STATIONS[index]).to_vec();
    let second = VGOS_STATIONS.into_iter().filter(|name| !first.contains(name)).collect();
    [first, second].map(|names| format!("exclude_stations = {names:?}"))
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn a_real_vgos_day_resolves_and_closes() {
    let folder = with_files();
    let mut figures = Vec::new();
    for settings in ["", "--set editing.use_stored=false"] {
        folder.run(&format!("run real.toml {{}} --out out {BY_PHASES} {settings}"), &[&database("20DEC22VG")]);
        let (share, fit_ps) = (resolved_share(&folder, "out"), fit_ps(&folder, "out"));
        let closure_ps = number(&note(&folder, "out", "phase-weight-from-closures")["closure_ps"]);
        let from_icrf3 = Differences::between(&folder.judged_sources("out"), &icrf3()).median_mas();
        figures.push(format!(
            "{:.1} % resolved, closure {closure_ps:.1} ps, fit {fit_ps:.1} ps, {from_icrf3:.2} mas from ICRF3",
            100.0 * share
        ));
        println!("{figures:?}");
        if settings.is_empty() {
            assert!(share >= 0.95 && closure_ps <= 2.5 && fit_ps <= 10.3, "{figures:?}");
        }
    }
    publish("20DEC22VG by phases, as edited", "result", &figures[0]);
    publish("20DEC22VG by phases, from raw delays", "result", &figures[1]);
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn halves_of_a_real_vgos_day_agree_to_150_microarcseconds() {
    let folder = with_files();
    unpack(&folder, &database("20DEC22VG"));
    let days = [12, 6, 4, 3, 2, 1].map(alternating_blocks);
    let draws = [[0, 1, 4, 6], [1, 2, 3, 6], [1, 3, 4, 6], [0, 3, 4, 6], [4, 5, 6, 7], [0, 1, 3, 6]];
    let mut figures = Vec::new();
    for splits in [&days[..], &draws.map(two_networks)] {
        let [group_mas, group_chi_squared] = halves(&folder, "group", splits);
        let [phase_mas, phase_chi_squared] = halves(&folder, "phase", splits);
        figures.push(format!(
            "{phase_mas:.2} mas ({phase_chi_squared:.1}), and by group delays {group_mas:.2} mas ({group_chi_squared:.1})"
        ));
        println!("{figures:?}");
        assert!(phase_mas <= 0.15 && phase_chi_squared < 1.5 && phase_mas < group_mas, "{figures:?}");
    }
    publish("20DEC22VG by phases, halves of the day", "result", &figures[0]);
    publish("20DEC22VG by phases, halves of the network", "result", &figures[1]);
}

/// Everything that a run by phases prints, whether it succeeds or is refused.
fn output_by_phases(folder: &Folder, session: &str) -> String {
    let words = format!("run real.toml {{}} --out phase {BY_PHASES}");
    let output = folder.command(&words, &[session]).output().unwrap();
    String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into()
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn real_sessions_that_do_not_cohere_say_so() {
    let folder = with_files();
    let mut coherences = Vec::new();
    for name in ["19JAN02XA", "20APR02XE", "20APR06XA", "20APR07VI"] {
        let output = output_by_phases(&folder, &database(name));
        let (_, after) = output.split_once("Their coherence is ").unwrap_or_else(|| panic!("{name}: {output}"));
        coherences.push(format!("{name} {}", &after[..4]));
    }
    publish("Coherence of sessions that are not resolved against group delays", "result", coherences.join(", "));
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn a_real_vgos_intensive_keeps_its_ut1_by_phases() {
    let folder = with_files();
    let session = data("more-sessions/20230930_j.vda.bz2");
    folder.run("run real.toml {} --out group", &[&session]);
    let output = output_by_phases(&folder, &session);
    assert!(!output.contains("electron content is taken out"), "{output}");
    let counts = note(&folder, "phase", "resolved-against-group-delays");
    let [group, phase] = ["group", "phase"].map(|out| folder.table(&format!("{out}/classical/eop.csv")).remove(0));
    let moved_us = 1e3 * (phase.number("ut1_minus_utc_ms") - group.number("ut1_minus_utc_ms"));
    let sigma_us = 1e3 * group.number("ut1_minus_utc_sigma_ms");
    assert!(moved_us.abs() < sigma_us, "{moved_us} ± {sigma_us}");
    let figure = format!(
        "{} of {} resolved; UT1 moves by {moved_us:.0} ± {sigma_us:.0} µs",
        counts["resolved"], counts["phases"]
    );
    publish("20230930_j against its group delays", "result", figure);
}
