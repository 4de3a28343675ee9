//! Finding a session's format from its content.

use super::{aips, csv_session, ngs, vda, vgosdb};
use crate::base::error::{Error, Result};
use crate::base::records::SessionData;
use crate::formats::archives::archive;
use crate::formats::files::input::Inputs;
use crate::formats::schedules;
use crate::formats::text::TextFile;
use std::path::Path;

/// Reads a vgosDB database (folder, wrapper or archive), VDA, NGS cards or a CSV session; each may be packed.
pub fn read_session(path: &Path, inputs: &mut Inputs) -> Result<SessionData> {
    match open(path, inputs)? {
        Opened::Session(session) => Ok(*session),
        Opened::Text(file) => read_text(&file, inputs),
    }
}

/// As [`read_session`], but also reads an SKD or VEX schedule, whose observations have no measurements.
pub fn read_session_or_schedule(path: &Path, inputs: &mut Inputs) -> Result<SessionData> {
    match open(path, inputs)? {
        Opened::Session(session) => Ok(*session),
        Opened::Text(file) => schedules::read(&file).unwrap_or_else(|| read_text(&file, inputs)),
    }
}

/// What a path turns out to hold.
enum Opened {
    /// A database or a VDA file, which is read while it is unpacked.
    Session(Box<SessionData>),
    Text(TextFile),
}

/// What the bytes of a file turn out to hold.
enum Unpacked {
    Session(Box<SessionData>),
    /// Some text, which is the only member of an archive.
    OnlyMember(Vec<u8>),
    /// The bytes are no archive, and no VDA.
    Unchanged,
}

/// Reads a folder, an archive of a database or a VDA file as a session, and any other file as text.
fn open(path: &Path, inputs: &mut Inputs) -> Result<Opened> {
    if path.is_dir() {
        return Ok(Opened::Session(vgosdb::read(path, inputs)?.into()));
    }
    let (bytes, unpacked) = inputs.read_and(path, |bytes| unpack(path, bytes))?;
    Ok(match unpacked? {
        Unpacked::Session(session) => Opened::Session(session),
        Unpacked::OnlyMember(member) => Opened::Text(TextFile::decode(path, member)?),
        Unpacked::Unchanged => Opened::Text(TextFile::decode(path, bytes)?),
    })
}

/// Reads the two formats that are too large to unpack whole: an archive of a database, and VDA. An archive with a
/// single member is only a wrapping, and counts as that member.
fn unpack(path: &Path, bytes: &[u8]) -> Result<Unpacked> {
    let only_member = if archive::is_archive(bytes) { archive::only_file(path, bytes)? } else { None };
    let content = only_member.as_deref().unwrap_or(bytes);
    if archive::is_archive(content) {
        Ok(Unpacked::Session(vgosdb::read_archive(path, content)?.into()))
    } else if vda::begins(content) {
        Ok(Unpacked::Session(vda::read(&vda::text_in_use(path, content)?)?.into()))
    } else {
        Ok(only_member.map_or(Unpacked::Unchanged, Unpacked::OnlyMember))
    }
}

/// Reads a text as the kind of session that it is: CSV, the wrapper of a database, VDA or NGS cards.
fn read_text(file: &TextFile, inputs: &mut Inputs) -> Result<SessionData> {
    crate::formats::text::other_texts::refuse_text(file)?;
    if aips::recognises(file) || csv_session::residuals::recognises(file) {
        let cause = "it holds phases that are referred to a target, and no delays. Give it alone and unpacked to \
             `arcframe run` (in Python, `arcframe.phase_reference`), and the targets.csv of several to `arcframe parallax`";
        Err(Error::input(&file.path, "format", cause))
    } else if csv_session::recognises(file) {
        csv_session::read(file)
    } else if vgosdb::is_wrapper(file) {
        // The database's reader records the wrapper itself.
        inputs.checksums.pop();
        vgosdb::read_wrapper(&file.path, inputs)
    } else if vda::recognises(file) {
        vda::read(file)
    } else if ngs::recognises(file) {
        ngs::read(file)
    } else if file.text.trim().is_empty() {
        Err(Error::input(&file.path, "format", "the file is empty"))
    } else {
        let cause = "it is not a vgosDB folder, wrapper or archive, nor VDA or NGS cards, \
             nor a CSV session (whose first line is `arcframe-session,1`)";
        Err(Error::input(&file.path, "format", cause))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::archives::archive::tests::zip_of;
    use crate::formats::archives::packing::tests::gzipped;
    use crate::formats::archives::packing::tests::{bzip2_of, xz_of};
    use vgosdb::tests::{members, tar_of};

    fn read_bytes(bytes: &[u8]) -> SessionData {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("session"), bytes).unwrap();
        SessionData { path: "".into(), ..read_session(&folder.path().join("session"), &mut Inputs::default()).unwrap() }
    }

    #[test]
    fn a_database_and_a_text_read_alike_however_they_are_packed() {
        let (database, cards) = (tar_of(&members()), ngs::tests::CARDS.as_bytes());
        for plain in [&database, cards] {
            let alone = [("only", plain.to_vec())].into();
            for packed in [gzipped(plain), bzip2_of(plain), xz_of(plain), zip_of(&alone), gzipped(&tar_of(&alone))] {
                assert_eq!(read_bytes(&packed), read_bytes(plain));
            }
        }
        assert_eq!(read_bytes(&zip_of(&members())), read_bytes(&database));
    }

    #[test]
    #[ignore = "needs ARCFRAME_DATA"]
    fn every_further_real_file_is_read_or_named() {
        for path in crate::testing::data_files("more-sessions") {
            let name = path.file_name().unwrap().to_string_lossy();
            let kind = [("_V004", "Mark-3")].into_iter().find(|(end, _)| name.ends_with(end));
            match (read_session(&path, &mut Inputs::default()), kind) {
                (Ok(session), None) => assert!(session.observations.iter().any(|each| each.primary.detected)),
                (Err(error), Some((_, kind))) => assert!(error.to_string().contains(kind), "{error}"),
                (outcome, _) => panic!("{name}: {:?}", outcome.err()),
            }
        }
    }

    #[test]
    fn other_content_is_refused_whatever_its_name() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("session.tgz");
        let refusal = |path: &Path| read_session(path, &mut Inputs::default()).unwrap_err().to_string();
        assert!(refusal(folder.path()).contains("no wrapper") && refusal(&path).contains("session.tgz"));
        let cases: [(&[u8], &str); 12] = [
            (b"00000   2020097-183000\0\0", "Mk4 fringe"),
            (b"## Master file format version 2.0\n", "IVS master file"),
            (b"", "empty"),
            (b"Please log in", "not a vgosDB"),
            (b"<html>Please log in</html>", "HTML"),
            (b"\0\0\0\x02\0\x02\0\0\0\x02\0\0\0\x04NAME", "Mark-3"),
            (b"VGOSDA Format of 2000.01.01\n", "cut short"),
            (b"$EXPER TEST\n", "schedule"),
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
