//! A robust fit of the whole model to the resolved delays.
//!
//! It has no datum: loose priors hold what the data leave free, since only residuals and clocks are read from it.

use super::samples::{Baseline, Sample, Samples, robust_sigma, scatter};
use crate::math::graph::Groups;
use crate::math::lsq;
use crate::math::lsq::{FitOptions, Noise};
use crate::math::statistics::median;
use crate::model::{Prefit, UT1};
use crate::parameters::eop::EopUnknowns;
use crate::parameters::spline::Spline;
use crate::parameters::{
    ClockOptions, Equations, Geometry, Parameter, Terms, Troposphere, TroposphereOptions, evaluate,
};
use crate::records::END_SIGNS;
use crate::units::Measured;
use crate::units::{DAY_S, Dual, HOUR_S, MAS_RAD, PS_S};
use std::f64::consts::SQRT_2;

/// A session shorter than this has no piecewise linear parts.
const INTENSIVE_S: f64 = 3.0 * HOUR_S;
const NS_S: f64 = 1e-9;
/// The priors.
const CLOCK_S: f64 = 1e-5;
const STEP_S: f64 = 1e-6;
const BASELINE_OFFSET_S: f64 = 1e-9;
const POSITION_M: f64 = 10.0;
const SOURCE_RAD: f64 = 1000.0 * MAS_RAD;
const POLE_PER_DAY_RAD: f64 = 5.0 * MAS_RAD;
const UT1_PER_DAY_S: f64 = 3e-3;
/// The noise of a baseline and the hourly walk of a clock before the first fit.
const START_S: f64 = 5e-10;
/// The error of a muted delay, and the least noise of a baseline.
const MUTED_S: f64 = 1e-7;
const LEAST_NOISE_S: f64 = 10.0 * PS_S;
/// A baseline with fewer delays has no offset, and is taken to be no quieter than the session.
const MIN_BASELINE_DELAYS: usize = 10;
/// The noise doubles in variance where the air masses of the two ends have this root sum of squares.
const AIR_MASS: f64 = 5.0;
/// A delay's ambiguities change only if it then lies within this many of its errors, and those of its secondary band
/// by at most so many.
const RESOLVED_SIGMAS: f64 = 4.0;
const MAX_SECONDARY_COUNT: f64 = 2.0;

/// A delay fits if it is within this many of its errors.
const FIT_SIGMAS: f64 = 5.0;
/// How well the hops of a stored ionosphere give their spacing, and how far a baseline's frequencies may change it.
const HOP_SHARES: [f64; 2] = [0.05, 0.01];

/// A clock break in the fit.
#[derive(Debug, Clone, Copy)]
pub struct Step {
    pub clock: usize,
    /// The first of the clock's visits after the step.
    pub visit: usize,
    pub size_s: Measured,
    /// It is stored or the user's, and so neither tested nor moved.
    pub given: bool,
}

/// The state of the fit.
pub struct Fine<'a> {
    data: &'a Prefit,
    pub samples: Samples,
    pub steps: Vec<Step>,
    /// One per sample.
    pub residuals_s: Vec<f64>,
    /// The noise of each baseline beyond its formal errors, near the zenith.
    pub noises_s: Vec<f64>,
    /// The hourly walk of each clock, and the least that it is given.
    pub walks_s: Vec<f64>,
    pub least_walk_s: f64,
    /// The part of each walk that is no steady drift from one hour to the next.
    pub rough_walks_s: Vec<f64>,
    /// The piecewise linear part of each clock at each of its visits.
    pub wander_s: Vec<Vec<f64>>,
    /// The degrees of freedom, at least 1.
    pub freedom: f64,
}

/// The unknowns of one clock.
#[derive(Default)]
struct Clock {
    polynomial: std::ops::Range<usize>,
    spline: Option<Spline>,
    /// The place in `Fine::steps`, the time and the unknown of each step.
    steps: Vec<(usize, f64, usize)>,
}

impl<'a> Fine<'a> {
    /// `suspects_s` stand in for the residuals in the first weights.
    pub fn new(data: &'a Prefit, samples: Samples, steps: Vec<Step>, suspects_s: Vec<f64>, walk_ps: f64) -> Self {
        let least_walk_s = walk_ps.max(ClockOptions::default().walk_ps) * PS_S;
        Self {
            data,
            steps,
            residuals_s: suspects_s,
            freedom: 1.0,
            noises_s: vec![START_S; samples.baselines.len()],
            walks_s: vec![START_S.max(least_walk_s); samples.visits.len()],
            least_walk_s,
            rough_walks_s: vec![0.0; samples.visits.len()],
            wander_s: samples.visits.iter().map(|visits| vec![0.0; visits.len()]).collect(),
            samples,
        }
    }

    pub fn is_intensive_length(&self) -> bool {
        self.data.span_s() < INTENSIVE_S
    }

    /// The error of a sample that is no blunder.
    pub fn sigma_s(&self, index: usize) -> f64 {
        let sample = &self.samples.all[index];
        sample.sigma_s.hypot(self.noises_s[sample.baseline] * self.growth(sample))
    }

    /// Whether a sample lies as near the model as its error allows.
    pub fn is_near(&self, index: usize) -> bool {
        self.residuals_s[index].abs() < FIT_SIGMAS * self.sigma_s(index)
    }

    /// Whether it does so and has a say in the fit.
    pub fn fits(&self, index: usize) -> bool {
        !self.samples.all[index].muted && self.is_near(index)
    }

    /// How much noisier than near the zenith a sample is.
    fn growth(&self, sample: &Sample) -> f64 {
        let [first, second] =
            self.data.model.observations[sample.observation].pointing.map(|end| end.wet_mapping.value);
        (first.hypot(second) / AIR_MASS).hypot(1.0)
    }

    /// Fits once, then renews weights and ambiguities. Returns whether they have settled; `None` if the fit fails.
    pub fn pass(&mut self) -> Option<bool> {
        let before_s: Vec<f64> = (0..self.samples.all.len()).map(|index| self.weighting_s(index)).collect();
        self.solve(&before_s)?;
        self.renew_noises();
        self.renew_ambiguities();
        let moved = |&(index, before_s): &(usize, &f64)| (self.weighting_s(index) / before_s).ln().abs() > 0.5;
        Some(100 * before_s.iter().enumerate().filter(moved).count() <= before_s.len())
    }

    fn weighting_s(&self, index: usize) -> f64 {
        robust_sigma(self.trusted_s(index), self.residuals_s[index])
    }

    /// The error of a sample as evidence, which is vast if it is muted.
    pub fn trusted_s(&self, index: usize) -> f64 {
        if self.samples.all[index].muted { MUTED_S } else { self.sigma_s(index) }
    }

    fn clocks(&self, equations: &mut Equations) -> Vec<Clock> {
        let samples = &self.samples;
        let groups = Groups::new(samples.visits.len(), samples.all.iter().map(|sample| sample.clocks));
        let mut clocks: Vec<Clock> = samples.visits.iter().map(|_| Clock::default()).collect();
        for (station, clock) in clocks.iter_mut().enumerate().filter(|(station, _)| samples.count(*station) > 0) {
            let group = (0..samples.visits.len()).filter(|&other| groups.of(other) == groups.of(station));
            if group.max_by_key(|&other| samples.visits[other].len()) != Some(station) {
                let first = held(equations, Parameter::Clock(station), 3, CLOCK_S);
                clock.polynomial = first..first + 3;
            }
            if !self.is_intensive_length() {
                let walk_s = self.walks_s[station];
                let spline = Spline::new(equations, Parameter::Clock(station), self.data.span_s(), HOUR_S, walk_s);
                spline.hold(equations, 1, walk_s);
                clock.spline = Some(spline);
            }
        }
        for (place, step) in self.steps.iter().enumerate() {
            let unknown = held(equations, Parameter::ClockBreak(step.clock), 1, STEP_S);
            clocks[step.clock].steps.push((place, samples.visits[step.clock][step.visit].time_s, unknown));
        }
        clocks
    }

    /// For each baseline, the unknowns that correct the size of its ionosphere's hops, in seconds per nanosecond:
    /// the session's, and with enough delays its own. Empty unless the ionosphere hops.
    fn hop_scales(&self, equations: &mut Equations) -> Vec<Vec<usize>> {
        if !self.samples.all.iter().any(|sample| sample.inferred_band) {
            return Vec::new();
        }
        let mut scale = |baseline: &Baseline, share: f64| {
            held(equations, Parameter::BaselineClock(baseline.stations), 1, share * NS_S)
        };
        let shared = self.samples.baselines.first().map(|first| scale(first, HOP_SHARES[0]));
        let unknowns = |baseline: &Baseline| {
            let own = (baseline.members.len() >= MIN_BASELINE_DELAYS).then(|| scale(baseline, HOP_SHARES[1]));
            shared.into_iter().chain(own).collect()
        };
        self.samples.baselines.iter().map(unknowns).collect()
    }

    fn solve(&mut self, sigmas_s: &[f64]) -> Option<()> {
        let (data, intensive) = (self.data, self.is_intensive_length());
        let used: Vec<usize> = self.samples.all.iter().map(|sample| sample.observation).collect();
        let mut equations = Equations::default();
        let clocks = self.clocks(&mut equations);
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
        let offsets: Vec<Option<usize>> = (self.samples.baselines.iter())
            .map(|baseline| {
                (!intensive && baseline.members.len() >= MIN_BASELINE_DELAYS)
                    .then(|| held(&mut equations, Parameter::BaselineClock(baseline.stations), 1, BASELINE_OFFSET_S))
            })
            .collect();

        let hop_scales = self.hop_scales(&mut equations);

        let (mut terms, mut rows) = (Terms::new(), Vec::new());
        for (sample, &sigma_s) in self.samples.all.iter().zip(sigmas_s) {
            terms.clear();
            let mut observed_s = sample.delay_s;
            let days = (sample.time_s - data.span_s() / 2.0) / DAY_S;
            for (&clock, sign) in sample.clocks.iter().zip(END_SIGNS).filter(|_| sample.clocks[0] != sample.clocks[1]) {
                let clock = &clocks[clock];
                terms.extend(
                    clock.polynomial.clone().zip([1.0, days, days * days].map(|power| Dual::constant(sign * power))),
                );
                clock.spline.iter().for_each(|spline| spline.terms(sample.time_s, Dual::constant(sign), &mut terms));
                for &(place, _, unknown) in clock.steps.iter().filter(|step| sample.time_s >= step.1) {
                    terms.push((unknown, Dual::constant(sign)));
                    observed_s -= sign * self.steps[place].size_s.value;
                }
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
            let partials = terms.iter().map(|&(unknown, partial)| (unknown, partial.value));
            rows.push(equations.system.measure(partials, observed_s, Noise::fixed(sigma_s)));
        }
        let fit = lsq::fit(&equations.system, &equations.order(), FitOptions::default(), None).ok()?;
        if !fit.x.iter().all(|value| value.is_finite()) {
            return None;
        }
        self.freedom = fit.freedom.max(1.0);
        for sample in self.samples.all.iter_mut().filter(|sample| sample.inferred_band) {
            let scale_s: f64 = hop_scales[sample.baseline].iter().map(|&unknown| fit.x[unknown]).sum();
            sample.scale_secondary_spacing(1.0 + scale_s / NS_S);
        }
        self.residuals_s = rows.into_iter().map(|row| fit.residuals[row]).collect();
        for (station, clock) in clocks.iter().enumerate() {
            for &(place, _, unknown) in &clock.steps {
                let size_s = &mut self.steps[place].size_s;
                *size_s = Measured { value: size_s.value + fit.x[unknown], sigma: fit.x_variances[unknown].sqrt() };
            }
            let Some(spline) = clock.spline else { continue };
            for (wander_s, visit) in self.wander_s[station].iter_mut().zip(&self.samples.visits[station]) {
                terms.clear();
                spline.terms(visit.time_s, Dual::constant(1.0), &mut terms);
                *wander_s = evaluate(&terms, &fit.x).value;
            }
            let nodes_s: Vec<f64> = spline.nodes().map(|(unknown, _)| fit.x[unknown]).collect();
            let heard = self.samples.visits[station].iter().filter(|visit| self.samples.is_heard(visit));
            let mut hours: Vec<usize> = heard.map(|visit| (visit.time_s / HOUR_S) as usize).collect();
            hours.dedup();
            let changes_s: Vec<f64> =
                hours.into_iter().filter_map(|hour| Some(nodes_s.get(hour + 1)? - nodes_s[hour])).collect();
            self.walks_s[station] = scatter(changes_s.iter().copied()).max(self.least_walk_s);
            self.rough_walks_s[station] = scatter(changes_s.windows(2).map(|pair| pair[1] - pair[0])) / SQRT_2;
        }
        Some(())
    }

    /// Gives each baseline the noise for which half of its residuals are within 0.6745 of their errors.
    fn renew_noises(&mut self) {
        // The fit has taken up part of the noise.
        let gain = (self.residuals_s.len() as f64 / self.freedom).sqrt();
        let needed_s: Vec<f64> = (self.samples.all.iter().zip(&self.residuals_s))
            .map(|(sample, residual_s)| {
                ((gain * residual_s / 0.6745).powi(2) - sample.sigma_s.powi(2)).max(0.0).sqrt() / self.growth(sample)
            })
            .collect();
        let overall_s = median(needed_s.iter().copied()).unwrap_or(0.0);
        for (noise_s, baseline) in self.noises_s.iter_mut().zip(&self.samples.baselines) {
            let own_s = median(baseline.members.iter().map(|&member| needed_s[member]));
            let least_s = if baseline.members.len() < MIN_BASELINE_DELAYS { overall_s } else { 0.5 * overall_s };
            *noise_s = own_s.unwrap_or(0.0).max(least_s).max(LEAST_NOISE_S);
        }
    }

    /// Corrects the ambiguities of single delays. One of the secondary band is nanoseconds here, and the noise far less.
    fn renew_ambiguities(&mut self) {
        for index in 0..self.samples.all.len() {
            let (sample, limit_s) = (&self.samples.all[index], RESOLVED_SIGMAS * self.sigma_s(index));
            let (counts, left_s) = sample.nearest_counts(self.residuals_s[index]);
            let distinct = (0..2).all(|band| counts[band] == 0.0 || sample.ambiguity_s()[band].abs() > 3.0 * limit_s);
            if distinct && left_s.abs() < limit_s && counts[1].abs() <= MAX_SECONDARY_COUNT {
                (0..2).for_each(|band| self.samples.all[index].add_ambiguities(band, counts[band]));
                self.residuals_s[index] = left_s;
            }
        }
    }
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
