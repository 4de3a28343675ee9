//! `arcframe init`.

use arcframe::Result;
use std::path::PathBuf;

/// Write a working example: a commented pipeline.toml, a small simulated session, and three plans.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  arcframe init demo && arcframe run demo/pipeline.toml")]
pub struct Init {
    /// The folder to write the example to. No file in it is replaced.
    #[arg(value_name = "DIR", default_value = ".")]
    folder: PathBuf,
}

impl Init {
    pub fn execute(self) -> Result<()> {
        arcframe::report::write_example(&self.folder)?;
        super::show(&format!("Next: arcframe run {}\n", self.folder.join("pipeline.toml").display()))
    }
}
