//! Which a priori values a delay solution *holds*, that is, takes as given, and what errors they have.
//!
//! A small error is carried through the fit as a consider parameter: it enlarges the errors of the estimates. A value with a
//! large error would spoil the fit, so it is *loosened*: it gets a correction, with that error as its prior.

use super::plan::Plan;
use crate::base::geodetic::Geodetic;
use crate::base::records::Station;
use crate::base::units::{DEGREE_RAD, MAS_RAD, Vec3};
use crate::model::{Prefit, UT1};
use crate::parameters::a_priori_errors::{
    EopTableErrors, SiteErrors, catalogue_sigma_itrs_m, eop_curvature, source_sigma_rad,
};
use crate::parameters::datum::STALE_POSITION_M;
use crate::parameters::held::{HeldError, IonospherePart, Quantity};
use crate::parameters::station_positions::prior_m;
use crate::parameters::{Orientation, Parametrisation, Sources, ionosphere_shell};
use crate::settings::{Config, EstimateOptions};
use std::collections::BTreeSet;

/// A value is loosened if its error is more than this on the ground. That is 130 ps, which alone would make a fit poor.
pub const LOOSENED_BEYOND_M: f64 = 0.04;

/// The size of each gradient of the troposphere. Those estimated on eight days of 2014 to 2022 have an rms of 0.40 mm,
/// and errors of 0.24 mm.
const GRADIENT_M: f64 = 0.0005;

/// The vertical electron content, by day at solar maximum. It changes by as much over 30°, from the tropics to
/// middle latitudes or from dawn to noon.
const VERTICAL_TEC_UNITS: f64 = 60.0;
const IONOSPHERE_SCALE_RAD: f64 = 30.0 * DEGREE_RAD;
/// Each part of the ionosphere over a site, with the size that follows from those two.
const IONOSPHERE_PARTS: [(IonospherePart, f64); 4] = [
    (IonospherePart::Vertical, VERTICAL_TEC_UNITS),
    (IonospherePart::NorthGradient, VERTICAL_TEC_UNITS / IONOSPHERE_SCALE_RAD),
    (IonospherePart::EastGradient, VERTICAL_TEC_UNITS / IONOSPHERE_SCALE_RAD),
    (IonospherePart::NorthCurvature, VERTICAL_TEC_UNITS / (IONOSPHERE_SCALE_RAD * IONOSPHERE_SCALE_RAD)),
];

/// The powers of time in the polynomial of an Earth orientation parameter.
const OFFSET: i32 = 0;
const RATE: i32 = 1;
const CURVATURE: i32 = 2;

/// The errors of all that a solution holds.
#[derive(Debug, Clone, Default)]
pub struct HeldValues {
    /// They enlarge the errors of the estimates, and do not change the estimates.
    pub considered: Vec<HeldError>,
    /// They are estimated, with their errors as priors.
    pub loosened: Vec<HeldError>,
}

impl HeldValues {
    /// Lists the uncertainties of the a priori values that a solution holds fixed, so that its formal errors can allow
    /// for them. `used` has the solution's observations, and `wanted` says which parameters it estimates.
    ///
    /// The values are sorted into two lists. Most are `considered`: they are consider parameters, which enlarge the
    /// errors of the estimates but do not change the estimates. A value whose uncertainty exceeds [`LOOSENED_BEYOND_M`]
    /// on the ground would spoil the fit. It is `loosened`, that is, estimated with that uncertainty as its prior,
    /// unless the user has fixed it. So are the angles that fix the axes of the sky, if any do: the normal equations
    /// then carry their errors into a stack. And so are the antennas whose local tie phases measure.
    pub fn of(prefit: &Prefit, used: &[usize], plan: &Plan, wanted: &Parametrisation, config: &Config) -> Self {
        let mut errors = earth_orientation_errors(prefit, wanted.orientation);
        errors.extend(station_errors(prefit, used, wanted));
        if wanted.sources == Sources::None {
            errors.extend(source_errors(prefit, used, config.weights.source_wander_mas * MAS_RAD));
        }
        // An Intensive is too short to estimate the troposphere's gradients.
        if plan.intensive && config.troposphere.gradients {
            errors.extend(gradient_errors(prefit, used));
        }
        if lacks_ionosphere(prefit) {
            errors.extend(ionosphere_errors(prefit, used));
        }
        let (loosened, considered) = errors.into_iter().partition(|error| {
            let fixes_axes = wanted.is_oriented && turns_sky(&error.quantity);
            (fixes_axes || is_measured_by_phases(&error.quantity, prefit) || error.size_m(prefit) > LOOSENED_BEYOND_M)
                && !is_fixed_by_user(&error.quantity, &config.estimate)
        });
        Self { considered, loosened }
    }
}

/// Whether a quantity is a coordinate of an antenna whose local tie phases measure. They do so better than a catalogue, whose
/// error would otherwise pass for noise.
fn is_measured_by_phases(quantity: &Quantity, prefit: &Prefit) -> bool {
    matches!(*quantity, Quantity::Antenna { antenna, .. } if prefit.network.has_measured_tie(antenna))
}

/// Whether a quantity is an offset of UT1, dX or dY. The delays cannot tell those from a rotation of all sources.
fn turns_sky(quantity: &Quantity) -> bool {
    matches!(quantity, Quantity::Eop { index: UT1.., power: OFFSET })
}

/// Whether the user has forbidden the estimation of this quantity, by setting its key in `[estimate]` to `false`. The
/// quantity then stays at its a priori value, however uncertain that value is.
///
/// For Earth orientation, `index` counts x pole, y pole, UT1, dX and dY, and `power` is the power of time: 0 for an
/// offset, 1 for a rate.
pub fn is_fixed_by_user(quantity: &Quantity, estimate: &EstimateOptions) -> bool {
    match *quantity {
        Quantity::Eop { power: RATE.., .. } if estimate.eop_rates == Some(false) => true,
        Quantity::Eop { index: ..UT1, .. } => estimate.pole == Some(false),
        Quantity::Eop { index: UT1, .. } => !estimate.ut1,
        Quantity::Eop { .. } => estimate.nutation == Some(false),
        Quantity::Site { .. } | Quantity::Antenna { .. } => estimate.stations == Some(false),
        Quantity::Source { .. } => estimate.sources == Some(false),
        Quantity::AxisOffset { .. } | Quantity::Gradient { .. } | Quantity::Ionosphere { .. } => false,
    }
}

/// Whether the delays need an ionospheric correction but no observation has one, as in a single-band session. The
/// solution must then allow for the ionosphere as a source of error.
pub fn lacks_ionosphere(prefit: &Prefit) -> bool {
    prefit.measurements.removes_ionosphere && prefit.measurements.ionospheres.iter().all(Option::is_none)
}

/// The standard errors of the a priori Earth orientation parameters and rates that a classical solution does not
/// estimate. The solution allows for them in the errors of its results.
///
/// `index` counts x pole, y pole, UT1, dX and dY. Without an a priori table, the pole and UT1 are modelled as straight
/// lines in time, so their typical curvature is listed as a further error. The arc methods use no Earth orientation
/// parameters, and get an empty list.
fn earth_orientation_errors(prefit: &Prefit, orientation: Orientation) -> Vec<HeldError> {
    let Orientation::Eop { offsets: estimates_offset, rates: estimates_rate, .. } = orientation else {
        return Vec::new();
    };
    let table = EopTableErrors::of(prefit);
    let mut errors = Vec::new();
    for index in (0..estimates_offset.len()).filter(|&index| !estimates_offset[index]) {
        errors.push(HeldError { quantity: Quantity::Eop { index, power: OFFSET }, sigma: table.values[index] });
    }
    for index in (0..estimates_rate.len()).filter(|&index| !estimates_rate[index]) {
        errors.push(HeldError { quantity: Quantity::Eop { index, power: RATE }, sigma: table.rate(index) });
    }
    if !prefit.has_eop() {
        for index in 0..=UT1 {
            errors.push(HeldError { quantity: Quantity::Eop { index, power: CURVATURE }, sigma: eop_curvature(index) });
        }
    }
    errors
}

/// The standard errors of the a priori positions of the observing antennas whose positions are not estimated. The
/// solution allows for them in the errors of its results. `wanted` says which positions are estimated.
///
/// Each antenna gets the errors of its catalogue position in X, Y and Z. If the position is not given for the session's
/// epoch, it gets the much larger [`STALE_POSITION_M`] instead. Each site (a group of antennas that stand together)
/// also gets one error for its unmodelled displacement in this session, which is common to its antennas.
fn station_errors(prefit: &Prefit, used: &[usize], wanted: &Parametrisation) -> Vec<HeldError> {
    let mut errors = Vec::new();
    let mut sites_done = BTreeSet::new();
    for antenna in prefit.observing(used, &prefit.network.antenna) {
        let station = &prefit.session.stations[antenna];
        let is_estimated = prior_m(wanted.stations, station).is_some();
        if is_estimated {
            continue;
        }
        let sigma_itrs_m =
            if station.position_at_epoch { catalogue_sigma_itrs_m(station) } else { Vec3::repeat(STALE_POSITION_M) };
        for (axis, &sigma) in sigma_itrs_m.iter().enumerate() {
            errors.push(HeldError { quantity: Quantity::Antenna { antenna, axis }, sigma });
        }
        let site = prefit.network.site[antenna];
        if sites_done.insert(site) {
            errors.extend(site_errors(site, station));
        }
    }
    errors
}

/// The standard errors towards east, north and up that describe how far a site may be displaced from its catalogue
/// position in one session. A solution that holds the position fixed allows for them in the errors of its results.
///
/// A `site` is a group of antennas that stand together and move together. `station` is one of those antennas, and
/// supplies the local axes and the sizes of the errors.
fn site_errors(site: usize, station: &Station) -> [HeldError; 3] {
    let SiteErrors { horizontal_m, vertical_m } = SiteErrors::of(station);
    let [east, north, up] = Geodetic::of(&station.position_itrs_m).east_north_up_itrs();
    [(east, horizontal_m), (north, horizontal_m), (up, vertical_m)]
        .map(|(direction_itrs, sigma)| HeldError { quantity: Quantity::Site { site, direction_itrs }, sigma })
}

/// The standard errors in α cos δ and δ of each observed source's a priori position. A solution that holds the sources
/// fixed allows for them in the errors of its results.
///
/// Each combines the catalogue's error with `wander_rad`, the scatter of a source's apparent position from session to
/// session that its changing structure causes.
fn source_errors(prefit: &Prefit, used: &[usize], wander_rad: f64) -> Vec<HeldError> {
    let observed: BTreeSet<usize> = used.iter().map(|&observation| prefit.source(observation)).collect();
    let mut errors = Vec::new();
    for source in observed {
        for (axis, sigma) in source_sigma_rad(&prefit.session.sources[source], wander_rad).into_iter().enumerate() {
            errors.push(HeldError { quantity: Quantity::Source { source, axis }, sigma });
        }
    }
    errors
}

/// The standard errors of the north and east troposphere gradients at each observing site (a group of antennas that
/// stand together).
///
/// An Intensive is too short to estimate gradients, and holds them at their a priori values. Their typical size is
/// therefore propagated into the errors of its results.
fn gradient_errors(prefit: &Prefit, used: &[usize]) -> Vec<HeldError> {
    let mut errors = Vec::new();
    for site in prefit.observing(used, &prefit.network.site) {
        errors.extend([0, 1].map(|axis| HeldError { quantity: Quantity::Gradient { site, axis }, sigma: GRADIENT_M }));
    }
    errors
}

/// The standard errors that describe an uncorrected ionosphere, as in a single-band session. The solution allows for
/// them in its estimates or in their errors.
///
/// The ionosphere over each observing site (a group of antennas that stand together) has four parts: the vertical
/// electron content, its north and east gradients, and its north-south curvature. Each part is a constant for the whole
/// session plus a piecewise linear function of time. One error is listed for the constant, and one for each node of
/// that function.
fn ionosphere_errors(prefit: &Prefit, used: &[usize]) -> Vec<HeldError> {
    let interval_s = ionosphere_shell::interval_s(prefit);
    let last_node = (prefit.span_s() / interval_s).ceil() as usize;
    let mut errors = Vec::new();
    for site in prefit.observing(used, &prefit.network.site) {
        let nodes_s = (0..=last_node).map(|node| Some(node as f64 * interval_s));
        let whole_session = None;
        for node_s in nodes_s.chain([whole_session]) {
            for (part, sigma) in IONOSPHERE_PARTS {
                errors.push(HeldError { quantity: Quantity::Ionosphere { site, part, node_s }, sigma });
            }
        }
    }
    errors
}
