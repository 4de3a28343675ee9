//! What is said of a session's phases.

use super::{BroadbandRemark, PairRemark, ShortBaselineRemark};
use derive_more::Display;
use serde::Serialize;

/// How a session's phases were resolved, or why they were not.
#[derive(Debug, Clone, PartialEq, Serialize, Display)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PhaseRemark {
    /// How many delays come from phases.
    #[display(
        "{resolved} of {delays} delays ({:.1} %) come from phases. The other {} keep their group delays.",
        100.0 * *resolved as f64 / *delays as f64,
        delays - resolved
    )]
    #[non_exhaustive]
    PhasesResolved {
        /// How many phases are resolved.
        resolved: usize,
        /// How many delays editing has kept.
        delays: usize,
    },
    /// Of the phases that are resolved against the group delays.
    #[display("{_0}")]
    #[serde(untagged)]
    Broadband(BroadbandRemark),
    /// Of those on the short baselines of a site.
    #[display("{_0}")]
    #[serde(untagged)]
    ShortBaseline(ShortBaselineRemark),
    /// Of those between a target and a calibrator.
    #[display("{_0}")]
    #[serde(untagged)]
    Pair(PairRemark),
}
