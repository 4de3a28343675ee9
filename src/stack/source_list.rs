//! The list of all sources of a stack. Each source appears once, even if the sessions give it different names. This
//! module also finds the sessions that common sources connect.

use crate::base::records::catalogue::{Catalogue, Entry};
use crate::base::units::ARCSEC_RAD;
use crate::formats::results::neq::ReducedSource;
use crate::settings::MatchOptions;

/// Two estimates further apart than this are different sources, even under one name. A choice: far beyond the error of
/// any VLBI position, so that only a name that was given twice is split.
const SAME_SOURCE_RAD: f64 = 30.0 * ARCSEC_RAD;

/// Sources in the order in which they were first met.
#[derive(Debug, Clone, Default)]
pub struct SourceList {
    /// Each source at its first estimate, with all its names. Further sessions are matched against these.
    pub for_matching: Vec<Entry>,
    /// The same sources at their a priori positions, to which the global unknowns are corrections.
    pub a_priori: Vec<Entry>,
    /// The names that stand for more than one source.
    pub clashes: Vec<String>,
}

/// A session's source as a catalogue entry at its estimated position, which can be matched by name or position.
pub fn entry_of(source: &ReducedSource) -> Entry {
    Entry { aliases: source.aliases.clone(), defining: source.defining, ..Entry::exact(&source.name, source.estimate) }
}

/// Finds the sources that two lists have in common, by name or by position, under the default rules for comparing
/// catalogues. Each match is an index into the `first` list and an index into the `second`.
pub fn match_by_name_or_position(first: &[Entry], second: &[Entry]) -> Vec<[usize; 2]> {
    MatchOptions::default().apply([first, second]).pairs
}

/// Whether two entries that were matched, perhaps by name alone, are too far apart on the sky to be one source.
pub fn are_far_apart(first: &Entry, second: &Entry) -> bool {
    first.direction.arc_rad(&second.direction) > SAME_SOURCE_RAD
}

impl SourceList {
    /// Matches a session's sources with those already in the list, by name or by position, and appends the new ones.
    /// Returns the list index of each. This gives a source one set of global unknowns, whatever the sessions call it.
    ///
    /// The list keeps each source twice. `a_priori` has the a priori position, which the global solution corrects. That
    /// position may be too poor for matching, so `for_matching` has the estimate from the first session that listed the
    /// source. Sessions may know one source by several names, so a match adds this session's names to both records.
    ///
    /// A source with a known name but a distant position is taken as a different source, and is appended under a new
    /// name.
    pub fn add_session(&mut self, sources: &[ReducedSource]) -> Vec<usize> {
        let entries: Vec<Entry> = sources.iter().map(entry_of).collect();
        let mut known_indices = vec![None; entries.len()];
        let mut name_clashes = vec![false; entries.len()];
        for [known, in_session] in match_by_name_or_position(&self.for_matching, &entries) {
            let entry = &entries[in_session];
            if are_far_apart(&self.for_matching[known], entry) {
                name_clashes[in_session] = true;
            } else {
                self.for_matching[known].adopt_names(entry);
                self.a_priori[known].adopt_names(entry);
                known_indices[in_session] = Some(known);
            }
        }
        let mut indices = Vec::with_capacity(sources.len());
        for (in_session, source) in sources.iter().enumerate() {
            indices.push(match known_indices[in_session] {
                Some(known) => known,
                None => self.append(source, name_clashes[in_session]),
            });
        }
        indices
    }

    /// Appends a source that no earlier session has observed, and returns its index in the list.
    ///
    /// The source gets two records. `a_priori` has its a priori position, which the global solution corrects. That
    /// position may be poor, so later sessions are matched against `for_matching`, which has this session's estimate.
    ///
    /// `name_clashes` says that a different source already has this name. The output catalogue takes its names from
    /// `a_priori`, and they must be unique. That record then gets a number after its name, and loses its aliases, which
    /// may clash too.
    fn append(&mut self, source: &ReducedSource, name_clashes: bool) -> usize {
        let at_estimate = entry_of(source);
        let mut a_priori = Entry { direction: source.a_priori, ..at_estimate.clone() };
        if name_clashes {
            self.clashes.push(a_priori.name.clone());
            // One counter serves all clashes, and starts at 2.
            let number = self.clashes.len() + 1;
            a_priori.name = format!("{}#{number}", a_priori.name);
            a_priori.aliases.clear();
        }
        self.for_matching.push(at_estimate);
        self.a_priori.push(a_priori);
        self.for_matching.len() - 1
    }

    /// Replaces the sources' a priori positions by those of a `catalogue`, so that the datum refers to that catalogue
    /// whatever a priori values the sessions used.
    ///
    /// A matched source also takes over the catalogue's names and its flag as a defining source. A source that the
    /// catalogue lacks stays unchanged. So does one that matches by name but lies far away, since it is a different
    /// source.
    pub fn adopt(&mut self, catalogue: &Catalogue) {
        for [source, in_catalogue] in match_by_name_or_position(&self.for_matching, &catalogue.entries) {
            let listed = &catalogue.entries[in_catalogue];
            if are_far_apart(&self.for_matching[source], listed) {
                continue;
            }
            let a_priori = &mut self.a_priori[source];
            a_priori.direction = listed.direction;
            a_priori.defining = listed.defining;
            a_priori.adopt_names(listed);
        }
    }
}

/// Finds the largest group of sessions that common points connect rigidly, and returns for each session whether it is
/// in that group. A session outside the group could rotate freely against it, which would make the global normal
/// equations singular.
///
/// A point is a source for the celestial frame, or a site (a set of co-located antennas) for the terrestrial frame.
/// Each of the `sessions` lists the indices of its points, all below `point_count`. A session joins a group if it
/// shares at least `min_shared` points with the group: as many as are needed to fix its rotation.
pub fn largest_frame(sessions: &[Vec<usize>], point_count: usize, min_shared: usize) -> Vec<bool> {
    let mut largest: Vec<usize> = Vec::new();
    let mut unassigned: Vec<usize> = (0..sessions.len()).filter(|&session| !sessions[session].is_empty()).collect();
    // The search ends when too few sessions are left to form a larger group.
    while unassigned.len() > largest.len() {
        let group = take_connected_group(&mut unassigned, sessions, point_count, min_shared);
        if group.len() > largest.len() {
            largest = group;
        }
    }
    let mut is_in_largest = vec![false; sessions.len()];
    for session in largest {
        is_in_largest[session] = true;
    }
    is_in_largest
}

/// Removes one group of connected sessions from `unassigned`, and returns it. The sessions of a group share enough
/// points (sources or stations) to be solved together, without rotating against each other.
///
/// The group starts with the first unassigned session. Every session that shares at least `min_shared` points with the
/// group then joins it, until no more can join. `sessions` lists the indices of each session's points, all below
/// `point_count`.
fn take_connected_group(
    unassigned: &mut Vec<usize>,
    sessions: &[Vec<usize>],
    point_count: usize,
    min_shared: usize,
) -> Vec<usize> {
    let mut group = Vec::new();
    let mut is_point_of_group = vec![false; point_count];
    let mut newcomers = vec![unassigned.remove(0)];
    while !newcomers.is_empty() {
        for &point in newcomers.iter().flat_map(|&session| &sessions[session]) {
            is_point_of_group[point] = true;
        }
        group.append(&mut newcomers);
        newcomers.extend(unassigned.extract_if(.., |session| {
            let shared_points = sessions[*session].iter().filter(|&&point| is_point_of_group[point]).count();
            shared_points >= min_shared
        }));
    }
    group
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_session_joins_the_frame_through_two_points_of_any_of_its_sessions() {
        let apart = vec![8, 9];
        let joins_last = vec![0, 3, 4];
        let hangs_on_one_point = vec![4, 5];
        let sessions = [apart, vec![0, 1, 2], joins_last, vec![1, 2, 3], hangs_on_one_point];
        assert_eq!(largest_frame(&sessions, 10, 2), [false, true, true, true, false]);
    }
}
