//! Runs in a limited address space.
#![cfg(target_os = "linux")]

use crate::common::Folder;
use std::process::{Command, Output};

/// Simulates a day of about 10,000 delays as `day/session.csv`.
fn simulated_day() -> Folder {
    let folder = Folder::new();
    let (mut sites, mut sources) = (String::new(), String::new());
    for index in 0..8 {
        sites += &format!("{{name='A{index}',latitude_deg={},longitude_deg={}}},", 15 * index - 50, 137 * index % 360);
    }
    for index in 0..160 {
        sources += &format!("{{name='S{index}',ra_deg={},dec_deg={}}},", 137 * index % 360, index - 80);
    }
    let scenario = format!(
        "network.antennas_per_site = 1\nnetwork.slew_deg_per_s = 1000\nnetwork.sites = [{sites}]\n\
         sky.sources = [{sources}]\n[schedule]\nduration_h = 24\ninterval_s = 60\nscan_s = 5\n"
    );
    folder.write("scenario.toml", scenario);
    assert!(run_within(&folder, 4000, "simulate scenario.toml --out day").status.success());
    folder
}

/// Runs the program under `ulimit -v`.
fn run_within(folder: &Folder, megabytes: usize, arguments: &str) -> Output {
    let script = format!("ulimit -v {} && exec \"$0\" {arguments}", megabytes * 1_000_000 / 1024);
    let mut shell = Command::new("sh");
    shell.current_dir(folder.path("")).env("ARCFRAME_APRIORI", "none").env_remove("RAYON_NUM_THREADS");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_arcframe")]).output().unwrap()
}

#[test]
fn a_session_is_refused_with_its_need_and_is_solved_in_more_memory() {
    let folder = simulated_day();
    let refusal = run_within(&folder, 170, "run day/session.csv");
    let message = String::from_utf8_lossy(&refusal.stderr);
    assert_eq!(refusal.status.code(), Some(1), "{message}");
    for words in ["observations need about", "MB are available", "ulimit -v", "split the session"] {
        assert!(message.contains(words), "{message}");
    }
    assert!(run_within(&folder, 400, "run day/session.csv").status.success());
}
