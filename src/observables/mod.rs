//! The fourth stage: what one method takes of a corrected session, delays or arcs. Each method's equations are here too.
//!
//! ```
//! use arcframe::{Config, Method, ingest::Setup};
//!
//! let corrected = Setup::new(&Config::default())?.read("fixtures/two-source/session.csv")?.edit()?.correct()?;
//! let delays = corrected.observables(Method::Classical)?.table();
//! let pairs = corrected.observables(Method::ArcBaseline)?.table();
//! assert!(2 * pairs.len() <= delays.len() && pairs.floats("separation_s")?[0] == 0.0);
//! # Ok::<(), arcframe::Error>(())
//! ```

pub(crate) mod arc_baseline;
pub(crate) mod arc_network;
pub(crate) mod baseline;
pub(crate) mod delay;
mod formula;
pub(crate) mod pairing;
pub(crate) mod plan;
pub(crate) mod rigidity;
pub(crate) mod selection;
pub(crate) mod smooth;

pub use formula::{ArcWithPartials, Sides, TwoSources, arc};

use crate::correct::Corrected;
use crate::error::{Error, Result};
use crate::ingest::observation_columns;
use crate::messages::{SkippedMethod, Unsolved};
use crate::method::Method;
use crate::model::Prefit;
use crate::table::{Columns, Table};
use pairing::Pair;
use plan::Plan;
use selection::Selection;
use std::sync::Arc;

/// The observations that one method starts from.
///
/// Solving may drop more: outliers, and sources or stations that the rest do not determine.
#[derive(Clone)]
pub struct Observables {
    corrected: Corrected,
    method: Method,
    selection: Arc<Selection>,
}

impl Corrected {
    /// Selects the observations for a method.
    ///
    /// # Errors
    /// [`Error::NoSolution`] if the method cannot serve the session: an arc method on an Intensive, or `arc-equatorial`
    /// without a priori Earth orientation.
    pub fn observables(&self, method: Method) -> Result<Observables> {
        self.select(method).map_err(|cause| self.no_solution(&[SkippedMethod { method, cause }], &[]))
    }

    pub(crate) fn select(&self, method: Method) -> std::result::Result<Observables, Unsolved> {
        let (data, config) = (self.prefit(), self.config());
        if method == Method::ArcEquatorial && !data.has_eop() {
            return Err(Unsolved::NeedsPole);
        }
        let selection = Selection::new(data, config.editing.min_elevation_deg);
        let plan = Plan::new(data, &selection.used(), &config.estimate);
        if method != Method::Classical && !(method.uses_pairs() && plan.only_measures_arcs(data)) {
            plan.require_sources()?;
        }
        Ok(Observables { corrected: self.clone(), method, selection: Arc::new(selection) })
    }

    /// The error that says why each of some methods gave nothing, and then what the checks found, which may be the cause.
    pub(crate) fn no_solution(&self, skipped: &[SkippedMethod], solved: &[crate::messages::Warning]) -> Error {
        let path = self.session().data().path.display();
        let causes = skipped.iter().map(|SkippedMethod { method, cause }| format!("{path}: {method}: {cause}"));
        let warnings = self.session().warnings().iter().chain(self.edited().warnings()).chain(solved);
        Error::NoSolution(causes.chain(warnings.map(|warning| warning.line())).collect::<Vec<_>>().join("\n"))
    }
}

impl Observables {
    /// Their method.
    pub fn method(&self) -> Method {
        self.method
    }

    /// The session that they come from.
    pub fn corrected(&self) -> &Corrected {
        &self.corrected
    }

    /// For a method of delays, one row per delay with `prefit_delay_s` and `prefit_rate`, observed minus modelled, and
    /// their errors. For single-baseline arcs, one row per pair of observations. Where a delay solution calibrates those,
    /// they are paired again without its outliers.
    pub fn table(&self) -> Table {
        let (data, used) = (self.corrected.prefit(), self.selection.used());
        if !self.method.uses_pairs() {
            return observation_columns(&data.session)
                .exact("prefit_delay_s", |&row| data.prefit(row).map(|each| each.delay_s.value))
                .exact("delay_sigma_s", |&row| data.prefit(row).map(|each| each.delay_s.sigma))
                .exact("prefit_rate", |&row| data.prefit(row).and_then(|each| each.rate).map(|rate| rate.value))
                .exact("rate_sigma", |&row| data.prefit(row).and_then(|each| each.rate).map(|rate| rate.sigma))
                .table(used);
        }
        let mut columns = Columns::<Pair>::new()
            .plain("epoch_utc", |pair| data.session.epoch_of(&data.session.observations[pair.observations[0]]))
            .fixed("separation_s", 1.0, 1, |pair| {
                data.time_s(pair.observations[1]) - data.time_s(pair.observations[0])
            });
        for end in 0..2 {
            columns = columns
                .text(&format!("site_{}", end + 1), move |pair| &data.session.stations[pair.sites[end]].name)
                .text(&format!("source_{}", end + 1), move |pair| {
                    &data.session.sources[data.source(pair.observations[end])].name
                })
                .plain(&format!("observation_{}", end + 1), move |pair| pair.observations[end] + 1);
        }
        columns.table(pairing::pair(data, &used, &self.corrected.config().arcs).0)
    }

    /// The model and the selection that a solution starts with.
    pub(crate) fn start(&self) -> (Arc<Prefit>, Selection) {
        (Arc::clone(self.corrected.prefit()), Selection::clone(&self.selection))
    }
}

impl std::fmt::Debug for Observables {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Observables")
            .field("session", self.corrected.session())
            .field("method", &self.method)
            .finish()
    }
}
