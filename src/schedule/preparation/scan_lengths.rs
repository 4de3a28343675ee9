//! Longer scans than the operational ones, for a VGOS plan that is made for weak sources.

use super::visibility::{Obstacle, Visibility, visibility};
use crate::base::records::name_key;
use crate::base::records::observing::Rules;
use crate::schedule::task::Task;

/// The longest scan, over the time that a source needs on a typical baseline. A choice: it lets the less sensitive
/// baselines take part too.
const MARGIN: f64 = 2.0;

/// Raises the longest scan of a VGOS plan from the catalogues, if a source that the user has named needs more on a
/// typical baseline. The operational limit is meant for the bright sources of geodesy. It rises at most to that of
/// other plans, and a limit that the user has set stays.
pub fn allow_for_weak_sources(task: &mut Task) {
    let is_set_by_user = task.plan.scans.max_length_s.is_some() || task.fixed_length_s().is_some();
    if task.template.is_some() || !task.resources.is_vgos() || is_set_by_user {
        return;
    }
    let sources = deciding_sources(task);
    let operational_s = task.resources.rules.longest_scan_s;
    let at_most_s = Rules::default().longest_scan_s.max(operational_s);
    task.resources.rules.longest_scan_s = at_most_s;
    let needed_s = longest_typical_integration_s(task, &sources);
    if needed_s <= operational_s {
        task.resources.rules.longest_scan_s = operational_s;
        return;
    }
    let longest_s = (MARGIN * needed_s).ceil().min(at_most_s);
    task.resources.rules.longest_scan_s = longest_s;
    task.assumptions.push(format!(
        "Scans may last {longest_s} s, because a named source is too weak for the usual {operational_s} s. \
         scans.max_length_s sets another limit."
    ));
}

/// The sources that the longest scan must suit: those of the pairs, the targets and their named calibrators, and any
/// other named source that is too weak to be observed at all. Unknown names are passed over, and are refused later.
fn deciding_sources(task: &Task) -> Vec<usize> {
    let plan = &task.plan;
    let mut of_goal: Vec<&String> = plan.goal.pairs.iter().flatten().collect();
    for target in &plan.astrometry.targets {
        of_goal.push(&target.name);
        of_goal.extend(&target.calibrators);
    }
    let others = plan.sources.add.iter().map(|added| &added.name).chain(&plan.sources.only);
    let indices = task.resources.target_indices();
    let mut sources: Vec<usize> = others.filter_map(|name| indices.get(&name_key(name)).copied()).collect();
    sources.retain(|&source| matches!(visibility(task, source), Visibility::Hindered(Obstacle::TooWeak)));
    sources.extend(of_goal.iter().filter_map(|name| indices.get(&name_key(name))));
    sources
}

/// The longest time that any of some sources needs on a typical baseline. One that cannot be observed does not count.
fn longest_typical_integration_s(task: &Task, sources: &[usize]) -> f64 {
    let mut longest_s = 0.0_f64;
    for &source in sources {
        if let Visibility::Observable(observability) = visibility(task, source) {
            longest_s = longest_s.max(observability.median_integration_s);
        }
    }
    longest_s
}
