//! The order of elimination: from both ends of the time span towards its middle.
//!
//! The passing unknowns before a cut are the *early wing*. Those after it that share no row with the early wing are the
//! *late wing*, which is taken backwards. No row holds unknowns of both wings, so two threads eliminate them without a
//! word to each other. The *trunk* is what is left: the passing unknowns at the cut, then the lasting ones.

use super::System;
use std::cmp::Reverse;

/// Eliminating an unknown takes about as long as assembling this many coefficients.
const TERMS_PER_UNKNOWN: usize = 200;
/// The rank of an unknown that does not pass, and of a row that holds no other.
const LASTING: usize = usize::MAX;

/// The unknowns of the early wing, the late wing and the trunk, each in its order of elimination.
///
/// `unknowns` are in the caller's order. `blocks` has for each row a number that it shares with the rows that must be
/// assembled with it, below `system.rows()`.
pub fn divide(system: &System, unknowns: &[usize], count: usize, blocks: &[usize]) -> [Vec<usize>; 3] {
    let mut passes = vec![false; count];
    system.passing.iter().for_each(|&unknown| passes[unknown] = true);
    // A condition could tie the two wings together.
    system.conditions.iter().flatten().for_each(|term| passes[term.0] = false);
    let (passing, lasting): (Vec<usize>, Vec<usize>) = unknowns.iter().partition(|&&unknown| passes[unknown]);
    let mut ranks = vec![LASTING; count];
    passing.iter().enumerate().for_each(|(rank, &unknown)| ranks[unknown] = rank);

    let columns = |row: usize| system.design.row(row).0.iter().map(|&unknown| unknown as usize);
    let mut starts = vec![LASTING; blocks.len()];
    for (row, &block) in blocks.iter().enumerate() {
        starts[block] = columns(row).fold(starts[block], |start, unknown| start.min(ranks[unknown]));
    }
    let (mut first_needed, mut work) = (vec![LASTING; count], vec![TERMS_PER_UNKNOWN; passing.len()]);
    for (row, start) in blocks.iter().map(|&block| starts[block]).enumerate().filter(|each| each.1 != LASTING) {
        work[start] += columns(row).len();
        columns(row).for_each(|unknown| first_needed[unknown] = first_needed[unknown].min(start));
    }
    let cut = half(&work);
    let (mut trunk, mut late): (Vec<usize>, Vec<usize>) =
        passing[cut..].iter().partition(|&&unknown| first_needed[unknown] < cut);
    late.sort_by_key(|&unknown| Reverse(first_needed[unknown]));
    trunk.extend(lasting);
    [passing[..cut].to_vec(), late, trunk]
}

/// How many of some tasks make half of their work.
pub fn half(work: &[usize]) -> usize {
    let mut left = work.iter().sum::<usize>() / 2;
    work.iter().take_while(|&&each| left.checked_sub(each).map(|rest| left = rest).is_some()).count()
}
