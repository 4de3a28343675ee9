//! `arcframe simulate`.

use super::settings::Overrides;
use crate::error::Result;
use crate::formats::input::Inputs;
use crate::formats::toml_file::Document;
use crate::simulate::{Scenario, Simulation};
use crate::{config::Config, pipeline, report};
use std::path::PathBuf;

/// Simulate a session, and write it with its truth and a pipeline.toml.
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  arcframe simulate --out sim && arcframe run sim/pipeline.toml\n  arcframe simulate scenario.toml --realisations 200 --out sim"
)]
pub struct Simulate {
    /// The scenario [default: 24 hours of twin antennas at eight sites].
    #[arg(value_name = "SCENARIO.toml")]
    scenario: Option<PathBuf>,
    #[command(flatten)]
    overrides: Overrides,
    /// Also solve this many realisations of the noise, for each method's bias, scatter and formal error.
    #[arg(long, value_name = "N")]
    realisations: Option<u32>,
    /// The folder for the files.
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl Simulate {
    pub fn execute(self) -> Result<()> {
        let mut inputs = Inputs::default();
        let mut scenario: Scenario = self.overrides.apply(self.scenario.as_deref(), &mut inputs)?;
        if let Some(count) = self.realisations {
            scenario.set(&format!("monte_carlo.realisations={count}"))?;
        }
        let mut config = Config::for_scenario(&scenario);
        scenario.monte_carlo.set.iter().try_for_each(|assignment| config.set(assignment))?;
        let simulation = Simulation::new(&scenario, &mut inputs)?;
        let session = simulation.realise(0);
        super::log_notes(&session.notes);
        let (mut bundle, note) = report::simulation::files(&simulation, &session, config.clone())?;
        note.iter().for_each(|note| tracing::warn!("{note}"));
        let mut table = String::new();
        if scenario.monte_carlo.realisations > 0 {
            let trials = pipeline::monte_carlo(&simulation, &config, &mut inputs)?;
            table = report::monte_carlo::add(&trials, &inputs, &mut bundle) + "\n";
        }
        bundle.write(&self.out, &inputs)?;
        let (stations, sources, observations) =
            (session.stations.len(), session.sources.len(), session.observations.len());
        let next = self.out.join("pipeline.toml");
        super::show(&format!(
            "{table}Simulated {observations} observations of {sources} sources with {stations} antennas.\nNext: arcframe run {}\n",
            next.display()
        ))
    }
}
