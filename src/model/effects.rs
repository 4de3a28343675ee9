//! The list of effects. A new effect is one file and one entry here; its switch, column and partials follow.

use super::instant::{Instant, Tides};
use super::site::{Antenna, Look, Site};
use super::{
    MeanPole, atmospheric_tide, axis_offset, eccentricity, galactic_aberration, gradient, gravitational_deformation,
    hydrostatic, libration, non_tidal_loading, ocean_loading, ocean_pole_tide, pole_tide, solid_tide, subdaily_eop,
    thermal_expansion, vmf3,
};
use crate::earth::vector::DualVec;
use crate::units::Dual;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How an effect enters the delay.
#[derive(Clone, Copy)]
pub enum Effect {
    Geometric,
    Gravitational,
    /// Moves the source: from its unit vector and the days of TT since J2000.0, the shift in the ICRS.
    Source(fn(DualVec, Dual) -> DualVec),
    /// Turns the Earth: additions to x pole (rad), y pole (rad) and UT1 (s).
    Rotation(fn(&Tides<'_>) -> [Dual; 3]),
    /// Moves a station: metres in the ITRS.
    Displacement(fn(&Site<'_>, &Instant) -> DualVec),
    /// Lengthens the path within an antenna: metres.
    Structure(fn(&Antenna<'_>, &Look) -> Dual),
    /// Lengthens the path before the wave reaches an antenna: metres.
    Atmosphere(fn(&Antenna<'_>, &Look) -> Dual),
}

/// Whether each of [`EFFECTS`] is on.
pub type Switches = [bool; EFFECTS.len()];
/// The delay in seconds that each of [`EFFECTS`] adds.
pub type Shares = [Dual; EFFECTS.len()];

macro_rules! effects {
    ($($(#[$doc:meta])+ $name:ident: $effect:expr,)+) => {
        /// The `[model]` section: which terms enter the delay. One `bool` per term, named as its column.
        #[derive(Debug, Clone, PartialEq, Serialize, Deserialize, JsonSchema)]
        #[serde(default, deny_unknown_fields)]
        #[non_exhaustive]
        pub struct ModelOptions {
            $($(#[$doc])+ pub $name: bool,)+
            /// The ionosphere, which is taken off the measurement.
            pub ionosphere: bool,
            /// Cable calibration, which is taken off the measurement.
            pub cable: bool,
            /// The pole from which the pole tide is reckoned.
            pub mean_pole: MeanPole,
        }

        impl Default for ModelOptions {
            fn default() -> Self {
                Self { $($name: true,)+ ionosphere: true, cable: true, mean_pole: MeanPole::default() }
            }
        }

        impl ModelOptions {
            pub(super) fn switches(&self) -> Switches {
                [$(self.$name),+]
            }
        }

        /// Every effect with its name, in the order of the columns.
        pub const EFFECTS: &[(&str, Effect)] = &[$((stringify!($name), $effect)),+];
    };
}

effects! {
    /// The consensus delay in vacuum between the stations' markers. It cannot be switched off.
    geometric: Effect::Geometric,
    /// The gravitational delay of the Sun, the Moon, the Earth and the planets.
    gravitational: Effect::Gravitational,
    /// The drift of sources by 5.8 µas a year towards the Galactic centre; positions are those of 2015.0, as in ICRF3.
    galactic_aberration: Effect::Source(galactic_aberration::shift_icrs),
    /// The solid Earth tide.
    solid_tide: Effect::Displacement(solid_tide::displacement_itrs_m),
    /// The Earth's deformation by polar motion.
    pole_tide: Effect::Displacement(pole_tide::displacement_itrs_m),
    /// Ocean tide loading, with the minor tides.
    ocean_loading: Effect::Displacement(ocean_loading::displacement_itrs_m),
    /// The distance between an antenna's two axes.
    axis_offset: Effect::Structure(axis_offset::path_m),
    /// The vector from a station's marker to its antenna.
    eccentricity: Effect::Displacement(eccentricity::displacement_itrs_m),
    /// The thermal expansion of antennas.
    thermal_expansion: Effect::Structure(thermal_expansion::path_m),
    /// Diurnal and semidiurnal polar motion and UT1 from ocean tides.
    subdaily_eop: Effect::Rotation(subdaily_eop::pole_rad_and_ut1_s),
    /// Diurnal polar motion and semidiurnal UT1 from tidal torques.
    libration: Effect::Rotation(libration::pole_rad_and_ut1_s),
    /// The hydrostatic delay of the atmosphere, from the pressure at each station.
    hydrostatic: Effect::Atmosphere(hydrostatic::path_m),
    /// A priori gradients of the atmosphere; zero without the GPT3 grid.
    gradient: Effect::Atmosphere(gradient::path_m),
    /// The load of the ocean's response to polar motion.
    ocean_pole_tide: Effect::Displacement(ocean_pole_tide::displacement_itrs_m),
    /// The load of the atmosphere's tides; zero without `apriori.atmospheric_tide`.
    atmospheric_tide: Effect::Displacement(atmospheric_tide::displacement_itrs_m),
    /// The load of weather, water and currents; zero without `apriori.non_tidal_loading`.
    non_tidal_loading: Effect::Displacement(non_tidal_loading::displacement_itrs_m),
    /// The bending of antennas under their own weight; zero without `apriori.gravitational_deformation`.
    gravitational_deformation: Effect::Structure(gravitational_deformation::path_m),
    /// What site-wise VMF3 changes in the hydrostatic delay and the gradients; zero without `apriori.vmf3`.
    vmf3: Effect::Atmosphere(vmf3::path_m),
}
