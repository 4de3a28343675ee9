//! The arguments that `run`, `reduce` and `stack` share.

use super::settings::{Overrides, is_toml, split_toml_or};
use arcframe::{Config, Error, Method, Result};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use std::path::PathBuf;

/// What `run`, `reduce` and `stack` take.
#[derive(clap::Args)]
pub struct SessionArguments {
    /// A TOML file, sessions (vgosDB, VDA, NGS, CSV or AIPS SN; folders; patterns), or both [default: pipeline.toml].
    /// Files of edits, as a report saves them, may follow.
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
    /// End with exit status 1 if there is any warning. The results are still written.
    #[arg(long)]
    strict: bool,
    /// Solve concurrent sessions as one, such as the databases of twin antennas.
    #[arg(long)]
    together: bool,
}

fn method_parser() -> impl TypedValueParser<Value = Method> {
    PossibleValuesParser::new(Method::ALL.iter().map(|method| method.name())).try_map(|name| name.parse::<Method>())
}

impl SessionArguments {
    pub fn config(self) -> Result<Config> {
        let (edits, files): (Vec<PathBuf>, Vec<PathBuf>) =
            self.files.into_iter().partition(|path| is_toml(path) && Config::is_file_of_edits(path));
        let (file, sessions) = split_toml_or(&files, "pipeline.toml")?;
        let mut config = self.overrides.config(file)?;
        for path in edits {
            config.add_edits(path)?;
        }
        if !sessions.is_empty() {
            config.run.sessions = sessions;
        }
        if !self.methods.is_empty() {
            config.run.methods = self.methods;
        }
        config.checks.strict |= self.strict;
        config.run.together |= self.together;
        config.run.out = self.out.unwrap_or(config.run.out);
        if config.run.sessions.is_empty() {
            return Err(Error::Usage("name a session, on the command line or as run.sessions in a TOML file".into()));
        }
        Ok(config)
    }
}
