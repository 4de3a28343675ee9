//! Many realisations of a simulation through the whole pipeline.

use super::Simulation;
use super::tallies::Trials;
use crate::base::error::{Error, Result};
use crate::base::method::Method;
use crate::base::progress::progress;
use crate::formats::text::suggestions::unknown_name;
use crate::ingest::Setup;
use crate::solve::Run;
use rayon::prelude::*;
use std::collections::BTreeMap;

/// So many realisations are solved side by side and held in memory at once. A choice: more would keep more cores busy,
/// and take more memory.
const REALISATIONS_IN_A_BATCH: u64 = 16;

/// What became of one realisation.
enum Outcome {
    /// It went to the methods, each of which has a solution or a cause.
    Run(Run),
    /// None of its phases could be resolved. The text gives the figures that failed.
    PhasesRefused(String),
}

impl Simulation {
    /// Runs the Monte Carlo test, which shows whether each method is unbiased and its formal errors are realistic. It
    /// simulates `monte_carlo.realisations` sessions with different noise, and solves each by the chosen methods, or by
    /// all if none is chosen. Returns each method's statistics of estimate minus truth.
    ///
    /// The realisations are solved in parallel batches, to bound the memory. They are summed in order, so the result
    /// does not depend on the number of threads.
    ///
    /// A realisation whose phases are refused counts as a failure of every method. Returns `Err` with the figures of the
    /// first such refusal if no realisation is solved.
    pub(crate) fn trials(&self) -> Result<BTreeMap<Method, Trials>> {
        self.require_observed_pairs()?;
        let options = &self.world.scenario.monte_carlo;
        let mut methods = Method::ALL.to_vec();
        if !options.methods.is_empty() {
            methods.retain(|method| options.methods.contains(method));
        }
        let setup = self.setup_that_keeps_poor_fits()?;
        let bar = progress(options.realisations, "realisations");
        let count = options.realisations as u64;
        let mut trials = BTreeMap::new();
        let mut first_refusal = None;
        for first in (0..count).step_by(REALISATIONS_IN_A_BATCH as usize) {
            let outcomes: Vec<Outcome> = (first..count.min(first + REALISATIONS_IN_A_BATCH))
                .into_par_iter()
                .map(|realisation| self.solve_realisation(&setup, realisation, &methods))
                .inspect(|_| bar.inc(1))
                .collect::<Result<_>>()?;
            for outcome in outcomes {
                match outcome {
                    Outcome::Run(run) => self.add_run(&run, &mut trials),
                    Outcome::PhasesRefused(figures) => {
                        add_refusal(&methods, &mut trials);
                        first_refusal.get_or_insert(figures);
                    }
                }
            }
        }
        bar.finish_and_clear();
        if let Some(figures) = first_refusal
            && trials.values().all(|of_method| of_method.solved == 0)
        {
            return Err(Error::NoSolution(format!(
                "No realisation is solved. The first whose phases are refused:\n{figures}"
            )));
        }
        Ok(trials)
    }

    /// Simulates one realisation, and solves it by the `methods`.
    fn solve_realisation(&self, setup: &Setup, realisation: u64, methods: &[Method]) -> Result<Outcome> {
        let corrected = self.session_with(setup, realisation)?.edit()?.correct()?;
        match corrected.solve_each(methods) {
            Ok(run) => Ok(Outcome::Run(run)),
            // A method that fails is listed in the run. Only phases fail for all methods at once.
            Err(Error::NoSolution(figures)) => Ok(Outcome::PhasesRefused(figures)),
            Err(error) => Err(error),
        }
    }

    /// Returns `Err` if `monte_carlo.pairs`, the pairs of sources whose arcs are to be tested, names a source that the
    /// simulated session does not observe. Otherwise a misspelt name would silently give no statistics.
    fn require_observed_pairs(&self) -> Result<()> {
        for name in self.world.scenario.monte_carlo.pairs.iter().flatten() {
            if self.world.truth.direction_of(name).is_none() {
                let observed_names = self.world.blank_session.sources.iter().map(|source| source.name.as_str());
                let cause = unknown_name("source", name, observed_names);
                return Err(Error::NoSolution(format!("monte_carlo.pairs: in this session {cause}")));
            }
        }
        Ok(())
    }

    /// The solver's settings for a Monte Carlo run. An ordinary run withholds a solution that fits poorly. These
    /// settings keep such solutions, because the statistics would otherwise cover only a method's best realisations.
    fn setup_that_keeps_poor_fits(&self) -> Result<Setup> {
        let mut config = self.setup().config().clone();
        config.editing.keep_bad_fits = true;
        Setup::new(&config)
    }

    /// Adds the solutions of one simulated session to the Monte Carlo statistics of each method, in `trials`. For a
    /// method that gave a solution, the differences from the truth are added. For a method that gave none, the cause is
    /// counted.
    fn add_run(&self, run: &Run, trials: &mut BTreeMap<Method, Trials>) {
        let pairs = &self.world.scenario.monte_carlo.pairs;
        for solution in run.estimates() {
            trials.entry(solution.method).or_default().add_solution(solution, &self.world.truth, pairs);
        }
        for skipped in run.skipped() {
            trials.entry(skipped.method).or_default().add_failure(skipped.cause.to_string());
        }
    }
}

/// Counts a realisation whose phases are refused as a failure of each of the `methods`. The cause leaves out the figures,
/// so that all such realisations count together.
fn add_refusal(methods: &[Method], trials: &mut BTreeMap<Method, Trials>) {
    for &method in methods {
        let cause = format!("{method} gave no solution, because no phase could be resolved");
        trials.entry(method).or_default().add_failure(cause);
    }
}
