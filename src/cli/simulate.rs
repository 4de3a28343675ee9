//! `arcframe simulate`.

use super::settings::Overrides;
use crate::error::Result;
use crate::formats::input::Inputs;
use crate::report;
use crate::simulate::{Scenario, Simulation};
use std::path::PathBuf;

/// Simulate a session, and write it with its truth and a pipeline.toml.
#[derive(clap::Args)]
pub struct Simulate {
    /// The scenario [default: 24 hours of twin antennas at seven sites].
    #[arg(value_name = "SCENARIO.toml")]
    scenario: Option<PathBuf>,
    #[command(flatten)]
    overrides: Overrides,
    /// The folder for the files.
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl Simulate {
    pub fn execute(self) -> Result<()> {
        let mut inputs = Inputs::default();
        let scenario: Scenario = self.overrides.apply(self.scenario.as_deref(), &mut inputs)?;
        let simulation = Simulation::new(&scenario)?;
        let session = simulation.realise(0);
        super::log_notes(&session.notes);
        report::simulation::files(&simulation, &session)?.write(&self.out, &inputs)?;
        let (stations, sources, observations) =
            (session.stations.len(), session.sources.len(), session.observations.len());
        let next = self.out.join("pipeline.toml");
        super::show(&format!(
            "Simulated {observations} observations of {sources} sources with {stations} antennas.\nNext: arcframe run {}\n",
            next.display()
        ))
    }
}
