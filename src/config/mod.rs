//! The TOML file that configures a run.

mod check;
mod document;

pub use document::Document;

use crate::apriori::AprioriOptions;
use crate::corrections::ModelOptions;
use crate::editing::EditingOptions;
use crate::observables::calibration::{ClockOptions, TroposphereOptions};
use crate::observables::network::SiteOptions;
use crate::observables::noise::WeightOptions;
use crate::solve::{ArcOptions, DatumOptions, EstimateOptions, Method, Settings};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// The version of a TOML file's layout.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct FormatVersion(#[schemars(range(min = 1, max = 1))] u32);

impl Default for FormatVersion {
    fn default() -> Self {
        Self(1)
    }
}

/// What to run, and where the results go.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RunOptions {
    /// The sessions: vgosDB, NGS or CSV.
    pub sessions: Vec<PathBuf>,
    /// The methods; each must succeed. Empty: the default methods that the session supports.
    pub methods: Vec<Method>,
    /// The folder for the results.
    pub out: PathBuf,
}

impl Default for RunOptions {
    fn default() -> Self {
        Self { sessions: Vec::new(), methods: Vec::new(), out: "results".into() }
    }
}

/// The configuration of a run.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    pub(crate) format: FormatVersion,
    pub(crate) run: RunOptions,
    pub(crate) apriori: AprioriOptions,
    pub(crate) model: ModelOptions,
    pub(crate) editing: EditingOptions,
    pub(crate) sites: SiteOptions,
    pub(crate) clocks: ClockOptions,
    pub(crate) troposphere: TroposphereOptions,
    pub(crate) weights: WeightOptions,
    pub(crate) estimate: EstimateOptions,
    pub(crate) datum: DatumOptions,
    pub(crate) arcs: ArcOptions,
}

impl Document for Config {
    fn resolve_paths(&mut self, base: &Path) {
        self.run.sessions.iter_mut().chain([&mut self.run.out]).for_each(|path| *path = base.join(&path));
        self.apriori.resolve_paths(base);
    }
}

impl Config {
    pub(crate) fn settings(&self) -> Settings<'_> {
        let Self { model, editing, sites, clocks, troposphere, weights, estimate, datum, arcs, .. } = self;
        Settings { model, editing, sites, clocks, troposphere, weights, estimate, datum, arcs }
    }
}
