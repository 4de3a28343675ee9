//! `arcframe model`.

use super::settings::Overrides;
use crate::config::Config;
use crate::error::Result;
use crate::formats::input::Inputs;
use crate::pipeline::Prepared;
use crate::report::{self, Bundle};
use std::path::{Path, PathBuf};

/// List every term of the delay model for every observation.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  arcframe model 20APR06XA.tgz --out terms.csv")]
pub struct Model {
    /// The session: vgosDB, NGS or CSV.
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
        let mut inputs = Inputs::default();
        let config: Config = self.overrides.apply(self.config.as_deref(), &mut inputs)?;
        let prepared = Prepared::new(&config, &mut inputs)?;
        let session = prepared.ingest(&self.session, &mut inputs)?;
        let (terms, notes) = prepared.terms(&session)?;
        session.warnings.iter().for_each(|warning| tracing::warn!("[{}] {warning}", warning.kind()));
        super::log_notes(&notes);
        let csv = report::model::csv(&session, &terms);
        let Some(path) = self.out else { return super::show(&String::from_utf8_lossy(&csv)) };
        let mut bundle = Bundle::default();
        bundle.add(path, csv);
        bundle.write(Path::new(""), &inputs)
    }
}
