//! Arcs from the delays and rates of single baselines (Arias 1990, chapter III).
//!
//! `arc-baseline` gives each baseline its own ΔΩ, which also takes up any error of its declination δb.
//! `arc-equatorial` takes δb as known, and has one ΔΩ.
//!
//! The equation is measured arc − arc between the apparent directions = 0. The first depends on ΔB, ΔΩ,
//! clocks and troposphere, the second on the sources. It is not linear, so it is formed anew at each estimate.

use super::baseline::{MeasuredArc, arc_between};
use super::pairing::{Pair, View};
use crate::math::lsq::Noise;
use crate::model::Prefit;
use crate::parameters::noise::{NoiseModel, Observable};
use crate::parameters::{Equations, Nuisance, Parameter, Terms, evaluate};
use crate::settings::WeightOptions;
use crate::units::{Dual, SPIN_RAD_PER_S};
use nalgebra::Rotation3;
use rayon::prelude::*;
use std::collections::BTreeMap;

/// The prior on ΔB and ΔΩ, far beyond real values. It keeps a baseline of one or two arcs harmless.
pub const LOOSE_RATIO: f64 = 1e-3;

/// What a delay solution found for one observation.
#[derive(Debug, Clone, Copy, Default)]
pub struct Calibrated {
    pub found: Correction,
    /// How much of the sub-daily Earth orientation that would take up, if the model left it out.
    pub by_subdaily: Correction,
    /// The variance of the delay, added noise included.
    pub variance_s2: f64,
}

/// What to take out of an observation before it gives a direction.
#[derive(Debug, Clone, Copy, Default)]
pub struct Correction {
    /// Clocks, troposphere and local ties.
    pub delay_s: Dual,
    /// The effect of the baseline's direction, where the a priori one cannot serve as known.
    pub tilt_s: Dual,
}

/// One pair's arc at an estimate of the unknowns.
#[derive(Debug, Clone, Copy)]
pub struct FormedArc {
    pub arc_rad: f64,
    /// Measured minus predicted.
    pub misclosure_rad: f64,
    /// Measured minus a priori.
    pub offset_rad: f64,
    /// What leaving out the sub-daily Earth orientation would add to the misclosure.
    pub by_subdaily_rad: f64,
    pub noise: Noise,
}

/// Where clocks and troposphere come from.
pub enum Calibrator<'a> {
    /// Unknowns of the arc solution.
    Fitted(Nuisance),
    /// One per observation of the session.
    Given(&'a [Calibrated]),
}

/// One pair's equation.
#[derive(Debug, Clone, Copy)]
pub struct ArcRow {
    pub row: usize,
    /// `None` if the measurements give no real direction at this estimate.
    pub arc: Option<FormedArc>,
}

/// The unknowns of an arc solution, and the priors on them.
pub struct ArcUnknowns<'a> {
    pub equations: Equations,
    pub calibrator: Calibrator<'a>,
    pub sources: Vec<Option<usize>>,
    /// The unknowns of ΔB and ΔΩ for each pair of sites.
    pub baselines: BTreeMap<[usize; 2], [usize; 2]>,
    pub rate_noise: NoiseModel,
    /// Each pair's variance component, and its two observations' partials by the shared noise.
    pair_noise: Vec<(usize, [Terms; 2])>,
    /// The one ΔΩ, if δb is known.
    pub spin: Option<usize>,
    /// Linearise cos A, as Arias (1990) does, in place of A. It matters only without iteration.
    pub in_cosine: bool,
    added_delay_s2: f64,
}

impl<'a> ArcUnknowns<'a> {
    pub fn new(
        data: &Prefit,
        pairs: &[Pair],
        mut equations: Equations,
        calibrator: Calibrator<'a>,
        known_declination: bool,
        with_sources: bool,
        weights: &WeightOptions,
    ) -> Self {
        let mut loose = |parameter| {
            let unknown = equations.add(parameter, 1);
            equations.system.constrain([(unknown, 1.0)], Noise::fixed(LOOSE_RATIO));
            unknown
        };
        let spin = known_declination.then(|| loose(Parameter::Spin(None)));
        let mut baselines = BTreeMap::new();
        for &Pair { sites, .. } in pairs {
            baselines.entry(sites).or_insert_with(|| {
                [loose(Parameter::Scale(sites)), spin.unwrap_or_else(|| loose(Parameter::Spin(Some(sites))))]
            });
        }
        let sources = equations.add_sources(
            &data.session,
            pairs.iter().filter(|_| with_sources).flat_map(|pair| pair.observations).map(|each| data.source(each)),
        );
        let mut rate_noise = NoiseModel::new(Observable::Rate, weights);
        let noise = |pair: &Pair| {
            let shared = pair.observations.map(|observation| {
                let mut terms = Terms::new();
                rate_noise.terms(data, observation, Some(data.time_s(observation)), &mut equations, &mut terms);
                terms
            });
            (rate_noise.baseline(pair.sites, &mut equations), shared)
        };
        let pair_noise = pairs.iter().map(noise).collect();
        let added_delay_s2 = (weights.added_delay_ps * crate::units::PS_S).powi(2);
        Self {
            equations,
            calibrator,
            sources,
            baselines,
            rate_noise,
            pair_noise,
            spin,
            in_cosine: false,
            added_delay_s2,
        }
    }

    /// The equations of the pairs, linearised at the estimate `x`.
    pub fn linearise(&self, data: &Prefit, pairs: &[Pair], x: &[f64]) -> (Equations, Vec<ArcRow>) {
        let mut equations = self.equations.clone();
        let form = |index: usize| {
            let mut partials = Vec::new();
            (self.form(data, pairs, index, x, &mut partials), partials)
        };
        let row = |(formed, partials): (Option<FormedArc>, Vec<(usize, f64)>)| {
            let (misclosure, noise) =
                formed.map_or((0.0, Noise::fixed(f64::INFINITY)), |arc| (arc.misclosure_rad, arc.noise));
            let at_x: f64 = partials.iter().map(|&(unknown, partial)| partial * x[unknown]).sum();
            let row = equations.system.measure(partials.iter().copied(), misclosure + at_x, noise);
            ArcRow { row, arc: formed }
        };
        let rows = (0..pairs.len()).into_par_iter().map(form).collect::<Vec<_>>().into_iter().map(row).collect();
        (equations, rows)
    }

    /// The partials are those of predicted minus measured.
    pub fn form(
        &self,
        data: &Prefit,
        pairs: &[Pair],
        index: usize,
        x: &[f64],
        partials: &mut Vec<(usize, f64)>,
    ) -> Option<FormedArc> {
        let pair = &pairs[index];
        let [scale, spin] = *self.baselines.get(&pair.sites)?;
        let (component, shared) = &self.pair_noise[index];
        let sight = |end: usize| {
            let observation = pair.observations[end];
            let (view, prefit) = (View::of(data, observation), data.prefit(observation)?);
            let mut terms = shared[end].clone();
            let (given_s, taken_up_s, delay_s2) = match &self.calibrator {
                Calibrator::Given(all) => {
                    let Calibrated { found, by_subdaily, variance_s2 } = all[observation];
                    let total_s =
                        |Correction { delay_s, tilt_s }| if self.spin.is_some() { delay_s + tilt_s } else { delay_s };
                    (total_s(found), total_s(by_subdaily), variance_s2)
                }
                Calibrator::Fitted(calibration) => {
                    calibration.terms(data, observation, &mut terms);
                    (Dual::ZERO, Dual::ZERO, prefit.delay_s.sigma.powi(2) + self.added_delay_s2)
                }
            };
            let rate = prefit.rate?;
            let excess_s = Dual::new(prefit.delay_s.value, rate.value) - given_s - evaluate(&terms, x);
            let geometric_s = view.frame.plane_delay_s(&view.apparent_itrs) + excess_s * view.sense;
            let sighting = view.frame.sight(geometric_s, x[scale], x[spin], &view.apparent_itrs)?;
            Some((
                sighting,
                terms,
                view.sense,
                [delay_s2, rate.sigma.powi(2)],
                data.subdaily_s(observation) - taken_up_s,
            ))
        };
        let ends = [sight(0)?, sight(1)?];

        let scans = pair.observations.map(|observation| &data.model.scans[data.session.observations[observation].scan]);
        let separation_s = data.time_s(pair.observations[1]) - data.time_s(pair.observations[0]);
        let turn_by_spin = scans[0].spin_axis_itrs * SPIN_RAD_PER_S * separation_s;
        let turn =
            Rotation3::new(turn_by_spin * x[spin]) * scans[0].itrs_from_gcrs * scans[1].itrs_from_gcrs.transpose();
        let measured = MeasuredArc::new([ends[0].0, ends[1].0], &turn, &turn_by_spin);

        let sources = pair.observations.map(|observation| data.source(observation));
        let firsts = sources.map(|source| self.sources[source]);
        let between = |offset_rad: &dyn Fn(usize, usize) -> f64| {
            arc_between([0, 1].map(|end| {
                let step = |axis: usize| {
                    scans[end].apparent_partials_gcrs[axis]
                        * (offset_rad(end, axis) - data.origin.sources_rad[sources[end]][axis])
                };
                (scans[end].apparent_gcrs + step(0) + step(1)).normalize()
            }))
        };
        let (predicted_rad, gradients) = between(&|end, axis| firsts[end].map_or(0.0, |first| x[first + axis]));
        let offset_rad = measured.arc_rad - between(&|_, _| 0.0).0;

        let (misclosure_rad, gain) =
            if self.in_cosine { measured.in_cosine(predicted_rad) } else { (measured.arc_rad - predicted_rad, 1.0) };
        partials.extend([(scale, -gain * measured.by_scale), (spin, -gain * measured.by_spin)]);
        let (mut base_variance, mut coefficient, mut by_subdaily_rad) = (0.0, 0.0, 0.0);
        for (end, (_, terms, sense, [delay_s2, rate_variance], subdaily_s)) in ends.iter().enumerate() {
            let by = measured.by_measurement[end] * gain;
            partials.extend(
                terms.iter().map(|&(unknown, term)| (unknown, sense * (by.value * term.value + by.rate * term.rate))),
            );
            partials.extend(
                firsts[end]
                    .into_iter()
                    .flat_map(|first| first..)
                    .zip(scans[end].apparent_partials_gcrs.map(|axis| axis.dot(&gradients[end]))),
            );
            base_variance += by.value.powi(2) * delay_s2 + by.rate.powi(2) * rate_variance;
            coefficient += by.rate.powi(2);
            by_subdaily_rad += sense * (by.value * subdaily_s.value + by.rate * subdaily_s.rate);
        }
        let noise = Noise { base_variance, component: Some((*component, coefficient)) };
        Some(FormedArc { arc_rad: measured.arc_rad, misclosure_rad, offset_rad, by_subdaily_rad, noise })
    }
}
