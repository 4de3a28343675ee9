//! The Earth's orientation from a classical solution.

use super::Pass;
use crate::earth::eop::{EopRecord, EopValue};
use crate::error::Result;
use crate::model::{Origin, Prefit, UT1};
use crate::parameters::Parameter;
use crate::parameters::eop::EopUnknowns;
use crate::settings::Config;
use crate::solve::Estimates;
use crate::solve::fitting::{estimate_of, normal_equations};
use crate::time::Epoch;
use crate::units::{Dual, Measured};
use std::collections::BTreeSet;

/// Adds it to the estimates, with ΔΩ and the normal equations for SINEX. `total` is the origin moved to the estimates.
pub fn read(
    config: &Config,
    data: &Prefit,
    pass: &Pass,
    eop: &EopUnknowns,
    total: &Origin,
    solution: &mut Estimates,
) -> Result<()> {
    let record = earth_orientation(data, pass, eop, total, solution)?;
    let exchanged = |parameter: &Parameter| {
        matches!(parameter, Parameter::Position(_) | Parameter::Eop(_) | Parameter::EopRate(_) | Parameter::Source(_))
    };
    let mut normals = normal_equations(&pass.system.equations, &pass.fit, exchanged);
    for (parameter, sigma) in normals.parameters.iter().zip(&mut normals.sigmas) {
        if let Parameter::Eop(index) = parameter {
            *sigma = record.values[*index].sigma.unwrap_or(*sigma);
        }
    }
    if pass.plan.intensive && !pass.plan.sources {
        normals = super::intensive::free_normals(config, data, pass, eop, &normals).unwrap_or(normals);
    }
    solution.spin = eop.rates[UT1].map(|unknown| super::results::spin(data, &pass.fit, unknown));
    (solution.eop, solution.full_normals) = (Some(record), Some(normals));
    Ok(())
}

/// x pole, y pole, UT1 − UTC, dX and dY.
pub fn totals(data: &Prefit, epoch: Epoch, origin: &Origin) -> Result<[Dual; 5]> {
    let eop = data.eop_at(epoch, &origin.eop)?;
    let ut1_minus_utc_s = eop.ut1_minus_tai_s + Dual::constant(epoch.tai_minus_utc_s());
    Ok([eop.x_pole_rad, eop.y_pole_rad, ut1_minus_utc_s, eop.celestial_pole_rad[0], eop.celestial_pole_rad[1]])
}

fn earth_orientation(
    data: &Prefit,
    Pass { fit, network, plan, .. }: &Pass,
    eop: &EopUnknowns,
    total: &Origin,
    solution: &Estimates,
) -> Result<EopRecord> {
    let totals = totals(data, data.middle, total)?;
    let sigma = |unknown: Option<usize>| unknown.map(|unknown| estimate_of(fit, unknown).sigma);
    let unknowns: Vec<usize> = eop.offsets.iter().flatten().copied().collect();
    let covariance = fit.factor.covariance(&unknowns) + super::stations::datum_covariance(network, fit, &unknowns);
    let place = |index: usize| unknowns.iter().position(|&unknown| Some(unknown) == eop.offsets[index]);
    let offset_sigma = |index: usize| place(index).map(|place| covariance[(place, place)].max(0.0).sqrt());
    let correlation = |pair: [usize; 2]| {
        let [a, b] = pair.map(place);
        Some(covariance[(a?, b?)] / (covariance[(a?, a?)] * covariance[(b?, b?)]).sqrt())
    };
    let stations: BTreeSet<usize> = solution.baselines.iter().flat_map(|baseline| baseline.stations).collect();
    Ok(EopRecord {
        correlations: [[0, 1], [0, UT1], [1, UT1], [3, 4]].map(correlation),
        session: data.session.name.clone(),
        code: data.session.code.clone(),
        station_codes: stations
            .iter()
            .map(|&station| data.session.stations[station].identity.code.clone())
            .collect::<Option<_>>()
            .unwrap_or_default(),
        intensive: plan.intensive,
        stations: stations.into_iter().map(|station| data.session.stations[station].name.clone()).collect(),
        span_s: data.span_s(),
        observations: solution.used().count(),
        wrms_delay_s: solution.wrms_delay_s(),
        epoch: data.middle,
        values: std::array::from_fn(|index| EopValue { value: totals[index].value, sigma: offset_sigma(index) }),
        rates: std::array::from_fn(|index| EopValue { value: totals[index].rate, sigma: sigma(eop.rates[index]) }),
    })
}

/// The offsets of the three angles at a time, less their trend.
pub fn from_trend(data: &Prefit, time_s: f64, offsets: [Measured; 3], trend: &[Dual]) -> [f64; 3] {
    let elapsed_s = time_s - data.span_s() / 2.0;
    [0, 1, UT1].map(|axis| offsets[axis].value - trend[axis].value - trend[axis].rate * elapsed_s)
}
