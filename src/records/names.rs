//! How the names of stations and sources are compared.

use std::collections::BTreeSet;

/// Names compare without case, and a space equals `_`.
pub fn name_key(name: &str) -> String {
    name.trim().to_uppercase().replace(' ', "_")
}

/// A few names, against which the many of a catalogue can be tested quickly.
pub struct NameSet {
    keys: BTreeSet<String>,
    /// Whether any key has each value of [`fingerprint`].
    fingerprints: Vec<bool>,
}

/// A hash of an ASCII name that is the same for all spellings with one key.
fn fingerprint(name: &str) -> usize {
    let letters = name.trim().bytes().map(|byte| if byte == b' ' { b'_' } else { byte.to_ascii_uppercase() });
    letters.fold(0_u16, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte.into())).into()
}

impl NameSet {
    pub fn new(names: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let keys: BTreeSet<String> = names.into_iter().map(|name| name_key(name.as_ref())).collect();
        let mut fingerprints = vec![false; 1 << 16];
        keys.iter().for_each(|key| fingerprints[fingerprint(key)] = true);
        Self { keys, fingerprints }
    }

    pub fn contains(&self, name: &str) -> bool {
        (self.fingerprints[fingerprint(name)] || !name.is_ascii()) && self.keys.contains(&name_key(name))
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
        (!absent.is_empty()).then(|| format!("{opening}: {}.", absent.join(", ")))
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
