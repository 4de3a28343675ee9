//! Favours scans in which two sites with twin antennas observe two sources at once.
//!
//! Such a *simultaneous pair* of observations gives the arc between the sources directly. The two factors below cost a
//! few per cent of the frame's precision, and give three to five times the simultaneous pairs.

use super::Planner;
use crate::base::records::observing::ScheduledScan;
use crate::schedule::task::Interval;

/// The factor on the merit of a scan that leaves twin antennas free to observe a second source at the same time.
const FREE_TWINS_FACTOR: f64 = 1.5;
/// The factor on the merit of a scan that runs while the twins of its antennas observe another source.
const SIMULTANEOUS_SCAN_FACTOR: f64 = 20.0;
/// A twin counts as free for a second source if it has this long to slew. A choice: a fast antenna gets far in that
/// time.
const TWIN_SLEW_S: f64 = 30.0;
/// So many of the latest scans are searched for one that runs at the same time. A choice, which bounds the work: scans
/// that were planned earlier have mostly ended.
const RECENT_SCANS: usize = 8;

impl Planner<'_> {
    /// A factor on the merit of a candidate scan by `antennas` during `interval`. It steers the planner towards
    /// observing two sources at once on one baseline, which measures the angle between them almost free of the
    /// troposphere. For that, each end of the baseline needs a twin: a second antenna at the same site, which observes
    /// the other source.
    ///
    /// The factor is largest if such twins already have a scan at that time, so that the candidate completes the
    /// measurement. It is smaller, but still above 1, if two of the `antennas` each have an idle twin, since a scan
    /// that is planned next may then complete it. Otherwise it is 1.
    pub(super) fn simultaneity_bonus(&self, antennas: &[usize], interval: Interval) -> f64 {
        // Earlier scans have mostly ended, so only the latest are searched.
        let mut recent_scans = self.scans.iter().rev().take(RECENT_SCANS);
        if recent_scans.any(|scan| self.forms_simultaneous_pair(scan, antennas, interval)) {
            return SIMULTANEOUS_SCAN_FACTOR;
        }
        let with_free_twin =
            antennas.iter().filter(|&&antenna| self.has_free_twin(antenna, antennas, interval.start_s));
        if with_free_twin.count() >= 2 { FREE_TWINS_FACTOR } else { 1.0 }
    }

    /// Lets the twins of the antennas of the latest scan look for a scan at once, although they were waiting to save
    /// data. They would otherwise miss the simultaneous pair. Nothing changes unless two such twins may observe at
    /// `now_s`.
    pub(super) fn wake_twins_of_latest_scan(&mut self, now_s: f64) {
        let Some(scan) = self.scans.last() else { return };
        let mut twins = self.task.antennas.clone();
        twins.retain(|&twin| {
            self.has_twin_in(twin, scan)
                && self.antennas[twin].state.free_s < scan.start_s
                && self.budgets[twin].may_join(now_s)
        });
        if self.task.span_two_sites(twins.iter().copied()) {
            for twin in twins {
                let progress = &mut self.antennas[twin];
                progress.next_search_s = progress.state.free_s.max(now_s);
            }
        }
    }

    /// The factor that a scan by two antennas can expect on its merit, if it is chosen at `now_s`. It is above 1 if the
    /// twins of both have a common scan that has not started yet.
    pub(super) fn expected_simultaneity_bonus(&self, baseline: [usize; 2], now_s: f64) -> f64 {
        let mut coming_scans = self.scans.iter().rev().take(RECENT_SCANS).filter(|scan| scan.start_s > now_s);
        if coming_scans.any(|scan| baseline.iter().all(|&antenna| self.has_twin_in(antenna, scan))) {
            SIMULTANEOUS_SCAN_FACTOR
        } else {
            1.0
        }
    }

    /// Whether a `scan` has a twin of the `antenna`, and not that antenna itself.
    fn has_twin_in(&self, antenna: usize, scan: &ScheduledScan) -> bool {
        !scan.includes(antenna) && scan.antennas().any(|member| self.are_twins(member, antenna))
    }

    /// Whether a scan that is already `planned` and a candidate scan by `antennas` would observe their two sources at
    /// once on parallel baselines. Most of the troposphere then cancels in the difference of the delays, which measures
    /// the angle between the sources. So the planner rewards such a candidate.
    ///
    /// At least two antennas of the planned scan must have a twin (a co-located antenna) in the candidate. Each such
    /// antenna's recording must overlap the candidate's `interval` for at least half of the shorter of the two.
    fn forms_simultaneous_pair(&self, planned: &ScheduledScan, antennas: &[usize], interval: Interval) -> bool {
        let mut matched_antennas = 0;
        for recording in &planned.recordings {
            // A planned recording starts with its scan, so the offset of its end is its length.
            let length_s = recording.end_offset_s();
            let shared_s = interval.end_s.min(planned.start_s + length_s) - interval.start_s.max(planned.start_s);
            let overlaps_by_half = 2.0 * shared_s >= length_s.min(interval.length_s());
            if overlaps_by_half && antennas.iter().any(|&antenna| self.are_twins(antenna, recording.antenna)) {
                matched_antennas += 1;
            }
        }
        matched_antennas >= 2
    }

    /// Whether `antenna` has a twin (another antenna of the same site) that is free to observe a different source
    /// during a candidate scan. The scan starts at `start_s`, and uses the `scan_antennas`. The twin must have no part
    /// in that scan, and must finish its last scan early enough to slew.
    ///
    /// The planner favours scans that leave twins free. Twins look through the same troposphere, so it largely cancels
    /// between their simultaneous scans, and the angle between the two sources is measured precisely.
    fn has_free_twin(&self, antenna: usize, scan_antennas: &[usize], start_s: f64) -> bool {
        self.task.antennas.iter().any(|&twin| {
            self.are_twins(twin, antenna)
                && !scan_antennas.contains(&twin)
                && self.antennas[twin].state.free_s < start_s - TWIN_SLEW_S
        })
    }

    /// Whether these are two different antennas of one site.
    fn are_twins(&self, first: usize, second: usize) -> bool {
        first != second && self.task.share_site(first, second)
    }
}
