//! Simulated sessions: a network, a sky and a schedule, then errors and noise. docs/planning.md has the models.
//!
//! 1. Make a session without measurements (`blank_session`). Its scans are those of a real session or schedule
//!    (`real_schedule`), or are chosen at a fixed interval for invented antennas (`invented_scans`). For a parallax
//!    there is one such session on each of several dates (`dates`).
//! 2. Draw the true sources and Earth orientation, which differ from the a priori ones, and compute the delays that they
//!    give with the solver's own model (`truth`). A target moves by its parallax and proper motion (`targets`).
//! 3. For each *realisation*, add new clocks, turbulence and thermal noise to those delays (`measurements`), and
//!    give them `phases` in the schedule's `channels`.
//! 4. For a Monte Carlo run, solve many realisations, and compare the scatter of the estimates about the truth with
//!    their formal errors (`monte_carlo`, `tallies`).

mod blank_session;
mod channels;
pub(crate) mod checker;
mod clock;
mod dates;
mod idle;
mod invented_scans;
pub(crate) mod limits;
mod measurements;
mod monte_carlo;
mod phases;
pub(crate) mod random;
mod real_schedule;
mod settings;
mod station_noise;
mod tallies;
mod targets;
#[cfg(test)]
mod tests;
mod truth;
mod turbulence;

pub use crate::settings::scenario::{
    GivenSource, InjectedErrors, MonteCarlo, NetworkPlan, NoiseLevels, Receivers, Scenario, SchedulePlan,
    SimulatedPhases, Site, Sky,
};
pub(crate) use tallies::{Tally, TargetAndCalibrator, TargetTally, Trials};
pub(crate) use truth::TrueTarget;

use crate::base::error::{Error, Result};
use crate::base::messages::NoteKind;
use crate::base::records::SessionData;
use crate::base::records::observing::FringeFit;
use crate::base::table::{Columns, Table, positions};
use crate::base::units::{C_M_PER_S, MM_M, PS_S};
use crate::formats::files::input::Inputs;
use crate::formats::schedules::{SCHEDULE, Template};
use crate::formats::sessions::read_session_or_schedule;
use crate::formats::text::TextFile;
use crate::formats::text::toml_file::Document;
use crate::ingest::{Session, Setup, observation_columns};
use crate::model::Model;
use blank_session::BlankSession;
use channels::KnownChannels;
use measurements::TrueStation;
use phases::TruePhase;
use std::path::Path;
use std::sync::Arc;
use truth::{SourceErrors, Truth};

/// A scenario's schedule and true values. Any number of realisations of the noise can be drawn from it.
///
/// ```
/// use arcframe::simulate::{GivenSource, Scenario, Simulation, Site};
///
/// let mut scenario = Scenario::default();
/// scenario.network.sites.push(Site::new("MINE", 52.0, 5.0, 40.0));
/// scenario.sky.sources = (0..9).map(|n| GivenSource::new(&format!("S{n}"), 40.0 * f64::from(n), -20.0 + 10.0 * f64::from(n))).collect();
/// (scenario.schedule.interval_s, scenario.errors.sources_mas) = (600.0, 0.5);
/// let simulation = Simulation::new(&scenario)?;
/// let solution = simulation.session(0)?.edit()?.correct()?.solve(arcframe::Method::Classical)?;
/// let (found, true_deg) = (&solution.sources()[0], simulation.truth().floats("dec_deg")?[0]);
/// assert!((found.dec_deg - true_deg).abs() * 3.6e6 < 5.0 * found.dec_sigma_mas);
/// # Ok::<(), arcframe::Error>(())
/// ```
#[derive(Clone)]
pub struct Simulation {
    pub(crate) world: Arc<World>,
    /// Those of the second and later of `schedule.dates`.
    later_worlds: Vec<Arc<World>>,
}

/// All that the realisations of one simulated session have in common.
pub(crate) struct World {
    pub scenario: Scenario,
    setup: Setup,
    /// The session with its a priori values and no measurements.
    blank_session: SessionData,
    pub truth: Truth,
    /// The model at the true values.
    model: Model,
    /// `None` if the sessions have no phases.
    fringe_fit: Option<FringeFit>,
    pub inputs: Inputs,
}

impl Simulation {
    /// Prepares a simulation: invents or reads the scans, and draws the true values that a solution should recover. No
    /// noise is drawn yet.
    ///
    /// # Errors
    /// If a setting is out of range, if `schedule.session` cannot be read, or if the network can observe too little.
    pub fn new(scenario: &Scenario) -> Result<Self> {
        scenario.validate()?;
        scenario.astrometry.check()?;
        if let Some(path) = &scenario.schedule.session {
            return Self::of_file(scenario, path);
        }
        limits::require_possible(scenario)?;
        let sessions = dates::invented(scenario, blank_session::invented(scenario)?)?;
        // The only file read so far is the scenario's own, which `origin` lists.
        Self::of_blank_sessions(scenario, sessions, &KnownChannels::default(), &scenario.origin)
    }

    /// Prepares a simulation of the scans in the file `path`, which is a real session or an SKD or VEX schedule. This
    /// predicts the errors of a real network and schedule.
    ///
    /// The first reading of a schedule gives only its scans. So it is read a second time, for the antennas' limits and
    /// SEFDs. If that fails, the scans are still simulated, with a note that they are not checked. But if the thermal
    /// noise is to follow from the SEFDs, the failure is returned as `Err`.
    fn of_file(scenario: &Scenario, path: &Path) -> Result<Self> {
        // The list of files read, for the report. It starts with the scenario's own file.
        let mut inputs = scenario.origin.clone();
        let real = read_session_or_schedule(path, &mut inputs)?;
        let is_schedule = real.format == SCHEDULE;
        let mut channels = KnownChannels::of_session(&real);
        let mut session = blank_session::of_real(scenario, real);
        let mut timetable = None;
        if is_schedule {
            match TextFile::read(path, &mut Inputs::default()).and_then(Template::read) {
                Ok(whole_schedule) => {
                    channels = KnownChannels::of_schedule(&whole_schedule.timetable.resources.bands);
                    timetable = Some(whole_schedule.timetable);
                }
                Err(cause) if scenario.noise.from_snr => return Err(cause),
                Err(cause) => session.notes.push(NoteKind::ScheduleNotChecked.note().cause(cause)),
            }
        }
        let sessions = dates::replayed(scenario, BlankSession { data: session, timetable })?;
        Self::of_blank_sessions(scenario, sessions, &channels, &inputs)
    }

    /// A simulation of a schedule that is in memory, such as the planner's. `schedule.session` is not read.
    pub(crate) fn of_schedule(scenario: &Scenario, schedule: &Template) -> Result<Self> {
        let data = blank_session::of_real(scenario, schedule.observations()?);
        let sessions = dates::replayed(scenario, BlankSession { data, timetable: Some(schedule.timetable.clone()) })?;
        let channels = KnownChannels::of_schedule(&schedule.timetable.resources.bands);
        Self::of_blank_sessions(scenario, sessions, &channels, &Inputs::default())
    }

    /// Prepares everything that the noise realisations share, from one session for each date that has scans but no
    /// measurements. It sets up the solver, draws one true sky for all dates, and computes the true delays. `inputs`
    /// lists the files that have been read, for the report.
    fn of_blank_sessions(
        scenario: &Scenario,
        blank_sessions: Vec<BlankSession>,
        channels: &KnownChannels,
        inputs: &Inputs,
    ) -> Result<Self> {
        let fringe_fit = channels::fringe_fit(scenario, channels)?;
        let sessions: Vec<SessionData> =
            blank_sessions.into_iter().map(|session| completed(scenario, session)).collect::<Result<_>>()?;
        let mut config = scenario.config();
        config.astrometry = targets::told_to_solver(scenario, &sessions[0]);
        // The user's own changes to the solver's settings.
        for assignment in &scenario.monte_carlo.set {
            config.set(assignment)?;
        }
        let setup = Setup::new(&config)?;
        let inputs = inputs.clone().and(setup.inputs());
        let source_errors = SourceErrors::draw(scenario, &sessions);
        let mut worlds = Vec::new();
        for blank_session in sessions {
            let truth = Truth::new(scenario, &blank_session, &source_errors)?;
            let model = truth.model(&blank_session, &Scenario::model_options(), &scenario.site_options())?;
            let (scenario, setup, inputs) = (scenario.clone(), setup.clone(), inputs.clone());
            let fringe_fit = fringe_fit.clone();
            worlds.push(Arc::new(World { scenario, setup, blank_session, truth, model, fringe_fit, inputs }));
        }
        Ok(Self { world: worlds.remove(0), later_worlds: worlds })
    }

    /// One simulation for each of `schedule.dates`, in order of time, or this one alone if there are no dates. They
    /// share the true sky, and each has noise of its own. The other methods here give the first date's session.
    pub fn each_date(&self) -> Vec<Self> {
        let worlds = [&self.world].into_iter().chain(&self.later_worlds);
        worlds.map(|world| Self { world: Arc::clone(world), later_worlds: Vec::new() }).collect()
    }

    /// The solver's settings that suit the simulated sessions, with the changes of `monte_carlo.set`.
    pub fn setup(&self) -> &Setup {
        &self.world.setup
    }

    /// The session as it would be observed, with one realisation of clocks, troposphere and noise.
    ///
    /// # Errors
    /// If `monte_carlo.set` names an a priori file that does not cover the session.
    pub fn session(&self, realisation: u64) -> Result<Session> {
        self.session_with(self.setup(), realisation)
    }

    /// The session with one realisation of clocks, troposphere and noise, to be solved with the settings of `setup` in
    /// place of the simulation's own.
    ///
    /// # Errors
    /// If an a priori file of `setup` does not cover the session.
    pub fn session_with(&self, setup: &Setup, realisation: u64) -> Result<Session> {
        setup.ingest(&mut self.realise(realisation), Inputs::default())
    }

    /// The true positions of the sources, with the columns of `truth.csv`.
    pub fn truth(&self) -> Table {
        positions(|entry| entry).table(&self.world.truth.catalogue.entries)
    }

    /// The session's data with one realisation of clocks, troposphere and noise, as a file would hold them.
    pub(crate) fn realise(&self, realisation: u64) -> SessionData {
        let mut session = self.world.blank_session.clone();
        self.measure(&mut session, realisation);
        session
    }

    /// What is behind each phase of one realisation, with the columns of `truth_phases.csv`. The table has no rows if
    /// `phases.enabled` is off.
    ///
    /// A phase plus `ambiguity_cycles` is its frequency times `delay_s`, plus `antennas_cycles`, `feed_rotation_cycles`
    /// and the noise.
    pub fn true_phases(&self, realisation: u64) -> Table {
        let mut session = self.world.blank_session.clone();
        let truths = self.measure(&mut session, realisation);
        observation_columns(&session)
            .exact("delay_s", |&row: &usize| truths[row].delay_s)
            .fixed("ambiguity_cycles", 1.0, 0, |&row: &usize| truths[row].ambiguity_cycles)
            .fixed("antennas_cycles", 1.0, 6, |&row: &usize| truths[row].antennas_cycles)
            .fixed("feed_rotation_cycles", 1.0, 6, |&row: &usize| truths[row].feed_rotation_cycles)
            .table(0..truths.len())
    }

    /// The true clock and wet zenith delay of each station in each of its scans, in one realisation. The columns are
    /// `station`, `epoch_utc`, `clock_ps` and `zenith_wet_mm`. A solution gives only differences of these clocks.
    pub fn true_series(&self, realisation: u64) -> Table {
        let World { scenario, blank_session: session, model, .. } = &*self.world;
        let draw = random::draw_number(scenario, session, realisation);
        Columns::<TrueStation>::new()
            .text("station", |row| session.stations[row.station_scan.station].name.as_str())
            .plain("epoch_utc", |row| session.scans[row.station_scan.scan].epoch)
            .fixed("clock_ps", PS_S, 2, |row| row.clock_s)
            .fixed("zenith_wet_mm", MM_M / C_M_PER_S, 2, |row| row.wet_zenith_delay_s)
            .table(measurements::true_stations(scenario, session, model, draw))
    }

    /// Fills a copy of the blank `session` with one realisation, and returns what is behind each of its phases.
    fn measure(&self, session: &mut SessionData, realisation: u64) -> Vec<TruePhase> {
        let World { scenario, model, fringe_fit, .. } = &*self.world;
        let draw = random::draw_number(scenario, session, realisation);
        measurements::measure(scenario, session, model, fringe_fit.as_ref(), draw)
    }
}

/// Gives a session with scans all else that it needs before it is measured: its targets' positions, a priori weather
/// and Earth orientation, and its thermal errors if `noise.from_snr` is set. The rules that its schedule breaks are
/// noted.
fn completed(scenario: &Scenario, blank: BlankSession) -> Result<SessionData> {
    let BlankSession { data: mut session, timetable } = blank;
    limits::require_readable(&session)?;
    targets::find_in(&mut session, &scenario.astrometry.targets)?;
    if let Some(timetable) = &timetable {
        session.notes.extend(real_schedule::notes_on_violations(timetable));
    }
    if scenario.noise.from_snr {
        let Some(timetable) = &timetable else {
            return Err(Error::Usage("noise.from_snr needs an SKD or a VEX file in schedule.session".into()));
        };
        real_schedule::set_thermal_errors(&mut session, timetable);
    }
    blank_session::add_weather(&mut session);
    blank_session::add_earth_orientation(&mut session);
    Ok(session)
}

impl std::fmt::Debug for Simulation {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_tuple("Simulation").field(&self.world.scenario).finish()
    }
}
