//! The `.neq` format: one session's normal equations, as a stack needs them. docs/files.md defines it.

mod content;
mod delay_sample;
pub mod file;
mod keyed;
mod model_record;

pub use content::{ReducedMethod, ReducedSession, ReducedSource, Totals};
pub use delay_sample::DelaySample;
pub use keyed::{KeyedEquations, KeyedUnknown, ReducedStation, Tie};
pub use model_record::ModelRecord;
