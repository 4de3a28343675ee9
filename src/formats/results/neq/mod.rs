//! The `.neq` format: one session's normal equations, as a stack needs them. docs/files.md defines it.
//!
//! A file has four parts, which `file.rs` reads and writes:
//!
//! 1. A line with the format's version.
//! 2. A line of JSON that describes the session and the unknowns: a [`ReducedSession`] with its origin.
//! 3. The numbers of each method's equations in the sources ([`ReducedMethod`]). From version 2 on, those of its
//!    equations in stations, Earth orientation and sources follow ([`StationEquations`]).
//! 4. A checksum.
//!
//! The names of the fields of these types are the keys of the JSON, so they must not change.

mod delay_sample;
pub mod file;
mod model_record;
mod session;
mod source_equations;
mod source_layout;
mod station_equations;

pub use delay_sample::DelaySample;
pub use model_record::ModelRecord;
pub use session::{OmittedMethod, ReducedSession};
pub use source_equations::{ReducedMethod, ReducedSource, ReducedTarget, Totals};
pub use source_layout::{SourceLayout, SourceUnknown};
pub use station_equations::{KeyedUnknown, ReducedStation, StationEquations, Tie};
