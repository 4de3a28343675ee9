//! Editing: which observations enter a solution, and their delays free of ionosphere and cables.

mod options;
mod reason;

pub use options::EditingOptions;
pub use reason::Reason;

use crate::corrections::{ModelOptions, cable, ionosphere};
use crate::error::{Error, Result};
use crate::session::{ClockBreak, Flag, Measured, Observation, Session, name_key};

/// A delay and its rate, with formal errors.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Measurement {
    pub delay_s: Measured,
    pub rate: Option<Measured>,
}

/// An observation's measurement, or why it has none.
pub type Usable = std::result::Result<Measurement, Reason>;

/// A session after editing.
#[derive(Debug, Clone)]
pub struct Edited {
    /// One per observation of the session.
    pub measurements: Vec<Usable>,
    pub clock_breaks: Vec<ClockBreak>,
    pub reference_clock: Option<usize>,
    /// What was decided, in sentences.
    pub decisions: Vec<String>,
}

/// Applies the stored editing and the user's.
pub fn edit(session: &Session, options: &EditingOptions, model: &ModelOptions) -> Result<Edited> {
    let mut decisions = Vec::new();
    let has_ionosphere = session.observations.iter().any(|each| ionosphere::of(each, options.use_stored).is_some());
    let needs_ionosphere = model.ionosphere && !session.ionosphere_free;
    if needs_ionosphere && !has_ionosphere {
        decisions.push(
            "The session has neither an ionosphere nor a second band: the ionosphere stays in its delays.".into(),
        );
    }
    let measure = |each| measure(each, options.use_stored, needs_ionosphere && has_ionosphere, model.cable);
    let measurements = session.observations.iter().map(measure).collect();

    let mut clock_breaks = if options.use_stored { session.stored.clock_breaks.clone() } else { Vec::new() };
    for each in &clock_breaks {
        decisions.push(format!("Stored clock break: {} at {}.", session.stations[each.station].name, each.epoch));
    }
    for given in &options.clock_breaks {
        let station = station_named(session, &given.station, "editing.clock_breaks")?;
        clock_breaks.push(ClockBreak { station, epoch: given.epoch });
        decisions.push(format!("Clock break from the configuration: {} at {}.", given.station, given.epoch));
    }
    let reference_clock = match &options.reference_clock {
        Some(name) => Some(station_named(session, name, "editing.reference_clock")?),
        None => session.stored.reference_clock.filter(|_| options.use_stored),
    };
    Ok(Edited { measurements, clock_breaks, reference_clock, decisions })
}

fn station_named(session: &Session, name: &str, key: &str) -> Result<usize> {
    session.stations.iter().position(|station| name_key(&station.name) == name_key(name)).ok_or_else(|| {
        let names: Vec<&str> = session.stations.iter().map(|station| station.name.as_str()).collect();
        Error::input(&session.path, key, format!("no station `{name}`; the session has {}", names.join(", ")))
    })
}

fn measure(observation: &Observation, use_stored: bool, remove_ionosphere: bool, apply_cables: bool) -> Usable {
    let band = &observation.primary;
    if !band.detected {
        return Err(Reason::NoFringes);
    }
    if use_stored && observation.flag == Flag::Rejected {
        return Err(Reason::Flagged);
    }
    let mut delay_s =
        Measured { value: band.resolved_delay_s.filter(|_| use_stored).unwrap_or(band.delay_s.value), ..band.delay_s };
    let mut rate = band.rate.filter(|rate| rate.sigma > 0.0);
    if remove_ionosphere {
        let ionosphere = ionosphere::of(observation, use_stored).ok_or(Reason::NoIonosphere)?;
        let less = |from: Measured, part: Measured| Measured {
            value: from.value - part.value,
            sigma: from.sigma.hypot(part.sigma),
        };
        delay_s = less(delay_s, ionosphere.delay_s);
        rate = rate.map(|rate| less(rate, ionosphere.rate));
    }
    if apply_cables {
        delay_s.value -= cable::delay_s(observation);
    }
    Ok(Measurement { delay_s, rate })
}
