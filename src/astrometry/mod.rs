//! A target against its calibrators: its position in one session, and its parallax and proper motion from many.
//!
//! 1. Before a session is solved, each target is put where its a priori motion has it on that day (`placement.rs`).
//! 2. A solution gives all sources with their full covariance (`sky.rs`).
//! 3. The target is carried along by the small rotation that puts a calibrator on its a priori position. That gives one
//!    position for each calibrator (`carrying.rs`), less the error that the other sources show (`deformation.rs`).
//! 4. Those positions are averaged, without a calibrator that disagrees with the others (`combination.rs`).
//! 5. A position, a proper motion and a parallax are fitted to the series of such positions (`motion/`). [`Series`]
//!    makes the same fit to positions from files or from memory (`parallax.rs`).

mod carrying;
mod combination;
mod deformation;
pub(crate) mod motion;
mod parallax;
pub(crate) mod placement;
pub(crate) mod position;
pub(crate) mod sky;
pub(crate) mod tables;

pub use motion::{Motion, MotionParameters};
pub use parallax::{Motions, Series};
