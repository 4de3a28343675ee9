//! Solutions: which observations and parameters, the datum, the iteration, and the estimates.

mod arcs;
mod checks;
mod datum;
mod delays;
mod estimates;
mod method;
mod options;
mod plan;
mod problem;
mod reduce;
mod reliability;
mod selection;
mod solution;
mod sources;
pub mod stack;

pub use datum::{DatumOptions, DatumSet, moved_sources};
pub use method::Method;
pub use options::{ArcOptions, EstimateOptions};
pub use plan::is_intensive_length;
pub use problem::{Problem, Settings};
pub use solution::*;

use crate::error::{Error, Result};
use crate::observables::Corrected;
use delays::DelaySolution;
use options::CalibrationSource;
use rayon::prelude::*;
use std::sync::{Arc, OnceLock};

/// Solves one session by any method, and does shared work once.
pub struct Solver<'a> {
    problem: &'a Problem<'a>,
    /// The session modelled at its a priori values.
    start: Arc<Corrected<'a>>,
    /// The `classical` and the `arc-network` solution once they are made, or why they failed.
    delays: [OnceLock<Result<DelaySolution<'a>>>; 2],
}

impl<'a> Solver<'a> {
    pub fn new(problem: &'a Problem<'a>, start: Corrected<'a>) -> Self {
        Self { problem, start: Arc::new(start), delays: Default::default() }
    }

    /// Solves by each method. Those that rest on one delay solution follow it, beside those that rest on the other.
    pub fn solve_all(&self, methods: &[Method]) -> Vec<Result<Solution>> {
        let resting_on = |basis: Method| {
            let mut own: Vec<Method> = methods.iter().copied().filter(|&method| self.basis(method) == basis).collect();
            // The first makes the delay solution if any needs it, so that no thread waits for it inside the pool.
            own.sort_by_key(|&method| (method != basis, method == Method::ArcEquatorial));
            let first = own.first().map(|&method| (method, self.solve(method)));
            first
                .into_iter()
                .chain(own.par_iter().skip(1).map(|&method| (method, self.solve(method))).collect::<Vec<_>>())
                .collect::<Vec<_>>()
        };
        let (mut all, more) = rayon::join(|| resting_on(Method::Classical), || resting_on(Method::ArcNetwork));
        all.extend(more);
        all.sort_by_key(|solved| methods.iter().position(|&method| method == solved.0));
        all.into_iter().map(|solved| solved.1).collect()
    }

    pub fn solve(&self, method: Method) -> Result<Solution> {
        match method {
            Method::Classical | Method::ArcNetwork => self.delay_solution(method).map(|delays| delays.solution.clone()),
            Method::ArcEquatorial if !self.problem.has_eop() => {
                Err(Error::NoSolution("it needs the pole, to know each baseline's declination; set apriori.eop".into()))
            }
            Method::ArcEquatorial | Method::ArcBaseline => self.arc_solution(method),
        }
    }

    /// The delay solution that a method is, or is calibrated by. Without a priori EOP, that is none which estimates them.
    fn basis(&self, method: Method) -> Method {
        match method {
            Method::ArcNetwork => method,
            Method::ArcBaseline if !self.problem.has_eop() => Method::ArcNetwork,
            _ => Method::Classical,
        }
    }

    fn delay_solution(&self, method: Method) -> Result<&DelaySolution<'a>> {
        let solve = || delays::solve(method, self.problem, Arc::clone(&self.start));
        let solved = self.delays[usize::from(method == Method::ArcNetwork)].get_or_init(solve);
        solved.as_ref().map_err(Error::duplicate)
    }

    fn arc_solution(&self, method: Method) -> Result<Solution> {
        let (problem, start, basis) = (self.problem, Arc::clone(&self.start), self.basis(method));
        if problem.settings.arcs.calibration == CalibrationSource::Fitted {
            return arcs::solve(method, problem, start, None);
        }
        match self.delay_solution(basis) {
            Ok(delays) => arcs::solve(method, problem, Arc::clone(&delays.data), Some(delays)),
            Err(Error::NoSolution(cause)) => {
                let mut solution = arcs::solve(method, problem, start, None)?;
                solution
                    .notes
                    .push(format!("There is no {basis} solution to take clocks and wet delays from: {cause}."));
                Ok(solution)
            }
            Err(error) => Err(error),
        }
    }
}
