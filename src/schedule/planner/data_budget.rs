//! Spreads an antenna's limit of data evenly over the session.
//!
//! At an even *pace* the antenna records a fixed share of the time in which it is in service. Its *lead* is the time
//! that this pace would still need to reach what the antenna has recorded; it is negative if data are left over.
//!
//! - An antenna with a lead starts no scan of its own. It may join those of others until its lead is large.
//! - The larger its lead, the more a second of recording costs in the merit of a scan. The planner then prefers bright
//!   sources, and leaves the antenna out where it adds little.
//! - Data that are left over fill the antenna's idle time.

use crate::schedule::task::Task;

/// With a larger lead an antenna joins no scan. A choice: the solver's interval of the wet delay, so that an antenna
/// which saves data leaves no such interval empty.
const LARGEST_LEAD_S: f64 = 1200.0;
/// In a short session the largest lead is this share of its length. A choice: the data then last nearly to its end.
const LARGEST_LEAD_SHARE: f64 = 1.0 / 12.0;
/// Below the first of these leads, as shares of the largest, data cost nothing. Below the second they fill idle time.
/// Choices: both are negative so that an antenna keeps a reserve for new scans. The errors depend little on them.
const FREE_BELOW_LEAD: f64 = -0.5;
const SPARE_BELOW_LEAD: f64 = -0.3;

/// One antenna's account of recorded time.
#[derive(Debug, Clone, Copy)]
pub struct DataBudget {
    /// What it may still record in the session.
    remaining_s: f64,
    /// The share of the time that it records at the even pace.
    share: f64,
    /// The time of the session at which the even pace reaches what it has recorded.
    paced_until_s: f64,
    /// With a larger lead it joins no scan.
    largest_lead_s: f64,
}

impl DataBudget {
    /// The account of an antenna that has not recorded yet.
    pub fn new(task: &Task, antenna: usize) -> Self {
        let limit_s = task.recording_limits_s[antenna];
        let largest_lead_s = LARGEST_LEAD_S.min(LARGEST_LEAD_SHARE * task.duration_s());
        let in_service_s = (task.duration_s() - down_time_s(task, antenna)).max(largest_lead_s);
        Self { remaining_s: limit_s, share: limit_s / in_service_s, paced_until_s: 0.0, largest_lead_s }
    }

    /// Enters some seconds of recording.
    pub fn spend(&mut self, recorded_s: f64) {
        self.remaining_s -= recorded_s;
        self.paced_until_s += recorded_s / self.share;
    }

    /// Stops the pace for the length of a down time.
    pub fn pause(&mut self, length_s: f64) {
        self.paced_until_s += length_s;
    }

    /// Whether a recording of this length stays within the limit for the whole session.
    pub fn can_afford(&self, length_s: f64) -> bool {
        length_s <= self.remaining_s
    }

    /// When the antenna has no lead any more, so that it may start a scan of its own.
    pub fn on_pace_s(&self) -> f64 {
        self.paced_until_s
    }

    /// Whether the antenna may join a scan that is chosen at `now_s`.
    pub fn may_join(&self, now_s: f64) -> bool {
        self.relative_lead(now_s) <= 1.0
    }

    /// What a second of recording costs at `now_s`, in seconds of the antenna's time, beside that second itself.
    /// Its scale is the time that the pace takes to earn that second.
    pub fn price(&self, now_s: f64) -> f64 {
        (self.relative_lead(now_s) - FREE_BELOW_LEAD).max(0.0) / self.share
    }

    /// The seconds of recording that are left over at `now_s`, and may fill idle time.
    pub fn spare_s(&self, now_s: f64) -> f64 {
        let behind_s = (SPARE_BELOW_LEAD - self.relative_lead(now_s)) * self.largest_lead_s;
        (behind_s * self.share).min(self.remaining_s).max(0.0)
    }

    /// The lead at `now_s`, over the largest lead.
    fn relative_lead(&self, now_s: f64) -> f64 {
        (self.paced_until_s - now_s) / self.largest_lead_s
    }
}

/// For how much of the session an antenna is down. Its down times may overlap.
fn down_time_s(task: &Task, antenna: usize) -> f64 {
    let mut down_times = task.resources.antennas[antenna].down_times.clone();
    down_times.sort_by(|[first, _], [second, _]| first.seconds_since(*second).total_cmp(&0.0));
    let mut total_s = 0.0;
    let mut counted_until_s = 0.0;
    for down_time in down_times {
        let [start_s, end_s] =
            down_time.map(|epoch| epoch.seconds_since(task.start).clamp(counted_until_s, task.duration_s()));
        total_s += end_s - start_s;
        counted_until_s = end_s;
    }
    total_s
}
