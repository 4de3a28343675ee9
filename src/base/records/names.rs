//! How the names of stations and sources are compared.

use std::collections::BTreeSet;

/// Names compare without case, and a space equals `_`.
pub fn name_key(name: &str) -> String {
    name.trim().to_uppercase().replace(' ', "_")
}

/// A few names, against which the many of a catalogue can be tested quickly. Making a name's key allocates, so a cheap
/// hash turns away most names first.
#[derive(Debug)]
pub struct NameSet {
    keys: BTreeSet<String>,
    /// For each value of [`fingerprint`], whether a key has it.
    fingerprints: Vec<bool>,
}

/// A hash of the end of an ASCII name that is the same for all spellings with one key.
fn fingerprint(name: &str) -> usize {
    let last = name.trim().bytes().rev().take(5);
    let letters = last.map(|byte| if byte == b' ' { b'_' } else { byte.to_ascii_uppercase() });
    letters.fold(0_u16, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte.into())).into()
}

impl NameSet {
    pub fn new(names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let keys: BTreeSet<String> = names.into_iter().map(|name| name_key(name.as_ref())).collect();
        let mut fingerprints = vec![false; 1 << u16::BITS];
        for key in &keys {
            fingerprints[fingerprint(key)] = true;
        }
        Self { keys, fingerprints }
    }

    /// Whether it has this name, in any spelling with the same key.
    pub fn contains(&self, name: &str) -> bool {
        if name.is_ascii() && !self.fingerprints[fingerprint(name)] {
            return false;
        }
        self.keys.contains(&name_key(name))
    }

    /// Whether it has any name of a catalogue's entry.
    pub fn holds(&self, entry: &super::catalogue::Entry) -> bool {
        entry.names().any(|name| self.contains(name))
    }

    /// A sentence that ends with the names that none of `entries` has, if there are any.
    pub fn note_absent<'a>(
        &self,
        opening: &str,
        entries: impl Iterator<Item = &'a super::catalogue::Entry>,
    ) -> Option<String> {
        let present: BTreeSet<String> = entries.flat_map(|entry| entry.names()).map(name_key).collect();
        let absent: Vec<&str> = self.keys.difference(&present).map(String::as_str).collect();
        if absent.is_empty() {
            return None;
        }
        Some(format!("{opening}: {}.", absent.join(", ")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_set_has_every_spelling_of_its_names() {
        let set = NameSet::new(["NRAO85 3", "Metsähovi", "Straße"]);
        assert!([" nrao85_3", "NRAO85 3 ", "METSÄHOVI", "strasse"].iter().all(|name| set.contains(name)));
        assert!(!set.contains("NRAO85") && !set.contains(""));
    }
}
