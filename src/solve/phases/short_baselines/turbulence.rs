//! The difference between the zenith delays of two antennas of one site, as noise in the fit of their tie.
//!
//! Small eddies give each scan a difference of its own. Large ones give a difference that lasts for some minutes, which is
//! taken as a first-order Gauss-Markov process. The fit estimates the variance of each part.

use super::tie_fit::Sample;
use crate::base::units::PS_S;
use crate::parameters::{EarlierNoise, Equations, Family, Kind, Owner};

static DIFFERENCE: Kind = Kind::nuisance("the turbulence between the twins at", "observables.delay");

/// The size of each part from which reweighting starts. A choice: that of usual turbulence at 100 m.
const START_S: f64 = 0.7 * PS_S;
/// The correlation time of the lasting part. A choice: a wind of 7 m/s crosses the 2 km of the wet troposphere in it.
const CORRELATION_S: f64 = 300.0;
/// The largest correlation between two scans. A choice: it keeps the weights finite if they have the same epoch.
const LARGEST_CORRELATION: f64 = 0.99;

/// Adds the unknowns of both parts for each of the `samples`, which are in order of time. The two unknowns of a sample add
/// up to its difference of the zenith delays, in seconds.
pub fn add_unknowns(equations: &mut Equations, samples: &[Sample]) -> Vec<[usize; 2]> {
    let key = DIFFERENCE.key(Owner::Station(0), 0);
    let of_scan = equations.add_variance_component(START_S.powi(2), Family::StationDelayNoise, key.owner);
    let of_lasting = equations.add_variance_component(START_S.powi(2), Family::LastingTurbulence, key.owner);
    let mut unknowns = Vec::new();
    let mut earlier = None;
    for (index, sample) in samples.iter().enumerate() {
        let next_s = samples.get(index + 1).unwrap_or(sample).time_s;
        let own = equations.add_noise(key, sample.time_s, of_scan, None);
        let lasting = equations.add_noise(key, next_s, of_lasting, earlier);
        unknowns.push([own, lasting]);
        let correlation = ((sample.time_s - next_s) / CORRELATION_S).exp().min(LARGEST_CORRELATION);
        earlier = Some(EarlierNoise { unknown: lasting, correlation });
    }
    unknowns
}
