//! The sources of one session as one method has measured them, and the measurement of a target among them.

use super::carrying::Carried;
use super::combination;
use super::position::TargetFix;
use crate::base::messages::TargetRemark;
use crate::base::records::{FIELD_RADIUS_RAD, name_key};
use crate::base::time::Epoch;
use crate::base::units::Direction;
use crate::settings::GivenTarget;
use faer::Mat;

/// A target without named calibrators takes at most so many of the nearest sources in its field. A choice: three span
/// a plane, and a fourth checks them.
const MOST_NEAREST: usize = 4;

/// One measured source.
#[derive(Debug, Clone)]
pub struct SkySource {
    pub name: String,
    pub aliases: Vec<String>,
    /// Its a priori position. A calibrator is held here, and a target's offset counts from here.
    pub a_priori: Direction,
    /// The variance of each coordinate of that position; zero if it is not known.
    pub catalogue_variance_rad2: f64,
    /// Where it is taken to be when it helps to fix the axes. One session knows only the a priori position. A stack
    /// knows the position from all of its sessions.
    pub expected: Direction,
    pub measured: Direction,
    /// The epoch at which it was measured.
    pub epoch: Epoch,
    /// A target does not help to fix the axes.
    pub is_target: bool,
}

/// The sources of one session by one method.
#[derive(Debug, Clone)]
pub struct MeasuredSky {
    pub session: String,
    pub sources: Vec<SkySource>,
    /// The covariance of α cos δ and δ of each source in turn, with their wander, in any datum.
    pub covariance_rad2: Mat<f64>,
    /// The axes are those of the a priori Earth orientation, whose errors are in the covariance. Otherwise they are
    /// arbitrary, and only the sources can fix them.
    pub is_oriented: bool,
}

impl SkySource {
    /// Its measured position less its a priori one, as Δα cos δ and Δδ.
    pub(super) fn offset_rad(&self) -> [f64; 2] {
        self.measured.offset_from(&self.a_priori)
    }
}

impl MeasuredSky {
    /// The index of the source that has this name or alias.
    pub fn source_named(&self, name: &str) -> Option<usize> {
        let key = name_key(name);
        self.sources.iter().position(|source| {
            name_key(&source.name) == key || source.aliases.iter().any(|alias| name_key(alias) == key)
        })
    }

    /// Measures a target against each of its calibrators, and against all of them together. The error says why it has
    /// no position: either it or all of its calibrators are missing from the solution.
    pub fn locate(&self, given: &GivenTarget) -> Result<TargetFix, TargetRemark> {
        let Some(target) = self.source_named(&given.name) else {
            return Err(TargetRemark::NotSolved { target: given.name.clone() });
        };
        let mut calibrators = Vec::new();
        let mut missing = Vec::new();
        for name in &given.calibrators {
            match self.source_named(name) {
                Some(index) if index == target || calibrators.contains(&index) => {}
                Some(index) => calibrators.push(index),
                None => missing.push(name.clone()),
            }
        }
        if given.calibrators.is_empty() {
            calibrators = self.nearest_to(target);
        }
        if calibrators.is_empty() {
            return Err(TargetRemark::NoCalibrator { target: given.name.clone(), calibrators: missing });
        }
        let mut fix = combination::against_all(self, target, &calibrators);
        if !missing.is_empty() {
            fix.remarks.push(TargetRemark::CalibratorsNotSolved { target: fix.target.clone(), calibrators: missing });
        }
        Ok(fix)
    }

    /// Measures the first of two named sources against the second; `None` unless the solution has both.
    pub fn locate_pair(&self, [target, calibrator]: &[String; 2]) -> Option<TargetFix> {
        let (target, calibrator) = (self.source_named(target)?, self.source_named(calibrator)?);
        if target == calibrator {
            return None;
        }
        Some(Carried::new(self, target, &[calibrator], &[]).fix())
    }

    /// The sources that serve a target for which the user names no calibrator: the nearest that are no targets.
    fn nearest_to(&self, target: usize) -> Vec<usize> {
        let origin = self.sources[target].a_priori;
        let arcs_rad: Vec<f64> = self.sources.iter().map(|source| source.a_priori.arc_rad(&origin)).collect();
        let mut near: Vec<usize> = (0..self.sources.len())
            .filter(|&index| index != target && !self.sources[index].is_target && arcs_rad[index] <= FIELD_RADIUS_RAD)
            .collect();
        near.sort_by(|&a, &b| arcs_rad[a].total_cmp(&arcs_rad[b]));
        near.truncate(MOST_NEAREST);
        near
    }
}
