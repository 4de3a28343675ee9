//! The records of a session: stations, sources, scans and observations. It knows no file format.

pub mod attribution;
pub mod bands;
pub mod builder;
pub mod catalogue;
mod editing;
mod names;
mod observation;
pub mod observing;
mod phases;
mod position_series;
mod residual_phases;
mod station;
mod target;
mod time_tags;

pub use editing::{CableUse, Editing, Resolution, Treatment};
pub use names::{NameSet, name_key};
pub use observation::{Band, CalcDelay, DURATIONS_S, Flag, Ionosphere, Observation, Polarisation, Weather};
pub use phases::{ConnectedPhases, Phase, PhaseDelay, PhaseJump, ResolvedPhases};
pub use position_series::{PositionSeries, SeriesPoint};
pub use residual_phases::ResidualPhases;
pub use station::{
    Identity, Motion, Mount, OceanLoading, OceanPoleTide, PositionError, Samples, StatedDetails, Station,
    StationTables, ThermalModel, Wave,
};
pub use target::{FIELD_RADIUS_RAD, TargetMotion, are_few_target_fields};
pub use time_tags::{TagKnowledge, TimeTags};

use crate::base::messages::{Note, Warning};
use crate::base::time::Epoch;
use crate::base::units::{Direction, HOUR_S, Vec3};
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

/// A shorter session is an Intensive, unless its simultaneous pairs tie a frame together.
const INTENSIVE_S: f64 = 3.0 * HOUR_S;

/// A radio source with its a priori position.
#[derive(Debug, Clone, PartialEq)]
pub struct Source {
    /// The name as the session gives it.
    pub name: String,
    /// The IERS designation (`0851+202` for `OJ287`), where a catalogue or name table gave it.
    pub iers_name: Option<String>,
    pub direction: Direction,
    /// A defining source of the a priori catalogue.
    pub defining: bool,
    /// The errors of α cos δ and δ in the catalogue that gave the position; `None` if none did, or if it has no errors.
    pub catalogue_sigma_rad: Option<[f64; 2]>,
    /// `None` unless `astrometry.targets` names it.
    pub target: Option<TargetMotion>,
}

impl Source {
    /// A source of which no catalogue has told anything yet.
    pub fn new(name: &str, direction: Direction) -> Self {
        Self { name: name.into(), iers_name: None, direction, defining: false, catalogue_sigma_rad: None, target: None }
    }

    /// Whether it has a position. It has none while its session gives only its name.
    pub fn is_placed(&self) -> bool {
        !self.direction.ra_rad.is_nan()
    }

    /// Whether it goes by a name, in the session or at the IERS.
    pub fn is_named(&self, name: &str) -> bool {
        [&self.name].into_iter().chain(&self.iers_name).any(|known| name_key(known) == name_key(name))
    }
}

/// One source at one epoch. Two sources seen together are two scans that overlap in time.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Scan {
    /// The arrival time at the first station of each baseline.
    pub epoch: Epoch,
    /// Index into [`SessionData::sources`].
    pub source: usize,
}

/// Earth orientation at one node of a table. Zonal tides are in; sub-daily terms are not.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct EopSample {
    pub mjd_utc: f64,
    pub x_pole_rad: f64,
    pub y_pole_rad: f64,
    pub ut1_minus_tai_s: f64,
    /// Celestial pole offsets dX and dY from IAU 2006/2000A; zero where the table has none.
    pub celestial_pole_rad: [f64; 2],
    pub errors: EopErrors,
}

/// What a table says of the accuracy of one of its rows. An error that it does not state is `None`.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct EopErrors {
    /// Of the x and the y pole.
    pub pole_rad: Option<[f64; 2]>,
    pub ut1_s: Option<f64>,
    /// Of dX and dY.
    pub celestial_pole_rad: Option<[f64; 2]>,
    /// The pole or UT1 is a prediction.
    pub predicted: bool,
}

/// A step in a station's clock.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct ClockBreak {
    /// Index into [`SessionData::stations`].
    pub station: usize,
    pub epoch: Epoch,
}

/// What an analyst decided about the session as a whole.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct StoredEditing {
    /// The file's format can record clock breaks and an analyst has edited it, so no break means none.
    pub breaks_known: bool,
    pub clock_breaks: Vec<ClockBreak>,
    /// Index into [`SessionData::stations`].
    pub reference_clock: Option<usize>,
}

/// How well our model agrees with the delays of CALC in a database.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct CalcAgreement {
    /// How many were compared.
    pub delays: usize,
    pub rms_s: f64,
}

/// Where a session's a priori values come from, in the words that exchange files use. Empty: from the session itself.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Provenance {
    /// The frames of the source positions, such as `ICRF3`.
    pub celestial: Vec<String>,
    /// The frames of the station positions.
    pub terrestrial: Vec<String>,
    /// The file of Earth orientation.
    pub eop: Vec<String>,
    /// The user wrote the session, so no file of `apriori.folder` replaces the values that it states.
    pub stated: bool,
    /// The user gave some sources by name alone, and left their positions to the a priori files.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub sources_by_name: bool,
    /// The same for stations.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub stations_by_name: bool,
}

impl Provenance {
    /// Whether the user has stated the positions of all sources, so that the folder's catalogue has no part in them.
    pub fn states_all_sources(&self) -> bool {
        self.stated && !self.sources_by_name
    }

    /// The same for the stations.
    pub fn states_all_stations(&self) -> bool {
        self.stated && !self.stations_by_name
    }

    /// Whether the user has stated the position of this station.
    pub fn states_station(&self, station: &Station) -> bool {
        self.states_all_stations() || (self.stated && station.has_stated_position())
    }

    /// Adds that of another session. If either states all its positions, the two together count as doing so.
    pub fn join(&mut self, other: &Self) {
        for name in &other.celestial {
            add_once(&mut self.celestial, name);
        }
        for name in &other.terrestrial {
            add_once(&mut self.terrestrial, name);
        }
        for name in &other.eop {
            add_once(&mut self.eop, name);
        }
        let one_states_all_sources = self.states_all_sources() || other.states_all_sources();
        let one_states_all_stations = self.states_all_stations() || other.states_all_stations();
        self.stated |= other.stated;
        self.sources_by_name = self.stated && !one_states_all_sources;
        self.stations_by_name = self.stated && !one_states_all_stations;
    }
}

/// Appends a name that a list lacks.
pub fn add_once(names: &mut Vec<String>, name: &str) {
    if !names.iter().any(|known| known == name) {
        names.push(name.into());
    }
}

/// A name in a user's observations that is in no table of stations or sources. An a priori file must know it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct UnlistedName {
    pub name: String,
    /// Where it first stands, such as `line 22`.
    pub place: String,
}

/// Everything one file says about one session.
///
/// Scans are in order of time. Observations keep the order of the file. Every station and source
/// is observed at least once, and every index is in range.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct SessionData {
    pub name: String,
    /// The IVS's code, such as `R1941`, where the file has it.
    pub code: Option<String>,
    /// The file or folder it came from, for messages.
    pub path: PathBuf,
    /// The format's name, for people: `vgosDB`, `VDA`, `NGS`, `CSV`.
    pub format: String,
    pub stations: Vec<Station>,
    pub sources: Vec<Source>,
    pub scans: Vec<Scan>,
    pub observations: Vec<Observation>,
    /// The session's own table of Earth orientation; empty if it has none.
    pub eop: Vec<EopSample>,
    pub provenance: Provenance,
    pub unlisted_names: Vec<UnlistedName>,
    pub time_tags: TagKnowledge,
    pub stored: StoredEditing,
    /// The primary band's delays need no ionosphere: VGOS, or corrected by whoever wrote the file.
    pub ionosphere_free: bool,
    /// The channels of a broadband fringe fit, in ascending order; empty if the file has none, or is not broadband.
    pub broadband_channels_hz: Vec<f64>,
    /// What was missing, skipped or replaced, with counts.
    pub notes: Vec<Note>,
    /// `None` unless the file holds CALC's delays and the model has been checked against them.
    pub calc_agreement: Option<CalcAgreement>,
    /// What that check found, and the checks of the file and of the a priori values.
    pub warnings: Vec<Warning>,
}

impl SessionData {
    pub fn epoch_of(&self, observation: &Observation) -> Epoch {
        self.scans[observation.scan].epoch
    }

    pub fn source_of(&self, observation: &Observation) -> usize {
        self.scans[observation.scan].source
    }

    /// The polarisation of an observation's phases. Unless it is stated, delays that are free of the ionosphere count as
    /// those of VGOS, and others as those of S/X.
    pub fn polarisation_of(&self, observation: &Observation) -> Polarisation {
        let usual = if self.ionosphere_free { Polarisation::StokesI } else { Polarisation::Right };
        observation.polarisation.unwrap_or(usual)
    }

    /// The factor with which the feed rotation of right circular polarisation is in an observation's phases.
    pub fn feed_rotation_sign(&self, observation: &Observation) -> f64 {
        match self.polarisation_of(observation) {
            Polarisation::Right => 1.0,
            Polarisation::Left => -1.0,
            Polarisation::StokesI => 0.0,
        }
    }

    /// The index of the source that goes by a name, in the session or at the IERS.
    pub fn source_named(&self, name: &str) -> Option<usize> {
        self.sources.iter().position(|source| source.is_named(name))
    }

    /// The mean epoch of a source's observations, to the second; `None` if it has none.
    pub fn mean_epoch_of_source(&self, source: usize) -> Option<Epoch> {
        self.mean_epoch_of_sources(&[source])
    }

    /// The mean epoch of the observations of some sources, to the second; `None` if they have none.
    pub(crate) fn mean_epoch_of_sources(&self, sources: &[usize]) -> Option<Epoch> {
        let midnight = Epoch::midnight(self.scans.first()?.epoch.mjd_utc() as i32);
        let wanted = self.observations.iter().filter(|observation| sources.contains(&self.source_of(observation)));
        let times_s: Vec<f64> = wanted.map(|observation| self.epoch_of(observation).seconds_since(midnight)).collect();
        if times_s.is_empty() {
            return None;
        }
        Some(midnight.after((times_s.iter().sum::<f64>() / times_s.len() as f64).round()))
    }

    /// The a priori vector from one station's reference point to another's.
    pub fn baseline_itrs_m(&self, [first, second]: [usize; 2]) -> Vec3 {
        self.stations[second].reference_point_itrs_m() - self.stations[first].reference_point_itrs_m()
    }

    /// The epoch halfway through; `None` without scans.
    pub fn middle(&self) -> Option<Epoch> {
        self.span().map(|(start, end)| Epoch::middle([start, end]))
    }

    /// Whether it is as short as an Intensive. A session of a few fields around its targets never counts as one, since
    /// it is made for their positions and not for UT1.
    pub fn is_intensive_length(&self) -> bool {
        self.span().is_none_or(|(start, end)| end.seconds_since(start) < INTENSIVE_S)
            && !are_few_target_fields(self.sources.iter())
    }

    /// The first and the last epoch; `None` without scans.
    pub fn span(&self) -> Option<(Epoch, Epoch)> {
        Some((self.scans.first()?.epoch, self.scans.last()?.epoch))
    }
}

/// A baseline's two ends in ascending order.
pub fn unordered([first, second]: [usize; 2]) -> [usize; 2] {
    [first.min(second), first.max(second)]
}

/// The signs with which the two ends enter a delay.
pub const END_SIGNS: [f64; 2] = [-1.0, 1.0];
