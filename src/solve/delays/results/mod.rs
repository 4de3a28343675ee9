//! Turns a converged fit of the delays into the results for the user.
//!
//! 1. Collect the sources and the statistics, as every method does, and add the residuals (this file).
//! 2. Add the baselines (`baselines.rs`) and the stations with their local ties (`stations.rs`).
//! 3. Add the clocks and wet delays, as plots and as corrections for the arc methods (`calibration.rs`), and with
//!    their errors as tables (`series/`).
//! 4. Add the remarks on how the solution was made (`remarks.rs`), and the warnings of the checks.
//! 5. Add the orientation. `classical` gives Earth orientation parameters and the equations for SINEX
//!    (`earth_orientation.rs`), which an Intensive must form again (`intensive.rs`). `arc-network` gives a time series
//!    (`network_orientation.rs`). Either can add the arcs between the estimated sources (`adjusted_arcs.rs`).

mod adjusted_arcs;
mod baselines;
mod calibration;
pub mod earth_orientation;
mod intensive;
pub mod network_orientation;
mod remarks;
mod series;
mod stations;

use super::fit::DelayFit;
use crate::base::error::Result;
use crate::base::units::{Dual, Measured};
use crate::model::UT1;
use crate::observables::arc_baseline::Calibrated;
use crate::observables::delay::ObservationRows;
use crate::parameters::Scope;
use crate::solve::adjustment::estimate_of;
use crate::solve::normals::NormalEquations;
use crate::solve::{Estimates, Residual, checks, common_results};

/// What a delay solution gives the user, and what it gives single-baseline arcs.
pub struct DelayResults {
    pub estimates: Estimates,
    /// The clocks and the troposphere for each observation of the session.
    pub calibrated: Vec<Calibrated>,
}

/// Collects the results of a fit of the delays, and adds the warnings from the checks of its residuals, antennas and
/// station positions. The Earth's orientation is left to the caller, because it may be a set of parameters or a time
/// series.
pub fn read(delay_fit: &DelayFit) -> Result<DelayResults> {
    // This check takes as much memory as the results, so it ends before they are collected.
    let antenna_warnings = checks::of_antennas(delay_fit.prefit(), &delay_fit.system, delay_fit.fit());
    let mut results = collect_results(delay_fit)?;
    let Estimates { warnings, residuals, .. } = &mut results.estimates;
    warnings.extend(checks::of_residuals(delay_fit.prefit(), residuals));
    warnings.extend(antenna_warnings);
    // The station positions were checked against their a priori values when the datum was chosen.
    warnings.extend(delay_fit.adjustment.network_datum.warnings.iter().cloned());
    Ok(results)
}

/// Collects the results of a fit of the delays, before any check is run on them.
///
/// The `estimates` are for the user: sources, residuals, baselines, stations, clocks, wet delays and remarks.
/// `calibrated` holds each observation's clock and troposphere correction. It is for the arc methods, which fit angles
/// between sources and can hardly determine those corrections themselves.
fn collect_results(delay_fit: &DelayFit) -> Result<DelayResults> {
    let DelayFit { observables, system, adjustment, .. } = delay_fit;
    // How each unknown would change if the model of sub-daily Earth orientation were left out. The report shows the
    // effect on the sources. The arc methods take their clocks and troposphere from this fit, so `for_arcs` needs the
    // changes too.
    let subdaily_response = response_to_subdaily_eop(delay_fit);
    let mut estimates =
        common_results::read(observables, &system.equations, &system.unknowns.sources, adjustment, &subdaily_response)?;
    fill_residuals(delay_fit, &mut estimates.residuals);
    estimates.baselines = baselines::read(delay_fit, &estimates.residuals);
    // The mean relative change of the baselines' lengths.
    estimates.delta_b = baselines::mean_delta_b(delay_fit, &estimates.baselines);
    estimates.stations = stations::read(delay_fit)?;
    // If station positions were estimated without priors, store the normal equations and the local ties (the vectors
    // between co-located antennas). A global solution builds a terrestrial frame from them.
    if delay_fit.has_station_datum() {
        estimates.network_normals = Some(session_normals(delay_fit)?);
        estimates.ties = stations::local_ties(&system.equations, delay_fit.fit());
    }
    // The report says how the clocks and wet delays were obtained, and plots them.
    estimates.calibration = calibration::in_words(delay_fit);
    estimates.clocks = calibration::clock_series(delay_fit);
    estimates.wet_delays = calibration::wet_delay_series(delay_fit);
    estimates.series = series::read(delay_fit);
    estimates.remarks.extend(remarks::on_solution(delay_fit));
    let calibrated = calibration::for_arcs(delay_fit, &estimates.residuals, &subdaily_response);
    Ok(DelayResults { estimates, calibrated })
}

/// The normal equations of the fit in stations, Earth orientation and sources, with clocks and troposphere eliminated.
fn session_normals(delay_fit: &DelayFit) -> Result<NormalEquations> {
    NormalEquations::of(delay_fit.prefit(), &delay_fit.system.equations, delay_fit.fit(), Scope::Session)
}

/// Computes each unknown's estimate without the model of sub-daily Earth orientation, minus its estimate with that
/// model. The report uses this to show how much the results depend on the model.
///
/// Leaving the model out would raise each observed minus computed delay by the modelled sub-daily delay, and each rate
/// likewise. Those changes are propagated through the fit, with the same weights and outliers.
fn response_to_subdaily_eop(delay_fit: &DelayFit) -> Vec<f64> {
    let mut changes = Vec::new();
    for &ObservationRows { observation, delay: delay_row, rate: rate_row } in &delay_fit.system.rows {
        let Dual { value: delay_change_s, rate: rate_change } = delay_fit.prefit().subdaily_s(observation);
        changes.push((delay_row, delay_change_s));
        changes.extend(rate_row.map(|row| (row, rate_change)));
    }
    delay_fit.fit().response(&delay_fit.system.equations.system, &changes)
}

/// Copies the post-fit residuals into `residuals`, which has one record for each observation of the session. The
/// records serve residuals.csv and the checks of the fit.
///
/// Every delay that entered the fit gets its residual, even an outlier, so that the user can see how far off it was. A
/// rate gets its residual only if it was not rejected.
fn fill_residuals(delay_fit: &DelayFit, residuals: &mut [Residual]) {
    for &ObservationRows { observation, delay: delay_row, rate: rate_row } in &delay_fit.system.rows {
        let used_rate_row = rate_row.filter(|&row| !delay_fit.fit().rejected[row]);
        residuals[observation].delay_s = Some(residual_of_row(delay_fit, delay_row));
        residuals[observation].rate = used_rate_row.map(|row| residual_of_row(delay_fit, row));
    }
}

/// The residual of one observation (a `row` of the fit) and its standard error, as they are reported to the user.
///
/// The fit models the noise that all baselines of a station share in one scan as extra unknowns, so its own residuals
/// lack that noise. To the user it is noise like any other. So its estimate is added back to the residual, and its
/// variance to the variance.
fn residual_of_row(delay_fit: &DelayFit, row: usize) -> Measured {
    let fit = delay_fit.fit();
    let shared = delay_fit.system.equations.shared_noise(fit, row);
    Measured { value: fit.residuals[row] + shared.value, sigma: (fit.variances[row] + shared.variance).sqrt() }
}

/// ΔΩ, the relative correction to the Earth's a priori spin rate, which equals the rate of UT1. The fit's `unknown` is
/// only the correction to the rate at the last linearisation point, so that rate is added back.
fn delta_omega_from_a_priori(delay_fit: &DelayFit, unknown: usize) -> Measured {
    let estimate = estimate_of(delay_fit.fit(), unknown);
    Measured { value: delay_fit.prefit().linearisation_point.eop[UT1].rate + estimate.value, ..estimate }
}
