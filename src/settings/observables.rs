//! The `[observables]` section.

use crate::base::delay_kind::DelayKind;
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
