//! Writing output files, whole or not at all.

use crate::error::{Error, Result};
use std::borrow::Cow;
use std::io::Write;
use std::path::{Path, PathBuf};

/// A file written beside its place, so that a reader or a crash never finds half of it there.
pub struct Draft {
    file: tempfile::TempPath,
    path: PathBuf,
}

impl Draft {
    pub fn new(path: &Path, content: &[u8]) -> Result<Self> {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let write = || -> std::io::Result<Self> {
            if path.is_dir() {
                return Err(std::io::ErrorKind::IsADirectory.into());
            }
            std::fs::create_dir_all(folder)?;
            let create = |draft: &Path| std::fs::File::create_new(draft);
            let mut draft = tempfile::Builder::new().prefix(".arcframe-draft-").make_in(folder, create)?;
            draft.write_all(content)?;
            Ok(Self { file: draft.into_temp_path(), path: path.to_owned() })
        };
        write().map_err(|cause| Error::io(path, cause))
    }

    /// Renames the draft to its place. A draft that is dropped instead is removed.
    pub fn publish(self) -> Result<()> {
        self.file.persist(&self.path).map_err(|failure| Error::io(&self.path, failure.error))
    }
}

/// A user's text for a CSV cell: a leading `'` keeps a spreadsheet from running it as a formula.
pub fn spreadsheet_safe(text: &str) -> Cow<'_, str> {
    if text.starts_with(['=', '+', '-', '@', '\t', '\r', '\'']) { format!("'{text}").into() } else { text.into() }
}

/// The inverse of [`spreadsheet_safe`].
pub fn from_spreadsheet_safe(cell: &str) -> &str {
    cell.strip_prefix('\'').unwrap_or(cell)
}
