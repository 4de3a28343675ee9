//! Files of observations: vgosDB, VDA, NGS cards and our own CSV sessions.
//!
//! 1. `detection` unpacks a file, and tells its format from its content.
//! 2. That format's reader hands the stations, the sources and the observations to a `SessionBuilder`, which checks them.
//! 3. Whatever the file lacks, or the reader passes over, becomes a note of the session.

pub mod aips;
pub mod csv_session;
mod detection;
pub mod ngs;
pub mod vda;
pub mod vgosdb;

pub use detection::{read_session, read_session_or_schedule};
