//! `arcframe combine`.

use super::settings::{Overrides, split_toml};
use arcframe::settings::CombineConfig;
use arcframe::{Result, catalogues};
use std::path::PathBuf;

/// Combine catalogues into one frame, by the IERS scheme.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  arcframe combine asi.crf opa.crf usn.crf --reference icrf3sx.txt --out combined")]
pub struct Combine {
    /// The catalogues that define the frame, a TOML file, or both.
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// A catalogue that only adds sources; may be repeated.
    #[arg(long, value_name = "CATALOGUE")]
    densify: Vec<PathBuf>,
    /// An earlier frame to align to. Its defining sources become the primary ones.
    #[arg(long, value_name = "CATALOGUE")]
    reference: Option<PathBuf>,
    #[command(flatten)]
    overrides: Overrides,
    /// The folder for the results.
    #[arg(long, value_name = "DIR", default_value = "results")]
    out: PathBuf,
}

impl Combine {
    pub fn execute(self) -> Result<()> {
        let (file, named) = split_toml(&self.files)?;
        let mut config: CombineConfig = self.overrides.apply(file)?;
        if !named.is_empty() {
            config.catalogues = named;
        }
        config.densifying.extend(self.densify);
        config.reference = self.reference.or(config.reference);
        super::deliver(&catalogues::combine(&config)?.report, &self.out)
    }
}
