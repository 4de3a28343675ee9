//! Many realisations of a simulation through the whole pipeline.

use super::{Prepared, progress};
use crate::config::Config;
use crate::error::Result;
use crate::formats::input::Inputs;
use crate::simulate::{Simulation, Trials};
use crate::solve::Method;
use rayon::prelude::*;
use std::collections::BTreeMap;

/// Realisations held in memory at once. They are added in order, so the sums do not depend on the threads.
const BATCH: u64 = 16;

/// Solves each realisation by each method of the scenario.
pub fn monte_carlo(simulation: &Simulation, config: &Config, inputs: &mut Inputs) -> Result<BTreeMap<Method, Trials>> {
    let plan = &simulation.scenario.monte_carlo;
    let methods: Vec<Method> =
        Method::ALL.iter().copied().filter(|method| plan.methods.is_empty() || plan.methods.contains(method)).collect();
    let prepared = Prepared::new(config, inputs)?;
    let bar = progress(plan.realisations, "realisations");
    let solve = |realisation: u64| {
        let mut session = simulation.realise(realisation);
        prepared.apriori.apply(&mut session)?;
        let solved = prepared.solve(&session, &methods);
        bar.inc(1);
        solved
    };
    let mut trials: BTreeMap<Method, Trials> = BTreeMap::new();
    let count = plan.realisations as u64;
    for first in (0..count).step_by(BATCH as usize) {
        let batch: Vec<u64> = (first..count.min(first + BATCH)).collect();
        for solved in batch.into_par_iter().map(solve).collect::<Result<Vec<_>>>()? {
            solved
                .solutions
                .iter()
                .for_each(|solution| trials.entry(solution.method).or_default().add(solution, &simulation.truth));
            solved
                .skipped
                .into_iter()
                .for_each(|(method, cause)| *trials.entry(method).or_default().failures.entry(cause).or_default() += 1);
        }
    }
    bar.finish_and_clear();
    Ok(trials)
}
