//! What the effects know of a station: for the whole session, in one scan, and in one direction.

use super::interpolation::Interpolated;
use super::site_wise::{Gradients, SiteWise, SiteWiseValues};
use crate::base::geodetic::Geodetic;
use crate::base::records::Station;
use crate::base::units::Dual;
use crate::earth::atmosphere::gpt3::Climate;
use crate::earth::atmosphere::mapping::{Mapping, MappingModel};
use crate::earth::spline::Spline;
use crate::earth::tides::{ocean, solid};
use crate::earth::vector::DualVec;

/// A station with what does not change during a session.
pub struct Site<'a> {
    pub station: &'a Station,
    pub marker_itrs_m: DualVec,
    /// The antenna's reference point, with its height limited to the range of the atmosphere's formulas.
    pub place: Geodetic,
    /// False if the height had to be changed.
    pub on_the_ground: bool,
    /// The axes of the local frame.
    pub east_north_up_itrs: [DualVec; 3],
    pub tidal_place: solid::Place,
    pub ocean_response: Option<ocean::Response>,
    /// The displacement per radian of x pole and of y pole, by the solid and by the ocean pole tide.
    pub pole_response_itrs_m: [DualVec; 2],
    pub ocean_pole_response_itrs_m: [DualVec; 2],
    pub non_tidal_loading: Vec<Interpolated<3>>,
    /// The path in metres by the elevation in radians.
    pub deformation: Option<Spline>,
    pub site_wise: Option<SiteWise>,
    /// The unit vector of the antenna's fixed axis: east, north and up.
    pub fixed_axis_local: DualVec,
    /// n − 1 of the air.
    pub refractivity: f64,
    /// Whether the two terms of the atmosphere are switched on.
    pub hydrostatic_is_on: bool,
    pub gradient_is_on: bool,
    /// The hydrostatic zenith delay per unit of pressure.
    pub zenith_m_per_hpa: f64,
    /// From the GPT3 grid, if that is at hand.
    pub climate: Option<Climate>,
    pub mapping: MappingModel,
}

/// A station in one scan.
pub struct Antenna<'a> {
    pub site: &'a Site<'a>,
    pub weather: &'a ScanWeather,
    /// Those of GPT3's climate, if its grid is at hand.
    pub gradients: Option<Gradients>,
    /// From site-wise VMF3.
    pub site_wise: Option<SiteWiseValues>,
    /// The mapping functions of the season.
    pub mapping: Mapping,
}

/// One direction from an antenna.
pub struct LineOfSight {
    /// East, north and up; aberrated, not refracted.
    pub direction_local: DualVec,
    pub hydrostatic_mapping: Dual,
}

impl LineOfSight {
    /// The sine of the elevation, which is the upward part of the unit vector.
    #[inline]
    pub fn sin_elevation(&self) -> Dual {
        let DualVec([_, _, up]) = self.direction_local;
        up
    }
}

/// One station's part in one scan. Recorded weather has no rate: its noise would swamp its trend.
#[derive(Debug, Clone, Copy)]
pub struct ScanWeather {
    /// Index into `SessionData::stations`.
    pub station: usize,
    pub pressure_hpa: Dual,
    /// The error of what stands in for a recorded pressure; zero for a record.
    pub pressure_sigma_hpa: f64,
    pub temperature_c: Option<Dual>,
}
