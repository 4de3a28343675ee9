//! The TOML file that configures a link.

use crate::formats::input::Inputs;
use crate::formats::toml_file::{Document, FormatVersion};
use crate::frames::link::{FitOptions, SelectionOptions, Settings, SimulationOptions};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// The tables of stars.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct InputOptions {
    /// The first frame: tables of VLBI solutions or of single-epoch positions, or a simulation table.
    pub vlbi: Vec<PathBuf>,
    /// The second frame: a table of optical solutions. A simulation needs none.
    pub optical: Option<PathBuf>,
}

/// The configuration of a link between a VLBI frame and an optical one.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct LinkConfig {
    pub(crate) format: FormatVersion,
    #[serde(skip)]
    pub(crate) origin: Inputs,
    /// `[input]`.
    pub input: InputOptions,
    /// `[selection]`.
    pub selection: SelectionOptions,
    /// `[fit]`.
    pub fit: FitOptions,
    /// `[simulation]`.
    pub simulation: SimulationOptions,
}

impl Document for LinkConfig {
    fn origin(&mut self) -> &mut Inputs {
        &mut self.origin
    }

    fn resolve_paths(&mut self, base: &Path) {
        let paths = self.input.vlbi.iter_mut().chain(&mut self.input.optical).chain(&mut self.selection.file);
        paths.for_each(|path| *path = base.join(&path));
    }
}

impl LinkConfig {
    /// `listed` holds the names in `selection.file`.
    pub(crate) fn settings<'a>(&'a self, listed: &'a [String]) -> Settings<'a> {
        Settings { fit: &self.fit, selection: &self.selection, listed, simulation: &self.simulation }
    }
}
