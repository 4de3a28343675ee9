//! File formats: bytes to the crate's types and back, one file per format.

pub mod input;
mod netcdf;
pub mod output;
pub mod text;
pub mod vgosdb;
