//! Results for people and programs: tables, JSON and text.

mod bundle;
pub mod combine;
pub mod compare;
mod comparison;
mod html;
pub mod link;
pub mod model;
pub mod monte_carlo;
mod run_page;
pub mod simulation;
mod solution_tables;
mod summary;
mod table;
mod terminal;

pub use bundle::Bundle;
pub use terminal::side_by_side;

use crate::comparison::FramePair;
use crate::error::Result;
use crate::formats::input::Inputs;
use crate::session::Session;
use crate::solve::Solved;

/// One session, solved and compared.
#[derive(Debug, Clone)]
pub struct Reduction {
    pub session: Session,
    pub solved: Solved,
    pub pairs: Vec<FramePair>,
}

/// Every file of a run's results. `resolved` is the configuration as TOML.
pub fn files(reduction: &Reduction, resolved: String, inputs: &Inputs) -> Result<Bundle> {
    let mut bundle = Bundle::default();
    for solution in &reduction.solved.solutions {
        for (name, content) in solution_tables::all(&reduction.session, solution) {
            bundle.add(format!("{}/{name}", solution.method), content);
        }
    }
    bundle.add("comparison.csv", comparison::csv(&reduction.pairs));
    bundle.finish(run_page::page(reduction), resolved, summary::of(reduction, inputs))
}
