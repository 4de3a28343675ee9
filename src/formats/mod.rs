//! File formats: bytes to the crate's types and back, one file per format.

pub mod antenna_info;
pub mod apriori_kind;
mod archive;
pub mod blq;
pub mod catalogue;
pub mod csv_session;
mod decimal;
mod decoding;
pub mod deformation;
pub mod displacements;
pub mod eccentricities;
pub mod eop_table;
pub mod fields;
#[cfg(test)]
pub mod fuzz;
pub mod gpt3;
pub mod input;
pub mod ivs_eop;
pub mod listed;
pub mod lock;
mod netcdf;
pub mod ngs;
pub mod ocean_pole_tide;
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
pub mod station_codes;
pub mod subdaily_eop;
mod table;
pub mod text;
pub mod toml_file;
mod vda;
pub mod vgosdb;
pub mod vmf3;

pub use archive::is_archive;
pub use session_file::{read_session, read_session_or_schedule};
