//! The stages of `compare` and `combine`: read the catalogues and lists, then hand them to `frames`.

use crate::config::frames::{CombineConfig, CompareConfig};
use crate::error::{Error, Result};
use crate::formats::input::Inputs;
use crate::formats::text::TextFile;
use crate::formats::{catalogue, source_names};
use crate::frames::catalogue::Catalogue;
use crate::frames::combine::{self, Combination, Input};
use crate::frames::compare::{self, Comparison};
use crate::frames::matching::MatchOptions;
use crate::frames::screening::merge_repeats;
use std::path::PathBuf;

/// Reads catalogues, adds to each entry the IERS name that the table of names has for it, and leaves each source once.
fn catalogues<'a>(
    paths: impl IntoIterator<Item = &'a PathBuf>,
    matching: &MatchOptions,
    inputs: &mut Inputs,
) -> Result<Vec<Catalogue>> {
    let names =
        matching.source_names.as_deref().map(|path| source_names::read(&TextFile::read(path, inputs)?)).transpose()?;
    let read = |path: &PathBuf| {
        let mut catalogue = catalogue::load(path, inputs)?;
        for (entry, names) in catalogue.entries.iter_mut().zip(names.iter().cycle()) {
            let iers_name = entry.names().find_map(|name| names.iers_name(name));
            entry.aliases.extend(iers_name.filter(|&name| !entry.names().any(|known| known == name)).map(String::from));
        }
        merge_repeats(&mut catalogue);
        Ok(catalogue)
    };
    paths.into_iter().map(read).collect()
}

/// Adds the names in a file, one on each line, to a list.
fn add_listed(names: &mut Vec<String>, file: &Option<PathBuf>, inputs: &mut Inputs) -> Result<()> {
    let Some(path) = file else { return Ok(()) };
    let before = names.len();
    names.extend(
        TextFile::read(path, inputs)?
            .lines()
            .map(|line| line.text.trim().to_owned())
            .filter(|name| !name.starts_with('#')),
    );
    if names.len() == before { Err(Error::input(path, "content", "it lists no source")) } else { Ok(()) }
}

/// After a failure there is no report to carry the notes, and they may hold its cause.
fn log_notes<'a>(catalogues: impl IntoIterator<Item = &'a Catalogue>) {
    catalogues.into_iter().flat_map(Catalogue::labelled_notes).for_each(|note| tracing::info!("{note}"));
}

pub fn compare(config: &CompareConfig, inputs: &mut Inputs) -> Result<([Catalogue; 2], Comparison)> {
    let wrong = || Error::Usage(format!("name two catalogues, not {}", config.catalogues.len()));
    let paths: &[PathBuf; 2] = config.catalogues.as_slice().try_into().map_err(|_| wrong())?;
    let sides: [Catalogue; 2] = catalogues(paths, &config.matching, inputs)?.try_into().map_err(|_| wrong())?;
    let mut selection = config.selection.clone();
    add_listed(&mut selection.sources, &config.selection.sources_file, inputs)?;
    let comparison =
        compare::compare(sides.each_ref(), &config.matching, &selection, &config.outliers, &config.analysis)
            .inspect_err(|_| log_notes(&sides))?;
    Ok((sides, comparison))
}

pub fn combine(config: &CombineConfig, inputs: &mut Inputs) -> Result<(Vec<Input>, Combination)> {
    if config.catalogues.is_empty() || config.catalogues.len() + config.densifying.len() < 2 {
        return Err(Error::Usage("name two catalogues or more, of which at least one defines the frame".into()));
    }
    let mut all = catalogues(
        config.catalogues.iter().chain(&config.densifying).chain(&config.reference),
        &config.matching,
        inputs,
    )?;
    let reference = config.reference.as_ref().and_then(|_| all.pop());
    let mut all: Vec<Input> = all
        .into_iter()
        .enumerate()
        .map(|(place, catalogue)| Input { catalogue, defining: place < config.catalogues.len() })
        .collect();
    combine::demote_unweighted(&mut all)?;
    let mut options = config.combination.clone();
    add_listed(&mut options.primary, &config.combination.primary_file, inputs)?;
    let combination = combine::combine(&all, reference.as_ref(), &config.matching, &options)
        .inspect_err(|_| log_notes(all.iter().map(|input| &input.catalogue).chain(&reference)))?;
    Ok((all, combination))
}
