//! Reading a delay solution out of its fit.

use super::{Pass, STALE_POSITION_M};
use crate::error::Result;
use crate::observables::arc_baseline::Calibrated;
use crate::observables::classical::UT1;
use crate::observables::{Corrected, END_SIGNS, Origin, Parameter, Terms, evaluate, unordered};
use crate::session::Measured;
use crate::solve::estimates::{self, estimate_of};
use crate::solve::{BaselineEstimate, EopEstimate, EopValue, Method, Problem, Solution, StationEstimate};
use crate::statistics::weighted_rms;
use std::collections::BTreeMap;

/// `total` is the origin moved to the estimates.
pub fn read(problem: &Problem, data: &Corrected, pass: &Pass, total: &Origin) -> Result<(Solution, Vec<Calibrated>)> {
    let Pass { system, fit, .. } = pass;
    let mut solution =
        estimates::solution(Method::Classical, data, &pass.selection, &system.geometry.sources, &pass.datum, fit);
    let mut calibrated = vec![Calibrated::default(); data.session.observations.len()];
    let mut terms = Terms::new();
    for rows in &system.rows {
        let delay_s = residual(pass, rows.delay);
        solution.residuals[rows.observation].delay_s = Some(delay_s);
        solution.residuals[rows.observation].rate =
            rows.rate.filter(|&row| !fit.rejected[row]).map(|row| residual(pass, row));
        terms.clear();
        system.calibration.terms(data, rows.observation, &mut terms);
        calibrated[rows.observation] =
            Calibrated { delay_s: evaluate(&terms, &fit.x), variance_s2: delay_s.sigma.powi(2) };
    }
    solution.baselines = baselines(data, pass, &solution);
    let station = |(&station, &first): (&usize, &usize)| StationEstimate {
        station,
        offset_itrs_m: [0, 1, 2].map(|axis| estimate_of(fit, first + axis)),
    };
    solution.stations = system.geometry.places.iter().map(station).collect();
    solution.spin =
        pass.eop.rates[UT1].map(|unknown| Measured { value: total.eop[UT1].rate, ..estimate_of(fit, unknown) });
    solution.eop = Some(earth_orientation(problem, pass, total)?);
    let references: Vec<&str> =
        system.calibration.clocks.references.iter().map(|&clock| data.session.stations[clock].name.as_str()).collect();
    solution.calibration = match references[..] {
        [] => "fitted in this solution, without clocks".into(),
        _ => format!("fitted in this solution; reference clock {}", references.join(" and ")),
    };
    solution.notes.extend(notes(data, pass));
    Ok((solution, calibrated))
}

/// A row's residual and error, with the noise that its stations share counted as noise.
fn residual(Pass { system, fit, .. }: &Pass, row: usize) -> Measured {
    let (mut value, mut variance) = (fit.residuals[row], fit.variances[row]);
    for (unknown, partial) in system.equations.system.terms(row) {
        if let Parameter::ScanNoise { component, .. } = system.equations.parameters[unknown] {
            value += partial * fit.x[unknown];
            variance += partial * partial * fit.components[component];
        }
    }
    Measured { value, sigma: variance.sqrt() }
}

fn baselines(data: &Corrected, Pass { system, fit, .. }: &Pass, solution: &Solution) -> Vec<BaselineEstimate> {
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
        let variance: f64 =
            partials.iter().flat_map(|a| partials.iter().map(|b| a.1 * b.1 * covariance[(a.0, b.0)])).sum();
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

fn earth_orientation(problem: &Problem, pass: &Pass, total: &Origin) -> Result<EopEstimate> {
    let eop = problem.eop_at(problem.middle, &total.eop)?;
    let mut totals =
        [eop.x_pole_rad, eop.y_pole_rad, eop.ut1_minus_tai_s, eop.celestial_pole_rad[0], eop.celestial_pole_rad[1]];
    totals[UT1].value += problem.middle.tai_minus_utc_s();
    let sigma = |unknown: Option<usize>| unknown.map(|unknown| estimate_of(&pass.fit, unknown).sigma);
    Ok(EopEstimate {
        epoch: problem.middle,
        values: std::array::from_fn(|index| EopValue {
            value: totals[index].value,
            sigma: sigma(pass.eop.offsets[index]),
        }),
        rates: std::array::from_fn(|index| EopValue { value: totals[index].rate, sigma: sigma(pass.eop.rates[index]) }),
    })
}

fn notes(data: &Corrected, Pass { plan, system, fit, .. }: &Pass) -> Vec<String> {
    let mut notes = system.calibration.clocks.notes.clone();
    if plan.intensive {
        notes.push("Solved as an Intensive: one polynomial per clock, one wet delay per station, no gradients.".into());
    }
    let stale = system.geometry.places.keys().filter(|&&place| !data.session.stations[place].position_at_epoch).count();
    if stale > 0 && !plan.stations {
        notes.push(format!(
            "{stale} station positions are not at the session's epoch and are held to {STALE_POSITION_M} m only, which dominates the error of UT1; set apriori.stations."
        ));
    } else if stale > 0 && stale + 3 > system.geometry.places.len() {
        notes.push("The station positions are not at the session's epoch: ΔB includes plate motion, and the pole and UT1 are offset by more than their errors. Sources are not affected. Set apriori.stations.".into());
    }
    let bad_rates = system.rows.iter().filter(|rows| rows.rate.is_some_and(|row| fit.rejected[row])).count();
    if bad_rates > 0 {
        notes.push(format!("{bad_rates} rates are outliers and are left out."));
    }
    notes
}
