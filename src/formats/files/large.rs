//! A large input file of which a run needs little. It stays open, is read in parts, and gets its checksum meanwhile.

use super::input::{Checksum, MAX_STREAM_BYTES, Sha256, hexadecimal, too_large};
use crate::error::{Error, Result};
use sha2::Digest;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;

/// The checksum is taken over parts of this size, which stay in the processor's cache.
const PART_BYTES: usize = 1 << 16;

/// An open file. If another is moved to its path, as `arcframe fetch` does, this stays the old one.
#[derive(Debug, Clone)]
pub struct LargeFile(Arc<Opened>);

#[derive(Debug)]
struct Opened {
    path: PathBuf,
    file: Mutex<File>,
    stamp: Stamp,
}

/// The length of a file, and when it was last changed.
type Stamp = (u64, Option<SystemTime>);

fn stamp(file: &File) -> std::io::Result<Stamp> {
    file.metadata().map(|metadata| (metadata.len(), metadata.modified().ok()))
}

impl LargeFile {
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).map_err(|cause| Error::io(path, cause))?;
        let stamp = stamp(&file).map_err(|cause| Error::io(path, cause))?;
        if stamp.0 > MAX_STREAM_BYTES {
            return Err(too_large(path, MAX_STREAM_BYTES));
        }
        Ok(Self(Arc::new(Opened { path: path.into(), file: Mutex::new(file), stamp })))
    }

    pub fn path(&self) -> &Path {
        &self.0.path
    }

    pub fn length(&self) -> usize {
        self.0.stamp.0 as usize
    }

    /// Some of its bytes, as far as it has them. It is an error if the file has been changed since it was opened.
    pub fn part(&self, range: Range<usize>) -> Result<Vec<u8>> {
        let failed = |cause| Error::io(self.path(), cause);
        let mut file = self.0.file.lock().unwrap_or_else(PoisonError::into_inner);
        let mut bytes = vec![0; range.end.min(self.length()).saturating_sub(range.start)];
        let read = file.seek(SeekFrom::Start(range.start as u64)).and_then(|_| file.read_exact(&mut bytes));
        if stamp(&file).map_err(failed)? != self.0.stamp {
            return Err(Error::input(self.path(), "content", "the file was changed while it was in use"));
        }
        read.map(|()| bytes).map_err(failed)
    }

    pub fn whole(&self) -> Result<Vec<u8>> {
        self.part(0..self.length())
    }

    /// Its digest is worked out when it is first needed. If that fails, it is `unknown`, with a warning.
    pub fn checksum(&self) -> Checksum {
        let file = self.clone();
        let sha256 = Sha256::deferred(move || {
            let warn = |cause: &Error| tracing::warn!("{cause}; its checksum is not known.");
            file.sha256().inspect_err(warn).unwrap_or_else(|_| "unknown".into())
        });
        Checksum { path: self.path().into(), bytes: self.0.stamp.0, sha256 }
    }

    fn sha256(&self) -> Result<String> {
        let mut digest = sha2::Sha256::new();
        for start in (0..self.length()).step_by(PART_BYTES) {
            digest.update(self.part(start..start + PART_BYTES)?);
        }
        Ok(hexadecimal(&digest.finalize()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::files::input::Inputs;

    #[test]
    fn parts_and_checksum_are_those_of_the_file_as_it_was_opened() {
        let (folder, mut inputs) = (tempfile::tempdir().unwrap(), Inputs::default());
        let [path, other] = ["table", "draft"].map(|name| folder.path().join(name));
        std::fs::write(&path, Vec::from_iter((0..3 * PART_BYTES + 5).map(|index| (index % 251) as u8))).unwrap();
        let (file, bytes) = (LargeFile::open(&path).unwrap(), inputs.read(&path).unwrap());
        std::fs::write(&other, "a later edition").unwrap();
        std::fs::rename(&other, &path).unwrap();
        assert_eq!([file.checksum()], inputs.checksums[..]);
        assert_eq!(file.part(70_000..usize::MAX).unwrap(), bytes[70_000..]);
        assert!(file.part(bytes.len() + 1..bytes.len() + 9).unwrap().is_empty());

        let file = LargeFile::open(&path).unwrap();
        std::fs::write(&path, "overwritten").unwrap();
        assert!(file.whole().unwrap_err().to_string().contains("changed while it was in use"));
        assert_eq!(file.checksum().sha256.to_string(), "unknown");
    }
}
