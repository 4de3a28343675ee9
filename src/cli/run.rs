//! `arcframe run`.

use super::settings::{Overrides, split_toml_or};
use crate::config::Config;
use crate::error::{Error, Result};
use crate::formats::input::Inputs;
use crate::formats::toml_file::Document;
use crate::pipeline::{Prepared, global};
use crate::report::{self, exchange::Exchange, global::Fate};
use crate::solve::Method;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use std::path::PathBuf;

/// Solve one session, or many together, for source positions.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  arcframe run pipeline.toml\n  arcframe run 20APR06XA.tgz --method classical --method arc-network --out results\n  \
    arcframe run 20JAN02XE_N005 --set apriori.eop=eopc04.1962-now\n  arcframe run sessions/ --out global"
)]
pub struct Run {
    #[command(flatten)]
    arguments: SessionArguments,
}

/// What `run`, `reduce` and `stack` take.
#[derive(clap::Args)]
pub struct SessionArguments {
    /// A TOML file, sessions (vgosDB, NGS or CSV; folders; patterns), or both [default: pipeline.toml].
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
}

fn method_parser() -> impl TypedValueParser<Value = Method> {
    let by_name =
        |name: String| Method::ALL.iter().copied().find(|method| method.name() == name).ok_or("no such method");
    PossibleValuesParser::new(Method::ALL.iter().map(|method| method.name())).try_map(by_name)
}

impl Run {
    pub fn execute(self) -> Result<()> {
        let mut inputs = Inputs::default();
        let config = self.arguments.config(&mut inputs)?;
        let (out, prepared) = (&config.run.out, Prepared::new(&config, &mut inputs)?);
        let sessions = global::sessions(&config.run.sessions, out)?;
        let [path] = &sessions[..] else {
            let _lock = crate::formats::lock::FolderLock::for_global_run(&out.join("normals"))?;
            let outcomes = prepared.reduce_all(&super::reduce::jobs(sessions, &out.join("normals")))?;
            let kept = outcomes.iter().filter(|outcome| outcome.fate == Fate::Kept).count();
            super::log_notes(&(kept > 0).then(|| format!("{kept} sessions were already reduced with these settings.")));
            let files: Vec<PathBuf> = outcomes
                .iter()
                .filter(|outcome| !matches!(outcome.fate, Fate::Failed(_)))
                .map(|outcome| outcome.file.clone())
                .collect();
            return super::stack::stack(&prepared, &files, super::stack::failures(&outcomes), &mut inputs);
        };
        let reduction = prepared.run(path, &mut inputs)?;
        super::log_notes(reduction.solved.notes.iter().chain(&reduction.solved.decisions));
        let bundle = report::files(&reduction, &Exchange::new(&config), config.resolved()?, &inputs)?;
        super::deliver(&bundle, &report::side_by_side(&reduction), out, &inputs)?;
        super::refuse_warnings(&config, reduction.solved.warnings.iter())
    }
}

impl SessionArguments {
    pub fn config(self, inputs: &mut Inputs) -> Result<Config> {
        let (file, sessions) = split_toml_or(&self.files, "pipeline.toml")?;
        let mut config: Config = self.overrides.apply(file, inputs)?;
        if !sessions.is_empty() {
            config.run.sessions = sessions;
        }
        if !self.methods.is_empty() {
            config.run.methods = self.methods;
        }
        config.checks.strict |= self.strict;
        config.run.out = self.out.unwrap_or(config.run.out);
        if config.run.sessions.is_empty() {
            return Err(Error::Usage("name a session, on the command line or as run.sessions in a TOML file".into()));
        }
        Ok(config)
    }
}
