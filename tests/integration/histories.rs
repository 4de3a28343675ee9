//! The sources' histories, in a simulated decade and in real sessions.

use crate::common::session::Session;
use crate::common::sky::{Differences, Position, Sky};
use crate::common::{Folder, Row, data, publish, rms};
use arcframe::simulate::{Scenario, Simulation};
use arcframe::{Config, Method, ingest::Setup, settings::SettingsFile, stack::Reduced};
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

const SOURCES: usize = 30;
const JUMPER: usize = 7;
const JUMP_MAS: f64 = 3.0;

/// A source of the simulated sky.
struct Truth {
    ra_deg: f64,
    dec_deg: f64,
    wander_mas: f64,
    motion_uas_per_year: [f64; 2],
}

fn truth(source: usize) -> Truth {
    let moves = f64::from(source % 6 == 2);
    Truth {
        ra_deg: source as f64 * 137.507_764 % 360.0,
        dec_deg: (1.4 * (source as f64 + 0.5) / SOURCES as f64 - 0.45).asin().to_degrees(),
        wander_mas: [0.03, 0.06, 0.1, 0.15, 0.8][source % 5],
        motion_uas_per_year: [60.0 * moves, -(source as f64) * 2.0 * moves],
    }
}

/// One simulated day of some `sources`, each a TOML table, reduced with the usual wander.
fn reduced_day(number: usize, start: arcframe::Epoch, sources: Vec<String>) -> Reduced {
    let mut scenario = Scenario::default();
    for assignment in [
        format!("sky.sources=[{}]", sources.join(",")),
        format!("schedule.start={start}"),
        format!("seed={number}"),
        format!("name=D{number}"),
        "errors.sources_mas=0".into(),
        "network.antennas_per_site=1".into(),
        "schedule.interval_s=360".into(),
        "monte_carlo.set=['run.methods=classical', 'weights.source_wander_mas=0.1']".into(),
    ] {
        scenario.set(&assignment).unwrap();
    }
    Simulation::new(&scenario).unwrap().session(0).unwrap().reduce().unwrap()
}

/// So many sessions in ten years, each of half the sky and reduced with the usual wander.
/// The jump is after three fifths of them.
fn decade(sessions: usize) -> Vec<Reduced> {
    let session = |number: usize| {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(number as u64);
        let days = (3650 * number / sessions) as f64;
        let years = (days - 1825.0 * (1.0 - 1.0 / sessions as f64)) / 365.25;
        let seen: Vec<usize> = (0..SOURCES).filter(|&index| index == JUMPER || random.random()).collect();
        let source = |index: usize| {
            let own = truth(index);
            let [east_mas, north_mas] = own.motion_uas_per_year.map(|motion| {
                motion * 1e-3 * years + own.wander_mas * random.sample::<f64, _>(rand_distr::StandardNormal)
            });
            let north_mas = north_mas - JUMP_MAS * f64::from(index == JUMPER && 5 * number < 3 * sessions);
            let (ra_deg, dec_deg) =
                (own.ra_deg + 1.0 + east_mas / 3.6e6 / own.dec_deg.to_radians().cos(), own.dec_deg + north_mas / 3.6e6);
            format!("{{name='S{index}',ra_deg={ra_deg},dec_deg={dec_deg}}}")
        };
        let start = "2010-01-01".parse::<arcframe::Epoch>().unwrap().after(days * 86_400.0 + 60.0);
        reduced_day(number, start, seen.into_iter().map(source).collect())
    };
    (0..sessions).into_par_iter().map(session).collect()
}

fn stacked(folder: &Folder, sessions: &[Reduced], out: &str, apply: bool) {
    let mut config = Config::default();
    config.histories.apply = apply;
    // These tests judge the weights, so they take the formal errors.
    config.histories.correlated_errors = false;
    let stack = Setup::new(&config).unwrap().stack(sessions.to_vec()).unwrap();
    assert_eq!(stack.methods(), [Method::Classical]);
    stack.report().unwrap().write(folder.path(out)).unwrap();
}

fn index(row: &Row) -> usize {
    row.text("name")[1..].parse().unwrap()
}

/// Returns the frame's median distance from the truth, over that with one wander for all.
fn check_decade(sessions: usize) -> f64 {
    let (folder, reduced) = (Folder::new(), decade(sessions));
    stacked(&folder, &reduced, "own", true);
    stacked(&folder, &reduced, "one", false);
    let histories = folder.table("own/classical/histories.csv");
    let motions = histories.iter().flat_map(|row| {
        let off = |(name, truth): (&str, f64)| {
            (row.number(&format!("{name}_motion_uas_per_year")) - truth)
                / row.number(&format!("{name}_motion_sigma_uas_per_year"))
        };
        ["ra_cosdec", "dec"].into_iter().zip(truth(index(row)).motion_uas_per_year).map(off)
    });
    let wanders = histories
        .iter()
        .map(|row| (row.number("wander_mas") - truth(index(row)).wander_mas) / row.number("wander_sigma_mas"));
    let (motions, wanders) = (rms(motions), rms(wanders));
    println!("{sessions} sessions: motions are off by {motions:.2} of their errors, wanders by {wanders:.2}");
    if sessions == 200 {
        publish("A decade of 200", "result", format!("{motions:.2}, {wanders:.2}"));
    }
    assert!(histories.len() == SOURCES && (0.7..1.3).contains(&motions) && (0.6..1.4).contains(&wanders));

    // Lasting wander enlarges the errors of motions, but must not hide those of the quiet sources.
    for row in histories.iter().filter(|row| truth(index(row)).wander_mas < 0.12) {
        let significance =
            row.number("ra_cosdec_motion_uas_per_year") / row.number("ra_cosdec_motion_sigma_uas_per_year");
        assert_eq!(significance.abs() > 4.0, truth(index(row)).motion_uas_per_year[0] > 0.0, "{row:?}");
    }

    let [jumper] = histories.iter().filter(|row| row.text("jumps") != "0").collect::<Vec<_>>()[..] else {
        panic!("{histories:?}")
    };
    println!("the jump of {JUMP_MAS} mas is found as {} ± {}", jumper.text("jump_mas"), jumper.text("jump_sigma_mas"));
    let limit_mas = 3.0 * jumper.number("jump_sigma_mas");
    assert!(index(jumper) == JUMPER && (jumper.number("jump_mas") - JUMP_MAS).abs() < limit_mas && limit_mas < 1.0);
    assert!((jumper.number("after_jump_mjd_utc") - 55_197.5 - 2190.0).abs() < 0.1);
    for (history, source) in histories.iter().zip(folder.table("own/classical/sources.csv")) {
        let is_wild = index(history) == JUMPER || truth(index(history)).wander_mas > 0.5;
        assert_eq!(history.text("stability") == "unstable", is_wild, "{history:?}");
        assert!(!is_wild || source.number("datum_weight") == 0.0);
    }
    let stable = Config::load(folder.path("own/classical/stable-sources.toml")).unwrap().datum.sources;
    assert!(stable.len() >= 8 && stable.iter().all(|name| truth(name[1..].parse().unwrap()).wander_mas < 0.2));

    let exact = |source: usize| {
        let Truth { ra_deg, dec_deg, .. } = truth(source);
        (
            format!("S{source}"),
            Position { ra_deg: ra_deg + 1.0, dec_deg, covariance_mas2: Default::default(), observations: 0 },
        )
    };
    let sky: Sky = (0..SOURCES).filter(|&source| source != JUMPER).map(exact).collect();
    let [own, one] =
        ["own", "one"].map(|out| Differences::between(&folder.sky(&format!("{out}/classical/sources.csv")), &sky));
    for (name, each) in [("its own wander for each", &own), ("one for all", &one)] {
        println!(
            "{name}: median {:.4}, mean {:.4} mas from the truth, χ² {:.2}",
            each.median_mas(),
            each.mean_mas(),
            each.chi_squared_per_coordinate()
        );
    }
    assert!(own.chi_squared_per_coordinate() < 1.5 && one.chi_squared_per_coordinate() > 2.0);
    let frame = folder.sky("own/classical/sources.csv");
    assert!(
        (frame["S7"].dec_deg - truth(JUMPER).dec_deg).abs() * 3.6e6 < 0.5,
        "the frame has the position after the jump"
    );

    // The series scatters about the frame by its errors and the wander.
    let series = folder.table("own/classical/series.csv");
    let steady = series.iter().filter(|row| index(row) != JUMPER && truth(index(row)).motion_uas_per_year == [0.0; 2]);
    let scatter = rms(steady.map(|row| {
        let offset_mas = (row.number("dec_deg") - frame[row.text("name")].dec_deg) * 3.6e6;
        offset_mas / row.number("dec_sigma_mas").hypot(truth(index(row)).wander_mas)
    }));
    assert!(series.len() > 12 * sessions && (0.85..1.15).contains(&scatter), "{scatter}");
    folder.run("compare own/classical/catalogue.txt own/classical/sources.csv --out same", &[]);
    assert_eq!(folder.summary("same")["common_sources"], SOURCES);
    own.median_mas() / one.median_mas()
}

#[test]
fn eighty_sessions_give_motions_wanders_and_the_jump() {
    check_decade(80);
}

/// Seven days a month apart. On one, a source is 800 mas from its place.
fn with_one_bad_position(folder: &Folder, bad_day: usize) {
    for day in 0..7 {
        let source = |index: usize| {
            let Truth { ra_deg, dec_deg, .. } = truth(index);
            let shift_deg = f64::from((day, index) == (bad_day, JUMPER)) * 800.0 / 3.6e6;
            format!("{{name='S{index}',ra_deg={},dec_deg={}}}", ra_deg + 1.0, dec_deg + shift_deg)
        };
        let sources = (0..SOURCES).map(source).collect::<Vec<_>>().join(",");
        let settings = format!(
            "--set sky.sources=[{sources}] --set errors.sources_mas=0 --set seed={day} --set name=D{day} --set schedule.start=2024-0{}-01",
            day + 1
        );
        folder.write(&format!("sessions/{day}.csv"), Session::simulated(folder, &settings).0);
    }
}

#[test]
fn one_session_alone_makes_no_jump_by_any_method() {
    let folder = Folder::new();
    let methods = ["classical", "arc-network", "arc-baseline", "arc-equatorial"];
    with_one_bad_position(&folder, 3);
    folder.run(&format!("run sim/pipeline.toml sessions --out results --method {}", methods.join(" --method ")), &[]);
    for method in methods {
        let table = |name: &str| folder.table(&format!("results/{method}/{name}.csv"));
        let series = table("series");
        let outliers = series.iter().filter(|row| row.text("outlier") == "true");
        assert_eq!(
            Vec::from_iter(outliers.map(|row| [row.text("name"), row.text("session")])),
            [["S7", "D3"]],
            "{method}"
        );
        assert!(table("histories").iter().all(|row| row.text("jumps") == "0"), "{method}");
        let differences =
            Differences::between(&folder.sky(&format!("results/{method}/sources.csv")), &folder.sky("sim/truth.csv"));
        assert!(differences.chi_squares().all(|chi_squared| chi_squared < 36.0), "{method}");
    }
}

/// Six sessions two months apart, of the first `sources`. `path_mas` has the jumper's offset in each session.
fn six_epochs(sources: usize, path_mas: [f64; 6]) -> Vec<Reduced> {
    let session = |number: usize| {
        let source = |index: usize| {
            let Truth { ra_deg, dec_deg, .. } = truth(index * SOURCES / sources);
            let shift_mas = if index == JUMPER { path_mas[number] } else { 0.0 };
            format!("{{name='S{index}',ra_deg={},dec_deg={}}}", ra_deg + 1.0, dec_deg + shift_mas / 3.6e6)
        };
        let start = format!("2024-{:02}-01", 2 * number + 1).parse().unwrap();
        reduced_day(number, start, (0..sources).map(source).collect())
    };
    (0..6).into_par_iter().map(session).collect()
}

#[test]
fn one_source_that_moves_is_named_and_leaves_the_others_as_without_it() {
    const DRIFT_MAS: [f64; 6] = [0.0, 1.2, 2.4, 3.6, 4.8, 6.0];
    const PARALLAX_MAS: [f64; 6] = [0.0, 2.6, 2.6, 0.0, -2.6, -2.6];
    const STEP_MAS: [f64; 6] = [0.0, 0.0, 0.0, 3.0, 3.0, 3.0];
    let folder = Folder::new();
    let frame = |out: &str, sessions: Vec<Reduced>| {
        let stack = Setup::new(&Config::default()).unwrap().stack(sessions).unwrap();
        stack.report().unwrap().write(folder.path(out)).unwrap();
        folder.table(&format!("{out}/classical/sources.csv"))
    };
    for sources in [10, 24] {
        let at_rest = frame("at-rest", six_epochs(sources, [0.0; 6]));
        for path_mas in [DRIFT_MAS, PARALLAX_MAS, STEP_MAS] {
            let with = frame("with", six_epochs(sources, path_mas));
            let mover = with.iter().find(|row| index(row) == JUMPER).unwrap();
            assert!(mover.number("datum_weight") == 0.0 && mover.number("dec_sigma_mas") > 0.4, "{mover:?}");
            assert_eq!(folder.solution("with", "classical")["unstable_sources"], serde_json::json!(["S7"]));
            for (own, other) in with.iter().zip(&at_rest).filter(|(row, _)| index(row) != JUMPER) {
                // The others lose one source from their datum.
                let ratio = own.number("dec_sigma_mas") / other.number("dec_sigma_mas");
                assert!((0.85..1.15).contains(&ratio), "{path_mas:?}: {ratio} for {own:?}");
            }
        }
    }
}

#[test]
#[ignore = "takes long"]
fn two_hundred_sessions_also_give_a_better_frame() {
    assert!(check_decade(200) < 1.0);
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn real_sources_have_no_false_jumps() {
    let folder = Folder::new();
    let methods = ["classical", "arc-baseline", "arc-network"];
    let settings = "--method classical --method arc-baseline --method arc-network --set histories.min_sessions=6 --set apriori.folder={}";
    print!("{}", folder.run(&format!("run {{}} {{}} {settings}"), &[&data("vgosdb"), &data("ngs"), &data("")]));
    let all = methods.map(|method| folder.table(&format!("results/{method}/histories.csv")));
    let jumpers: Vec<&Row> = all.iter().flatten().filter(|row| row.text("jumps") != "0").collect();
    assert!(jumpers.is_empty(), "{jumpers:?}");
    let [histories, ..] = all;
    let wanders_mas: Vec<f64> = histories.iter().filter_map(|row| row.text("wander_mas").parse().ok()).collect();
    println!(
        "{} sources have a median wander of {:.3} mas",
        wanders_mas.len(),
        crate::common::median(wanders_mas.clone())
    );
    assert!(wanders_mas.len() > 15 && (0.03..0.2).contains(&crate::common::median(wanders_mas)));
}
