//! Turns a plan into a task, and refuses a plan that cannot be observed.
//!
//! 1. Read the antennas, the sources and the rules from a template (`template`) or from sked's catalogues. Tell
//!    the user where the frequency set-up comes from (`set_up`).
//! 2. Apply the plan's keys to them (`overrides`).
//! 3. Group the antennas into sites, and check that they form a network (`network`).
//! 4. Choose the sources (`sources`), by when the network sees each and how long it needs on it (`visibility`). They
//!    include the targets (`fields`), for which calibrators are proposed if the plan names none (`calibrator_choice`).
//! 5. Find how much each antenna may record (`data_limits`), and note the settings that have no effect (`unused_settings`).

mod calibrator_choice;
mod data_limits;
mod fields;
mod network;
mod overrides;
mod scan_lengths;
mod set_up;
mod sources;
mod template;
mod unused_settings;
mod visibility;

pub use sources::leave_out_of_frame;

use super::Plan;
use super::task::{SESSION_SECTION_OF_PLAN, Sources, Task};
use crate::base::error::{Error, Result};
use crate::base::records::builder::MAX_STATIONS;
use crate::base::records::observing::Resources;
use crate::earth::sky::Sky;
use crate::formats::files::input::Inputs;
use crate::formats::schedules::{Format, Template, catalogues, stays_a_name};
use crate::simulate::limits;
use ndarray::Array3;

/// What a user can do if SEFDs or flux densities are unknown.
const FIXED_LENGTH_ADVICE: &str =
    "the length of a scan cannot be computed without that, unless you set scans.fixed_length_s";
/// A session's name may have only letters and digits.
const NO_PUNCTUATION: &str = "";
/// The width of a name's column in an SKD file.
const LONGEST_NAME: usize = 8;
/// The longest name of a source that drudg reads from a VEX file.
const LONGEST_NAME_IN_VEX: usize = 16;

/// The antennas, sources and rules as the files give them.
struct GivenNetwork {
    /// `None` if they come from catalogues.
    template: Option<Template>,
    resources: Resources,
    /// The indices of the antennas that may observe.
    antennas: Vec<usize>,
    /// What the user may have to act on.
    notes: Vec<String>,
    /// What is assumed or supplied as a matter of routine.
    assumptions: Vec<String>,
}

/// Turns the `plan`, which holds the user's settings, into the `Task` from which all trial schedules are planned: the
/// session's span, the antennas, the observable sources and the rules for scans.
///
/// It reads an existing schedule (the template) or sked's catalogues, applies the settings to them, and chooses the
/// sources. On the way it collects notes that tell the user what was assumed, left out or ignored. Returns `Err` with
/// the name of a wrong setting, or with the reason why the session cannot be observed.
pub fn prepare_task(plan: &Plan) -> Result<Task> {
    // The list of files read, for the report. `origin` holds the file of the plan itself.
    let mut inputs = plan.origin.clone();
    let GivenNetwork { template, mut resources, antennas, mut notes, assumptions } = read_network(plan, &mut inputs)?;
    if let Some(name) = &plan.session.name {
        require_plain_name("session.name", name, NO_PUNCTUATION, LONGEST_NAME)?;
    }
    let start = overrides::session_start(plan, template.as_ref(), &mut notes)?;
    let end = start.after(overrides::session_duration_s(plan, template.as_ref()));
    limits::require_span(SESSION_SECTION_OF_PLAN, [start, end])?;
    limits::require_antennas("network.antennas", antennas.len())?;
    overrides::apply_to_resources(plan, &mut resources)?;

    let mut task = Task {
        plan: plan.clone(),
        // A site is a group of co-located antennas.
        sites: network::group_into_sites(&resources, plan.network.site_radius_m),
        sky: Sky::new(start, end.seconds_since(start)),
        snr_goals: snr_goal_table(&resources),
        sources: Sources::default(),
        mode: set_up::mode_name(template.as_ref(), &resources),
        recording_limits_s: Vec::new(),
        template,
        resources,
        start,
        end,
        antennas,
        notes,
        assumptions,
        inputs,
    };
    network::require_usable(&task)?;
    task.notes.extend(set_up::notes(&task)?);
    task.assumptions.extend(set_up::assumptions(&task));
    task.notes.extend(network::notes(&task));
    task.recording_limits_s = data_limits::recording_limits_s(&task);
    task.assumptions.extend(data_limits::assumption(&task));
    task.notes.extend(data_limits::note_on_unknown_rates(&task));
    task.sources = sources::choose_sources(&mut task)?;
    task.notes.extend(unused_settings::notes(&task));
    Ok(task)
}

/// Reads the antennas, the sources and the scheduling rules from which a session is planned. They come either from a
/// template, which is an existing SKD or VEX schedule, or from a folder of sked's catalogues.
///
/// Returns `Err` if the plan names neither. Each file that is read is added to `inputs`, for the report.
fn read_network(plan: &Plan, inputs: &mut Inputs) -> Result<GivenNetwork> {
    let network = &plan.network;
    match (&network.template, &network.catalogues) {
        (Some(path), _) => template::read_network(plan, path, inputs),
        (None, Some(folder)) => {
            if !(2..=MAX_STATIONS).contains(&network.antennas.len()) {
                let cause = format!("network.antennas must name 2 to {MAX_STATIONS} antennas of the catalogues");
                return Err(Error::Usage(cause));
            }
            // Flux densities serve only to compute the lengths of scans.
            let needs_fluxes = plan.scans.fixed_length_s.is_none();
            let resources = catalogues::read(folder, &network.antennas, network.mode.as_deref(), needs_fluxes, inputs)?;
            let antennas = overrides::named_antennas(plan, &resources)?;
            Ok(GivenNetwork { template: None, resources, antennas, notes: Vec::new(), assumptions: Vec::new() })
        }
        (None, None) => {
            let advice = "set network.template to an SKD or VEX schedule, or network.catalogues and network.antennas";
            Err(Error::Usage(format!("the plan has no network: {advice}")))
        }
    }
}

/// Writes the notes that tell the user which defaults the planner assumes for a `template`. It may lack the overheads
/// (the fixed times for calibration and commands before each scan), or the SNR goals.
fn assumption_notes(template: &Template) -> Vec<String> {
    let resources = &template.timetable.resources;
    let overheads = set_up::overheads(&resources.rules);
    let mut notes = Vec::new();
    let template_gives_overheads = template.states_rules();
    if !template_gives_overheads {
        notes.push(format!("The template gives no times between scans, so the plan has {overheads}."));
    }
    if resources.snr_goals.is_empty() {
        notes.push("The template gives no SNR goals, so they start from 20 in X band and 15 in any other.".into());
    }
    notes
}

/// The SNR goal by the two antennas and the band.
fn snr_goal_table(resources: &Resources) -> Array3<f64> {
    let shape = (resources.antennas.len(), resources.antennas.len(), resources.bands.len());
    Array3::from_shape_fn(shape, |(first, second, band)| resources.snr_goal([first, second], band))
}

/// The most characters that the name of a new source may have in the planned file.
fn longest_source_name(task: &Task) -> usize {
    let is_skd = task.template.as_ref().is_some_and(|template| template.format == Format::Skd);
    if is_skd { LONGEST_NAME } else { LONGEST_NAME_IN_VEX }
}

/// Returns `Err` unless a name can be written into an SKD or a VEX file. The name must have 1 to `longest` characters, each a
/// letter, a digit or one of the marks in `punctuation`. The message names the `setting` that gave the name.
fn require_plain_name(setting: &str, name: &str, punctuation: &str, longest: usize) -> Result<()> {
    let is_plain = name.chars().all(|letter| letter.is_ascii_alphanumeric() || punctuation.contains(letter));
    if is_plain && (1..=longest).contains(&name.len()) {
        if !stays_a_name(name) {
            return Err(Error::Usage(format!(
                "{setting}: `{name}` must not begin with a mark, or be a keyword of VEX"
            )));
        }
        return Ok(());
    }
    let marks = if punctuation.is_empty() { String::new() } else { format!(", or marks among `{punctuation}`") };
    Err(Error::Usage(format!("{setting}: `{name}` must have 1 to {longest} letters or digits{marks}")))
}
