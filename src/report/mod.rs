//! Results for people and programs: tables, JSON and text.

mod bundle;
pub mod combine;
pub mod compare;
mod comparison;
pub mod exchange;
pub mod global;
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
pub fn files(
    reduction: &Reduction,
    exchange: &exchange::Exchange,
    resolved: String,
    inputs: &Inputs,
) -> Result<Bundle> {
    let mut bundle = Bundle::default();
    for solution in &reduction.solved.solutions {
        let mut files = solution_tables::all(&reduction.session, solution);
        files.extend(exchange.session_sinex(&reduction.session, solution).map(|text| ("solution.snx", text.into())));
        files.extend(
            solution
                .eop
                .as_ref()
                .and_then(|eop| exchange.earth_orientation(&[eop]))
                .map(|text| ("eop.eoxy", text.into())),
        );
        for (name, content) in files {
            bundle.add(format!("{}/{name}", solution.method), content);
        }
    }
    bundle.add("comparison.csv", comparison::csv(&reduction.pairs));
    bundle.finish(run_page::page(reduction), resolved, summary::of(reduction, inputs))
}
