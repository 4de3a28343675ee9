//! What an analysis centre submits, from the folder of real a priori files.

#![cfg(unix)]

use crate::common::eop::{bulletin_a, c04, judge, offsets};
use crate::common::sky::{Differences, Position, Sky, among, well_observed};
use crate::common::{Folder, data, database, number, project, publish, rms, with_files};
use serde_json::Value;

/// The last two have five and eight stations and few delays, and errors up to ten times the others'.
const DAYS: &str =
    "14MAY06XA 19JAN02XA 19JUL24XA 20APR02XE 20APR06XA 20DEC22VG 20230511-r41102 20APR01XA 20230315-r41094";
const INTENSIVES: &str = "18MAR02XU 19JUL24XW 20APR01XU 20APR03XU 20APR04XK 20APR05XK 20APR06XK 20APR06XU 20APR07VI 21DEC17XU \
    20230616-i23167 20230930_j";
const WITHOUT_SMALL_TERMS: &str =
    "--set model.ocean_pole_tide=false --set model.atmospheric_tide=false --set model.gravitational_deformation=false";

/// The rms of the pole's distance (mas) and of UT1 (µs) from C04, and the wrms of baseline lengths from the a priori (mm), over seven days.
fn figures(folder: &Folder, settings: &str) -> [f64; 3] {
    let (c04, mut rows, mut lengths) = (c04(), Vec::new(), [0.0; 2]);
    for (place, name) in DAYS.split(' ').enumerate() {
        folder.run(&format!("run real.toml {{}} {settings}"), &[&database(name)]);
        assert!(!folder.warning_kinds("results").iter().any(|kind| kind.contains("station")), "{name}");
        let eop = folder.table("results/classical/eop.csv").remove(0);
        let from_c04 = offsets(&eop, &c04).map(Option::unwrap);
        println!("  {name}: {:.4?}", from_c04.map(|each| [each.value, each.sigma]));
        if place >= 7 {
            assert!(from_c04.iter().all(|each| each.value.abs() < 3.0 * each.sigma), "{name}");
            continue;
        }
        rows.push(eop);
        for row in folder.table("results/classical/baselines.csv") {
            let [change_mm, sigma_mm] =
                ["delta_b", "delta_b_sigma"].map(|column| row.number(column) * row.number("length_m") * 1e3);
            // Without the floor, the few baselines between twins would outweigh all others.
            let weight = 1.0 / (sigma_mm * sigma_mm + 9.0);
            lengths = [lengths[0] + weight * change_mm * change_mm, lengths[1] + weight];
        }
    }
    let [pole_mas, ut1_us] = judge(&rows).map(rms);
    [pole_mas, ut1_us, (lengths[0] / lengths[1]).sqrt()]
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn earth_orientation_and_baselines_agree_with_c04_and_the_itrf() {
    let folder = with_files();
    let three_keys = "--set apriori.folder=none --set apriori.stations=files/itrf2020/ITRF2020_VLBI.SSC.txt \
        --set apriori.post_seismic=files/itrf2020/ITRF2020-psd-vlbi.dat --set apriori.eop=files/apriori/eopc04.1962-now \
        --set model.ocean_pole_tide=false";
    let [itrf_alone, without, with] = [three_keys, WITHOUT_SMALL_TERMS, ""].map(|settings| figures(&folder, settings));
    println!(
        "pole, UT1 and lengths: {itrf_alone:.3?} with the ITRF alone, {without:.3?} without the small terms, {with:.3?} with them"
    );
    assert!(with[0] <= 0.20 && with[1] < 10.0 && with[2] < 0.8 * without[2]);
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn intensives_alone_give_a_series_of_ut1_near_c04_and_bulletin_a() {
    let folder = with_files();
    let paths: Vec<String> = INTENSIVES.split_whitespace().map(database).collect();
    let solve = |path: &String| {
        folder.run("run real.toml {}", &[path]);
        folder.table("results/classical/eop.csv").remove(0)
    };
    let rows: Vec<_> = paths.iter().map(solve).collect();
    for (name, series, bound_us) in [("C04", c04(), 35.0), ("Bulletin A", bulletin_a(), 22.0)] {
        let ut1: Vec<_> = rows.iter().map(|row| offsets(row, &series)[2].unwrap()).collect();
        let offsets_us: Vec<f64> = ut1.iter().map(|each| 1e3 * each.value).collect();
        let (rms_us, normalised) = (rms(offsets_us.clone()), rms(ut1.iter().map(|each| each.normalised())));
        let row = if name == "C04" { "UT1 of 12 recent" } else { "The same from Bulletin A" };
        publish(row, "result", format!("{rms_us:.0}, {normalised:.1}"));
        assert!(rms_us < bound_us && offsets_us.iter().all(|each| each.abs() < 100.0));
        assert!((0.7..1.3).contains(&normalised), "{name}: {normalised}");
        // The one session in VDA.
        assert!(offsets_us.last().unwrap().abs() < 50.0);
    }

    folder.run(
        &format!("run real.toml --out all{}", " {}".repeat(paths.len())),
        &paths.iter().map(String::as_str).collect::<Vec<_>>(),
    );
    let series = folder.read("all/classical/eop.eoxy");
    let rows: Vec<Vec<&str>> =
        series.lines().filter(|line| line.starts_with(['5', '6'])).map(|line| line.split(' ').collect()).collect();
    assert!(
        rows.len() == paths.len()
            && rows.iter().all(|row| row.len() == 31)
            && series.contains("TECHNIQUE           VINT")
    );
    assert_eq!([rows[0][17], rows[0][29]], ["I18061", "Kk-Wz"]);
}

/// N. Liu's positions of one session.
fn published(session: &str) -> Sky {
    let text = std::fs::read_to_string(data("published/source-positions-by-session.txt")).unwrap();
    let rows =
        text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>()).filter(|row| row.last() == Some(&session));
    let position = |row: Vec<&str>| {
        let [ra_deg, dec_deg, east_mas, north_mas] = [1, 2, 3, 4].map(|column| row[column].parse::<f64>().unwrap());
        let covariance_mas2 = nalgebra::Matrix2::new(east_mas.powi(2), 0.0, 0.0, north_mas.powi(2));
        (row[8].to_owned(), Position { ra_deg, dec_deg, covariance_mas2, observations: row[6].parse().unwrap() })
    };
    rows.map(position).collect()
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn sources_agree_with_those_published_for_the_same_session() {
    let folder = with_files();
    // The published positions are themselves 0.12, 0.44, 0.49 and 0.42 mas from ICRF3.
    let sessions = [
        ("vgosdb/14MAY06XA.tgz", 0.1),
        ("vgosdb/19JAN02XA.tgz", 0.33),
        ("ngs/15AUG04XA_N004.gz", 0.65),
        ("ngs/20JAN02XE_N005", 0.8),
    ];
    for (file, bound_mas) in sessions {
        folder.run("run real.toml {}", &[&data(file)]);
        let theirs = published(&file.split_once('/').unwrap().1[..9]);
        let ours = among(&well_observed(&folder.sky("results/classical/sources.csv")), &theirs);
        let differences = Differences::between(&ours, &theirs);
        println!(
            "{file}: {} sources, {:.3} mas, χ² {:.2}",
            ours.len(),
            differences.median_mas(),
            differences.chi_squared_per_coordinate()
        );
        assert!(ours.len() >= 10 && differences.median_mas() < bound_mas);
    }
}

#[test]
#[ignore = "needs ARCFRAME_DATA, and ARCFRAME_PYTHON with tests/sinex/requirements.txt"]
fn midgard_stacks_our_sinex_files_by_site_code() {
    let folder = with_files();
    let mut python = std::process::Command::new(std::env::var_os("ARCFRAME_PYTHON").expect("set ARCFRAME_PYTHON"));
    python.arg("-B").arg(project("tests/sinex/stack.py"));
    for name in ["20APR02XE", "20APR06XA", "20APR06XU"] {
        folder.run("run real.toml {} --out {}", &[&database(name), name]);
        python.arg(folder.path(name).join("classical/solution.snx"));
    }
    let output = python.output().unwrap();
    let found: Value = serde_json::from_slice(&output.stdout)
        .unwrap_or_else(|_| panic!("{}", String::from_utf8_lossy(&output.stderr)));
    // The Intensive's one baseline can be shifted three ways and turned three ways.
    assert_eq!(found["free_directions"], serde_json::json!([9, 9, 6]));
    let itrf = std::fs::read_to_string(data("itrf2020/ITRF2020-IVS-TRF.snx")).unwrap();
    for (code, site) in found["sites"].as_object().unwrap() {
        let (names, domes) = (site["names"].as_array().unwrap(), site["domes"].as_str().unwrap());
        println!("{code} {domes} {names:?}: {:.1} mm from ITRF2020", number(&site["moved_mm"]));
        assert!(names.iter().all(|name| itrf.contains(&format!(" {code}  A {domes}   {}", name.as_str().unwrap()))));
        assert!(number(&site["moved_mm"]) < 40.0);
    }
    assert_eq!(found["sites"]["7224"]["names"].as_array().unwrap().len(), 2);
    let day = folder.read("20APR06XA/classical/eop.eoxy");
    assert!(
        [" R1941 ", " Bd-Ft-Ht-Is-Ma-Ny-Wn-Yg-Zc ", "XPOL_DER_1", "LOD NONE s", "DESAI-SIBOIS"]
            .iter()
            .all(|part| day.contains(part))
    );
}
