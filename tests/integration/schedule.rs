//! `arcframe schedule`, from the plan to the reduced session.

use crate::common::server::{Reply, Server};
use crate::common::{Folder, data, data_files, database, median, number, project, publish};
use crate::plan_goals::records_no_more_than_template;
use serde_json::Value;

const TWINS: &str = "ONSA13NE', 'ONSA13SW', 'WETTZ13N', 'WETTZ13S', 'NYALE13N', 'NYALE13S";

fn network_solution(figures: &Value) -> &Value {
    figures["solutions"].as_array().unwrap().iter().find(|each| each["method"] == "arc-network").unwrap()
}

/// The scatter of the first named arc by `arc-network` over simulations of the plan in `folder`, in mas.
fn arc_scatter_mas(folder: &Folder, realisations: usize) -> f64 {
    let words = format!(
        "simulate plan/scenario.toml --realisations {realisations} --set monte_carlo.methods=arc-network --out sim"
    );
    folder.run(&words, &[]);
    let row = &folder.table("sim/monte_carlo_arcs.csv")[0];
    assert!(row.number("arc_bias_mas").abs() < 4.0 * row.number("arc_scatter_mas") / (realisations as f64).sqrt());
    row.number("arc_scatter_mas")
}

#[test]
fn a_planned_pair_is_simulated_and_reduced_to_the_predicted_error() {
    let folder = Folder::new();
    let words = "schedule {} --set session.duration_h=5 --set goal.trials=1 --set scans.max_data_tb=10 --out plan";
    folder.run(words, &[&project("fixtures/plan/pair.toml")]);
    let (summary, predicted_mas) = (folder.summary("plan"), folder.table("plan/arcs.csv")[0].number("arc_sigma_mas"));
    assert!(
        summary["violations"] == 0
            && summary["observations_below_snr_goal"] == 0
            && number(&summary["simultaneous_pairs"]) > 300.0
    );
    assert!(folder.read("plan/report.html").contains("source structure") && predicted_mas < 0.05, "{predicted_mas}");

    folder.run("simulate plan/scenario.toml --out sim", &[]);
    assert_eq!(folder.read("sim/prediction.csv"), folder.read("plan/prediction.csv"));
    folder.run("run sim/pipeline.toml --method arc-network --out results", &[]);
    let arcs = folder.table("results/arc-network/arcs.csv");
    let arc = arcs.iter().find(|row| [row.text("source_1"), row.text("source_2")] == ["TARGET", "NEARBY"]).unwrap();
    assert!((arc.number("arc_sigma_mas") / predicted_mas - 1.0).abs() < 0.02);
}

#[test]
fn two_sources_alone_give_their_arc_with_an_honest_error_and_no_frame() {
    let folder = Folder::new();
    let words = "schedule {} --set scans.min_length_s=200 --set goal.trials=1 --set sources.only=['TARGET','NEARBY'] --out plan";
    folder.run(words, &[&project("fixtures/plan/pair.toml")]);
    let ratio = arc_scatter_mas(&folder, 24) / folder.table("plan/arcs.csv")[0].number("arc_sigma_mas");
    assert!((0.5..1.5).contains(&ratio), "{ratio}");
    let text = folder
        .run("run sim/pipeline.toml --method classical --method arc-network --method arc-baseline --out results", &[]);
    assert!(
        text.contains("Two sources give an arc and no frame") && text.contains("The arc from TARGET to NEARBY is 1.85"),
        "{text}"
    );
    assert_eq!(
        ["classical", "arc-network"].map(|method| folder.table(&format!("results/{method}/arcs.csv")).len()),
        [1, 1]
    );
}

#[test]
fn the_simulator_takes_a_single_pair_of_sources() {
    let folder = Folder::new();
    let sources = "sky.sources=[{name='A',ra_deg=10,dec_deg=70},{name='B',ra_deg=14,dec_deg=71}]";
    let text = folder.run(&format!("simulate --set {sources} --set schedule.interval_s=600 --out sim"), &[]);
    assert!(
        text.contains("of 2 sources")
            && folder.run("run sim/pipeline.toml --out results", &[]).contains("The arc from A to B is 1.66")
    );
}

#[test]
fn simulate_notes_what_a_schedule_breaks_and_names_stay_text_in_the_report() {
    let folder = Folder::new();
    let template = std::fs::read_to_string(project("fixtures/plan/template.skd")).unwrap();
    folder.write("template.skd", template.replace("EAST ", "<E&T>"));
    folder.run("schedule --set network.template=template.skd --set goal.trials=1 --set sources.only=['SIM0001','SIM0002','SIM0003','SIM0004','SIM0005'] --out plan", &[]);
    let page = folder.read("plan/report.html");
    assert!(page.contains("&lt;E&amp;T&gt;</th>") && !page.contains("<E&T>"));
    let log = |schedule: &str| {
        folder.write("changed.skd", schedule);
        String::from_utf8(
            folder.command("simulate --set schedule.session=changed.skd --out sim", &[]).output().unwrap().stderr,
        )
        .unwrap()
    };
    let schedule = folder.read("plan/schedule.skd");
    assert!(!log(&schedule).contains("a scan of the schedule"));
    assert!(
        log(&schedule.replace("720.0  6", "20.0  6"))
            .contains("at NORTH-A, a scan of the schedule starts before the antenna has slewed")
    );
    assert!(
        log(&schedule.replace("H Na 0 5 80", "H Na 0 x 80"))
            .contains("not checked against its antennas' limits (changed.skd: line")
    );
}

#[test]
fn a_plan_without_sensitivities_needs_a_fixed_length() {
    let folder = Folder::new();
    let template = std::fs::read_to_string(project("fixtures/plan/template.skd")).unwrap();
    folder.write("bare.skd", template.split("$FLUX").next().unwrap());
    let words = "schedule --set network.template=bare.skd --set goal.trials=1 --set sources.only=['SIM0001','SIM0002','SIM0003'] --out plan";
    folder.refuse(words, &[], 1, &["SIM0001 cannot be observed: no flux density", "scans.fixed_length_s"]);
    folder.run(&format!("{words} --set scans.fixed_length_s=45"), &[]);
    assert!(folder.table("plan/scans.csv").iter().all(|row| row.text("duration_s") == "45"));
    folder.refuse("schedule --out plan", &[], 2, &["network.template"]);
    folder.refuse(
        "schedule --set network.template=plan/schedule.skd --set scans.fixed_length_s=45 --out plan",
        &[],
        1,
        &["schedule.skd"],
    );
}

#[test]
fn fetched_catalogues_serve_a_plan_and_a_web_page_replaces_none() {
    let (server, folder) = (Server::start(), Folder::new());
    let catalogue = |name: &str| std::fs::read(project(&format!("fixtures/plan/catalogues/{name}"))).unwrap();
    for name in ["antenna.cat", "position.cat", "mask.cat", "equip.cat.vgos", "source.cat.vgos", "flux.cat.vgos"] {
        server.serve(&format!("/{name}"), [Reply::File(catalogue(name))]);
    }
    server.serve("/equip.cat", [Reply::File(catalogue("equip.cat.vgos"))]);
    server.serve("/source.cat.geodetic.good", [Reply::File(catalogue("source.cat.vgos"))]);
    let fetch = format!("fetch catalogues --retries 0 --mirror {}", server.address);
    folder.run(&fetch, &[]);
    server.serve("/mask.cat", [Reply::File(b"<html><h1>Not here</h1></html>".into())]);
    folder.refuse(&fetch, &[], 1, &["HTML page", "the old file stays"]);
    folder.run("schedule --set network.catalogues=catalogues --set network.antennas=['Na','Ma'] --set session.duration_h=1 --out plan", &[]);
    assert!(folder.read("plan/schedule.vex").contains("horizon_map_el = 5.00 deg : 5.00 deg : 15.00 deg"));
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn every_real_template_gives_a_valid_schedule_and_the_twin_ones_a_better_frame() {
    for path in data_files("schedules").into_iter().filter(|path| path.ends_with(".skd") || path.ends_with(".vex")) {
        let (folder, is_twin) = (Folder::new(), path.ends_with("r1948.skd") || path.ends_with("aust46.skd"));
        // The VLBA's schedule has neither SEFDs nor flux densities.
        let keys = match (is_twin, path.ends_with("rdv71.vex")) {
            (true, _) => "",
            (_, true) => "--set goal.trials=1 --set scans.fixed_length_s=120 --set session.duration_h=6",
            _ => "--set goal.trials=1",
        };
        folder.run(&format!("schedule --set {{}} {keys} --out plan"), &[&format!("network.template={path}")]);
        let ours = folder.summary("plan");
        let [planned, template] = [&ours, &ours["template"]].map(network_solution);
        let [sources, theirs] = [planned, template].map(|solution| number(&solution["sources_estimated"]));
        let ratio = number(&planned["median_error_mas"]) / number(&template["median_error_mas"]);
        println!(
            "{path}: {} pairs, {sources} of {theirs} sources, {ratio:.2} of the template's error",
            ours["simultaneous_pairs"]
        );
        assert!(ours["violations"] == 0 && ours["observations_below_snr_goal"] == 0, "{path}");
        assert!(records_no_more_than_template(&ours, 1.0), "{path}");
        if is_twin {
            let row = if path.ends_with("r1948.skd") { "Our plan for" } else { "The same for AUST46" };
            publish(row, "result", format!("{ratio:.2}"));
            // The same again with one thermal noise for all delays, which gives long scans no credit.
            let [(sources_alike, ours_mas), (theirs_alike, theirs_mas)] =
                [folder.path("plan/schedule.skd").to_str().unwrap(), &path].map(|file| {
                    folder.run("simulate --set {} --out sim", &[&format!("schedule.session={file}")]);
                    let rows = folder
                        .table("sim/prediction.csv")
                        .into_iter()
                        .filter(|row| row.text("method") == "arc-network");
                    let errors_mas: Vec<f64> =
                        rows.map(|row| row.number("ra_cosdec_sigma_mas").hypot(row.number("dec_sigma_mas"))).collect();
                    (errors_mas.len(), median(errors_mas))
                });
            println!("  with 20 ps for all: {sources_alike} of {theirs_alike} sources, {:.2}", ours_mas / theirs_mas);
            assert!(number(&ours["simultaneous_pairs"]) >= 200.0 && sources >= theirs && ratio <= 0.85, "{path}");
            assert!(sources_alike >= theirs_alike && ours_mas <= 0.85 * theirs_mas, "{path}");
        }
    }
}

/// Plans a day on 1053+704 and 1044+719, and returns the arc's predicted error and its scatter, in µas.
fn close_pair_uas(row: &str, antennas: &str, shared_clock: bool) -> [f64; 2] {
    let folder = Folder::new();
    let network =
        format!("catalogues = '{}'\nantennas = ['{antennas}']\nshared_clock = {shared_clock}", data("sked-catalogues"));
    folder.write("plan.toml", format!("[network]\n{network}\n[goal]\npairs = [['1053+704', '1044+719']]\n"));
    folder.run("schedule plan.toml --out plan", &[]);
    let figures_uas =
        [folder.table("plan/arcs.csv")[0].number("arc_sigma_mas"), arc_scatter_mas(&folder, 50)].map(|mas| 1e3 * mas);
    publish(row, "result", format!("{:.0}, {:.0}", figures_uas[0], figures_uas[1]));
    figures_uas
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn european_twins_measure_a_close_arc_to_20_microarcseconds_as_predicted() {
    let [predicted_uas, scatter_uas] = close_pair_uas("The arc from 1053+704", TWINS, true);
    assert!(scatter_uas <= 20.0 && (0.7..=1.4).contains(&(scatter_uas / predicted_uas)));
    for (row, antennas) in
        [("The same with a clock", TWINS), ("The same with one antenna", "ONSA13NE', 'WETTZ13N', 'NYALE13N")]
    {
        let [predicted_uas, scatter_uas] = close_pair_uas(row, antennas, false);
        assert!((0.7..=1.4).contains(&(scatter_uas / predicted_uas)));
    }
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn a_real_session_takes_the_lengths_of_its_scans_from_its_schedule_and_from_no_other() {
    let (folder, session) = (Folder::new(), database("20APR06XA"));
    let key = |name: &str| format!("sites.schedule={}", data(&format!("schedules/{name}")));
    let text = folder.run("inspect {} --set {}", &[&session, &key("20APR06XA-r1941.skd")]);
    assert!(text.contains("6868 observations take their lengths from 20APR06XA-r1941.skd; 0 match none"), "{text}");
    folder.refuse("run {} --set {}", &[&session, &key("twin-r1948.skd")], 1, &["none of its scans is in 20APR06XA"]);
}

#[test]
fn twins_that_the_planner_takes_are_twins_in_a_run_with_default_settings() {
    let folder = Folder::new();
    for file in std::fs::read_dir(project("fixtures/plan/catalogues")).unwrap().map(|file| file.unwrap()) {
        // NORTH-B moves east, to 1.5 km from NORTH-A.
        let text = std::fs::read_to_string(file.path()).unwrap();
        let text = text.replace("2167531.049    746425.402", "2167068.742    747768.039");
        folder.write(&format!("catalogues/{}", file.file_name().display()), text);
    }
    let words =
        "schedule {} --set network.catalogues=catalogues --set session.duration_h=1 --set goal.trials=1 --out plan";
    folder.run(words, &[&project("fixtures/plan/pair.toml")]);
    folder.run("simulate plan/scenario.toml --out sim", &[]);
    let (planned, inspected) =
        (&folder.summary("plan")["simultaneous_pairs"], folder.run("inspect sim/session.csv", &[]));
    let baselines = inspected.lines().filter(|line| line.contains(" – "));
    let pairs: Vec<f64> = baselines.map(|line| line.split_whitespace().next_back().unwrap().parse().unwrap()).collect();
    assert!(pairs.len() == 3 && pairs.iter().sum::<f64>() == number(planned), "{planned}: {inspected}");
}

#[test]
fn a_plan_beyond_a_limit_of_a_session_is_refused() {
    let words = "schedule {} --set session.start=1972-01-01T00:00:00 --out plan";
    Folder::new().refuse(words, &[&project("fixtures/plan/pair.toml")], 2, &["[session]", "1972 to 2099"]);
}

/// The twins of this plan also observe together, so it has baselines of 80 m. A simulation stretches only those between sites.
#[test]
fn the_baselines_within_a_site_bias_neither_the_mean_stretch_nor_the_monte_carlo() {
    let folder = Folder::new();
    let words = "schedule {} --set session.duration_h=5 --set goal.trials=1 --out plan";
    folder.run(words, &[&project("fixtures/plan/pair.toml")]);
    for tie_mm in [0, 5] {
        let settings =
            format!("--set monte_carlo.methods=classical --set monte_carlo.set=['sites.tie_sigma_mm={tie_mm}']");
        folder.run(&format!("simulate plan/scenario.toml --realisations 8 {settings} --out sim"), &[]);
        let results: Value = serde_json::from_str(&folder.read("sim/monte_carlo.json")).unwrap();
        let stretch = &results["methods"][0]["delta_b_ppb"];
        assert!(number(&stretch["bias_over_its_error"]) < 3.0, "{stretch}");
        folder.run("run sim/pipeline.toml --out results", &[]);
        let mean = number(&folder.solution("results", "classical")["delta_b"]);
        assert!((mean - 1e-8).abs() < 3.0 * 1e-9 * number(&stretch["formal_error"]), "{mean}: {stretch}");
    }
}
