//! What sets the arc methods apart: errors of Earth orientation, honest errors, and degenerate geometry.

use crate::common::sky::Differences;
use crate::common::{Folder, number};
use serde_json::Value;

const METHODS: [&str; 4] = ["classical", "arc-equatorial", "arc-baseline", "arc-network"];
const ALL: &str = "--method classical --method arc-equatorial --method arc-baseline --method arc-network";
const NOISE_FREE: &str = "simulate --out sim --set noise.enabled=false --set schedule.interval_s=300";
const WHITE: &str = "--set noise.clock_allan=0 --set noise.turbulence_ps=0";

fn error(folder: &Folder, method: &str, case: &str) -> Differences {
    let error = Differences::between(&folder.sky(&format!("out/{method}/sources.csv")), &folder.sky("sim/truth.csv"));
    println!(
        "{case}, {method}: median {:.3} µas, worst {:.3} µas",
        error.median_mas() * 1e3,
        error.largest_mas() * 1e3
    );
    error
}

#[test]
fn single_epochs_do_not_feel_unmodelled_sub_daily_eop() {
    let folder = Folder::new();
    folder.run(&format!("{NOISE_FREE} --set errors.subdaily_mas=10"), &[]);
    let keep_all = "--set editing.outlier_sigma=0 --set editing.keep_bad_fits=true";
    folder.run(&format!("run sim/pipeline.toml --out out {ALL} {keep_all} --set arcs.window_s=0"), &[]);
    let [classical, _, _, network] = METHODS.map(|method| error(&folder, method, "sub-daily EOP of 10 mas"));
    assert!(network.largest_mas() < 0.010 && classical.median_mas() > 0.1);
    // The windows show the wobble: a circle of 10 mas about the a priori pole, which moves by 1 mas a day.
    let windows = folder.table("out/arc-network/orientation.csv");
    let known = windows.iter().filter(|row| row.number("x_pole_sigma_mas").hypot(row.number("y_pole_sigma_mas")) < 2.0);
    let radius_mas = crate::common::median(
        known.map(|row| (row.number("x_pole_mas") - 100.5).hypot(row.number("y_pole_mas") - 349.5)),
    );
    assert!((radius_mas - 10.0).abs() < 0.7, "{radius_mas}");
}

#[test]
fn baseline_arcs_do_not_feel_constant_errors_of_pole_and_ut1() {
    let folder = Folder::new();
    folder.run(&format!("{NOISE_FREE} --set errors.pole_mas=[100,100] --set errors.ut1_mas=100"), &[]);
    folder.run(&format!("run sim/pipeline.toml --out out {ALL}"), &[]);
    assert!(
        METHODS
            .map(|method| error(&folder, method, "EOP off by 100 mas"))
            .iter()
            .all(|error| error.median_mas() < 0.050)
    );
    // With no delay solution to put the Earth right, the arcs are on their own.
    folder.run(
        &format!("run sim/pipeline.toml --out out {ALL} --set arcs.calibration=fitted --set editing.outlier_sigma=0"),
        &[],
    );
    assert!(error(&folder, "arc-baseline", "EOP off by 100 mas, fitted clocks").median_mas() < 0.050);
    assert!(error(&folder, "arc-equatorial", "EOP off by 100 mas, fitted clocks").median_mas() > 1.0);
}

#[test]
fn arcs_need_no_eop_but_the_equatorial_form_needs_the_pole() {
    let folder = Folder::new();
    folder.run(NOISE_FREE, &[]);
    folder
        .run("run sim/pipeline.toml --out out --method arc-baseline --method arc-network --set apriori.eop=none", &[]);
    assert!(["arc-baseline", "arc-network"].iter().all(|method| error(&folder, method, "no EOP").median_mas() < 0.010));
    assert_eq!(folder.solution("out", "arc-baseline")["calibration"], "taken from the arc-network delay solution");
    folder.refuse("run sim/pipeline.toml --method arc-equatorial --set apriori.eop=none", &[], 1, &["needs the pole"]);
    // The cards hold no EOP, so they run as with "none".
    folder.run("run sim/pipeline.toml sim/session.ngs --out out --method arc-network", &[]);
    assert!(error(&folder, "arc-network", "NGS cards").median_mas() < 0.010);
}

#[test]
fn one_linear_step_fails_with_real_clocks() {
    let folder = Folder::new();
    folder.run(&format!("{NOISE_FREE} --set errors.clock_offset_us=10"), &[]);
    let run = "run sim/pipeline.toml --out out --method arc-baseline --set arcs.calibration=fitted --set editing.outlier_sigma=0";
    folder.run(&format!("{run} --set arcs.linear_step=true"), &[]);
    assert!(error(&folder, "arc-baseline", "one step").median_mas() > 1.0);
    folder.run(run, &[]);
    assert!(error(&folder, "arc-baseline", "iterated").median_mas() < 0.01);
}

#[test]
fn with_white_noise_every_method_is_unbiased_and_its_errors_are_honest() {
    let folder = Folder::new();
    print!(
        "{}",
        folder.run(&format!("simulate --out sim --realisations 200 --set schedule.interval_s=300 {WHITE}"), &[])
    );
    crate::validation::publish_scatter(&folder, "White noise");
    let results: Value = serde_json::from_str(&folder.read("sim/monte_carlo.json")).unwrap();
    assert_eq!(results["methods"].as_array().unwrap().len(), 4);
    for method in results["methods"].as_array().unwrap() {
        assert_eq!(method["solved"], 200);
        assert!((0.9..=1.1).contains(&number(&method["sources_mas"]["scatter_over_formal"])), "{method}");
        assert!(number(&method["sources_mas"]["bias_over_its_error"]) < 1.4, "{method}");
    }
}

/// Copies the simulated session, keeping the observations whose pair of sources passes `keep`.
fn thinned(folder: &Folder, mut keep: impl FnMut([usize; 2]) -> bool) {
    let text = folder.read("sim/session.csv");
    let (head, table) = text.split_at(text.find("[observations]").unwrap());
    let lines: Vec<&str> = table.lines().collect();
    let source = |line: &str| line.split(',').find_map(|cell| cell.strip_prefix("SIM")?.parse().ok()).unwrap();
    let epochs = lines[2..].chunk_by(|a, b| a[..19] == b[..19]);
    let kept = epochs.filter(|rows| keep([source(rows[0]), source(rows[rows.len() - 1])])).flatten();
    folder.write(
        "sim/session.csv",
        format!("{head}{}\n", lines[..2].iter().chain(kept).copied().collect::<Vec<_>>().join("\n")),
    );
}

/// Runs the arc methods, whose entries in the summary must pass `check`, and which must write no NaN.
fn each_gives(folder: &Folder, methods: &[&str], check: impl Fn(&Value) -> bool) {
    for method in methods {
        let text = folder.run(
            &format!(
                "run sim/pipeline.toml --out out --method {method} --set arcs.max_separation_s=0 --set arcs.window_s=0"
            ),
            &[],
        );
        assert!(check(&folder.solution("out", method)), "{text}");
        let files = ["sources.csv", "baselines.csv", "arcs.csv", "../report.html", "../summary.json"];
        assert!(
            files.iter().all(|name| !folder.read(&format!("out/{method}/{name}")).contains("NaN"))
                && !text.contains("NaN")
        );
        assert!(
            folder
                .sky(&format!("out/{method}/sources.csv"))
                .values()
                .all(|position| position.covariance_mas2.trace().is_finite())
        );
    }
}

/// The sources that a solution withholds for one kind of cause.
fn withheld<'a>(solution: &'a Value, kind: &str) -> Vec<&'a str> {
    let all = solution["sources_withheld"].as_array().unwrap().iter();
    all.filter(|each| each["detail"]["kind"] == kind).map(|each| each["name"].as_str().unwrap()).collect()
}

#[test]
fn a_source_on_a_single_arc_and_a_sky_in_two_halves_are_named() {
    let folder = Folder::new();
    folder.run("simulate --out sim", &[]);
    let mut seen = false;
    thinned(&folder, |pair| !pair.contains(&3) || !std::mem::replace(&mut seen, true));
    for method in &METHODS[1..] {
        each_gives(&folder, &[method], |solution| withheld(solution, "single-arc").contains(&"SIM0003"));
        assert!(!folder.sky(&format!("out/{method}/sources.csv")).contains_key("SIM0003"));
    }

    folder.run("simulate --out sim", &[]);
    thinned(&folder, |[first, second]| first % 2 == second % 2);
    each_gives(&folder, &METHODS[1..], |solution| !withheld(solution, "unconnected").is_empty());
}

#[test]
fn a_north_south_baseline_and_a_source_at_z_zero_are_named() {
    let folder = Folder::new();
    let sites = |places: &[[i32; 2]]| {
        let site = |[latitude, longitude]: &[i32; 2]| {
            format!("{{name='{latitude}E{longitude}',latitude_deg={latitude},longitude_deg={longitude}}}")
        };
        format!("network.sites = [{}]\n", places.iter().map(site).collect::<Vec<_>>().join(","))
    };
    folder.write("meridian.toml", sites(&[[30, 20], [-30, 20]]));
    folder.run("simulate meridian.toml --out sim", &[]);
    for method in &METHODS[1..3] {
        folder.refuse(
            &format!("run sim/pipeline.toml --method {method}"),
            &[],
            1,
            &["north-south baseline", "no fringe rate"],
        );
    }
    folder.refuse("run sim/pipeline.toml --method arc-network --set arcs.window_s=0", &[], 1, &["three sites"]);

    // On an east-west baseline z is the sine of the declination.
    let source = |index: usize| format!("{{name='Q{index}',ra_deg={},dec_deg={}}}", 60 + 11 * index, index * 23 % 70);
    folder.write(
        "parallel.toml",
        format!(
            "{}sky.sources = [{}]",
            sites(&[[30, 20], [30, 80], [60, 40]]),
            (0..9).map(source).collect::<Vec<_>>().join(",")
        ),
    );
    folder.run("simulate parallel.toml --out sim", &[]);
    each_gives(&folder, &METHODS[1..3], |solution| {
        solution["observations_dropped"]["source_in_baseline_plane"].is_u64()
    });
    let rows = folder.table("out/arc-baseline/residuals.csv");
    let mut flat =
        rows.iter().filter(|row| row.text("source") == "Q0" && row.text("station_2").starts_with("30E80")).peekable();
    assert!(flat.peek().is_some() && flat.all(|row| row.text("status") == "source_in_baseline_plane"));
}
