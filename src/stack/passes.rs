//! One method's global solution, in passes over the sessions. Each pass loads them anew, so that thousands of sessions
//! need no more memory than a few.
//!
//! 1. The first pass finds the sources.
//! 2. The second reads each session's own positions of its sources and stations. They give the sources' histories and
//!    the stations' model.
//! 3. The third adds up the normal equations, which are then solved.
//! 4. With global stations, a fourth takes that solution back to each session.

use super::adjustment::{self, Adjustment};
use super::covariance::{self, StackCovariance};
use super::history::Histories;
use super::history::positions::SessionPosition;
use super::member::Member;
use super::method_sessions::{LoadedSession, MethodSessions};
use super::network::{Network, SessionStations};
use super::sinex_normals::{self, FitStatistics};
use super::solution::GlobalSolution;
use super::stack_sources::{SourceCollector, StackSources};
use super::summed_normals::{SessionTotals, SummedNormals};
use super::targets::Followed;
use super::terrestrial_pass::TerrestrialPass;
use crate::base::error::Result;
use crate::base::messages::{Note, NoteKind, Unsolved};
use crate::base::method::Method;
use crate::base::records::NameSet;
use crate::base::records::catalogue::Entry;
use crate::ingest::Setup;
use crate::math::lsq::{DenseNormals, DenseSolution};
use crate::parameters::datum::SkyDatum;
use crate::solve::Outcome;

/// A frame of up to this many sources keeps its full covariance matrix for comparisons with a catalogue. A choice: the
/// matrix grows with the square of the number, and in a larger frame the sources share little but the datum.
const MAX_CORRELATED_SOURCES: usize = 1000;

/// The work of stacking sessions by one method.
pub struct GlobalSolver<'a> {
    setup: &'a Setup,
    sessions: MethodSessions<'a>,
}

/// The global solution by one method, and which sessions are in it.
pub struct StackedMethod {
    pub solution: GlobalSolution,
    /// For each session that has equations of the method, whether it shares enough sources to be in the solution.
    pub sessions_are_stacked: Vec<bool>,
}

/// The results of one session taken alone, from which the global solution is planned.
struct SingleSessionResult {
    /// Its source positions. `None` if it does not determine them, or shares too few sources to be stacked.
    positions: Option<Vec<SessionPosition>>,
    /// Its equations in its stations; `None` if it has none, or if they are not wanted.
    stations: Option<SessionStations>,
}

/// The summed normal equations without constraints, and the statistics of their solution, as a SINEX file needs them.
struct SinexInput {
    normals: DenseNormals,
    fit: FitStatistics,
}

impl<'a> GlobalSolver<'a> {
    /// Prepares to stack those of the `members` that have equations of `method`. The latest must come first. The
    /// `followed` targets stay out of the frame.
    pub fn new(setup: &'a Setup, method: Method, members: &'a [Member], followed: &'a Followed) -> Self {
        Self { setup, sessions: MethodSessions::new(method, members).without_targets(followed) }
    }

    /// Computes the global solution from the sessions' normal equations, for one method of analysis (such as
    /// `classical`, the fit to the delays).
    ///
    /// The result also says which sessions are stacked (included in the solution). A session is left out if it shares
    /// too few sources with the others. Returns `Err` if the sessions do not determine a frame, or if a file cannot be
    /// read.
    pub fn solve(&self) -> Outcome<StackedMethod> {
        // 1. Match the same source across sessions, to give it one set of unknowns.
        let mut stack_sources = self.find_sources()?;
        // 2. Read each session's own source positions, and fit each source's history (its time series). A source that
        // scatters more will get less weight.
        let session_results =
            self.sessions.map_in_parallel(|session| self.read_single_session(session, &stack_sources))?;
        let notes_on_sessions = self.notes_on_sessions(&session_results, &stack_sources);
        // If a terrestrial frame is wanted, this also chooses the station unknowns, which `network` then describes.
        let network = self.fit_histories_and_plan_network(session_results, &mut stack_sources)?;
        // 3. Add up the weighted normal equations, and solve them.
        let summed = self.add_up(&mut stack_sources, network.as_ref())?;
        let mut solution = self.adjust(summed, &stack_sources, network.as_ref())?;

        let sessions_are_stacked = stack_sources.sessions_are_stacked();
        // 4. Keep the time series for output, as offsets from the newly estimated source positions.
        solution.histories = stack_sources.histories;
        solution.histories.refer_to(&solution.sources);
        // 5. Collect the notes for the user.
        let mut notes = Vec::new();
        notes.extend(NoteKind::NamesClash.naming(&stack_sources.clashes));
        notes.extend(solution.histories.notes(&solution.sources, &solution.session_names));
        notes.extend(notes_on_sessions);
        // This note says that the errors were enlarged for source offsets that persist from session to session.
        notes.extend(self.note_on_correlated_wander(&solution.histories));
        if let (Some(network), Some(frame)) = (network, &solution.terrestrial) {
            notes.extend(network.notes(&solution.session_names, self.setup.config()));
            notes.extend(frame.notes());
            solution.warnings.extend(network.warnings);
        }
        solution.notes = notes;
        Ok(StackedMethod { solution, sessions_are_stacked })
    }

    /// Whether this stack is to estimate global stations. The methods that form arcs on single baselines cannot.
    fn wants_stations(&self) -> bool {
        self.setup.config().global.stations && !self.sessions.method.uses_single_baseline_arcs()
    }

    /// Whether the sources' errors are to allow for position offsets that are correlated between sessions. That needs
    /// the setting `histories.correlated_errors`, and more than one session.
    fn allows_for_correlated_wander(&self) -> bool {
        self.setup.config().histories.correlated_errors && self.sessions.with_equations.len() > 1
    }

    /// Reads all sessions, and lists the sources whose positions the global solution will estimate. A source that
    /// several sessions observed is listed once, with one a priori position. That position comes from the a priori
    /// source catalogue, or else from a session.
    ///
    /// Returns `Err` in these cases:
    /// - No session has normal equations.
    /// - The catalogue's row for an observed source cannot be read.
    /// - The settings name a datum source that is neither observed nor in the a priori files.
    /// - There are so many sources that their normal matrix would not fit in memory.
    fn find_sources(&self) -> Outcome<StackSources> {
        if self.sessions.with_equations.is_empty() {
            return Err(Unsolved::NoEquations.into());
        }
        let mut collector = SourceCollector::default();
        self.sessions.for_each_in_order(|session| collector.add(session.equations, self.setup.config()))?;

        let apriori = self.setup.apriori();
        // `provenance` records whether the user supplied source positions with the sessions. If so, a catalogue is used
        // only if the settings name one.
        let provenance = self.sessions.provenance();
        let observed_names = NameSet::new(collector.sources().iter().flat_map(Entry::names));
        apriori.refuse_bad_sources(&provenance, &observed_names)?;
        self.setup.refuse_unknown_sources(collector.sources(), &provenance)?;
        // This step assigns the a priori positions, and checks the number of sources.
        Ok(collector.into_stack_sources(apriori.catalogue(&provenance))?)
    }

    /// Extracts from one session what is needed to plan the global solution.
    ///
    /// The session's source positions go into each source's time series, from which the source's weight follows. If a
    /// terrestrial frame is wanted, the session's normal equations of station positions are extracted too. They help to
    /// decide which stations get a position and a velocity, and where a station has a discontinuity.
    ///
    /// Both parts are `None` for a session that shares too few sources with the others to be stacked.
    fn read_single_session(&self, session: LoadedSession, stack_sources: &StackSources) -> Result<SingleSessionResult> {
        if !stack_sources.is_stacked(session.index) {
            return Ok(SingleSessionResult { positions: None, stations: None });
        }
        let stations = if self.wants_stations() {
            SessionStations::of(session.stored, self.sessions.method, session.mjd, self.setup)?
        } else {
            None
        };
        Ok(SingleSessionResult { positions: stack_sources.positions(session), stations })
    }

    /// Builds the notes that tell the user which stacked sessions (those in the global solution) contribute less than
    /// the others.
    ///
    /// One note names the sessions that give no positions to the sources' time series. If a terrestrial frame is
    /// wanted, two more name the sessions that do not contribute to it: those whose file has an old format that cannot
    /// store stations, and those that have no station equations for another reason.
    fn notes_on_sessions(&self, session_results: &[SingleSessionResult], stack_sources: &StackSources) -> Vec<Note> {
        let (mut without_positions, mut in_old_format, mut without_stations) = (Vec::new(), Vec::new(), Vec::new());
        for (index, (session, result)) in self.sessions.with_equations.iter().zip(session_results).enumerate() {
            if !stack_sources.is_stacked(index) {
                continue;
            }
            if result.positions.is_none() {
                without_positions.push(&session.name);
            }
            if !session.can_store_stations() {
                in_old_format.push(&session.name);
            } else if result.stations.is_none() {
                without_stations.push(&session.name);
            }
        }
        let mut notes = Vec::new();
        notes.extend(NoteKind::SessionsWithoutSeries.naming(without_positions));
        if self.wants_stations() {
            notes.extend(NoteKind::SourcesOnlyFiles.naming(in_old_format));
            notes.extend(NoteKind::SessionsWithoutStations.naming(without_stations));
        }
        notes
    }

    /// Uses the single-session results to prepare the global adjustment.
    ///
    /// It fits a mean, a motion, jumps and a scatter to each source's history (its time series of positions), and
    /// stores the fits in `stack_sources`. A source with more scatter later gets less weight.
    ///
    /// It then chooses the station unknowns of the terrestrial frame and their datum, and returns them as the
    /// `Network`. Returns `None` if no terrestrial frame is wanted, or if too few stations qualify.
    fn fit_histories_and_plan_network(
        &self,
        session_results: Vec<SingleSessionResult>,
        stack_sources: &mut StackSources,
    ) -> Outcome<Option<Network>> {
        let config = self.setup.config();
        let (mut positions, mut stations) = (Vec::new(), Vec::new());
        for result in session_results {
            // A session without results gets empty entries, so that both lists stay indexed by session.
            positions.push(result.positions.unwrap_or_default());
            stations.push(result.stations.unwrap_or_default());
        }
        stack_sources.fit_histories(&positions, config);
        if !self.wants_stations() {
            return Ok(None);
        }
        // In the global normal equations, the stations follow the sources.
        let first_station_unknown = stack_sources.layout().size();
        Ok(Network::plan(stations, first_station_unknown, config)?)
    }

    /// Adds up the sessions' normal equations into those of the global solution. It also counts each source's sessions
    /// and observations in `stack_sources`, for the output catalogue. `network` describes the station unknowns, if
    /// there are any.
    ///
    /// A session that shares too few sources with the others is not stacked, because its rotation would be
    /// undetermined.
    fn add_up(&self, stack_sources: &mut StackSources, network: Option<&Network>) -> Result<SummedNormals> {
        let mut summed = SummedNormals::new(stack_sources, network);
        self.sessions.for_each_in_order(|session| {
            if stack_sources.is_stacked(session.index) {
                summed.add(session, stack_sources, network, self.setup.config());
                stack_sources.count_observations(session);
            }
        })?;
        Ok(summed)
    }

    /// Solves the summed normal equations of all sessions, and returns the global solution. The caller adds the
    /// sources' time series and the notes.
    ///
    /// The solution always has the source positions and the statistics of the fit. It has a terrestrial frame if there
    /// is a `network`, which describes the station unknowns. It has the normal equations and the full covariance matrix
    /// only if the sources are few enough, because those matrices grow with the square of their number.
    fn adjust(
        &self,
        summed: SummedNormals,
        stack_sources: &StackSources,
        network: Option<&Network>,
    ) -> Outcome<GlobalSolution> {
        let config = self.setup.config();
        let SummedNormals { normals, totals } = summed;
        // SINEX needs the normal equations without constraints, so they are copied before the adjustment adds any.
        let normals_for_sinex =
            if stack_sources.entries.len() <= config.output.sinex_max_sources { Some(normals.clone()) } else { None };
        let adjustment = Adjustment::new(normals, stack_sources, network, config)?;
        // A trial solution shows which sources are fit to carry the datum. The equations are then solved in that datum.
        let datum = adjustment.final_datum(config)?;
        let estimates = adjustment.solve(&datum);
        let fit = FitStatistics {
            chi_squared: adjustment.chi_squared(&estimates),
            freedom: totals.freedom - adjustment.free_unknowns as f64,
            // SINEX also counts the unknowns that each session eliminated, such as its clocks.
            eliminated: totals.eliminated,
        };
        let covariance = self.covariance_of(&estimates, stack_sources);
        let mut solution = self.celestial_solution(stack_sources, &covariance, datum, &totals, fit);
        if let Some(network) = network {
            // Back-substitution gives each session's station positions and Earth orientation from the global estimates.
            let (setup, sessions, sources) = (self.setup, &self.sessions, &solution.sources);
            let pass = TerrestrialPass { setup, sessions, stack_sources, network, estimates: &estimates, sources };
            solution.terrestrial = Some(pass.frame()?);
        }
        let for_sinex = normals_for_sinex.map(|normals| SinexInput { normals, fit });
        attach_matrices(&mut solution, &covariance, stack_sources, network, for_sinex);
        Ok(solution)
    }

    /// Builds the covariance from which all reported source errors are taken.
    ///
    /// It is the formal covariance of the `estimates`, plus an added variance for each source coordinate. The addition
    /// allows for wander (position scatter beyond the formal errors) that is correlated between sessions, and so does
    /// not average down. It is zero if the settings turn it off, or if there is only one session.
    fn covariance_of<'s>(&self, estimates: &'s DenseSolution<'s>, stack_sources: &StackSources) -> StackCovariance<'s> {
        let layout = stack_sources.layout();
        let added_to_sources_rad2 = if self.allows_for_correlated_wander() {
            stack_sources.added_variances_rad2(self.setup.config())
        } else {
            vec![0.0; layout.size()]
        };
        StackCovariance { solution: estimates, layout, added_to_sources_rad2 }
    }

    /// Assembles the part of the result that every global solution has: the source positions, the arcs (angular
    /// separations) of the source pairs that the settings name, the datum and the statistics.
    ///
    /// `totals` has the counts and residuals of the single sessions, summed. `fit` has the χ² of the global adjustment.
    /// The fields for stations, matrices, time series and notes are left empty, and later steps fill in those that
    /// apply.
    fn celestial_solution(
        &self,
        stack_sources: &StackSources,
        covariance: &StackCovariance,
        datum: SkyDatum,
        totals: &SessionTotals,
        fit: FitStatistics,
    ) -> GlobalSolution {
        let sources = adjustment::source_estimates(stack_sources, covariance, &datum);
        let pairs = &self.setup.config().comparison.pairs;
        GlobalSolution {
            method: self.sessions.method,
            arcs_rad: pairs.iter().map(|names| adjustment::arc_rad(&sources, covariance, names)).collect(),
            sources,
            sessions: stack_sources.stacked_session_count(),
            session_names: self.sessions.names(),
            observations: totals.observations,
            wrms_delay_s: totals.wrms_delay_s(),
            reduced_chi_squared: fit.chi_squared / fit.freedom,
            warnings: datum.warnings().collect(),
            datum: datum.description,
            terrestrial: None,
            source_covariance_mas2: None,
            normals: None,
            covariance: None,
            histories: Histories::default(),
            notes: Vec::new(),
        }
    }

    /// Builds the note that tells the user why the sources' errors exceed the formal ones.
    ///
    /// The errors include correlated wander: position offsets that persist from session to session. The note gives its
    /// rms in mas, and says whether that was estimated from the data or assumed. Returns `None` if the errors include
    /// no such wander.
    fn note_on_correlated_wander(&self, histories: &Histories) -> Option<Note> {
        // One model of the wander is fitted to the time series (`histories`) of all sources together.
        let wander = histories.common_wander;
        let correlated_rms_mas = wander.correlated;
        let is_included = self.allows_for_correlated_wander() && correlated_rms_mas > 0.0;
        if !is_included {
            return None;
        }
        let kind = if wander.is_assumed { NoteKind::CorrelatedWanderAssumed } else { NoteKind::CorrelatedWander };
        Some(kind.note().values([correlated_rms_mas]))
    }
}

/// Stores the large matrices in a global `solution`. They grow with the square of the number of sources, so they are
/// stored only if an output can use them. There are two such outputs:
/// - A comparison with a catalogue needs the covariance of the source positions. It is stored if there are at most
///   `MAX_CORRELATED_SOURCES` sources.
/// - A SINEX file needs the normal equations. They are stored if `for_sinex` supplies them, which it does not for a
///   very large frame.
///
/// Both outputs draw on the full covariance of all unknowns, so it is computed and stored if either applies. `network`
/// describes the station unknowns, if there are any.
fn attach_matrices(
    solution: &mut GlobalSolution,
    covariance: &StackCovariance,
    stack_sources: &StackSources,
    network: Option<&Network>,
    for_sinex: Option<SinexInput>,
) {
    let keeps_source_correlations = stack_sources.entries.len() <= MAX_CORRELATED_SOURCES;
    if !keeps_source_correlations && for_sinex.is_none() {
        return;
    }
    let station_model = network.map(|network| &network.model);
    let full_covariance = covariance.matrix(station_model, solution.terrestrial.as_ref());
    if keeps_source_correlations {
        solution.source_covariance_mas2 = Some(covariance::of_positions_mas2(&full_covariance, stack_sources.layout()));
    }
    if let Some(SinexInput { normals, fit }) = for_sinex {
        let unknowns =
            sinex_normals::describe_unknowns(stack_sources, station_model, covariance.solution, &full_covariance);
        // The SINEX writer takes equations that are linearised at the estimates, and not at the a priori values.
        solution.normals = Some(sinex_normals::at_estimates(normals, unknowns, fit));
    }
    solution.covariance = Some(full_covariance);
}
