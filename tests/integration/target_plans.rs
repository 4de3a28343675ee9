//! Targets in `arcframe schedule` and `arcframe simulate`.

use crate::common::{Folder, Row, data, number, project, publish};

const SHORT_PLAN: &str = "schedule {} --set session.duration_h=4 --set goal.trials=1 --out plan";
const COORDINATES: [&str; 2] = ["ra_cosdec", "dec"];

/// A small invented network and sky, to which a moving target is added.
const MOVING_TARGET: &str = "
    [sky]
    count = 14
    [schedule]
    interval_s = 600
    [[astrometry.targets]]
    name = 'STAR'
    calibrators = ['sim0001', 'SIM0002']
    ra_deg = 270.0
    dec_deg = 66.56
    epoch = 2027.0
    parallax_mas = 10.0
    pmra_mas_per_year = 4.0
";

/// The rows of a table that have this text in a column.
fn rows_with(folder: &Folder, table: &str, column: &str, text: &str) -> Vec<Row> {
    folder.table(table).into_iter().filter(|row| row.text(column) == text).collect()
}

/// Writes a plan for the invented twins, with some more lines.
fn write_plan(folder: &Folder, lines: &str) {
    let network = "antennas = ['NORTH-A', 'NORTH-B', 'MIDDLE-A', 'MIDDLE-B', 'WEST-A', 'WEST-B']";
    let catalogues = project("fixtures/plan/catalogues");
    let session = "[session]\nstart = 2027-03-01T18:00:00";
    folder.write("plan.toml", format!("[network]\ncatalogues = '{catalogues}'\n{network}\n{session}\n{lines}"));
}

#[test]
fn a_simulated_target_moves_and_the_solver_finds_it_untold() {
    let folder = Folder::new();
    folder.write("scenario.toml", MOVING_TARGET);
    folder.run("simulate scenario.toml --set schedule.start=2027-03-20 --set noise.enabled=false --out sim", &[]);
    let pipeline = folder.read("sim/pipeline.toml");
    assert!(pipeline.contains("\"SIM0001\"") && !pipeline.contains("parallax_mas") && !pipeline.contains("pmra"));

    // At the pole of the ecliptic, the parallax points to the Sun. At the March equinox that is α = 0, due east.
    let truth = &folder.table("sim/truth_targets.csv")[0];
    let expected_mas = 10.0 * 0.996 + 4.0 * 0.215;
    assert!((truth.number("ra_cosdec_offset_mas") - expected_mas).abs() < 0.1);
    assert!(truth.number("dec_offset_mas").abs() < 0.2);
    assert!(
        (rows_with(&folder, "sim/truth.csv", "name", "STAR")[0].number("ra_deg") - truth.number("ra_deg")).abs() < 1e-9
    );

    folder.run("run sim/pipeline.toml --set run.methods=classical --out run", &[]);
    let found = folder.table("run/classical/targets.csv");
    assert_eq!(found.len(), 3);
    for (row, coordinate) in found.iter().flat_map(|row| COORDINATES.map(|coordinate| (row, coordinate))) {
        // The solver does not know that the target moves by 0.2 mas during the day.
        let column = format!("{coordinate}_offset_mas");
        assert!((row.number(&column) - truth.number(&column)).abs() < 0.05, "{}", row.text("calibrator"));
    }
}

#[test]
fn dates_give_sessions_with_one_sky_and_noise_of_their_own() {
    let folder = Folder::new();
    folder.write("scenario.toml", MOVING_TARGET);
    folder.run("simulate scenario.toml --out one", &[]);
    let replay = "simulate scenario.toml --set schedule.session=one/session.csv --set monte_carlo.methods=classical";
    folder.run(&format!("{replay} --set schedule.dates=[2027-09-01,2027-03-01] --out two"), &[]);
    assert!(folder.read("two/pipeline.toml").contains("\"session-2027-03-01.csv\""));
    assert!(rows_with(&folder, "two/truth.csv", "name", "STAR").is_empty());

    // The original starts at 0 h on 2024-03-01. By the USNO's formula for GMST, that sidereal time is 11:55.8 here.
    let september = folder.read("two/session-2027-09-01.csv");
    assert!(september.contains("name,SIMULATED-2027-09-01") && september.contains("\n2027-09-01T11:55:"));

    // A date's session does not depend on the other dates.
    folder.run(&format!("{replay} --set schedule.dates=[2027-09-01] --out alone"), &[]);
    assert!(folder.read("alone/session.csv") == september);

    let twice = format!("{replay} --set schedule.dates=[2027-03-01,2027-03-01] --out twice");
    folder.refuse(&twice, &[], 2, &["two sessions would start on 2027-03-01"]);
}

#[test]
fn a_simulation_refuses_a_target_that_it_cannot_observe() {
    let folder = Folder::new();
    for (keys, phrase) in [
        ("name='SIM00011'", "there is no source `SIM00011`; the nearest names are"),
        ("name='SIM0001',calibrators=['NONE']", "there is no source `NONE`"),
        ("name='SIM0001',calibrators=['SIM0001']", "is its own calibrator"),
        // The Sun on the default date.
        ("name='DAY',ra_deg=342,dec_deg=-7", "no scan observes DAY"),
    ] {
        let words = "simulate --set schedule.interval_s=900 --set astrometry.targets=[{}] --out sim";
        folder.refuse(words, &[&format!("{{{keys}}}")], 2, &["astrometry.targets", phrase]);
    }
}

#[test]
fn a_planned_target_scatters_as_predicted_and_has_dates_for_its_parallax() {
    let folder = Folder::new();
    let text = folder.run(SHORT_PLAN, &[&project("fixtures/plan/parallax.toml")]);
    assert!(text.contains("STAR against all, classical") && text.contains("Its parallax is measured best"), "{text}");
    assert!(folder.read("plan/report.html").contains("The dates for a parallax"));
    let summary = folder.summary("plan");
    assert!(summary["goal"] == "targets" && summary["violations"] == 0 && summary["targets"][0]["surrounded"] == true);
    assert!(number(&summary["targets"][0]["parallax_sigma_mas"]) < 0.01);
    assert!(folder.table("plan/parallax_dates.csv").iter().all(|row| row.number("sun_distance_deg") > 45.0));
    assert!(folder.read("plan/scenario-parallax.toml").contains("parallax_mas = 1.25"));

    folder.run("simulate plan/scenario.toml --realisations 30 --set monte_carlo.methods=classical --out sim", &[]);
    let [predicted, tallies] = ["plan/targets.csv", "sim/monte_carlo_targets.csv"]
        .map(|table| rows_with(&folder, table, "method", "classical"));
    assert!(predicted.len() == 4 && tallies.len() == 4);
    for coordinate in COORDINATES {
        let [scatter_mas, bias_mas] =
            ["scatter", "bias"].map(|figure| tallies[3].number(&format!("{coordinate}_{figure}_mas")));
        let ratio = scatter_mas / predicted[3].number(&format!("{coordinate}_sigma_mas"));
        // Thirty days give a scatter to 13 %, and so short a session predicts its own errors no better.
        assert!((0.5..2.0).contains(&ratio) && bias_mas.abs() < scatter_mas, "{coordinate}: {ratio}, {bias_mas}");
    }
}

#[test]
fn proposed_calibrators_are_near_and_bright_and_surround_the_target() {
    let folder = Folder::new();
    let sources = [
        ("EAST", 64.0, 65.0, 1.0),
        ("NORTH", 59.0, 66.8, 1.0),
        ("SOUTH", 57.0, 63.2, 1.0),
        // Each of these is nearer than SOUTH.
        ("ONESIDE", 63.5, 66.0, 1.0),
        ("FAINT", 57.5, 63.5, 0.08),
        ("BANNED", 58.5, 64.2, 1.0),
    ];
    let added: String = sources
        .map(|(name, ra, dec, flux)| {
            format!("{{ name = '{name}', ra_deg = {ra}, dec_deg = {dec}, flux_jy = {flux} }},")
        })
        .concat();
    let target = "[[astrometry.targets]]\nname = 'STAR'\nra_deg = 60\ndec_deg = 65";
    write_plan(&folder, &format!("[sources]\nexclude = ['BANNED']\nadd = [{added}]\n{target}"));
    let text = folder.run(SHORT_PLAN, &["plan.toml"]);
    assert!(text.contains("near and bright, and surround it"), "{text}");
    let summary = folder.summary("plan");
    assert_eq!(summary["targets"][0]["calibrators"], serde_json::json!(["EAST", "NORTH", "SOUTH"]));
    assert!(summary["notes"].to_string().contains("STAR is taken to have 0.25 Jy"));
    assert!(folder.read("plan/scenario.toml").contains("\"SOUTH\""));
}

#[test]
fn a_plan_refuses_bad_targets() {
    let folder = Folder::new();
    for (lines, status, phrase) in [
        ("name = 'TARGET'\ncalibrators = ['target']", 2, "TARGET is its own calibrator"),
        ("name = 'TARGIT'", 1, "needs ra_deg and dec_deg"),
        ("name = 'TARGET'\ncalibrators = ['NEARBI']", 1, "the nearest names are NEARBY"),
        ("name = 'TARGET'\nra_deg = 10\ndec_deg = 10", 2, "there is a source TARGET already"),
        ("name = 'A LONG NAME'\nra_deg = 10\ndec_deg = 60", 2, "1 to 16 letters"),
        ("name = 'SOUTH'\nra_deg = 10\ndec_deg = -80", 1, "SOUTH cannot be observed: it never rises"),
        ("name = 'DAY'\nra_deg = 342\ndec_deg = -7", 1, "DAY cannot be observed: it is too near the Sun"),
        ("name = 'TARGET'\ncalibrators = ['SIM0024']", 1, "SIM0024 cannot be observed"),
        (
            "name = 'TARGET'\ncalibrators = ['NEARBY']\n[sources]\nexclude = ['NEARBY']",
            2,
            "NEARBY is in sources.exclude",
        ),
        ("name = 'TARGET'\n[sources]\nonly = ['TARGET']", 1, "no source can be observed together with TARGET"),
    ] {
        write_plan(&folder, &format!("[[astrometry.targets]]\n{lines}"));
        folder.refuse(SHORT_PLAN, &["plan.toml"], status, &[phrase]);
    }
}

/// A target's figures in α cos δ and δ over 50 simulated days.
struct Outcome {
    predicted_uas: [f64; 2],
    scatter_uas: [f64; 2],
}

/// Plans a day of the European twins, each antenna with its own clock, and simulates it 50 times. `lines` give the
/// session's start and the target. The scatter against all calibrators must be 0.7 to 1.4 of the formal error and of
/// the prediction, by both methods. Returns the figures of `arc-network`.
fn on_the_european_twins(lines: &str) -> Outcome {
    let folder = Folder::new();
    let antennas = "['ONSA13NE', 'ONSA13SW', 'WETTZ13N', 'WETTZ13S', 'NYALE13N', 'NYALE13S']";
    folder.write(
        "plan.toml",
        format!("[network]\ncatalogues = '{}'\nantennas = {antennas}\n{lines}", data("sked-catalogues")),
    );
    folder.run("schedule plan.toml --out plan", &[]);
    let methods = "monte_carlo.methods=['classical','arc-network']";
    folder.run(&format!("simulate plan/scenario.toml --realisations 50 --set {methods} --out sim"), &[]);
    let [predicted, tallies] =
        ["plan/targets.csv", "sim/monte_carlo_targets.csv"].map(|table| rows_with(&folder, table, "calibrator", "all"));
    let [_, of_network] = ["classical", "arc-network"].map(|method| {
        let [predicted, tally] =
            [&predicted, &tallies].map(|rows| rows.iter().find(|row| row.text("method") == method).unwrap());
        let outcome = Outcome { predicted_uas: uas(predicted, "sigma"), scatter_uas: uas(tally, "scatter") };
        println!("  {method}: {:.1?}, predicted {:.1?}", outcome.scatter_uas, outcome.predicted_uas);
        for errors_uas in [outcome.predicted_uas, uas(tally, "formal")] {
            let ratios = [0, 1].map(|axis| outcome.scatter_uas[axis] / errors_uas[axis]);
            assert!(ratios.iter().all(|ratio| (0.7..=1.4).contains(ratio)), "{method}: {ratios:?} for {lines}");
        }
        outcome
    });
    of_network
}

/// One figure of both coordinates, in µas.
fn uas(row: &Row, figure: &str) -> [f64; 2] {
    COORDINATES.map(|coordinate| 1e3 * row.number(&format!("{coordinate}_{figure}_mas")))
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn european_twins_measure_a_target_to_12_microarcseconds_as_predicted() {
    let star =
        "[session]\nstart = 2025-01-15T18:00:00\n[[astrometry.targets]]\nname = 'STAR'\nra_deg = 197\ndec_deg = 34";
    let with_three = on_the_european_twins(star);
    assert!(with_three.scatter_uas.iter().all(|&scatter_uas| scatter_uas <= 12.0));
    let with_one = on_the_european_twins(&format!("{star}\ncalibrators = ['1308+328']"));
    for (row, outcome) in [("A target with three calibrators", with_three), ("That target with one", with_one)] {
        let Outcome { predicted_uas: [predicted_east, predicted_north], scatter_uas: [east, north] } = outcome;
        publish(row, "result", format!("{predicted_east:.0}, {predicted_north:.0}; {east:.0}, {north:.0}"));
    }
}
