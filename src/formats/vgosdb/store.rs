//! Where a database's files are: in a folder, or in an archive that is read once into memory.

use super::wrapper::{self, FileName};
use crate::error::{Error, Result};
use crate::formats::input::{Inputs, MAX_FILE_BYTES, is_gzip};
use flate2::bufread::MultiGzDecoder;
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::{self, Read};
use std::path::{Component, Path, PathBuf};

/// The most that an archive may inflate to. Of this, at most [`MAX_FILE_BYTES`] are kept.
const MAX_INFLATED_BYTES: u64 = 4 << 30;
/// An archive may inflate to so many times its size, where that is more than [`SMALL_ARCHIVE_BYTES`].
const MAX_INFLATION: u64 = 100;
const SMALL_ARCHIVE_BYTES: u64 = 256 << 20;
const TAR_BLOCK_BYTES: usize = 512;

/// The files of one database, by their paths relative to the wrapper.
#[derive(Debug)]
pub struct Store {
    /// The folder or the archive.
    pub path: PathBuf,
    /// The file name of the wrapper to follow.
    pub wrapper: String,
    /// `None` for a folder.
    members: Option<BTreeMap<String, Vec<u8>>>,
}

impl Store {
    pub fn folder(path: &Path) -> Result<Self> {
        let entries = path.read_dir().and_then(|entries| entries.collect::<io::Result<Vec<_>>>());
        let entries = entries.map_err(|cause| Error::io(path, cause))?;
        let names: Vec<String> = entries.iter().filter_map(|entry| entry.file_name().into_string().ok()).collect();
        let wrappers = names.iter().map(String::as_str).filter(|name| wrapper::is_wrapper_name(name));
        let wrapper = wrapper::choose(wrappers).ok_or_else(|| no_wrapper(path, "folder"))?.into();
        Ok(Self { path: path.into(), wrapper, members: None })
    }

    pub fn beside_wrapper(path: &Path) -> Self {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let wrapper = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
        Self { path: folder.into(), wrapper, members: None }
    }

    /// Reads a tar archive, plain or gzipped, keeping the wrappers and the files whose stem is `wanted`.
    pub fn archive(path: &Path, bytes: &[u8], wanted: fn(&str) -> bool) -> Result<Self> {
        let mut place = String::from("start of the archive");
        let members = unpack(bytes, wanted, &mut place).map_err(|cause| match cause.kind() {
            io::ErrorKind::FileTooLarge => Error::input(path, &place, cause),
            _ => Error::input(path, &place, format!("the archive is truncated or damaged ({cause}); fetch it again")),
        })?;
        let wrappers = || members.keys().map(String::as_str).filter(|name| wrapper::is_wrapper_name(name));
        let folder_of = |name: &str| name[..name.rfind('/').map_or(0, |slash| slash + 1)].to_owned();
        let root = wrappers().map(folder_of).min_by_key(String::len).ok_or_else(|| no_wrapper(path, "archive"))?;
        if let Some(other) = wrappers().find(|name| !name.starts_with(&root)) {
            return Err(Error::input(path, other, "the archive holds several databases; unpack it and name one"));
        }
        let beside_root = wrappers().map(|name| &name[root.len()..]).filter(|name| !name.contains('/'));
        let wrapper = wrapper::choose(beside_root).ok_or_else(|| no_wrapper(path, "archive"))?.into();
        let relative = |(name, content): (String, _)| Some((name.strip_prefix(&root)?.to_owned(), content));
        Ok(Self { path: path.into(), wrapper, members: Some(members.into_iter().filter_map(relative).collect()) })
    }

    /// The content of a file; `None` if it is absent.
    pub fn read(&self, name: &str, inputs: &mut Inputs) -> Result<Option<Cow<'_, [u8]>>> {
        if !Path::new(name).components().all(|part| matches!(part, Component::Normal(_))) {
            return Err(Error::input(&self.path, name, "the wrapper points outside the database"));
        }
        match &self.members {
            Some(members) => Ok(members.get(name).map(Cow::from)),
            None => match inputs.read(&self.path.join(name)) {
                Err(Error::Io { cause, .. }) if cause.kind() == io::ErrorKind::NotFound => Ok(None),
                read => read.map(|bytes| Some(bytes.into())),
            },
        }
    }
}

fn no_wrapper(path: &Path, container: &str) -> Error {
    Error::input(path, container, "it holds no wrapper (*.wrp), so it is not a vgosDB database")
}

fn inflated(bytes: &[u8]) -> Box<dyn Read + '_> {
    if is_gzip(bytes) { Box::new(MultiGzDecoder::new(bytes)) } else { Box::new(bytes) }
}

/// Whether the bytes, plain or gzipped, start with a tar header.
pub fn is_archive(bytes: &[u8]) -> bool {
    let mut block = [0; TAR_BLOCK_BYTES];
    if inflated(bytes).read_exact(&mut block).is_err() {
        return false;
    }
    let stated = tar::Header::from_byte_slice(&block);
    let mut recomputed = stated.clone();
    recomputed.set_cksum();
    stated.cksum().is_ok_and(|sum| recomputed.cksum().ok() == Some(sum))
}

/// One pass over the archive. `place` follows the reading, for the error message.
fn unpack(bytes: &[u8], wanted: fn(&str) -> bool, place: &mut String) -> io::Result<BTreeMap<String, Vec<u8>>> {
    let too_large = |limit: u64| {
        io::Error::new(
            io::ErrorKind::FileTooLarge,
            format!("the archive unpacks beyond the limit of {} MiB", limit >> 20),
        )
    };
    let limit = (bytes.len() as u64 * MAX_INFLATION).clamp(SMALL_ARCHIVE_BYTES, MAX_INFLATED_BYTES);
    let mut archive = tar::Archive::new(inflated(bytes).take(limit));
    let mut members = BTreeMap::new();
    let mut kept_bytes = 0;
    for entry in archive.entries()? {
        let mut entry = entry?;
        let name = String::from_utf8_lossy(&entry.path_bytes()).trim_start_matches("./").to_owned();
        *place = format!("member {name:.200}");
        if entry.raw_file_position().saturating_add(entry.size()) >= limit {
            return Err(too_large(limit));
        }
        let candidate = wrapper::is_wrapper_name(&name) || name.ends_with(".nc") && wanted(FileName::of(&name).stem());
        if candidate && entry.header().entry_type().is_file() {
            kept_bytes += entry.size();
            if kept_bytes > MAX_FILE_BYTES {
                return Err(too_large(MAX_FILE_BYTES));
            }
            let mut content = Vec::with_capacity(entry.size().min(bytes.len() as u64) as usize);
            if entry.read_to_end(&mut content)? as u64 != entry.size() {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            members.insert(name, content);
        }
    }
    // Reading on to the end makes the decoder check the gzip trailer. A whole archive has a second end block.
    *place = "end of the archive".into();
    let mut rest = archive.into_inner();
    match io::copy(&mut rest, &mut io::sink())? {
        _ if rest.limit() == 0 => Err(too_large(limit)),
        0 if !is_gzip(bytes) => Err(io::ErrorKind::UnexpectedEof.into()),
        _ => Ok(members),
    }
}
