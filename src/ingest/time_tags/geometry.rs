//! The geometry of the geocentric term: a plane wave that passes a spinning Earth.

use crate::base::records::{Observation, SessionData};
use crate::base::time::Epoch;
use crate::base::units::{C_M_PER_S, Dual, SPIN_RAD_PER_S, Vec3};
use crate::earth::sky::Sky;
use crate::math::statistics::Moments;
use crate::model::Prefit;

/// Time tags of one source within this are of one scan. A wavefront takes 43 ms through the Earth, and a correlator's
/// scans are seconds apart.
const SAME_SCAN_S: f64 = 0.05;
/// The usual delay of the atmosphere at the zenith: 2.3 m.
const ZENITH_DELAY_S: f64 = 7.7e-9;
/// The size of the geocentric term is measured on about so many observations. A choice: it is needed only roughly.
const SAMPLE_SIZE: usize = 200;

/// How the wavefront of one observation passes its stations.
#[derive(Clone, Copy)]
pub struct Passage {
    /// Its arrival at station 1 less that at the geocentre. It is negative, since the source is above the horizon.
    pub arrival_s: Dual,
    /// The rate of the baseline's delay at the time tag, in s/s, with the rate of that.
    pub delay_rate: Dual,
}

impl Passage {
    /// For a plane wave from the apparent direction `source_itrs`, on an Earth that spins about the z axis.
    fn of_plane_wave(session: &SessionData, observation: &Observation, source_itrs: Vec3) -> Self {
        let spin_rad_per_s = Vec3::z() * SPIN_RAD_PER_S;
        let source_rate = source_itrs.cross(&spin_rad_per_s);
        let source_acceleration = source_rate.cross(&spin_rad_per_s);
        let first_s = session.stations[observation.stations[0]].reference_point_itrs_m() / C_M_PER_S;
        let baseline_s = session.baseline_itrs_m(observation.stations) / C_M_PER_S;
        let arrival_rate = -first_s.dot(&source_rate);
        // Station 1 is met where it is at the arrival, and not where it is at the time tag.
        let arrival_s = -first_s.dot(&source_itrs) * (1.0 + arrival_rate);
        Self {
            arrival_s: Dual::new(arrival_s, arrival_rate),
            delay_rate: Dual::new(-baseline_s.dot(&source_rate), -baseline_s.dot(&source_acceleration)),
        }
    }

    /// From the delay model of the observation with this index. The arrival is right to 10 ns, which is 0.03 ps of delay.
    pub fn of_model(prefit: &Prefit, index: usize) -> Self {
        let (observation, modelled) = (&prefit.session.observations[index], &prefit.model.observations[index]);
        let scan = &prefit.model.scans[observation.scan];
        let mut passage = Self::of_plane_wave(&prefit.session, observation, scan.itrs_from_gcrs * scan.apparent_gcrs);
        passage.arrival_s.value += ZENITH_DELAY_S * modelled.pointing[0].wet_mapping.value;
        passage.delay_rate.value = modelled.delay_s.rate;
        passage
    }

    /// The delay with a geocentric time tag less the delay with the same tag at station 1, to first order.
    pub fn geocentric_term_s(&self) -> f64 {
        self.arrival_s.value * self.delay_rate.value
    }
}

/// A session's geometry without the delay model. It is quick, and gives the geocentric term to a part in a thousand.
pub struct RoughGeometry<'a> {
    pub session: &'a SessionData,
    start: Epoch,
    sky: Sky,
}

impl<'a> RoughGeometry<'a> {
    /// `None` for a session without scans.
    pub fn of(session: &'a SessionData) -> Option<Self> {
        let (start, _) = session.span()?;
        Some(Self { session, start, sky: Sky::new(start, 0.0) })
    }

    pub fn passage(&self, observation: &Observation) -> Passage {
        let scan = self.session.scans[observation.scan];
        let source = &self.session.sources[scan.source].direction;
        let source_itrs = self.sky.direction_itrs(source, scan.epoch.seconds_since(self.start));
        Passage::of_plane_wave(self.session, observation, source_itrs)
    }

    /// The rms of the geocentric term over the session.
    pub fn rms_geocentric_term_s(&self) -> f64 {
        let observations = &self.session.observations;
        let mut terms_s = Moments::default();
        for observation in observations.iter().step_by(observations.len() / SAMPLE_SIZE + 1) {
            terms_s.add(self.passage(observation).geocentric_term_s());
        }
        terms_s.rms().unwrap_or(0.0)
    }
}

/// For each of a session's scans, the first scan of its source that has nearly the same time tag. That is the scan itself,
/// unless the baselines of one scan have tags of their own, as when delays of station 1 were given geocentric tags.
pub fn leading_scans(session: &SessionData) -> Vec<usize> {
    let mut latest_of_source: Vec<Option<usize>> = vec![None; session.sources.len()];
    let mut leaders = Vec::with_capacity(session.scans.len());
    for (index, scan) in session.scans.iter().enumerate() {
        let leader = match latest_of_source[scan.source] {
            Some(latest) if scan.epoch.seconds_since(session.scans[latest].epoch) < SAME_SCAN_S => latest,
            _ => index,
        };
        latest_of_source[scan.source] = Some(leader);
        leaders.push(leader);
    }
    leaders
}
