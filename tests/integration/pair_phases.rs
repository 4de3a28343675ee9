//! Phases that are resolved between a target and its calibrator.

use crate::common::session::{Session, add};
use crate::common::{Folder, Row, data, project, publish, rms};

const COORDINATES: [&str; 2] = ["ra_cosdec", "dec"];
const BY_PHASES: &str = "--set observables.delay=phase";
/// The places of three columns of a simulated session.
const SOURCE: usize = 3;
const DELAY: usize = 4;
const PHASE: usize = 8;

/// Simulates the switching antennas into `sim/`, with some more `settings`.
fn switching(folder: &Folder, settings: &str) -> Session {
    folder.run(&format!("simulate {{}} {settings} --out sim"), &[&project("fixtures/switching.toml")]);
    Session(folder.read("sim/session.csv"))
}

/// The target's position in the results in `out`, which must be within four errors of the truth. That is its a priori
/// position.
fn true_position(folder: &Folder, out: &str) -> Row {
    let row = folder.table(&format!("{out}/classical/targets.csv")).remove(0);
    for coordinate in COORDINATES {
        let [offset_mas, sigma_mas] =
            ["offset", "sigma"].map(|figure| row.number(&format!("{coordinate}_{figure}_mas")));
        assert!(offset_mas.abs() < 4.0 * sigma_mas, "{out}, {coordinate}: {offset_mas} ± {sigma_mas}");
    }
    row
}

/// The root sum of squares of one figure of both coordinates, in µas.
fn total_uas(row: &Row, figure: &str) -> f64 {
    let [east_mas, north_mas] = COORDINATES.map(|coordinate| row.number(&format!("{coordinate}_{figure}_mas")));
    1e3 * east_mas.hypot(north_mas)
}

#[test]
fn phases_in_a_narrow_band_give_a_better_position_than_its_group_delays() {
    for antennas in [1, 2] {
        let folder = Folder::new();
        let session = switching(&folder, &format!("--set network.antennas_per_site={antennas}"));
        session.run(&folder, "group", "");
        let text = session.run(&folder, "phase", BY_PHASES);
        assert!(text.contains("pairs of observations are resolved"), "{text}");
        let [by_groups, by_phases] = ["group", "phase"].map(|out| total_uas(&true_position(&folder, out), "sigma"));
        assert!(by_phases < 0.9 * by_groups, "{antennas}: {by_phases} and {by_groups}");
    }
}

#[test]
fn a_target_that_is_many_fringes_from_its_a_priori_position_is_found() {
    let folder = Folder::new();
    let session = switching(&folder, "");
    session.run(&folder, "near", BY_PHASES);
    let target = "--set astrometry.targets=[{name='STAR',calibrators=['QUASAR'],ra_deg=200,dec_deg=68.00001}]";
    session.run(&folder, "far", &format!("{BY_PHASES} {target}"));
    let [near, far] = ["near", "far"].map(|out| folder.table(&format!("{out}/classical/targets.csv")).remove(0));
    assert!((far.number("dec_offset_mas") + 36.0 - near.number("dec_offset_mas")).abs() < 0.02);
}

#[test]
fn the_ionosphere_of_a_single_band_has_the_opposite_sign_in_its_phases() {
    let folder = Folder::new();
    let session = switching(&folder, "");
    session.run(&folder, "clean", "");
    // A shell at 450 km with 40 TECU over each first station and each second one, which is 0.76 ns at the zenith.
    let mut pointings = folder.table("clean/classical/residuals.csv").into_iter();
    let with_ionosphere = session.edit("[observations]", |cells| {
        let row = pointings.next().unwrap();
        let [first, second] = ["elevation_1_deg", "elevation_2_deg"]
            .map(|column| (1.0 - (0.934 * row.number(column).to_radians().cos()).powi(2)).powf(-0.5));
        let delay_s = 0.76e-9 * (second - first);
        add(&mut cells[DELAY], delay_s);
        add(&mut cells[PHASE], -8.4e9 * delay_s);
    });
    let single_band = Session(with_ionosphere.0.replace("ionosphere_free,true", "ionosphere_free,false"));
    let text = single_band.run(&folder, "phase", BY_PHASES);
    assert!(text.contains("pairs of observations are resolved"), "{text}");
    true_position(&folder, "phase");
}

#[test]
fn phases_that_cannot_be_resolved_are_refused_with_their_figures() {
    let run = format!("run sim/pipeline.toml session.csv {BY_PHASES} --out out");
    let folder = Folder::new();
    for (settings, phrase) in [
        ("--set noise.turbulence_ps=300", "cannot be resolved"),
        ("--set noise.delay_ps=400", "the limit is 0.14"),
        ("--set schedule.duration_h=3 --set schedule.interval_s=550", "no baseline has the 20"),
    ] {
        folder.write("session.csv", switching(&folder, settings).0);
        folder.refuse(&run, &[], 1, &["no phase can be resolved", phrase]);
    }
    // The calibrator is sound, but the target's phases are noise.
    let mut count = 0.0_f64;
    let scrambled = switching(&folder, "").edit("[observations]", |cells| {
        count += 1.0;
        if cells[SOURCE] == "STAR" {
            cells[PHASE] = (1e3 * count.sin()).fract().to_string();
        }
    });
    folder.write("session.csv", scrambled.0);
    folder.refuse(&run, &[], 1, &["they cohere at no offset"]);
}

/// Plans a day of the European twins on 0805+410, into `plan/`.
fn plan_european_twins(folder: &Folder) {
    let paths = [project("fixtures/plan/european-twins.toml"), data("sked-catalogues")];
    folder.run("schedule {} --set network.catalogues={} --out plan", &[&paths[0], &paths[1]]);
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn european_twins_measure_0805_410_to_20_microarcseconds() {
    let folder = Folder::new();
    plan_european_twins(&folder);
    for (row, delay) in [("0805+410 against 0814+425 by phases", "phase"), ("That target by group delays", "group")] {
        let settings =
            format!("--set monte_carlo.methods=classical --set monte_carlo.set=['observables.delay={delay}']");
        folder.run(&format!("simulate plan/scenario.toml --realisations 50 {settings} --out days"), &[]);
        let tally = folder.table("days/monte_carlo_targets.csv").remove(0);
        assert_eq!(tally.number("realisations"), 50.0);
        let [scatter_uas, formal_uas] = ["scatter", "formal"].map(|figure| total_uas(&tally, figure));
        assert!(scatter_uas <= 20.0 && total_uas(&tally, "bias") < 0.5 * scatter_uas, "{delay}: {scatter_uas}");
        assert!((0.7..1.4).contains(&(scatter_uas / formal_uas)), "{delay}: {scatter_uas} and {formal_uas}");
        publish(row, "result", format!("{scatter_uas:.0} ({formal_uas:.0})"));
    }
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn the_error_of_the_targets_arc_covers_wrong_stations_and_a_poor_catalogue() {
    let folder = Folder::new();
    plan_european_twins(&folder);
    let (mut errors_uas, mut sigmas_uas) = (Vec::new(), Vec::new());
    for seed in 1..=12 {
        let errors = "--set errors.sources_mas=5 --set errors.delta_b=1e-8";
        folder.run(&format!("simulate plan/scenario.toml --set seed={seed} {errors} --out sim"), &[]);
        folder.run("run sim/pipeline.toml --set run.methods=classical --out out", &[]);
        let row = folder.table("out/classical/targets.csv").remove(0);
        let (east, north) = row.number("position_angle_deg").to_radians().sin_cos();
        errors_uas.push(1e3 * (east * row.number("ra_cosdec_offset_mas") + north * row.number("dec_offset_mas")));
        sigmas_uas.push(1e3 * row.number("arc_sigma_mas"));
    }
    let [error_uas, sigma_uas] = [errors_uas, sigmas_uas].map(rms);
    assert!((0.5..1.5).contains(&(error_uas / sigma_uas)), "{error_uas} and {sigma_uas}");
    publish("Its arc by group delays on 12 days", "result", format!("{error_uas:.0} ({sigma_uas:.0})"));
}
