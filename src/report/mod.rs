//! Results for people and programs: tables, JSON and text.

mod bundle;
pub mod combine;
pub mod compare;
mod comparison;
pub mod exchange;
pub mod global;
mod html;
pub mod inspection;
pub mod link;
pub mod model;
pub mod monte_carlo;
mod run_page;
pub mod simulation;
mod solution_tables;
mod summary;
mod table;
mod terminal;
pub mod warnings;

pub use bundle::Bundle;
pub use terminal::side_by_side;

use crate::comparison::FramePair;
use crate::error::Result;
use crate::formats::input::Inputs;
use crate::session::Session;
use crate::solve::{Solution, Solved};
use rayon::prelude::*;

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
    let Reduction { session, solved, pairs } = reduction;
    let raised = warnings::of_one_session(&solved.warnings);
    let of_method = |solution: &Solution| {
        let (mut files, sinex) = rayon::join(
            || solution_tables::all(session, solution),
            || exchange.session_sinex(session, solution, &raised),
        );
        files.extend(sinex.map(|text| ("solution.snx", text.into())));
        files.extend(
            solution
                .eop
                .as_ref()
                .and_then(|eop| exchange.earth_orientation(&[eop], &raised))
                .map(|text| ("eop.eoxy", text.into())),
        );
        files.into_iter().map(|(name, content)| (format!("{}/{name}", solution.method), content)).collect::<Vec<_>>()
    };
    let (tables, page) = rayon::join(
        || solved.solutions.par_iter().flat_map(of_method).collect::<Vec<_>>(),
        || run_page::page(reduction),
    );
    let mut bundle = Bundle::default();
    tables.into_iter().for_each(|(name, content)| bundle.add(name, content));
    bundle.add("comparison.csv", comparison::csv(pairs));
    bundle.finish(page, resolved, summary::of(reduction, inputs))
}
