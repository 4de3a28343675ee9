//! What the effects know of a station: for the whole session, in one scan, and in one direction.

use super::instant::Instant;
use super::series::Interpolated;
use super::vmf3::{Actual, SiteWise};
use super::weather::Visit;
use super::{ModelInputs, Pointing, axis_offset, gradient, hydrostatic, ocean_pole_tide, pole_tide};
use crate::earth::spline::Spline;

use crate::earth::atmosphere::gpt3::Climate;
use crate::earth::atmosphere::mapping::{Mapping, MappingModel};
use crate::earth::geodetic::Geodetic;
use crate::earth::tides::{ocean, solid};
use crate::earth::vector::DualVec;
use crate::records::Station;
use crate::units::Dual;
use std::f64::consts::TAU;

/// The heights for which the atmosphere's formulas hold; any other is replaced by the nearest of them.
const HEIGHTS_M: [f64; 2] = [-500.0, 9_000.0];

/// A station with what does not change during a session.
pub struct Site<'a> {
    pub station: &'a Station,
    pub marker_itrs_m: DualVec,
    /// The antenna's reference point, with its height brought into [`HEIGHTS_M`].
    pub place: Geodetic,
    /// False if the height had to be changed.
    pub on_the_ground: bool,
    /// The axes of the local frame.
    pub east_north_up_itrs: [DualVec; 3],
    pub tidal_place: solid::Place,
    pub ocean_response: Option<ocean::Response>,
    pub pole_response_itrs_m: [DualVec; 2],
    pub ocean_pole_response_itrs_m: [DualVec; 2],
    pub non_tidal_loading: Vec<Interpolated<3>>,
    /// The path in metres by the elevation in radians.
    pub deformation: Option<Spline>,
    pub site_wise: Option<SiteWise>,
    pub fixed_axis_local: DualVec,
    pub refractivity: f64,
    pub zenith_m_per_hpa: f64,
    pub climate: Option<Climate>,
    mapping: MappingModel,
}

impl<'a> Site<'a> {
    pub fn new(station: &'a Station, ModelInputs { tables, options, .. }: ModelInputs<'_>) -> Self {
        let reference_itrs_m = station.reference_point_itrs_m();
        let actual = Geodetic::of(&reference_itrs_m);
        let place = Geodetic { height_m: actual.height_m.clamp(HEIGHTS_M[0], HEIGHTS_M[1]), ..actual };
        let climate = tables.gpt3.as_ref().map(|grid| grid.climate(&place));
        Self {
            station,
            marker_itrs_m: DualVec::constant(&station.position_itrs_m),
            place,
            on_the_ground: place == actual,
            east_north_up_itrs: place.east_north_up_itrs().each_ref().map(DualVec::constant),
            tidal_place: solid::Place::new(&reference_itrs_m),
            ocean_response: station.ocean_loading.as_ref().map(ocean::Response::new),
            pole_response_itrs_m: pole_tide::response_itrs_m(&place),
            ocean_pole_response_itrs_m: ocean_pole_tide::response_itrs_m(
                &place,
                &station.ocean_pole_tide.unwrap_or_default(),
            ),
            non_tidal_loading: station.tables.non_tidal_loading.iter().filter_map(Interpolated::new).collect(),
            deformation: Spline::through(&station.tables.deformation),
            site_wise: SiteWise::new(&station.tables.vmf3, &place, options),
            fixed_axis_local: DualVec::constant(&axis_offset::fixed_axis_local(station, place.latitude_rad)),
            refractivity: axis_offset::refractivity(place.height_m),
            zenith_m_per_hpa: hydrostatic::zenith_m_per_hpa(&place),
            mapping: MappingModel::new(&place, climate.as_ref()),
            climate,
        }
    }
}

/// A station in one scan.
pub struct Antenna<'a> {
    pub site: &'a Site<'a>,
    pub weather: &'a Visit,
    pub gradient_m: Option<gradient::Gradients>,
    /// From site-wise VMF3.
    pub actual: Option<Actual>,
    mapping: Mapping,
}

impl<'a> Antenna<'a> {
    pub fn new(site: &'a Site<'a>, weather: &'a Visit, Instant { season, days_tt, .. }: &Instant) -> Self {
        let actual = site.site_wise.as_ref().map(|series| series.at(*days_tt, season));
        let gradient_m = site.climate.as_ref().map(|climate| climate.gradient_m.map(|part| part.at(season)));
        Self { site, weather, gradient_m, actual, mapping: site.mapping.at(season) }
    }

    pub fn look(&self, direction_itrs: DualVec) -> Look {
        let direction_local = direction_itrs.along(&self.site.east_north_up_itrs);
        Look { direction_local, hydrostatic_mapping: self.mapping.hydrostatic(direction_local.0[2]) }
    }

    pub fn pointing(&self, look: &Look) -> Pointing {
        let [east, north, up] = look.direction_local.0.map(|part| part.value);
        Pointing {
            elevation_rad: up.atan2(east.hypot(north)),
            azimuth_rad: east.atan2(north).rem_euclid(TAU),
            wet_mapping: self.actual.as_ref().map_or(&self.mapping, |actual| &actual.mapping).wet(look.sin_elevation()),
            gradient_mapping: gradient::mapping_north_east(look),
        }
    }
}

/// One direction from an antenna.
pub struct Look {
    /// East, north and up; aberrated, not refracted.
    pub direction_local: DualVec,
    pub hydrostatic_mapping: Dual,
}

impl Look {
    pub fn sin_elevation(&self) -> Dual {
        self.direction_local.0[2]
    }
}
