//! Finding a session's format from its content.

use super::input::Inputs;
use super::text::TextFile;
use super::{csv_session, ngs, vgosdb};
use crate::error::{Error, Result};
use crate::session::Session;
use std::path::Path;

/// Reads a vgosDB database (folder, wrapper or archive), NGS cards or a CSV session; text may be gzipped.
pub fn read_session(path: &Path, inputs: &mut Inputs) -> Result<Session> {
    if path.is_dir() {
        return vgosdb::read(path, inputs);
    }
    let bytes = inputs.read(path)?;
    if vgosdb::is_archive(&bytes) {
        return vgosdb::read_archive(path, &bytes);
    }
    if bytes.starts_with(b"CDF") {
        let cause = "this is one netCDF file; name the database's folder, wrapper or archive";
        return Err(Error::input(path, "format", cause));
    }
    let file = TextFile::decode(path, bytes)?;
    if csv_session::recognises(&file) {
        csv_session::read(&file)
    } else if vgosdb::is_wrapper(&file) {
        // The database's reader records the wrapper itself.
        inputs.checksums.pop();
        vgosdb::read_wrapper(path, inputs)
    } else if ngs::recognises(&file) {
        ngs::read(&file)
    } else {
        let cause = match file.text.trim() {
            "" => "the file is empty",
            _ => {
                "it is not a vgosDB folder, wrapper or tar archive, nor NGS cards, \
                 nor a CSV session (whose first line is `arcframe-session,1`)"
            }
        };
        Err(Error::input(path, "format", cause))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn other_content_is_refused_whatever_its_name() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("session.tgz");
        let refusal = |path: &Path| read_session(path, &mut Inputs::default()).unwrap_err().to_string();
        assert!(refusal(folder.path()).contains("no wrapper") && refusal(&path).contains("session.tgz"));
        let cases: [(&[u8], &str); 6] = [
            (b"", "empty"),
            (b"<html>Please log in</html>", "not a vgosDB"),
            (b"CDF\x01", "one netCDF file"),
            (b"\x1f\x8b\x08\x00", "truncated"),
            (b"VERSION 1\nBegin Session\nHead.nc\nEnd Session\n", "Head.nc: this file is needed"),
            (b"# note\narcframe-session,2\n", "line 2"),
        ];
        for (content, expected) in cases {
            std::fs::write(&path, content).unwrap();
            assert!(refusal(&path).contains(expected), "{}", refusal(&path));
        }
    }
}
