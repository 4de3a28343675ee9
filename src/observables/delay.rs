//! Delay and rate equations, with everything but the network's orientation.

use super::calibration::Calibration;
use super::noise::{NoiseModel, Observable, WeightOptions};
use super::{Corrected, END_SIGNS, Equations, Parameter, Terms};
use crate::lsq::Noise;
use crate::units::Dual;
use std::collections::BTreeMap;

/// The unknowns of the sources and stations; empty where those are fixed.
#[derive(Debug, Clone, Default)]
pub struct Geometry {
    /// The first of the two unknowns of each source.
    pub sources: Vec<Option<usize>>,
    /// The first of the three unknowns of each place.
    pub places: BTreeMap<usize, usize>,
}

impl Geometry {
    pub fn new(
        data: &Corrected,
        used: &[usize],
        sources: bool,
        moves: impl Fn(usize) -> bool,
        equations: &mut Equations,
    ) -> Self {
        let mut places = BTreeMap::new();
        for place in used.iter().flat_map(|&each| data.stations(each)).map(|station| data.network.place[station]) {
            if moves(place) {
                places.entry(place).or_insert_with(|| equations.add(Parameter::Position(place), 3));
            }
        }
        let observed = used.iter().filter(|_| sources).map(|&observation| data.source(observation));
        Self { sources: equations.add_sources(data.session, observed), places }
    }

    /// Appends the partials by the stations.
    pub fn station_terms(&self, data: &Corrected, observation: usize, terms: &mut Terms) {
        let by_baseline = data.model.observations[observation].by_baseline;
        for (station, sign) in data.stations(observation).into_iter().zip(END_SIGNS) {
            if let Some(&first) = self.places.get(&data.network.place[station]) {
                terms.extend((first..).zip(by_baseline.map(|partial| partial * sign)));
            }
        }
    }
}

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
    pub calibration: Calibration,
    pub geometry: Geometry,
    pub rows: Vec<Rows>,
    pub delay_noise: NoiseModel,
}

impl DelayEquations {
    pub fn new(equations: Equations, calibration: Calibration, geometry: Geometry, weights: &WeightOptions) -> Self {
        Self {
            equations,
            calibration,
            geometry,
            rows: Vec::new(),
            delay_noise: NoiseModel::new(Observable::Delay, weights),
        }
    }

    /// Adds a row for each delay, and with `rates` for each rate. `orientation` appends the method's own partials.
    pub fn observe(
        &mut self,
        data: &Corrected,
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
            self.calibration.terms(data, observation, &mut terms);
            self.geometry.station_terms(data, observation, &mut terms);
            orientation(observation, &mut terms);
            // The unknowns count from the a priori position, wherever the model was evaluated.
            let source = data.source(observation);
            let by_source = data.model.observations[observation].by_source;
            let origin_rad = data.origin.sources_rad[source];
            let moved: Dual = by_source[0] * origin_rad[0] + by_source[1] * origin_rad[1];
            if let Some(first) = self.geometry.sources[source] {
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
