//! The clocks and the troposphere of a delay solution: as series for the user, and as corrections for single-baseline
//! arcs.

use crate::base::units::Dual;
use crate::math::lsq::Fit;
use crate::model::Prefit;
use crate::observables::arc_baseline::{Calibrated, Correction};
use crate::observables::held_values::LOOSENED_BEYOND_M;
use crate::parameters::a_priori_errors::EopTableErrors;
use crate::parameters::datum::rigid_motion::LEVER_M;
use crate::parameters::{Orientation, Spline, Terms, evaluate};
use crate::solve::delays::fit::DelayFit;
use crate::solve::{Residual, SeriesNode, StationSeries};

/// Writes the report's phrase that says how this solution obtained its clocks and wet delays. The phrase names the
/// reference clocks. If there is no reference clock, no clocks were estimated, and only the wet delays were fitted.
pub fn in_words(delay_fit: &DelayFit) -> String {
    let stations = &delay_fit.prefit().session.stations;
    let references: Vec<&str> =
        delay_fit.clocks.references.iter().map(|&clock| stations[clock].name.as_str()).collect();
    if references.is_empty() {
        return "fitted in this solution, without clocks".into();
    }
    format!("fitted in this solution; reference clock {}", references.join(" and "))
}

/// The fitted piecewise linear part of each clock that has one.
pub fn clock_series(delay_fit: &DelayFit) -> Vec<StationSeries> {
    fitted_series(delay_fit.unknowns().clocks.iter().map(|clock| clock.spline), delay_fit.fit())
}

/// The fitted wet zenith delay of each station that has one.
pub fn wet_delay_series(delay_fit: &DelayFit) -> Vec<StationSeries> {
    fitted_series(delay_fit.unknowns().wet_delays.by_station.iter().copied(), delay_fit.fit())
}

/// Converts fitted piecewise linear functions, such as clocks or wet delays, into time series for the report's plots.
/// Each node gives one point: its time, and its estimate and error from the `fit`.
///
/// `splines` has one entry for each station, which is `None` if the station has no such function.
fn fitted_series(splines: impl Iterator<Item = Option<Spline>>, fit: &Fit) -> Vec<StationSeries> {
    let mut series = Vec::new();
    for (station, spline) in splines.enumerate() {
        let Some(spline) = spline else { continue };
        let nodes = spline.nodes().map(|(unknown, time_s)| SeriesNode {
            time_s,
            delay_s: fit.x[unknown],
            sigma_s: fit.x_variances[unknown].sqrt(),
        });
        series.push(StationSeries { station, nodes: nodes.collect() });
    }
    series
}

/// Computes for each observation the corrections that the arc methods take from a fit of the delays. Those methods
/// derive a source's direction from one delay and its rate, and then fit the angles (arcs) between sources. They need
/// corrections for clocks and troposphere, and sometimes for the tilt (the error in direction) of the baseline.
///
/// `found` is the correction itself. `by_subdaily` is how much the correction would change without the model of
/// sub-daily Earth orientation. It follows from `subdaily_response`, which is that change for each unknown. The arc
/// methods carry it into their source positions, and the report states the effect of the model on those positions.
///
/// Each observation also gets the variance that weighted its delay. One that was not in the fit gets zeros.
pub fn for_arcs(delay_fit: &DelayFit, residuals: &[Residual], subdaily_response: &[f64]) -> Vec<Calibrated> {
    let prefit = delay_fit.prefit();
    // The method `arc-equatorial` takes each baseline's direction relative to the pole as known. If the a priori
    // directions are poor, the fitted stations and pole correct them.
    let has_fitted_eop = matches!(delay_fit.parameters.orientation, Orientation::Eop { .. });
    let corrects_tilt = has_fitted_eop && !has_good_baseline_directions(prefit);
    let mut corrections = vec![Calibrated::default(); residuals.len()];
    let mut partials = Terms::new();
    for (observation, residual) in residuals.iter().enumerate() {
        let Some(residual_s) = residual.delay_s else { continue };
        partials.clear();
        delay_fit.unknowns().calibration_partials(prefit, observation, &mut partials);
        let [found, by_subdaily] = [&delay_fit.fit().x, subdaily_response].map(|values| Correction {
            // Clocks, troposphere, and the offsets between co-located antennas.
            delay_s: evaluate(&partials, values) + within_site_correction_s(delay_fit, observation, values),
            tilt_s: if corrects_tilt { tilt_s(delay_fit, observation, values) } else { Dual::ZERO },
        });
        let ionosphere_s = delay_fit.unknowns().loosened.ionosphere_s(prefit, observation, &delay_fit.fit().x);
        corrections[observation] =
            Calibrated { found, by_subdaily, ionosphere_s, variance_s2: residual_s.sigma.powi(2) };
    }
    corrections
}

/// Whether the a priori values give each baseline's direction relative to the pole well enough for `arc-equatorial`,
/// which treats that direction as known. If not, the directions are taken from the delay solution.
///
/// The error of the a priori pole must be within a few centimetres at the Earth's surface, and every station position
/// must be at the session's epoch.
fn has_good_baseline_directions(prefit: &Prefit) -> bool {
    let [x_pole_rad, y_pole_rad, ..] = EopTableErrors::of(prefit).values;
    let has_good_pole = x_pole_rad.max(y_pole_rad) * LEVER_M <= LOOSENED_BEYOND_M;
    has_good_pole && prefit.session.stations.iter().all(|station| station.position_at_epoch)
}

/// The change of an observation's delay and rate (a `Dual`) caused by the fitted displacements of its antennas within
/// their sites. A site is a group of co-located antennas. The displacement is the antenna's position correction minus
/// that of the one antenna that represents the site. `values` holds the values of all unknowns.
///
/// The arc methods, which fit angles between sources, treat a whole site as one station. They cannot estimate such
/// displacements, so this change is subtracted from their delays beforehand.
fn within_site_correction_s(delay_fit: &DelayFit, observation: usize, values: &[f64]) -> Dual {
    let (prefit, positions) = (delay_fit.prefit(), &delay_fit.unknowns().stations);
    let [first_m, second_m] = prefit
        .stations(observation)
        .map(|station| positions.offset_m(prefit, station, values) - positions.site_offset_m(prefit, station, values));
    let partials_by_baseline = prefit.model.observations[observation].by_baseline;
    (0..3).fold(Dual::ZERO, |sum, axis| sum + partials_by_baseline[axis] * (second_m[axis] - first_m[axis]))
}

/// The change of an observation's delay and rate (a `Dual`) caused by the baseline's tilt, which is the fitted
/// correction to its direction relative to the pole. `values` holds the values of all unknowns.
///
/// The method `arc-equatorial` derives angles between sources from delays and rates. A rate depends on the angle
/// between the baseline and the spin axis, and the method takes that angle as known. So it subtracts this change first.
///
/// The tilt comes from the stations' offsets across the baseline, and from the pole's offset at mid-session. An offset
/// along the baseline is omitted, since the method estimates the length. UT1 is omitted too, because it turns all
/// sources alike and changes no angle between them.
fn tilt_s(delay_fit: &DelayFit, observation: usize, values: &[f64]) -> Dual {
    let (prefit, unknowns) = (delay_fit.prefit(), delay_fit.unknowns());
    let stations = prefit.stations(observation);
    // The method treats co-located antennas as one site, so use the offset of the whole site.
    let [first_m, second_m] = stations.map(|station| unknowns.stations.site_offset_m(prefit, station, values));
    let change_m = second_m - first_m;
    let along = prefit.session.baseline_itrs_m(stations).normalize();
    let across_m = change_m - along * along.dot(&change_m);

    let modelled = &prefit.model.observations[observation];
    let [x_pole_rad, y_pole_rad, ..] = unknowns.eop.values(values);
    let [by_x_pole, by_y_pole, ..] = modelled.by_eop;
    let of_stations_s = (0..3).fold(Dual::ZERO, |sum, axis| sum + modelled.by_baseline[axis] * across_m[axis]);
    of_stations_s + by_x_pole * x_pole_rad.value + by_y_pole * y_pole_rad.value
}
