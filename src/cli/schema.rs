//! `arcframe schema`.

use crate::config::Config;
use crate::config::frames::{CombineConfig, CompareConfig};
use crate::config::link::LinkConfig;
use crate::error::Result;
use crate::formats::toml_file::Document;
use crate::simulate::Scenario;

/// Print the JSON Schema of a command's TOML file, for an editor.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  arcframe schema > pipeline.schema.json")]
pub struct Schema {
    /// Whose file.
    #[arg(default_value = "run")]
    command: Owner,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Owner {
    Run,
    Simulate,
    Compare,
    Combine,
    Link,
}

impl Schema {
    pub fn execute(self) -> Result<()> {
        let schema = match self.command {
            Owner::Run => Config::schema(),
            Owner::Simulate => Scenario::schema(),
            Owner::Compare => CompareConfig::schema(),
            Owner::Combine => CombineConfig::schema(),
            Owner::Link => LinkConfig::schema(),
        };
        super::show(&format!("{schema:#}\n"))
    }
}
