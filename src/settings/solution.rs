//! The `[estimate]`, `[arcs]`, `[datum]` and `[comparison]` sections.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

/// What a delay solution estimates. An unset key follows the session: see "Defaults" in docs/methods.md.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct EstimateOptions {
    /// Source positions. Unset: yes, except in an Intensive.
    pub sources: Option<bool>,
    /// Station positions. Unset: yes, except in an Intensive and in a session of two sources.
    pub stations: Option<bool>,
    /// UT1.
    pub ut1: bool,
    /// Polar motion. Unset: with three sites or more, except in an Intensive.
    pub pole: Option<bool>,
    /// The celestial pole offsets dX and dY. Unset: yes, except in an Intensive.
    pub nutation: Option<bool>,
    /// The rates of UT1 (ΔΩ) and polar motion. Unset: yes, except in an Intensive.
    pub eop_rates: Option<bool>,
    /// The axis offset of each antenna. stations.csv and SINEX then give its total.
    pub axis_offsets: bool,
    /// Use the rates as observations beside the delays.
    pub use_rates: bool,
    /// A source with fewer usable delays is left out, with its observations.
    #[schemars(range(min = 2, max = 1_000_000))]
    pub min_source_delays: usize,
}

impl Default for EstimateOptions {
    fn default() -> Self {
        Self {
            sources: None,
            stations: None,
            ut1: true,
            pole: None,
            nutation: None,
            eop_rates: None,
            axis_offsets: false,
            use_rates: false,
            min_source_delays: 3,
        }
    }
}

/// Where the arcs' clocks and wet delays come from.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum CalibrationSource {
    /// A delay solution of the same session: `classical`, or `arc-network` without a priori EOP.
    #[default]
    DelaySolution,
    /// The arc solution itself: an offset and a rate per clock, and one wet delay per station.
    Fitted,
}

/// The arc methods.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ArcOptions {
    /// The time between the knots of the spline that `arc-network` turns the network by.
    #[schemars(range(min = 10.0, max = 14_400.0))]
    pub knot_interval_min: f64,
    /// In place of that spline, hold the orientation for this long, in separate windows; 0 for single epochs.
    #[schemars(range(min = 0.0, max = 86_400.0))]
    pub window_s: Option<f64>,
    /// Take the single linear step of Arias (1990) from zero, in place of iterating single-baseline arcs.
    pub linear_step: bool,
    /// Model the rate noise that a station's baselines share in a scan. It improves single-baseline arcs by a third, at ten times the cost.
    pub station_noise: bool,
    /// Where the clocks and wet delays of single-baseline arcs come from.
    pub calibration: CalibrationSource,
    /// The longest time between the two sources of a pair; 0 for simultaneous pairs only.
    #[schemars(range(min = 0.0, max = 86_400.0))]
    pub max_separation_s: f64,
    /// A baseline with a smaller cos δb gives no arcs.
    #[schemars(range(min = 1e-6, max = 1.0))]
    pub min_cos_declination: f64,
    /// An observation with a smaller direction cosine z gives no arc.
    #[schemars(range(min = 1e-6, max = 1.0))]
    pub min_z: f64,
    /// A pair with a smaller sin A gives no arc.
    #[schemars(range(min = 1e-9, max = 1.0))]
    pub min_sin_arc: f64,
}

impl Default for ArcOptions {
    fn default() -> Self {
        Self {
            knot_interval_min: 120.0,
            window_s: None,
            linear_step: false,
            station_noise: false,
            calibration: CalibrationSource::default(),
            max_separation_s: 600.0,
            min_cos_declination: 0.05,
            min_z: 0.05,
            min_sin_arc: 1e-3,
        }
    }
}

/// How the three free rotations of the sky are fixed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DatumKind {
    /// No net rotation from the a priori positions of a set of sources.
    #[default]
    NoNetRotation,
    /// The choice of Arias (1990): both coordinates of one source, and one of another.
    Fixed,
}

/// Which sources may carry the datum.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DatumSet {
    /// Those with errors within three times the median, weighted by them, without any that disagree with the rest.
    #[default]
    WellObserved,
    /// All that are estimated, with equal weights.
    All,
    /// The defining sources of `apriori.sources`, with equal weights.
    Defining,
}

/// The axes of the frame.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct DatumOptions {
    /// How the axes are fixed.
    pub kind: DatumKind,
    /// Which sources fix them.
    pub set: DatumSet,
    /// Their names, in place of `set`. For "fixed", the first two count.
    pub sources: Vec<String>,
}

/// What the methods are measured against.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ComparisonOptions {
    /// A catalogue, or a simulation's truth.csv. Unset: `apriori.sources`, or else the session's own positions.
    pub reference: Option<PathBuf>,
    /// Only sources with this many observations in some solution enter the figures.
    pub min_observations: usize,
    /// Pairs of sources, such as `[["1053+704", "1044+719"]]`. The result of a session gives the arc of each by every method.
    pub pairs: Vec<[String; 2]>,
    /// The scatter of each coordinate between the session's band and the reference's, which enters χ². Unset: 0.2 between VGOS and another band, and 0.07 between two others. A reference counts as S/X, unless it is ICRF3 in K or X/Ka.
    #[schemars(range(min = 0.0, max = 1000.0))]
    pub band_offset_mas: Option<f64>,
    /// The true ΔB of a simulation.
    pub true_delta_b: Option<f64>,
    /// The true ΔΩ of a simulation.
    pub true_delta_omega: Option<f64>,
}

impl Default for ComparisonOptions {
    fn default() -> Self {
        Self {
            reference: None,
            min_observations: 50,
            pairs: Vec::new(),
            band_offset_mas: None,
            true_delta_b: None,
            true_delta_omega: None,
        }
    }
}
