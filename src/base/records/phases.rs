//! Measured phases, and the phase delays that follow once their ambiguities are resolved.

use crate::base::messages::PhaseRemark;
use crate::base::time::Epoch;
use crate::base::units::Measured;

/// The total phase of one band. The phase delay is (`cycles` + N) / `frequency_hz` for some whole number N, with the
/// sign and the epoch of the group delay.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Phase {
    pub cycles: Measured,
    /// The reference frequency, at which the phase is given.
    pub frequency_hz: f64,
}

/// A delay from a resolved phase, which a solution fits in place of the group delay.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct PhaseDelay {
    /// It less the corrected group delay, which is free of the ionosphere and the cables.
    pub change_s: f64,
    /// Its own error.
    pub sigma_s: f64,
}

/// A stretch of observations on one baseline whose phase delays are resolved against each other. Their mean comes from
/// their group delays, so they all share its error.
#[derive(Debug, Clone, PartialEq)]
pub struct ConnectedPhases {
    /// Indices into `SessionData::observations`, in order of time.
    pub observations: Vec<usize>,
    pub shared_sigma_s: f64,
}

/// A step in an antenna's phase against its group delay.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct PhaseJump {
    /// Index into `SessionData::stations`.
    pub station: usize,
    pub epoch: Epoch,
    pub size_cycles: f64,
}

/// All that resolving found in a session's phases. It is empty in a solution from group delays.
#[derive(Debug, Clone, Default)]
pub struct ResolvedPhases {
    /// One per observation, or none at all. An observation with `None` keeps its group delay.
    pub delays: Vec<Option<PhaseDelay>>,
    /// One per observation, or none at all: the phase less the group delay, after the antennas' offsets are taken out. It
    /// is within half a cycle, unless closures have resolved it otherwise, and `None` where the two were not compared.
    pub less_group_cycles: Vec<Option<f64>>,
    /// One per observation, or none at all: the noise to add to a group delay that stays among phase delays.
    pub group_noise_s: Vec<f64>,
    /// No observation is in two of these.
    pub connected: Vec<ConnectedPhases>,
    pub jumps: Vec<PhaseJump>,
    /// The short baselines whose phases measure their local tie, each as two stations in ascending order.
    pub measured_ties: Vec<[usize; 2]>,
    /// The pairs of antennas at one site that both have phase delays to other sites, each in ascending order.
    pub twins: Vec<[usize; 2]>,
    /// How many phases were resolved in each way, and why others were not.
    pub remarks: Vec<PhaseRemark>,
}

impl ResolvedPhases {
    /// The phase delay of an observation; `None` if it keeps its group delay.
    pub fn delay_of(&self, observation: usize) -> Option<&PhaseDelay> {
        self.delays.get(observation)?.as_ref()
    }

    /// How many observations have a phase delay.
    pub fn count(&self) -> usize {
        self.delays.iter().flatten().count()
    }
}
