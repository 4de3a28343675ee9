//! The `[observables]` section.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What is observed. The method that solves it is a separate choice.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ObservableOptions {
    /// The kind of delay that every method solves. Unset: group delays, unless the session has only phases.
    pub delay: Option<DelayKind>,
}

/// A kind of delay.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DelayKind {
    /// The slope of the phase against frequency.
    #[default]
    Group,
    /// The phase itself, wherever its ambiguity can be resolved.
    Phase,
}
