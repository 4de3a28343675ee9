//! The weights that a fit of the delays leaves for the fit after a new evaluation of the model.
//!
//! Reweighting takes four to seven factorisations to settle from the weights of the settings. A new evaluation of the
//! model usually leaves the residuals as they were, so the next fit starts from the weights and outliers of the last. It
//! still estimates every variance component and tests every delay, and ends by the same rule.

use super::fit::DelayFit;
use crate::math::lsq::{Fit, Weights};
use crate::observables::delay::{DelayEquations, ObservationRows};
use crate::parameters::ComponentKey;
use crate::settings::Config;
use crate::solve::adjustment;
use std::collections::{BTreeMap, BTreeSet};

/// The weights of an earlier fit suit the next if its first pass changes the variances by less than this share, in the
/// rms. A choice: just above the change at which reweighting ends, so that weights which must change are found afresh.
const SUITABLE_WEIGHT_CHANGE: f64 = 0.1;

/// The variance components and the outliers from which a fit of the delays starts.
pub struct Start {
    variance_components: BTreeMap<ComponentKey, f64>,
    /// The observations whose delays were outliers.
    rejected_delays: BTreeSet<usize>,
    /// The observations whose rates were outliers.
    rejected_rates: BTreeSet<usize>,
}

impl Start {
    /// The values with which a fit has ended.
    pub fn after(delay_fit: &DelayFit) -> Self {
        let fit = delay_fit.fit();
        let (mut rejected_delays, mut rejected_rates) = (BTreeSet::new(), BTreeSet::new());
        for &ObservationRows { observation, delay: delay_row, rate: rate_row } in &delay_fit.system.rows {
            if fit.rejected[delay_row] {
                rejected_delays.insert(observation);
            }
            if rate_row.is_some_and(|row| fit.rejected[row]) {
                rejected_rates.insert(observation);
            }
        }
        let keys = delay_fit.system.equations.component_keys.iter().copied();
        Self {
            variance_components: keys.zip(fit.components.iter().copied()).collect(),
            rejected_delays,
            rejected_rates,
        }
    }

    /// Fits the `delay_equations` from these weights. Returns `None` if that fails, or if the weights prove not to suit
    /// them. The earlier fit was then spoilt by its distance from the linearisation point, and must not influence this one.
    pub fn fit(&self, config: &Config, delay_equations: &DelayEquations) -> Option<Fit> {
        let fit = adjustment::fit(config, &delay_equations.equations, Some(self.weights_for(delay_equations))).ok()?;
        if fit.first_weight_change < SUITABLE_WEIGHT_CHANGE { Some(fit) } else { None }
    }

    /// The weights from which a fit of these `delay_equations` starts. They may have other rows and components than the
    /// earlier fit. A component that it lacked starts from the settings' value, and a row that it lacked is no outlier.
    fn weights_for(&self, delay_equations: &DelayEquations) -> Weights {
        let system = &delay_equations.equations.system;
        let mut components = Vec::new();
        for (index, key) in delay_equations.equations.component_keys.iter().enumerate() {
            components.push(self.variance_components.get(key).copied().unwrap_or(system.start_variance(index)));
        }
        let mut rejected = vec![false; system.rows()];
        for &ObservationRows { observation, delay: delay_row, rate: rate_row } in &delay_equations.rows {
            rejected[delay_row] = self.rejected_delays.contains(&observation);
            if let Some(rate_row) = rate_row {
                rejected[rate_row] = self.rejected_rates.contains(&observation);
            }
        }
        Weights { components, rejected, times_restored: Vec::new() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::method::Method;
    use crate::simulate::{Scenario, Simulation};

    #[test]
    fn a_fit_from_suitable_weights_equals_one_from_the_settings_and_spoilt_weights_are_ignored() {
        let mut scenario = Scenario::default();
        (scenario.schedule.interval_s, scenario.errors.sources_mas, scenario.sky.count) = (300.0, 0.0, 20);
        let corrected = Simulation::new(&scenario).unwrap().session(0).unwrap().edit().unwrap().correct().unwrap();
        let fit_from =
            |start| DelayFit::with_or_without_sources(corrected.observables(Method::Classical).unwrap(), start);
        let suitable = Start::after(&fit_from(None).unwrap());
        let mut spoilt = Start::after(&fit_from(None).unwrap());
        spoilt.variance_components.values_mut().for_each(|variance| *variance *= 100.0);

        let plain = fit_from(None).unwrap();
        let started = fit_from(Some(&suitable)).unwrap();
        assert!(started.fit().first_weight_change < plain.fit().first_weight_change / 2.0);
        let unknowns = Vec::from_iter(plain.unknowns().sources.iter().flat_map(|source| source.coordinates.unknowns()));
        let mut sum_of_squares = 0.0;
        for &unknown in &unknowns {
            sum_of_squares +=
                (started.fit().x[unknown] - plain.fit().x[unknown]).powi(2) / plain.fit().x_variances[unknown];
        }
        assert!((sum_of_squares / unknowns.len() as f64).sqrt() < 0.1);
        assert_eq!(fit_from(Some(&spoilt)).unwrap().fit().x, plain.fit().x);
    }
}
