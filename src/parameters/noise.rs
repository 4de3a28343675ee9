//! The noise that formal errors leave out.
//!
//! Each baseline has added white noise. Each station has, in each scan, an error that all its baselines
//! share and that grows towards the horizon. That error is an unknown with a prior, which is the same as
//! a full covariance within the scan and keeps the system sparse. Each source is off its mean position by
//! an amount that all its observations in the session share.

use super::{Equations, Parameter, Terms};
use crate::math::lsq::{Component, Noise};
use crate::model::Prefit;
use crate::records::{END_SIGNS, unordered};
use crate::settings::WeightOptions;
use crate::units::{Dual, PS_S};
use std::collections::BTreeMap;

/// A station's shared noise never falls below this share of its starting variance, so that its weight is finite.
const FLOOR: f64 = 1e-4;

/// The first family of variance components that is not a [`NoiseModel`]'s.
pub const WALK_FAMILY: usize = 4;

/// Which of the two measurements.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Observable {
    Delay,
    Rate,
}

/// The noise unknowns and variance components of one observable.
pub struct NoiseModel {
    observable: Observable,
    start_variance: f64,
    station_noise: bool,
    /// The variance component of each baseline, and of each place.
    pub baselines: BTreeMap<[usize; 2], usize>,
    pub places: BTreeMap<usize, usize>,
    /// The unknown of each scan and place.
    shared: BTreeMap<(usize, usize), usize>,
}

impl NoiseModel {
    pub fn new(observable: Observable, options: &WeightOptions) -> Self {
        let added = match observable {
            Observable::Delay => options.added_delay_ps,
            Observable::Rate => options.added_rate_ps_per_s,
        };
        let (baselines, places, shared) = Default::default();
        Self {
            observable,
            start_variance: (added * PS_S).powi(2),
            station_noise: options.station_noise && added > 0.0,
            baselines,
            places,
            shared,
        }
    }

    fn family(&self) -> usize {
        2 * self.observable as usize
    }

    /// The variance component of a baseline's white noise.
    pub fn baseline(&mut self, ends: [usize; 2], equations: &mut Equations) -> usize {
        let share = if self.station_noise { 0.25 } else { 1.0 };
        let component = Component { start_variance: share * self.start_variance, family: self.family() };
        *self.baselines.entry(unordered(ends)).or_insert_with(|| equations.system.add_component(component))
    }

    /// Appends the partials by the shared noise, whose unknowns are eliminated at `end_s`, or else within their scan.
    pub fn terms(
        &mut self,
        data: &Prefit,
        observation: usize,
        end_s: Option<f64>,
        equations: &mut Equations,
        terms: &mut Terms,
    ) {
        if !self.station_noise {
            return;
        }
        let scan = data.session.observations[observation].scan;
        let pointings = &data.model.observations[observation].pointing;
        let component = Component { start_variance: self.start_variance / 9.0, family: self.family() + 1 };
        for ((station, pointing), sign) in data.stations(observation).into_iter().zip(pointings).zip(END_SIGNS) {
            let place = data.network.tied[station];
            let unknown = *self.shared.entry((scan, place)).or_insert_with(|| {
                let index = *self.places.entry(place).or_insert_with(|| equations.system.add_component(component));
                let unknown = equations.add_until(
                    Parameter::ScanNoise { station: place, component: index },
                    end_s.unwrap_or(f64::NEG_INFINITY),
                );
                if end_s.is_none() {
                    equations.system.localise(unknown);
                }
                let noise = Noise { base_variance: FLOOR * component.start_variance, component: Some((index, 1.0)) };
                equations.system.constrain([(unknown, 1.0)], noise);
                unknown
            });
            let air_mass = pointing.wet_mapping.value;
            terms.push(match self.observable {
                Observable::Delay => (unknown, Dual::new(sign * air_mass, 0.0)),
                Observable::Rate => (unknown, Dual::new(0.0, sign * air_mass.sqrt())),
            });
        }
    }
}
