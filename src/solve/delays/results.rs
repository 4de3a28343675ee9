//! Reading a delay solution out of its fit.

use super::Pass;
use super::orientation::Orientation;
use crate::math::lsq::Fit;
use crate::math::lsq::dense::variance_of;
use crate::math::statistics::weighted_rms;
use crate::messages::Remark;
use crate::method::Method;
use crate::model::{Prefit, UT1};
use crate::observables::arc_baseline::{Calibrated, Correction};
use crate::parameters::spline::Spline;
use crate::parameters::{Nuisance, Terms, evaluate};
use crate::records::{END_SIGNS, unordered};
use crate::solve::datum::STALE_POSITION_M;
use crate::solve::fitting::{self, estimate_of};
use crate::solve::{BaselineEstimate, Estimates, Series, StationEstimate, checks};
use crate::units::{Dual, Measured};
use std::collections::BTreeMap;

pub fn read(method: Method, data: &Prefit, pass: &Pass) -> (Estimates, Vec<Calibrated>) {
    let ((mut solution, calibrated), of_antennas) =
        rayon::join(|| estimates(method, data, pass), || checks::of_antennas(data, &pass.system, &pass.fit));
    solution.warnings.extend(checks::of_residuals(data, &solution.residuals));
    solution.warnings.extend(of_antennas);
    solution.warnings.extend(pass.network.warnings.iter().cloned());
    (solution, calibrated)
}

fn estimates(method: Method, data: &Prefit, pass: &Pass) -> (Estimates, Vec<Calibrated>) {
    let Pass { system, fit, .. } = pass;
    let mut solution = fitting::solution(
        method,
        data,
        &pass.selection,
        &system.geometry.sources,
        &pass.review,
        &system.equations,
        fit,
    );
    let subdaily_rows = system.rows.iter().flat_map(|rows| {
        let change_s = data.subdaily_s(rows.observation);
        [(rows.delay, change_s.value)].into_iter().chain(rows.rate.map(|row| (row, change_s.rate)))
    });
    let by_subdaily = fit.response(&system.equations.system, &subdaily_rows.collect::<Vec<_>>());
    solution.subdaily_shift_rad = fitting::median_shift_rad(&system.geometry.sources, &by_subdaily);
    let mut calibrated = vec![Calibrated::default(); data.session.observations.len()];
    let mut terms = Terms::new();
    for rows in &system.rows {
        let delay_s = residual(pass, rows.delay);
        solution.residuals[rows.observation].delay_s = Some(delay_s);
        solution.residuals[rows.observation].rate =
            rows.rate.filter(|&row| !fit.rejected[row]).map(|row| residual(pass, row));
        terms.clear();
        system.nuisance.terms(data, rows.observation, &mut terms);
        let [found, by_subdaily] = [&fit.x, &by_subdaily].map(|x| Correction {
            delay_s: evaluate(&terms, x) + ties_s(data, pass, rows.observation, x),
            tilt_s: tilt_s(data, pass, rows.observation, x),
        });
        calibrated[rows.observation] = Calibrated { found, by_subdaily, variance_s2: delay_s.sigma.powi(2) };
    }
    solution.baselines = baselines(data, pass, &solution);
    let station = |(&station, &first): (&usize, &usize)| StationEstimate {
        station,
        offset_itrs_m: [0, 1, 2].map(|axis| estimate_of(fit, first + axis)),
        datum_weight: pass.network.members.iter().find(|member| member.0 == first).map_or(0.0, |member| member.1),
    };
    solution.stations = system.geometry.places.iter().map(station).collect();
    let references: Vec<&str> =
        system.nuisance.clocks.references.iter().map(|&clock| data.session.stations[clock].name.as_str()).collect();
    solution.calibration = match references[..] {
        [] => "fitted in this solution, without clocks".into(),
        _ => format!("fitted in this solution; reference clock {}", references.join(" and ")),
    };
    let series = |station: usize, spline: &Spline| Series {
        station,
        points: spline.nodes().map(|(unknown, time_s)| (time_s, fit.x[unknown])).collect(),
    };
    let Nuisance { clocks, troposphere } = &system.nuisance;
    solution.clocks =
        clocks.clocks.iter().filter_map(|(&station, clock)| Some(series(station, clock.spline.as_ref()?))).collect();
    solution.wet_delays = troposphere.wet.iter().map(|(&station, spline)| series(station, spline)).collect();
    solution.remarks.extend(remarks(data, pass));
    (solution, calibrated)
}

/// What the unknowns `x` add to an observation by moving its antennas within their sites.
fn ties_s(data: &Prefit, Pass { system, .. }: &Pass, observation: usize, x: &[f64]) -> Dual {
    let within_m =
        |station| system.geometry.offset_m(data, station, x) - system.geometry.site_offset_m(data, station, x);
    let [first_m, second_m] = data.stations(observation).map(within_m);
    let partials = data.model.observations[observation].by_baseline;
    (0..3).fold(Dual::ZERO, |sum, axis| sum + partials[axis] * (second_m[axis] - first_m[axis]))
}

/// What the estimated direction of a baseline against the pole adds to an observation, if the a priori one is stale.
fn tilt_s(data: &Prefit, Pass { system, orientation, .. }: &Pass, observation: usize, x: &[f64]) -> Dual {
    let Orientation::Classical(eop) = orientation else { return Dual::ZERO };
    if data.session.stations.iter().all(|station| station.position_at_epoch) {
        return Dual::ZERO;
    }
    let stations = data.stations(observation);
    let offset_m = |station: usize| system.geometry.site_offset_m(data, station, x);
    let (step_m, along) =
        (offset_m(stations[1]) - offset_m(stations[0]), data.session.baseline_itrs_m(stations).normalize());
    let across_m = step_m - along * along.dot(&step_m);
    let modelled = &data.model.observations[observation];
    let pole_rad = eop.values(x).map(|offset| offset.value);
    let partials = modelled.by_baseline.iter().zip(&across_m).chain(modelled.by_eop.iter().zip(&pole_rad[..2]));
    partials.fold(Dual::ZERO, |sum, (&partial, &step)| sum + partial * step)
}

/// A row's residual and error, with the noise that its stations share counted as noise.
fn residual(Pass { system, fit, .. }: &Pass, row: usize) -> Measured {
    let (shared, shared_variance) = system.equations.shared_noise(fit, row);
    Measured { value: fit.residuals[row] + shared, sigma: (fit.variances[row] + shared_variance).sqrt() }
}

fn baselines(data: &Prefit, Pass { system, fit, .. }: &Pass, solution: &Estimates) -> Vec<BaselineEstimate> {
    let mut residuals: BTreeMap<[usize; 2], Vec<Measured>> = BTreeMap::new();
    for (observation, residual) in
        solution.residuals.iter().enumerate().filter(|(_, residual)| residual.dropped.is_none())
    {
        residuals.entry(unordered(data.stations(observation))).or_default().extend(residual.delay_s);
    }
    let unknowns: Vec<usize> = system.geometry.places.values().flat_map(|&first| first..first + 3).collect();
    let covariance = fit.factor.covariance(&unknowns);
    let estimate = |(stations, residuals): ([usize; 2], Vec<Measured>)| {
        let baseline_m = data.session.baseline_itrs_m(stations);
        let length_m = baseline_m.norm();
        let mut moved_m = baseline_m;
        let mut partials = Vec::new();
        for (station, sign) in stations.into_iter().zip(END_SIGNS) {
            if let Some(place) = system.geometry.places.keys().position(|&place| place == data.network.place[station]) {
                for axis in 0..3 {
                    moved_m[axis] += sign * fit.x[unknowns[3 * place + axis]];
                    partials.push((3 * place + axis, sign * baseline_m[axis] / length_m.powi(2)));
                }
            }
        }
        let variance = variance_of(&partials, covariance.as_ref());
        BaselineEstimate {
            stations,
            length_m,
            scale: (variance > 0.0)
                .then(|| Measured { value: moved_m.norm() / length_m - 1.0, sigma: variance.sqrt() }),
            spin: None,
            observations: residuals.len(),
            wrms_delay_s: weighted_rms(residuals),
            added_delay_s: system
                .delay_noise
                .baselines
                .get(&stations)
                .map(|&component| fit.components[component].sqrt()),
            added_rate: None,
        }
    };
    residuals.into_iter().map(estimate).collect()
}

/// ΔΩ from the a priori spin, wherever the model was evaluated.
pub fn spin(data: &Prefit, fit: &Fit, unknown: usize) -> Measured {
    Measured { value: data.origin.eop[UT1].rate + fit.x[unknown], ..estimate_of(fit, unknown) }
}

fn remarks(data: &Prefit, Pass { plan, system, fit, .. }: &Pass) -> Vec<Remark> {
    let name = |station: usize| data.session.stations[station].name.clone();
    let detached: Vec<String> = system.geometry.detached.iter().copied().map(name).collect();
    let held = !plan.stations && !system.geometry.places.is_empty();
    let rates = system.rows.iter().filter(|rows| rows.rate.is_some_and(|row| fit.rejected[row])).count();
    let own = [
        plan.intensive.then_some(Remark::Intensive),
        plan.loose_pole.then_some(Remark::LoosePole),
        held.then_some(Remark::StationsHeld { sigma_m: STALE_POSITION_M }),
        (rates > 0).then_some(Remark::RateOutliers { rates }),
        (!detached.is_empty()).then_some(Remark::Detached { stations: detached }),
    ];
    let mut ties: Vec<_> =
        system.geometry.ties(data).map(|tie| (data.network.tie_sigma_m(&data.session, tie), tie.map(name))).collect();
    ties.sort_by(|a, b| a.0.total_cmp(&b.0));
    let alike = |ties: &[(f64, [String; 2])]| Remark::Ties {
        ties: ties.iter().map(|tie| tie.1.clone()).collect(),
        sigma_m: ties[0].0,
    };
    let all = system.nuisance.clocks.remarks.iter().cloned().chain(own.into_iter().flatten());
    all.chain(ties.chunk_by(|a, b| a.0 == b.0).map(alike)).collect()
}
