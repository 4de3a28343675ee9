//! The observation equations of delays and rates, with their noise model.

use super::{Observables, ObservedQuantity};
use crate::base::units::{Dual, Measured};
use crate::math::lsq::Noise;
use crate::model::Prefit;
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

/// Writes one equation after another. It keeps its lists of partials, so that an equation allocates nothing.
struct EquationWriter<'a> {
    prefit: &'a Prefit,
    equations: Equations,
    /// The partials of the current observation's delay and rate by the unknowns of the model.
    by_unknowns: Terms,
    /// Those of the current equation by the unknowns of the station noise.
    by_noise: Terms,
}

impl DelayEquations {
    /// Builds the least-squares problem of a solution from delays: one observation equation for each delay and each
    /// rate in `rows`. The assembler brings the unknowns and their priors.
    ///
    /// Delays and rates have separate noise models, whose variances the fit estimates. The row numbers of each
    /// observation are recorded, so that its residuals can be found after the fit.
    pub fn new(
        observables: &Observables,
        rows: &[ObservedQuantity],
        Assembler { mut equations, unknowns }: Assembler,
    ) -> Self {
        let prefit = &*observables.prefit;
        let weights = &observables.corrected().config().weights;
        let mut delay_noise = NoiseModel::of_delays(prefit, &observations_with_delays(rows), weights, &mut equations);
        let mut rate_noise = NoiseModel::new(Observable::Rate, weights);
        let mut writer = EquationWriter { prefit, equations, by_unknowns: Terms::new(), by_noise: Terms::new() };
        let mut written: Vec<ObservationRows> = Vec::new();
        for &row in rows {
            match row {
                ObservedQuantity::Delay { observation, residual_s } => {
                    writer.by_unknowns.clear();
                    unknowns.partials(prefit, observation, &mut writer.by_unknowns);
                    let delay = writer.write(observation, residual_s, DELAY, &mut delay_noise);
                    written.push(ObservationRows { observation, delay, rate: None });
                }
                // A rate follows its delay, whose partials include those of the rate.
                ObservedQuantity::Rate { observation, residual } => {
                    let rate = writer.write(observation, residual, RATE, &mut rate_noise);
                    if let Some(of_observation) = written.last_mut() {
                        of_observation.rate = Some(rate);
                    }
                }
                ObservedQuantity::Arc(_) => {}
            }
        }
        writer.equations.shrink_to_fit();
        Self { equations: writer.equations, unknowns, rows: written, delay_noise }
    }
}

impl EquationWriter<'_> {
    /// Adds the observation equation of one delay or one rate to the least-squares system, and returns its row number.
    /// `residual` is observed minus modelled.
    ///
    /// Each partial holds one value for the delay and one for the rate. `selector` is `DELAY` or `RATE`, and picks
    /// which is used. The equation has terms for the station noise and for the model's unknowns. Its variance is the
    /// formal one plus the baseline's variance component, which the fit estimates.
    fn write(&mut self, observation: usize, residual: Measured, selector: Dual, noise_model: &mut NoiseModel) -> usize {
        self.by_noise.clear();
        noise_model.partials(self.prefit, observation, None, &mut self.equations, &mut self.by_noise);
        // The unknowns count from the a priori source position, so refer the residual back to that position.
        let moved_s = effect_of_source_offset_s(self.prefit, observation);
        let observed = residual.value + selector.value * moved_s.value + selector.rate * moved_s.rate;

        let component = noise_model.baseline(self.prefit.stations(observation), &mut self.equations);
        let noise = Noise::with_component(residual.sigma.powi(2), component, 1.0);
        let terms = coefficients(&self.by_noise, selector).chain(coefficients(&self.by_unknowns, selector));
        self.equations.system.measure(terms, observed, noise)
    }
}

/// The observations whose delays are among the `rows`.
fn observations_with_delays(rows: &[ObservedQuantity]) -> Vec<usize> {
    let mut observations = Vec::new();
    for row in rows {
        if let ObservedQuantity::Delay { observation, .. } = *row {
            observations.push(observation);
        }
    }
    observations
}

/// The change in an observation's modelled delay and rate between the source's a priori position and the linearisation
/// point, `prefit.linearisation_point`. It is the partials times the offset (Δα cos δ, Δδ) between those two positions.
///
/// The residual refers to the linearisation point, but the unknowns are corrections to the a priori position. The
/// caller therefore adds this change to the residual.
fn effect_of_source_offset_s(prefit: &Prefit, observation: usize) -> Dual {
    let [by_ra_cosdec, by_dec] = prefit.model.observations[observation].by_source;
    let [ra_cosdec_rad, dec_rad] = prefit.linearisation_point.sources_rad[prefit.source(observation)];
    by_ra_cosdec * ra_cosdec_rad + by_dec * dec_rad
}
