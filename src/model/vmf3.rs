//! The mapping function and the gradients of the day's own weather: site-wise VMF3 and GRAD (Landskron and Böhm 2018,
//! J. Geod. 92, 349 and 1387).
//!
//! The term is what they change in `hydrostatic` and `gradient`, which stay those of the climate.

use super::series::Interpolated;
use super::site::{Antenna, Look};
use super::{ModelOptions, gradient};
use crate::earth::atmosphere::Season;
use crate::earth::atmosphere::mapping::{Mapping, MappingModel};
use crate::earth::geodetic::Geodetic;
use crate::records::Samples;
use crate::units::Dual;

/// A station's series.
pub struct SiteWise {
    series: Interpolated<7>,
    model: MappingModel,
    /// Whether the terms that it changes are on.
    hydrostatic: bool,
    gradient: bool,
}

/// Its values in one scan.
pub struct Actual {
    pub mapping: Mapping,
    hydrostatic: bool,
    gradient_m: Option<gradient::Gradients>,
}

impl SiteWise {
    /// `None` if the station has no series, or the term is off.
    pub fn new(samples: &Samples<7>, place: &Geodetic, options: &ModelOptions) -> Option<Self> {
        let series = Interpolated::new(samples).filter(|_| options.vmf3)?;
        Some(Self {
            series,
            model: MappingModel::site_wise(place),
            hydrostatic: options.hydrostatic,
            gradient: options.gradient,
        })
    }

    pub fn at(&self, days_tt: Dual, season: &Season) -> Actual {
        let [hydrostatic_a, wet_a, gradients_m @ .., _] = self.series.at(days_tt);
        Actual {
            mapping: self.model.with_a(season, [hydrostatic_a, wet_a]),
            hydrostatic: self.hydrostatic,
            gradient_m: (self.gradient && gradients_m[0].is_finite()).then_some(gradients_m),
        }
    }

    pub fn pressure_hpa(&self, days_tt: Dual) -> Dual {
        self.series.at(days_tt)[6]
    }
}

/// Zero for a station without a series.
pub fn path_m(antenna: &Antenna<'_>, look: &Look) -> Dual {
    let Some(actual) = &antenna.actual else { return Dual::ZERO };
    let mut change_m = Dual::ZERO;
    if actual.hydrostatic {
        let zenith_m = antenna.weather.pressure_hpa * antenna.site.zenith_m_per_hpa;
        change_m += (actual.mapping.hydrostatic(look.sin_elevation()) - look.hydrostatic_mapping) * zenith_m;
    }
    if let Some(gradients_m) = actual.gradient_m {
        change_m += gradient::mapped_m(gradients_m, look) - gradient::path_m(antenna, look);
    }
    change_m
}
