//! One session, solved by several methods.

use super::agreement::{Frame, FramePair, NamedArc, agreement};
use super::methods::{SolvedMethods, solve_methods};
use super::{Estimates, Solution, checks, targets};
use crate::base::delay_kind::DelayLabel;
use crate::base::error::{Error, Result};
use crate::base::messages::{Note, SkippedMethod, Warning};
use crate::base::method::Method;
use crate::base::records::are_few_target_fields;
use crate::base::records::bands::BandDelays;
use crate::base::records::catalogue::Catalogue;
use crate::correct::Corrected;

/// The solutions of one session by several methods.
///
/// ```
/// use arcframe::messages::Unsolved;
/// use arcframe::{Config, Method, ingest::Setup};
///
/// let mut config = Config::default();
/// config.apriori.eop = Some("none".into());
/// let corrected = Setup::new(&config)?.read("fixtures/two-source/session.csv")?.edit()?.correct()?;
/// let run = corrected.solve_each(Method::ALL)?;
/// assert_eq!((run.solutions().len(), &run.skipped()[0].cause), (3, &Unsolved::NeedsPole));
/// assert_eq!(run.solution(Method::ArcNetwork).map(|solution| solution.sources().len()), Some(13));
/// assert!(run.warnings().is_empty() && run.notes().count() > 0);
/// # Ok::<(), arcframe::Error>(())
/// ```
#[derive(Debug, Clone)]
pub struct Run {
    corrected_session: Corrected,
    solutions: Vec<Solution>,
    skipped: Vec<SkippedMethod>,
    warnings: Vec<Warning>,
}

impl Corrected {
    /// Solves the session by each of the given `methods` (ways of estimating the source positions). The
    /// returned [`Run`] has their solutions, and the warnings on the session. A method for which the data do not
    /// suffice is listed there as skipped, with the cause.
    ///
    /// This is quicker than solving by one method after another, since several methods can share one fit of the delays.
    ///
    /// # Errors
    /// If the delay model cannot be computed. An iteration may compute it anew, at the estimated source positions and
    /// Earth orientation.
    pub fn solve_each(&self, methods: &[Method]) -> Result<Run> {
        let SolvedMethods { solutions, skipped } = solve_methods(self, methods)?;
        let estimates: Vec<&Estimates> = solutions.iter().map(Solution::estimates).collect();
        let warnings = checks::all_warnings(self, &estimates);
        Ok(Run { corrected_session: self.clone(), solutions, skipped, warnings })
    }

    /// Solves the session as the command `arcframe run` does, by the solution methods (ways of estimating the source
    /// positions) that the setting `run.methods` names. If that names none, it tries the default methods and skips
    /// those that the session cannot support. The returned [`Run`] holds one solution for each method that succeeded.
    ///
    /// # Errors
    /// [`Error::NoSolution`] if no method succeeds, or if a method that the user named fails. [`Error::Input`] if the
    /// session never observes a target.
    pub fn run(&self) -> Result<Run> {
        targets::require_observed(self.session().data(), &self.config().astrometry.targets)?;
        let run = self.solve_each(&self.config().methods())?;
        let has_named_methods = !self.config().run.methods.is_empty();
        if run.solutions.is_empty() || (has_named_methods && !run.skipped.is_empty()) {
            return Err(run.failure());
        }
        Ok(run)
    }
}

impl Run {
    /// The session.
    pub fn corrected(&self) -> &Corrected {
        &self.corrected_session
    }

    /// The solutions, in the order of their methods.
    pub fn solutions(&self) -> &[Solution] {
        &self.solutions
    }

    /// The solution by one method, if it gave one.
    pub fn solution(&self, method: Method) -> Option<&Solution> {
        self.solutions.iter().find(|solution| solution.method() == method)
    }

    /// The methods that gave no solution, each with the cause.
    pub fn skipped(&self) -> &[SkippedMethod] {
        &self.skipped
    }

    /// What the checks of the model, the editing and the most precise solution found, the gravest first.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// What reading and the model left out or replaced.
    pub fn notes(&self) -> impl Iterator<Item = &Note> {
        self.corrected_session.session().notes().iter().chain(self.corrected_session.notes())
    }

    /// Whether its solutions are by group or by phase delays.
    pub(crate) fn delay_label(&self) -> DelayLabel {
        DelayLabel::of(self.corrected_session.config().observables.delay)
    }

    /// All that each solution found, in the order of their methods.
    pub(crate) fn estimates(&self) -> Vec<&Estimates> {
        self.solutions.iter().map(Solution::estimates).collect()
    }

    /// Compares the source positions of each solution with the reference catalogue, and with those of the other
    /// solutions. The report uses the result to say whether the ways of solving the session agree. A session of
    /// a few fields around its targets has no frame to compare.
    pub(crate) fn agreement(&self) -> Vec<FramePair> {
        if are_few_target_fields(self.corrected_session.session().data().sources.iter()) {
            return Vec::new();
        }
        // Source positions depend on frequency, so a comparison with a catalogue must know the session's radio bands.
        let bands = BandDelays::of(self.corrected_session.session().data());
        let frames: Vec<Frame> =
            self.solutions.iter().map(|solution| Frame::of(solution.estimates(), bands.clone())).collect();
        agreement(&frames, self.reference(), &self.corrected_session.config().comparison)
    }

    /// The arcs between the pairs of sources that the settings name, as each method gives them.
    pub(crate) fn named_arcs(&self) -> Vec<NamedArc> {
        NamedArc::all_of(&self.estimates(), self.reference(), &self.corrected_session.config().comparison)
    }

    /// The catalogue with which the results are compared; `None` if there are only the session's own positions.
    fn reference(&self) -> Option<&Catalogue> {
        let session = self.corrected_session.session();
        session.setup().reference(&session.data().provenance)
    }

    /// Builds the `Error` for a run that counts as failed. Either no solution method succeeded, or one that the user
    /// explicitly asked for did not.
    ///
    /// The message says why each failed ("skipped") method gave nothing. If another method did succeed, the warnings of
    /// the first solution are added. All methods use the same data, so a fault that it found may explain the failure.
    pub(crate) fn failure(&self) -> Error {
        let warnings: &[Warning] = match self.solutions.first() {
            Some(solution) => &solution.estimates().warnings,
            None => &[],
        };
        self.corrected_session.no_solution(&self.skipped, warnings)
    }
}
