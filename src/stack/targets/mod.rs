//! The targets of a stack: each one's series of positions against its calibrators, and its parallax and proper motion.
//!
//! 1. The sessions' sources are identified by name, and each gets one a priori position (`census.rs`). The settings and
//!    the files tell which of them are targets (`followed.rs`).
//! 2. The targets are eliminated from each session's equations, so that the frame is as without them
//!    (`elimination.rs`).
//! 3. Each session's equations give its sources with their covariance (`skies.rs`). A target is measured among them as
//!    in a single session, but the frame fixes the turn about each calibrator (`positions.rs`).
//! 4. A calibrator's catalogue error shifts its whole series. Those shifts are estimated (`calibrator_shifts.rs`), and
//!    taken off before the calibrators are averaged. A change in their weights then does not move the target.
//! 5. Each target's motion is fitted to its series.

mod calibrator_shifts;
mod census;
pub(super) mod elimination;
mod followed;
mod positions;
mod remarks;
mod skies;

pub(super) use followed::{Followed, never_observed};

use super::admission::delay_label;
use super::method_sessions::MethodSessions;
use super::solution::GlobalSolution;
use crate::astrometry::position::TargetFix;
use crate::astrometry::{Motion, motion};
use crate::base::delay_kind::DelayLabel;
use crate::base::error::Result;
use crate::base::messages::SeriesRemark;
use crate::base::method::Method;
use crate::base::records::{PositionSeries, SeriesPoint};
use crate::settings::{Config, GivenTarget};
use positions::SessionFixes;
use rayon::prelude::*;
use skies::Skies;
use std::collections::BTreeMap;

/// The targets and the pairs of `comparison.pairs` through all sessions, by one method.
#[derive(Debug, Clone)]
pub struct TargetSeries {
    pub method: Method,
    /// Each target's positions in the order of time, and then those of each pair.
    pub fixes: Vec<TargetFix>,
    /// One for each target whose series allows a fit. The first source of a pair counts as a target.
    pub motions: Vec<Motion>,
    pub remarks: Vec<SeriesRemark>,
    /// For each session that has equations of the method, whether it gives any position.
    pub(super) sessions_are_used: Vec<bool>,
}

impl TargetSeries {
    /// Measures the `followed` targets and pairs in each of the `sessions`, and fits their motions. The `frame` is that
    /// of the same sessions without the targets, if they give one. Returns `Err` if a file cannot be read.
    pub(super) fn of(
        sessions: &MethodSessions,
        followed: &Followed,
        frame: Option<&GlobalSolution>,
        config: &Config,
    ) -> Result<Self> {
        let skies = Skies::new(followed, frame, config);
        let by_session = positions::measure(sessions, followed, &skies)?;
        let mut series = Self {
            method: sessions.method,
            fixes: Vec::new(),
            motions: Vec::new(),
            remarks: remarks::on_positions(&by_session, followed),
            sessions_are_used: by_session.iter().map(SessionFixes::has_any).collect(),
        };
        series.fixes = positions::in_series(by_session);
        let all_series = series.position_series(delay_label(sessions.all));
        series.fit_motions(&all_series, followed, config.astrometry.error_floors);
        series.remarks.extend(remarks::on_fast_targets(&series.motions, sessions, followed));
        Ok(series)
    }

    /// Fits the motion of each target that has a position, or says why that cannot be done.
    fn fit_motions(&mut self, all_series: &[PositionSeries], followed: &Followed, with_floors: bool) {
        let fits = all_series.par_iter().map(|series| {
            let given = match followed.target_named(&series.target) {
                Some(target) => target.for_the_fit(),
                None => GivenTarget::new(&series.target, &[]),
            };
            motion::fit(series, &given, with_floors)
        });
        for fit in fits.collect::<Vec<_>>() {
            match fit {
                Ok(motion) => self.motions.push(motion),
                Err(remark) => self.remarks.push(SeriesRemark::Motion(remark)),
            }
        }
    }

    /// The rows of `targets.csv` that have a position, as one series for each target.
    fn position_series(&self, delay: DelayLabel) -> Vec<PositionSeries> {
        let mut all_series: Vec<PositionSeries> = Vec::new();
        let mut places: BTreeMap<&str, usize> = BTreeMap::new();
        for fix in &self.fixes {
            for point in points_of(fix, delay) {
                let place = *places.entry(&fix.target).or_insert(all_series.len());
                if place == all_series.len() {
                    all_series.push(PositionSeries::new(&fix.target, Vec::new()));
                }
                all_series[place].points.push(point);
            }
        }
        all_series
    }
}

/// A target's positions in one session, as points of its series. A mere arc gives none.
fn points_of(fix: &TargetFix, delay: DelayLabel) -> impl Iterator<Item = SeriesPoint> {
    fix.rows().filter_map(move |row| {
        let place = row.place?;
        Some(SeriesPoint {
            epoch: fix.epoch,
            calibrator: row.calibrator.clone(),
            session: fix.session.clone(),
            delay: Some(delay),
            direction: place.direction,
            covariance_rad2: place.covariance_rad2,
        })
    })
}
