//! The network of a template: its mode, the antennas that can observe in it, and what the template lacks.

use super::{GivenNetwork, assumption_notes, overrides};
use crate::base::error::{Error, Result};
use crate::base::records::observing::Resources;
use crate::formats::files::input::Inputs;
use crate::formats::schedules::completion::{Completed, Supplied, complete};
use crate::formats::schedules::{Template, splice};
use crate::formats::text::TextFile;
use crate::settings::plan::Plan;
use std::path::Path;

/// Reads the template at `path` in the plan's mode, chooses the antennas, and supplies what the template lacks for them.
/// Each file that is read is added to `inputs`.
pub fn read_network(plan: &Plan, path: &Path, inputs: &mut Inputs) -> Result<GivenNetwork> {
    let network = &plan.network;
    let (file, mode) = (TextFile::read(path, inputs)?, network.mode.as_deref());
    let given = match &network.catalogues {
        Some(folder) if splice::lacks_set_up(&file)? => splice::with_set_up(file, folder, mode, inputs)?,
        _ => Template::read_in_mode(file, mode)?,
    };
    let set_up = given.timetable.resources.set_up.clone();
    let mut assumptions = assumption_notes(&given);
    let given = splice::with_vgos_rules(given, network.catalogues.as_deref(), inputs)?;
    let mut notes = Vec::from_iter(note_on_other_modes(&given));
    let antennas = observing_antennas(plan, &given, &mut notes)?;
    let Completed { template, supplied } = complete(&given, &antennas, network.catalogues.as_deref(), inputs)?;
    notes.extend(notes_on_usual_values(&supplied, network.catalogues.is_some()));
    if network.catalogues.is_some() {
        assumptions.push(note_on_catalogues(&supplied));
    }
    let resources = Resources { set_up, ..template.timetable.resources.clone() };
    Ok(GivenNetwork { resources, template: Some(template), antennas, notes, assumptions })
}

/// The indices of the antennas that the planner may schedule, in ascending order.
///
/// They are those of `network.antennas`. If that list is empty, they are those that observe in the template, or all that
/// it lists if it is no session. One to which the mode gives no frequencies is left out with a note, or is an error if
/// the user named it.
fn observing_antennas(plan: &Plan, template: &Template, notes: &mut Vec<String>) -> Result<Vec<usize>> {
    let timetable = &template.timetable;
    let mut antennas = overrides::named_antennas(plan, &timetable.resources)?;
    let are_named = !antennas.is_empty();
    if !are_named {
        antennas.extend(0..timetable.resources.antennas.len());
        if template.is_session() {
            antennas.retain(|&antenna| timetable.scans.iter().any(|scan| scan.includes(antenna)));
        }
    }
    let without_set_up = template.antennas_without_set_up()?;
    let left_out = antennas.extract_if(.., |antenna| without_set_up.contains(antenna));
    let names: Vec<&str> = left_out.map(|antenna| timetable.resources.antennas[antenna].name()).collect();
    if names.is_empty() {
        return Ok(antennas);
    }
    let cause = format!("the mode {} has no frequency set-up for {}", template.mode, names.join(", "));
    if are_named {
        return Err(Error::NoSolution(format!("network.antennas: {cause}; network.mode can name another mode")));
    }
    notes.push(format!("{} antenna(s) left out, because {cause}. network.mode can name another mode.", names.len()));
    Ok(antennas)
}

/// Warns that the plan has no scans in the template's other modes, which an antenna may need for pointing. `None` if the
/// template's scans have one mode.
fn note_on_other_modes(template: &Template) -> Option<String> {
    if template.other_modes.is_empty() {
        return None;
    }
    let (mode, others) = (&template.mode, template.other_modes.join(", "));
    Some(format!(
        "Every scan has the mode {mode}. The template also uses {others}: add any scans for pointing yourself, or set network.mode."
    ))
}

/// Warns of the antennas whose limits or slew rates are only assumed, since they may then miss scans.
fn notes_on_usual_values(supplied: &Supplied, has_catalogues: bool) -> Vec<String> {
    let advice = if has_catalogues {
        "The catalogues lack them too, so write the true ones into the template."
    } else {
        "Write the true ones into the template, or set network.catalogues."
    };
    let mut notes = Vec::new();
    for (what, names) in [("axis limits", &supplied.usual_limits), ("slew rates", &supplied.usual_rates)] {
        if !names.is_empty() {
            let names = names.join(", ");
            notes.push(format!(
                "The template gives no {what} for {names}, so the mount's usual ones are assumed. {advice}"
            ));
        }
    }
    notes
}

/// Tells what the catalogues have supplied, and for which antennas.
fn note_on_catalogues(supplied: &Supplied) -> String {
    let mut parts = Vec::new();
    for (what, names) in [
        ("axis limits", &supplied.catalogue_limits),
        ("slew rates", &supplied.catalogue_rates),
        ("masks", &supplied.catalogue_masks),
        ("SEFDs", &supplied.catalogue_sefds),
    ] {
        if !names.is_empty() {
            parts.push(format!("the {what} of {}", names.join(", ")));
        }
    }
    if supplied.catalogue_fluxes > 0 {
        parts.push(format!("the flux densities of {} source(s)", supplied.catalogue_fluxes));
    }
    if parts.is_empty() {
        return "The catalogues have nothing that the template lacks.".into();
    }
    format!("The catalogues give {}.", parts.join("; "))
}
