//! Which source positions depend on a single observation, which no other can verify: Baarda's external reliability.
//!
//! An observation's redundancy r is the share of a blunder in it that shows in its own residual. The rest goes into the
//! estimates. For each source, the test finds what leaving out one observation would do to its position and covariance.

use crate::base::units::MAS_RAD;
use crate::math::lsq::Fit;
use crate::math::lsq::small::chi_squared;
use crate::parameters::Equations;
use crate::parameters::datum::MovedSource;
use crate::parameters::source_coordinates::SourceCoordinates;
use crate::parameters::source_positions::SourcePositions;
use nalgebra::{Matrix2, Vector2};
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};

/// The gain of an observation is the move of a source, in standard errors, for a blunder that raises the normalised
/// residual by one. A source with a larger gain than this is unchecked. A choice: at the usual outlier limit of 4, that
/// is a move of 12 standard errors which no test sees.
const UNCHECKED_GAIN: f64 = 3.0;
/// A source's offset is doubtful if it falls within this many standard errors once one observation is left out. A
/// choice: the usual limit of significance.
const EXPLAINED_SIGMAS: f64 = 3.0;
/// A smaller redundancy is rounding error: this is about the square root of the precision of an `f64`.
const LEAST_REDUNDANCY: f64 = 1e-8;
/// An observation that contributes a smaller share of a source's variance is not tested. A choice: such a share,
/// divided by a redundancy that is only rounding error, would look like a large gain.
const LEAST_SHARE_OF_VARIANCE: f64 = 1e-3;
/// So many sources share one solution of the normal equations. A choice: more are faster, but take more memory.
const SOURCES_PER_PASS: usize = 32;

/// The sources that depend on a single observation, by their indices in the session.
#[derive(Debug, Clone, Default)]
pub struct Reliability {
    /// A blunder in one observation could move these far, and leave no residual.
    pub unchecked: BTreeSet<usize>,
    /// These are far from their a priori positions, but would not be without one of their observations.
    pub doubtful: BTreeSet<usize>,
}

/// A source whose position may depend too much on one observation.
struct Suspect<'a> {
    source: usize,
    coordinates: SourceCoordinates,
    /// The rows of the fit that are to be tested.
    rows: Vec<usize>,
    /// Its offset, if it is far from its a priori position.
    far: Option<&'a MovedSource>,
}

/// What the test finds for one source. The two flags mean what the sets of [`Reliability`] do.
struct Verdict {
    source: usize,
    is_unchecked: bool,
    is_doubtful: bool,
}

impl Reliability {
    /// Finds the sources whose estimated positions could be spoilt by one bad observation (Baarda's external
    /// reliability).
    ///
    /// A source is *unchecked* if a blunder in one observation could shift it by many standard errors without showing
    /// in the residuals. The results flag such a source. `far_sources` lists the sources with a significant offset from
    /// their a priori positions. One of them is *doubtful* if a single observation accounts for that offset. The caller
    /// leaves it out.
    ///
    /// In both tests, a position's variance is the formal one plus `wander_rad2`, the usual variance of a source
    /// coordinate from session to session. A cheap screening first picks the observations (rows of the fit) that could
    /// matter.
    pub fn of(
        equations: &Equations,
        fit: &Fit,
        sources: &SourcePositions,
        far_sources: &[MovedSource],
        wander_rad2: f64,
    ) -> Self {
        let far_by_source = index_by_source(equations, far_sources);
        let mut suspects = Vec::new();
        for (source, rows) in suspect_rows(equations, fit, sources, &far_by_source) {
            let far = far_by_source.get(&source).copied();
            suspects.extend(sources.coordinates(source).map(|coordinates| Suspect { source, coordinates, rows, far }));
        }
        let batches = suspects.par_chunks(SOURCES_PER_PASS);
        let verdicts: Vec<Verdict> = batches.flat_map_iter(|batch| judge(equations, fit, batch, wander_rad2)).collect();
        Self {
            unchecked: verdicts.iter().filter(|verdict| verdict.is_unchecked).map(|verdict| verdict.source).collect(),
            doubtful: verdicts.iter().filter(|verdict| verdict.is_doubtful).map(|verdict| verdict.source).collect(),
        }
    }
}

/// Tests some `suspects`. One solution of the normal equations gives the covariances of all their coordinates.
fn judge(equations: &Equations, fit: &Fit, suspects: &[Suspect], wander_rad2: f64) -> Vec<Verdict> {
    let unknowns = Vec::from_iter(suspects.iter().flat_map(|suspect| suspect.coordinates.unknowns()));
    let mut rows = Vec::from_iter(suspects.iter().flat_map(|suspect| &suspect.rows).copied());
    rows.sort_unstable();
    let columns = fit.factor.covariances_with(&unknowns, &rows);
    let (columns_by_source, _) = columns.as_chunks();
    let mut verdicts = Vec::new();
    for (suspect, covariances) in suspects.iter().zip(columns_by_source) {
        let influences = Influences::new(equations, fit, suspect.coordinates, covariances, wander_rad2);
        verdicts.push(influences.test_rows(suspect.source, &suspect.rows, suspect.far));
    }
    verdicts
}

/// Indexes the sources that are far from their a priori positions by their source number in the session, so that the
/// reliability test can look them up. The list `moved` identifies each source only by the index of its first unknown.
fn index_by_source<'a>(equations: &Equations, moved: &'a [MovedSource]) -> BTreeMap<usize, &'a MovedSource> {
    moved.iter().filter_map(|moved| Some((equations.keys[moved.unknown].owner.source()?, moved))).collect()
}

/// Picks for each source the observations (rows of the fit) on which its position may depend too much. The caller
/// computes the exact effect of leaving out each one. That is costly, so it is done only for these rows.
///
/// A row is picked if its redundancy is so low that it could hide a blunder. All rows of a source in `far_by_source`
/// are picked too: such a source is far from its a priori position, and any one row may be the cause. Outliers and rows
/// of infinite variance have no weight, and are skipped.
fn suspect_rows(
    equations: &Equations,
    fit: &Fit,
    sources: &SourcePositions,
    far_by_source: &BTreeMap<usize, &MovedSource>,
) -> BTreeMap<usize, Vec<usize>> {
    let mut suspects: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
    for row in 0..fit.residuals.len() {
        let has_weight = !fit.rejected[row] && fit.variances[row].is_finite();
        if !has_weight {
            continue;
        }
        let hides_blunder = can_hide_blunder(equations, fit, row);
        // A shortcut: no source could pick this row.
        if !hides_blunder && far_by_source.is_empty() {
            continue;
        }
        for (unknown, _) in equations.system.terms(row) {
            let Some(source) = equations.keys[unknown].owner.source() else { continue };
            // A source has two unknowns. Only the first is used, so that the row is listed once.
            let is_right_ascension = sources.coordinates(source) == Some(SourceCoordinates::starting_at(unknown));
            if is_right_ascension && (hides_blunder || far_by_source.contains_key(&source)) {
                suspects.entry(source).or_default().push(row);
            }
        }
    }
    suspects
}

/// Whether a blunder in one observation (a `row` of the fit) could move a source far while it hardly shows in the
/// residual. This cheap screening picks the rows for an exact test.
///
/// Take a blunder that raises the residual by one standard deviation of that residual. With redundancy r, it moves any
/// estimate by at most √(1/r − 1) standard errors. The row is picked if that bound exceeds `UNCHECKED_GAIN`. First, r
/// is corrected for the unknowns that absorb a blunder harmlessly.
fn can_hide_blunder(equations: &Equations, fit: &Fit, row: usize) -> bool {
    // The r at which the bound equals `UNCHECKED_GAIN`.
    let least_redundancy = (1.0 + UNCHECKED_GAIN.powi(2)).recip();
    let redundancy = fit.redundancies[row];
    // The correction below can only raise the redundancy, so most rows need not compute it.
    if redundancy >= least_redundancy {
        return false;
    }
    // The fit has unknowns for noise that is common to all baselines of a station in one scan. They lower r, but the
    // part of a blunder that they absorb moves no source. The factor below takes their effect out of r. For example, it
    // doubles r if the common noise is as large as the row's own noise.
    let (own_variance, common_variance) = (fit.variances[row], equations.shared_noise(fit, row).variance);
    redundancy * (1.0 + common_variance / own_variance) < least_redundancy
}

/// The length of an offset in units of its error (its Mahalanobis distance).
fn in_sigmas(offset: Vector2<f64>, covariance: Matrix2<f64>) -> f64 {
    chi_squared(offset, covariance).sqrt()
}

/// How one source's position depends on some rows of a fit.
struct Influences<'a> {
    equations: &'a Equations,
    fit: &'a Fit,
    /// For each of the source's two coordinates, its covariance with the unknowns of those rows.
    covariances: &'a [Vec<f64>; 2],
    /// The covariance of the position, with its wander.
    position_covariance_mas2: Matrix2<f64>,
}

/// What leaving out one row does to a source.
struct Omission {
    /// The position moves by this.
    shift_mas: Vector2<f64>,
    /// Its covariance grows by the outer product of this with itself.
    added_error_mas: Vector2<f64>,
}

impl<'a> Influences<'a> {
    /// Prepares the test of how far single observations (rows of the fit) move one source.
    ///
    /// `covariances` are those of the source's two `coordinates` with every unknown that those rows contain. The
    /// effect of leaving out a row follows from them, without a new fit. This forms the 2 × 2
    /// covariance of the position, against which such an effect is measured. That includes `wander_rad2`, the variance
    /// of each coordinate from session to session, since a shift below the source's usual scatter does not matter.
    fn new(
        equations: &'a Equations,
        fit: &'a Fit,
        coordinates: SourceCoordinates,
        covariances: &'a [Vec<f64>; 2],
        wander_rad2: f64,
    ) -> Self {
        let unknowns = coordinates.unknowns();
        let formal_rad2 = Matrix2::from_fn(|first_axis, second_axis| covariances[first_axis][unknowns[second_axis]]);
        let position_covariance_mas2 = (formal_rad2 + Matrix2::identity() * wander_rad2) / MAS_RAD.powi(2);
        Self { equations, fit, covariances, position_covariance_mas2 }
    }

    /// Makes two tests of whether a source's position rests on a single observation. `rows` are observations of that
    /// source, and each is left out in turn.
    ///
    /// 1. Leaving one out adds v vᵀ to the position's covariance, where v is the vector `added_error_mas`. If v is
    ///    longer than `UNCHECKED_GAIN` standard errors, no other observation verifies this one. The source is then
    ///    *unchecked*, and the results flag it.
    /// 2. If a significant offset from the a priori position (`far_source`) vanishes without one observation, that
    ///    observation is probably a blunder. The source is then *doubtful*, and the caller drops it.
    fn test_rows(&self, source: usize, rows: &[usize], far_source: Option<&MovedSource>) -> Verdict {
        let mut verdict = Verdict { source, is_unchecked: false, is_doubtful: false };
        // `omission_of` gives the effect of leaving out a row, or `None` if that is negligible.
        for omission in rows.iter().filter_map(|&row| self.omission_of(row)) {
            verdict.is_unchecked |= in_sigmas(omission.added_error_mas, self.position_covariance_mas2) > UNCHECKED_GAIN;
            verdict.is_doubtful |= far_source.is_some_and(|far_source| self.explains_offset(&omission, far_source));
        }
        verdict
    }

    /// Whether one observation alone accounts for a source's large offset from its a priori position. If so, the offset
    /// is more likely a blunder than real.
    ///
    /// Without that observation, the position changes by `omission.shift_mas`, and its covariance grows by the outer
    /// product of the vector `omission.added_error_mas`. Returns true if the remaining offset is within
    /// `EXPLAINED_SIGMAS` standard errors. Those errors include the error of the a priori position.
    fn explains_offset(&self, omission: &Omission, far_source: &MovedSource) -> bool {
        let covariance_mas2 = self.position_covariance_mas2
            + Matrix2::identity() * far_source.a_priori_variance_mas2
            + omission.added_error_mas * omission.added_error_mas.transpose();
        in_sigmas(far_source.offset_mas + omission.shift_mas, covariance_mas2) < EXPLAINED_SIGMAS
    }

    /// Computes how a source's position and covariance would change if one observation (a `row` of the fit) were left
    /// out, without a new fit. The reliability test uses this to find positions that depend on one observation.
    ///
    /// Let the row have the partials a, standard deviation σ, residual v and redundancy r. Let Q (`self.covariances`)
    /// be the covariance of the source's two coordinates with the unknowns. Then g = Q aᵀ/σ is the source's shift if
    /// the observed value changes by σ. Without the row, the position shifts by −g v/(σ r), and its covariance grows by
    /// g gᵀ/r. The result holds that shift and the vector g/√r.
    ///
    /// Returns `None` if the row hardly affects the source. If r happened to be tiny too, g/√r would be only rounding
    /// error.
    fn omission_of(&self, row: usize) -> Option<Omission> {
        let sigma = self.fit.variances[row].sqrt();
        let redundancy = self.fit.redundancies[row].max(LEAST_REDUNDANCY);
        let covariance_with_row = self.covariances.each_ref().map(|covariances| {
            self.equations.system.terms(row).map(|(unknown, partial)| partial * covariances[unknown]).sum::<f64>()
        });
        let g_mas = Vector2::from(covariance_with_row) / sigma / MAS_RAD;
        // The squared length of g in standard errors is the row's share of the position's variance.
        if in_sigmas(g_mas, self.position_covariance_mas2).powi(2) > LEAST_SHARE_OF_VARIANCE {
            let shift_mas = -g_mas * (self.fit.residuals[row] / sigma / redundancy);
            return Some(Omission { shift_mas, added_error_mas: g_mas / redundancy.sqrt() });
        }
        None
    }
}
