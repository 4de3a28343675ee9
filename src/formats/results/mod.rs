//! What solutions are written as: SINEX, IVS-EOP, SSC and our own normal equations.

pub mod ivs_eop;
pub mod neq;
pub mod sinex;
pub mod ssc;
