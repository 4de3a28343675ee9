//! What `compare`, `combine` and `link` print and write: text, tables, `summary.json` and the page.

pub mod combination;
pub mod comparison;
pub mod link;
mod significance;
