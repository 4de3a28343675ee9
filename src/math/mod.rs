//! Numerical methods that know nothing of VLBI.

pub mod graph;
pub mod lsq;
pub mod statistics;
