//! The sources in the filter. Each has two unknowns, Δα cos δ and Δδ.
//!
//! The work for each scan grows with the square of the size of the covariance matrix. So the matrix holds only a
//! limited number of sources, those observed most recently. Each has a *block* of two rows and columns. Any other source
//! keeps only its own 2 × 2 covariance, which is copied into a spare block while a scan of that source is scored.

use super::{Arrival, Covariance, LinearFunction};
use crate::base::units::Vec3;
use crate::math::matrix::product;
use crate::schedule::task::Task;
use faer::linalg::matmul::matmul;
use faer::{Accum, Mat, Par};
use nalgebra::Matrix2;
use std::collections::BTreeSet;

/// So many sources keep their correlations. A choice: it bounds the work for each scan, and twice as many give a day
/// of 130 sources no smaller errors.
const USUAL_SOURCES_IN_MATRIX: usize = 64;
/// With many pairs the matrix grows, so that it holds their sources and so many others. A choice: about the sources that
/// are observed over the whole sky in an hour.
const OTHER_SOURCES_IN_MATRIX: usize = 32;
/// It grows to at most so many sources. A choice: a scan then takes some 30 times the usual work.
const MOST_SOURCES_IN_MATRIX: usize = 512;
/// A source's a priori error, as a multiple of the position error that one delay gives. A choice: it is near the final
/// error. With a much larger one, all first scans of a source would seem equally good.
const PRIOR_RATIO: f64 = 2.0;
/// The same ratio if a forecast of the session's scans is added to the prior. A choice: the forecast brings the errors
/// near their final size, so the prior can be wider.
const PRIOR_RATIO_WITH_FORECAST: f64 = 8.0;
/// The variance of the conditions of no net rotation. A choice: (1 µas)², which is far below any source's.
const DATUM_VARIANCE_MAS2: f64 = 1e-6;

/// The information that one scan gave its source: the gain in the inverse of the source's 2 × 2 covariance.
#[derive(Debug, Clone, Copy)]
pub struct ScanInformation {
    pub time_s: f64,
    pub source: usize,
    pub information_per_mas2: Matrix2<f64>,
}

/// A source, with the place of its two unknowns in the covariance matrix.
#[derive(Debug, Clone, Copy)]
pub struct SourcePlace {
    pub source: usize,
    /// The index of its Δα cos δ. That of its Δδ is the next.
    pub first_unknown: usize,
}

/// Where a source's covariance is kept.
#[derive(Clone, Copy)]
enum SourceCovariance {
    /// In the matrix, with its correlations.
    InMatrix { first_unknown: usize },
    /// Outside the matrix, in mas².
    Separate(Matrix2<f64>),
}

/// Which sources are in the covariance matrix and where, and the covariances of the sources outside it.
pub struct SourceUnknowns {
    /// One for each source of the resources.
    covariances: Vec<SourceCovariance>,
    /// The sources in the matrix. The one that was used longest ago comes first.
    in_matrix: Vec<SourcePlace>,
    /// The first of the matrix's last two unknowns, which temporarily hold a source that is kept outside.
    spare_block: usize,
    /// The matrix has room for the sources of all pairs at once.
    holds_all_pairs: bool,
}

impl SourceUnknowns {
    /// Gives each source its starting 2 × 2 covariance, and chooses the sources that get two rows in the covariance
    /// matrix of the planner's Kalman filter. The rows are numbered from `first_unknown` on, and the caller fills them.
    ///
    /// Only that matrix holds correlations, but a large matrix is slow. So just the first sources get rows now, as
    /// many as it has room for. Any other source keeps a separate 2 × 2 covariance, and takes over another source's rows
    /// when it is observed.
    ///
    /// The starting covariances follow from `error_from_one_delay_mas` (the position error that a single delay gives)
    /// and `forecast` (the information expected from the session's scans).
    pub fn new(task: &Task, first_unknown: usize, error_from_one_delay_mas: f64, forecast: &[ScanInformation]) -> Self {
        let covariances = starting_covariances(task, error_from_one_delay_mas, forecast);
        // The user may name pairs of sources, to measure the angle between the two. The error of that angle depends on
        // their correlation, so paired sources get rows first.
        let paired_sources = task.sources.scheduled_pairs.iter().flat_map(|pair| &pair.sources);
        let paired_count = paired_sources.clone().collect::<BTreeSet<_>>().len();
        let room = (paired_count + OTHER_SOURCES_IN_MATRIX).clamp(USUAL_SOURCES_IN_MATRIX, MOST_SOURCES_IN_MATRIX);
        // All other sources to be scheduled.
        let other_sources = &task.sources.whole_sky;
        let mut in_matrix: Vec<SourcePlace> = Vec::new();
        let mut next_unknown = first_unknown;
        for &source in paired_sources.chain(other_sources) {
            if in_matrix.len() < room && in_matrix.iter().all(|place| place.source != source) {
                in_matrix.push(SourcePlace { source, first_unknown: next_unknown });
                next_unknown += 2;
            }
        }
        // Two more rows are scratch space, for trying out a scan of a source that has no rows.
        Self { covariances, in_matrix, spare_block: next_unknown, holds_all_pairs: paired_count <= room }
    }

    /// The size of the covariance matrix, whose last two unknowns are the spare block.
    pub fn total_unknowns(&self) -> usize {
        self.spare_block + 2
    }
}

impl Covariance<'_> {
    /// The sources that are in the covariance matrix, and so keep their correlations.
    pub fn sources_in_matrix(&self) -> &[SourcePlace] {
        &self.sources.in_matrix
    }

    /// Whether the covariance matrix has room for the sources of all pairs at once.
    pub fn has_room_for_all_pairs(&self) -> bool {
        self.sources.holds_all_pairs
    }

    /// Whether a source is in the covariance matrix, and so keeps its correlations.
    pub fn is_in_matrix(&self, source: usize) -> bool {
        matches!(self.sources.covariances[source], SourceCovariance::InMatrix { .. })
    }

    /// The sum of the variances of a source's two coordinates.
    pub fn source_variance_mas2(&self, source: usize) -> f64 {
        self.source_covariance_mas2(source).trace()
    }

    /// The inverse of the covariance of a source's two coordinates; zero if that is singular.
    pub fn source_information_per_mas2(&self, source: usize) -> Matrix2<f64> {
        inverse(self.source_covariance_mas2(source))
    }

    /// The present 2 × 2 covariance of a source's Δα cos δ and Δδ, by which the planner judges how much the source
    /// needs more scans. The Kalman filter's matrix has room for only some sources, so the covariance is read either
    /// from that matrix or from a separate copy.
    fn source_covariance_mas2(&self, source: usize) -> Matrix2<f64> {
        match self.sources.covariances[source] {
            SourceCovariance::Separate(covariance) => covariance,
            SourceCovariance::InMatrix { first_unknown } => {
                Matrix2::from_fn(|row, column| self.matrix[(first_unknown + row, first_unknown + column)])
            }
        }
    }

    /// Returns the place of a source's two unknowns in the Kalman filter's covariance matrix, so that the planner can
    /// compute the benefit of a candidate scan of the source.
    ///
    /// To bound the work, only some sources have a place in the matrix. Each other source has just a separate 2 × 2
    /// covariance, without correlations. That is copied into the spare block, two rows and columns that serve as
    /// scratch space. The next call may overwrite the block, so the caller must use the place at once.
    pub fn place_temporarily(&mut self, source: usize) -> SourcePlace {
        match self.sources.covariances[source] {
            SourceCovariance::InMatrix { first_unknown } => SourcePlace { source, first_unknown },
            SourceCovariance::Separate(covariance) => {
                self.overwrite_block(self.sources.spare_block, covariance);
                SourcePlace { source, first_unknown: self.sources.spare_block }
            }
        }
    }

    /// Makes sure that a source is in the Kalman filter's covariance matrix, as it must be before a scan can update it.
    /// Returns the place of its two unknowns, and marks it as the most recently used source.
    ///
    /// The matrix has room for only some sources, to bound the work. A source from outside takes the place of the least
    /// recently used one. The displaced source keeps its own 2 × 2 covariance, but loses its correlations with all
    /// other unknowns.
    pub fn place_in_matrix(&mut self, source: usize) -> SourcePlace {
        // `in_matrix` runs from the least to the most recently used source, and has no vacancy. So one entry is taken
        // out, and this source is appended.
        let first_unknown = match self.sources.covariances[source] {
            SourceCovariance::InMatrix { first_unknown } => {
                self.sources.in_matrix.retain(|place| place.source != source);
                first_unknown
            }
            SourceCovariance::Separate(_) => {
                let oldest = self.sources.in_matrix.remove(0);
                let covariance = self.source_covariance_mas2(oldest.source);
                self.sources.covariances[oldest.source] = SourceCovariance::Separate(covariance);
                self.move_into_matrix(source, oldest.first_unknown);
                oldest.first_unknown
            }
        };
        let place = SourcePlace { source, first_unknown };
        self.sources.in_matrix.push(place);
        place
    }

    /// Writes the a priori 2 × 2 covariance of each source that has a reserved place into the Kalman filter's
    /// covariance matrix. This is done once, before the first scan.
    pub(super) fn write_source_priors_into_matrix(&mut self) {
        for place in self.sources.in_matrix.clone() {
            self.move_into_matrix(place.source, place.first_unknown);
        }
    }

    /// Moves a source's 2 × 2 covariance into the Kalman filter's matrix, at the two unknowns from `first_unknown` on,
    /// and records that place. From then on, scans update the source's correlations with the other unknowns.
    fn move_into_matrix(&mut self, source: usize, first_unknown: usize) {
        self.overwrite_block(first_unknown, self.source_covariance_mas2(source));
        self.sources.covariances[source] = SourceCovariance::InMatrix { first_unknown };
    }

    /// Writes a source's 2 × 2 covariance into the Kalman filter's matrix, at the two unknowns from `first_unknown` on.
    ///
    /// Another source may have used these two unknowns before. So their rows and columns are cleared first, and the new
    /// source starts uncorrelated with all other unknowns.
    fn overwrite_block(&mut self, first_unknown: usize, covariance: Matrix2<f64>) {
        for unknown in [first_unknown, first_unknown + 1] {
            self.matrix.col_mut(unknown).fill(0.0);
            self.matrix.row_mut(unknown).fill(0.0);
        }
        self.matrix.submatrix_mut(first_unknown, first_unknown, 2, 2).copy_from(as_faer(covariance));
    }

    /// Applies the no-net-rotation condition to the sources in the planner's Kalman filter, as the datum of a real
    /// solution does. Without it, the sources' variances would include a common rotation that no scan can determine.
    pub(super) fn impose_no_net_rotation(&mut self) {
        let net_rotations = [Vec3::x(), Vec3::y(), Vec3::z()].map(|axis| self.net_rotation_about(&axis));
        self.constrain_to_zero(net_rotations, DATUM_VARIANCE_MAS2);
    }

    /// Imposes three datum conditions on the planner's Kalman filter, as pseudo-observations. Each condition is a
    /// linear combination of the unknowns that must be zero. `variance` is tiny, so that the conditions hold almost
    /// exactly.
    ///
    /// This reuses `observe`, the filter's update for a scan. `observe` takes a signal's arrival times t₀, t₁, … at
    /// several stations, and observes the delays t₁ − t₀, t₂ − t₀, …. Here t₀ is the constant zero, and t₁ to t₃ are
    /// the conditions. The observed "delays" are then the conditions themselves.
    fn constrain_to_zero(&mut self, conditions: [LinearFunction; 3], variance: f64) {
        let constant_zero = LinearFunction::new();
        // `observe` ignores `station_variance_ps2`. It takes the noise of t₀ to t₃ from its second argument.
        let mut arrivals = vec![Arrival { partials: constant_zero, station_variance_ps2: 0.0 }];
        arrivals.extend(conditions.map(|partials| Arrival { partials, station_variance_ps2: 0.0 }));
        self.observe(&arrivals, &vec![variance; arrivals.len()]);
    }

    /// The net rotation of the sources about `axis`, as a linear function of their position corrections, for the
    /// no-net-rotation condition. It covers the sources in the Kalman filter's matrix.
    ///
    /// Up to a constant factor, it is Σ dᵢ·Δᵢ. Here Δᵢ is the correction (Δα cos δ, Δδ) of source i, and dᵢ is the
    /// shift that a unit rotation about the axis gives that source.
    fn net_rotation_about(&self, axis: &Vec3) -> LinearFunction {
        let mut rotation = LinearFunction::new();
        for place in &self.sources.in_matrix {
            // dᵢ. Its two components are the coefficients of the source's two unknowns.
            let [shift_in_ra, shift_in_dec] = self.task.source_direction(place.source).turned_by(axis);
            rotation.extend([(place.first_unknown, shift_in_ra), (place.first_unknown + 1, shift_in_dec)]);
        }
        rotation
    }

    /// Takes one scan's contribution to its source's position out of the planner's Kalman filter, so that the
    /// covariance grows.
    ///
    /// The filter can start with the scans of an earlier draft of the schedule, to show the errors to expect at the
    /// session's end. As the new schedule's scans are added, the draft's scans must go, or the same observing time
    /// would count twice.
    ///
    /// The contribution is Δ, a 2 × 2 inverse covariance. It is subtracted from the inverse of the covariance by
    /// Woodbury's identity, which avoids inverting the large matrix. C is the source's present 2 × 2 covariance.
    pub(super) fn subtract_information(&mut self, scan: &ScanInformation) {
        let ScanInformation { source, information_per_mas2, .. } = *scan;
        let covariance = self.source_covariance_mas2(source);
        // factor = Δ (I − C Δ)⁻¹.
        let factor = information_per_mas2 * inverse(Matrix2::identity() - covariance * information_per_mas2);
        match self.sources.covariances[source] {
            SourceCovariance::Separate(_) => {
                // The source is kept outside the filter's matrix, without correlations, so only C changes.
                let widened = covariance + covariance * factor * covariance;
                self.sources.covariances[source] = SourceCovariance::Separate(widened);
            }
            SourceCovariance::InMatrix { first_unknown } => {
                // Pₛ: the source's two columns of the filter's covariance matrix P.
                let columns = self.matrix.subcols(first_unknown, 2).to_owned();
                let scaled_columns = product(columns.as_ref(), as_faer(factor).as_ref());
                // P ← P + Pₛ × factor × Pₛᵀ, in place and on one thread.
                matmul(self.matrix.as_mut(), Accum::Add, scaled_columns.as_ref(), columns.transpose(), 1.0, Par::Seq);
            }
        }
    }
}

/// The 2 × 2 covariance with which each source's position starts in the planner's Kalman filter. It is the inverse of
/// the sum of the a priori information (inverse covariance) and the source's information in `forecast`.
///
/// `forecast` lists the information that each scan of an earlier trial schedule gave its source; it may be empty. It
/// lets the planner foresee which sources will end up poor, and favour them from the start. The filter later removes
/// the forecast scans one by one, as newly planned scans replace them.
///
/// The a priori error is a multiple of `error_from_one_delay_mas`, the position error that a single delay gives.
fn starting_covariances(
    task: &Task,
    error_from_one_delay_mas: f64,
    forecast: &[ScanInformation],
) -> Vec<SourceCovariance> {
    // Scans are rated best if the sources start near their final errors. Without a forecast, that takes a small
    // multiple. A forecast lowers the errors by itself, so the multiple is then larger.
    let prior_sigma_mas = prior_ratio(forecast) * error_from_one_delay_mas;
    let prior_information = Matrix2::identity() / prior_sigma_mas.powi(2);
    let source_count = task.resources.targets.len();
    let mut information_by_source = vec![prior_information; source_count];
    for scan in forecast {
        information_by_source[scan.source] += scan.information_per_mas2;
    }
    information_by_source.into_iter().map(|information| SourceCovariance::Separate(inverse(information))).collect()
}

/// A source's a priori error in the planner's Kalman filter, as a multiple of the position error that one delay gives.
///
/// The planner compares scans by the variance that they remove. From a huge variance, any first scan removes nearly
/// all, so good and poor scans would look alike. The filter should therefore start near the errors that the session
/// will reach.
///
/// `forecast` holds the information expected from the session's scans, which is added to the prior. If it is empty, a
/// tight prior must give that start. Otherwise the forecast gives it, and the prior can be wide.
fn prior_ratio(forecast: &[ScanInformation]) -> f64 {
    if forecast.is_empty() { PRIOR_RATIO } else { PRIOR_RATIO_WITH_FORECAST }
}

/// The inverse of a matrix; zero if it is singular.
fn inverse(matrix: Matrix2<f64>) -> Matrix2<f64> {
    matrix.try_inverse().unwrap_or_default()
}

/// The same matrix in the type of `faer`, the library that does the large products.
fn as_faer(matrix: Matrix2<f64>) -> Mat<f64> {
    Mat::from_fn(2, 2, |row, column| matrix[(row, column)])
}
