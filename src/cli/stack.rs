//! `arcframe stack`.

use super::sessions::SessionArguments;
use arcframe::Result;
use arcframe::ingest::Setup;
use arcframe::stack::find_normal_equations;

/// Combine files of normal equations into one frame.
#[derive(clap::Args)]
#[command(mut_arg("files", |files| files.required(true).help("Files from `arcframe reduce`, folders or patterns; and a TOML file for the datum and the comparison")))]
#[command(
    after_help = "Examples:\n  arcframe stack normals --out global\n  arcframe stack normals --set global.stations=true    # a terrestrial frame too"
)]
pub struct Stack {
    #[command(flatten)]
    arguments: SessionArguments,
}

impl Stack {
    pub fn execute(self) -> Result<()> {
        let config = self.arguments.config()?;
        let files = find_normal_equations(&config.run.sessions)?;
        super::deliver_stack(&Setup::new(&config)?.stack_files(&files)?, &config)
    }
}
