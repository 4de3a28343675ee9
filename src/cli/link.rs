//! `arcframe link`.

use super::settings::{Overrides, split_toml_or};
use crate::config::link::LinkConfig;
use crate::error::Result;
use crate::formats::input::Inputs;
use crate::formats::toml_file::Document;
use crate::report::link as report;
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
        let mut inputs = Inputs::default();
        let mut config = self.config(&mut inputs)?;
        let (link, origin) = crate::pipeline::link::link(&mut config, &mut inputs)?;
        super::log_notes(origin.notes.iter().chain(&link.sample.notes));
        super::deliver(
            &report::files(&link, &origin, config.resolved()?, &inputs)?,
            &report::text(&link, &origin),
            &self.out,
            &inputs,
        )
    }

    fn config(&self, inputs: &mut Inputs) -> Result<LinkConfig> {
        let (file, mut tables) = split_toml_or(&self.files, "link.toml")?;
        let mut config: LinkConfig = self.overrides.apply(file, inputs)?;
        if tables.len() > 1 {
            config.input.optical = tables.pop();
        }
        if !tables.is_empty() {
            config.input.vlbi = tables;
        }
        Ok(config)
    }
}
