//! `arcframe reduce`.

use super::run::SessionArguments;
use crate::error::Result;
use crate::formats::input::Inputs;
use crate::formats::normals::EXTENSION;
use crate::pipeline::{Prepared, global};
use crate::report::global::{Fate, Outcome};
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
        let mut inputs = Inputs::default();
        let config = self.arguments.config(&mut inputs)?;
        let (out, prepared) = (&config.run.out, Prepared::new(&config, &mut inputs)?);
        let jobs = match global::sessions(&config.run.sessions, out)? {
            sessions if sessions.len() == 1 && out.extension().is_some_and(|extension| extension == EXTENSION) => {
                vec![(sessions[0].clone(), out.clone())]
            }
            sessions => jobs(sessions, out),
        };
        let is_in_folder = jobs.iter().any(|(_, file)| file != out);
        let _lock = is_in_folder.then(|| crate::formats::lock::FolderLock::for_reduction(out)).transpose()?;
        let outcomes = prepared.reduce_all(&jobs)?;
        let line = |Outcome { file, fate, .. }: &Outcome| match fate {
            Fate::Reduced => format!("{}\n", file.display()),
            Fate::Kept => format!("{} (up to date)\n", file.display()),
            Fate::Failed(_) => String::new(),
        };
        super::show(&outcomes.iter().map(line).collect::<String>())?;
        for Outcome { path, warnings, .. } in &outcomes {
            warnings.iter().for_each(|warning| tracing::warn!("{}: [{}] {warning}", path.display(), warning.kind()));
        }
        super::stack::refuse_if_any(&super::stack::failures(&outcomes))?;
        super::refuse_warnings(&config, outcomes.iter().flat_map(|outcome| &outcome.warnings))
    }
}

/// Each session with its file in `folder`.
pub fn jobs(sessions: Vec<PathBuf>, folder: &Path) -> Vec<(PathBuf, PathBuf)> {
    sessions.into_iter().map(|session| (session.clone(), folder.join(global::file_name(&session)))).collect()
}
