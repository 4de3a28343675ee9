//! Reads a VDA file line by line, and keeps only the variables that are used.
//!
//! A VGOS day has some 350 lines for each observation, far beyond the limits of other text files. Most are of channels.

use super::{NAMES, has_label};
use crate::base::error::{Error, Result};
use crate::formats::archives::packing;
use crate::formats::files::input::{MAX_STREAM_BYTES, too_large};
use crate::formats::text::{MAX_LINES, TextFile};
use std::collections::HashSet;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

/// The limit on the whole file, unpacked: about 250 000 observations of VGOS.
const MAX_UNPACKED_BYTES: u64 = 4 << 30;

/// Whether the bytes, plain or packed, begin as VDA in ASCII does.
pub fn begins(bytes: &[u8]) -> bool {
    let mut start = Vec::new();
    packing::stream(bytes).take(64).read_to_end(&mut start).is_ok() && has_label(&start)
}

/// The file's text, with an empty line for each value that is not used, so that all lines keep their numbers.
///
/// A line is blanked only once the next has been read. So the last line always stays, and shows whether the file is whole.
pub fn text_in_use(path: &Path, bytes: &[u8]) -> Result<TextFile> {
    let used_names: HashSet<&[u8]> = NAMES.split_whitespace().map(str::as_bytes).collect();
    let mut reader = BufReader::new(packing::stream(bytes));
    let (mut text, mut line) = (Vec::new(), Vec::new());
    let (mut unpacked_bytes, mut lines_in_use) = (0, 0);
    let mut start_of_unused_line = None;
    loop {
        line.clear();
        let read = reader.by_ref().take(MAX_STREAM_BYTES + 1).read_until(b'\n', &mut line);
        match read.map_err(|cause| packing::unpacking_error(path, bytes, unpacked_bytes, &cause))? {
            0 => return TextFile::decode_any_length(path, text),
            count => unpacked_bytes += count as u64,
        }
        if let Some(start) = start_of_unused_line.take() {
            text.truncate(start);
            text.push(b'\n');
        }
        if is_unused_value(&line, &used_names) {
            start_of_unused_line = Some(text.len());
        } else {
            lines_in_use += 1;
        }
        text.extend_from_slice(&line);
        if unpacked_bytes > MAX_UNPACKED_BYTES {
            return Err(too_large(path, MAX_UNPACKED_BYTES));
        }
        if lines_in_use > MAX_LINES || text.len() as u64 > MAX_STREAM_BYTES {
            let cause = format!(
                "the variables that are read are limited to {MAX_LINES} lines and {} MiB",
                MAX_STREAM_BYTES >> 20
            );
            return Err(Error::input(path, "size", cause));
        }
    }
}

/// Whether a line is a `DATA` record of a variable that is not among the used ones. Of the channels' frequencies,
/// only those of the first observation are used.
fn is_unused_value(line: &[u8], used_names: &HashSet<&[u8]>) -> bool {
    let mut words = line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty());
    if !words.next().is_some_and(|section| section.starts_with(b"DATA.")) {
        return false;
    }
    match words.next() {
        Some(b"RFREQ1") => words.next() != Some(b"1"),
        Some(name) => !used_names.contains(name),
        None => false,
    }
}
