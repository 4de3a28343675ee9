//! The files of `arcframe simulate`.

use super::Bundle;
use super::bundle::Command;
use super::solution_tables::positions;
use crate::config::Config;
use crate::error::Result;
use crate::formats::toml_file::Document;
use crate::formats::{csv_session, ngs};
use crate::session::Session;
use crate::simulate::Simulation;

/// The session, its truth, and a configuration that reduces it. The note says why there is no NGS file.
pub fn files(simulation: &Simulation, session: &Session, mut config: Config) -> Result<(Bundle, Option<String>)> {
    let scenario = simulation.scenario;
    let label = format!("SIMULATED data from arcframe simulate, seed {}. No antenna observed this.", scenario.seed);
    config.comparison.reference = Some("truth.csv".into());
    config.run.methods = scenario.monte_carlo.methods.clone();
    config.run.sessions = vec!["session.csv".into()];
    let mut bundle = Bundle::of(Command::Simulate);
    bundle.add("session.csv", csv_session::write(session, std::slice::from_ref(&label)));
    let cards = ngs::write(session, &label).map(|cards| bundle.add("session.ngs", cards));
    let note = cards.err().map(|cause| format!("There is no session.ngs: {cause}. session.csv has the whole session."));
    bundle.add("truth.csv", positions(|entry| entry).csv(&simulation.truth.catalogue.entries));
    bundle.add(
        "truth.toml",
        format!(
            "# {label}\n# The whole scenario; [errors] holds the true ΔB, ΔΩ and EOP errors.\n{}",
            scenario.to_toml()?
        ),
    );
    bundle.add("pipeline.toml", format!("# {label}\n{}", config.to_toml()?));
    Ok((bundle, note))
}
