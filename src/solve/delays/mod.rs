//! Solutions from delays: `classical` and `arc-network`.

mod earth;
mod intensive;
mod pass;
mod results;
mod smooth;
#[cfg(test)]
mod tests;
mod windows;

use super::linearisation::{MAX_EVALUATIONS, RELINEARISE_RAD, origin_at_sources};
use super::{Estimates, Outcome, checks};
use crate::messages::Unsolved;
use crate::method::Method;
use crate::model::{Prefit, UT1};
use crate::observables::Observables;
use crate::observables::arc_baseline::Calibrated;
use crate::observables::selection::Selection;
use crate::parameters::window_orientation::LOOSE_RAD;
use crate::units::{Dual, SPIN_RAD_PER_S};
use pass::Pass;
use smooth::FittedOrientation;
use std::sync::Arc;

/// How far the trend of `arc-network`'s angles may be from the model's orientation. That trend is noisy, and the model's
/// orientation only centres the angles' prior, so the limit is wider than for the classical method.
const FREE_ORIENTATION_TOLERANCE_RAD: f64 = 0.005 * LOOSE_RAD;

/// A delay solution, with what the arc methods take from it.
pub struct DelaySolution {
    pub estimates: Arc<Estimates>,
    /// The model at which it was linearised.
    pub prefit: Arc<Prefit>,
    pub selection: Selection,
    /// One per observation of the session.
    pub calibrated: Vec<Calibrated>,
}

/// Solves, and evaluates the model again until the estimates are near the values at which it is linearised.
pub fn solve(mut observables: Observables) -> Outcome<DelaySolution> {
    let (method, corrected) = (observables.method(), observables.corrected().clone());
    let tolerance_rad = if method == Method::Classical { RELINEARISE_RAD } else { FREE_ORIENTATION_TOLERANCE_RAD };
    for _ in 0..MAX_EVALUATIONS {
        let pass = Pass::with_or_without_sources(observables)?;
        let (prefit, unknowns, fit) = (&*pass.observables.prefit, &pass.system.unknowns, &pass.adjustment.fit);
        let smooth = unknowns.smooth_orientation.as_ref().map(|spline| FittedOrientation::of(prefit, spline, fit));
        let eop_offsets = match (&smooth, &unknowns.window_orientation) {
            (Some(FittedOrientation { trend: [x_pole, y_pole, ut1], .. }), _) => {
                [*x_pole, *y_pole, *ut1, Dual::ZERO, Dual::ZERO]
            }
            (_, Some(windows)) => windows.trend(prefit, &fit.x, &fit.x_variances),
            (None, None) => unknowns.eop.values(&fit.x),
        };
        let (mut origin, mut is_far) = origin_at_sources(prefit, unknowns, fit);
        for (index, (total, offset)) in origin.eop.iter_mut().zip(eop_offsets).enumerate() {
            let to_angle = if index == UT1 { SPIN_RAD_PER_S } else { 1.0 };
            is_far |= (offset.value.abs() + offset.rate.abs() * prefit.span_s() / 2.0) * to_angle > tolerance_rad;
            *total += offset;
        }
        if !is_far {
            let (mut estimates, calibrated) = results::read(&pass)?;
            estimates.warnings.extend(checks::of_time_tags(origin.eop[UT1].value));
            match (&smooth, &unknowns.window_orientation) {
                (Some(smooth), _) => windows::read_smooth(&pass, smooth, &mut estimates)?,
                (_, Some(windows)) => windows::read(&pass, windows, &eop_offsets, &mut estimates)?,
                (None, None) => earth::read(&pass, &origin, &mut estimates)?,
            }
            if pass.plan.one_arc && method == Method::Classical {
                windows::read_only_arc(&pass, &mut estimates);
            }
            let Observables { prefit, selection, .. } = pass.observables;
            return Ok(DelaySolution { estimates: Arc::new(estimates), prefit, selection, calibrated });
        }
        let prefit = Arc::new(prefit.at(origin)?);
        let selection = Selection::new(&prefit, corrected.config().editing.min_elevation_deg);
        observables = Observables::new(&corrected, method, prefit, selection);
    }
    Err(Unsolved::StillMoving { iterations: MAX_EVALUATIONS }.into())
}
