//! The a priori values that a solution keeps fixed ("holds"), and their errors.
//!
//! A value with a small error is a consider parameter: it leaves the estimates as they are, and enlarges their errors.
//! A value with a large error would spoil the fit. It is "loosened": a correction to it is estimated, with that error
//! as its prior (`loosened_values.rs`).

use super::datum::rigid_motion::LEVER_M;
use super::ionosphere_shell::{self, SHELL_RATIO};
use crate::base::units::{C_M_PER_S, Dual, SPIN_RAD_PER_S, TEC_UNIT_S_HZ2, Vec3};
use crate::model::{Pointing, Prefit, UT1};

/// A delay whose frequency is not given is taken to be of X band.
const X_BAND_HZ: f64 = 8.4e9;

/// A value that a solution takes as given.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Quantity {
    /// The coefficient of a power of the seconds from mid-session, in one of `Modelled::by_eop`.
    Eop { index: usize, power: i32 },
    /// The position of all antennas of a site along a unit vector, in metres.
    Site { site: usize, direction_itrs: Vec3 },
    /// X, Y or Z of one antenna, in metres.
    Antenna { antenna: usize, axis: usize },
    /// The axis offset of an antenna, in metres.
    AxisOffset { antenna: usize },
    /// α cos δ or δ of a source, in radians.
    Source { source: usize, axis: usize },
    /// The north or the east gradient of a site's troposphere, in metres.
    Gradient { site: usize, axis: usize },
    /// A part of the ionosphere over a site: at one node of a piecewise linear function of time, or else all day.
    /// `ionosphere_shell.rs` says why editing has another parametrisation.
    Ionosphere { site: usize, part: IonospherePart, node_s: Option<f64> },
}

/// The vertical electron content in TEC units, its change per radian towards the north or the east, or its term
/// in the square of the radians towards the north.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum IonospherePart {
    Vertical,
    NorthGradient,
    EastGradient,
    NorthCurvature,
}

/// The error of such a value. It is independent of all others.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct HeldError {
    pub quantity: Quantity,
    pub sigma: f64,
}

impl Quantity {
    /// The partial derivative of an observation's delay and rate by this a priori value, which the fit normally keeps
    /// fixed. It serves to propagate the value's error into the estimates, or to estimate a correction to the value.
    ///
    /// It is zero if the value belongs to a station or a source that is not in the observation.
    pub fn partial(&self, prefit: &Prefit, observation: usize) -> Dual {
        let modelled = &prefit.model.observations[observation];
        match *self {
            Self::Eop { index, power } => {
                let since_middle_s = Dual::new(prefit.time_s(observation) - prefit.span_s() / 2.0, 1.0);
                // The value is the coefficient of t^power, so the partial by the angle is multiplied by that power of
                // time.
                (0..power).fold(modelled.by_eop[index], |partial, _| partial * since_middle_s)
            }
            Self::Source { source, axis } if source == prefit.source(observation) => modelled.by_source[axis],
            Self::Source { .. } => Dual::ZERO,
            _ => {
                // All other values belong to stations. The delay is the second station's arrival time minus the
                // first's.
                let mut partial = Dual::ZERO;
                for (station, pointing, sign) in prefit.ends(observation) {
                    if self.belongs_to(prefit, station) {
                        partial += self.partial_at_station(prefit, observation, pointing) * sign;
                    }
                }
                partial
            }
        }
    }

    /// Whether this a priori value affects the given station, and hence the delays of that station. The value may
    /// belong to the station's own antenna, or to its whole site (a group of neighbouring antennas). Source positions
    /// and Earth orientation belong to no station.
    pub fn belongs_to(&self, prefit: &Prefit, station: usize) -> bool {
        match *self {
            Self::Site { site, .. } | Self::Gradient { site, .. } | Self::Ionosphere { site, .. } => {
                prefit.network.site[station] == site
            }
            Self::Antenna { antenna, .. } | Self::AxisOffset { antenna } => prefit.network.antenna[station] == antenna,
            Self::Eop { .. } | Self::Source { .. } => false,
        }
    }

    /// The names of the stations that this a priori value belongs to, for messages and for labelling its share of an
    /// error. That is one antenna, or all antennas of a site. The list is empty for a source position or for Earth
    /// orientation.
    pub fn station_names(&self, prefit: &Prefit) -> Vec<String> {
        let stations = &prefit.session.stations;
        let owners = (0..stations.len()).filter(|&station| self.belongs_to(prefit, station));
        owners.map(|station| stations[station].name.clone()).collect()
    }

    /// Whether this a priori value is a coordinate of a site or of an antenna.
    pub fn is_position(&self) -> bool {
        matches!(self, Self::Site { .. } | Self::Antenna { .. })
    }

    /// Whether this a priori value is a part of the ionosphere.
    pub fn is_ionosphere(&self) -> bool {
        matches!(self, Self::Ionosphere { .. })
    }

    /// The partial derivative of the signal's arrival time at one station by this a priori value, which must belong to
    /// that station. The caller takes the difference of the two stations to get the partial of the delay. `pointing`
    /// holds the station's elevation, azimuth and mapping functions in the observation.
    fn partial_at_station(&self, prefit: &Prefit, observation: usize, pointing: &Pointing) -> Dual {
        let by_baseline = prefit.model.observations[observation].by_baseline;
        match *self {
            Self::Site { direction_itrs, .. } => {
                (0..3).fold(Dual::ZERO, |sum, axis| sum + by_baseline[axis] * direction_itrs[axis])
            }
            Self::Antenna { axis, .. } => by_baseline[axis],
            Self::AxisOffset { .. } => pointing.by_axis_offset,
            // The gradient is in metres of path, so it is divided by c.
            Self::Gradient { axis, .. } => pointing.gradient_mapping[axis] * C_M_PER_S.recip(),
            Self::Ionosphere { part, node_s, .. } => part.delay_s(prefit, observation, pointing, node_s),
            Self::Eop { .. } | Self::Source { .. } => Dual::ZERO,
        }
    }
}

impl IonospherePart {
    /// The group delay at one station that one unit of this term of the ionosphere model causes: 40.3 TEC / (c f²),
    /// with TEC the electron content along the line of sight. It is the partial derivative with which a session of one
    /// band estimates its ionosphere. If the frequency is unknown, X band is assumed.
    ///
    /// If `node_s` is given, the term is one node of a piecewise linear function of time. Its weight then falls from 1
    /// at that time to 0 one interval away. Otherwise the term is constant over the session.
    fn delay_s(self, prefit: &Prefit, observation: usize, pointing: &Pointing, node_s: Option<f64>) -> Dual {
        let from_node_s = node_s.map_or(0.0, |node_s| (prefit.time_s(observation) - node_s).abs());
        let interpolation_weight = 1.0 - from_node_s / ionosphere_shell::interval_s(prefit);
        if interpolation_weight <= 0.0 {
            return Dual::ZERO;
        }
        let frequencies_hz = prefit.session.observations[observation].primary.frequency_hz;
        let frequency_hz = frequencies_hz.map_or(X_BAND_HZ, |[of_delay_hz, _]| of_delay_hz);
        Dual::constant(interpolation_weight * self.mapping(pointing) * TEC_UNIT_S_HZ2 / frequency_hz.powi(2))
    }

    /// The mapping function of one term of the ionosphere model: the electron content along a station's line of sight,
    /// per unit of that term.
    ///
    /// The ionosphere is modelled as a thin shell. The vertical content at the point where the ray pierces the shell is
    /// a polynomial in that point's angular distance north and east of the station. Dividing by the sine of the ray's
    /// elevation at the shell gives the slant content.
    fn mapping(self, pointing: &Pointing) -> f64 {
        let elevation_at_shell_rad = (SHELL_RATIO * pointing.elevation_rad.cos()).acos();
        let to_pierce_point_rad = elevation_at_shell_rad - pointing.elevation_rad;
        let vertical_content = match self {
            Self::Vertical => 1.0,
            Self::NorthGradient => to_pierce_point_rad * pointing.azimuth_rad.cos(),
            Self::EastGradient => to_pierce_point_rad * pointing.azimuth_rad.sin(),
            Self::NorthCurvature => (to_pierce_point_rad * pointing.azimuth_rad.cos()).powi(2),
        };
        vertical_content / elevation_at_shell_rad.sin()
    }
}

impl HeldError {
    /// Expresses the standard error of an a priori value as a distance on the ground. Values of all kinds can then be
    /// tested against one limit, above which a value is estimated instead of fixed.
    ///
    /// An angle is multiplied by the Earth's radius, and a rate or curvature is evaluated at the ends of the session. A
    /// troposphere gradient gets zero, so it always stays fixed: the modelled station noise absorbs it. The ionosphere
    /// gets infinity, so it is always estimated: nothing else absorbs it.
    pub fn size_m(&self, prefit: &Prefit) -> f64 {
        match self.quantity {
            Quantity::Eop { index, power } => {
                let unit_rad = if index == UT1 { SPIN_RAD_PER_S } else { 1.0 };
                self.sigma * unit_rad * (prefit.span_s() / 2.0).powi(power) * LEVER_M
            }
            Quantity::Source { .. } => self.sigma * LEVER_M,
            Quantity::Site { .. } | Quantity::Antenna { .. } | Quantity::AxisOffset { .. } => self.sigma,
            Quantity::Gradient { .. } => 0.0,
            Quantity::Ionosphere { .. } => f64::INFINITY,
        }
    }
}
