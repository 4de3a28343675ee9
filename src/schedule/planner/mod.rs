//! Plans one trial schedule, scan by scan.
//!
//! 1. Take the antenna that is free first. The next scan must include it.
//! 2. Choose that scan. For a frame, it is the scan anywhere in the sky that lowers the sources' variances most for the
//!    antenna time that it takes (`sky_scans`). With named pairs, scans of the pairs (`pair_scans`) alternate with such
//!    scans of calibrators.
//! 3. Work out the scan's start and each antenna's time on source, and leave out any antenna that cannot follow it
//!    (`feasibility`, `integration`).
//! 4. Add the scan to the covariance and to the schedule. An antenna that would wait for it stays longer on its
//!    previous source (`idle_time`).
//! 5. If no scan is possible, let that antenna wait a little. Go on until the session ends.
//!
//! Throughout, each antenna records no faster than its limit of data allows (`data_budget`).

mod antenna_choice;
mod data_budget;
mod feasibility;
mod idle_time;
mod integration;
mod objective;
mod pair_scans;
mod simultaneity;
mod sky_scans;

use super::covariance::{Arrival, Covariance, ScanInformation};
use super::motion::{AntennaState, Motion};
use super::task::{SESSION_SECTION_OF_PLAN, Task};
use crate::base::error::Result;
use crate::base::records::observing::ScheduledScan;
use crate::simulate::limits;
use crate::simulate::random::{Purpose, Random};
use data_budget::DataBudget;
use feasibility::FeasibleScan;
use idle_time::ExtensibleScan;
use integration::IntegrationTimes;
use pair_scans::PairOutcome;

/// An antenna that finds no scan waits this long before it tries again. A choice: the default length of the shortest
/// scan. A shorter wait would cost more searches that find nothing.
const RETRY_WAIT_S: f64 = 20.0;
/// No scan waits longer than this for an antenna that is still busy. A choice: half the default length of the longest
/// scan. A longer wait would give larger scans, and more idle time.
const LONGEST_WAIT_S: f64 = 300.0;
/// In a session of source pairs, each period of this length ends with scans of calibrators. It is the solver's interval
/// of the wet delay.
const CALIBRATION_PERIOD_S: f64 = 1200.0;
/// A period grows to at most this. A choice: a longer one comes from a down time of all antennas, and not from scans.
const LONGEST_CALIBRATION_PERIOD_S: f64 = 7200.0;

/// How one trial weighs its choices.
#[derive(Debug, Clone, Copy)]
pub struct Strategy {
    /// The planner minimises the sum of the sources' variances, each raised to this power. With a low power, the same
    /// relative improvement counts about equally for every source.
    pub variance_power: f64,
    /// A scan's merit is multiplied by its number of antennas to this power. That allows for a cost that its gain does
    /// not show: the antennas that it leaves out finish their own scans at other times, and are harder to join later.
    pub size_power: f64,
    /// With named pairs, the share of the time for scans over the whole sky.
    pub calibration_share: f64,
    /// So many sources are scored with the Kalman filter for each scan. The planning time grows in proportion.
    pub candidates: usize,
}

/// The outcome of one trial.
pub struct PlannedTrial {
    /// In order of time.
    pub scans: Vec<ScheduledScan>,
    /// The information (inverse covariance) that each scan gave its source. A later trial uses it as its forecast.
    pub information: Vec<ScanInformation>,
}

/// The antenna that is the first to need a new scan. The next scan must include it.
#[derive(Debug, Clone, Copy)]
struct FreeAntenna {
    /// Its index in the task's resources.
    antenna: usize,
    /// The time at which its next scan is chosen.
    now_s: f64,
}

/// How far the planning of one antenna has come.
#[derive(Debug, Clone, Copy, Default)]
struct AntennaProgress {
    state: AntennaState,
    /// When the planner next looks for a scan for this antenna. That is the end of its last scan, or later if a search
    /// has failed or the antenna must save data.
    next_search_s: f64,
    /// Its last scan, if that may be made longer.
    extensible: Option<ExtensibleScan>,
}

/// The scans that a source has had so far.
#[derive(Debug, Clone, Copy)]
struct SourceProgress {
    scan_count: usize,
    /// Minus infinity before its first scan.
    last_start_s: f64,
}

/// A trial while it is being planned.
struct Planner<'a> {
    task: &'a Task,
    strategy: Strategy,
    random: Random,
    covariance: Covariance<'a>,
    /// One for each antenna of the resources.
    antennas: Vec<AntennaProgress>,
    /// One for each antenna of the resources.
    budgets: Vec<DataBudget>,
    /// With pairs, the end of the present or the last block of scans over the whole sky.
    calibration_end_s: f64,
    /// One for each source of the resources.
    sources: Vec<SourceProgress>,
    /// In the order in which they were planned.
    scans: Vec<ScheduledScan>,
    /// The information (inverse covariance) that each scan has given its source.
    information: Vec<ScanInformation>,
    /// The error of a delay that just meets the SNR goals.
    sigma_at_snr_goal_ps: f64,
}

/// Plans one complete schedule by a greedy search. In each step, the antenna that is free first gets the best scan that
/// includes it. If there is no such scan, the antenna waits a little and is tried again.
///
/// The caller plans several such trials and keeps the best. They differ in the `strategy` for scoring scans, and in the
/// `random_stream`. `forecast` tells what the coming scans are expected to contribute to each source's position, so
/// that the planner can aim at the errors at the session's end; it may be empty. `show_progress` is called with the
/// fraction of the session that is planned.
///
/// Returns `Err` as soon as it is clear that the session would have more observations than the pipeline can read.
pub fn plan_trial(
    task: &Task,
    strategy: Strategy,
    random_stream: u64,
    forecast: &[ScanInformation],
    mut show_progress: impl FnMut(f64),
) -> Result<PlannedTrial> {
    let mut planner = Planner::new(task, strategy, random_stream, forecast);
    let mut observations = 0;
    while let Some(first_free) = planner.first_free_antenna() {
        show_progress(first_free.now_s / task.duration_s());
        planner.covariance.advance_to(first_free.now_s);
        let earlier_scans = planner.scans.len();
        let found_scan = planner.add_next_scans(first_free);
        if !found_scan {
            planner.antennas[first_free.antenna].next_search_s += RETRY_WAIT_S;
        }
        observations += planner.scans[earlier_scans..].iter().map(ScheduledScan::baseline_count).sum::<usize>();
        // The count so far is extrapolated to the whole session.
        let planned_fraction = planner.planned_fraction(first_free.antenna);
        limits::require_few_observations(SESSION_SECTION_OF_PLAN, observations, planned_fraction)?;
    }
    Ok(planner.finish())
}

impl<'a> Planner<'a> {
    /// Sets up the planning of one trial schedule at the start of the session. All antennas are free, and no source has
    /// had a scan. `strategy` holds the parameters by which candidate scans are scored.
    ///
    /// The planner predicts the errors of the source positions with a Kalman filter, `covariance`. `forecast` tells
    /// that filter what the coming scans are expected to contribute to each source, so that the planner does not spend
    /// time now on a source that they will determine anyway. It is taken from an earlier trial, and may be empty.
    fn new(task: &'a Task, strategy: Strategy, random_stream: u64, forecast: &'a [ScanInformation]) -> Self {
        // The thermal error of a delay that just meets the SNR goals. It scales the noise of all scans.
        let sigma_at_snr_goal_ps = integration::sigma_at_snr_goal_ps(task);
        let unobserved = SourceProgress { scan_count: 0, last_start_s: f64::NEG_INFINITY };
        Self {
            task,
            strategy,
            random: Random::new(task.plan.seed, Purpose::Schedule, random_stream),
            covariance: Covariance::new(task, sigma_at_snr_goal_ps, forecast),
            antennas: vec![AntennaProgress::default(); task.resources.antennas.len()],
            budgets: (0..task.resources.antennas.len()).map(|antenna| DataBudget::new(task, antenna)).collect(),
            calibration_end_s: 0.0,
            sources: vec![unobserved; task.resources.targets.len()],
            scans: Vec::new(),
            information: Vec::new(),
            sigma_at_snr_goal_ps,
        }
    }

    /// Ends the planning of one trial schedule, and tidies its scans so that they can be written to a schedule file. In
    /// each scan, it cuts off any time in which only one antenna would still record, since that gives no baseline. It
    /// then sorts the scans by their start, because they were not planned in exactly that order.
    ///
    /// The result also holds the `information` (inverse covariance) that each scan gave its source's position. The
    /// session is planned in several trials, and the best is kept. From this information, a later trial can foresee
    /// which sources will end up poor, and give them more scans.
    fn finish(mut self) -> PlannedTrial {
        for scan in &mut self.scans {
            idle_time::trim_single_antenna_end(scan);
        }
        self.scans.sort_by(|a, b| a.start_s.total_cmp(&b.start_s));
        PlannedTrial { scans: self.scans, information: self.information }
    }

    /// The fraction of the session for which an antenna's scans and waits are planned.
    fn planned_fraction(&self, antenna: usize) -> f64 {
        self.antennas[antenna].next_search_s.min(self.task.duration_s()) / self.task.duration_s()
    }

    /// Finds the antenna that is the first to need a new scan, and the time at which it does. The planner builds its
    /// next scan around this antenna. Returns `None` when every antenna is planned up to the end of the session.
    ///
    /// If that time falls in a down time of the antenna, the antenna is postponed until after the down time, and the
    /// search is repeated.
    fn first_free_antenna(&mut self) -> Option<FreeAntenna> {
        loop {
            let observing = self.task.antennas.iter().copied();
            let free_antennas =
                observing.map(|antenna| FreeAntenna { antenna, now_s: self.antennas[antenna].next_search_s });
            let first_free = free_antennas.min_by(|a, b| a.now_s.total_cmp(&b.now_s))?;
            let antenna = &self.task.resources.antennas[first_free.antenna];
            match antenna.end_of_down_time_at(self.task.start.after(first_free.now_s)) {
                Some(end) => self.resume_after_down_time(first_free, end.seconds_since(self.task.start)),
                None if first_free.now_s < self.task.duration_s() => return Some(first_free),
                None => return None,
            }
        }
    }

    /// Makes an antenna available to the planner again after a down time that ends at `end_s`.
    ///
    /// The antenna may then point anywhere, so it is first given time for its longest slew. Its last scan must not be
    /// lengthened to fill the gap, because the down time lies in that gap.
    fn resume_after_down_time(&mut self, FreeAntenna { antenna, now_s }: FreeAntenna, end_s: f64) {
        self.budgets[antenna].pause(end_s - now_s);
        let free_s = (end_s + Motion::of(self.task, antenna).longest_slew_s()).ceil();
        let progress = &mut self.antennas[antenna];
        progress.state.free_s = free_s;
        progress.next_search_s = free_s;
        progress.extensible = None;
    }

    /// Adds to the schedule the next scan, or group of scans, for the antenna that is free first. Returns `false` if
    /// that antenna cannot observe anything now.
    ///
    /// If the user has named no pairs of sources, the goal is a reference frame, and every scan is an all-sky scan: the
    /// best scan of a single source anywhere in the sky.
    ///
    /// Otherwise the goal is the angle between the sources of each pair, and all-sky scans serve to calibrate the
    /// troposphere. Blocks of scans of pairs alternate with blocks of all-sky scans. An antenna that can join no pair
    /// gets an all-sky scan with the antennas that no pair needs.
    fn add_next_scans(&mut self, first_free: FreeAntenna) -> bool {
        let task = self.task;
        if !task.has_pairs() {
            return self.add_all_sky_scan(first_free, &task.antennas);
        }
        self.start_calibration_if_due(first_free.now_s);
        let is_calibration_time = first_free.now_s < self.calibration_end_s;
        if is_calibration_time && self.add_all_sky_scan(first_free, &task.antennas) {
            return true;
        }
        match self.add_pair_scans(first_free) {
            PairOutcome::Added => true,
            // An all-sky scan with all antennas has just failed, so it is not tried again with fewer.
            PairOutcome::AntennaCannotJoin { .. } if is_calibration_time => false,
            PairOutcome::AntennaCannotJoin { spare_antennas } => self.add_all_sky_scan(first_free, &spare_antennas),
        }
    }

    /// Starts a block of all-sky scans if the pairs have had their share of `CALIBRATION_PERIOD_S`. Long scans of a
    /// weak pair overrun that share. The block then grows in proportion, so that both kinds of scan keep their shares.
    fn start_calibration_if_due(&mut self, now_s: f64) {
        let share = self.strategy.calibration_share;
        let period_s = (now_s - self.calibration_end_s) / (1.0 - share);
        if period_s >= CALIBRATION_PERIOD_S {
            self.calibration_end_s = now_s + share * period_s.min(LONGEST_CALIBRATION_PERIOD_S);
        }
    }

    /// The state from which an antenna slews to a scan that is chosen at `now_s`. An antenna that has been idle cannot
    /// start that slew before the scan is chosen, so it counts as free from `now_s` at the earliest.
    fn state_at(&self, antenna: usize, now_s: f64) -> AntennaState {
        let state = self.antennas[antenna].state;
        AntennaState { free_s: state.free_s.max(now_s), ..state }
    }

    /// Updates the planner's Kalman filter with a chosen scan, and records how much information (inverse covariance)
    /// the scan gave its source's position. The filter models the scan by the wavefront's arrival time at each antenna.
    ///
    /// The update lets later scans be chosen for what is still poorly determined. The record serves later trials: the
    /// session is planned several times, and each trial can use an earlier trial's records to foresee which sources
    /// will end up poor.
    fn update_filter_and_record_information(&mut self, scan: &ScheduledScan) {
        let source = scan.target;
        let antennas: Vec<usize> = scan.antennas().collect();
        // To stay small, the filter's matrix holds only some sources at a time. If this source is absent, it takes over
        // the rows of the least recently used source, whose own variances are kept aside.
        let source_place = self.covariance.place_in_matrix(source);
        let arrivals: Vec<Arrival> =
            antennas.iter().map(|&antenna| self.covariance.arrival(antenna, source_place, scan.start_s)).collect();
        // The tropospheric and thermal noise of each arrival time.
        let noise_ps2 = self.arrival_noise_ps2(scan, &antennas, &arrivals, self.sigma_at_snr_goal_ps);

        let information_before = self.covariance.source_information_per_mas2(source);
        self.covariance.observe(&arrivals, &noise_ps2);
        let information_per_mas2 = self.covariance.source_information_per_mas2(source) - information_before;
        self.information.push(ScanInformation { time_s: self.covariance.time_s(), source, information_per_mas2 });
    }

    /// The noise variance of the wavefront's arrival time at each of the `antennas` of a `scan`. The planner's Kalman
    /// filter models a scan by these times, so it needs the noise by antenna to weight the scan. Each variance is the
    /// antenna's tropospheric noise, which `arrivals` holds, plus a share of the thermal noise of its baselines.
    ///
    /// A baseline's thermal variance is `sigma_at_snr_goal_ps`² × (time needed to reach the SNR goals) / (time
    /// recorded). This function tabulates the needed times. The recorded times are not read from `scan`, but are
    /// estimated from the same table: each antenna records until its slowest baseline has reached the goals.
    fn arrival_noise_ps2(
        &self,
        scan: &ScheduledScan,
        antennas: &[usize],
        arrivals: &[Arrival],
        sigma_at_snr_goal_ps: f64,
    ) -> Vec<f64> {
        let integration_times = IntegrationTimes::at(self.task, scan.target, antennas, scan.start_s);
        integration_times.arrival_variances_ps2(&integration_times.all_indices(), arrivals, sigma_at_snr_goal_ps)
    }

    /// Appends a scan that was chosen at `now_s` to the schedule, and counts it for its source. Each of its antennas
    /// gets no further scan until its recording ends.
    ///
    /// An antenna that would wait idle for this scan stays longer on its previous source instead, where possible.
    ///
    /// `lengthening` says whether the new scan may in turn be lengthened to fill a later wait. It is forbidden for
    /// scans of two sources that must run at the same time.
    fn add_to_schedule(&mut self, feasible: FeasibleScan, now_s: f64, lengthening: Lengthening) {
        let FeasibleScan { scan, states_after } = feasible;
        for (recording, state_after) in scan.recordings.iter().zip(states_after) {
            let state_before = self.state_at(recording.antenna, now_s);
            self.budgets[recording.antenna].spend(recording.end_offset_s());
            self.extend_previous_scan(recording, &scan);
            let extensible = match lengthening {
                // A longer scan must be checked against the axis limits and the cable wrap. That check replays the
                // antenna's motion from before the scan, so the antenna's state at that time is saved.
                Lengthening::Allowed => Some(ExtensibleScan { index: self.scans.len(), state_before }),
                Lengthening::Forbidden => None,
            };
            let next_search_s = state_after.free_s.max(self.budgets[recording.antenna].on_pace_s().floor());
            self.antennas[recording.antenna] = AntennaProgress { state: state_after, next_search_s, extensible };
        }
        let source = &mut self.sources[scan.target];
        source.scan_count += 1;
        source.last_start_s = scan.start_s;
        self.scans.push(scan);
    }
}

/// Whether a scan may later be made longer, to take up its antennas' idle time.
#[derive(Clone, Copy)]
enum Lengthening {
    Allowed,
    /// The simultaneous scans of a pair must keep their common length.
    Forbidden,
}
