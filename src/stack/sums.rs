//! The sum of the sessions' normal equations, in the sources and any global stations.

use super::network::Network;
use super::sky::Sky;
use crate::formats::results::neq::{ReducedMethod, ReducedSession, Totals};
use crate::math::lsq::DenseNormals;
use crate::settings::Config;

/// The equations, and what the statistics of their solution need.
pub struct Sums {
    /// They count from the a priori values.
    pub normals: DenseNormals,
    pub statistics: Statistics,
}

/// What the sessions add up to, beside their equations.
#[derive(Debug, Clone, Copy, Default)]
pub struct Statistics {
    /// The degrees of freedom if the global unknowns were all known.
    pub freedom: f64,
    pub observations: usize,
    /// The totals of the unknowns that the sessions have eliminated.
    pub eliminated: Totals,
    /// The sums of delays, and of delays over the square of their fit.
    fits: [f64; 2],
}

impl Sums {
    pub fn new(sky: &Sky, network: Option<&Network>) -> Self {
        let size = sky.size() + network.map_or(0, |network| network.model.size());
        Self { normals: DenseNormals::zeros(size), statistics: Statistics::default() }
    }

    /// Adds one method's `equations` of the session with this index, which must be tied to the frame. With a network, it
    /// adds the session's equations in the global stations too, if it has any.
    pub fn add(
        &mut self,
        (sky, network): (&Sky, Option<&Network>),
        index: usize,
        (session, equations): (&ReducedSession, &ReducedMethod),
        mjd: f64,
        config: &Config,
    ) {
        let of_sources = sky.substitutions_of(index, equations);
        let weighted = |mut normals: DenseNormals| {
            sky.weight(&mut normals, index, mjd, config);
            normals
        };
        let network = network.filter(|network| !network.occupations(index).is_empty());
        let with_stations = network.zip(session.keyed_by(&equations.method)).and_then(|(network, keyed)| {
            network.global_equations(index, keyed, weighted(session.keyed_normals(keyed)), &of_sources)
        });
        let source_unknowns = of_sources.len();
        let (normals, substitutions) = with_stations.unwrap_or_else(|| (weighted(equations.normals()), of_sources));
        self.normals.add(normals, &substitutions);
        self.statistics.add(equations, source_unknowns, substitutions.len() - source_unknowns);
    }
}

impl Statistics {
    /// The session has so many global unknowns of sources, and so many of stations.
    fn add(&mut self, equations: &ReducedMethod, source_unknowns: usize, station_unknowns: usize) {
        // A session determines all but three rotations of its sources, and all but six motions of its stations.
        let of_stations = if station_unknowns == 6 { 1 } else { station_unknowns.saturating_sub(6) };
        self.freedom += equations.freedom + (source_unknowns + of_stations) as f64 - 3.0;
        self.observations = self.observations.saturating_add(equations.observations);
        let effective =
            Totals { unknowns: (equations.observations as f64 - equations.freedom) as usize, of_priors: [0.0; 2] };
        let (own, all) = (equations.totals.unwrap_or(effective), &mut self.eliminated);
        all.unknowns = all.unknowns.saturating_add(own.unknowns.saturating_sub(source_unknowns + station_unknowns));
        all.of_priors = [0, 1].map(|part| all.of_priors[part] + own.of_priors[part]);
        if let Some(wrms_s) = equations.wrms_delay_s {
            let delays = equations.observations as f64;
            self.fits = [self.fits[0] + delays, self.fits[1] + delays / wrms_s.powi(2)];
        }
    }

    /// The weighted rms of the sessions' own delay residuals.
    pub fn wrms_delay_s(&self) -> Option<f64> {
        (self.fits[1] > 0.0).then(|| (self.fits[0] / self.fits[1]).sqrt())
    }
}
