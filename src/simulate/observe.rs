//! Measurements: the true model plus clocks, troposphere and noise.

use super::Scenario;
use super::random::{Purpose, Random};
use crate::corrections::Model;
use crate::observables::END_SIGNS;
use crate::observables::network::{Network, SiteOptions};
use crate::session::{Band, Measured, Session};
use crate::units::{Dual, PS_S};

/// Fills in the measurements of a schedule.
pub fn measure(scenario: &Scenario, mut session: Session, model: &Model, realisation: u64) -> Session {
    let Some(middle) = session.middle() else { return session };
    let (errors, noise) = (&scenario.errors, &scenario.noise);
    let network =
        Network::of(&session, &SiteOptions { shared_clock: scenario.network.shared_clock, ..SiteOptions::default() });
    let mut random = Random::new(scenario.seed, Purpose::ClockErrors, realisation);
    let mut draw = |_| {
        let clock_s =
            Dual::new(random.normal(errors.clock_offset_us * 1e-6), random.normal(errors.clock_rate_ps_per_s * PS_S));
        (clock_s, errors.wet_delay_ps * PS_S * (0.5 + random.uniform()))
    };
    let (clocks_s, wet_zenith_s): (Vec<Dual>, Vec<f64>) = session.stations.iter().map(&mut draw).unzip();

    let mut thermal = Random::new(scenario.seed, Purpose::Thermal, realisation);
    for (observation, modelled) in session.observations.iter_mut().zip(&model.observations) {
        let time_s = session.scans[observation.scan].epoch.seconds_since(middle);
        let mut delay_s = modelled.delay_s;
        for ((station, pointing), sign) in observation.stations.into_iter().zip(&modelled.pointing).zip(END_SIGNS) {
            let clock_s = clocks_s[network.clock[station]];
            delay_s += (clock_s
                + Dual::constant(clock_s.rate * time_s)
                + pointing.wet_mapping * wet_zenith_s[network.site[station]])
                * sign;
        }
        let mut measured = |value: f64, sigma: f64| Measured {
            value: value + if noise.enabled { thermal.normal(sigma) } else { 0.0 },
            sigma,
        };
        observation.primary = Band {
            delay_s: measured(delay_s.value, noise.delay_ps * PS_S),
            rate: Some(measured(delay_s.rate, noise.rate_ps_per_s * PS_S)),
            detected: true,
            ..Band::default()
        };
    }
    session
}
