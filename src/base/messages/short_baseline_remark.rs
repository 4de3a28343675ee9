//! What is said of phases.

use derive_more::Display;
use serde::Serialize;

/// What resolving found.
#[derive(Debug, Clone, PartialEq, Serialize, Display)]
#[serde(tag = "kind", rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ShortBaselineRemark {}
