//! A long text whose lines are found by their offsets, without reading all of it.

use super::TextFile;
use crate::error::Result;
use crate::formats::files::large::LargeFile;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

/// A file that begins with so many bytes of plain lines is taken to be plain throughout.
pub const OPENING_BYTES: usize = 1 << 14;
/// No line that is looked for is longer than this.
const LINE_BYTES: usize = 512;

#[derive(Debug, Clone)]
pub enum LongText {
    /// A file of plain ASCII, which stays on disk.
    OnDisk(LargeFile),
    /// One that had to be unpacked or decoded.
    InMemory(Arc<TextFile>),
}

impl LongText {
    pub fn of(file: LargeFile) -> Result<Self> {
        let opening = file.part(0..OPENING_BYTES)?;
        if opening.contains(&b'\n') && opening.iter().all(|byte| matches!(byte, b' '..=b'~' | b'\n' | b'\r' | b'\t')) {
            return Ok(Self::OnDisk(file));
        }
        Ok(Self::InMemory(Arc::new(TextFile::decode(file.path(), file.whole()?)?)))
    }

    pub fn path(&self) -> &Path {
        match self {
            Self::OnDisk(file) => file.path(),
            Self::InMemory(file) => &file.path,
        }
    }

    pub fn length(&self) -> usize {
        match self {
            Self::OnDisk(file) => file.length(),
            Self::InMemory(file) => file.text.len(),
        }
    }

    /// Some of its bytes, as far as it has them.
    pub fn part(&self, range: Range<usize>) -> Result<Vec<u8>> {
        match self {
            Self::OnDisk(file) => file.part(range),
            Self::InMemory(file) => {
                Ok(file.text.as_bytes().get(range.start..range.end.min(self.length())).unwrap_or_default().into())
            }
        }
    }

    pub fn whole(&self) -> Result<TextFile> {
        match self {
            Self::OnDisk(file) => TextFile::decode(file.path(), file.whole()?),
            Self::InMemory(file) => Ok(TextFile::clone(file)),
        }
    }

    /// Where the line starts that holds a byte, and its bytes without the line feed; `None` if it is too long.
    pub fn line_around(&self, offset: usize) -> Result<Option<(usize, Vec<u8>)>> {
        let first = offset.saturating_sub(LINE_BYTES);
        let bytes = self.part(first..offset + LINE_BYTES)?;
        let (before, after) = bytes.split_at((offset - first).min(bytes.len()));
        let start = memchr::memrchr(b'\n', before).map(|end| end + 1).or((first == 0).then_some(0));
        let length = memchr::memchr(b'\n', after).or((after.len() < LINE_BYTES).then_some(after.len()));
        Ok(start.zip(length).map(|(start, length)| (first + start, bytes[start..before.len() + length].into())))
    }
}
