//! Plans several trial schedules with different strategies, and keeps the one that our own solver finds best.

use super::covariance::ScanInformation;
use super::draft::{FEWEST_SOURCES, plan_draft};
use super::planner::{PlannedTrial, Strategy, plan_trial};
use super::prediction::FIRST_REALISATION;
use super::preparation::leave_out_of_frame;
use super::task::{Sources, Task};
use crate::base::error::{Error, Result};
use crate::base::method::Method;
use crate::base::progress::progress;
use crate::base::records::SessionData;
use crate::base::records::observing::{ScheduledScan, Timetable};
use crate::base::units::MAS_RAD;
use crate::formats::schedules::Template;
use crate::ingest::Setup;
use crate::math::statistics::median;
use crate::settings::Config;
use crate::simulate::Simulation;
use crate::simulate::checker::check;
use crate::solve::{Estimates, Run};
use indicatif::ProgressBar;
use rayon::prelude::*;
use std::collections::BTreeSet;

/// So many sources are scored for each scan of a frame, unless it is large. A choice: sources further down the ranking
/// seldom win.
const CANDIDATES: usize = 20;
/// A large frame scores at least so many. A choice: it halves the time, for errors that are a few per cent larger.
const FEWEST_CANDIDATES: usize = 8;
/// The ways in which the trial schedules score their scans. Trial n takes entry n, cyclically. A choice: no one
/// strategy suits every network, so the entries spread over the plausible range of each parameter.
const STRATEGIES: [Strategy; 6] = [
    Strategy { variance_power: 0.5, size_power: 0.3, calibration_share: 0.5, candidates: CANDIDATES },
    Strategy { variance_power: 0.25, size_power: 0.3, calibration_share: 0.65, candidates: CANDIDATES },
    Strategy { variance_power: 0.25, size_power: 0.6, calibration_share: 0.35, candidates: CANDIDATES },
    Strategy { variance_power: 0.5, size_power: 0.45, calibration_share: 0.2, candidates: CANDIDATES },
    Strategy { variance_power: 0.35, size_power: 0.15, calibration_share: 0.58, candidates: CANDIDATES },
    Strategy { variance_power: 0.35, size_power: 0.4, calibration_share: 0.42, candidates: CANDIDATES },
];
/// A frame with more observations than this is *large*. It gets fewer trials and candidates, in inverse proportion to
/// its observations. A choice: it spares an IVS-R1 day, and holds the search for a VGOS day to a few seconds.
const LARGE_FRAME_OBSERVATIONS: usize = 7000;
/// A frame is planned again at most so many times without the sources that it fails to solve. A choice: once is nearly
/// always enough.
const MOST_REPEATS: usize = 3;
/// So many trials are planned side by side. A choice: larger rounds would use more cores, but fewer trials could learn
/// from earlier ones. It is fixed so that the schedule does not depend on the machine.
const TRIALS_IN_A_ROUND: usize = 2;
/// The steps of the progress bar for planning one trial, and for solving it: a rough split of the time.
const PLANNING_STEPS: u64 = 70;
const SOLVING_STEPS: u64 = 30;
/// A source or an arc that a trial does not solve counts as if its error were this many times the median. A choice: it
/// puts that trial behind nearly any that solves it.
const UNSOLVED_ERROR_RATIO: f64 = 1e9;

/// A trial that has been written, checked and solved.
struct EvaluatedTrial {
    /// The SKD or VEX file, parsed.
    file: Template,
    /// The figure by which trials are compared; infinite if `arc-network` solves nothing.
    typical_error_mas: f64,
    /// The sources of a frame that get no position; empty if `arc-network` solves nothing.
    unsolved: Vec<usize>,
    /// The sources that have a scan.
    observed: BTreeSet<usize>,
}

/// How thoroughly a session is searched.
#[derive(Clone, Copy)]
struct Effort {
    trials: usize,
    /// The sources that are scored for each scan.
    candidates: usize,
}

impl Effort {
    /// A `share` of the full effort, which is one trial for each strategy. `goal.trials` overrides the number of
    /// trials.
    fn new(task: &Task, share: f64) -> Self {
        let trials = match task.plan.goal.trials {
            0 => ((share * STRATEGIES.len() as f64) as usize).max(1),
            count => count,
        };
        Self { trials, candidates: ((share * CANDIDATES as f64) as usize).max(FEWEST_CANDIDATES) }
    }
}

/// What the trials so far have given.
#[derive(Default)]
struct Standings {
    best: Option<EvaluatedTrial>,
    first_failure: Option<Error>,
    /// The information (inverse covariance) that each scan of the best trial gave its source. Empty with named pairs.
    forecast: Vec<ScanInformation>,
}

impl Standings {
    /// Evaluates a planned trial schedule, and keeps it if its simulated errors are the smallest so far. If the trial
    /// is invalid, the cause of the first such failure is kept for the user.
    ///
    /// The information (inverse covariance) that the best trial's scans gave each source is kept as `forecast`. Later
    /// trials use it to predict what the rest of the session will add to each source, and so to favour the sources that
    /// would end up poor.
    fn enter(&mut self, task: &Task, planned: PlannedTrial) {
        match evaluate_trial(task, planned.scans) {
            Ok(trial) => {
                if self.best.as_ref().is_none_or(|best| trial.typical_error_mas < best.typical_error_mas) {
                    self.best = Some(trial);
                    // If the user has named pairs of sources, the goal is the angle between the two of each pair. The
                    // forecast describes only single positions, so it is not used then.
                    if !task.has_pairs() {
                        self.forecast = planned.information;
                    }
                }
            }
            Err(cause) => {
                self.first_failure.get_or_insert(cause);
            }
        }
    }
}

/// Plans the session several times, and returns the trial whose simulated solution has the smallest formal errors, as a
/// parsed SKD or VEX file. The planner is greedy, so other strategies and random numbers give schedules of different
/// quality.
///
/// Sources that a frame cannot solve are taken out of the `task`, and their time goes to the others. If no trial gives
/// a valid schedule, returns `Err` with the cause of the first failure.
pub fn best_schedule(task: &mut Task) -> Result<Template> {
    if task.has_pairs() {
        // Pairs depend much on the share for calibrators, and little on which calibrator is taken.
        let effort = Effort { candidates: FEWEST_CANDIDATES, ..Effort::new(task, 1.0) };
        return Ok(best_trial(task, effort, &mut Vec::new())?.file);
    }
    let draft = plan_draft(task)?;
    let observations: usize = draft.scans.iter().map(ScheduledScan::baseline_count).sum();
    tracing::debug!(scans = draft.scans.len(), observations, "draft");
    let effort = Effort::new(task, (LARGE_FRAME_OBSERVATIONS as f64 / observations as f64).min(1.0));
    let mut forecast = draft.information;
    let mut best = best_trial(task, effort, &mut forecast)?;
    for _ in 0..MOST_REPEATS {
        if best.unsolved.is_empty() || task.sources.whole_sky.len() - best.unsolved.len() < FEWEST_SOURCES {
            break;
        }
        leave_out_of_frame(task, &best.unsolved, "it gets too few scans for a position; see session.duration_h");
        if !best.unsolved.iter().any(|source| best.observed.contains(source)) {
            break;
        }
        best = best_trial(task, effort, &mut forecast)?;
    }
    Ok(best.file)
}

/// Plans the trials, a few in each round and those in parallel, and returns the best.
///
/// For a frame, the scans of the `forecast` stand in for those not yet planned, so that the planner can aim at the
/// errors at the end of the session. The best trial so far replaces it.
fn best_trial(task: &Task, effort: Effort, forecast: &mut Vec<ScanInformation>) -> Result<EvaluatedTrial> {
    let trials: Vec<usize> = (0..effort.trials).collect();
    let bar = progress(trials.len() * (PLANNING_STEPS + SOLVING_STEPS) as usize, "steps of the search");
    let mut standings = Standings { forecast: std::mem::take(forecast), ..Standings::default() };
    for round in trials.chunks(TRIALS_IN_A_ROUND) {
        let forecast = &standings.forecast;
        let planned_trials: Vec<PlannedTrial> = round
            .par_iter()
            .map(|&trial| plan_with_progress(task, trial, effort, forecast, &bar))
            .collect::<Result<_>>()?;
        // Solving a simulation takes much memory, so the trials are evaluated one at a time.
        for planned in planned_trials {
            standings.enter(task, planned);
            bar.inc(SOLVING_STEPS);
        }
    }
    bar.finish_and_clear();
    *forecast = standings.forecast;
    standings.best.ok_or_else(|| standings.first_failure.unwrap_or(Error::Usage("no trial was planned".into())))
}

/// Plans the trial schedule with the number `trial`, and advances the progress bar as the session fills with scans.
///
/// The trials should differ, so the number selects the random numbers and one of the built-in strategies. A strategy
/// says how much the planner favours poorly known sources, large subnets and calibrator scans. If the user has set the
/// share of time for calibrators, that share replaces the strategy's.
///
/// `forecast` tells the planner what the rest of the session is expected to contribute to each source's position, so
/// that it can aim at the final errors. It may be empty.
fn plan_with_progress(
    task: &Task,
    trial: usize,
    effort: Effort,
    forecast: &[ScanInformation],
    bar: &ProgressBar,
) -> Result<PlannedTrial> {
    let mut strategy = Strategy { candidates: effort.candidates, ..STRATEGIES[trial % STRATEGIES.len()] };
    if let Some(share) = task.plan.goal.calibration_share {
        strategy.calibration_share = share;
    }
    let random_stream = trial as u64;
    let mut steps_shown = 0;
    plan_trial(task, strategy, random_stream, forecast, |planned_share| {
        let steps = ((planned_share * PLANNING_STEPS as f64).ceil() as u64).max(steps_shown);
        bar.inc(steps - steps_shown);
        steps_shown = steps;
    })
}

/// Finds the typical formal error of one trial schedule, by which the best trial is chosen.
///
/// It writes the scans as an SKD or a VEX file, reads that back, checks it, and solves a simulation of it. Returns
/// `Err` if the trial has no scans, or none of a source of a pair, or if an antenna cannot observe one of them.
fn evaluate_trial(task: &Task, scans: Vec<ScheduledScan>) -> Result<EvaluatedTrial> {
    if scans.is_empty() {
        let cause = "no scan fits into the session; see its length, the down times, [scans] and scans.max_data_tb";
        return Err(Error::NoSolution(cause.into()));
    }
    let observed: BTreeSet<usize> = scans.iter().map(|scan| scan.target).collect();
    require_pairs_observed(task, &observed)?;
    let file = task.write_and_read_back(scans)?;
    require_no_violation(&file.timetable)?;
    let run = simulated_run(task, &file)?;
    let Some(&solution) = run.estimates().first() else {
        // It ranks last but is not refused, because it can still be observed and other methods may solve it.
        return Ok(EvaluatedTrial { file, typical_error_mas: f64::INFINITY, unsolved: Vec::new(), observed });
    };
    let typical_error_mas = typical_error_mas(task, solution);
    let unsolved = unsolved_sources(task, run.corrected().session().data(), solution);
    tracing::debug!(scans = file.timetable.scans.len(), typical_error_mas, unsolved = unsolved.len(), "trial");
    Ok(EvaluatedTrial { file, typical_error_mas, unsolved, observed })
}

/// The sources of the scans over the whole sky to which a solution gives no position.
fn unsolved_sources(task: &Task, session: &SessionData, solution: &Estimates) -> Vec<usize> {
    let solved: BTreeSet<&str> =
        solution.sources.iter().map(|source| session.sources[source.index].name.as_str()).collect();
    task.sources.whole_sky.iter().copied().filter(|&source| !solved.contains(task.source_name(source))).collect()
}

/// Returns `Err` if a source of a named pair, a target or a calibrator is not among the `observed` sources.
fn require_pairs_observed(task: &Task, observed: &BTreeSet<usize>) -> Result<()> {
    for pair in &task.sources.scheduled_pairs {
        if let Some(&missed) = pair.sources.iter().find(|source| !observed.contains(source)) {
            return Err(Error::NoSolution(format!(
                "{}: no scan of {} fits into the session; make it longer, raise scans.max_data_tb, \
                 or name fewer sources",
                pair.goal.setting(),
                task.source_name(missed)
            )));
        }
    }
    Ok(())
}

/// Returns `Err`, naming the first offending scan, if a planned schedule breaks a rule such as a slew time or a horizon
/// mask. The checker has its own code for slewing and tracking. So this test keeps a fault of the planner from reaching
/// the stations.
fn require_no_violation(timetable: &Timetable) -> Result<()> {
    let findings = check(timetable);
    let Some(violation) = findings.violations.first() else { return Ok(()) };
    tracing::debug!(?violation);
    let scan_number = violation.scan + 1;
    let antenna = timetable.resources.antennas[violation.antenna].name();
    let breach = violation.rule.breach();
    Err(Error::NoSolution(format!("no valid schedule was found: scan {scan_number} of {antenna} {breach}")))
}

/// Simulates a trial `schedule`, and solves it by `arc-network`, whose errors the planner has tried to minimise. (The
/// type `Template` holds any parsed SKD or VEX file.)
fn simulated_run(task: &Task, schedule: &Template) -> Result<Run> {
    let simulation = Simulation::of_schedule(&task.scenario_at_rest(), schedule)?;
    let setup = Setup::new(&config_for_ranking(task, &simulation))?;
    let simulated = simulation.session_with(&setup, FIRST_REALISATION)?;
    // Edit the data, and correct them for the ionosphere and the cables, as for a real session.
    let corrected = simulated.edit()?.correct()?;
    corrected.solve_each(&[Method::ArcNetwork])
}

/// The settings with which the simulation of a trial schedule is solved: the usual ones, without the slow steps that
/// are not needed to rank the trials by their formal errors.
///
/// One slow step is reweighting, which estimates the noise from the residuals. It is kept only if the user has named
/// pairs of sources, to measure the angle between the two. Both sources of a pair are observed together, so much of the
/// tropospheric noise cancels in their angle. How much remains depends on the schedule, but the a priori weights do not
/// reflect that. Only reweighting brings the remaining noise into the angle's formal error.
fn config_for_ranking(task: &Task, simulation: &Simulation) -> Config {
    let mut config = simulation.setup().config().clone();
    config.weights.reweight = task.has_pairs();
    // Zero turns off the search for outliers: simulated data have none.
    config.editing.outlier_sigma = 0.0;
    config
}

/// Condenses a solution's formal errors into one figure, by which trial schedules are ranked. If the user named pairs
/// of sources, the errors are those of each pair's arc (the angle between its sources), and of each target's
/// position. Otherwise they are those of the positions of all scheduled sources, which `whole_sky` lists.
///
/// The figure is √(median × geometric mean) of the errors, and is infinite if nothing is solved. The median keeps a few
/// extreme errors from deciding. The geometric mean makes every arc or source count. An unsolved one enters it with a
/// huge error, so that a trial gains nothing by neglecting difficult sources.
fn typical_error_mas(task: &Task, solution: &Estimates) -> f64 {
    let Sources { pairs, fields, whole_sky, .. } = &task.sources;
    let wanted_count = if task.has_pairs() { pairs.len() + fields.len() } else { whole_sky.len() };
    let mut errors_rad: Vec<f64> = if task.has_pairs() {
        errors_of_pairs_and_targets_rad(task, solution)
    } else {
        solution.sources.iter().map(|source| source.entry.error_rad()).collect()
    };
    let Some(median_rad) = median(errors_rad.iter().copied()) else { return f64::INFINITY };
    // Append the huge error once for each unsolved arc or source.
    errors_rad.resize(wanted_count, UNSOLVED_ERROR_RATIO * median_rad);
    let mean_logarithm = errors_rad.iter().map(|error_rad| error_rad.ln()).sum::<f64>() / wanted_count as f64;
    let geometric_mean_rad = mean_logarithm.exp();
    (geometric_mean_rad * median_rad).sqrt() / MAS_RAD
}

/// The error of each named arc that a solution gives, and that of each target against all its calibrators. A target's
/// is the root sum of squares of those in α cos δ and δ.
fn errors_of_pairs_and_targets_rad(task: &Task, solution: &Estimates) -> Vec<f64> {
    let arcs_rad = task.pair_names().into_iter().filter_map(|pair| solution.arc_rad(&pair));
    let places = solution.targets.iter().filter_map(|fix| fix.combined.as_ref()?.place);
    arcs_rad.map(|arc_rad| arc_rad.sigma).chain(places.map(|place| place.sigma_rad().norm())).collect()
}
