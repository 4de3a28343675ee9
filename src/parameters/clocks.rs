//! Clocks: a polynomial, a piecewise linear part, breaks, and offsets of single baselines.

use super::spline::Spline;
use super::{Equations, Parameter, Terms};
use crate::math::graph::Groups;
use crate::math::lsq::Noise;
use crate::messages::Remark;
use crate::model::Prefit;
use crate::records::{END_SIGNS, unordered};
use crate::settings::ClockOptions;
use crate::units::{DAY_S, Dual, PS_S};
use std::collections::BTreeMap;

/// A baseline with fewer delays gets no offset of its own.
const MIN_BASELINE_DELAYS: usize = 10;
/// A prior far beyond any real offset, which keeps one defined when all its delays are outliers.
const BASELINE_OFFSET_S: f64 = 1e-7;
/// A loosened clock's random walk starts from this multiple of the others'.
const LOOSE_WALK_FACTOR: f64 = 5.0;

/// The unknowns of one clock.
#[derive(Debug, Clone, Default)]
pub struct Clock {
    /// None for a reference clock.
    polynomial: std::ops::Range<usize>,
    pub spline: Option<Spline>,
    /// The time and the unknown of each step.
    pub breaks: Vec<(f64, usize)>,
}

/// The unknowns of all clocks.
#[derive(Debug, Clone, Default)]
pub struct Clocks {
    /// By the station that stands for each clock.
    pub clocks: BTreeMap<usize, Clock>,
    baselines: BTreeMap<[usize; 2], usize>,
    /// One for each group of clocks that baselines connect.
    pub references: Vec<usize>,
    pub remarks: Vec<Remark>,
}

impl Clocks {
    pub fn new(
        data: &Prefit,
        used: &[usize],
        options: &ClockOptions,
        constant: bool,
        equations: &mut Equations,
    ) -> Self {
        let mut all = Self::default();
        if !options.estimate {
            return all;
        }
        let clock_of = |station: usize| data.network.clock[station];
        let mut times_s: BTreeMap<usize, Vec<f64>> = BTreeMap::new();
        let mut counts: BTreeMap<[usize; 2], usize> = BTreeMap::new();
        for &observation in used {
            let ends = data.stations(observation).map(clock_of);
            if ends[0] != ends[1] {
                *counts.entry(unordered(ends)).or_default() += 1;
                ends.iter().for_each(|&clock| times_s.entry(clock).or_default().push(data.time_s(observation)));
            }
        }

        let mut baselines: Vec<([usize; 2], usize)> = counts.into_iter().collect();
        baselines.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        let mut groups = Groups::new(data.session.stations.len(), []);
        for (ends, count) in baselines {
            if !groups.join(ends) && options.baseline_offsets && !constant && count >= MIN_BASELINE_DELAYS {
                let unknown = equations.add(Parameter::BaselineClock(ends), 1);
                equations.system.constrain([(unknown, 1.0)], Noise::fixed(BASELINE_OFFSET_S));
                all.baselines.insert(ends, unknown);
            }
        }

        let mut candidates: Vec<usize> = times_s.keys().copied().collect();
        let breaks =
            |clock: usize| data.editing.clock_breaks.iter().filter(move |each| clock_of(each.station) == clock);
        let is_wanted = |clock: usize| data.editing.reference_clocks.iter().any(|&station| clock_of(station) == clock);
        // The reference clock has no nodes, so a loosened clock serves only if no other can.
        let is_loose = |clock: usize| data.loose_clock_interval_s(clock).is_some();
        candidates.sort_by_key(|&clock| {
            (is_loose(clock), !is_wanted(clock), breaks(clock).count(), std::cmp::Reverse(times_s[&clock].len()))
        });
        for clock in candidates {
            let mut unknowns = Clock::default();
            if all.references.iter().any(|&reference| groups.of(reference) == groups.of(clock)) {
                let first = equations.add(Parameter::Clock(clock), options.degree + 1);
                unknowns.polynomial = first..first + options.degree + 1;
                let (interval_s, walk_s) = match data.loose_clock_interval_s(clock) {
                    Some(interval_s) => (interval_s, LOOSE_WALK_FACTOR * options.walk_ps * PS_S),
                    None => (options.interval_min * 60.0, options.walk_ps * PS_S),
                };
                if !constant && interval_s > 0.0 {
                    let spline = Spline::new(equations, Parameter::Clock(clock), data.span_s(), interval_s, walk_s);
                    // The polynomial has the offset, so any prior on one node leaves the clock as it is.
                    spline.hold(equations, 1, walk_s);
                    unknowns.spline = Some(spline);
                }
            } else {
                all.references.push(clock);
            }
            let mut epochs: Vec<_> = breaks(clock).map(|each| each.epoch).collect();
            epochs.sort_by(|a, b| a.total_cmp(b));
            for epoch in epochs {
                let at_s = epoch.seconds_since(data.start);
                let since_s = unknowns.breaks.last().map_or(f64::NEG_INFINITY, |last| last.0);
                let seen =
                    |from_s: f64, to_s: f64| times_s[&clock].iter().any(|time_s| (from_s..to_s).contains(time_s));
                if seen(since_s, at_s) && seen(at_s, f64::INFINITY) {
                    unknowns.breaks.push((at_s, equations.add(Parameter::ClockBreak(clock), 1)));
                } else {
                    let station = data.session.stations[clock].name.clone();
                    all.remarks.push(Remark::BreakWithoutDelays { station, epoch_utc: epoch });
                }
            }
            all.clocks.insert(clock, unknowns);
        }
        all
    }

    pub fn terms(&self, data: &Prefit, observation: usize, terms: &mut Terms) {
        let ends = data.stations(observation).map(|station| data.network.clock[station]);
        if ends[0] == ends[1] {
            return;
        }
        for (clock, sign) in ends.iter().zip(END_SIGNS) {
            if let Some(clock) = self.clocks.get(clock) {
                clock.terms(data, data.time_s(observation), sign, terms);
            }
        }
        if let Some(&unknown) = self.baselines.get(&unordered(ends)) {
            terms.push((unknown, Dual::constant(if ends[0] < ends[1] { 1.0 } else { -1.0 })));
        }
    }
}

impl Clock {
    /// Appends the partials of `sign` × this clock at a time.
    pub fn terms(&self, data: &Prefit, time_s: f64, sign: f64, terms: &mut Terms) {
        let days = Dual::new((time_s - data.span_s() / 2.0) / DAY_S, 1.0 / DAY_S);
        let mut power = Dual::constant(sign);
        for unknown in self.polynomial.clone() {
            terms.push((unknown, power));
            power = power * days;
        }
        if let Some(spline) = &self.spline {
            spline.terms(time_s, Dual::constant(sign), terms);
        }
        terms.extend(self.breaks.iter().filter(|each| time_s >= each.0).map(|each| (each.1, Dual::constant(sign))));
    }
}
