//! The noise that all baselines of a station share in a scan: that of its clock, and that of the turbulence above it.

use super::Scenario;
use super::clock::ClockNoise;
use super::random::{Purpose, Random};
use super::turbulence::Turbulence;
use crate::base::geodetic::Geodetic;
use crate::base::records::SessionData;
use crate::base::time::Epoch;
use crate::base::units::{Dual, SPIN_RAD_PER_S, Vec3};
use crate::model::network::Network;
use crate::model::{Model, Pointing};
use std::collections::{BTreeMap, BTreeSet};

/// No scan counts as shorter than this, since a rate is divided by the length. It is the step of a schedule's times.
const SHORTEST_SCAN_S: f64 = 1.0;

/// One station in one scan, by their indices in the session.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct StationInScan {
    pub station: usize,
    pub scan: usize,
}

/// When a scan takes place.
struct ScanTiming {
    /// Its middle, from the start of the session.
    time_s: f64,
    length_s: f64,
}

/// One realisation of a session's clocks and troposphere.
pub struct NoiseFields<'a> {
    session: &'a SessionData,
    model: &'a Model,
    network: &'a Network,
    /// One for each scan.
    timings: Vec<ScanTiming>,
    /// These three have an entry for each station. Stations that share a clock or a site all use the entry of the one
    /// station that represents that clock or site.
    clocks: Vec<ClockNoise>,
    turbulence: Vec<Turbulence>,
    east_north_up_itrs: Vec<[Vec3; 3]>,
}

/// Draws one realisation of the clock noise and the tropospheric turbulence of a simulated session. Returns the delay
/// and rate that they add at each station in each of its scans.
///
/// The noise is drawn for stations and not for baselines, so that it is correlated between baselines as in real data.
/// Antennas of one site look through the same turbulence, and may share a clock.
pub fn draw(
    scenario: &Scenario,
    session: &SessionData,
    model: &Model,
    network: &Network,
    realisation: u64,
) -> BTreeMap<StationInScan, Dual> {
    let pointings = pointings(session, model);
    let Some(fields) = NoiseFields::draw(scenario, session, model, network, realisation) else {
        return BTreeMap::new();
    };
    pointings
        .iter()
        .map(|(&station_scan, pointing)| (station_scan, fields.over_scan_s(station_scan, pointing)))
        .collect()
}

/// Which station is in which scan.
pub fn stations_in_scans(session: &SessionData) -> BTreeSet<StationInScan> {
    let mut station_scans = BTreeSet::new();
    for observation in &session.observations {
        station_scans.extend(observation.stations.map(|station| StationInScan { station, scan: observation.scan }));
    }
    station_scans
}

/// Collects each station's pointing in each of its scans from the `model`, which stores it for each observation. The
/// station noise is computed once for each entry, and needs the pointing's wet mapping function.
fn pointings(session: &SessionData, model: &Model) -> BTreeMap<StationInScan, Pointing> {
    let mut pointings = BTreeMap::new();
    for (observation, modelled) in session.observations.iter().zip(&model.observations) {
        for (station, pointing) in observation.stations.into_iter().zip(&modelled.pointing) {
            pointings.insert(StationInScan { station, scan: observation.scan }, **pointing);
        }
    }
    pointings
}

/// The epoch, in seconds since `start`, and the length of each scan of a session. The simulator evaluates the station
/// noise at both ends of a scan to get a delay and a rate.
///
/// A scan is as long as its longest observation. An observation without a duration counts as `usual_length_s`. No scan
/// is shorter than `SHORTEST_SCAN_S`, because the rate is divided by the length.
fn scan_timings(session: &SessionData, start: Epoch, usual_length_s: f64) -> Vec<ScanTiming> {
    let times_s = session.scans.iter().map(|scan| scan.epoch.seconds_since(start));
    let mut timings: Vec<ScanTiming> = times_s.map(|time_s| ScanTiming { time_s, length_s: SHORTEST_SCAN_S }).collect();
    for observation in &session.observations {
        let timing = &mut timings[observation.scan];
        timing.length_s = timing.length_s.max(observation.duration_s.unwrap_or(usual_length_s));
    }
    timings
}

/// For each station, the times at which the noise of its clock must be drawn: the start and the end of every scan of
/// every antenna that uses this clock. The two values give the scan's delay and rate.
///
/// The list is empty for a station that uses the clock of another antenna at its site.
fn clock_reading_times_s(
    station_scans: &BTreeSet<StationInScan>,
    network: &Network,
    timings: &[ScanTiming],
) -> Vec<Vec<f64>> {
    let mut times_s = vec![Vec::new(); network.clock.len()];
    for station_scan in station_scans {
        let timing = &timings[station_scan.scan];
        let half_s = timing.length_s / 2.0;
        times_s[network.clock[station_scan.station]].extend([timing.time_s - half_s, timing.time_s + half_s]);
    }
    times_s
}

impl<'a> NoiseFields<'a> {
    /// Draws the clock noise and the turbulence of the realisation with this number; `None` for a session without scans.
    pub fn draw(
        scenario: &Scenario,
        session: &'a SessionData,
        model: &'a Model,
        network: &'a Network,
        realisation: u64,
    ) -> Option<Self> {
        let (start, _) = session.span()?;
        let timings = scan_timings(session, start, scenario.schedule.scan_s);
        let mut random = Random::new(scenario.seed, Purpose::ClockNoise, realisation);
        let mut clocks = Vec::new();
        for times_s in clock_reading_times_s(&stations_in_scans(session), network, &timings) {
            clocks.push(ClockNoise::draw(scenario.noise.clock_allan, times_s, &mut random));
        }
        let mut random = Random::new(scenario.seed, Purpose::Turbulence, realisation);
        let turbulence = session.stations.iter().map(|_| Turbulence::draw(&scenario.noise, &mut random)).collect();
        let places = session.stations.iter().map(|station| Geodetic::of(&station.position_itrs_m));
        let east_north_up_itrs = places.map(|place| place.east_north_up_itrs()).collect();
        Some(Self { session, model, network, timings, clocks, turbulence, east_north_up_itrs })
    }

    /// The noise of a station's clock in a scan: the mean of that at its start and at its end.
    pub fn clock_s(&self, station_scan: StationInScan) -> f64 {
        let ScanTiming { time_s, length_s } = self.timings[station_scan.scan];
        let clock = &self.clocks[self.network.clock[station_scan.station]];
        (clock.error_s(time_s - length_s / 2.0) + clock.error_s(time_s + length_s / 2.0)) / 2.0
    }

    /// The turbulent delay straight above a station, in the middle of a scan.
    pub fn zenith_s(&self, station_scan: StationInScan) -> f64 {
        let site = self.network.site[station_scan.station];
        let antenna_m = self.to_east_north_up(site, &self.session.baseline_itrs_m([site, station_scan.station]));
        self.turbulence[site].zenith_delay_s(&antenna_m, &Vec3::z(), self.timings[station_scan.scan].time_s)
    }

    /// The delay and rate that a station's clock noise and turbulence add to its simulated observations in one scan.
    ///
    /// The noise is evaluated at the start and at the end of the scan. The delay is the mean of the two values, and the
    /// rate is their difference divided by the scan's length. So the delay and the rate come from the same noise.
    fn over_scan_s(&self, station_scan: StationInScan, pointing: &Pointing) -> Dual {
        let length_s = self.timings[station_scan.scan].length_s;
        let at_start_s = self.at_instant_s(station_scan, pointing, -length_s / 2.0);
        let at_end_s = self.at_instant_s(station_scan, pointing, length_s / 2.0);
        Dual::new((at_start_s + at_end_s) / 2.0, (at_end_s - at_start_s) / length_s)
    }

    /// The simulated noise of one station at the instant `offset_s` after the middle of a scan: its clock's error, plus
    /// the turbulent delay along its line of sight.
    ///
    /// The line of sight and the wet mapping function are extrapolated linearly from the middle of the scan, so that
    /// the source's motion contributes to the rate. The turbulence belongs to the station's site, a group of
    /// neighbouring antennas. It is sampled from the antenna's own position, so that neighbours get similar but not
    /// equal delays.
    fn at_instant_s(&self, station_scan: StationInScan, pointing: &Pointing, offset_s: f64) -> f64 {
        let site = self.network.site[station_scan.station];
        let time_s = self.timings[station_scan.scan].time_s + offset_s;
        let geometry = &self.model.scans[station_scan.scan];
        let source_itrs = geometry.itrs_from_gcrs * geometry.apparent_gcrs;
        let ray_itrs = source_itrs - geometry.spin_axis_itrs.cross(&source_itrs) * SPIN_RAD_PER_S * offset_s;
        let antenna_m = self.to_east_north_up(site, &self.session.baseline_itrs_m([site, station_scan.station]));
        let zenith_delay_s =
            self.turbulence[site].zenith_delay_s(&antenna_m, &self.to_east_north_up(site, &ray_itrs), time_s);
        let wet_mapping = pointing.wet_mapping.value + pointing.wet_mapping.rate * offset_s;
        self.clocks[self.network.clock[station_scan.station]].error_s(time_s) + zenith_delay_s * wet_mapping
    }

    /// Rotates a terrestrial vector into the east, north and up axes of a site, in which the turbulence is modelled.
    fn to_east_north_up(&self, site: usize, vector_itrs: &Vec3) -> Vec3 {
        Vec3::from(self.east_north_up_itrs[site].map(|axis| axis.dot(vector_itrs)))
    }
}
