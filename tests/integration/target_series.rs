//! Targets through a stack: their series, their motions, and the frame beside them.

use crate::common::{Folder, Row, data, project, publish, rms};
use arcframe::settings::{GivenTarget, SettingsFile};
use arcframe::simulate::{Scenario, Simulation};
use arcframe::stack::{Reduced, Stack};
use arcframe::{Config, Method, Table, ingest::Setup};
use rayon::prelude::*;

const DATES: &str = "[2027-01-05, 2027-04-05, 2027-07-05, 2027-10-05, 2028-01-05, 2028-04-05]";
const PARALLAX_MAS: f64 = 30.0;
const PMRA_MAS_PER_YEAR: f64 = 200.0;
/// The calibrators, as name, right ascension and declination. The star is at 100°, 60°.
const CALIBRATORS: [(&str, f64, f64); 3] = [("C1", 96.0, 59.0), ("C2", 104.0, 59.5), ("C3", 100.5, 62.5)];
const OFFSETS: [&str; 2] = ["ra_cosdec_offset_mas", "dec_offset_mas"];
const SIGMAS: [&str; 2] = ["ra_cosdec_sigma_mas", "dec_sigma_mas"];

/// A scenario of a fast star with so many calibrators, among so many `others` that cover the northern sky.
fn scenario(calibrators: usize, others: usize) -> String {
    let mut sources = Vec::new();
    for (name, ra_deg, dec_deg) in &CALIBRATORS[..calibrators] {
        sources.push(format!("{{ name = '{name}', ra_deg = {ra_deg}, dec_deg = {dec_deg} }}"));
    }
    for number in 0..others {
        let (ra_deg, dec_deg) = ((150 + 137 * number) % 360, 30 + 17 * number % 45);
        sources.push(format!("{{ name = 'S{number}', ra_deg = {ra_deg}, dec_deg = {dec_deg} }}"));
    }
    let names: Vec<&str> = CALIBRATORS[..calibrators].iter().map(|&(name, ..)| name).collect();
    format!(
        "[network]
         antennas_per_site = 1
         sites = [
           {{ name = 'WETTZ', latitude_deg = 49.1, longitude_deg = 12.9 }},
           {{ name = 'NYALE', latitude_deg = 78.9, longitude_deg = 11.9 }},
           {{ name = 'WESTF', latitude_deg = 42.6, longitude_deg = -71.5 }},
           {{ name = 'ISHIO', latitude_deg = 36.2, longitude_deg = 140.2 }},
         ]
         [sky]
         sources = [{}, {{ name = 'STAR', ra_deg = 100, dec_deg = 60 }}]
         [schedule]
         interval_s = 480
         dates = {DATES}
         [errors]
         sources_mas = 0
         [monte_carlo]
         methods = ['classical']
         [[astrometry.targets]]
         name = 'STAR'
         calibrators = {names:?}
         parallax_mas = {PARALLAX_MAS}
         pmra_mas_per_year = {PMRA_MAS_PER_YEAR}
         epoch = 2027.5",
        sources.join(", ")
    )
}

fn simulation(scenario: &str) -> Simulation {
    let folder = Folder::new();
    folder.write("scenario.toml", scenario);
    Simulation::new(&Scenario::load(folder.path("scenario.toml")).unwrap()).unwrap()
}

/// Each date of a simulation, reduced with the settings that `change` makes of its own. That gets the date's number.
fn reduced(simulation: &Simulation, change: impl Fn(usize, &mut Config) + Sync) -> Vec<Reduced> {
    let dates = simulation.each_date();
    let sessions = dates.par_iter().enumerate().map(|(number, date)| {
        let mut config = date.setup().config().clone();
        change(number, &mut config);
        date.session_with(&Setup::new(&config).unwrap(), 0).unwrap().reduce().unwrap()
    });
    sessions.collect()
}

fn stack(config: &Config, sessions: &[Reduced]) -> Stack {
    Setup::new(config).unwrap().stack(sessions.to_vec()).unwrap()
}

/// All dates of a simulation, stacked with its own settings.
fn stack_of(simulation: &Simulation) -> Stack {
    stack(simulation.setup().config(), &reduced(simulation, |_, _| {}))
}

/// One column of the classical rows against one calibrator.
fn column(stack: &Stack, calibrator: &str, name: &str) -> Vec<f64> {
    let table = stack.table(Method::Classical, "targets").unwrap();
    let rows = table.texts("calibrator").unwrap().iter().zip(table.floats(name).unwrap());
    rows.filter(|(against, _)| *against == calibrator).map(|(_, &value)| value).collect()
}

/// The largest difference between two tables in some columns.
fn largest_difference(first: &Table, second: &Table, columns: &[&str]) -> f64 {
    assert_eq!(first.len(), second.len());
    let mut largest: f64 = 0.0;
    for column in columns {
        for (a, b) in first.floats(column).unwrap().iter().zip(second.floats(column).unwrap()) {
            largest = largest.max((a - b).abs());
        }
    }
    largest
}

/// Asserts that the star's parallax and proper motion are within four errors of the truth.
fn assert_true_motion(stack: &Stack) {
    let fitted = stack.motions(Method::Classical)[0].fitted;
    for (measured, truth) in [
        (fitted.parallax_mas.unwrap(), PARALLAX_MAS),
        (fitted.pmra_mas_per_year, PMRA_MAS_PER_YEAR),
        (fitted.pmdec_mas_per_year, 0.0),
    ] {
        assert!((measured.value - truth).abs() < 4.0 * measured.sigma && measured.sigma < 0.3, "{measured:?}");
    }
}

/// Asserts that two frames have the same sources, with positions and errors that agree to a twentieth of an error.
fn assert_same_frame(first: &Stack, second: &Stack) {
    let [first, second] = [first, second].map(|stack| stack.sources(Method::Classical).unwrap());
    assert_eq!(first.texts("name").unwrap(), second.texts("name").unwrap());
    assert!(!first.texts("name").unwrap().contains(&"STAR".to_owned()));
    for (coordinate, sigma) in ["ra_deg", "dec_deg"].into_iter().zip(SIGMAS) {
        for row in 0..first.len() {
            let [position_deg, other_deg] = [&first, &second].map(|table| table.floats(coordinate).unwrap()[row]);
            let [sigma_mas, other_mas] = [&first, &second].map(|table| table.floats(sigma).unwrap()[row]);
            let dec_rad = first.floats("dec_deg").unwrap()[row].to_radians();
            let mas_per_deg = if coordinate == "ra_deg" { 3.6e6 * dec_rad.cos() } else { 3.6e6 };
            let changes_mas = [(position_deg - other_deg) * mas_per_deg, sigma_mas - other_mas];
            assert!(changes_mas.iter().all(|change| change.abs() < 0.05 * sigma_mas), "{changes_mas:?}, {sigma_mas}");
        }
    }
}

#[test]
fn a_star_named_only_in_the_stack_is_followed_as_one_that_was_reduced_as_a_target() {
    let simulation = simulation(&scenario(3, 9));
    let mut config = simulation.setup().config().clone();
    config.global.stations = true;
    let as_target = reduced(&simulation, |_, config| config.weights.source_wander_mas = 0.1);
    let as_source = reduced(&simulation, |_, config| {
        config.weights.source_wander_mas = 0.1;
        config.astrometry.targets.clear();
    });
    assert!(as_source.iter().flat_map(Reduced::warnings).any(|warning| warning.kind() == "source-moved"));
    let (early, late) = (stack(&config, &as_target), stack(&config, &as_source));
    assert!(early.warnings().is_empty() && late.warnings().is_empty(), "{:?}", late.warnings());
    assert_true_motion(&early);
    assert_same_frame(&early, &late);
    let [early_rows, late_rows] = [&early, &late].map(|stack| stack.table(Method::Classical, "targets").unwrap());
    assert!(largest_difference(&early_rows, &late_rows, &[OFFSETS, SIGMAS].concat()) < 0.002);

    // The files alone keep the star out of the frame, and have it followed.
    config.astrometry.targets.clear();
    let unnamed = stack(&config, &as_target);
    assert_eq!(
        unnamed.table(Method::Classical, "motions").unwrap(),
        early.table(Method::Classical, "motions").unwrap()
    );
    assert_eq!(unnamed.sources(Method::Classical).unwrap(), early.sources(Method::Classical).unwrap());
    assert!(unnamed.target_remarks(Method::Classical).any(|remark| remark.to_string().contains("does not name here")));

    // A wander that the stack gives the target adds to its errors.
    config.set("astrometry.targets=[{ name = 'STAR', wander_mas = 0.5 }]").unwrap();
    let wandering = stack(&config, &as_target);
    for (with, without) in column(&wandering, "C1", SIGMAS[0]).into_iter().zip(column(&early, "C1", SIGMAS[0])) {
        assert!((with - without.hypot(0.5)).abs() < 1e-3, "{with}, {without}");
    }
}

#[test]
fn the_other_sources_are_as_if_the_star_stood_still() {
    let moving = scenario(3, 9);
    let still = moving.replace("parallax_mas = 30", "").replace("pmra_mas_per_year = 200", "");
    let (moving, still) = (simulation(&moving), stack_of(&simulation(&still)));
    let told = reduced(&moving, |_, config| {
        config.astrometry.targets[0].parallax_mas = Some(PARALLAX_MAS);
        config.astrometry.targets[0].pmra_mas_per_year = Some(PMRA_MAS_PER_YEAR);
    });
    let moving = stack(moving.setup().config(), &told);
    assert_true_motion(&moving);
    assert_same_frame(&moving, &still);
    // The offsets count from the a priori motion, which the files have kept.
    assert!(rms(column(&moving, "all", OFFSETS[0])) < 0.2 && moving.target_remarks(Method::Classical).count() == 0);
}

/// A catalogue of the sources of a simulation, without the star. Each is `error_mas` from its true position, in a
/// direction of its own.
fn wrong_catalogue(simulation: &Simulation, error_mas: f64) -> String {
    let truth = simulation.truth();
    let mut text = "name,ra_deg,dec_deg\n".to_owned();
    for (index, name) in truth.texts("name").unwrap().iter().enumerate().filter(|(_, name)| *name != "STAR") {
        let [ra_deg, dec_deg] = ["ra_deg", "dec_deg"].map(|column| truth.floats(column).unwrap()[index]);
        let (east, north) = (2.4 * index as f64).sin_cos();
        let error_deg = error_mas / 3.6e6;
        text += &format!(
            "{name},{},{}\n",
            ra_deg + east * error_deg / dec_deg.to_radians().cos(),
            dec_deg + north * error_deg
        );
    }
    text
}

#[test]
fn the_catalogue_shifts_a_series_as_a_whole_even_if_sources_come_and_go() {
    // With other sources the frame fixes the turn, and without them the Earth's orientation does.
    for others in [9, 0] {
        let (simulation, folder) = (simulation(&scenario(3, others)), Folder::new());
        let sessions = reduced(&simulation, |number, config| {
            let missing: &[&str] = match number {
                1 => &["C1"],
                3 => &["C2", "C3"],
                4 if others > 0 => &["S1", "S2"],
                _ => &[],
            };
            config.editing.exclude_sources = missing.iter().map(|&name| name.into()).collect();
        });
        let [right, wrong] = [0.0, 5.0].map(|error_mas| {
            folder.write("catalogue.csv", wrong_catalogue(&simulation, error_mas));
            let mut config = simulation.setup().config().clone();
            config.apriori.sources = Some(folder.path("catalogue.csv"));
            stack(&config, &sessions)
        });
        assert_true_motion(&wrong);
        // The positions against all do not jump, so the fit takes them.
        assert_eq!(
            wrong.table(Method::Classical, "motion_residuals").unwrap().texts("calibrator").unwrap(),
            ["all"; 6]
        );
        assert!(wrong.target_remarks(Method::Classical).any(|remark| remark.to_string().contains("constant shift")));
        for calibrator in ["C1", "C2", "C3", "all"] {
            for name in [OFFSETS, SIGMAS].concat() {
                let changes = column(&wrong, calibrator, name).into_iter().zip(column(&right, calibrator, name));
                let changes_mas: Vec<f64> = changes.map(|(wrong, right)| wrong - right).collect();
                let spread_mas = rms(changes_mas.iter().map(|change_mas| change_mas - changes_mas[0]));
                assert!(spread_mas < 0.005, "{others} others, {calibrator}, {name}: {changes_mas:?}");
            }
        }
    }
}

#[test]
fn a_stack_of_one_session_gives_the_rows_of_its_run() {
    for (calibrators, others) in [(3, 9), (3, 0), (1, 0)] {
        let simulation = simulation(&scenario(calibrators, others));
        let mut config = simulation.setup().config().clone();
        config.weights.source_wander_mas = 0.1;
        config.run.methods.push(Method::ArcNetwork);
        config.astrometry.targets[0].parallax_mas = Some(PARALLAX_MAS);
        if others > 0 {
            config.comparison.pairs = vec![["C2".into(), "C3".into()], ["STAR".into(), "C1".into()]];
        }
        let setup = Setup::new(&config).unwrap();
        let run = simulation.session_with(&setup, 0).unwrap().edit().unwrap().correct().unwrap().run().unwrap();
        let stacked = setup.stack([run.reduce().unwrap()]).unwrap();
        for solution in run.solutions() {
            let (alone, in_stack) =
                (solution.table("targets").unwrap(), stacked.table(solution.method(), "targets").unwrap());
            for column in ["target", "calibrator", "session", "epoch_utc"] {
                assert_eq!(alone.column(column).unwrap(), in_stack.column(column).unwrap());
            }
            let columns = [&OFFSETS[..], &SIGMAS, &["arc_sigma_mas"]].concat();
            let difference_mas = largest_difference(&alone, &in_stack, &columns);
            // The sources that fix the turn are weighted by their errors, which depend a little on the datum.
            let limit_mas = 0.1 * alone.floats("arc_sigma_mas").unwrap().iter().copied().fold(f64::INFINITY, f64::min);
            assert!(difference_mas < limit_mas, "{calibrators} + {others}, {}: {difference_mas}", solution.method());
        }
    }
}

#[test]
fn a_pair_is_followed_and_changes_no_frame() {
    let simulation = simulation(&scenario(3, 9));
    let sessions = reduced(&simulation, |_, _| {});
    let mut config = simulation.setup().config().clone();
    let without = stack(&config, &sessions);
    config.comparison.pairs = vec![["c1".into(), "C2".into()], ["S1".into(), "NOWHERE".into()]];
    let with = stack(&config, &sessions);
    assert_eq!(with.sources(Method::Classical).unwrap(), without.sources(Method::Classical).unwrap());
    let table = with.table(Method::Classical, "targets").unwrap();
    let of_pair = table.texts("target").unwrap().iter().zip(table.texts("calibrator").unwrap());
    assert_eq!(Vec::from_iter(of_pair.filter(|(target, _)| *target != "STAR").map(|(_, against)| against)), ["C2"; 6]);
    let motion = &with.motions(Method::Classical)[1];
    let parallax_mas = motion.fitted.parallax_mas.unwrap();
    assert!(motion.target == "C1" && parallax_mas.value.abs() < 4.0 * parallax_mas.sigma, "{motion:?}");
}

/// Asserts that two rows of `motions.csv` have the same parallax and proper motion, within a hundredth of an error.
fn assert_same_motion(first: &Row, second: &Row) {
    for (name, unit) in [("parallax", "mas"), ("pmra", "mas_per_year"), ("pmdec", "mas_per_year")] {
        let (value, sigma) = (format!("{name}_{unit}"), format!("{name}_sigma_{unit}"));
        for column in [&value, &sigma] {
            let difference = first.number(column) - second.number(column);
            assert!(difference.abs() < 0.01 * first.number(&sigma), "{column}: {first:?}, {second:?}");
        }
    }
}

#[test]
fn sessions_of_a_star_and_its_calibrators_alone_give_a_parallax_that_the_written_series_repeat() {
    for calibrators in [1, 2, 3] {
        let folder = Folder::new();
        folder.write("scenario.toml", scenario(calibrators, 0));
        folder.run("simulate scenario.toml --out sim", &[]);
        let text = folder.run("run sim/pipeline.toml --method classical --method arc-network --out results", &[]);
        assert!(text.lines().nth(2).unwrap().starts_with("STAR: parallax "), "{text}");
        assert!(folder.read("results/report.html").contains("The path on the sky"));
        assert_eq!(folder.summary("results")["sessions_stacked"], 6);
        assert!(text.contains("STAR moves 1.0") && !text.contains("There is no a priori Earth orientation"), "{text}");
        assert_eq!(folder.path("results/classical/sources.csv").exists(), calibrators > 1);
        assert_eq!(text.contains("an arc, but no position angle"), calibrators == 1, "{text}");

        let motion = folder.table("results/classical/motions.csv").remove(0);
        assert!((motion.number("parallax_mas") - PARALLAX_MAS).abs() < 4.0 * motion.number("parallax_sigma_mas"));
        for file in ["STAR.pmpar", "targets.csv"] {
            folder.run(&format!("parallax results/classical/{file} --out again"), &[]);
            assert_same_motion(&motion, &folder.table("again/motions.csv")[0]);
        }
    }
}

#[test]
fn a_short_series_is_written_and_bad_targets_are_refused() {
    let folder = Folder::new();
    folder.write("scenario.toml", scenario(2, 0).replace(DATES, "[2027-01-05, 2027-04-05, 2027-07-05]"));
    folder.run("simulate scenario.toml --out sim", &[]);
    let misspelt = "--set astrometry.targets=[{name='STAB'}] --out refused";
    let unknown = ["no session has observed and solved the target STAB", "the nearest names are STAR"];
    folder.refuse(&format!("run sim/pipeline.toml {misspelt}"), &[], 1, &unknown);

    let text = folder.run("run sim/pipeline.toml --out results", &[]);
    assert!(text.contains("STAR has too few epochs for a fit of its motion: 3, where it takes 4"), "{text}");
    assert_eq!(folder.table("results/classical/targets.csv").len(), 3 * 3);
    assert!(folder.table("results/classical/motions.csv").is_empty());

    folder.refuse(&format!("stack results/normals {misspelt}"), &[], 1, &unknown);
    let stack = "stack results/normals --out refused --set astrometry.targets=[{name='STAR',calibrators=['C9']}]";
    folder.refuse(stack, &[], 1, &["any calibrator of STAR", "C9"]);
    assert!(!folder.path("refused").exists());
    let text = folder.run(&stack.replace("'C9'", "'C1','C9'"), &[]);
    assert!(text.contains("No session has a position for C9, a calibrator of STAR"), "{text}");
}

#[test]
fn only_the_keys_of_a_target_that_change_its_equations_have_it_reduced_again() {
    let folder = Folder::new();
    folder.write("scenario.toml", scenario(1, 0).replace(DATES, "[2027-01-05]"));
    folder.run("simulate scenario.toml --out sim", &[]);
    for (keys, floors, is_kept) in [
        ("", true, false),
        (",hold=['parallax']", false, true),
        (",parallax_mas=30", true, false),
        (",parallax_mas=30,wander_mas=1", true, false),
    ] {
        let settings =
            format!("--set astrometry.targets=[{{name='STAR'{keys}}}] --set astrometry.error_floors={floors}");
        let text = folder.run(&format!("reduce sim/pipeline.toml {settings} --out normals"), &[]);
        assert_eq!(text.contains("up to date"), is_kept, "{keys}");
    }
}

#[test]
fn a_target_is_followed_through_the_files_of_earlier_releases() {
    for version in [1, 2] {
        let mut config = Config::default();
        let old = Reduced::read(project(&format!("fixtures/normals/version-{version}.neq"))).unwrap();
        let frame = stack(&config, std::slice::from_ref(&old)).sources(Method::Classical).unwrap();
        let names = frame.texts("name").unwrap();
        config.astrometry.targets = vec![GivenTarget::new(&names[0], &[&names[1], &names[2]])];
        let followed = stack(&config, &[old]);
        assert_eq!(followed.sources(Method::Classical).unwrap().texts("name").unwrap(), &names[1..]);
        assert!([&names[1], &names[2], "all"].iter().all(|name| column(&followed, name, SIGMAS[0])[0] > 0.0));
    }
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn six_days_of_the_european_twins_give_a_parallax_to_10_microarcseconds() {
    let folder = Folder::new();
    let plan = format!(
        "[network]
         catalogues = '{}'
         antennas = ['ONSA13NE', 'ONSA13SW', 'WETTZ13N', 'WETTZ13S', 'NYALE13N', 'NYALE13S']
         [session]
         start = 2025-01-15T18:00:00
         [goal]
         trials = 1
         [[astrometry.targets]]
         name = 'STAR'
         ra_deg = 197
         dec_deg = 34
         parallax_mas = 1
         pmra_mas_per_year = 5
         pmdec_mas_per_year = -3
         epoch = 2025.5",
        data("sked-catalogues")
    );
    folder.write("plan.toml", plan);
    folder.run("schedule plan.toml --out plan", &[]);
    let mut scenario = Scenario::load(folder.path("plan/scenario-parallax.toml")).unwrap();
    scenario.monte_carlo.methods = vec![Method::Classical];
    let moving = stack_of(&Simulation::new(&scenario).unwrap());

    // The frames are compared with all delays kept. A delay at the limit for outliers may go either way, and that alone
    // moves sources by a tenth of their errors.
    scenario.monte_carlo.set.push("editing.outlier_sigma=0".into());
    let moving_with_all_delays = stack_of(&Simulation::new(&scenario).unwrap());
    scenario.astrometry.targets[0].parallax_mas = None;
    scenario.astrometry.targets[0].pmra_mas_per_year = None;
    scenario.astrometry.targets[0].pmdec_mas_per_year = None;
    assert_same_frame(&moving_with_all_delays, &stack_of(&Simulation::new(&scenario).unwrap()));

    let motion = &moving.motions(Method::Classical)[0];
    let (parallax_mas, formal_mas) = (motion.fitted.parallax_mas.unwrap(), motion.formal.parallax_mas.unwrap());
    assert!(motion.epochs == 6 && formal_mas.sigma <= 0.010, "{formal_mas:?}");
    assert!((parallax_mas.value - 1.0).abs() < 3.0 * parallax_mas.sigma, "{parallax_mas:?}");
    let figure = format!("{:.0} ± {:.0}", 1e3 * (parallax_mas.value - 1.0).abs(), 1e3 * parallax_mas.sigma);
    publish("A parallax from six days", "result", figure);
}
