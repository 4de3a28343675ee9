//! `arc-network` with its spline against `classical`.

use crate::common::sky::{Differences, Sky, among, icrf3, median_error_mas};
use crate::common::{Folder, Row, data, database, median, number, publish};

const BOTH: &str = "--method classical --method arc-network";
const NOISE_FREE: &str = "simulate --out sim --set noise.enabled=false --set schedule.interval_s=300";

/// The sources of both methods that have 50 delays in `classical`, or 20 if fewer than 20 sources have that.
/// Those of `arc-network` must be 97 % as many, and their median error at most `limit` times as large.
fn as_precise(folder: &Folder, case: &str, limit: f64) -> [Sky; 2] {
    let [classical, arcs] = ["classical", "arc-network"].map(|method| folder.sky(&format!("out/{method}/sources.csv")));
    let with =
        |least: usize| -> Sky { classical.clone().into_iter().filter(|each| each.1.observations >= least).collect() };
    let judged = Some(with(50)).filter(|sky| sky.len() >= 20).unwrap_or_else(|| with(20));
    let ours = among(&arcs, &judged);
    let [classical_mas, arcs_mas] = [&judged, &ours].map(median_error_mas);
    let ratio = arcs_mas / classical_mas;
    println!(
        "{case}: {} of {} sources, errors {classical_mas:.3} and {arcs_mas:.3} mas, {ratio:.2} times",
        ours.len(),
        judged.len()
    );
    assert!(
        ratio <= limit && 100 * ours.len() >= 97 * judged.len() && 100 * arcs.len() >= 97 * classical.len(),
        "{case}"
    );
    [judged, ours]
}

fn simulated(settings: &str, paths: &[&str]) -> Folder {
    let folder = Folder::new();
    folder.run(&format!("simulate --out sim {settings}"), paths);
    folder.run(&format!("run sim/pipeline.toml --out out {BOTH}"), &[]);
    folder
}

fn against_truth(folder: &Folder, method: &str) -> Differences {
    Differences::between(&folder.sky(&format!("out/{method}/sources.csv")), &folder.sky("sim/truth.csv"))
}

#[test]
fn a_survey_that_dwells_on_patches_keeps_its_sources() {
    let folder = simulated("--set schedule.dwell_min=10 --set sky.count=250 --set network.antennas_per_site=1", &[]);
    as_precise(&folder, "survey", 1.2);
    let [classical, arcs] = ["classical", "arc-network"].map(|method| against_truth(&folder, method));
    println!(
        "survey: {:.3} and {:.3} mas from the truth, χ² {:.2}",
        classical.median_mas(),
        arcs.median_mas(),
        arcs.chi_squared_per_coordinate()
    );
    assert!(
        arcs.0.len() > 230
            && arcs.median_mas() <= 1.15 * classical.median_mas()
            && arcs.chi_squared_per_coordinate() < 2.0
    );
}

#[test]
fn two_sites_with_twins_are_solved_with_or_without_earth_orientation() {
    let sites =
        "[{name='WESTF',latitude_deg=42.6,longitude_deg=-71.5},{name='WETTZ',latitude_deg=49.1,longitude_deg=12.9}]";
    let folder = simulated(&format!("--set network.sites={sites}"), &[]);
    let [_, with] = as_precise(&folder, "two sites", 1.5);
    let [classical_mas, arcs_mas] =
        ["classical", "arc-network"].map(|method| median_error_mas(&folder.sky(&format!("out/{method}/sources.csv"))));
    publish("Twins at two sites", "result", format!("{:.2}", arcs_mas / classical_mas));
    assert!(against_truth(&folder, "arc-network").chi_squared_per_coordinate() < 2.0);
    folder.run("run sim/pipeline.toml --out out --method arc-network --set apriori.eop=none", &[]);
    let without = among(&folder.sky("out/arc-network/sources.csv"), &with);
    assert!(Differences::between(&without, &with).median_mas() < 0.2 * median_error_mas(&with));
}

#[test]
fn a_third_site_that_leaves_early_costs_the_other_two_nothing() {
    let sites = "[{name='WESTF',latitude_deg=42.6,longitude_deg=-71.5},{name='WETTZ',latitude_deg=49.1,longitude_deg=12.9},\
        {name='NYALE',latitude_deg=78.9,longitude_deg=11.9,single=true}]";
    let folder = Folder::new();
    folder.run(&format!("simulate --out sim --set network.sites={sites}"), &[]);
    let gone = "editing.exclude_spans=[{from=2024-03-01T02:00:00,to=2024-03-02T00:00:00,station='NYALE-A'}]";
    folder.run(&format!("run sim/pipeline.toml --out out {BOTH} --set {gone}"), &[]);
    as_precise(&folder, "a third site for 2 h", 1.5);
}

#[test]
fn the_spline_takes_up_a_wobble_and_shows_it_with_the_spin() {
    let folder = Folder::new();
    folder.run(&format!("{NOISE_FREE} --set errors.subdaily_mas=10"), &[]);
    // The classical fit is poor, so only `arc-network` gives positions unless that is overridden.
    let run = format!("run sim/pipeline.toml --out out {BOTH} --set editing.outlier_sigma=0");
    folder.run(&run, &[]);
    assert!(
        folder.sky("out/classical/sources.csv").is_empty() && !folder.sky("out/arc-network/sources.csv").is_empty()
    );
    folder.run(&format!("{run} --set editing.keep_bad_fits=true"), &[]);
    let [classical, arcs] = ["classical", "arc-network"].map(|method| against_truth(&folder, method).median_mas());
    publish("No noise", "classical", format!("{:.0}", classical * 1e3));
    publish("No noise", "arc-network", format!("{:.1}", arcs * 1e3));
    assert!(arcs < 0.010 && classical > 1.0);
    // The simulated pole is 100 and 350 mas at the start, and moves by 1 mas a day in each coordinate.
    let series = folder.table("out/arc-network/orientation.csv");
    assert_eq!(series.len(), 49);
    for (step, row) in (0..).zip(&series) {
        let days = f64::from(step) / 48.0;
        let radius_mas = (row.number("x_pole_mas") - 100.0 - days).hypot(row.number("y_pole_mas") - 350.0 + days);
        assert!((radius_mas - 10.0).abs() < 0.1 && row.number("x_pole_sigma_mas") < 1.0, "{row:?}");
    }
    assert!(folder.read("out/report.html").contains("x pole (mas)"));

    folder.run(NOISE_FREE, &[]);
    folder.run("run sim/pipeline.toml --out out --method arc-network", &[]);
    assert!((number(&folder.solution("out", "arc-network")["delta_omega"]) - 5e-9).abs() < 1e-12);
}

#[test]
fn the_stated_move_without_sub_daily_eop_is_that_of_a_second_run() {
    let folder = Folder::new();
    // With good a priori values the model is evaluated once, as for a real session.
    folder.run(&format!("{NOISE_FREE} --set errors.sources_mas=1"), &[]);
    let run = format!(
        "run sim/pipeline.toml {BOTH} --method arc-baseline --method arc-equatorial --set editing.outlier_sigma=0"
    );
    folder.run(&format!("{run} --out on"), &[]);
    folder.run(&format!("{run} --out off --set model.subdaily_eop=false"), &[]);
    for method in ["classical", "arc-network", "arc-baseline", "arc-equatorial"] {
        let [on, off] = ["on", "off"].map(|out| folder.table(&format!("{out}/{method}/sources.csv")));
        let apart = |(a, b): (&Row, &Row)| {
            ["ra_cosdec_offset_mas", "dec_offset_mas"].map(|name| a.number(name) - b.number(name))
        };
        let moved_uas = 1e3 * median(on.iter().zip(&off).map(apart).map(|[east, north]| east.hypot(north)));
        let stated_uas = number(&folder.solution("on", method)["subdaily_eop_shift_uas"]);

        assert!((stated_uas - moved_uas).abs() < 0.02 * moved_uas + 0.02, "{method}: {stated_uas} {moved_uas}");
    }
}

#[test]
fn long_gaps_short_sessions_and_any_knot_interval_are_sound() {
    let folder = Folder::new();
    folder.run(NOISE_FREE, &[]);
    let gap =
        |from: &str, to: &str| format!("editing.exclude_spans=[{{from=2024-03-01T{from}:00,to=2024-03-01T{to}:00}}]");
    let knots = ["arcs.knot_interval_min=10".into(), "arcs.knot_interval_min=14400".into()];
    for setting in [gap("04:00", "19:00"), gap("03:30", "23:59")].into_iter().chain(knots) {
        folder.run(&format!("run sim/pipeline.toml --out out --method arc-network --set {setting}"), &[]);
        let error = against_truth(&folder, "arc-network");
        assert!(error.0.len() > 15 && error.median_mas() < 0.02, "{setting}: {} {}", error.0.len(), error.median_mas());
        assert!(folder.table("out/arc-network/orientation.csv").iter().all(|row| row.number("observations") > 0.0));
    }
}

pub const DAY_LONG: [&str; 9] = [
    "14MAY06XA",
    "19JAN02XA",
    "19JUL24XA",
    "20APR01XA",
    "20APR02XE",
    "20APR06XA",
    "20DEC22VG",
    "20230511-r41102",
    "20230315-r41094",
];

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn real_days_are_as_precise_as_classical_and_do_not_feel_sub_daily_eop() {
    let (reference, mut pooled) = (icrf3(), [Differences(Default::default()), Differences(Default::default())]);
    for name in DAY_LONG {
        let (folder, path) = (Folder::new(), database(name));
        folder.run(&format!("run {{}} --out out {BOTH}"), &[&path]);
        folder.run(&format!("run {{}} --out off {BOTH} --set model.subdaily_eop=false"), &[&path]);
        let skies = as_precise(&folder, name, 1.135);
        for ((mut sky, method), pooled) in skies.into_iter().zip(["classical", "arc-network"]).zip(&mut pooled) {
            let off = among(&folder.sky(&format!("off/{method}/sources.csv")), &sky);
            let moves = Differences::between(&off, &sky);
            let [moved_uas, most_uas] = [moves.median_mas(), moves.largest_mas()].map(|mas| mas * 1e3);
            // It has moved by 57 mas.
            sky.retain(|name, _| !["3C48", "0134+329"].contains(&name.as_str()));
            let apart = Differences::between(&sky, &reference);
            let (median_mas, chi_squared) = (apart.median_mas(), apart.chi_squared_per_coordinate());
            println!(
                "  {method}: {median_mas:.2} mas from ICRF3, χ² {chi_squared:.1}; moves {moved_uas:.1} µas, at most {most_uas:.1}"
            );
            assert!(method == "classical" || moved_uas < 0.25 && most_uas < 1.0);
            pooled.0.extend(apart.0);
        }
    }
    let [classical_mas, arcs_mas] = pooled.each_ref().map(Differences::median_mas);
    let chi_squared = pooled.each_ref().map(Differences::chi_squared_per_coordinate);
    println!("pooled, {} sources: {classical_mas:.3} and {arcs_mas:.3} mas, χ² {chi_squared:.2?}", pooled[1].0.len());
    assert!(arcs_mas <= 1.15 * classical_mas && chi_squared[1] < 2.0);
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn their_stack_and_a_vlba_schedule_are_as_precise_too() {
    let check = |folder: &Folder, case: &str, reference: &Sky| {
        let [classical, arcs] = as_precise(folder, case, 1.2).map(|mut sky| {
            sky.retain(|name, _| !["3C48", "0134+329"].contains(&name.as_str()));
            Differences::between(&sky, reference)
        });
        let chi_squared = [&classical, &arcs].map(Differences::chi_squared_per_coordinate);
        println!(
            "  {:.3} and {:.3} mas from the reference, χ² {chi_squared:.2?}",
            classical.median_mas(),
            arcs.median_mas()
        );
        assert!(arcs.median_mas() <= 1.15 * classical.median_mas() && chi_squared[1] < 2.0);
    };
    let (folder, paths) = (Folder::new(), DAY_LONG.map(database));
    folder.run(&format!("run {} --out out {BOTH}", "{} ".repeat(paths.len())), &paths.each_ref().map(String::as_str));
    check(&folder, "stack", &icrf3());
    let folder = simulated("--set schedule.session={}", &[&data("schedules/rdv71.vex")]);
    check(&folder, "rdv71", &folder.sky("sim/truth.csv"));
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn the_series_of_cont14_recovers_the_ocean_tides() {
    let (folder, path) = (Folder::new(), database(DAY_LONG[0]));
    folder.run("run {} --out on --method arc-network", &[&path]);
    folder.run("run {} --out off --method arc-network --set model.subdaily_eop=false", &[&path]);
    let [on, off] = ["on", "off"].map(|out| folder.table(&format!("{out}/arc-network/orientation.csv")));
    for (column, to_uas) in
        [("x_pole_from_trend_mas", 1e3), ("y_pole_from_trend_mas", 1e3), ("ut1_from_trend_ms", 15_041.0)]
    {
        // With the model on, the series holds what the model misses. The two runs differ by the model.
        let [missed, found] = [&on, &off].map(|rows| {
            nalgebra::DVector::from_iterator(rows.len(), rows.iter().map(|row| row.number(column) * to_uas))
        });
        let [missed, found] = [missed, found].map(|series| series.add_scalar(-series.mean()));
        let model = &found - &missed;
        let [model_uas, missed_uas] = [&model, &missed].map(|series| series.variance().sqrt());
        let correlation = found.normalize().dot(&model.normalize());
        println!(
            "{column}: the model has {model_uas:.0} µas rms, the series is {missed_uas:.0} from it, correlation {correlation:.2}"
        );
        assert!(correlation > 0.7 && missed_uas < model_uas);
    }
}
