//! Keys that a user has set, and that other settings or the input leave without effect.

use crate::formats::text::toml_file::Document;
use toml::{Table, Value};

/// Collects a sentence for each group of such keys.
pub struct IdleKeys {
    /// The full names of the keys that differ from their defaults.
    changed: Vec<String>,
    sentences: Vec<String>,
}

impl IdleKeys {
    /// Starts from the keys that the user has set. A key at its default does not count as set, since a `resolved.toml`
    /// lists every key.
    pub fn of<D: Document>(settings: &D) -> Self {
        let mut changed = Vec::new();
        if let (Ok(given), Ok(defaults)) = (Table::try_from(settings), Table::try_from(D::default())) {
            list_changed("", &given, &defaults, &mut changed);
        }
        Self { changed, sentences: Vec::new() }
    }

    /// Records that some keys, or whole sections, have no effect. `reason` completes "because".
    pub fn add(&mut self, keys: &[&str], reason: &str) {
        let (idle, others): (Vec<String>, Vec<String>) =
            self.changed.drain(..).partition(|name| keys.iter().any(|key| is_within(name, key)));
        self.changed = others;
        if !idle.is_empty() {
            let verb = if idle.len() == 1 { "has" } else { "have" };
            self.sentences.push(format!("{} {verb} no effect, because {reason}.", idle.join(", ")));
        }
    }

    /// Records that no key has an effect, but for those that are kept. `reason` completes "because".
    pub fn add_all_others(&mut self, reason: &str) {
        let others = self.changed.clone();
        self.add(&Vec::from_iter(others.iter().map(String::as_str)), reason);
    }

    /// Records that some keys have an effect, even if their section has none.
    pub fn keep(&mut self, keys: &[&str]) {
        self.changed.retain(|name| !keys.contains(&name.as_str()));
    }

    pub fn sentences(self) -> Vec<String> {
        self.sentences
    }
}

/// Whether the full name of a key is `key_or_section` itself, or lies in that section.
fn is_within(name: &str, key_or_section: &str) -> bool {
    name.strip_prefix(key_or_section).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

/// Appends to `changed` the full name of each key of `given` that differs from its default, section by section.
/// `prefix` is the name of the enclosing section, with its final point.
fn list_changed(prefix: &str, given: &Table, defaults: &Table, changed: &mut Vec<String>) {
    for (key, value) in given {
        match (value, defaults.get(key)) {
            (Value::Table(section), Some(Value::Table(usual))) => {
                list_changed(&format!("{prefix}{key}."), section, usual, changed);
            }
            (_, usual) if usual != Some(value) => changed.push(format!("{prefix}{key}")),
            _ => {}
        }
    }
}
