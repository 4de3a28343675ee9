//! Station clocks: a polynomial, a piecewise linear part and breaks. The unknowns are in seconds, and in seconds per
//! power of a day.

use super::equations::{Equations, Family, NO_PRIOR, Terms};
use super::key::{Kind, Owner};
use super::parametrisation::{ClockModel, Parameters, Parametrisation};
use super::spline::Spline;
use crate::base::records::END_SIGNS;
use crate::base::units::{DAY_S, Dual};
use crate::model::Prefit;
use std::ops::Range;

/// The component is the power of time from mid-session.
pub static POLYNOMIAL: Kind = Kind::nuisance("the clock of", "clocks.degree");
static NODE: Kind = Kind::nuisance("the clock of", "clocks.interval_min");
static BREAK: Kind = Kind::nuisance("a clock break at", "editing.clock_breaks");

/// The unknowns of one clock.
#[derive(Debug, Clone, Default)]
pub struct Clock {
    /// The powers of time in its polynomial.
    powers: Range<usize>,
    /// The unknown of the lowest power. Those of the others follow it.
    first: usize,
    /// Its piecewise linear part.
    pub spline: Option<Spline>,
    /// The rows of the priors on the spline: one for each interval in order, and then one for the first node.
    pub walk_rows: Range<usize>,
    breaks: Vec<BreakUnknown>,
}

/// The unknown size of a step in a clock.
#[derive(Debug, Clone, Copy)]
struct BreakUnknown {
    /// From the start of the session.
    time_s: f64,
    unknown: usize,
}

/// One clock per station. It is empty unless the station stands for an estimated clock.
#[derive(Debug, Clone)]
pub struct Clocks {
    pub by_station: Vec<Clock>,
}

impl Clocks {
    /// The clock of each station in turn.
    pub fn iter(&self) -> impl Iterator<Item = &Clock> {
        let clocks = &self.by_station;
        clocks.iter()
    }
}

impl Parameters for Clocks {
    const CALIBRATE_ARCS: bool = true;

    /// Adds the unknowns of each clock that has a model in `wanted.clocks`: its polynomial, its piecewise linear part
    /// and its breaks. The result is indexed by station. A station without a model gets an empty clock, which
    /// contributes no partial derivatives.
    fn new(prefit: &Prefit, _: &[usize], wanted: &Parametrisation, equations: &mut Equations) -> Self {
        let mut clocks = vec![Clock::default(); prefit.session.stations.len()];
        for (&station, model) in &wanted.clocks {
            clocks[station] = Clock::add_to(equations, Owner::Station(station), model, prefit.span_s());
        }
        Self { by_station: clocks }
    }

    /// Appends to `terms` the partial derivatives of an observation by the clock parameters, for the design matrix. The
    /// delay contains the second station's clock minus the first station's. If both antennas share one clock, it
    /// cancels and nothing is appended.
    fn partials(&self, prefit: &Prefit, observation: usize, terms: &mut Terms) {
        let clocks = &self.by_station;
        let ends = prefit.clocks(observation);
        if ends[0] != ends[1] {
            for (clock, sign) in ends.into_iter().zip(END_SIGNS) {
                clocks[clock].partials(prefit, prefit.time_s(observation), sign, terms);
            }
        }
    }
}

impl Clock {
    /// Adds to the `equations` the unknowns of one station clock, in a session of `span_s` seconds.
    ///
    /// As the `model` specifies, they are the coefficients of a polynomial, the nodes of a piecewise linear function,
    /// and the size of each break. Only the nodes have priors, which make the function a random walk. The rows of those
    /// priors are recorded in `walk_rows`, so that editing can rescale them.
    fn add_to(equations: &mut Equations, owner: Owner, model: &ClockModel, span_s: f64) -> Self {
        let first = equations.keys.len();
        for power in model.powers.clone() {
            equations.add(POLYNOMIAL.key(owner, power), NO_PRIOR);
        }
        // The first node is constrained to zero. That does not restrict the clock, because the polynomial holds the
        // offset. Letting the nodes hold the offset would be quicker, but cannot be factorised while blunders inflate
        // the noise.
        let first_walk_row = equations.system.rows();
        let spline = model.walk.map(|walk| {
            Spline::random_walk(equations, NODE.key(owner, 0), span_s, walk, walk.hourly_s, Some(Family::ClockWalk))
        });
        let walk_rows = first_walk_row..equations.system.rows();
        let mut breaks = Vec::new();
        for &time_s in &model.breaks_s {
            breaks.push(BreakUnknown { time_s, unknown: equations.add(BREAK.key(owner, 0).at(time_s), NO_PRIOR) });
        }
        Self { powers: model.powers.clone(), first, spline, walk_rows, breaks }
    }

    /// The unknowns of its polynomial and of its breaks.
    pub fn unknowns_beside_nodes(&self) -> impl Iterator<Item = usize> {
        (self.first..self.first + self.powers.len()).chain(self.breaks.iter().map(|clock_break| clock_break.unknown))
    }

    /// Appends to `terms` the partial derivatives of this clock's reading at `time_s` by its parameters, for the design
    /// matrix. Each is multiplied by `sign`, which is − for the first station of a baseline and + for the second.
    ///
    /// For a polynomial coefficient, the partial is the power of the time in days from mid-session. For the two nodes
    /// around the time, it is the weight of linear interpolation. For each earlier break, it is 1. A `Dual` also
    /// carries the time derivative, which is the partial of the delay rate.
    pub fn partials(&self, prefit: &Prefit, time_s: f64, sign: f64, terms: &mut Terms) {
        let days = Dual::new((time_s - prefit.span_s() / 2.0) / DAY_S, 1.0 / DAY_S);
        let mut days_to_power = Dual::constant(sign);
        for power in 0..self.powers.end {
            if power >= self.powers.start {
                terms.push((self.first + power - self.powers.start, days_to_power));
            }
            days_to_power = days_to_power * days;
        }
        if let Some(spline) = &self.spline {
            spline.partials(time_s, Dual::constant(sign), terms);
        }
        for clock_break in self.breaks.iter().filter(|clock_break| time_s >= clock_break.time_s) {
            terms.push((clock_break.unknown, Dual::constant(sign)));
        }
    }
}
