//! What the user is told of a plan's frequency set-up.

use crate::base::error::Result;
use crate::base::records::observing::{Resources, Rules};
use crate::formats::schedules::{NO_FREQUENCY_SET_UP, Template, splice};
use crate::schedule::task::Task;

/// How a user gets a frequency set-up for a plan that has none.
pub const SET_UP_ADVICE: &str = "A folder of `arcframe fetch catalogues` in network.catalogues has the standard one for \
     VGOS antennas, and network.mode can name another file vex_template_* there";

/// The name of the mode that the planned scans get; `None` if there is none.
pub fn mode_name(template: Option<&Template>, resources: &Resources) -> Option<String> {
    match template {
        Some(template) if template.mode.is_empty() => None,
        Some(template) => Some(template.mode.clone()),
        None => resources.set_up.as_ref().map(|set_up| set_up.mode.clone()),
    }
}

/// The warnings: the schedule has no frequency set-up, or an antenna gets one that does not name it.
pub fn notes(task: &Task) -> Result<Vec<String>> {
    if let Some(set_up) = &task.resources.set_up {
        return Ok(set_up.note_on_unnamed_antennas.iter().cloned().collect());
    }
    match &task.template {
        Some(template) if !splice::lacks_set_up(&template.file)? => Ok(Vec::new()),
        _ => Ok(vec![format!("{NO_FREQUENCY_SET_UP} {SET_UP_ADVICE}.")]),
    }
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
    let observing = task.antennas.iter().map(|&antenna| &resources.antennas[antenna]);
    let slow: Vec<&str> =
        observing.filter(|antenna| antenna.buffering.share_of_scan > 0.0).map(|antenna| antenna.name()).collect();
    if !slow.is_empty() {
        assumptions.push(format!("Time to empty the recorder's buffer follows each scan of {}.", slow.join(", ")));
    }
    assumptions
}

/// The fixed times before each scan, in words.
pub fn overheads(rules: &Rules) -> String {
    format!("{} s of calibration and {} s for commands before each scan", rules.calibration_s, rules.commands_s)
}
