//! Computes what the effects share: once for each station, once for each epoch, and once for each station in a scan.

use super::atmosphere::ModelledAtmosphere;
use super::effects::{ActiveEffects, Effect};
use super::instant::{Instant, SlowSeries, Tides};
use super::interpolation::Interpolated;
use super::site::{Antenna, LineOfSight, ScanWeather, Site};
use super::site_wise::{Gradients, SiteWise};
use super::{ModelInputs, Pointing, axis_offset, gradient, hydrostatic, ocean_pole_tide, pole_tide};
use crate::base::geodetic::Geodetic;
use crate::base::records::Station;
use crate::base::time::Epoch;
use crate::base::units::{C_M_PER_S, SPIN_RAD_PER_S};
use crate::earth::atmosphere::Season;
use crate::earth::atmosphere::mapping::MappingModel;
use crate::earth::eop::Eop;
use crate::earth::ephemeris::SolarSystem;
use crate::earth::grid::days_tt;
use crate::earth::orientation::Orientation;
use crate::earth::spline::Spline;
use crate::earth::tides::{Carriers, ocean, solid};
use crate::earth::vector::DualVec;
use crate::settings::MeanPole;
use std::f64::consts::TAU;

/// The heights for which the atmosphere's formulas are used; any other is replaced by the nearer of them. A choice:
/// they span all land on Earth.
const LOWEST_M: f64 = -500.0;
const HIGHEST_M: f64 = 9_000.0;

impl<'a> Site<'a> {
    /// Precomputes everything about one station that the delay model needs and that stays constant during a session:
    /// geodetic coordinates, local axes, responses to the tides, splines through its tables, and its atmosphere model.
    ///
    /// The height is clamped to the range of land on Earth, so that the atmosphere's formulas stay finite even for a
    /// fictitious station at the geocentre. `on_the_ground` is false if the height had to be clamped.
    pub fn new(station: &'a Station, ModelInputs { tables, options, .. }: ModelInputs<'_>) -> Self {
        let reference_itrs_m = station.reference_point_itrs_m();
        let geodetic = Geodetic::of(&reference_itrs_m);
        let place = Geodetic { height_m: geodetic.height_m.clamp(LOWEST_M, HIGHEST_M), ..geodetic };
        let climate = tables.gpt3.as_ref().and_then(|grid| grid.climate(&place));
        Self {
            station,
            marker_itrs_m: DualVec::constant(&station.position_itrs_m),
            place,
            on_the_ground: place == geodetic,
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
            hydrostatic_is_on: options.hydrostatic,
            gradient_is_on: options.gradient,
            zenith_m_per_hpa: hydrostatic::zenith_m_per_hpa(&place),
            mapping: MappingModel::new(&place, climate.as_ref()),
            climate,
        }
    }
}

impl Instant {
    /// Computes what all scans and stations at one `epoch` share: the Earth's orientation, the positions of the Sun,
    /// the Moon and the planets, and the tidal forcing. Slowly varying quantities are interpolated from the tables in
    /// `slow`.
    ///
    /// The orientation is `eop` plus the sub-daily variations that are switched on in `effects`. The wobble (pole minus
    /// mean pole), which drives the pole tides, uses `eop` without those variations.
    pub fn new(epoch: Epoch, eop: &Eop, slow: &SlowSeries, effects: &ActiveEffects, mean_pole: MeanPole) -> Self {
        let stencil = slow.grid.stencil(epoch);
        let tides = Tides { slow, stencil, carriers: Carriers::new(epoch, eop.ut1_minus_tai_s) };
        let precession_nutation_rad = stencil.interpolate(&slow.precession_nutation_rad, |row| row);
        let orientation = Orientation::new(epoch, precession_nutation_rad, &with_subdaily_terms(eop, &tides, effects));
        let solar_system = SolarSystem::new(&slow.ephemeris, &stencil, &orientation);
        let days_tt = days_tt(epoch);
        Self {
            days_tt,
            spin_itrs_per_m: orientation.spin_axis_itrs * (SPIN_RAD_PER_S / C_M_PER_S),
            tidal_forcing: solid::Forcing::new([solar_system.sun(), solar_system.moon()], tides.sum(&slow.solid_tide)),
            ocean_waves: tides.sum(&slow.ocean_waves),
            wobble_rad: mean_pole.wobble_rad(eop, days_tt),
            season: Season::at(days_tt),
            subdaily_eop: super::subdaily_eop::pole_rad_and_ut1_s(&tides),
            orientation,
            solar_system,
        }
    }
}

/// The Earth orientation parameters of a daily table, `eop`, plus the diurnal and semidiurnal variations of the pole
/// and of UT1 that such a table leaves out. Those come from the `effects` that turn the Earth: ocean tides and
/// libration.
fn with_subdaily_terms(eop: &Eop, tides: &Tides<'_>, effects: &ActiveEffects) -> Eop {
    let mut total = *eop;
    for effect in effects {
        if let Some(Effect::Rotation(variation)) = effect {
            let [x_pole_rad, y_pole_rad, ut1_s] = variation(tides);
            total.x_pole_rad += x_pole_rad;
            total.y_pole_rad += y_pole_rad;
            total.ut1_minus_tai_s += ut1_s;
        }
    }
    total
}

impl<'a> Antenna<'a> {
    /// Evaluates a station's atmosphere at the epoch of one scan, for the tropospheric terms of the delay. The mapping
    /// functions and the a priori gradients come from the seasonal model. If the station has a site-wise VMF3 series,
    /// the values from that weather model are interpolated too.
    pub fn new(site: &'a Site<'a>, weather: &'a ScanWeather, instant: &Instant) -> Self {
        let season = &instant.season;
        let site_wise = site.site_wise.as_ref().map(|series| series.at(instant.days_tt, season));
        let gradients =
            site.climate.as_ref().map(|climate| Gradients::new(climate.gradient_m.map(|part| part.at(season))));
        Self { site, weather, gradients, site_wise, mapping: site.mapping.at(season) }
    }

    /// Turns a direction in the ITRS into the antenna's east, north and up. It comes with the hydrostatic mapping
    /// function at its elevation, which several effects need.
    pub fn line_of_sight(&self, direction_itrs: DualVec) -> LineOfSight {
        let direction_local = direction_itrs.along(&self.site.east_north_up_itrs);
        let DualVec([_, _, sin_elevation]) = direction_local;
        LineOfSight { direction_local, hydrostatic_mapping: self.mapping.hydrostatic(sin_elevation) }
    }

    /// The elevation and azimuth of a line of sight, and the delay's partials by this antenna's wet zenith delay,
    /// troposphere gradients and axis offset. The solution uses them for the elevation cut-off and for its station
    /// parameters.
    ///
    /// The partial by the wet zenith delay is the wet mapping function. It comes from the station's site-wise VMF3
    /// series if there is one, and otherwise from the seasonal model.
    pub fn pointing(&self, sight: &LineOfSight) -> Pointing {
        let DualVec([east, north, up]) = sight.direction_local;
        let mapping = match &self.site_wise {
            Some(site_wise) => &site_wise.mapping,
            None => &self.mapping,
        };
        Pointing {
            elevation_rad: up.value.atan2(east.value.hypot(north.value)),
            azimuth_rad: east.value.atan2(north.value).rem_euclid(TAU),
            wet_mapping: mapping.wet(sight.sin_elevation()),
            gradient_mapping: gradient::mapping_north_east(sight),
            by_axis_offset: axis_offset::partial(self, sight),
            atmosphere: ModelledAtmosphere::of(self),
        }
    }
}
