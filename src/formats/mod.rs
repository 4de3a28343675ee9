//! File formats: from bytes to the crate's types and back, grouped by what a file holds.

pub mod apriori;
pub mod catalogues;
pub mod results;
pub mod schedules;
pub mod series;
pub mod sessions;

// The layers that all formats share.
pub mod archives;
pub mod files;
pub mod memory;
pub mod text;

#[cfg(test)]
pub mod fuzz;
