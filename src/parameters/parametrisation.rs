//! What a fit estimates, and how each kind of unknown takes part in it.

use super::equations::{Equations, Priors, Terms};
use super::held::HeldError;
use crate::base::messages::Unsolved;
use crate::model::{Prefit, UT1};
use crate::settings::{Config, EstimateOptions, TroposphereOptions};
use std::collections::BTreeMap;
use std::ops::Range;

/// The unknowns of one kind, or of a few kinds that belong together, in one fit.
pub trait Parameters {
    /// Whether they correct the delays from which single-baseline arcs take their directions, as clocks do.
    const CALIBRATE_ARCS: bool = false;

    /// Adds the unknowns that `wanted` asks for and that the observations `used` need, with their priors.
    fn new(prefit: &Prefit, used: &[usize], wanted: &Parametrisation, equations: &mut Equations) -> Self;

    /// Appends the partial derivatives of an observation's delay and rate by these unknowns.
    fn partials(&self, prefit: &Prefit, observation: usize, terms: &mut Terms);

    /// Adds their datum conditions. A fit that uses loose priors in place of a datum, as editing does, skips this.
    fn add_datum(&self, _: &Prefit, _used: &[usize], _: &Config, _: &mut Equations) -> Result<(), Unsolved> {
        Ok(())
    }
}

/// What one fit estimates. The default is nothing.
#[derive(Debug, Clone, Default)]
pub struct Parametrisation {
    /// By the station that stands for each clock.
    pub clocks: BTreeMap<usize, ClockModel>,
    pub baseline_offsets: BaselineOffsets,
    pub troposphere: Option<TroposphereOptions>,
    /// Whether each site gets the ionosphere that editing fits to the difference of two bands.
    pub zenith_ionosphere: bool,
    pub stations: Stations,
    /// Wider priors for the stations that an earlier solution found too far from their a priori positions for the usual
    /// prior.
    pub wide_priors_m: BTreeMap<usize, f64>,
    pub sources: Sources,
    pub orientation: Orientation,
    /// The a priori Earth orientation fixes the axes of the sky, so the sources get no datum conditions.
    pub is_oriented: bool,
    /// The baselines, as pairs of sites, that get ΔB and ΔΩ.
    pub arc_baselines: Vec<[usize; 2]>,
    /// Whether one ΔΩ serves all of those baselines.
    pub common_delta_omega: bool,
    /// The a priori values that get a correction, within their errors.
    pub loosened: Vec<HeldError>,
    /// The user's `[estimate]` section, for a kind that one key switches on. Only delay solutions have it.
    pub estimate: Option<EstimateOptions>,
    /// Priors that replace the kinds' own. They apply to all but transient unknowns, such as nodes.
    pub priors: Option<Priors>,
}

/// The parts of one clock.
#[derive(Debug, Clone, Default)]
pub struct ClockModel {
    /// The powers of time in its polynomial; none for a reference clock.
    pub powers: Range<usize>,
    /// Its piecewise linear part.
    pub walk: Option<Walk>,
    /// The times of its breaks, ascending.
    pub breaks_s: Vec<f64>,
}

/// A random walk, as a piecewise linear function of time.
#[derive(Debug, Clone, Copy)]
pub struct Walk {
    /// The spacing of its nodes; zero for a constant.
    pub interval_s: f64,
    /// The standard deviation of its change in one hour.
    pub hourly_s: f64,
}

/// Which baselines get a clock offset of their own, if they have enough delays.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum BaselineOffsets {
    #[default]
    None,
    /// Those that close a loop of baselines, so that the station clocks cannot absorb the offset.
    Redundant,
}

/// Which station positions are estimated.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Stations {
    #[default]
    None,
    /// Those that are not at the session's epoch. Priors hold them, in place of a datum.
    Stale,
    /// All, held by priors, for a session whose few sources cannot determine them.
    Held,
    All,
}

/// Which source positions are estimated.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Sources {
    #[default]
    None,
    /// All but those that editing holds near their a priori positions.
    Free,
    All,
}

/// How the network may rotate from its a priori orientation.
#[derive(Debug, Clone, Copy, Default)]
pub enum Orientation {
    #[default]
    Fixed,
    /// By Earth orientation parameters, in the order of `Modelled::by_eop`. Only the pole and UT1 can have rates.
    Eop { offsets: [bool; 5], rates: [bool; 3], pole_prior: bool },
    /// By a cubic spline in each of three angles.
    Smooth { knot_interval_s: f64 },
    /// By three angles in each window of time.
    Windows { length_s: f64 },
}

impl Orientation {
    /// Tells for x pole, y pole and UT1 whether the fit estimates that angle. An estimated angle cannot be separated
    /// from a rotation of all stations, so the station datum needs a condition of no net rotation for it.
    pub fn free_axes(self) -> [bool; 3] {
        match self {
            Self::Fixed => [false; 3],
            Self::Eop { offsets, .. } => [0, 1, UT1].map(|index| offsets[index]),
            Self::Smooth { .. } | Self::Windows { .. } => [true; 3],
        }
    }
}
