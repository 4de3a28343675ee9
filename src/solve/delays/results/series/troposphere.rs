//! The zenith delays and the gradients above each antenna.

use super::{UNRESOLVED_SHARE_OF_STEP, UsedScan, is_observed, scans_around, scans_by_group, step_variance_s2};
use crate::base::units::{C_M_PER_S, Measured};
use crate::formats::results::sinex::Site;
use crate::formats::results::station_series::{Gradient, StationTroposphere, TroposphereValue};
use crate::model::ModelledAtmosphere;
use crate::parameters::Spline;
use crate::parameters::station_noise::zenith_turbulence_s2;
use crate::solve::delays::fit::DelayFit;

/// A zenith delay with a larger error is not given. A choice: the climate tells a wet delay as well as that. It happens
/// where the delays see only the difference between neighbouring antennas.
const LARGEST_SIGMA_M: f64 = 0.1;

/// The troposphere of each antenna whose wet delay was estimated. Tied antennas have the same estimates, each with its
/// own hydrostatic delay. An antenna that is in several sessions of the solution is listed once.
pub fn read(delay_fit: &DelayFit) -> Vec<StationTroposphere> {
    let prefit = delay_fit.prefit();
    let mut tropospheres = Vec::new();
    for (antenna, scans) in scans_by_group(delay_fit, &prefit.network.antenna).iter().enumerate() {
        let (Some(first), Some(last)) = (scans.first(), scans.last()) else { continue };
        let span_s = [first.time_s, last.time_s];
        let values = values_above(delay_fit, prefit.network.tied[antenna], scans, span_s);
        if !values.is_empty() {
            let offset_m = delay_fit.unknowns().stations.offset_m(prefit, antenna, &delay_fit.fit().x);
            let site = Site::of(&prefit.session.stations[antenna], span_s.map(|time_s| prefit.start.after(time_s)));
            tropospheres.push(StationTroposphere { site: site.moved_by(offset_m), values });
        }
    }
    tropospheres
}

/// The troposphere at each node of a `site`'s wet delay that is near one of an antenna's `scans`. A constant wet delay,
/// as of an Intensive, gives one value in the middle of `span_s`, the times of the first and the last scan.
fn values_above(delay_fit: &DelayFit, site: usize, scans: &[UsedScan], span_s: [f64; 2]) -> Vec<TroposphereValue> {
    let (prefit, fit) = (delay_fit.prefit(), delay_fit.fit());
    let Some(wet_delay) = delay_fit.unknowns().wet_delays.by_station[site] else { return Vec::new() };
    let [first_s, last_s] = span_s;
    let unresolved_s2 = unresolved_variance_s2(delay_fit, site, &wet_delay, last_s - first_s);
    let mut values = Vec::new();
    for (unknown, node_s) in wet_delay.nodes() {
        let time_s = match wet_delay.interval_s() {
            None => first_s + ((last_s - first_s) / 2.0).round(),
            Some(interval_s) if is_observed(scans, node_s, interval_s) => node_s,
            Some(_) => continue,
        };
        let wet_m = fit.x[unknown] * C_M_PER_S;
        let sigma_m = (fit.x_variances[unknown] + unresolved_s2).sqrt() * C_M_PER_S;
        if sigma_m <= LARGEST_SIGMA_M {
            let modelled = atmosphere_at(scans, time_s);
            let [north, east] = gradients_at(delay_fit, site, time_s, modelled.gradients_m);
            values.push(TroposphereValue {
                epoch: prefit.start.after(time_s),
                // The estimate makes up for an error of the hydrostatic delay, so the total is free of it.
                total_m: Measured::new(modelled.hydrostatic_m + wet_m, sigma_m),
                wet_m: Measured::new(wet_m, sigma_m.hypot(modelled.hydrostatic_sigma_m)),
                north,
                east,
            });
        }
    }
    values
}

/// The variance of the true zenith delay of a `site` about its fitted `wet_delay`, which is smooth.
///
/// It has two parts: the turbulence that the fit finds along single lines of sight, and what the random walk does between
/// two nodes. A constant has no nodes, and its walk lasts for the whole `duration_s` of the scans.
fn unresolved_variance_s2(delay_fit: &DelayFit, site: usize, wet_delay: &Spline, duration_s: f64) -> f64 {
    let walk_ps = delay_fit.observables.corrected().config().troposphere.wet_walk_ps;
    let step_s2 = wet_delay.step_variance(delay_fit.fit()).unwrap_or(step_variance_s2(walk_ps, duration_s));
    let turbulence_s2 = zenith_turbulence_s2(&delay_fit.system.equations, delay_fit.fit(), site);
    turbulence_s2 + UNRESOLVED_SHARE_OF_STEP * step_s2
}

/// The modelled atmosphere at a time, interpolated between the `scans` around it. Beyond them it is the nearest one's.
fn atmosphere_at(scans: &[UsedScan], time_s: f64) -> ModelledAtmosphere {
    match scans_around(scans, time_s) {
        [Some(before), Some(after)] if before.time_s < after.time_s => {
            before.atmosphere.towards(&after.atmosphere, (time_s - before.time_s) / (after.time_s - before.time_s))
        }
        [before, after] => before.or(after).map(|scan| scan.atmosphere).unwrap_or_default(),
    }
}

/// The north and the east gradient of a `site` at a time: the `a_priori_m` ones plus any estimates.
///
/// The error is interpolated between those of the two nodes. That is a little more than the error of the interpolated
/// value, and so allows for the walk between the nodes.
fn gradients_at(delay_fit: &DelayFit, site: usize, time_s: f64, a_priori_m: [f64; 2]) -> [Gradient; 2] {
    let mut gradients = a_priori_m.map(|value_m| Gradient { value_m, sigma_m: None });
    for (gradient, spline) in gradients.iter_mut().zip(delay_fit.unknowns().gradients.by_station[site].iter().flatten())
    {
        gradient.value_m += spline.value_at(time_s, &delay_fit.fit().x) * C_M_PER_S;
        gradient.sigma_m = Some(spline.sigma_at(time_s, &delay_fit.fit().x_variances) * C_M_PER_S);
    }
    gradients
}
