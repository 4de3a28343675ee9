//! The zenith delay and the gradients that the model has for an antenna, to which a solution adds its estimates.

use super::site::Antenna;

/// The a priori atmosphere above one antenna in one scan. The model has no wet zenith delay.
#[derive(Debug, Clone, Copy, Default)]
pub struct ModelledAtmosphere {
    /// The hydrostatic zenith delay; zero if that term is switched off.
    pub hydrostatic_m: f64,
    /// Its error, if something stands in for a recorded pressure.
    pub hydrostatic_sigma_m: f64,
    /// Towards north and east: the sums of the hydrostatic and the wet gradients.
    pub gradients_m: [f64; 2],
}

impl ModelledAtmosphere {
    /// What the terms `hydrostatic`, `gradient` and `vmf3` assume for an antenna, as far as they are switched on.
    pub(super) fn of(antenna: &Antenna<'_>) -> Self {
        let Antenna { site, weather, .. } = antenna;
        let mut atmosphere = Self::default();
        if site.hydrostatic_is_on {
            atmosphere.hydrostatic_m = weather.pressure_hpa.value * site.zenith_m_per_hpa;
            atmosphere.hydrostatic_sigma_m = weather.pressure_sigma_hpa * site.zenith_m_per_hpa;
        }
        let of_the_day = antenna.site_wise.as_ref().and_then(|values| values.gradients);
        if site.gradient_is_on
            && let Some(gradients) = of_the_day.or(antenna.gradients)
        {
            atmosphere.gradients_m = [0, 1].map(|axis| (gradients.hydrostatic_m[axis] + gradients.wet_m[axis]).value);
        }
        atmosphere
    }

    /// Interpolates linearly: the atmosphere at a `share` of the way from this one to a `later` one.
    pub fn towards(&self, later: &Self, share: f64) -> Self {
        let rest = 1.0 - share;
        Self {
            hydrostatic_m: rest * self.hydrostatic_m + share * later.hydrostatic_m,
            hydrostatic_sigma_m: rest * self.hydrostatic_sigma_m + share * later.hydrostatic_sigma_m,
            gradients_m: [0, 1].map(|axis| rest * self.gradients_m[axis] + share * later.gradients_m[axis]),
        }
    }
}
