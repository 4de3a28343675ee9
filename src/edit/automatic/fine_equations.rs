//! The equations of the fine fit, which serve from pass to pass. Breaks are extra unknowns, so they can come and go.
//!
//! They have no datum: loose priors hold what the data leave free, since only residuals and clocks are read from them.

use super::fine::{Fine, MIN_BASELINE_DELAYS};
use super::samples::{Baseline, Samples};
use crate::math::graph::Groups;
use crate::math::lsq::{Extra, Noise, Repeated, Solved, System};
use crate::model::UT1;
use crate::parameters::eop::EopUnknowns;
use crate::parameters::spline::Spline;
use crate::parameters::{Equations, Geometry, Parameter, Terms, Troposphere};
use crate::records::END_SIGNS;
use crate::settings::TroposphereOptions;
use crate::units::{DAY_S, Dual, HOUR_S, MAS_RAD};
use std::collections::BTreeMap;
use std::ops::Range;

const NS_S: f64 = 1e-9;
/// The priors.
const CLOCK_S: f64 = 1e-5;
const STEP_S: f64 = 1e-6;
const BASELINE_OFFSET_S: f64 = 1e-9;
const POSITION_M: f64 = 10.0;
const SOURCE_RAD: f64 = 1000.0 * MAS_RAD;
const POLE_PER_DAY_RAD: f64 = 5.0 * MAS_RAD;
const UT1_PER_DAY_S: f64 = 3e-3;
/// How well the hops of a stored ionosphere give their spacing, and how far a baseline's frequencies may change it.
const HOP_SHARES: [f64; 2] = [0.05, 0.01];

/// Once the weights have settled, the degrees of freedom change by a few. With this many, they are not counted again.
const AMPLE_FREEDOM: f64 = 2000.0;

/// The priors, then one row for each sample.
pub struct FineEquations {
    system: System,
    pub first_delay: usize,
    repeated: Repeated,
    pub clocks: Vec<Clock>,
    hop_scales: Vec<Vec<usize>>,
    /// The degrees of freedom without the steps, as last counted.
    freedom: f64,
}

/// The unknowns of one clock.
#[derive(Default)]
pub struct Clock {
    polynomial: Range<usize>,
    pub spline: Option<Spline>,
    /// The priors of the spline, and the walk that they stand for.
    walk_rows: Range<usize>,
    walk_s: f64,
}

impl FineEquations {
    pub fn new(fine: &Fine) -> Option<Self> {
        let (data, intensive) = (fine.data, fine.is_intensive_length());
        let used: Vec<usize> = fine.samples.all.iter().map(|sample| sample.observation).collect();
        let mut equations = Equations::default();
        let clocks = clocks(fine, &mut equations);

        let troposphere = Troposphere::new(data, &used, &TroposphereOptions::default(), intensive, &mut equations);
        let sources = !intensive || data.network.ties_frame;
        let geometry = Geometry::new(data, &used, sources, |_| true, &mut equations);
        // Stations and sources take up the offsets of Earth orientation.
        let mut eop = EopUnknowns::default();
        for (index, per_day) in [(0, POLE_PER_DAY_RAD), (1, POLE_PER_DAY_RAD), (UT1, UT1_PER_DAY_S)] {
            eop.rates[index] = Some(held(&mut equations, Parameter::EopRate(index), 1, per_day / DAY_S));
        }
        geometry.places.values().for_each(|&first| hold(&mut equations, first, 3, POSITION_M));
        geometry.sources.iter().flatten().for_each(|&first| hold(&mut equations, first, 2, SOURCE_RAD));
        let offsets: Vec<Option<usize>> = (fine.samples.baselines.iter())
            .map(|baseline| {
                (!intensive && baseline.members.len() >= MIN_BASELINE_DELAYS)
                    .then(|| held(&mut equations, Parameter::BaselineClock(baseline.stations), 1, BASELINE_OFFSET_S))
            })
            .collect();
        let hop_scales = hop_scales(&fine.samples, &mut equations);

        let (mut terms, first_delay) = (Terms::new(), equations.system.rows());
        for sample in &fine.samples.all {
            terms.clear();
            let days = (sample.time_s - data.span_s() / 2.0) / DAY_S;
            for (&clock, sign) in sample.clocks.iter().zip(END_SIGNS).filter(|_| sample.clocks[0] != sample.clocks[1]) {
                let Clock { polynomial, spline, .. } = &clocks[clock];
                terms
                    .extend(polynomial.clone().zip([1.0, days, days * days].map(|power| Dual::constant(sign * power))));
                spline.iter().for_each(|spline| spline.terms(sample.time_s, Dual::constant(sign), &mut terms));
            }

            terms.extend(offsets[sample.baseline].map(|unknown| (unknown, Dual::constant(sample.sign))));
            if sample.inferred_band {
                let undone = Dual::constant(sample.resolution().ionosphere_s / NS_S);
                terms.extend(hop_scales[sample.baseline].iter().map(|&unknown| (unknown, undone)));
            }
            troposphere.terms(data, sample.observation, &mut terms);
            geometry.station_terms(data, sample.observation, &mut terms);
            eop.terms(data, sample.observation, &mut terms);
            if let Some(first) = geometry.sources[data.source(sample.observation)] {
                terms.extend((first..).zip(data.model.observations[sample.observation].by_source));
            }
            equations.system.measure(
                terms.iter().map(|&(unknown, partial)| (unknown, partial.value)),
                0.0,
                Noise::fixed(1.0),
            );
        }
        let repeated = Repeated::new(&equations.system, &equations.order()).ok()?;
        Some(Self { system: equations.system, first_delay, repeated, clocks, hop_scales, freedom: 0.0 })
    }

    /// Whether their coefficients stay right. Those of hops change in every pass.
    pub fn are_lasting(&self) -> bool {
        self.hop_scales.is_empty()
    }

    /// Solves with the present delays and walks, and these errors, and gives the degrees of freedom too.
    /// The extra unknowns are the steps, counted from their present sizes.
    pub fn solve(&mut self, fine: &Fine, sigmas_s: &[f64]) -> Option<(Solved, f64)> {
        for (clock, &walk_s) in self.clocks.iter_mut().zip(&fine.walks_s) {
            self.system.scale_errors(clock.walk_rows.clone(), walk_s / clock.walk_s);
            clock.walk_s = walk_s;
        }
        let mut delays_s: Vec<f64> = fine.samples.all.iter().map(|sample| sample.delay_s).collect();
        let mut steps = Vec::new();
        for step in &fine.steps {
            let members = fine.samples.members_from(step.clock, step.visit);
            members.iter().for_each(|&(index, sign)| delays_s[index] -= sign * step.size_s.value);
            let mut column: Vec<_> =
                members.into_iter().map(|(index, sign)| (self.first_delay + index, sign)).collect();
            column.sort_by_key(|each| each.0);
            steps.push(Extra { column, prior_sigma: STEP_S });
        }
        for (row, (delay_s, &sigma_s)) in (self.first_delay..).zip(delays_s.into_iter().zip(sigmas_s)) {
            self.system.remeasure(row, delay_s, sigma_s);
        }
        let solved = self.repeated.solve(&self.system, &steps)?;
        if !fine.has_settled || self.freedom < AMPLE_FREEDOM {
            self.freedom = self.repeated.freedom(&self.system)?;
        }
        let freedom = self.freedom - solved.freedom_taken;
        Some((solved, freedom))
    }

    /// The factor by which the unknowns `x` correct the size of a baseline's hops.
    pub fn hop_scale(&self, baseline: usize, x: &[f64]) -> f64 {
        1.0 + self.hop_scales[baseline].iter().map(|&unknown| x[unknown]).sum::<f64>() / NS_S
    }
}

fn clocks(fine: &Fine, equations: &mut Equations) -> Vec<Clock> {
    let samples = &fine.samples;
    let groups = Groups::new(samples.visits.len(), samples.all.iter().map(|sample| sample.clocks));
    let mut clocks: Vec<Clock> = samples.visits.iter().map(|_| Clock::default()).collect();
    for (station, clock) in clocks.iter_mut().enumerate().filter(|(station, _)| samples.count(*station) > 0) {
        let group = (0..samples.visits.len()).filter(|&other| groups.of(other) == groups.of(station));
        if group.max_by_key(|&other| samples.visits[other].len()) != Some(station) {
            let first = held(equations, Parameter::Clock(station), 3, CLOCK_S);
            clock.polynomial = first..first + 3;
        }
        if !fine.is_intensive_length() {
            let (walk_s, first_row) = (fine.walks_s[station], equations.system.rows());
            let interval_s = fine.data.loose_clock_interval_s(station).unwrap_or(HOUR_S);
            let spline = Spline::new(equations, Parameter::Clock(station), fine.data.span_s(), interval_s, walk_s);
            spline.hold(equations, 1, walk_s);
            (clock.spline, clock.walk_s, clock.walk_rows) = (Some(spline), walk_s, first_row..equations.system.rows());
        }
    }
    clocks
}

/// For each baseline, the unknowns that correct the size of its ionosphere's jumps, in seconds per nanosecond:
/// one for all baselines of its spacing, and with enough delays its own. Empty unless the ionosphere jumps.
fn hop_scales(samples: &Samples, equations: &mut Equations) -> Vec<Vec<usize>> {
    if !samples.all.iter().any(|sample| sample.inferred_band) {
        return Vec::new();
    }
    let mut scale =
        |baseline: &Baseline, share: f64| held(equations, Parameter::BaselineClock(baseline.stations), 1, share * NS_S);
    let mut shared = BTreeMap::new();
    let unknowns = |baseline: &Baseline| {
        let Some(group) = baseline.spacing_group else { return Vec::new() };
        let of_group = *shared.entry(group).or_insert_with(|| scale(baseline, HOP_SHARES[0]));
        let own = (baseline.members.len() >= MIN_BASELINE_DELAYS).then(|| scale(baseline, HOP_SHARES[1]));
        [of_group].into_iter().chain(own).collect()
    };
    samples.baselines.iter().map(unknowns).collect()
}

/// Adds unknowns that are zero within `sigma`, and returns the first.
fn held(equations: &mut Equations, parameter: Parameter, count: usize, sigma: f64) -> usize {
    let first = equations.add(parameter, count);
    hold(equations, first, count, sigma);
    first
}

fn hold(equations: &mut Equations, first: usize, count: usize, sigma: f64) {
    (first..first + count).for_each(|unknown| equations.system.constrain([(unknown, 1.0)], Noise::fixed(sigma)));
}
