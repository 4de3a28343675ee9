//! The ionosphere, stored or formed from two bands (IERS Conventions 2010, section 9.4, first order).

use crate::base::records::{Band, Ionosphere, Observation};
use crate::base::units::Measured;

/// The ionospheric delay and rate in an observation's primary band, which are subtracted from the measurement. Returns
/// `None` if they are unknown, or if the second band had no fringes.
///
/// Without a second band, the correction stored in the file is the only one available, and is used. With a second band,
/// the stored correction is used only if `use_stored` asks for the editing of the database's analyst. Otherwise the
/// correction is computed from the two bands.
pub fn of(observation: &Observation, use_stored: bool) -> Option<Ionosphere> {
    let Some(secondary) = &observation.secondary else { return observation.ionosphere };
    if !secondary.detected {
        return None;
    }
    if use_stored && observation.ionosphere.is_some() {
        return observation.ionosphere;
    }
    let bands = [&observation.primary, secondary];
    from_bands(bands, bands.map(|band| starting_delay_s(band, use_stored)))
}

/// A band's group delay before editing adds any ambiguities: the one that the analyst has resolved, if `use_stored`
/// asks for it and the file has one, and otherwise the correlator's.
pub fn starting_delay_s(band: &Band, use_stored: bool) -> f64 {
    match band.resolved_delay_s {
        Some(resolved_s) if use_stored => resolved_s,
        _ => band.delay_s.value,
    }
}

/// Computes the dual-band ionospheric correction for the primary band. The delay correction comes from the difference
/// of the two `delays_s`, whose ambiguities must be resolved. The rate correction comes from the difference of the two
/// rates, and is zero unless both bands have a rate.
///
/// Each band has one effective frequency for its delay and another for its rate. Returns `None` if a band's frequencies
/// are missing, or if the two bands have the same frequency.
pub fn from_bands([primary, secondary]: [&Band; 2], delays_s: [f64; 2]) -> Option<Ionosphere> {
    let [primary_delay_hz, primary_rate_hz] = primary.frequency_hz?;
    let [secondary_delay_hz, secondary_rate_hz] = secondary.frequency_hz?;
    let measured_s =
        [Measured { value: delays_s[0], ..primary.delay_s }, Measured { value: delays_s[1], ..secondary.delay_s }];
    let delay_s = dispersive_part(measured_s, [primary_delay_hz, secondary_delay_hz])?;
    let rate = match (primary.rate, secondary.rate) {
        (Some(primary), Some(secondary)) => dispersive_part([primary, secondary], [primary_rate_hz, secondary_rate_hz]),
        _ => None,
    };
    Some(Ionosphere { delay_s, rate: rate.unwrap_or_default() })
}

/// The ionospheric part of the first of two delays (or rates) τ₁ and τ₂, measured at the frequencies f₁ and f₂. The
/// ionosphere scales as 1/f², so that part is (τ₂ − τ₁) f₂² / (f₁² − f₂²). Its standard error is propagated from the
/// two measurements. Returns `None` if the frequencies are equal.
fn dispersive_part([first, second]: [Measured; 2], [first_hz, second_hz]: [f64; 2]) -> Option<Measured> {
    let factor = second_hz.powi(2) / (first_hz.powi(2) - second_hz.powi(2));
    if !factor.is_finite() {
        return None;
    }
    Some(Measured {
        value: factor * (second.value - first.value),
        sigma: factor.abs() * second.sigma.hypot(first.sigma),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::files::input::Inputs;
    use crate::formats::sessions::read_session;

    /// A band whose delay is 10 ms, plus an ionosphere of 0.625 ns at 8 GHz.
    fn band(frequency_hz: f64) -> Band {
        Band {
            delay_s: Measured { value: 0.01 + 4e10 / frequency_hz.powi(2), sigma: 1e-11 },
            frequency_hz: Some([frequency_hz; 2]),
            detected: true,
            ..Band::default()
        }
    }

    #[test]
    fn two_bands_give_the_dispersive_part() {
        let observation =
            Observation { primary: band(8e9), secondary: Some(band(2e9).into()), ..Observation::default() };
        assert!((of(&observation, true).unwrap().delay_s.value - 0.625e-9).abs() < 1e-17);
    }

    #[test]
    #[ignore = "needs ARCFRAME_DATA"]
    fn the_formed_ionosphere_equals_the_stored_one() {
        let session = read_session(&crate::testing::data("vgosdb/20APR06XA.tgz"), &mut Inputs::default()).unwrap();
        let mut count = 0;
        for observation in &session.observations {
            let formed = of(&Observation { ionosphere: None, ..observation.clone() }, true);
            let (Some(stored), Some(formed)) = (observation.ionosphere, formed) else { continue };
            assert!((stored.delay_s.value - formed.delay_s.value).abs() < 1e-13);
            assert!((stored.rate.value - formed.rate.value).abs() < 1e-16);
            count += 1;
        }
        assert!(count > 6500);
    }
}
