//! Group-delay ambiguities.
//!
//! A group delay from bandwidth synthesis is known only up to whole multiples of its ambiguity spacing. Each band is
//! resolved in three steps:
//!
//! 1. The difference fit takes out the geometry (primary band) or the ionosphere (secondary band). What remains of a
//!    delay is the difference of two slowly changing *clock terms*, which include the atmosphere, plus whole spacings.
//! 2. Each clock's term is estimated scan by scan, on all its baselines at once (`clock_terms`).
//! 3. Each delay gets the whole spacings that bring it nearest to the difference of its two terms. Every triangle then
//!    closes, because differences of clock terms do.
//!
//! A file with one band may store an ionosphere that still holds S-band ambiguities; `ionosphere_jumps` deals with
//! that.

mod clock_terms;
pub mod ionosphere_jumps;
mod voting;

use super::delays::{BANDS, Delays};
use super::difference_fit::{DelayValues, DifferenceModel};
use crate::base::messages::{Band, Decision};
use crate::model::Prefit;
use clock_terms::ClockTerms;
use rayon::prelude::*;

/// Resolves the group-delay ambiguities of the primary (X) band, if it has any, so that its delays are continuous in
/// time and close around every triangle.
///
/// An ambiguity shows only once the model predicts the scan-to-scan changes of the delays to half an ambiguity spacing.
/// So the coarse `model` of geometry and clocks is first fitted to those changes and to the delay rates, which have no
/// ambiguities. The ambiguities are then resolved in the residuals of that fit.
pub fn resolve_primary(prefit: &Prefit, delays: &mut Delays, model: &mut DifferenceModel) {
    let Some(spacings_s) = spacings_s(delays, Band::Primary) else { return };
    // Undo the ionosphere correction, because it depends on the S band, which is not resolved yet.
    let with_ionosphere_s: Vec<f64> =
        delays.all.iter().map(|delay| delay.o_minus_c_s + delay.ionosphere_factor * delay.band_difference_s).collect();
    // The model is still too poor to tell ambiguities, so this robust fit takes the delays as they are.
    let estimates = model.fit_with_rates(prefit, delays, DelayValues::without_spacings(&with_ionosphere_s));
    let residuals_s = model.residuals_s(&with_ionosphere_s, &estimates);
    resolve(delays, Band::Primary, model, DelayValues { values_s: &residuals_s, spacings_s: &spacings_s });
}

/// Resolves the group-delay ambiguities of the secondary (S) band, if it has any, so that the ionosphere can be formed.
/// The primary band must be resolved first.
///
/// It works on the difference τ_S − τ_X. Geometry and clocks cancel in that difference, so only the ionosphere needs a
/// model.
pub fn resolve_secondary(prefit: &Prefit, delays: &mut Delays) {
    let Some(spacings_s) = spacings_s(delays, Band::Secondary) else { return };
    let differences_s: Vec<f64> = delays.all.iter().map(|delay| delay.band_difference_s).collect();
    let mut model = DifferenceModel::ionosphere(prefit, delays);
    resolve(delays, Band::Secondary, &mut model, DelayValues { values_s: &differences_s, spacings_s: &spacings_s });
}

/// The ambiguity spacing of a band for every delay; `None` if no delay has one, so that there is nothing to resolve.
fn spacings_s(delays: &Delays, band: Band) -> Option<Vec<Option<f64>>> {
    let spacings_s: Vec<Option<f64>> = delays.all.iter().map(|delay| delay.spacings_s[band]).collect();
    if spacings_s.iter().any(Option::is_some) { Some(spacings_s) } else { None }
}

/// Resolves the ambiguities of one band, and adds them to `delays`. `values` has one ambiguous value per delay: a delay
/// residual for the primary (X) band, or τ_S − τ_X for the secondary (S) band.
///
/// It fits `model` (geometry for X, ionosphere for S) to the scan-to-scan changes of the values, and subtracts it. What
/// remains is the difference of two slowly varying clock terms plus whole ambiguity spacings, which can then be rounded
/// off.
fn resolve(delays: &mut Delays, band: Band, model: &mut DifferenceModel, values: DelayValues) {
    let estimates = model.fit(delays, values);
    let residuals_s = model.residuals_s(values.values_s, &estimates);
    round_to_clock_terms(delays, band, DelayValues { values_s: &residuals_s, ..values });
}

/// Chooses the ambiguities of one band so that the delays close around every triangle of stations.
///
/// It first estimates each clock term, which is the slowly varying delay that a station's clock and atmosphere leave in
/// the `residuals`. Each delay then gets the whole number of ambiguity spacings that brings its residual nearest to the
/// difference of its two clock terms. Such differences always close. A delay without an ambiguity spacing is left
/// unchanged.
fn round_to_clock_terms(delays: &mut Delays, band: Band, residuals: DelayValues) {
    let terms = ClockTerms::estimate(delays, band, residuals);
    let remainders_s: Vec<f64> = (0..delays.all.len()).into_par_iter().map(|index| terms.remainder_s(index)).collect();
    for (index, delay) in delays.all.iter_mut().enumerate() {
        let Some(spacing_s) = residuals.spacing_s(index) else { continue };
        let count = -(remainders_s[index] / spacing_s).round();
        if count.is_finite() {
            delay.add_ambiguities(band, count);
        }
    }
}

/// Builds the report entries (`Decision`s) that tell the user what ambiguity resolution did.
///
/// For each band with ambiguities, one entry gives the number of ambiguous delays and the number that were changed. A
/// last entry gives the number of delays whose ionosphere was formed from two measured bands. An entry whose count of
/// delays would be zero is left out.
pub fn decisions(delays: &Delays) -> Vec<Decision> {
    let mut decisions = Vec::new();
    for band in BANDS {
        let ambiguous = delays.all.iter().filter(|delay| delay.stated_spacing_s(band).is_some());
        let changed = ambiguous.clone().filter(|delay| delay.ambiguities[band] != 0.0).count();
        let count = ambiguous.count();
        if count > 0 {
            decisions.push(Decision::AmbiguitiesResolved { band, changed, delays: count });
        }
    }
    let formed = delays.all.iter().filter(|delay| delay.has_two_measured_bands()).count();
    if formed > 0 {
        decisions.push(Decision::IonosphereFormed { delays: formed });
    }
    decisions
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::edit::automatic::tests::{NS, Noise, network};

    #[test]
    fn drifting_clocks_come_back_from_under_random_ambiguities() {
        // Station 3 drifts through more than three spacings.
        let spacing_s = 50.0 * NS;
        let mut delays = network(4, 60, |station, scan| (station * scan) as f64 * NS);
        let true_s = delays.o_minus_c_s();
        let mut noise = Noise::new(1);
        for delay in &mut delays.all {
            delay.spacings_s.primary = Some(spacing_s);
            delay.o_minus_c_s += noise.normal(2.0).round() * spacing_s;
        }

        let (values_s, spacings_s) = (delays.o_minus_c_s(), spacings_s(&delays, Band::Primary).unwrap());
        round_to_clock_terms(&mut delays, Band::Primary, DelayValues { values_s: &values_s, spacings_s: &spacings_s });

        // Whole spacings at a station count as part of its clock, so the first scan may be off by those.
        let offset_s = |station: usize| if station == 0 { 0.0 } else { delays.all[station - 1].o_minus_c_s };
        for (delay, true_s) in delays.all.iter().zip(true_s) {
            let [first_s, second_s] = delay.stations.map(offset_s);
            assert!((delay.o_minus_c_s - (second_s - first_s) - true_s).abs() < 1e-3 * NS);
        }
        assert!(matches!(
            decisions(&delays)[..],
            [Decision::AmbiguitiesResolved { band: Band::Primary, delays: 360, .. }]
        ));
    }
}
