//! Files of observations.

pub mod csv_session;
mod detection;
pub mod ngs;
pub mod vda;
pub mod vgosdb;

pub use detection::{read_session, read_session_or_schedule};
