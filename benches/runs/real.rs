//! Real sessions, against `gzip` and against each other.

use crate::data;
use crate::measure::{in_folder, in_turn, once, program};
use crate::publish::publish;
use std::path::Path;
use std::process::Command;

/// The yardstick: unpacking an archive takes as long on a busy machine as anything else does.
fn gunzip(archive: &str) -> Command {
    let mut command = Command::new("gzip");
    command.args(["-dc", archive]);
    command
}

/// Makes the a priori folder `files`.
fn copy_a_priori_files(folder: &Path) {
    std::fs::create_dir(folder.join("files")).unwrap();
    let parts = ["apriori", "itrf2020", "loading", "catalogues/icrf3sx.txt"].map(data);
    once(in_folder(folder, "cp").arg("-RL").args(parts).arg("files"));
}

/// A day and an Intensive, each without and with the a priori folder.
pub fn session(folder: &Path) {
    copy_a_priori_files(folder);
    let day = data("vgosdb/20APR06XA.tgz");
    let [yardstick, classical] = in_turn(21, [gunzip(&day), program(folder, &["run", &day, "--method", "classical"])]);
    let ratio = classical.seconds / yardstick.seconds;
    publish("20APR06XA by classical", "cost", format!("{classical}; {ratio:.1} times as long as `gzip -dc`"));
    for (file, row) in [(day, "20APR06XA by the default"), (data("more-sessions/20APR06XU.tgz"), "The Intensive")] {
        let with_files = program(folder, &["run", &file, "--set", "apriori.folder=files"]);
        let [bare, with] = in_turn(21, [program(folder, &["run", &file]), with_files]);
        publish(row, "cost", format!("{bare}; {with} with the a priori folder"));
    }
}

/// What editing from raw delays costs, and what `inspect` saves, in processor time.
pub fn editing(folder: &Path) {
    for name in ["20DEC22VG", "14MAY06XA"] {
        let archive = data(&format!("vgosdb/{name}.tgz"));
        let from_raw = program(folder, &["run", &archive, "--set", "editing.use_stored=false"]);
        let [stored, raw, inspect] =
            in_turn(7, [program(folder, &["run", &archive]), from_raw, program(folder, &["inspect", &archive])]);
        let [raw_ratio, inspect_ratio] = [raw, inspect].map(|cost| cost.processor_s / stored.processor_s);
        let against = "times the processor time of a run with the stored editing";
        publish(&format!("{name} from raw"), "cost", format!("{raw}; {raw_ratio:.1} {against}"));
        publish(&format!("inspect of {name}"), "cost", format!("{inspect}; {inspect_ratio:.2} times"));
    }
}

/// The archive by the default methods, against the classical solution alone.
pub fn archive(folder: &Path) {
    copy_a_priori_files(folder);
    let sessions = data("archive/ngs");
    let words = ["run", &sessions, "--set", "apriori.folder=files"];
    let mut classical = program(folder, &words);
    classical.args(["--method", "classical"]);
    let [all, classical] = in_turn(3, [program(folder, &words), classical]);
    let ratio = all.seconds / classical.seconds;
    publish("The real archive", "cost", format!("{all}; {ratio:.1} times as long as by `classical` alone"));
    publish("That archive without", "cost", once(&mut program(folder, &["run", &sessions])));
}
