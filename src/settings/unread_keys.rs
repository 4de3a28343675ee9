//! The keys of a run that one job cannot act on. One file may serve `run`, `reduce` and `stack`, so such a key is no
//! error, but each job names those that it passes over.

use super::Config;
use super::idle::IdleKeys;
use crate::base::messages::{Note, NoteKind};
use crate::base::method::Method;

/// The sections and keys that only a stack reads.
const OF_A_STACK: [&str; 6] = [
    "global",
    "histories",
    "astrometry.error_floors",
    "checks.stack_failed_sessions",
    "checks.stack_different_models",
    "checks.mix_phase_and_group",
];
/// Those that only the reduction of a session reads.
const OF_A_REDUCTION: [&str; 18] = [
    "run.together",
    "model",
    "editing",
    "observables",
    "clocks",
    "troposphere",
    "estimate",
    "arcs",
    "apriori.eop",
    "apriori.ocean_loading",
    "apriori.antennas",
    "apriori.gpt3",
    "apriori.subdaily_eop",
    "apriori.gravitational_deformation",
    "apriori.ocean_pole_tide",
    "apriori.atmospheric_tide",
    "apriori.non_tidal_loading",
    "apriori.vmf3",
];

/// Those that an Intensive does not read.
const OF_A_LONG_SESSION: [&str; 8] = [
    "clocks.interval_min",
    "clocks.walk_ps",
    "clocks.baseline_offsets",
    "troposphere.wet_interval_min",
    "troposphere.wet_walk_ps",
    "troposphere.gradient_interval_min",
    "troposphere.gradient_walk_mm",
    "troposphere.gradient_sigma_mm",
];

/// How one session was solved.
#[derive(Debug, Clone, Copy)]
pub struct Solved {
    pub by_arcs: bool,
    pub for_sources: bool,
    pub as_intensive: bool,
    /// Every solution takes its axes from the a priori Earth orientation.
    pub by_earth_orientation: bool,
}

/// Which series of the stations a job has to give.
#[derive(Debug, Clone, Copy)]
pub struct SeriesFound {
    pub troposphere: bool,
    pub clocks: bool,
}

impl Config {
    /// Notes on the keys that ask for a series which no solution has.
    pub(crate) fn idle_without_series(&self, found: SeriesFound) -> Vec<Note> {
        let mut keys = IdleKeys::of(self);
        if !found.troposphere && self.output.troposphere == Some(true) {
            keys.add(&["output.troposphere"], "no fit of the delays gives wet delays");
        }
        if !found.clocks && self.output.clocks == Some(true) {
            keys.add(&["output.clocks"], "no fit of the delays gives clocks");
        }
        notes(keys)
    }

    /// Notes on the keys that do nothing when one session is solved and reported.
    pub(crate) fn idle_in_one_session(&self, solved: Solved) -> Vec<Note> {
        let mut keys = IdleKeys::of(self);
        keys.add(&OF_A_STACK, "one session is no stack");
        keys.add(&["aips"], "the session is no AIPS table");
        if !solved.by_arcs {
            if solved.for_sources {
                // It sets which arcs `classical` lists.
                keys.keep(&["arcs.knot_interval_min"]);
            }
            keys.add(&["arcs"], "no arc method gives a solution");
        }
        if !solved.for_sources {
            keys.add(&["datum", "comparison"], "no source is estimated");
        }
        if solved.by_earth_orientation {
            keys.add(&["datum"], "the a priori Earth orientation fixes the axes");
        }
        if solved.as_intensive {
            keys.add(
                &OF_A_LONG_SESSION,
                "an Intensive has one polynomial for each clock and one wet delay for each station",
            );
        }
        notes(keys)
    }

    /// Notes on the keys that do nothing when sessions are reduced to normal equations.
    pub(crate) fn idle_in_a_reduction(&self) -> Vec<Note> {
        const REASON: &str = "only `arcframe stack` acts on that, and it takes its own settings";
        let mut keys = self.idle_without_arcs();
        keys.keep(&["output.troposphere", "output.clocks"]);
        keys.add(&[&OF_A_STACK[..], &["comparison", "output"]].concat(), REASON);
        notes(keys)
    }

    /// Notes on the keys that do nothing in a stack. If the sessions were `reduced_with_these` settings, the keys of
    /// the reduction have had their effect, and get no note.
    pub(crate) fn idle_in_a_stack(&self, reduced_with_these: bool) -> Vec<Note> {
        let mut keys = self.idle_without_arcs();
        keys.add(&["comparison.true_delta_b", "comparison.true_delta_omega"], "a stack has no mean ΔB or ΔΩ");
        if !self.global.stations {
            keys.add(&["global"], "global.stations is false");
        }
        if !reduced_with_these {
            keys.keep(&["sites.radius_m"]);
            keys.add(&[&OF_A_REDUCTION[..], &["sites", "weights"]].concat(), "the sessions are reduced already");
        }
        notes(keys)
    }

    /// The keys that are set, with `[arcs]` already noted as without effect if only the classical method is run.
    fn idle_without_arcs(&self) -> IdleKeys {
        let mut keys = IdleKeys::of(self);
        if self.methods() == [Method::Classical] {
            keys.add(&["arcs"], "no arc method is run");
        }
        keys
    }
}

fn notes(keys: IdleKeys) -> Vec<Note> {
    keys.sentences().iter().map(|sentence| NoteKind::KeysWithoutEffect.note().cause(sentence)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const DAY: Solved = Solved { by_arcs: true, for_sources: true, as_intensive: false, by_earth_orientation: false };

    fn keys_of(notes: Vec<Note>) -> Vec<String> {
        notes.iter().map(|note| note.to_string().split(" ha").next().unwrap().to_owned()).collect()
    }

    #[test]
    fn each_job_names_the_keys_that_it_passes_over() {
        let mut config = Config::default();
        assert!(config.idle_in_one_session(DAY).is_empty() && config.idle_in_a_stack(false).is_empty());
        for assignment in ["global.min_sessions=5", "clocks.degree=1", "sites.radius_m=50", "output.agency=ABC"] {
            config.set(assignment).unwrap();
        }
        assert_eq!(keys_of(config.idle_in_one_session(DAY)), ["global.min_sessions"]);
        let mut short = Config::default();
        for assignment in ["arcs.window_s=60", "datum.set=all", "clocks.interval_min=10", "clocks.degree=1"] {
            short.set(assignment).unwrap();
        }
        let intensive = Solved { by_arcs: false, for_sources: false, as_intensive: true, ..DAY };
        assert_eq!(
            keys_of(short.idle_in_one_session(intensive)),
            ["arcs.window_s", "datum.set", "clocks.interval_min"]
        );
        assert_eq!(keys_of(config.idle_in_a_reduction()), ["global.min_sessions, output.agency"]);
        assert_eq!(keys_of(config.idle_in_a_stack(false)), ["global.min_sessions", "clocks.degree"]);
        config.global.stations = true;
        assert!(config.idle_in_a_stack(true).is_empty());
    }
}
