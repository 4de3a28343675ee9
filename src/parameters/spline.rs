//! Piecewise linear functions of time, whose nodes are tied to each other as a random walk.

use super::equations::{Equations, Family, NO_PRIOR, Terms};
use super::key::Key;
use super::parametrisation::Walk;
use crate::base::units::{Dual, HOUR_S};
use crate::math::lsq::{Fit, Noise};

/// An estimated walk keeps at least this share of its starting variance. A choice: it lets a quiet station's walk
/// shrink to a third, and keeps the weights finite.
const FIXED_SHARE: f64 = 0.1;
/// The most intervals of one function: a minute apart for a day and a half, or 20 minutes apart for a month.
const MAX_INTERVALS: usize = 2250;
/// The most nodes of all functions of a solution. A choice: it bounds the memory, which grows with their number.
const MAX_NODES: usize = 150_000;
/// One function takes at most the remaining nodes divided by this. A choice: it leaves some for every station.
const REMAINING_NODES_DIVISOR: usize = 32;

/// Where a time lies among the nodes of a spline.
#[derive(Debug, Clone, Copy)]
pub struct SplinePosition {
    /// The index of the interval, which is that of its earlier node.
    pub interval: usize,
    /// The fraction of that interval that has passed.
    pub fraction: f64,
}

/// The unknowns of a function of time: its values at evenly spaced nodes from the start of the session.
#[derive(Debug, Clone, Copy)]
pub struct Spline {
    /// The unknown of the first node. Those of the others follow it.
    first: usize,
    nodes: usize,
    interval_s: f64,
    /// The row of the prior on its first step, if it is a random walk.
    step_row: Option<usize>,
}

impl Spline {
    /// Adds a function that is constant in time: one unknown, with a prior of zero within `prior_sigma`.
    pub fn constant(equations: &mut Equations, key: Key, prior_sigma: f64) -> Self {
        Self { first: equations.add(key, prior_sigma), nodes: 1, interval_s: 0.0, step_row: None }
    }

    /// Adds the unknowns of a piecewise linear function of time, such as a zenith ionosphere: its values at nodes
    /// `interval_s` apart, over `span_s` seconds. Each node gets a prior of zero with the standard error `prior_sigma`,
    /// and no constraint links one node to the next.
    ///
    /// If that would give more nodes than the limit on memory allows, the interval is widened, with a warning.
    pub fn independent(equations: &mut Equations, key: Key, span_s: f64, interval_s: f64, prior_sigma: f64) -> Self {
        let wanted = ((span_s / interval_s).ceil() as usize).max(1);
        let allowed = allowed_intervals(equations);
        let interval_s = if wanted > allowed { widened_s(span_s, interval_s, allowed) } else { interval_s };
        let spline = Self { first: equations.keys.len(), nodes: wanted.min(allowed) + 1, interval_s, step_row: None };
        for node in 0..spline.nodes {
            // No observation after the next node depends on this one, so the solver can eliminate it then.
            let next_node_s = (node + 1) as f64 * interval_s;
            equations.add_transient(key.at(node as f64 * interval_s), next_node_s, prior_sigma);
        }
        spline
    }

    /// Adds the unknowns of a piecewise linear function that is constrained as a random walk, as a clock or a wet delay
    /// is. It covers `span_s` seconds. If the walk's interval is zero, the function is one constant.
    ///
    /// The difference of each two neighbouring nodes gets a prior of zero, with a variance proportional to the
    /// interval. The first node gets a prior of zero with the standard error `start_sigma`.
    ///
    /// If a `family` (a group of similar variance components) is given, the fit estimates the variance of the
    /// differences. A share `FIXED_SHARE` of the starting variance stays as a floor, which keeps the weights finite.
    pub fn random_walk(
        equations: &mut Equations,
        key: Key,
        span_s: f64,
        walk: Walk,
        start_sigma: f64,
        family: Option<Family>,
    ) -> Self {
        if walk.interval_s <= 0.0 {
            return Self::constant(equations, key, start_sigma);
        }
        let spline = Self::independent(equations, key, span_s, walk.interval_s, NO_PRIOR);
        let step_variance = walk.hourly_s * walk.hourly_s * spline.interval_s / HOUR_S;
        let step_noise = match family {
            Some(family) => {
                let component =
                    equations.add_variance_component((1.0 - FIXED_SHARE) * step_variance, family, key.owner);
                Noise::with_component(FIXED_SHARE * step_variance, component, 1.0)
            }
            None => Noise { base_variance: step_variance, component: None },
        };
        let step_row = Some(equations.system.rows());
        for (unknown, _) in spline.nodes().skip(1) {
            equations.system.constrain([(unknown - 1, -1.0), (unknown, 1.0)], step_noise);
        }
        equations.add_prior(spline.first, start_sigma);
        Self { step_row, ..spline }
    }

    /// The time between two nodes; `None` for a constant.
    pub fn interval_s(&self) -> Option<f64> {
        if self.nodes > 1 { Some(self.interval_s) } else { None }
    }

    /// The variance of a step from node to node, as the `fit` has estimated it; `None` unless it is a random walk.
    pub fn step_variance(&self, fit: &Fit) -> Option<f64> {
        self.step_row.map(|row| fit.variances[row])
    }

    /// The function's nodes in order of time, each as its unknown and its seconds from the start of the session.
    pub fn nodes(&self) -> impl Iterator<Item = (usize, f64)> + use<> {
        let Self { first, nodes, interval_s, .. } = *self;
        (0..nodes).map(move |node| (first + node, node as f64 * interval_s))
    }

    /// Finds the two nodes between which the function is interpolated at a time. Returns the index of the interval, and
    /// the fraction of that interval that has elapsed, from 0 to 1. A time beyond the last node is assigned to the last
    /// interval, with a fraction above 1.
    pub fn locate(&self, time_s: f64) -> SplinePosition {
        let in_intervals = time_s / self.interval_s;
        let interval = (in_intervals as usize).min(self.nodes.saturating_sub(2));
        SplinePosition { interval, fraction: in_intervals - interval as f64 }
    }

    /// Interpolates the function at a time, from the `values` of all unknowns of the fit.
    pub fn value_at(&self, time_s: f64, values: &[f64]) -> f64 {
        self.weights_at(time_s).map(|(unknown, weight)| weight.value * values[unknown]).sum()
    }

    /// Interpolates the errors of the nodes at a time, from the `variances` of all unknowns of the fit.
    pub fn sigma_at(&self, time_s: f64, variances: &[f64]) -> f64 {
        self.weights_at(time_s).map(|(unknown, weight)| weight.value.abs() * variances[unknown].sqrt()).sum()
    }

    /// Appends to `terms` the partial derivatives of a delay by the nodes of this piecewise linear function, for the
    /// design matrix. The delay contains `factor` times the function's value at `time_s`. For a wet delay, the factor
    /// is the mapping function.
    pub fn partials(&self, time_s: f64, factor: Dual, terms: &mut Terms) {
        for (unknown, weight) in self.weights_at(time_s) {
            terms.push((unknown, weight * factor));
        }
    }

    /// The weights with which the nodes enter the function's value at a time, by linear interpolation. They serve both
    /// to evaluate the function and as its partial derivatives.
    ///
    /// Each item is a node's unknown, and its weight with that weight's time derivative. There are two items, for the
    /// nodes before and after the time. A constant function has only one, with the weight 1.
    fn weights_at(&self, time_s: f64) -> impl Iterator<Item = (usize, Dual)> {
        let (earlier_node, later_weight) = if self.nodes == 1 {
            (self.first, Dual::ZERO)
        } else {
            let SplinePosition { interval, fraction } = self.locate(time_s);
            (self.first + interval, Dual::new(fraction, 1.0 / self.interval_s))
        };
        let both = [(earlier_node, Dual::constant(1.0) - later_weight), (earlier_node + 1, later_weight)];
        both.into_iter().take(self.nodes)
    }
}

/// The most intervals that one more piecewise linear function may have, so that a solution's memory stays bounded. Each
/// function gets only a share of the nodes that are still available, so that some remain for the later stations.
fn allowed_intervals(equations: &Equations) -> usize {
    let free_nodes = MAX_NODES.saturating_sub(equations.keys.len());
    (free_nodes / REMAINING_NODES_DIVISOR).clamp(1, MAX_INTERVALS)
}

/// Returns the wider node spacing that covers `span_s` with the allowed number of `intervals`. It replaces the user's
/// `interval_s` when that would need too much memory. The user is warned only once, since every clock and wet delay
/// would repeat the warning.
fn widened_s(span_s: f64, interval_s: f64, intervals: usize) -> f64 {
    static WARNED: std::sync::Once = std::sync::Once::new();
    let widened_s = span_s / intervals as f64;
    WARNED.call_once(|| {
        tracing::warn!(
            "A clock, wet or gradient interval of {:.1} min gives too many nodes in {:.1} h, and is widened to {:.1} min \
             or more; set longer intervals (docs/files.md).",
            interval_s / 60.0,
            span_s / HOUR_S,
            widened_s / 60.0
        );
    });
    widened_s
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parameters::{Kind, Owner};

    static KIND: Kind = Kind::nuisance("a function at", "none");

    #[test]
    fn the_shortest_interval_on_the_longest_span_stays_within_the_limit() {
        let (mut equations, span_s) = (Equations::default(), 31.0 * 24.0 * HOUR_S);
        for function in 0..400 {
            let key = KIND.key(Owner::Station(function), 0);
            let spline = Spline::independent(&mut equations, key, span_s, 60.0, 1e-11);
            let (_, last_node_s) = spline.nodes().last().unwrap();
            assert!((last_node_s / span_s - 1.0).abs() < 1e-12);
        }
        assert!(equations.keys.len() < MAX_NODES + 1000);
    }
}
