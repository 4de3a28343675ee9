//! The stations of a delay solution: their datum, and what it leaves unknown of the Earth's orientation.

use crate::math::lsq::Fit;
use crate::messages::Warning;
use crate::model::Prefit;
use crate::parameters::Geometry;
use crate::solve::datum::{MOVED_SIGMAS, NetworkDatum, Place};
use crate::units::Vec3;
use faer::Mat;

/// The places of the largest sub-net. `estimate` gives the offsets and the variances of a place, from its station and its first unknown.
fn places<'a>(data: &'a Prefit, geometry: &Geometry, estimate: impl Fn(usize, usize) -> [Vec3; 2]) -> Vec<Place<'a>> {
    let session = &data.session;
    let place = |(&station, &unknown): (&usize, &usize)| {
        let [offset_itrs_m, variances_m2] = estimate(station, unknown);
        let site = data.network.site[station];
        Place { station: &session.stations[station], site, unknown, offset_itrs_m, variances_m2 }
    };
    geometry.places.iter().filter(|each| !geometry.detached.contains(each.0)).map(place).collect()
}

/// The datum to start a fit with. It takes each position as good to a metre over its number of delays.
pub fn provisional_datum(data: &Prefit, used: &[usize], geometry: &Geometry, turns: [bool; 3]) -> NetworkDatum {
    let mut counts = vec![0.0_f64; data.session.stations.len()];
    used.iter().flat_map(|&each| data.stations(each)).for_each(|station| counts[data.network.place[station]] += 1.0);
    let guess = |station: usize, _| [Vec3::zeros(), Vec3::repeat(counts[station].powi(-2))];
    NetworkDatum::new(&places(data, geometry, guess), turns)
}

/// The final datum. `turns` marks the axes about which the network is free; `None` if priors hold the stations.
pub fn datum(data: &Prefit, geometry: &Geometry, fit: &Fit, turns: Option<[bool; 3]>) -> NetworkDatum {
    let estimate =
        |_, first: usize| [&fit.x, &fit.x_variances].map(|all| Vec3::from_column_slice(&all[first..first + 3]));
    let places = places(data, geometry, estimate);
    let mut datum = turns.map_or_else(|| NetworkDatum::of_priors(&places), |turns| NetworkDatum::new(&places, turns));
    let detached = geometry.detached.iter().map(|&place| &data.session.stations[place]);
    for warning in &mut datum.warnings {
        if let Warning::StaleStations { stations } = warning {
            stations.extend(
                detached.clone().filter(|station| !station.position_at_epoch).map(|station| station.name.clone()),
            );
        }
    }
    for (name, warning) in geometry.ties(data).filter_map(|tie| broken_tie(data, geometry, fit, tie)) {
        let is_known = |known: &Warning| matches!(known, Warning::StationMoved { station, .. } if station == name);
        if !datum.warnings.iter().any(is_known) {
            datum.warnings.push(warning);
        }
    }
    datum
}

/// If the data pull two antennas further apart than their tie allows: the one further from its a priori, and a warning.
fn broken_tie<'a>(data: &'a Prefit, geometry: &Geometry, fit: &Fit, tie: [usize; 2]) -> Option<(&'a str, Warning)> {
    let [first, second] = tie.map(|place| geometry.offset_m(data, place, &fit.x));
    let (distance_m, sigma_m) = ((second - first).norm(), data.network.tie_sigma_m(&data.session, tie) * 3_f64.sqrt());
    let suspect = if first.norm() > second.norm() { tie[0] } else { tie[1] };
    let name = data.session.stations[suspect].name.as_str();
    (distance_m > MOVED_SIGMAS * sigma_m)
        .then(|| (name, Warning::StationMoved { station: name.into(), distance_m, sigma_m }))
}

/// The covariance that some unknowns inherit from the a priori positions of the datum's stations.
pub fn datum_covariance(datum: &NetworkDatum, fit: &Fit, unknowns: &[usize]) -> Mat<f64> {
    let mut covariance = Mat::zeros(unknowns.len(), unknowns.len());
    for (firsts, site_m2) in &datum.uncertain_sites {
        let response = |&unknown: &usize| {
            Vec3::from_fn(|axis, _| {
                firsts.iter().map(|first| fit.factor.response_to_datum(unknown, first + axis)).sum()
            })
        };
        let responses: Vec<Vec3> = unknowns.iter().map(response).collect();
        covariance += Mat::from_fn(unknowns.len(), unknowns.len(), |a, b| responses[a].dot(&(site_m2 * responses[b])));
    }
    covariance
}
