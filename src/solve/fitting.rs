//! What every method does with a fit: its limits, a failed pivot, and reading the sources.

use super::sources::SourceReview;
use super::{Estimates, NormalEquations, Residual, SourceEstimate};
use crate::formats::results::neq::Totals;
use crate::math::lsq::{Fit, FitOptions, Reduced, Undetermined};
use crate::messages::{Remark, Unsolved, Withheld};
use crate::method::Method;
use crate::model::{Origin, Prefit, UT1};
use crate::observables::selection::Selection;
use crate::parameters::{Equations, Parameter};
use crate::records::catalogue::{Entry, History};
use crate::settings::Config;
use crate::units::{ARCSEC_RAD, MAS_RAD, Measured, SPIN_RAD_PER_S};
use ndarray::Array2;

/// The model is evaluated anew when a source or the Earth is further than this from where it was.
/// The partials leave out about 10⁻⁴ of a move, mostly its effect on the troposphere.
pub const RELINEARISE_RAD: f64 = 10.0 * MAS_RAD;
/// A source with a larger error than this is not determined.
pub const LARGEST_SOURCE_SIGMA_RAD: f64 = 10.0 * ARCSEC_RAD;
/// No real session needs more than three evaluations.
pub const MAX_EVALUATIONS: usize = 6;

pub fn fit_options<'a>(config: &Config, largest_sigmas: &'a [f64]) -> FitOptions<'a> {
    let outlier_sigma = Some(config.editing.outlier_sigma).filter(|&limit| limit > 0.0);
    FitOptions { largest_sigmas, reweight: config.weights.reweight, outlier_sigma }
}

pub fn estimate_of(fit: &Fit, unknown: usize) -> Measured {
    Measured { value: fit.x[unknown], sigma: fit.x_variances[unknown].sqrt() }
}

/// For each unknown, an error so large that only priors or terms of second order can have given it.
pub fn largest_sigmas(equations: &Equations, source_rad: f64) -> Vec<f64> {
    let largest = |parameter: &Parameter| match parameter {
        Parameter::Eop(UT1) => ARCSEC_RAD / SPIN_RAD_PER_S,
        Parameter::Eop(_) => ARCSEC_RAD,
        Parameter::Source(_) => source_rad,
        Parameter::Position(_) => 100.0,
        _ => f64::INFINITY,
    };
    equations.parameters.iter().map(largest).collect()
}

/// Withholds the undetermined sources, so that the rest can be solved. If there is none among the unknowns, an error.
pub fn give_up_on(
    Undetermined(unknowns): Undetermined,
    equations: &Equations,
    data: &Prefit,
    selection: &mut Selection,
) -> Result<(), Unsolved> {
    let parameters: Vec<Parameter> = unknowns.iter().map(|&unknown| equations.parameters[unknown]).collect();
    let before = selection.withheld.len();
    for &parameter in &parameters {
        if let Parameter::Source(source) = parameter {
            selection.withhold(data, source, Withheld::FreeDirection);
        }
    }
    if selection.withheld.len() > before {
        return Ok(());
    }
    let unknown = parameters.first().map_or("the unknowns".into(), |parameter| parameter.describe(&data.session));
    Err(Unsolved::Undetermined { observations: selection.used().len(), unknown })
}

/// The origin at the estimated sources, and whether any is far from the present origin.
pub fn moved_sources(data: &Prefit, sources: &[Option<usize>], fit: &Fit) -> (Origin, bool) {
    let mut origin = data.origin.clone();
    let mut far = false;
    for (offset_rad, first) in origin.sources_rad.iter_mut().zip(sources) {
        for (offset_rad, unknown) in offset_rad.iter_mut().zip(first.iter().flat_map(|&first| first..)) {
            let estimate = estimate_of(fit, unknown);
            far |= (estimate.value - *offset_rad).abs() > RELINEARISE_RAD.max(5.0 * estimate.sigma);
            *offset_rad = estimate.value;
        }
    }
    (origin, far)
}

/// The median distance by which the sources move, for a `response` of all unknowns.
pub fn median_shift_rad(sources: &[Option<usize>], response: &[f64]) -> Option<f64> {
    crate::math::statistics::median(sources.iter().flatten().map(|&first| response[first].hypot(response[first + 1])))
}

/// A solution with the sources and the bookkeeping; the method adds the rest.
pub fn solution(
    method: Method,
    data: &Prefit,
    selection: &Selection,
    sources: &[Option<usize>],
    SourceReview { datum, reliability, wander_mas }: &SourceReview,
    equations: &Equations,
    fit: &Fit,
) -> Estimates {
    let counts = selection.per_source(data);
    let estimated: Vec<(usize, usize)> =
        sources.iter().enumerate().filter_map(|(source, first)| Some((source, (*first)?))).collect();
    let unknowns: Vec<usize> = estimated.iter().flat_map(|&(_, first)| [first, first + 1]).collect();
    let covariance = fit.factor.covariance(&unknowns);
    let estimate = |(place, &(index, first)): (usize, &(usize, usize))| {
        let source = &data.session.sources[index];
        let a_priori = Entry {
            aliases: source.iers_name.iter().filter(|&name| *name != source.name).cloned().collect(),
            defining: source.defining,
            history: History { delays: Some(counts[index]), sessions: Some(1), ..History::default() },
            ..Entry::exact(&source.name, source.direction)
        };
        let covariance_rad2 =
            [(0, 0), (1, 1), (0, 1)].map(|(row, column)| covariance[(2 * place + row, 2 * place + column)]);
        let estimate = SourceEstimate::new(a_priori, [fit.x[first], fit.x[first + 1]], covariance_rad2, datum, first);
        SourceEstimate { checked: !reliability.unchecked.contains(&index), ..estimate }
    };
    let cause = |(index, source): (usize, &crate::records::Source)| {
        let otherwise = if counts[index] > 0 { Withheld::HeldAPriori } else { Withheld::NoObservation };
        let cause = selection.withheld.get(&index).copied().unwrap_or(otherwise);
        sources[index].is_none().then(|| (source.name.clone(), cause))
    };
    let residual = |(&dropped, modelled): (&_, &crate::model::Modelled)| Residual {
        elevations_rad: modelled.pointing.map(|end| end.elevation_rad),
        azimuths_rad: modelled.pointing.map(|end| end.azimuth_rad),
        dropped,
        ..Residual::default()
    };
    Estimates {
        method,
        source_covariance_mas2: Array2::from_shape_fn((unknowns.len(), unknowns.len()), |at| {
            covariance[at] / MAS_RAD.powi(2)
        }),
        sources: estimated.iter().enumerate().map(estimate).collect(),
        withheld: data.session.sources.iter().enumerate().filter(|_| !estimated.is_empty()).filter_map(cause).collect(),
        datum: datum.description.clone(),
        calibration: String::new(),
        baselines: Vec::new(),
        stations: Vec::new(),
        spin: None,
        eop: None,
        arcs: Vec::new(),
        adjusted_arcs: Vec::new(),
        windows: Vec::new(),
        clocks: Vec::new(),
        wet_delays: Vec::new(),
        residuals: selection.dropped.iter().zip(&data.model.observations).map(residual).collect(),
        dropped: selection.counts(),
        source_normals: normal_equations(equations, fit, |parameter| matches!(parameter, Parameter::Source(_))),
        source_wander_mas: *wander_mas,
        full_normals: None,
        subdaily_shift_rad: None,
        unknowns: fit.factor.free_unknowns(),
        reduced_chi_squared: (fit.freedom > 0.5).then(|| fit.chi_squared / fit.freedom),
        warnings: datum.warnings().collect(),
        remarks: (!fit.settled).then_some(Remark::Unsettled).into_iter().collect(),
    }
}

/// The equations in the unknowns that are `wanted`, which must be the last in the order of elimination.
pub fn normal_equations(equations: &Equations, fit: &Fit, wanted: fn(&Parameter) -> bool) -> NormalEquations {
    let first = equations.order().into_iter().find(|&unknown| wanted(&equations.parameters[unknown]));
    let Reduced { unknowns, matrix, gradient } = fit.factor.reduced(first, &fit.gradient);
    NormalEquations {
        parameters: unknowns.iter().map(|&unknown| equations.parameters[unknown]).collect(),
        values: unknowns.iter().map(|&unknown| fit.x[unknown]).collect(),
        sigmas: unknowns.iter().map(|&unknown| estimate_of(fit, unknown).sigma).collect(),
        matrix,
        gradient,
        chi_squared: fit.chi_squared,
        freedom: fit.freedom,
        totals: Totals { unknowns: fit.factor.unknowns(), of_priors: fit.of_priors },
        priors: Vec::new(),
    }
}
