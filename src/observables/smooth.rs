//! `arc-network` with a smooth orientation, for two sites or more.
//!
//! The delay equations are the classical ones, but each of the network's three angles is a free cubic B-spline in time, in
//! the terrestrial frame. Once those are eliminated, what remains is what no smooth rotation can change: the arcs between
//! sources seen within an hour or two. The algebra is that of an unconstrained series of sub-daily Earth orientation.

use super::arc_network::LOOSE_RAD;
use crate::math::graph::{Groups, most_common};
use crate::math::lsq::Noise;
use crate::model::Prefit;
use crate::parameters::{Equations, Parameter, Terms};
use crate::units::{Dual, MAS_RAD, SPIN_RAD_PER_S};
use std::collections::BTreeSet;

/// A longer session gets wider intervals, since the covariance of all coefficients is formed.
const MAX_INTERVALS: usize = 750;
/// A session that is longer than a whole number of intervals by this part of one gets no further knot.
const SLACK: f64 = 0.1;
/// Across a gap of so many intervals, the orientation on one side says nothing of that on the other.
const GAP_INTERVALS: f64 = 2.0;
/// The prior on how much an unseen turn changes from knot to knot: ten times what the Earth does.
const UNSEEN_STEP_RAD: f64 = 10.0 * MAS_RAD;

/// The unknowns of the network's orientation.
#[derive(Debug, Clone)]
pub struct SmoothUnknowns {
    /// The first knot.
    pub start_s: f64,
    pub interval_s: f64,
    pub intervals: usize,
    /// The first unknown. Each of the `intervals` + 3 coefficients has x pole, y pole and UT1; then come dX and dY.
    pub first: usize,
}

impl SmoothUnknowns {
    /// The knots divide the span of the observations `used` evenly, about `wanted_s` apart or less.
    pub fn new(data: &Prefit, used: &[usize], wanted_s: f64, equations: &mut Equations) -> Self {
        let times_s = || used.iter().map(|&observation| data.time_s(observation));
        let start_s = times_s().fold(data.span_s(), f64::min);
        let span_s = times_s().fold(start_s, f64::max) - start_s;
        let intervals = ((span_s / wanted_s - SLACK).ceil() as usize).clamp(1, MAX_INTERVALS);
        let interval_s = if span_s > 0.0 { span_s / intervals as f64 } else { wanted_s };
        let first = equations.parameters.len();
        // These priors only define the turns that no observation sees: in a gap, or about the baseline of two sites.
        let mut loose = |end_s: f64, sigma: f64| {
            let unknown = equations.add_until(Parameter::Turn, end_s);
            equations.system.constrain([(unknown, 1.0)], Noise::fixed(sigma));
        };
        for coefficient in 0..intervals + 3 {
            let end_s = start_s + (coefficient + 1) as f64 * interval_s;
            [LOOSE_RAD, LOOSE_RAD, LOOSE_RAD / SPIN_RAD_PER_S].into_iter().for_each(|sigma| loose(end_s, sigma));
        }
        // The spline takes up nearly all of a nutation offset. These take the rest, so that the sky is exactly free to turn.
        (0..2).for_each(|_| loose(f64::INFINITY, LOOSE_RAD));
        let spline = Self { start_s, interval_s, intervals, first };
        spline.steady_unseen_turns(data, used, equations);
        spline
    }

    /// While only two sites observe, keeps the turn about their baseline steady. They do not see it, but one of arcseconds
    /// would swing their twins, and raise a pole tide, by more than the noise.
    fn steady_unseen_turns(&self, data: &Prefit, used: &[usize], equations: &mut Equations) {
        let mut sites = vec![BTreeSet::new(); self.intervals];
        for &observation in used {
            sites[self.basis(data.time_s(observation)).0].extend(data.network.sites(data.stations(observation)));
        }
        for coefficient in 0..self.intervals + 2 {
            // The intervals that this coefficient or the next reaches.
            let reached = &sites[coefficient.saturating_sub(3)..self.intervals.min(coefficient + 2)];
            if let [one, other] = Vec::from_iter(reached.iter().flatten().copied().collect::<BTreeSet<_>>())[..] {
                let axis = data.session.baseline_itrs_m([one, other]).normalize();
                let partials = [-axis.y, -axis.x, axis.z * SPIN_RAD_PER_S];
                let step = partials.map(|partial| -partial).into_iter().chain(partials);
                equations.system.constrain((self.first + 3 * coefficient..).zip(step), Noise::fixed(UNSEEN_STEP_RAD));
            }
        }
    }

    /// The number of unknowns of the spline itself.
    pub fn spline_unknowns(&self) -> usize {
        3 * (self.intervals + 3)
    }

    /// The time at which a straight line has the value of a coefficient.
    pub fn coefficient_s(&self, coefficient: usize) -> f64 {
        self.start_s + (coefficient as f64 - 1.0) * self.interval_s
    }

    /// The interval of a time, which is also its first coefficient, and the weights of its four coefficients.
    pub fn basis(&self, time_s: f64) -> (usize, [Dual; 4]) {
        let place = (time_s - self.start_s) / self.interval_s;
        let interval = (place as usize).min(self.intervals - 1);
        let (one, gone) = (Dual::constant(1.0), Dual::new(place - interval as f64, self.interval_s.recip()));
        let outer = |u: Dual| u * u * u * (1.0 / 6.0);
        let inner = |u: Dual| Dual::constant(2.0 / 3.0) - u * u + u * u * u * 0.5;
        (interval, [outer(one - gone), inner(gone), inner(one - gone), outer(gone)])
    }

    pub fn terms(&self, data: &Prefit, observation: usize, terms: &mut Terms) {
        let [x_pole, y_pole, ut1, dx, dy] = data.model.observations[observation].by_eop;
        let (interval, weights) = self.basis(data.time_s(observation));
        let partials = weights.into_iter().flat_map(|weight| [x_pole, y_pole, ut1].map(|partial| partial * weight));
        terms.extend((self.first + 3 * interval..).zip(partials));
        terms.extend((self.first + self.spline_unknowns()..).zip([dx, dy]));
    }
}

/// The sources that gaps cut off from the best observed part of the sky: none of them is seen on its side of a gap.
pub fn cut_off_sources(data: &Prefit, used: &[usize], interval_s: f64) -> Vec<usize> {
    let mut scans: Vec<usize> = used.iter().map(|&each| data.session.observations[each].scan).collect();
    scans.sort_unstable();
    let source = |scan: usize| data.session.scans[scan].source;
    let near = scans.windows(2).filter(|pair| data.scan_s[pair[1]] - data.scan_s[pair[0]] < GAP_INTERVALS * interval_s);
    let parts = Groups::new(data.session.sources.len(), near.map(|pair| [source(pair[0]), source(pair[1])]));
    let main = most_common(scans.iter().map(|&scan| parts.of(source(scan))));
    scans.dedup();
    scans.into_iter().map(source).filter(|&source| Some(parts.of(source)) != main).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_basis_is_the_cubic_b_spline_and_holds_a_straight_line() {
        let spline = SmoothUnknowns { start_s: 100.0, interval_s: 50.0, intervals: 4, first: 0 };
        // De Boor's values at a knot and halfway between two.
        for (time_s, expected) in [(150.0, [8.0, 32.0, 8.0, 0.0]), (175.0, [1.0, 23.0, 23.0, 1.0])] {
            let weights = spline.basis(time_s).1;
            assert!(
                weights.iter().zip(expected).all(|(weight, expected)| (48.0 * weight.value - expected).abs() < 1e-12)
            );
        }
        for time_s in [100.0, 133.0, 299.0, 300.0] {
            let (first, weights) = spline.basis(time_s);
            let line =
                (first..).zip(weights).fold(Dual::ZERO, |sum, (at, weight)| sum + weight * spline.coefficient_s(at));
            assert!((line.value - time_s).abs() < 1e-12 && (line.rate - 1.0).abs() < 1e-12);
        }
    }
}
