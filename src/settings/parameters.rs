//! The `[clocks]`, `[troposphere]`, `[weights]` and `[sites]` sections.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The clock model.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ClockOptions {
    /// Estimate clocks at all.
    pub estimate: bool,
    /// The degree of each clock's polynomial.
    #[schemars(range(min = 0, max = 3))]
    pub degree: usize,
    /// The spacing of the piecewise linear part, at least 1; 0 for none.
    #[schemars(range(min = 0.0, max = 14_400.0), extend("not" = {"exclusiveMinimum": 0, "exclusiveMaximum": 1}))]
    pub interval_min: f64,
    /// The step of that part's random walk in one hour.
    #[schemars(range(min = 0.01, max = 1e6))]
    pub walk_ps: f64,
    /// Estimate a constant offset on each baseline that closes a triangle.
    pub baseline_offsets: bool,
}

impl Default for ClockOptions {
    fn default() -> Self {
        Self { estimate: true, degree: 2, interval_min: 60.0, walk_ps: 50.0, baseline_offsets: true }
    }
}

/// The estimated part of the troposphere.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TroposphereOptions {
    /// Estimate wet zenith delays.
    pub wet: bool,
    /// Their spacing, at least 1; 0 for one constant.
    #[schemars(range(min = 0.0, max = 14_400.0), extend("not" = {"exclusiveMinimum": 0, "exclusiveMaximum": 1}))]
    pub wet_interval_min: f64,
    /// The step of their random walk in one hour.
    #[schemars(range(min = 0.01, max = 1e6))]
    pub wet_walk_ps: f64,
    /// Estimate north and east gradients.
    pub gradients: bool,
    /// Their spacing, at least 1; 0 for one constant.
    #[schemars(range(min = 0.0, max = 14_400.0), extend("not" = {"exclusiveMinimum": 0, "exclusiveMaximum": 1}))]
    pub gradient_interval_min: f64,
    /// The step of their random walk in one hour.
    #[schemars(range(min = 0.001, max = 1000.0))]
    pub gradient_walk_mm: f64,
    /// How far a gradient is expected to be from its a priori value.
    #[schemars(range(min = 0.001, max = 1000.0))]
    pub gradient_sigma_mm: f64,
}

impl Default for TroposphereOptions {
    fn default() -> Self {
        Self {
            wet: true,
            wet_interval_min: 20.0,
            wet_walk_ps: 30.0,
            gradients: true,
            gradient_interval_min: 180.0,
            gradient_walk_mm: 0.3,
            gradient_sigma_mm: 1.0,
        }
    }
}

/// How observations are weighted.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct WeightOptions {
    /// Estimate the added noise, until χ²/ν ≈ 1 for each baseline and station, and the random walks of clocks and wet delays.
    pub reweight: bool,
    /// Model the noise that a station's baselines share in a scan, in delay solutions.
    pub station_noise: bool,
    /// How far a source's radio centroid is from its long-term mean in one session, in each coordinate. No session can see this.
    #[schemars(range(min = 0.0, max = 1000.0))]
    pub source_wander_mas: f64,
    /// The noise added to each delay: where reweighting starts, or its value without reweighting.
    #[schemars(range(min = 0.0, max = 1e6))]
    pub added_delay_ps: f64,
    /// The same for each rate.
    #[schemars(range(min = 0.0, max = 1e3))]
    pub added_rate_ps_per_s: f64,
}

impl Default for WeightOptions {
    fn default() -> Self {
        Self {
            reweight: true,
            station_noise: true,
            source_wander_mas: 0.1,
            added_delay_ps: 15.0,
            added_rate_ps_per_s: 0.1,
        }
    }
}

/// Antennas that stand together.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SiteOptions {
    /// Antennas within this distance form one site. The default includes those of Ny-Ålesund, which are 1.5 km apart.
    #[schemars(range(min = 0.0, max = 20_000.0))]
    pub radius_m: f64,
    /// A site's antennas share one troposphere and are held to their local tie. Unset: where they observe two sources at a time, or belong to different sub-nets.
    pub tied: Option<bool>,
    /// The error of each coordinate of a local tie; 0 for an exact one. Unset: 5, or 300 if a position is not at the session's epoch.
    #[schemars(range(min = 0.0, max = 10_000.0))]
    pub tie_sigma_mm: Option<f64>,
    /// A site's antennas share one clock, with no offset between them.
    pub shared_clock: bool,
    /// The length of a scan whose file gives none. It decides which scans of twin antennas overlap.
    #[schemars(range(min = 0.0, max = 3600.0))]
    pub scan_s: f64,
    /// The session's SKD or VEX schedule. Its scans give the observations their lengths.
    pub schedule: Option<std::path::PathBuf>,
}

impl Default for SiteOptions {
    fn default() -> Self {
        Self { radius_m: 2000.0, tied: None, tie_sigma_mm: None, shared_clock: false, scan_s: 60.0, schedule: None }
    }
}
