//! Source positions and names.

use super::available::AprioriFiles;
use super::loaded::{FileOrigin, Loaded};
use super::{Applied, unplaced};
use crate::astrometry::placement;
use crate::base::error::{Error, Result};
use crate::base::messages::{NoteKind, Subject, Warning};
use crate::base::records::builder::merge_aliases;
use crate::base::records::catalogue::{Catalogue, Entry};
use crate::base::records::{NameSet, SessionData, Source, name_key};
use crate::base::units::{ARCSEC_RAD, Direction};
use crate::formats::apriori::kind::Kind;
use crate::formats::apriori::source_names::{self, SourceNames};
use crate::formats::catalogues::catalogue;
use crate::formats::text::bad_rows::BadRow;
use crate::settings::{AprioriOptions, Config};
use std::collections::HashMap;
use std::path::Path;

/// Positions within this are one source. A choice: it leaves room for a rough position in the session, and a wider
/// limit would confuse neighbours. The images of a gravitational lens can lie closer, and are told apart by which is
/// nearer.
const SAME_SOURCE_RAD: f64 = ARCSEC_RAD;

#[derive(Debug, Clone)]
pub struct SourceFiles {
    pub catalogue: Option<Loaded<Catalogue>>,
    /// The table from the names that sessions use to the IERS names.
    pub names: Option<Loaded<SourceNames>>,
}

impl SourceFiles {
    /// Reads the catalogue of sources and the table of their names, each from its key or else from the folder.
    pub fn load(options: &AprioriOptions, available: &AprioriFiles) -> Result<Self> {
        let (catalogue, names) = rayon::join(
            || match &options.sources {
                Some(path) => named_catalogue(path, available).map(Some),
                None => available.best(Kind::Sources, None, catalogue::parse),
            },
            || available.best(Kind::SourceNames, options.source_names.as_deref(), source_names::parse),
        );
        Ok(Self { catalogue: catalogue?, names: names? })
    }

    /// Gives a session's sources their IERS names and their catalogue positions, and merges those that turn out to be
    /// one source. A target gets the position that the settings give it. A source that still has none is an error, or is
    /// left out.
    pub fn apply(&self, session: &mut SessionData, config: &Config, applied: &mut Applied) -> Result<()> {
        if let Some(file) = &self.names {
            applied.add(file);
            add_iers_names(file, session)?;
        }
        placement::give_positions(session, &config.astrometry.targets);
        let catalogue = self.catalogue.as_ref().filter(|file| file.overrules(session.provenance.states_all_sources()));
        match catalogue {
            Some(file) => {
                applied.add(file);
                replace_positions(file, session)?;
            }
            None => session.notes.extend(NoteKind::SourceFrame.naming(&session.provenance.celestial)),
        }
        unplaced::settle_sources(session, config, catalogue.map(|file| file.origin.name()))?;
        merge_aliases(session);
        Ok(())
    }
}

/// Reads the catalogue that `apriori.sources` names. Unlike the folder's files it need not be text: it may be a FITS
/// table.
fn named_catalogue(path: &Path, available: &AprioriFiles) -> Result<Loaded<Catalogue>> {
    let mut origin = FileOrigin::new(Kind::Sources, path, false);
    let content = catalogue::load_sound_rows(path, &mut origin.inputs, &mut origin.bad_rows)?;
    available.keep(&origin);
    Ok(Loaded { origin, content })
}

/// Gives each source its IERS name from the table of names, so that `OJ287` is found as `0851+202` in a catalogue.
/// A note names the sources that the table lacks.
fn add_iers_names(file: &Loaded<SourceNames>, session: &mut SessionData) -> Result<()> {
    let mut lacking = Vec::new();
    for source in &mut session.sources {
        file.refuse_bad_rows(|row| row.mentions(&source.name))?;
        match file.content.iers_name(&source.name) {
            Some(name) => source.iers_name = Some(name.into()),
            None => lacking.push(source.name.clone()),
        }
    }
    session.notes.extend(file.note(NoteKind::NoIersName.naming(lacking)));
    Ok(())
}

/// Gives each source that a catalogue has the position, the errors and the name from there. The others keep the
/// session's positions, as do those that the user has stated if the catalogue is the folder's. Notes tell of every source
/// that was not found simply by its name.
fn replace_positions(file: &Loaded<Catalogue>, session: &mut SessionData) -> Result<()> {
    let mut search = CatalogueSearch::new(file, &session.sources);
    for source in &mut session.sources {
        if !file.overrules(session.provenance.stated && source.is_placed()) {
            continue;
        }
        let Some(entry) = search.entry_of(source)? else { continue };
        source.direction = entry.direction;
        source.defining = entry.defining;
        source.iers_name = Some(entry.name.clone());
        source.catalogue_sigma_rad = if entry.has_errors() { Some(entry.sigma_rad) } else { None };
    }
    keep_misprint_warnings_of(&search.not_listed, &mut session.warnings);
    if search.not_listed.is_empty() {
        session.provenance.celestial.clear();
    }
    if search.not_listed.len() < session.sources.len() {
        session.provenance.celestial.insert(0, file.content.frame.clone().unwrap_or_else(|| file.origin.name()));
    }
    let of_catalogue = file.content.labelled_notes();
    session.notes.extend(of_catalogue.map(|text| NoteKind::Catalogue.note().file(file.origin.name()).cause(text)));
    let of_search = [
        NoteKind::SourcesNotListed.naming(search.not_listed),
        NoteKind::SourcesListedTwice.naming(search.listed_twice),
        NoteKind::SourcesFoundByPosition.listing(search.found_by_position),
        NoteKind::SourcesMoved.listing(search.moved_far),
    ];
    session.notes.extend(of_search.into_iter().filter_map(|note| file.note(note)));
    Ok(())
}

/// Narrows the warning about misprinted declinations to the named sources, which keep the session's positions.
/// A misprint does not matter where a catalogue has replaced the position.
fn keep_misprint_warnings_of(names: &[String], warnings: &mut Vec<Warning>) {
    warnings.retain_mut(|warning| {
        let Warning::FlooredDeclinations { sources } = warning else { return true };
        sources.retain(|name| names.contains(name));
        !sources.is_empty()
    });
}

/// The search for a session's sources in a catalogue, with what there is to tell of it.
struct CatalogueSearch<'a> {
    file: &'a Loaded<Catalogue>,
    /// The entries that have each of the session's names, by `name_key`.
    entries_by_name: HashMap<String, Vec<&'a Entry>>,
    /// The positions of all sources as the session has them.
    session_directions: Vec<Direction>,
    not_listed: Vec<String>,
    listed_twice: Vec<String>,
    found_by_position: Vec<Subject>,
    /// Found by name, but far from the session's position.
    moved_far: Vec<Subject>,
}

impl<'a> CatalogueSearch<'a> {
    /// Indexes the catalogue's entries that have a name of one of these sources. An alias counts only where no entry
    /// has it as its main name.
    fn new(file: &'a Loaded<Catalogue>, sources: &[Source]) -> Self {
        let wanted = NameSet::new(sources.iter().flat_map(names_of));
        let mut entries_by_name: HashMap<String, Vec<&Entry>> = HashMap::new();
        let mut by_main_name: HashMap<String, Vec<&Entry>> = HashMap::new();
        for entry in file.content.entries.iter().filter(|entry| wanted.holds(entry)) {
            for alias in &entry.aliases {
                entries_by_name.entry(name_key(alias)).or_default().push(entry);
            }
            by_main_name.entry(name_key(&entry.name)).or_default().push(entry);
        }
        entries_by_name.extend(by_main_name);
        Self {
            file,
            entries_by_name,
            session_directions: sources.iter().map(|source| source.direction).collect(),
            not_listed: Vec::new(),
            listed_twice: Vec::new(),
            found_by_position: Vec::new(),
            moved_far: Vec::new(),
        }
    }

    /// Finds a source in the catalogue: by its name, or else by its position. `None` if it is not there.
    /// It records anything unusual for the notes, and fails if a bad row of the catalogue could be this source's.
    fn entry_of(&mut self, source: &Source) -> Result<Option<&'a Entry>> {
        self.file.refuse_bad_rows(|row| names_of(source).any(|name| row.mentions(name)))?;
        if let Some(entry) = self.entry_by_name(source)? {
            let moved_rad = entry.direction.arc_rad(&source.direction);
            if moved_rad > SAME_SOURCE_RAD {
                self.moved_far.push(Subject::new(&source.name, &[moved_rad / ARCSEC_RAD]));
            }
            return Ok(Some(entry));
        }
        if let Some(entry) = self.entry_by_position(source) {
            self.found_by_position.push(Subject::known_as(&source.name, Some(&entry.name)));
            return Ok(Some(entry));
        }
        if source.is_placed() {
            self.file.refuse_bad_rows(|row| has_designation_near(row, source.direction))?;
            self.not_listed.push(source.name.clone());
        }
        Ok(None)
    }

    /// The catalogue's entry under a source's name, or else under its IERS name. Of several at different positions it
    /// takes the one nearest to the session's position, and fails if the session has no position to choose by.
    fn entry_by_name(&mut self, source: &Source) -> Result<Option<&'a Entry>> {
        let Some(entries) = names_of(source).find_map(|name| self.entries_by_name.get(&name_key(name))) else {
            return Ok(None);
        };
        if entries.iter().any(|entry| entry.direction != entries[0].direction) {
            if !source.is_placed() {
                let cause = "it is listed twice, at different positions; remove one";
                return Err(Error::input(&self.file.origin.path, format_args!("source {}", source.name), cause));
            }
            self.listed_twice.push(source.name.clone());
        }
        Ok(nearest(entries.iter().copied(), source.direction))
    }

    /// The catalogue's entry nearest to a source's position, if it is near enough to be the same source. `None` also if
    /// another of the session's sources is nearer to that entry: of two images of a lens, only the nearer is the
    /// catalogue's.
    fn entry_by_position(&self, source: &Source) -> Option<&'a Entry> {
        let direction = source.direction;
        // Declinations are quick to compare, and rule out nearly all entries.
        let near = self.file.content.entries.iter().filter(|entry| {
            (entry.direction.dec_rad - direction.dec_rad).abs() <= SAME_SOURCE_RAD
                && entry.direction.arc_rad(&direction) <= SAME_SOURCE_RAD
        });
        let entry = nearest(near, direction)?;
        let arc_rad = entry.direction.arc_rad(&direction);
        let has_nearer_source = self.session_directions.iter().any(|rival| entry.direction.arc_rad(rival) < arc_rad);
        if has_nearer_source { None } else { Some(entry) }
    }
}

/// The one of some catalogue entries that is nearest to a direction; `None` if there are none.
fn nearest<'a>(entries: impl Iterator<Item = &'a Entry>, direction: Direction) -> Option<&'a Entry> {
    entries.min_by(|a, b| a.direction.arc_rad(&direction).total_cmp(&b.direction.arc_rad(&direction)))
}

/// A source's name in the session, and then its IERS name if it has one.
fn names_of(source: &Source) -> impl Iterator<Item = &String> {
    std::iter::once(&source.name).chain(&source.iers_name)
}

/// Whether a bad row of a catalogue may be that of a source in this direction: it holds a J2000 designation with the
/// same hour and minute of right ascension, and the same degree of declination.
fn has_designation_near(row: &BadRow, direction: Direction) -> bool {
    // It reads Jhhmmss.s+ddmmss.
    let designation = catalogue::icrf_designation(&Entry::exact("", direction));
    let (up_to_minute, signed_degree) = (&designation[..5], &designation[9..12]);
    row.words().iter().any(|word| word.starts_with(up_to_minute) && word.contains(signed_degree))
}
