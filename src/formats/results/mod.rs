//! What solutions are written as: SINEX, IVS-EOP, SSC, series of stations and our own normal equations.

pub mod ivs_eop;
pub mod neq;
pub mod sinex;
pub mod ssc;
pub mod station_series;
