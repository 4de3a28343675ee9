//! What an effect knows of the source that a scan observes.

use crate::base::records::Source;
use crate::base::units::Direction;

/// The source of a scan. An effect that belongs to single sources, as a parallax does, tells them apart by either
/// field.
#[derive(Debug, Clone, Copy)]
pub struct ObservedSource<'a> {
    /// Index into `SessionData::sources`.
    pub index: usize,
    /// Its names and its a priori position.
    pub record: &'a Source,
}

impl ObservedSource<'_> {
    /// The position at which the source is modelled: its a priori one, moved by its (Δα cos δ, Δδ) in `offsets_rad`.
    /// That list has an entry for each source of the session, or is empty if none is moved.
    pub fn direction(&self, offsets_rad: &[[f64; 2]]) -> Direction {
        match offsets_rad.get(self.index) {
            // Even a move by zero would round the position.
            Some(&offset_rad) if offset_rad != [0.0; 2] => self.record.direction.moved(offset_rad),
            _ => self.record.direction,
        }
    }
}
