//! The results that every method gives: the sources, and what became of each observation.

use super::adjustment::Adjustment;
use super::normals::NormalEquations;
use super::{Estimates, Residual, SourceEstimate, targets};
use crate::base::delay_kind::DelayLabel;
use crate::base::error::Result;
use crate::base::messages::{Remark, Withheld};
use crate::base::records::Source;
use crate::base::records::catalogue::{Entry, History};
use crate::base::units::MAS_RAD;
use crate::math::statistics::median;
use crate::observables::Observables;
use crate::parameters::source_coordinates::position_block;
use crate::parameters::source_positions::SourcePositions;
use crate::parameters::{Equations, Scope};
use faer::Mat;
use ndarray::{Array2, ArrayView1};

/// The degrees of freedom are a sum of redundancies, and so no whole number. Less than this rounds to none.
const LEAST_FREEDOM: f64 = 0.5;

/// Collects from a finished least-squares adjustment the results that every kind of solution reports: the source
/// positions with their covariance and normal equations, the targets, and the statistics of the fit. The caller adds
/// its own results.
///
/// `subdaily_response` holds the change of each unknown if the model of sub-daily Earth orientation were left out. The
/// median change of the source positions is reported, to show how much they depend on that model.
pub fn read(
    observables: &Observables,
    equations: &Equations,
    sources: &SourcePositions,
    adjustment: &Adjustment,
    subdaily_response: &[f64],
) -> Result<Estimates> {
    let Adjustment { fit, sky_datum, .. } = adjustment;
    let covariance_rad2 = sources.covariance_rad2(fit);
    // `Scope::Global` keeps only the source positions, and eliminates all other unknowns.
    let source_normals = NormalEquations::of(&observables.prefit, equations, fit, Scope::Global)?;
    let subdaily_shifts_rad = sources.iter().map(|estimated| estimated.coordinates.offset_rad(subdaily_response));
    let mut estimates = Estimates {
        sources: source_estimates(observables, sources, adjustment, &covariance_rad2),
        source_covariance_mas2: in_mas2(&covariance_rad2),
        // The sources that get no position, each with the cause.
        withheld: sources_without_position(observables, sources),
        datum: sky_datum.description.clone(),
        delay: if observables.prefit.editing.phases.count() > 0 { DelayLabel::Phase } else { DelayLabel::Group },
        is_oriented: sources.is_oriented,
        // Each observation's elevations, azimuths and reason for being dropped. Only a fit of the delays has a residual
        // for each observation, so that caller adds the residuals themselves.
        residuals: pointing_and_status_of_observations(observables),
        // The number of unused observations, by reason.
        dropped: observables.selection.counts(),
        // The assumed scatter of a source's position from session to session.
        source_wander_mas: observables.corrected().config().weights.source_wander_mas,
        subdaily_shift_rad: median(subdaily_shifts_rad.map(|[east, north]| east.hypot(north))),
        // The number of unknowns, for the statistics of the fit.
        unknowns: fit.factor.free_unknowns(),
        reduced_chi_squared: if fit.freedom > LEAST_FREEDOM { Some(fit.chi_squared / fit.freedom) } else { None },
        warnings: sky_datum.warnings().collect(),
        // Tell the user if the reweighting and outlier rejection did not converge.
        remarks: if fit.settled { Vec::new() } else { vec![Remark::Unsettled] },
        ..Estimates::empty(observables.method(), source_normals)
    };
    estimates.remarks.extend(observables.prefit.editing.phases.remarks.iter().cloned().map(Remark::Phase));
    targets::add_to_estimates(&observables.prefit, observables.corrected().config(), &mut estimates);
    Ok(estimates)
}

/// Converts a covariance matrix to mas². It is symmetric and stored by columns, so a column stands in for each row.
fn in_mas2(covariance_rad2: &Mat<f64>) -> Array2<f64> {
    let mut covariance_mas2 = Array2::zeros(covariance_rad2.shape());
    for (index, mut row_mas2) in covariance_mas2.rows_mut().into_iter().enumerate() {
        let column_rad2 = ArrayView1::from(covariance_rad2.col_as_slice(index));
        row_mas2
            .zip_mut_with(&column_rad2, |element_mas2, element_rad2| *element_mas2 = element_rad2 / MAS_RAD.powi(2));
    }
    covariance_mas2
}

/// Builds the result for each estimated source, as sources.csv shows it: the position, the standard errors and the
/// weight in the no-net-rotation condition. `covariance_rad2` is the covariance matrix of all estimated positions.
///
/// A source is marked as not `checked` if a blunder in one observation could move it far without showing in the
/// residuals.
fn source_estimates(
    observables: &Observables,
    sources: &SourcePositions,
    adjustment: &Adjustment,
    covariance_rad2: &Mat<f64>,
) -> Vec<SourceEstimate> {
    let Adjustment { fit, sky_datum, reliability, .. } = adjustment;
    let delay_counts = observables.selection.per_source(&observables.prefit);
    let mut estimates = Vec::new();
    for estimated in sources.iter() {
        let source = estimated.source;
        let a_priori = a_priori_entry(&observables.prefit.session.sources[source], delay_counts[source]);
        // This source's 2 × 2 block on the diagonal. `rank` is its index among the estimated sources.
        let block_rad2 = position_block(covariance_rad2, [estimated.rank; 2]);
        let offset_rad = estimated.coordinates.offset_rad(&fit.x);
        let mut estimate =
            SourceEstimate::new(source, a_priori, offset_rad, block_rad2, sky_datum, estimated.coordinates);
        estimate.checked = !reliability.unchecked.contains(&source);
        estimate.target = observables.prefit.session.sources[source].target;
        estimates.push(estimate);
    }
    estimates
}

/// Describes a source of the session as a catalogue entry at its a priori position, with zero errors. The estimated
/// entry is later made from this one. The report also compares the estimate with it, if no reference catalogue is
/// given.
///
/// The entry records one session and the given number of `delays`. If the source's IERS name differs from the name that
/// the session uses for it, the IERS name becomes an alias. The source can then be matched in other catalogues.
fn a_priori_entry(source: &Source, delays: usize) -> Entry {
    Entry {
        aliases: source.iers_name.iter().filter(|&name| *name != source.name).cloned().collect(),
        defining: source.defining,
        history: History { delays: Some(delays), sessions: Some(1), ..History::default() },
        ..Entry::exact(&source.name, source.direction)
    }
}

/// Lists the sources of the session that get no estimated position, each by its name and with the cause. The report
/// uses the list to tell the user why a source is missing from the results.
///
/// The list is empty if the solution estimates no source at all, as in an Intensive, where nobody expects a position.
fn sources_without_position(observables: &Observables, sources: &SourcePositions) -> Vec<(String, Withheld)> {
    if sources.iter().next().is_none() {
        return Vec::new();
    }
    let Observables { prefit, selection, .. } = observables;
    let delay_counts = selection.per_source(prefit);
    let mut withheld = Vec::new();
    for (index, source) in prefit.session.sources.iter().enumerate() {
        if sources.coordinates(index).is_some() {
            continue;
        }
        let cause = match selection.withheld.get(&index) {
            Some(&cause) => cause,
            // The source has delays in use and was not removed, so the fit kept it at its a priori position.
            None if delay_counts[index] > 0 => Withheld::HeldAPriori,
            None => Withheld::NoObservation,
        };
        withheld.push((source.name.clone(), cause));
    }
    withheld
}

/// Prepares the rows of residuals.csv, one for each observation of the session. A row gets the elevation and azimuth at
/// both antennas and, if the observation was dropped, the reason.
///
/// The residuals themselves stay empty here, and a fit of the delays fills them in afterwards. A fit of the angles
/// between sources leaves them empty, since each angle is formed from two observations.
fn pointing_and_status_of_observations(observables: &Observables) -> Vec<Residual> {
    let prefit = &observables.prefit;
    let observations = observables.selection.dropped.iter().zip(&prefit.model.observations).enumerate();
    let residuals = observations.map(|(index, (&dropped, modelled))| Residual {
        is_from_phase: prefit.editing.phases.delay_of(index).is_some(),
        phase_less_group_cycles: prefit.phase_less_group_cycles(index),
        elevations_rad: modelled.pointing.each_ref().map(|end| end.elevation_rad),
        azimuths_rad: modelled.pointing.each_ref().map(|end| end.azimuth_rad),
        dropped,
        ..Residual::default()
    });
    residuals.collect()
}
