//! Files on disk: reading them with their checksums, writing them atomically, and locking a folder.

pub mod input;
pub mod lock;
pub mod output;
