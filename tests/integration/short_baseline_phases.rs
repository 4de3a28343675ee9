//! Phases on the baselines within a site, and the local ties that they give.

use crate::common::session::{Session, add};
use crate::common::{Folder, Row, data, database, number, publish};
use serde_json::Value;

const BY_PHASES: &str = "--set observables.delay=phase";
/// Twins on the equator at longitude 0, where X is up, Y is east and Z is north, and three distant antennas.
const SCENARIO: &str = "
network.antennas_per_site = 1
network.sites = [
    { name = 'TWIN_A', latitude_deg = 0.0, longitude_deg = 0.0 },
    { name = 'TWIN_B', latitude_deg = 0.0, longitude_deg = 0.001 },
    { name = 'NORTH', latitude_deg = 45.0, longitude_deg = 10.0 },
    { name = 'SOUTH', latitude_deg = -30.0, longitude_deg = 25.0 },
    { name = 'WEST', latitude_deg = -5.0, longitude_deg = -40.0 },
]
sky.count = 24
schedule.interval_s = 300
errors.sources_mas = 0.2
errors.delta_b = 0.0
phases.receivers = 'narrow'
";
/// How far the true tie is from the a priori one: east, north and up.
const TIE_MM: [f64; 3] = [23.0, -31.0, 44.0];
const AXES: [&str; 3] = ["east", "north", "up"];

/// A simulated day whose a priori tie is [`TIE_MM`] off.
fn twins(folder: &Folder, settings: &str) -> Session {
    folder.write("scenario.toml", SCENARIO);
    folder.run(&format!("simulate scenario.toml --out sim {settings}"), &[]);
    let mut session = Session(folder.read("sim/session.csv"));
    for (column, tie_mm) in [2, 3, 1].into_iter().zip(TIE_MM) {
        session = session.shift("[stations]", "TWIN_B", column, -tie_mm * 1e-3);
    }
    session
}

/// The place of a column among those of the observations.
fn column(session: &Session, name: &str) -> usize {
    let names = session.0.lines().skip_while(|line| *line != "[observations]").nth(1).unwrap();
    names.split(',').position(|heading| heading == name).unwrap()
}

fn is_between_twins(cells: &[String]) -> bool {
    cells.iter().filter(|cell| cell.starts_with("TWIN_")).count() == 2
}

/// The only remark of a kind in the classical solution of `out`.
fn remark(folder: &Folder, kind: &str) -> Value {
    let solution = folder.solution("out", "classical");
    let found: Vec<&Value> =
        solution["note_details"].as_array().unwrap().iter().filter(|one| one["kind"] == kind).collect();
    assert_eq!(found.len(), 1, "{:#}", solution["note_details"]);
    found[0].clone()
}

/// The row of baselines.csv for the baseline of a `tie`.
fn baseline(folder: &Folder, tie: &Value) -> Row {
    let mut rows = folder.table("out/classical/baselines.csv");
    rows.retain(|row| tie["stations"][0] == row.text("station_1") && tie["stations"][1] == row.text("station_2"));
    rows.remove(0)
}

/// Asserts that the remark and stations.csv both give the simulated tie, and returns the remark.
fn assert_tie_is_found(folder: &Folder) -> Value {
    let tie = remark(folder, "local-tie");
    let stations = folder.table("out/classical/stations.csv");
    let [first, second] =
        ["TWIN_A", "TWIN_B"].map(|name| stations.iter().find(|row| row.text("name") == name).unwrap());
    for ((axis, true_mm), offset) in AXES.into_iter().zip(TIE_MM).zip(["y_offset_m", "z_offset_m", "x_offset_m"]) {
        let (found_mm, sigma_mm) = (number(&tie[format!("{axis}_mm")]), number(&tie[format!("{axis}_sigma_mm")]));
        assert!((found_mm - true_mm).abs() < 4.0 * sigma_mm && sigma_mm < 1.0, "{axis}: {tie}");
        let solved_mm = (second.number(offset) - first.number(offset)) * 1e3;
        assert!((solved_mm - true_mm).abs() < 2.0, "{axis}: {solved_mm} mm");
    }
    tie
}

#[test]
fn phases_give_a_tie_that_is_centimetres_off_in_any_band() {
    for receivers in ["narrow", "broadband"] {
        let folder = Folder::new();
        let session = twins(&folder, &format!("--set phases.receivers={receivers}"));
        let said = session.run(&folder, "out", BY_PHASES);
        assert!(said.contains("The local tie less its a priori value is +2"), "{said}");
        let tie = assert_tie_is_found(&folder);
        assert!(number(&tie["resolved"]) > 0.9 * number(&tie["delays"]), "{tie}");
        assert!(baseline(&folder, &tie).number("wrms_delay_ps") < 0.3 * number(&tie["group_fit_ps"]), "{tie}");
    }
}

#[test]
fn a_clock_break_a_jump_and_wild_phases_do_not_move_the_tie() {
    let folder = Folder::new();
    let session = twins(&folder, "");
    let (delay, phase) = (column(&session, "delay_s"), column(&session, "phase_cycles"));
    let ends = [column(&session, "station_1"), column(&session, "station_2")];
    let epoch = column(&session, "epoch_utc");
    let break_utc =
        session.rows("[observations]").nth(session.rows("[observations]").count() / 3).unwrap()[epoch].to_owned();
    let mut between_twins = 0;
    let spoiled = session.edit("[observations]", |cells| {
        for (end, sign) in ends.into_iter().zip([-1.0, 1.0]) {
            if cells[end] == "TWIN_B" && cells[epoch] > break_utc {
                add(&mut cells[delay], sign * 3e-9);
                add(&mut cells[phase], sign * 0.2);
            }
        }
        if is_between_twins(cells) {
            between_twins += 1;
            let jump_cycles = if between_twins > 150 { 0.45 } else { 0.0 };
            let wild_cycles = if between_twins % 25 == 0 { -0.4 } else { 0.0 };
            add(&mut cells[phase], jump_cycles + wild_cycles);
        }
    });
    spoiled.run(&folder, "out", &format!("{BY_PHASES} --set editing.find_clock_breaks=true"));
    let tie = assert_tie_is_found(&folder);
    assert!(number(&tie["delays"]) - number(&tie["resolved"]) >= f64::from(between_twins / 25), "{tie}");
}

#[test]
fn random_phases_are_refused_with_their_coherence() {
    let folder = Folder::new();
    let session = twins(&folder, "");
    let (phase, mut count) = (column(&session, "phase_cycles"), 0.0_f64);
    let spoiled = session.edit("[observations]", |cells| {
        count += 1.0;
        cells[phase] = ((count * count * 0.618_034).fract() - 0.5).to_string();
    });
    folder.write("session.csv", &spoiled.0);
    let words = format!("run sim/pipeline.toml session.csv --method classical --out out {BY_PHASES}");
    folder.refuse(&words, &[], 1, &["no phase can be resolved", "TWIN_A–TWIN_B", "change at random"]);
}

#[test]
fn a_phase_that_cannot_be_connected_keeps_its_broadband_delay() {
    let folder = Folder::new();
    let session = twins(&folder, "--set phases.receivers=broadband --set noise.delay_ps=5");
    let mut between_twins = 0;
    let thinned = session.edit("[observations]", |cells| {
        if is_between_twins(cells) {
            between_twins += 1;
            // From the hundredth on, the twins' scans are 50 minutes apart.
            if between_twins > 100 && between_twins % 10 != 0 {
                cells.clear();
            }
        }
    });
    thinned.run(&folder, "out", BY_PHASES);
    let tie = remark(&folder, "local-tie");
    assert!(number(&tie["delays"]) - number(&tie["resolved"]) > 10.0, "{tie}");
    let mut rows = folder.table("out/classical/residuals.csv");
    rows.retain(|row| row.text("station_1") == "TWIN_A" && row.text("station_2") == "TWIN_B");
    assert!(rows.len() > 110 && rows.iter().all(|row| row.text("delay") == "phase" && row.text("status") == "used"));
}

#[test]
fn a_monte_carlo_test_counts_the_realisations_whose_phases_are_refused() {
    let folder = Folder::new();
    folder.write("scenario.toml", SCENARIO);
    // Only the twins' phases can be resolved, and only while their clocks are steady enough.
    let words = "simulate scenario.toml --out sim --realisations 8 --set noise.delay_ps=100 --set schedule.duration_h=4 \
        --set monte_carlo.methods=classical --set monte_carlo.set=['observables.delay=phase']";
    let said = folder.run(&format!("{words} --set noise.clock_allan=1.6e-14"), &[]);
    let outcome: Value = serde_json::from_str(&folder.read("sim/monte_carlo.json")).unwrap();
    let solved = number(&outcome["methods"][0]["solved"]);
    assert!(solved > 0.0 && solved < 8.0, "{said}");
    let refused = format!("{} times: classical gave no solution, because no phase could be resolved", 8.0 - solved);
    assert!(said.contains(&refused), "{said}");
    folder.refuse(
        &format!("{words} --set noise.clock_allan=1e-13"),
        &[],
        1,
        &["No realisation is solved", "coherence"],
    );
}

/// Solves a real session by phases, and publishes the tie that it gives. It must fit to `largest_fit_ps`, and lie within
/// 3 mm across of ITRF2020.
#[cfg(unix)]
fn publish_real_tie(session: &str, largest_fit_ps: f64, row: &str) {
    let folder = crate::common::with_files();
    folder.run(&format!("run real.toml {{}} --out out {BY_PHASES}"), &[session]);
    let tie = remark(&folder, "local-tie");
    let [east_mm, north_mm, up_mm] = AXES.map(|axis| number(&tie[format!("{axis}_mm")]));
    let (fit_ps, solution_ps) = (number(&tie["fit_ps"]), baseline(&folder, &tie).number("wrms_delay_ps"));
    assert!(fit_ps <= largest_fit_ps && east_mm.hypot(north_mm) < 3.0, "{tie}");
    let figure = format!(
        "{fit_ps:.1} ps, and {solution_ps:.1} ps in the solution; {east_mm:+.1} mm east, {north_mm:+.1} north, {up_mm:+.1} up"
    );
    publish(row, "result", figure);
}

#[test]
#[cfg(unix)]
#[ignore = "needs ARCFRAME_DATA"]
fn the_onsala_tie_from_phases() {
    publish_real_tie(&data("more-sessions/20230930_j.vda.bz2"), 4.5, "The Onsala tie");
}

#[test]
#[cfg(unix)]
#[ignore = "needs ARCFRAME_DATA"]
fn the_wettzell_tie_from_phases() {
    publish_real_tie(&database("20APR02XE"), 5.5, "The Wettzell tie");
}

/// Publishes the coherence for which the phases of a real session's short `baseline` are refused.
#[cfg(unix)]
fn publish_refusal(session: &str, baseline: &str, row: &str) {
    let folder = crate::common::with_files();
    let words = format!("run real.toml {{}} --out out {BY_PHASES}");
    let output = folder.command(&words, &[&database(session)]).output().unwrap();
    let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    let line = said.lines().find(|line| line.starts_with(baseline) && line.contains("change at random")).expect(&said);
    let (_, coherence) = line.split_once("coherence is ").unwrap();
    publish(row, "result", format!("refused: coherence {}", &coherence[..4]));
}

#[test]
#[cfg(unix)]
#[ignore = "needs ARCFRAME_DATA"]
fn the_phases_at_hobart_give_no_tie() {
    publish_refusal("14MAY06XA", "HOBART12–HOBART26", "The Hobart tie");
}

#[test]
#[cfg(unix)]
#[ignore = "needs ARCFRAME_DATA"]
fn the_phases_at_ny_alesund_give_no_tie() {
    publish_refusal("20230511-r41102", "NYALE13S–NYALES20", "The Ny-Ålesund tie");
}
