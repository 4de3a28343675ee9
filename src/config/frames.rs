//! The TOML files of `arcframe compare` and `arcframe combine`.

use crate::formats::toml_file::{Document, FormatVersion};
use crate::frames::combine::CombineOptions;
use crate::frames::compare::{AnalysisOptions, OutlierOptions, SelectionOptions};
use crate::frames::matching::MatchOptions;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// The comparison of two catalogues.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct CompareConfig {
    pub format: FormatVersion,
    /// The two catalogues. Differences are first − second.
    pub catalogues: Vec<PathBuf>,
    pub matching: MatchOptions,
    pub selection: SelectionOptions,
    pub outliers: OutlierOptions,
    pub analysis: AnalysisOptions,
}

impl Document for CompareConfig {
    fn resolve_paths(&mut self, base: &Path) {
        let paths =
            self.catalogues.iter_mut().chain(&mut self.matching.source_names).chain(&mut self.selection.sources_file);
        paths.for_each(|path| *path = base.join(&path));
    }
}

/// The combination of catalogues.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct CombineConfig {
    pub format: FormatVersion,
    /// The catalogues that define the frame.
    pub catalogues: Vec<PathBuf>,
    /// Catalogues that only add sources to it.
    pub densifying: Vec<PathBuf>,
    /// An earlier frame, for the axes, the primary sources and their upkeep.
    pub reference: Option<PathBuf>,
    pub matching: MatchOptions,
    pub combination: CombineOptions,
}

impl Document for CombineConfig {
    fn resolve_paths(&mut self, base: &Path) {
        let catalogues = self.catalogues.iter_mut().chain(&mut self.densifying).chain(&mut self.reference);
        catalogues
            .chain(&mut self.matching.source_names)
            .chain(&mut self.combination.primary_file)
            .for_each(|path| *path = base.join(&path));
    }
}
