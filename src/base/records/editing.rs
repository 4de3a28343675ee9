//! The outcome of editing: plain decisions, which the model then applies.

use super::{ClockBreak, ResolvedPhases};
use crate::base::messages::{Decision, Reason, Warning};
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

/// How a station's cable calibration enters its delays.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum CableUse {
    #[default]
    Applied,
    Ignored,
    Reversed,
}

impl CableUse {
    /// The factor on the calibration.
    pub fn factor(self) -> f64 {
        match self {
            Self::Applied => 1.0,
            Self::Ignored => 0.0,
            Self::Reversed => -1.0,
        }
    }
}

/// How one station's calibration and parameters depart from those of the others.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Treatment {
    pub cable: CableUse,
    /// The spacing of its clock's nodes, if that clock is loosened.
    pub clock_interval_s: Option<f64>,
    /// Its wet delay and gradients get closer nodes and weaker constraints.
    pub loose_troposphere: bool,
}

impl Treatment {
    /// Whether the station's clock or troposphere is loosened.
    pub fn is_loosened(&self) -> bool {
        self.clock_interval_s.is_some() || self.loose_troposphere
    }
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
    /// One per station.
    pub treatments: Vec<Treatment>,
    pub clock_breaks: Vec<ClockBreak>,
    /// One at most, but for sessions that are solved together.
    pub reference_clocks: Vec<usize>,
    /// The sources that only an Intensive sees, among sessions that are solved together.
    pub held_sources: BTreeSet<usize>,
    /// Empty unless the solution is by phases.
    pub phases: ResolvedPhases,
    pub decisions: Vec<Decision>,
    pub warnings: Vec<Warning>,
}
