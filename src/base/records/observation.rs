//! One baseline's measurement of one scan.

use super::Phase;
use crate::base::units::Measured;
use std::f64::consts::TAU;

/// The possible lengths of a scan.
pub const DURATIONS_S: std::ops::RangeInclusive<f64> = 0.0..=86_400.0;

/// What fringe fitting gave in one frequency band.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Band {
    /// The group delay, arrival at station 2 minus arrival at station 1, as the file has it before editing.
    pub delay_s: Measured,
    /// The delay rate in s/s.
    pub rate: Option<Measured>,
    /// The group delay with the analyst's ambiguities applied, where the file has one.
    pub resolved_delay_s: Option<f64>,
    /// The spacing of the ambiguities of `delay_s`; `None` if it has none or they are already resolved.
    pub ambiguity_spacing_s: Option<f64>,
    /// The effective frequencies for the ionosphere: of the group delay, and of the rate.
    pub frequency_hz: Option<[f64; 2]>,
    /// The total phase, where the file has it.
    pub phase: Option<Phase>,
    /// False if the correlator's quality code says there were no usable fringes.
    pub detected: bool,
}

impl Phase {
    /// A phase as the correlators' files give it. `None` for their placeholders: a value that is no number, or an error or
    /// a frequency that is not positive.
    pub fn from_radians(phase_rad: Measured, frequency_hz: f64) -> Option<Self> {
        let is_finite = phase_rad.value.is_finite() && phase_rad.sigma.is_finite() && frequency_hz.is_finite();
        if !is_finite || phase_rad.sigma <= 0.0 || frequency_hz <= 0.0 {
            return None;
        }
        Some(Self { cycles: Measured::new(phase_rad.value / TAU, phase_rad.sigma / TAU), frequency_hz })
    }
}

/// The ionosphere's share of the primary band's delay and rate; subtract it from the measurement.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Ionosphere {
    pub delay_s: Measured,
    pub rate: Measured,
}

/// Weather at a station; `None` where it was not recorded or is impossible.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Weather {
    pub pressure_hpa: Option<f64>,
    pub temperature_c: Option<f64>,
    /// From 0 to 1.
    pub relative_humidity: Option<f64>,
}

/// What CALC computed for an observation.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct CalcDelay {
    /// The geometric delay with all of the terms below but ocean loading.
    pub delay_s: f64,
    pub gravitational_s: Option<f64>,
    pub solid_tide_s: Option<f64>,
    pub pole_tide_s: Option<f64>,
    pub ocean_loading_s: Option<f64>,
    /// At each end, with either sign.
    pub axis_offsets_s: [Option<f64>; 2],
}

/// The polarisation of a phase, which decides what the rotation of the feeds adds to it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Polarisation {
    /// Right circular, as in geodetic S/X sessions.
    Right,
    Left,
    /// The total intensity, as in VGOS, or any phase from which the feed rotation has been taken out.
    StokesI,
}

/// An analyst's verdict on an observation.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Flag {
    /// The file has no verdict.
    #[default]
    Unedited,
    Good,
    Rejected,
}

/// One baseline's delay and rate in one scan. The large parts that many sessions lack are boxed, so that they take no
/// memory there.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Observation {
    /// Index into `SessionData::scans`.
    pub scan: usize,
    /// Indices into `SessionData::stations`, never equal; the baseline is the second minus the first.
    pub stations: [usize; 2],
    /// The band that is analysed: X in an S/X session.
    pub primary: Band,
    /// The band that serves to form the ionosphere: S in an S/X session.
    pub secondary: Option<Box<Band>>,
    /// The stored ionosphere; `None` where it is absent or marked bad.
    pub ionosphere: Option<Ionosphere>,
    /// The difference in electron content that a broadband fringe fit has found and taken out. It has fourfit's sign:
    /// station 1 less station 2.
    pub tec_difference_tecu: Option<f64>,
    /// That of the phases, where the file states it. `SessionData::polarisation_of` settles the rest.
    pub polarisation: Option<Polarisation>,
    /// Cable calibration at each end; the corrected delay is the measured one + cable₂ − cable₁.
    pub cable_s: [f64; 2],
    pub weather: [Weather; 2],
    /// The length of the scan on this baseline, where it is known. The epoch is taken as its middle.
    pub duration_s: Option<f64>,
    pub flag: Flag,
    pub calc: Option<Box<CalcDelay>>,
}
