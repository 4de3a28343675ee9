//! Timing a process and reading its peak memory, on Linux.
//!
//! The benchmark starts itself as the program, so that the child can report its own peak from /proc.

use std::path::Path;
use std::process::{Command, ExitCode, Stdio};
use std::time::Instant;

/// Set in the child: to [`COMMAND_LINE`], or to the name of a call of the library.
const CHILD: &str = "ARCFRAME_BENCH_CHILD";
const COMMAND_LINE: &str = "command line";
/// The unit of the times in /proc.
const TICK_S: f64 = 0.01;

#[derive(Debug, Clone, Copy)]
pub struct Cost {
    /// Wall time.
    pub seconds: f64,
    /// The time of all cores together.
    pub processor_s: f64,
    /// The peak resident memory; NaN for a program that does not tell it.
    pub mebibytes: f64,
}

/// In the child, does the job and returns its status.
pub fn as_child() -> Option<ExitCode> {
    let job = std::env::var(CHILD).ok()?;
    let status = if job == COMMAND_LINE {
        arcframe::command_line()
    } else {
        crate::library::call(&job).unwrap();
        ExitCode::SUCCESS
    };
    eprintln!("{}", std::fs::read_to_string("/proc/self/status").unwrap());
    Some(status)
}

/// A command that works in a folder, without the user's a priori files.
pub fn in_folder(folder: &Path, path: impl AsRef<Path>) -> Command {
    let mut command = Command::new(path.as_ref());
    command.env("ARCFRAME_APRIORI", "none").current_dir(folder);
    command
}

/// The program with these words.
pub fn program(folder: &Path, words: &[&str]) -> Command {
    let mut command = library_call(folder, COMMAND_LINE);
    command.arg("--quiet").args(words);
    command
}

/// A Rust program that makes one of the calls of `library.rs`.
pub fn library_call(folder: &Path, call: &str) -> Command {
    let mut command = in_folder(folder, std::env::current_exe().unwrap());
    command.env(CHILD, call);
    command
}

/// The same from Python.
pub fn python_call(folder: &Path, call: &str) -> Command {
    let python = std::env::var_os("ARCFRAME_PYTHON").expect("set ARCFRAME_PYTHON to a Python that has arcframe");
    let mut command = in_folder(folder, python);
    command.args([concat!(env!("CARGO_MANIFEST_DIR"), "/benches/runs/python.py"), call]);
    command
}

/// The cost of one run. It finds no results of an earlier run, which would spare it work.
pub fn once(command: &mut Command) -> Cost {
    if let Some(results) = command.get_current_dir().map(|folder| folder.join("results"))
        && results.exists()
    {
        std::fs::remove_dir_all(results).unwrap();
    }
    let (start, processor_before_s) = (Instant::now(), children_processor_s());
    let output = command.stdout(Stdio::null()).output().unwrap();
    let seconds = start.elapsed().as_secs_f64();
    let log = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "{command:?}: {log}");
    Cost {
        // Python times its job itself, to leave out its start.
        seconds: number_after("Seconds:", &log).unwrap_or(seconds),
        processor_s: children_processor_s() - processor_before_s,
        mebibytes: number_after("VmHWM:", &log).unwrap_or(f64::NAN) / 1024.0,
    }
}

fn number_after(label: &str, log: &str) -> Option<f64> {
    let (_, rest) = log.rsplit_once(label)?;
    rest.split_whitespace().next()?.parse().ok()
}

/// The processor time of all children that have ended: `cutime` and `cstime` of proc_pid_stat(5).
fn children_processor_s() -> f64 {
    let status = std::fs::read_to_string("/proc/self/stat").unwrap();
    let (_, after_name) = status.rsplit_once(')').unwrap();
    after_name.split_whitespace().skip(13).take(2).map(|ticks| ticks.parse::<f64>().unwrap() * TICK_S).sum()
}

/// The typical cost of each command. They take turns, so that a busy spell hits all alike.
pub fn each_in_turn(rounds: usize, commands: &mut [Command]) -> Vec<Cost> {
    let mut costs = vec![Vec::new(); commands.len()];
    for _ in 0..rounds {
        for (command, costs) in commands.iter_mut().zip(&mut costs) {
            costs.push(once(command));
        }
    }
    costs.iter().map(|costs| typical(costs)).collect()
}

/// The same for a fixed number of commands.
pub fn in_turn<const N: usize>(rounds: usize, mut commands: [Command; N]) -> [Cost; N] {
    each_in_turn(rounds, &mut commands).try_into().unwrap()
}

/// The median wall time and memory. The processor time is the mean, which is finer than a tick.
fn typical(costs: &[Cost]) -> Cost {
    Cost {
        seconds: median(costs.iter().map(|cost| cost.seconds).collect()),
        processor_s: costs.iter().map(|cost| cost.processor_s).sum::<f64>() / costs.len() as f64,
        mebibytes: median(costs.iter().map(|cost| cost.mebibytes).collect()),
    }
}

fn median(mut figures: Vec<f64>) -> f64 {
    figures.sort_by(f64::total_cmp);
    figures[figures.len() / 2]
}

impl std::fmt::Display for Cost {
    /// The time has two or three digits.
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let decimals = match self.seconds {
            ..0.2 => 3,
            ..2.0 => 2,
            _ => 1,
        };
        write!(out, "{:.decimals$} s, {:.0} MiB", self.seconds, self.mebibytes)
    }
}
