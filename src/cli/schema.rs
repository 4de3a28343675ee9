//! `arcframe schema`.

use arcframe::Result;
use arcframe::schedule::Plan;
use arcframe::settings::{CombineConfig, CompareConfig, Config, LinkConfig, SettingsFile};
use arcframe::simulate::Scenario;

/// Print the JSON Schema of a command's TOML file, for an editor.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  arcframe schema > pipeline.schema.json")]
pub struct Schema {
    /// The command whose TOML schema to print.
    #[arg(default_value = "run")]
    command: Owner,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Owner {
    Run,
    Schedule,
    Simulate,
    Compare,
    Combine,
    Link,
}

impl Schema {
    pub fn execute(self) -> Result<()> {
        let schema = match self.command {
            Owner::Run => Config::json_schema(),
            Owner::Schedule => Plan::json_schema(),
            Owner::Simulate => Scenario::json_schema(),
            Owner::Compare => CompareConfig::json_schema(),
            Owner::Combine => CombineConfig::json_schema(),
            Owner::Link => LinkConfig::json_schema(),
        };
        super::show(&schema)
    }
}
