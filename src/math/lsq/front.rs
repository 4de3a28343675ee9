//! Passing a front from one panel to the next, and back.
//!
//! All fronts of a chain share one matrix, and end in its last slot. Most of a front therefore stays in place.

use super::panels::Panel;
use super::square::Square;

/// Turns what `panel` leaves of its front into the front of the `next` panel, with zeros where that has new positions.
pub fn advance(front: &mut Square, panel: &Panel, next: &Panel, saved: &mut Vec<f64>) {
    let (from, first_kept) = (panel.first_slot_of_rest(), front.size() - panel.kept);
    saved.clear();
    (from..first_kept).for_each(|slot| saved.extend_from_slice(&front.column(slot)[slot..]));
    (next.first_slot..first_kept).for_each(|slot| front.column_mut(slot)[slot..].fill(0.0));
    let (moved, mut saved) = (&panel.onward[..first_kept - from], &saved[..]);
    for (index, &slot) in moved.iter().enumerate() {
        let (column, (of_moved, later)) = (front.column_mut(slot as usize), saved.split_at(moved.len() - index));
        moved[index..].iter().zip(of_moved).for_each(|(&row, &value)| column[row as usize] = value);
        column[first_kept..].copy_from_slice(&later[..panel.kept]);
        saved = &later[panel.kept..];
    }
}

/// The way back: puts in place the rest of a panel's front, in both triangles, from the front of the next panel.
pub fn retreat(front: &mut Square, panel: &Panel, saved: &mut Vec<f64>) {
    let (to, first_kept) = (panel.first_slot_of_rest(), front.size() - panel.kept);
    let moved = &panel.onward[..first_kept - to];
    saved.clear();
    for (index, &slot) in moved.iter().enumerate() {
        let column = front.column(slot as usize);
        saved.extend(moved[index..].iter().map(|&row| column[row as usize]));
        saved.extend_from_slice(&column[first_kept..]);
    }
    let mut saved = &saved[..];
    for slot in to..first_kept {
        let (own, later) = saved.split_at(front.size() - slot);
        front.column_mut(slot)[slot..].copy_from_slice(own);
        saved = later;
    }
    front.mirror(to..first_kept, front.size());
}

/// Adds what the `last` panel of a subtree leaves of its front to the first front of the root.
pub fn pass_to_root(front: &Square, last: &Panel, root: &mut Square) {
    for (index, (slot, &column)) in (last.first_slot_of_rest()..).zip(&last.onward).enumerate() {
        for (&row, value) in last.onward[index..].iter().zip(&front.column(slot)[slot..]) {
            *root.lower_mut([row as usize, column as usize]) += value;
        }
    }
}

/// The way back: puts in place the rest of that panel's front, in both triangles.
pub fn take_from_root(front: &mut Square, last: &Panel, root: &Square) {
    let first = last.first_slot_of_rest();
    for (index, (slot, &column)) in (first..).zip(&last.onward).enumerate() {
        for (&row, value) in last.onward[index..].iter().zip(&mut front.column_mut(slot)[slot..]) {
            *value = root.lower([row as usize, column as usize]);
        }
    }
    front.mirror(first..front.size(), front.size());
}
