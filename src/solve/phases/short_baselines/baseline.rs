//! The phases and the group delays of a baseline within a site, each less the model.

use super::connection::{Connected, SeriesPhase};
use super::tie_fit::{Offset, Sample, TieFit};
use crate::base::graph::most_common;
use crate::base::messages::Reason;
use crate::base::records::{Phase, ResolvedPhases, unordered};
use crate::base::units::{Measured, TEC_UNIT_S_HZ2, Vec3};
use crate::math::statistics::{median, robust};
use crate::model::Prefit;
use std::cmp::Reverse;
use std::collections::BTreeMap;

/// The route of the baseline's own delays. The others lead through a third antenna.
pub const DIRECT: usize = 0;
/// So many third antennas are used. A choice: more would add time, and little precision.
const MOST_THIRD_ANTENNAS: usize = 3;
/// A fitted TEC is wild beyond so many times the scatter of the baseline's others. A choice: the limit of the outliers.
const WILD_TEC_SIGMAS: f64 = 4.0;
/// That scatter counts as at least this. A choice: the side lobes of a VGOS fit are some TEC units apart.
const LEAST_TEC_SCATTER_TECU: f64 = 0.5;

/// A baseline between two antennas of one site. All its values are for the second antenna less the first.
pub struct ShortBaseline {
    /// In ascending order.
    pub stations: [usize; 2],
    /// Its observations that editing has kept.
    pub kept: Vec<usize>,
    /// Their group delays, followed by the differences of the two antennas' delays to some third antennas.
    pub groups: Vec<Sample>,
    /// The same delays as the solution would get them: from phases wherever the broadband step has resolved those.
    pub best_delays: Vec<Sample>,
    /// The phases of the kept observations, in order of time.
    pub kept_phases: Vec<ResidualPhase>,
    /// The same with the phases of the observations that are dropped for their group delays.
    pub all_phases: Vec<ResidualPhase>,
}

/// The phase of one observation less the model, up to whole cycles.
#[derive(Debug, Clone, Copy)]
pub struct ResidualPhase {
    pub observation: usize,
    /// −1 if the observation has the baseline's antennas in the other order, and else +1.
    pub sign: f64,
    pub by_tie_s_per_m: Vec3,
    air_mass: f64,
    time_s: f64,
    /// How many breaks the two clocks have had before it.
    breaks_before: usize,
    cycles: Measured,
    frequency_hz: f64,
    /// The delay of the cables that is taken out.
    cables_s: f64,
    /// The TEC of a broadband fringe fit that is put back.
    tec_tecu: f64,
}

impl ShortBaseline {
    /// The baselines within the sites of a session that have a phase which editing has kept. `earlier` has the phase
    /// delays that are resolved so far.
    pub fn all_of(prefit: &Prefit, earlier: &ResolvedPhases) -> Vec<Self> {
        let mut by_baseline: BTreeMap<[usize; 2], Vec<usize>> = BTreeMap::new();
        for (index, observation) in prefit.session.observations.iter().enumerate() {
            let [first_site, second_site] = prefit.network.sites(observation.stations);
            if first_site == second_site {
                by_baseline.entry(unordered(observation.stations)).or_default().push(index);
            }
        }
        by_baseline
            .into_iter()
            .filter_map(|(stations, observations)| Self::new(prefit, earlier, stations, observations))
            .collect()
    }

    /// Gathers the data of the baseline between two `stations`. `None` if editing has kept none of its phases.
    fn new(
        prefit: &Prefit,
        earlier: &ResolvedPhases,
        stations: [usize; 2],
        mut observations: Vec<usize>,
    ) -> Option<Self> {
        observations.sort_by(|&a, &b| prefit.time_s(a).total_cmp(&prefit.time_s(b)));
        let no_phases = ResolvedPhases::default();
        let twins = Twins::new(prefit, &no_phases, stations);
        observations.retain(|&index| may_have_sound_phase(prefit.editing.dropped[index]));
        let all_phases = comparable(observations.iter().filter_map(|&index| twins.residual_phase(index)).collect());
        let mut kept_phases = all_phases.clone();
        kept_phases.retain(|phase| prefit.editing.dropped[phase.observation].is_none());
        if kept_phases.is_empty() {
            return None;
        }
        observations.retain(|&index| prefit.editing.dropped[index].is_none());
        let groups = twins.delays(&observations);
        let best_delays = Twins::new(prefit, earlier, stations).delays(&observations);
        Some(Self { stations, kept: observations, groups, best_delays, kept_phases, all_phases })
    }

    /// The names of its two antennas.
    pub fn names(&self, prefit: &Prefit) -> [String; 2] {
        self.stations.map(|station| prefit.session.stations[station].name.clone())
    }
}

impl ResidualPhase {
    /// The clock that a `fit` of the baseline's delays gives at the time of this phase.
    pub fn clock_s(&self, fit: &TieFit) -> f64 {
        fit.clock_s(self.time_s, Offset { route: DIRECT, stretch: self.breaks_before })
    }

    /// The phase less the clock of the group delays. Two masers can drift apart by many cycles in an hour.
    pub fn less_clock(&self, of_groups: &TieFit) -> SeriesPhase {
        SeriesPhase {
            time_s: self.time_s,
            breaks_before: self.breaks_before,
            by_tie_cycles_per_m: self.by_tie_s_per_m * self.frequency_hz,
            cycles: self.cycles.value - self.clock_s(of_groups) * self.frequency_hz,
        }
    }

    /// The phase delay less the model that follows once the phase is `connected`, up to an offset for its stretch.
    pub fn sample(&self, connected: &Connected) -> Sample {
        let cycles = self.cycles.value + connected.whole_cycles;
        Sample {
            time_s: self.time_s,
            by_tie_s_per_m: self.by_tie_s_per_m,
            air_mass: self.air_mass,
            delay_s: Measured::new(cycles / self.frequency_hz, self.cycles.sigma / self.frequency_hz),
            corrections_s: [self.cables_s, self.tec_tecu * TEC_UNIT_S_HZ2 / self.frequency_hz.powi(2)],
            offset: Offset { route: DIRECT, stretch: connected.stretch },
        }
    }
}

/// Those of a baseline's `phases` that can be compared with each other.
///
/// They must be at one frequency, since the instruments' phases differ from one to another. And a fitted TEC must not be
/// wild: the fringe fit has then found a side lobe, and putting that TEC back does not restore the phase.
fn comparable(mut phases: Vec<ResidualPhase>) -> Vec<ResidualPhase> {
    let frequency_hz = most_common(phases.iter().map(|phase| phase.frequency_hz.round() as usize));
    phases.retain(|phase| Some(phase.frequency_hz.round() as usize) == frequency_hz);
    let usual_tecu = median(phases.iter().map(|phase| phase.tec_tecu)).unwrap_or(0.0);
    let scatter_tecu = robust::scatter(phases.iter().map(|phase| phase.tec_tecu - usual_tecu));
    phases.retain(|phase| {
        (phase.tec_tecu - usual_tecu).abs() <= WILD_TEC_SIGMAS * scatter_tecu.max(LEAST_TEC_SCATTER_TECU)
    });
    phases
}

/// Whether an observation's phase is worth testing, given why editing has `dropped` it. A flag, a blunder and a missing
/// second band all concern the group delay. On short baselines those are common, because both antennas receive the same
/// interference.
fn may_have_sound_phase(dropped: Option<Reason>) -> bool {
    matches!(dropped, None | Some(Reason::Flagged | Reason::Blunder | Reason::NoIonosphere))
}

/// Two antennas of one site in a session.
struct Twins<'a> {
    prefit: &'a Prefit,
    /// The phase delays that stand in for their group delays.
    phases: &'a ResolvedPhases,
    stations: [usize; 2],
    /// The times of the breaks of both clocks.
    breaks_s: Vec<f64>,
}

impl<'a> Twins<'a> {
    fn new(prefit: &'a Prefit, phases: &'a ResolvedPhases, stations: [usize; 2]) -> Self {
        let breaks = prefit.editing.clock_breaks.iter().filter(|clock_break| stations.contains(&clock_break.station));
        let breaks_s = breaks.map(|clock_break| clock_break.epoch.seconds_since(prefit.start)).collect();
        Self { prefit, phases, stations, breaks_s }
    }

    /// How many breaks the two clocks have had before an observation.
    fn breaks_before(&self, observation: usize) -> usize {
        self.breaks_s.iter().filter(|&&break_s| break_s <= self.prefit.time_s(observation)).count()
    }

    /// The sign with which a delay at one of its stations enters an observation.
    fn sign_of(&self, station: usize, observation: usize) -> f64 {
        let [_, second] = self.prefit.stations(observation);
        if station == second { 1.0 } else { -1.0 }
    }

    /// The partials of the delay between the twins by their tie in the ITRS, towards the source of an observation.
    fn by_tie_s_per_m(&self, observation: usize) -> Vec3 {
        self.prefit.model.observations[observation].by_baseline.map(|partial| partial.value).into()
    }

    /// The wet mapping function at one `station` of an observation.
    fn air_mass(&self, station: usize, observation: usize) -> f64 {
        let [at_first, at_second] = &self.prefit.model.observations[observation].pointing;
        let [first, _] = self.prefit.stations(observation);
        if station == first { at_first.wet_mapping.value } else { at_second.wet_mapping.value }
    }

    /// The delays between the twins: those of their own `observations`, followed by those through third antennas.
    fn delays(&self, observations: &[usize]) -> Vec<Sample> {
        let mut delays: Vec<Sample> = observations.iter().filter_map(|&index| self.direct_delay(index)).collect();
        delays.extend(self.delays_through_third_antennas());
        delays
    }

    /// The delay less the model at one `station` of an observation, against the other. `None` if it is dropped.
    fn delay_at_s(&self, station: usize, observation: usize) -> Option<Measured> {
        let mut delay_s = self.prefit.residual(observation)?.delay_s;
        if let Some(phase) = self.phases.delay_of(observation) {
            delay_s = Measured::new(delay_s.value + phase.change_s, phase.sigma_s);
        } else if let Some(&noise_s) = self.phases.group_noise_s.get(observation) {
            delay_s.sigma = delay_s.sigma.hypot(noise_s);
        }
        Some(Measured::new(self.sign_of(station, observation) * delay_s.value, delay_s.sigma))
    }

    /// A delay between the twins in the scan of an observation of the first twin, as a sample to be fitted.
    fn sample(&self, observation: usize, delay_s: Measured, route: usize) -> Sample {
        let [first, _] = self.stations;
        Sample {
            time_s: self.prefit.time_s(observation),
            by_tie_s_per_m: self.by_tie_s_per_m(observation),
            air_mass: self.air_mass(first, observation),
            delay_s,
            corrections_s: [0.0; 2],
            offset: Offset { route, stretch: self.breaks_before(observation) },
        }
    }

    /// The delay of an observation between the twins. `None` if it is dropped.
    fn direct_delay(&self, observation: usize) -> Option<Sample> {
        let [_, second] = self.stations;
        Some(self.sample(observation, self.delay_at_s(second, observation)?, DIRECT))
    }

    /// The delays between the twins that follow from their delays to a third antenna in the same scan, for the
    /// third antennas that give most. The short baseline's own are often few and poor, and its clock must also suit these.
    fn delays_through_third_antennas(&self) -> Vec<Sample> {
        let [of_first, of_second] = self.stations.map(|station| self.observations_by_partner_and_scan(station));
        let mut by_third: BTreeMap<usize, Vec<Sample>> = BTreeMap::new();
        for (&[third, scan], &(observation, first_s)) in &of_first {
            if let Some((_, second_s)) = of_second.get(&[third, scan]) {
                let delay_s = Measured::new(second_s.value - first_s.value, second_s.sigma.hypot(first_s.sigma));
                by_third.entry(third).or_default().push(self.sample(observation, delay_s, DIRECT + 1 + third));
            }
        }
        let mut routes: Vec<Vec<Sample>> = by_third.into_values().collect();
        routes.sort_by_key(|samples| Reverse(samples.len()));
        routes.into_iter().take(MOST_THIRD_ANTENNAS).flatten().collect()
    }

    /// The observations of a `station` that editing has kept, each with its delay less the model at that station.
    fn observations_by_partner_and_scan(&self, station: usize) -> BTreeMap<[usize; 2], (usize, Measured)> {
        let mut found = BTreeMap::new();
        for (index, observation) in self.prefit.session.observations.iter().enumerate() {
            let [first, second] = observation.stations;
            if observation.stations.contains(&station)
                && let Some(delay_s) = self.delay_at_s(station, index)
            {
                let partner = if first == station { second } else { first };
                found.insert([partner, observation.scan], (index, delay_s));
            }
        }
        found
    }

    /// The phase of an observation between the twins, less the model, the cables and the rotation of the feeds.
    ///
    /// No ionosphere is taken out: between twins, a measured one is only noise. A broadband fringe fit has already
    /// taken its TEC out of the phase, so that is put back.
    fn residual_phase(&self, index: usize) -> Option<ResidualPhase> {
        let (prefit, observation) = (self.prefit, &self.prefit.session.observations[index]);
        let Phase { cycles, frequency_hz } = observation.primary.phase?;
        let cables_s = prefit.measurements.cables_s[index];
        let tec_tecu = observation.tec_difference_tecu.unwrap_or(0.0);
        let expected_cycles = (prefit.model.observations[index].delay_s.value + cables_s) * frequency_hz
            + prefit.feed_rotation_cycles(index)
            - tec_tecu * TEC_UNIT_S_HZ2 / frequency_hz;
        let [_, second] = self.stations;
        let sign = self.sign_of(second, index);
        Some(ResidualPhase {
            observation: index,
            sign,
            by_tie_s_per_m: self.by_tie_s_per_m(index),
            air_mass: self.air_mass(second, index),
            time_s: prefit.time_s(index),
            breaks_before: self.breaks_before(index),
            cycles: Measured::new(sign * (cycles.value - expected_cycles), cycles.sigma),
            frequency_hz,
            cables_s: sign * cables_s,
            tec_tecu: sign * tec_tecu,
        })
    }
}
