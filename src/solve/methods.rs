//! The one path from a method to its solution. Every public way to solve a session calls [`solve_methods`].

use super::delays::{self, DelaySolution};
use super::{Estimates, Failure, Outcome, Solution, arcs, phases};
use crate::base::error::Result;
use crate::base::messages::{Remark, SkippedMethod, Unsolved};
use crate::base::method::Method;
use crate::correct::Corrected;
use crate::ingest::has_room_for_fits_at_once;
use crate::observables::Observables;
use crate::settings::{CalibrationSource, DelayKind};
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::sync::Arc;

impl Observables {
    /// Solves by the method of these observables. Single-baseline arcs first solve the delays that calibrate them;
    /// [`Corrected::solve_each`] does that only once for several methods.
    ///
    /// # Errors
    /// [`Error::NoSolution`](crate::Error::NoSolution) if the observations do not determine the unknowns, or the
    /// iteration does not converge.
    pub fn solve(&self) -> Result<Solution> {
        self.corrected().solve(self.method())
    }
}

impl Corrected {
    /// Forms one method's observables and solves them.
    ///
    /// # Errors
    /// As for [`Corrected::observables`] and [`Observables::solve`].
    pub fn solve(&self, method: Method) -> Result<Solution> {
        let SolvedMethods { mut solutions, skipped } = solve_methods(self, &[method])?;
        solutions.pop().ok_or_else(|| self.no_solution(&skipped, &[]))
    }
}

/// The outcome of solving one session by several methods. Each method is in one of the two lists, in the order
/// requested.
#[derive(Default)]
pub struct SolvedMethods {
    pub solutions: Vec<Solution>,
    pub skipped: Vec<SkippedMethod>,
}

/// What one method gave.
struct MethodOutcome {
    method: Method,
    estimates: Outcome<Arc<Estimates>>,
}

/// The solution of the delays on which a group of methods builds.
enum SharedDelays {
    /// The methods are single-baseline arcs that fit their own clocks and wet delays.
    NotNeeded,
    Solved(DelaySolution),
    Failed(SkippedMethod),
}

/// Solves a session by each of the given solution methods (ways of estimating the source positions). A
/// method that the session cannot support is listed as skipped, with the cause. Any other failure returns `Err`.
///
/// Most methods need a least-squares fit of the delays, either as their result or for its clocks and wet delays. That
/// fit is the costly part. So the methods are grouped by the fit that they need, which is made once for each group. The
/// key `None` groups the methods that need no such fit. The groups are solved side by side, if the memory allows it.
pub fn solve_methods(corrected_session: &Corrected, methods: &[Method]) -> Result<SolvedMethods> {
    let corrected_session = &match corrected_session.config().observables.delay {
        Some(DelayKind::Phase) => phases::resolve(corrected_session)?,
        _ => corrected_session.clone(),
    };
    let methods = Method::each_once(methods);
    let mut groups: BTreeMap<Option<Method>, Vec<Method>> = BTreeMap::new();
    for &method in &methods {
        groups.entry(delay_method_of(corrected_session, method)).or_default().push(method);
    }
    let groups_for_one_thread =
        if has_room_for_fits_at_once(&corrected_session.prefit().session) { 1 } else { groups.len() };
    let solved_groups: Vec<Vec<MethodOutcome>> = Vec::from_iter(groups)
        .into_par_iter()
        .with_min_len(groups_for_one_thread)
        .map(|(delay_method, group)| solve_group(corrected_session, delay_method, group))
        .collect::<Result<_>>()?;
    let mut outcomes: Vec<MethodOutcome> = solved_groups.into_iter().flatten().collect();
    // Restore the order in which the methods were requested.
    outcomes.sort_by_key(|outcome| methods.iter().position(|&method| method == outcome.method));

    let mut solved = SolvedMethods::default();
    for MethodOutcome { method, estimates } in outcomes {
        match estimates {
            Ok(estimates) => solved.solutions.push(checked_solution(corrected_session, estimates)),
            Err(Failure::Unsolved(cause)) => solved.skipped.push(SkippedMethod { method, cause }),
            Err(Failure::Error(error)) => return Err(error),
        }
    }
    Ok(solved)
}

/// Most solution methods rest on a least-squares fit of the delays, either their own or another method's. This returns
/// the method that makes that fit for `method`. The fit is costly, so all methods that need the same one share it.
///
/// `Classical` and `ArcNetwork` fit the delays themselves. The other methods fit arcs (angles between two sources) on
/// single baselines, and borrow clocks and wet delays. They borrow from `Classical` if the session has a priori Earth
/// orientation, and otherwise from `ArcNetwork`.
///
/// Returns `None` if the user has told the single-baseline methods to estimate their own clocks and wet delays.
fn delay_method_of(corrected_session: &Corrected, method: Method) -> Option<Method> {
    if !method.uses_single_baseline_arcs() {
        Some(method)
    } else if corrected_session.config().arcs.calibration != CalibrationSource::DelaySolution {
        None
    } else if corrected_session.prefit().has_eop() {
        Some(Method::Classical)
    } else {
        // `ArcNetwork` needs no a priori Earth orientation, which this session lacks.
        Some(Method::ArcNetwork)
    }
}

/// Solves a session by each solution method of a `group`, in parallel. The methods of a group share one costly fit of
/// the delays, which is made first, with `delay_method`. `delay_method` is `None` if the group needs no such fit.
///
/// For `delay_method` itself, the shared fit is the result. The other methods only borrow its clocks and wet delays. If
/// the data are too weak for the shared fit (`Unsolved`), those methods still run, and estimate clocks and wet delays
/// themselves. Any other failure of the shared fit returns `Err`.
fn solve_group(
    corrected_session: &Corrected,
    delay_method: Option<Method>,
    group: Vec<Method>,
) -> Result<Vec<MethodOutcome>> {
    let shared = match delay_method {
        None => SharedDelays::NotNeeded,
        Some(method) => match solve_delays(corrected_session, method) {
            Ok(solution) => SharedDelays::Solved(solution),
            Err(Failure::Unsolved(cause)) => SharedDelays::Failed(SkippedMethod { method, cause }),
            Err(Failure::Error(error)) => return Err(error),
        },
    };
    let outcomes = group
        .into_par_iter()
        .map(|method| MethodOutcome { method, estimates: estimates_by(corrected_session, method, &shared) });
    Ok(outcomes.collect())
}

/// Selects the delays of a session and fits them by least squares. `method` says how the network's orientation is
/// estimated: by Earth orientation parameters (`Classical`), or as a free rotation (`ArcNetwork`).
pub(super) fn solve_delays(corrected_session: &Corrected, method: Method) -> Outcome<DelaySolution> {
    delays::solve(observables_of(corrected_session, method)?)
}

/// Forms the input of the fit by one solution `method`: the observations that it can use, with the a priori delay
/// model. Returns `Err` with the cause if the session cannot support the method.
fn observables_of(corrected_session: &Corrected, method: Method) -> std::result::Result<Observables, Unsolved> {
    Ok(Observables::new(
        corrected_session,
        method,
        Arc::clone(corrected_session.prefit()),
        corrected_session.select(method)?,
    ))
}

/// Computes the estimates of one solution `method`. `shared` is the least-squares fit of the delays that was made
/// beforehand for all methods that need it.
///
/// For a method that fits the delays, the shared fit is itself the result. The other methods fit arcs (angles between
/// two sources) measured on single baselines, and take their calibration (clocks and wet delays) from the shared fit.
/// Without it, they estimate the calibration themselves. If the shared fit was wanted but failed, a remark tells the
/// user so.
fn estimates_by(corrected_session: &Corrected, method: Method, shared: &SharedDelays) -> Outcome<Arc<Estimates>> {
    let fits_delays = !method.uses_single_baseline_arcs();
    match shared {
        SharedDelays::Solved(solution) if fits_delays => Ok(Arc::clone(&solution.estimates)),
        SharedDelays::Failed(failure) if fits_delays => Err(failure.cause.clone().into()),
        SharedDelays::Solved(solution) => solve_calibrated_arcs(corrected_session, method, solution).map(Arc::new),
        SharedDelays::NotNeeded => solve_uncalibrated_arcs(corrected_session, method).map(Arc::new),
        SharedDelays::Failed(failure) => {
            let mut estimates = solve_uncalibrated_arcs(corrected_session, method)?;
            estimates.remarks.push(Remark::NoCalibration { method: failure.method, cause: failure.cause.clone() });
            Ok(Arc::new(estimates))
        }
    }
}

/// Estimates the source positions from arcs (angles between two sources), when no earlier fit of the delays supplies
/// the calibration (clocks and wet delays). Those are then fitted to the arcs too.
fn solve_uncalibrated_arcs(corrected_session: &Corrected, method: Method) -> Outcome<Estimates> {
    let delay_solution = None;
    arcs::solve(observables_of(corrected_session, method)?, delay_solution)
}

/// Estimates the source positions from arcs (angles between two sources). A delay and its rate give a source's
/// direction relative to the baseline, so two observations on one baseline give an arc.
///
/// Arcs determine clocks and wet delays only weakly. Those are therefore taken from the `delay_solution`, an earlier
/// fit of the delays. That fit also supplies its last evaluation of the delay model (`prefit`), which is better than
/// the a priori one, and its `selection` of observations, which omits its outliers.
fn solve_calibrated_arcs(
    corrected_session: &Corrected,
    method: Method,
    delay_solution: &DelaySolution,
) -> Outcome<Estimates> {
    // `select` is called only for its checks. It fails if the method needs an a priori pole that the session lacks, or
    // if no source position can be estimated.
    corrected_session.select(method)?;
    let observables = Observables::new(
        corrected_session,
        method,
        Arc::clone(&delay_solution.prefit),
        delay_solution.selection.clone(),
    );
    arcs::solve(observables, Some(delay_solution))
}

/// Turns a method's estimates into the solution that the user sees. If a check shows the estimates to be wrong, they
/// are removed and only the residuals remain, unless the user has set `editing.keep_bad_fits`.
fn checked_solution(corrected_session: &Corrected, estimates: Arc<Estimates>) -> Solution {
    let shown = if corrected_session.config().editing.keep_bad_fits { estimates } else { estimates.unless_failed() };
    Solution::new(corrected_session.clone(), shown)
}
