//! Closing the gaps between the segments of a station.
//!
//! A SINEX file without dated discontinuities has such gaps, and so has a catalogue that leaves out the segments for which
//! it had no data. The station may have jumped by metres at any time within a gap.

use super::CURRENT_M;
use super::earthquakes::{KnownEarthquakes, SAME_EARTHQUAKE_DAYS, great_earthquake_mjd};
use crate::formats::apriori::station_catalogue::{Segment, StationCatalogue};

/// A shorter gap has no room for a session between the two that it parts.
const SHORTEST_GAP_DAYS: f64 = 2.0 * HALF_SESSION_DAYS;
const HALF_SESSION_DAYS: f64 = 0.5;

/// Closes each gap in which the time of the jump is known, or does not matter.
pub fn close(catalogue: &mut StationCatalogue, earthquakes: &KnownEarthquakes) {
    let rows = &mut catalogue.segments;
    let mut order: Vec<usize> = (0..rows.len()).collect();
    order.sort_by(|&a, &b| {
        let (a, b) = (&rows[a].value, &rows[b].value);
        (&a.name, &a.domes).cmp(&(&b.name, &b.domes)).then(a.valid_mjd.start.total_cmp(&b.valid_mjd.start))
    });
    // Of the rows of one antenna so far, this is the one that reaches furthest.
    let mut furthest: Option<usize> = None;
    for next in order {
        if let Some(last) = furthest.filter(|&last| rows[last].value.is_of_same_antenna(&rows[next].value)) {
            if rows[last].value.valid_mjd.end >= rows[next].value.valid_mjd.end {
                continue;
            }
            if let Some(mjd) = boundary_mjd(&rows[last].value, &rows[next].value, earthquakes) {
                rows[last].value.valid_mjd.end = mjd;
                rows[next].value.valid_mjd.start = mjd;
            } else if rows[last].value.valid_mjd.end < rows[next].value.valid_mjd.start {
                // A file may give the middle of a solution's outermost session as the end of its data.
                if rows[last].value.valid_mjd.end == rows[last].value.data_mjd.end {
                    rows[last].value.valid_mjd.end += HALF_SESSION_DAYS;
                }
                if rows[next].value.valid_mjd.start == rows[next].value.data_mjd.start {
                    rows[next].value.valid_mjd.start -= HALF_SESSION_DAYS;
                }
            }
        }
        furthest = Some(next);
    }
}

/// Where one segment gives way to the next; `None` if there is no gap between them, or if it must stay open.
fn boundary_mjd(before: &Segment, after: &Segment, earthquakes: &KnownEarthquakes) -> Option<f64> {
    let (start_mjd, end_mjd) = (before.valid_mjd.end, after.valid_mjd.start);
    if start_mjd >= end_mjd {
        return None;
    }
    let gap_mjd = start_mjd - SAME_EARTHQUAKE_DAYS..=end_mjd + SAME_EARTHQUAKE_DAYS;
    // The jump of a great earthquake dwarfs any other in the gap.
    let mut dates_mjd =
        Vec::from_iter(great_earthquake_mjd(&before.position_itrs_m).filter(|mjd| gap_mjd.contains(mjd)));
    if dates_mjd.is_empty() {
        dates_mjd = earthquakes.dates_mjd(before.monument.as_deref());
        dates_mjd.retain(|mjd| gap_mjd.contains(mjd));
    }
    if let Some(&first_mjd) = dates_mjd.first() {
        let is_one_earthquake = dates_mjd.iter().all(|mjd| (mjd - first_mjd).abs() < SAME_EARTHQUAKE_DAYS);
        return if is_one_earthquake { Some(first_mjd.clamp(start_mjd, end_mjd)) } else { None };
    }
    let largest_jump_m = jump_m(before, after, start_mjd).max(jump_m(before, after, end_mjd));
    if largest_jump_m < CURRENT_M || end_mjd - start_mjd < SHORTEST_GAP_DAYS {
        return Some(start_mjd.midpoint(end_mjd));
    }
    None
}

pub fn jump_m(first: &Segment, second: &Segment, mjd: f64) -> f64 {
    (second.position_at(mjd) - first.position_at(mjd)).norm()
}
