//! How often a schedule observes each source that the plan names: its targets, their calibrators and its pairs.

use crate::base::records::observing::{Recording, Timetable, pairs_of};
use crate::base::records::{add_once, unordered};
use crate::report::text::TextRow;
use crate::schedule::task::Task;
use serde_json::{Value, json};
use std::collections::BTreeSet;

/// What one named source gets.
pub struct NamedSource {
    name: String,
    scans: usize,
    observations: usize,
    /// How many different baselines observe it.
    baselines: usize,
    /// Its share of all antennas' time on source.
    time_share: f64,
}

impl NamedSource {
    /// One for each source that the `task` names, in the order of its pairs.
    pub fn of_all(task: &Task, timetable: &Timetable) -> Vec<Self> {
        names(task).into_iter().map(|name| Self::new(name, timetable)).collect()
    }

    fn new(name: String, timetable: &Timetable) -> Self {
        let (mut scans, mut observations, mut baselines) = (0, 0, BTreeSet::new());
        let (mut own_s, mut all_s) = (0.0, 0.0);
        for scan in &timetable.scans {
            let recorded_s: f64 = scan.recordings.iter().map(Recording::length_s).sum();
            all_s += recorded_s;
            if timetable.resources.targets[scan.target].source.name == name {
                scans += 1;
                observations += scan.baseline_count();
                own_s += recorded_s;
                baselines.extend(pairs_of(&scan.antennas().collect::<Vec<_>>()).map(unordered));
            }
        }
        Self { name, scans, observations, baselines: baselines.len(), time_share: own_s / all_s }
    }

    /// Its entry in `summary.json`.
    pub fn entry(&self) -> Value {
        json!({
            "name": self.name,
            "scans": self.scans,
            "observations": self.observations,
            "baselines": self.baselines,
            "time_share": self.time_share,
        })
    }
}

/// The names of the sources that are observed as pairs, each once.
pub fn names(task: &Task) -> Vec<String> {
    let mut names = Vec::new();
    for source in task.sources.scheduled_pairs.iter().flat_map(|pair| pair.sources) {
        add_once(&mut names, task.source_name(source));
    }
    names
}

/// The table for the text and the page.
pub fn rows(sources: &[NamedSource]) -> Vec<TextRow> {
    TextRow::new("source", ["scans", "observations", "baselines", "time (%)"]).above(sources.iter().map(|source| {
        TextRow::new(&source.name, [source.scans, source.observations, source.baselines])
            .and([format!("{:.0}", 100.0 * source.time_share)])
    }))
}
