//! How every command gets its settings: a TOML file, then `--set`.

use arcframe::settings::SettingsFile;
use arcframe::{Config, Error, Result};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Overrides {
    /// Override a setting of the TOML file; may be repeated.
    #[arg(long = "set", value_name = "SECTION.KEY=VALUE")]
    assignments: Vec<String>,
}

impl Overrides {
    /// The settings of a run, with the fetched a priori folder unless they name another.
    pub fn config(&self, file: Option<&Path>) -> Result<Config> {
        let mut config = self.apply(file)?;
        arcframe::fetch::use_fetched_folder(&mut config);
        Ok(config)
    }

    /// The file's settings, or the defaults, with the overrides applied.
    pub fn apply<D: SettingsFile>(&self, file: Option<&Path>) -> Result<D> {
        let mut document = file.map_or_else(|| Ok(D::default()), D::load)?;
        for assignment in &self.assignments {
            document.set(assignment).map_err(|cause| Error::Usage(format!("--set {cause}")))?;
        }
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
    let (settings, others): (Vec<&PathBuf>, Vec<&PathBuf>) = paths.iter().partition(|path| is_toml(path));
    match settings[..] {
        [first, second, ..] => {
            Err(Error::Usage(format!("give one TOML file, not both {} and {}", first.display(), second.display())))
        }
        _ => Ok((settings.first().map(|path| path.as_path()), others.into_iter().cloned().collect())),
    }
}

pub fn is_toml(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
}
