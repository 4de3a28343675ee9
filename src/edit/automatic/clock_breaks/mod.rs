//! Clock breaks: sudden steps in a station's clock, which show on all its baselines at once.
//!
//! 1. Breaks of nanoseconds and more are found first, by a vote among each clock's baselines (`large`). The preliminary
//!    fit starts with those and with the breaks that the file or the user gives.
//! 2. Smaller ones are proposed where a clock's residuals show a step (`residual_steps`, `candidates`), and added to
//!    the fit.
//! 3. After each fit the breaks are tidied. A break moves to the gap that suits it best (`relocate`). Two breaks around
//!    a short or bad stretch become one (`merge`). A break that is only an error in the ambiguities is undone
//!    (`versus_ambiguities`). One that is not significant is removed (`significance`).
//! 4. Steps 2 and 3 repeat until nothing changes (`search`). The breaks must then also stand out against their
//!    station's own noise.
//! 5. Each break gets back the whole ambiguity spacings that were taken out of it (`versus_ambiguities`).

mod candidates;
mod large;
mod merge;
mod relocate;
mod residual_steps;
mod search;
mod significance;
mod versus_ambiguities;

pub use large::find_large;
pub use search::search;
pub use significance::BreakLimits;
pub use versus_ambiguities::{doubtful_steps, restore_full_sizes};

use super::delays::Break;

/// Between two breaks, or a break and an end of the session, a clock needs this many scans that fit. A choice: a new
/// clock offset fits any one scan, and two bad ones can agree by chance.
const MIN_SCANS: usize = 3;

/// The number of scans between two breaks of the same clock.
fn scans_between(first: &Break, second: &Break) -> usize {
    first.next_scan.abs_diff(second.next_scan)
}
