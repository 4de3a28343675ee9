//! Resolves `astrometry.targets`. Each target and its calibrators form a *field*.

use super::calibrator_choice;
use super::sources::{SourceNames, add_unresolved_source};
use crate::astrometry::placement::a_priori_state;
use crate::base::error::{Error, Result};
use crate::base::records::name_key;
use crate::base::records::observing::{Flux, Target};
use crate::base::units::{DEGREE_RAD, Direction, Vec3};
use crate::schedule::task::{Field, TARGETS_KEY, Task};
use crate::settings::GivenTarget;
use std::collections::BTreeSet;

/// The flux density of a target for which neither the plan nor a catalogue has one. A choice: that of a faint
/// geodetic source, which VGOS antennas detect in about a minute.
const ASSUMED_FLUX_JY: f64 = 0.25;
/// A target's own position may lie so far from that of the catalogue's source of its name. A choice: one arcminute,
/// which is within an antenna's beam.
const SAME_SOURCE_RAD: f64 = DEGREE_RAD / 60.0;

/// Adds to the task's resources the targets that they lack and that state a position. For a target that they have, its
/// stated position is checked, and its stated flux density is applied.
pub fn add_missing_targets(task: &mut Task) -> Result<()> {
    let known = task.resources.target_indices();
    for target in task.plan.astrometry.targets.clone() {
        if let Some(&source) = known.get(&name_key(&target.name)) {
            require_same_position(task, source, &target)?;
            apply_flux(task, source, &target);
        } else if let Some(direction) = target.direction() {
            add_target(task, &target, direction)?;
        }
    }
    Ok(())
}

/// Adds a target that is in no catalogue. The antennas point to where its proper motion has it during the session.
fn add_target(task: &mut Task, target: &GivenTarget, at_its_epoch: Direction) -> Result<()> {
    let (moved, _) = a_priori_state(target, at_its_epoch).at(task.start.julian_year(), &Vec3::zeros());
    let flux_jy = stated_or_assumed_flux_jy(task, target);
    add_unresolved_source(task, TARGETS_KEY, &target.name, moved.direction, flux_jy)?;
    Ok(())
}

/// The flux density that a target states. If it states none, a note says what is assumed.
fn stated_or_assumed_flux_jy(task: &mut Task, target: &GivenTarget) -> f64 {
    target.flux_jy.unwrap_or_else(|| {
        let name = &target.name;
        let note = format!("{name} is taken to have {ASSUMED_FLUX_JY} Jy. Give its flux_jy in {TARGETS_KEY}.");
        // Without an SEFD, no flux density has any effect.
        if task.resources.antennas.iter().any(|antenna| antenna.receivers.iter().any(Option::is_some)) {
            task.notes.push(note);
        }
        ASSUMED_FLUX_JY
    })
}

/// Returns `Err` if a target states a position far from that of the listed `source` of its name, to which the antennas
/// would point.
fn require_same_position(task: &Task, source: usize, target: &GivenTarget) -> Result<()> {
    let Some(direction) = target.direction() else { return Ok(()) };
    let arc_rad = direction.arc_rad(task.source_direction(source));
    if arc_rad > SAME_SOURCE_RAD {
        return Err(Error::Usage(format!(
            "{TARGETS_KEY}: there is a source {} already, {:.2}° from its ra_deg and dec_deg; give yours another name",
            target.name,
            arc_rad.to_degrees()
        )));
    }
    Ok(())
}

/// Gives a listed `source` the flux density that its target states, or the assumed one if its scans' lengths need one
/// and it has none. A template's own lines are passed on unchanged, so there the key has no effect, and a note says so.
fn apply_flux(task: &mut Task, source: usize, target: &GivenTarget) {
    let in_template = task.template.as_ref().and_then(|template| template.timetable.resources.targets.get(source));
    if in_template.is_some_and(Target::has_flux) {
        if target.flux_jy.is_some() {
            let name = &target.name;
            task.notes.push(format!("{TARGETS_KEY}: flux_jy of {name} has no effect, because the template has one."));
        }
        return;
    }
    let lacks_flux = task.fixed_length_s().is_none() && task.resources.targets[source].fluxes.contains(&None);
    if lacks_flux || target.flux_jy.is_some() {
        let flux = Flux::unresolved(stated_or_assumed_flux_jy(task, target));
        task.resources.targets[source].fluxes = vec![Some(flux); task.resources.bands.len()];
    }
}

/// Finds each target and its calibrators among the sources. A target that names no calibrator gets some proposed, from
/// the sources that the plan allows: those in `only` if it lists any, and none that are `excluded`.
///
/// Returns `Err` if a name is unknown or excluded, or if two names mean one source.
pub fn find_fields(
    task: &Task,
    names: &SourceNames,
    only: &BTreeSet<usize>,
    excluded: &BTreeSet<usize>,
) -> Result<Vec<Field>> {
    let mut fields: Vec<Field> = Vec::new();
    let mut targets = BTreeSet::new();
    for given in &task.plan.astrometry.targets {
        let field = named_field(names, given)?;
        if !targets.insert(field.target) {
            return Err(Error::Usage(format!("{TARGETS_KEY}: {} stands twice, under two names", given.name)));
        }
        if let Some(source) = field.sources().find(|source| excluded.contains(source)) {
            return Err(Error::Usage(format!("{TARGETS_KEY}: {} is in sources.exclude", task.source_name(source))));
        }
        fields.push(field);
    }
    let mut candidates: Vec<usize> = (0..task.resources.targets.len()).collect();
    candidates.retain(|source| only.is_empty() || only.contains(source));
    candidates.retain(|source| !excluded.contains(source) && !targets.contains(source));
    for field in fields.iter_mut().filter(|field| field.is_proposed) {
        field.calibrators = calibrator_choice::propose(task, field.target, &candidates)?;
    }
    Ok(fields)
}

/// A target with the calibrators that it names, if any.
fn named_field(names: &SourceNames, given: &GivenTarget) -> Result<Field> {
    let advice = "; a target that is in no catalogue needs ra_deg and dec_deg";
    let target = names.find_or_advise(TARGETS_KEY, &given.name, advice)?;
    let mut calibrators = Vec::new();
    for name in &given.calibrators {
        let calibrator = names.find_or_advise(TARGETS_KEY, name, "; sources.add can add a calibrator")?;
        if calibrator == target || calibrators.contains(&calibrator) {
            let cause = format!("{name} is another name for {} or for another of its calibrators", given.name);
            return Err(Error::Usage(format!("{TARGETS_KEY}: {cause}")));
        }
        calibrators.push(calibrator);
    }
    Ok(Field { target, is_proposed: calibrators.is_empty(), calibrators })
}
