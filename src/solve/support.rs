//! Which methods a session has the observations for, told without a fit. It takes the first steps of each solution:
//! those that select the observations and withhold the sources with too few.

use super::checks;
use super::delays::PlannedFit;
use crate::base::messages::{Unsolved, Warning};
use crate::base::method::Method;
use crate::correct::Corrected;
use crate::observables::Observables;
use crate::observables::plan::Plan;
use crate::parameters::Assembler;
use crate::settings::EstimateOptions;
use std::sync::Arc;

impl Corrected {
    /// The number of sources for which a `method` has enough observations, or 0 if it would hold the sources fixed.
    /// Returns `Err` with the cause if the session cannot support the method. A fit may still reject more.
    pub(crate) fn supported_sources(&self, method: Method) -> Result<usize, Unsolved> {
        let observables = Observables::new(self, method, Arc::clone(self.prefit()), self.select(method)?);
        let options = &self.config().estimate;
        if method.uses_single_baseline_arcs() {
            return sources_of_arcs(observables, options);
        }
        // As in its solution, `classical` falls back on fixed sources unless the user has decided.
        let may_fix_sources = method == Method::Classical && options.sources.is_none();
        match sources_of_delays(observables.clone(), options) {
            Err(cause) if may_fix_sources => {
                let without_sources = EstimateOptions { sources: Some(false), ..options.clone() };
                sources_of_delays(observables, &without_sources).map_err(|_| cause)
            }
            outcome => outcome,
        }
    }

    /// The warnings that need no solution, the gravest first.
    pub(crate) fn warnings_before_solving(&self) -> Vec<Warning> {
        checks::all_warnings(self, &[])
    }
}

/// The number of sources that a fit of the delays would start with.
fn sources_of_delays(mut observables: Observables, options: &EstimateOptions) -> Result<usize, Unsolved> {
    let PlannedFit { used_observations, parameters, .. } = PlannedFit::new(&mut observables, options)?;
    let corrected = observables.corrected();
    // This fails if too few sources can carry the datum.
    let assembler = Assembler::with_datum(corrected.prefit(), &used_observations, &parameters, corrected.config())?;
    Ok(assembler.unknowns.sources.iter().count())
}

/// The number of sources that the arcs of single baselines hold rigidly together.
fn sources_of_arcs(mut observables: Observables, options: &EstimateOptions) -> Result<usize, Unsolved> {
    let prefit = Arc::clone(&observables.prefit);
    let used = observables.selection.require_some()?;
    if Plan::new(&prefit, &used, options).only_measures_arcs(&prefit) {
        return Ok(0);
    }
    observables.withhold_non_rigid();
    observables.selection.require_some()?;
    Ok(observables.selection.per_source(&prefit).into_iter().filter(|&observations| observations > 0).count())
}
