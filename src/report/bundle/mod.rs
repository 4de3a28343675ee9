//! A set of result files, written only once all are ready, and in place of those of an earlier run.

mod manifest;
mod replace;

pub use manifest::Command;

use super::html::Page;
use crate::base::error::Result;
use crate::base::table::Table;
use crate::formats::files::input::Inputs;
use crate::formats::files::output::{Draft, remove_abandoned_drafts};
use rayon::prelude::*;
use replace::Replacement;
use serde_json::Value;
use std::borrow::Cow;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

const SUMMARY: &str = "summary.json";

/// A table stays a table until it is written, so that a program can take its columns.
#[derive(Debug, Clone)]
enum FileBody {
    Bytes(Vec<u8>),
    Table(Table),
}

impl FileBody {
    fn bytes(&self) -> Cow<'_, [u8]> {
        match self {
            Self::Bytes(bytes) => bytes.into(),
            Self::Table(table) => table.to_csv().into_bytes().into(),
        }
    }
}

/// A file that is ready to be written.
struct ReadyFile<'a> {
    /// Within the folder.
    name: &'a Path,
    bytes: Cow<'a, [u8]>,
}

/// Files in memory, in the order in which they will appear.
#[derive(Debug, Clone, Default)]
pub struct Bundle {
    files: Vec<(PathBuf, FileBody)>,
    /// It is written last, so that its presence says that the rest is there.
    summary: Option<Value>,
    /// Whose results they are; `None` for loose files, which leave the rest of their folder alone.
    command: Option<Command>,
}

impl Bundle {
    pub fn of(command: Command) -> Self {
        Self { command: Some(command), ..Self::default() }
    }

    pub fn add(&mut self, name: impl Into<PathBuf>, content: impl Into<Vec<u8>>) {
        self.files.push((name.into(), FileBody::Bytes(content.into())));
    }

    pub fn add_table(&mut self, name: impl Into<PathBuf>, table: Table) {
        self.files.push((name.into(), FileBody::Table(table)));
    }

    /// Adds the files of another bundle after its own.
    pub fn append(&mut self, other: Self) {
        self.files.extend(other.files);
    }

    /// Each CSV file's table, with the file's name less its ending.
    pub fn tables(&self) -> impl Iterator<Item = (&str, &Table)> {
        self.files.iter().filter_map(|(name, content)| match content {
            FileBody::Table(table) => Some((name.to_str()?.strip_suffix(".csv")?, table)),
            FileBody::Bytes(_) => None,
        })
    }

    pub fn summary(&self) -> Option<&Value> {
        self.summary.as_ref()
    }

    pub fn add_json(&mut self, name: &str, value: &Value) {
        self.add(name, json_bytes(value));
    }

    /// Adds what every command writes. The results are a run's, unless [`Self::of`] named another command.
    pub fn finish(mut self, page: Page, resolved: String, summary: Value) -> Result<Self> {
        let files: Vec<&Path> = self.names().collect();
        self.add("report.html", page.render(&files)?);
        self.add("resolved.toml", resolved);
        Ok(Self { summary: Some(summary), command: self.command.or(Some(Command::Run)), ..self })
    }

    /// Writes every file under a draft name, then renames them all. It refuses to replace an input.
    pub fn write(&self, folder: &Path, inputs: &Inputs) -> Result<()> {
        inputs.refuse_to_replace(self.names().map(|name| folder.join(name)))?;
        let files: Vec<ReadyFile> =
            self.files.par_iter().map(|(name, body)| ReadyFile { name, bytes: body.bytes() }).collect();
        match self.command {
            Some(command) => Replacement { bundle: self, command, folder, inputs: inputs.canonical() }.write(files),
            None => drafts(folder, &files)?.into_iter().try_for_each(Draft::publish),
        }
    }

    /// The names of all its files, within their folder.
    pub fn names(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().map(|(name, _)| name.as_path()).chain(self.summary.as_ref().map(|_| Path::new(SUMMARY)))
    }
}

fn json_bytes(value: &Value) -> Vec<u8> {
    format!("{value:#}\n").into()
}

/// Writes each file under a draft name, after clearing away the drafts that a killed run left in the same folders.
fn drafts(folder: &Path, files: &[ReadyFile]) -> Result<Vec<Draft>> {
    let paths: Vec<PathBuf> = files.iter().map(|file| folder.join(file.name)).collect();
    let folders: BTreeSet<&Path> = paths.iter().filter_map(|path| path.parent()).collect();
    for folder in folders {
        remove_abandoned_drafts(folder);
    }
    paths.iter().zip(files).map(|(path, file)| Draft::new(path, &file.bytes)).collect()
}
