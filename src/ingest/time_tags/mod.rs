//! Time tags at the geocentre: finding them in a user's session, and converting its delays and rates.
//!
//! The delay model takes an epoch as the arrival of the wavefront at station 1. A correlator such as DiFX refers all
//! stations to the wavefront that passes the geocentre at that epoch. That wavefront has passed station 1 up to 21 ms
//! before, and in that time a delay changes by up to 40 ns. This change is the *geocentric term*.
//!
//! 1. Measure how much of that term the delays hold: none, or all of it (`evidence`). Geocentric delays add up to zero
//!    around a triangle of stations, whatever the clocks, the atmosphere and the positions are (`closure`).
//! 2. If that leaves doubt, as it must without triangles, fit the term to the longest baselines (`baseline_fit`).
//! 3. Refuse a session whose delays contradict what it states. If it states nothing, follow the delays.
//! 4. Convert geocentric delays and rates to station 1 (`conversion`).

mod baseline_fit;
mod closure;
mod conversion;
mod evidence;
mod geometry;

use crate::base::error::{Error, Result};
use crate::base::messages::NoteKind;
use crate::base::records::{SessionData, TagKnowledge, TimeTags};
use crate::base::units::{Dual, PS_S};
use crate::math::statistics::median;
use crate::model::{LinearisationPoint, Prefit, UT1};
use geometry::RoughGeometry;

/// Finds where the time tags of a user's session are, and converts its delays and rates if that is the geocentre.
/// `model` evaluates the delay model of a session. That takes time, so it is called only if it is needed.
///
/// It fails if the delays contradict what the session states.
pub fn settle(session: &mut SessionData, model: impl Fn(&SessionData) -> Result<Prefit>) -> Result<()> {
    let stated = match std::mem::take(&mut session.time_tags) {
        TagKnowledge::Settled => return Ok(()),
        TagKnowledge::Stated(tags) => Some(tags),
        TagKnowledge::Unstated => None,
    };
    let Some(rough) = RoughGeometry::of(session) else { return Ok(()) };
    let term_s = rough.rms_geocentric_term_s();
    let mut found = closure::test(&rough).verdict();
    let matters = found.is_none() && term_s > usual_sigma_s(session);
    // If the model fails, the stage that needs it reports why.
    if matters && let Ok(prefit) = model(session) {
        found = baseline_fit::test(&prefit).verdict();
    }
    match (stated, found) {
        (Some(stated), Some(found)) if stated != found => return Err(contradiction(session, stated, found)),
        (Some(TimeTags::Geocentre), _) => session.notes.push(NoteKind::GeocentricTags.note()),
        (None, Some(TimeTags::Geocentre)) => {
            session.notes.push(NoteKind::GeocentricTagsFound.note().values([term_s / PS_S]));
        }
        (None, None) if matters => session.notes.push(NoteKind::TimeTagsAssumed.note().values([term_s / PS_S])),
        _ => {}
    }
    if stated.or(found) == Some(TimeTags::Geocentre) {
        let prefit = with_known_ut1(model(session)?)?;
        conversion::to_first_station(session, &prefit);
    }
    Ok(())
}

/// The median formal error of a session's delays.
fn usual_sigma_s(session: &SessionData) -> f64 {
    median(session.observations.iter().map(|observation| observation.primary.delay_s.sigma)).unwrap_or(0.0)
}

/// The model at a UT1 that is good enough for the conversion. Without a priori Earth orientation, UT1 may be 0.9 s off,
/// which would leave 2 ps in the delays. It is then taken from the delays themselves.
fn with_known_ut1(prefit: Prefit) -> Result<Prefit> {
    if prefit.has_eop() {
        return Ok(prefit);
    }
    let mut point: LinearisationPoint = prefit.linearisation_point.clone();
    point.eop[UT1] = Dual::constant(baseline_fit::ut1_offset_s(&prefit));
    prefit.at(point)
}

/// The error for a session whose delays show other time tags than it states.
fn contradiction(session: &SessionData, stated: TimeTags, found: TimeTags) -> Error {
    let truth = match found {
        TimeTags::FirstStation => "arrival times at station 1",
        TimeTags::Geocentre => "at the geocentre",
    };
    let cause = format!("it is {stated}, but the delays show that the time tags are {truth}; make it {found}");
    Error::input(&session.path, "time_tags", cause)
}
