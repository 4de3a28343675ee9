//! Turns a choice of source and antennas into a scan that keeps every rule.

use super::Planner;
use super::integration::IntegrationTimes;
use crate::base::records::observing::{Recording, ScheduledScan};
use crate::schedule::motion::{AntennaState, Motion};
use crate::schedule::task::Interval;

/// A scan that all its antennas can observe.
pub struct FeasibleScan {
    pub scan: ScheduledScan,
    /// For each recording, the state in which its antenna ends the scan.
    pub states_after: Vec<AntennaState>,
}

/// Lower limits on a scan's start and length, beside those of the antennas and the SNR goals.
#[derive(Clone, Copy, PartialEq)]
pub struct ScanBounds {
    pub earliest_start_s: f64,
    /// It holds for every antenna.
    pub shortest_length_s: f64,
}

impl ScanBounds {
    /// A scan may start from `now_s` on, and may have any length.
    pub fn from_now(now_s: f64) -> Self {
        Self { earliest_start_s: now_s, shortest_length_s: 0.0 }
    }
}

/// An antenna that can slew to some source.
#[derive(Clone, Copy)]
pub struct ReadyAntenna {
    pub antenna: usize,
    /// Its state before the slew.
    pub state: AntennaState,
    /// The earliest start of its scan of that source.
    pub ready_s: f64,
}

/// The outcome of trying a scan with a given list of antennas.
enum Attempt {
    Feasible(FeasibleScan),
    /// The antenna at this index in the list must leave the scan.
    MustLeave(usize),
}

impl Planner<'_> {
    /// Finds the earliest time at which an antenna could start a scan of the `source`, if the scan is chosen at
    /// `now_s`. A scan starts when the last of its antennas is ready. Returns `None` if the antenna cannot slew to the
    /// source.
    pub(super) fn ready_antenna(&self, antenna: usize, source: usize, now_s: f64) -> Option<ReadyAntenna> {
        let state = self.state_at(antenna, now_s);
        let ready_s = Motion::of(self.task, antenna).ready_for_source_s(&state, source)?;
        Some(ReadyAntenna { antenna, state, ready_s })
    }

    /// Turns a chosen `source` and list of `antennas` into a scan that keeps every rule and can go into the schedule.
    /// `bounds` gives its earliest start and its least length.
    ///
    /// An antenna is left out if it cannot slew to the source, cannot track it, or has baselines that miss their SNR
    /// goals. The start and the length depend on which antennas take part. So antennas are left out one at a time, and
    /// the scan is worked out anew after each. Returns `None` if fewer than two sites remain; co-located antennas count
    /// as one site.
    pub(super) fn feasible_scan(
        &self,
        source: usize,
        antennas: &[usize],
        now_s: f64,
        bounds: ScanBounds,
    ) -> Option<FeasibleScan> {
        let mut remaining: Vec<ReadyAntenna> =
            antennas.iter().filter_map(|&antenna| self.ready_antenna(antenna, source, now_s)).collect();
        while self.task.span_two_sites(remaining.iter().map(|ready| ready.antenna)) {
            match self.attempt_scan(source, &remaining, bounds) {
                Attempt::Feasible(scan) => return Some(scan),
                Attempt::MustLeave(index) => remaining.remove(index),
            };
        }
        None
    }

    /// Tries to make a scan of the `source` with exactly these `ready_antennas`. The scan starts when the
    /// last antenna is ready. Each antenna records until all its baselines have reached their SNR goals. `bounds` may
    /// delay the start and lengthen the recordings.
    ///
    /// If the scan is impossible, the result gives the index of one antenna, which the caller removes before it tries
    /// again. That is the antenna with the most baselines that cannot reach their SNR goals. If all baselines can, it
    /// is the first antenna that would exceed its limit of data, or cannot slew to the source and track it to the end.
    fn attempt_scan(&self, source: usize, ready_antennas: &[ReadyAntenna], bounds: ScanBounds) -> Attempt {
        let start_s = ready_antennas.iter().map(|ready| ready.ready_s).fold(bounds.earliest_start_s, f64::max);
        let antennas: Vec<usize> = ready_antennas.iter().map(|ready| ready.antenna).collect();
        let integration_times = IntegrationTimes::through_scan(self.task, source, &antennas, start_s);
        let all_indices = integration_times.all_indices();
        let none_exempt = None;
        if let Some(index) = integration_times.antenna_failing_most(&all_indices, none_exempt) {
            return Attempt::MustLeave(index);
        }
        let mut recordings = Vec::new();
        let mut states_after = Vec::new();
        for (index, ready) in ready_antennas.iter().enumerate() {
            let length_s = integration_times.time_on_source_s(index, &all_indices).max(bounds.shortest_length_s);
            if !self.budgets[ready.antenna].can_afford(length_s) {
                return Attempt::MustLeave(index);
            }
            let on_source = Interval::starting_at(start_s, length_s);
            let motion = Motion::of(self.task, ready.antenna);
            let Some(followed) = motion.follow_scan(&ready.state, source, on_source) else {
                return Attempt::MustLeave(index);
            };
            recordings.push(Recording { antenna: ready.antenna, span_s: [0.0, length_s], wrap: followed.wrap });
            states_after.push(followed.state_after);
        }
        Attempt::Feasible(FeasibleScan { scan: ScheduledScan { start_s, target: source, recordings }, states_after })
    }
}
