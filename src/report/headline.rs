//! The first thing that a report says: whether to trust the result, and what it is.

use super::targets::Targets;
use super::terminal::median_error_mas;
use crate::base::messages::Warning;
use crate::model::UT1;
use crate::solve::{Estimates, Run};
use crate::stack::solution::GlobalSolution;

const UNIT: &str = "mas (thousandths of an arcsecond)";

/// Whether a run can be trusted, then what it found: its first target, or else its best solution.
pub fn of_run(run: &Run, targets: &Targets) -> String {
    let (warnings, solutions) = (run.warnings(), run.estimates());
    let judgement = match warnings {
        [] => "This run passed all its checks.",
        _ if warnings.iter().any(Warning::fails_session) => {
            return "Do not rely on this run: the delays and the model disagree. The warnings below say where.".into();
        }
        [Warning::StaleStations { .. }] if solutions.iter().any(|solution| !solution.sources.is_empty()) => {
            "The source positions passed all checks, but the Earth's orientation rests on station positions that are out of date."
        }
        _ => "This run needs a second look: read the warnings below.",
    };
    let best = solutions.iter().min_by_key(|solution| (solution.sources.is_empty(), solution.method.precision_rank()));
    match targets.finding().or_else(|| finding(best?)) {
        Some(finding) => format!("{judgement} {finding}"),
        None => judgement.into(),
    }
}

/// A solution's main result in a sentence: its sources, or else its UT1. `None` if it has neither.
fn finding(solution: &Estimates) -> Option<String> {
    if let Some(error) = median_error_mas(&solution.sources) {
        return Some(format!("It places {} sources on the sky, typically to {error} {UNIT}.", solution.sources.len()));
    }
    let sigma_s = solution.eop.as_ref()?.values[UT1].sigma?;
    Some(format!(
        "It holds the sources fixed, and measures the Earth's rotation (UT1) with an error of {:.0} microseconds.",
        sigma_s * 1e6
    ))
}

/// What a stack has found `of_target`, or else what its best frame is, then whether it can be trusted. `left_out` counts
/// the sessions that are bad or fail their checks.
pub fn of_stack(
    of_target: Option<String>,
    solutions: &[GlobalSolution],
    left_out: usize,
    has_warnings: bool,
) -> String {
    let best = solutions.iter().min_by_key(|solution| solution.method.precision_rank());
    let frame = best.and_then(|best| {
        Some(format!(
            "{} sessions place {} sources on the sky, typically to {} {UNIT}.",
            best.sessions,
            best.sources.len(),
            median_error_mas(&best.sources)?
        ))
    });
    let judgement = match left_out {
        0 if has_warnings => "There are warnings: read them below.".into(),
        0 => "Every session passed all its checks.".into(),
        _ => format!("{left_out} session(s) could not be solved or failed their checks: see below."),
    };
    format!(
        "{} {judgement}",
        of_target
            .or(frame)
            .as_deref()
            .unwrap_or("These sessions give the Earth's orientation, and no source positions.")
    )
}
