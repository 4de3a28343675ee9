//! Delays, rates and phases with geocentric time tags, converted to tags at station 1.
//!
//! Let τ(t) be the delay of the wavefront that reaches station 1 at t, and d that arrival less the one at the geocentre. A
//! geocentric delay with the tag T is τ(T + d), and its rate is τ′(T + d) (1 + d′). HOPS's `fourfit` relates its two kinds of
//! total in the same way. The delay is carried from T + d to the scan's epoch by its rate and its acceleration; the next term
//! is below 10⁻⁷ ps. A total phase changes by its frequency times the delay's change, as from `totphase` to `totphase_ref`.

use super::geometry::{Passage, leading_scans};
use crate::base::records::builder::move_scans;
use crate::base::records::{Band, Observation, SessionData};
use crate::base::time::Epoch;
use crate::model::Prefit;

/// A measured rate that is further than this from the model's is taken as wrong. A choice: it leaves room for a rubidium
/// clock, and for a source that is arcseconds from its position.
const LARGEST_RATE_RESIDUAL: f64 = 2e-10;
/// Arrivals at station 1 that are all within this of their scans' epochs are those epochs: the time tags were computed from
/// them. A choice: it allows for an MJD of ten decimals and a missing aberration, and chance meets it once in fifty tags.
const SAME_ARRIVAL_S: f64 = 1e-5;

/// Converts all delays, rates and phases of a session. `prefit` has the model of its observations at their time tags.
pub fn to_first_station(session: &mut SessionData, prefit: &Prefit) {
    let passages: Vec<Passage> =
        (0..session.observations.len()).map(|index| Passage::of_model(prefit, index)).collect();
    let epochs = epochs_of_scans(session, &passages);
    let mut steps_s = Vec::with_capacity(passages.len());
    for (observation, passage) in session.observations.iter().zip(&passages) {
        steps_s.push(epochs[observation.scan].seconds_since(session.epoch_of(observation)) - passage.arrival_s.value);
    }
    if steps_s.iter().all(|step_s| step_s.abs() < SAME_ARRIVAL_S) {
        steps_s.fill(0.0);
    }
    for (index, observation) in session.observations.iter_mut().enumerate() {
        convert(observation, &passages[index], steps_s[index]);
    }
    move_scans(session, &epochs);
}

/// The epoch at station 1 to which each scan's delays are carried. That is its own time tag, unless the baselines of a scan
/// have different tags. They then get one epoch again: the arrival at the station 1 of one of them, to the millisecond.
fn epochs_of_scans(session: &SessionData, passages: &[Passage]) -> Vec<Epoch> {
    let leaders = leading_scans(session);
    let mut epochs: Vec<Epoch> = session.scans.iter().map(|scan| scan.epoch).collect();
    let has_tags_by_baseline = leaders.iter().enumerate().any(|(scan, &leader)| leader != scan);
    if !has_tags_by_baseline {
        return epochs;
    }
    for (observation, passage) in session.observations.iter().zip(passages) {
        let arrival = session.epoch_of(observation).after(passage.arrival_s.value);
        epochs[leaders[observation.scan]] = arrival.to_nearest_millisecond();
    }
    leaders.iter().map(|&leader| epochs[leader]).collect()
}

/// Converts both bands of an observation, whose new epoch lies `step_s` after the arrival at station 1.
fn convert(observation: &mut Observation, passage: &Passage, step_s: f64) {
    let rate = rate_at_arrival(&observation.primary, passage);
    let acceleration_per_s = passage.delay_rate.rate;
    let delay_change_s = rate * step_s + acceleration_per_s * step_s * step_s / 2.0;
    let rate_change = acceleration_per_s * step_s - rate * passage.arrival_s.rate;
    for band in std::iter::once(&mut observation.primary).chain(observation.secondary.as_deref_mut()) {
        band.delay_s.value += delay_change_s;
        if let Some(resolved_s) = &mut band.resolved_delay_s {
            *resolved_s += delay_change_s;
        }
        if let Some(phase) = &mut band.phase {
            phase.cycles.value += phase.frequency_hz * delay_change_s;
        }
        if let Some(measured) = &mut band.rate {
            measured.value += rate_change;
        }
    }
}

/// The rate of a delay at the arrival at station 1. The measured one is best, since it includes the clocks' rates. The
/// model's stands in if that is missing or wrong.
fn rate_at_arrival(band: &Band, passage: &Passage) -> f64 {
    let modelled = passage.delay_rate.value + passage.delay_rate.rate * passage.arrival_s.value;
    match band.rate.map(|geocentric| geocentric.value / (1.0 + passage.arrival_s.rate)) {
        Some(measured) if (measured - modelled).abs() < LARGEST_RATE_RESIDUAL => measured,
        _ => modelled,
    }
}
