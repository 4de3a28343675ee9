//! The TOML files of `arcframe compare` and `arcframe combine`.

use super::{AnalysisOptions, CombineOptions, MatchOptions, OutlierOptions, SelectionOptions};
use crate::formats::files::input::Inputs;
use crate::formats::text::toml_file::{Document, FormatVersion};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// The comparison of two catalogues.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CompareConfig {
    pub(crate) format: FormatVersion,
    #[serde(skip)]
    pub(crate) origin: Inputs,
    /// The two catalogues. Differences are first − second.
    pub catalogues: Vec<PathBuf>,
    /// `[matching]`.
    pub matching: MatchOptions,
    /// `[selection]`.
    pub selection: SelectionOptions,
    /// `[outliers]`.
    pub outliers: OutlierOptions,
    /// `[analysis]`.
    pub analysis: AnalysisOptions,
}

impl Document for CompareConfig {
    fn origin(&mut self) -> &mut Inputs {
        &mut self.origin
    }

    fn resolve_paths(&mut self, base: &Path) {
        let paths =
            self.catalogues.iter_mut().chain(&mut self.matching.source_names).chain(&mut self.selection.sources_file);
        paths.for_each(|path| *path = base.join(&path));
    }
}

/// The combination of catalogues.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CombineConfig {
    pub(crate) format: FormatVersion,
    #[serde(skip)]
    pub(crate) origin: Inputs,
    /// The catalogues that define the frame.
    pub catalogues: Vec<PathBuf>,
    /// Catalogues that only add sources to it.
    pub densifying: Vec<PathBuf>,
    /// An earlier frame, for the axes, the primary sources and their upkeep.
    pub reference: Option<PathBuf>,
    /// `[matching]`.
    pub matching: MatchOptions,
    /// `[combination]`.
    pub combination: CombineOptions,
}

impl Document for CombineConfig {
    fn origin(&mut self) -> &mut Inputs {
        &mut self.origin
    }

    fn resolve_paths(&mut self, base: &Path) {
        let catalogues = self.catalogues.iter_mut().chain(&mut self.densifying).chain(&mut self.reference);
        catalogues
            .chain(&mut self.matching.source_names)
            .chain(&mut self.combination.primary_file)
            .for_each(|path| *path = base.join(&path));
    }
}
