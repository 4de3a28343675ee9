//! The resolved ambiguities against the simulator's truth.

use crate::base::records::ResolvedPhases;
use crate::correct::Corrected;
use crate::publish;
use crate::schedule::{Plan, Schedule};
use crate::settings::SettingsFile;
use crate::simulate::{Scenario, Simulation};
use crate::solve::phases::resolve;
use rayon::prelude::*;
use std::collections::BTreeSet;

/// The ambiguities that were accepted, and those of them that are wrong.
#[derive(Debug, Default, Clone, Copy)]
struct Count {
    accepted: usize,
    wrong: usize,
}

impl Count {
    fn plus(self, other: Self) -> Self {
        Self { accepted: self.accepted + other.accepted, wrong: self.wrong + other.wrong }
    }
}

/// Counts the ambiguities of so many `realisations` of a scenario. One that is refused has none.
fn count(scenario: &Scenario, realisations: u64) -> Count {
    let simulation = Simulation::new(scenario).unwrap();
    let counts = (0..realisations).into_par_iter().map(|realisation| count_one(&simulation, realisation));
    counts.reduce(Count::default, Count::plus)
}

fn count_one(simulation: &Simulation, realisation: u64) -> Count {
    let with_groups = simulation.session(realisation).unwrap().edit().unwrap().correct().unwrap();
    let Ok(with_phases) = resolve(&with_groups) else { return Count::default() };
    let errors_cycles = errors_cycles(&with_phases, simulation.true_phases(realisation).floats("delay_s").unwrap());
    let ResolvedPhases { connected, delays, .. } = &with_phases.prefit().editing.phases;
    let mut are_wrong = Vec::new();
    for pair in connected.iter().flat_map(|stretch| stretch.observations.windows(2)) {
        are_wrong.push((errors_cycles[pair[1]] - errors_cycles[pair[0]]).abs() > 0.5);
    }
    // A wrong cycle moves a combination of phase and group delay by about 0.45 cycles.
    let in_stretches: BTreeSet<usize> = connected.iter().flat_map(|stretch| stretch.observations.clone()).collect();
    for (observation, delay) in delays.iter().enumerate() {
        if delay.is_some() && !in_stretches.contains(&observation) {
            are_wrong.push(errors_cycles[observation].abs() > 0.25);
        }
    }
    Count { accepted: are_wrong.len(), wrong: are_wrong.into_iter().filter(|&is_wrong| is_wrong).count() }
}

/// Each delay that a solution would fit, less the true one, in cycles of its phase.
fn errors_cycles(corrected: &Corrected, true_delays_s: &[f64]) -> Vec<f64> {
    let prefit = corrected.prefit();
    let errors = true_delays_s.iter().enumerate().map(|(index, true_s)| {
        let error_s = prefit.measurements.corrected[index].map_or(0.0, |used| used.delay_s.value - true_s);
        error_s * prefit.session.observations[index].primary.phase.unwrap().frequency_hz
    });
    errors.collect()
}

#[test]
fn no_ambiguity_is_wrong_as_the_noise_rises_until_none_is_resolved() {
    let mut scenario = Scenario::load("fixtures/switching.toml").unwrap();
    // A jump of nearly half a cycle may be taken either way. The next test counts those too.
    scenario.phases.jumps = 0;
    let mut accepted = Vec::new();
    for (delay_ps, turbulence_ps) in [(100.0, 20.0), (300.0, 20.0), (100.0, 70.0), (1000.0, 20.0), (100.0, 300.0)] {
        (scenario.noise.delay_ps, scenario.noise.turbulence_ps) = (delay_ps, turbulence_ps);
        let count = count(&scenario, 1);
        assert_eq!(count.wrong, 0, "{delay_ps} ps, with a turbulence of {turbulence_ps} ps");
        accepted.push(count.accepted);
    }
    assert!(accepted[0] > 1500 && accepted[3..] == [0, 0], "{accepted:?}");
}

#[test]
fn under_one_in_a_thousand_ambiguities_of_switching_antennas_is_wrong() {
    let mut scenario = Scenario::load("fixtures/switching.toml").unwrap();
    let mut total = Count::default();
    for turbulence_ps in [20.0, 40.0, 60.0, 80.0] {
        scenario.noise.turbulence_ps = turbulence_ps;
        total = total.plus(count(&scenario, 5));
    }
    require_few_wrong("Wrong ambiguities of switching antennas", total);
}

#[test]
#[ignore = "needs ARCFRAME_DATA"]
fn under_one_in_a_thousand_ambiguities_of_the_european_twins_is_wrong() {
    let folder = tempfile::tempdir().unwrap();
    require_few_wrong("Wrong ambiguities of the European twins", count(&european_twins(folder.path()), 50));
}

/// Fails unless many ambiguities are accepted, of which under one in 1,000 is wrong. Publishes the two numbers in a `row`.
fn require_few_wrong(row: &str, Count { accepted, wrong }: Count) {
    assert!(accepted > 20_000 && 1000 * wrong < accepted, "{wrong} of {accepted}");
    publish::publish(row, "result", format!("{wrong} of {accepted}"));
}

/// The scenario of a day of the European twins on 0805+410 and 0814+425. Its schedule is written into a `folder`.
fn european_twins(folder: &std::path::Path) -> Scenario {
    let mut plan = Plan::load("fixtures/plan/european-twins.toml").unwrap();
    plan.network.catalogues = Some(crate::testing::data("sked-catalogues"));
    Schedule::new(&plan).unwrap().report().unwrap().write(folder.join("plan")).unwrap();
    Scenario::load(folder.join("plan/scenario.toml")).unwrap()
}
