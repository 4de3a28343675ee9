//! `arcframe link`.

use super::settings::{Overrides, split_toml_or};
use arcframe::settings::LinkConfig;
use arcframe::{Result, catalogues};
use std::path::PathBuf;

/// Find the orientation and spin between a VLBI frame and an optical one, from radio stars.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  arcframe link vlbi.csv gaia.csv --out linked")]
pub struct Link {
    /// A TOML file, tables of stars, or both. Of several tables, the last is optical and the others are VLBI.
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    overrides: Overrides,
    /// The folder for the results.
    #[arg(long, value_name = "DIR", default_value = "results")]
    out: PathBuf,
}

impl Link {
    pub fn execute(self) -> Result<()> {
        let (file, mut tables) = split_toml_or(&self.files, "link.toml")?;
        let mut config: LinkConfig = self.overrides.apply(file)?;
        if tables.len() > 1 {
            config.input.optical = tables.pop();
        }
        if !tables.is_empty() {
            config.input.vlbi = tables;
        }
        super::deliver(&catalogues::link(&config)?.report, &self.out)
    }
}
