//! Solutions from delays: `classical` and `arc-network`.

mod by_products;
mod orientation;
mod results;
#[cfg(test)]
mod tests;

use super::datum::{SkyDatum, network_conditions};
use super::estimates::{self, MAX_EVALUATIONS};
use super::plan::Plan;
use super::selection::Selection;
use super::{Method, Problem, Solution};
use crate::editing::Reason;
use crate::error::{Error, Result};
use crate::lsq::{self, Fit, Noise};
use crate::observables::arc_baseline::Calibrated;
use crate::observables::calibration::Calibration;
use crate::observables::classical::UT1;
use crate::observables::delay::{DelayEquations, Geometry};
use crate::observables::{Corrected, Equations};
use crate::units::SPIN_RAD_PER_S;
use orientation::Orientation;
use std::collections::BTreeMap;
use std::sync::Arc;

/// A station needs this many scans for its clock and wet delay, and this many for its position too.
const MIN_STATION_SCANS: [usize; 2] = [4, 10];
/// How far off a position is that is not at the session's epoch: ten years of plate motion.
const STALE_POSITION_M: f64 = 0.3;

/// A delay solution, with what the arc methods take from it.
pub struct DelaySolution<'a> {
    pub solution: Solution,
    /// The model that it was linearised at.
    pub data: Arc<Corrected<'a>>,
    pub selection: Selection,
    /// One per observation of the session.
    pub calibrated: Vec<Calibrated>,
}

/// One linear solution.
struct Pass {
    plan: Plan,
    selection: Selection,
    system: DelayEquations,
    orientation: Orientation,
    datum: SkyDatum,
    fit: Fit,
}

pub fn solve<'a>(method: Method, problem: &'a Problem, mut data: Arc<Corrected<'a>>) -> Result<DelaySolution<'a>> {
    for _ in 0..MAX_EVALUATIONS {
        let pass = Pass::new(method, problem, &data)?;
        let (mut origin, mut far) = estimates::moved_sources(&data, &pass.system.geometry.sources, &pass.fit);
        for (index, (total, step)) in origin.eop.iter_mut().zip(pass.orientation.step(&data, &pass.fit)).enumerate() {
            let to_angle = if index == UT1 { SPIN_RAD_PER_S } else { 1.0 };
            far |= (step.value.abs() + step.rate.abs() * data.span_s() / 2.0) * to_angle
                > pass.orientation.tolerance_rad();
            *total += step;
        }
        if !far {
            let (mut solution, calibrated) = results::read(method, &data, &pass);
            by_products::add(problem, &data, &pass, &origin, &mut solution)?;
            return Ok(DelaySolution { solution, data, selection: pass.selection, calibrated });
        }
        data = Arc::new(problem.correct_at(origin)?);
    }
    Err(Error::NoSolution(format!(
        "sources or Earth orientation still move after {MAX_EVALUATIONS} iterations; check the a priori values and the sign of the delays"
    )))
}

impl Pass {
    fn new(method: Method, problem: &Problem, data: &Corrected) -> Result<Self> {
        let settings = &problem.settings;
        let mut selection = Selection::new(data, settings.editing.min_elevation_deg);
        loop {
            let first = Plan::new(data, &selection.used(), settings.estimate);
            let min_source_delays = if first.sources { settings.estimate.min_source_delays } else { 0 };
            selection.prune(data, MIN_STATION_SCANS[usize::from(first.stations)], min_source_delays);
            let used = selection.require_some()?;
            let plan = Plan::new(data, &used, settings.estimate);
            if Orientation::screen(method, problem, data, &plan, &mut selection)? {
                continue;
            }

            let mut equations = Equations::default();
            let calibration =
                Calibration::new(data, &used, (settings.clocks, settings.troposphere), plan.intensive, &mut equations);
            let stale =
                |place: usize| settings.estimate.stations.is_none() && !data.session.stations[place].position_at_epoch;
            let geometry =
                Geometry::new(data, &used, plan.sources, |place| plan.stations || stale(place), &mut equations);
            let orientation = Orientation::new(method, problem, data, &used, &plan, &mut equations);
            if plan.stations {
                fix_network(data, &used, &geometry, orientation.turns(), &mut equations);
            } else {
                for unknown in geometry.places.values().flat_map(|&first| first..first + 3) {
                    equations.system.constrain([(unknown, 1.0)], Noise::fixed(STALE_POSITION_M));
                }
            }
            let datum = estimates::fix_sky(problem, data, &selection, &geometry.sources, &mut equations)?;
            let mut system = DelayEquations::new(equations, calibration, geometry, settings.weights);
            let rates = settings.estimate.use_rates.then_some(settings.weights);
            system.observe(data, &used, rates, |observation, terms| orientation.terms(data, observation, terms));

            let largest_sigmas = estimates::largest_sigmas(&system.equations, orientation.largest_source_sigma_rad());
            match lsq::fit(
                &system.equations.system,
                &system.equations.order(),
                settings.fit_options(&largest_sigmas),
                None,
            ) {
                Ok(fit) => {
                    for rows in system.rows.iter().filter(|rows| fit.rejected[rows.delay]) {
                        selection.dropped[rows.observation] = Some(Reason::Outlier);
                    }
                    return Ok(Self { plan, selection, system, orientation, datum, fit });
                }
                Err(unknowns) => estimates::give_up_on(unknowns, &system.equations, data, &mut selection)?,
            }
        }
    }
}

/// No net translation and rotation, on the stations that are well observed and, if there are three, well known.
fn fix_network(data: &Corrected, used: &[usize], geometry: &Geometry, turns: [bool; 3], equations: &mut Equations) {
    let mut counts: BTreeMap<usize, usize> = BTreeMap::new();
    for station in used.iter().flat_map(|&observation| data.stations(observation)) {
        *counts.entry(data.network.place[station]).or_default() += 1;
    }
    let most = counts.values().copied().max().unwrap_or(0);
    let mut members: Vec<usize> = counts.keys().copied().collect();
    let mut prefer = |wanted: &dyn Fn(usize) -> bool| {
        let sites: std::collections::BTreeSet<usize> =
            members.iter().filter(|&&place| wanted(place)).map(|&place| data.network.site[place]).collect();
        if sites.len() >= 3 {
            members.retain(|&place| wanted(place));
        }
    };
    prefer(&|place| 10 * counts[&place] >= most);
    prefer(&|place| data.session.stations[place].position_at_epoch);
    let place = |place: &usize| Some((*geometry.places.get(place)?, data.session.stations[*place].position_itrs_m));
    equations.system.require(network_conditions(&members.iter().filter_map(place).collect::<Vec<_>>(), turns));
}
