//! How every command gets its settings: a TOML file, then `--set`.

use crate::error::{Error, Result};
use crate::formats::input::Inputs;
use crate::formats::toml_file::Document;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Overrides {
    /// Override a setting of the TOML file; may be repeated.
    #[arg(long = "set", value_name = "SECTION.KEY=VALUE")]
    assignments: Vec<String>,
}

impl Overrides {
    /// The file's settings, or the defaults, with the overrides applied.
    pub fn apply<D: Document>(&self, file: Option<&Path>, inputs: &mut Inputs) -> Result<D> {
        let mut document = file.map_or_else(|| Ok(D::default()), |file| D::load(file, inputs))?;
        self.assignments.iter().try_for_each(|assignment| document.set(assignment))?;
        Ok(document)
    }
}

/// As [`split_toml`], but with no argument at all the `usual` file serves, if the current folder has it.
pub fn split_toml_or<'a>(paths: &'a [PathBuf], usual: &'a str) -> Result<(Option<&'a Path>, Vec<PathBuf>)> {
    let usual = Path::new(usual);
    if paths.is_empty() && usual.exists() { Ok((Some(usual), Vec::new())) } else { split_toml(paths) }
}

/// Separates the one TOML file, if there is one, from the other arguments.
pub fn split_toml(paths: &[PathBuf]) -> Result<(Option<&Path>, Vec<PathBuf>)> {
    let is_toml = |path: &&PathBuf| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"));
    let (settings, others): (Vec<&PathBuf>, Vec<&PathBuf>) = paths.iter().partition(is_toml);
    match settings[..] {
        [first, second, ..] => {
            Err(Error::Usage(format!("give one TOML file, not both {} and {}", first.display(), second.display())))
        }
        _ => Ok((settings.first().map(|path| path.as_path()), others.into_iter().cloned().collect())),
    }
}
