//! The `[model]` section.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The `[model]` section: which terms enter the delay. One `bool` per term, named as its column.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ModelOptions {
    /// The consensus delay in vacuum between the stations' markers. It cannot be switched off.
    pub geometric: bool,
    /// The gravitational delay of the Sun, the Moon, the Earth and the planets.
    pub gravitational: bool,
    /// The drift of sources by 5.8 µas a year towards the Galactic centre; positions are those of 2015.0, as in ICRF3.
    pub galactic_aberration: bool,
    /// The a priori parallax and proper motion of each of `astrometry.targets`.
    pub target_motion: bool,
    /// The solid Earth tide.
    pub solid_tide: bool,
    /// The Earth's deformation by polar motion.
    pub pole_tide: bool,
    /// Ocean tide loading, with the minor tides.
    pub ocean_loading: bool,
    /// The distance between an antenna's two axes.
    pub axis_offset: bool,
    /// The vector from a station's marker to its antenna.
    pub eccentricity: bool,
    /// The thermal expansion of antennas.
    pub thermal_expansion: bool,
    /// Diurnal and semidiurnal polar motion and UT1 from ocean tides.
    pub subdaily_eop: bool,
    /// Diurnal polar motion and semidiurnal UT1 from tidal torques.
    pub libration: bool,
    /// The hydrostatic delay of the atmosphere, from the pressure at each station.
    pub hydrostatic: bool,
    /// A priori gradients of the atmosphere; zero without the GPT3 grid.
    pub gradient: bool,
    /// The load of the ocean's response to polar motion.
    pub ocean_pole_tide: bool,
    /// The load of the atmosphere's tides; zero without `apriori.atmospheric_tide`.
    pub atmospheric_tide: bool,
    /// The load of weather, water and currents; zero without `apriori.non_tidal_loading`.
    pub non_tidal_loading: bool,
    /// The bending of antennas under their own weight; zero without `apriori.gravitational_deformation`.
    pub gravitational_deformation: bool,
    /// What site-wise VMF3 changes in the hydrostatic delay and the gradients; zero without `apriori.vmf3`.
    pub vmf3: bool,
    /// The ionosphere, which is taken off the measurement.
    pub ionosphere: bool,
    /// Cable calibration, which is taken off the measurement.
    pub cable: bool,
    /// The pole from which the pole tide is reckoned.
    pub mean_pole: MeanPole,
}

impl Default for ModelOptions {
    fn default() -> Self {
        Self {
            geometric: true,
            gravitational: true,
            galactic_aberration: true,
            target_motion: true,
            solid_tide: true,
            pole_tide: true,
            ocean_loading: true,
            axis_offset: true,
            eccentricity: true,
            thermal_expansion: true,
            subdaily_eop: true,
            libration: true,
            hydrostatic: true,
            gradient: true,
            ocean_pole_tide: true,
            atmospheric_tide: true,
            non_tidal_loading: true,
            gravitational_deformation: true,
            vmf3: true,
            ionosphere: true,
            cable: true,
            mean_pole: MeanPole::default(),
        }
    }
}

/// The slow path of the pole, to which the Earth has adjusted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub enum MeanPole {
    /// The straight line of the Conventions' update of 2018, as in ITRF2020.
    #[default]
    #[serde(rename = "secular")]
    Secular,
    /// The mean pole of the Conventions as printed in 2010, as in ITRF2014 and CALC 11.
    #[serde(rename = "iers2010")]
    Iers2010,
}
