//! What antennas can observe: their limits, slewing and sensitivity, and the scans that a schedule asks of them.
//!
//! 1. An [`Antenna`] turns a direction into the angles of its axes, and knows its limits and its horizon.
//! 2. The [`Resources`] hold the antennas, the sources, the recorded bands and the [`Rules`] for the time between scans.
//!    From these follow a baseline's SNR and thermal noise (`sensitivity`).
//! 3. A [`Timetable`] adds the scans.
//!
//! The rules are those of sked and VieSched++. docs/planning.md lists them.

mod antenna;
mod elevation;
mod equipment;
mod fringe_fit;
mod masks;
mod resources;
mod sensitivity;
mod slewing;
#[cfg(test)]
mod tests;
mod timetable;

pub use antenna::{Antenna, Axis, HorizontalAngles, Pointing, Wrap, signed_angle_rad};
pub use elevation::SinElevation;
pub use equipment::FrequencySetUp;
pub use fringe_fit::{FringeFit, VGOS_REFERENCE_HZ};
pub use masks::{CoordinateMask, HorizonMask, MaskStep};
pub use resources::{Resources, Rules, Target, VGOS_BANDS};
pub use sensitivity::{Band, Flux, Gaussian, Receiver, Sefd, spans_an_octave};
pub use timetable::{Recording, ScheduledScan, Timetable};

/// Each pair of two items once, in their order. For antennas, these are the baselines.
pub fn pairs_of<T: Copy>(items: &[T]) -> impl Iterator<Item = [T; 2]> {
    items.iter().enumerate().flat_map(|(index, &first)| items[index + 1..].iter().map(move |&second| [first, second]))
}

/// The number of baselines among so many antennas.
pub fn baseline_count(antennas: usize) -> usize {
    antennas * antennas.saturating_sub(1) / 2
}
