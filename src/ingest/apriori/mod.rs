//! A priori values: from the session itself, or from the files that the user names.

mod eop;
mod eop_checks;
mod positions;
mod sources;
mod stations;
#[cfg(test)]
mod tests;

use crate::messages::Note;
use crate::settings::AprioriOptions;

use crate::error::{Error, Result};
use crate::formats::input::Inputs;
use crate::formats::other_kinds::refuse_text;
use crate::formats::text::TextFile;
use crate::frames::catalogue::Catalogue;
use crate::records::SessionData;
use eop::EopChoice;
use sources::SourceFiles;
use stations::StationFiles;
use std::path::{Path, PathBuf};

/// The a priori files of a run, read once for any number of sessions.
#[derive(Debug, Clone)]
pub struct Apriori {
    eop: EopChoice,
    sources: SourceFiles,
    stations: StationFiles,
}

impl Apriori {
    pub fn load(options: &AprioriOptions, inputs: &mut Inputs) -> Result<Self> {
        Ok(Self {
            eop: EopChoice::load(options, inputs)?,
            sources: SourceFiles::load(options, inputs)?,
            stations: StationFiles::load(options, inputs)?,
        })
    }

    /// Replaces the session's values by those of the files, at its middle epoch, and notes what they lack.
    ///
    /// Afterwards every station and source has a position: one that has none is an error,
    /// except a source that a catalogue lacks, which is left out.
    pub fn apply(&self, session: &mut SessionData) -> Result<()> {
        // Sources come first: with one that is left out may go a station, or the first scan.
        self.sources.apply(session)?;
        let span = session.span().ok_or_else(|| Error::input(&session.path, "observations", "there are none"))?;
        self.stations.apply(session, span)?;
        self.eop.apply(session, span)
    }

    /// The catalogue of `apriori.sources`.
    pub fn catalogue(&self) -> Option<&Catalogue> {
        self.sources.catalogue.as_ref().map(|file| &file.content)
    }

    /// The file of `apriori.eop`, if that names one.
    pub fn eop_file(&self) -> Option<&Path> {
        match &self.eop {
            EopChoice::File(file) => Some(&file.path),
            EopChoice::Session { .. } | EopChoice::None => None,
        }
    }
}

/// The content of a file, with its path for messages.
#[derive(Debug, Clone)]
struct Loaded<T> {
    path: PathBuf,
    content: T,
}

impl<T> Loaded<T> {
    fn read(path: Option<&Path>, inputs: &mut Inputs, reader: fn(&TextFile) -> Result<T>) -> Result<Option<Self>> {
        let Some(path) = path else { return Ok(None) };
        let file = TextFile::read(path, inputs)?;
        refuse_text(&file)?;
        Ok(Some(Self { path: path.into(), content: reader(&file)? }))
    }

    /// A note on this file, if there is one.
    fn note(&self, note: Option<Note>) -> Option<Note> {
        note.map(|note| note.file(self.name()))
    }

    /// The file's name without its folder, for notes.
    fn name(&self) -> std::path::Display<'_> {
        self.path.file_name().map_or(self.path.as_path(), Path::new).display()
    }
}

/// An error if some stations or sources (`kind`, which is also the key) still have no position.
fn require_positions<'a>(session: &SessionData, kind: &str, lacking: impl Iterator<Item = &'a str>) -> Result<()> {
    let names: Vec<_> = lacking.collect();
    if names.is_empty() {
        return Ok(());
    }
    let cause =
        format!("no position is known for {}; set `apriori.{kind}` to a catalogue that has them", names.join(", "));
    Err(Error::input(&session.path, kind, cause))
}
