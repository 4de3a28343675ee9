//! Celestial frames as catalogues of positions.

pub mod catalogue;
