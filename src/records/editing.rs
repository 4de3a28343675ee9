//! The outcome of editing: plain decisions, which the model then applies.

use super::ClockBreak;
use crate::messages::{Decision, Reason, Warning};
use std::collections::BTreeSet;

/// The whole ambiguities to add to the primary and the secondary band of an observation.
pub type AmbiguityCounts = [f64; 2];

/// What automatic editing adds to one observation.
#[derive(Debug, Clone, Copy, Default)]
pub struct Resolution {
    pub counts: AmbiguityCounts,
    /// Added to a stored ionosphere, to undo ambiguities of the band that it was formed with.
    pub ionosphere_s: f64,
}

/// All that editing decided for a session.
#[derive(Debug, Clone, Default)]
pub struct Editing {
    /// Whether the analyst's ambiguities and ionosphere count.
    pub use_stored: bool,
    /// One per observation: why it is left out.
    pub dropped: Vec<Option<Reason>>,
    /// One per observation, or none at all.
    pub resolutions: Vec<Resolution>,
    /// One per station: whether its cable calibration is applied.
    pub cables_applied: Vec<bool>,
    pub clock_breaks: Vec<ClockBreak>,
    /// One at most, but for sessions that are solved together.
    pub reference_clocks: Vec<usize>,
    /// The sources that only an Intensive sees, among sessions that are solved together.
    pub held_sources: BTreeSet<usize>,
    pub decisions: Vec<Decision>,
    pub warnings: Vec<Warning>,
}
