//! `arcframe run`.

use super::settings::{Overrides, resolved, split_toml};
use crate::config::Config;
use crate::error::{Error, Result};
use crate::formats::input::Inputs;
use crate::pipeline::Prepared;
use crate::report;
use crate::solve::Method;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use std::path::{Path, PathBuf};

/// Solve sessions for source positions.
#[derive(clap::Args)]
pub struct Run {
    /// A TOML file, sessions (vgosDB, NGS or CSV), or both [default: pipeline.toml].
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// A method to use; may be repeated.
    #[arg(long = "method", value_name = "METHOD", value_parser = method_parser())]
    methods: Vec<Method>,
    #[command(flatten)]
    overrides: Overrides,
    /// The folder for the results [default: results].
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

fn method_parser() -> impl TypedValueParser<Value = Method> {
    let by_name =
        |name: String| Method::ALL.iter().copied().find(|method| method.name() == name).ok_or("no such method");
    PossibleValuesParser::new(Method::ALL.iter().map(|method| method.name())).try_map(by_name)
}

impl Run {
    pub fn execute(self) -> Result<()> {
        let mut inputs = Inputs::default();
        let config = self.config(&mut inputs)?;
        let [path] = &config.run.sessions[..] else {
            return Err(Error::Usage("name one session, on the command line or as run.sessions in a TOML file".into()));
        };
        let prepared = Prepared::new(&config, &mut inputs)?;
        let reduction = prepared.reduce(prepared.ingest(path, &mut inputs)?)?;
        super::log_notes(reduction.solved.notes.iter().chain(&reduction.solved.decisions));
        let bundle = report::files(&reduction, resolved(&config)?, &inputs)?;
        super::deliver(&bundle, &report::side_by_side(&reduction), &config.run.out, &inputs)
    }

    fn config(self, inputs: &mut Inputs) -> Result<Config> {
        let (file, sessions) = split_toml(&self.files)?;
        let usual = Some(Path::new("pipeline.toml")).filter(|usual| self.files.is_empty() && usual.exists());
        let mut config: Config = self.overrides.apply(file.or(usual), inputs)?;
        if !sessions.is_empty() {
            config.run.sessions = sessions;
        }
        if !self.methods.is_empty() {
            config.run.methods = self.methods;
        }
        config.run.out = self.out.unwrap_or(config.run.out);
        Ok(config)
    }
}
