//! What the user is told of a plan's frequency set-up.

use super::network::listed_antennas;
use crate::base::error::Result;
use crate::base::records::observing::{Resources, Rules};
use crate::formats::schedules::{NO_FREQUENCY_SET_UP, Template, splice};
use crate::schedule::task::Task;

/// How a user gets a frequency set-up for a plan that has none.
pub const SET_UP_ADVICE: &str = "set network.catalogues to a folder from `arcframe fetch catalogues`, which has the one for \
     VGOS antennas, or name another of its files vex_template_* in network.mode";

/// The name of the mode that the planned scans get; `None` if there is none.
pub fn mode_name(template: Option<&Template>, resources: &Resources) -> Option<String> {
    match template {
        Some(template) if template.mode.is_empty() => None,
        Some(template) => Some(template.mode.clone()),
        None => resources.set_up.as_ref().map(|set_up| set_up.mode.clone()),
    }
}

/// The warnings: the schedule has no frequency set-up, an antenna gets one that does not name it, or its recorder is
/// unknown.
pub fn notes(task: &Task) -> Result<Vec<String>> {
    if let Some(set_up) = &task.resources.set_up {
        return Ok(set_up.note_on_unnamed_antennas.iter().cloned().chain(note_on_unknown_recorders(task)).collect());
    }
    match &task.template {
        Some(template) if !splice::lacks_set_up(&template.file)? => Ok(Vec::new()),
        _ => Ok(vec![format!("{NO_FREQUENCY_SET_UP} To plan with one, {SET_UP_ADVICE}.")]),
    }
}

/// A warning that names the antennas whose recorder the catalogues do not give; `None` if there is none. A template has
/// its own recorders.
fn note_on_unknown_recorders(task: &Task) -> Option<String> {
    if task.template.is_some() {
        return None;
    }
    let names = listed_antennas(task, |antenna| antenna.equipment.recorder.is_none())?;
    Some(format!(
        "The catalogue of equipment gives no rack and recorder for {names}. Add them there, or drudg cannot command the recorder."
    ))
}

/// What the plan takes for granted: where its set-up comes from, what a plan from the catalogues assumes beside that, and
/// which recorders are slower than their data.
pub fn assumptions(task: &Task) -> Vec<String> {
    let resources = &task.resources;
    let mut assumptions: Vec<String> = resources.set_up.iter().map(|set_up| set_up.description.clone()).collect();
    if task.template.is_none() {
        if resources.set_up.is_none() {
            let channels = if resources.is_vgos() { "standard VGOS, 8192 Mbit/s" } else { "IVS-R1, 256 Mbit/s" };
            assumptions.push(format!("The lengths of the scans assume the channels of {channels}."));
        }
        assumptions.push(format!("The plan has {}.", overheads(&resources.rules)));
    }
    if let Some(names) = listed_antennas(task, |antenna| antenna.buffering.share_of_scan > 0.0) {
        assumptions.push(format!("Time to empty the recorder's buffer follows each scan of {names}."));
    }
    assumptions
}

/// The fixed times before each scan, in words.
pub fn overheads(rules: &Rules) -> String {
    format!("{} s of calibration and {} s for commands before each scan", rules.calibration_s, rules.commands_s)
}
