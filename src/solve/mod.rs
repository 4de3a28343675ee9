//! Solutions: which observations and parameters, the datum, the iteration, and the estimates.

mod arcs;
mod datum;
mod delays;
mod estimates;
mod method;
mod options;
mod plan;
mod problem;
mod reduce;
mod selection;
mod solution;
pub mod stack;

pub use datum::{DatumOptions, DatumSet};
pub use method::Method;
pub use options::{ArcOptions, EstimateOptions};
pub use problem::{Problem, Settings};
pub use solution::*;

use crate::error::{Error, Result};
use crate::observables::Corrected;
use delays::DelaySolution;
use options::CalibrationSource;
use std::collections::BTreeMap;
use std::sync::Arc;

/// Solves one session by any method, and does shared work once.
pub struct Solver<'a> {
    problem: &'a Problem<'a>,
    /// The session modelled at its a priori values.
    start: Arc<Corrected<'a>>,
    /// The delay solutions so far, or why they failed.
    delays: BTreeMap<Method, std::result::Result<DelaySolution<'a>, String>>,
}

impl<'a> Solver<'a> {
    pub fn new(problem: &'a Problem<'a>, start: Corrected<'a>) -> Self {
        Self { problem, start: Arc::new(start), delays: BTreeMap::new() }
    }

    pub fn solve(&mut self, method: Method) -> Result<Solution> {
        match method {
            Method::Classical | Method::ArcNetwork => self.delay_solution(method).map(|delays| delays.solution.clone()),
            Method::ArcEquatorial if !self.problem.has_eop() => {
                Err(Error::NoSolution("it needs the pole, to know each baseline's declination; set apriori.eop".into()))
            }
            Method::ArcEquatorial | Method::ArcBaseline => self.arc_solution(method),
        }
    }

    fn delay_solution(&mut self, method: Method) -> Result<&DelaySolution<'a>> {
        let solve = || delays::solve(method, self.problem, Arc::clone(&self.start)).map_err(|error| error.to_string());
        self.delays.entry(method).or_insert_with(solve).as_ref().map_err(|cause| Error::NoSolution(cause.clone()))
    }

    /// Without a priori EOP the calibration comes from no solution that estimates them either.
    fn arc_solution(&mut self, method: Method) -> Result<Solution> {
        let (problem, start) = (self.problem, Arc::clone(&self.start));
        if problem.settings.arcs.calibration == CalibrationSource::Fitted {
            return arcs::solve(method, problem, start, None);
        }
        let calibrator = if problem.has_eop() { Method::Classical } else { Method::ArcNetwork };
        match self.delay_solution(calibrator) {
            Ok(delays) => arcs::solve(method, problem, Arc::clone(&delays.data), Some(delays)),
            Err(cause) => {
                let mut solution = arcs::solve(method, problem, start, None)?;
                solution
                    .notes
                    .push(format!("There is no {calibrator} solution to take clocks and wet delays from: {cause}."));
                Ok(solution)
            }
        }
    }
}
