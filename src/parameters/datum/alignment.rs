//! Aligns estimated positions with their a priori values by a rigid transformation, and finds the outliers.
//!
//! A *member* is a source or a station. The test is Baarda's data snooping. The a priori positions may all be poor, so
//! each member is judged against the scatter of the others, which is estimated from their median residual.

use crate::math::lsq::small::{self, Equation};
use crate::math::statistics::median;
use nalgebra::{SMatrix, SVector};

/// A member disagrees with the rest if it is off by more than this many of its errors. A choice: it is the usual limit
/// for outliers, which a sound member hardly ever passes.
const DISAGREEING_SIGMAS: f64 = 4.0;
/// A member with a variance over this multiple of the median gets less weight in a datum. A choice: ten times the usual
/// error, so that all ordinary members weigh alike.
const WEAK_VARIANCE_RATIO: f64 = 100.0;

/// A source or a station with `D` coordinates, in a frame that can move in `P` ways.
#[derive(Debug, Clone, Copy)]
pub struct Member<const D: usize, const P: usize> {
    /// The estimate minus the a priori position.
    pub offset: SVector<f64, D>,
    /// The covariance of that difference.
    pub covariance: SMatrix<f64, D, D>,
    /// How its coordinates change with the frame's motions.
    pub partials: SMatrix<f64, D, P>,
}

impl<const D: usize, const P: usize> Member<D, P> {
    /// The covariance of this member's offset, with `excess_variance` added to each coordinate.
    fn covariance_with(&self, excess_variance: f64) -> SMatrix<f64, D, D> {
        self.covariance + SMatrix::<f64, D, D>::identity() * excess_variance
    }
}

/// The motion of the frame that best fits the members that agree.
#[derive(Debug, Clone)]
pub struct Alignment<'a, const D: usize, const P: usize> {
    members: &'a [Member<D, P>],
    /// For each member, whether it agrees with the rest, and so takes part in the fit.
    pub agrees: Vec<bool>,
    /// The variance of each coordinate beyond what the members state.
    pub excess_variance: f64,
    /// The fitted motion of the frame.
    motion: SVector<f64, P>,
    /// Its covariance.
    pub covariance: SMatrix<f64, P, P>,
}

impl<'a, const D: usize, const P: usize> Alignment<'a, D, P> {
    /// Fits a rigid transformation between estimated and a priori positions, and flags the outliers, so that they can
    /// be kept out of the datum. The `members` are sources (for a rotation) or stations (for a translation and a
    /// rotation).
    ///
    /// The member with the largest normalised residual is left out, and the fit is repeated. If that member is more
    /// than `DISAGREEING_SIGMAS` from the new fit, it stays out and the next is tried. Otherwise the search ends. At
    /// least `fewest` members are kept, and at least half of all. `agrees` marks those that are kept.
    pub fn of(members: &'a [Member<D, P>], fewest: usize) -> Self {
        let mut alignment = Self::fit_with_excess_variance(members, vec![true; members.len()]);
        let most_dropped = members.len().saturating_sub(fewest.max(members.len().div_ceil(2)));
        for _ in 0..most_dropped {
            let Some(worst) = alignment.worst_member() else { break };
            let mut agrees = alignment.agrees.clone();
            agrees[worst] = false;
            let without_worst = Self::fit_with_excess_variance(members, agrees);
            if without_worst.normalised_residual(worst) <= DISAGREEING_SIGMAS {
                break;
            }
            alignment = without_worst;
        }
        alignment
    }

    /// The index of the source or station with the largest normalised residual, among those still in the fit of the
    /// transformation. It is the next candidate for an outlier.
    fn worst_member(&self) -> Option<usize> {
        let taking_part = (0..self.members.len()).filter(|&index| self.agrees[index]);
        let scores = taking_part.map(|index| (index, self.normalised_residual(index)));
        scores.max_by(|(_, a), (_, b)| a.total_cmp(b)).map(|(index, _)| index)
    }

    /// Fits the transformation again to the same sources or stations, using only their stated errors and no added
    /// variance for their scatter. The residuals of this fit give a stricter test of whether one of them has moved.
    pub fn without_excess_variance(&self) -> Self {
        Self::fit(self.members, self.agrees.clone(), 0.0)
    }

    /// How the fitted motion of the frame changes with a member's offset; `None` if that member is left out.
    pub fn gain(&self, index: usize) -> Option<SMatrix<f64, P, D>> {
        if !self.agrees[index] {
            return None;
        }
        let member = &self.members[index];
        Some(
            self.covariance
                * member.partials.transpose()
                * member.covariance_with(self.excess_variance).try_inverse()?,
        )
    }

    /// A member's offset from its a priori position, with the fitted motion of the frame removed.
    pub fn residual(&self, index: usize) -> SVector<f64, D> {
        self.members[index].offset - self.members[index].partials * self.motion
    }

    /// The normalised residual of one source or station (a member) after the fit of the transformation between
    /// estimated and a priori positions. It is √(vᵀ C⁻¹ v), with v the residual and C its covariance, and is the
    /// statistic of the outlier test.
    ///
    /// For a member in the fit, C is the member's covariance minus that of the fitted transformation, because the
    /// member has pulled the fit towards itself. For a member that was left out, the two covariances add.
    pub fn normalised_residual(&self, index: usize) -> f64 {
        let member = &self.members[index];
        let of_fit = member.partials * self.covariance * member.partials.transpose();
        let of_member = member.covariance_with(self.excess_variance);
        let covariance = if self.agrees[index] { of_member - of_fit } else { of_member + of_fit };
        small::chi_squared(self.residual(index), covariance).sqrt()
    }

    /// Fits the transformation between estimated and a priori positions to the sources or stations marked in `agrees`,
    /// with an estimated extra variance. All a priori positions may be poorer than stated, and without that variance
    /// the outlier test would reject most of them.
    ///
    /// A first fit uses the stated errors. Each squared residual, scaled by the median of χ², estimates a variance per
    /// coordinate. The extra variance is the median excess of those over the stated variances, or zero if that is
    /// negative. A few outliers cannot inflate a median. The second fit adds the extra variance to every coordinate.
    fn fit_with_excess_variance(members: &'a [Member<D, P>], agrees: Vec<bool>) -> Self {
        let first_fit = Self::fit(members, agrees, 0.0);
        // The median of χ² with D degrees of freedom, after Wilson and Hilferty.
        let median_chi_squared = D as f64 * (1.0 - 2.0 / (9.0 * D as f64)).powi(3);
        let excesses = (0..members.len()).filter(|&index| first_fit.agrees[index]).map(|index| {
            let stated_variance = members[index].covariance.trace() / D as f64;
            first_fit.residual(index).norm_squared() / median_chi_squared - stated_variance
        });
        let excess_variance = median(excesses).unwrap_or(0.0).max(0.0);
        Self::fit(members, first_fit.agrees, excess_variance)
    }

    /// Fits the rigid transformation between estimated and a priori positions by weighted least squares. Its residuals
    /// show which sources or stations (`members`) are unfit for the datum.
    ///
    /// Only the members marked in `agrees` take part, with `excess_variance` added to each coordinate. A member with a
    /// singular covariance gets no weight. The fit is slightly damped, so a parameter that the members do not determine
    /// comes out as zero.
    fn fit(members: &'a [Member<D, P>], agrees: Vec<bool>, excess_variance: f64) -> Self {
        let taking_part = (0..members.len()).filter(|&index| agrees[index]).map(|index| &members[index]);
        let solution = small::fit_damped(taking_part.map(|member| Equation {
            partials: member.partials,
            observed: member.offset,
            weight: member.covariance_with(excess_variance).try_inverse().unwrap_or_else(SMatrix::zeros),
        }));
        Self { members, agrees, excess_variance, motion: solution.x, covariance: solution.covariance }
    }
}

/// The weights of sources or stations in the datum conditions, from their `variances`.
///
/// By custom all have the weight 1. The exception is one whose variance exceeds a limit of `WEAK_VARIANCE_RATIO` times
/// the median. It gets the weight limit / variance, so that its noise does not rotate the whole frame.
pub fn nearly_equal_weights(variances: &[f64]) -> Vec<f64> {
    let limit = WEAK_VARIANCE_RATIO * median(variances.iter().copied()).unwrap_or(0.0);
    variances.iter().map(|&variance| if variance > limit && limit > 0.0 { limit / variance } else { 1.0 }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Points in a plane that can only shift, spread evenly over a disc of this radius about (5, −3).
    fn points(radius: f64) -> Vec<Member<2, 2>> {
        let point = |index: i32| {
            let (sine, cosine) = (2.4 * f64::from(index)).sin_cos();
            let offset =
                SVector::from([5.0, -3.0]) + SVector::from([sine, cosine]) * radius * (f64::from(index) / 20.0).sqrt();
            Member { offset, covariance: SMatrix::identity(), partials: SMatrix::identity() }
        };
        (0..20).map(point).collect()
    }

    #[test]
    fn only_the_members_that_stand_out_from_the_scatter_are_dropped() {
        for radius in [1.0, 100.0] {
            let mut members = points(radius);
            members[3].offset.x += 1e4 * radius;
            members[11].offset.y += 8.0 * radius;
            let alignment = Alignment::of(&members, 3);
            assert_eq!((0..20).filter(|&index| !alignment.agrees[index]).collect::<Vec<_>>(), [3, 11]);
            assert!((alignment.motion - SVector::from([5.0, -3.0])).norm() < 0.15 * radius);
            assert_eq!(alignment.excess_variance > 0.0, radius > 1.0);
        }
    }
}
