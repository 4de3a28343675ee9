//! The settings of a plan that have no effect.

use crate::base::records::name_key;
use crate::schedule::task::Task;
use crate::settings::idle::IdleKeys;
use crate::settings::plan::DownTime;

/// Writes a note for each setting in the user's plan file that has no effect. Without the note, the user would believe
/// that the setting was obeyed.
///
/// It covers settings that are ignored entirely, and single entries in the lists of down times, SNR goals and added
/// sources.
pub fn notes(task: &Task) -> Vec<String> {
    let plan = &task.plan;
    let mut notes = notes_on_ignored_settings(task);
    notes.extend(plan.network.down_times.iter().filter_map(|down_time| note_on_down_time(task, down_time)));
    for antenna in plan.scans.snr_goals.iter().filter_map(|goal| goal.antenna.as_ref()) {
        if !takes_part(task, antenna) {
            notes.push(format!("scans.snr_goals has no effect on {antenna}, which does not take part."));
        }
    }
    for source in &plan.sources.add {
        if is_excluded_by_sources_only(task, &source.name) {
            notes.push(format!("sources.add: {} has no effect, because sources.only does not list it.", source.name));
        }
    }
    notes
}

/// Writes notes that warn the user of settings in the plan file that are ignored entirely, because of another setting
/// or of the network.
///
/// `IdleKeys` collects the names of such settings with the reason, and reports only those that the user has set.
fn notes_on_ignored_settings(task: &Task) -> Vec<String> {
    let plan = &task.plan;
    let mut ignored = IdleKeys::of(plan);
    if plan.scans.fixed_length_s.is_some() {
        let settings = ["scans.min_length_s", "scans.max_length_s", "scans.snr_goals"];
        ignored.add(&settings, "scans.fixed_length_s gives every scan its length");
    }
    if !task.has_pairs() {
        ignored.add(&["goal.calibration_share"], "there is no pair and no target to calibrate");
    }
    let has_co_located_antennas = task.twins().next().is_some();
    if !has_co_located_antennas {
        ignored.add(&["network.shared_clock"], "each site has one antenna");
    }
    ignored.sentences()
}

/// A note that warns the user that an entry of `network.down_times` has no effect, because its antenna does not observe
/// or its interval lies outside the session. Returns `None` if the entry has an effect.
fn note_on_down_time(task: &Task, down_time: &DownTime) -> Option<String> {
    let DownTime { antenna, start, end } = down_time;
    if !takes_part(task, antenna) {
        return Some(format!("network.down_times has no effect on {antenna}, which does not take part."));
    }
    if *end <= task.start || task.end <= *start {
        return Some(format!(
            "network.down_times: that of {antenna} from {start} has no effect, because it is outside the session."
        ));
    }
    None
}

/// Whether the antenna with this name or code is one of those that may observe.
fn takes_part(task: &Task, name: &str) -> bool {
    task.resources.antenna(name).is_some_and(|antenna| task.antennas.contains(&antenna))
}

/// Whether the setting `sources.only` keeps a source out of the schedule. It does if that list is not empty, and the
/// source is neither in it nor in a pair or a field. The user is warned if this happens to a source of `sources.add`.
fn is_excluded_by_sources_only(task: &Task, source: &str) -> bool {
    let only = &task.plan.sources.only;
    let paired = task.sources.scheduled_pairs.iter().flat_map(|pair| pair.sources);
    let mut taken_names = only.iter().map(String::as_str).chain(paired.map(|index| task.source_name(index)));
    !only.is_empty() && !taken_names.any(|name| name_key(name) == name_key(source))
}
