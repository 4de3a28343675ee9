//! Resolves the phases on the baselines within a site, where the atmosphere and the ionosphere cancel. What is left is
//! the error of the local tie, which is the vector between the two antennas, and the difference of their clocks.
//!
//! 1. The group delays give the clock, and the tie to some millimetres ([`baseline`], [`tie_fit`]).
//! 2. The clock hardly changes from one scan to the next. So the changes of the phase give the tie ([`search`]).
//! 3. With that tie, each phase is connected to the one before it ([`connection`]).
//! 4. The connected phases are fitted by the tie and by a clock of their own, since the instruments' phases drift
//!    against their group delays. This fit gives the tie that is stated.
//! 5. That clock is exchanged for the one that the baseline's other delays give. One clock then serves all baselines in
//!    the solution.
//!
//! An observation whose phase is not connected keeps the delay that it had, which may come from the broadband step.

mod baseline;
mod connection;
mod search;
#[cfg(test)]
mod tests;
mod tie_fit;
mod turbulence;

use crate::base::error::Result;
use crate::base::geodetic::Geodetic;
use crate::base::messages::{PhaseRemark, ShortBaselineRemark};
use crate::base::records::{PhaseDelay, ResolvedPhases};
use crate::base::units::{HOUR_S, MINUTE_S, MM_PER_M, PS_S, Vec3};
use crate::correct::Corrected;
use crate::math::lsq::small::Solution;
use crate::model::Prefit;
use crate::parameters::Walk;
use crate::settings::ClockOptions;
use baseline::{DIRECT, ResidualPhase, ShortBaseline};
use rayon::prelude::*;
use std::collections::BTreeMap;
use tie_fit::{ClockShape, Sample, TieFit, TieModel};

/// The clock of the phases. A choice: the phase of a receiver can drift by half a cycle in an hour, which these nodes
/// follow.
const PHASE_CLOCK: ClockShape = ClockShape {
    degree: 2,
    walk: Some(Walk { interval_s: 20.0 * MINUTE_S, hourly_s: 10.0 * PS_S }),
    fast_walk: None,
    offsets_by_route: false,
};
/// The slow part of the clock in the fit of the tie. A choice: hourly nodes follow the wander of a maser's rate, which would
/// otherwise pass for noise from scan to scan.
const SLOW_WALK: Walk = Walk { interval_s: HOUR_S, hourly_s: 10.0 * PS_S };
/// The clock's walk from scan to scan in that fit. A choice: nodes about as close as scans, and the size of a quiet
/// receiver's drift, which the fit raises for two masers.
const FAST_WALK: Walk = Walk { interval_s: MINUTE_S, hourly_s: 3.0 * PS_S };
/// That walk has at most so many intervals. A choice: those of a day, which bounds the time for a longer session.
const MOST_FAST_INTERVALS: f64 = 1440.0;
/// A tie takes so many phases. A choice: twice the unknowns of the tie and of the clock's polynomial.
const FEWEST_PHASES: usize = 12;

/// Why the phases of a baseline are not resolved.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Failure {
    /// They follow no geometry. It has their coherence at the best tie.
    Incoherent(f64),
    /// The data are too few to single out one count of the cycles.
    Ambiguous,
}

type Outcome<T> = std::result::Result<T, Failure>;

/// The connected phases of a baseline, and their fit.
struct PhaseFit {
    phases: Vec<ResidualPhase>,
    /// The correction to the a priori tie in the ITRS, in metres.
    tie: Solution<3>,
    /// The fit of the [`PHASE_CLOCK`] with that tie. It has one residual for each of the `phases`.
    fit: TieFit,
}

/// The resolved phases of one baseline.
struct Resolved {
    /// The phase delays of the observations that editing has kept, by their indices.
    delays: BTreeMap<usize, PhaseDelay>,
    /// For each observation that editing has kept, the noise to add to its earlier delay if that stays.
    earlier_noise_s: Vec<f64>,
    remark: ShortBaselineRemark,
}

/// Puts the phase delays of each short baseline into `phases`, with a remark on its tie or on why it has none.
pub fn resolve(with_groups: &Corrected, phases: &mut ResolvedPhases) -> Result<()> {
    let (prefit, clocks) = (&**with_groups.prefit(), &with_groups.config().clocks);
    let baselines = ShortBaseline::all_of(prefit, phases);
    let outcomes: Vec<_> = baselines.par_iter().map(|baseline| resolve_baseline(prefit, clocks, baseline)).collect();
    for (baseline, outcome) in baselines.iter().zip(outcomes) {
        let remark = match outcome {
            Ok(resolved) => {
                enter(baseline, &resolved, phases);
                resolved.remark
            }
            Err(failure) => remark_on_failure(prefit, baseline, failure),
        };
        phases.remarks.push(PhaseRemark::ShortBaseline(remark));
    }
    Ok(())
}

/// Enters the phase delays of one baseline among those of the session.
///
/// The solution adds the same noise to all delays of a baseline. So the earlier delays that stay get theirs here, or else
/// a few of them would cost the others their weight.
fn enter(baseline: &ShortBaseline, resolved: &Resolved, phases: &mut ResolvedPhases) {
    if resolved.delays.len() >= FEWEST_PHASES {
        phases.measured_ties.push(baseline.stations);
    }
    phases.group_noise_s.resize(phases.delays.len(), 0.0);
    for (&observation, &noise_s) in baseline.kept.iter().zip(&resolved.earlier_noise_s) {
        if let Some(&delay) = resolved.delays.get(&observation) {
            phases.delays[observation] = Some(delay);
        } else if let Some(earlier) = &mut phases.delays[observation] {
            earlier.sigma_s = earlier.sigma_s.hypot(noise_s);
        } else {
            phases.group_noise_s[observation] = phases.group_noise_s[observation].max(noise_s);
        }
    }
}

/// Takes one baseline through the steps of this module.
fn resolve_baseline(prefit: &Prefit, clocks: &ClockOptions, baseline: &ShortBaseline) -> Outcome<Resolved> {
    let clock = clock_of_solution(prefit, clocks, baseline.stations);
    let of_groups = fit_delays(prefit, &baseline.groups, ClockShape { offsets_by_route: true, ..clock }, None)?;
    let of_phases = best_fit_of_phases(prefit, baseline, &of_groups)?;
    // The tie is held, since the error of a less precise one would stay in the clock.
    let of_best_delays = fit_delays(prefit, &baseline.best_delays, clock, Some(of_phases.tie.x))?;
    let delays = phase_delays(prefit, &of_phases, &of_best_delays);
    let remark = remark_on_tie(prefit, baseline, &of_groups, &of_phases, delays.len());
    Ok(Resolved { delays, earlier_noise_s: earlier_noise_s(baseline, &of_best_delays), remark })
}

/// Fits delays that have no ambiguity by a `clock`, and by the tie unless that is held.
fn fit_delays(prefit: &Prefit, delays: &[Sample], clock: ClockShape, held_tie_m: Option<Vec3>) -> Outcome<TieFit> {
    let model = TieModel { clock, held_tie_m, has_turbulence: false };
    TieFit::new(delays, model, prefit.span_s()).ok_or(Failure::Ambiguous)
}

/// The delays for the solution, by their observations. Each is the tie and the residual of its phase, with the clock of
/// the baseline's other delays. Outliers and the observations that editing has dropped get none.
fn phase_delays(prefit: &Prefit, of_phases: &PhaseFit, of_best_delays: &TieFit) -> BTreeMap<usize, PhaseDelay> {
    let mut delays = BTreeMap::new();
    for (phase, residual_s) in of_phases.phases.iter().zip(&of_phases.fit.residuals_s) {
        if let Some(residual_s) = residual_s
            && let Some(group_less_model) = prefit.residual(phase.observation)
        {
            let tie_s = phase.by_tie_s_per_m.dot(&of_phases.tie.x);
            let less_model_s = phase.sign * (tie_s + phase.clock_s(of_best_delays) + residual_s.value);
            let change_s = less_model_s - group_less_model.delay_s.value;
            delays.insert(phase.observation, PhaseDelay { change_s, sigma_s: residual_s.sigma });
        }
    }
    delays
}

/// The noise of each of a baseline's own earlier delays: what their `fit` has added to all, or its misfit if that is
/// larger. What spoils a phase has often spoiled the group delay too, so those that stay can be the baseline's worst.
fn earlier_noise_s(baseline: &ShortBaseline, fit: &TieFit) -> Vec<f64> {
    let own = baseline.best_delays.iter().take(baseline.kept.len());
    own.map(|delay| fit.misfit_s(delay).abs().max(fit.added_noise_s[&DIRECT])).collect()
}

/// Fits the phases of the delays that editing has kept. Those of the dropped delays join them only if all together pass
/// the same tests, and give a more precise tie: what spoils a group delay may or may not spoil its phase.
fn best_fit_of_phases(prefit: &Prefit, baseline: &ShortBaseline, of_groups: &TieFit) -> Outcome<PhaseFit> {
    let of_kept = fit_phases(prefit, &baseline.kept_phases, of_groups);
    if baseline.all_phases.len() == baseline.kept_phases.len() {
        return of_kept;
    }
    let Ok(of_all) = fit_phases(prefit, &baseline.all_phases, of_groups) else { return of_kept };
    match of_kept {
        Ok(of_kept) if of_kept.tie.covariance.trace() < of_all.tie.covariance.trace() => Ok(of_kept),
        _ => Ok(of_all),
    }
}

/// Finds the whole cycles of some `phases` of a baseline, and fits them by the tie and by their own clock.
fn fit_phases(prefit: &Prefit, phases: &[ResidualPhase], of_groups: &TieFit) -> Outcome<PhaseFit> {
    let series: Vec<_> = phases.iter().map(|phase| phase.less_clock(of_groups)).collect();
    let changes = connection::changes(&series);
    if changes.len() < FEWEST_PHASES {
        return Err(Failure::Ambiguous);
    }
    let connected = connection::connect(&series, &search::best_tie_m(&changes, &of_groups.tie)?);
    let samples: Vec<_> = connected.iter().map(|found| phases[found.index].sample(found)).collect();
    let tie = tie_of_phases(&samples, prefit.span_s()).ok_or(Failure::Ambiguous)?;
    let model = TieModel { clock: PHASE_CLOCK, held_tie_m: Some(tie.x), has_turbulence: true };
    let fit = TieFit::new(&samples, model, prefit.span_s()).ok_or(Failure::Ambiguous)?;
    if fit.residuals_s.iter().flatten().count() < FEWEST_PHASES {
        return Err(Failure::Ambiguous);
    }
    Ok(PhaseFit { phases: connected.iter().map(|found| phases[found.index]).collect(), tie, fit })
}

/// The tie that connected phases give, with its covariance.
///
/// A clock also wanders between the nodes of the [`PHASE_CLOCK`]. Successive scans share that error, so taking it for
/// white noise would understate the error of the tie. This fit therefore lets the clock walk from scan to scan.
/// Such a clock takes up much of every residual, so the fit serves for the tie alone.
fn tie_of_phases(samples: &[Sample], span_s: f64) -> Option<Solution<3>> {
    let fast_walk = Walk { interval_s: FAST_WALK.interval_s.max(span_s / MOST_FAST_INTERVALS), ..FAST_WALK };
    let clock = ClockShape { walk: Some(SLOW_WALK), fast_walk: Some(fast_walk), ..PHASE_CLOCK };
    let model = TieModel { clock, held_tie_m: None, has_turbulence: true };
    Some(TieFit::new(samples, model, span_s)?.tie)
}

/// The shape that the solution gives the difference of the clocks of two `stations`. A clock of any other shape would
/// leave residuals in the phase delays.
///
/// If the solution has no such difference, the shape is a constant. That gives the phase delays the mean of the other
/// delays, which they cannot measure themselves.
fn clock_of_solution(prefit: &Prefit, clocks: &ClockOptions, stations: [usize; 2]) -> ClockShape {
    let [first_clock, second_clock] = stations.map(|station| prefit.network.clock[station]);
    let constant = ClockShape { degree: 0, walk: None, fast_walk: None, offsets_by_route: false };
    if !clocks.estimate || first_clock == second_clock {
        return constant;
    }
    let polynomial = ClockShape { degree: clocks.degree, ..constant };
    if prefit.is_intensive() {
        return polynomial;
    }
    let loosened_s = [first_clock, second_clock].into_iter().filter_map(|clock| prefit.loose_clock_interval_s(clock));
    let interval_s = loosened_s.reduce(f64::min).unwrap_or(clocks.interval_min * MINUTE_S);
    let walk = if interval_s > 0.0 { Some(Walk { interval_s, hourly_s: clocks.walk_ps * PS_S }) } else { None };
    ClockShape { walk, offsets_by_route: clocks.baseline_offsets, ..polynomial }
}

/// States the tie that the phases give in east, north and up, and how well they and the group delays fit.
fn remark_on_tie(
    prefit: &Prefit,
    baseline: &ShortBaseline,
    of_groups: &TieFit,
    of_phases: &PhaseFit,
    resolved: usize,
) -> ShortBaselineRemark {
    let [first, _] = baseline.stations;
    let axes_itrs = Geodetic::of(&prefit.session.stations[first].position_itrs_m).east_north_up_itrs();
    let [east_mm, north_mm, up_mm] = axes_itrs.map(|axis| axis.dot(&of_phases.tie.x) * MM_PER_M);
    let [east_sigma_mm, north_sigma_mm, up_sigma_mm] =
        axes_itrs.map(|axis| axis.dot(&(of_phases.tie.covariance * axis)).sqrt() * MM_PER_M);
    ShortBaselineRemark::LocalTie {
        stations: baseline.names(prefit),
        delays: baseline.kept.len(),
        resolved,
        of_dropped_delays: of_phases.fit.residuals_s.iter().flatten().count() - resolved,
        fit_ps: of_phases.fit.wrms_s(of_phases.phases.len()) / PS_S,
        group_fit_ps: of_groups.wrms_s(baseline.kept.len()) / PS_S,
        east_mm,
        east_sigma_mm,
        north_mm,
        north_sigma_mm,
        up_mm,
        up_sigma_mm,
    }
}

/// Says why a baseline has no tie from its phases.
fn remark_on_failure(prefit: &Prefit, baseline: &ShortBaseline, failure: Failure) -> ShortBaselineRemark {
    let (stations, phases) = (baseline.names(prefit), baseline.kept_phases.len());
    match failure {
        Failure::Incoherent(coherence) => ShortBaselineRemark::TiePhasesIncoherent {
            stations,
            phases,
            coherence,
            least_coherence: search::LEAST_COHERENCE,
        },
        Failure::Ambiguous => ShortBaselineRemark::TiePhasesAmbiguous { stations, phases },
    }
}
