//! Solutions: which observations and parameters, the datum, the iteration, and the estimates.

mod arcs;
mod datum;
mod delays;
mod estimates;
mod method;
mod options;
mod plan;
mod problem;
mod selection;
mod solution;

pub use datum::{DatumOptions, DatumSet};
pub use method::Method;
pub use options::{ArcOptions, EstimateOptions};
pub use problem::{Problem, Settings};
pub use solution::*;

use crate::error::{Error, Result};
use crate::observables::Corrected;
use delays::DelaySolution;
use options::CalibrationSource;
use std::sync::Arc;

/// Solves one session by any method, and does shared work once.
pub struct Solver<'a> {
    problem: &'a Problem<'a>,
    /// The session modelled at its a priori values.
    start: Arc<Corrected<'a>>,
    classical: Option<std::result::Result<DelaySolution<'a>, String>>,
}

impl<'a> Solver<'a> {
    pub fn new(problem: &'a Problem<'a>, start: Corrected<'a>) -> Self {
        Self { problem, start: Arc::new(start), classical: None }
    }

    pub fn solve(&mut self, method: Method) -> Result<Solution> {
        let (problem, start) = (self.problem, Arc::clone(&self.start));
        let solved = match (method, problem.settings.arcs.calibration) {
            (Method::Classical, _) => self.delay_solution().map(|delays| delays.solution.clone()),
            (_, CalibrationSource::Fitted) => arcs::solve(problem, start, None),
            (_, CalibrationSource::DelaySolution) => match self.delay_solution() {
                Ok(delays) => arcs::solve(problem, Arc::clone(&delays.data), Some(delays)),
                Err(cause) => Err(Error::NoSolution(format!(
                    "no delay solution to calibrate the arcs (arcs.calibration): {cause}"
                ))),
            },
        };
        solved.map_err(|error| match error {
            Error::NoSolution(cause) => {
                Error::NoSolution(format!("{}: {method}: {cause}", problem.session.path.display()))
            }
            other => other,
        })
    }

    fn delay_solution(&mut self) -> Result<&DelaySolution<'a>> {
        let solve = || delays::solve(self.problem, Arc::clone(&self.start)).map_err(|error| error.to_string());
        self.classical.get_or_insert_with(solve).as_ref().map_err(|cause| Error::NoSolution(cause.clone()))
    }
}
