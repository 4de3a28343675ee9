//! The Gauss-Newton iteration of a delay solution. The delay model is evaluated again until the estimates are near its
//! linearisation point, which is a set of source positions and Earth orientation parameters.

use super::fit::DelayFit;
use super::held_values::{self, Contradiction};
use super::results::{self, DelayResults, earth_orientation, network_orientation};
use super::smooth_orientation::FittedSpline;
use super::start::Start;
use crate::base::error::Result;
use crate::base::messages::Unsolved;
use crate::base::method::Method;
use crate::base::units::{Dual, SPIN_RAD_PER_S};
use crate::model::{LinearisationPoint, Prefit, UT1};
use crate::observables::Observables;
use crate::observables::arc_baseline::Calibrated;
use crate::observables::selection::Selection;
use crate::parameters::window_orientation::{LOOSE_RAD, WindowOrientation};
use crate::solve::linearisation::{MAX_EVALUATIONS, NextLinearisation, RELINEARISE_RAD};
use crate::solve::{Estimates, Outcome, checks};
use std::collections::BTreeSet;
use std::sync::Arc;

/// How far the trend of `arc-network`'s angles may be from the model's orientation. That trend is noisy, and the
/// model's orientation only centres the angles' prior, so the limit is wider than for the classical method. A choice:
/// 50 mas.
const TREND_TOLERANCE_RAD: f64 = 0.005 * LOOSE_RAD;

/// A converged solution of the delays, before any fault that it shows is repaired.
pub struct Attempt {
    pub estimates: Estimates,
    /// The observations with the last evaluation of the model, and with the outliers marked as dropped.
    pub observables: Observables,
    pub calibrated: Vec<Calibrated>,
    /// The a priori value that the delays contradict most, if they contradict any.
    pub contradiction: Option<Contradiction>,
    /// Whether the stations are estimated under datum conditions. Otherwise they are fixed, or constrained by priors.
    pub has_station_datum: bool,
}

/// The network's orientation as a fit found it, in the form that its method gives it.
enum FittedOrientation<'a> {
    /// `classical`: Earth orientation parameters.
    Eop,
    /// `arc-network`: a spline in each of three angles.
    Smooth(FittedSpline<'a>),
    /// `arc-network` with `arcs.window_s`: three angles in each window of time, and the straight lines through them.
    Windows { windows: &'a WindowOrientation, trend: [Dual; 5] },
}

/// Solves the delays by Gauss-Newton iteration, and then collects and checks the results.
///
/// After each fit, the estimated sources and Earth orientation are compared with the point at which the delay model was
/// linearised. If they are too far from it, the model is evaluated at the estimates and the delays are fitted again.
/// Returns `Err` if a fit fails, or if the estimates still move after `MAX_EVALUATIONS`.
///
/// The result is an `Attempt`, because the caller may repair a fault that the checks found, and solve again.
pub fn solve(mut observables: Observables) -> Outcome<Attempt> {
    if let Some(point) = preliminary_point(&observables) {
        observables = evaluated_at(&observables, point)?;
    }
    let mut after_last_fit = None;
    for _ in 0..MAX_EVALUATIONS {
        // If the session cannot determine the source positions, this may fix them at their a priori values.
        let delay_fit = DelayFit::with_or_without_sources(observables, after_last_fit.as_ref())?;
        let orientation = FittedOrientation::of(&delay_fit);
        let NextLinearisation { point, needs_reevaluation } = next_linearisation(&delay_fit, &orientation);
        if needs_reevaluation {
            after_last_fit = Some(Start::after(&delay_fit));
            observables = evaluated_at(&delay_fit.into_observables(), point)?;
            continue;
        }
        // The fit has converged. `calibrated` holds each observation's clock and troposphere correction.
        let DelayResults { estimates, calibrated } = read_and_check(&delay_fit, &orientation, &point)?;
        // Test whether a fixed a priori value, such as a station position, is wrong. The caller would then estimate it.
        let contradiction = held_values::contradiction(&delay_fit);
        // The caller may also widen a station's prior, but stations under datum conditions have none.
        let has_station_datum = delay_fit.has_station_datum();
        return Ok(Attempt {
            estimates,
            observables: delay_fit.observables,
            calibrated,
            contradiction,
            has_station_datum,
        });
    }
    Err(Unsolved::StillMoving { iterations: MAX_EVALUATIONS }.into())
}

/// Whether a quick fit, without reweighting, should first find the Earth's orientation.
///
/// Without a priori Earth orientation the model is sure to be evaluated again, so reweighting the first fit would waste
/// time. A network of two sites is an exception. Its pole is constrained by priors centred on the model's value, so an
/// extra evaluation would change the result.
fn needs_preliminary_fit(prefit: &Prefit) -> bool {
    !prefit.has_eop() && BTreeSet::from_iter(&prefit.network.site).len() > 2
}

/// Finds a better linearisation point by a quick fit, if the session needs one. If that fit fails, the result is `None`
/// too, and the full fit reports the cause.
fn preliminary_point(observables: &Observables) -> Option<LinearisationPoint> {
    if !needs_preliminary_fit(&observables.prefit) {
        return None;
    }
    let delay_fit = DelayFit::preliminary(observables.clone()).ok()?;
    Some(next_linearisation(&delay_fit, &FittedOrientation::of(&delay_fit)).point)
}

impl<'a> FittedOrientation<'a> {
    /// Tells in which form a fit estimated the Earth's orientation, so that the delay model can be updated for the next
    /// iteration. The model accepts only offsets and rates.
    ///
    /// Normally (`Eop`) those are unknowns of the fit, and can be read from it later. Otherwise the fit has a time
    /// series of x pole, y pole and UT1, as a spline or as values in time windows. A straight line in time (the trend)
    /// is then fitted to each angle's series, to give an offset and a rate.
    fn of(delay_fit: &'a DelayFit) -> Self {
        let (prefit, unknowns, fit) = (delay_fit.prefit(), delay_fit.unknowns(), delay_fit.fit());
        if let Some(spline) = &unknowns.smooth_orientation {
            // `FittedSpline::of` also fits the trend.
            Self::Smooth(FittedSpline::of(prefit, spline, fit))
        } else if let Some(windows) = &unknowns.window_orientation {
            Self::Windows { windows, trend: windows.trend(prefit, &fit.x, &fit.x_variances) }
        } else {
            Self::Eop
        }
    }

    /// The fitted corrections to the model's x pole, y pole, UT1, dX and dY. Each is a `Dual`: an offset at mid-session
    /// and a rate. They are added to the linearisation point for the next iteration.
    ///
    /// Normally (`Eop`) the fit has these offsets and rates as unknowns. In the other two cases it has a time series of
    /// x pole, y pole and UT1, as a spline (`Smooth`) or in time `Windows`. Their corrections are then the `trend`, the
    /// straight line fitted to each series. dX and dY get no correction.
    fn eop_offsets(&self, delay_fit: &DelayFit) -> [Dual; 5] {
        match self {
            Self::Eop => delay_fit.unknowns().eop.values(&delay_fit.fit().x),
            Self::Smooth(fitted) => {
                let [x_pole, y_pole, ut1] = fitted.trend;
                [x_pole, y_pole, ut1, Dual::ZERO, Dual::ZERO]
            }
            // This variant's `trend` has five entries, with zeros for dX and dY.
            Self::Windows { trend, .. } => *trend,
        }
    }
}

/// Proposes the next linearisation point of the delay model: the source positions and the Earth orientation that the
/// fit found. `needs_reevaluation` is set if either is too far from the present point for the linear equations to hold.
/// The model must then be evaluated again, and the fit repeated.
fn next_linearisation(delay_fit: &DelayFit, orientation: &FittedOrientation) -> NextLinearisation {
    let is_classical = delay_fit.observables.method() == Method::Classical;
    // The `Classical` solution method estimates the offsets and rates of Earth orientation directly. The other method
    // estimates a time series of Earth orientation, and takes the offsets and rates from its linear trend. A trend is
    // noisier than a direct estimate, so its tolerance is wider, to avoid needless iterations.
    let tolerance_rad = if is_classical { RELINEARISE_RAD } else { TREND_TOLERANCE_RAD };
    // This moves the sources to their estimates, and sets `needs_reevaluation` if any moves too far.
    let mut next = NextLinearisation::at_estimated_sources(delay_fit.prefit(), delay_fit.unknowns(), delay_fit.fit());
    for (index, correction) in orientation.eop_offsets(delay_fit).into_iter().enumerate() {
        // UT1 is in seconds, and the other parameters are already in radians.
        let radians_per_unit = if index == UT1 { SPIN_RAD_PER_S } else { 1.0 };
        // A correction is a value at mid-session and a rate, so it is largest at the start or end of the session.
        let largest_rad =
            (correction.value.abs() + correction.rate.abs() * delay_fit.prefit().span_s() / 2.0) * radians_per_unit;
        next.needs_reevaluation |= largest_rad > tolerance_rad;
        next.point.eop[index] += correction;
    }
    next
}

/// Prepares the observations for the next Gauss-Newton iteration, with the delay model evaluated at a new linearisation
/// `point`. The observations are selected afresh, so that those rejected against the poorer model get another chance.
fn evaluated_at(earlier: &Observables, point: LinearisationPoint) -> Result<Observables> {
    let corrected_session = earlier.corrected();
    let prefit = Arc::new(earlier.prefit.at(point)?);
    let selection = Selection::new(&prefit, corrected_session.config().editing.min_elevation_deg);
    let mut observables = Observables::new(corrected_session, earlier.method(), prefit, selection);
    // Keep two decisions that the checks of earlier solutions led to. The first is the list of a priori values, such as
    // an axis offset, that were found wrong and must be estimated.
    observables.found_errors.clone_from(&earlier.found_errors);
    // The second is the wider prior, in metres, for each station that was found far from its a priori position.
    observables.found_stations_m.clone_from(&earlier.found_stations_m);
    Ok(observables)
}

/// Collects all results from the converged fit of the delays, with the warnings and remarks of its checks.
///
/// The Earth's `orientation` is reported as it was fitted: as Earth orientation parameters (`Eop`), as a spline in time
/// (`Smooth`), or as three angles in each time window (`Windows`). `estimated_point` holds the estimated Earth
/// orientation as offsets from the a priori values.
fn read_and_check(
    delay_fit: &DelayFit,
    orientation: &FittedOrientation,
    estimated_point: &LinearisationPoint,
) -> Result<DelayResults> {
    let mut results = results::read(delay_fit)?;
    let estimates = &mut results.estimates;
    match orientation {
        FittedOrientation::Eop => earth_orientation::add_to_estimates(delay_fit, estimated_point, estimates)?,
        FittedOrientation::Smooth(fitted) => network_orientation::add_spline_results(delay_fit, fitted, estimates)?,
        FittedOrientation::Windows { windows, trend } => {
            network_orientation::add_window_results(delay_fit, windows, trend, estimates)?
        }
    }
    // An error common to all time tags leaves no residual, since UT1 absorbs it. So an implausibly large offset of UT1
    // gives a warning on the time tags.
    let ut1_offset_s = estimated_point.eop[UT1].value;
    let time_tag_warning = checks::of_time_tags(delay_fit.prefit(), ut1_offset_s, estimates);
    estimates.warnings.extend(time_tag_warning);
    // If the user supplied the a priori UT1 without errors, a smaller offset is reported too. It gives only a remark,
    // since the user's table may simply be inaccurate. A few sources give UT1 too poorly for that.
    if !delay_fit.plan.few_fields && !delay_fit.plan.one_arc {
        estimates.remarks.extend(checks::of_stated_ut1(delay_fit.prefit(), ut1_offset_s));
    }
    Ok(results)
}
