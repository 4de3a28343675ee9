//! Every source of the inputs, once, with its entry in each of them.

use super::Input;
use crate::frames::catalogue::{Catalogue, Entry};
use crate::frames::matching::MatchOptions;

/// One source.
#[derive(Debug, Clone)]
pub struct Listed {
    /// All its names, and the position that offsets count from: the reference's, or else its first input's.
    pub entry: Entry,
    /// The input and its entry, with the floor on its errors.
    pub found: Vec<(usize, Entry)>,
    pub in_reference: Option<Entry>,
}

/// `floor_rad` is put on every error.
pub fn roster(inputs: &[Input], reference: Option<&Catalogue>, matching: &MatchOptions, floor_rad: f64) -> Vec<Listed> {
    let mut listed: Vec<Listed> = Vec::new();
    let known = |listed: &[Listed]| listed.iter().map(|source| source.entry.clone()).collect::<Vec<_>>();
    for (index, input) in inputs.iter().enumerate() {
        let entries = &input.catalogue.entries;
        let matches = matching.apply([&known(&listed), entries]);
        for [source, entry] in matches.pairs {
            listed[source].entry.adopt_names(&entries[entry]);
            listed[source].entry.defining |= entries[entry].defining;
            listed[source].found.push((index, floored(&entries[entry], floor_rad)));
        }
        let new = |&entry: &usize| Listed {
            entry: entries[entry].clone(),
            found: vec![(index, floored(&entries[entry], floor_rad))],
            in_reference: None,
        };
        listed.extend(matches.unmatched[1].iter().map(new));
    }
    if let Some(reference) = reference {
        for [source, entry] in matching.apply([&known(&listed), &reference.entries]).pairs {
            let (source, entry) = (&mut listed[source], &reference.entries[entry]);
            let mut merged = Entry { history: source.entry.history, defining: source.entry.defining, ..entry.clone() };
            merged.adopt_names(&source.entry);
            (source.entry, source.in_reference) = (merged, Some(floored(entry, floor_rad)));
        }
    }
    listed.sort_by(|a, b| a.entry.direction.ra_rad.total_cmp(&b.entry.direction.ra_rad));
    listed
}

fn floored(entry: &Entry, floor_rad: f64) -> Entry {
    Entry { sigma_rad: entry.sigma_rad.map(|sigma_rad| sigma_rad.max(floor_rad)), ..entry.clone() }
}
