//! The stated errors of the tie against the simulator's truth.

use crate::base::messages::{PhaseRemark, ShortBaselineRemark};
use crate::base::records::ResolvedPhases;
use crate::math::statistics::Moments;
use crate::simulate::{Scenario, Simulation};
use rayon::prelude::*;

/// Twins 110 m apart, and one distant antenna, in quick scans. The a priori tie is the true one.
const SCENARIO: &str = "
network.antennas_per_site = 1
network.sites = [
    { name = 'TWIN_A', latitude_deg = 0.0, longitude_deg = 0.0 },
    { name = 'TWIN_B', latitude_deg = 0.0, longitude_deg = 0.001 },
    { name = 'NORTH', latitude_deg = 20.0, longitude_deg = 10.0 },
]
sky.count = 40
schedule.duration_h = 3.0
schedule.interval_s = 90
errors.delta_b = 0.0
";

/// The tie's errors in east, north and up in one realisation, each in units of its stated error.
fn errors_in_sigmas(simulation: &Simulation, realisation: u64) -> [f64; 3] {
    let with_groups = simulation.session(realisation).unwrap().edit().unwrap().correct().unwrap();
    let delays = vec![None; with_groups.session().data().observations.len()];
    let mut phases = ResolvedPhases { delays, ..ResolvedPhases::default() };
    super::resolve(&with_groups, &mut phases).unwrap();
    match phases.remarks.remove(0) {
        PhaseRemark::ShortBaseline(ShortBaselineRemark::LocalTie {
            east_mm,
            east_sigma_mm,
            north_mm,
            north_sigma_mm,
            up_mm,
            up_sigma_mm,
            ..
        }) => [east_mm / east_sigma_mm, north_mm / north_sigma_mm, up_mm / up_sigma_mm],
        refusal => panic!("{refusal}"),
    }
}

/// Asserts that the tie's true errors are as large as the stated ones, with these further `settings` of the scenario. The
/// rms of 180 errors is itself uncertain by 5 %, and the bounds are three times that.
fn assert_errors_are_honest(settings: &str) {
    let scenario: Scenario = toml::from_str(&format!("{SCENARIO}{settings}")).unwrap();
    let simulation = Simulation::new(&scenario).unwrap();
    let errors: Vec<f64> = (0..60).into_par_iter().flat_map(|number| errors_in_sigmas(&simulation, number)).collect();
    let ratio = errors.into_iter().collect::<Moments>().rms().unwrap();
    println!("The true errors are {ratio:.2} times the stated ones.");
    assert!((0.85..1.15).contains(&ratio), "{ratio}");
}

#[test]
fn the_errors_of_a_tie_between_two_masers_are_honest() {
    assert_errors_are_honest("phases.receivers = 'narrow'");
}

#[test]
fn the_errors_of_a_tie_are_honest_where_turbulence_sets_them() {
    assert_errors_are_honest("network.shared_clock = true\nnoise.delay_ps = 3.0\nphases.receivers = 'broadband'");
}
