//! An archive of IVS sessions from 1994 to 2024 as NGS cards, with the a priori folder.

#![cfg(unix)]

use crate::common::eop::{bulletin_a, c04, judge, offsets};
use crate::common::sky::{Differences, Position, Sky, among, icrf3, well_observed};
use crate::common::{Folder, Row, data, data_files, median, number, publish, rms, with_files};
use nalgebra::{Matrix2, Vector2, Vector3};
use rayon::prelude::*;
use serde_json::Value;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::LazyLock;

/// What the classical solution of one day gives.
struct Day {
    /// The file's name without its endings.
    file: String,
    summary: Value,
    sky: Sky,
    eop: Row,
    /// The most good delays on baselines over 1000 km that any source without a position has.
    most_withheld: usize,
}

static DAYS: LazyLock<Vec<Day>> = LazyLock::new(|| {
    // A pool of its own, since other tests that wait for these days may hold the threads of the global one.
    let pool = rayon::ThreadPoolBuilder::new().build().unwrap();
    pool.install(|| data_files("archive/ngs").par_iter().map(|path| Day::solve(path)).collect())
});

impl Day {
    fn solve(path: &str) -> Self {
        let folder = with_files();
        folder.run("run real.toml {}", &[path]);
        let position_m =
            |row: Row| (row.text("name").to_owned(), ["x_m", "y_m", "z_m"].map(|axis| row.number(axis)).into());
        let stations: BTreeMap<String, Vector3<f64>> =
            folder.table("results/classical/stations.csv").into_iter().map(position_m).collect();
        let mut withheld: BTreeMap<String, usize> = BTreeMap::new();
        for row in folder.table("results/classical/residuals.csv") {
            let [first, second] = ["station_1", "station_2"].map(|end| stations.get(row.text(end)));
            let is_long = first.zip(second).is_none_or(|(first, second)| (first - second).norm() > 1e6);
            if is_long && row.text("status") == "undetermined_source" {
                *withheld.entry(row.text("source").into()).or_default() += 1;
            }
        }
        Self {
            file: path.rsplit('/').next().unwrap().replace(".ngs.gz", ""),
            summary: folder.summary("results"),
            sky: folder.sky("results/classical/sources.csv"),
            eop: folder.table("results/classical/eop.csv").remove(0),
            most_withheld: withheld.into_values().max().unwrap_or(0),
        }
    }

    fn of(file: &str) -> &'static Self {
        DAYS.iter().find(|day| day.file == file).unwrap()
    }

    fn fit_ps(&self) -> f64 {
        number(&self.summary["solutions"][0]["wrms_delay_ps"])
    }

    fn delays(&self) -> f64 {
        number(&self.summary["solutions"][0]["observations_used"])
    }

    fn decisions(&self, kind: &'static str) -> impl Iterator<Item = &Value> {
        self.summary["editing_details"].as_array().unwrap().iter().filter(move |each| each["kind"] == kind)
    }
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn every_day_fits_and_keeps_its_stations_and_its_well_observed_sources() {
    for day in DAYS.iter() {
        let lost = ["hopeless-station", "fit-failed"].into_iter().flat_map(|kind| day.decisions(kind));
        let lost: Vec<_> = lost.map(|each| &each["message"]).collect();
        assert!(day.most_withheld < 30 && day.fit_ps() < 45.0 && lost.is_empty(), "{}: {lost:?}", day.file);
    }
    let fits_ps = || DAYS.iter().map(Day::fit_ps);
    let most_withheld = DAYS.iter().map(|day| day.most_withheld).max().unwrap();
    publish(
        "The archive's 67",
        "result",
        format!("median {:.0}, worst {:.0}", median(fits_ps()), fits_ps().fold(0.0, f64::max)),
    );
    println!("a withheld source has at most {most_withheld} good delays on long baselines");
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn a_sample_of_days_agrees_with_icrf3() {
    let (reference, mut failures) = (icrf3(), Vec::new());
    // The range of the fit in ps, the fewest delays, and the largest median separation in mas.
    for (file, fit_ps, delays, separation_mas) in [
        ("19941229", 15.0..20.0, 3850.0, 0.5),
        ("19941229_1", 11.0..14.0, 740.0, 0.38),
        ("20021216", 15.0..19.0, 2820.0, 0.16),
        ("20051222", 20.0..25.0, 2300.0, 0.35),
        ("20071226", 25.0..31.0, 2500.0, 0.16),
        ("20131226", 15.0..20.0, 3430.0, 0.14),
        ("20190102", 23.0..29.0, 4600.0, 0.28),
        ("20190314", 23.0..29.0, 2750.0, 0.38),
        ("20221227", 25.0..32.0, 3950.0, 0.24),
        ("20241230", 35.0..43.0, 680.0, 2.0),
    ] {
        let day = Day::of(file);
        let differences = Differences::between(&well_observed(&day.sky), &reference);
        let (median_mas, chi_squared) = (differences.median_mas(), differences.chi_squared_per_coordinate());
        println!("| {file} | {:.1} | {} | {median_mas:.2} ({chi_squared:.1}) |", day.fit_ps(), day.delays());
        let is_good = fit_ps.contains(&day.fit_ps()) && day.delays() >= delays && median_mas < separation_mas;
        failures.extend((!is_good || chi_squared > 2.5).then_some(file));
    }
    assert!(failures.is_empty(), "{failures:?}");
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn the_days_with_known_faults_come_out_right() {
    let sky = &Day::of("20190314").sky;
    assert!(["CTA26", "NRAO150"].iter().all(|name| sky.contains_key(*name)));
    assert!(["OJ287", "3C446"].iter().all(|name| sky[*name].covariance_mas2.trace().sqrt() < 0.35));
    assert!(Day::of("20131226").decisions("cable-ignored").any(|each| each["station"] == "SVETLOE"));
    let summary = &Day::of("20241219").summary;
    assert!(summary["note_details"].as_array().unwrap().iter().any(|note| note["kind"] == "catalogue-row-replaced"));
    let remarks = summary["solutions"][0]["note_details"].as_array().unwrap();
    assert!(remarks.iter().any(|remark| remark["kind"] == "station-left-out" && remark["station"] == "HART15M"));

    let bare = Folder::new();
    bare.run("run {} --method classical", &[&data("archive/ngs/20190102.ngs.gz")]);
    assert_eq!(bare.warning_kinds("results"), ["floored-declinations", "stale-stations"]);
}

/// What an IVS analysis report says.
struct Report {
    delays: f64,
    fit_ps: f64,
    /// The station and the hour of the day of each clock break.
    breaks: Vec<(String, f64)>,
}

/// The hour of the day in a word such as `~01:40`, `00:30:13` or `2019-01-03T02:00:00`.
fn hour_in(word: &str) -> Option<f64> {
    let (before, after) = word.split_once(':')?;
    Some(before.get(before.len().checked_sub(2)?..)?.parse::<f64>().ok()? + after.get(..2)?.parse::<f64>().ok()? / 60.0)
}

impl Report {
    fn read(path: &str) -> Self {
        let text = String::from_utf8_lossy(&std::fs::read(path).unwrap()).into_owned();
        let (remarks, statistics) = text.split_once("Session Statistics").unwrap();
        let words: Vec<&str> = statistics.split_whitespace().collect();
        let before = |word: &str| words[words.iter().position(|each| *each == word).unwrap() - 1].parse().unwrap();
        // A break is told in a sentence, or listed as station, date and time.
        let is_of_breaks = |line: &&str| line.contains("break") || line.contains(" 19/");
        let breaks_in = |line: &str| {
            let is_station =
                |word: &&str| word.len() > 4 && word.bytes().all(|b| b.is_ascii_uppercase() || b.is_ascii_digit());
            let station = line.split_whitespace().find(is_station).unwrap_or_default();
            Vec::from_iter(line.split_whitespace().filter_map(hour_in).map(|hour| (station.to_owned(), hour)))
        };
        let breaks = remarks.lines().filter(is_of_breaks).flat_map(breaks_in).collect();
        Self { delays: before("used"), fit_ps: before("ps"), breaks }
    }
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn editing_keeps_up_with_the_analysts_of_the_ivs() {
    let (mut found, mut missed, mut added, mut shares, mut ratios) = (0, 0, 0, Vec::new(), Vec::new());
    for path in data_files("archive/ivs-reports") {
        let (name, report) = (path.rsplit('/').next().unwrap().replace(".txt", ""), Report::read(&path));
        let day = DAYS.iter().find(|day| day.summary["session"]["name"].as_str().unwrap().starts_with(&name)).unwrap();
        let mut ours: Vec<&Value> = day.decisions("break-found").collect();
        for (station, hour) in &report.breaks {
            // Most reports give the time to some tens of minutes.
            let is_same = |own: &&Value| {
                let apart_h = (hour_in(own["epoch_utc"].as_str().unwrap()).unwrap() - hour).abs();
                own["station"] == *station && apart_h.min(24.0 - apart_h) < 0.5
            };
            match ours.iter().position(is_same).map(|index| ours.remove(index)) {
                Some(_) => found += 1,
                None => {
                    missed += 1;
                    println!("{name}: missed {station} at {hour:.2} h");
                }
            }
        }
        added += ours.len();
        ours.iter()
            .for_each(|own| println!("{name}: added {} {} {}", own["station"], own["epoch_utc"], own["size_ps"]));
        let (share, ratio) = (day.delays() / report.delays, day.fit_ps() / report.fit_ps);
        assert!(share >= 0.95 && ratio <= 1.0, "{name}: {share} of the delays, {ratio} of the fit");
        shares.push(share);
        ratios.push(ratio);
    }
    publish("36 days of 2019", "result", format!("{found} found, {missed} missed, and {added} that no report has"));
    println!(
        "delays: a median {:.3} of theirs, {:.3} at least",
        median(shares.clone()),
        shares.into_iter().fold(9.0, f64::min)
    );
    publish(
        "The same: our fit",
        "result",
        format!("median {:.2}, worst {:.2}", median(ratios.clone()), ratios.into_iter().fold(0.0, f64::max)),
    );
    assert!(found >= 57 && missed <= 3 && added <= 16);
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn the_earth_orientation_of_2019_agrees_with_c04_within_its_errors() {
    let rows: Vec<Row> = DAYS.iter().filter(|day| day.file.starts_with("2019")).map(|day| day.eop.clone()).collect();
    let [pole_mas, ut1_us] = judge(&rows).map(median);
    publish("Its 39 days", "result", format!("{pole_mas:.2}, {ut1_us:.0}"));
    assert!(pole_mas <= 0.12 && ut1_us < 8.0);
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn every_intensive_of_1999_gives_ut1() {
    let solve = |path: &String| {
        let folder = with_files();
        folder.run("run real.toml {}", &[path]);
        folder.table("results/classical/eop.csv").remove(0)
    };
    let rows: Vec<Row> = data_files("archive/intensives-1999").par_iter().map(solve).collect();
    for (name, series) in [("C04", c04()), ("Bulletin A", bulletin_a())] {
        let ut1: Vec<_> = rows.iter().map(|row| offsets(row, &series)[2].unwrap()).collect();
        let (rms_us, normalised) =
            (1e3 * rms(ut1.iter().map(|each| each.value)), rms(ut1.iter().map(|each| each.normalised())));
        println!("UT1 of {} Intensives from {name}: {rms_us:.1} µs rms, {normalised:.2} of the errors", rows.len());
        assert!(rms_us < 31.0 && normalised < 1.3);
        // Bulletin A takes its daily UT1 from the Intensives themselves, so it cannot show that their errors are too large.
        assert!(name == "Bulletin A" || normalised > 0.7);
    }
}

/// Whether two thirds of a source's sessions put it on the same side of ICRF3 as the stack does.
fn sessions_agree(series: &[&Row], stacked: &Position, reference: &Position) -> bool {
    let from_reference = |position: &Position| {
        let east_deg = (position.ra_deg - reference.ra_deg) * reference.dec_deg.to_radians().cos();
        Vector2::new(east_deg, position.dec_deg - reference.dec_deg)
    };
    let agreeing = series.iter().filter(|row| from_reference(&Position::of(row)).dot(&from_reference(stacked)) > 0.0);
    3 * agreeing.count() >= 2 * series.len()
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn the_whole_folder_gives_one_frame_that_no_session_spoils() {
    let (folder, reference) = (with_files(), icrf3());
    let bounds_mas = [("classical", 0.105), ("arc-network", 0.105), ("arc-baseline", 1.4), ("arc-equatorial", 1.4)];
    let methods = bounds_mas.map(|(method, _)| format!("--method {method}")).join(" ");
    folder.run(&format!("run real.toml {{}} {methods}"), &[&data("archive/ngs")]);
    // One session is there twice.
    assert_eq!(folder.summary("results")["sessions_stacked"], data_files("archive/ngs").len() - 1);
    for (method, bound_mas) in bounds_mas {
        let series = folder.table(&format!("results/{method}/series.csv"));
        let series_of = |name: &str| Vec::from_iter(series.iter().filter(|row| row.text("name") == name));
        let mut sky = among(&folder.sky(&format!("results/{method}/sources.csv")), &reference);
        sky.retain(|name, _| series_of(name).len() >= 5);
        let differences = Differences::between(&sky, &reference);
        let (median_mas, chi_squared) = (differences.median_mas(), differences.chi_squared_per_coordinate());
        println!("{method}: {} sources, a median {median_mas:.3} mas from ICRF3, χ² {chi_squared:.2}", sky.len());
        assert!(median_mas < bound_mas && chi_squared < 1.5, "{method}");
        for ((name, position), chi_squared) in sky.iter().zip(differences.chi_squares()).filter(|each| each.1 > 36.0) {
            println!("  {name} is {:.1} errors away", chi_squared.sqrt());
            assert!(sessions_agree(&series_of(name), position, &reference[name]), "{method}: {name}");
        }
        let histories = folder.table(&format!("results/{method}/histories.csv"));
        let jumping = histories.iter().filter(|row| row.text("jumps") != "0").map(|row| row.text("name"));
        assert!(jumping.into_iter().all(|name| name == "2229+695"), "{method}");
    }
    close_pairs_repeat_within_their_errors(&folder);
}

fn unit(position: &Position) -> Vector3<f64> {
    let (ra_rad, dec_rad) = (position.ra_deg.to_radians(), position.dec_deg.to_radians());
    Vector3::new(dec_rad.cos() * ra_rad.cos(), dec_rad.cos() * ra_rad.sin(), dec_rad.sin())
}

/// The pairs of a stack's sources that are less than 15° apart, and together in five sessions or more.
fn close_pairs(folder: &Folder) -> Vec<[String; 2]> {
    let mut sessions: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    for row in folder.table("results/classical/series.csv") {
        sessions.entry(row.text("name").into()).or_default().insert(row.text("session").into());
    }
    let sky = folder.sky("results/classical/sources.csv");
    let mut pairs = Vec::new();
    for (first, of_first) in &sessions {
        for (second, of_second) in sessions.iter().filter(|(second, _)| *second > first) {
            let is_close = unit(&sky[first]).angle(&unit(&sky[second])).to_degrees() < 15.0;
            if is_close && of_first.intersection(of_second).count() >= 5 {
                pairs.push([first.clone(), second.clone()]);
            }
        }
    }
    pairs
}

/// An offset in mas, and its weight matrix.
type WeightedOffset = (Vector2<f64>, Matrix2<f64>);

/// χ²/ν of the positions in a `targets.csv` about the weighted mean of each target against each single calibrator.
fn repeatability(rows: &[Row]) -> f64 {
    let mut series: BTreeMap<[&str; 2], Vec<WeightedOffset>> = BTreeMap::new();
    for row in rows.iter().filter(|row| row.text("calibrator") != "all") {
        let offset_mas = Vector2::new(row.number("ra_cosdec_offset_mas"), row.number("dec_offset_mas"));
        let weight = Position::of(row).covariance_mas2.try_inverse().unwrap();
        series.entry([row.text("target"), row.text("calibrator")]).or_default().push((offset_mas, weight));
    }
    let (mut chi_squared, mut freedom) = (0.0, 0);
    for positions in series.values() {
        let total: Matrix2<f64> = positions.iter().map(|(_, weight)| weight).sum();
        let sum: Vector2<f64> = positions.iter().map(|(offset_mas, weight)| weight * offset_mas).sum();
        let mean_mas = total.try_inverse().unwrap() * sum;
        for (offset_mas, weight) in positions {
            chi_squared += (offset_mas - mean_mas).dot(&(weight * (offset_mas - mean_mas)));
        }
        freedom += 2 * (positions.len() - 1);
    }
    chi_squared / freedom as f64
}

/// Follows every close pair through the stack in `folder`, whose sessions were reduced without them: first as
/// `comparison.pairs`, and then with each first source as a target.
fn close_pairs_repeat_within_their_errors(folder: &Folder) {
    let pairs = close_pairs(folder);
    let mut calibrators: BTreeMap<&str, Vec<&str>> = BTreeMap::new();
    for [first, second] in &pairs {
        calibrators.entry(first).or_default().push(second);
    }
    let targets = calibrators.iter().map(|(name, others)| format!("{{ name = {name:?}, calibrators = {others:?} }}"));
    let as_targets = format!("astrometry.targets = [{}]", Vec::from_iter(targets).join(", "));
    let mut figures = Vec::new();
    for (row, setting) in
        [("Pairs under 15°", format!("comparison.pairs = {pairs:?}")), ("The same as targets", as_targets)]
    {
        folder.write("pairs.toml", format!("apriori.folder = 'files'\n{setting}\n"));
        folder.run("stack pairs.toml results/normals --method classical --method arc-network --out pairs", &[]);
        for method in ["classical", "arc-network"] {
            let chi_squared = repeatability(&folder.table(&format!("pairs/{method}/targets.csv")));
            assert!((0.7..=1.4).contains(&chi_squared), "{row}, {method}: {chi_squared}");
            figures.push((row, method, format!("{chi_squared:.2}, {} pairs", pairs.len())));
        }
    }
    for (row, method, figure) in figures {
        publish(row, method, figure);
    }
}
