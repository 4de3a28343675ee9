//! The equations of delays and rates, with their noise model.

use super::{Observables, Row};
use crate::math::lsq::Noise;
use crate::parameters::station_noise::{NoiseModel, Observable};
use crate::parameters::{Assembler, DELAY, Equations, RATE, Terms, Unknowns, coefficients};

/// The rows of one observation in the least-squares system.
#[derive(Debug, Clone, Copy)]
pub struct ObservationRows {
    pub observation: usize,
    pub delay: usize,
    pub rate: Option<usize>,
}

/// The equations of a method that works on delays.
pub struct DelayEquations {
    pub equations: Equations,
    pub unknowns: Unknowns,
    pub rows: Vec<ObservationRows>,
    pub delay_noise: NoiseModel,
}

impl DelayEquations {
    /// Adds an equation for each of some delay and rate `rows` of the observables.
    pub fn new(observables: &Observables, rows: &[Row], Assembler { mut equations, unknowns }: Assembler) -> Self {
        let (prefit, weights) = (&*observables.prefit, &observables.corrected().config().weights);
        let [mut delay_noise, mut rate_noise] =
            [Observable::Delay, Observable::Rate].map(|observable| NoiseModel::new(observable, weights));
        let (mut added, mut by_noise, mut by_unknowns) = (Vec::<ObservationRows>::new(), Terms::new(), Terms::new());
        for &row in rows {
            let (observation, residual, factors, noise_model) = match row {
                Row::Delay { observation, residual_s } => (observation, residual_s, DELAY, &mut delay_noise),
                Row::Rate { observation, residual } => (observation, residual, RATE, &mut rate_noise),
                Row::Arc(_) => continue,
            };
            by_noise.clear();
            noise_model.partials(prefit, observation, None, &mut equations, &mut by_noise);
            // A rate follows its delay, whose partials include those of the rate.
            if matches!(row, Row::Delay { .. }) {
                by_unknowns.clear();
                unknowns.partials(prefit, observation, &mut by_unknowns);
            }
            // A source's unknowns count from its a priori position, wherever the model was evaluated.
            let by_source = prefit.model.observations[observation].by_source;
            let origin_rad = prefit.origin.sources_rad[prefit.source(observation)];
            let moved = by_source[0] * origin_rad[0] + by_source[1] * origin_rad[1];
            let observed = residual.value + factors.value * moved.value + factors.rate * moved.rate;

            let component = noise_model.baseline(prefit.stations(observation), &mut equations);
            let noise = Noise { base_variance: residual.sigma.powi(2), component: Some((component, 1.0)) };
            let terms = coefficients(&by_noise, factors).chain(coefficients(&by_unknowns, factors));
            let index = equations.system.measure(terms, observed, noise);
            match (row, added.last_mut()) {
                (Row::Rate { .. }, Some(rows)) => rows.rate = Some(index),
                _ => added.push(ObservationRows { observation, delay: index, rate: None }),
            }
        }
        Self { equations, unknowns, rows: added, delay_noise }
    }
}
