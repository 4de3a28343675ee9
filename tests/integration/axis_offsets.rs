//! Estimated axis offsets: in the tables and in SINEX, against a known change, and against `antenna-info.txt`.

use crate::common::session::Session;
use crate::common::sky::Differences;
use crate::common::{Folder, Row, data, database, median, netcdf};

const ESTIMATE: &str = "--set estimate.axis_offsets=true";

fn offset_m(row: &Row) -> [f64; 2] {
    ["axis_offset_m", "axis_offset_sigma_m"].map(|column| row.number(column))
}

/// The totals of two solutions differ by at most this.
fn largest_change_m(folder: &Folder, [first, second]: [&str; 2]) -> f64 {
    let [first, second] = [first, second].map(|out| folder.table(&format!("{out}/stations.csv")));
    assert!(first.len() == second.len() && first.len() > 2);
    first.iter().zip(&second).map(|(a, b)| (offset_m(a)[0] - offset_m(b)[0]).abs()).fold(0.0, f64::max)
}

#[test]
fn a_wrong_axis_offset_is_corrected_in_the_tables_in_sinex_and_in_the_arcs() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, "");
    let settings = format!(
        "{ESTIMATE} --method classical --method arc-network --method arc-baseline --set estimate.use_rates=true"
    );
    session.run(&folder, "right", &settings);
    session.shift("[stations]", &session.station(3), 5, 0.5).run(&folder, "wrong", &settings);
    assert!(folder.warnings("wrong").is_empty());
    for method in ["classical", "arc-network"] {
        assert!(largest_change_m(&folder, [&format!("right/{method}"), &format!("wrong/{method}")]) < 1e-4);
    }
    let [right, wrong] = ["right", "wrong"].map(|out| folder.sky(&format!("{out}/arc-baseline/sources.csv")));
    assert!(Differences::between(&wrong, &right).chi_squares().all(|chi_squared| chi_squared < 0.01));

    let (stations, sinex) = (folder.table("wrong/classical/stations.csv"), folder.read("wrong/classical/solution.snx"));
    let estimates = sinex.split("+SOLUTION/ESTIMATE").nth(1).unwrap().split("-SOLUTION/ESTIMATE").next().unwrap();
    let lines: Vec<&str> = estimates.lines().filter(|line| line.contains("AXI_OF")).collect();
    assert_eq!(lines.len(), stations.len());
    for (line, row) in lines.iter().zip(&stations) {
        let true_m = session.rows("[stations]").find(|cells| cells[0] == row.text("name")).unwrap()[5];
        let ([total_m, sigma_m], in_sinex_m) = (offset_m(row), line[47..68].trim().parse::<f64>().unwrap());
        assert!(
            (total_m - true_m.parse::<f64>().unwrap()).abs() < 4.0 * sigma_m && (total_m - in_sinex_m).abs() < 1e-5
        );
    }
}

#[test]
fn the_total_needs_neither_estimated_stations_nor_the_term_in_the_model() {
    let folder = Folder::new();
    let session = Session::simulated(&folder, "");
    let session = session.shift("[stations]", &session.station(3), 5, 0.3);
    let settings = format!("{ESTIMATE} --method classical --set estimate.stations=false");
    session.run(&folder, "modelled", &settings);
    session.run(&folder, "unmodelled", &format!("{settings} --set model.axis_offset=false"));
    assert!(largest_change_m(&folder, ["modelled/classical", "unmodelled/classical"]) < 1e-4);
    assert!(folder.table("modelled/classical/stations.csv").iter().all(|row| row.number("x_offset_m") == 0.0));
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn five_centimetres_added_to_a_real_database_leave_the_total() {
    let folder = Folder::new();
    let archive = std::fs::File::open(database("20APR06XA")).unwrap();
    tar::Archive::new(flate2::read::GzDecoder::new(archive)).unpack(folder.path("")).unwrap();
    let run = |out: &str| folder.run(&format!("run 20APR06XA {ESTIMATE} --method classical --out {out}"), &[]);
    run("stored");
    let files = folder.path("20APR06XA/Apriori").read_dir().unwrap().map(|entry| entry.unwrap().path());
    for path in files.filter(|path| path.file_name().unwrap().to_str().unwrap().starts_with("Antenna")) {
        netcdf::change(&path, "AntennaAxisOffset", |offsets_m| offsets_m[1] += 0.05);
    }
    run("changed");
    let a_priori_m = |out: &str| -> f64 {
        let sinex = folder.read(&format!("{out}/classical/solution.snx"));
        let block = sinex.split("+SOLUTION/APRIORI").nth(1).unwrap().split("-SOLUTION/APRIORI").next().unwrap();
        block
            .lines()
            .filter(|line| line.contains("AXI_OF"))
            .map(|line| line[47..68].trim().parse::<f64>().unwrap())
            .sum()
    };
    let change_m = largest_change_m(&folder, ["stored/classical", "changed/classical"]);
    println!("with 5 cm added, the totals change by at most {:.3} mm", 1e3 * change_m);
    assert!((a_priori_m("changed") - a_priori_m("stored") - 0.05).abs() < 1e-9 && change_m < 1e-4);
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn real_axis_offsets_agree_with_the_antenna_file() {
    let file = std::fs::read(data("apriori/antenna-info.txt")).unwrap();
    let file = String::from_utf8_lossy(&file);
    let listed_m = |name: &str| -> f64 {
        let line = file.lines().find(|line| line.starts_with("ANTENNA_INFO") && line[14..22].trim() == name).unwrap();
        line[22..].split_whitespace().nth(14).unwrap().parse().unwrap()
    };
    let folder = Folder::new();
    let (mut in_sigmas, mut far) = (Vec::new(), Vec::new());
    for day in ["19JAN02XA", "20APR02XE", "20APR06XA"] {
        folder.run(&format!("run {{}} {ESTIMATE} --method classical --out {day}"), &[&database(day)]);
        let stations = folder.table(&format!("{day}/classical/stations.csv"));
        let normalised = |row: &Row| ((offset_m(row)[0] - listed_m(row.text("name"))) / offset_m(row)[1]).abs();
        let chi_squared: f64 = stations.iter().map(|row| normalised(row).powi(2)).sum();
        let sigma_mm = 1e3 * median(stations.iter().map(|row| offset_m(row)[1]));
        println!("{day}: χ² {chi_squared:.1} for {} antennas, median error {sigma_mm:.1} mm", stations.len());
        assert!(sigma_mm < 30.0);
        in_sigmas.extend(stations.iter().map(normalised));
        far.extend(
            stations.iter().filter(|row| normalised(row) > 4.0).map(|row| format!("{day} {}", row.text("name"))),
        );
    }
    // Honest normal errors would give a median of 0.67. Real ones have long tails, since any delay that varies with elevation
    // passes for an axis offset.
    let median_sigmas = median(in_sigmas);
    println!("median difference {median_sigmas:.2} σ");
    assert!(median_sigmas < 1.0);
    assert_eq!(far, ["19JAN02XA SEJONG"]);
}
