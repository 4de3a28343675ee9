//! The Earth: orientation, ephemeris, tides and loading.

pub mod eop;
pub mod geodetic;
