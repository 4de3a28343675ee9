//! One method's solution of one session, as other programs see it.

use super::{Estimates, SourceEstimate, tables};
use crate::base::error::Result;
use crate::base::messages::{Reason, Remark, Warning, Withheld};
use crate::base::method::Method;
use crate::base::table::{Table, find};
use crate::base::units::{MAS_RAD, Measured, PS_S, UAS_RAD};
use crate::correct::Corrected;
use ndarray::Array2;
use std::collections::BTreeMap;
use std::sync::Arc;

/// One method's solution of one session.
///
/// ```
/// use arcframe::{Config, Method, ingest::Setup};
///
/// let corrected = Setup::new(&Config::default())?.read("fixtures/two-source/session.csv")?.edit()?.correct()?;
/// let solution = corrected.solve(Method::Classical)?;
/// assert!(solution.wrms_delay_ps().unwrap() < 40.0 && solution.observations_used() > 900);
/// assert!((solution.reduced_chi_squared().unwrap() - 1.0).abs() < 0.2 && solution.warnings().is_empty());
///
/// // The simulation has ΔB = 10⁻⁸ and ΔΩ = 5·10⁻⁹.
/// assert!((solution.delta_b().unwrap().value - 1e-8).abs() < 3e-9);
/// assert!((solution.delta_omega().unwrap().value - 5e-9).abs() < 1e-9);
///
/// let (first, covariance) = (&solution.sources()[0], solution.source_covariance_mas2());
/// assert!((covariance[[1, 1]].sqrt() - first.dec_sigma_mas).abs() < 1e-9);
///
/// let arcs = corrected.solve(Method::ArcBaseline)?;
/// assert_eq!(arcs.table_names(), ["sources", "baselines", "residuals", "arcs"]);
/// assert!(arcs.table("arcs")?.floats("arc_deg")?.iter().all(|arc_deg| (0.0..180.0).contains(arc_deg)));
/// assert_eq!(arcs.observations_used() + arcs.observations_dropped().values().sum::<usize>(), 924);
/// # Ok::<(), arcframe::Error>(())
/// ```
#[derive(Clone)]
pub struct Solution {
    corrected: Corrected,
    estimates: Arc<Estimates>,
}

/// An estimated position: one row of `sources.csv`.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Source {
    /// The session's name for it.
    pub name: String,
    /// Right ascension in the ICRS.
    pub ra_deg: f64,
    /// Declination in the ICRS.
    pub dec_deg: f64,
    /// The error of α cos δ.
    pub ra_cosdec_sigma_mas: f64,
    /// The error of δ.
    pub dec_sigma_mas: f64,
    /// The correlation of the two.
    pub correlation: f64,
    /// How many observations it rests on.
    pub observations: usize,
}

impl Source {
    /// Converts an estimated position from the internal radians to the public form: coordinates in degrees, and
    /// standard errors in mas.
    fn of(source: &SourceEstimate) -> Self {
        let [ra_cosdec_sigma_rad, dec_sigma_rad] = source.entry.sigma_rad;
        Self {
            name: source.entry.name.clone(),
            ra_deg: source.entry.direction.ra_rad.to_degrees(),
            dec_deg: source.entry.direction.dec_rad.to_degrees(),
            ra_cosdec_sigma_mas: ra_cosdec_sigma_rad / MAS_RAD,
            dec_sigma_mas: dec_sigma_rad / MAS_RAD,
            correlation: source.entry.correlation,
            observations: source.observations(),
        }
    }
}

impl Solution {
    pub(super) fn new(corrected: Corrected, estimates: Arc<Estimates>) -> Self {
        Self { corrected, estimates }
    }

    /// The method that produced this solution.
    pub fn method(&self) -> Method {
        self.estimates.method
    }

    /// The session that was solved.
    pub fn corrected(&self) -> &Corrected {
        &self.corrected
    }

    /// The sources whose positions this solution determines.
    pub fn sources(&self) -> Vec<Source> {
        self.estimates.sources.iter().map(Source::of).collect()
    }

    /// The full covariance of the positions in mas², in the datum: rows 2i and 2i + 1 are α cos δ and δ of source i of
    /// [`Solution::sources`].
    pub fn source_covariance_mas2(&self) -> &Array2<f64> {
        &self.estimates.source_covariance_mas2
    }

    /// The names of the sources that get no position, each with the cause.
    pub fn withheld_sources(&self) -> &[(String, Withheld)] {
        &self.estimates.withheld
    }

    /// Whether this solution failed a check, so that it shows its residuals and none of its estimates.
    pub fn is_withheld(&self) -> bool {
        self.estimates.failed.is_some()
    }

    /// The names of the tables that this solution has, among `sources`, `baselines`, `residuals`, `targets`, `eop`,
    /// `stations`, `troposphere`, `clocks`, `arcs` and `orientation`.
    pub fn table_names(&self) -> Vec<&'static str> {
        tables::of(&self.estimates).map(|(name, _)| name).collect()
    }

    /// One table, with the columns of its CSV file (docs/files.md).
    ///
    /// # Errors
    /// If the solution has no table of that name. The message lists the names.
    pub fn table(&self, name: &str) -> Result<Table> {
        let make_table = find("table", name, tables::of(&self.estimates))?;
        Ok(make_table(self.corrected.session().data(), &self.estimates).labelled(self.estimates.delay))
    }

    /// The weighted mean of ΔB over the baselines between sites, with B = B₀ (1 + ΔB). The table `baselines` has each
    /// one's own.
    pub fn delta_b(&self) -> Option<Measured> {
        self.estimates.mean_delta_b()
    }

    /// ΔΩ, with Ω = Ω₀ (1 + ΔΩ). For `arc-baseline` it is the weighted mean of the baselines' own.
    pub fn delta_omega(&self) -> Option<Measured> {
        self.estimates.mean_delta_omega()
    }

    /// How many observations the solution uses.
    pub fn observations_used(&self) -> usize {
        self.estimates.used().count()
    }

    /// How many observations the solution leaves out, for each reason.
    pub fn observations_dropped(&self) -> &BTreeMap<Reason, usize> {
        &self.estimates.dropped
    }

    /// The weighted rms of the delay residuals; `None` for single-baseline arcs.
    pub fn wrms_delay_ps(&self) -> Option<f64> {
        self.estimates.wrms_delay_s().map(|wrms_s| wrms_s / PS_S)
    }

    /// The median distance by which the sources move if the model of sub-daily Earth orientation is left out.
    pub fn subdaily_eop_shift_uas(&self) -> Option<f64> {
        self.estimates.subdaily_shift_rad.map(|shift_rad| shift_rad / UAS_RAD)
    }

    /// χ²/ν after reweighting, which brings any fit near 1; `None` without degrees of freedom.
    pub fn reduced_chi_squared(&self) -> Option<f64> {
        self.estimates.reduced_chi_squared
    }

    /// The remarks on how the solution was made.
    pub fn remarks(&self) -> &[Remark] {
        &self.estimates.remarks
    }

    /// What the checks of the model, the editing and this solution found, the gravest first.
    pub fn warnings(&self) -> Vec<Warning> {
        super::checks::all_warnings(&self.corrected, &[&self.estimates])
    }

    /// All that the method found, for the reports and the stack.
    pub(crate) fn estimates(&self) -> &Estimates {
        &self.estimates
    }
}

impl std::fmt::Debug for Solution {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let session = self.corrected.session();
        out.debug_struct("Solution").field("session", session).field("method", &self.method()).finish_non_exhaustive()
    }
}
