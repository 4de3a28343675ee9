//! What the delays say of each antenna's axis offset and of the sign of its cable calibration.
//!
//! Either fault hides in the station's height and clock, and hardly shows in the fit. So each is tried as one more
//! unknown.

use crate::base::messages::Warning;
use crate::base::records::END_SIGNS;
use crate::base::units::Measured;
use crate::math::lsq::Fit;
use crate::model::Prefit;
use crate::observables::delay::{DelayEquations, ObservationRows};

/// A trial correction is significant beyond this many standard errors. A choice: two trials for each station of each
/// session must raise no false alarm, though formal errors are too small.
const SIGNIFICANT_SIGMAS: f64 = 5.0;
/// A smaller change of an axis offset is no fault. A dish that sags, or a subreflector that moves with elevation, can
/// imitate half of this.
const LEAST_AXIS_OFFSET_CHANGE_M: f64 = 0.2;
/// The factor on a cable calibration that fits the delays best is 1 if the calibration is right, 0 if it is only noise,
/// and −1 if its sign is wrong. This limit is halfway between 0 and −1.
const REVERSED_CABLE_FACTOR: f64 = -0.5;
/// The factor must also be below zero by so many of its errors. A choice: it tells a wrong sign from mere noise.
const NEGATIVE_FACTOR_SIGMAS: f64 = 2.0;
/// And it must be below one by so many errors. A choice: of 75 real days, none has a cable between 3.7 and 4.9 errors. In
/// that gap, a small change such as another reference clock does not turn the decision.
const WRONG_CABLE_SIGMAS: f64 = 4.5;
/// One fault leaks into the other trials, so only those with this share of the strongest one's significance are named.
/// A choice: such a trial explains about half as much χ² as the strongest.
const SHARE_OF_STRONGEST: f64 = 0.7;

/// A fault that a trial found.
struct Finding {
    /// The trial's estimate in units of its error.
    significance: f64,
    warning: Warning,
}

/// Warns of antennas whose a priori axis offset is wrong, or whose cable calibration has the wrong sign. Height and
/// clock absorb most of either fault, so the residuals alone do not show it.
///
/// Two trial parameters are tested for each station. One is a correction to the axis offset. The other (`cable_scale`)
/// is the multiple of the applied cable calibration that should be taken out again. It is 0 for a correct calibration.
/// It is 2 for a wrong sign: once to undo the calibration, and once to apply it reversed.
///
/// Each trial gives the estimate and standard error that the parameter would have if it alone were added to the `fit`.
/// One real fault also biases the other trials, so only findings nearly as significant as the strongest are reported.
pub fn of_antennas(prefit: &Prefit, system: &DelayEquations, fit: &Fit) -> Vec<Warning> {
    let stations = &prefit.session.stations;
    let mut columns = station_columns(prefit, system, partial_by_axis_offset);
    columns.extend(station_columns(prefit, system, partial_by_cable_scale));
    let trials = fit.try_unknowns(&system.equations.system, &columns);
    let (axis_offset_trials, cable_trials) = trials.split_at(stations.len());

    let mut findings = Vec::new();
    for (index, station) in stations.iter().enumerate() {
        if let Some(change_m) = axis_offset_trials[index] {
            findings.extend(wrong_axis_offset(&station.name, change_m));
        }
        if let Some(cable_scale) = cable_trials[index] {
            findings.extend(reversed_cable(&station.name, cable_scale));
        }
    }
    let strongest = findings.iter().map(|finding| finding.significance).fold(0.0, f64::max);
    findings.retain(|finding| finding.significance > SHARE_OF_STRONGEST * strongest);
    findings.into_iter().map(|finding| finding.warning).collect()
}

/// Builds for each station the design matrix column of a parameter that is not in the fit, such as an axis offset. With
/// these columns the fit can test whether adding the parameter would be significant.
///
/// `partial(prefit, observation, end)` is the derivative by the parameter of the arrival time at one end (0 or 1) of
/// the baseline; `prefit` is the session with its delay model. A delay is the arrival time at end 1 minus that at end
/// 0, hence the sign. Each column is sparse: a list of (row, coefficient) for the delays of that station.
fn station_columns(
    prefit: &Prefit,
    system: &DelayEquations,
    partial: fn(&Prefit, usize, usize) -> f64,
) -> Vec<Vec<(usize, f64)>> {
    let mut columns = vec![Vec::new(); prefit.session.stations.len()];
    for &ObservationRows { observation, delay: delay_row, .. } in &system.rows {
        for (end, station) in prefit.stations(observation).into_iter().enumerate() {
            let coefficient = END_SIGNS[end] * partial(prefit, observation, end);
            if coefficient != 0.0 {
                columns[station].push((delay_row, coefficient));
            }
        }
    }
    columns
}

/// The partial derivative of the arrival time at one end of an observation by that antenna's axis offset, in s/m.
fn partial_by_axis_offset(prefit: &Prefit, observation: usize, end: usize) -> f64 {
    prefit.model.observations[observation].pointing[end].by_axis_offset.value
}

/// The partial derivative of the arrival time at one `end` (0 or 1) of a baseline by a scale factor on that station's
/// cable calibration. The test for a wrong cable sign estimates that factor.
///
/// The derivative is simply the calibration that was applied there, in seconds. It is zero if the observation got no
/// cable correction at all.
fn partial_by_cable_scale(prefit: &Prefit, observation: usize, end: usize) -> f64 {
    let correction_of_delay_s = prefit.measurements.cables_s[observation];
    if correction_of_delay_s == 0.0 {
        return 0.0;
    }
    let station = prefit.stations(observation)[end];
    // The data editing chose +1 (applied), −1 (reversed) or 0 (switched off) for each station.
    let cable_sign = prefit.editing.treatments[station].cable.factor();
    let measured_cable_s = prefit.session.observations[observation].cable_s[end];
    cable_sign * measured_cable_s
}

/// Decides whether a station's a priori axis offset is wrong. `change` is the correction that the fit would estimate if
/// the offset were an unknown.
///
/// Returns a finding with a warning for the user if the change is statistically significant, and also larger than the
/// sag of a dish could explain. Otherwise returns `None`.
fn wrong_axis_offset(station: &str, change: Measured) -> Option<Finding> {
    let Measured { value: change_m, sigma: sigma_m } = change;
    let significance = change_m.abs() / sigma_m;
    if change_m.abs() > LEAST_AXIS_OFFSET_CHANGE_M && significance > SIGNIFICANT_SIGMAS {
        let warning = Warning::AxisOffset { station: station.into(), change_m, sigma_m };
        return Some(Finding { significance, warning });
    }
    None
}

/// Decides whether a station's cable calibration was applied with the wrong sign, so that the next solution can reverse
/// it. Returns a finding with a warning if so.
///
/// `cable_scale` is the estimated multiple of the applied calibration that should be taken out again. So the multiple
/// that fits the delays best is `factor` = 1 − `cable_scale`. It is 1 for a correct calibration, 0 for one that is only
/// noise, and −1 for a wrong sign.
fn reversed_cable(station: &str, cable_scale: Measured) -> Option<Finding> {
    let (factor, sigma) = (1.0 - cable_scale.value, cable_scale.sigma);
    let is_nearer_minus_one = factor < REVERSED_CABLE_FACTOR;
    let is_significantly_negative = factor < -NEGATIVE_FACTOR_SIGMAS * sigma;
    let is_significantly_below_one = cable_scale.value > WRONG_CABLE_SIGMAS * sigma;
    if is_nearer_minus_one && is_significantly_negative && is_significantly_below_one {
        let warning = Warning::CableSign { station: station.into(), factor, sigma };
        return Some(Finding { significance: cable_scale.value / sigma, warning });
    }
    None
}
