//! A set of result files, written only once all are ready.

use super::html::Page;
use crate::error::{Error, Result};
use crate::formats::input::Inputs;
use crate::formats::output::{Draft, remove_abandoned_drafts};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// Files in memory, in the order in which they will appear.
#[derive(Debug, Clone, Default)]
pub struct Bundle {
    files: Vec<(PathBuf, Vec<u8>)>,
}

impl Bundle {
    pub fn add(&mut self, name: impl Into<PathBuf>, content: impl Into<Vec<u8>>) {
        self.files.push((name.into(), content.into()));
    }

    pub fn add_json(&mut self, name: &str, value: &serde_json::Value) {
        self.add(name, format!("{value:#}\n"));
    }

    /// Adds what every command writes. The summary comes last, so that its presence says that the rest is there.
    pub(super) fn finish(mut self, page: Page, resolved: String, summary: serde_json::Value) -> Result<Self> {
        self.add("report.html", page.render()?);
        self.add("resolved.toml", resolved);
        self.add_json("summary.json", &summary);
        Ok(self)
    }

    /// Writes every file under a draft name, then renames them all. It refuses to replace an input.
    pub fn write(&self, folder: &Path, inputs: &Inputs) -> Result<()> {
        let read: BTreeSet<PathBuf> =
            inputs.checksums.iter().filter_map(|input| input.path.canonicalize().ok()).collect();
        let paths: Vec<PathBuf> = self.files.iter().map(|(name, _)| folder.join(name)).collect();
        if let Some(path) = paths.iter().find(|path| path.canonicalize().is_ok_and(|path| read.contains(&path))) {
            return Err(Error::input(path, "output", "this input would be replaced by a result; choose another --out"));
        }
        paths
            .iter()
            .filter_map(|path| path.parent())
            .collect::<BTreeSet<_>>()
            .into_iter()
            .for_each(remove_abandoned_drafts);
        let drafts = paths.iter().zip(&self.files).map(|(path, (_, content))| Draft::new(path, content));
        drafts.collect::<Result<Vec<_>>>()?.into_iter().try_for_each(Draft::publish)
    }
}
