//! `arcframe model`.

use super::settings::Overrides;
use arcframe::Result;
use arcframe::ingest::Setup;
use std::path::PathBuf;

/// List every term of the delay model for every observation.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  arcframe model 20APR06XA.tgz --out terms.csv")]
pub struct Model {
    /// The session: vgosDB, VDA, NGS or CSV.
    session: PathBuf,
    /// A TOML file with a priori files and model switches.
    #[arg(long, value_name = "FILE.toml")]
    config: Option<PathBuf>,
    #[command(flatten)]
    overrides: Overrides,
    /// The table to write [default: standard output].
    #[arg(long, value_name = "FILE.csv")]
    out: Option<PathBuf>,
}

impl Model {
    pub fn execute(self) -> Result<()> {
        let config = self.overrides.config(self.config.as_deref())?;
        let session = Setup::new(&config)?.read(&self.session)?;
        let corrected = session.edit()?.correct()?;
        session.warnings().iter().for_each(|warning| tracing::warn!("[{}] {warning}", warning.kind()));
        super::log_notes(&corrected.log());
        match self.out {
            Some(path) => corrected.write_terms(path),
            None => super::show(&corrected.terms()?.to_csv()),
        }
    }
}
