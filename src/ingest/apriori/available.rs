//! Taking each a priori file from its key, or else from the folder.

use super::folder::{Folder, Found};
use crate::error::{Error, Result};
use crate::formats::apriori::kind::Kind;
use crate::formats::apriori::station_catalogue::is_sinex;
use crate::formats::files::input::Inputs;
use crate::formats::files::large::LargeFile;
use crate::formats::text::TextFile;
use crate::formats::text::other_texts::refuse_text;
use crate::messages::{Note, NoteKind};
use crate::records::Provenance;
use rayon::prelude::*;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

/// So many of a folder's unknown files are named.
const NAMED_UNKNOWN: usize = 8;

/// Of a folder's file that is larger than this, each session parses only what it needs, where the format allows that.
/// A smaller file, and any that a key names, is parsed and checked whole.
pub const LARGE_BYTES: usize = 1 << 18;

type Reader<T> = fn(&TextFile) -> Result<T>;

/// The file that was chosen for one kind of a priori data.
#[derive(Debug, Clone, PartialEq)]
pub struct Choice {
    pub kind: Kind,
    pub path: PathBuf,
    /// False if a key names it.
    pub from_folder: bool,
    pub inputs: Inputs,
}

impl Choice {
    /// The file's name without its folder.
    pub fn name(&self) -> String {
        file_name(&self.path)
    }
}

pub fn file_name(path: &Path) -> String {
    path.file_name().map_or(path, Path::new).display().to_string()
}

/// The content of a file, with its origin.
#[derive(Debug, Clone)]
pub struct Loaded<T> {
    pub origin: Choice,
    pub content: T,
}

impl Loaded<LargeFile> {
    /// One of the folder's large files, of which nothing is read yet.
    pub fn open_large(Found { kind, path, .. }: &Found) -> Result<Self> {
        let file = LargeFile::open(path)?;
        let inputs = Inputs { checksums: vec![file.checksum()] };
        Ok(Self { content: file, origin: Choice { kind: *kind, path: path.clone(), from_folder: true, inputs } })
    }
}

impl Loaded<TextFile> {
    /// The text, still to be read by the reader of its kind.
    pub fn open(kind: Kind, path: &Path, from_folder: bool) -> Result<Self> {
        let mut inputs = Inputs::default();
        let content = TextFile::read(path, &mut inputs)?;
        if !(kind == Kind::Stations && is_sinex(&content)) {
            refuse_text(&content)?;
        }
        Ok(Self { content, origin: Choice { kind, path: path.into(), from_folder, inputs } })
    }

    /// The same for a file of the folder, whose start has shown its kind.
    pub fn of_folder(found: &Found) -> Result<Self> {
        if found.bytes <= LARGE_BYTES as u64 {
            return Self::open(found.kind, &found.path, true);
        }
        Loaded::open_large(found)?.parse(|file| TextFile::decode(file.path(), file.whole()?))
    }
}

impl<T> Loaded<T> {
    /// Hands the content to a reader that may keep it.
    pub fn parse<U>(self, reader: impl FnOnce(T) -> Result<U>) -> Result<Loaded<U>> {
        Ok(Loaded { content: reader(self.content)?, origin: self.origin })
    }

    pub fn read(kind: Kind, path: &Path, from_folder: bool, reader: Reader<T>) -> Result<Self> {
        Loaded::open(kind, path, from_folder)?.parse(|text| reader(&text))
    }

    /// A note on this file, if there is one.
    pub fn note(&self, note: Option<Note>) -> Option<Note> {
        note.map(|note| note.file(self.origin.name()))
    }

    /// Whether it may replace the session's own values. The folder never replaces those that the user has stated.
    pub fn overrules(&self, provenance: &Provenance) -> bool {
        !(self.origin.from_folder && provenance.stated)
    }
}

/// The a priori folder's files, with a record of which were used and which could not be read.
#[derive(Debug, Default)]
pub struct AprioriFiles {
    path: PathBuf,
    folder: Folder,
    taken: Mutex<Vec<Choice>>,
    /// Why some of the folder's files are not used.
    failures: Mutex<Vec<String>>,
}

impl AprioriFiles {
    pub fn open(folder: Option<&Path>) -> Result<Self> {
        let Some(path) = folder else { return Ok(Self::default()) };
        Ok(Self { folder: Folder::scan(path)?, path: path.into(), ..Self::default() })
    }

    pub fn found(&self, kind: Kind) -> impl Iterator<Item = &Found> {
        self.folder.of_kind(kind)
    }

    /// Records that a file is in use.
    pub fn keep<T>(&self, loaded: Loaded<T>) -> Loaded<T> {
        self.taken.lock().unwrap_or_else(PoisonError::into_inner).push(loaded.origin.clone());
        loaded
    }

    fn try_read<T>(&self, found: &Found, reader: impl FnOnce(TextFile) -> Result<T>) -> Option<Loaded<T>> {
        let note = |cause: &Error| self.failures.lock().unwrap_or_else(PoisonError::into_inner).push(cause.to_string());
        Loaded::of_folder(found).and_then(|file| file.parse(reader)).inspect_err(note).ok()
    }

    /// The folder's best file that can be read, by a reader that may keep the text to parse parts of it later.
    pub fn best_of_folder<T>(&self, kind: Kind, reader: impl Fn(TextFile) -> Result<T>) -> Option<Loaded<T>> {
        self.found(kind).find_map(|found| self.try_read(found, &reader)).map(|file| self.keep(file))
    }

    /// The file that a key names, if it names one.
    pub fn named<T>(&self, kind: Kind, key: Option<&Path>, reader: Reader<T>) -> Result<Option<Loaded<T>>> {
        key.map(|path| Ok(self.keep(Loaded::read(kind, path, false, reader)?))).transpose()
    }

    /// That file, or else the folder's best that can be read.
    pub fn best<T>(&self, kind: Kind, key: Option<&Path>, reader: Reader<T>) -> Result<Option<Loaded<T>>> {
        Ok(self.named(kind, key, reader)?.or_else(|| self.best_of_folder(kind, |text| reader(&text))))
    }

    /// All of the folder's that can be read, in the order of `rank`.
    pub fn all<T: Send, R: Ord>(&self, kind: Kind, reader: Reader<T>, rank: fn(&T) -> R) -> Vec<Loaded<T>> {
        let found: Vec<_> = self.found(kind).collect();
        let mut files: Vec<_> =
            found.par_iter().filter_map(|found| self.try_read(found, |text| reader(&text))).collect();
        files.sort_by_key(|file| rank(&file.content));
        files.into_iter().map(|file| self.keep(file)).collect()
    }

    /// The files that were taken, the best of each kind first, and notes on those of the folder that are not used.
    pub fn close(self) -> (Vec<Choice>, Vec<Note>) {
        let mut taken = self.taken.into_inner().unwrap_or_else(PoisonError::into_inner);
        taken.sort_by_key(|choice| choice.kind);
        let mut failures = self.failures.into_inner().unwrap_or_else(PoisonError::into_inner);
        failures.extend(self.folder.failures);
        failures.sort();
        let unknown = NoteKind::FolderFilesUnknown
            .naming(self.folder.unknown.iter().take(NAMED_UNKNOWN).map(|path| file_name(path)));
        let unknown = unknown.map(|note| note.count(self.folder.unknown.len()).file(self.path.display()));
        (taken, failures.iter().map(|cause| NoteKind::FolderFileNotUsed.note().cause(cause)).chain(unknown).collect())
    }
}
