//! Reading a solution of single-baseline arcs out of its fit.

use super::fit::ArcFit;
use crate::base::error::Result;
use crate::base::messages::Remark;
use crate::base::units::Measured;
use crate::math::lsq::Fit;
use crate::model::UT1;
use crate::observables::arc_baseline::ArcRow;
use crate::parameters::baseline_corrections;
use crate::solve::adjustment::estimate_of;
use crate::solve::baseline_means::{self, BaselineValue};
use crate::solve::delays::DelaySolution;
use crate::solve::{ArcEstimate, BaselineEstimate, Estimates, checks, common_results};
use std::collections::BTreeMap;

/// ΔB or ΔΩ is reported only if its error is below this share of its prior. A choice: the prior then has 10⁻⁴ of the
/// weight.
const DETERMINED_SHARE_OF_PRIOR: f64 = 0.01;

/// Collects for the user the results of a fit of arcs. An arc is the angle between two sources, computed from their
/// delays and delay rates on one baseline. The results are the source positions, the arcs, the remarks and warnings,
/// and the relative corrections to baseline length (ΔB) and to the Earth's spin rate (ΔΩ).
///
/// `delay_solution` is the earlier fit of the delays that supplied the clocks and wet delays, if there was one.
pub fn read(arc_fit: &ArcFit, delay_solution: Option<&DelaySolution>) -> Result<Estimates> {
    let ArcFit { observables, arcs, equations, adjustment, .. } = arc_fit;
    // The report states how far the sources would shift if the model of sub-daily Earth orientation were left out.
    let subdaily_response = response_to_subdaily_eop(arc_fit);
    let mut estimates =
        common_results::read(observables, equations, &arcs.unknowns.sources, adjustment, &subdaily_response)?;
    // The report's phrase on where the clocks and wet delays come from.
    estimates.calibration = match delay_solution {
        Some(delay_solution) => format!("taken from the {} delay solution", delay_solution.estimates.method),
        None => "fitted to the arcs".into(),
    };
    estimates.remarks.extend(remarks(arc_fit, delay_solution));
    estimates.arcs = measured_arcs(arc_fit);
    // ΔΩ is either one unknown for all baselines, which is read here, or one for each, which `baselines` reads.
    let common_delta_omega = arcs.unknowns.baseline_corrections.common_delta_omega;
    estimates.delta_omega = common_delta_omega.and_then(|unknown| delta_omega_from_a_priori(arc_fit, unknown));
    estimates.baselines = baselines(arc_fit);
    // The summary states one ΔB and one ΔΩ for the whole network.
    add_means_over_baselines(arc_fit, &mut estimates);
    // A fit of the delays detects faults far better than a fit of arcs. So its warnings replace those collected above.
    if let Some(delay_solution) = delay_solution {
        estimates.warnings.clone_from(&delay_solution.estimates.warnings);
    }
    // Noisy rates spoil the arcs, and the warnings so far do not cover them.
    estimates.warnings.extend(checks::poor_rate_fit(&estimates.baselines));
    Ok(estimates)
}

/// Computes how much each unknown would change if the delay model left out sub-daily Earth orientation. The report uses
/// this to show how much the results depend on those terms.
///
/// The change of each measured arc (the angle between two sources) is propagated through the fit, with the same weights
/// and outliers. Arcs that could not be computed are skipped.
fn response_to_subdaily_eop(arc_fit: &ArcFit) -> Vec<f64> {
    let changes_rad: Vec<(usize, f64)> =
        arc_fit.rows.iter().filter_map(|&ArcRow { row, arc }| Some((row, arc?.by_subdaily_rad))).collect();
    arc_fit.adjustment.fit.response(&arc_fit.equations.system, &changes_rad)
}

/// Lists the remarks that tell the user of special conditions in a fit of arcs (angles between two sources, computed
/// from their delays and delay rates on one baseline). Each condition limits how the results can be used.
/// `delay_solution` is the earlier fit of the delays, if there was one.
fn remarks(arc_fit: &ArcFit, delay_solution: Option<&DelaySolution>) -> Vec<Remark> {
    let mut remarks = Vec::new();
    // No source position was estimated, so the measured arcs are the only result.
    if arc_fit.arcs.unknowns.sources.iter().next().is_none() {
        remarks.push(Remark::ArcsOnly);
    }
    // The nonlinear arc equations were linearised and solved only once, so the result may not have converged.
    if arc_fit.observables.corrected().config().arcs.linear_step {
        remarks.push(Remark::LinearStep);
    }
    // A delay rate is proportional to Ω cos δ, where Ω is the Earth's spin rate and δ is the baseline's angle to the
    // equator (its declination). With one correction ΔΩ for all baselines, nothing absorbs an error in δ. So the remark
    // says whether the values of δ are a priori or come from the delay solution.
    if arc_fit.arcs.unknowns.baseline_corrections.common_delta_omega.is_some() {
        let from_delay_solution = delay_solution.is_some_and(corrects_baseline_declinations);
        remarks.push(Remark::Declinations { from_delay_solution });
    }
    // If this fit estimated clocks, each clock break that it could not estimate has a remark.
    remarks.extend(arc_fit.clock_remarks.iter().cloned());
    remarks
}

/// Whether a fit of the delays supplies better baseline declinations than the a priori values do, which a remark tells
/// the user. It supplies them as a correction `tilt_s` to each delay, and otherwise leaves that correction at zero.
fn corrects_baseline_declinations(delay_solution: &DelaySolution) -> bool {
    delay_solution.calibrated.iter().any(|corrections| corrections.found.tilt_s.value != 0.0)
}

/// Lists the rows of arcs.csv: the arc (the angle between two sources) that each pair of observations measures, with
/// the standard error that weighted it and its residual. Outliers are included and flagged.
///
/// An arc is computed from two direction cosines of each source, which its delay and rate give. A pair is skipped if
/// noise has made those cosines too large for a unit vector, since it then has no arc.
fn measured_arcs(arc_fit: &ArcFit) -> Vec<ArcEstimate> {
    let fit = &arc_fit.adjustment.fit;
    let mut measured = Vec::new();
    for (pair, &ArcRow { row, arc }) in arc_fit.arcs.pairs.iter().zip(&arc_fit.rows) {
        let Some(arc) = arc else { continue };
        measured.push(ArcEstimate {
            observations: pair.observations,
            arc_rad: Measured { value: arc.arc_rad, sigma: fit.variances[row].sqrt() },
            residual_rad: fit.residuals[row],
            // The measured arc minus the arc between the a priori positions.
            offset_rad: arc.offset_rad,
            outlier: fit.rejected[row],
        });
    }
    measured
}

/// Lists the rows of baselines.csv for a fit of arcs (angles between two sources). Each arc is computed from the delays
/// and delay rates of two observations on one baseline. The fit has residuals only of arcs, so the fields for delay
/// residuals stay empty.
///
/// Each baseline gets ΔB (the relative correction to its length), and the noise that reweighting added to its rates.
/// The fit may also give each baseline its own ΔΩ (the relative correction to the Earth's spin rate). That is a scale
/// factor of the baseline's rates, and so also absorbs an error in the baseline's declination.
fn baselines(arc_fit: &ArcFit) -> Vec<BaselineEstimate> {
    let (fit, corrections) = (&arc_fit.adjustment.fit, &arc_fit.arcs.unknowns.baseline_corrections);
    let has_own_delta_omega = corrections.common_delta_omega.is_none();
    let mut arc_counts: BTreeMap<[usize; 2], usize> = BTreeMap::new();
    for pair in arc_fit.observables.pairs() {
        *arc_counts.entry(pair.sites).or_default() += 1;
    }
    let mut baselines = Vec::new();
    for (&sites, unknowns) in &corrections.baselines {
        let rate_noise_component = arc_fit.arcs.rate_noise.baselines.get(&sites);
        baselines.push(BaselineEstimate {
            // Co-located antennas count as one station here, called a site. So no baseline lies within a site.
            stations: sites,
            within_site: false,
            length_m: arc_fit.observables.prefit.session.baseline_itrs_m(sites).norm(),
            delta_b: estimate_if_determined(fit, unknowns.delta_b),
            delta_omega: if has_own_delta_omega {
                delta_omega_from_a_priori(arc_fit, unknowns.delta_omega)
            } else {
                None
            },
            // Each arc is formed from two observations.
            observations: 2 * arc_counts.get(&sites).unwrap_or(&0),
            wrms_delay_s: None,
            added_delay_s: None,
            added_rate: rate_noise_component.map(|&component| fit.components[component].sqrt()),
        });
    }
    baselines
}

/// Averages the baselines' estimates of ΔB and ΔΩ, and stores the two weighted means in the `estimates` for the
/// summary. ΔB is the relative correction to a baseline's length. ΔΩ is the relative correction to the Earth's spin
/// rate, as measured by the delay rates of that baseline alone. A baseline without an estimate is skipped.
///
/// The estimates of different baselines are correlated. So each is passed with the index of its unknown in the fit,
/// whose covariance then gives the error of the mean.
fn add_means_over_baselines(arc_fit: &ArcFit, estimates: &mut Estimates) {
    let (mut delta_bs, mut delta_omegas) = (Vec::new(), Vec::new());
    let unknowns_of_baselines = arc_fit.arcs.unknowns.baseline_corrections.baselines.values();
    // `estimates.baselines` was built from this list of unknowns, and so has the same order.
    for (baseline, unknowns) in estimates.baselines.iter().zip(unknowns_of_baselines) {
        if let Some(delta_b) = baseline.delta_b {
            delta_bs.push(BaselineValue::of_unknown(delta_b, unknowns.delta_b));
        }
        if let Some(delta_omega) = baseline.delta_omega {
            delta_omegas.push(BaselineValue::of_unknown(delta_omega, unknowns.delta_omega));
        }
    }
    estimates.delta_b = baseline_means::mean(&arc_fit.adjustment.fit, &delta_bs);
    estimates.baselines_delta_omega = baseline_means::mean(&arc_fit.adjustment.fit, &delta_omegas);
}

/// The estimate of a relative correction to a baseline's length (ΔB) or to the Earth's spin rate (ΔΩ), for the report.
/// Returns `None` unless its standard error is far below that of its prior. The arcs are otherwise too few to determine
/// it.
fn estimate_if_determined(fit: &Fit, unknown: usize) -> Option<Measured> {
    let estimate = estimate_of(fit, unknown);
    if estimate.sigma < DETERMINED_SHARE_OF_PRIOR * baseline_corrections::PRIOR { Some(estimate) } else { None }
}

/// ΔΩ, the relative correction to the Earth's a priori spin rate; `None` if the arcs do not determine it. The fit's
/// `unknown` is only the correction to the rate at the last linearisation point, so that rate is added back.
fn delta_omega_from_a_priori(arc_fit: &ArcFit, unknown: usize) -> Option<Measured> {
    let estimate = estimate_if_determined(&arc_fit.adjustment.fit, unknown)?;
    Some(Measured { value: estimate.value + arc_fit.observables.prefit.linearisation_point.eop[UT1].rate, ..estimate })
}
