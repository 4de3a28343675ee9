//! The targets of a simulation: their place among the sources, and what the solver is told of them.

use super::Scenario;
use crate::astrometry::placement;
use crate::base::error::{Error, Result};
use crate::base::messages::{Note, NoteKind};
use crate::base::records::{FIELD_RADIUS_RAD, SessionData, Source, name_key};
use crate::formats::text::suggestions::unknown_name;
use crate::settings::{AstrometryOptions, GivenTarget, MotionParameter};
use std::collections::BTreeSet;

/// Adds to an invented sky the targets that it lacks, and gives the others the positions that the scenario states.
pub fn add_to_sky(sources: &mut Vec<Source>, targets: &[GivenTarget]) {
    for target in targets {
        let Some(direction) = target.direction() else { continue };
        match sources.iter_mut().find(|source| source.is_named(&target.name)) {
            Some(source) => source.direction = direction,
            None => sources.push(Source::new(&target.name, direction)),
        }
    }
}

/// Gives the targets of a session with scans the positions that the scenario states. Returns `Err` if the session does
/// not observe a target or one of its calibrators.
pub fn find_in(session: &mut SessionData, targets: &[GivenTarget]) -> Result<()> {
    for target in targets {
        for name in [&target.name].into_iter().chain(&target.calibrators) {
            if session.source_named(name).is_none() {
                return Err(not_observed(session, name));
            }
        }
    }
    placement::give_positions(session, targets);
    Ok(())
}

/// The error for a target or a calibrator that a session lacks. Either it is misspelt, or the session's notes tell
/// that no scan could be invented for it.
fn not_observed(session: &SessionData, name: &str) -> Error {
    let left_out = session.notes.iter().filter(|note| note.kind == NoteKind::SourcesNotScheduled);
    let cause = if left_out.flat_map(Note::names).any(|source| name_key(source) == name_key(name)) {
        format!("no scan observes {name}, which is too near the Sun or too low for the sites")
    } else {
        unknown_name("source", name, session.sources.iter().map(|source| source.name.as_str()))
    };
    Error::Usage(format!("astrometry.targets: in the session {} {cause}", session.name))
}

/// The indices of the targets and of their calibrators. A target that names no calibrator may take any source near it.
pub fn with_calibrators(session: &SessionData, targets: &[GivenTarget]) -> BTreeSet<usize> {
    let mut members = BTreeSet::new();
    for target in targets {
        let Some(index) = session.source_named(&target.name) else { continue };
        members.insert(index);
        members.extend(target.calibrators.iter().filter_map(|name| session.source_named(name)));
        if target.calibrators.is_empty() {
            let centre = session.sources[index].direction;
            let sources = 0..session.sources.len();
            members
                .extend(sources.filter(|&near| session.sources[near].direction.arc_rad(&centre) <= FIELD_RADIUS_RAD));
        }
    }
    members
}

/// What the solver is told of a scenario's targets. It must find their motions itself, and so learns only the
/// parameters that its fit is to hold. The names are those of the `session`, whose file keeps no IERS names.
pub fn told_to_solver(scenario: &Scenario, session: &SessionData) -> AstrometryOptions {
    let mut options = scenario.astrometry.clone();
    for target in &mut options.targets {
        for name in [&mut target.name].into_iter().chain(&mut target.calibrators) {
            if let Some(index) = session.source_named(name) {
                name.clone_from(&session.sources[index].name);
            }
        }
        // The session has the position, and the errors that follow from the flux density.
        target.flux_jy = None;
        target.ra_deg = None;
        target.dec_deg = None;
        for (parameter, value) in [
            (MotionParameter::Parallax, &mut target.parallax_mas),
            (MotionParameter::Pmra, &mut target.pmra_mas_per_year),
            (MotionParameter::Pmdec, &mut target.pmdec_mas_per_year),
        ] {
            if !target.hold.contains(&parameter) {
                *value = None;
            }
        }
    }
    options
}
