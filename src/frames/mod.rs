//! Celestial frames as catalogues of positions.

pub mod arcs;
pub mod catalogue;
pub mod difference;
pub mod harmonics;
pub mod link;
pub mod matching;
