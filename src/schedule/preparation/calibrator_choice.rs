//! Proposes calibrators for a target: sources that are near it, are bright, and surround it.
//!
//! The troposphere's error in an offset grows with the arc. A faint calibrator takes long scans, and so allows fewer.
//! An error that is linear over the field cancels between calibrators on opposite sides.

use super::visibility::{Visibility, has_common_view, require_bright_enough, visibility};
use crate::base::error::{Error, Result};
use crate::base::records::FIELD_RADIUS_RAD;
use crate::schedule::task::{Observability, TARGETS_KEY, Task};

/// So many calibrators are proposed. Three are the fewest that can surround a target.
const PROPOSED: usize = 3;
/// They are chosen among so many of the nearest usable sources. A choice, which bounds the work.
const SHORTLIST: usize = 12;
/// The cost of calibrators that do not surround their target is raised by this factor. A choice: calibrators that do
/// surround it may then be half as far again.
const ONE_SIDED_FACTOR: f64 = 1.5;
/// A calibrator must be observable for this share of the time in which its target is. A choice: with less, the two would
/// meet only near the horizon, or not at all.
const LEAST_COMMON_SHARE: f64 = 0.5;

/// A source that could calibrate a target.
#[derive(Clone, Copy)]
struct Candidate {
    source: usize,
    /// The arc to the target, times the square root of the length of its scans. The error of an offset against this
    /// source is roughly in proportion.
    cost: f64,
}

/// Chooses the calibrators of a `target` among the `allowed` sources, nearest first. They lie within
/// [`FIELD_RADIUS_RAD`], and may be fewer than three. If none is that near, the nearest usable source serves alone.
///
/// Returns `Err` if the target or all other sources cannot be observed.
pub fn propose(task: &Task, target: usize, allowed: &[usize]) -> Result<Vec<usize>> {
    require_bright_enough(task, target)?;
    let candidates = match visibility(task, target) {
        Visibility::Observable(of_target) => shortlist(task, target, &of_target, allowed),
        Visibility::Hindered(obstacle) => return Err(obstacle.refusal_of(task.source_name(target))),
    };
    if candidates.is_empty() {
        let cause = format!("no source can be observed together with {}, as its calibrator", task.source_name(target));
        return Err(Error::NoSolution(format!("{TARGETS_KEY}: {cause}")));
    }
    let cheapest = triples(&candidates)
        .into_iter()
        .min_by(|a, b| cost_of(task, target, a).total_cmp(&cost_of(task, target, b)))
        .map_or(candidates, Vec::from);
    Ok(cheapest.iter().map(|candidate| candidate.source).collect())
}

/// The nearest `allowed` sources that can be observed together with a `target`, nearest first.
fn shortlist(task: &Task, target: usize, of_target: &Observability, allowed: &[usize]) -> Vec<Candidate> {
    let mut by_distance = allowed.to_vec();
    by_distance.sort_by(|&a, &b| task.arc_rad([target, a]).total_cmp(&task.arc_rad([target, b])));
    let mut candidates = Vec::new();
    for source in by_distance {
        let arc_rad = task.arc_rad([target, source]);
        if candidates.len() == SHORTLIST || (arc_rad > FIELD_RADIUS_RAD && !candidates.is_empty()) {
            break;
        }
        if let Visibility::Observable(observability) = visibility(task, source)
            && common_share(of_target, &observability) >= LEAST_COMMON_SHARE
            && has_common_view(task, [target, source])
        {
            candidates.push(Candidate { source, cost: arc_rad * task.usual_scan_s(&observability).sqrt() });
        }
    }
    candidates
}

/// The share of the time in which a target is observable that another source is observable too.
fn common_share(of_target: &Observability, of_source: &Observability) -> f64 {
    let common_times_s = of_target.times_s.iter().filter(|time_s| of_source.times_s.contains(time_s));
    common_times_s.count() as f64 / of_target.times_s.len() as f64
}

/// Every choice of three candidates, each in the candidates' order.
fn triples(candidates: &[Candidate]) -> Vec<[Candidate; PROPOSED]> {
    let mut triples = Vec::new();
    for third in 0..candidates.len() {
        for second in 0..third {
            for first in 0..second {
                triples.push([first, second, third].map(|index| candidates[index]));
            }
        }
    }
    triples
}

/// The cost of three calibrators together: the sum of their own, and more if they do not surround the `target`.
fn cost_of(task: &Task, target: usize, calibrators: &[Candidate; PROPOSED]) -> f64 {
    let sum: f64 = calibrators.iter().map(|candidate| candidate.cost).sum();
    if task.is_surrounded(target, &calibrators.map(|candidate| candidate.source)) {
        sum
    } else {
        sum * ONE_SIDED_FACTOR
    }
}
