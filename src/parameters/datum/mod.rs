//! The datum: the exact conditions that fix the axes of the celestial frame and of the station network.
//!
//! Delays do not change if all sources rotate together with the Earth's orientation, or if the network shifts or
//! rotates. Minimum conditions remove that freedom. So that no weak or misplaced source or station enters them, they
//! are chosen in steps:
//!
//! 1. Fit in a provisional datum.
//! 2. Align the estimates with their a priori positions, and set aside those that disagree (`alignment.rs`).
//! 3. Require no net rotation of the remaining sources (`sky.rs`), and no net translation or rotation of the remaining
//!    stations (`network.rs`, `rigid_motion.rs`).

pub mod alignment;
mod network;
pub mod rigid_motion;
mod sky;

pub use network::{EstimatedStation, MOVED_SIGMAS, NetworkDatum, STALE_POSITION_M};
pub use sky::{Candidate, MOVED_MAS, MovedSource, SkyDatum, SourceAlignment, moved_sources};
