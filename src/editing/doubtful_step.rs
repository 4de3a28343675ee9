//! A step that the data cannot assign to the clock or to the ambiguities.

use crate::session::Session;
use crate::time::Epoch;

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
    /// The sentence for the user.
    pub fn describe(&self, session: &Session) -> String {
        format!(
            "The delays of {} step by {:+.2} ns at {}, a whole number of ambiguity spacings. The step is taken out as \
             ambiguities, but may be a clock jump; if the station's log shows one, add it to editing.clock_breaks.",
            session.stations[self.station].name,
            self.size_s * 1e9,
            self.epoch,
        )
    }
}
