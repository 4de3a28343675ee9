//! The TOML file that configures a run.

pub mod frames;
pub mod link;

use crate::apriori::AprioriOptions;
use crate::comparison::ComparisonOptions;
use crate::corrections::ModelOptions;
use crate::editing::EditingOptions;
use crate::formats::toml_file::{Document, FormatVersion};
use crate::observables::calibration::{ClockOptions, TroposphereOptions};
use crate::observables::network::SiteOptions;
use crate::observables::noise::WeightOptions;
use crate::simulate::Scenario;
use crate::solve::{ArcOptions, DatumOptions, DatumSet, EstimateOptions, Method, Settings};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// What to run, and where the results go.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct RunOptions {
    /// The sessions (vgosDB, NGS or CSV), folders of them, or patterns such as "2020/*.tgz". Several give a global solution.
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

/// What follows from a warning.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct CheckOptions {
    /// Any warning makes the exit status 1, as `--strict` does. The results are still written.
    pub strict: bool,
    /// A global solution also takes the sessions that raise `model-mismatch` or `poor-fit`.
    pub stack_failed_sessions: bool,
}

/// Files for other programs.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct OutputOptions {
    /// SINEX is written for a solution with at most this many sources; 0 for none. 4500 sources take 1 GB.
    #[schemars(range(min = 0, max = 14_000))]
    pub sinex_max_sources: usize,
    /// The three characters that name your agency in SINEX and IVS-EOP files.
    pub agency: String,
}

impl Default for OutputOptions {
    fn default() -> Self {
        Self { sinex_max_sources: 1000, agency: "UNK".into() }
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
    pub(crate) comparison: ComparisonOptions,
    pub(crate) checks: CheckOptions,
    pub(crate) output: OutputOptions,
}

impl Document for Config {
    fn resolve_paths(&mut self, base: &Path) {
        self.run.sessions.iter_mut().chain([&mut self.run.out]).for_each(|path| *path = base.join(&path));
        self.comparison.reference.iter_mut().for_each(|path| *path = base.join(&path));
        self.apriori.resolve_paths(base);
    }
}

impl Config {
    /// The configuration that suits a scenario's sessions: it leaves out what is not simulated.
    pub(crate) fn for_scenario(scenario: &Scenario) -> Self {
        let mut config = Self { model: Scenario::model_options(), ..Self::default() };
        config.datum.set = DatumSet::All;
        config.weights.source_wander_mas = 0.0;
        (config.editing.find_clock_breaks, config.editing.screen) = (Some(false), Some(false));
        config.sites.shared_clock = scenario.network.shared_clock;
        config.clocks.baseline_offsets = false;
        config.comparison.true_delta_b = Some(scenario.errors.delta_b);
        config.comparison.true_delta_omega = Some(scenario.errors.delta_omega);
        let noise = &scenario.noise;
        let [wandering, turbulent] = [noise.clock_allan, noise.turbulence_ps].map(|level| noise.enabled && level > 0.0);
        if !wandering {
            config.clocks.interval_min = 0.0;
        }
        if !turbulent {
            config.troposphere.wet_interval_min = 0.0;
            config.troposphere.gradients = false;
        }
        if !wandering && !turbulent {
            config.weights = WeightOptions {
                reweight: false,
                station_noise: false,
                added_delay_ps: 0.0,
                added_rate_ps_per_s: 0.0,
                ..config.weights
            };
        }
        config
    }

    pub(crate) fn settings(&self) -> Settings<'_> {
        let Self { model, editing, sites, clocks, troposphere, weights, estimate, datum, arcs, .. } = self;
        Settings { model, editing, sites, clocks, troposphere, weights, estimate, datum, arcs }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Result;
    use crate::formats::text::TextFile;

    fn parse(text: &str) -> Result<Config> {
        Config::parse(&TextFile { path: "p.toml".into(), text: text.into() })
    }

    #[test]
    fn a_wrong_setting_is_named_with_its_line_and_its_cure() {
        for (text, expected) in [
            (
                "[clocks]\n\nintervall_min = 3",
                "line 3: unknown key `clocks.intervall_min`; did you mean `clocks.interval_min`?",
            ),
            ("[clocks]\nuse_stored = true", "did you mean `editing.use_stored`?"),
            ("[clock]\ndegree = 1", "line 1: unknown key `clock`; did you mean `clocks`?"),
            ("[run]\nmethods = [\"arc-basline\"]", "did you mean \"arc-baseline\"?"),
            ("[clocks]\ndegree = 9", "line 2: `clocks.degree` is 9; it must be from 0 to 3"),
            ("[clocks]\nwalk_ps = nan", "`clocks.walk_ps` is NaN"),
            ("[clocks]\ndegree = \"two\"", "`clocks.degree` must be a whole number"),
            ("format = 2", "`format` is 2"),
            ("[editing]\nclock_breaks = [{ station = \"A\" }]", "line 2: `editing.clock_breaks` needs the key `epoch`"),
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
        assert_eq!((config.apriori.eop.as_deref(), config.clocks.walk_ps), (Some("none"), 36.0));
        assert_eq!((config.editing.reference_clock.as_deref(), config.run.methods.len()), (Some("7224"), 1));
        assert_eq!(parse(&config.to_toml().unwrap()).unwrap(), config);
    }
}
