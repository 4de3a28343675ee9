//! An a priori file that has been read.
//!
//! A reader sets a file's *bad rows* aside and goes on. Such a row is an error only for a session that needs it.

use super::folder::FolderFile;
use crate::base::error::Result;
use crate::base::messages::{Note, NoteKind};
use crate::base::records::{Station, name_key};
use crate::formats::apriori::kind::{self, Kind};
use crate::formats::apriori::station_catalogue::is_sinex;
use crate::formats::files::input::{Inputs, file_name};
use crate::formats::text::TextFile;
use crate::formats::text::bad_rows::{BadRow, BadRows, Reader};
use crate::formats::text::listed::{ByName, Listed};
use crate::formats::text::other_texts::refuse_text;
use std::path::{Path, PathBuf};

/// Where one file of a priori data comes from, and what was wrong in it.
#[derive(Debug, Clone, PartialEq)]
pub struct FileOrigin {
    pub kind: Kind,
    pub path: PathBuf,
    /// It was found in `apriori.folder`. Otherwise a key of the settings names it.
    pub from_folder: bool,
    /// Its checksum, once it has been read.
    pub inputs: Inputs,
    pub bad_rows: BadRows,
    /// It cannot be read at all. Its one bad row then says why.
    pub is_unreadable: bool,
}

impl FileOrigin {
    /// A file of which nothing has been read yet.
    pub fn new(kind: Kind, path: &Path, from_folder: bool) -> Self {
        let (inputs, bad_rows) = (Inputs::default(), BadRows::default());
        Self { kind, path: path.into(), from_folder, inputs, bad_rows, is_unreadable: false }
    }

    /// The file's name without its folder.
    pub fn name(&self) -> String {
        file_name(&self.path)
    }

    /// The note that a file has bad rows, for a session that has used it without needing any of them. `None` if it has
    /// none.
    pub fn bad_rows_note(&self) -> Option<Note> {
        let rows = self.bad_rows.rows();
        let first_fault = rows.first()?.error();
        Some(NoteKind::BadRowsNotNeeded.note().file(self.name()).count(rows.len()).cause(first_fault))
    }

    /// Reads and parses the file, and records its checksum and its bad rows. A text that is plainly of some other
    /// format is refused by that format's name. SINEX is such a format, except as a catalogue of stations.
    fn read<T>(&mut self, reader: Reader<T>) -> Result<T> {
        let text = TextFile::read(&self.path, &mut self.inputs)?;
        if !(self.kind == Kind::Stations && is_sinex(&text)) {
            refuse_text(&text)?;
        }
        reader(&text, &mut self.bad_rows)
    }
}

/// The content of a file, with its origin.
#[derive(Debug, Clone)]
pub struct Loaded<T> {
    pub origin: FileOrigin,
    pub content: T,
}

impl<T> Loaded<T> {
    /// Reads an a priori file. It fails only for a fault of the file as a whole; single bad rows are set aside.
    pub fn read(kind: Kind, path: &Path, from_folder: bool, reader: Reader<T>) -> Result<Self> {
        let mut origin = FileOrigin::new(kind, path, from_folder);
        let content = origin.read(reader)?;
        Ok(Self { origin, content })
    }

    /// Reads one of the folder's several files of a kind, which a session may never need, and so does not fail.
    ///
    /// If the file cannot be read, its fault is kept as a bad row for the session that does need it. `stand_in` then
    /// makes an empty content from the file's first lines, by which it can still be ranked.
    pub fn read_or_defer_fault(file: &FolderFile, reader: Reader<T>, stand_in: fn(&TextFile) -> T) -> Self {
        let mut origin = FileOrigin::new(file.kind, &file.path, true);
        let error = match origin.read(reader) {
            Ok(content) => return Self { origin, content },
            Err(error) => error,
        };
        origin.is_unreadable = true;
        origin.bad_rows = BadRows::default();
        origin.bad_rows.add(BadRow::about_anything(error));
        let head = kind::head(&file.path).ok().flatten();
        Self { origin, content: stand_in(&head.unwrap_or(TextFile { path: file.path.clone(), text: String::new() })) }
    }

    /// Fails, with the row's line and fault, if the caller needs one of the rows that the reader had to set aside.
    pub fn refuse_bad_rows(&self, is_needed: impl Fn(&BadRow) -> bool) -> Result<()> {
        self.origin.bad_rows.refuse(is_needed)
    }

    /// Adds this file's name to a note, if there is one.
    pub fn note(&self, note: Option<Note>) -> Option<Note> {
        note.map(|note| note.file(self.origin.name()))
    }

    /// Whether it may replace a value of a session. A file that a key names always may. One from the folder never
    /// replaces a value that the user has stated, by writing it into the session.
    pub fn overrules(&self, is_stated: bool) -> bool {
        !(self.origin.from_folder && is_stated)
    }
}

impl<T> Loaded<ByName<T>> {
    /// The file's rows under a station's name; empty if it has none.
    pub fn rows_of(&self, station: &Station) -> &[Listed<T>] {
        self.content.get(&name_key(&station.name)).map_or(&[], Vec::as_slice)
    }
}
