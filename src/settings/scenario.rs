//! The TOML file that describes a simulation.

use super::AstrometryOptions;
use super::file::rebase;
use crate::base::method::Method;
use crate::base::time::Epoch;
use crate::formats::files::input::Inputs;
use crate::formats::text::toml_file::{Document, FormatVersion};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// A simulated session.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Scenario {
    pub(crate) format: FormatVersion,
    #[serde(skip)]
    pub(crate) origin: Inputs,
    /// The session's name.
    pub name: String,
    /// The same seed gives the same session.
    pub seed: u64,
    /// `[network]`.
    pub network: NetworkPlan,
    /// `[sky]`.
    pub sky: Sky,
    /// `[astrometry]`. The motions that it gives are the true ones.
    pub astrometry: AstrometryOptions,
    /// `[schedule]`.
    pub schedule: SchedulePlan,
    /// `[noise]`.
    pub noise: NoiseLevels,
    /// `[phases]`.
    pub phases: SimulatedPhases,
    /// `[errors]`.
    pub errors: InjectedErrors,
    /// `[monte_carlo]`.
    pub monte_carlo: MonteCarlo,
}

impl Default for Scenario {
    fn default() -> Self {
        Self {
            format: FormatVersion::default(),
            origin: Inputs::default(),
            name: "SIMULATED".into(),
            seed: 1,
            network: NetworkPlan::default(),
            sky: Sky::default(),
            astrometry: AstrometryOptions::default(),
            schedule: SchedulePlan::default(),
            noise: NoiseLevels::default(),
            phases: SimulatedPhases::default(),
            errors: InjectedErrors::default(),
            monte_carlo: MonteCarlo::default(),
        }
    }
}

impl Document for Scenario {
    fn origin(&mut self) -> &mut Inputs {
        &mut self.origin
    }

    fn resolve_paths(&mut self, base: &Path) {
        rebase(&mut self.schedule.session, base);
    }
}

/// The sites and their antennas.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct NetworkPlan {
    /// With 2, each site sees two sources at once; with 1, one after the other.
    #[schemars(range(min = 1, max = 2))]
    pub antennas_per_site: usize,
    /// How far east of the first antenna the second stands.
    #[schemars(range(min = 1.0, max = 900.0))]
    pub twin_distance_m: f64,
    /// The two antennas of a site share one clock.
    pub shared_clock: bool,
    /// Antennas within this distance form one site, under one troposphere.
    #[schemars(range(min = 0.0, max = 20_000.0))]
    pub site_radius_m: f64,
    /// The speed of both axes.
    #[schemars(range(min = 0.01, max = 1000.0))]
    pub slew_deg_per_s: f64,
    /// The sites. The default is eight, near real VLBI observatories.
    pub sites: Vec<Site>,
}

/// A place for one or two antennas.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Site {
    /// At most six characters, for NGS cards.
    pub name: String,
    /// Geodetic latitude.
    #[schemars(range(min = -90.0, max = 90.0))]
    pub latitude_deg: f64,
    /// Longitude, east positive.
    #[schemars(range(min = -360.0, max = 360.0))]
    pub longitude_deg: f64,
    /// Height above the ellipsoid.
    #[serde(default)]
    #[schemars(range(min = -400.0, max = 6000.0))]
    pub height_m: f64,
    /// This site has one antenna, even if the others have two.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub single: bool,
}

impl Default for NetworkPlan {
    fn default() -> Self {
        let sites = [
            Site::new("WETTZ", 49.1, 12.9, 670.0),
            Site::new("NYALE", 78.9, 11.9, 90.0),
            Site::new("HARTE", -25.9, 27.7, 1410.0),
            Site::new("WESTF", 42.6, -71.5, 90.0),
            Site::new("KOKEE", 22.1, -159.7, 1180.0),
            Site::new("ISHIO", 36.2, 140.2, 170.0),
            Site::new("HOBAR", -42.8, 147.4, 60.0),
            Site::new("PLATA", -34.9, -58.1, 40.0),
        ];
        Self {
            antennas_per_site: 2,
            twin_distance_m: 100.0,
            shared_clock: false,
            site_radius_m: super::SiteOptions::default().radius_m,
            slew_deg_per_s: 3.0,
            sites: sites.into(),
        }
    }
}

/// The sources.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Sky {
    /// How many to spread over the sky.
    #[schemars(range(min = 2, max = 5000))]
    pub count: usize,
    /// Named sources, in place of those.
    pub sources: Vec<GivenSource>,
}

/// A source that the user places.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct GivenSource {
    /// At most eight characters, for NGS cards.
    pub name: String,
    /// Right ascension.
    #[schemars(range(min = 0.0, max = 360.0))]
    pub ra_deg: f64,
    /// Declination.
    #[schemars(range(min = -90.0, max = 90.0))]
    pub dec_deg: f64,
}

impl Default for Sky {
    fn default() -> Self {
        Self { count: 40, sources: Vec::new() }
    }
}

/// When the sources are observed.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SchedulePlan {
    /// A real session, or an SKD or VEX schedule, whose stations, sources and observations replace the network, the sky and the planned schedule.
    pub session: Option<PathBuf>,
    /// The first epoch, in UTC.
    #[schemars(with = "String")]
    pub start: Epoch,
    /// Simulate one session on each of these dates, for a parallax. Each starts at the sidereal time of `start`, or of `session`.
    #[schemars(with = "Vec<String>", length(max = 1000))]
    pub dates: Vec<Epoch>,
    /// The length of the session.
    #[schemars(range(min = 0.01, max = 720.0))]
    pub duration_h: f64,
    /// The time from one scan to the next. An antenna that cannot slew in time sits the scan out.
    #[schemars(range(min = 5.0, max = 86_400.0))]
    pub interval_s: f64,
    /// The length of a scan, over which the rate is averaged.
    #[schemars(range(min = 1.0, max = 3600.0))]
    pub scan_s: f64,
    /// Scans differ in length by up to this share of `scan_s`.
    #[schemars(range(min = 0.0, max = 0.9))]
    pub scan_spread: f64,
    /// The second antennas' time tags are up to this far from those of the first.
    #[schemars(range(min = 0.0, max = 3600.0))]
    pub stagger_s: f64,
    /// The share of the scans in which the second antennas observe.
    #[schemars(range(min = 0.0, max = 1.0))]
    pub paired_share: f64,
    /// A survey: stay within 15° of one source for this long; 0 to roam the sky.
    #[schemars(range(min = 0.0, max = 1440.0))]
    pub dwell_min: f64,
    /// The horizon.
    #[schemars(range(min = 3.0, max = 60.0))]
    pub min_elevation_deg: f64,
    /// No source is observed closer to the Sun.
    #[schemars(range(min = 1.0, max = 90.0))]
    pub min_sun_distance_deg: f64,
}

impl Default for SchedulePlan {
    fn default() -> Self {
        Self {
            session: None,
            start: Epoch::midnight(60_370),
            dates: Vec::new(),
            duration_h: 24.0,
            interval_s: 120.0,
            scan_s: 60.0,
            scan_spread: 0.0,
            stagger_s: 0.0,
            paired_share: 1.0,
            dwell_min: 0.0,
            min_elevation_deg: 7.0,
            min_sun_distance_deg: 15.0,
        }
    }
}

/// The noise.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct NoiseLevels {
    /// Add noise at all. Without it the formal errors stay as they are.
    pub enabled: bool,
    /// Take each observation's thermal noise from its SNR. `schedule.session` must be an SKD or VEX file with SEFDs and flux densities.
    pub from_snr: bool,
    /// The thermal noise, and formal error, of a delay.
    #[schemars(range(min = 0.001, max = 1e6))]
    pub delay_ps: f64,
    /// The same of a rate.
    #[schemars(range(min = 1e-6, max = 1e3))]
    pub rate_ps_per_s: f64,
    /// The Allan deviation of each clock at 50 minutes, half white and half a random walk of frequency.
    #[schemars(range(min = 0.0, max = 1e-10))]
    pub clock_allan: f64,
    /// The turbulence: the rms change of the zenith delay in one hour.
    #[schemars(range(min = 0.0, max = 1000.0))]
    pub turbulence_ps: f64,
    /// The wind that carries the turbulence past each site.
    #[schemars(range(min = 0.1, max = 100.0))]
    pub wind_m_per_s: f64,
}

impl Default for NoiseLevels {
    fn default() -> Self {
        Self {
            enabled: true,
            from_snr: false,
            delay_ps: 20.0,
            rate_ps_per_s: 0.04,
            clock_allan: 7e-15,
            turbulence_ps: 20.0,
            wind_m_per_s: 6.0,
        }
    }
}

/// The total phases. Their thermal noise follows from that of the group delays.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SimulatedPhases {
    /// Give the session phases.
    pub enabled: bool,
    /// The kind of receivers. Unset: those of `schedule.session`, or else broadband.
    pub receivers: Option<Receivers>,
    /// The frequency at which the phases are given. Unset: that of `schedule.session`, or else 6,000 MHz for broadband and 8,595.49 MHz for a narrow band.
    #[schemars(range(min = 100.0, max = 500_000.0))]
    pub frequency_mhz: Option<f64>,
    /// Each antenna adds a phase of its own.
    pub offsets: bool,
    /// How many jumps the antennas' phases make in all, each by up to half a cycle.
    #[schemars(range(min = 0, max = 1000))]
    pub jumps: usize,
    /// The scatter of an error in each observation's TEC, beyond the thermal one. It moves the phase and the group delay in opposite senses.
    #[schemars(range(min = 0.0, max = 100.0))]
    pub tec_error_tecu: f64,
}

impl Default for SimulatedPhases {
    fn default() -> Self {
        Self { enabled: true, receivers: None, frequency_mhz: None, offsets: true, jumps: 0, tec_error_tecu: 0.0 }
    }
}

/// A kind of receiver.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Receivers {
    /// Channels over more than an octave, as in VGOS. The fringe fit finds the TEC, and takes the feed rotation out.
    Broadband,
    /// One band in right circular polarisation, such as X band.
    Narrow,
}

/// How the truth differs from the a priori values that the session carries.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct InjectedErrors {
    /// The scatter of each source coordinate. The errors have no net rotation. Targets and their calibrators have none.
    #[schemars(range(min = 0.0, max = 10_000.0))]
    pub sources_mas: f64,
    /// ΔB, the same for all baselines.
    #[schemars(range(min = -1e-5, max = 1e-5))]
    pub delta_b: f64,
    /// ΔΩ, from mid-session.
    #[schemars(range(min = -1e-5, max = 1e-5))]
    pub delta_omega: f64,
    /// Constant errors of x pole and y pole.
    #[schemars(inner(range(min = -1e4, max = 1e4)))]
    pub pole_mas: [f64; 2],
    /// A constant error of UT1, as an angle: 15 mas are 1 ms.
    #[schemars(range(min = -1e5, max = 1e5))]
    pub ut1_mas: f64,
    /// The amplitude of an unmodelled wobble: diurnal in the pole, semidiurnal in UT1.
    #[schemars(range(min = 0.0, max = 1000.0))]
    pub subdaily_mas: f64,
    /// The scatter of the clocks' offsets.
    #[schemars(range(min = 0.0, max = 1000.0))]
    pub clock_offset_us: f64,
    /// The scatter of the clocks' rates.
    #[schemars(range(min = 0.0, max = 1000.0))]
    pub clock_rate_ps_per_s: f64,
    /// The mean wet zenith delay; each site has its own, within half of it.
    #[schemars(range(min = 0.0, max = 2000.0))]
    pub wet_delay_ps: f64,
}

impl Default for InjectedErrors {
    fn default() -> Self {
        Self {
            sources_mas: 5.0,
            delta_b: 1e-8,
            delta_omega: 5e-9,
            pole_mas: [0.0; 2],
            ut1_mas: 0.0,
            subdaily_mas: 0.0,
            clock_offset_us: 1.0,
            clock_rate_ps_per_s: 0.1,
            wet_delay_ps: 300.0,
        }
    }
}

/// Many realisations of the noise, each solved by each method.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct MonteCarlo {
    /// How many; 0 for none.
    #[schemars(range(min = 0, max = 100_000))]
    pub realisations: usize,
    /// The methods. Empty: all that the session supports.
    pub methods: Vec<Method>,
    /// Changes to the generated pipeline.toml, each as "section.key=value".
    pub set: Vec<String>,
    /// Pairs of sources whose arcs are tallied too.
    pub pairs: Vec<[String; 2]>,
}

impl Site {
    /// A site at a geodetic latitude, longitude and height.
    pub fn new(name: &str, latitude_deg: f64, longitude_deg: f64, height_m: f64) -> Self {
        Self { name: name.into(), latitude_deg, longitude_deg, height_m, single: false }
    }
}

impl GivenSource {
    /// A source at a position in the ICRS.
    pub fn new(name: &str, ra_deg: f64, dec_deg: f64) -> Self {
        Self { name: name.into(), ra_deg, dec_deg }
    }
}
