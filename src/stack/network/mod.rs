//! The terrestrial frame of a stack: station positions and velocities, adjusted together with the sources, and each
//! session's Earth orientation in that frame. docs/global-solutions.md has the rules as a user sees them.
//!
//! A *global* station has one position and one velocity for all sessions of a *segment*, which is its time between two
//! discontinuities. A *local* station has a position of its own in each session, and is eliminated from its equations.
//! A *site* is a group of co-located antennas. An *occupation* is one station in one session.
//!
//! 1. Reduce each session's normal equations to its stations alone (`session_stations`).
//! 2. Choose the global stations (`global_stations`), cut them into `segments`, and decide which `velocities` to
//!    estimate. That gives the unknowns (`model`, `layout`).
//! 3. Solve for the stations alone, and test for outlying sessions and unlisted discontinuities by Baarda's data
//!    snooping (`screening`). Go back to step 2 until the test finds nothing.
//! 4. Choose the stations that carry the `datum`: no net translation and rotation, of positions and of velocities.
//! 5. Eliminate each session's local unknowns (`elimination`). The stack sums these equations, and solves them for the
//!    sources and the stations at once.
//! 6. Substitute that solution back into each session, for its Earth orientation and its own station positions
//!    (`back_substitution`, `series`).
//! 7. Add to the formal errors the `noise` that the stations' series show and the `datum_error`, and gather the results
//!    (`frame`, `baselines`, `helmert`, `gaps`, `tables`).
//!
//! [`Network::plan`] does steps 2 to 4.

mod back_substitution;
mod baselines;
mod datum;
mod datum_error;
mod elimination;
pub mod frame;
pub mod gaps;
mod global_stations;
mod helmert;
mod layout;
mod model;
mod noise;
mod occupations;
mod screening;
pub mod segments;
pub mod series;
mod session_stations;
pub mod tables;
mod velocities;

pub use back_substitution::{FrameEop, SessionInFrame, SessionNormals};
pub use model::AprioriAxisOffset;
pub use model::{StationModel, undetermined};
pub use noise::StationWeights;
pub use occupations::Occupation;
pub use series::SessionNetwork;
pub use session_stations::SessionStations;

use crate::base::messages::{Note, NoteKind, Subject, Unsolved, Warning};
use crate::base::records::name_key;
use crate::base::time::Epoch;
use crate::base::units::MM_PER_M;
use crate::formats::results::neq::{StationEquations, Tie};
use crate::math::lsq::{Condition, DenseNormals, Substitution};
use crate::math::statistics::median;
use crate::settings::Config;
use datum::FrameDatum;
use model::AddedDiscontinuities;
use screening::Screened;
use segments::Discontinuity;
use session_stations::{TiedStations, tied_stations};
use std::collections::{BTreeMap, BTreeSet};

/// The global stations of a stack: their unknowns, their datum, and the stations of each session.
pub struct Network {
    pub model: StationModel,
    datum: FrameDatum,
    /// The stations of each session. The list is empty for a session that contributes only to the sources.
    sessions: Vec<Vec<Occupation>>,
    /// For each local tie (a surveyed vector between two co-located antennas), the number of sessions that use it.
    tie_counts: BTreeMap<TiedStations, usize>,
    pub warnings: Vec<Warning>,
}

impl Network {
    /// Prepares the estimation of global stations, which have one position and velocity for all sessions. This must be
    /// done before the sessions' normal equations are added up, because it decides which station unknowns exist. In the
    /// global solution those follow the sources' unknowns, from the index `first_unknown` on.
    ///
    /// Returns `None` if the global stations stand at fewer than two sites (co-located antennas count as one site).
    /// Returns `Err` if the sessions leave a station undetermined, or if the user has named too few datum stations.
    pub fn plan(
        sessions: Vec<SessionStations>,
        first_unknown: usize,
        config: &Config,
    ) -> Result<Option<Self>, Unsolved> {
        let tie_counts = count_sessions_of_ties(&sessions);
        let mut stations_by_session = Vec::new();
        let mut normals_by_session = Vec::new();
        for session in sessions {
            stations_by_session.push(session.occupations);
            normals_by_session.push(session.normals);
        }
        // The positions refer to the epoch that the user sets, or else to that of the median session.
        let reference_epoch = config.global.epoch.unwrap_or(median_epoch(&stations_by_session));
        let discontinuities = configured_discontinuities(config);
        // The screening tests each station's positions for outliers and jumps. It then chooses the station unknowns
        // (`model`) and their datum.
        let screened =
            screening::screen(&mut stations_by_session, &normals_by_session, discontinuities, reference_epoch, config)?;
        let Some(Screened { model, datum, mut warnings }) = screened else { return Ok(None) };
        warnings.extend(datum.outdated_positions_warning(&model));
        Ok(Some(Self {
            model: model.numbered_from(first_unknown),
            datum,
            sessions: stations_by_session,
            tie_counts,
            warnings,
        }))
    }

    /// Returns the no-net-translation and no-net-rotation conditions on the station unknowns. They remove the stations'
    /// rank defect from the global normal equations.
    pub fn conditions(&self) -> Vec<Condition> {
        self.datum.conditions(&self.model)
    }

    /// The stations of the session with this index. There are none if it adds to the sources alone.
    pub fn occupations(&self, session: usize) -> &[Occupation] {
        &self.sessions[session]
    }

    /// Reduces one session's `normals` to the global unknowns (those that all sessions share), so that they can be
    /// added to the global normal equations. The local unknowns (those of this session alone, such as its Earth
    /// orientation) are eliminated. Returns `None` if that elimination is singular.
    ///
    /// Each remaining row is returned with its substitution: the formula that gives the row's unknown in terms of the
    /// global unknowns. The first rows of `normals` are the stations and Earth orientation, as listed in `equations`.
    /// The last rows are the sources, whose formulas the caller supplies in `source_substitutions`.
    pub fn global_equations(
        &self,
        session: usize,
        equations: &StationEquations,
        mut normals: DenseNormals,
        source_substitutions: &[Substitution],
    ) -> Option<(DenseNormals, Vec<Substitution>)> {
        // A global row has `Some` substitution, and a local row has `None`.
        let mut substitutions = self.model.session_substitutions(&self.sessions[session], equations);
        substitutions.extend(source_substitutions.iter().cloned().map(Some));
        // A tie (the known vector between two co-located antennas) is one measurement, but every session has it at full
        // weight. Between global stations these copies would add up, so the weight is divided among the sessions.
        for tie in &equations.ties {
            let joins_global_stations = tie.unknowns.iter().all(|&row| substitutions[row].is_some());
            if joins_global_stations {
                self.divide_tie_weight(tie, equations, &mut normals);
            }
        }
        let global_or_local = elimination::scopes(equations, &substitutions);
        let reduced = elimination::eliminate_local(normals, &global_or_local)?;
        let substitutions_of_global_rows = substitutions.into_iter().flatten().collect();
        Some((reduced, substitutions_of_global_rows))
    }

    /// Reduces the weight of a local tie in one session's `normals` to 1/n, where n sessions use that tie. A tie is a
    /// single measurement, so it must count only once when the n sessions are added up.
    ///
    /// A `Tie` covers one coordinate of two co-located antennas. It says that their a priori difference is right, so
    /// that both have the same offset from their a priori values. The `normals` already contain this observation with
    /// the weight 1/σ². It is therefore added again, with the negative weight (1/n − 1)/σ².
    fn divide_tie_weight(&self, tie: &Tie, equations: &StationEquations, normals: &mut DenseNormals) {
        let count = tied_stations(equations, tie).and_then(|stations| self.tie_counts.get(&stations));
        let sessions = count.copied().unwrap_or(1) as f64;
        let [first, second] = tie.unknowns;
        // `offset` is the session's estimate minus the a priori value, and the unknown x is a correction to that
        // estimate. The tie offset₁ + x₁ = offset₂ + x₂ thus gives the observation x₂ − x₁ = offset₁ − offset₂.
        let observed_m = equations.unknowns[first].offset - equations.unknowns[second].offset;
        let weight = (sessions.recip() - 1.0) / tie.sigma_m.powi(2);
        normals.add_observation(&[(first, -1.0), (second, 1.0)], observed_m, weight);
    }

    /// Collects the notes about stations for the report, so that the user learns of every station that was treated
    /// specially, and of station settings that had no effect.
    pub fn notes(&self, session_names: &[String], config: &Config) -> Vec<Note> {
        // Three kinds of station: those without a position common to their sessions, those without an estimated
        // velocity, and those without an a priori velocity.
        let mut notes = self.model.notes();
        // The stations whose position in some session was rejected.
        notes.extend(self.note_on_outliers(session_names));
        // The stations that the user names for the datum or for a discontinuity, but that the frame lacks.
        notes.extend(self.note_on_ignored_settings(config));
        notes
    }

    /// Makes the note that tells the user which station positions of single sessions were rejected as outliers, and so
    /// do not contribute to the frame. Returns `None` if there are none.
    ///
    /// Each entry has the station, the session, and the distance in mm from the position that the station's other
    /// sessions give.
    fn note_on_outliers(&self, session_names: &[String]) -> Option<Note> {
        let mut entries = Vec::new();
        // The sessions are stored latest first, and the note lists them in order of time.
        for (stations, session_name) in self.sessions.iter().zip(session_names).rev() {
            for station in stations {
                if let Some(distance_m) = station.outlier_m {
                    // A `Subject` is one entry of a note. It has room for one `other` name, here the session's.
                    let mut entry = Subject::new(&station.name, &[distance_m * MM_PER_M]);
                    entry.other = Some(session_name.clone());
                    entries.push(entry);
                }
            }
        }
        NoteKind::OutlyingStations.listing(entries)
    }

    /// Makes the note that tells the user which station settings have no effect.
    ///
    /// `global.discontinuities` and `global.datum_stations` apply only to global stations, which have one position for
    /// many sessions. The note lists the stations that these settings name but that are not global. Returns `None` if
    /// there are none.
    fn note_on_ignored_settings(&self, config: &Config) -> Option<Note> {
        let global: BTreeSet<String> = self.model.segments.iter().map(|segment| name_key(&segment.name)).collect();
        let with_discontinuity = config.global.discontinuities.iter().map(|discontinuity| &discontinuity.station);
        let named = with_discontinuity.chain(&config.global.datum_stations);
        let not_global: BTreeSet<&String> = named.filter(|name| !global.contains(&name_key(name))).collect();
        NoteKind::NamedStationsNotGlobal.naming(not_global)
    }
}

/// Counts the sessions that use each local tie (the known vector between two co-located antennas). A tie is a single
/// measurement, so its weight is later divided among those sessions.
fn count_sessions_of_ties(sessions: &[SessionStations]) -> BTreeMap<TiedStations, usize> {
    let mut tie_counts = BTreeMap::new();
    for session in sessions {
        for tie in &session.ties {
            *tie_counts.entry(tie.clone()).or_default() += 1;
        }
    }
    tie_counts
}

/// Groups by station the discontinuities that the user gives in `global.discontinuities`. Each station's position
/// series is later cut at these epochs, as it is at the discontinuities of the a priori catalogue.
fn configured_discontinuities(config: &Config) -> AddedDiscontinuities {
    let mut by_station = AddedDiscontinuities::new();
    for given in &config.global.discontinuities {
        let discontinuity = Discontinuity { mjd: given.epoch.mjd_utc(), changes_velocity: given.velocity };
        by_station.entry(name_key(&given.station)).or_default().push(discontinuity);
    }
    by_station
}

/// Returns the default reference epoch of the station positions: the midnight before the median session. An epoch near
/// the middle of the data is chosen because the error of a velocity adds least to the error of a position there.
fn median_epoch(sessions: &[Vec<Occupation>]) -> Epoch {
    let mjds = sessions.iter().filter_map(|occupations| Some(occupations.first()?.mjd));
    Epoch::midnight(median(mjds).unwrap_or_default() as i32)
}
