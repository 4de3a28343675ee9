//! Delay and rate equations, with everything but the network's orientation.

use crate::math::lsq::Noise;
use crate::model::Prefit;
use crate::parameters::noise::{NoiseModel, Observable};
use crate::parameters::{Equations, Geometry, Nuisance, Terms};
use crate::settings::WeightOptions;
use crate::units::Dual;

/// The rows of one observation.
#[derive(Debug, Clone, Copy)]
pub struct Rows {
    pub observation: usize,
    pub delay: usize,
    pub rate: Option<usize>,
}

/// The equations of a method that works on delays.
pub struct DelayEquations {
    pub equations: Equations,
    pub nuisance: Nuisance,
    pub geometry: Geometry,
    pub rows: Vec<Rows>,
    pub delay_noise: NoiseModel,
}

impl DelayEquations {
    pub fn new(equations: Equations, nuisance: Nuisance, geometry: Geometry, weights: &WeightOptions) -> Self {
        Self {
            equations,
            nuisance,
            geometry,
            rows: Vec::new(),
            delay_noise: NoiseModel::new(Observable::Delay, weights),
        }
    }

    /// Adds a row for each delay, and with `rates` for each rate. `orientation` appends the method's own partials.
    pub fn observe(
        &mut self,
        data: &Prefit,
        used: &[usize],
        rates: Option<&WeightOptions>,
        orientation: impl Fn(usize, &mut Terms),
    ) {
        let mut rate_noise = rates.map(|weights| NoiseModel::new(Observable::Rate, weights));
        let equations = &mut self.equations;
        let mut terms = Terms::new();
        for &observation in used {
            let Some(prefit) = data.prefit(observation) else { continue };
            terms.clear();
            self.delay_noise.terms(data, observation, None, equations, &mut terms);
            self.nuisance.terms(data, observation, &mut terms);
            self.geometry.station_terms(data, observation, &mut terms);
            orientation(observation, &mut terms);
            // The unknowns count from the a priori position, wherever the model was evaluated.
            let source = data.source(observation);
            let by_source = data.model.observations[observation].by_source;
            let origin_rad = data.origin.sources_rad[source];
            let moved: Dual = by_source[0] * origin_rad[0] + by_source[1] * origin_rad[1];
            if let Some(first) = self.geometry.sources[source].or(self.geometry.held_sources.get(&source).copied()) {
                terms.extend((first..).zip(by_source));
            }

            let ends = data.stations(observation);
            let noise =
                |sigma: f64, component| Noise { base_variance: sigma * sigma, component: Some((component, 1.0)) };
            let delay_noise = noise(prefit.delay_s.sigma, self.delay_noise.baseline(ends, equations));
            let partials = terms.iter().map(|&(unknown, partial)| (unknown, partial.value));
            let delay = equations.system.measure(partials, prefit.delay_s.value + moved.value, delay_noise);
            let rate = prefit.rate.zip(rate_noise.as_mut()).map(|(rate, model)| {
                model.terms(data, observation, None, equations, &mut terms);
                let rate_noise = noise(rate.sigma, model.baseline(ends, equations));
                let partials = terms.iter().map(|&(unknown, partial)| (unknown, partial.rate));
                equations.system.measure(partials, rate.value + moved.rate, rate_noise)
            });
            self.rows.push(Rows { observation, delay, rate });
        }
    }
}
