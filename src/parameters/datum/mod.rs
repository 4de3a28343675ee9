//! The exact conditions that fix the axes of the sky and of the network.
//!
//! A fit starts in a provisional datum. Its estimates and their errors then choose the members of the final one, so that
//! no weak or misplaced source or station carries it.

pub mod alignment;
mod network;
pub mod rigid_motion;
mod sky;

pub use network::{EstimatedStation, MOVED_SIGMAS, NetworkDatum, STALE_POSITION_M};
pub use sky::{Candidate, MOVED_MAS, MovedSource, SkyDatum, moved_sources};
