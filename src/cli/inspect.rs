//! `arcframe inspect`.

use super::settings::Overrides;
use arcframe::ingest::Setup;
use arcframe::{Error, Result};
use std::path::PathBuf;

/// Say what a session holds, and which methods it supports.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  arcframe inspect 20APR06XA.tgz")]
pub struct Inspect {
    /// The session: vgosDB, VDA, NGS or CSV. Several need --together.
    #[arg(required = true, value_name = "SESSION")]
    sessions: Vec<PathBuf>,
    /// Take concurrent sessions as one, as `run --together` does.
    #[arg(long)]
    together: bool,
    /// A TOML file with the settings under which the methods are judged.
    #[arg(long, value_name = "FILE.toml")]
    config: Option<PathBuf>,
    #[command(flatten)]
    overrides: Overrides,
}

impl Inspect {
    pub fn execute(self) -> Result<()> {
        let config = self.overrides.config(self.config.as_deref())?;
        let setup = Setup::new(&config)?;
        let inspection = match &self.sessions[..] {
            [only] => setup.inspect(only)?,
            several if self.together || config.run.together => setup.inspect_together(several)?,
            _ => return Err(Error::Usage("name one session, or add --together".into())),
        };
        super::show(&inspection.text)?;
        inspection.error.map_or(Ok(()), Err)
    }
}
