//! Real databases, spoiled in one way at a time: each gives the clean result, or a warning that points at the cause.

use crate::common::sky::Differences;
use crate::common::{Folder, data, netcdf, publish};
use std::path::{Path, PathBuf};

#[derive(Debug, Clone, Copy)]
enum Fault {
    AxisOffset,
    Mount,
    Tilt,
    CableSign,
    PressureUnit,
    Position,
    SwappedSources,
}

const FAULTS: [Fault; 7] = [
    Fault::AxisOffset,
    Fault::Mount,
    Fault::Tilt,
    Fault::CableSign,
    Fault::PressureUnit,
    Fault::Position,
    Fault::SwappedSources,
];

/// An unpacked database, with the station and the sources to spoil.
struct Database<'a> {
    root: PathBuf,
    station: &'a str,
    sources: [String; 2],
}

impl Database<'_> {
    /// Changes a variable in every version of a file.
    fn change(&self, folder: &str, stem: &str, variable: &str, change: impl Fn(&Path, &mut [f64])) {
        let is_version = |path: &PathBuf| path.file_stem().unwrap().to_str().unwrap().split('_').next() == Some(stem);
        let entries = self.root.join(folder).read_dir().unwrap().map(|entry| entry.unwrap().path());
        let files: Vec<PathBuf> = entries.filter(is_version).collect();
        assert!(!files.is_empty(), "no {folder}/{stem}");
        files.iter().for_each(|path| netcdf::change(path, variable, |values| change(path, values)));
    }

    /// Changes the station's own values, or those of all stations where the file stores them once for all.
    fn change_row(&self, stem: &str, list: &str, variable: &str, width: usize, change: impl Fn(&mut [f64])) {
        self.change("Apriori", stem, variable, |path, values| {
            let row = if values.len() == width { 0 } else { place(path, list, self.station) };
            change(&mut values[row * width..][..width]);
        });
    }

    fn spoil(&self, fault: Fault) {
        let antenna = |variable, width, change: fn(&mut [f64])| {
            self.change_row("Antenna", "AntennaStationList", variable, width, change);
        };
        let scale = |stem, variable, factor: f64| {
            self.change(self.station, stem, variable, |_, values| values.iter_mut().for_each(|value| *value *= factor));
        };
        match fault {
            Fault::AxisOffset => antenna("AntennaAxisOffset", 1, |offset_m| offset_m[0] += 0.5),
            Fault::Mount => antenna("AntennaAxisType", 1, |mount| mount[0] = if mount[0] == 1.0 { 3.0 } else { 1.0 }),
            Fault::Tilt => antenna("AntennaAxisTilt", 2, |tilt_arcmin| tilt_arcmin[1] += 120.0),
            Fault::CableSign => scale("Cal-Cable", "Cal-Cable", -1.0),
            Fault::PressureUnit => scale("Met", "AtmPres", 0.750_062),
            Fault::Position => self.change_row("Station", "AprioriStationList", "AprioriStationXYZ", 3, |xyz_m| {
                (xyz_m[0], xyz_m[2]) = (xyz_m[0] + 6.0, xyz_m[2] - 8.0);
            }),
            Fault::SwappedSources => self.change("Apriori", "Source", "AprioriSource2000RaDec", |path, angles| {
                let [a, b] = self.sources.each_ref().map(|name| place(path, "AprioriSourceList", name));
                (0..2).for_each(|axis| angles.swap(2 * a + axis, 2 * b + axis));
            }),
        }
    }
}

fn place(path: &Path, list: &str, name: &str) -> usize {
    netcdf::names(path, list).iter().position(|each| each == name).unwrap()
}

/// Unpacks a database afresh. Without `calc` it loses CALC's delays, and so is as bare as NGS cards.
fn unpack(folder: &Folder, archive: &str, calc: bool) -> PathBuf {
    let root = crate::common::unpack(folder, &data(archive));
    if !calc {
        std::fs::remove_dir_all(root.join("ObsTheoretical")).unwrap();
    }
    root
}

/// The two sources with the most delays.
fn busiest(folder: &Folder) -> [String; 2] {
    let mut counts = std::collections::BTreeMap::<String, usize>::new();
    for row in folder.table("clean/classical/residuals.csv").iter().filter(|row| row.text("status") == "used") {
        *counts.entry(row.text("source").into()).or_default() += 1;
    }
    let mut names: Vec<String> = counts.keys().cloned().collect();
    names.sort_by_key(|name| std::cmp::Reverse(counts[name]));
    [names[0].clone(), names[1].clone()]
}

/// The largest change of a source, the pole or UT1, in units of its error.
fn largest_change(folder: &Folder) -> f64 {
    let [clean, spoiled] = ["clean", "spoiled"].map(|out| folder.table(&format!("{out}/classical/eop.csv")).remove(0));
    let estimated = [("x_pole", "mas"), ("y_pole", "mas"), ("ut1_minus_utc", "ms")]
        .map(|(name, unit)| (format!("{name}_{unit}"), format!("{name}_sigma_{unit}")))
        .into_iter()
        .filter(|(_, sigma)| !clean.text(sigma).is_empty());
    let changes =
        estimated.map(|(value, sigma)| (spoiled.number(&value) - clean.number(&value)).abs() / clean.number(&sigma));
    let [clean, spoiled] = ["clean", "spoiled"].map(|out| folder.sky(&format!("{out}/classical/sources.csv")));
    // The covariance of a difference is counted twice, once for each solution, and a source has two coordinates.
    let of_sources = if clean.is_empty() {
        0.0
    } else {
        Differences::between(&spoiled, &clean).chi_squares().fold(0.0, f64::max).sqrt()
    };
    changes.fold(of_sources, f64::max)
}

/// Returns how many spoiled copies give the clean result, how many a warning that names the cause, and how many neither.
fn outcomes(archive: &str, station: &str, calc: bool) -> [usize; 3] {
    let folder = Folder::new();
    let run = |root: &Path, out: &str| {
        folder.run_or_withhold(&format!("run {{}} --method classical --out {out}"), &[root.to_str().unwrap()])
    };
    run(&unpack(&folder, archive, calc), "clean");
    let (sources, usual) = (busiest(&folder), folder.warning_kinds("clean"));
    let mut counts = [0; 3];
    // Only a database states tilts, and CALC's delays come with them.
    for fault in FAULTS.into_iter().filter(|fault| calc || !matches!(fault, Fault::Tilt)) {
        let database = Database { root: unpack(&folder, archive, calc), station, sources: sources.clone() };
        database.spoil(fault);
        run(&database.root, "spoiled");
        let culprits = if matches!(fault, Fault::SwappedSources) { sources.to_vec() } else { vec![station.to_owned()] };
        let new =
            folder.warnings("spoiled").into_iter().filter(|each| !usual.iter().any(|kind| each["kind"] == **kind));
        let new: Vec<_> = new.collect();
        let names = |culprit: &String| {
            let subjects =
                new.iter().flat_map(|each| [&each["stations"], &each["sources"], &each["station"], &each["source"]]);
            subjects.into_iter().any(|subject| subject.to_string().contains(&format!("\"{culprit}\"")))
        };
        let outcome = if culprits.iter().all(names) {
            1
        } else if largest_change(&folder) <= 1.0 {
            0
        } else {
            2
        };
        counts[outcome] += 1;
        let kinds: Vec<String> =
            new.iter().map(|each| format!("{} {}", each["kind"], each["term"]).replace(" null", "")).collect();
        let change = if outcome == 1 { String::new() } else { format!(" by {:.2} σ", largest_change(&folder)) };
        println!(
            "{archive} {station} {fault:?}: {}{change} {}",
            ["clean", "named", "WRONG"][outcome],
            kinds.join(", ")
        );
    }
    counts
}

const DAYS: [(&str, &str); 3] =
    [("vgosdb/19JAN02XA.tgz", "KOKEE"), ("vgosdb/19JUL24XA.tgz", "HARTRAO"), ("vgosdb/20APR06XA.tgz", "NYALES20")];
const INTENSIVES: [(&str, &str); 2] =
    [("more-sessions/19JUL24XW.tgz", "PIETOWN"), ("more-sessions/20APR06XU.tgz", "KOKEE")];

fn none_is_wrong(sessions: &[(&str, &str)], calc: bool) {
    let all: Vec<[usize; 3]> = sessions.iter().map(|(archive, station)| outcomes(archive, station, calc)).collect();
    let [clean, named, wrong] = [0, 1, 2].map(|outcome| all.iter().map(|counts| counts[outcome]).sum::<usize>());
    let row = if calc { "Databases with one fault" } else { "The same without CALC" };
    publish(row, "result", format!("{named} named by a warning, {clean} harmless, {wrong} wrong in silence"));
    assert_eq!(wrong, 0);
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn a_spoiled_database_gives_the_clean_result_or_names_the_cause() {
    none_is_wrong(&[&DAYS[..], &INTENSIVES].concat(), true);
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn a_spoiled_day_names_the_cause_without_the_help_of_calc() {
    none_is_wrong(&DAYS, false);
}
