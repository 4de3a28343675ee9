//! File formats: bytes to the crate's types and back, one file per format.

pub mod antenna_info;
mod archive;
pub mod blq;
pub mod catalogue;
pub mod csv_session;
mod decimal;
mod decoding;
pub mod eccentricities;
pub mod eop_table;
mod fields;
#[cfg(test)]
mod fuzz;
pub mod gpt3;
pub mod input;
pub mod ivs_eop;
pub mod listed;
pub mod lock;
mod netcdf;
pub mod ngs;
pub mod other_kinds;
pub mod output;
mod packing;
pub mod post_seismic;
mod schedule;
mod session_file;
mod sheet;
pub mod sinex;
mod sky_table;
pub mod source_names;
pub mod stars;
pub mod station_catalogue;
pub mod subdaily_eop;
mod table;
pub mod text;
pub mod toml_file;
pub mod vgosdb;

pub use session_file::{read_session, read_session_or_schedule};
