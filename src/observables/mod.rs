//! Observation equations: the pairing of sources, and one file per method.

pub mod arc;
pub mod arc_baseline;
pub mod arc_network;
pub mod calibration;
pub mod classical;
pub mod delay;
mod equations;
pub mod network;
pub mod noise;
pub mod pairing;
pub mod rigidity;
pub mod spline;

pub use equations::{Equations, Parameter, Terms, evaluate};

use crate::corrections::Model;
use crate::editing::{Edited, Measurement};
use crate::session::Session;
use crate::time::Epoch;
use network::Network;

/// Where the model was evaluated, as offsets from the a priori.
#[derive(Debug, Clone, Default)]
pub struct Origin {
    /// Δα cos δ and Δδ of each source.
    pub sources_rad: Vec<[f64; 2]>,
    /// The five offsets of `Modelled::by_eop` at mid-session, each with its rate per second.
    pub eop: [crate::units::Dual; 5],
}

/// A session with its model: what every method starts from.
pub struct Corrected<'a> {
    pub session: &'a Session,
    pub edited: &'a Edited,
    pub network: &'a Network,
    pub model: Model,
    pub origin: Origin,
    pub start: Epoch,
    /// Seconds from the start, for each scan.
    pub scan_s: Vec<f64>,
}

impl Corrected<'_> {
    pub fn span_s(&self) -> f64 {
        self.scan_s.last().copied().unwrap_or(0.0)
    }

    /// Seconds from the start of the session to an observation.
    pub fn time_s(&self, observation: usize) -> f64 {
        self.scan_s[self.session.observations[observation].scan]
    }

    pub fn stations(&self, observation: usize) -> [usize; 2] {
        self.session.observations[observation].stations
    }

    pub fn source(&self, observation: usize) -> usize {
        self.session.source_of(&self.session.observations[observation])
    }

    /// Observed minus modelled, for an observation that editing kept.
    pub fn prefit(&self, observation: usize) -> Option<Measurement> {
        let mut measurement = self.edited.measurements[observation].ok()?;
        let modelled = self.model.observations[observation].delay_s;
        measurement.delay_s.value -= modelled.value;
        if let Some(rate) = &mut measurement.rate {
            rate.value -= modelled.rate;
        }
        Some(measurement)
    }
}

/// A baseline's two ends in ascending order.
pub fn unordered([first, second]: [usize; 2]) -> [usize; 2] {
    [first.min(second), first.max(second)]
}

/// The signs with which the two ends enter a delay.
pub const END_SIGNS: [f64; 2] = [-1.0, 1.0];
