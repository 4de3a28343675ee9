//! What every other module builds on: errors, units, time, tables, messages, and the records of a session.

pub mod delay_kind;
pub mod error;
pub mod geodetic;
pub mod graph;
pub mod memory;
pub mod messages;
pub mod method;
pub mod progress;
pub mod records;
pub mod table;
pub mod time;
pub mod units;
