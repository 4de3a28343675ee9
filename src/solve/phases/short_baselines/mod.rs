//! Resolves the phases on the baselines within a site, where the atmosphere and the ionosphere cancel. What is left is
//! the error of the local tie, which is the vector between the two antennas, and the difference of their clocks.
//!
//! 1. The group delays give the clock, and the tie to some millimetres ([`baseline`], [`tie_fit`]).
//! 2. The clock hardly changes from one scan to the next. So the changes of the phase give the tie ([`search`]).
//! 3. With that tie, each phase is connected to the one before it ([`connection`]).
//! 4. The connected phases are fitted by the tie and by a clock of their own, since the instruments' phases drift
//!    against their group delays.
//! 5. That clock is exchanged for the one of the group delays. One clock then serves all baselines in the solution.

mod baseline;
mod connection;
mod search;
mod tie_fit;

use crate::base::error::Result;
use crate::base::geodetic::Geodetic;
use crate::base::messages::{PhaseRemark, ShortBaselineRemark};
use crate::base::records::{PhaseDelay, ResolvedPhases};
use crate::base::units::{MINUTE_S, MM_PER_M, Measured, PS_S};
use crate::correct::Corrected;
use crate::model::Prefit;
use crate::parameters::Walk;
use crate::settings::ClockOptions;
use baseline::{DIRECT, ResidualPhase, ShortBaseline};
use rayon::prelude::*;
use std::collections::BTreeMap;
use tie_fit::{ClockShape, TieFit};

/// The clock of the phases. A choice: the phase of a receiver can drift by half a cycle in an hour, which these nodes
/// follow. The fit estimates the size of the walk.
const PHASE_CLOCK: ClockShape = ClockShape {
    degree: 2,
    walk: Walk { interval_s: 20.0 * MINUTE_S, hourly_s: 10.0 * PS_S },
    offsets_by_route: false,
};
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
    /// One for each residual of the fit.
    phases: Vec<ResidualPhase>,
    fit: TieFit,
}

/// The resolved phases of one baseline.
struct Resolved {
    /// The phase delays of the observations that editing has kept, by their indices.
    delays: BTreeMap<usize, PhaseDelay>,
    /// For each observation that editing has kept, the noise of its group delay beyond the formal error.
    group_noise_s: Vec<f64>,
    remark: ShortBaselineRemark,
}

/// Puts the phase delays of each short baseline into `phases`, with a remark on its tie or on why it has none.
pub fn resolve(with_groups: &Corrected, phases: &mut ResolvedPhases) -> Result<()> {
    let (prefit, clocks) = (&**with_groups.prefit(), &with_groups.config().clocks);
    let baselines = ShortBaseline::all_of(prefit);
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
/// The solution adds the same noise to all delays of a baseline. So the group delays that stay get theirs here, or else
/// a few of them would cost the phase delays their weight.
fn enter(baseline: &ShortBaseline, resolved: &Resolved, phases: &mut ResolvedPhases) {
    if resolved.delays.len() >= FEWEST_PHASES {
        phases.measured_ties.push(baseline.stations);
    }
    phases.group_noise_s.resize(phases.delays.len(), 0.0);
    for (&observation, &noise_s) in baseline.kept.iter().zip(&resolved.group_noise_s) {
        phases.delays[observation] = resolved.delays.get(&observation).copied();
        phases.group_noise_s[observation] = noise_s;
    }
}

/// Takes one baseline through the steps of this module.
fn resolve_baseline(prefit: &Prefit, clocks: &ClockOptions, baseline: &ShortBaseline) -> Outcome<Resolved> {
    let shape = clock_of_solution(prefit, clocks, baseline.stations);
    let with_offsets = ClockShape { offsets_by_route: true, ..shape };
    let of_groups = TieFit::new(&baseline.groups, with_offsets, prefit.span_s(), None).ok_or(Failure::Ambiguous)?;
    let of_phases = best_fit_of_phases(prefit, baseline, &of_groups)?;
    let tie_m = of_phases.fit.tie.x;
    // The group delays' own tie is less precise, and its error would stay in their clock.
    let aligned = TieFit::new(&baseline.groups, shape, prefit.span_s(), Some(tie_m)).ok_or(Failure::Ambiguous)?;
    let [first, second] = baseline.stations;
    let has_clock = clocks.estimate && prefit.network.clock[first] != prefit.network.clock[second];
    let mut delays = BTreeMap::new();
    for (phase, residual_s) in of_phases.phases.iter().zip(&of_phases.fit.residuals_s) {
        let Some(residual_s) = residual_s else { continue };
        let clock_s = if has_clock { phase.clock_s(&aligned) } else { 0.0 };
        let less_model_s = phase.by_tie_s_per_m.dot(&tie_m) + clock_s + residual_s.value;
        if let Some(delay) = phase_delay(prefit, phase, Measured::new(less_model_s, residual_s.sigma)) {
            delays.insert(phase.observation, delay);
        }
    }
    let remark = remark_on_tie(prefit, baseline, [&of_groups, &of_phases.fit], delays.len());
    Ok(Resolved { delays, group_noise_s: group_noise_s(baseline, &aligned), remark })
}

/// The noise of each of a baseline's own group delays: what their fit has added to all, or its misfit if that is larger.
/// What spoils a phase has often spoiled the group delay too, so those that stay are the baseline's worst.
fn group_noise_s(baseline: &ShortBaseline, of_groups: &TieFit) -> Vec<f64> {
    let own = baseline.groups.iter().take(baseline.kept.len());
    own.map(|group| of_groups.misfit_s(group).abs().max(of_groups.added_noise_s[&DIRECT])).collect()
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
        Ok(of_kept) if of_kept.fit.tie.covariance.trace() < of_all.fit.tie.covariance.trace() => Ok(of_kept),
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
    let fit = TieFit::new(&samples, PHASE_CLOCK, prefit.span_s(), None).ok_or(Failure::Ambiguous)?;
    if fit.residuals_s.iter().flatten().count() < FEWEST_PHASES {
        return Err(Failure::Ambiguous);
    }
    Ok(PhaseFit { phases: connected.iter().map(|found| phases[found.index]).collect(), fit })
}

/// The shape that the solution gives the difference of the clocks of two `stations`. A clock of any other shape would
/// leave residuals in the phase delays.
fn clock_of_solution(prefit: &Prefit, clocks: &ClockOptions, stations: [usize; 2]) -> ClockShape {
    let loosened = stations.iter().filter_map(|&station| prefit.loose_clock_interval_s(prefit.network.clock[station]));
    let mut interval_s = loosened.reduce(f64::min).unwrap_or(clocks.interval_min * MINUTE_S);
    if prefit.is_intensive() {
        interval_s = 0.0;
    }
    ClockShape {
        degree: clocks.degree,
        walk: Walk { interval_s, hourly_s: clocks.walk_ps * PS_S },
        offsets_by_route: clocks.baseline_offsets && !prefit.is_intensive(),
    }
}

/// The phase delay of an observation, from that delay less the model in the baseline's direction. `None` if editing has
/// dropped the observation.
fn phase_delay(prefit: &Prefit, phase: &ResidualPhase, less_model_s: Measured) -> Option<PhaseDelay> {
    let group_less_model_s = prefit.residual(phase.observation)?.delay_s.value;
    Some(PhaseDelay { change_s: phase.sign * less_model_s.value - group_less_model_s, sigma_s: less_model_s.sigma })
}

/// States the tie that the phases give in east, north and up, and how well they and the group delays fit.
fn remark_on_tie(
    prefit: &Prefit,
    baseline: &ShortBaseline,
    [of_groups, of_phases]: [&TieFit; 2],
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
        of_dropped_delays: of_phases.residuals_s.iter().flatten().count() - resolved,
        fit_ps: of_phases.wrms_s(of_phases.residuals_s.len()) / PS_S,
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
