//! Stations and sources that neither the session nor the a priori files give a position.

use crate::base::error::{Error, Result};
use crate::base::messages::NoteKind;
use crate::base::messages::phrases::name_list;
use crate::base::records::builder::leave_out_sources;
use crate::base::records::{Identity, SessionData, Source};
use crate::formats::text::listed::ByName;
use crate::settings::Config;

/// Fails if a station has no position. `codes` is the list of the IVS's two-letter codes, which a correlator's output has
/// in place of names.
pub fn require_stations(session: &SessionData, codes: Option<&ByName<Identity>>) -> Result<()> {
    let unplaced = session.stations.iter().filter(|station| !station.is_placed());
    let names: Vec<String> = unplaced.map(|station| station.name.clone()).collect();
    let Some(first) = names.first() else { return Ok(()) };
    let advice = match codes.and_then(|codes| name_with_code(codes, first)) {
        Some(name) => format!("write names in place of codes, such as {name} for {first}"),
        None => how_to_supply(session, "stations"),
    };
    Err(no_position(session, "stations", &names, &advice))
}

/// The name of the antenna that has a two-letter code. Of several, it is the one that the list has first.
fn name_with_code<'a>(codes: &'a ByName<Identity>, code: &str) -> Option<&'a String> {
    let rows = codes.iter().flat_map(|(name, rows)| rows.iter().map(move |row| (name, row)));
    let with_code =
        rows.filter(|(_, row)| row.value.code.as_ref().is_some_and(|known| known.eq_ignore_ascii_case(code)));
    with_code.min_by_key(|(_, row)| row.line).map(|(name, _)| name)
}

/// Leaves out the sources that have no position, with their observations and a note, or fails if one is needed.
/// `catalogue` is the name of the file that was searched for them, if there is one.
///
/// A target and its calibrators are always needed. So is every source of a session that the user wrote, who can add its
/// position, unless `editing.exclude_sources` has it. A database may lose some sources that its catalogue lacks.
pub fn settle_sources(session: &mut SessionData, config: &Config, catalogue: Option<String>) -> Result<()> {
    let unplaced: Vec<&Source> = session.sources.iter().filter(|source| !source.is_placed()).collect();
    let Some(all_names) = NoteKind::SourcesWithoutPosition.naming(unplaced.iter().map(|source| &source.name)) else {
        return Ok(());
    };
    let has_none_left = unplaced.len() == session.sources.len();
    let mut needed = Vec::new();
    for source in unplaced {
        let is_excluded = config.editing.exclude_sources.iter().any(|name| source.is_named(name));
        let is_dispensable = is_excluded || (catalogue.is_some() && !session.provenance.stated);
        if has_none_left || !is_dispensable || is_target_or_calibrator(source, config) {
            needed.push(source.name.clone());
        }
    }
    if !needed.is_empty() {
        let mut advice = how_to_supply(session, "sources");
        if catalogue.is_some() {
            advice += ". `astrometry.targets` takes a target's ra_deg and dec_deg, and `editing.exclude_sources` leaves \
                       out any other source";
        }
        return Err(no_position(session, "sources", &needed, &advice));
    }
    let count = leave_out_sources(session, |source| !source.is_placed());
    session.notes.push(all_names.count(count).file(catalogue.as_deref().unwrap_or("an a priori file")));
    Ok(())
}

fn is_target_or_calibrator(source: &Source, config: &Config) -> bool {
    let mut names = config.astrometry.targets.iter().flat_map(|target| target.calibrators.iter().chain([&target.name]));
    names.any(|name| source.is_named(name))
}

/// Tells the user how to give positions to stations or to sources. `key` is `stations` or `sources`.
fn how_to_supply(session: &SessionData, key: &str) -> String {
    let by_key = format!("set `apriori.{key}` to a catalogue that has them");
    if !session.provenance.stated {
        return by_key;
    }
    format!(
        "check the names, give the positions in [{key}], or {by_key} (`arcframe fetch apriori` brings the usual one)"
    )
}

/// The error for stations or sources without a position. If the first is named only by observations, the error points to
/// the first of those, since the name may be mistyped there.
fn no_position(session: &SessionData, key: &str, names: &[String], advice: &str) -> Error {
    let cause = format!("no position is known for {}; {advice}", name_list(names));
    match session.unlisted_names.iter().find(|unlisted| names.first() == Some(&unlisted.name)) {
        Some(unlisted) => {
            let cause = format!("`{}` is not in the list of {key}, and {cause}", unlisted.name);
            Error::input(&session.path, &unlisted.place, cause)
        }
        None => Error::input(&session.path, key, cause),
    }
}
