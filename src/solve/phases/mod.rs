//! Turns a session's phases into delays, by resolving their ambiguities. Every method then solves those.
//!
//! A phase gives the delay only up to whole cycles. There are three ways to find their number, which are tried in turn:
//!
//! 1. Across a broadband network, against the group delay (`broadband/`).
//! 2. On the short baselines of a site, against the fitted geometry (`short_baselines/`).
//! 3. Between a target and a calibrator, against the difference of their models (`pairs/`).
//!
//! Each has a test of its own success. An observation that passes none keeps its group delay, and a session in which
//! none passes is refused.

mod broadband;
mod corrections;
mod pairs;
mod short_baselines;

use crate::base::error::{Error, Result};
use crate::base::messages::{NoteKind, PhaseRemark};
use crate::base::records::{ResolvedPhases, SessionData};
use crate::correct::Corrected;

/// The same session, with phase delays in place of the group delays wherever a phase can be resolved.
///
/// Each way of resolving gets the session with its group delays, and what the earlier ways have found. It may replace
/// those phase delays with better ones. Returns `Err` if the session has no phases, or if none can be resolved.
pub fn resolve(with_groups: &Corrected) -> Result<Corrected> {
    let session = with_groups.session().data();
    if session.observations.iter().all(|observation| observation.primary.phase.is_none()) {
        return Err(lack_of_phases(session));
    }
    let mut phases = ResolvedPhases { delays: vec![None; session.observations.len()], ..ResolvedPhases::default() };
    broadband::resolve(with_groups, &mut phases);
    short_baselines::resolve(with_groups, &mut phases)?;
    pairs::resolve(with_groups, &mut phases)?;
    if phases.count() == 0 {
        return Err(refusal(with_groups, &phases));
    }
    let delays = with_groups.prefit().measurements.corrected.iter().flatten().count();
    phases.remarks.insert(0, PhaseRemark::PhasesResolved { resolved: phases.count(), delays });
    with_groups.with_phases(phases)
}

/// The error for a session without phases, with what its reader has noted of phases that it could not read.
fn lack_of_phases(session: &SessionData) -> Error {
    let mut lines = vec!["it is \"phase\", but the session has no phases".to_owned()];
    for note in &session.notes {
        if matches!(note.kind, NoteKind::UnreadablePhases | NoteKind::SomePhasesUnreadable | NoteKind::MissingFiles) {
            lines.push(note.to_string());
        }
    }
    Error::input(&session.path, "observables.delay", lines.join("\n"))
}

/// The error for a session in which no phase can be resolved, with what each way of resolving has found.
fn refusal(corrected: &Corrected, phases: &ResolvedPhases) -> Error {
    let path = corrected.session().data().path.display();
    let mut lines = vec![format!("{path}: no phase can be resolved. Set observables.delay = \"group\" to solve it.")];
    lines.extend(phases.remarks.iter().map(ToString::to_string));
    Error::NoSolution(lines.join("\n"))
}
