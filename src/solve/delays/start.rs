//! What a fit of the delays leaves for another fit of the same session to start from.
//!
//! Reweighting takes four to seven factorisations to settle from the weights of the settings. The two delay methods
//! differ only in the Earth's orientation, so they end with nearly the same weights and outliers. So do the fits before
//! and after a new evaluation of the model. The later fit therefore starts from the weights of the earlier one. It still
//! estimates every variance component and tests every delay, and ends by the same rule.

use super::fit::DelayFit;
use crate::base::units::Dual;
use crate::math::lsq::{Fit, Weights};
use crate::model::LinearisationPoint;
use crate::observables::delay::{DelayEquations, ObservationRows};
use crate::parameters::ComponentKey;
use crate::settings::Config;
use crate::solve::adjustment;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

/// The weights of an earlier fit suit another if its first pass changes the variances by less than this share, in the
/// rms. On real days it changes them by 0.1 at most, and those of the settings by 0.4 or more.
const SUITABLE_WEIGHT_CHANGE: f64 = 0.2;

/// The starting values of a delay solution.
pub struct Start {
    /// The source positions and the Earth orientation at which the earlier solution last evaluated the model; `None` if
    /// the a priori values were near enough.
    pub linearisation_point: Option<LinearisationPoint>,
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
            linearisation_point: moved_point(delay_fit),
            variance_components: keys.zip(fit.components.iter().copied()).collect(),
            rejected_delays,
            rejected_rates,
        }
    }

    /// Fits the `delay_equations` from these weights. Returns `None` if that fails, or if the weights prove not to suit
    /// them. The earlier fit was then spoilt by a fault that this one lacks, such as a wrong model of the Earth's
    /// orientation, and must not influence it.
    pub(super) fn fit(&self, config: &Config, delay_equations: &DelayEquations) -> Option<Fit> {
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

/// The linearisation point of a fit, unless it is the a priori one. dX and dY are left at zero, because `arc-network`
/// refers its orientation to the a priori celestial pole.
fn moved_point(delay_fit: &DelayFit) -> Option<LinearisationPoint> {
    let (prefit, a_priori) = (delay_fit.prefit(), delay_fit.observables.corrected().prefit());
    if Arc::ptr_eq(&prefit.model, &a_priori.model) {
        return None;
    }
    let LinearisationPoint { sources_rad, eop: [x_pole, y_pole, ut1, ..] } = prefit.linearisation_point.clone();
    Some(LinearisationPoint { sources_rad, eop: [x_pole, y_pole, ut1, Dual::ZERO, Dual::ZERO] })
}
