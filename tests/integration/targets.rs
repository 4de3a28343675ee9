//! A target against its calibrators, in one session.

use crate::common::session::Session;
use crate::common::{Folder, Row, database, with_files};
use arcframe::{Config, Method, ingest::Setup};

const MAS_DEG: f64 = 1.0 / 3.6e6;
const METHODS: [&str; 3] = ["classical", "arc-network", "arc-baseline"];
const THREE_CALIBRATORS: &str = "name = 'STAR', calibrators = ['A', 'B', 'C']";
const MOTION: &str = "parallax_mas = 20, pmra_mas_per_year = 10, pmdec_mas_per_year = -5, epoch = 2020";

/// The sources around the target, and then some all over the northern sky.
const SOURCES: [(&str, f64, f64); 14] = [
    ("STAR", 150.0, 70.0),
    ("A", 155.0, 71.0),
    ("B", 144.0, 70.5),
    ("C", 150.0, 68.0),
    ("D", 10.0, 60.0),
    ("E", 50.0, 45.0),
    ("F", 90.0, 75.0),
    ("G", 110.0, 40.0),
    ("H", 190.0, 50.0),
    ("I", 230.0, 65.0),
    ("J", 260.0, 35.0),
    ("K", 300.0, 55.0),
    ("L", 330.0, 78.0),
    ("M", 30.0, 30.0),
];

/// Simulates a day of the first so many `SOURCES` into `sim/`, without noise. STAR moves, and has these keys.
fn simulate(source_count: usize, target: &str) -> Folder {
    let sources =
        SOURCES[..source_count].iter().map(|(name, ra, dec)| format!("{{name='{name}',ra_deg={ra},dec_deg={dec}}}"));
    let scenario = format!(
        "astrometry.targets = [{{ {target}, {MOTION} }}]
         sky.sources = [{}]
         network.antennas_per_site = 1
         network.sites = [
           {{ name = 'WETTZ', latitude_deg = 49.1, longitude_deg = 12.9 }},
           {{ name = 'NYALE', latitude_deg = 78.9, longitude_deg = 11.9 }},
           {{ name = 'WESTF', latitude_deg = 42.6, longitude_deg = -71.5 }},
           {{ name = 'ISHIO', latitude_deg = 36.2, longitude_deg = 140.2 }},
         ]
         schedule.interval_s = 180
         noise = {{ enabled = false, delay_ps = 5 }}
         errors = {{ sources_mas = 0, delta_b = 0, delta_omega = 0, wet_delay_ps = 0 }}",
        sources.collect::<Vec<_>>().join(",")
    );
    let folder = Folder::new();
    folder.write("scenario.toml", scenario);
    folder.run("simulate scenario.toml --out sim", &[]);
    folder
}

/// Runs the simulated session into `out` with a target of these keys, and returns standard output.
fn run(folder: &Folder, target: &str, options: &str) -> String {
    let setting = format!("astrometry.targets=[{{ {target} }}]");
    folder.run(&format!("run sim/pipeline.toml --out out --set {{}} {options}"), &[&setting])
}

/// The row of STAR against one calibrator, in the last run.
fn against(folder: &Folder, method: &str, calibrator: &str) -> Row {
    let rows = folder.table(&format!("out/{method}/targets.csv"));
    rows.into_iter().find(|row| row.text("calibrator") == calibrator).unwrap()
}

fn offset_mas(row: &Row) -> [f64; 2] {
    [row.number("ra_cosdec_offset_mas"), row.number("dec_offset_mas")]
}

fn distance([east, north]: [f64; 2], [other_east, other_north]: [f64; 2]) -> f64 {
    (east - other_east).hypot(north - other_north)
}

/// How far `MOTION` has moved STAR at the epoch of a row, by the textbook's formulas and SOFA's position of the Earth.
fn true_offset_mas(row: &Row) -> [f64; 2] {
    let epoch = hifitime::Epoch::from(row.text("epoch_utc").parse::<arcframe::Epoch>().unwrap());
    let days = epoch.to_jde_tt_days() - 2_451_545.0;
    let (_, [[x, y, z], _]) = sofars::eph::epv00(2_451_545.0, days).unwrap();
    let ((sin_ra, cos_ra), (sin_dec, cos_dec)) = (150_f64.to_radians().sin_cos(), 70_f64.to_radians().sin_cos());
    let years = days / 365.25 - 20.0;
    [
        10.0 * years + 20.0 * (x * sin_ra - y * cos_ra),
        -5.0 * years + 20.0 * (x * cos_ra * sin_dec + y * sin_ra * sin_dec - z * cos_dec),
    ]
}

/// Moves a source's a priori declination in the simulated session.
fn misplace(folder: &Folder, source: &str, by_mas: f64) {
    let session =
        Session(folder.read("sim/session.csv")).shift("[sources]", source, 2, (by_mas * MAS_DEG).to_radians());
    folder.write("sim/session.csv", session.0);
}

#[test]
fn every_method_finds_a_target_that_has_moved_by_tens_of_mas() {
    let folder = simulate(SOURCES.len(), THREE_CALIBRATORS);
    let text = run(&folder, THREE_CALIBRATORS, "");
    assert!(text.contains("STAR is at α = 10:00:00.00") && folder.warnings("out").is_empty(), "{text}");
    let page = folder.read("out/report.html");
    assert!(page.find("Where is the target?").unwrap() < page.find("Do the arcs agree").unwrap());
    let unmodelled = against(&folder, "classical", "all");
    assert!(distance(offset_mas(&unmodelled), true_offset_mas(&unmodelled)) < 0.02);
    let sources = folder.table("out/classical/sources.csv");
    assert_eq!(sources.iter().find(|row| row.text("name") == "STAR").unwrap().number("datum_weight"), 0.0);

    // With the true motion in the model, the offsets vanish and the position is the true one.
    run(&folder, &format!("{THREE_CALIBRATORS}, {MOTION}"), "");
    for method in METHODS {
        for calibrator in ["A", "B", "C", "all"] {
            let row = against(&folder, method, calibrator);
            let moved = [(row.number("ra_deg") - 150.0) * 70_f64.to_radians().cos(), row.number("dec_deg") - 70.0];
            assert!(distance(offset_mas(&row), [0.0; 2]) < 0.001, "{method} {row:?}");
            assert!(
                distance(moved.map(|degrees| degrees / MAS_DEG), true_offset_mas(&row)) < 0.001,
                "{method} {row:?}"
            );
        }
    }
    // C lies 2° due south, and the target has moved by less than 0.1″.
    let row = against(&folder, "arc-network", "C");
    assert!((row.number("arc_deg") - 2.0).abs() < 3e-5 && row.number("position_angle_deg") < 1e-3);
    assert!((row.number("arc_sigma_mas") / row.number("dec_sigma_mas") - 1.0).abs() < 1e-3);
}

#[test]
fn the_error_is_that_of_the_difference_and_holds_only_the_calibrators_wander() {
    // Nine other sources are too few to show a deformation.
    let folder = simulate(SOURCES.len() - 1, THREE_CALIBRATORS);
    let variance_mas2 = |keys: &str, options: &str, calibrator: &str| {
        run(&folder, &format!("{THREE_CALIBRATORS}, {MOTION}{keys}"), &format!("--method classical {options}"));
        against(&folder, "classical", calibrator).number("dec_sigma_mas").powi(2)
    };
    let plain = variance_mas2("", "", "C");
    let config = Config::load(folder.path("out/resolved.toml")).unwrap();
    let session = Setup::new(&config).unwrap().read(folder.path("sim/session.csv")).unwrap();
    let solution = session.edit().unwrap().correct().unwrap().solve(Method::Classical).unwrap();
    let [t, c] =
        ["STAR", "C"].map(|name| 2 * solution.sources().iter().position(|source| source.name == name).unwrap() + 1);
    let covariance = solution.source_covariance_mas2();
    assert!((plain / (covariance[[t, t]] + covariance[[c, c]] - 2.0 * covariance[[t, c]]) - 1.0).abs() < 1e-3);

    assert!((variance_mas2("", "--set datum.kind=fixed", "C") / plain - 1.0).abs() < 1e-3);
    let wander = "--set weights.source_wander_mas=0.3";
    assert!((variance_mas2("", wander, "C") - plain - 0.09).abs() < 1e-4);
    assert!((variance_mas2(", wander_mas = 0.4", wander, "C") - plain - 0.25).abs() < 1e-4);
    assert!((variance_mas2("", wander, "all") / 0.03 - 1.0).abs() < 0.1);
}

#[test]
fn ten_other_sources_make_a_target_more_precise_than_the_same_pair() {
    let folder = simulate(SOURCES.len(), THREE_CALIBRATORS);
    run(&folder, &format!("{THREE_CALIBRATORS}, {MOTION}"), "--method classical");
    let as_target = against(&folder, "classical", "C");
    folder.run(
        "run sim/pipeline.toml --out out --method classical --set astrometry.targets=[] --set {}",
        &["comparison.pairs=[['STAR','C']]"],
    );
    let ratio = as_target.number("arc_sigma_mas") / against(&folder, "classical", "C").number("arc_sigma_mas");
    assert!((0.3..0.999).contains(&ratio), "{ratio}");
    assert!(distance(offset_mas(&as_target), [0.0; 2]) < 0.005);
}

#[test]
fn a_calibrator_that_disagrees_is_named_and_left_out() {
    for source_count in [4, SOURCES.len()] {
        let folder = simulate(source_count, THREE_CALIBRATORS);
        misplace(&folder, "B", 3.0);
        let text = run(&folder, &format!("{THREE_CALIBRATORS}, {MOTION}"), "--method classical --method arc-network");
        assert!(text.contains("The calibrator B puts STAR") && text.contains("2 of its 3 calibrators"), "{text}");
        for method in ["classical", "arc-network"] {
            assert!(distance(offset_mas(&against(&folder, method, "all")), [0.0; 2]) < 0.005, "{method}");
            assert!(distance(offset_mas(&against(&folder, method, "B")), [0.0, 3.0]) < 0.3, "{method}");
        }
    }
}

#[test]
fn two_calibrators_that_disagree_widen_the_errors() {
    let target = "name = 'STAR', calibrators = ['A', 'B']";
    let folder = simulate(3, target);
    misplace(&folder, "B", 3.0);
    let text = run(&folder, &format!("{target}, {MOTION}"), "--method classical");
    assert!(text.contains("The calibrators A and B disagree by"), "{text}");
    let row = against(&folder, "classical", "all");
    assert!(row.number("ra_cosdec_offset_mas").abs() < 1.5 * row.number("ra_cosdec_sigma_mas"));
    assert!(row.number("dec_offset_mas").abs() < 1.5 * row.number("dec_sigma_mas"));
}

#[test]
fn two_sources_give_a_position_by_the_earths_orientation_and_only_an_arc_without_it() {
    let target = "name = 'STAR', calibrators = ['A']";
    let folder = simulate(2, target);
    let text = run(&folder, &format!("{target}, {MOTION}"), "");
    assert!(
        text.contains("arc-baseline, arc-network: Two sources alone give STAR an arc, but no position angle"),
        "{text}"
    );
    let (classical, by_arcs) = (against(&folder, "classical", "all"), against(&folder, "arc-network", "all"));
    assert!(distance(offset_mas(&classical), [0.0; 2]) < 0.001);
    assert_eq!([by_arcs.text("ra_deg"), by_arcs.text("position_angle_deg")], ["", ""]);
    assert!(
        (by_arcs.number("arc_deg") - classical.number("arc_deg")).abs() < by_arcs.number("arc_sigma_mas") * MAS_DEG
    );

    run(&folder, target, "--method classical --set apriori.eop=none");
    assert_eq!(against(&folder, "classical", "all").text("position_angle_deg"), "");
}

#[test]
fn a_wrong_ut1_turns_the_field_and_the_errors_cover_that() {
    let target = "name = 'STAR', calibrators = ['A']";
    let folder = simulate(2, target);
    folder.run("simulate scenario.toml --out sim --set errors.ut1_mas=100", &[]);
    let text = run(&folder, &format!("{target}, {MOTION}"), "--method classical");
    assert!(text.contains("No calibrator is where the a priori Earth orientation puts it"), "{text}");
    let row = against(&folder, "classical", "all");
    let error_mas = row.number("ra_cosdec_sigma_mas").hypot(row.number("dec_sigma_mas"));
    assert!((1.0..3.0 * error_mas).contains(&distance(offset_mas(&row), [0.0; 2])), "{row:?}");
}

#[test]
fn a_pair_gives_its_row_and_changes_no_solution() {
    let folder = simulate(SOURCES.len(), THREE_CALIBRATORS);
    folder.run("run sim/session.csv --out plain", &[]);
    folder.run("run sim/session.csv --out out --set comparison.pairs=[['B','C']]", &[]);
    for method in METHODS {
        assert_eq!(
            folder.read(&format!("out/{method}/sources.csv")),
            folder.read(&format!("plain/{method}/sources.csv"))
        );
        assert_eq!(folder.table(&format!("out/{method}/targets.csv")).len(), 1);
    }
    let row = against(&folder, "classical", "C");
    let arcs = folder.table("out/classical/arcs.csv");
    let arc = arcs.iter().find(|arc| [arc.text("source_1"), arc.text("source_2")].concat() == "BC").unwrap();
    assert!((row.number("arc_deg") - arc.number("arc_deg")).abs() < 1e-3 * MAS_DEG);
    assert!((row.number("arc_sigma_mas") - arc.number("arc_sigma_mas")).abs() < 2e-4);
}

#[test]
fn a_target_without_named_calibrators_takes_the_nearest() {
    let folder = simulate(SOURCES.len(), THREE_CALIBRATORS);
    run(&folder, "name = 'star'", "--method classical");
    let rows = folder.table("out/classical/targets.csv");
    assert_eq!(rows.iter().map(|row| row.text("calibrator")).collect::<Vec<_>>(), ["A", "C", "B", "all"]);
    assert!(run(&folder, "name = 'M'", "--method classical").contains("no source is near it"));
}

#[test]
fn a_wrong_target_is_refused_with_the_cause() {
    let folder = simulate(4, THREE_CALIBRATORS);
    for (target, options, status, phrase) in [
        ("name = 'STAR', calibrators = ['A', 'Star']", "", 2, "STAR is its own calibrator"),
        (
            "name = 'STRA', calibrators = ['A']",
            "",
            1,
            "STRA was never observed: there is no source `STRA`; the nearest names are STAR",
        ),
        ("name = 'STAR', calibrators = ['Q']", "", 1, "no calibrator of STAR was observed"),
        ("name = 'STAR'", "--set datum.sources=['A','STAR']", 2, "STAR is a target, which is never in the datum"),
    ] {
        let setting = format!("astrometry.targets=[{{ {target} }}]");
        folder.refuse(&format!("run sim/session.csv --out out --set {{}} {options}"), &[&setting], status, &[phrase]);
        assert!(!folder.path("out").exists());
    }
}

#[cfg(unix)]
#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn a_real_target_50_mas_from_its_position_is_found_from_raw_delays() {
    let folder = with_files();
    let found = [0.0, 50.0].map(|wrong_mas| {
        let setting = format!(
            "astrometry.targets=[{{ name = '0059+581', calibrators = ['0716+714'], ra_deg = 15.6906766, dec_deg = {} }}]",
            58.403_093_5 + wrong_mas * MAS_DEG
        );
        folder.run("run real.toml {} --out out --set editing.use_stored=false --set {}", &[&database("19JAN02XA"), &setting]);
        assert!(folder.warnings("out").is_empty());
        against(&folder, "classical", "all")
    });
    let [right, wrong] = found.each_ref().map(offset_mas);
    assert!(distance(right, [wrong[0], wrong[1] + 50.0]) < 0.1 * found[0].number("dec_sigma_mas"));
}
