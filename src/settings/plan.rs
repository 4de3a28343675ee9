//! The TOML file that describes a session to plan.

use super::AstrometryOptions;
use super::file::rebase;
use super::scenario::NoiseLevels;
use crate::base::time::Epoch;
use crate::formats::files::input::Inputs;
use crate::formats::text::toml_file::{Document, FormatVersion};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// A session to plan.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Plan {
    pub(crate) format: FormatVersion,
    #[serde(skip)]
    pub(crate) origin: Inputs,
    /// The same seed gives the same schedule.
    pub seed: u64,
    /// `[network]`.
    pub network: NetworkOptions,
    /// `[session]`.
    pub session: SessionOptions,
    /// `[sources]`.
    pub sources: SourceOptions,
    /// `[scans]`.
    pub scans: ScanOptions,
    /// `[goal]`.
    pub goal: GoalOptions,
    /// `[astrometry]`. The positions of its targets are the goal.
    pub astrometry: AstrometryOptions,
    /// `[noise]`.
    pub noise: ExpectedNoise,
}

impl Default for Plan {
    fn default() -> Self {
        Self {
            format: FormatVersion::default(),
            origin: Inputs::default(),
            seed: 1,
            network: NetworkOptions::default(),
            session: SessionOptions::default(),
            sources: SourceOptions::default(),
            scans: ScanOptions::default(),
            goal: GoalOptions::default(),
            astrometry: AstrometryOptions::default(),
            noise: ExpectedNoise::default(),
        }
    }
}

impl Document for Plan {
    fn origin(&mut self) -> &mut Inputs {
        &mut self.origin
    }

    fn resolve_paths(&mut self, base: &Path) {
        rebase(&mut self.network.template, base);
        rebase(&mut self.network.catalogues, base);
    }
}

/// The antennas. Give a template, or catalogues and names, or both.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct NetworkOptions {
    /// An SKD or VEX schedule, whose scans are replaced.
    pub template: Option<PathBuf>,
    /// A folder of sked's catalogues. Its VGOS catalogues are taken if they hold all the antennas. With a template, they supply the limits, slew rates, masks, SEFDs and flux densities that it lacks.
    pub catalogues: Option<PathBuf>,
    /// The frequency set-up: a mode of a VEX template, or a frequency code of an SKD template. Unset: that of most scans.
    /// Without a template, or for a VEX without channels: a file `vex_template_*` of the catalogues, or a mode in one.
    pub mode: Option<String>,
    /// The antennas, by name or two-letter code. Empty: all that observe in the template.
    pub antennas: Vec<String>,
    /// Antennas within this distance are twins. The default is that of `sites.radius_m` in a run.
    #[schemars(range(min = 0.0, max = 20_000.0))]
    pub site_radius_m: f64,
    /// The antennas of a site share one clock.
    pub shared_clock: bool,
    /// Times at which an antenna cannot observe, beside those of the template.
    pub down_times: Vec<DownTime>,
}

impl Default for NetworkOptions {
    fn default() -> Self {
        Self {
            template: None,
            catalogues: None,
            mode: None,
            antennas: Vec::new(),
            site_radius_m: super::SiteOptions::default().radius_m,
            shared_clock: false,
            down_times: Vec::new(),
        }
    }
}

/// A time in which one antenna cannot observe.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct DownTime {
    /// The antenna's name or code.
    pub antenna: String,
    /// The start, in UTC.
    #[schemars(with = "String")]
    pub start: Epoch,
    /// The end, in UTC.
    #[schemars(with = "String")]
    pub end: Epoch,
}

/// The name and the time of the session.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SessionOptions {
    /// Its code, of up to 8 letters and digits. Unset: the template's, or PLANNED.
    pub name: Option<String>,
    /// Its start, in UTC. Unset: the template's, or that of a simulation.
    #[schemars(with = "Option<String>")]
    pub start: Option<Epoch>,
    /// Its length. Unset: the template's, or 24.
    #[schemars(range(min = 0.1, max = 120.0))]
    pub duration_h: Option<f64>,
}

/// The sources. Those of `goal.pairs` and `astrometry.targets` are always taken.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SourceOptions {
    /// Observe these and no others. Empty: those that the template observes often enough for a position, or all of the catalogue.
    pub only: Vec<String>,
    /// Never observe these.
    pub exclude: Vec<String>,
    /// Sources that the template or the catalogue lacks.
    pub add: Vec<AddedSource>,
}

/// A source that the user describes.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct AddedSource {
    /// At most 8 characters in an SKD file, and 16 in a VEX file.
    pub name: String,
    /// Right ascension.
    #[schemars(range(min = 0.0, max = 360.0))]
    pub ra_deg: f64,
    /// Declination.
    #[schemars(range(min = -90.0, max = 90.0))]
    pub dec_deg: f64,
    /// The correlated flux density, in all bands and on all baselines.
    #[schemars(range(min = 0.0001, max = 1000.0))]
    pub flux_jy: f64,
}

/// What every scan must meet.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ScanOptions {
    /// Changes to the SNR goals, applied in order. The goals are the template's, or else 20 in X band and 15 in any other.
    pub snr_goals: Vec<SnrGoal>,
    /// The shortest scan. Unset: the template's, or 20, or 7 for VGOS.
    #[schemars(range(min = 1, max = 3600))]
    pub min_length_s: Option<u32>,
    /// The longest scan. Unset: the template's, or 600, or for VGOS 30 unless a named source needs more; never less than the shortest.
    #[schemars(range(min = 1, max = 3600))]
    pub max_length_s: Option<u32>,
    /// Give every scan this length, whatever its SNR. It needs no flux densities and no SEFDs.
    #[schemars(range(min = 5, max = 3600))]
    pub fixed_length_s: Option<u32>,
    /// The most that each antenna may record in the session, in TB. Unset: what it records in the template, or else in an operational day (24 TB; from the catalogues also 56 % of the time at most), scaled to the session's length.
    #[schemars(range(min = 0.001, max = 10_000.0))]
    pub max_data_tb: Option<f64>,
    /// No antenna observes lower, even if its limits and its mask allow it.
    #[schemars(range(min = 3.0, max = 60.0))]
    pub min_elevation_deg: f64,
    /// No source is observed closer to the Sun. Unset: the template's distance, or 4.
    #[schemars(range(min = 1.0, max = 90.0))]
    pub min_sun_distance_deg: Option<f64>,
}

impl Default for ScanOptions {
    fn default() -> Self {
        Self {
            snr_goals: Vec::new(),
            min_length_s: None,
            max_length_s: None,
            fixed_length_s: None,
            max_data_tb: None,
            min_elevation_deg: 5.0,
            min_sun_distance_deg: None,
        }
    }
}

/// The SNR that some baselines must reach.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SnrGoal {
    /// The least SNR.
    #[schemars(range(min = 7.0, max = 9999.0))]
    pub snr: f64,
    /// The band, such as X. Unset: every band.
    #[serde(default)]
    pub band: Option<String>,
    /// The goal holds for the baselines of this antenna. Unset: for all baselines.
    #[serde(default)]
    pub antenna: Option<String>,
}

/// What the session is for.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct GoalOptions {
    /// Pairs of sources whose arcs are wanted. Without pairs and `astrometry.targets`, the goal is a frame of all the sources.
    pub pairs: Vec<[String; 2]>,
    /// With pairs or targets, the share of the time for scans over the whole sky, which calibrate the troposphere and the stations. Unset: the trials try 0.2 to 0.65.
    #[schemars(range(min = 0.0, max = 0.9))]
    pub calibration_share: Option<f64>,
    /// So many schedules are planned and solved, and the one with the smallest errors is kept. 0: six, or fewer for a frame from many observations.
    #[schemars(range(min = 0, max = 1000))]
    pub trials: usize,
}

/// The noise that the prediction assumes, beside the thermal noise from the SNR.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ExpectedNoise {
    /// The Allan deviation of each clock at 50 minutes.
    #[schemars(range(min = 0.0, max = 1e-10))]
    pub clock_allan: f64,
    /// The turbulence: the rms change of the zenith delay in one hour.
    #[schemars(range(min = 0.0, max = 1000.0))]
    pub turbulence_ps: f64,
}

impl Default for ExpectedNoise {
    fn default() -> Self {
        let NoiseLevels { clock_allan, turbulence_ps, .. } = NoiseLevels::default();
        Self { clock_allan, turbulence_ps }
    }
}

impl DownTime {
    /// A down time of the antenna with this name or code.
    pub fn new(antenna: &str, start: Epoch, end: Epoch) -> Self {
        Self { antenna: antenna.into(), start, end }
    }
}

impl AddedSource {
    /// An unresolved source at a position in the ICRS.
    pub fn new(name: &str, ra_deg: f64, dec_deg: f64, flux_jy: f64) -> Self {
        Self { name: name.into(), ra_deg, dec_deg, flux_jy }
    }
}

impl SnrGoal {
    /// A goal for every band and baseline.
    pub fn new(snr: f64) -> Self {
        Self { snr, band: None, antenna: None }
    }
}
