//! The list of effects. A new effect is one file, one line here and its key in `[model]`; its column and partials
//! follow.

use super::baseline::Baseline;
use super::instant::{Instant, Tides};
use super::observed_source::ObservedSource;
use super::site::{Antenna, LineOfSight, Site};
use super::{
    atmospheric_tide, axis_offset, eccentricity, galactic_aberration, gradient, gravitational,
    gravitational_deformation, hydrostatic, libration, non_tidal_loading, ocean_loading, ocean_pole_tide, pole_tide,
    solid_tide, subdaily_eop, target_motion, thermal_expansion, vmf3,
};
use crate::base::units::Dual;
use crate::earth::vector::DualVec;
use crate::settings::ModelOptions;

/// How an effect enters the delay, and what its function can see.
#[derive(Clone, Copy)]
pub enum Effect {
    /// The consensus delay, which all others correct.
    Geometric,
    /// Moves the source. From which source it is and its unit vector so far, the function gives a shift in the ICRS.
    Source(fn(&ObservedSource<'_>, DualVec, &Instant) -> DualVec),
    /// Turns the Earth: additions to x pole (rad), y pole (rad) and UT1 (s).
    Rotation(fn(&Tides<'_>) -> [Dual; 3]),
    /// Moves a station: metres in the ITRS.
    Displacement(fn(&Site<'_>, &Instant) -> DualVec),
    /// Lengthens the path within an antenna: metres.
    Structure(fn(&Antenna<'_>, &LineOfSight) -> Dual),
    /// Lengthens the path before the wave reaches an antenna: metres.
    Atmosphere(fn(&Antenna<'_>, &LineOfSight) -> Dual),
    /// Adds to the delay of one observation: seconds. The function sees the source, both stations and the observed
    /// frequencies. No partial derivative follows from it by itself.
    Baseline(fn(&Baseline<'_>) -> Dual),
}

impl Effect {
    /// Whether the effect moves the source or turns the Earth. Such an effect has no share of its own in a delay: it
    /// changes the geometry, and with that every other effect.
    pub fn turns_sky_or_earth(self) -> bool {
        matches!(self, Self::Source(_) | Self::Rotation(_))
    }
}

/// An effect with its name, which is that of its key in `[model]` and of its column.
pub struct NamedEffect {
    pub name: &'static str,
    pub effect: Effect,
}

/// The effects to evaluate, in the order of [`EFFECTS`]; `None` for one that is switched off.
pub type ActiveEffects = [Option<Effect>; EFFECTS.len()];
/// The delay in seconds that each of [`EFFECTS`] adds.
pub type Shares = [Dual; EFFECTS.len()];

macro_rules! effects {
    ($($name:ident: $effect:expr,)+) => {
        impl ModelOptions {
            /// Each effect of the model in the order of the columns, or `None` in its place if its key switches it off.
            pub(super) fn active_effects(&self) -> ActiveEffects {
                [$(if self.$name { Some($effect) } else { None }),+]
            }
        }

        /// Every effect, in the order of the columns.
        pub const EFFECTS: &[NamedEffect] = &[$(NamedEffect { name: stringify!($name), effect: $effect }),+];
    };
}

effects! {
    geometric: Effect::Geometric,
    gravitational: Effect::Baseline(gravitational::delay_s),
    galactic_aberration: Effect::Source(galactic_aberration::shift_icrs),
    solid_tide: Effect::Displacement(solid_tide::displacement_itrs_m),
    pole_tide: Effect::Displacement(pole_tide::displacement_itrs_m),
    ocean_loading: Effect::Displacement(ocean_loading::displacement_itrs_m),
    axis_offset: Effect::Structure(axis_offset::path_m),
    eccentricity: Effect::Displacement(eccentricity::displacement_itrs_m),
    thermal_expansion: Effect::Structure(thermal_expansion::path_m),
    subdaily_eop: Effect::Rotation(subdaily_eop::pole_rad_and_ut1_s),
    libration: Effect::Rotation(libration::pole_rad_and_ut1_s),
    hydrostatic: Effect::Atmosphere(hydrostatic::path_m),
    gradient: Effect::Atmosphere(gradient::path_m),
    ocean_pole_tide: Effect::Displacement(ocean_pole_tide::displacement_itrs_m),
    atmospheric_tide: Effect::Displacement(atmospheric_tide::displacement_itrs_m),
    non_tidal_loading: Effect::Displacement(non_tidal_loading::displacement_itrs_m),
    gravitational_deformation: Effect::Structure(gravitational_deformation::path_m),
    vmf3: Effect::Atmosphere(vmf3::path_m),
    target_motion: Effect::Source(target_motion::shift_icrs),
}
