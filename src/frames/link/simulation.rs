//! Simulated measurements of real or invented stars, in two frames with a known link.

use super::equations::link_partials;
use super::{Astrometry, Sample, State};
use crate::error::{Error, Result};
use crate::records::name_key;
use crate::units::{MAS_RAD, Vec3};
use nalgebra::{DVector, Vector5, Vector6};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::HashSet;

/// Where simulated noise comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum NoiseSource {
    /// The table's own factors if every solution has them, otherwise the seed.
    Auto,
    /// The table's own factors, times the errors.
    Factors,
    /// Gaussian draws with each solution's covariance.
    Seeded,
    /// Exact values.
    None,
}

/// Replaces the measurements by simulated ones. The defaults are those of Arias (1990), chapter IV.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SimulationOptions {
    /// Simulate. A simulation table, which has no optical positions, turns this on.
    pub enabled: bool,
    /// The injected A₁, A₂, A₃ at the epoch of the link.
    #[schemars(inner(range(min = -1000.0, max = 1000.0)))]
    pub orientation_mas: [f64; 3],
    /// The injected rates of A₁, A₂, A₃.
    #[schemars(inner(range(min = -100.0, max = 100.0)))]
    pub spin_mas_per_yr: [f64; 3],
    /// The noise added to both sides.
    pub noise: NoiseSource,
    /// The same seed gives the same noise.
    pub seed: u64,
    /// The Julian year of the optical side, where no table gives it.
    #[schemars(range(min = 1900.0, max = 2100.0))]
    pub optical_epoch_yr: f64,
    /// The error of optical positions and parallaxes, where no table gives it.
    #[schemars(range(min = 0.0001, max = 1000.0))]
    pub optical_sigma_mas: f64,
    /// The error of optical proper motions, where no table gives it.
    #[schemars(range(min = 0.0001, max = 1000.0))]
    pub optical_sigma_mas_per_yr: f64,
}

impl Default for SimulationOptions {
    fn default() -> Self {
        Self {
            enabled: false,
            orientation_mas: [30.0, 25.0, -45.0],
            spin_mas_per_yr: [2.0, -3.0, 1.0],
            noise: NoiseSource::Auto,
            seed: 1,
            optical_epoch_yr: 1991.0,
            optical_sigma_mas: 2.0,
            optical_sigma_mas_per_yr: 2.0,
        }
    }
}

/// What a simulation put in.
#[derive(Debug, Clone, Copy)]
pub struct Injected {
    /// In the order and the units of a [`super::Rotation`].
    pub values: Vector6<f64>,
    pub noise: NoiseSource,
}

impl SimulationOptions {
    /// An optical solution with the errors of these options for each VLBI star, to be filled by [`Self::apply`].
    pub(crate) fn optical_for(&self, vlbi: &[Astrometry]) -> Vec<Astrometry> {
        let [place, motion] = [self.optical_sigma_mas, self.optical_sigma_mas_per_yr].map(|mas| Some(mas * MAS_RAD));
        let (moving, others): (Vec<_>, Vec<_>) = vlbi.iter().partition(|solution| solution.has_motion());
        let mut seen = HashSet::new();
        let firsts = moving.into_iter().chain(others).filter(|solution| seen.insert(name_key(&solution.name)));
        let optical = |solution: &Astrometry| {
            let state = solution.state.at(self.optical_epoch_yr, &Vec3::zeros()).0;
            let sigmas = [place, place, place, motion, motion];
            Astrometry { magnitude: solution.magnitude, ..Astrometry::new(&solution.name, state, sigmas) }
        };
        firsts.map(optical).collect()
    }

    /// Keeps every epoch and error, and replaces every value. A star's truth is its first VLBI solution with a proper
    /// motion, or else its optical one.
    pub(crate) fn apply(&self, sample: &mut Sample, epoch_yr: f64) -> Result<Injected> {
        let values = Vector6::from_iterator(self.orientation_mas.into_iter().chain(self.spin_mas_per_yr)) * MAS_RAD;
        let solutions = || sample.stars.iter().flat_map(|star| star.vlbi.iter().chain([&star.optical]));
        let noise = match (self.noise, solutions().find(|solution| solution.noise_factors.is_none())) {
            (NoiseSource::Auto, None) => NoiseSource::Factors,
            (NoiseSource::Auto, Some(_)) => NoiseSource::Seeded,
            (NoiseSource::Factors, Some(Astrometry { name, .. })) => {
                let cause = format!("simulation.noise is \"factors\", and no table gives them for {name}");
                return Err(Error::NoSolution(cause));
            }
            (noise, _) => noise,
        };
        let mut random = ChaCha8Rng::seed_from_u64(self.seed);
        for star in &mut sample.stars {
            let truth: State = star.vlbi.iter().find(|solution| solution.has_motion()).unwrap_or(&star.optical).state;
            let sides = star.vlbi.iter_mut().map(|solution| (solution, 0.0)).chain([(&mut star.optical, 1.0)]);
            for (solution, turned) in sides {
                let exact = truth.at(solution.state.epoch_yr, &solution.observer_au).0;
                let turn = link_partials(&exact.direction, exact.epoch_yr - epoch_yr) * values * turned;
                solution.state = exact.plus(&(errors(solution, noise, &mut random) - turn));
            }
        }
        Ok(Injected { values, noise })
    }
}

fn errors(solution: &Astrometry, noise: NoiseSource, random: &mut ChaCha8Rng) -> Vector5<f64> {
    let (measured, mut errors) = (solution.measured(), Vector5::zeros());
    let factors = DVector::from_fn(measured.len(), |row, _| match (noise, solution.noise_factors) {
        (NoiseSource::None, _) => 0.0,
        (NoiseSource::Factors, Some(factors)) => factors[measured[row]],
        _ => random.sample(rand_distr::StandardNormal),
    });
    if let Some(root) = solution.covariance_root() {
        measured.iter().zip(&(root * factors)).for_each(|(&parameter, &error)| errors[parameter] = error);
    }
    errors
}
