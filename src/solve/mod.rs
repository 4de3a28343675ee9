//! The fifth stage: least squares for the sources, ΔB, ΔΩ and the nuisance parameters.
//!
//! A [`Solution`] is that of one method. A [`Run`] holds several of one session, as `arcframe run` makes them.

pub(crate) mod agreement;
mod arcs;
mod checks;
pub(crate) mod datum;
mod delays;
mod estimates;
mod fitting;
mod reliability;
mod run;
mod solution;
pub(crate) mod sources;
pub(crate) mod tables;
#[cfg(test)]
mod tests;

pub(crate) use datum::moved_sources;
pub(crate) use estimates::*;
pub use run::Run;
pub use solution::{Solution, Source};

use crate::correct::Corrected;
use crate::error::{Error, Result};
use crate::messages::{Remark, SkippedMethod, Unsolved};
use crate::method::Method;
use crate::observables::Observables;
use crate::settings::CalibrationSource;
use delays::DelaySolution;
use std::sync::Arc;

/// Why a method gave nothing. Only the first kind lets a run go on with the other methods.
#[derive(Debug)]
enum Failure {
    Unsolved(Unsolved),
    Error(Error),
}

type Outcome<T> = std::result::Result<T, Failure>;

impl From<Unsolved> for Failure {
    fn from(cause: Unsolved) -> Self {
        Self::Unsolved(cause)
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

impl Clone for Failure {
    fn clone(&self) -> Self {
        match self {
            Self::Unsolved(cause) => Self::Unsolved(cause.clone()),
            Self::Error(error) => Self::Error(error.duplicate()),
        }
    }
}

/// What a corrected session remembers of a method.
#[derive(Clone)]
struct Solved {
    estimates: Arc<Estimates>,
    /// What single-baseline arcs can take from it, if it is a method of delays.
    delays: Option<Arc<DelaySolution>>,
}

impl Observables {
    /// Solves them. Single-baseline arcs first solve the delays that calibrate them, unless that is done already.
    ///
    /// # Errors
    /// [`Error::NoSolution`] if the observations do not determine the unknowns, or the iteration does not converge.
    pub fn solve(&self) -> Result<Solution> {
        self.corrected().solution(self.method(), solved(self.corrected(), self.method(), || Ok(self.clone())))
    }
}

impl Corrected {
    /// Forms one method's observables and solves them.
    ///
    /// # Errors
    /// As for [`Corrected::observables`] and [`Observables::solve`].
    pub fn solve(&self, method: Method) -> Result<Solution> {
        self.solution(method, self.attempt(method))
    }

    fn attempt(&self, method: Method) -> Outcome<Solved> {
        solved(self, method, || self.select(method))
    }

    fn solution(&self, method: Method, outcome: Outcome<Solved>) -> Result<Solution> {
        match outcome {
            Ok(solved) => Ok(Solution::new(self.clone(), solved.estimates)),
            Err(Failure::Unsolved(cause)) => Err(self.no_solution(&[SkippedMethod { method, cause }], &[])),
            Err(Failure::Error(error)) => Err(error),
        }
    }

    /// The method whose delay solution gives another its clocks and wet delays.
    /// Without a priori Earth orientation, that is one which needs none.
    fn calibrator(&self, method: Method) -> Option<Method> {
        let wanted = method.uses_pairs() && self.config().arcs.calibration == CalibrationSource::DelaySolution;
        wanted.then(|| if self.prefit().has_eop() { Method::Classical } else { Method::ArcNetwork })
    }
}

fn solved(
    corrected: &Corrected,
    method: Method,
    observables: impl Fn() -> std::result::Result<Observables, Unsolved>,
) -> Outcome<Solved> {
    Outcome::clone(&corrected.shared_work().once(method, || solve(&observables()?)))
}

fn solve(observables: &Observables) -> Outcome<Solved> {
    let (corrected, method) = (observables.corrected(), observables.method());
    if !method.uses_pairs() {
        let delays = delays::solve(observables)?;
        return Ok(Solved { estimates: Arc::clone(&delays.estimates), delays: Some(Arc::new(delays)) });
    }
    let (delays, remark) = match corrected.calibrator(method).map(|method| (method, corrected.attempt(method))) {
        None => (None, None),
        Some((_, Ok(solved))) => (solved.delays, None),
        Some((method, Err(Failure::Unsolved(cause)))) => (None, Some(Remark::NoCalibration { method, cause })),
        Some((_, Err(failure))) => return Err(failure),
    };
    let mut estimates = arcs::solve(observables, delays.as_deref())?;
    estimates.remarks.extend(remark);
    Ok(Solved { estimates: Arc::new(estimates), delays: None })
}
