//! The estimated troposphere: wet zenith delays and gradients.

use super::spline::Spline;
use super::{Equations, Parameter, Terms};
use crate::model::Prefit;
use crate::records::END_SIGNS;
use crate::settings::TroposphereOptions;
use crate::units::{C_M_PER_S, PS_S};
use std::collections::{BTreeMap, BTreeSet};

/// A prior far beyond any wet delay. It matters only where the data see a difference alone, as between twins.
const WET_DELAY_S: f64 = 1e-7;
const MM_S: f64 = 1e-3 / C_M_PER_S;

impl TroposphereOptions {
    /// The options for a site in a storm.
    fn loosened(&self) -> Self {
        Self {
            wet_interval_min: self.wet_interval_min / 2.0,
            wet_walk_ps: 10.0 * self.wet_walk_ps,
            gradient_interval_min: self.gradient_interval_min / 3.0,
            gradient_walk_mm: 4.0 * self.gradient_walk_mm,
            gradient_sigma_mm: 3.0 * self.gradient_sigma_mm,
            ..self.clone()
        }
    }
}

/// The troposphere's unknowns, by the station that stands for each place.
#[derive(Debug, Clone, Default)]
pub struct Troposphere {
    pub wet: BTreeMap<usize, Spline>,
    gradients: BTreeMap<usize, [Spline; 2]>,
}

impl Troposphere {
    pub fn new(
        data: &Prefit,
        used: &[usize],
        options: &TroposphereOptions,
        constant: bool,
        equations: &mut Equations,
    ) -> Self {
        let ends = used.iter().flat_map(|&observation| data.stations(observation));
        let places: BTreeSet<usize> = ends.map(|station| data.network.tied[station]).collect();
        let mut all = Self::default();
        let loosened = options.loosened();
        for place in places {
            let options = if data.has_loose_troposphere(place) { &loosened } else { options };
            if options.wet {
                let interval_s = if constant { 0.0 } else { options.wet_interval_min * 60.0 };
                let wet = Spline::new(
                    equations,
                    Parameter::WetDelay(place),
                    data.span_s(),
                    interval_s,
                    options.wet_walk_ps * PS_S,
                );
                wet.hold(equations, 1, WET_DELAY_S);
                all.wet.insert(place, wet);
            }
            if options.gradients && !constant {
                let (interval_s, walk_s) = (options.gradient_interval_min * 60.0, options.gradient_walk_mm * MM_S);
                let pair = [(); 2].map(|()| {
                    let gradient =
                        Spline::new(equations, Parameter::Gradient(place), data.span_s(), interval_s, walk_s);
                    gradient.hold(equations, usize::MAX, options.gradient_sigma_mm * MM_S);
                    gradient
                });
                all.gradients.insert(place, pair);
            }
        }
        all
    }

    pub fn terms(&self, data: &Prefit, observation: usize, terms: &mut Terms) {
        let time_s = data.time_s(observation);
        let pointings = &data.model.observations[observation].pointing;
        for ((station, pointing), sign) in data.stations(observation).into_iter().zip(pointings).zip(END_SIGNS) {
            let place = data.network.tied[station];
            if let Some(wet) = self.wet.get(&place) {
                wet.terms(time_s, pointing.wet_mapping * sign, terms);
            }
            for (gradient, mapping) in self.gradients.get(&place).into_iter().flatten().zip(pointing.gradient_mapping) {
                gradient.terms(time_s, mapping * sign, terms);
            }
        }
    }
}
