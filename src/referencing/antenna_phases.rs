//! From the phases of baselines to one phase for each antenna and scan, with its geometry.

use crate::base::error::{Error, Result};
use crate::base::records::{Observation, ResidualPhases, SessionData};
use crate::base::units::{C_M_PER_S, DEGREE_RAD, MAS_RAD, MHZ_HZ, Vec3};
use crate::earth::sky::Sky;
use nalgebra::{Complex, Vector2};
use std::collections::BTreeMap;
use std::f64::consts::TAU;

/// The limits of a session. A choice: beyond any array of today, and they keep a run within minutes.
const MAX_ANTENNAS: usize = 40;
const MAX_CALIBRATORS: usize = 20;
const MAX_SAMPLES: usize = 50_000;
/// A choice: the phases of frequencies that differ by more than this ratio cannot be averaged.
const WIDEST_BAND: f64 = 1.25;
/// The least mean cosine between the phases of a scan and those of its antennas. A choice: it allows a scatter of 40°.
const LEAST_CLOSURE: f64 = 0.78;
/// The antennas' phases are fitted to the baselines in so many rounds. A choice: each shrinks their error severalfold.
const ROUNDS: usize = 10;
/// No phase counts as better than this. A choice: a tenth of a degree is far below any atmosphere.
const LEAST_SIGMA_RAD: f64 = 0.002;

/// One antenna's phase on one calibrator in one scan, with the sign of a delay. All phases of a scan share an unknown
/// constant, so no antenna is the reference.
#[derive(Debug, Clone, Copy)]
pub struct Sample {
    /// The index of its scan's first sample. The samples of a scan follow each other.
    pub scan: usize,
    /// From the session's start.
    pub time_s: f64,
    pub antenna: usize,
    pub calibrator: usize,
    pub phase_rad: f64,
    /// From the receivers' noise alone.
    pub variance_rad2: f64,
    /// How the phase grows with the target's offset towards east and north: 2π (u, v).
    pub partials_rad_per_mas: Vector2<f64>,
    /// Where the calibrator is, east and north of the target.
    pub separation_deg: Vector2<f64>,
}

/// The samples of each scan in turn.
pub fn scans(samples: &[Sample]) -> impl Iterator<Item = &[Sample]> {
    samples.chunk_by(|one, next| one.scan == next.scan)
}

/// The mean frequency of a session's phases. It is an error if they span several bands.
pub fn frequency_hz(session: &SessionData) -> Result<f64> {
    let phases = session.observations.iter().filter_map(|observation| observation.primary.phase);
    let all_hz: Vec<f64> = phases.map(|phase| phase.frequency_hz).collect();
    let lowest_mhz = all_hz.iter().copied().fold(f64::INFINITY, f64::min) / MHZ_HZ;
    let highest_mhz = all_hz.iter().copied().fold(0.0, f64::max) / MHZ_HZ;
    if highest_mhz > WIDEST_BAND * lowest_mhz {
        let cause = format!("they run from {lowest_mhz} to {highest_mhz} MHz; make one session of each band");
        return Err(Error::input(&session.path, "phases", cause));
    }
    Ok(all_hz.iter().sum::<f64>() / all_hz.len() as f64)
}

/// The samples of a session, in the order of time. The IFs and polarisations of a scan are averaged, and so must agree.
pub fn samples(phases: &ResidualPhases, frequency_hz: f64) -> Result<Vec<Sample>> {
    let session = &phases.session;
    let Some((start, _)) = session.span() else { return Ok(Vec::new()) };
    require_at_most(session, session.stations.len(), MAX_ANTENNAS, "antennas")?;
    require_at_most(session, session.sources.len(), MAX_CALIBRATORS, "calibrators")?;
    let (sky, target) = (Sky::new(start, 0.0), phases.target.direction);
    let positions_rad_per_mas = scaled_positions(session, frequency_hz);
    let (mut samples, mut closure) = (Vec::new(), 0.0);
    for (scan, mut baselines) in session.scans.iter().zip(baselines_by_scan(session)) {
        let time_s = scan.epoch.seconds_since(start);
        let [east, north] = target.tangents().map(|axis| sky.itrs_from_gcrs(time_s) * axis);
        let separation_deg = Vector2::from(session.sources[scan.source].direction.offset_from(&target)) / DEGREE_RAD;
        // Antennas that no baseline joins have unrelated phases, and so count as separate scans.
        while !baselines.is_empty() {
            let group = JoinedAntennas::take_from(&mut baselines);
            closure += group.sum_of_cosines();
            let first = samples.len();
            samples.extend(group.phases_rad.iter().map(|(&antenna, &phase_rad)| Sample {
                scan: first,
                time_s,
                antenna,
                calibrator: scan.source,
                phase_rad,
                variance_rad2: group.variance_rad2(antenna),
                partials_rad_per_mas: [east, north].map(|axis| axis.dot(&positions_rad_per_mas[antenna])).into(),
                separation_deg,
            }));
        }
        require_at_most(session, samples.len(), MAX_SAMPLES, "phases of antennas")?;
    }
    require_closure(session, closure / session.observations.len() as f64)?;
    Ok(samples)
}

fn require_at_most(session: &SessionData, count: usize, limit: usize, what: &str) -> Result<()> {
    if count > limit {
        return Err(Error::input(&session.path, "size", format!("it has more {what} than the limit of {limit}")));
    }
    Ok(())
}

fn require_closure(session: &SessionData, coherence: f64) -> Result<()> {
    if coherence < LEAST_CLOSURE {
        return Err(Error::NoSolution(format!(
            "{}: the IFs, polarisations or baselines of a scan do not agree: their coherence is {coherence:.2}, and \
             {LEAST_CLOSURE} is needed. Align them first, or solve for them together.",
            session.path.display()
        )));
    }
    Ok(())
}

/// Each antenna's position from the centre of the array, scaled so that its projection is a phase per mas.
fn scaled_positions(session: &SessionData, frequency_hz: f64) -> Vec<Vec3> {
    let positions_m: Vec<Vec3> = session.stations.iter().map(|station| station.reference_point_itrs_m()).collect();
    let centre_m = positions_m.iter().sum::<Vec3>() / positions_m.len() as f64;
    positions_m.iter().map(|position_m| (position_m - centre_m) * (TAU * frequency_hz / C_M_PER_S * MAS_RAD)).collect()
}

/// The phase of antenna `to` less that of `from`.
#[derive(Clone, Copy)]
struct Baseline {
    from: usize,
    to: usize,
    phase_rad: f64,
    weight: f64,
}

impl Baseline {
    fn of(observation: &Observation) -> Option<Self> {
        let ([from, to], cycles) = (observation.stations, observation.primary.phase?.cycles);
        let sigma_rad = (TAU * cycles.sigma).clamp(LEAST_SIGMA_RAD, TAU);
        Some(Self { from, to, phase_rad: TAU * cycles.value.fract(), weight: sigma_rad.powi(-2) })
    }

    /// The same baseline, turned so that it ends at `antenna`; `None` if that is neither of its ends.
    fn towards(self, antenna: usize) -> Option<Self> {
        if self.from == antenna {
            return Some(Self { from: self.to, to: antenna, phase_rad: -self.phase_rad, ..self });
        }
        if self.to == antenna { Some(self) } else { None }
    }
}

fn baselines_by_scan(session: &SessionData) -> Vec<Vec<Baseline>> {
    let mut by_scan = vec![Vec::new(); session.scans.len()];
    for observation in &session.observations {
        by_scan[observation.scan].extend(Baseline::of(observation));
    }
    by_scan
}

/// The antennas that some baselines of a scan join, with the phases that fit those best.
struct JoinedAntennas {
    baselines: Vec<Baseline>,
    phases_rad: BTreeMap<usize, f64>,
}

impl JoinedAntennas {
    /// Takes the first baseline out of a scan, with all that are joined to it. The phases spread outwards from its first
    /// antenna, and each then becomes the mean of what its baselines say, as in self-calibration.
    fn take_from(baselines: &mut Vec<Baseline>) -> Self {
        let mut phases_rad = BTreeMap::from([(baselines[0].from, 0.0)]);
        while let Some(step) = baselines.iter().find_map(|&baseline| step_outwards(baseline, &phases_rad)) {
            phases_rad.insert(step.to, phases_rad[&step.from] + step.phase_rad);
        }
        let joined = baselines.extract_if(.., |baseline| phases_rad.contains_key(&baseline.from)).collect();
        let antennas: Vec<usize> = phases_rad.keys().copied().collect();
        let mut group = Self { baselines: joined, phases_rad };
        for _ in 0..ROUNDS {
            for &antenna in &antennas {
                group.phases_rad.insert(antenna, group.mean_phase_rad(antenna));
            }
        }
        group
    }

    fn towards(&self, antenna: usize) -> impl Iterator<Item = Baseline> {
        self.baselines.iter().filter_map(move |baseline| baseline.towards(antenna))
    }

    /// An antenna's phase from its baselines and the phases at their other ends.
    fn mean_phase_rad(&self, antenna: usize) -> f64 {
        let phasors = self
            .towards(antenna)
            .map(|baseline| phasor(self.phases_rad[&baseline.from] + baseline.phase_rad) * baseline.weight);
        angle_rad(phasors.sum())
    }

    fn variance_rad2(&self, antenna: usize) -> f64 {
        1.0 / self.towards(antenna).map(|baseline| baseline.weight).sum::<f64>()
    }

    /// The sum over the baselines of the cosine of what the antennas' phases leave.
    fn sum_of_cosines(&self) -> f64 {
        let phases_rad = &self.phases_rad;
        self.baselines.iter().map(|each| (each.phase_rad - phases_rad[&each.to] + phases_rad[&each.from]).cos()).sum()
    }
}

/// A baseline that leads from an antenna with a phase to one without, in that direction; `None` for any other.
fn step_outwards(baseline: Baseline, phases_rad: &BTreeMap<usize, f64>) -> Option<Baseline> {
    match (phases_rad.contains_key(&baseline.from), phases_rad.contains_key(&baseline.to)) {
        (true, false) => Some(baseline),
        (false, true) => baseline.towards(baseline.from),
        _ => None,
    }
}

/// The complex number of unit length with this phase.
pub fn phasor(phase_rad: f64) -> Complex<f64> {
    Complex::new(phase_rad.cos(), phase_rad.sin())
}

/// The phase of a complex number, within half a cycle of zero.
pub fn angle_rad(number: Complex<f64>) -> f64 {
    number.im.atan2(number.re)
}
