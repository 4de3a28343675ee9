//! Plans a session that real antennas can observe, and predicts its errors. docs/planning.md has the rules.
//!
//! The search is greedy: it adds one scan at a time, and never takes one back.
//!
//! 1. Read the antennas and the sources, apply the plan's keys, and find the sources that the network can observe
//!    (`preparation`). The result is the *task*.
//!    For a frame, a quick `draft` then shows how many of the sources the time can solve.
//! 2. Plan a *trial*, which is one whole schedule (`planner`). The antenna that is free first takes the scan that lowers
//!    the errors of the sources most for the time that it costs. A Kalman filter supplies those errors (`covariance`),
//!    and a model of the antennas' drives supplies the times (`motion`).
//! 3. Write the trial as an SKD or a VEX file, read it back, check it, and solve a simulation of it (`search`).
//! 4. Repeat steps 2 and 3 with other strategies and other random numbers, and keep the trial with the smallest errors.
//! 5. Solve a simulation of that schedule by every method (`prediction`). For a target, also find the dates that measure
//!    its parallax best (`parallax_dates`).
//!
//! A *site* is a group of antennas that stand close together, and two antennas of one site are *twins*.
//! An *arc* is the angle between two sources. A *field* is a target of `astrometry.targets` with its calibrators, and is
//! observed as one pair for each calibrator. Antennas and sources are given by their indices in the task's resources,
//! which list all sources as `targets`. Times are seconds since the start of the session.

mod covariance;
mod draft;
mod motion;
pub(crate) mod parallax_dates;
mod planner;
pub(crate) mod prediction;
mod preparation;
mod scan_table;
mod search;
pub(crate) mod task;
#[cfg(test)]
mod tests;

pub use crate::settings::plan::{
    AddedSource, DownTime, ExpectedNoise, GoalOptions, NetworkOptions, Plan, ScanOptions, SessionOptions, SnrGoal,
    SourceOptions,
};

use crate::base::error::Result;
use crate::base::table::Table;
use crate::formats::schedules::Template;
use crate::formats::text::toml_file::Document;
use crate::simulate::Simulation;
use std::sync::Arc;
use task::Task;

/// The scans that serve a [`Plan`] best, as an SKD or a VEX file.
///
/// ```
/// use arcframe::schedule::{Plan, Schedule};
/// use arcframe::settings::SettingsFile;
///
/// let mut plan = Plan::load("fixtures/plan/pair.toml")?;
/// (plan.session.duration_h, plan.goal.trials) = (Some(4.0), 1);
/// let schedule = Schedule::new(&plan)?;
/// assert!(schedule.file_name() == "schedule.vex" && schedule.scans().len() > 500);
/// assert!(schedule.report()?.table("arcs")?.floats("arc_sigma_mas")?[0] < 0.1);
/// # Ok::<(), arcframe::Error>(())
/// ```
#[derive(Clone)]
pub struct Schedule {
    pub(crate) task: Arc<Task>,
    /// The text of the schedule file, and the scans as read back from that text.
    pub(crate) written: Arc<Template>,
}

impl Schedule {
    /// Plans several schedules (`goal.trials`), solves a simulation of each, and keeps the one with the smallest
    /// errors. A terminal shows the progress.
    ///
    /// # Errors
    /// If a setting is out of range, a file cannot be read or a name is unknown. [`Error::NoSolution`](crate::Error)
    /// gives the reason why a plan is impossible, such as a source that never rises.
    pub fn new(plan: &Plan) -> Result<Self> {
        plan.validate()?;
        plan.astrometry.check()?;
        let mut task = preparation::prepare_task(plan)?;
        let written = search::best_schedule(&mut task)?;
        Ok(Self { task: Arc::new(task), written: Arc::new(written) })
    }

    /// `schedule.skd` for an SKD template, and otherwise `schedule.vex`.
    pub fn file_name(&self) -> &str {
        self.task.file_name()
    }

    /// The text of the SKD or VEX file.
    pub fn text(&self) -> &str {
        &self.written.file.text
    }

    /// One row for each antenna in each scan, with the columns of `scans.csv`.
    pub fn scans(&self) -> Table {
        scan_table::scan_table(&self.written.timetable)
    }

    /// The simulation behind the prediction, as `scenario.toml` describes it.
    ///
    /// # Errors
    /// If the model cannot be computed for the session's day.
    pub fn simulation(&self) -> Result<Simulation> {
        Simulation::of_schedule(&self.task.scenario(), &self.written)
    }
}

impl std::fmt::Debug for Schedule {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_tuple("Schedule").field(&self.task.plan).finish()
    }
}
