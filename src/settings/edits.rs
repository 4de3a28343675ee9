//! A file of edits, as a report saves it. It adds to the lists of `[editing]`, whatever settings it is run with.

use super::{Config, GivenBreak, GivenSpan};
use crate::base::error::Result;
use crate::formats::files::input::Inputs;
use crate::formats::text::TextFile;
use crate::formats::text::toml_file::{Document, FormatVersion};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::path::Path;

/// The whole file.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct EditsFile {
    format: FormatVersion,
    #[serde(skip)]
    origin: Inputs,
    edits: Edits,
}

/// Its one section.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
struct Edits {
    clock_breaks: Vec<GivenBreak>,
    exclude_spans: Vec<GivenSpan>,
}

impl Document for EditsFile {
    fn origin(&mut self) -> &mut Inputs {
        &mut self.origin
    }

    fn resolve_paths(&mut self, _: &Path) {}
}

impl Config {
    /// Whether a TOML file holds edits, and not settings. It does if a line begins the section `[edits]` or one of its
    /// keys. The file is not parsed here, so that the right reader names any fault in it. One that cannot be read counts as
    /// settings.
    pub fn is_file_of_edits(path: impl AsRef<Path>) -> bool {
        let Ok(file) = TextFile::read(path.as_ref(), &mut Inputs::default()) else { return false };
        let mut starts = file.lines().map(|line| line.text.trim_start_matches(['[', ' ', '\t']));
        starts.any(|start| start.starts_with("edits.") || start.starts_with("edits]"))
    }

    /// Adds the clock breaks and the excluded spans of a file of edits. Those that the settings have already are not repeated.
    ///
    /// # Errors
    /// If the file cannot be read, or has an unknown key or a wrong value. The message names the line.
    pub fn add_edits(&mut self, path: impl AsRef<Path>) -> Result<()> {
        let EditsFile { origin, edits, .. } = EditsFile::read(path.as_ref())?;
        add_new(&mut self.editing.clock_breaks, edits.clock_breaks);
        add_new(&mut self.editing.exclude_spans, edits.exclude_spans);
        self.origin.checksums.extend(origin.checksums);
        Ok(())
    }
}

fn add_new<T: PartialEq>(list: &mut Vec<T>, more: Vec<T>) {
    for item in more {
        if !list.contains(&item) {
            list.push(item);
        }
    }
}
