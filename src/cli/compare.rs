//! `arcframe compare`.

use super::settings::{Overrides, split_toml};
use arcframe::settings::CompareConfig;
use arcframe::{Result, catalogues};
use std::path::PathBuf;

/// Compare two catalogues: rotation, glide, degree 2, errors and arcs.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  arcframe compare results/classical/sources.csv icrf3sx.txt --out compared")]
pub struct Compare {
    /// Two catalogues, a TOML file, or both. Differences are first − second.
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    #[command(flatten)]
    overrides: Overrides,
    /// The folder for the results.
    #[arg(long, value_name = "DIR", default_value = "results")]
    out: PathBuf,
}

impl Compare {
    pub fn execute(self) -> Result<()> {
        let (file, named) = split_toml(&self.files)?;
        let mut config: CompareConfig = self.overrides.apply(file)?;
        if !named.is_empty() {
            config.catalogues = named;
        }
        super::deliver(&catalogues::compare(&config)?.report, &self.out)
    }
}
