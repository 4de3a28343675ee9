//! Wet zenith delays, in seconds. Antennas that share a troposphere share one.

use super::equations::{Equations, Family, Terms};
use super::key::{Kind, Owner};
use super::parametrisation::{Parameters, Parametrisation, Walk};
use super::spline::Spline;
use crate::base::units::PS_S;
use crate::model::Prefit;
use crate::settings::TroposphereOptions;

pub static WET_DELAY: Kind = Kind::nuisance("the wet delay at", "troposphere.wet");

/// The prior is 30 m, far beyond any wet delay. It matters only where the data see a difference alone, as between
/// twins.
const PRIOR_S: f64 = 1e-7;
/// Where editing has loosened a site's troposphere, as in a storm, the interval and the walk take these factors.
/// A choice: they let the wet delay follow a front, at the cost of a weaker height.
const LOOSE_INTERVAL_FACTOR: f64 = 0.5;
const LOOSE_WALK_FACTOR: f64 = 10.0;

impl TroposphereOptions {
    /// These options with one constant wet delay and no gradients, for a fit that is too short or too weak for more.
    pub(crate) fn constant(&self) -> Self {
        Self { wet_interval_min: 0.0, gradients: false, ..self.clone() }
    }
}

/// The unknowns of the wet zenith delays.
pub struct WetDelays {
    /// `None` unless the station stands for an estimated troposphere.
    pub by_station: Vec<Option<Spline>>,
}

impl Parameters for WetDelays {
    const CALIBRATE_ARCS: bool = true;

    /// Adds the unknowns of a wet zenith delay for each observing station, if the settings ask for wet delays.
    /// Neighbouring antennas that share a troposphere (`network.tied`) share one.
    fn new(prefit: &Prefit, used: &[usize], wanted: &Parametrisation, equations: &mut Equations) -> Self {
        let mut by_station = vec![None; prefit.session.stations.len()];
        let Some(options) = wanted.troposphere.as_ref().filter(|options| options.wet) else {
            return Self { by_station };
        };
        for site in prefit.observing(used, &prefit.network.tied) {
            let is_loose = prefit.has_loose_troposphere(site);
            by_station[site] = Some(add_wet_delay(equations, site, prefit.span_s(), options, is_loose));
        }
        Self { by_station }
    }

    /// Appends to `terms` the partial derivatives of an observation by the wet zenith delays at its two stations, for
    /// the design matrix. Each is the wet mapping function times the interpolation weight of a node, with the sign −
    /// for the first station and + for the second. A station without an estimated wet delay is skipped.
    fn partials(&self, prefit: &Prefit, observation: usize, terms: &mut Terms) {
        for (station, pointing, sign) in prefit.ends(observation) {
            if let Some(spline) = &self.by_station[prefit.network.tied[station]] {
                spline.partials(prefit.time_s(observation), pointing.wet_mapping * sign, terms);
            }
        }
    }
}

/// Adds the unknowns of one site's wet zenith delay: a piecewise linear function of time, constrained as a random walk
/// whose variance the fit estimates. If editing found the site's troposphere disturbed, as in a storm (`is_loose`), the
/// nodes are closer and the constraint starts weaker.
pub fn add_wet_delay(
    equations: &mut Equations,
    site: usize,
    span_s: f64,
    options: &TroposphereOptions,
    is_loose: bool,
) -> Spline {
    let mut walk = Walk { interval_s: options.wet_interval_min * 60.0, hourly_s: options.wet_walk_ps * PS_S };
    if is_loose {
        walk.interval_s *= LOOSE_INTERVAL_FACTOR;
        walk.hourly_s *= LOOSE_WALK_FACTOR;
    }
    let (key, family) = (WET_DELAY.key(Owner::Station(site), 0), Some(Family::WetDelayWalk));
    Spline::random_walk(equations, key, span_s, walk, PRIOR_S, family)
}
