//! A step that the data cannot assign to the clock or to the ambiguities.

use crate::session::Session;
use crate::time::Epoch;
use crate::warning::Warning;

/// From one scan on, all delays of a station are whole ambiguity spacings away from those before, in every band.
///
/// A clock jump of that size looks the same. Editing takes the step out as ambiguities and sets no break.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct DoubtfulStep {
    /// Index into `Session::stations`. On a single baseline, either end may be the cause.
    pub station: usize,
    /// Between two of the station's scans. Where the ambiguities scatter, it may be a few scans off.
    pub epoch: Epoch,
    /// The step of the station's clock that would explain it.
    pub size_s: f64,
}

impl DoubtfulStep {
    pub fn warning(&self, session: &Session) -> Warning {
        let station = session.stations[self.station].name.clone();
        Warning::DoubtfulStep { station, epoch_utc: self.epoch.to_string(), size_ns: self.size_s * 1e9 }
    }
}
