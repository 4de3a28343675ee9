//! How catalogues are combined.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How the axes of the combined frame are fixed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Axes {
    /// The rotations of the defining catalogues sum to zero.
    ZeroSum,
    /// The primary sources have no weighted rotation from the reference.
    Reference,
}

/// The choices of the IERS scheme.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CombineOptions {
    /// How the axes are fixed. Unset: on the reference, if there is one.
    pub axes: Option<Axes>,
    /// The primary sources. Empty: the reference's defining sources, else those of the inputs, else all that the defining catalogues share.
    pub primary: Vec<String>,
    /// A file of more primary sources, one on each line.
    pub primary_file: Option<std::path::PathBuf>,
    /// Revise the primary list against the reference, and combine again.
    pub upkeep: bool,
    /// No error is smaller than this, in an input or in the result. It was 0.25 in 1989.
    #[schemars(range(min = 0.0, max = 1000.0))]
    pub floor_mas: f64,
    /// The inputs may come from the same observations, as most VLBI catalogues do, so a mean is no more precise than its inputs. Set it to false only if they are independent.
    pub shared_data: bool,
}

impl Default for CombineOptions {
    fn default() -> Self {
        Self { axes: None, primary: Vec::new(), primary_file: None, upkeep: false, floor_mas: 0.03, shared_data: true }
    }
}
