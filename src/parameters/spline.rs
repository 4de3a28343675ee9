//! Piecewise linear functions of time, held together as random walks.

use super::noise::WALK_FAMILY;
use super::{Equations, Parameter, Terms};
use crate::math::lsq::{Component, Noise};
use crate::units::{Dual, HOUR_S};

/// An estimated walk keeps at least this share of its starting variance.
const FIXED_SHARE: f64 = 0.1;
/// The most intervals of one function: a minute apart for a day and a half, or 20 minutes apart for a month.
const MAX_INTERVALS: usize = 2250;
/// The most nodes of all functions of a solution, whose memory grows with their number.
const MAX_NODES: usize = 150_000;
/// A function takes at most this part of the nodes that are left, so that some remain for every station.
const SHARE: usize = 32;

/// The values of a function at evenly spaced nodes from the start of the session.
#[derive(Debug, Clone, Copy)]
pub struct Spline {
    first: usize,
    nodes: usize,
    interval_s: f64,
}

impl Spline {
    /// A constant if `interval_s` is zero. `walk_s` is the random walk's step in one hour.
    ///
    /// An interval that gives more nodes than the limits allow is widened, with a warning.
    pub fn new(equations: &mut Equations, parameter: Parameter, span_s: f64, interval_s: f64, walk_s: f64) -> Self {
        if interval_s <= 0.0 {
            return Self { first: equations.add(parameter, 1), nodes: 1, interval_s };
        }
        let (wanted, allowed) = (((span_s / interval_s).ceil() as usize).max(1), allowed_intervals(equations));
        let interval_s = if wanted > allowed { widened_s(span_s, interval_s, allowed) } else { interval_s };
        let nodes = wanted.min(allowed) + 1;
        let variance = walk_s * walk_s * interval_s / HOUR_S;
        // One station's maser or weather is not another's, so the fit estimates these walks. Gradients are too weak for that.
        let family = match parameter {
            Parameter::Clock(_) => Some(WALK_FAMILY),
            Parameter::WetDelay(_) => Some(WALK_FAMILY + 1),
            _ => None,
        };
        let component = family.map(|family| {
            (equations.system.add_component(Component { start_variance: (1.0 - FIXED_SHARE) * variance, family }), 1.0)
        });
        let noise =
            Noise { base_variance: if component.is_some() { FIXED_SHARE * variance } else { variance }, component };
        let first = equations.parameters.len();
        for node in 0..nodes {
            let unknown = equations.add_until(parameter, (node + 1) as f64 * interval_s);
            if node > 0 {
                equations.system.constrain([(unknown - 1, -1.0), (unknown, 1.0)], noise);
            }
        }
        Self { first, nodes, interval_s }
    }

    /// Each node's unknown and time.
    pub fn nodes(&self) -> impl Iterator<Item = (usize, f64)> + use<> {
        let Self { first, nodes, interval_s } = *self;
        (0..nodes).map(move |node| (first + node, node as f64 * interval_s))
    }

    /// Adds the prior that the first `count` nodes are zero within `sigma_s`.
    pub fn hold(&self, equations: &mut Equations, count: usize, sigma_s: f64) {
        self.nodes()
            .take(count)
            .for_each(|(unknown, _)| equations.system.constrain([(unknown, 1.0)], Noise::fixed(sigma_s)));
    }

    /// The function at a time, for the unknowns `x`.
    pub fn value_at(&self, time_s: f64, x: &[f64]) -> f64 {
        let mut terms = Terms::with_capacity(2);
        self.terms(time_s, Dual::constant(1.0), &mut terms);
        super::evaluate(&terms, x).value
    }

    /// Appends the partials of `factor` × the function at a time.
    pub fn terms(&self, time_s: f64, factor: Dual, terms: &mut Terms) {
        if self.nodes == 1 {
            return terms.push((self.first, factor));
        }
        let left = ((time_s / self.interval_s) as usize).min(self.nodes - 2);
        let share = Dual::new(time_s / self.interval_s - left as f64, 1.0 / self.interval_s);
        terms.push((self.first + left, (Dual::constant(1.0) - share) * factor));
        terms.push((self.first + left + 1, share * factor));
    }
}

fn allowed_intervals(equations: &Equations) -> usize {
    let is_node =
        |each: &&Parameter| matches!(each, Parameter::Clock(_) | Parameter::WetDelay(_) | Parameter::Gradient(_));
    (MAX_NODES.saturating_sub(equations.parameters.iter().filter(is_node).count()) / SHARE).clamp(1, MAX_INTERVALS)
}

fn widened_s(span_s: f64, interval_s: f64, intervals: usize) -> f64 {
    static WARNED: std::sync::Once = std::sync::Once::new();
    let widened_s = span_s / intervals as f64;
    WARNED.call_once(|| {
        tracing::warn!(
            "A clock, wet or gradient interval of {:.1} min gives too many nodes in {:.1} h, and is widened to {:.1} min \
             or more; set longer intervals (docs/limits.md).",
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

    #[test]
    fn the_shortest_interval_on_the_longest_span_stays_within_the_limit() {
        let (mut equations, span_s) = (Equations::default(), 31.0 * 24.0 * HOUR_S);
        for function in 0..400 {
            let spline = Spline::new(&mut equations, Parameter::WetDelay(function), span_s, 60.0, 1e-11);
            assert!((spline.nodes().last().unwrap().1 / span_s - 1.0).abs() < 1e-12);
        }
        assert!(equations.parameters.len() < MAX_NODES + 1000);
    }
}
