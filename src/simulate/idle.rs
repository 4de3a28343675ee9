//! The keys of a scenario that have no effect.

use super::{Scenario, Simulation, World};
use crate::base::records::SessionData;
use crate::model::network::Network;
use crate::settings::idle::IdleKeys;

/// The keys that describe invented antennas, sources and scans.
const KEYS_OF_INVENTED_SESSIONS: [&str; 13] = [
    "network.antennas_per_site",
    "network.twin_distance_m",
    "network.slew_deg_per_s",
    "network.sites",
    "sky",
    "schedule.duration_h",
    "schedule.interval_s",
    "schedule.scan_spread",
    "schedule.stagger_s",
    "schedule.paired_share",
    "schedule.dwell_min",
    "schedule.min_elevation_deg",
    "schedule.min_sun_distance_deg",
];

impl Simulation {
    /// Writes notes that warn the user of settings that have no effect on this simulation. Without them, the user would
    /// believe that the settings were obeyed.
    ///
    /// It covers the keys of the scenario, and the solver's keys that `monte_carlo.set` changes. `IdleKeys::add` takes
    /// such keys with the reason, and reports only those that the user has set.
    pub(crate) fn idle_keys(&self) -> Vec<String> {
        let World { scenario, blank_session, .. } = &*self.world;
        let mut of_scenario = IdleKeys::of(scenario);
        add_idle_network_keys(&mut of_scenario, scenario, blank_session);
        add_idle_noise_keys(&mut of_scenario, scenario, blank_session);

        let mut of_solutions = IdleKeys::of(self.setup().config());
        of_solutions.add(&["run.methods"], "monte_carlo.methods names the methods of a simulation");
        of_solutions.add(&["run.sessions", "comparison.reference"], "a simulation has its own session and truth");
        [of_scenario.sentences(), of_solutions.sentences()].concat()
    }
}

/// Adds to `idle` the scenario's keys for antennas, sources and scans that can have no effect on this session, each
/// with the reason. The user is warned about those of them that are set.
fn add_idle_network_keys(idle: &mut IdleKeys, scenario: &Scenario, session: &SessionData) {
    if scenario.schedule.session.is_some() {
        idle.add(&["schedule.start"], "schedule.session gives the scans; schedule.dates repeats them on other days");
        idle.add(&KEYS_OF_INVENTED_SESSIONS, "schedule.session gives the antennas, the sources and the scans");
        if session.observations.iter().all(|observation| observation.duration_s.is_some()) {
            idle.add(&["schedule.scan_s"], "schedule.session gives the length of every scan");
        }
    }
    if !scenario.sky.sources.is_empty() {
        idle.add(&["sky.count"], "sky.sources lists the sources");
    }
    if scenario.network.antennas_per_site == 1 {
        let keys_of_twins = ["network.twin_distance_m", "schedule.stagger_s", "schedule.paired_share"];
        idle.add(&keys_of_twins, "each site has one antenna");
    }
    // For each station, the index of the station that represents its site. Twins are two antennas of one site.
    let sites = Network::of(session, &scenario.site_options()).site;
    let has_twins = sites.iter().enumerate().any(|(station, &site)| site != station);
    if !has_twins {
        idle.add(&["network.shared_clock"], "each site has one antenna");
    }
}

/// Adds to `idle` the scenario's keys of `[noise]` and `[phases]` that can have no effect on this session, each with the reason. The
/// user is warned about those of them that are set.
fn add_idle_noise_keys(idle: &mut IdleKeys, scenario: &Scenario, session: &SessionData) {
    if !scenario.noise.enabled {
        idle.add(&["noise.clock_allan", "noise.turbulence_ps", "noise.wind_m_per_s"], "noise.enabled is false");
        idle.add(&["phases.tec_error_tecu"], "noise.enabled is false");
    }
    if !scenario.phases.enabled {
        let keys =
            ["phases.receivers", "phases.frequency_mhz", "phases.offsets", "phases.jumps", "phases.tec_error_tecu"];
        idle.add(&keys, "phases.enabled is false");
    }
    if scenario.noise.turbulence_ps == 0.0 {
        idle.add(&["noise.wind_m_per_s"], "noise.turbulence_ps is 0");
    }
    // No measurements are simulated yet. So a rate is present only where `noise.from_snr` has stored its error.
    if session.observations.iter().all(|observation| observation.primary.rate.is_some()) {
        idle.add(&["noise.delay_ps", "noise.rate_ps_per_s"], "noise.from_snr gives every observation its errors");
    }
}
