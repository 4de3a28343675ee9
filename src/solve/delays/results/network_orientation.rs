//! What `arc-network` gives beside the sources: the network's orientation over time, ΔΩ, and the arcs.

use super::{adjusted_arcs, delta_omega_from_a_priori};
use crate::base::error::Result;
use crate::base::messages::Remark;
use crate::base::units::{Dual, Measured};
use crate::model::UT1;
use crate::parameters::window_orientation::{OrientedWindow, WindowOrientation};
use crate::solve::adjustment::estimate_of;
use crate::solve::delays::fit::DelayFit;
use crate::solve::delays::smooth_orientation::{FittedSpline, from_trend};
use crate::solve::{Estimates, WindowEstimate};

/// Adds to the `estimates` the results of a fit in which the station network rotates freely: it has its own x pole, y
/// pole and UT1 in each short time window. The results are the time series of those angles, the arcs (angles between
/// two sources) within each window, and the relative correction ΔΩ to the Earth's spin rate.
///
/// `trend` holds a straight line (a value and a rate) through each angle. Each window's angles are also given relative
/// to that line.
pub fn add_window_results(
    delay_fit: &DelayFit,
    orientation: &WindowOrientation,
    trend: &[Dual],
    estimates: &mut Estimates,
) -> Result<()> {
    let windows = &orientation.windows;
    // Tell the user the number and length of the windows. A fit with windows always has this setting.
    let length_s = delay_fit.observables.corrected().config().arcs.window_s.unwrap_or_default();
    estimates.remarks.push(Remark::Windows { windows: windows.len(), length_s });
    estimates.windows =
        windows.iter().map(|window| window_estimate(delay_fit, window, trend)).collect::<Result<_>>()?;
    // Errors in the a priori station positions rotate the network, and so add to the angles' standard errors. The
    // rotation is the same in all windows, so its variance is computed for the middle window only.
    if let Some(middle) = windows.get(windows.len() / 2) {
        widen_sigmas_for_datum(delay_fit, middle.angles, &mut estimates.windows);
    }
    let spans = windows.iter().map(|oriented| &oriented.window);
    estimates.adjusted_arcs = adjusted_arcs::in_windows(estimates, spans);
    estimates.delta_omega = orientation.spin.map(|spin| delta_omega_from_a_priori(delay_fit, spin.delta_omega));
    Ok(())
}

/// Adds to the `estimates` the results of a fit that models x pole, y pole and UT1 as splines in time. The report and
/// the output tables need three things from it:
///
/// 1. A time series of those angles, sampled from the splines. It goes into `estimates.windows`, the field that also
///    takes the series of a fit with separate angles for each window of time.
/// 2. The arcs (angles between two sources) of the pairs that were observed close together in time. These do not depend
///    on how the Earth turned.
/// 3. The relative correction ΔΩ to the Earth's spin rate.
pub fn add_spline_results(delay_fit: &DelayFit, fitted: &FittedSpline, estimates: &mut Estimates) -> Result<()> {
    let (prefit, spline) = (delay_fit.prefit(), fitted.spline);
    // Tell the user the number and length of the spline's knot intervals.
    estimates.remarks.push(Remark::SmoothOrientation { intervals: spline.intervals, interval_s: spline.interval_s });
    estimates.windows = fitted.series(prefit, &delay_fit.observables.selection.used())?;
    // Errors in the a priori station positions rotate the network, and so add to the angles' standard errors. The
    // rotation is the same at all times, so its variance is computed at mid-session only. The first coefficient of a
    // cubic B-spline belongs to the knot one interval before the start, hence the + 1.
    let middle_coefficient = spline.intervals / 2 + 1;
    widen_sigmas_for_datum(delay_fit, spline.angles_of(middle_coefficient), &mut estimates.windows);
    // If two sources are observed more than a knot interval apart, a rotation of the Earth in between can mimic a
    // change of their arc. So only pairs observed within one interval are listed.
    estimates.adjusted_arcs = adjusted_arcs::within(delay_fit, estimates, spline.interval_s);
    // ΔΩ is the correction to the UT1 rate that is already in the delay model, plus the slope of the fitted spline.
    let delta_omega = prefit.linearisation_point.eop[UT1].rate + fitted.trend[UT1].rate;
    estimates.delta_omega = fitted.ut1_rate_sigma.map(|sigma| Measured::new(delta_omega, sigma));
    Ok(())
}

/// Computes one row of orientation.csv, for a fit that estimates three rotation angles of the station network in each
/// short time window. The row has x pole, y pole and UT1 at the middle of the window, as the delay model's values plus
/// the fitted angles.
///
/// To show the variation within the session, the row also gives each fitted angle minus its `trend`, a straight line
/// given by a value and a rate.
fn window_estimate(delay_fit: &DelayFit, oriented: &OrientedWindow, trend: &[Dual]) -> Result<WindowEstimate> {
    let (prefit, window) = (delay_fit.prefit(), &oriented.window);
    let epoch = prefit.start.after(window.middle_s());
    let modelled = prefit.eop_totals(epoch, &prefit.linearisation_point)?;
    let fitted_angles = oriented.angles.map(|unknown| estimate_of(delay_fit.fit(), unknown));
    Ok(WindowEstimate {
        epoch,
        sources: window.sources.len(),
        observations: window.observations,
        orientation: std::array::from_fn(|axis| Measured {
            value: modelled[axis].value + fitted_angles[axis].value,
            sigma: fitted_angles[axis].sigma,
        }),
        from_trend: from_trend(prefit, window.middle_s(), fitted_angles, trend),
        from_trend_sigma: fitted_angles.map(|angle| angle.sigma),
    })
}

/// Enlarges the standard errors in a time series of x pole, y pole and UT1 by the uncertainty of the terrestrial datum.
/// The formal errors treat the a priori positions of the datum's stations as exact, but errors in those positions
/// rotate the whole network.
///
/// That rotation is the same at all times. So its variance is computed once, for the three unknowns `angles` of one
/// epoch, and added to every epoch.
fn widen_sigmas_for_datum(delay_fit: &DelayFit, angles: [usize; 3], series: &mut [WindowEstimate]) {
    let covariance = delay_fit.adjustment.network_datum.inherited_covariance(delay_fit.fit(), &angles);
    for estimate in series {
        for (axis, angle) in estimate.orientation.iter_mut().enumerate() {
            angle.sigma = (angle.sigma.powi(2) + covariance[(axis, axis)]).sqrt();
        }
    }
}
