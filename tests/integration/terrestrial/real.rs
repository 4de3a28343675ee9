//! The global solution of the real archive.

#![cfg(unix)]

use super::{direction, largest_changes};
use crate::common::eop::{c04, offsets};
use crate::common::sky::{Differences, among, icrf3};
use crate::common::{Folder, Row, data, median, number, publish, rms, sinex, with_files};
use nalgebra::Vector3;

const METHODS: [&str; 2] = ["classical", "arc-network"];
const SETTINGS: &str = "--method classical --method arc-network --set global.stations=true";

/// ITRF2020 with each monument moved by 10 cm, and its velocity by 1 cm a year.
fn moved_catalogue() -> String {
    let text = std::fs::read_to_string(data("itrf2020/ITRF2020_VLBI.SSC.txt")).unwrap();
    let moved = |line: &str| {
        let Some(seed) = line.get(..9).and_then(|domes| domes.replace(['M', 'S'], "0").parse::<u64>().ok()) else {
            return format!("{line}\n");
        };
        let step = if line.contains("VLBI") { direction(seed) * 0.1 } else { direction(seed + 1_000_000_000) * 0.01 };
        let mut words: Vec<String> = line[36..].split_whitespace().map(String::from).collect();
        (0..3).for_each(|axis| words[axis] = format!("{:.5}", words[axis].parse::<f64>().unwrap() + step[axis]));
        format!("{} {}\n", &line[..36], words.join(" "))
    };
    text.lines().map(moved).collect()
}

fn well_observed(folder: &Folder, method: &str) -> Vec<Row> {
    folder
        .table(&format!("out/{method}/stations.csv"))
        .into_iter()
        .filter(|row| row.number("sessions") >= 5.0)
        .collect()
}

fn check_stations(folder: &Folder, method: &str) {
    let stations = well_observed(folder, method);
    for (prefix, unit, bounds_mm) in [("", "m", [2.5, 6.5]), ("v", "m_per_year", [0.8, 1.3])] {
        let rows = || stations.iter().filter(|row| prefix.is_empty() || row.text("velocity_estimated") == "true");
        let offset = |row: &Row, axis: &str| row.number(&format!("{prefix}{axis}_offset_{unit}"));
        let horizontal_mm = 1e3 * median(rows().map(|row| offset(row, "east").hypot(offset(row, "north"))));
        let vertical_mm = 1e3 * median(rows().map(|row| offset(row, "up").abs()));
        let normalised = |row: &Row| {
            ["east", "north", "up"]
                .map(|axis| offset(row, axis) / row.number(&format!("{prefix}{axis}_offset_sigma_{unit}")))
        };
        let normalised = rms(rows().flat_map(normalised));
        let quantity = if prefix.is_empty() {
            ["Positions from", "Position offsets"]
        } else {
            ["Velocities from", "Velocity offsets"]
        };
        publish(quantity[0], method, format!("{horizontal_mm:.2}, {vertical_mm:.2} (of {})", rows().count()));
        publish(quantity[1], method, format!("{normalised:.1}"));
        assert!(rows().count() >= 20 && horizontal_mm <= bounds_mm[0] && vertical_mm <= bounds_mm[1]);
        assert!((0.7..1.5).contains(&normalised));
    }
    let helmert = &folder.table(&format!("out/{method}/helmert.csv"))[0];
    publish("Scale", method, format!("{:+.2} ± {:.2}", helmert.number("scale_ppb"), helmert.number("scale_sigma_ppb")));
    assert!((0.0..1.0).contains(&helmert.number("scale_ppb")));
}

fn check_sources(folder: &Folder, method: &str) {
    let (file, reference) = (format!("out/{method}/sources.csv"), icrf3());
    let mut sky = among(&folder.sky(&file), &reference);
    folder
        .table(&file)
        .iter()
        .filter(|row| row.number("sessions") < 5.0)
        .for_each(|row| _ = sky.remove(row.text("name")));
    let differences = Differences::between(&sky, &reference);
    let (median_mas, chi_squared) = (differences.median_mas(), differences.chi_squared_per_coordinate());
    publish("Sources from ICRF3", method, format!("{median_mas:.3} ({chi_squared:.2}), {} sources", sky.len()));
    let summary = folder.summary("out");
    let is_own = |pair: &&serde_json::Value| pair["first"] == method && pair["second"] == "icrf3sx.txt";
    let verdict = summary["comparisons"].as_array().unwrap().iter().find(is_own).unwrap();
    let [verdict_mas, verdict_chi_squared] =
        ["median_separation_mas", "chi_squared_per_coordinate"].map(|key| number(&verdict[key]));
    publish("The same for all sources with 50", method, format!("{verdict_mas:.3} ({verdict_chi_squared:.2})"));
    assert!(median_mas <= 0.105 && (0.7..=1.5).contains(&chi_squared));
}

/// A glide is a deformation of the whole sky, which the χ² of single sources hardly shows. Frames of other centres have up
/// to 56 µas of it against ICRF3, and ICRF2 has 110.
fn check_glide(folder: &Folder, method: &str) {
    folder.run(&format!("compare out/{method}/sources.csv {{}} --out glide"), &[&data("catalogues/icrf3sx.txt")]);
    let summary = folder.summary("glide");
    let [glide_uas, sigmas_uas] =
        ["glide_uas", "glide_sigma_uas"].map(|key| Vector3::from_fn(|axis, _| number(&summary[key][axis])));
    let sigma_uas = glide_uas.normalize().component_mul(&sigmas_uas).norm();
    publish("Glide", method, format!("{:.0} ± {sigma_uas:.0}", glide_uas.norm()));
    assert!(glide_uas.norm() < 70.0);
}

/// Quasars do not move, so their proper motions must scatter about zero by their errors.
fn check_motions(folder: &Folder, method: &str) {
    let histories = folder.table(&format!("out/{method}/histories.csv"));
    let fitted: Vec<&Row> = histories.iter().filter(|row| !row.text("dec_motion_uas_per_year").is_empty()).collect();
    let normalised = |row: &&Row| {
        ["ra_cosdec", "dec"].map(|axis| {
            row.number(&format!("{axis}_motion_uas_per_year"))
                / row.number(&format!("{axis}_motion_sigma_uas_per_year"))
        })
    };
    let chi_squared = rms(fitted.iter().flat_map(normalised)).powi(2);
    publish("Proper motions", method, format!("{chi_squared:.2}, {} sources", fitted.len()));
    assert!(fitted.len() > 100 && (0.7..=1.5).contains(&chi_squared));
}

/// The scatter of x, y and UT1 about C04 in µas and µs, from the median absolute deviation.
fn scatter_about_c04<'a>(rows: impl Iterator<Item = &'a Row>) -> [f64; 3] {
    let series = c04();
    let offsets: Vec<_> = rows.map(|row| offsets(row, &series).map(|each| 1e3 * each.unwrap().value)).collect();
    [0, 1, 2].map(|column| {
        let middle = median(offsets.iter().map(|each| each[column]));
        1.4826 * median(offsets.iter().map(|each| (each[column] - middle).abs()))
    })
}

fn check_earth_orientation(folder: &Folder) {
    let (eop, series) = (folder.table("out/classical/eop.csv"), c04());
    let of_2019 = || eop.iter().filter(|row| row.text("epoch_utc").starts_with("2019"));
    let is_precise = |row: &&Row| row.number("ut1_minus_utc_sigma_ms") < 0.01;
    let (all, precise) = (scatter_about_c04(of_2019()), scatter_about_c04(of_2019().filter(is_precise)));
    println!(
        "2019 about C04: {all:.1?} on {} days, {precise:.1?} on {} with UT1 to 10 µs",
        of_2019().count(),
        of_2019().filter(is_precise).count()
    );
    publish("x, y and UT1", "classical", format!("{:.0}, {:.0}, {:.1}", all[0], all[1], all[2]));
    // The aim for UT1 is 5 µs. It is met without the few days of small networks, whose own errors are 10 to 30 µs.
    assert!(all[0] <= 75.0 && all[1] <= 75.0 && all[2] <= 6.0 && precise[2] <= 5.0);

    let intensives: Vec<&Row> = eop.iter().filter(|row| row.text("intensive") == "true").collect();
    let ut1: Vec<_> = intensives.iter().map(|row| offsets(row, &series)[2].unwrap()).collect();
    let (rms_us, normalised) =
        (1e3 * rms(ut1.iter().map(|each| each.value)), rms(ut1.iter().map(|each| each.normalised())));
    publish("UT1 of 84 Intensives", "classical", format!("{rms_us:.0}, {normalised:.1}"));
    assert!(ut1.len() == 84 && intensives.iter().all(|row| row.number("global_stations") > 0.0));
    assert!(rms_us < 31.0 && normalised < 1.3);
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn the_archive_gives_the_frames_of_the_iers_and_its_shape_does_not_depend_on_the_a_priori() {
    let (folder, days) = (with_files(), data("archive/ngs"));
    let text = folder
        .run(&format!("run real.toml {{}} {{}} --out out {SETTINGS}"), &[&days, &data("archive/intensives-1999")]);
    assert!(text.contains("0738+313 is 1.9"), "{text}");
    for method in METHODS {
        check_stations(&folder, method);
        check_sources(&folder, method);
        check_glide(&folder, method);
        check_motions(&folder, method);
        sinex::assert_covariance_fits_errors(&folder.read(&format!("out/{method}/solution.snx")));
    }
    check_earth_orientation(&folder);
    let [classical, arcs] = METHODS.map(|method| well_observed(&folder, method));
    let position_m = |row: &Row| Vector3::from(["x_m", "y_m", "z_m"].map(|axis| row.number(axis)));
    let apart_mm = 1e3 * median(classical.iter().zip(&arcs).map(|(a, b)| (position_m(a) - position_m(b)).norm()));
    println!("the two methods' stations are a median {apart_mm:.2} mm apart");
    assert!(apart_mm <= 3.0 && !folder.warning_kinds("out").contains(&"unlisted-discontinuity".into()));

    folder.write("moved.txt", moved_catalogue());
    folder.run(&format!("run real.toml {{}} --out moved {SETTINGS} --set apriori.stations=moved.txt"), &[&days]);
    for method in METHODS {
        let [first, second] = ["out", "moved"].map(|out| folder.table(&format!("{out}/{method}/baselines.csv")));
        let [estimated, all] = [false, true].map(|with_kept| largest_changes(&first, &second, with_kept));
        println!(
            "{method}: a moved a priori changes lengths and rates by {estimated:.3?} errors; with kept velocities {:.1}",
            all[0]
        );
        assert!(estimated.iter().all(|&change| change < 0.1));
    }

    // Our own catalogue, with the post-seismic model that it asks for, leaves nothing to correct.
    folder.run(
        &format!(
            "stack real.toml out/normals --out again {SETTINGS} --set apriori.stations=out/classical/stations.ssc"
        ),
        &[],
    );
    for row in folder.table("again/classical/stations.csv") {
        assert!(["x", "y", "z"].iter().all(|axis| row.number(&format!("{axis}_offset_m")).abs() < 3e-4), "{row:?}");
    }

    let page_mb = folder.read("out/report.html").len() as f64 / 1e6;
    assert!(page_mb < 5.0, "{page_mb}");
    publish("Size of report.html", "classical", format!("{page_mb:.1}"));
}
