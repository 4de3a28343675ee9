//! Solutions from the arcs of single baselines.

use super::delays::DelaySolution;
use super::fitting::{MAX_EVALUATIONS, estimate_of};
use super::sources::SourceReview;
use super::{ArcEstimate, BaselineEstimate, Estimates, Outcome, checks, fitting, sources};
use crate::math::lsq::{self, Fit, FitOptions, Noise, Undetermined};
use crate::messages::{Reason, Remark, Unsolved};
use crate::method::Method;
use crate::model::{Prefit, UT1};
use crate::observables::arc_baseline::{ArcRow, ArcUnknowns, Calibrator, LOOSE_RATIO};
use crate::observables::pairing::{self, Pair};
use crate::observables::plan::Plan;
use crate::observables::selection::Selection;
use crate::observables::{Observables, rigidity};
use crate::parameters::{Equations, Nuisance, Terms};
use crate::settings::{ClockOptions, Config, WeightOptions};
use crate::units::{Measured, UAS_RAD};
use std::sync::Arc;

const MAX_STEPS: usize = 12;
/// The iteration ends when the exact residuals equal the linear ones to this, plus a share of their errors.
const LINEAR_RAD: f64 = 0.01 * UAS_RAD;
const LINEAR_SHARE: f64 = 1e-6;

/// The arcs of a session, solved with one evaluation of the model.
struct Pass<'a> {
    selection: Selection,
    pairs: Vec<Pair>,
    unknowns: ArcUnknowns<'a>,
    review: SourceReview,
    rows: Vec<ArcRow>,
    fit: Fit,
    subdaily_shift_rad: Option<f64>,
}

/// The equations of the pairs at one estimate, and their fit.
struct Linearised {
    equations: Equations,
    rows: Vec<ArcRow>,
    fit: Fit,
}

/// Without `delays`, clocks and wet delays are fitted to the arcs.
pub fn solve(observables: &Observables, delays: Option<&DelaySolution>) -> Outcome<Estimates> {
    let (method, config) = (observables.method(), observables.corrected().config());
    // A delay solution has a better model, and knows the outliers.
    let (mut data, mut selection) =
        delays.map_or_else(|| observables.start(), |delays| (Arc::clone(&delays.data), delays.selection.clone()));
    for _ in 0..MAX_EVALUATIONS {
        let pass = Pass::with_or_without_sources(method, config, &data, selection, delays)?;
        let solution = pass.read(method, config, &data, delays);
        let (mut origin, far) = fitting::moved_sources(&data, &pass.unknowns.sources, &pass.fit);
        // A delay solution has already moved the model to positions far better than these.
        if !far || config.arcs.linear_step || delays.is_some_and(|delays| !delays.estimates.sources.is_empty()) {
            return Ok(solution);
        }
        origin.eop[UT1].rate = solution.mean_spin().map_or(0.0, |spin| spin.value);
        data = Arc::new(data.at(origin)?);
        selection = delays
            .map_or_else(|| Selection::new(&data, config.editing.min_elevation_deg), |delays| delays.selection.clone());
    }
    Err(Unsolved::StillMoving { iterations: MAX_EVALUATIONS }.into())
}

impl<'a> Pass<'a> {
    /// Where the twins of a short session cannot fix a frame, their arcs are still measured, with the sources held.
    fn with_or_without_sources(
        method: Method,
        config: &Config,
        data: &Prefit,
        selection: Selection,
        delays: Option<&'a DelaySolution>,
    ) -> Result<Self, Unsolved> {
        let with_sources = !Plan::new(data, &selection.used(), &config.estimate).only_measures_arcs(data);
        let may_hold =
            data.session.is_intensive_length() && data.network.simultaneous && config.estimate.sources.is_none();
        match Self::new(method, config, data, selection.clone(), delays, with_sources) {
            Err(cause) if with_sources && may_hold => {
                Self::new(method, config, data, selection, delays, false).map_err(|_| cause)
            }
            outcome => outcome,
        }
    }

    fn new(
        method: Method,
        config: &Config,
        data: &Prefit,
        mut selection: Selection,
        delays: Option<&'a DelaySolution>,
        with_sources: bool,
    ) -> Result<Self, Unsolved> {
        let (mut pairs, unpaired) = pairing::pair(data, &selection.used(), &config.arcs);
        unpaired.into_iter().for_each(|(observation, reason)| selection.dropped[observation] = Some(reason));
        loop {
            if with_sources {
                keep_rigid(data, &mut pairs, &mut selection);
            }
            let used = selection.require_some()?;
            let mut equations = Equations::default();
            let clocks = ClockOptions { degree: config.clocks.degree.min(1), ..config.clocks.clone() };
            let calibrator = match delays {
                Some(delays) => Calibrator::Given(&delays.calibrated),
                None => {
                    Calibrator::Fitted(Nuisance::new(data, &used, (&clocks, &config.troposphere), true, &mut equations))
                }
            };
            let mut unknowns = ArcUnknowns::new(
                data,
                &pairs,
                equations,
                calibrator,
                method == Method::ArcEquatorial,
                with_sources,
                &WeightOptions { station_noise: config.arcs.station_noise, ..config.weights.clone() },
            );

            unknowns.in_cosine = config.arcs.linear_step;
            sources::fix_provisionally(config, data, &used, &unknowns.sources, &mut unknowns.equations)?;
            let largest_sigmas = fitting::largest_sigmas(&unknowns.equations, fitting::LARGEST_SOURCE_SIGMA_RAD);
            let options = fitting::fit_options(config, &largest_sigmas);
            let solved = if config.arcs.linear_step {
                step_once(data, &pairs, &unknowns, options).map(Some)
            } else {
                first_calibration(data, &used, &unknowns).and_then(|x| iterate(data, &pairs, &unknowns, x, options))
            };
            match solved {
                Ok(Some(Linearised { equations, rows, mut fit })) => {
                    let review = SourceReview::new(config, data, &unknowns.sources, &equations, &fit)?;
                    if review.withhold_doubtful(data, &mut selection) {
                        continue;
                    }
                    if let Err(undetermined) =
                        fit.replace_conditions(&equations.system, review.datum.conditions.clone())
                    {
                        fitting::give_up_on(undetermined, &equations, data, &mut selection)?;
                        continue;
                    }
                    for (pair, row) in pairs.iter().zip(&rows) {
                        let unreal = row.arc.is_none().then_some(Reason::SourceInBaselinePlane);
                        let reason = unreal.or(fit.rejected[row.row].then_some(Reason::Outlier));
                        pair.observations.iter().for_each(|&observation| selection.dropped[observation] = reason);
                    }
                    let changes: Vec<_> =
                        rows.iter().filter_map(|row| Some((row.row, row.arc?.by_subdaily_rad))).collect();
                    let subdaily_shift_rad =
                        fitting::median_shift_rad(&unknowns.sources, &fit.response(&equations.system, &changes));
                    return Ok(Self { selection, pairs, unknowns, review, rows, fit, subdaily_shift_rad });
                }
                Ok(None) => {
                    return Err(Unsolved::ArcsDiverge { steps: MAX_STEPS });
                }
                Err(undetermined) => fitting::give_up_on(undetermined, &unknowns.equations, data, &mut selection)?,
            }
        }
    }

    fn read(&self, method: Method, config: &Config, data: &Prefit, delays: Option<&DelaySolution>) -> Estimates {
        let Self { unknowns, fit, .. } = self;
        let mut solution =
            fitting::solution(method, data, &self.selection, &unknowns.sources, &self.review, &unknowns.equations, fit);
        solution.calibration = match delays {
            Some(delays) => format!("taken from the {} delay solution", delays.estimates.method),
            None => "fitted to the arcs".into(),
        };
        solution.subdaily_shift_rad = self.subdaily_shift_rad;
        solution.remarks.extend(solution.sources.is_empty().then_some(Remark::ArcsOnly));
        if config.arcs.linear_step {
            solution.remarks.push(Remark::LinearStep);
        }
        if unknowns.spin.is_some() {
            let tilted =
                delays.is_some_and(|delays| delays.calibrated.iter().any(|each| each.found.tilt_s.value != 0.0));
            solution.remarks.push(Remark::Declinations { from_delay_solution: tilted });
        }
        if let Calibrator::Fitted(calibration) = &unknowns.calibrator {
            solution.remarks.extend(calibration.clocks.remarks.iter().cloned());
        }
        let arc = |(pair, row): (&Pair, &ArcRow)| {
            let arc_rad = Measured { value: row.arc?.arc_rad, sigma: fit.variances[row.row].sqrt() };
            Some(ArcEstimate {
                observations: pair.observations,
                arc_rad,
                residual_rad: fit.residuals[row.row],
                offset_rad: row.arc?.offset_rad,
                outlier: fit.rejected[row.row],
            })
        };
        solution.arcs = self.pairs.iter().zip(&self.rows).filter_map(arc).collect();
        // An estimate that the prior dominates says nothing.
        let determined =
            |unknown: usize| Some(estimate_of(fit, unknown)).filter(|ratio| ratio.sigma < 0.01 * LOOSE_RATIO);
        let total_spin = |unknown| {
            determined(unknown).map(|spin| Measured { value: spin.value + data.origin.eop[UT1].rate, ..spin })
        };
        solution.spin = unknowns.spin.and_then(total_spin);
        let baseline = |(&stations, &[scale, spin]): (&[usize; 2], &[usize; 2])| BaselineEstimate {
            stations,
            length_m: data.session.baseline_itrs_m(stations).norm(),
            scale: determined(scale),
            spin: total_spin(spin).filter(|_| unknowns.spin.is_none()),
            observations: 2 * self
                .pairs
                .iter()
                .filter(|pair| pair.sites == stations && self.selection.dropped[pair.observations[0]].is_none())
                .count(),
            wrms_delay_s: None,
            added_delay_s: None,
            added_rate: unknowns.rate_noise.baselines.get(&stations).map(|&component| fit.components[component].sqrt()),
        };
        solution.baselines = unknowns.baselines.iter().map(baseline).collect();
        // Delays judge the session, and its sources, far better than these arcs do.
        if let Some(delays) = delays {
            solution.warnings.clone_from(&delays.estimates.warnings);
        }
        solution.warnings.extend(checks::poor_rate_fit(&solution.baselines));
        solution
    }
}

/// Withholds the sources outside the largest rigid frame, and keeps the pairs among the rest.
fn keep_rigid(data: &Prefit, pairs: &mut Vec<Pair>, selection: &mut Selection) {
    let whole =
        |pair: &Pair, selection: &Selection| pair.observations.iter().all(|&each| selection.dropped[each].is_none());
    let arcs =
        pairs.iter().filter(|pair| whole(pair, selection)).map(|pair| pair.observations.map(|each| data.source(each)));
    for (source, loose) in rigidity::loose_sources(data.session.sources.len(), arcs) {
        selection.withhold(data, source, loose);
    }
    for pair in pairs.iter() {
        if !whole(pair, selection) {
            pair.observations.iter().for_each(|&each| selection.dropped[each] = Some(Reason::UndeterminedSource));
        }
    }
    pairs.retain(|pair| whole(pair, selection));
}

/// The unknowns to start from. Clocks can be off by so much that no direction is real, so delays give their first values.
fn first_calibration(data: &Prefit, used: &[usize], unknowns: &ArcUnknowns) -> Result<Vec<f64>, Undetermined> {
    let mut x = vec![0.0; unknowns.equations.parameters.len()];
    if let Calibrator::Fitted(calibration) = &unknowns.calibrator {
        let mut system = lsq::System::default();
        let mut terms = Terms::new();
        for (&observation, prefit) in used.iter().filter_map(|each| Some((each, data.prefit(*each)?))) {
            terms.clear();
            calibration.clocks.terms(data, observation, &mut terms);
            system.measure(
                terms.iter().map(|&(unknown, partial)| (unknown, partial.value)),
                prefit.delay_s.value,
                Noise::fixed(1e-9),
            );
        }
        x = lsq::fit(&system, &unknowns.equations.order(), FitOptions::default(), None)?.x;
    }
    for (first, origin_rad) in unknowns.sources.iter().zip(&data.origin.sources_rad) {
        first.iter().for_each(|&first| x[first..first + 2].copy_from_slice(origin_rad));
    }
    Ok(x)
}

/// Eq. 36 of Arias (1990): the equations as they are with every unknown at zero.
fn step_once(
    data: &Prefit,
    pairs: &[Pair],
    unknowns: &ArcUnknowns,
    options: FitOptions,
) -> Result<Linearised, Undetermined> {
    let (equations, rows) = unknowns.linearise(data, pairs, &vec![0.0; unknowns.equations.parameters.len()]);
    let fit = lsq::fit(&equations.system, &equations.order(), options, None)?;
    Ok(Linearised { equations, rows, fit })
}

/// Gauss-Newton steps on the exact arcs; `None` if they do not converge.
fn iterate(
    data: &Prefit,
    pairs: &[Pair],
    unknowns: &ArcUnknowns,
    x: Vec<f64>,
    options: FitOptions,
) -> Result<Option<Linearised>, Undetermined> {
    let order = unknowns.equations.order();
    let (mut equations, _) = unknowns.linearise(data, pairs, &x);
    let mut earlier = None;
    for _ in 0..MAX_STEPS {
        let fit = lsq::fit(&equations.system, &order, options, earlier.as_ref().map(Fit::weights))?;
        let (next, rows) = unknowns.linearise(data, pairs, &fit.x);
        let exact = next.system.residuals(&fit.x);
        let linear = |&ArcRow { row, arc }: &ArcRow| {
            let tolerance_rad = LINEAR_RAD + LINEAR_SHARE * fit.variances[row].sqrt();
            fit.rejected[row]
                || (arc.is_some() == fit.variances[row].is_finite()
                    && (exact[row] - fit.residuals[row]).abs() < tolerance_rad)
        };
        if rows.iter().all(linear) {
            return Ok(Some(Linearised { equations, rows, fit }));
        }
        (equations, earlier) = (next, Some(fit));
    }
    Ok(None)
}
