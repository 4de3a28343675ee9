//! The fifth stage: least squares for the sources, ΔB, ΔΩ and the nuisance parameters.
//!
//! A [`Solution`] is that of one method. A [`Run`] holds several of one session, as `arcframe run` makes them.
//!
//! Every method takes the same path (`methods.rs`):
//!
//! 1. **Solve the delays** (`delays/`). That is all that `classical` and `arc-network` need.
//! 2. **Solve the arcs** (`arcs/`), for the two methods of single baselines (Arias 1990, chapter III). They take their
//!    clocks and wet delays from step 1, unless the settings have them fitted to the arcs.
//! 3. **Withhold** the estimates of a solution that fails its checks (`checks/`, `withholding.rs`).
//!
//! Steps 1 and 2 share the least-squares adjustment (`adjustment.rs`):
//!
//! 1. Fit in a provisional datum, while estimating variance components and rejecting outliers.
//! 2. Leave out the sources that the data do not determine, or that a single observation has moved (Baarda's external
//!    reliability, `reliability.rs`), and fit again.
//! 3. Choose the sources and stations that carry the datum, and move the fit to it.
//! 4. If the estimates are far from where the delay model was evaluated, evaluate it there and start again
//!    (`linearisation.rs`).

mod adjustment;
pub(crate) mod agreement;
mod arcs;
mod baseline_means;
mod checks;
mod common_results;
mod delays;
mod estimates;
mod linearisation;
mod methods;
pub(crate) mod normals;
mod outcome;
mod phases;
mod reliability;
mod run;
mod solution;
mod source_estimate;
mod support;
pub(crate) mod tables;
mod targets;
#[cfg(test)]
mod tests;
mod withholding;

pub(crate) use estimates::*;
pub(crate) use outcome::{Failure, Outcome};
pub use run::Run;
pub use solution::{Solution, Source};
pub(crate) use source_estimate::{SourceEstimate, ranks_among};
