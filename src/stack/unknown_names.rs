//! Checks the stations and sources that the settings of a stack name. A misspelt name would change the frame unseen, so
//! it is an error.

use super::targets::never_observed;
use crate::base::error::{Error, Result};
use crate::base::records::catalogue::Entry;
use crate::base::records::{Provenance, name_key};
use crate::formats::text::suggestions::unknown_name;
use crate::ingest::Setup;
use crate::settings::{Config, GivenTarget};
use std::collections::BTreeSet;

/// A station that `[global]` names.
struct NamedStation<'a> {
    /// The key under which it is named.
    key: &'static str,
    name: &'a str,
}

/// Lists the stations that the settings `global.datum_stations` and `global.discontinuities` name, so that they can be
/// checked for misspelling. Each comes with the name of its setting, for the message.
fn named_stations(config: &Config) -> Vec<NamedStation<'_>> {
    let mut named = Vec::new();
    for name in &config.global.datum_stations {
        named.push(NamedStation { key: "datum_stations", name });
    }
    for discontinuity in &config.global.discontinuities {
        named.push(NamedStation { key: "discontinuities", name: &discontinuity.station });
    }
    named
}

impl Setup {
    /// Checks that every station named in the `[global]` settings occurs in at least one session. A misspelt name would
    /// otherwise change the datum or drop a discontinuity unnoticed.
    ///
    /// Returns `Err` for the first unknown name, with a suggestion from the known ones. Nothing is checked unless
    /// stations are global. `sessions` yields each session's station names. That may need reading files, so the loop
    /// ends as soon as all names are found.
    pub(super) fn refuse_unknown_stations(&self, sessions: impl Iterator<Item = Vec<String>>) -> Result<()> {
        let mut missing = named_stations(self.config());
        if !self.config().global.stations || missing.is_empty() {
            return Ok(());
        }
        let mut known = BTreeSet::new();
        for stations in sessions {
            missing.retain(|named| stations.iter().all(|station| name_key(station) != name_key(named.name)));
            if missing.is_empty() {
                return Ok(());
            }
            known.extend(stations.iter().map(|station| station.to_uppercase()));
        }
        // No session could be read. A later step reports that, which helps the user more than an unknown name.
        if known.is_empty() {
            return Ok(());
        }
        let NamedStation { key, name } = missing[0];
        let cause = unknown_name("station", name, known.iter().map(String::as_str));
        Err(Error::NoSolution(format!("global.{key}: in these sessions {cause}")))
    }

    /// Checks that each of `astrometry.targets` is observed in at least one session, and returns `Err` for the first
    /// that is not. `sessions` yields the names of each session's sources. That needs reading files, so the loop ends as
    /// soon as all targets are found.
    pub(super) fn refuse_unobserved_targets(&self, mut sessions: impl Iterator<Item = Vec<String>>) -> Result<()> {
        let mut known = BTreeSet::new();
        for GivenTarget { name, .. } in &self.config().astrometry.targets {
            while !known.contains(&name_key(name)) {
                match sessions.next() {
                    Some(names) => known.extend(names.iter().map(|name| name_key(name))),
                    // No session could be read. A later step reports that.
                    None if known.is_empty() => return Ok(()),
                    None => {
                        return Err(never_observed(
                            &format!("the target {name}"),
                            name,
                            known.iter().map(String::as_str),
                        ));
                    }
                }
            }
        }
        Ok(())
    }

    /// Checks that every name in the setting `datum.sources` is a known source. A misspelt name would otherwise change
    /// the datum unnoticed.
    ///
    /// Returns `Err` for the first name that is neither among the `observed` sources nor in the a priori files. A datum
    /// list may rightly name sources that these sessions did not observe. Without an a priori catalogue those cannot be
    /// told from misspellings, so nothing is checked. The sessions' `provenance` decides which catalogue applies.
    pub(super) fn refuse_unknown_sources(&self, observed: &[Entry], provenance: &Provenance) -> Result<()> {
        let named = &self.config().datum.sources;
        let Some(catalogue) = self.apriori().catalogue(provenance) else { return Ok(()) };
        if named.is_empty() {
            return Ok(());
        }
        let known: BTreeSet<String> =
            observed.iter().chain(&catalogue.entries).flat_map(Entry::names).map(name_key).collect();
        for name in named {
            if !known.contains(&name_key(name)) && !self.apriori().lists_source_name(name) {
                let cause = unknown_name("source", name, observed.iter().map(|entry| entry.name.as_str()));
                let message = format!("datum.sources: in these sessions and in the a priori catalogue {cause}");
                return Err(Error::NoSolution(message));
            }
        }
        Ok(())
    }
}
