//! What a method found.

use super::Method;
use crate::editing::Reason;
use crate::frames::catalogue::Entry;
use crate::session::Measured;
use crate::statistics::{weighted_mean, weighted_rms};
use crate::time::Epoch;
use std::collections::BTreeMap;

/// An estimated source.
#[derive(Debug, Clone)]
pub struct SourceEstimate {
    /// Its IERS name, where that differs, is its alias. It is defining if it carries the datum.
    pub entry: Entry,
    /// Δα cos δ and Δδ from the a priori position.
    pub offset_rad: [f64; 2],
    pub observations: usize,
}

/// One baseline: of antennas in a delay solution, of sites in an arc solution.
#[derive(Debug, Clone)]
pub struct BaselineEstimate {
    pub stations: [usize; 2],
    /// B₀, the a priori length.
    pub length_m: f64,
    /// ΔB, with B = B₀ (1 + ΔB).
    pub scale: Option<Measured>,
    /// ΔΩ, where the baseline has its own.
    pub spin: Option<Measured>,
    pub observations: usize,
    pub wrms_delay_s: Option<f64>,
    pub added_delay_s: Option<f64>,
    pub added_rate: Option<f64>,
}

/// A station's estimated position.
#[derive(Debug, Clone)]
pub struct StationEstimate {
    pub station: usize,
    pub offset_itrs_m: [Measured; 3],
}

/// One parameter of Earth orientation: its total value, and its error if it was estimated.
#[derive(Debug, Clone, Copy)]
pub struct EopValue {
    pub value: f64,
    pub sigma: Option<f64>,
}

/// Earth orientation at mid-session: x pole, y pole (rad), UT1 − UTC (s), dX and dY (rad).
#[derive(Debug, Clone)]
pub struct EopEstimate {
    pub epoch: Epoch,
    pub values: [EopValue; 5],
    /// Per second.
    pub rates: [EopValue; 5],
}

/// The arc from one pair of observations.
#[derive(Debug, Clone)]
pub struct ArcEstimate {
    pub observations: [usize; 2],
    /// Between the apparent directions.
    pub arc_rad: Measured,
    pub residual_rad: f64,
    pub outlier: bool,
}

/// The arc between two solved positions.
#[derive(Debug, Clone)]
pub struct AdjustedArc {
    pub sources: [usize; 2],
    pub arc_rad: Measured,
    /// How many windows hold both sources.
    pub windows: usize,
}

/// The network's orientation in one window.
#[derive(Debug, Clone)]
pub struct WindowEstimate {
    pub epoch: Epoch,
    pub sources: usize,
    pub observations: usize,
    /// As x pole, y pole (rad) and UT1 − UTC (s), without the modelled sub-daily terms.
    pub orientation: [Measured; 3],
}

/// A piecewise linear function at one station.
#[derive(Debug, Clone)]
pub struct Series {
    pub station: usize,
    /// Seconds from the start of the session, and a delay in seconds.
    pub points: Vec<(f64, f64)>,
}

/// What became of one observation.
#[derive(Debug, Clone, Copy, Default)]
pub struct Residual {
    /// The residual, and the error that weighted it.
    pub delay_s: Option<Measured>,
    pub rate: Option<Measured>,
    pub elevations_rad: [f64; 2],
    pub azimuths_rad: [f64; 2],
    pub dropped: Option<Reason>,
}

/// One method's solution of one session.
#[derive(Debug, Clone)]
pub struct Solution {
    pub method: Method,
    pub sources: Vec<SourceEstimate>,
    /// The names of sources that get no position, with the cause.
    pub withheld: Vec<(String, String)>,
    pub datum: String,
    /// Where clocks and wet delays come from.
    pub calibration: String,
    pub baselines: Vec<BaselineEstimate>,
    pub stations: Vec<StationEstimate>,
    /// ΔΩ, with Ω = Ω₀ (1 + ΔΩ) and Ω₀ the a priori spin, where one serves all baselines.
    pub spin: Option<Measured>,
    pub eop: Option<EopEstimate>,
    pub arcs: Vec<ArcEstimate>,
    pub adjusted_arcs: Vec<AdjustedArc>,
    pub windows: Vec<WindowEstimate>,
    /// The clocks without their polynomials and breaks.
    pub clocks: Vec<Series>,
    pub wet_delays: Vec<Series>,
    /// One per observation of the session.
    pub residuals: Vec<Residual>,
    pub dropped: BTreeMap<Reason, usize>,
    pub unknowns: usize,
    pub reduced_chi_squared: Option<f64>,
    pub notes: Vec<String>,
}

impl Solution {
    pub fn entries(&self) -> Vec<Entry> {
        self.sources.iter().map(|source| source.entry.clone()).collect()
    }

    pub fn used(&self) -> impl Iterator<Item = &Residual> {
        self.residuals.iter().filter(|residual| residual.dropped.is_none())
    }

    /// The weighted mean of the baselines' ΔB. Its error takes them for independent, which they are not.
    pub fn mean_scale(&self) -> Option<Measured> {
        weighted_mean(self.baselines.iter().filter_map(|baseline| baseline.scale))
    }

    /// The one ΔΩ, or else the weighted mean of the baselines' own.
    pub fn mean_spin(&self) -> Option<Measured> {
        self.spin.or_else(|| weighted_mean(self.baselines.iter().filter_map(|baseline| baseline.spin)))
    }

    pub fn wrms_delay_s(&self) -> Option<f64> {
        weighted_rms(self.used().filter_map(|residual| residual.delay_s))
    }

    pub fn wrms_rate(&self) -> Option<f64> {
        weighted_rms(self.used().filter_map(|residual| residual.rate))
    }

    pub fn wrms_arc_rad(&self) -> Option<f64> {
        weighted_rms(
            self.arcs.iter().filter(|arc| !arc.outlier).map(|arc| Measured { value: arc.residual_rad, ..arc.arc_rad }),
        )
    }
}

/// One session, solved by several methods.
#[derive(Debug, Clone, Default)]
pub struct Solved {
    pub solutions: Vec<Solution>,
    /// The methods that the session does not support, with the cause.
    pub skipped: Vec<(Method, String)>,
    /// What editing decided.
    pub decisions: Vec<String>,
    /// Fallbacks and omissions of ingest and the model.
    pub notes: Vec<String>,
}
