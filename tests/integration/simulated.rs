//! Simulated sessions give back what was put into them.

use crate::common::sky::Differences;
use crate::common::{Folder, median, number, project};

const NOISE_FREE: &str =
    "simulate --out sim --set noise.enabled=false --set errors.sources_mas=50 --set schedule.interval_s=300";

/// Checks one method of the run in `out` against the scenario's default ΔB and ΔΩ.
fn recovers(folder: &Folder, method: &str, case: &str) {
    let error = Differences::between(&folder.sky(&format!("out/{method}/sources.csv")), &folder.sky("sim/truth.csv"));
    let baselines = folder.table(&format!("out/{method}/baselines.csv"));
    let worst = |column: &str, truth: f64| {
        let given = baselines.iter().filter(|row| !row.text(column).is_empty());
        given.map(|row| (row.number(column) - truth).abs()).fold(0.0, f64::max)
    };
    let solution = folder.solution("out", method);
    let scale = worst("delta_b", 1e-8).max((number(&solution["delta_b"]) - 1e-8).abs());
    let spin = worst("delta_omega", 5e-9).max((number(&solution["delta_omega"]) - 5e-9).abs());
    println!("{case}, {method}: sources within {:.3} µas, ΔB {scale:.1e}, ΔΩ {spin:.1e}", error.largest_mas() * 1e3);
    assert!(error.0.len() >= 35 && error.largest_mas() < 1e-3 && scale < 1e-11 && spin < 1e-11);
}

#[test]
fn a_noise_free_two_source_session_gives_back_sources_scale_and_spin() {
    let folder = Folder::new();
    folder.run(NOISE_FREE, &[]);
    folder.run("run sim/pipeline.toml --out out --method classical --method arc-baseline", &[]);
    recovers(&folder, "classical", "twins");
    recovers(&folder, "arc-baseline", "twins");
    folder.run("run sim/pipeline.toml --out out --method arc-equatorial", &[]);
    recovers(&folder, "arc-equatorial", "twins");
    folder.run("run sim/pipeline.toml --out out --method classical --set estimate.use_rates=true", &[]);
    recovers(&folder, "classical", "twins, with rates");
}

#[test]
fn clocks_of_tens_of_microseconds_are_fitted_to_the_arcs_themselves() {
    let folder = Folder::new();
    folder.run(&format!("{NOISE_FREE} --set errors.clock_offset_us=50"), &[]);
    folder.run("run sim/pipeline.toml --out out --method arc-baseline --set arcs.calibration=fitted", &[]);
    assert_eq!(folder.solution("out", "arc-baseline")["calibration"], "fitted to the arcs");
    recovers(&folder, "arc-baseline", "twins, fitted clocks");
}

#[test]
fn successive_pairs_give_back_the_sources() {
    let folder = Folder::new();
    folder.run(&format!("{NOISE_FREE} --set network.antennas_per_site=1 --set schedule.interval_s=120"), &[]);
    folder
        .run("run sim/pipeline.toml --out out --method arc-baseline --method arc-equatorial --method arc-network", &[]);
    for method in ["arc-baseline", "arc-equatorial", "arc-network"] {
        recovers(&folder, method, "one antenna per site");
    }
    assert!(
        folder
            .table("out/arc-baseline/arcs.csv")
            .iter()
            .all(|arc| (120.0..=600.0).contains(&arc.number("separation_s")))
    );
}

#[test]
fn both_datums_give_the_same_frame() {
    let folder = Folder::new();
    let example = project("pipeline.toml");
    folder.run("run {} --out free", &[&example]);
    folder.run("run {} --out fixed --set datum.kind=fixed --set datum.sources=['SIM0003','SIM0008']", &[&example]);
    for method in ["classical", "arc-baseline"] {
        let [free, fixed] = ["free", "fixed"].map(|out| format!("{out}/{method}/sources.csv"));
        // The two frames are turned by about 10 mas, and so differ by 10⁻⁴ of that in aberration.
        assert!(Differences::between(&folder.sky(&free), &folder.sky(&fixed)).largest_mas() < 4e-3);
        let rows = folder.table(&fixed);
        let held = |column: &str| rows.iter().filter(|row| row.number(column) == 0.0).count();
        assert_eq!(held("ra_cosdec_offset_mas") + held("dec_offset_mas"), 3);
        assert_eq!(held("ra_cosdec_sigma_mas") + held("dec_sigma_mas"), 3);
    }
}

#[test]
fn the_example_runs_and_its_resolved_configuration_repeats_it() {
    let folder = Folder::new();
    let text = folder.run("run {} --out first", &[&project("pipeline.toml")]);
    assert!(text.lines().any(|line| line.contains("classical") && line.contains("arc-baseline")), "{text}");
    let truth = folder.sky(&project("fixtures/two-source/truth.csv"));
    folder.run("run first/resolved.toml --out second", &[]);
    for method in ["classical", "arc-baseline"] {
        let sources = |out: &str| format!("{out}/{method}/sources.csv");
        assert!(
            (0.3..2.0)
                .contains(&Differences::between(&folder.sky(&sources("first")), &truth).chi_squared_per_coordinate())
        );
        assert_eq!(folder.read(&sources("first")), folder.read(&sources("second")));
        let solution = folder.solution("first", method);
        let dropped: f64 = solution["observations_dropped"].as_object().unwrap().values().map(number).sum();
        assert_eq!(
            number(&solution["observations_used"]) + dropped,
            number(&folder.summary("first")["session"]["observations"])
        );
    }
    let inputs = folder.summary("first")["inputs"].clone();
    assert!(inputs.as_array().unwrap().iter().any(|input| input["path"].as_str().unwrap().ends_with("session.csv")
        && input["sha256"].as_str().unwrap().len() == 64));
}

#[test]
fn the_model_lists_each_term_and_a_switch_zeroes_it() {
    let folder = Folder::new();
    let session = project("fixtures/two-source/session.csv");
    folder.run("model {} --out on.csv", &[&session]);
    folder.run("model {} --out off.csv --set model.solid_tide=false", &[&session]);
    for (on, off) in folder.table("on.csv").iter().zip(&folder.table("off.csv")) {
        for term in ["geometric", "gravitational", "solid_tide", "pole_tide", "subdaily_eop"] {
            assert!(on.number(&format!("{term}_s")) != 0.0 && on.number(&format!("{term}_rate")) != 0.0);
        }
        for term in ["axis_offset", "ocean_loading", "thermal_expansion", "ionosphere", "cable"] {
            assert_eq!(on.number(&format!("{term}_s")), 0.0);
        }
        assert_eq!(off.number("solid_tide_s"), 0.0);
        assert!((on.number("total_s") - off.number("total_s") - on.number("solid_tide_s")).abs() < 1e-15);
    }
}

#[test]
fn a_scenario_beyond_a_limit_of_a_session_is_refused_before_anything_is_written() {
    let folder = Folder::new();
    let site = |n: usize| format!("[[network.sites]]\nname = 'S{n}'\nlatitude_deg = {}\nlongitude_deg = {n}\n", n % 60);
    let source = |n: usize| format!("[[sky.sources]]\nname = 'Q{n}'\nra_deg = {}\ndec_deg = {}\n", n % 360, n / 360);
    let sites = |count: usize| (0..count).map(site).collect::<String>();
    for (scenario, phrase) in [
        (format!("network.antennas_per_site = 1\n{}", sites(101)), "101 antennas, and the limit is 100"),
        (sites(51), "102 antennas"),
        ((0..5001).map(source).collect(), "5001 sources, and the limit is 5000"),
        (format!("schedule.duration_h = 240\n{}", sites(50)), "million observations"),
        ("schedule.start = 2099-12-31T12:00:00".into(), "1972 to 2099"),
        ("schedule.start = 1972-01-01T12:00:00".into(), "1972 to 2099"),
    ] {
        folder.write("large.toml", scenario);
        folder.refuse("simulate large.toml --out sim", &[], 2, &[phrase]);
    }
    assert!(!folder.path("sim").exists());
}

#[test]
fn the_monte_carlo_counts_the_fits_that_a_run_withholds() {
    let folder = Folder::new();
    let words = "simulate --out sim --realisations 2 --set errors.subdaily_mas=10 --set schedule.interval_s=300";
    folder.run(&format!("{words} --set monte_carlo.methods=classical"), &[]);
    let sources = folder.table("sim/monte_carlo.csv");
    assert!(sources.len() > 30 && sources.iter().all(|row| row.number("realisations") == 2.0));
    assert!(median(sources.iter().map(|row| row.number("dec_bias_mas").abs())) > 0.3);
}

/// Plans the first tutorial's day with some `changes`, and solves it in 40 turbulent simulations. Their tables are in `sim`.
fn turbulent_days(changes: &str) -> Folder {
    let folder = Folder::new();
    folder.run(
        &format!("schedule {{}} --out plan --set goal.trials=1 {changes}"),
        &[&project("fixtures/plan/pair.toml")],
    );
    folder.run("simulate plan/scenario.toml --out sim --realisations 40 --set monte_carlo.methods=classical", &[]);
    folder
}

/// Checks that the scatter of a `quantity` in a table of the Monte Carlo is about its formal error, in the median row.
fn scatters_as_its_error(folder: &Folder, table: &str, quantity: &str) {
    let (scatter, formal) = (format!("{quantity}_scatter_mas"), format!("{quantity}_formal_mas"));
    let ratio = median(folder.table(table).iter().map(|row| row.number(&scatter) / row.number(&formal)));
    println!("{quantity}: scatter over formal error {ratio:.2}");
    assert!((0.7..1.4).contains(&ratio), "{quantity}: {ratio}");
}

const SINGLE_ANTENNAS: &str = r#"--set network.antennas=["NORTH-A","MIDDLE-A","WEST-A"]"#;

#[test]
fn twins_that_stay_on_a_pair_have_honest_errors_in_turbulence() {
    let folder = turbulent_days("");
    scatters_as_its_error(&folder, "sim/monte_carlo.csv", "ra_cosdec");
    scatters_as_its_error(&folder, "sim/monte_carlo.csv", "dec");
    scatters_as_its_error(&folder, "sim/monte_carlo_arcs.csv", "arc");
}

#[test]
fn antennas_that_switch_within_a_pair_have_honest_errors_in_turbulence() {
    let folder = turbulent_days(SINGLE_ANTENNAS);
    scatters_as_its_error(&folder, "sim/monte_carlo.csv", "ra_cosdec");
    scatters_as_its_error(&folder, "sim/monte_carlo.csv", "dec");
    scatters_as_its_error(&folder, "sim/monte_carlo_arcs.csv", "arc");
}

#[test]
fn a_frame_of_few_sources_in_quick_turns_has_honest_errors_in_turbulence() {
    let folder = turbulent_days(&format!("{SINGLE_ANTENNAS} --set goal.pairs=[]"));
    scatters_as_its_error(&folder, "sim/monte_carlo.csv", "ra_cosdec");
    scatters_as_its_error(&folder, "sim/monte_carlo.csv", "dec");
}
