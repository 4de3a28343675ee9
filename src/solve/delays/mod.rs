//! Solutions from delays: `classical` and `arc-network`.
//!
//! Both fit the same delay equations. `classical` estimates Earth orientation parameters, while `arc-network` lets the
//! network rotate freely, so that only the arcs between the sources remain.
//!
//! 1. Fit the delays with one evaluation of the model, leaving out what they do not determine (`fit.rs`).
//! 2. Evaluate the model at the estimates and fit again, until the estimates no longer move (`iteration.rs`).
//! 3. Read out the results (`results/`), check them, and test the a priori values that the fit keeps fixed
//!    (`held_values.rs`).
//! 4. If the checks show a fault that can be repaired, repair it and start again (`repairs.rs`).

mod fit;
mod held_values;
mod iteration;
mod repairs;
mod results;
mod smooth_orientation;
mod start;
#[cfg(test)]
mod tests;

pub use fit::PlannedFit;

use super::{Estimates, Failure, Outcome};
use crate::model::Prefit;
use crate::observables::Observables;
use crate::observables::arc_baseline::Calibrated;
use crate::observables::selection::Selection;
use iteration::Attempt;
use repairs::Repairs;
use std::sync::Arc;

/// A delay solution, with what the methods of single-baseline arcs take from it.
pub struct DelaySolution {
    pub estimates: Arc<Estimates>,
    /// The model at which it was linearised.
    pub prefit: Arc<Prefit>,
    /// The observations that it uses, without its outliers.
    pub selection: Selection,
    /// Its clocks and troposphere for each observation of the session.
    pub calibrated: Vec<Calibrated>,
}

/// Computes the least-squares solution of a session's delays, and repairs the faults that its checks find.
///
/// A fault is, for example, a cable calibration with the wrong sign, or a station whose delays fit no model. After each
/// repair the delays are solved again, until nothing is left to repair. The warnings and remarks of the result tell the
/// user what was repaired.
///
/// The result also holds the delay model (`prefit`), the `selection` of observations, and their clock and troposphere
/// corrections (`calibrated`). A later fit of the angles between sources reuses those.
pub fn solve(observables: Observables) -> Outcome<DelaySolution> {
    let mut repairs = Repairs::new(&observables);
    let mut attempt = iteration::solve(observables)?;
    loop {
        // Work on a copy, so that the repair can be discarded if the next solution fails.
        let mut next_repairs = repairs.clone();
        if !next_repairs.repair_next_fault(&attempt) {
            break;
        }
        match iteration::solve(next_repairs.observables()?) {
            Ok(next_attempt) => (attempt, repairs) = (next_attempt, next_repairs),
            // The repair left too few data. Keep the previous solution, whose warnings still report the fault.
            Err(Failure::Unsolved(_)) => break,
            Err(error) => return Err(error),
        }
    }
    let Attempt { mut estimates, observables, calibrated, .. } = attempt;
    let Observables { prefit, mut selection, .. } = observables;
    repairs.record(&mut estimates, &mut selection);
    Ok(DelaySolution { estimates: Arc::new(estimates), prefit, selection, calibrated })
}
