//! Corrections to the a priori values that are too uncertain to hold fixed (see `held.rs`). Each is a nuisance
//! parameter, with the value's error as its prior.

use super::equations::{Equations, Family, NO_PRIOR, Terms};
use super::held::{HeldError, Quantity};
use super::key::{Kind, Owner};
use super::parametrisation::{Parameters, Parametrisation};
use crate::base::units::Measured;
use crate::math::lsq::Noise;
use crate::math::statistics::weighted_mean;
use crate::model::Prefit;
use std::collections::BTreeMap;

static LOOSENED: Kind = Kind::nuisance("the correction to an a priori value", "[apriori]");

/// The ionosphere keeps at least this share of its variance. At solar minimum it has a third of its size at maximum.
const QUIET_IONOSPHERE_SHARE: f64 = 0.1;

/// The unknowns of the loosened values. Each counts in units of its error.
#[derive(Default)]
pub struct LoosenedValues {
    /// The unknown of the first of the `errors`. Those of the others follow it.
    first: usize,
    errors: Vec<HeldError>,
    /// For each stretch of connected phases, the mean partial of its group delays by each of the `errors`. It is empty
    /// unless the ionosphere is among those.
    means_of_stretches: Vec<Vec<f64>>,
    /// The stretch of each observation that is in one of those.
    stretches: BTreeMap<usize, usize>,
}

impl Parameters for LoosenedValues {
    const CALIBRATE_ARCS: bool = true;

    /// Adds an unknown correction for each a priori value that is too uncertain to keep fixed (`wanted.loosened`). The
    /// correction is in units of that value's standard error, so its prior is 0 ± 1.
    ///
    /// The time-varying terms of the ionosphere are an exception, because their size changes greatly over the solar
    /// cycle. The variance of their prior is estimated for each site, above a floor. The constant terms of the
    /// ionosphere are too strongly correlated with the declinations for that, and keep the prior of solar maximum.
    fn new(prefit: &Prefit, _: &[usize], wanted: &Parametrisation, equations: &mut Equations) -> Self {
        let first = equations.add_components(&LOOSENED, Owner::None, wanted.loosened.len(), NO_PRIOR);
        let mut components_by_site = BTreeMap::new();
        for (unknown, error) in (first..).zip(&wanted.loosened) {
            let prior = match error.quantity {
                Quantity::Ionosphere { site, node_s: Some(_), .. } => {
                    let component = *components_by_site.entry(site).or_insert_with(|| {
                        equations.add_variance_component(
                            1.0 - QUIET_IONOSPHERE_SHARE,
                            Family::Ionosphere,
                            Owner::Station(site),
                        )
                    });
                    Noise::with_component(QUIET_IONOSPHERE_SHARE, component, 1.0)
                }
                _ => Noise::fixed(1.0),
            };
            equations.system.constrain([(unknown, 1.0)], prior);
        }
        let mut values = Self { first, errors: wanted.loosened.clone(), ..Self::default() };
        if values.errors.iter().any(|error| error.quantity.is_ionosphere()) {
            values.add_stretches(prefit);
        }
        values
    }

    /// Appends to `terms` the partial derivatives of an observation by the corrections to uncertain a priori values,
    /// for the design matrix. Each correction is in units of its value's standard error, so the partial by the value is
    /// multiplied by that error. Zero partials are skipped, to keep the row sparse.
    ///
    /// The ionosphere advances a phase by as much as it delays the group. A stretch of connected phases has the mean of
    /// its group delays, so its partials are theirs, mirrored about that mean.
    fn partials(&self, prefit: &Prefit, observation: usize, terms: &mut Terms) {
        let means = self.stretches.get(&observation).map(|&stretch| &self.means_of_stretches[stretch]);
        for (index, error) in self.errors.iter().enumerate() {
            let mut partial = error.quantity.partial(prefit, observation);
            if let Some(means) = means
                && error.quantity.is_ionosphere()
            {
                partial.value = 2.0 * means[index] - partial.value;
            }
            if partial.value != 0.0 {
                terms.push((self.first + index, partial * error.sigma));
            }
        }
    }
}

impl LoosenedValues {
    /// Records the mean partials of each stretch of connected phases, weighted as its group delays are.
    fn add_stretches(&mut self, prefit: &Prefit) {
        for (index, stretch) in prefit.editing.phases.connected.iter().enumerate() {
            let means = self.errors.iter().map(|error| mean_partial(prefit, &error.quantity, &stretch.observations));
            self.means_of_stretches.push(means.collect());
            self.stretches.extend(stretch.observations.iter().map(|&observation| (observation, index)));
        }
    }

    /// What the estimated ionosphere adds to an observation's group delay, for these `values` of the fit's unknowns. It
    /// is zero unless the session has one band, with the ionosphere in it.
    pub fn ionosphere_s(&self, prefit: &Prefit, observation: usize, values: &[f64]) -> f64 {
        let mut delay_s = 0.0;
        for (unknown, error) in (self.first..).zip(&self.errors) {
            if error.quantity.is_ionosphere() {
                delay_s += error.quantity.partial(prefit, observation).value * error.sigma * values[unknown];
            }
        }
        delay_s
    }
}

/// The weighted mean of the partials of the group delays of some `observations` by a `quantity`.
fn mean_partial(prefit: &Prefit, quantity: &Quantity, observations: &[usize]) -> f64 {
    let partials = observations.iter().map(|&observation| {
        let sigma_s = prefit.session.observations[observation].primary.delay_s.sigma;
        Measured::new(quantity.partial(prefit, observation).value, sigma_s)
    });
    weighted_mean(partials).map_or(0.0, |mean| mean.value)
}
