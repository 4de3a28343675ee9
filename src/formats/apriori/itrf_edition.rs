//! The editions of the ITRF. Each has a post-seismic model of its own, which fits no other edition.

use std::fmt;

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
        let update = rest.get(4..)?.trim_start_matches(['-', '_']).strip_prefix('U').and_then(year);
        Some(Self { year: year(rest)?, update })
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
