//! `arcframe compare`.

use super::settings::{Overrides, split_toml};
use crate::config::frames::CompareConfig;
use crate::error::Result;
use crate::formats::input::Inputs;
use crate::formats::toml_file::Document;
use crate::{pipeline, report};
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
        let mut inputs = Inputs::default();
        let (file, catalogues) = split_toml(&self.files)?;
        let mut config: CompareConfig = self.overrides.apply(file, &mut inputs)?;
        if !catalogues.is_empty() {
            config.catalogues = catalogues;
        }
        let (sides, comparison) = pipeline::frames::compare(&config, &mut inputs)?;
        let report = report::compare::Report { sides: &sides, comparison: &comparison };
        super::log_notes(&report.notes());
        super::deliver(&report.files(config.resolved()?, &inputs)?, &report.text(), &self.out, &inputs)
    }
}
