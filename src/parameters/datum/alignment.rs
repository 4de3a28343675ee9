//! Aligning estimated positions with their a priori ones, without the members that disagree with the rest.
//!
//! The test is Baarda's data snooping. The a priori positions may all be poor, so each is judged against the scatter of
//! the others, which is taken from their median.

use crate::math::lsq::small::{self, Equation};
use crate::math::statistics::median;
use nalgebra::{SMatrix, SVector};

/// A member disagrees with the rest if it is off by more than this many of its errors.
const DISAGREES: f64 = 4.0;
/// A source or a station with `D` coordinates, in a frame that can move in `P` ways.
#[derive(Debug, Clone, Copy)]
pub struct Member<const D: usize, const P: usize> {
    /// The estimate minus the a priori position.
    pub offset: SVector<f64, D>,
    /// The covariance of that difference.
    pub covariance: SMatrix<f64, D, D>,
    pub partials: SMatrix<f64, D, P>,
}

impl<const D: usize, const P: usize> Member<D, P> {
    fn covariance_with(&self, excess_variance: f64) -> SMatrix<f64, D, D> {
        self.covariance + SMatrix::<f64, D, D>::identity() * excess_variance
    }
}

/// The motion of the frame that best fits the members that agree.
#[derive(Debug, Clone)]
pub struct Alignment<'a, const D: usize, const P: usize> {
    members: &'a [Member<D, P>],
    pub agrees: Vec<bool>,
    /// The variance of each coordinate beyond what the members state.
    pub excess_variance: f64,
    motion: SVector<f64, P>,
    covariance: SMatrix<f64, P, P>,
}

impl<'a, const D: usize, const P: usize> Alignment<'a, D, P> {
    /// Drops the worst member while it disagrees, and keeps at least `fewest` and at least half.
    pub fn of(members: &'a [Member<D, P>], fewest: usize) -> Self {
        let mut alignment = Self::with_scatter(members, vec![true; members.len()]);
        for _ in fewest.max(members.len().div_ceil(2))..members.len() {
            let kept = (0..members.len()).filter(|&index| alignment.agrees[index]);
            let scores = kept.map(|index| (index, alignment.normalised(index)));
            let Some((worst, _)) = scores.max_by(|a, b| a.1.total_cmp(&b.1)) else { break };
            let mut agrees = alignment.agrees.clone();
            agrees[worst] = false;
            let rest = Self::with_scatter(members, agrees);
            if rest.normalised(worst) <= DISAGREES {
                break;
            }
            alignment = rest;
        }
        alignment
    }

    /// The same members, judged by their stated errors alone.
    pub fn without_scatter(&self) -> Self {
        Self::fit(self.members, self.agrees.clone(), 0.0)
    }

    /// A member's offset with the motion of the frame removed.
    pub fn residual(&self, index: usize) -> SVector<f64, D> {
        self.members[index].offset - self.members[index].partials * self.motion
    }

    /// How far a member is from where the others put it, in units of the error of that.
    pub fn normalised(&self, index: usize) -> f64 {
        let member = &self.members[index];
        let fitted = member.partials * self.covariance * member.partials.transpose();
        let own = member.covariance_with(self.excess_variance);
        let (residual, covariance) =
            (self.residual(index), if self.agrees[index] { own - fitted } else { own + fitted });
        small::chi_squared(residual, covariance).sqrt()
    }

    fn with_scatter(members: &'a [Member<D, P>], agrees: Vec<bool>) -> Self {
        let first = Self::fit(members, agrees, 0.0);
        // The median of χ² with D degrees of freedom, after Wilson and Hilferty.
        let usual = D as f64 * (1.0 - 2.0 / (9.0 * D as f64)).powi(3);
        let excess =
            |index: usize| first.residual(index).norm_squared() / usual - members[index].covariance.trace() / D as f64;
        let excess_variance = median((0..members.len()).filter(|&index| first.agrees[index]).map(excess));
        Self::fit(members, first.agrees, excess_variance.unwrap_or(0.0).max(0.0))
    }

    fn fit(members: &'a [Member<D, P>], agrees: Vec<bool>, excess_variance: f64) -> Self {
        let equation = |(member, _): (&Member<D, P>, _)| {
            let weight = member.covariance_with(excess_variance).try_inverse().unwrap_or_else(SMatrix::zeros);
            Equation { partials: member.partials, observed: member.offset, weight }
        };
        let fit = small::fit_damped(members.iter().zip(&agrees).filter(|(_, agrees)| **agrees).map(equation));
        Self { members, agrees, excess_variance, motion: fit.x, covariance: fit.covariance }
    }
}

/// Equal weights for members with these variances, but less for one whose error is over ten times the median.
pub fn nearly_equal_weights(variances: &[f64]) -> Vec<f64> {
    let limit = 100.0 * median(variances.iter().copied()).unwrap_or(0.0);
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
