//! The settings of every command, as typed values.
//!
//! Each section of a TOML file is a field, and each key a field of that. They are checked where they are used, as by
//! [`Setup::new`](crate::ingest::Setup::new).
//!
//! ```
//! use arcframe::settings::{Config, DatumKind, GivenBreak};
//!
//! let mut config = Config::default();
//! config.datum.kind = DatumKind::Fixed;
//! config.editing.clock_breaks.push(GivenBreak::new("YARRA12M", "2020-04-07T01:04:00".parse().unwrap()));
//! assert!(arcframe::ingest::Setup::new(&config).is_ok());
//! config.clocks.degree = 9;
//! assert!(arcframe::ingest::Setup::new(&config).is_err());
//! ```

mod aips;
mod apriori;
mod astrometry;
mod combine;
mod compare;
mod editing;
mod edits;
mod file;
mod frames;
mod global;
pub(crate) mod idle;
mod link;
mod matching;
mod model;
mod observables;
mod parameters;
pub(crate) mod plan;
pub(crate) mod scenario;
mod solution;
mod unread_keys;

pub use crate::base::delay_kind::DelayKind;
pub use aips::{AipsOptions, GivenAntenna, NumberedSource, ReferenceSource};
pub(crate) use apriori::NO_FOLDER;
pub use apriori::{AprioriFolder, AprioriOptions, EopSource};
pub use astrometry::{AstrometryOptions, GivenTarget, MotionParameter, ReferenceEpoch};
pub use combine::{Axes, CombineOptions};
pub use compare::{AnalysisOptions, OutlierOptions, OutlierRule, SelectionOptions, Terms};
pub use editing::{EditingOptions, GivenBaseline, GivenBreak, GivenSpan, LooseClock, SuppressedBreak};
pub use file::SettingsFile;
pub use frames::{CombineConfig, CompareConfig};
pub use global::{GivenDiscontinuity, GlobalOptions, HistoryOptions};
pub use link::{
    InputOptions as LinkInputOptions, LinkConfig, LinkFitOptions, LinkSimulationOptions, NoiseSource,
    StarSelectionOptions,
};
pub use matching::{MatchBy, MatchOptions};
pub use model::{MeanPole, ModelOptions};
pub use observables::ObservableOptions;
pub use parameters::{ClockOptions, SiteOptions, TroposphereOptions, WeightOptions};
pub use solution::{
    ArcOptions, CalibrationSource, ComparisonOptions, DatumKind, DatumOptions, DatumSet, EstimateOptions,
};
pub(crate) use unread_keys::{SeriesFound, Solved};

use crate::base::error::{Error, Result};
use crate::base::method::Method;
use crate::base::records::NameSet;
use crate::formats::files::input::Inputs;
use crate::formats::text::toml_file::{Document, FormatVersion};
use file::rebase;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// What to run, and where the results go.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct RunOptions {
    /// The sessions (vgosDB, VDA, NGS or CSV), folders of them, or patterns such as "2020/*.tgz". Several give a global solution.
    pub sessions: Vec<PathBuf>,
    /// The methods; each must succeed. Empty: the default methods that the session supports.
    pub methods: Vec<Method>,
    /// Solve the sessions as one, as `--together` does. They must overlap in time.
    pub together: bool,
    /// The folder for the results.
    pub out: PathBuf,
}

impl Default for RunOptions {
    fn default() -> Self {
        Self { sessions: Vec::new(), methods: Vec::new(), together: false, out: "results".into() }
    }
}

/// What follows from a warning.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CheckOptions {
    /// Any warning makes the exit status 1, as `--strict` does. The results are still written.
    pub strict: bool,
    /// A global solution also takes the sessions that raise `model-mismatch` or `poor-fit`.
    pub stack_failed_sessions: bool,
    /// A stack also takes sessions that were reduced with different `[model]` keys, or with and without a model's a priori file.
    pub stack_different_models: bool,
    /// A stack, or the fit of a parallax, takes positions from phases together with positions from group delays.
    pub mix_phase_and_group: bool,
}

/// Files for other programs.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct OutputOptions {
    /// SINEX is written for a solution with at most this many sources; 0 for none. 4500 sources take 1 GB.
    #[schemars(range(min = 0, max = 14_000))]
    pub sinex_max_sources: usize,
    /// The three characters that name your agency in SINEX and IVS-EOP files.
    pub agency: String,
    /// Whom those files name as their contact, such as an e-mail address.
    pub contact: String,
    /// Write the zenith delays and gradients, as CSV and SINEX_TRO. Unset: for one session, but not for a stack. A stack needs the key for its reduction too.
    pub troposphere: Option<bool>,
    /// The same for the table of the clocks.
    pub clocks: Option<bool>,
}

impl OutputOptions {
    /// Whether a stack is to give tropospheres or clocks, so that its sessions must store them.
    pub(crate) fn asks_for_series(&self) -> bool {
        self.troposphere == Some(true) || self.clocks == Some(true)
    }

    /// Whether a solution with so many sources gets a SINEX file.
    pub(crate) fn allows_sinex(&self, source_count: usize) -> bool {
        self.sinex_max_sources > 0 && source_count <= self.sinex_max_sources
    }

    /// Whether one session's table of this name is written.
    pub(crate) fn writes_table(&self, name: &str) -> bool {
        match name {
            "troposphere" => self.troposphere != Some(false),
            "clocks" => self.clocks != Some(false),
            _ => true,
        }
    }
}

impl Default for OutputOptions {
    fn default() -> Self {
        Self { sinex_max_sources: 1000, agency: "UNK".into(), contact: "NA".into(), troposphere: None, clocks: None }
    }
}

/// The configuration of a run.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Config {
    pub(crate) format: FormatVersion,
    #[serde(skip)]
    pub(crate) origin: Inputs,
    /// `[run]`.
    pub run: RunOptions,
    /// `[apriori]`.
    pub apriori: AprioriOptions,
    /// `[model]`.
    pub model: ModelOptions,
    /// `[editing]`.
    pub editing: EditingOptions,
    /// `[observables]`.
    pub observables: ObservableOptions,
    /// `[sites]`.
    pub sites: SiteOptions,
    /// `[clocks]`.
    pub clocks: ClockOptions,
    /// `[troposphere]`.
    pub troposphere: TroposphereOptions,
    /// `[weights]`.
    pub weights: WeightOptions,
    /// `[estimate]`.
    pub estimate: EstimateOptions,
    /// `[datum]`.
    pub datum: DatumOptions,
    /// `[arcs]`.
    pub arcs: ArcOptions,
    /// `[astrometry]`.
    pub astrometry: AstrometryOptions,
    /// `[aips]`.
    pub aips: AipsOptions,
    /// `[global]`.
    pub global: GlobalOptions,
    /// `[histories]`.
    pub histories: HistoryOptions,
    /// `[comparison]`.
    pub comparison: ComparisonOptions,
    /// `[checks]`.
    pub checks: CheckOptions,
    /// `[output]`.
    pub output: OutputOptions,
}

impl Config {
    /// Reads a TOML file. Its paths are relative to its folder.
    ///
    /// ```
    /// assert_eq!(arcframe::Config::load("pipeline.toml")?.run.methods.len(), 3);
    /// # Ok::<(), arcframe::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the file cannot be read, or has an unknown key or a wrong value. The message names the line.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        SettingsFile::load(path)
    }

    /// Changes one setting, given as `section.key=value`.
    ///
    /// ```
    /// let mut config = arcframe::Config::default();
    /// config.set("clocks.interval_min=30")?;
    /// assert!(config.set("clocks.intervall=30").unwrap_err().to_string().contains("clocks.interval_min"));
    /// # Ok::<(), arcframe::Error>(())
    /// ```
    ///
    /// # Errors
    /// For an unknown key, or a value of the wrong type or out of range.
    pub fn set(&mut self, assignment: &str) -> Result<()> {
        SettingsFile::set(self, assignment)
    }

    /// Checks the targets, and that none of them is named for the datum.
    pub(crate) fn check_targets(&self) -> Result<()> {
        self.astrometry.check()?;
        let targets = NameSet::new(self.astrometry.targets.iter().map(|target| &target.name));
        match self.datum.sources.iter().find(|name| targets.contains(name)) {
            Some(name) => Err(Error::Usage(format!("datum.sources: {name} is a target, which is never in the datum"))),
            None => Ok(()),
        }
    }

    /// The methods to try, each once.
    pub(crate) fn methods(&self) -> Vec<Method> {
        const USUAL: &[Method] = &[Method::Classical, Method::ArcBaseline, Method::ArcNetwork];
        Method::each_once(if self.run.methods.is_empty() { USUAL } else { &self.run.methods })
    }
}

impl Document for Config {
    fn origin(&mut self) -> &mut Inputs {
        &mut self.origin
    }

    fn resolve_paths(&mut self, base: &Path) {
        rebase(&mut self.run.sessions, base);
        rebase([&mut self.run.out], base);
        rebase(&mut self.comparison.reference, base);
        rebase(&mut self.sites.schedule, base);
        self.apriori.resolve_paths(base);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::error::Result;
    use crate::formats::text::TextFile;

    fn parse(text: &str) -> Result<Config> {
        Config::parse(&TextFile { path: "p.toml".into(), text: text.into() })
    }

    #[test]
    fn a_wrong_setting_is_named_with_its_line_and_its_cure() {
        for (text, expected) in [
            ("[clocks]\n\nintervall_min = 3", "line 3: `clocks.intervall_min`: unknown field"),
            ("[clocks]\n\nintervall_min = 3", "did you mean `clocks.interval_min`?"),
            ("[clocks]\nuse_stored = true", "did you mean `editing.use_stored`?"),
            ("[clock]\ndegree = 1", "line 1: `clock`: unknown field"),
            ("[clock]\ndegree = 1", "did you mean `clocks`?"),
            ("clocks = [true, 9]", "line 1: `clocks` must be a section"),
            ("[run]\nmethods = [\"arc-basline\"]", "did you mean \"arc-baseline\"?"),
            ("[clocks]\ndegree = 9", "line 2: `clocks.degree` is 9; it must be from 0 to 3"),
            ("[clocks]\nwalk_ps = nan", "`clocks.walk_ps` is NaN"),
            ("[clocks]\ndegree = \"two\"", "line 2: `clocks.degree` must be a whole number"),
            ("format = 2", "`format` is 2"),
            (
                "[editing]\nclock_breaks = [{ station = \"A\" }]",
                "line 2: `editing.clock_breaks`: missing field `epoch`",
            ),
            ("[clocks\n", "line 1: `[clocks` is not TOML"),
        ] {
            let message = parse(text).unwrap_err().to_string();
            assert!(message.starts_with("p.toml: ") && message.contains(expected), "{message}");
        }
    }

    #[test]
    fn overrides_take_toml_or_bare_text_and_survive_saving() {
        let mut config = Config::default();
        for assignment in [
            "apriori.eop=none",
            "clocks.walk_ps=36",
            "editing.reference_clock=7224",
            "run.methods=classical",
            "editing.clock_breaks=[{station='A', epoch=2020-04-07T01:04:00}]",
        ] {
            config.set(assignment).unwrap();
        }
        assert_eq!((&config.apriori.eop, config.clocks.walk_ps), (&Some(EopSource::None), 36.0));
        assert_eq!((config.editing.reference_clock.as_deref(), config.run.methods.len()), (Some("7224"), 1));
        assert_eq!(parse(&config.to_toml().unwrap()).unwrap(), config);
    }
}
