//! The memory that the analysis of a session will take, and the refusal of a session that will not fit.

use crate::base::error::{Error, Result};
use crate::base::memory::{Allowance, Limit, MEGABYTE};
use crate::base::records::SessionData;

const PROGRAM_BYTES: f64 = 30.0 * MEGABYTE;
const OBSERVATION_BYTES: f64 = 2000.0;
const SCAN_BYTES: f64 = 5000.0;

/// The peak memory of editing a session, solving it and writing its results.
pub fn need_bytes(session: &SessionData) -> f64 {
    PROGRAM_BYTES + session.observations.len() as f64 * OBSERVATION_BYTES + session.scans.len() as f64 * SCAN_BYTES
}

/// Refuses a session that needs more memory than the process may use. The system would end the run without a word.
pub fn require_memory(session: &SessionData) -> Result<()> {
    let need_bytes = need_bytes(session);
    match Allowance::with_threads(rayon::current_num_threads()) {
        Some(allowance) if need_bytes > allowance.bytes => Err(too_large(session, need_bytes, allowance)),
        _ => Ok(()),
    }
}

/// The error that gives the need, what is available and what to do.
fn too_large(session: &SessionData, need_bytes: f64, Allowance { bytes, limit }: Allowance) -> Error {
    let remedy = match limit {
        Limit::AddressSpace { threads: 2.. } => "Raise the limit, set RAYON_NUM_THREADS=1",
        Limit::AddressSpace { .. } | Limit::ControlGroup => "Raise the limit",
        Limit::Machine => "Free some memory",
    };
    let cause = format!(
        "its {} observations need about {:.0} MB, and {:.0} MB are available: {limit}. \
         {remedy}, or split the session into shorter ones and name them all in one run",
        session.observations.len(),
        need_bytes / MEGABYTE,
        bytes / MEGABYTE,
    );
    Error::input(&session.path, "memory", cause)
}
