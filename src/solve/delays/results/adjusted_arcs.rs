//! The arcs between the solved positions of sources that were observed close together in time.

use crate::parameters::window_orientation::{self, Window};
use crate::solve::delays::fit::DelayFit;
use crate::solve::{AdjustedArc, Estimates};

/// Computes the rows of arcs.csv: the angles between the estimated sources that were observed close together in time.
/// For that, the observations in use are divided into time windows of `length_s` seconds.
pub fn within(delay_fit: &DelayFit, estimates: &Estimates, length_s: f64) -> Vec<AdjustedArc> {
    if estimates.sources.is_empty() {
        return Vec::new();
    }
    let windows = window_orientation::windows(delay_fit.prefit(), &delay_fit.observables.selection.used(), length_s);
    in_windows(estimates, &windows)
}

/// Computes the rows of arcs.csv for a fit of the delays. An arc is the angle between the estimated positions of two
/// sources. It is listed if both were observed in one of the `windows`, which are short spans of the session. The
/// Earth's orientation errors hardly change within a window, so the session measures these arcs most directly.
///
/// Each arc comes with the number of windows that hold both sources. A pair is skipped unless both are estimated.
pub fn in_windows<'a>(estimates: &Estimates, windows: impl IntoIterator<Item = &'a Window>) -> Vec<AdjustedArc> {
    let mut pairs: Vec<[usize; 2]> = windows.into_iter().flat_map(Window::arcs).collect();
    pairs.sort();
    let mut arcs = Vec::new();
    for in_each_window in pairs.chunk_by(|a, b| a == b) {
        let (sources, windows) = (in_each_window[0], in_each_window.len());
        // The estimated sources are sorted by their index in the session.
        let ranks = sources.map(|index| estimates.sources.binary_search_by_key(&index, |source| source.index));
        if let [Ok(first), Ok(second)] = ranks {
            arcs.push(AdjustedArc { sources, arc_rad: estimates.arc_between_rad([first, second]), windows });
        }
    }
    arcs
}
