//! North and east gradients of the troposphere, in seconds.

use super::equations::{Equations, NO_PRIOR, Terms};
use super::key::{Kind, Owner};
use super::parametrisation::{Parameters, Parametrisation, Walk};
use super::spline::Spline;
use crate::base::units::{C_M_PER_S, MM_M};
use crate::model::Prefit;
use crate::settings::TroposphereOptions;

/// Component 0 is north, and 1 is east.
static GRADIENT: Kind = Kind::nuisance("the gradients at", "troposphere.gradients");

/// One millimetre of path, as a delay.
const MM_S: f64 = MM_M / C_M_PER_S;
/// Where editing has loosened a site's troposphere, as in a storm, the interval, the walk and the prior take these
/// factors. A choice: they let the gradients follow a front, at the cost of a weaker horizontal position.
const LOOSE_INTERVAL_FACTOR: f64 = 1.0 / 3.0;
const LOOSE_WALK_FACTOR: f64 = 4.0;
const LOOSE_PRIOR_FACTOR: f64 = 3.0;

/// The unknowns of the gradients.
pub struct Gradients {
    /// The north and the east gradient; `None` unless the station stands for an estimated troposphere.
    pub by_station: Vec<Option<[Spline; 2]>>,
}

impl Parameters for Gradients {
    const CALIBRATE_ARCS: bool = true;

    /// Adds the unknowns of a north and an east troposphere gradient for each observing station, if the settings ask
    /// for gradients. They model the part of the tropospheric delay that depends on azimuth. Neighbouring antennas that
    /// share a troposphere (`network.tied`) share one pair of gradients.
    fn new(prefit: &Prefit, used: &[usize], wanted: &Parametrisation, equations: &mut Equations) -> Self {
        let mut by_station = vec![None; prefit.session.stations.len()];
        if let Some(options) = wanted.troposphere.as_ref().filter(|options| options.gradients) {
            for site in prefit.observing(used, &prefit.network.tied) {
                let is_loose = prefit.has_loose_troposphere(site);
                by_station[site] = Some(add_gradients(equations, site, prefit.span_s(), options, is_loose));
            }
        }
        Self { by_station }
    }

    /// Appends to `terms` the partial derivatives of an observation by the north and east troposphere gradients at its
    /// two stations, for the design matrix. Each is the gradient mapping function times the interpolation weight of a
    /// node, with the sign − for the first station and + for the second. A station without estimated gradients is
    /// skipped.
    fn partials(&self, prefit: &Prefit, observation: usize, terms: &mut Terms) {
        for (station, pointing, sign) in prefit.ends(observation) {
            let Some(splines) = &self.by_station[prefit.network.tied[station]] else { continue };
            for (spline, mapping) in splines.iter().zip(pointing.gradient_mapping) {
                spline.partials(prefit.time_s(observation), mapping * sign, terms);
            }
        }
    }
}

/// Adds the unknowns of one site's north and east troposphere gradients, each a piecewise linear function of time that
/// is constrained as a random walk.
///
/// The data determine gradients only weakly. So the variance of the walk is fixed and not estimated, and every node
/// also gets a prior that keeps it near zero. If editing found the site's troposphere disturbed, as in a storm
/// (`is_loose`), the nodes are closer and both constraints are weaker.
pub fn add_gradients(
    equations: &mut Equations,
    site: usize,
    span_s: f64,
    options: &TroposphereOptions,
    is_loose: bool,
) -> [Spline; 2] {
    let mut interval_s = options.gradient_interval_min * 60.0;
    let (mut hourly_mm, mut prior_mm) = (options.gradient_walk_mm, options.gradient_sigma_mm);
    if is_loose {
        interval_s *= LOOSE_INTERVAL_FACTOR;
        hourly_mm *= LOOSE_WALK_FACTOR;
        prior_mm *= LOOSE_PRIOR_FACTOR;
    }
    let walk = Walk { interval_s, hourly_s: hourly_mm * MM_S };
    [0, 1].map(|component| {
        let key = GRADIENT.key(Owner::Station(site), component);
        let spline = Spline::random_walk(equations, key, span_s, walk, NO_PRIOR, None);
        for (unknown, _) in spline.nodes() {
            equations.add_prior(unknown, prior_mm * MM_S);
        }
        spline
    })
}
