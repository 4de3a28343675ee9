//! When in a session each unknown occurs. The solver knows no times, so it infers them from the order of the unknowns.
//!
//! A *transient* unknown enters only the rows of one stretch of time, as a node of a clock does. An *intermittent* one
//! enters rows now and then, as a source's coordinate does. All others are *permanent*. Time is counted in *steps*, one
//! for each transient unknown, and the steps are grouped into 64 *slices* of equal work.

use crate::math::lsq::system::System;

/// The number of slices: one for each bit of [`Occurrence::slices`].
pub const SLICES: u32 = u64::BITS;
/// Eliminating an unknown takes about as long as assembling this many coefficients. A choice: it only places the
/// borders of the slices.
const WORK_OF_ONE_ELIMINATION: usize = 200;
/// The step of a row that holds no transient unknown, and so has no place in time.
const NO_STEP: usize = usize::MAX;

/// How an unknown is spread over the session. The top of this file has the meanings.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Presence {
    Transient,
    Intermittent,
    Permanent,
}

/// When one unknown occurs.
#[derive(Debug, Clone, Copy)]
pub struct Occurrence {
    pub unknown: usize,
    pub presence: Presence,
    /// The step of its first row.
    pub first_step: usize,
    /// Bit n is set if a row of slice n holds the unknown. At least one bit is set.
    pub slices: u64,
    /// Whether it is intermittent, and shares no row or group of rows with another intermittent pair.
    pub is_solitary: bool,
}

/// Finds when each of the `unknowns` occurs. They must list the transient ones in order of time. Rows with the same
/// entry in `group_of_row`, such as those of one scan, count as simultaneous.
pub fn occurrences(
    system: &System,
    unknowns: &[usize],
    unknown_count: usize,
    group_of_row: &[Option<usize>],
) -> Vec<Occurrence> {
    let mut presences = declared_presences(system, unknown_count);
    let step_of_row = steps_of_rows(system, unknowns, &presences, group_of_row);
    let slice_of_step = slices_of_steps(system, &step_of_row, unknowns, &presences);
    let (mut first_steps, mut slices) = (vec![NO_STEP; unknown_count], vec![0_u64; unknown_count]);
    for (row, &step) in step_of_row.iter().enumerate() {
        let row_unknowns = system.design.row(row).columns;
        // A prior on one unknown couples nothing, and can be added at any time.
        if row_unknowns.len() < 2 {
            continue;
        }
        if step == NO_STEP {
            row_unknowns.iter().for_each(|&unknown| presences[unknown as usize] = Presence::Permanent);
            continue;
        }
        let slice_bit = 1 << slice_of_step[step];
        for &unknown in row_unknowns {
            first_steps[unknown as usize] = first_steps[unknown as usize].min(step);
            slices[unknown as usize] |= slice_bit;
        }
    }
    // The two unknowns of a pair stay together.
    for &[first, second] in &system.intermittent_pairs {
        let of_both = slices[first] | slices[second];
        (slices[first], slices[second]) = (of_both, of_both);
        if presences[first] != presences[second] {
            (presences[first], presences[second]) = (Presence::Permanent, Presence::Permanent);
        }
    }
    let meets_others = meets_other_pairs(system, unknown_count, group_of_row);
    let occurrences = unknowns.iter().map(|&unknown| Occurrence {
        unknown,
        presence: presences[unknown],
        first_step: first_steps[unknown],
        // An unknown that is coupled to no other counts as one of the first slice.
        slices: slices[unknown].max(1),
        is_solitary: presences[unknown] == Presence::Intermittent && !meets_others[unknown],
    });
    occurrences.collect()
}

/// The presence of each unknown as the system declares it. An unknown in a provisional datum condition is always
/// permanent, because the condition couples it to unknowns of other times.
fn declared_presences(system: &System, unknown_count: usize) -> Vec<Presence> {
    let mut presences = vec![Presence::Permanent; unknown_count];
    for &unknown in &system.transient_unknowns {
        presences[unknown] = Presence::Transient;
    }
    for &unknown in system.intermittent_pairs.iter().flatten() {
        presences[unknown] = Presence::Intermittent;
    }
    for &(unknown, _) in system.provisional_conditions.iter().flatten() {
        presences[unknown] = Presence::Permanent;
    }
    presences
}

/// For each unknown, whether it is of an intermittent pair that shares a row, or a group of rows, with another. An arc
/// has two sources, while a delay has only one.
fn meets_other_pairs(system: &System, unknown_count: usize, group_of_row: &[Option<usize>]) -> Vec<bool> {
    let mut pair_of_unknown = vec![None; unknown_count];
    for pair in &system.intermittent_pairs {
        pair.iter().for_each(|&unknown| pair_of_unknown[unknown] = Some(pair));
    }
    let mut meets_others = vec![false; unknown_count];
    // A group is known by its first row. A row without a group stands for itself.
    let mut first_pair_of_group = vec![None; system.rows()];
    for (row, group) in group_of_row.iter().enumerate() {
        for pair in system.design.row(row).columns.iter().filter_map(|&unknown| pair_of_unknown[unknown as usize]) {
            let first_pair = *first_pair_of_group[group.unwrap_or(row)].get_or_insert(pair);
            if first_pair != pair {
                pair.iter().chain(first_pair).for_each(|&unknown| meets_others[unknown] = true);
            }
        }
    }
    meets_others
}

/// The step of each row: that of its earliest transient unknown, or [`NO_STEP`]. In a system without transient
/// unknowns, the rows are taken to be in order of time, and each is a step.
fn steps_of_rows(
    system: &System,
    unknowns: &[usize],
    presences: &[Presence],
    group_of_row: &[Option<usize>],
) -> Vec<usize> {
    let mut step_of_unknown = vec![NO_STEP; presences.len()];
    let mut step_count = 0;
    for &unknown in unknowns.iter().filter(|&&unknown| presences[unknown] == Presence::Transient) {
        step_of_unknown[unknown] = step_count;
        step_count += 1;
    }
    let mut step_of_row = Vec::from_iter(0..system.rows());
    if step_count > 0 {
        for (row, step) in step_of_row.iter_mut().enumerate() {
            let steps = system.design.row(row).columns.iter().map(|&unknown| step_of_unknown[unknown as usize]);
            *step = steps.fold(NO_STEP, usize::min);
        }
    }
    move_to_earliest_of_group(&mut step_of_row, group_of_row);
    step_of_row
}

/// Gives all rows of a group the earliest step that any of them has in `step_of_row`. A group, such as one scan, is
/// added to the normal matrix all at once. A row without a group keeps its step.
fn move_to_earliest_of_group(step_of_row: &mut [usize], group_of_row: &[Option<usize>]) {
    let mut earliest_of_group = vec![NO_STEP; group_of_row.len()];
    for (&step, &group) in step_of_row.iter().zip(group_of_row) {
        if let Some(group) = group {
            earliest_of_group[group] = earliest_of_group[group].min(step);
        }
    }
    for (step, &group) in step_of_row.iter_mut().zip(group_of_row) {
        if let Some(group) = group {
            *step = earliest_of_group[group];
        }
    }
}

/// The slice of each step. The slices have about equal work, which is counted in coefficients to assemble.
fn slices_of_steps(system: &System, step_of_row: &[usize], unknowns: &[usize], presences: &[Presence]) -> Vec<u32> {
    let transient_count = unknowns.iter().filter(|&&unknown| presences[unknown] == Presence::Transient).count();
    let mut work_at_step = vec![WORK_OF_ONE_ELIMINATION; transient_count];
    for (row, &step) in step_of_row.iter().enumerate().filter(|&(_, &step)| step != NO_STEP) {
        work_at_step.resize(work_at_step.len().max(step + 1), 0);
        work_at_step[step] += system.design.row(row).columns.len();
    }
    // Adding one keeps the last step within the last slice.
    let whole_work = work_at_step.iter().sum::<usize>() as u64 + 1;
    let mut work_done = 0;
    let mut slices = Vec::with_capacity(work_at_step.len());
    for work in work_at_step {
        work_done += work as u64;
        slices.push((work_done * u64::from(SLICES) / whole_work) as u32);
    }
    slices
}
