//! `arcframe init`.

use crate::config::Config;
use crate::error::{Error, Result};
use crate::formats::input::Inputs;
use crate::formats::toml_file::Document;
use crate::report::Bundle;
use std::path::PathBuf;

/// Write a working example: a commented pipeline.toml and a small simulated session.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  arcframe init demo && arcframe run demo/pipeline.toml")]
pub struct Init {
    /// The folder; no file in it is replaced.
    #[arg(value_name = "DIR", default_value = ".")]
    folder: PathBuf,
}

impl Init {
    pub fn execute(self) -> Result<()> {
        let schema = format!("{:#}\n", Config::schema());
        let mut bundle = Bundle::default();
        for (name, content) in [
            ("pipeline.toml", concat!("#:schema ./pipeline.schema.json\n", include_str!("../../pipeline.toml"))),
            ("pipeline.schema.json", &schema),
            ("fixtures/two-source.toml", include_str!("../../fixtures/two-source.toml")),
            ("fixtures/two-source/session.csv", include_str!("../../fixtures/two-source/session.csv")),
            ("fixtures/two-source/truth.csv", include_str!("../../fixtures/two-source/truth.csv")),
        ] {
            let path = self.folder.join(name);
            if path.exists() && std::fs::read(&path).ok().as_deref() != Some(content.as_bytes()) {
                return Err(Error::input(&path, "output", "a different file is there already; choose another folder"));
            }
            bundle.add(name, content);
        }
        bundle.write(&self.folder, &Inputs::default())?;
        super::show(&format!("Next: arcframe run {}\n", self.folder.join("pipeline.toml").display()))
    }
}
