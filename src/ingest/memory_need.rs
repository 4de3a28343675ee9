//! The memory that the analysis of a session will take, and the refusal of a session that will not fit.
//!
//! The need is first judged as soon as the session is read. It is judged again before each fit, because only the
//! equations tell how many nodes the settings and the noise model ask for.

use crate::base::error::{Error, Result};
use crate::base::memory::{Allowance, Limit, MEGABYTE};
use crate::base::records::SessionData;
use crate::base::units::HOUR_S;

/// The program itself, and what each observation and each scan add. Measured, as the peak of whole runs by the default
/// methods on simulated sessions.
const PROGRAM_BYTES: f64 = 45.0 * MEGABYTE;
const OBSERVATION_BYTES: f64 = 3100.0;
const SCAN_BYTES: f64 = 5000.0;
/// One element of a matrix.
const ELEMENT_BYTES: f64 = size_of::<f64>() as f64;
/// The nodes of a station's clock, wet delay and gradients in an hour, with the default settings.
const USUAL_NODES_PER_HOUR: f64 = 4.7;
/// A node's column of the Cholesky factor has about so many elements for each station, beside those of the sources.
/// Measured.
const ELEMENTS_PER_STATION: f64 = 80.0;
/// A column has at most about so many elements for the sources, because a stretch of time sees only some of them.
/// Measured.
const MOST_SOURCE_ELEMENTS: f64 = 2400.0;
/// So many covariance matrices of all sources are in memory at once. Measured.
const SOURCE_MATRICES: f64 = 5.0;
/// A session that needs more than this makes only one fit at a time. A choice: it is that of some 100,000 delays, so a
/// real day gains the time, and a long session saves the memory.
const MOST_BYTES_FOR_FITS_AT_ONCE: f64 = 500.0 * MEGABYTE;
/// Fits at once also need so many times the memory of one. A choice: it leaves room for the nodes of lasting noise.
const ROOM_FOR_FITS_AT_ONCE: f64 = 8.0;

/// The number of nodes that a session has with the default settings. A node is an unknown that holds for a stretch of
/// time, such as a value of a clock.
pub fn usual_node_count(session: &SessionData) -> usize {
    let span_s = session.span().map_or(0.0, |(start, end)| end.seconds_since(start));
    (USUAL_NODES_PER_HOUR * span_s / HOUR_S) as usize * session.stations.len()
}

/// The peak memory of editing a session, solving it with so many nodes, and writing its results.
pub fn need_bytes(session: &SessionData, node_count: usize) -> f64 {
    let of_data = session.observations.len() as f64 * OBSERVATION_BYTES + session.scans.len() as f64 * SCAN_BYTES;
    let source_coordinates = 2.0 * session.sources.len() as f64;
    let column_length =
        source_coordinates.min(MOST_SOURCE_ELEMENTS) + ELEMENTS_PER_STATION * session.stations.len() as f64;
    let elements = node_count as f64 * column_length + SOURCE_MATRICES * source_coordinates.powi(2);
    PROGRAM_BYTES + of_data + elements * ELEMENT_BYTES
}

/// Whether a session is so small that its methods may make their fits side by side, which takes twice the memory.
pub fn has_room_for_fits_at_once(session: &SessionData) -> bool {
    let need_bytes = need_bytes(session, usual_node_count(session));
    let allowance = Allowance::with_threads(rayon::current_num_threads());
    need_bytes < MOST_BYTES_FOR_FITS_AT_ONCE
        && allowance.is_none_or(|allowance| ROOM_FOR_FITS_AT_ONCE * need_bytes < allowance.bytes)
}

/// Refuses a session that needs more memory than the process may use. The system would end the run without a word.
pub fn require_memory(session: &SessionData, node_count: usize) -> Result<()> {
    let need_bytes = need_bytes(session, node_count);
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
