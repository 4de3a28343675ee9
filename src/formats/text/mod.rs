//! What all text formats share: encodings, lines, fields, CSV tables and TOML.

pub mod bad_rows;
pub mod decimal;
pub mod decoding;
pub mod fields;
mod file;
pub mod listed;
pub mod other_kinds;
pub mod other_texts;
pub mod sheet;
pub mod suggestions;
pub mod table;
pub mod toml_file;

pub use file::{Line, MAX_LINES, TextFile, parse_number};
