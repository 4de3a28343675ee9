//! `arcframe reduce`.

use super::sessions::SessionArguments;
use arcframe::Result;
use arcframe::ingest::Setup;
use arcframe::stack::{Fate, Outcome, find_sessions};

/// Store each session's normal equations in a file, for `stack`.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  arcframe reduce 20APR06XA.tgz --out normals")]
pub struct Reduce {
    #[command(flatten)]
    arguments: SessionArguments,
}

impl Reduce {
    pub fn execute(self) -> Result<()> {
        let config = self.arguments.config()?;
        let (out, setup) = (&config.run.out, Setup::new(&config)?);
        let outcomes = setup.reduce_to_files(&find_sessions(&config.run.sessions, out)?, out)?;
        let mut causes = Vec::new();
        for Outcome { path, file, fate, warnings, .. } in &outcomes {
            match fate {
                Fate::Failed(cause) => causes.push(cause.as_str()),
                Fate::Kept => super::show(&format!("{} (up to date)\n", file.display()))?,
                _ => super::show(&format!("{}\n", file.display()))?,
            }
            warnings.iter().for_each(|warning| tracing::warn!("{}: [{}] {warning}", path.display(), warning.kind()));
        }
        super::refuse_bad_sessions(causes.into_iter())?;
        super::refuse_warnings(&config, outcomes.iter().flat_map(|outcome| &outcome.warnings))
    }
}
