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
    /// Arcs from the delay and rate of single baselines, assuming nothing of their orientation.
    ArcBaseline,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = &[Self::Classical, Self::ArcBaseline];

    /// The name on the command line, in the configuration and in the results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Classical => "classical",
            Self::ArcBaseline => "arc-baseline",
        }
    }
}

impl fmt::Display for Method {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self.name())
    }
}
