//! What a page leaves out, so that its size is bounded and its plots can be read. The CSV files have everything.

use super::html::TimePoint;
use super::text::TextRow;
use crate::math::statistics::median;

/// A table on a page has at most so many rows. A choice: about 400 kB, which a browser sorts at once.
pub const MOST_ROWS: usize = 2000;
/// A value is not plotted if its error is beyond this multiple of the median error. A choice: such a value would set the
/// scale of the plot by itself.
pub const WEAK_RATIO: f64 = 20.0;

/// The greatest number of points that each of some series may keep, if all together are to have no more than `budget`.
/// Short series stay whole, and the long ones share the rest equally.
pub fn most_of_each(lengths: impl IntoIterator<Item = usize>, budget: usize) -> usize {
    let mut lengths = Vec::from_iter(lengths);
    lengths.sort_unstable();
    let mut remaining = budget;
    for (index, &length) in lengths.iter().enumerate() {
        let share = remaining / (lengths.len() - index);
        if length > share {
            return share;
        }
        remaining -= length;
    }
    budget
}

/// Keeps `most` of the items, evenly spread from the first to the last. Returns a sentence on any that are dropped.
pub fn spread_evenly<Item: Clone>(items: &mut Vec<Item>, most: usize) -> Option<String> {
    let (given, most) = (items.len(), most.max(2));
    if given <= most {
        return None;
    }
    *items = (0..most).map(|step| items[step * (given - 1) / (most - 1)].clone()).collect();
    Some(format!("To keep the page small, {} of {given} points are left out, evenly.", given - most))
}

/// Keeps the `most` items of the highest `rank`, in their order. Returns how many are dropped.
pub fn keep_highest<Item>(items: &mut Vec<Item>, most: usize, rank: impl Fn(&Item) -> f64) -> usize {
    let dropped = items.len().saturating_sub(most);
    let mut numbered: Vec<(usize, Item)> = items.drain(..).enumerate().collect();
    numbered.sort_by(|(_, first), (_, second)| rank(second).total_cmp(&rank(first)));
    numbered.truncate(most);
    numbered.sort_by_key(|&(number, _)| number);
    items.extend(numbered.into_iter().map(|(_, item)| item));
    dropped
}

/// Cuts a table after its heading and [`MOST_ROWS`] rows. Returns a sentence on any that are dropped.
pub fn cut_short(rows: &mut Vec<TextRow>) -> Option<String> {
    let dropped = rows.len().saturating_sub(1 + MOST_ROWS);
    rows.truncate(1 + MOST_ROWS);
    left_out(dropped, "row(s) at the end of the table")
}

/// Drops the points whose errors are far above the others. Returns a sentence on any that are dropped.
pub fn drop_weak(points: &mut Vec<TimePoint>) -> Option<String> {
    let (given, limit) = (points.len(), WEAK_RATIO * median(points.iter().map(|point| point.sigma))?);
    points.retain(|point| point.sigma <= limit);
    weak_left_out(given - points.len())
}

/// The sentence on so many points that are too weak to plot; `None` if there are none.
pub fn weak_left_out(count: usize) -> Option<String> {
    left_out(count, &format!("point(s) with over {WEAK_RATIO} times the median error"))
}

/// The sentence that so many of `what` are left out; `None` if there are none.
pub fn left_out(count: usize, what: &str) -> Option<String> {
    if count == 0 { None } else { Some(format!("Left out: {count} {what}.")) }
}

/// A `sentence`, followed by the count of `what` it leaves out if that is not zero.
pub fn leaving_out(sentence: &str, count: usize, what: &str) -> String {
    caption([Some(sentence.into()), left_out(count, what)])
}

/// Some sentences as one caption, less the absent ones.
pub fn caption(sentences: impl IntoIterator<Item = Option<String>>) -> String {
    sentences.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_series_share_what_the_short_ones_leave() {
        assert_eq!(most_of_each([1000, 10, 500, 20], 230), 100);
        assert!(most_of_each([30, 10], 40) >= 30);
    }

    #[test]
    fn a_thinned_series_keeps_its_ends_and_counts_the_rest() {
        let mut items: Vec<usize> = (0..=100).collect();
        assert!(spread_evenly(&mut items, 5).unwrap().contains("96 of 101"));
        assert_eq!(items, [0, 25, 50, 75, 100]);
        assert_eq!(spread_evenly(&mut items, 5), None);
    }

    #[test]
    fn the_highest_keep_their_order() {
        let mut items = vec![3.0, 1.0, 5.0, 2.0, 4.0];
        assert_eq!(keep_highest(&mut items, 3, |&item| item), 2);
        assert_eq!(items, [3.0, 5.0, 4.0]);
    }
}
