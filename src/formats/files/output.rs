//! Writing output files, whole or not at all.

use crate::base::error::{Error, Result};
use std::io::Write;
use std::path::{Path, PathBuf};

/// The program and its release, for every file that names its maker.
pub const PROGRAM: &str = concat!("arcframe ", env!("CARGO_PKG_VERSION"));
const DRAFT_PREFIX: &str = ".arcframe-draft-";

/// A file written beside its place, so that a reader or a crash never finds half of it there.
pub struct Draft {
    /// Locked while it is being written, which tells it from one that a killed run left.
    file: tempfile::NamedTempFile,
    path: PathBuf,
}

impl Draft {
    /// Writes the content under a temporary name in the folder of `path`, which is created if need be.
    pub fn new(path: &Path, content: &[u8]) -> Result<Self> {
        let file = write_beside(path, content).map_err(|cause| Error::io(path, cause))?;
        Ok(Self { file, path: path.to_owned() })
    }

    /// As [`Self::publish`], for a file that cannot be made again: it is on the disk before it replaces the old one.
    pub fn publish_durably(self) -> Result<()> {
        self.file.as_file().sync_all().map_err(|cause| Error::io(&self.path, cause))?;
        self.publish()
    }

    /// Renames the draft to its place. A draft that is dropped instead is removed.
    pub fn publish(self) -> Result<()> {
        self.file.persist(&self.path).map(drop).map_err(|failure| Error::io(&self.path, failure.error))
    }
}

/// Writes a locked temporary file in the folder of `path`. Only within one folder is renaming it atomic.
fn write_beside(path: &Path, content: &[u8]) -> std::io::Result<tempfile::NamedTempFile> {
    if path.is_dir() {
        return Err(std::io::ErrorKind::IsADirectory.into());
    }
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    std::fs::create_dir_all(folder)?;
    let mut draft =
        tempfile::Builder::new().prefix(DRAFT_PREFIX).make_in(folder, |name| std::fs::File::create_new(name))?;
    // Some network file systems have no locks. Drafts there are never taken for abandoned.
    let _ = draft.as_file().try_lock();
    draft.write_all(content)?;
    Ok(draft)
}

/// Removes the drafts that killed runs left in a folder: those that no process has locked. An empty one stays, since
/// it may belong to a living run that has not locked it yet.
pub fn remove_abandoned_drafts(folder: &Path) {
    let Ok(entries) = folder.read_dir() else { return };
    for entry in entries.flatten() {
        if !entry.file_name().as_encoded_bytes().starts_with(DRAFT_PREFIX.as_bytes()) {
            continue;
        }
        let has_content = entry.metadata().is_ok_and(|metadata| metadata.len() > 0);
        if has_content && std::fs::File::open(entry.path()).is_ok_and(|draft| draft.try_lock().is_ok()) {
            // One that cannot be removed does no harm.
            let _ = std::fs::remove_file(entry.path());
        }
    }
}

/// The inverse of [`spreadsheet_safe`](crate::base::table::spreadsheet_safe).
pub fn from_spreadsheet_safe(cell: &str) -> &str {
    cell.strip_prefix('\'').unwrap_or(cell)
}

/// A file's name keeps so many characters of a user's name. A choice: file systems allow 255 bytes.
const MAX_NAME_LETTERS: usize = 50;

/// Makes the names of the files of one folder from users' names, so that they are safe and differ.
#[derive(Default)]
pub struct FileNames {
    /// In lower case, since some file systems ignore the case of letters.
    taken: std::collections::BTreeSet<String>,
}

impl FileNames {
    /// A file's name from a user's `name`, with `_` for each character that could harm. An empty name becomes `unnamed`,
    /// and one that is taken gets a number.
    pub fn take(&mut self, name: &str, unnamed: &str, extension: &str) -> String {
        let mut stem = String::new();
        for letter in name.chars().take(MAX_NAME_LETTERS) {
            let is_safe = letter.is_alphanumeric() || (!stem.is_empty() && "+-.".contains(letter));
            stem.push(if is_safe { letter } else { '_' });
        }
        let stem = if stem.is_empty() { unnamed } else { &stem };
        let mut file = format!("{stem}.{extension}");
        let mut number = 1;
        while !self.taken.insert(file.to_lowercase()) {
            number += 1;
            file = format!("{stem}_{number}.{extension}");
        }
        file
    }
}

/// At most `width` characters of printable ASCII, for a format with fixed columns.
pub fn printable(text: &str, width: usize) -> String {
    text.chars()
        .map(|letter| if letter == ' ' || letter.is_ascii_graphic() { letter } else { '?' })
        .take(width)
        .collect()
}
