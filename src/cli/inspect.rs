//! `arcframe inspect`.

use super::settings::Overrides;
use arcframe::ingest::Setup;
use arcframe::{Config, Result};
use std::path::PathBuf;

/// Say what a session holds, and which methods it supports.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  arcframe inspect 20APR06XA.tgz")]
pub struct Inspect {
    /// The session: vgosDB, NGS or CSV.
    session: PathBuf,
    /// A TOML file with the settings under which the methods are tried.
    #[arg(long, value_name = "FILE.toml")]
    config: Option<PathBuf>,
    #[command(flatten)]
    overrides: Overrides,
}

impl Inspect {
    pub fn execute(self) -> Result<()> {
        let config: Config = self.overrides.apply(self.config.as_deref())?;
        let inspection = Setup::new(&config)?.inspect(&self.session)?;
        super::show(&inspection.text)?;
        inspection.error.map_or(Ok(()), Err)
    }
}
