//! Our file of one session's normal equations. docs/global-solutions.md defines it.

use super::ReducedSession;
use crate::error::{Error, Result};
use crate::formats::files::input::{Checksum, sha256};
use serde::{Deserialize, Serialize};
use std::path::Path;

pub const EXTENSION: &str = "neq";
const SIGNATURE: &str = "arcframe-normals";
const VERSION: &str = "1";
/// The closing SHA-256, in hexadecimal.
const DIGEST_BYTES: usize = 64;

/// A reduced session with its origin.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Stored {
    pub program: String,
    /// A digest of the settings and the a priori files.
    pub settings: String,
    /// The session's own files.
    pub inputs: Vec<Checksum>,
    pub session: ReducedSession,
}

/// A line with the version, a line of JSON, the numbers as little-endian doubles, and a digest of all that.
pub fn write(path: &Path, stored: &Stored) -> Result<Vec<u8>> {
    let header = serde_json::to_string(stored).map_err(|cause| Error::input(path, "header", cause))?;
    let mut bytes = format!("{SIGNATURE} {VERSION}\n{header}\n").into_bytes();
    bytes.extend(
        stored.session.methods.iter().flat_map(|method| &method.numbers).flat_map(|number| number.to_le_bytes()),
    );
    bytes.extend(sha256(&bytes).into_bytes());
    Ok(bytes)
}

pub fn read(path: &Path, bytes: &[u8]) -> Result<Stored> {
    let (content, digest) = bytes.split_at(bytes.len().saturating_sub(DIGEST_BYTES));
    let first =
        String::from_utf8_lossy(bytes[..bytes.len().min(40)].split(|&byte| byte == b'\n').next().unwrap_or_default());
    match first.split_once(' ') {
        Some((SIGNATURE, VERSION)) => {}
        Some((SIGNATURE, other)) => {
            return Err(Error::at_line(
                path,
                1,
                format!("the format is version {other}, and this release reads {VERSION}"),
            ));
        }
        _ => {
            return Err(Error::at_line(
                path,
                1,
                "this is not a file of normal equations; `arcframe reduce` writes those",
            ));
        }
    }
    if sha256(content).as_bytes() != digest {
        return Err(Error::input(path, "checksum", "the file is truncated or damaged; reduce the session again"));
    }
    let mut parts = content.splitn(3, |&byte| byte == b'\n').skip(1);
    let mut stored: Stored =
        serde_json::from_slice(parts.next().unwrap_or_default()).map_err(|cause| Error::at_line(path, 2, cause))?;
    let (numbers, rest) = parts.next().unwrap_or_default().as_chunks::<8>();
    let methods = &mut stored.session.methods;
    if !rest.is_empty() || numbers.len() != methods.iter().map(|method| method.count()).sum::<usize>() {
        return Err(Error::input(path, "numbers", "their count does not fit the sources of the header"));
    }
    let mut numbers = numbers.iter().map(|&bytes| f64::from_le_bytes(bytes));
    for method in methods {
        method.numbers = numbers.by_ref().take(method.count()).collect();
        if !method.numbers.iter().all(|number| number.is_finite()) {
            return Err(Error::input(path, &method.method, "a number is not finite"));
        }
    }
    Ok(stored)
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};

    const VERSION_1: &[u8] = include_bytes!("../../../../fixtures/normals/version-1.neq");

    #[test]
    fn a_file_of_version_1_opens_whole() {
        let stored = read("f".as_ref(), VERSION_1).unwrap();
        assert_eq!(
            (stored.session.name.as_str(), stored.session.methods[0].sources.len()),
            ("TWO-SOURCE-SIMULATED", 13)
        );
        assert_eq!(write("f".as_ref(), &stored).unwrap(), VERSION_1);
    }

    #[test]
    fn damage_is_noticed_and_never_panics() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for _ in 0..2000 {
            let mut bytes = VERSION_1.to_vec();
            let place = random.random_range(0..bytes.len());
            if random.random() {
                bytes.truncate(place)
            } else {
                bytes[place] ^= 1 << random.random_range(0..8)
            }
            assert!(read("f".as_ref(), &bytes).is_err());
            // With a fresh digest, the damage reaches the parser.
            bytes.truncate(bytes.len().saturating_sub(DIGEST_BYTES));
            bytes.extend(sha256(&bytes).into_bytes());
            let sound =
                |stored: Stored| stored.session.methods.iter().all(|method| method.numbers.len() == method.count());
            assert!(read("f".as_ref(), &bytes).ok().is_none_or(sound));
        }
    }
}
