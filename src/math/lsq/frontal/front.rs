//! Rearranging the front (the dense working matrix) from one panel to the next during the factorisation, and back again
//! for the selected inverse.
//!
//! The fronts of successive panels share one matrix, and all end in its last row and column. Most of a front therefore
//! stays in place.

use super::panels::Panel;
use super::square::Square;
use std::ops::Range;

/// Rearranges `front`, the dense part of the normal matrix that is being factorised, between two steps. Each step
/// eliminates one panel (a group of unknowns). `panel` has just been eliminated, and `next` follows.
///
/// A step uses the lower right corner of `front`, from its `front_start` on, with the unknowns that go soonest at the
/// top. The next step brings in new unknowns, which belong between the remaining ones. So the remaining unknowns must
/// move, leaving gaps of zeros. Long-lived unknowns, such as stations, have the bottom rows at every step, and stay
/// unmoved. Only the lower triangle is used. `saved` is working space.
pub fn move_to_next_panel(front: &mut Square, panel: &Panel, next: &Panel, saved: &mut Vec<f64>) {
    let moving = panel.moving_indices();
    // The old and the new places overlap, so the moving columns are saved first, each from its diagonal down.
    saved.clear();
    for column in moving.clone() {
        saved.extend_from_slice(&front.column(column)[column..]);
    }
    // Clear all columns of the next step, except those of the unmoved unknowns.
    for column in next.front_start..moving.end {
        front.column_mut(column)[column..].fill(0.0);
    }
    // Write the saved columns to their new places.
    scatter_columns(saved, panel.next_indices_of_moving(), panel.unmoved_count, front);
}

/// Writes `saved` columns of a symmetric matrix to new places in the lower triangle of `matrix`.
///
/// The solver keeps the unknowns of its dense normal matrix in order of elimination. When new unknowns join, the old
/// ones move to the rows and columns `new_indices` (ascending), to leave gaps. The last `unmoved_count` unknowns are
/// eliminated much later, and no new unknown goes between them.
///
/// `saved` holds the lower-triangle column of each moving unknown, end to end. With moving unknowns a and b and an
/// unmoved unknown u, it holds the elements aa, ba, ua, and then bb, ub.
fn scatter_columns(saved: &[f64], new_indices: &[u32], unmoved_count: usize, matrix: &mut Square) {
    let first_unmoved = matrix.size() - unmoved_count;
    let mut unread = saved;
    for (index, &new_index) in new_indices.iter().enumerate() {
        let new_rows = &new_indices[index..];
        let (saved_column, later_columns) = unread.split_at(new_rows.len() + unmoved_count);
        let (in_moved_rows, in_unmoved_rows) = saved_column.split_at(new_rows.len());
        let column = matrix.column_mut(new_index as usize);
        for (&row, &value) in new_rows.iter().zip(in_moved_rows) {
            column[row as usize] = value;
        }
        column[first_unmoved..].copy_from_slice(in_unmoved_rows);
        unread = later_columns;
    }
}

/// Rearranges `inverse`, a dense part of the inverse normal matrix, so that it can be extended to the unknowns of
/// `panel` and give their variances. `saved` is working space.
///
/// The factorisation eliminates one panel (a group of unknowns) per step, in a dense matrix of the unknowns that are
/// then active. Variances are found by going through those steps backwards. This changes `inverse` from the layout of
/// the following step to the layout of `panel`'s step:
///
/// - Unknowns that became active only in the following step are dropped. No earlier panel is coupled to them.
/// - Long-lived unknowns, such as stations, have the bottom rows in both layouts, and stay unmoved.
/// - All other unknowns move to the rows just above those, which frees the top rows for `panel`.
pub fn move_inverse_back_to_panel(inverse: &mut Square, panel: &Panel, saved: &mut Vec<f64>) {
    // The factorisation moved these unknowns from `indices_at_panel` to `indices_at_next`. That move is undone here.
    let indices_at_next = panel.next_indices_of_moving();
    let indices_at_panel = panel.moving_indices();
    let first_unmoved = indices_at_panel.end;
    // The old and the new places overlap, so the moving columns are saved first, each from its diagonal down.
    saved.clear();
    for (index, &index_at_next) in indices_at_next.iter().enumerate() {
        let column = inverse.column(index_at_next as usize);
        saved.extend(indices_at_next[index..].iter().map(|&row| column[row as usize]));
        saved.extend_from_slice(&column[first_unmoved..]);
    }
    write_symmetric_columns(saved, indices_at_panel, inverse);
}

/// Writes `saved` into some successive `columns` of the lower triangle of a symmetric `matrix`, and mirrors them into
/// the upper triangle. `saved` holds the columns end to end, each from its diagonal element down.
///
/// The computation of variances keeps only a part of the inverse normal matrix, and drops unknowns from it at each
/// step. It saves the columns that it still needs, and then calls this to store them side by side, without gaps.
fn write_symmetric_columns(saved: &[f64], columns: Range<usize>, matrix: &mut Square) {
    let size = matrix.size();
    let mut unread = saved;
    for column in columns.clone() {
        let (from_diagonal, later_columns) = unread.split_at(size - column);
        matrix.column_mut(column)[column..].copy_from_slice(from_diagonal);
        unread = later_columns;
    }
    matrix.mirror(columns, size);
}

/// Adds the reduced normal matrix of one branch (a stretch of the session) to the working matrix of its parent.
///
/// `front` is the branch's own working matrix after its `last` panel (group of unknowns) has been eliminated. The
/// remaining unknowns start there at `last.remainder_start()`.
pub fn add_to_parent(front: &Square, last: &Panel, parent_front: &mut Square) {
    let indices_in_parent = &last.next_front_indices;
    for (index, &parent_column) in indices_in_parent.iter().enumerate() {
        let column = last.remainder_start() + index;
        let (parent_size, parent_column) = (parent_front.size(), parent_column as usize);
        let parent_values = parent_front.values_mut();
        // Only the lower triangle is added. The parent may have two unknowns in the other order.
        for (&parent_row, &value) in indices_in_parent[index..].iter().zip(&front.column(column)[column..]) {
            let parent_row = parent_row as usize;
            if parent_row >= parent_column {
                parent_values[parent_column * parent_size + parent_row] += value;
            } else {
                parent_values[parent_row * parent_size + parent_column] += value;
            }
        }
    }
}

/// Starts the computation of the inverse normal matrix for one branch (a stretch of the session).
///
/// The inverse is built in the reverse order of elimination, so `parent_inverse` is known first. This copies the part of
/// it that the branch needs into the lower right corner of its `inverse`. The branch later fills in the rest, for its
/// own unknowns. `last` is its last panel.
pub fn inverse_from_parent(last: &Panel, parent_inverse: &Square, inverse: &mut Square) {
    // After that panel, only unknowns of later branches remained in the matrix, from row `remainder_start()` on.
    let (first_copied, indices_in_parent) = (last.remainder_start(), &last.next_front_indices);
    for (&parent_column, column) in indices_in_parent.iter().zip(first_copied..) {
        // Both matrices have both triangles.
        let source = parent_inverse.column(parent_column as usize);
        for (value, &parent_row) in inverse.column_mut(column)[first_copied..].iter_mut().zip(indices_in_parent) {
            *value = source[parent_row as usize];
        }
    }
}
