//! Group and phase delays, and the label that results from phases carry.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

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

/// The kinds of delay that a result rests on.
///
/// Phases see the shift of a source's core with frequency, and group delays hardly do. So a position from phases is a
/// quantity of its own, and every file says so.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum DelayLabel {
    #[default]
    Group,
    Phase,
    /// Sessions or positions of both kinds, which the user has asked to combine.
    Mixed,
}

impl From<DelayKind> for DelayLabel {
    fn from(kind: DelayKind) -> Self {
        match kind {
            DelayKind::Group => Self::Group,
            DelayKind::Phase => Self::Phase,
        }
    }
}

impl DelayLabel {
    /// The label of a result whose `parts` have these kinds or labels. Without parts it is that of group delays.
    pub fn of(parts: impl IntoIterator<Item = impl Into<Self>>) -> Self {
        let labels = parts.into_iter().map(Into::into);
        labels.reduce(|so_far, next| if so_far == next { next } else { Self::Mixed }).unwrap_or_default()
    }

    /// The label that has this word in a table, in any letter case.
    pub fn named(word: &str) -> Option<Self> {
        [Self::Group, Self::Phase, Self::Mixed].into_iter().find(|label| label.name().eq_ignore_ascii_case(word))
    }

    /// Its word in a table.
    pub fn name(self) -> &'static str {
        match self {
            Self::Group => "group",
            Self::Phase => "phase",
            Self::Mixed => "mixed",
        }
    }

    /// What follows a result's title. It is empty for group delays, which are the usual kind.
    pub fn title_ending(self) -> &'static str {
        match self {
            Self::Group => "",
            Self::Phase => ", by phase delays",
            Self::Mixed => ", by phase and group delays",
        }
    }
}
