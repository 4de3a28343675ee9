//! The `[editing]` section.

use crate::base::records::name_key;
use crate::base::time::Epoch;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Which observations are used, and where the clocks jump.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct EditingOptions {
    /// Honour the ambiguities, flags, clock breaks and reference clock that the file stores.
    pub use_stored: bool,
    /// Resolve the group-delay ambiguities for which no stored solution is in use.
    pub resolve_ambiguities: bool,
    /// Search for clock breaks. Unset: yes, unless an analyst's breaks are in use.
    pub find_clock_breaks: Option<bool>,
    /// Drop gross blunders and unusable stations and baselines. Unset: yes, unless an analyst's editing is in use or `outlier_sigma` is 0.
    pub screen: Option<bool>,
    /// A break that is found must be this many times its error.
    #[schemars(range(min = 3.0, max = 1000.0))]
    pub break_sigma: f64,
    /// A break that is found must be at least this large.
    #[schemars(range(min = 0.0, max = 1e9))]
    pub min_break_ps: f64,
    /// Observations below this elevation at either station are dropped.
    #[schemars(range(min = 0.0, max = 60.0))]
    pub min_elevation_deg: f64,
    /// A residual beyond this many of its own standard deviations is an outlier; 0 keeps all.
    #[schemars(range(min = 0.0, max = 1000.0))]
    pub outlier_sigma: f64,
    /// The station whose clock the others are measured against.
    pub reference_clock: Option<String>,
    /// Clock breaks to add, each `{ station = "YARRA12M", epoch = "2020-04-07T01:04:00" }`.
    pub clock_breaks: Vec<GivenBreak>,
    /// Stored or found breaks to leave out, each `{ station = "YARRA12M" }`, with an `epoch` for those within 15 minutes of it only.
    pub suppress_breaks: Vec<SuppressedBreak>,
    /// Stations to leave out.
    pub exclude_stations: Vec<String>,
    /// Sources to leave out, by the session's name or the IERS name.
    pub exclude_sources: Vec<String>,
    /// Baselines to leave out, each `{ station_1 = "WETTZELL", station_2 = "WETTZ13N" }`, in either order.
    pub exclude_baselines: Vec<GivenBaseline>,
    /// Times to leave out, each `{ from = "2020-04-07T01:00:00", to = "2020-04-07T02:00:00" }`, with a `station`, an `other_station` or a `source` for their observations only.
    pub exclude_spans: Vec<GivenSpan>,
    /// Stations whose cable calibration is not applied.
    pub ignore_cables: Vec<String>,
    /// Stations whose cable calibration is applied with the opposite sign.
    pub reverse_cables: Vec<String>,
    /// Clocks that get closer nodes and a weaker constraint, each `{ station = "KASHIM34", interval_min = 15 }`.
    pub loosen_clocks: Vec<LooseClock>,
    /// Stations whose wet delay and gradients get closer nodes and weaker constraints, as in a storm.
    pub loosen_tropospheres: Vec<String>,
    /// Where a station fits badly, try the four remedies above and keep what helps. Unset: as `screen`; over an analyst's editing, only a cable with the wrong sign is reversed.
    pub try_remedies: Option<bool>,
    /// Stations for which no remedy is tried.
    pub suppress_remedies: Vec<String>,
    /// Keep the stations, sources and results that the checks would withhold, as for `poor-fit`, to look for the cause.
    pub keep_bad_fits: bool,
}

impl Default for EditingOptions {
    fn default() -> Self {
        Self {
            use_stored: true,
            resolve_ambiguities: true,
            find_clock_breaks: None,
            screen: None,
            break_sigma: 6.0,
            min_break_ps: 150.0,
            min_elevation_deg: 3.0,
            outlier_sigma: 4.0,
            reference_clock: None,
            clock_breaks: Vec::new(),
            suppress_breaks: Vec::new(),
            exclude_stations: Vec::new(),
            exclude_sources: Vec::new(),
            exclude_baselines: Vec::new(),
            exclude_spans: Vec::new(),
            ignore_cables: Vec::new(),
            reverse_cables: Vec::new(),
            loosen_clocks: Vec::new(),
            loosen_tropospheres: Vec::new(),
            try_remedies: None,
            suppress_remedies: Vec::new(),
            keep_bad_fits: false,
        }
    }
}

impl EditingOptions {
    /// Whether `suppress_remedies` names this station.
    pub(crate) fn suppresses_remedies_of(&self, station: &str) -> bool {
        self.suppress_remedies.iter().any(|given| name_key(given) == name_key(station))
    }
}

/// A clock break that the user gives.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct GivenBreak {
    /// The station's name.
    pub station: String,
    /// The UTC date and time.
    #[schemars(with = "String")]
    pub epoch: Epoch,
}

/// Clock breaks that the user does not want.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SuppressedBreak {
    /// The station's name.
    pub station: String,
    /// The UTC date and time, within 15 minutes. Unset: every break of the station.
    #[schemars(with = "Option<String>")]
    pub epoch: Option<Epoch>,
}

/// A clock that wanders too fast for the nodes of the others.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct LooseClock {
    /// The station's name.
    pub station: String,
    /// The spacing of its nodes.
    #[schemars(range(min = 1.0, max = 14_400.0))]
    pub interval_min: f64,
}

impl LooseClock {
    /// The clock of a station, with nodes this far apart.
    pub fn new(station: impl Into<String>, interval_min: f64) -> Self {
        Self { station: station.into(), interval_min }
    }
}

/// A baseline that the user names.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct GivenBaseline {
    /// The name of one station.
    pub station_1: String,
    /// The name of the other.
    pub station_2: String,
}

/// A span of time that the user gives, with both its ends.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct GivenSpan {
    /// The first UTC date and time.
    #[schemars(with = "String")]
    pub from: Epoch,
    /// The last UTC date and time.
    #[schemars(with = "String")]
    pub to: Epoch,
    /// The station's name. Unset: all stations.
    pub station: Option<String>,
    /// A second station. Only the baseline between the two is then left out.
    pub other_station: Option<String>,
    /// The source's name. Unset: all sources.
    pub source: Option<String>,
}

impl GivenBreak {
    /// A break of a station's clock at an epoch.
    pub fn new(station: &str, epoch: Epoch) -> Self {
        Self { station: station.into(), epoch }
    }
}

impl SuppressedBreak {
    /// The breaks of a station near an epoch, or all of them.
    pub fn new(station: &str, epoch: Option<Epoch>) -> Self {
        Self { station: station.into(), epoch }
    }
}

impl GivenBaseline {
    /// The baseline between two stations.
    pub fn new(station_1: &str, station_2: &str) -> Self {
        Self { station_1: station_1.into(), station_2: station_2.into() }
    }
}

impl GivenSpan {
    /// A span of time at one station, or at all.
    pub fn new(from: Epoch, to: Epoch, station: Option<&str>) -> Self {
        Self { from, to, station: station.map(String::from), other_station: None, source: None }
    }
}
