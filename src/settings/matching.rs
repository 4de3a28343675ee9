//! The `[matching]` section of `compare` and `combine`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What makes two entries one source.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum MatchBy {
    /// A common name or alias.
    Name,
    /// The nearest position within the radius.
    Position,
    /// Names first, then positions for those that are left.
    Both,
}

/// How the sources of two catalogues are identified.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct MatchOptions {
    /// What makes two entries one source.
    pub by: MatchBy,
    /// How close two positions must be.
    #[schemars(range(min = 0.0, max = 600.0))]
    pub radius_arcsec: f64,
    /// The IVS table of source names, which adds aliases.
    pub source_names: Option<std::path::PathBuf>,
}

impl Default for MatchOptions {
    fn default() -> Self {
        Self { by: MatchBy::Both, radius_arcsec: 1.0, source_names: None }
    }
}
