//! The delay model that a session was reduced with.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The settings that decide the delay model, each by its key, such as `model.ocean_loading`. It is empty for a file of
/// a release that did not record them.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub struct ModelRecord(pub BTreeMap<String, String>);

impl ModelRecord {
    pub fn is_unknown(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_known(&self) -> bool {
        !self.is_unknown()
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.0.get(key).map(String::as_str)
    }

    /// In words, each key that both records have with different values.
    pub fn differences(&self, other: &Self) -> Vec<String> {
        let mut differences = Vec::new();
        for (key, own) in &self.0 {
            if let Some(theirs) = other.get(key)
                && own != theirs
            {
                differences.push(format!("{key} is {own}, and for the rest it is {theirs}"));
            }
        }
        differences
    }
}
