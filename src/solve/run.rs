//! One session, solved by several methods.

use super::agreement::{Frame, FramePair, agreement};
use super::{Estimates, Failure, Solution, checks};
use crate::correct::Corrected;
use crate::error::{Error, Result};
use crate::messages::{Note, SkippedMethod, Warning};
use crate::method::Method;
use rayon::prelude::*;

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
    corrected: Corrected,
    solutions: Vec<Solution>,
    skipped: Vec<SkippedMethod>,
    warnings: Vec<Warning>,
}

impl Corrected {
    /// Solves by each of some methods, side by side. One that the session does not support is skipped.
    ///
    /// # Errors
    /// If the model fails where a solution evaluates it again.
    pub fn solve_each(&self, methods: &[Method]) -> Result<Run> {
        let methods = Method::each_once(methods);
        // The methods that rest on one delay solution follow it, so that it is made once.
        let basis = |method: Method| self.calibrator(method).unwrap_or(method);
        let bases = Method::each_once(&methods.iter().copied().map(basis).collect::<Vec<_>>());
        bases.par_iter().for_each(|&first| {
            let _ = self.attempt(first);
            methods.par_iter().filter(|&&method| basis(method) == first).for_each(|&method| drop(self.attempt(method)));
        });
        let (mut solutions, mut skipped) = (Vec::new(), Vec::new());
        for method in methods {
            match self.attempt(method) {
                Err(Failure::Unsolved(cause)) => skipped.push(SkippedMethod { method, cause }),
                outcome => solutions.push(self.solution(method, outcome)?),
            }
        }
        Ok(Run { skipped, ..Run::of(self, solutions)? })
    }

    /// Solves as `arcframe run` does: by the methods of `run.methods`, or else by the usual ones that the session supports.
    ///
    /// # Errors
    /// [`Error::NoSolution`] if no method succeeds, or if one fails that the settings name.
    pub fn run(&self) -> Result<Run> {
        let run = self.solve_each(&self.config().methods())?;
        let all_named_succeed = self.config().run.methods.is_empty() || run.skipped.is_empty();
        if run.solutions.is_empty() || !all_named_succeed { Err(run.failure()) } else { Ok(run) }
    }
}

impl Run {
    /// Puts solutions of one session together, for a report. They may come from different settings.
    ///
    /// # Errors
    /// [`Error::Usage`] if one is of other observations.
    pub fn of(corrected: &Corrected, solutions: Vec<Solution>) -> Result<Self> {
        let session = corrected.session();
        if !solutions.iter().all(|solution| solution.corrected().session().has_observations_of(session)) {
            return Err(Error::Usage(format!("a solution to report is not one of {}", session.name())));
        }
        let warnings = checks::all_warnings(corrected, &solutions.iter().map(Solution::estimates).collect::<Vec<_>>());
        Ok(Self { corrected: corrected.clone(), solutions, skipped: Vec::new(), warnings })
    }

    /// The session.
    pub fn corrected(&self) -> &Corrected {
        &self.corrected
    }

    /// The solutions, in the order of their methods.
    pub fn solutions(&self) -> &[Solution] {
        &self.solutions
    }

    /// That of one method.
    pub fn solution(&self, method: Method) -> Option<&Solution> {
        self.solutions.iter().find(|solution| solution.method() == method)
    }

    /// The methods that gave none.
    pub fn skipped(&self) -> &[SkippedMethod] {
        &self.skipped
    }

    /// What the checks of the model, the editing and the most precise solution found, the gravest first.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// What reading and the model left out or replaced.
    pub fn notes(&self) -> impl Iterator<Item = &Note> {
        self.corrected.session().notes().iter().chain(self.corrected.notes())
    }

    pub(crate) fn estimates(&self) -> Vec<&Estimates> {
        self.solutions.iter().map(Solution::estimates).collect()
    }

    /// The frames against the reference and against each other.
    pub(crate) fn agreement(&self) -> Vec<FramePair> {
        let (setup, frames) = (self.corrected.session().setup(), self.estimates().into_iter().map(Frame::from));
        agreement(
            &frames.collect::<Vec<_>>(),
            setup.reference(&self.corrected.session().data().provenance),
            &setup.config().comparison,
        )
    }

    /// The error that says why each skipped method gave nothing.
    pub(crate) fn failure(&self) -> Error {
        self.corrected
            .no_solution(&self.skipped, self.solutions.first().map_or(&[], |first| &first.estimates().warnings))
    }
}
