//! Editing: which observations enter a solution, and their delays free of ionosphere and cables.
//!
//! This module applies what the file stores and what the user says. `autoedit` finds the rest from the data.

mod doubtful_step;
mod options;
mod overrides;
mod reason;

pub use doubtful_step::DoubtfulStep;
pub use options::EditingOptions;
pub use overrides::is_suppressed;
pub use reason::Reason;

use crate::corrections::{ModelOptions, cable, ionosphere};
use crate::error::Result;
use crate::session::{Band, ClockBreak, Flag, Ionosphere, Measured, Observation, Session};
use overrides::Overrides;

/// A delay and its rate, with formal errors.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Measurement {
    pub delay_s: Measured,
    pub rate: Option<Measured>,
}

/// An observation's measurement, or why it has none.
pub type Usable = std::result::Result<Measurement, Reason>;

/// The whole ambiguities to add to the primary and the secondary band of an observation.
pub type AmbiguityCounts = [f64; 2];

/// What automatic editing adds to one observation.
#[derive(Debug, Clone, Copy, Default)]
pub struct Resolution {
    pub counts: AmbiguityCounts,
    /// Added to a stored ionosphere, to undo ambiguities of the band that it was formed with.
    pub ionosphere_s: f64,
}

/// A session after editing.
#[derive(Debug, Clone)]
pub struct Edited {
    /// One per observation of the session, as are the next two.
    pub measurements: Vec<Usable>,
    /// The ionosphere in the primary band, where it is known.
    pub ionospheres: Vec<Option<Ionosphere>>,
    /// The share of the cables that is taken out of the delay.
    pub cables_s: Vec<f64>,
    pub clock_breaks: Vec<ClockBreak>,
    pub reference_clock: Option<usize>,
    /// Steps that were taken for ambiguities and may be clock jumps; none in a healthy session.
    pub doubtful_steps: Vec<DoubtfulStep>,
    /// What was decided, in sentences.
    pub decisions: Vec<String>,
}

/// Applies the stored editing and the user's.
pub fn edit(session: &Session, options: &EditingOptions, model: &ModelOptions) -> Result<Edited> {
    edit_resolved(session, options, model, &[])
}

/// The same, with ambiguities resolved: one resolution per observation, or none at all.
pub fn edit_resolved(
    session: &Session,
    options: &EditingOptions,
    model: &ModelOptions,
    resolutions: &[Resolution],
) -> Result<Edited> {
    let use_stored = options.use_stored;
    let resolved = |index: usize| {
        with_ambiguities(&session.observations[index], use_stored, resolutions.get(index).copied().unwrap_or_default())
    };
    let indices = 0..session.observations.len();
    let ionospheres: Vec<_> = indices.clone().map(|index| ionosphere::of(&resolved(index), use_stored)).collect();
    let has_ionosphere = ionospheres.iter().any(Option::is_some);
    let needs_ionosphere = model.ionosphere && !session.ionosphere_free;

    let mut overrides = Overrides { session, options, decisions: Vec::new() };
    if needs_ionosphere && !has_ionosphere {
        overrides.decisions.push(
            "The session has neither an ionosphere nor a second band: the ionosphere stays in its delays.".into(),
        );
    }
    let calibrated = overrides.calibrated_cables();
    let cable_s = |each: &Observation| {
        let applied_s = |end: usize| if calibrated[each.stations[end]] { each.cable_s[end] } else { 0.0 };
        if model.cable { cable::delay_s(&Observation { cable_s: [0, 1].map(applied_s), ..*each }) } else { 0.0 }
    };
    let cables_s: Vec<f64> = session.observations.iter().map(cable_s).collect();
    let measure = |index: usize| {
        let ionosphere =
            if needs_ionosphere && has_ionosphere { ionospheres[index] } else { Some(Ionosphere::default()) };
        measure(&resolved(index), use_stored, ionosphere, cables_s[index])
    };
    let mut measurements: Vec<Usable> = indices.map(measure).collect();
    overrides.exclude(&mut measurements)?;
    let (clock_breaks, reference_clock) = (overrides.clock_breaks(), overrides.reference_clock());
    Ok(Edited {
        measurements,
        ionospheres,
        cables_s,
        clock_breaks,
        reference_clock,
        doubtful_steps: Vec::new(),
        decisions: overrides.decisions,
    })
}

/// The spacing of a band's ambiguities, unless it has none or a stored solution of them is in use.
pub fn open_spacing_s(band: &Band, use_stored: bool) -> Option<f64> {
    band.ambiguity_spacing_s.filter(|_| !use_stored || band.resolved_delay_s.is_none())
}

/// A band's delay before any ambiguities are added.
pub fn starting_delay_s(band: &Band, use_stored: bool) -> f64 {
    band.resolved_delay_s.filter(|_| use_stored).unwrap_or(band.delay_s.value)
}

/// Whether the ionosphere comes from the two bands. A stored one belongs to the stored ambiguities.
pub fn forms_ionosphere(observation: &Observation, use_stored: bool) -> bool {
    let stored = use_stored && observation.ionosphere.is_some();
    let frequencies_hz = observation.primary.frequency_hz.and(observation.secondary.and_then(|band| band.frequency_hz));
    frequencies_hz.is_some() && (!stored || open_spacing_s(&observation.primary, use_stored).is_some())
}

fn with_ambiguities(observation: &Observation, use_stored: bool, resolution: Resolution) -> Observation {
    let mut changed = *observation;
    if forms_ionosphere(observation, use_stored) {
        changed.ionosphere = None;
    }
    if let Some(stored) = &mut changed.ionosphere {
        stored.delay_s.value += resolution.ionosphere_s;
    }
    for (band, count) in
        [Some(&mut changed.primary), changed.secondary.as_mut()].into_iter().flatten().zip(resolution.counts)
    {
        band.delay_s.value += count * open_spacing_s(band, use_stored).unwrap_or(0.0);
    }
    changed
}

fn measure(observation: &Observation, use_stored: bool, ionosphere: Option<Ionosphere>, cable_s: f64) -> Usable {
    let band = &observation.primary;
    if !band.detected {
        return Err(Reason::NoFringes);
    }
    if use_stored && observation.flag == Flag::Rejected {
        return Err(Reason::Flagged);
    }
    let ionosphere = ionosphere.ok_or(Reason::NoIonosphere)?;
    let less = |from: Measured, part: Measured| Measured {
        value: from.value - part.value,
        sigma: from.sigma.hypot(part.sigma),
    };
    let mut delay_s = less(Measured { value: starting_delay_s(band, use_stored), ..band.delay_s }, ionosphere.delay_s);
    delay_s.value -= cable_s;
    let rate = band.rate.filter(|rate| rate.sigma > 0.0).map(|rate| less(rate, ionosphere.rate));
    Ok(Measurement { delay_s, rate })
}
