//! Turns an antenna's wait for its next scan into more time on its previous source.

use super::Planner;
use crate::base::records::observing::{Recording, ScheduledScan};
use crate::schedule::motion::{AntennaState, Motion};
use crate::schedule::task::Interval;

/// These shares of an antenna's idle time are tried in turn. None is 1, because the source moves while the antenna
/// stays on it, and the slew may then take longer. A choice: the first nearly fills the wait, and the others are safer.
const IDLE_TIME_SHARES: [f64; 3] = [0.97, 0.85, 0.5];

/// An antenna's last scan, which may still be made longer.
#[derive(Debug, Clone, Copy)]
pub struct ExtensibleScan {
    /// Its position among the planner's scans.
    pub index: usize,
    /// The antenna's state before it slewed to that scan.
    pub state_before: AntennaState,
}

impl Planner<'_> {
    /// Lengthens an antenna's previous scan by the time that the antenna would otherwise wait idle for `next_scan`.
    /// That raises the SNR, as far as the antenna has data to spare. `next_recording` is its part in `next_scan`.
    ///
    /// The source moves meanwhile, so the slew may get longer and the whole wait cannot be used. Decreasing fractions
    /// of the wait are tried, and the first with which the antenna can still make both scans is taken. If none works,
    /// the previous scan stays as it is.
    pub(super) fn extend_previous_scan(&mut self, next_recording: &Recording, next_scan: &ScheduledScan) {
        let antenna = next_recording.antenna;
        let progress = self.antennas[antenna];
        let Some(previous) = progress.extensible else { return };
        let motion = Motion::of(self.task, antenna);
        let Some(ready_s) = motion.ready_for_source_s(&progress.state, next_scan.target) else { return };
        let idle_s = next_scan.start_s - ready_s;
        let planned_length_s = progress.state.free_s - self.scans[previous.index].start_s;
        let rules = &self.task.resources.rules;
        let spare_s = self.budgets[antenna].spare_s(next_scan.start_s + next_recording.end_offset_s());
        for share in IDLE_TIME_SHARES {
            // The rules limit a scan's length, and allow only multiples of a step.
            let wanted_length_s = (planned_length_s + spare_s.min(share * idle_s)).min(rules.longest_scan_s);
            let length_s = (wanted_length_s / rules.scan_step_s).floor() * rules.scan_step_s;
            if length_s <= planned_length_s {
                return;
            }
            if self.can_make_both_scans(previous, length_s, next_recording, next_scan) {
                lengthen_recording(&mut self.scans[previous.index], antenna, length_s);
                self.budgets[antenna].spend(length_s - planned_length_s);
                return;
            }
        }
    }

    /// Checks whether an antenna's `previous` scan can be lengthened to `length_s`, to fill its idle time before
    /// `next_scan`.
    ///
    /// The antenna must be able to track the previous source for that long, and still arrive in time for
    /// `next_recording`, its part in the next scan. It must also arrive on the planned turn of the cable wrap, because
    /// its later slews were computed from there.
    fn can_make_both_scans(
        &self,
        previous: ExtensibleScan,
        length_s: f64,
        next_recording: &Recording,
        next_scan: &ScheduledScan,
    ) -> bool {
        let motion = Motion::of(self.task, next_recording.antenna);
        let previous_scan = &self.scans[previous.index];
        let extended = Interval::starting_at(previous_scan.start_s, length_s);
        // `follow_scan` simulates the slew and the tracking, and gives `None` if the antenna cannot do them.
        let Some(after_extended) = motion.follow_scan(&previous.state_before, previous_scan.target, extended) else {
            return false;
        };
        // A planned recording starts with its scan, so the offset of its end is its length.
        let next_length_s = next_recording.end_offset_s();
        let next = Interval::starting_at(next_scan.start_s, next_length_s);
        let after_next = motion.follow_scan(&after_extended.state_after, next_scan.target, next);
        after_next.is_some_and(|followed| followed.wrap == next_recording.wrap)
    }
}

/// Extends one antenna's recording in a scan to `length_s`, to fill the antenna's idle time.
fn lengthen_recording(scan: &mut ScheduledScan, antenna: usize, length_s: f64) {
    for recording in scan.recordings.iter_mut().filter(|recording| recording.antenna == antenna) {
        recording.set_end_offset_s(length_s);
    }
}

/// Shortens the longest recording of a scan so that it ends with the second longest. After that time one antenna would
/// record alone, which gives no baseline and only fills its disks.
pub fn trim_single_antenna_end(scan: &mut ScheduledScan) {
    let mut ends_s: Vec<f64> = scan.recordings.iter().map(Recording::end_offset_s).collect();
    ends_s.sort_by(f64::total_cmp);
    let [.., second_latest_s, _latest_s] = ends_s[..] else { return };
    for recording in &mut scan.recordings {
        recording.set_end_offset_s(recording.end_offset_s().min(second_latest_s));
    }
}
