//! Measurements: the true model plus clocks, troposphere and noise.

use super::Scenario;
use super::phases::{self, TruePhase};
use super::random::{Purpose, Random};
use super::station_noise::{self, NoiseFields, StationInScan};
use crate::base::records::observing::FringeFit;
use crate::base::records::{Band, END_SIGNS, Observation, SessionData};
use crate::base::units::{Dual, Measured, PS_S};
use crate::model::network::Network;
use crate::model::{Model, Modelled};
use crate::settings::scenario::{InjectedErrors, NoiseLevels};
use std::collections::BTreeMap;

const MICROSECOND_S: f64 = 1e-6;

/// The errors of one station that stay the same through a session.
struct SteadyErrors {
    /// The clock's offset in the middle of the session, and its rate.
    clock_s: Dual,
    wet_zenith_delay_s: f64,
}

/// All that the stations add to the delays in one realisation.
struct StationErrors {
    network: Network,
    /// One for each station.
    steady: Vec<SteadyErrors>,
    /// The noise of clocks and turbulence; empty if the scenario has no noise.
    varying_s: BTreeMap<StationInScan, Dual>,
}

/// Simulates the measurements of a `session` that has scans but no data yet. Each delay and rate is the value of the
/// true `model`, plus the clocks and the wet troposphere of the two stations, plus thermal noise.
///
/// The number `realisation` selects the random numbers, so that a Monte Carlo run can repeat the session with new
/// noise. With a `fringe_fit`, the session gets phases too, and what is behind each is returned.
pub fn measure(
    scenario: &Scenario,
    session: &mut SessionData,
    model: &Model,
    fringe_fit: Option<&FringeFit>,
    realisation: u64,
) -> Vec<TruePhase> {
    let Some(middle) = session.middle() else { return Vec::new() };
    let mut true_delays_s = Vec::with_capacity(session.observations.len());
    let station_errors = StationErrors::draw(scenario, session, model, realisation);
    let mut random = Random::new(scenario.seed, Purpose::Thermal, realisation);
    for (observation, modelled) in session.observations.iter_mut().zip(&model.observations) {
        let time_s = session.scans[observation.scan].epoch.seconds_since(middle);
        let delay_s = station_errors.added_to(modelled, observation, time_s);
        observation.primary = with_thermal_noise(delay_s, &observation.primary, &scenario.noise, &mut random);
        true_delays_s.push(delay_s.value);
    }
    match fringe_fit {
        Some(fit) => phases::add(scenario, fit, session, model, &true_delays_s, realisation),
        None => Vec::new(),
    }
}

/// Turns a noise-free delay and rate, `delay_s`, into a simulated measurement with formal errors. White noise with
/// those standard deviations is added, unless the scenario has turned noise off.
///
/// `blank` is the observation's measurement before the simulation. It has a rate only if its errors were computed from
/// a predicted SNR, and those errors are then used. Otherwise the errors are the scenario's constants.
fn with_thermal_noise(delay_s: Dual, blank: &Band, noise: &NoiseLevels, random: &mut Random) -> Band {
    let (delay_sigma_s, rate_sigma) = match blank.rate {
        Some(rate) => (blank.delay_s.sigma, rate.sigma),
        None => (noise.delay_ps * PS_S, noise.rate_ps_per_s * PS_S),
    };
    let mut measured_delay_s = Measured::new(delay_s.value, delay_sigma_s);
    let mut measured_rate = Measured::new(delay_s.rate, rate_sigma);
    if noise.enabled {
        measured_delay_s.value += random.normal(delay_sigma_s);
        measured_rate.value += random.normal(rate_sigma);
    }
    Band { delay_s: measured_delay_s, rate: Some(measured_rate), detected: true, ..Band::default() }
}

/// The true clock and wet zenith delay of one station in one scan.
pub struct TrueStation {
    pub station_scan: StationInScan,
    pub clock_s: f64,
    pub wet_zenith_delay_s: f64,
}

/// The clocks and wet zenith delays that [`measure`] puts into the same `realisation`, by station and scan.
pub fn true_stations(scenario: &Scenario, session: &SessionData, model: &Model, realisation: u64) -> Vec<TrueStation> {
    let Some(middle) = session.middle() else { return Vec::new() };
    let network = Network::of(session, &scenario.site_options());
    let steady = SteadyErrors::of_stations(scenario, session, realisation);
    let noise =
        if scenario.noise.enabled { NoiseFields::draw(scenario, session, model, &network, realisation) } else { None };
    let mut truths = Vec::new();
    for station_scan in station_noise::stations_in_scans(session) {
        let clock = steady[network.clock[station_scan.station]].clock_s;
        let mut clock_s = clock.value + clock.rate * session.scans[station_scan.scan].epoch.seconds_since(middle);
        let mut wet_zenith_delay_s = steady[network.site[station_scan.station]].wet_zenith_delay_s;
        if let Some(noise) = &noise {
            clock_s += noise.clock_s(station_scan);
            wet_zenith_delay_s += noise.zenith_s(station_scan);
        }
        truths.push(TrueStation { station_scan, clock_s, wet_zenith_delay_s });
    }
    truths
}

impl SteadyErrors {
    /// Draws those of each station of a session, for the realisation with this number.
    fn of_stations(scenario: &Scenario, session: &SessionData, realisation: u64) -> Vec<Self> {
        let mut random = Random::new(scenario.seed, Purpose::ClockErrors, realisation);
        session.stations.iter().map(|_| Self::draw(&scenario.errors, &mut random)).collect()
    }

    /// Draws the errors of one station that stay constant through a simulated session, and that the solver must
    /// estimate.
    ///
    /// The clock's offset and rate are normally distributed. The wet zenith delay is uniformly distributed from 0.5 to
    /// 1.5 times the scenario's value, so that the stations differ.
    fn draw(errors: &InjectedErrors, random: &mut Random) -> Self {
        let offset_s = random.normal(errors.clock_offset_us * MICROSECOND_S);
        let rate = random.normal(errors.clock_rate_ps_per_s * PS_S);
        let wet_zenith_delay_s = errors.wet_delay_ps * PS_S * (0.5 + random.uniform());
        Self { clock_s: Dual::new(offset_s, rate), wet_zenith_delay_s }
    }
}

impl StationErrors {
    /// Draws one realisation of every station's clock and wet troposphere, to be added to the simulated delays.
    ///
    /// Each station gets a clock offset, a clock rate and a wet zenith delay that are constant through the session.
    /// Unless the scenario has turned noise off, it also gets clock noise and turbulence that vary from scan to scan.
    fn draw(scenario: &Scenario, session: &SessionData, model: &Model, realisation: u64) -> Self {
        let network = Network::of(session, &scenario.site_options());
        let steady = SteadyErrors::of_stations(scenario, session, realisation);
        let varying_s = if scenario.noise.enabled {
            station_noise::draw(scenario, session, model, &network, realisation)
        } else {
            BTreeMap::new()
        };
        Self { network, steady, varying_s }
    }

    /// Adds the simulated station errors to an observation's `modelled` delay and rate, which gives the measurement
    /// apart from its thermal noise. The second station's errors are added, and the first station's are subtracted.
    ///
    /// A station's errors are its noise in this scan, its linear clock, and its constant wet zenith delay mapped to the
    /// line of sight. Antennas of one site have the same wet delay, and may have the same clock. `time_s` counts from
    /// the middle of the session.
    fn added_to(&self, modelled: &Modelled, observation: &Observation, time_s: f64) -> Dual {
        let mut delay_s = modelled.delay_s;
        for (end, sign) in END_SIGNS.into_iter().enumerate() {
            let station = observation.stations[end];
            if let Some(&noise_s) = self.varying_s.get(&StationInScan { station, scan: observation.scan }) {
                delay_s += noise_s * sign;
            }
            let clock_at_middle_s = self.steady[self.network.clock[station]].clock_s;
            let clock_s = clock_at_middle_s + Dual::constant(clock_at_middle_s.rate * time_s);
            let wet_zenith_delay_s = self.steady[self.network.site[station]].wet_zenith_delay_s;
            delay_s += (clock_s + modelled.pointing[end].wet_mapping * wet_zenith_delay_s) * sign;
        }
        delay_s
    }
}
