//! The `.neq` format: one session's normal equations, as a stack needs them. docs/files.md defines it.

mod content;
pub mod file;
mod keyed;
mod model_record;

pub use content::{ReducedMethod, ReducedSession, ReducedSource, Totals};
pub use keyed::{KeyedEquations, KeyedUnknown, ReducedStation, Tie};
pub use model_record::ModelRecord;
