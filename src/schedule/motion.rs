//! How an antenna gets to a source and follows it.
//!
//! An antenna slews as soon as its last scan ends, by the shorter way, and then tracks the source. An azimuth axis may
//! cover more than one turn (the *cable wrap*), so that it reaches some directions in two ways. The planner keeps away
//! from every case in which a real antenna, or sked's check, might take the other way than the planned one.

use super::task::{Interval, Task};
use crate::base::records::observing::{Antenna, Pointing, Wrap, signed_angle_rad};
use crate::base::units::{DEGREE_RAD, HOUR_S};
use crate::formats::schedules::Format;
use std::f64::consts::{PI, TAU};

/// The distance kept from the limits of the axes and from the horizon. A choice: it is above the 0.1° by which
/// schedulers differ in where they put a source, and costs little sky.
const LIMIT_MARGIN_RAD: f64 = 0.15 * DEGREE_RAD;
/// The distance kept from the ends of the cable wrap, and from a slew of half a turn. sked warns of a slew within about
/// this of 180°.
const WRAP_MARGIN_RAD: f64 = 2.0 * DEGREE_RAD;
/// A source whose azimuth changes by this much between two tests of its track passes too near the zenith to be
/// followed. A choice: the sky itself turns by about 1° in half of a long scan.
const LARGEST_TRACKING_STEP_RAD: f64 = 30.0 * DEGREE_RAD;
/// Added to a slew, since the source moves on after the last estimate of the slew's end. A choice: a fraction of the
/// whole second to which a start is rounded up.
const SLEW_SPARE_S: f64 = 0.3;
/// In an SKD file, a source must be in view throughout a pause before its scan, as sked's check asks. Longer pauses than
/// this are exempt. A choice: too few sources stay up for longer, and the antenna would not resume.
const LONGEST_TRACKED_PAUSE_S: f64 = 3.0 * HOUR_S;
/// A source is tested so often during a pause. A choice: the sky turns by 2.5° in that time.
const PAUSE_STEP_S: f64 = 600.0;

/// An antenna between two scans.
#[derive(Debug, Clone, Copy, Default)]
pub struct AntennaState {
    /// When it can start to slew.
    pub free_s: f64,
    /// `None` before its first scan.
    pub last_scan: Option<LastScan>,
}

/// What an antenna's next slew and set-up depend on.
#[derive(Debug, Clone, Copy)]
pub struct LastScan {
    interval: Interval,
    /// The angles of the two axes at the scan's end, with the cable wrap.
    axes_rad: [f64; 2],
}

/// The outcome of a scan for an antenna that can observe all of it.
pub struct FollowedScan {
    /// The turn of the cable wrap on which it observes.
    pub wrap: Wrap,
    pub state_after: AntennaState,
}

/// The slewing and tracking of one antenna in the session.
pub struct Motion<'a> {
    task: &'a Task,
    /// The antenna's index in the task's resources.
    index: usize,
    antenna: &'a Antenna,
}

/// Whether an antenna can point in a direction, which must be within the limits of its axes and above its horizon mask.
///
/// A small margin is kept from each limit, so that the scan is still valid for a station that computes the source's
/// position slightly differently. The mask is tested a little to either side in azimuth, since it may have a step
/// there. The cable wrap is not considered.
pub fn is_in_view(antenna: &Antenna, pointing: &Pointing) -> bool {
    let azimuths_rad = [pointing.azimuth_rad - LIMIT_MARGIN_RAD, pointing.azimuth_rad + LIMIT_MARGIN_RAD];
    antenna.axis_clearance_rad(pointing) >= LIMIT_MARGIN_RAD
        && azimuths_rad
            .into_iter()
            .all(|azimuth_rad| pointing.elevation_rad >= antenna.lowest_elevation_rad(azimuth_rad) + LIMIT_MARGIN_RAD)
}

impl<'a> Motion<'a> {
    pub fn of(task: &'a Task, antenna: usize) -> Self {
        Self { task, index: antenna, antenna: &task.resources.antennas[antenna] }
    }

    /// The longest slew that the antenna can need: from one limit of each axis to the other. The planner allows this
    /// time after a down time, when the antenna may point anywhere.
    pub fn longest_slew_s(&self) -> f64 {
        let axes = &self.antenna.axes;
        self.antenna.planned_slew_s(axes.map(|axis| axis.low_rad), axes.map(|axis| axis.high_rad))
    }

    /// The earliest time at which the antenna can start a scan at the azimuth and elevation `pointing`, after slewing
    /// there, setting up and calibrating. The planner uses this to find what a candidate scan costs in time.
    ///
    /// The source's motion during the slew is ignored. That suffices for a first ranking of sources;
    /// `ready_for_source_s` allows for the motion by calling this twice.
    ///
    /// Returns `None` if the antenna cannot point there, or if it is uncertain which turn of the cable wrap it would
    /// take.
    pub fn ready_for_pointing_s(&self, state: &AntennaState, pointing: &Pointing) -> Option<f64> {
        let axes_rad = self.axes_after_slew(state, pointing)?;
        if !is_in_view(self.antenna, pointing) {
            return None;
        }
        Some(self.start_after_slew_s(state, axes_rad))
    }

    /// The earliest time at which the antenna can start a scan of the `source`, rounded up to a whole second as
    /// in a schedule file. Returns `None` if the antenna cannot slew to the source.
    ///
    /// The source moves during the slew, so the time is estimated twice. The first estimate uses the source's direction
    /// at the start of the slew. The second uses the direction at the time that the first estimate gave. The later
    /// estimate is taken, and a little spare time is added for the remaining motion.
    pub fn ready_for_source_s(&self, state: &AntennaState, source: usize) -> Option<f64> {
        let first_estimate_s = self.ready_for_pointing_s(state, &self.pointing(source, state.free_s))?;
        if state.last_scan.is_none() {
            // There is no slew before the first scan: the antenna is assumed to be on source already.
            return Some(first_estimate_s.ceil());
        }
        self.axes_after_pause(state, source)?;
        let second_estimate_s = self.ready_for_pointing_s(state, &self.pointing(source, first_estimate_s))?;
        Some((second_estimate_s.max(first_estimate_s) + SLEW_SPARE_S).ceil())
    }

    /// Checks that the antenna can slew to the `source` and track it throughout `scan`. The planner accepts a
    /// scan only if every antenna passes this check. Returns the turn of the cable wrap to write into the schedule, and
    /// the antenna's state after the scan, from which its next slew starts.
    ///
    /// Returns `None` if the session ends during the scan, if a down time falls in the slew or the scan, or if the
    /// antenna arrives late. It also returns `None` if the antenna cannot track the source at the scan's start, middle
    /// or end.
    pub fn follow_scan(&self, state: &AntennaState, source: usize, scan: Interval) -> Option<FollowedScan> {
        let slew_and_scan = Interval { start_s: state.free_s, end_s: scan.end_s };
        if scan.end_s > self.task.duration_s() || self.task.is_down(self.index, slew_and_scan) {
            return None;
        }
        let start_axes_rad = self.axes_at_start(state, source, scan.start_s)?;
        if scan.start_s < self.start_after_slew_s(state, start_axes_rad) {
            return None;
        }
        let middle_axes_rad = self.track(start_axes_rad, source, scan.start_s.midpoint(scan.end_s))?;
        let end_axes_rad = self.track(middle_axes_rad, source, scan.end_s)?;
        let last_scan = LastScan { interval: scan, axes_rad: end_axes_rad };
        Some(FollowedScan {
            wrap: self.wrap_at(start_axes_rad[0]),
            state_after: AntennaState { free_s: scan.end_s, last_scan: Some(last_scan) },
        })
    }

    /// The angles of the antenna's two axes at the start of a scan, if it slews as soon as it is free and then tracks
    /// the source. They decide the slew time and the turn of the cable wrap. Returns `None` if the antenna cannot do
    /// that.
    ///
    /// A schedule does not say when the slew begins, so a real antenna may instead slew at the last moment. If that
    /// would put it on the other turn of the cable wrap, its later slew times are unpredictable, and the result is also
    /// `None`.
    fn axes_at_start(&self, state: &AntennaState, source: usize, start_s: f64) -> Option<[f64; 2]> {
        // Before its first scan the antenna does not track: it is put on source at the scan's start.
        let late_axes_rad = self.axes_after_slew(state, &self.pointing(source, start_s))?;
        if state.last_scan.is_none() {
            return self.track(late_axes_rad, source, start_s);
        }
        let start_axes_rad = self.track(self.axes_after_pause(state, source)?, source, start_s)?;
        let takes_other_turn = (late_axes_rad[0] - start_axes_rad[0]).abs() > PI;
        if takes_other_turn { None } else { Some(start_axes_rad) }
    }

    /// The angles of the antenna's two axes when it is free, if it has slewed to the `source` at the first chance. Returns
    /// `None` if it cannot do that.
    ///
    /// sked takes that chance to be the end of the last scan, even if a pause follows. For an SKD file, the source is
    /// therefore tracked through the pause.
    fn axes_after_pause(&self, state: &AntennaState, source: usize) -> Option<[f64; 2]> {
        let is_for_sked = self.task.template.as_ref().is_some_and(|template| template.format == Format::Skd);
        let mut time_s = state.last_scan.map_or(state.free_s, |last_scan| last_scan.interval.end_s);
        if !is_for_sked || state.free_s - time_s > LONGEST_TRACKED_PAUSE_S {
            time_s = state.free_s;
        }
        let pointing = self.pointing(source, time_s);
        if !is_in_view(self.antenna, &pointing) {
            return None;
        }
        let mut axes_rad = self.axes_after_slew(state, &pointing)?;
        while time_s < state.free_s {
            time_s = state.free_s.min(time_s + PAUSE_STEP_S);
            axes_rad = self.track(axes_rad, source, time_s)?;
        }
        Some(axes_rad)
    }

    /// The angles of the antenna's two axes at `time_s`, after it has tracked a source from the angles `from_rad`. The
    /// azimuth continues from `from_rad` without a jump of 360°, so that it stays on the same turn of the cable wrap.
    ///
    /// Returns `None` if tracking fails, which rules out the scan. That happens if the source is out of view at
    /// `time_s`, if the azimuth has come near an end of the cable wrap, or if the azimuth has changed too fast, as it
    /// does near the zenith.
    fn track(&self, from_rad: [f64; 2], source: usize, time_s: f64) -> Option<[f64; 2]> {
        let pointing = self.pointing(source, time_s);
        if !is_in_view(self.antenna, &pointing) {
            return None;
        }
        if !self.antenna.has_cable_wrap() {
            return Some(pointing.axes_rad);
        }
        let [from_azimuth_rad, _] = from_rad;
        let step_rad = signed_angle_rad(pointing.azimuth_rad - from_azimuth_rad);
        let azimuth_rad = from_azimuth_rad + step_rad;
        let axis = self.antenna.azimuth_axis();
        let safe_azimuths_rad = axis.low_rad + WRAP_MARGIN_RAD..axis.high_rad - WRAP_MARGIN_RAD;
        let can_follow = safe_azimuths_rad.contains(&azimuth_rad) && step_rad.abs() < LARGEST_TRACKING_STEP_RAD;
        if can_follow { Some([azimuth_rad, pointing.elevation_rad]) } else { None }
    }

    /// The angles of the antenna's two axes after a slew to `pointing`, from which the slew time follows.
    ///
    /// An azimuth axis with more than 360° of cable wrap reaches some azimuths on two turns. The antenna takes the turn
    /// that is nearer to its last azimuth. Its first scan is on the lower turn, where sked starts every antenna.
    ///
    /// Returns `None` if the azimuth is out of reach. It also returns `None` if a real antenna might take the other
    /// turn, which would spoil the planned slew times: when the slew is about half a turn, or the azimuth is near
    /// an end of the wrap.
    fn axes_after_slew(&self, state: &AntennaState, pointing: &Pointing) -> Option<[f64; 2]> {
        if !self.antenna.has_cable_wrap() {
            return Some(pointing.axes_rad);
        }
        let axis = self.antenna.azimuth_axis();
        let lower_turn_rad = axis.low_rad + (pointing.azimuth_rad - axis.low_rad).rem_euclid(TAU);
        let upper_turn_rad = lower_turn_rad + TAU;
        let mut azimuth_rad = lower_turn_rad;
        if let Some(LastScan { axes_rad: [from_rad, _], .. }) = state.last_scan {
            if upper_turn_rad < axis.high_rad && from_rad > lower_turn_rad + PI {
                azimuth_rad = upper_turn_rad;
            }
            if ((azimuth_rad - from_rad).abs() - PI).abs() < WRAP_MARGIN_RAD {
                return None;
            }
        }
        let is_safe = azimuth_rad < axis.high_rad && !self.is_near_end_of_wrap(azimuth_rad);
        if is_safe { Some([azimuth_rad, pointing.elevation_rad]) } else { None }
    }

    /// Whether an azimuth, on any turn, is near an end of the cable wrap. The planner avoids such azimuths, because a
    /// small error in the source's position there decides whether the antenna has one way to the source or two.
    fn is_near_end_of_wrap(&self, azimuth_rad: f64) -> bool {
        let axis = self.antenna.azimuth_axis();
        [axis.low_rad, axis.high_rad]
            .iter()
            .any(|end_rad| signed_angle_rad(azimuth_rad - end_rad).abs() < WRAP_MARGIN_RAD)
    }

    /// The cable-wrap flag that the schedule file must give for this angle of the azimuth axis, so that the station
    /// takes the planned turn.
    ///
    /// The flag is clockwise if the axis also reaches the same direction 360° lower. It is counterclockwise if the axis
    /// also reaches it 360° higher. It is neutral if there is only one way to point there.
    fn wrap_at(&self, azimuth_rad: f64) -> Wrap {
        if !self.antenna.has_cable_wrap() {
            return Wrap::Neutral;
        }
        let axis = self.antenna.azimuth_axis();
        if azimuth_rad - TAU > axis.low_rad {
            Wrap::Clockwise
        } else if azimuth_rad + TAU < axis.high_rad {
            Wrap::Counterclockwise
        } else {
            Wrap::Neutral
        }
    }

    /// The earliest time at which the antenna can start a scan that needs a slew to the axis angles `axes_rad`. It
    /// applies sked's rules for the gap between two scans:
    ///
    /// gap = commands + max(max(slew, set-up) + calibration, set-up + early start of the recorder).
    ///
    /// "Commands" is a fixed time for the station's control system. The slew and the set-up run at the same time. The
    /// set-up includes the time in which the recorder writes out the buffered data of the previous scan. An antenna's
    /// first scan needs no gap.
    fn start_after_slew_s(&self, state: &AntennaState, axes_rad: [f64; 2]) -> f64 {
        let Some(last_scan) = state.last_scan else { return state.free_s };
        let rules = &self.task.resources.rules;
        let buffering = self.antenna.buffering;
        let set_up_s = rules.setup_s + buffering.fixed_s + buffering.share_of_scan * last_scan.interval.length_s();
        let slew_s = self.antenna.planned_slew_s(last_scan.axes_rad, axes_rad);
        let until_calibrated_s = slew_s.max(set_up_s) + rules.calibration_s;
        let until_recorder_ready_s = set_up_s + rules.early_start_s;
        state.free_s + rules.commands_s + until_calibrated_s.max(until_recorder_ready_s)
    }

    /// The azimuth, elevation and axis angles of the `source` at this antenna, `time_s` into the session.
    fn pointing(&self, source: usize, time_s: f64) -> Pointing {
        self.antenna.pointing(&self.task.direction_itrs(source, time_s))
    }
}
