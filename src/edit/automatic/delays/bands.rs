//! The two frequency bands of a session, and what editing must know of their ambiguities.
//!
//! The primary band is the one that is analysed, X in an S/X session. The secondary band serves to form the ionosphere.

use crate::base::messages::Band;
use crate::base::records::{self, Observation};
use crate::model::{ionosphere, measurement};
use std::ops::{Index, IndexMut};

pub const BANDS: [Band; 2] = [Band::Primary, Band::Secondary];

/// One value for each band.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct PerBand<T> {
    pub primary: T,
    pub secondary: T,
}

impl<T> Index<Band> for PerBand<T> {
    type Output = T;

    /// Selects a band's value, so that a loop over the bands can write `values[band]`.
    fn index(&self, band: Band) -> &T {
        match band {
            Band::Primary => &self.primary,
            Band::Secondary => &self.secondary,
        }
    }
}

impl<T> IndexMut<Band> for PerBand<T> {
    /// Selects a band's value for writing, so that a loop over the bands can assign to `values[band]`.
    fn index_mut(&mut self, band: Band) -> &mut T {
        match band {
            Band::Primary => &mut self.primary,
            Band::Secondary => &mut self.secondary,
        }
    }
}

impl<T> PerBand<Option<T>> {
    /// Whether at least one band has a value.
    pub fn has_any(&self) -> bool {
        self.primary.is_some() || self.secondary.is_some()
    }
}

/// The settings that decide which bands enter a delay, and whether their ambiguities are still to be resolved.
#[derive(Debug, Clone, Copy)]
pub struct BandUse {
    /// The ambiguities and the ionosphere that an analyst stored in the file count.
    pub use_stored: bool,
    /// The delays are corrected for the ionosphere.
    pub removes_ionosphere: bool,
}

impl BandUse {
    /// Returns the ambiguity spacing of an observation's primary (X) and secondary (S) band, where the ambiguities are
    /// still open, that is, unresolved. Automatic editing resolves only those.
    ///
    /// A band gets `None` if it has no ambiguities, or if the file stores an analyst's resolution and the setting
    /// `use_stored` accepts that. The S band also gets `None` if it is not used to form the ionosphere, since it then
    /// has no effect on the delay.
    pub fn open_spacings_s(self, observation: &Observation) -> PerBand<Option<f64>> {
        let secondary = self.secondary_band(observation);
        PerBand {
            primary: measurement::open_spacing_s(&observation.primary, self.use_stored),
            secondary: secondary.and_then(|band| measurement::open_spacing_s(band, self.use_stored)),
        }
    }

    /// Returns k = f_S² / (f_X² − f_S²), the factor for which the X-band ionosphere is k (τ_S − τ_X). Editing needs k
    /// to tell how an ambiguity in either band changes the ionosphere-free delay.
    ///
    /// k is computed as the ionosphere of two delays that differ by 1 s. Returns 0 if the observation's ionosphere is
    /// not formed from its two bands.
    pub fn ionosphere_factor(self, observation: &Observation) -> f64 {
        let Some(secondary) = self.secondary_band(observation) else { return 0.0 };
        let one_second_apart_s = [0.0, 1.0];
        let ionosphere = ionosphere::from_bands([&observation.primary, secondary], one_second_apart_s);
        ionosphere.map_or(0.0, |ionosphere| ionosphere.delay_s.value)
    }

    /// Returns τ_S − τ_X, the secondary minus the primary delay, before editing adds any ambiguities. The secondary
    /// band's ambiguities are resolved from this difference. Returns 0 if the observation has only one band.
    pub fn band_difference_s(self, observation: &Observation) -> f64 {
        let Some(secondary) = &observation.secondary else { return 0.0 };
        ionosphere::starting_delay_s(secondary, self.use_stored)
            - ionosphere::starting_delay_s(&observation.primary, self.use_stored)
    }

    /// Returns an observation's secondary (S) band if the ionosphere correction is formed from that band. Otherwise
    /// returns `None`, because the band then has no effect on the delay and editing can ignore it.
    ///
    /// The band is used if the ionosphere is corrected at all (`removes_ionosphere`), unless a correction stored in the
    /// file is taken instead, which the setting `use_stored` allows.
    fn secondary_band(self, observation: &Observation) -> Option<&records::Band> {
        if self.removes_ionosphere && measurement::forms_ionosphere(observation, self.use_stored) {
            observation.secondary.as_deref()
        } else {
            None
        }
    }
}

/// Subtracts from a value the nearest whole number of ambiguity spacings, which leaves at most half a spacing.
pub fn wrap(value_s: f64, spacing_s: f64) -> f64 {
    value_s - (value_s / spacing_s).round() * spacing_s
}

#[cfg(test)]
mod tests {
    use super::*;

    /// An observation at 8 and 2 GHz with spacings of 50 and 100 ns. An analyst has resolved the primary band.
    fn observation() -> Observation {
        let band = |frequency_hz: f64, spacing_s: f64| records::Band {
            frequency_hz: Some([frequency_hz; 2]),
            ambiguity_spacing_s: Some(spacing_s),
            ..records::Band::default()
        };
        let primary = records::Band { resolved_delay_s: Some(0.0), ..band(8e9, 50e-9) };
        Observation { primary, secondary: Some(band(2e9, 100e-9).into()), ..Observation::default() }
    }

    #[test]
    fn a_band_is_open_unless_it_is_resolved_or_unused() {
        let open_s =
            |use_stored, removes_ionosphere| BandUse { use_stored, removes_ionosphere }.open_spacings_s(&observation());
        assert_eq!(open_s(false, true), PerBand { primary: Some(50e-9), secondary: Some(100e-9) });
        assert_eq!(open_s(true, true), PerBand { primary: None, secondary: Some(100e-9) });
        assert_eq!(open_s(false, false), PerBand { primary: Some(50e-9), secondary: None });
    }

    #[test]
    fn the_ionosphere_factor_of_8_and_2_ghz_is_a_fifteenth() {
        let factor = BandUse { use_stored: false, removes_ionosphere: true }.ionosphere_factor(&observation());
        assert!((factor - 1.0 / 15.0).abs() < 1e-15);
    }

    #[test]
    fn wrapping_leaves_at_most_half_a_spacing() {
        assert_eq!([wrap(103.0, 50.0), wrap(-126.0, 50.0)], [3.0, 24.0]);
    }
}
