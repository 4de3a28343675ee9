//! Resolves phases between a target and its calibrators, as phase referencing does. It needs no wide band.
//!
//! A *pair* is two observations that follow each other on one baseline, both in a target's field. The antennas' phase
//! offsets cancel in the difference of their phases, and the clocks and the troposphere nearly do. Twins that exchange
//! their sources are two switching antennas here. What they gain by observing at once, the solution takes from the
//! noise that their scans share.
//!
//! 1. List the pairs (`pairing`).
//! 2. Solve the group delays, and take each pair's phase difference against that solution (`differences`).
//! 3. For each two sources, search for the offset between them at which those differences cohere (`search`).
//! 4. Accept a pair's whole cycles if the scatter of its neighbours leaves no doubt about them (`acceptance`).
//! 5. Join the accepted pairs into stretches of connected phases, and make delays of those (`connection`).

mod acceptance;
mod connection;
mod differences;
mod pairing;
mod search;
#[cfg(test)]
mod tests;

use crate::base::error::Result;
use crate::base::messages::{PairFailure, PairRemark, PhaseRemark};
use crate::base::method::Method;
use crate::base::records::ResolvedPhases;
use crate::correct::Corrected;
use crate::solve::Failure;
use crate::solve::delays::DelaySolution;
use crate::solve::methods::solve_delays;
use acceptance::{Accepted, FEWEST_PAIRS};
use differences::Difference;
use pairing::Pair;
use std::collections::BTreeSet;

/// Adds to `phases` the phase delays that pairs of observations give, with a remark for each two sources. It does
/// nothing in a session without targets or named pairs, nor on baselines whose phases are resolved already.
pub fn resolve(with_groups: &Corrected, phases: &mut ResolvedPhases) -> Result<()> {
    let pairs = pairing::by_sources(with_groups.prefit(), with_groups.config(), phases);
    if pairs.between_sources.is_empty() {
        if !pairs.on_one_source.is_empty() {
            phases.remarks.push(PhaseRemark::Pair(PairRemark::NoSwitching));
        }
        return Ok(());
    }
    let solution = match solve_delays(with_groups, Method::Classical) {
        Ok(solution) => solution,
        Err(Failure::Unsolved(cause)) => {
            phases.remarks.push(PhaseRemark::Pair(PairRemark::NoStartForPairs { cause }));
            return Ok(());
        }
        Err(Failure::Error(error)) => return Err(error),
    };
    let mut resolved = Vec::new();
    let mut resolved_sources = BTreeSet::new();
    for (&indices, its_pairs) in &pairs.between_sources {
        let sources = indices.map(|source| solution.prefit.session.sources[source].name.clone());
        let remark = match resolve_between_sources(&solution, its_pairs) {
            Ok(Accepted { pairs: accepted, scatter_cycles }) => {
                let count = accepted.len();
                resolved.extend(accepted);
                resolved_sources.extend(indices);
                PairRemark::PairsResolved { sources, resolved: count, pairs: its_pairs.len(), scatter_cycles }
            }
            Err(cause) => PairRemark::PairsUnresolved { sources, pairs: its_pairs.len(), cause },
        };
        phases.remarks.push(PhaseRemark::Pair(remark));
    }
    // Two scans of one source say nothing of its position. They only bring more of its scans into a stretch.
    for (source, its_pairs) in &pairs.on_one_source {
        if resolved_sources.contains(source) {
            let differences = Difference::of_each(&solution, its_pairs);
            resolved.extend(acceptance::accept(&differences, &search::Offset::default()).unwrap_or_default().pairs);
        }
    }
    connection::add_delays(with_groups.prefit(), resolved, phases);
    Ok(())
}

/// Finds the whole cycles of the `pairs` between two sources, against a `solution` of the group delays.
fn resolve_between_sources(solution: &DelaySolution, pairs: &[Pair]) -> std::result::Result<Accepted, PairFailure> {
    let differences = Difference::of_each(solution, pairs);
    if acceptance::testable_baselines(&differences).next().is_none() {
        return Err(PairFailure::TooFewPairs { fewest: FEWEST_PAIRS });
    }
    let offset = search::best_offset(&differences)?;
    acceptance::accept(&differences, &offset)
}
