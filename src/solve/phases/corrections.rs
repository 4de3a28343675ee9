//! The corrections of a phase, which every way of resolving it needs.

use crate::model::Prefit;

/// An observation's phase less its corrected group delay, up to whole cycles. `None` if it lacks either.
///
/// The phase gets the corrections that the group delay has had. That of the cables is the same. That of a dual-band
/// ionosphere has the opposite sign, and is scaled from the group delay's effective frequency to the phase's.
pub fn phase_less_group_cycles(prefit: &Prefit, index: usize) -> Option<f64> {
    let (band, measurements) = (&prefit.session.observations[index].primary, &prefit.measurements);
    let phase = band.phase?;
    let mut expected_s = measurements.corrected[index]?.delay_s.value + measurements.cables_s[index];
    if measurements.removes_ionosphere
        && let Some(ionosphere) = measurements.ionospheres[index]
    {
        let group_hz = band.frequency_hz.map_or(phase.frequency_hz, |[of_group_hz, _]| of_group_hz);
        expected_s -= ionosphere.delay_s.value * (group_hz / phase.frequency_hz).powi(2);
    }
    Some(phase.cycles.value - phase.frequency_hz * expected_s)
}

/// A phase less the nearest whole number of cycles.
pub fn wrapped(cycles: f64) -> f64 {
    cycles - cycles.round()
}
