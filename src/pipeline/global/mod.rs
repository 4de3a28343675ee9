//! Many sessions: find them, reduce each to a file of normal equations, and stack the files.

mod find;
mod reduce;
mod stack;

pub use find::{normal_files, sessions};
pub use reduce::file_name;
