//! Simulated total phases.
//!
//! A phase is the reference frequency times the delay that the group delay measures too, with its clocks and its
//! troposphere. To that come each antenna's offset and jumps, the feed rotation, and the errors of the fringe fit. Only
//! the fraction of a cycle is kept.

use super::Scenario;
use super::random::{Purpose, Random};
use crate::base::records::observing::FringeFit;
use crate::base::records::{END_SIGNS, Observation, Phase, PhaseJump, Polarisation, SessionData};
use crate::base::time::Epoch;
use crate::base::units::Measured;
use crate::model::{Model, Pointing, feed_rotation};
use std::sync::Arc;

/// The electron content at the zenith of every site. A choice: a usual value. It only makes the differences in TEC look
/// real, since the fringe fit takes them out.
const ZENITH_TEC_TECU: f64 = 20.0;
/// The Earth's radius over that of a thin ionosphere at a height of 450 km, as in the maps of the IGS.
const EARTH_OVER_IONOSPHERE: f64 = 6371.0 / 6821.0;

/// What is behind one simulated phase.
#[derive(Debug, Clone, Copy)]
pub struct TruePhase {
    /// The delay with its clocks and its troposphere, and without the errors of the fringe fit.
    pub delay_s: f64,
    /// What the antennas' offsets and jumps add.
    pub antennas_cycles: f64,
    pub feed_rotation_cycles: f64,
    /// The whole cycles that the measured phase lacks.
    pub ambiguity_cycles: f64,
}

/// The phases that the antennas' electronics add in one realisation.
struct AntennaPhases {
    /// One for each station, at the start of the session.
    offsets_cycles: Vec<f64>,
    jumps: Vec<PhaseJump>,
}

impl AntennaPhases {
    /// Draws the offsets and the sizes of the jumps evenly from −0.5 to 0.5 cycles. A jump is as likely at one antenna
    /// and time as at another.
    fn draw(scenario: &Scenario, session: &SessionData, realisation: u64) -> Self {
        let mut random = Random::new(scenario.seed, Purpose::AntennaPhases, realisation);
        let mut offsets_cycles: Vec<f64> = session.stations.iter().map(|_| random.uniform() - 0.5).collect();
        if !scenario.phases.offsets {
            offsets_cycles.fill(0.0);
        }
        let mut jumps = Vec::new();
        if let Some((start, end)) = session.span() {
            for _ in 0..scenario.phases.jumps {
                let station = (random.uniform() * session.stations.len() as f64) as usize;
                let epoch = start.after(random.uniform() * end.seconds_since(start));
                jumps.push(PhaseJump { station, epoch, size_cycles: random.uniform() - 0.5 });
            }
        }
        Self { offsets_cycles, jumps }
    }

    /// What they add to the phase of a baseline at an epoch.
    fn on_baseline_cycles(&self, stations: [usize; 2], epoch: Epoch) -> f64 {
        let mut cycles = 0.0;
        for (station, sign) in stations.into_iter().zip(END_SIGNS) {
            cycles += sign * self.offsets_cycles[station];
            for jump in &self.jumps {
                if jump.station == station && epoch.seconds_since(jump.epoch) >= 0.0 {
                    cycles += sign * jump.size_cycles;
                }
            }
        }
        cycles
    }
}

/// The errors of one fringe fit, beside the thermal noise of its group delay.
struct FitErrors {
    phase_cycles: f64,
    tec_tecu: f64,
    /// What `phases.tec_error_tecu` adds to the group delay.
    added_delay_s: f64,
}

impl FitErrors {
    /// Draws the errors of a fit whose group delay has the thermal noise `delay_noise_s`, and whose mean phase has the
    /// error `sigma_cycles`. The thermal error of a fitted TEC follows that of the group delay in large part.
    fn draw(scenario: &Scenario, fit: &FringeFit, delay_noise_s: f64, sigma_cycles: f64, random: &mut Random) -> Self {
        if !scenario.noise.enabled {
            return Self { phase_cycles: 0.0, tec_tecu: 0.0, added_delay_s: 0.0 };
        }
        let added_tecu = random.normal(scenario.phases.tec_error_tecu);
        let added_delay_s = fit.delay_following_tec_s(added_tecu);
        let mut tec_tecu = added_tecu;
        if fit.is_broadband {
            tec_tecu += fit.tec_following_delay_tecu(delay_noise_s) + random.normal(fit.tec_scatter_tecu(sigma_cycles));
        }
        let following_cycles = fit.phase_following_cycles(delay_noise_s + added_delay_s, tec_tecu);
        Self { phase_cycles: random.normal(sigma_cycles) + following_cycles, tec_tecu, added_delay_s }
    }
}

/// Gives a `session` with simulated group delays its phases, and returns what is behind each. `true_delays_s` has the
/// observations' delays without their thermal noise.
pub fn add(
    scenario: &Scenario,
    fit: &FringeFit,
    session: &mut SessionData,
    model: &Model,
    true_delays_s: &[f64],
    realisation: u64,
) -> Vec<TruePhase> {
    let antennas = AntennaPhases::draw(scenario, session, realisation);
    let mut random = Random::new(scenario.seed, Purpose::FringeFits, realisation);
    let mut truths = Vec::with_capacity(true_delays_s.len());
    for (index, &delay_s) in true_delays_s.iter().enumerate() {
        let mut observation = session.observations[index].clone();
        let pointing = &model.observations[index].pointing;
        let group_delay_s = observation.primary.delay_s;
        let sigma_cycles = fit.mean_phase_sigma_cycles(group_delay_s.sigma);
        let errors = FitErrors::draw(scenario, fit, group_delay_s.value - delay_s, sigma_cycles, &mut random);
        let antennas_cycles = antennas.on_baseline_cycles(observation.stations, session.epoch_of(&observation));
        let feed_rotation_cycles =
            if fit.is_broadband { 0.0 } else { feed_rotation::cycles(session, &observation, pointing) };

        let total_cycles = fit.reference_hz * delay_s + antennas_cycles + feed_rotation_cycles + errors.phase_cycles;
        let ambiguity_cycles = total_cycles.round();
        let cycles = Measured::new(total_cycles - ambiguity_cycles, sigma_cycles);
        observation.primary.phase = Some(Phase { cycles, frequency_hz: fit.reference_hz });
        observation.primary.delay_s.value += errors.added_delay_s;
        describe_fit(&mut observation, fit, pointing, errors.tec_tecu);
        session.observations[index] = observation;
        truths.push(TruePhase { delay_s, antennas_cycles, feed_rotation_cycles, ambiguity_cycles });
    }
    if fit.is_broadband {
        session.broadband_channels_hz = fit.channels.channels_hz.clone();
    }
    truths
}

/// Records what a real file would tell of an observation's fringe fit: the TEC that a broadband fit has found, or the
/// circular polarisation of a narrow band.
fn describe_fit(observation: &mut Observation, fit: &FringeFit, pointing: &[Arc<Pointing>; 2], tec_error_tecu: f64) {
    if fit.is_broadband {
        let [first_tecu, second_tecu] = pointing.each_ref().map(|end| slant_tec_tecu(end.elevation_rad));
        observation.tec_difference_tecu = Some(first_tecu - second_tecu + tec_error_tecu);
    } else {
        observation.polarisation = Some(Polarisation::Right);
    }
}

/// The electron content along a line of sight through a thin shell.
fn slant_tec_tecu(elevation_rad: f64) -> f64 {
    ZENITH_TEC_TECU / (1.0 - (EARTH_OVER_IONOSPHERE * elevation_rad.cos()).powi(2)).sqrt()
}
