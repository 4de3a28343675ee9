//! Automatic editing: ambiguities, clock breaks, blunders and the reference clock, from the data alone.
//!
//! It does what an analyst does by hand, as far as the file and the settings leave it open (`tasks`):
//!
//! 1. Collect the usable delays, as observed minus computed (`delays`).
//! 2. Fit a simple model to the changes between successive delays, which clock breaks hardly disturb
//!    (`difference_fit`). Resolve the group-delay ambiguities against it, so that every triangle closes
//!    (`ambiguities`).
//! 3. In the residuals of that fit, mark stretches of outliers and find the clock breaks of nanoseconds and more
//!    (`preparation` leads through steps 2 and 3).
//! 4. Make a robust preliminary fit of clocks, troposphere, stations and sources (`preliminary_fit`), and seek the
//!    smaller clock breaks in it (`clock_breaks`).
//! 5. Drop unusable stations and baselines, and blunders (`outliers`).
//! 6. Record the breaks, and choose the reference clock (`clock_decisions`).
//! 7. If a station fits badly (`station_fit`), try changes such as turning off its cable calibration (`remedies`).
//!    Where a fit of the `station_alone` promises a gain, a trial repeats steps 1 to 6, which together are one
//!    `editing_run`.
//! 8. If whole stations or baselines were dropped, repeat steps 1 to 6 without them.
//!
//! docs/editing.md tells the same for users. Each step's thresholds are constants at the top of its file. One that is
//! called "a choice" follows from no theory or standard, and its comment says what it trades off.

mod ambiguities;
mod clock_breaks;
mod clock_decisions;
mod delays;
mod difference_fit;
mod editing_run;
mod outliers;
mod preliminary_fit;
mod preparation;
mod remedies;
mod station_alone;
mod station_fit;
mod tasks;
#[cfg(test)]
mod tests;

use crate::base::error::Result;
use crate::base::messages::Decision;
use crate::base::records::Editing;
use crate::ingest::Session;
use crate::model::Model;
use editing_run::{EditingRun, Editor, MIN_DELAYS};
use outliers::screening::Rejections;
use remedies::{EditOnce, RemedySearch};
use std::sync::Arc;
use tasks::Tasks;

/// The result of automatic editing.
pub struct Completed {
    pub edits: Editing,
    /// The delay model at the a priori values, if it had to be evaluated. The next stage need not do that again.
    pub model: Option<Arc<Model>>,
}

/// Runs automatic editing: finds from the data the ambiguities, clock breaks and bad delays, and adds them to the edits
/// already `given` by the session's file and the user.
///
/// `Tasks` tells which of those steps are still needed. If none is, no fit is made. If a fit is made, its evaluated
/// delay model is returned too, for the solution to reuse. Returns `Err` if that model cannot be evaluated.
pub fn complete(session: &Session, given: Editing) -> Result<Completed> {
    let tasks = Tasks::of(session.data(), session.config(), &given);
    let editor = Editor::new(session, tasks);
    let mut edits = given;
    if tasks.needs_fit {
        // `rayon::scope` is only for speed: the many short parallel loops start faster from inside the thread pool.
        edits = rayon::scope(|_| edit_from_data(session, &editor, edits))?;
    }
    // Tell the user if ambiguous delays remain because their resolution is turned off.
    if !tasks.resolve_ambiguities && tasks.ambiguous_delays > 0 {
        edits.decisions.push(Decision::AmbiguitiesUnresolved { delays: tasks.ambiguous_delays });
    }
    Ok(Completed { edits, model: editor.into_model() })
}

/// Finds a session's ambiguities, clock breaks and bad delays from the data, and returns them together with the edits
/// `given` by the file and the user.
///
/// 1. Edit the session. For each station that fits badly, edit it again with trial remedies: the cable calibration off
///    or reversed, more clock nodes, or a more variable troposphere. Keep the remedies that help.
/// 2. If the best run dropped whole stations or baselines as too noisy, their delays may have misled it. So edit once
///    more without them.
fn edit_from_data(session: &Session, editor: &Editor, given: Editing) -> Result<Editing> {
    let edit_once: EditOnce = &|trial_edits| {
        let nothing_rejected_yet = Rejections::default();
        editor.run_editing(trial_edits.clone(), nothing_rejected_yet)
    };
    let search = RemedySearch::run(session.data(), &session.config().editing, given, edit_once)?;
    let given_with_remedies = search.starting_edits;
    let mut edits = edit_again_without_noisy_baselines(editor, given_with_remedies, search.best_run)?;
    // The report lists the kept remedies before the other decisions.
    edits.decisions = [search.decisions, edits.decisions].concat();
    Ok(edits)
}

/// Edits a session once more from its `starting_edits`, if the `first_run` dropped at least `MIN_DELAYS` delays on
/// stations or baselines that are too noisy to use ("unusable"). Otherwise returns the edits of the first run.
///
/// The noisy delays took part in the first run, and may have led it to wrong ambiguities or clock breaks. Good delays
/// would then have looked like blunders. So the second run leaves out the noisy delays, and judges the blunders anew.
fn edit_again_without_noisy_baselines(
    editor: &Editor,
    mut starting_edits: Editing,
    first_run: EditingRun,
) -> Result<Editing> {
    let mut rejections = first_run.rejections;
    // A handful of dropped delays is not worth another run.
    if rejections.count_unusable() < MIN_DELAYS {
        return Ok(first_run.edits);
    }
    rejections.forget_blunders();
    // Applying the rejections keeps the noisy delays out of the fit. Passing them on puts them into the final edits.
    rejections.apply(&mut starting_edits);
    Ok(editor.run_editing(starting_edits, rejections)?.edits)
}
