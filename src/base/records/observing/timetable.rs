//! The scans of a schedule.

use super::antenna::Wrap;
use super::baseline_count;
use super::resources::Resources;
use crate::base::time::Epoch;

/// Scans, with the resources that they use.
#[derive(Debug, Clone)]
pub struct Timetable {
    pub resources: Resources,
    /// The nominal start and end of the session.
    pub span: [Epoch; 2],
    /// In order of their starts.
    pub scans: Vec<ScheduledScan>,
}

/// One source, observed by some antennas.
#[derive(Debug, Clone, PartialEq)]
pub struct ScheduledScan {
    /// From the start of the session.
    pub start_s: f64,
    /// The source's index among the targets of the resources.
    pub target: usize,
    pub recordings: Vec<Recording>,
}

/// One antenna's part in a scan.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Recording {
    /// Its index among the antennas of the resources.
    pub antenna: usize,
    /// When its data begin and end, from the start of the scan.
    pub span_s: [f64; 2],
    pub wrap: Wrap,
}

impl Timetable {
    /// The nominal start of the session, from which the times of the scans count.
    pub fn start(&self) -> Epoch {
        let [start, _] = self.span;
        start
    }

    /// The nominal end of the session.
    pub fn end(&self) -> Epoch {
        let [_, end] = self.span;
        end
    }

    /// The nominal length of the session.
    pub fn duration_s(&self) -> f64 {
        self.end().seconds_since(self.start())
    }
}

impl ScheduledScan {
    /// The end of its longest recording, from the start of the scan.
    pub fn length_s(&self) -> f64 {
        self.recordings.iter().map(Recording::end_offset_s).fold(0.0, f64::max)
    }

    /// The indices of the antennas that take part.
    pub fn antennas(&self) -> impl Iterator<Item = usize> {
        self.recordings.iter().map(|recording| recording.antenna)
    }

    /// Whether an antenna takes part.
    pub fn includes(&self, antenna: usize) -> bool {
        self.antennas().any(|member| member == antenna)
    }

    /// The number of its baselines, each of which gives one observation.
    pub fn baseline_count(&self) -> usize {
        baseline_count(self.recordings.len())
    }
}

impl Recording {
    /// For how long the antenna records.
    pub fn length_s(&self) -> f64 {
        self.end_offset_s() - self.start_offset_s()
    }

    /// When the antenna's data begin, from the start of the scan.
    pub fn start_offset_s(&self) -> f64 {
        let [start_s, _] = self.span_s;
        start_s
    }

    /// When the antenna's data end, from the start of the scan.
    pub fn end_offset_s(&self) -> f64 {
        let [_, end_s] = self.span_s;
        end_s
    }

    /// Makes the antenna's data end so long after the start of the scan.
    pub fn set_end_offset_s(&mut self, end_s: f64) {
        self.span_s = [self.start_offset_s(), end_s];
    }

    /// For how long two antennas of a scan both record, which is the length of their baseline's observation.
    /// It is negative if one ends before the other begins.
    pub fn overlap_s(&self, partner: &Self) -> f64 {
        self.end_offset_s().min(partner.end_offset_s()) - self.start_offset_s().max(partner.start_offset_s())
    }
}
