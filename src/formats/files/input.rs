//! Reading input files: size limits, and a record of what was read.

use crate::error::{Error, Result};
use serde::{Deserialize, Serialize};
use sha2::Digest;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

/// The largest file on disk that is taken into memory.
pub const MAX_FILE_BYTES: u64 = 512 << 20;
/// The most that is taken from a text file, plain or packed, and from a pipe or a device, whose size is not known.
pub const MAX_STREAM_BYTES: u64 = 256 << 20;

/// One file that a run read.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Checksum {
    pub path: PathBuf,
    pub bytes: u64,
    pub sha256: Sha256,
}

/// A SHA-256 digest in hexadecimal, which may be worked out only when it is first needed.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(from = "String", into = "String")]
pub struct Sha256(Arc<LazyLock<String, Task>>);

type Task = Box<dyn FnOnce() -> String + Send + Sync + std::panic::UnwindSafe>;

impl Sha256 {
    pub fn deferred(task: impl FnOnce() -> String + Send + Sync + std::panic::UnwindSafe + 'static) -> Self {
        Self(Arc::new(LazyLock::new(Box::new(task))))
    }
}

impl From<String> for Sha256 {
    fn from(digest: String) -> Self {
        Self::deferred(|| digest)
    }
}

impl From<Sha256> for String {
    fn from(digest: Sha256) -> Self {
        digest.to_string()
    }
}

impl std::fmt::Display for Sha256 {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&self.0)
    }
}

impl PartialEq for Sha256 {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0) || **self.0 == **other.0
    }
}

impl Eq for Sha256 {}

/// The files read so far. Every input goes through here, so that results can name their origin.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Inputs {
    pub checksums: Vec<Checksum>,
}

impl Inputs {
    /// The files, each by its one true path.
    pub fn canonical(&self) -> std::collections::BTreeSet<PathBuf> {
        self.checksums.iter().filter_map(|input| input.path.canonicalize().ok()).collect()
    }

    /// An error if one of some outputs is an input.
    pub fn refuse_to_replace(&self, outputs: impl IntoIterator<Item = PathBuf>) -> Result<()> {
        let read = self.canonical();
        let clash = outputs.into_iter().find(|path| path.canonicalize().is_ok_and(|path| read.contains(&path)));
        let cause = "this input would be replaced by a result; choose another --out";
        clash.map_or(Ok(()), |path| Err(Error::input(&path, "output", cause)))
    }

    /// Works out their checksums on a thread of its own, so that they are ready when a result names its inputs.
    pub fn prepare_checksums(&self) {
        let digests: Vec<Sha256> = self.checksums.iter().map(|input| input.sha256.clone()).collect();
        // Without that thread, each is worked out when it is needed.
        let _ =
            std::thread::Builder::new().spawn(move || digests.iter().for_each(|digest| _ = LazyLock::force(&digest.0)));
    }

    /// These files, then the others.
    pub fn and(&self, others: &Self) -> Self {
        Self { checksums: [&self.checksums[..], &others.checksums].concat() }
    }

    /// The bytes of a file as they are on disk.
    pub fn read(&mut self, path: &Path) -> Result<Vec<u8>> {
        let bytes = bytes_of(path)?;
        self.checksums.push(Checksum::of(path, &bytes));
        Ok(bytes)
    }

    /// The same, with what a `task` makes of them while their checksum is worked out.
    pub fn read_and<T: Send>(&mut self, path: &Path, task: impl FnOnce(&[u8]) -> T + Send) -> Result<(Vec<u8>, T)> {
        let bytes = bytes_of(path)?;
        let (outcome, checksum) = rayon::join(|| task(&bytes), || Checksum::of(path, &bytes));
        self.checksums.push(checksum);
        Ok((bytes, outcome))
    }
}

impl Checksum {
    fn of(path: &Path, bytes: &[u8]) -> Self {
        Self { path: path.to_owned(), bytes: bytes.len() as u64, sha256: sha256(bytes).into() }
    }
}

fn bytes_of(path: &Path) -> Result<Vec<u8>> {
    let file = std::fs::File::open(path).map_err(|cause| Error::io(path, cause))?;
    let size = file.metadata().ok().filter(|metadata| metadata.is_file()).map(|metadata| metadata.len());
    let limit = if size.is_some() { MAX_FILE_BYTES } else { MAX_STREAM_BYTES };
    if size > Some(limit) {
        return Err(too_large(path, limit));
    }
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(size.unwrap_or(0) as usize).map_err(|cause| Error::io(path, cause.into()))?;
    file.take(limit + 1).read_to_end(&mut bytes).map_err(|cause| Error::io(path, cause))?;
    if bytes.len() as u64 > limit {
        return Err(too_large(path, limit));
    }
    Ok(bytes)
}

/// The SHA-256 digest in hexadecimal.
pub fn sha256(bytes: &[u8]) -> String {
    hexadecimal(&sha2::Sha256::digest(bytes))
}

pub(super) fn hexadecimal(bytes: &[u8]) -> String {
    bytes
        .iter()
        .flat_map(|byte| [byte / 16, byte % 16])
        .filter_map(|digit| char::from_digit(digit.into(), 16))
        .collect()
}

pub fn too_large(path: &Path, limit: u64) -> Error {
    Error::input(path, "size", format!("the content is larger than the limit of {} MiB", limit >> 20))
}
