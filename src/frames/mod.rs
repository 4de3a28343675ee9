//! Celestial frames as catalogues of positions.

pub mod arcs;
pub mod combine;
pub mod compare;
pub mod correlated;
pub mod difference;
pub mod harmonics;
#[cfg(test)]
mod invented;
pub mod link;
pub mod matching;
pub mod rotation;
pub mod screening;
