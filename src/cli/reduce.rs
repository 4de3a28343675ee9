//! `arcframe reduce`.

use super::sessions::SessionArguments;
use arcframe::ingest::Setup;
use arcframe::stack::{Fate, Outcome, find_sessions};
use arcframe::{Error, Result};
use std::path::{Path, PathBuf};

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
        let sessions = find_sessions(&config.run.sessions, out)?;
        if config.run.together {
            return together(&setup, &sessions, out);
        }
        let outcomes = setup.reduce_to_files(&sessions, out)?;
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

/// Concurrent sessions give one file, which the user names.
fn together(setup: &Setup, sessions: &[PathBuf], file: &Path) -> Result<()> {
    if file.extension().is_none_or(|ending| ending != "neq") {
        return Err(Error::Usage(
            "sessions that are solved together give one file; name it with --out FILE.neq".into(),
        ));
    }
    let reduced = setup.read_together(sessions)?.correct()?.run()?.reduce()?;
    reduced.write(file)?;
    super::show(&format!("{}\n", file.display()))?;
    reduced.warnings().iter().for_each(|warning| tracing::warn!("{}: [{}] {warning}", reduced.name(), warning.kind()));
    super::refuse_warnings(setup.config(), reduced.warnings().iter())
}
