//! Sorts the positions of a series into epochs, and decides how much each of them counts.
//!
//! Positions of one epoch against several calibrators share the target's noise, and nothing says how much of it. So
//! each of n such positions gets 1/n of its weight. The errors are then right if they share all of their noise, and on
//! the safe side otherwise (Reid et al. 2009, ApJ 693, 397, do the same for maser spots).

use super::choice::{Choice, calibrator_keys, choose};
use crate::base::graph::Groups;
use crate::base::messages::MotionRemark;
use crate::base::records::{PositionSeries, SeriesPoint, name_key};
use crate::base::time::Epoch;
use crate::base::units::{DEGREE_RAD, Direction, HOUR_S, Vec3};
use crate::earth::astrometry::earth_au;
use crate::math::lsq::small::chi_squared;
use nalgebra::Vector2;

/// Positions within this time of each other are of one epoch. A choice: a year with three decimals is rounded by 4.4
/// hours, and sessions on successive days stay apart.
const ONE_EPOCH_S: f64 = 6.0 * HOUR_S;
/// A position within so many errors of another of its epoch and calibrator is a copy. A choice: it allows for rounding,
/// and two independent positions come so close once in 400 times.
const COPY_SIGMAS: f64 = 0.1;
/// The most calibrators of one series, and the most positions of one epoch. A choice: far above any real series, and
/// the work grows with the square of each.
const MAX_CALIBRATORS: usize = 50;
const MAX_AT_ONE_EPOCH: usize = 200;
/// Positions further apart than this are not of one source. Barnard's star, the fastest, moves 0.3° in a century.
const LONGEST_PATH_DEG: f64 = 0.5;

/// One position, ready for the fit.
pub struct WeightedPoint {
    pub measured: SeriesPoint,
    /// The number of its epoch, from 0.
    pub epoch_number: usize,
    /// Its epoch as a Julian year.
    pub year: f64,
    /// The Earth's barycentric position then.
    pub earth_au: Vec3,
    /// The number of its calibrator, from 0.
    pub calibrator: usize,
    /// How many positions share its noise, itself included. Its covariance is multiplied by this.
    pub sharing: usize,
}

/// A series in the order of time, without copies.
pub struct SortedSeries {
    pub target: String,
    pub points: Vec<WeightedPoint>,
    pub epochs: usize,
    pub calibrators: usize,
    /// The calibrators fall into groups that share no epoch. This is the number of those after the first.
    pub unlinked_series: usize,
}

impl SortedSeries {
    /// Sorts a series, and says what it has made of positions that share an epoch. Mere offsets are counted from the
    /// `given` position, if there is one.
    pub fn of(series: &PositionSeries, given: Option<Direction>) -> Result<(Self, Vec<MotionRemark>), MotionRemark> {
        let target = series.target.clone();
        let Choice { points, passes_over_all } = choose(&in_order_of_time(series, given));
        let calibrators = Vec::from_iter(calibrator_keys(&points));
        let mut sorted = Self {
            target: target.clone(),
            points: Vec::new(),
            epochs: 0,
            calibrators: calibrators.len(),
            unlinked_series: 0,
        };
        sorted.require_limits(&points)?;

        let (mut copies, mut independent) = (Vec::new(), Vec::new());
        let mut linked = Groups::new(calibrators.len(), []);
        for of_epoch in split_into_epochs(&points) {
            let originals = without_copies(of_epoch, &mut copies);
            if has_unexplained_repeat(&originals) {
                independent.push(originals[0].epoch);
            }
            let weighted = sorted.weigh_epoch(&originals, &calibrators)?;
            for point in &weighted {
                linked.join([weighted[0].calibrator, point.calibrator]);
            }
            sorted.points.extend(weighted);
            sorted.epochs += 1;
        }
        sorted.unlinked_series = (1..calibrators.len()).filter(|&number| linked.of(number) == number).count();

        let mut remarks = Vec::new();
        if passes_over_all {
            remarks.push(MotionRemark::CalibratorsChange { target: target.clone() });
        }
        if !copies.is_empty() {
            remarks.push(MotionRemark::CopiesLeftOut { target: target.clone(), epochs: copies });
        }
        if !independent.is_empty() {
            remarks.push(MotionRemark::IndependentAtOneEpoch { target, epochs: independent });
        }
        Ok((sorted, remarks))
    }

    /// Fails if the positions are beyond our limits, or cannot be those of one source.
    fn require_limits(&self, points: &[SeriesPoint]) -> Result<(), MotionRemark> {
        let stray =
            points.iter().find(|point| point.direction.arc_rad(&points[0].direction) > LONGEST_PATH_DEG * DEGREE_RAD);
        let cause = if self.calibrators > MAX_CALIBRATORS {
            format!("it has {} calibrators, and the limit is {MAX_CALIBRATORS}", self.calibrators)
        } else if split_into_epochs(points).iter().any(|of_epoch| of_epoch.len() > MAX_AT_ONE_EPOCH) {
            format!("it has over {MAX_AT_ONE_EPOCH} positions at one epoch, which is the limit")
        } else if let Some(stray) = stray {
            format!(
                "its position of {} is over {LONGEST_PATH_DEG}° from its first, so they are not of one source",
                stray.epoch
            )
        } else {
            return Ok(());
        };
        Err(self.not_fitted(&cause))
    }

    /// Prepares the positions of one epoch. They share their weight among the calibrators, and among the positions that
    /// one named session has against one calibrator.
    fn weigh_epoch(&self, points: &[SeriesPoint], calibrators: &[String]) -> Result<Vec<WeightedPoint>, MotionRemark> {
        let calibrators_at_epoch = calibrator_keys(points).len();
        let mut weighted = Vec::new();
        for point in points {
            let year = point.epoch.julian_year();
            let (Some(earth_au), Some(_)) = (earth_au(year), point.covariance_rad2.cholesky()) else {
                return Err(self.not_fitted(&format!("its position at {} has no valid errors or epoch", point.epoch)));
            };
            let of_its_session = points.iter().filter(|other| is_of_same_session(point, other)).count().max(1);
            weighted.push(WeightedPoint {
                measured: point.clone(),
                epoch_number: self.epochs,
                year,
                earth_au,
                calibrator: calibrators.binary_search(&name_key(&point.calibrator)).unwrap_or_default(),
                sharing: calibrators_at_epoch * of_its_session,
            });
        }
        Ok(weighted)
    }

    /// Fails unless it has so many epochs, and one more for each calibrator that shares none with the others.
    pub fn require_epochs(&self, for_one_calibrator: usize) -> Result<(), MotionRemark> {
        let Self { epochs, unlinked_series, .. } = *self;
        let needed = for_one_calibrator + unlinked_series;
        if epochs < needed {
            return Err(MotionRemark::TooFewEpochs { target: self.target.clone(), epochs, needed, unlinked_series });
        }
        Ok(())
    }

    /// The mean epoch of its positions, as a Julian year. It is rounded to three decimals, so that it can be quoted.
    pub fn mean_year(&self) -> f64 {
        let mean = self.points.iter().map(|point| point.year).sum::<f64>() / self.points.len() as f64;
        (mean * 1e3).round() / 1e3
    }

    /// The remark that it has no fit, for this `cause`.
    pub fn not_fitted(&self, cause: &str) -> MotionRemark {
        MotionRemark::NotFitted { target: self.target.clone(), cause: cause.into() }
    }
}

/// The positions of a series in the order of time. Mere offsets are counted from the `given` position, if there is one.
fn in_order_of_time(series: &PositionSeries, given: Option<Direction>) -> Vec<SeriesPoint> {
    let mut points = series.points.clone();
    points.sort_by(|a, b| a.epoch.total_cmp(&b.epoch));
    if series.has_only_offsets
        && let Some(origin) = given
    {
        for point in &mut points {
            point.direction = origin.moved(point.direction.offset_from(&PositionSeries::OFFSET_ORIGIN));
        }
    }
    points
}

/// The positions of one epoch, each once. The epoch of each copy is added to `copies`.
fn without_copies(of_epoch: &[SeriesPoint], copies: &mut Vec<Epoch>) -> Vec<SeriesPoint> {
    let mut originals: Vec<SeriesPoint> = Vec::new();
    for point in of_epoch {
        if originals.iter().any(|original| is_copy(point, original)) {
            copies.push(point.epoch);
        } else {
            originals.push(point.clone());
        }
    }
    originals
}

/// Cuts positions that are in the order of time into epochs, none longer than [`ONE_EPOCH_S`].
pub fn split_into_epochs(mut points: &[SeriesPoint]) -> Vec<&[SeriesPoint]> {
    let mut epochs = Vec::new();
    while let Some(first) = points.first() {
        let count = points.partition_point(|point| point.epoch.seconds_since(first.epoch) <= ONE_EPOCH_S);
        let (of_epoch, later) = points.split_at(count);
        epochs.push(of_epoch);
        points = later;
    }
    epochs
}

/// Whether two positions of one epoch are the same measurement, listed twice.
fn is_copy(point: &SeriesPoint, original: &SeriesPoint) -> bool {
    let difference_rad = Vector2::from(point.direction.offset_from(&original.direction));
    chi_squared(difference_rad, original.covariance_rad2) < COPY_SIGMAS.powi(2) && has_same_calibrator(point, original)
}

fn has_same_calibrator(first: &SeriesPoint, second: &SeriesPoint) -> bool {
    name_key(&first.calibrator) == name_key(&second.calibrator)
}

/// Whether two positions come from one named session and one calibrator, as those of two methods do.
fn is_of_same_session(first: &SeriesPoint, second: &SeriesPoint) -> bool {
    !first.session.is_empty() && first.session == second.session && has_same_calibrator(first, second)
}

/// Whether an epoch has two positions against one calibrator, of which one names no session.
fn has_unexplained_repeat(points: &[SeriesPoint]) -> bool {
    let mut unnamed = points.iter().filter(|point| point.session.is_empty());
    unnamed.any(|point| points.iter().filter(|other| has_same_calibrator(point, other)).count() > 1)
}
