//! What a delay solution gives beside sources and baselines: orientation, arcs, clocks and wet delays.

use super::Pass;
use super::orientation::{self, Orientation};
use crate::earth::eop::{EopRecord, EopValue};
use crate::error::Result;
use crate::lsq::Fit;
use crate::observables::arc::arc_between;
use crate::observables::arc_network::WindowUnknowns;
use crate::observables::classical::{EopUnknowns, UT1};
use crate::observables::spline::Spline;
use crate::observables::{Corrected, Origin, Parameter};
use crate::session::Measured;
use crate::solve::estimates::{estimate_of, normal_equations};
use crate::solve::{AdjustedArc, Problem, Series, Solution, WindowEstimate};
use crate::time::Epoch;
use crate::units::Dual;
use std::collections::{BTreeMap, BTreeSet};

/// `total` is the origin moved to the estimates.
pub fn add(problem: &Problem, data: &Corrected, pass: &Pass, total: &Origin, solution: &mut Solution) -> Result<()> {
    let fit = &pass.fit;
    let spin = match &pass.orientation {
        Orientation::Classical(eop) => {
            solution.eop = Some(earth_orientation(problem, data, pass, eop, total, solution)?);
            let exchanged = |parameter: &Parameter| {
                matches!(
                    parameter,
                    Parameter::Position(_) | Parameter::Eop(_) | Parameter::EopRate(_) | Parameter::Source(_)
                )
            };
            let mut normals = normal_equations(&pass.system.equations, fit, exchanged);
            for (parameter, sigma) in normals.parameters.iter().zip(&mut normals.sigmas) {
                if let (Parameter::Eop(index), Some(record)) = (parameter, &solution.eop) {
                    *sigma = record.values[*index].sigma.unwrap_or(*sigma);
                }
            }
            solution.full_normals = Some(normals);
            eop.rates[UT1]
        }
        Orientation::Windows(unknowns) => {
            let length = match orientation::window_s(problem, data) {
                0.0 => "one epoch".into(),
                length_s => format!("{length_s} s"),
            };
            solution
                .notes
                .push(format!("The network turns freely in each of {} windows of {length}.", unknowns.windows.len()));
            solution.windows = windows(problem, data, unknowns, fit)?;
            solution.adjusted_arcs = arcs(data, unknowns, &pass.system.geometry.sources, fit);
            unknowns.spin.map(|[spin, ..]| spin)
        }
    };
    solution.spin =
        spin.map(|unknown| Measured { value: data.origin.eop[UT1].rate + fit.x[unknown], ..estimate_of(fit, unknown) });

    let series = |station: usize, spline: &Spline| Series {
        station,
        points: spline.nodes().map(|(unknown, time_s)| (time_s, fit.x[unknown])).collect(),
    };
    let calibration = &pass.system.calibration;
    solution.clocks = calibration
        .clocks
        .clocks
        .iter()
        .filter_map(|(&station, clock)| Some(series(station, clock.spline.as_ref()?)))
        .collect();
    solution.wet_delays =
        calibration.troposphere.wet.iter().map(|(&station, spline)| series(station, spline)).collect();
    Ok(())
}

/// x pole, y pole, UT1 − UTC, dX and dY.
fn totals(problem: &Problem, epoch: Epoch, origin: &Origin) -> Result<[Dual; 5]> {
    let eop = problem.eop_at(epoch, &origin.eop)?;
    let ut1_minus_utc_s = eop.ut1_minus_tai_s + Dual::constant(epoch.tai_minus_utc_s());
    Ok([eop.x_pole_rad, eop.y_pole_rad, ut1_minus_utc_s, eop.celestial_pole_rad[0], eop.celestial_pole_rad[1]])
}

fn earth_orientation(
    problem: &Problem,
    data: &Corrected,
    Pass { fit, network, .. }: &Pass,
    eop: &EopUnknowns,
    total: &Origin,
    solution: &Solution,
) -> Result<EopRecord> {
    let totals = totals(problem, problem.middle, total)?;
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
        stations: stations.into_iter().map(|station| data.session.stations[station].name.clone()).collect(),
        span_s: data.span_s(),
        observations: solution.used().count(),
        wrms_delay_s: solution.wrms_delay_s(),
        epoch: problem.middle,
        values: std::array::from_fn(|index| EopValue { value: totals[index].value, sigma: offset_sigma(index) }),
        rates: std::array::from_fn(|index| EopValue { value: totals[index].rate, sigma: sigma(eop.rates[index]) }),
    })
}

fn windows(problem: &Problem, data: &Corrected, unknowns: &WindowUnknowns, fit: &Fit) -> Result<Vec<WindowEstimate>> {
    let mut estimates = Vec::new();
    for (window, first) in &unknowns.windows {
        let epoch = data.start.after(window.middle_s());
        let modelled = totals(problem, epoch, &data.origin)?;
        let angle = |axis: usize| Measured {
            value: modelled[axis].value + fit.x[first + axis],
            ..estimate_of(fit, first + axis)
        };
        estimates.push(WindowEstimate {
            epoch,
            sources: window.sources.len(),
            observations: window.observations,
            orientation: [0, 1, UT1].map(angle),
        });
    }
    Ok(estimates)
}

/// The arcs between sources that share a window, from the solved positions and their covariance.
fn arcs(data: &Corrected, unknowns: &WindowUnknowns, sources: &[Option<usize>], fit: &Fit) -> Vec<AdjustedArc> {
    let mut counts: BTreeMap<[usize; 2], usize> = BTreeMap::new();
    unknowns.windows.iter().flat_map(|(window, _)| window.arcs()).for_each(|arc| *counts.entry(arc).or_default() += 1);
    let all: Vec<usize> = sources.iter().flatten().flat_map(|&first| [first, first + 1]).collect();
    let covariance = fit.factor.covariance(&all);
    let arc = |(ends, windows): ([usize; 2], usize)| {
        let firsts = [sources[ends[0]]?, sources[ends[1]]?];
        let directions = [0, 1]
            .map(|end| data.session.sources[ends[end]].direction.moved([fit.x[firsts[end]], fit.x[firsts[end] + 1]]));
        let (value, gradients) = arc_between(directions.map(|direction| direction.unit()));
        let mut partials = Vec::new();
        for end in 0..2 {
            partials.extend(
                (all.binary_search(&firsts[end]).ok()?..)
                    .zip(directions[end].tangents().map(|axis| axis.dot(&gradients[end]))),
            );
        }
        let sigma = crate::lsq::dense::variance_of(&partials, covariance.as_ref()).sqrt();
        Some(AdjustedArc { sources: ends, arc_rad: Measured { value, sigma }, windows })
    };
    counts.into_iter().filter_map(arc).collect()
}
