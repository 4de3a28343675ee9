//! What a session lists twice: an observation, or one source under two names.

use super::describe;
use super::indices::{reindex, retain_observations};
use crate::base::graph::Groups;
use crate::base::messages::{NoteKind, Subject};
use crate::base::records::{Observation, SessionData, Source, unordered};
use crate::base::units::ARCSEC_RAD;
use std::cmp::Ordering;

/// Two names within this are one source. The images of a gravitational lens, which are not, lie 0.3″ or more apart.
const SAME_PLACE_RAD: f64 = 0.1 * ARCSEC_RAD;
/// Two names with one IERS designation may have a stale position, but not one further off than this.
const SAME_DESIGNATION_RAD: f64 = 60.0 * ARCSEC_RAD;

/// Leaves out each observation that repeats an earlier one exactly, since it would count twice. *Rivals*, which have
/// the scan and the baseline of another but other values, are noted and kept.
pub fn remove_repeated_observations(session: &mut SessionData) {
    let observations = &session.observations;
    let mut order: Vec<usize> = (0..observations.len()).collect();
    order.sort_by(|&a, &b| with_copies_together(&observations[a], &observations[b]));
    let (mut repeats, mut rivals) = (Vec::new(), Vec::new());
    for neighbours in order.windows(2) {
        let (earlier, later) = (&observations[neighbours[0]], &observations[neighbours[1]]);
        if scan_and_baseline(earlier) != scan_and_baseline(later) {
            continue;
        }
        if earlier.stations == later.stations && earlier.primary == later.primary && earlier.flag == later.flag {
            repeats.push(neighbours[1]);
        } else {
            rivals.push(neighbours[0].max(neighbours[1]));
        }
    }
    note_observations(session, NoteKind::RepeatedObservations, &repeats);
    note_observations(session, NoteKind::RivalObservations, &rivals);
    if !repeats.is_empty() {
        repeats.sort_unstable();
        retain_observations(session, |index, _| repeats.binary_search(&index).is_err());
    }
}

fn scan_and_baseline(observation: &Observation) -> (usize, [usize; 2]) {
    (observation.scan, unordered(observation.stations))
}

/// An order in which the observations of one scan and baseline follow each other, and exact copies are neighbours.
fn with_copies_together(a: &Observation, b: &Observation) -> Ordering {
    scan_and_baseline(a)
        .cmp(&scan_and_baseline(b))
        .then_with(|| a.primary.delay_s.value.total_cmp(&b.primary.delay_s.value))
        .then_with(|| (a.flag as u8).cmp(&(b.flag as u8)))
}

/// Notes some observations, if there are any, with the first as the example.
fn note_observations(session: &mut SessionData, kind: NoteKind, indices: &[usize]) {
    if let Some(&first) = indices.iter().min() {
        session.notes.push(kind.note().count(indices.len()).example(describe(session, first)));
    }
}

/// Makes one source of those that lie at one place on the sky, or have one IERS name. True if there were any.
pub fn merge_aliases(session: &mut SessionData) -> bool {
    let groups = groups_of_aliases(&session.sources);
    if groups.is_empty() {
        return false;
    }
    let mut merged_into: Vec<usize> = (0..session.sources.len()).collect();
    for members in groups {
        // Catalogues know a source by its designation, so that name stays.
        let designated = members.iter().copied().find(|&member| is_designation(&session.sources[member].name));
        let main = designated.unwrap_or(members[0]);
        let mut subjects = Vec::new();
        for member in members {
            merged_into[member] = main;
            let alias = session.sources[member].clone();
            let kept = &mut session.sources[main];
            subjects.push(Subject::known_as(&alias.name, Some(&kept.name)));
            kept.iers_name = kept.iers_name.take().or(alias.iers_name);
            kept.defining |= alias.defining;
        }
        session.notes.extend(NoteKind::SourcesMerged.listing(subjects));
    }
    for scan in &mut session.scans {
        scan.source = merged_into[scan.source];
    }
    reindex(session);
    true
}

/// Each set of two or more sources that are really one. Only neighbours in declination need to be compared.
fn groups_of_aliases(sources: &[Source]) -> Vec<Vec<usize>> {
    let mut by_declination: Vec<usize> = (0..sources.len()).filter(|&index| sources[index].is_placed()).collect();
    by_declination.sort_by(|&a, &b| sources[a].direction.dec_rad.total_cmp(&sources[b].direction.dec_rad));
    let mut groups = Groups::new(sources.len(), []);
    for (place, &first) in by_declination.iter().enumerate() {
        for &second in &by_declination[place + 1..] {
            if sources[second].direction.dec_rad - sources[first].direction.dec_rad > SAME_DESIGNATION_RAD {
                break;
            }
            if is_one_source(&sources[first], &sources[second]) {
                groups.join([first, second]);
            }
        }
    }
    let mut members = vec![Vec::new(); sources.len()];
    for source in 0..sources.len() {
        members[groups.of(source)].push(source);
    }
    members.retain(|group| group.len() > 1);
    members
}

/// Whether two entries are one source: they are at one place, or near each other and have one IERS designation.
pub fn is_one_source(first: &Source, second: &Source) -> bool {
    let same_designation = first.iers_name.is_some() && first.iers_name == second.iers_name;
    let limit_rad = if same_designation { SAME_DESIGNATION_RAD } else { SAME_PLACE_RAD };
    first.direction.arc_rad(&second.direction) <= limit_rad
}

/// Whether a name has the form hhmm±ddd.
fn is_designation(name: &str) -> bool {
    match name.as_bytes() {
        [h1, h2, m1, m2, b'+' | b'-', d1, d2, d3] => {
            [h1, h2, m1, m2, d1, d2, d3].iter().all(|byte| byte.is_ascii_digit())
        }
        _ => false,
    }
}
