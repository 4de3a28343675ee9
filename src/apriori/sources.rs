//! Source positions and names.

use super::{AprioriOptions, Loaded, note_names, require_positions};
use crate::error::Result;
use crate::formats::catalogue;
use crate::formats::input::Inputs;
use crate::formats::source_names::{self, SourceNames};
use crate::frames::catalogue::{Catalogue, Entry};
use crate::session::{Session, Source, name_key};
use crate::units::ARCSEC_RAD;
use std::collections::HashMap;

/// Positions within this are one source.
const SAME_SOURCE_RAD: f64 = ARCSEC_RAD;

#[derive(Debug, Clone)]
pub struct SourceFiles {
    pub catalogue: Option<Loaded<Catalogue>>,
    /// Each entry's index by the `name_key` of its names.
    index: HashMap<String, usize>,
    names: Option<Loaded<SourceNames>>,
}

impl SourceFiles {
    pub fn load(options: &AprioriOptions, inputs: &mut Inputs) -> Result<Self> {
        let catalogue = options.sources.as_deref().map(|path| catalogue::load(path, inputs)).transpose()?;
        let catalogue = catalogue.map(|content| Loaded { path: content.path.clone(), content });
        let entries = || catalogue.iter().flat_map(|file| file.content.entries.iter().enumerate());
        let aliases =
            entries().flat_map(|(index, entry)| entry.aliases.iter().map(move |alias| (name_key(alias), index)));
        let index = aliases.chain(entries().map(|(index, entry)| (name_key(&entry.name), index))).collect();
        Ok(Self { catalogue, index, names: Loaded::read(options.source_names.as_deref(), inputs, source_names::read)? })
    }

    pub fn apply(&self, session: &mut Session) -> Result<()> {
        if let Some(file) = &self.names {
            let mut lacking = Vec::new();
            for source in &mut session.sources {
                match file.content.iers_name(&source.name) {
                    Some(name) => source.iers_name = Some(name.into()),
                    None => lacking.push(source.name.clone()),
                }
            }
            note_names(&mut session.notes, format_args!("{} has no IERS name for", file.name()), &lacking);
        }
        if let Some(file) = &self.catalogue {
            self.replace_positions(file, session);
        }
        let unknown = session.sources.iter().filter(|source| source.direction.ra_rad.is_nan());
        require_positions(session, "sources", unknown.map(|source| source.name.as_str()))
    }

    fn replace_positions(&self, file: &Loaded<Catalogue>, session: &mut Session) {
        let (mut lacking, mut by_position, mut far) = (Vec::new(), Vec::new(), Vec::new());
        for source in &mut session.sources {
            let by_name =
                [&source.name].into_iter().chain(&source.iers_name).find_map(|name| self.index.get(&name_key(name)));
            let by_name = by_name.map(|&index| &file.content.entries[index]);
            let Some(entry) = by_name.or_else(|| nearest(&file.content, source)) else {
                lacking.push(source.name.clone());
                continue;
            };
            let moved_rad = entry.direction.arc_rad(&source.direction);
            if by_name.is_none() {
                by_position.push(format!("{} as {}", source.name, entry.name));
            } else if moved_rad > SAME_SOURCE_RAD {
                far.push(format!("{} by {:.1}″", source.name, moved_rad / ARCSEC_RAD));
            }
            (source.direction, source.defining) = (entry.direction, entry.defining);
            source.iers_name = Some(entry.name.clone());
        }
        let (notes, name) = (&mut session.notes, file.name());
        note_names(notes, format_args!("Sources that {name} lacks keep the session's position"), &lacking);
        note_names(notes, format_args!("Sources found in {name} by position, within 1″"), &by_position);
        note_names(notes, format_args!("Sources that {name} moves by more than 1″"), &far);
    }
}

fn nearest<'a>(catalogue: &'a Catalogue, source: &Source) -> Option<&'a Entry> {
    let in_band = |entry: &&Entry| (entry.direction.dec_rad - source.direction.dec_rad).abs() <= SAME_SOURCE_RAD;
    let arcs =
        catalogue.entries.iter().filter(in_band).map(|entry| (entry.direction.arc_rad(&source.direction), entry));
    arcs.filter(|&(arc_rad, _)| arc_rad <= SAME_SOURCE_RAD).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, entry)| entry)
}
