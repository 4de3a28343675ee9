//! The difference between two positions of one source.

use crate::base::records::catalogue::Entry;
use crate::base::units::{Direction, Measured, UAS_RAD};
use crate::math::lsq::{Noise, System};
use nalgebra::{Matrix2, Vector2};

/// Positions that differ by more than this many errors disagree. A choice: chance does that to 4 sources in a million,
/// exp(−5²/2), so it hardly happens even in a large catalogue.
pub const DISAGREEMENT_SIGMAS: f64 = 5.0;
/// The median length of an offset whose two coordinates have errors of 1: that of a Rayleigh distribution, √(2 ln 2).
pub const RAYLEIGH_MEDIAN: f64 = 1.177_41;
/// No variance is taken as smaller than this, so that an exact position has a finite weight. A choice: 0.001 µas is far
/// below any real error.
const LEAST_VARIANCE_RAD2: f64 = 1e-6 * UAS_RAD * UAS_RAD;
/// At least this share of the variance of Δδ is taken as independent of Δα cos δ. A choice: it keeps the weight finite
/// if a catalogue has rounded a correlation to ±1.
const LEAST_INDEPENDENT_SHARE: f64 = 1e-6;

/// Frame 1 − frame 2, as (Δα cos δ, Δδ).
#[derive(Debug, Clone, Copy)]
pub struct Difference {
    pub direction: Direction,
    pub offset_rad: Vector2<f64>,
    pub covariance_rad2: Matrix2<f64>,
}

impl Difference {
    /// The offset of a source's `first` position from its `second`. The two are taken as independent, so their
    /// covariances add up.
    pub fn between(first: &Entry, second: &Entry) -> Self {
        Self {
            direction: second.direction,
            offset_rad: first.direction.offset_from(&second.direction).into(),
            covariance_rad2: first.covariance_rad2() + second.covariance_rad2(),
        }
    }

    /// The matrix that transforms the offset (Δα cos δ, Δδ) into two independent numbers of unit variance, as least
    /// squares and χ² tests need. It is the inverse of the Cholesky factor of the covariance.
    ///
    /// The first number is the east offset divided by its standard error. The second is the north offset minus its
    /// regression on the east offset, divided by the standard error of that remainder. Both variances have a lower
    /// limit, so the matrix is finite even for an exact position or a correlation of ±1.
    pub fn whitening(&self) -> Matrix2<f64> {
        let covariance = &self.covariance_rad2;
        let east_variance = covariance.m11.max(LEAST_VARIANCE_RAD2);
        let north_per_east = covariance.m12 / east_variance;
        let unpredicted_variance = (covariance.m22 - north_per_east * covariance.m12)
            .max(LEAST_INDEPENDENT_SHARE * covariance.m22)
            .max(LEAST_VARIANCE_RAD2);
        let (east_sigma, unpredicted_sigma) = (east_variance.sqrt(), unpredicted_variance.sqrt());
        Matrix2::new(east_sigma.recip(), 0.0, -north_per_east / unpredicted_sigma, unpredicted_sigma.recip())
    }

    /// The weight matrix of the offset: the inverse of its covariance. It is finite even for an exact position.
    pub fn weight(&self) -> Matrix2<f64> {
        let whitening = self.whitening();
        whitening.tr_mul(&whitening)
    }

    /// Δα cos δ (`axis` 0) or Δδ (`axis` 1), with its error, in radians.
    pub fn coordinate(&self, axis: usize) -> Measured {
        Measured { value: self.offset_rad[axis], sigma: self.covariance_rad2[(axis, axis)].sqrt() }
    }

    /// The normalised separation: the length of the offset in units of its error ellipse. Its square is a χ² of two
    /// degrees of freedom.
    pub fn normalised(&self) -> f64 {
        (self.whitening() * self.offset_rad).norm()
    }

    /// Adds this offset to a least-squares `system`, as an observation of Σ partial × unknown. `partials` has each
    /// unknown with the offset that a unit of it causes.
    ///
    /// The system takes only independent equations. So the two coordinates, which are correlated, are first whitened
    /// into two combinations of unit variance.
    pub fn observe(&self, partials: &[(usize, Vector2<f64>)], system: &mut System) {
        for row in self.whitening().row_iter() {
            let combination = row.transpose();
            let terms = partials.iter().map(|(unknown, partial)| (*unknown, combination.dot(partial)));
            system.measure(terms, combination.dot(&self.offset_rad), Noise::fixed(1.0));
        }
    }
}
