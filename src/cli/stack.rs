//! `arcframe stack`.

use super::run::SessionArguments;
use crate::error::{Error, Result};
use crate::formats::input::Inputs;
use crate::formats::toml_file::Document;
use crate::pipeline::{Prepared, global};
use crate::report::exchange::Exchange;
use crate::report::global::{Fate, Outcome};
use std::path::PathBuf;

/// Combine files of normal equations into one frame.
#[derive(clap::Args)]
#[command(mut_arg("files", |files| files.required(true).help("Files from `arcframe reduce`, folders or patterns; and a TOML file for the datum and the comparison")))]
#[command(after_help = "Example:\n  arcframe stack normals --out global")]
pub struct Stack {
    #[command(flatten)]
    arguments: SessionArguments,
}

impl Stack {
    pub fn execute(self) -> Result<()> {
        let mut inputs = Inputs::default();
        let config = self.arguments.config(&mut inputs)?;
        let files = global::normal_files(&config.run.sessions)?;
        stack(&Prepared::new(&config, &mut inputs)?, &files, Vec::new(), &mut inputs)
    }
}

/// Stacks, and writes the results. A bad session is skipped, and then the exit status says so.
pub fn stack(
    prepared: &Prepared,
    files: &[PathBuf],
    failed: Vec<(PathBuf, String)>,
    inputs: &mut Inputs,
) -> Result<()> {
    let config = prepared.config;
    let global = prepared.stack(files, failed, inputs)?;
    super::deliver(
        &global.files(&Exchange::new(config), config.resolved()?, inputs)?,
        &global.text(),
        &config.run.out,
        inputs,
    )?;
    refuse_if_any(&global.failed)?;
    super::refuse_warnings(config, global.warnings().into_iter().map(|raised| raised.1))
}

pub fn failures(outcomes: &[Outcome]) -> Vec<(PathBuf, String)> {
    let failure = |outcome: &Outcome| {
        if let Fate::Failed(cause) = &outcome.fate { Some((outcome.path.clone(), cause.clone())) } else { None }
    };
    outcomes.iter().filter_map(failure).collect()
}

pub fn refuse_if_any(failed: &[(PathBuf, String)]) -> Result<()> {
    let causes: String = failed.iter().map(|(_, cause)| format!("\n{cause}")).collect();
    if failed.is_empty() {
        Ok(())
    } else {
        Err(Error::NoSolution(format!("{} bad session(s) skipped:{causes}", failed.len())))
    }
}
