//! `arcframe simulate`.

use super::settings::Overrides;
use arcframe::Result;
use arcframe::simulate::{Scenario, Simulation};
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
    /// The folder for the simulated session and its truth.
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

impl Simulate {
    pub fn execute(self) -> Result<()> {
        let mut scenario: Scenario = self.overrides.apply(self.scenario.as_deref())?;
        if let Some(count) = self.realisations {
            scenario.monte_carlo.realisations = count as usize;
        }
        let report = Simulation::new(&scenario)?.report()?;
        super::log_notes(report.log());
        report.write(&self.out)?;
        super::show(&format!("{}Next: arcframe run {}\n", report.text(), self.out.join("pipeline.toml").display()))
    }
}
