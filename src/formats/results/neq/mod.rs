//! The `.neq` format: one session's normal equations, reduced to its sources. docs/global-solutions.md defines it.

mod content;
pub mod file;

pub use content::{ReducedMethod, ReducedSession, ReducedSource, Totals};
