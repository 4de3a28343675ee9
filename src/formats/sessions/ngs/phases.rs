//! The total phases of card 3. Columns 41 to 60 have the phase in radians, at the header's reference frequency, and
//! columns 61 to 70 its error. A solution from group delays needs no phases, so a card that cannot be read costs only a note.

use super::cards::fields;
use crate::base::error::Error;
use crate::base::messages::NoteKind;
use crate::base::records::Phase;
use crate::base::records::builder::SessionBuilder;
use crate::base::units::Measured;
use crate::formats::text::Line;
use std::f64::consts::TAU;

/// The rms bandwidth of the IVS's X-band channels over their reference frequency: 280 of 8,213 MHz. That of its S-band
/// channels is about 2 %.
const NARROW_SHARE_OF_FREQUENCY: f64 = 0.034;
/// The same for VGOS, less the part that the fitted TEC takes: 986 of 6,000 MHz.
const BROADBAND_SHARE_OF_FREQUENCY: f64 = 0.164;

/// The phases on the cards of a session.
#[derive(Default)]
pub struct CardPhases {
    /// One for each observation. An error of zero is not stated.
    phases_rad: Vec<Option<Measured>>,
    unreadable: usize,
    first_error: Option<Error>,
}

impl CardPhases {
    /// Takes the phase of the next observation from its card 3, if it has one. Writers that have no phase put zero.
    pub fn push(&mut self, card: Option<&Line<'_>>) {
        let mut phase_rad = None;
        match card.map(|card| fields(card, [10, 10, 10, 10, 20, 10], "card 3")) {
            Some(Ok([.., Some(value), sigma])) if value != 0.0 => {
                phase_rad = Some(Measured::new(value, sigma.unwrap_or(0.0)));
            }
            Some(Err(error)) => {
                self.unreadable += 1;
                self.first_error.get_or_insert(error);
            }
            _ => {}
        }
        self.phases_rad.push(phase_rad);
    }

    /// Gives the observations their phases, once they have their reference frequency. Notes say what cannot be used.
    ///
    /// The archives' files leave the errors at zero. An error of 1/SNR is then found from that of the group delay, which
    /// is 1 / (2π SNR B) for the rms bandwidth B.
    pub fn add_to(self, builder: &mut SessionBuilder) {
        let share =
            if builder.session.ionosphere_free { BROADBAND_SHARE_OF_FREQUENCY } else { NARROW_SHARE_OF_FREQUENCY };
        let mut without_frequency = 0;
        for (observation, phase_rad) in builder.session.observations.iter_mut().zip(self.phases_rad) {
            let band = &mut observation.primary;
            let Some(mut phase_rad) = phase_rad else { continue };
            let Some([frequency_hz, _]) = band.frequency_hz else {
                without_frequency += 1;
                continue;
            };
            if phase_rad.sigma <= 0.0 {
                phase_rad.sigma = TAU * share * frequency_hz * band.delay_s.sigma;
            }
            band.phase = Phase::from_radians(phase_rad, frequency_hz);
        }
        if let Some(note) = NoteKind::SomePhasesUnreadable.counting(without_frequency) {
            builder.note(note.cause("the header has no reference frequency"));
        }
        if let Some(cause) = self.first_error {
            builder.note(NoteKind::SomePhasesUnreadable.note().count(self.unreadable).cause(cause));
        }
    }
}
