//! Timing a process and reading its peak memory.
//!
//! The benchmark starts itself as the program, so that the child can report its own peak from /proc.

use std::path::Path;
use std::process::{Command, ExitCode, Stdio};
use std::time::Instant;

const CHILD: &str = "ARCFRAME_BENCH_CHILD";

/// Wall time, and the peak resident memory where the system tells it.
#[derive(Debug, Clone, Copy)]
pub struct Cost {
    pub seconds: f64,
    pub mebibytes: f64,
}

/// In the child, runs the program and returns its status.
pub fn as_child() -> Option<ExitCode> {
    std::env::var_os(CHILD)?;
    let status = arcframe::command_line();
    let memory = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    eprintln!("{}", memory.lines().find(|line| line.starts_with("VmHWM")).unwrap_or(""));
    Some(status)
}

/// The program with these words, in a folder.
pub fn program(folder: &Path, words: &[&str]) -> Command {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.env(CHILD, "1").env("ARCFRAME_APRIORI", "none").current_dir(folder).arg("--quiet").args(words);
    command
}

pub fn once(command: &mut Command) -> Cost {
    let start = Instant::now();
    let output = command.stdout(Stdio::null()).output().unwrap();
    let seconds = start.elapsed().as_secs_f64();
    let log = String::from_utf8_lossy(&output.stderr);
    // An earlier release may skip sessions that this one reads. It still stacks the others.
    let has_skipped = command.get_envs().all(|(name, _)| name != CHILD) && log.contains("bad session(s) skipped");
    assert!(output.status.success() || has_skipped, "{command:?}: {log}");
    let kibibytes = log.rsplit_once("VmHWM:").and_then(|(_, rest)| rest.split_whitespace().next()?.parse().ok());
    Cost { seconds, mebibytes: kibibytes.unwrap_or(f64::NAN) / 1024.0 }
}

/// The median cost of each command. They take turns, so that a busy spell hits all alike.
pub fn in_turn<const N: usize>(rounds: usize, mut commands: [Command; N]) -> [Cost; N] {
    let costs: Vec<[Cost; N]> = (0..rounds).map(|_| commands.each_mut().map(once)).collect();
    let median = |command: usize, figure: fn(&Cost) -> f64| {
        let mut figures: Vec<f64> = costs.iter().map(|round| figure(&round[command])).collect();
        figures.sort_by(f64::total_cmp);
        figures[rounds / 2]
    };
    std::array::from_fn(|command| Cost {
        seconds: median(command, |cost| cost.seconds),
        mebibytes: median(command, |cost| cost.mebibytes),
    })
}

impl std::fmt::Display for Cost {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{:.3} s, {:.0} MiB", self.seconds, self.mebibytes)
    }
}
