//! Which sessions may enter a stack.
//!
//! 1. A session whose model or fit failed its checks is left out.
//! 2. The same observations twice would halve their variance, so only one reduction of them counts.
//! 3. Sessions that were reduced with different models do not measure the same frame, and are refused. Nor do
//!    sessions by phases and by group delays.

use super::member::Member;
use crate::base::delay_kind::{DelayKind, DelayLabel};
use crate::base::error::{Error, Result};
use crate::base::messages::phrases::name_list;
use crate::base::messages::{Note, NoteKind, Warning};
use crate::base::records::name_key;
use crate::formats::results::neq::ModelRecord;
use crate::settings::CheckOptions;
use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

/// The message on different delay models names at most this many sessions. A choice: what fits on a line.
const MAX_NAMED_SESSIONS: usize = 5;

/// Decides which sessions (`members`) enter the global solution, and returns notes on that for the user.
///
/// 1. The sessions are sorted with the latest first, so that the result does not depend on the order of the input.
/// 2. Sessions that failed their quality checks are set aside, unless the `options` keep them. `Err` is
///    returned if the rest mix phase and group delays, unless the `options` allow that.
/// 3. The majority model is found: the delay model that most sessions were analysed with. In a tie it is
///    `present_model`, that of the present settings.
/// 4. Duplicates are set aside, or their observations would count twice. One with the majority model is kept.
/// 5. `Err` is returned if a remaining session has another model, unless the `options` allow that. Other differences in
///    the sessions' settings only get a note.
pub fn admit(members: &mut [Member], present_model: &ModelRecord, options: &CheckOptions) -> Result<Vec<Note>> {
    members.sort_by(Member::latest_first);
    let mut notes = Vec::new();
    if !options.stack_failed_sessions {
        notes.extend(set_failed_aside(members));
    }
    if !options.mix_phase_and_group {
        refuse_mixed_delays(members)?;
    }
    let model = majority_model(members, present_model);
    notes.extend(set_duplicates_aside(members, &model));
    if !options.stack_different_models {
        refuse_other_models(members, &model)?;
    }
    let distinct_settings: BTreeSet<&str> = in_use(members).map(|member| member.settings.as_str()).collect();
    if distinct_settings.len() > 1 {
        notes.push(NoteKind::SettingsDiffer.note().count(distinct_settings.len()));
    }
    Ok(notes)
}

/// The sessions that give the stack something: normal equations, or Earth orientation.
fn in_use(members: &[Member]) -> impl Iterator<Item = &Member> {
    members.iter().filter(|member| member.is_used())
}

/// Excludes the sessions whose model or fit failed the quality checks, so that they cannot distort the global solution.
///
/// Returns a note that names them, or `None` if there are none. `members` has the latest session first, so it is read
/// backwards to name them in order of time.
fn set_failed_aside(members: &mut [Member]) -> Option<Note> {
    const OVERRIDE: &str = "checks.stack_failed_sessions = true overrides that";
    let mut names = Vec::new();
    for member in members.iter_mut().rev() {
        if let Some(kind) = member.warnings.iter().find(|warning| warning.fails_session()).map(Warning::kind) {
            member.set_aside(&format!("it is left out for its {kind} warning; {OVERRIDE}"));
            names.push(member.name.clone());
        }
    }
    NoteKind::FailedSessionsLeftOut.naming(names)
}

/// The kinds of delay that the usable sessions were solved by.
pub fn delay_label(members: &[Member]) -> DelayLabel {
    DelayLabel::of(in_use(members).map(|member| member.model.delay()))
}

/// Returns `Err` if some of the usable sessions were solved by phases, and others by group delays.
fn refuse_mixed_delays(members: &[Member]) -> Result<()> {
    if delay_label(members) != DelayLabel::Mixed {
        return Ok(());
    }
    let by_phases = in_use(members).filter(|member| member.model.delay() == DelayKind::Phase);
    let names: Vec<String> = by_phases.map(|member| member.name.clone()).collect();
    Err(Error::NoSolution(format!(
        "some sessions were solved by group delays, and {} by phases. The two give different positions of a source. \
         Stack them apart, or set checks.mix_phase_and_group = true.",
        name_list(&names)
    )))
}

/// Returns the delay model that most of the usable sessions were analysed with. The caller compares every session with
/// this model, to avoid mixing models in one frame.
///
/// Sessions whose files record no model have no vote. `present_model`, the model of the present settings, wins a tie.
/// It is also returned if no session records a model.
fn majority_model(members: &[Member], present_model: &ModelRecord) -> ModelRecord {
    let mut counts: BTreeMap<&ModelRecord, usize> = BTreeMap::new();
    for member in in_use(members).filter(|member| member.model.is_known()) {
        *counts.entry(&member.model).or_default() += 1;
    }
    match counts.into_iter().max_by_key(|&(model, count)| (count, model == present_model)) {
        Some((model, _)) => model.clone(),
        None => present_model.clone(),
    }
}

/// Sets duplicate sessions aside, so that the global solution does not count the same observations twice. A session
/// (`Member`) is a duplicate if a kept session uses mostly the same antennas at the same time. The exception is two
/// simulations of one schedule with different noise: those are independent, and both are kept.
///
/// The best of each set of duplicates is visited first, and so is kept. Best means above all that it has the
/// `majority_model`, the delay model that most sessions were analysed with.
///
/// Returns a note that names the duplicates, and another that names such simulations.
fn set_duplicates_aside(members: &mut [Member], majority_model: &ModelRecord) -> Vec<Note> {
    let mut kept: Vec<usize> = Vec::new();
    let mut duplicates = BTreeSet::new();
    let mut simulations = BTreeSet::new();
    for index in best_first(members, majority_model) {
        let member = &members[index];
        let kept_sessions = kept.iter().map(|&earlier| &members[earlier]);
        let concurrent: Vec<&Member> = kept_sessions.filter(|earlier| share_stations(member, earlier)).collect();
        if let Some(original) = concurrent.iter().find(|earlier| !are_separate_simulations(member, earlier)) {
            let cause = format!("its observations are those of {}, which counts once", original.name);
            duplicates.insert(member.name.clone());
            members[index].set_aside(&cause);
            continue;
        }
        if !concurrent.is_empty() {
            simulations.insert(member.name.clone());
        }
        kept.push(index);
    }
    let notes = [NoteKind::SessionsCountOnce.naming(duplicates), NoteKind::SessionsAlike.naming(simulations)];
    notes.into_iter().flatten().collect()
}

/// Returns the indices of the usable sessions (`members`) in order of preference. Where one session is present twice,
/// the caller keeps the duplicate that comes first.
///
/// A session with the `majority_model` (the delay model of most sessions) is preferred. A newer format `version` of its
/// normal-equation file decides next, and then the larger number of observations.
fn best_first(members: &[Member], majority_model: &ModelRecord) -> Vec<usize> {
    let mut indices: Vec<usize> = (0..members.len()).filter(|&index| members[index].is_used()).collect();
    indices.sort_by_key(|&index| {
        let member = &members[index];
        // There is one count for each method of analysis that solved the session.
        let observations: usize = member.observations.values().sum();
        Reverse((member.model == *majority_model, member.version, observations))
    });
    indices
}

/// Whether two sessions use mostly the same stations at the same time. An antenna cannot observe two sessions at once,
/// so the caller takes such sessions for duplicates, and lets only one into the global solution.
///
/// They must overlap in time for at least half of the shorter session. They must also share at least two stations, and
/// more than half of the smaller network.
fn share_stations(first: &Member, second: &Member) -> bool {
    let [first_start, first_end] = first.span_mjd;
    let [second_start, second_end] = second.span_mjd;
    let overlap_days = first_end.min(second_end) - first_start.max(second_start);
    let shorter_days = (first_end - first_start).min(second_end - second_start);
    // An Intensive, which gives only Earth orientation, is never a duplicate of a 24-hour session. Stations leave such
    // a session to observe the Intensive.
    let only_one_is_intensive = first.gives_only_eop() != second.gives_only_eop();
    if overlap_days < shorter_days / 2.0 || only_one_is_intensive {
        return false;
    }
    let first_stations: BTreeSet<String> = first.stations.iter().map(|name| name_key(name)).collect();
    let common = second.stations.iter().filter(|name| first_stations.contains(&name_key(name))).count();
    let smaller_network = first.stations.len().min(second.stations.len());
    common >= 2 && 2 * common > smaller_network
}

/// Whether two sessions may be simulations of one schedule with different noise. Those are independent, so both count.
fn are_separate_simulations(first: &Member, second: &Member) -> bool {
    first.may_be_simulated() && second.may_be_simulated() && !first.has_delays_of(second)
}

/// Checks that all usable sessions were reduced with the `majority_model`, the delay model of most sessions. Sessions
/// with different models would not measure the same frame.
///
/// Returns `Err` if any session deviates. The message names the first few such sessions, and says what differs in the
/// first of them.
fn refuse_other_models(members: &[Member], majority_model: &ModelRecord) -> Result<()> {
    let deviating: Vec<&Member> =
        in_use(members).filter(|member| !member.model.differences(majority_model).is_empty()).collect();
    let Some(first) = deviating.first() else { return Ok(()) };
    let names: Vec<&str> = deviating.iter().take(MAX_NAMED_SESSIONS).map(|member| member.name.as_str()).collect();
    Err(Error::NoSolution(format!(
        "{} session(s) were reduced with another model than the rest: {}{}. For {}, {}. Reduce all sessions alike, or \
         set checks.stack_different_models = true.",
        deviating.len(),
        names.join(", "),
        if deviating.len() > MAX_NAMED_SESSIONS { " and more" } else { "" },
        first.name,
        first.model.differences(majority_model).join("; "),
    )))
}
