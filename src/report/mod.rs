//! Results for people and programs: tables, JSON and text.

mod bundle;
pub mod model;
pub mod simulation;
mod solution_tables;
mod summary;
mod table;
mod terminal;

pub use bundle::Bundle;
pub use terminal::side_by_side;

use crate::error::Result;
use crate::formats::input::Inputs;
use crate::session::Session;
use crate::solve::{Method, Solution};

/// One session, solved by every method asked for.
#[derive(Debug, Clone)]
pub struct Reduction {
    pub session: Session,
    pub solutions: Vec<Solution>,
    /// Default methods that the session does not support, with the cause.
    pub skipped: Vec<(Method, String)>,
    /// What editing decided.
    pub decisions: Vec<String>,
    /// Fallbacks and omissions of ingest and the model.
    pub notes: Vec<String>,
}

/// Every file of a run's results. `resolved` is the configuration as TOML.
pub fn files(reduction: &Reduction, resolved: String, inputs: &Inputs) -> Result<Bundle> {
    let mut bundle = Bundle::default();
    for solution in &reduction.solutions {
        for (name, content) in solution_tables::all(&reduction.session, solution) {
            bundle.add(format!("{}/{name}", solution.method), content);
        }
    }
    bundle.add("resolved.toml", resolved);
    bundle.add_json("summary.json", &summary::of(reduction, inputs));
    Ok(bundle)
}
