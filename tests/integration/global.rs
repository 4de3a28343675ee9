//! Global solutions: many sessions, files of normal equations, interruptions, and the exchange formats.

use crate::common::session::Session;
use crate::common::sky::{Differences, among, icrf3, well_observed};
use crate::common::{Folder, data, number, project};
use serde_json::Value;
use std::process::{Command, Stdio};

const METHODS: [&str; 3] = ["classical", "arc-baseline", "arc-network"];

/// Sessions of one true sky on successive days, in `sessions/`.
pub fn sessions(count: usize) -> Folder {
    let folder = Folder::new();
    let sky: String = (0..14)
        .map(|index| format!("{{name='S{index}',ra_deg={},dec_deg={}}},", index * 137 % 360, 25 + index * 17 % 60))
        .collect();
    for day in 1..=count {
        let settings = format!(
            "--set seed={day} --set name=DAY{day} --set schedule.start=2024-03-{day:02} --set errors.sources_mas=0 --set sky.sources=[{sky}]"
        );
        folder.run(&format!("simulate {{}} --out sim {settings}"), &[&project("fixtures/two-source.toml")]);
        folder.write(&format!("sessions/day{day}.csv"), folder.read("sim/session.csv"));
    }
    folder
}

fn same_frames(folder: &Folder, first: &str, second: &str) {
    for method in METHODS {
        assert_eq!(
            folder.read(&format!("{first}/{method}/sources.csv")),
            folder.read(&format!("{second}/{method}/sources.csv"))
        );
    }
}

#[test]
fn run_and_reduce_with_stack_agree_in_any_order_and_on_any_threads() {
    let folder = sessions(4);
    folder.run("run sessions --out all --set weights.source_wander_mas=0", &[]);
    for method in METHODS {
        assert_eq!(folder.solution("all", method)["sessions"], 4);
        let chi_squared =
            Differences::between(&folder.sky(&format!("all/{method}/sources.csv")), &folder.sky("sim/truth.csv"))
                .chi_squared_per_coordinate();
        assert!((0.3..2.5).contains(&chi_squared), "{method} {chi_squared}");
    }
    for day in [3, 1, 4, 2] {
        let mut job = folder.command(
            &format!("reduce sessions/day{day}.csv --out parts/{}.neq --set weights.source_wander_mas=0", 5 - day),
            &[],
        );
        assert!(job.env("RAYON_NUM_THREADS", day.to_string()).output().unwrap().status.success());
    }
    folder.run("stack parts/2.neq parts/4.neq parts/1.neq parts/3.neq --out stacked", &[]);
    same_frames(&folder, "all", "stacked");

    // A copy of a file adds nothing, and a pattern finds the files.
    folder.write("parts/copy.neq", std::fs::read(folder.path("parts/1.neq")).unwrap());
    folder.run("stack parts/*.neq --out twice", &[]);
    same_frames(&folder, "all", "twice");
    assert_eq!(folder.summary("twice")["sessions_unused"].as_array().unwrap().len(), 1);
}

#[test]
fn a_bad_session_is_skipped_and_only_what_changed_is_reduced_again() {
    let folder = sessions(3);
    let good = folder.read("sessions/day3.csv");
    folder.write("sessions/day3.csv", good.replace("[sources]", "[sauces]"));
    folder.refuse("run sessions", &[], 1, &["1 bad session", "day3.csv", "line"]);
    let summary = folder.summary("results");
    assert!(
        summary["sessions_stacked"] == 2
            && summary["sessions_failed"][0]["path"].as_str().unwrap().ends_with("day3.csv")
    );

    folder.write("sessions/day3.csv", &good);
    let kept = |words: &str| {
        folder.run(&format!("reduce sessions --out results/normals {words}"), &[]).matches("up to date").count()
    };
    assert_eq!([kept(""), kept("")], [2, 3]);
    folder.write("sessions/day1.csv", folder.read("sessions/day1.csv").replace("DAY1", "FIRST"));
    assert_eq!([kept(""), kept("--set clocks.degree=1")], [2, 0]);

    folder.write("results/normals/cut.neq", &std::fs::read(project("fixtures/normals/version-1.neq")).unwrap()[..5000]);
    folder.refuse("stack results/normals --out stacked", &[], 1, &["cut.neq", "truncated or damaged"]);
    assert_eq!(folder.summary("stacked")["sessions_stacked"], 3);
}

#[test]
fn a_killed_run_leaves_whole_files_and_resumes_to_the_same_result() {
    let folder = sessions(6);
    let start = std::time::Instant::now();
    folder.run("run sessions --out whole", &[]);
    // The duration only spreads the kills over the run; nothing is asserted of it.
    let duration = start.elapsed();
    let names = |out: &str| {
        folder
            .path(out)
            .read_dir()
            .into_iter()
            .flatten()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect::<Vec<_>>()
    };
    for step in 0..12 {
        let out = format!("killed{step}");
        let mut run = folder
            .command(&format!("run sessions --out {out}"), &[])
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        std::thread::sleep(duration * step / 10);
        run.kill().unwrap();
        run.wait().unwrap();
        let files = names(&format!("{out}/normals"))
            .into_iter()
            .filter(|name| name.ends_with(".neq"))
            .map(|name| format!("normals/{name}"));
        for name in files.chain(["classical/sources.csv", "report.html"].map(String::from)) {
            let [left, whole] = [&out, "whole"].map(|out| std::fs::read(folder.path(format!("{out}/{name}"))).ok());
            assert!(left.is_none() || left == whole, "{out}/{name}");
        }
        folder.write(&format!("{out}/normals/.arcframe-draft-left"), "half");
        folder.run(&format!("run sessions --out {out}"), &[]);
        same_frames(&folder, "whole", &out);
        assert!(!folder.path(format!("{out}/normals/.arcframe-draft-left")).exists());
    }
}

#[test]
fn the_ivs_eop_file_holds_the_estimates_in_its_31_fields() {
    let folder = sessions(1);
    folder.run("run sessions/day1.csv --method classical", &[]);
    let (text, table) = (folder.read("results/classical/eop.eoxy"), &folder.table("results/classical/eop.csv")[0]);
    assert!(text.starts_with("%=IVS-EOP 3.0 UNK ") && text.ends_with("-DATA\n%IVS-EOP 3.0 END\n"));
    let fields: Vec<&str> = text.lines().rev().nth(2).unwrap().split(' ').collect();
    assert_eq!((fields.len(), fields[17]), (31, "DAY1"));
    let columns = [
        (1, "mjd_utc", 1.0),
        (2, "x_pole_mas", 1e3),
        (4, "ut1_minus_utc_ms", 1e3),
        (6, "dy_mas", 1.0),
        (8, "y_pole_sigma_mas", 1e3),
        (20, "x_pole_rate_mas_per_day", 1e3),
        (22, "ut1_minus_utc_rate_ms_per_day", -1e3),
    ];
    for (field, column, factor) in columns {
        assert!((fields[field - 1].parse::<f64>().unwrap() * factor - table.number(column)).abs() < 1e-4, "{column}");
    }
}

#[test]
#[ignore = "needs ARCFRAME_DATA, and ARCFRAME_PYTHON with tests/sinex/requirements.txt"]
fn midgard_reads_our_sinex_and_its_normal_equations_give_our_estimates() {
    let folder = sessions(2);
    // With stale stations, the errors of the pole and UT1 would hold a term that the script does not know.
    folder.run(
        "run {} --out real --set apriori.stations={}",
        &[&data("vgosdb/20APR06XA.tgz"), &data("apriori/vievsTrf.txt")],
    );
    // The script checks the errors against the normal equations, which know nothing of lasting wander.
    folder.run("run sessions --out global --set histories.correlated_errors=false", &[]);
    for (out, kinds, free_directions) in
        [("real/classical", 13, 9), ("real/arc-network", 2, 3), ("real/arc-baseline", 2, 3), ("global/classical", 2, 3)]
    {
        let sources = folder.table(&format!("{out}/sources.csv"));
        let mut python = Command::new(std::env::var_os("ARCFRAME_PYTHON").expect("set ARCFRAME_PYTHON"));
        python.arg(project("tests/sinex/solve.py")).arg(folder.path(format!("{out}/solution.snx")));
        let stations = folder.table("real/classical/stations.csv");
        let output = python
            .args(
                sources.iter().chain(&stations).map(|row| format!("{}={}", row.text("name"), row.text("datum_weight"))),
            )
            .output()
            .unwrap();
        let found: Value = serde_json::from_slice(&output.stdout)
            .unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)));
        println!("{out}: {found}");
        assert!(
            found["version"] == 2.02
                && found["freedom_is_right"] == true
                && found["kinds"].as_array().unwrap().len() == kinds
                && found["free_directions"] == free_directions
        );
        assert!(
            number(&found["estimates_in_sigmas"]) < 0.01
                && number(&found["sigmas_relative"]) < 1e-3
                && number(&found["vtpv_relative"]).abs() < 1e-4
        );
        assert!((number(&found["first_dec_deg"]) - sources[0].number("dec_deg")).abs() < 1e-11);
        assert!(folder.read(&format!("{out}/solution.snx")).lines().all(|line| line.len() <= 80 && line.is_ascii()));
    }
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn the_stack_of_the_real_sessions_is_closer_to_icrf3_than_any_one() {
    let (folder, reference) = (Folder::new(), icrf3());
    print!("{}", folder.run("run {} --out all", &[&data("vgosdb")]));
    assert_eq!(folder.summary("all")["sessions_stacked"], 7);
    for file in crate::common::data_files("vgosdb") {
        let name = std::path::Path::new(&file).file_name().unwrap().to_str().unwrap().split('.').next().unwrap();
        if !folder
            .table("all/sessions.csv")
            .iter()
            .any(|row| row.text("name") == name && row.text("status") == "stacked")
        {
            continue;
        }
        folder.run(&format!("stack all/normals/{name}-*.neq --out one"), &[]);
        let judged = well_observed(&folder.sky("one/classical/sources.csv"));
        for method in ["classical", "arc-network"] {
            let [single, stack] = ["one", "all"].map(|out| folder.sky(&format!("{out}/{method}/sources.csv")));
            let same = among(&among(&single, &judged), &stack);
            let [single_mas, stack_mas] =
                [&single, &stack].map(|sky| Differences::between(&among(sky, &same), &reference).median_mas());
            println!("{name} {method}, {} sources: alone {single_mas:.3} mas, stacked {stack_mas:.3} mas", same.len());
            assert!(stack_mas < single_mas);
        }
    }
}

#[test]
fn sinex_states_its_origin_its_datum_and_its_statistics_as_version_2_02_asks() {
    let folder = Folder::new();
    Session::simulated(&folder, "").run(&folder, "out", "--set output.contact=analyst@example.org");
    let text = folder.read("out/classical/solution.snx");
    let after = |key: &str| text.lines().find_map(|line| line.strip_prefix(&format!(" {key} "))).unwrap().trim();
    assert!(after("CONTACT") == "analyst@example.org" && after("INPUT").contains("CSV") && !after("OUTPUT").is_empty());
    let [observations, unknowns, freedom] = ["OBSERVATIONS", "UNKNOWNS", "DEGREES OF FREEDOM"]
        .map(|what| after(&format!("NUMBER OF {what}")).parse::<i64>().unwrap());
    assert_eq!(freedom, observations - unknowns);
    let (whole, decimals) = after("VARIANCE FACTOR").split_once('.').unwrap();
    assert!(["0", "1"].contains(&whole) && decimals.len() == 15 && decimals.bytes().all(|byte| byte.is_ascii_digit()));
    folder.run("run sim/pipeline.toml session.csv --out arcs --method arc-network", &[]);
    for text in [&text, &folder.read("arcs/arc-network/solution.snx")] {
        crate::common::sinex::assert_covariance_fits_errors(text);
    }
    let station = text.lines().find(|line| line.contains(" STAX ")).unwrap();
    assert_eq!(&station[45..46], "1", "the constraint code: {station}");
}
