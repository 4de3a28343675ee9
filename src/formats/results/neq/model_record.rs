//! The delay model that a session was reduced with.

use crate::base::delay_kind::DelayKind;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

const DELAY_KEY: &str = "observables.delay";

/// The settings that decide the delay model. It is empty for a file of a release that did not record them.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub struct ModelRecord {
    /// Each value as text, by its key, such as `model.ocean_loading`.
    values: BTreeMap<String, String>,
}

impl ModelRecord {
    /// Whether the session's file does not say which model it was reduced with.
    pub fn is_unknown(&self) -> bool {
        self.values.is_empty()
    }

    /// Whether the session's file says which model it was reduced with.
    pub fn is_known(&self) -> bool {
        !self.is_unknown()
    }

    /// Records the value of a setting such as `model.ocean_loading`.
    pub fn insert(&mut self, key: impl Into<String>, value: impl Into<String>) {
        self.values.insert(key.into(), value.into());
    }

    /// The value of a setting such as `model.ocean_loading`; `None` if it is not recorded.
    pub fn get(&self, key: &str) -> Option<&str> {
        self.values.get(key).map(String::as_str)
    }

    /// Records that the session was solved by phases. One by group delays says nothing, as in earlier releases.
    pub fn mark_as_by_phases(&mut self) {
        self.insert(DELAY_KEY, "phase");
    }

    /// The kind of delay that the session was solved by.
    pub fn delay(&self) -> DelayKind {
        if self.get(DELAY_KEY).is_some() { DelayKind::Phase } else { DelayKind::Group }
    }

    /// How this session's model differs from that of the `rest` of a stack, as one phrase for each setting. A setting
    /// that only one of them records is no difference, so that files of different releases can be stacked.
    pub fn differences(&self, rest: &Self) -> Vec<String> {
        let mut differences = Vec::new();
        for (key, value) in &self.values {
            if let Some(of_rest) = rest.get(key)
                && value != of_rest
            {
                differences.push(format!("{key} is {value}, and for the rest it is {of_rest}"));
            }
        }
        differences
    }
}
