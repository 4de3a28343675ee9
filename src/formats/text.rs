//! Text files: decoding, numbered lines and numbers.

use super::input::{Inputs, gunzip};
use crate::error::{Error, Result};
use std::fmt::Display;
use std::path::{Path, PathBuf};

/// A decoded text file.
#[derive(Debug, Clone)]
pub struct TextFile {
    pub path: PathBuf,
    pub text: String,
}

impl TextFile {
    /// Reads a file, plain or gzipped.
    pub fn read(path: &Path, inputs: &mut Inputs) -> Result<Self> {
        Self::decode(path, inputs.read(path)?)
    }

    /// Decodes bytes, plain or gzipped: by their byte-order mark, else as UTF-8, else as Windows-1252.
    pub fn decode(path: &Path, bytes: Vec<u8>) -> Result<Self> {
        let bytes = gunzip(path, bytes)?;
        let text = if encoding_rs::Encoding::for_bom(&bytes).is_some() {
            encoding_rs::UTF_8.decode(&bytes).0.into_owned()
        } else {
            String::from_utf8(bytes)
                .unwrap_or_else(|other| encoding_rs::WINDOWS_1252.decode(other.as_bytes()).0.into_owned())
        };
        Ok(Self { path: path.to_owned(), text })
    }

    /// Every line that is not blank.
    pub fn lines(&self) -> impl Iterator<Item = Line<'_>> {
        let numbered = self.text.lines().zip(1..).filter(|(text, _)| !text.trim().is_empty());
        numbered.map(|(text, number)| Line { path: &self.path, number, text })
    }
}

/// One line, which knows where it is.
#[derive(Debug, Clone, Copy)]
pub struct Line<'a> {
    pub path: &'a Path,
    /// Counted from 1.
    pub number: usize,
    pub text: &'a str,
}

impl<'a> Line<'a> {
    pub fn error(&self, cause: impl Display) -> Error {
        Error::at_line(self.path, self.number, cause)
    }

    /// Columns `first` to `last`, counted from 1 and trimmed; empty beyond the end of the line.
    pub fn columns(&self, first: usize, last: usize) -> &'a str {
        self.text.get(first.saturating_sub(1)..last.min(self.text.len())).unwrap_or("").trim()
    }

    /// A finite number; `what` names it in the error.
    pub fn number(&self, field: &str, what: &str) -> Result<f64> {
        parse_number(field).ok_or_else(|| match field.trim() {
            "" => self.error(format!("{what} is missing")),
            field => self.error(format!("{what} is `{field}`, which is not a number")),
        })
    }
}

/// A finite number, with Fortran's `D` exponent allowed.
pub fn parse_number(field: &str) -> Option<f64> {
    let field = field.trim();
    let number = field.parse().or_else(|_| field.replace(['D', 'd'], "e").parse::<f64>());
    number.ok().filter(|number| number.is_finite())
}
