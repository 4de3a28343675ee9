//! The noise that formal errors leave out.
//!
//! Each baseline has added white noise. Each station has, in each scan, an error that all its baselines
//! share and that grows towards the horizon. That error is an unknown with a prior, which is the same as
//! a full covariance within the scan and keeps the system sparse. Each source is off its mean position by
//! an amount that all its observations in the session share.

use super::equations::{Equations, Family, Terms};
use super::key::{Kind, Owner};
use crate::model::Prefit;
use crate::records::unordered;
use crate::settings::WeightOptions;
use crate::units::{Dual, PS_S};
use std::collections::BTreeMap;

/// The noise of the delays in seconds and that of the rates, both at the zenith. A site can observe two sources at one
/// epoch, so the component is the index of the source.
static DELAY_NOISE: Kind = Kind::nuisance("the noise at", "weights.station_noise");
pub static RATE_NOISE: Kind = Kind::nuisance("the rate noise at", "weights.station_noise");

/// A station's shared noise never falls below this share of its starting variance, so that its weight is finite.
const FLOOR: f64 = 1e-4;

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
    /// The variance component of each baseline, and of each site.
    pub baselines: BTreeMap<[usize; 2], usize>,
    sites: BTreeMap<usize, usize>,
    /// The unknown of each scan and site.
    shared: BTreeMap<(usize, usize), usize>,
}

impl NoiseModel {
    pub fn new(observable: Observable, options: &WeightOptions) -> Self {
        let added = match observable {
            Observable::Delay => options.added_delay_ps,
            Observable::Rate => options.added_rate_ps_per_s,
        };
        let (baselines, sites, shared) = Default::default();
        Self {
            observable,
            start_variance: (added * PS_S).powi(2),
            station_noise: options.station_noise && added > 0.0,
            baselines,
            sites,
            shared,
        }
    }

    /// The families of the baselines' and of the stations' variance components.
    fn families(&self) -> [Family; 2] {
        match self.observable {
            Observable::Delay => [Family::BaselineDelayNoise, Family::StationDelayNoise],
            Observable::Rate => [Family::BaselineRateNoise, Family::StationRateNoise],
        }
    }

    /// The variance component of a baseline's white noise.
    pub fn baseline(&mut self, ends: [usize; 2], equations: &mut Equations) -> usize {
        let variance = if self.station_noise { 0.25 } else { 1.0 } * self.start_variance;
        let [family, _] = self.families();
        *self.baselines.entry(unordered(ends)).or_insert_with(|| equations.add_variance_component(variance, family))
    }

    /// Appends an observation's partials by the station noise, and adds the unknowns that it is the first to need.
    /// They are eliminated at `end_s`, or else within their scan.
    pub fn partials(
        &mut self,
        prefit: &Prefit,
        observation: usize,
        end_s: Option<f64>,
        equations: &mut Equations,
        terms: &mut Terms,
    ) {
        if !self.station_noise {
            return;
        }
        let scan = prefit.session.observations[observation].scan;
        let (variance, [_, family]) = (self.start_variance / 9.0, self.families());
        for (station, pointing, sign) in prefit.ends(observation) {
            let site = prefit.network.tied[station];
            let unknown = *self.shared.entry((scan, site)).or_insert_with(|| {
                let component =
                    *self.sites.entry(site).or_insert_with(|| equations.add_variance_component(variance, family));
                let kind = if self.observable == Observable::Delay { &DELAY_NOISE } else { &RATE_NOISE };
                let key = kind.key(Owner::Station(site), prefit.source(observation)).at(prefit.scan_s[scan]);
                let unknown = equations.add_noise(key, end_s.unwrap_or(f64::NEG_INFINITY), FLOOR * variance, component);
                if end_s.is_none() {
                    equations.system.localise(unknown);
                }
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
