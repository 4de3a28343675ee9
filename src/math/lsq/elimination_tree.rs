//! The order of elimination: from both ends of the time span towards its middle.
//!
//! A *transient* unknown enters only the rows of one stretch of time; all others are *permanent*. The elimination tree has
//! two subtrees and a root. The early subtree holds the transient unknowns before a cut. The late subtree holds those
//! after the cut that share no row with the early one, and is eliminated backwards in time. No row holds unknowns of both
//! subtrees, so two threads eliminate them independently. The root holds the transient unknowns at the cut, and then the
//! permanent ones.

use super::System;
use std::cmp::Reverse;

/// Eliminating an unknown takes about as long as assembling this many coefficients.
const TERMS_PER_UNKNOWN: usize = 200;
/// The rank of a permanent unknown, and of a row that holds only those.
const PERMANENT: usize = usize::MAX;

/// The unknowns of the early subtree, the late subtree and the root, each in its order of elimination.
///
/// `unknowns` are in the caller's order. `blocks` has for each row a number that it shares with the rows that must be
/// assembled with it, below `system.rows()`.
pub fn divide(system: &System, unknowns: &[usize], count: usize, blocks: &[usize]) -> [Vec<usize>; 3] {
    let mut is_transient = vec![false; count];
    system.transient.iter().for_each(|&unknown| is_transient[unknown] = true);
    // A condition could tie the two subtrees together.
    system.conditions.iter().flatten().for_each(|term| is_transient[term.0] = false);
    let (transient, permanent): (Vec<usize>, Vec<usize>) = unknowns.iter().partition(|&&unknown| is_transient[unknown]);
    let mut ranks = vec![PERMANENT; count];
    transient.iter().enumerate().for_each(|(rank, &unknown)| ranks[unknown] = rank);

    let columns = |row: usize| system.design.row(row).0.iter().map(|&unknown| unknown as usize);
    let mut starts = vec![PERMANENT; blocks.len()];
    for (row, &block) in blocks.iter().enumerate() {
        starts[block] = columns(row).fold(starts[block], |start, unknown| start.min(ranks[unknown]));
    }
    let (mut first_needed, mut work) = (vec![PERMANENT; count], vec![TERMS_PER_UNKNOWN; transient.len()]);
    for (row, start) in blocks.iter().map(|&block| starts[block]).enumerate().filter(|each| each.1 != PERMANENT) {
        work[start] += columns(row).len();
        columns(row).for_each(|unknown| first_needed[unknown] = first_needed[unknown].min(start));
    }
    let cut = half(&work);
    let (mut root, mut late): (Vec<usize>, Vec<usize>) =
        transient[cut..].iter().partition(|&&unknown| first_needed[unknown] < cut);
    late.sort_by_key(|&unknown| Reverse(first_needed[unknown]));
    root.extend(permanent);
    [transient[..cut].to_vec(), late, root]
}

/// The number of leading tasks that make up half of the total work.
pub fn half(work: &[usize]) -> usize {
    let mut left = work.iter().sum::<usize>() / 2;
    work.iter().take_while(|&&each| left.checked_sub(each).map(|rest| left = rest).is_some()).count()
}
