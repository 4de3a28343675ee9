//! The `[editing]` section.

use crate::time::Epoch;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Which observations are used, and where the clocks jump.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct EditingOptions {
    /// Honour the ambiguities, flags, clock breaks and reference clock that the file stores.
    pub use_stored: bool,
    /// Observations below this elevation at either station are dropped.
    #[schemars(range(min = 0.0, max = 60.0))]
    pub min_elevation_deg: f64,
    /// A residual beyond this many of its own standard deviations is an outlier; 0 keeps all.
    #[schemars(range(min = 0.0, max = 1000.0))]
    pub outlier_sigma: f64,
    /// The station whose clock the others are measured against.
    pub reference_clock: Option<String>,
    /// Clock breaks to add, each `{ station = "YARRA12M", epoch = "2020-04-07T01:04:00" }`.
    pub clock_breaks: Vec<GivenBreak>,
}

impl Default for EditingOptions {
    fn default() -> Self {
        Self {
            use_stored: true,
            min_elevation_deg: 3.0,
            outlier_sigma: 4.0,
            reference_clock: None,
            clock_breaks: Vec::new(),
        }
    }
}

/// A clock break that the user gives.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct GivenBreak {
    /// The station's name.
    pub station: String,
    /// The UTC date and time.
    #[schemars(with = "String")]
    pub epoch: Epoch,
}
