//! The editions of the ITRF. Each has a post-seismic model of its own, which fits no other edition.

use std::fmt;
use std::path::Path;

/// An edition such as ITRF2020, or one of its yearly updates such as ITRF2020-u2024. A later one compares as greater.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct ItrfEdition {
    pub year: u32,
    pub update: Option<u32>,
}

impl ItrfEdition {
    /// The edition that a heading or a file name states.
    pub fn named_in(text: &str) -> Option<Self> {
        let capitals = text.to_uppercase();
        let (_, rest) = capitals.split_once("ITRF")?;
        let year = |text: &str| text.get(..4)?.parse().ok();
        let update = rest.get(4..)?.trim_start_matches(['-', '_', ' ']).strip_prefix('U').and_then(year);
        Some(Self { year: year(rest)?, update })
    }

    pub fn in_name_of(path: &Path) -> Option<Self> {
        Self::named_in(&path.file_name()?.to_string_lossy())
    }

    /// This edition, or the update of it that a file's name states. An update's heading may name only the full edition.
    pub fn or_update_in_name_of(self, path: &Path) -> Self {
        match Self::in_name_of(path) {
            Some(named) if named.year == self.year && self.update.is_none() => named,
            _ => self,
        }
    }

    /// The last year of its observations.
    pub fn last_year(self) -> u32 {
        self.update.unwrap_or(self.year)
    }

    /// The edition from ITRF2014 on whose observations end with this year.
    pub fn with_data_through(year: u32) -> Self {
        Self { year: if year < 2020 { 2014 } else { 2020 }, update: (year > 2020).then_some(year) }
    }
}

impl fmt::Display for ItrfEdition {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "ITRF{}", self.year)?;
        self.update.map_or(Ok(()), |update| write!(out, "-u{update}"))
    }
}
