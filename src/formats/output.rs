//! Writing output files, whole or not at all.

use crate::error::{Error, Result};
use std::borrow::Cow;
use std::io::Write;
use std::path::Path;

/// Writes beside `path` and renames, so that a reader or a crash never finds half a file.
pub fn write_atomically(path: &Path, content: &[u8]) -> Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let write = || -> std::io::Result<()> {
        std::fs::create_dir_all(folder)?;
        let create = |draft: &Path| std::fs::File::create_new(draft);
        let mut draft = tempfile::Builder::new().prefix(".arcframe-draft-").make_in(folder, create)?;
        draft.write_all(content)?;
        draft.persist(path).map(drop).map_err(|failure| failure.error)
    };
    write().map_err(|cause| Error::io(path, cause))
}

/// A user's text for a CSV cell: a leading `'` keeps a spreadsheet from running it as a formula.
pub fn spreadsheet_safe(text: &str) -> Cow<'_, str> {
    if text.starts_with(['=', '+', '-', '@', '\t', '\r', '\'']) { format!("'{text}").into() } else { text.into() }
}

/// The inverse of [`spreadsheet_safe`].
pub fn from_spreadsheet_safe(cell: &str) -> &str {
    cell.strip_prefix('\'').unwrap_or(cell)
}
