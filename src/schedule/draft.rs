//! A quick first schedule for a frame. It shows how many scans fit into the session, and so how many sources can be
//! solved. It also gives the first trials their forecast.

use super::planner::{PlannedTrial, Strategy, plan_trial};
use super::preparation::leave_out_of_frame;
use super::task::Task;
use crate::base::error::Result;
use crate::base::units::DEGREE_RAD;

/// A strategy from the middle of those of the trials, with few candidates so that it is quick.
const DRAFT_STRATEGY: Strategy =
    Strategy { variance_power: 0.35, size_power: 0.4, calibration_share: 0.0, candidates: 4 };
/// A frame has at most one source for so many scans. A choice: each source should get four, and the bright ones and
/// those that stay up take more.
const SCANS_PER_SOURCE: usize = 6;
/// The draft's random numbers, which no trial has.
const DRAFT_STREAM: u64 = 1000;
/// The sources are not thinned to fewer. A choice: a datum and a troposphere need some.
pub const FEWEST_SOURCES: usize = 10;
/// A source is worth less if one that is already chosen lies nearer than this. A choice: a hundred sources that cover
/// the sky evenly are so far apart.
const WANTED_SPACING_RAD: f64 = 20.0 * DEGREE_RAD;

/// A source that may be chosen for the frame.
struct Applicant {
    source: usize,
    /// The observations that it could give in the session, up to a common factor.
    yield_of_observations: f64,
    /// The arc to the nearest chosen source, or `WANTED_SPACING_RAD` if that is less.
    spacing_rad: f64,
}

impl Applicant {
    /// How much it would add to the frame. The errors fall with the square root of the observations.
    fn worth(&self) -> f64 {
        self.yield_of_observations.sqrt() * self.spacing_rad
    }
}

/// Plans the draft. If its scans are too few for the task's sources, it keeps only as many as they can solve, and plans
/// the draft again.
pub fn plan_draft(task: &mut Task) -> Result<PlannedTrial> {
    let draft = plan_trial(task, DRAFT_STRATEGY, DRAFT_STREAM, &[], |_| ())?;
    let solvable_count = (draft.scans.len() / SCANS_PER_SOURCE).max(FEWEST_SOURCES);
    if task.sources.whole_sky.len() <= solvable_count {
        return Ok(draft);
    }
    let surplus = surplus_sources(task, solvable_count);
    leave_out_of_frame(task, &surplus, "the session has too few scans for all sources; see session.duration_h");
    plan_trial(task, DRAFT_STRATEGY, DRAFT_STREAM, &[], |_| ())
}

/// The sources that remain when `count` have been chosen for the frame. They are chosen one by one: first those of
/// `sources.add`, and then the one that gives many observations and is far from those already chosen.
fn surplus_sources(task: &Task, count: usize) -> Vec<usize> {
    let mut applicants: Vec<Applicant> = task.sources.whole_sky.iter().map(|&source| applicant(task, source)).collect();
    for _ in 0..count {
        let added = applicants.iter().position(|applicant| is_added(task, applicant.source));
        let worthiest = (0..applicants.len()).max_by(|&a, &b| applicants[a].worth().total_cmp(&applicants[b].worth()));
        let Some(index) = added.or(worthiest) else { break };
        let chosen = applicants.remove(index);
        for other in &mut applicants {
            other.spacing_rad = other.spacing_rad.min(task.arc_rad([chosen.source, other.source]));
        }
    }
    applicants.iter().map(|applicant| applicant.source).collect()
}

fn applicant(task: &Task, source: usize) -> Applicant {
    let observability = &task.sources.observable[&source];
    let yield_of_observations = observability.detections as f64 / task.usual_scan_s(observability);
    Applicant { source, yield_of_observations, spacing_rad: WANTED_SPACING_RAD }
}

/// Whether a source is one of `sources.add`.
fn is_added(task: &Task, source: usize) -> bool {
    task.plan.sources.add.iter().any(|added| added.name == task.source_name(source))
}
