//! The methods, by name.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::fmt;

/// A way from delays and rates to source positions.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Method {
    /// Sources, stations and Earth orientation together, from delays.
    Classical,
    /// Arcs from the delay and rate of single baselines whose declination is known.
    ArcEquatorial,
    /// Arcs from the delay and rate of single baselines, assuming nothing of their orientation.
    ArcBaseline,
    /// Arcs from the delays of three sites or more.
    ArcNetwork,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = &[Self::Classical, Self::ArcEquatorial, Self::ArcBaseline, Self::ArcNetwork];

    /// Zero for the most precise method.
    pub(crate) fn precision_rank(self) -> usize {
        match self {
            Self::Classical => 0,
            Self::ArcNetwork => 1,
            Self::ArcEquatorial => 2,
            Self::ArcBaseline => 3,
        }
    }

    /// The name on the command line, in the configuration and in the results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Classical => "classical",
            Self::ArcEquatorial => "arc-equatorial",
            Self::ArcBaseline => "arc-baseline",
            Self::ArcNetwork => "arc-network",
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self.name())
    }
}
