//! The measured delays and rates, with ambiguities resolved and the ionosphere and the cables taken out.

use super::ionosphere::starting_delay_s;
use super::{cable, ionosphere};
use crate::base::records::{Band, Editing, Ionosphere, Observation, SessionData};
use crate::base::units::Measured;
use crate::settings::ModelOptions;

/// A delay and its rate, with formal errors.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Measurement {
    pub delay_s: Measured,
    pub rate: Option<Measured>,
}

/// The corrected measurements of a session, and the corrections. Each list has one entry per observation.
#[derive(Debug, Clone)]
pub struct Measurements {
    /// `None` where editing drops the observation.
    pub corrected: Vec<Option<Measurement>>,
    /// The ionosphere in the primary band, where it is known.
    pub ionospheres: Vec<Option<Ionosphere>>,
    /// Whether that is taken out.
    pub removes_ionosphere: bool,
    /// The share of the cables that is taken out of the delay.
    pub cables_s: Vec<f64>,
}

impl Measurements {
    /// Computes the corrected delays and rates that a solution fits. For each observation that the `editing` keeps, it
    /// adds the resolved ambiguities, and subtracts the ionosphere and the cable calibration if the `options` switch
    /// them on. A delay from a resolved phase then takes the group delay's place.
    ///
    /// The ionosphere and cable corrections are also stored for every observation, including dropped ones, so that they
    /// can be reported.
    pub fn of(session: &SessionData, editing: &Editing, options: &ModelOptions) -> Self {
        let ionospheres = ionospheres(session, editing);
        let removes_ionosphere = removes_ionosphere(session, options);
        let cables_s: Vec<f64> = if options.cable {
            session.observations.iter().map(|observation| cable::delay_s(observation, editing)).collect()
        } else {
            vec![0.0; session.observations.len()]
        };
        let mut corrected = vec![None; editing.dropped.len()];
        for (index, dropped) in editing.dropped.iter().enumerate() {
            if dropped.is_none() {
                let band = with_ambiguities(session, editing, index).primary;
                let ionosphere = if removes_ionosphere { ionospheres[index] } else { None };
                let mut measurement =
                    correct(&band, editing.use_stored, ionosphere.unwrap_or_default(), cables_s[index]);
                if let Some(phase) = editing.phases.delay_of(index) {
                    measurement.delay_s = Measured::new(measurement.delay_s.value + phase.change_s, phase.sigma_s);
                } else if let Some(&noise_s) = editing.phases.group_noise_s.get(index) {
                    measurement.delay_s.sigma = measurement.delay_s.sigma.hypot(noise_s);
                }
                corrected[index] = Some(measurement);
            }
        }
        Self { corrected, ionospheres, removes_ionosphere, cables_s }
    }
}

/// Corrects one band's measurement for the fit: the `ionosphere` and the cable delay are subtracted from the delay, and
/// the ionosphere's rate from the rate. The ionosphere's standard errors are added in quadrature.
///
/// With `use_stored`, the delay is the one whose ambiguities the database's analyst resolved, if there is one. A rate
/// whose standard error is not positive cannot be weighted, and is left out.
fn correct(band: &Band, use_stored: bool, ionosphere: Ionosphere, cable_s: f64) -> Measurement {
    let resolved_s = Measured { value: starting_delay_s(band, use_stored), ..band.delay_s };
    let mut delay_s = difference(resolved_s, ionosphere.delay_s);
    delay_s.value -= cable_s;
    let rate = band.rate.filter(|rate| rate.sigma > 0.0).map(|rate| difference(rate, ionosphere.rate));
    Measurement { delay_s, rate }
}

/// A measurement less a correction, with their errors added in quadrature.
fn difference(measured: Measured, correction: Measured) -> Measured {
    Measured::new(measured.value - correction.value, measured.sigma.hypot(correction.sigma))
}

/// Whether a session's delays are to be corrected for the ionosphere: that term is on, and they are not free of it
/// already.
pub fn removes_ionosphere(session: &SessionData, options: &ModelOptions) -> bool {
    options.ionosphere && !session.ionosphere_free
}

/// The ionosphere in the primary band of each observation; `None` where it is not known. It depends on the `editing`,
/// because an ambiguity in either band changes the difference between the two.
pub fn ionospheres(session: &SessionData, editing: &Editing) -> Vec<Option<Ionosphere>> {
    let indices = 0..session.observations.len();
    indices.map(|index| ionosphere::of(&with_ambiguities(session, editing, index), editing.use_stored)).collect()
}

/// The ambiguity spacing of a band's group delay, if our editing still has to resolve its ambiguities. Returns `None`
/// if the band has no ambiguities. Also returns `None` if the database has a resolved delay and `use_stored` says to
/// trust it.
pub fn open_spacing_s(band: &Band, use_stored: bool) -> Option<f64> {
    if use_stored && band.resolved_delay_s.is_some() { None } else { band.ambiguity_spacing_s }
}

/// Whether an observation's ionospheric correction must be computed from its two bands, instead of being taken from the
/// file.
///
/// Computing it needs the frequencies of both bands. If they are known, the stored correction is kept only if
/// `use_stored` asks for it and our editing will not change the ambiguities. A stored correction is valid only for the
/// ambiguities that it was computed with.
pub fn forms_ionosphere(observation: &Observation, use_stored: bool) -> bool {
    let has_two_frequencies = observation.primary.frequency_hz.is_some()
        && observation.secondary.as_ref().is_some_and(|band| band.frequency_hz.is_some());
    let keeps_stored =
        use_stored && observation.ionosphere.is_some() && open_spacing_s(&observation.primary, use_stored).is_none();
    has_two_frequencies && !keeps_stored
}

/// A copy of the observation at `index` with the results of the `editing` applied, in the form of an analysed database.
/// The delay has its ambiguities resolved, and the ionospheric correction replaces the second band. This lets the
/// observation be merged into another session without being edited again.
///
/// If the session's delays are already free of the ionosphere, the stored correction is zero.
pub fn resolved(session: &SessionData, editing: &Editing, index: usize) -> Observation {
    let mut observation = with_ambiguities(session, editing, index);
    observation.ionosphere = if session.ionosphere_free {
        Some(Ionosphere::default())
    } else {
        ionosphere::of(&observation, editing.use_stored)
    };
    observation.primary.resolved_delay_s = Some(starting_delay_s(&observation.primary, editing.use_stored));
    observation.secondary = None;
    observation
}

/// A copy of the observation at `index` with its ambiguities resolved: each band's delay is increased by the number of
/// ambiguities that the `editing` found, times the ambiguity spacing.
///
/// The ionospheric correction depends on the ambiguities. If it will be recomputed from the two bands, the stored
/// correction is removed. Otherwise the stored correction is adjusted by the amount that the editing found.
fn with_ambiguities(session: &SessionData, editing: &Editing, index: usize) -> Observation {
    let mut observation = session.observations[index].clone();
    let resolution = editing.resolutions.get(index).copied().unwrap_or_default();
    if forms_ionosphere(&observation, editing.use_stored) {
        observation.ionosphere = None;
    }
    if let Some(stored) = &mut observation.ionosphere {
        stored.delay_s.value += resolution.ionosphere_s;
    }
    let bands = std::iter::once(&mut observation.primary).chain(observation.secondary.as_deref_mut());
    for (band, count) in bands.zip(resolution.counts) {
        band.delay_s.value += count * open_spacing_s(band, editing.use_stored).unwrap_or(0.0);
    }
    observation
}
