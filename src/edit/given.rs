//! The edits that are given: what the file stores, and what the user says.

use super::overrides::Overrides;
use crate::base::error::Result;
use crate::base::messages::{Decision, Reason};
use crate::base::records::{Editing, Flag, Observation, Resolution, SessionData};
use crate::model::measurement;
use crate::settings::Config;

/// Returns the edits that the session's file and the user's `[editing]` settings prescribe, such as dropped
/// observations and clock breaks. Returns `Err` if a time span to exclude ends before it starts.
///
/// `resolutions` holds each observation's resolved ambiguities, or is empty if none are resolved yet. They are stored
/// in the result, and are used to form the ionosphere corrections. An observation without such a correction may have to
/// be dropped. So this is called twice: before automatic editing, and again once the ambiguities are known.
pub fn edit(session: &SessionData, config: &Config, resolutions: Vec<Resolution>) -> Result<Editing> {
    let mut edits = Editing { use_stored: config.editing.use_stored, resolutions, ..Editing::default() };
    drop_unusable(session, config, &mut edits);
    Overrides { session, options: &config.editing, edits: &mut edits }.apply()?;
    Ok(edits)
}

/// Fills `edits.dropped` with one entry per observation: the reason to leave it out of all fits, or `None`.
///
/// An observation is dropped if it has no fringes, if an analyst rejected it and the setting `use_stored` accepts such
/// flags, or if it lacks the ionosphere correction that the other observations get. If no observation has an ionosphere
/// correction, that last rule would drop the whole session. The observations are then used uncorrected, and the report
/// says so.
fn drop_unusable(session: &SessionData, config: &Config, edits: &mut Editing) {
    let ionospheres = measurement::ionospheres(session, edits);
    let wants_ionosphere = measurement::removes_ionosphere(session, &config.model);
    let any_has_ionosphere = ionospheres.iter().any(Option::is_some);
    if wants_ionosphere && !any_has_ionosphere {
        edits.decisions.push(Decision::NoIonosphere);
    }
    for (observation, ionosphere) in session.observations.iter().zip(&ionospheres) {
        let lacks_ionosphere = wants_ionosphere && any_has_ionosphere && ionosphere.is_none();
        edits.dropped.push(reason_to_drop(observation, edits.use_stored, lacks_ionosphere));
    }
}

/// Returns the reason to report for dropping an observation, or `None` if the observation is usable.
///
/// If several reasons hold, the first one below is reported. An analyst's rejection flag counts only if `use_stored` is
/// set, which means that the analyst's edits stored in the file are in use.
fn reason_to_drop(observation: &Observation, use_stored: bool, lacks_ionosphere: bool) -> Option<Reason> {
    if !observation.primary.detected {
        Some(Reason::NoFringes)
    } else if use_stored && observation.flag == Flag::Rejected {
        Some(Reason::Flagged)
    } else if lacks_ionosphere {
        Some(Reason::NoIonosphere)
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::records::{Band, Ionosphere};

    /// The edits of four observations: a sound one, one without fringes, a flagged one, and one that never has an
    /// ionosphere.
    fn edited(use_stored: bool, ionosphere: Option<Ionosphere>) -> Editing {
        let sound =
            Observation { primary: Band { detected: true, ..Band::default() }, ionosphere, ..Observation::default() };
        let observations = vec![
            sound.clone(),
            Observation { primary: Band::default(), ..sound.clone() },
            Observation { flag: Flag::Rejected, ..sound.clone() },
            Observation { ionosphere: None, ..sound },
        ];
        let mut config = Config::default();
        config.editing.use_stored = use_stored;
        edit(&SessionData { observations, ..SessionData::default() }, &config, Vec::new()).unwrap()
    }

    #[test]
    fn each_unusable_observation_gets_its_reason() {
        let dropped = edited(true, Some(Ionosphere::default())).dropped;
        assert_eq!(dropped, [None, Some(Reason::NoFringes), Some(Reason::Flagged), Some(Reason::NoIonosphere)]);
    }

    #[test]
    fn flags_can_be_ignored_and_a_session_without_any_ionosphere_is_kept() {
        let edits = edited(false, None);
        assert_eq!(edits.dropped, [None, Some(Reason::NoFringes), None, None]);
        assert_eq!(edits.decisions, [Decision::NoIonosphere]);
    }
}
