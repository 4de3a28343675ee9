//! The channels and the reference frequency of a simulation's phases.

use super::Scenario;
use crate::base::error::{Error, Result};
use crate::base::records::SessionData;
use crate::base::records::observing::{Band, FringeFit, VGOS_REFERENCE_HZ, spans_an_octave};
use crate::base::units::MHZ_HZ;
use crate::formats::schedules::standard_vgos;
use crate::settings::scenario::Receivers;

/// The X-band channels of the IVS's R1 and R4 sessions.
const X_CHANNELS_MHZ: [f64; 8] = [8212.99, 8252.99, 8352.99, 8512.99, 8732.99, 8852.99, 8912.99, 8932.99];

/// What a real session or schedule tells of its channels. Nothing is known for invented antennas.
#[derive(Debug, Clone, Default)]
pub struct KnownChannels {
    receivers: Option<Receivers>,
    /// Empty if they are not known.
    channels_hz: Vec<f64>,
    reference_hz: Option<f64>,
}

impl KnownChannels {
    /// Those of a real session, as far as it has phases.
    pub fn of_session(real: &SessionData) -> Self {
        let with_phase =
            real.observations.iter().find_map(|observation| Some((observation, observation.primary.phase?)));
        let Some((observation, phase)) = with_phase else { return Self::default() };
        let is_circular = real.feed_rotation_sign(observation) != 0.0;
        Self {
            receivers: Some(if is_circular { Receivers::Narrow } else { Receivers::Broadband }),
            channels_hz: real.broadband_channels_hz.clone(),
            reference_hz: Some(phase.frequency_hz),
        }
    }

    /// Those of a schedule with these `bands`. Two bands have a phase each, as in S/X, and the higher is simulated. More
    /// bands share one phase, as in VGOS.
    pub fn of_schedule(bands: &[Band]) -> Self {
        let channels_hz: Vec<f64> = match bands {
            [first, second] if first.mean_hz() > second.mean_hz() => first.channels_hz.clone(),
            [_, second] => second.channels_hz.clone(),
            _ => bands.iter().flat_map(|band| band.channels_hz.iter().copied()).collect(),
        };
        if channels_hz.is_empty() {
            return Self::default();
        }
        let receivers =
            if spans_an_octave(channels_hz.iter().copied()) { Receivers::Broadband } else { Receivers::Narrow };
        Self { receivers: Some(receivers), channels_hz, reference_hz: None }
    }
}

/// The fringe fit behind a simulation's phases; `None` if the scenario wants no phases. The scenario's keys come first,
/// then what is `known`, and then the usual set-ups of the IVS.
///
/// Returns `Err` if a broadband fit is to be referred to a frequency outside its channels.
pub fn fringe_fit(scenario: &Scenario, known: &KnownChannels) -> Result<Option<FringeFit>> {
    if !scenario.phases.enabled {
        return Ok(None);
    }
    let receivers = scenario.phases.receivers.or(known.receivers).unwrap_or(Receivers::Broadband);
    let known = if known.receivers == Some(receivers) { known.clone() } else { KnownChannels::default() };
    let reference_hz = scenario.phases.frequency_mhz.map(|mhz| mhz * MHZ_HZ).or(known.reference_hz);
    match receivers {
        Receivers::Broadband => broadband_fit(known.channels_hz, reference_hz).map(Some),
        Receivers::Narrow => Ok(Some(narrow_fit(known.channels_hz, reference_hz))),
    }
}

/// A fit over these channels, or over those of VGOS if they are not broadband.
fn broadband_fit(mut channels_hz: Vec<f64>, reference_hz: Option<f64>) -> Result<FringeFit> {
    channels_hz.sort_by(f64::total_cmp);
    channels_hz.dedup();
    // A phase, a delay and a TEC need three channels.
    if channels_hz.len() < 3 || !spans_an_octave(channels_hz.iter().copied()) {
        channels_hz = standard_vgos().iter().map(|channel| channel.centre_hz).collect();
    }
    let (lowest_hz, highest_hz) = (channels_hz[0], channels_hz[channels_hz.len() - 1]);
    let reference_hz = reference_hz.unwrap_or(VGOS_REFERENCE_HZ.clamp(lowest_hz, highest_hz));
    if !(lowest_hz..=highest_hz).contains(&reference_hz) {
        let [reference_mhz, lowest_mhz, highest_mhz] = [reference_hz, lowest_hz, highest_hz].map(|hz| hz / MHZ_HZ);
        return Err(Error::Usage(format!(
            "phases.frequency_mhz: {reference_mhz} MHz is outside the broadband channels, from {lowest_mhz:.0} to \
             {highest_mhz:.0} MHz; for one band at that frequency, set phases.receivers = \"narrow\""
        )));
    }
    Ok(FringeFit::new(channels_hz, reference_hz))
}

/// A fit over these channels, or over those of X band if they give no group delay. They are scaled so that their mean is
/// the reference frequency, where the phase has the error 1/SNR.
fn narrow_fit(mut channels_hz: Vec<f64>, reference_hz: Option<f64>) -> FringeFit {
    let own_mean_hz = channels_hz.first().map(|_| Band::new("", channels_hz.clone()).mean_hz());
    if channels_hz.iter().all(|&hz| hz == channels_hz[0]) {
        channels_hz = X_CHANNELS_MHZ.map(|mhz| mhz * MHZ_HZ).into();
    }
    let mean_hz = Band::new("", channels_hz.clone()).mean_hz();
    let reference_hz = reference_hz.or(own_mean_hz).unwrap_or(mean_hz).round();
    FringeFit::new(channels_hz.iter().map(|hz| hz * reference_hz / mean_hz).collect(), reference_hz)
}
