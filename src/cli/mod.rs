//! The command line: one file per command, and no science. It uses only what the library makes public.

mod combine;
mod compare;
mod completions;
mod fetch;
mod init;
mod inspect;
mod link;
mod model;
mod parallax;
mod reduce;
mod run;
mod schedule;
mod schema;
mod sessions;
mod settings;
mod simulate;
mod stack;

use arcframe::messages::Warning;
use arcframe::report::Report;
use arcframe::{Config, Error, Result};
use clap::{Parser, Subcommand};
use std::ffi::OsString;
use std::io::Write;
use std::path::Path;
use std::process::ExitCode;
use tracing::level_filters::LevelFilter;

/// Celestial reference frames from VLBI delays and fringe rates, by the classical and the arc method.
#[derive(Parser)]
#[command(
    name = "arcframe",
    version,
    after_help = "To start:\n  arcframe init demo && arcframe run demo/pipeline.toml"
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Log only errors.
    #[arg(short, long, global = true, conflicts_with = "verbose")]
    quiet: bool,
    /// Log each step, and the routine notes too.
    #[arg(short, long, global = true)]
    verbose: bool,
}

#[derive(Subcommand)]
enum Command {
    Init(init::Init),
    Fetch(fetch::Fetch),
    Inspect(inspect::Inspect),
    Run(run::Run),
    Reduce(reduce::Reduce),
    Stack(stack::Stack),
    Parallax(parallax::Parallax),
    Model(model::Model),
    Compare(compare::Compare),
    Combine(combine::Combine),
    Schedule(schedule::Schedule),
    Simulate(simulate::Simulate),
    Link(link::Link),
    Schema(schema::Schema),
    Completions(completions::Completions),
}

/// Runs the `arcframe` program on the process's arguments.
pub fn command_line() -> ExitCode {
    command_line_with(std::env::args_os()).into()
}

/// Runs it on these arguments, of which the first is the program's name, and returns the exit status: 0 done, 1 bad
/// input or no solution, 2 bad usage.
///
/// ```
/// assert_eq!(arcframe::command_line_with(["arcframe", "fetch", "addresses"]), 0);
/// assert_eq!(arcframe::command_line_with(["arcframe", "run", "--no-such-flag"]), 2);
/// ```
pub fn command_line_with(words: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> u8 {
    let arguments = match Arguments::try_parse_from(words) {
        Ok(arguments) => arguments,
        // Help and the version come this way too.
        Err(message) => {
            let _ = message.print();
            return if message.use_stderr() { 2 } else { 0 };
        }
    };
    let level = match (arguments.quiet, arguments.verbose) {
        (true, _) => LevelFilter::ERROR,
        (_, true) => LevelFilter::DEBUG,
        _ => LevelFilter::INFO,
    };
    let logger = tracing_subscriber::fmt().with_writer(std::io::stderr).with_max_level(level).with_target(false);
    // Without a logger the results are still right.
    let _ = logger.without_time().log_internal_errors(false).try_init();
    arcframe::fit_threads_to_memory();
    let outcome = match arguments.command {
        Command::Init(command) => command.execute(),
        Command::Fetch(command) => command.execute(),
        Command::Inspect(command) => command.execute(),
        Command::Schema(command) => command.execute(),
        Command::Completions(command) => command.execute(),
        Command::Run(command) => command.execute(),
        Command::Compare(command) => command.execute(),
        Command::Combine(command) => command.execute(),
        Command::Reduce(command) => command.execute(),
        Command::Stack(command) => command.execute(),
        Command::Parallax(command) => command.execute(),
        Command::Model(command) => command.execute(),
        Command::Schedule(command) => command.execute(),
        Command::Simulate(command) => command.execute(),
        Command::Link(command) => command.execute(),
    };
    match outcome {
        Ok(()) => 0,
        Err(error) => {
            let _ = writeln!(std::io::stderr(), "error: {error}");
            if matches!(error, Error::Usage(_)) { 2 } else { 1 }
        }
    }
}

/// Writes a result to standard output. A reader that has gone away, as `head` does, is no error.
fn show(text: &str) -> Result<()> {
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(cause) if cause.kind() != std::io::ErrorKind::BrokenPipe => {
            Err(Error::Io { file: "standard output".into(), cause })
        }
        _ => Ok(()),
    }
}

/// Logs the notes, writes the results, then says what they are and where.
fn deliver(report: &Report, folder: &Path) -> Result<()> {
    log_notes(report.log());
    report.write(folder)?;
    show(&format!("{}\nResults are in {}\n", report.text(), folder.display()))
}

/// An error if some sessions were bad, with the message of each.
fn refuse_bad_sessions<'a>(causes: impl Iterator<Item = &'a str>) -> Result<()> {
    match causes.collect::<Vec<_>>()[..] {
        [] => Ok(()),
        ref causes => {
            Err(Error::NoSolution(format!("{} bad session(s) skipped:\n{}", causes.len(), causes.join("\n"))))
        }
    }
}

/// Delivers a stack. A bad session was skipped, and the exit status says so.
fn deliver_stack(stack: &arcframe::stack::Stack, config: &Config) -> Result<()> {
    deliver(&stack.report()?, &config.run.out)?;
    refuse_bad_sessions(stack.failed().iter().map(|(_, cause)| cause.as_str()))?;
    refuse_warnings(config, stack.warnings().into_iter().map(|(_, warning)| warning))
}

/// With `--strict`, an error if there is any warning.
fn refuse_warnings<'a>(config: &Config, warnings: impl Iterator<Item = &'a Warning>) -> Result<()> {
    let kinds: std::collections::BTreeSet<&str> = warnings.map(Warning::kind).collect();
    if kinds.is_empty() || !config.checks.strict {
        return Ok(());
    }
    Err(Error::NoSolution(format!("the run is strict, and has warnings: {}", Vec::from_iter(kinds).join(", "))))
}

fn log_notes<'a>(notes: impl IntoIterator<Item = &'a String>) {
    for note in notes {
        tracing::info!("{note}");
    }
}
