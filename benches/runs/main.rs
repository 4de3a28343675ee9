//! Whole runs of the program: `ARCFRAME_DATA=DIR cargo bench --bench runs [-- NAME]`.

mod measure;
#[path = "../../tests/integration/common/publish.rs"]
mod publish;

use measure::{Cost, in_turn, once, program};
use publish::publish;
use rayon::prelude::*;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

/// A benchmark works in an empty folder.
type Benchmark = fn(&Path);

const BENCHMARKS: &[(&str, Benchmark)] = &[
    ("session", session),
    ("folder", with_folder),
    ("archive", archive),
    ("methods", methods),
    ("scaling", scaling),
    ("compare", compare),
    ("global", global),
    ("schedule", schedule),
];

fn main() -> ExitCode {
    measure::as_child().unwrap_or_else(|| {
        let names: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
        for (name, benchmark) in
            BENCHMARKS.iter().filter(|(name, _)| names.is_empty() || names.iter().any(|each| each == name))
        {
            println!("{name}");
            benchmark(tempfile::tempdir().unwrap().path());
        }
        ExitCode::SUCCESS
    })
}

fn data(relative: &str) -> String {
    let root = PathBuf::from(std::env::var_os("ARCFRAME_DATA").expect("set ARCFRAME_DATA to the folder of real data"));
    root.join(relative).canonicalize().unwrap().display().to_string()
}

fn compare(folder: &Path) {
    let [rfc, icrf3] = ["rfc_2021c_cat.txt", "icrf3sx.txt"].map(|name| data(&format!("catalogues/{name}")));
    let [against_icrf3, against_itself] =
        in_turn(5, [program(folder, &["compare", &rfc, &icrf3]), program(folder, &["compare", &rfc, &rfc])]);
    println!("  RFC − ICRF3: {against_icrf3}\n  RFC − RFC, 20 times the pairs: {against_itself}");
}

/// The yardstick: unpacking an archive takes as long on a busy machine as anything else does.
fn gunzip(archive: &str) -> Command {
    let mut command = Command::new("gzip");
    command.args(["-dc", archive]);
    command
}

fn session(folder: &Path) {
    let archive = data("vgosdb/20APR06XA.tgz");
    once(Command::new("tar").current_dir(folder).args(["xzf", &archive]));
    let run = |session: &str| program(folder, &["run", session, "--method", "classical"]);
    let mut raw = run("20APR06XA");
    raw.args(["--set", "editing.use_stored=false"]);
    let [yardstick, costs @ ..] = in_turn(15, [gunzip(&archive), run("20APR06XA"), run(&archive), raw]);
    println!("  gzip -dc: {:.3} s", yardstick.seconds);
    for (name, cost) in ["unpacked", "from the archive", "unpacked, from raw delays"].into_iter().zip(costs) {
        println!("  classical, {name}: {cost}, {:.2} times gzip", cost.seconds / yardstick.seconds);
    }
}

/// Makes the a priori folder `files`.
fn copy_a_priori_files(folder: &Path) {
    std::fs::create_dir(folder.join("files")).unwrap();
    let parts = ["apriori", "itrf2020", "loading", "catalogues/icrf3sx.txt"].map(data);
    once(Command::new("cp").current_dir(folder).arg("-RL").args(parts).arg("files"));
}

/// A build of the program by itself, which does not tell its memory.
fn plain(path: impl AsRef<OsStr>, folder: &Path) -> Command {
    let mut command = Command::new(path);
    command.env("ARCFRAME_APRIORI", "none").current_dir(folder).arg("--quiet");
    command
}

/// `ARCFRAME_BASELINE` may name the program of another release, which is then timed in turn with `ours`.
fn against_baseline(name: &str, folder: &Path, mut ours: Command, words: &[&str], rounds: usize) -> Cost {
    ours.args(words);
    let Some(path) = std::env::var_os("ARCFRAME_BASELINE") else { return in_turn(rounds, [ours])[0] };
    let mut baseline = plain(path, folder);
    baseline.args(words.iter().map(|word| word.replace("results", "baseline")));
    let [ours, theirs] = in_turn(rounds, [ours, baseline]);
    println!("  {name}: {:.2} of the baseline's {:.3} s", ours.seconds / theirs.seconds, theirs.seconds);
    ours
}

fn with_folder(folder: &Path) {
    copy_a_priori_files(folder);
    for (file, rows) in [
        ("vgosdb/20APR06XA.tgz", ["20APR06XA by", "The same with the a priori folder"]),
        ("more-sessions/20APR06XU.tgz", ["The Intensive", "That Intensive"]),
    ] {
        let words = ["run", &data(file), "--out", "results"];
        let mut with_files = program(folder, &words);
        with_files.args(["--set", "apriori.folder=files"]);
        let [bare, with] = in_turn(21, [program(folder, &words), with_files]);
        publish(rows[0], "cost", bare);
        publish(rows[1], "cost", format!("{with}; {:.2} times as long", with.seconds / bare.seconds));
        // Reading its own memory would cost an Intensive a few per cent, which the baseline does not pay.
        against_baseline("without the folder", folder, plain(env!("CARGO_BIN_EXE_arcframe"), folder), &words, 51);
    }
}

fn archive(folder: &Path) {
    copy_a_priori_files(folder);
    let sessions = data("archive/ngs");
    for (row, files) in [("The real archive", "files"), ("That archive without", "none")] {
        // Each round has a folder of its own, or it would find the sessions reduced.
        let mut costs = [1, 2, 3].map(|round| {
            let (setting, out) = (format!("apriori.folder={files}"), format!("results-{files}-{round}"));
            against_baseline(
                &setting,
                folder,
                program(folder, &[]),
                &["run", &sessions, "--set", &setting, "--out", &out],
                1,
            )
        });
        costs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        publish(row, "cost", costs[1]);
    }
}

fn methods(folder: &Path) {
    let archive = data("vgosdb/14MAY06XA.tgz");
    let all = program(
        folder,
        &["run", &archive, "--set", "run.methods=['classical','arc-equatorial','arc-baseline','arc-network']"],
    );
    let [yardstick, run] = in_turn(7, [gunzip(&archive), all]);
    println!(
        "  gzip -dc: {:.3} s\n  four methods: {run}, {:.2} times gzip",
        yardstick.seconds,
        run.seconds / yardstick.seconds
    );
}

fn scaling(folder: &Path) {
    let run = |name: &str, interval_s: u32, duration_h: u32| {
        let settings = [format!("schedule.interval_s={interval_s}"), format!("schedule.duration_h={duration_h}")];
        let quick = ["network.antennas_per_site=1", "network.slew_deg_per_s=1000", "schedule.scan_s=5"];
        once(
            program(folder, &["simulate", "--out", name])
                .args(settings.iter().map(String::as_str).chain(quick).flat_map(|each| ["--set", each])),
        );
        let editing = ["editing.find_clock_breaks=true", "editing.screen=true"];
        program(folder, &["run", &format!("{name}/pipeline.toml"), "--set", editing[0], "--set", editing[1]])
    };
    let [one, denser, longer] = in_turn(5, [run("one", 60, 24), run("denser", 6, 24), run("longer", 60, 240)]);
    let delays = |name: &str| first_solution(&folder.join(name))["observations_used"].as_f64().unwrap();
    publish("A simulated day", "cost", format!("{one} for {} delays", delays("one")));
    let [more, slower] = [delays("longer") / delays("one"), longer.seconds / one.seconds];
    publish("Ten such days", "cost", format!("{longer}; {slower:.1} times as long for {more:.1} times the delays"));
    for (name, cost) in [("denser", denser), ("longer", longer)] {
        // The days of a schedule differ, so ten of them do not have just ten times the delays.
        let growths = [delays(name) / delays("one"), cost.seconds / one.seconds, cost.mebibytes / one.mebibytes];
        let ([more, time, memory], [_, time_of_ten, memory_of_ten]) =
            (growths, growths.map(|each| 10.0 * each / growths[0]));
        println!(
            "  {name}: {cost}; {more:.1} times the delays, {time:.1} times the time, {memory:.1} times the memory"
        );
        println!("    for ten times the delays: {time_of_ten:.1} times the time, {memory_of_ten:.1} times the memory");
    }
}

/// A day for twelve VGOS antennas, six of them twins: with the catalogue's sources, and with 140 and 1400 invented ones.
fn schedule(folder: &Path) {
    let antennas = "network.antennas=['Oe','Ow','Wn','Ws','Nn','Ns','Gs','K2','Is','Yj','Mg','Hb']";
    let plan = |catalogues: &str| {
        program(
            folder,
            &["schedule", "--out", "plan", "--set", antennas, "--set", &format!("network.catalogues={catalogues}")],
        )
    };
    let invented = |count: usize| {
        let (own, mut sources, mut fluxes) = (folder.join(count.to_string()), String::new(), String::new());
        std::fs::create_dir(&own).unwrap();
        for name in ["antenna.cat", "position.cat", "mask.cat", "equip.cat.vgos"] {
            std::fs::copy(data(&format!("sked-catalogues/{name}")), own.join(name)).unwrap();
        }
        for index in 0..count {
            let minutes = (index as f64 * 137.507_764 % 360.0 * 4.0) as u32;
            let arcminutes = ((1.0 - 1.5 * (index as f64 + 0.5) / count as f64).asin().to_degrees() * 60.0) as i32;
            let (sign, size) = (if arcminutes < 0 { '-' } else { '+' }, arcminutes.abs());
            sources +=
                &format!("S{index} $ {} {} 0 {sign}{} {} 0 2000.0\n", minutes / 60, minutes % 60, size / 60, size % 60);
            fluxes.extend("ABCD".chars().map(|band| format!("S{index} {band} B 0 0.{} 13000\n", 3 + index % 7)));
        }
        std::fs::write(own.join("source.cat.vgos"), sources).unwrap();
        std::fs::write(own.join("flux.cat.vgos"), fluxes).unwrap();
        once(&mut plan(own.to_str().unwrap()))
    };
    println!("  the catalogue's sources: {}", once(&mut plan(&data("sked-catalogues"))));
    let [few, many] = [140, 1400].map(invented);
    println!("  140 sources: {few}\n  1400 sources: {many}, {:.1} times the time", many.seconds / few.seconds);
}

fn first_solution(folder: &Path) -> serde_json::Value {
    let summary = std::fs::read(folder.join("results/summary.json")).unwrap();
    serde_json::from_slice::<serde_json::Value>(&summary).unwrap()["solutions"][0].take()
}

/// Each session has 40 of 300 much observed sources, and 50 of the other 4200. It has 8 of 60 stations.
fn global(folder: &Path) {
    let source = |index: usize| {
        let dec_deg = (2.0 * ((index * 2777 % 4500) as f64 + 0.5) / 4500.0 - 1.0).asin().to_degrees();
        format!("{{name='S{index}',ra_deg={},dec_deg={dec_deg}}},", (index * 2777 % 4500) as f64 * 137.507_764 % 360.0)
    };
    let site = |index: usize| {
        let latitude_deg = (1.8 * (index as f64 + 0.5) / 60.0 - 0.85).asin().to_degrees();
        format!("{{name='A{index}',latitude_deg={latitude_deg},longitude_deg={}}},", index as f64 * 137.507_764 % 360.0)
    };
    let simulate = |day: usize| {
        let sites: String = (0..8).map(|place| site((day * 13 + place * [7, 8, 11][day / 60 % 3]) % 60)).collect();
        let sky: String = (0..40)
            .map(|place| (day * 17 + place * 7) % 300)
            .chain((0..50).map(|place| 300 + (day * 50 + place) % 4200))
            .map(source)
            .collect();
        let start = format!("{}-{:02}-{:02}", 2000 + day / 48, 1 + day % 12, 1 + day / 12 % 4 * 7);
        let scenario = format!(
            "name = 'D{day}'\nseed = {day}\nerrors.sources_mas = 0\nnetwork.antennas_per_site = 1\nnetwork.sites = [{sites}]\nsky.sources = [{sky}]\n[schedule]\nstart = {start}\ninterval_s = 90\nscan_s = 30"
        );
        let (own, part) = (tempfile::tempdir_in(folder).unwrap(), folder.join(format!("sessions/{}", day / 250)));
        std::fs::write(own.path().join("scenario.toml"), scenario).unwrap();
        once(&mut program(own.path(), &["simulate", "scenario.toml", "--out", "."]));
        std::fs::create_dir_all(&part).unwrap();
        std::fs::rename(own.path().join("session.csv"), part.join(format!("{day}.csv"))).unwrap();
    };
    (0..1000).into_par_iter().for_each(simulate);
    // Nobody has edited these sessions, so each is searched for clock breaks and blunders.
    let run = |sessions: &str| once(&mut program(folder, &["run", sessions]));
    let size = || {
        let solution = first_solution(folder);
        let [sessions, delays, sources] =
            ["sessions", "observations_used", "sources_estimated"].map(|key| &solution[key]);
        format!("{sessions} sessions, {delays} delays, {sources} sources")
    };
    let all = run("sessions");
    println!("  {}, three methods", size());
    publish("1000 simulated sessions", "cost", all);
    let with_stations = program(folder, &["run", "sessions", "--set", "global.stations=true"]);
    let [again, stations] = in_turn(3, [program(folder, &["run", "sessions"]), with_stations]);
    publish("Their stack alone", "cost", again);
    publish("Their stack with", "cost", stations);
    println!(
        "  with {} global stations: {stations}, {:.2} times the time and {:.2} times the memory",
        first_solution(folder)["terrestrial_frame"]["stations_estimated"],
        stations.seconds / again.seconds,
        stations.mebibytes / again.mebibytes
    );
    let part = run("sessions/0");
    println!("  {}, already reduced: {part}", size());
}
