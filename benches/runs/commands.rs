//! Every command through the command line, Rust and Python, at a usual size and at ten times that.

use crate::inputs::{self, Geodetic, write};
use crate::measure::{Cost, in_turn, library_call, once, program, python_call};
use crate::publish::publish;
use crate::server::{Reply, Server};
use std::path::Path;
use std::process::Command;

/// The three ways take turns for about this long, within the limits of [`ROUNDS`].
const SECONDS_FOR_JOB: f64 = 6.0;
const ROUNDS: [usize; 2] = [3, 21];

/// One row of the table.
struct Job {
    /// The start of its label in docs/validation.md.
    row: &'static str,
    /// What follows `arcframe` on the command line.
    words: &'static str,
    /// Its name in `library.rs` and `python.py`.
    call: &'static str,
    /// Writes the inputs into a folder, at so many times the usual size.
    prepare: fn(&Path, usize),
}

/// The calls that Python does not have.
const NOT_IN_PYTHON: [&str; 2] = ["inspect", "fetch"];

const JOBS: &[Job] = &[
    Job { row: "inspect, a day", words: "inspect session.csv", call: "inspect", prepare: days },
    Job { row: "model, that day", words: "model session.csv --out results.csv", call: "model", prepare: days },
    Job { row: "run, that day", words: "run job.toml", call: "run", prepare: days },
    Job { row: "run, twins on a target", words: "run job.toml", call: "run", prepare: target_by_groups },
    Job { row: "run, the same by phases", words: "run job.toml", call: "run", prepare: target_by_phases },
    Job { row: "run, residual phases", words: "run session.csv", call: "phase_reference", prepare: residual_phases },
    Job { row: "run, 4 days", words: "run job.toml", call: "run", prepare: archive_with_series },
    Job { row: "reduce, those days", words: "reduce sessions", call: "reduce", prepare: archive },
    Job { row: "stack, those days", words: "stack normals job.toml", call: "stack", prepare: reduced_archive },
    Job { row: "parallax", words: "parallax series.csv", call: "parallax", prepare: position_series },
    Job { row: "compare, 5,000", words: "compare a.csv b.csv", call: "compare", prepare: catalogues },
    Job { row: "combine, three", words: "combine job.toml", call: "combine", prepare: catalogues },
    Job { row: "link, 50", words: "link job.toml", call: "link", prepare: radio_stars },
    Job { row: "schedule, twins", words: "schedule job.toml --out results", call: "schedule", prepare: target_plan },
    Job { row: "simulate, that day", words: "simulate job.toml --out results", call: "simulate", prepare: scenario },
    Job {
        row: "simulate, 2 realisations",
        words: "simulate job.toml --out results",
        call: "simulate",
        prepare: trials,
    },
    Job {
        row: "fetch",
        words: "fetch session {names} --addresses addresses.tsv --out results",
        call: "fetch",
        prepare: databases,
    },
];

/// Fills the table. `ARCFRAME_JOB` may give the start of the rows that are wanted.
pub fn every_command(folder: &Path) {
    let wanted = std::env::var("ARCFRAME_JOB").unwrap_or_default();
    for job in JOBS.iter().filter(|job| job.row.starts_with(&wanted)) {
        for scale in [1, 10] {
            let own = tempfile::tempdir_in(folder).unwrap();
            (job.prepare)(own.path(), scale);
            for (way, cost) in ["command line", "Rust", "Python"].into_iter().zip(job.costs(own.path())) {
                publish(job.row, &format!("{scale}× {way}"), cost);
            }
        }
    }
    let without_input = [&["init", "results"][..], &["schema", "run"], &["completions", "bash"]];
    let costs = in_turn(21, without_input.map(|words| program(folder, words)));
    publish("The slowest of init", "cost", costs.into_iter().max_by(|a, b| a.seconds.total_cmp(&b.seconds)).unwrap());
}

impl Job {
    /// The median cost through the command line, Rust and, if it has the call, Python.
    fn costs(&self, folder: &Path) -> Vec<Cost> {
        let names = std::fs::read_to_string(folder.join("names.txt")).unwrap_or_default();
        let words = self.words.replace("{names}", &names);
        let mut ways: Vec<Command> =
            vec![program(folder, &Vec::from_iter(words.split(' '))), library_call(folder, self.call)];
        if !NOT_IN_PYTHON.contains(&self.call) {
            ways.push(python_call(folder, self.call));
        }
        // The first run also brings the files into the system's cache.
        let round_s = once(&mut ways[0]).seconds * ways.len() as f64;
        let rounds = ((SECONDS_FOR_JOB / round_s) as usize).clamp(ROUNDS[0], ROUNDS[1]);
        crate::measure::each_in_turn(rounds, &mut ways)
    }
}

fn days(folder: &Path, scale: usize) {
    Geodetic { hours: 24 * scale, ..Geodetic::DAY }.simulate(folder);
    write(folder, "job.toml", "run.sessions = ['session.csv']");
}

fn target_by_groups(folder: &Path, scale: usize) {
    inputs::target_session(folder, 6 * scale, "group");
}

fn target_by_phases(folder: &Path, scale: usize) {
    inputs::target_session(folder, 6 * scale, "phase");
}

fn residual_phases(folder: &Path, scale: usize) {
    inputs::residual_phases(folder, 200 * scale);
}

fn archive(folder: &Path, scale: usize) {
    inputs::archive(folder, 4 * scale);
}

fn archive_with_series(folder: &Path, scale: usize) {
    archive(folder, scale);
    write(folder, "job.toml", "run.sessions = ['sessions']\noutput.troposphere = true\noutput.clocks = true");
}

fn reduced_archive(folder: &Path, scale: usize) {
    archive(folder, scale);
    once(&mut program(folder, &["reduce", "sessions", "--out", "normals"]));
    write(folder, "job.toml", "global.stations = true");
}

fn position_series(folder: &Path, scale: usize) {
    inputs::position_series(folder, 20 * scale);
}

fn catalogues(folder: &Path, scale: usize) {
    inputs::catalogues(folder, 5000 * scale);
    write(folder, "job.toml", "catalogues = ['a.csv', 'b.csv', 'c.csv']");
}

fn radio_stars(folder: &Path, scale: usize) {
    inputs::radio_stars(folder, 50 * scale);
    write(folder, "job.toml", "input.vlbi = ['vlbi.csv']\ninput.optical = 'optical.csv'");
}

fn target_plan(folder: &Path, scale: usize) {
    inputs::target_plan(folder, 6 * scale);
}

fn scenario(folder: &Path, scale: usize) {
    write(folder, "job.toml", Geodetic { hours: 24 * scale, ..Geodetic::DAY }.scenario());
}

fn trials(folder: &Path, scale: usize) {
    write(folder, "job.toml", format!("monte_carlo.realisations = {}\n{}", 2 * scale, Geodetic::DAY.scenario()));
}

/// Serves real databases on the loopback address, until the benchmark ends.
fn databases(folder: &Path, scale: usize) {
    const NAMES: [&str; 10] = [
        "20APR06XA",
        "14MAY06XA",
        "19JAN02XA",
        "19JUL24XA",
        "20APR02XE",
        "20APR06XK",
        "20APR07VI",
        "20DEC22VG",
        "21DEC17XU",
        "20230511-r41102",
    ];
    let server = Server::start();
    for name in &NAMES[..scale] {
        let archive = std::fs::read(crate::data(&format!("vgosdb/{name}.tgz"))).unwrap();
        server.serve(&format!("/{name}.tgz"), [Reply::File(archive)]);
    }
    write(folder, "addresses.tsv", format!("session {{name}}.tgz {}/{{name}}.tgz\n", server.address));
    write(folder, "names.txt", NAMES[..scale].join(" "));
}
