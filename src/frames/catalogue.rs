//! A catalogue of source positions.

use crate::units::Direction;
use std::path::PathBuf;

/// One source of a catalogue.
#[derive(Debug, Clone, PartialEq)]
pub struct Entry {
    /// The name to print: the IERS designation where the file has one.
    pub name: String,
    /// Its other names in the file.
    pub aliases: Vec<String>,
    pub direction: Direction,
    /// Errors of α cos δ and δ.
    pub sigma_rad: [f64; 2],
    pub correlation: f64,
    pub defining: bool,
}

/// Positions with their errors, from one file or one solution.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Catalogue {
    /// The file it came from, for messages.
    pub path: PathBuf,
    pub entries: Vec<Entry>,
}
