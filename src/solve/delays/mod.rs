//! Solutions from delays: `classical` and `arc-network`.

mod by_products;
mod orientation;
mod results;
mod stations;
#[cfg(test)]
mod tests;

use super::datum::{NetworkDatum, STALE_POSITION_M};
use super::estimates::{self, MAX_EVALUATIONS};
use super::plan::Plan;
use super::selection::Selection;
use super::sources::{self, SourceReview};
use super::{EstimateOptions, Method, Problem, Solution};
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
use std::sync::Arc;

/// A station needs this many scans for its clock and wet delay, and this many for its position too.
const MIN_STATION_SCANS: [usize; 2] = [4, 10];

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
    review: SourceReview,
    network: NetworkDatum,
    fit: Fit,
}

pub fn solve<'a>(method: Method, problem: &'a Problem, mut data: Arc<Corrected<'a>>) -> Result<DelaySolution<'a>> {
    for _ in 0..MAX_EVALUATIONS {
        let (pass, note) = Pass::with_or_without_sources(method, problem, &data)?;
        let (mut origin, mut far) = estimates::moved_sources(&data, &pass.system.geometry.sources, &pass.fit);
        for (index, (total, step)) in origin.eop.iter_mut().zip(pass.orientation.step(&data, &pass.fit)).enumerate() {
            let to_angle = if index == UT1 { SPIN_RAD_PER_S } else { 1.0 };
            far |= (step.value.abs() + step.rate.abs() * data.span_s() / 2.0) * to_angle
                > pass.orientation.tolerance_rad();
            *total += step;
        }
        if !far {
            let (mut solution, calibrated) = results::read(method, &data, &pass);
            solution.notes.extend(note);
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
    /// Unless the user asks for the sources, a classical solution that cannot determine them holds them fixed, and says so.
    fn with_or_without_sources(method: Method, problem: &Problem, data: &Corrected) -> Result<(Self, Option<String>)> {
        let estimate = problem.settings.estimate;
        match Self::new(method, problem, data, estimate) {
            Err(Error::NoSolution(cause)) if method == Method::Classical && estimate.sources.is_none() => {
                let fixed = EstimateOptions { sources: Some(false), ..estimate.clone() };
                let note = format!("The sources are held at their a priori positions. With them free, {cause}.");
                Ok((Self::new(method, problem, data, &fixed).map_err(|_| Error::NoSolution(cause))?, Some(note)))
            }
            outcome => Ok((outcome?, None)),
        }
    }

    fn new(method: Method, problem: &Problem, data: &Corrected, estimate: &EstimateOptions) -> Result<Self> {
        let settings = &problem.settings;
        let mut selection = Selection::new(data, settings.editing.min_elevation_deg);
        loop {
            let first = Plan::new(data, &selection.used(), estimate);
            let min_source_delays = if first.sources { estimate.min_source_delays } else { 0 };
            selection.prune(data, MIN_STATION_SCANS[usize::from(first.stations)], min_source_delays);
            let used = selection.require_some()?;
            let plan = Plan::new(data, &used, estimate);
            if Orientation::screen(method, problem, data, &plan, &mut selection)? {
                continue;
            }

            let mut equations = Equations::default();
            let calibration =
                Calibration::new(data, &used, (settings.clocks, settings.troposphere), plan.intensive, &mut equations);
            let stale = |place: usize| estimate.stations.is_none() && !data.session.stations[place].position_at_epoch;
            let geometry =
                Geometry::new(data, &used, plan.sources, |place| plan.stations || stale(place), &mut equations);
            let orientation = Orientation::new(method, problem, data, &used, &plan, &mut equations);
            if plan.stations {
                equations
                    .system
                    .require(stations::provisional_datum(data, &used, &geometry, orientation.turns()).conditions);
            } else {
                for unknown in geometry.places.values().flat_map(|&first| first..first + 3) {
                    equations.system.constrain([(unknown, 1.0)], Noise::fixed(STALE_POSITION_M));
                }
            }
            sources::fix_provisionally(problem, data, &used, &geometry.sources, &mut equations)?;
            let mut system = DelayEquations::new(equations, calibration, geometry, settings.weights);
            let rates = estimate.use_rates.then_some(settings.weights);
            system.observe(data, &used, rates, |observation, terms| orientation.terms(data, observation, terms));

            let largest_sigmas = estimates::largest_sigmas(&system.equations, orientation.largest_source_sigma_rad());
            let DelayEquations { equations, geometry, .. } = &system;
            let mut fit =
                match lsq::fit(&equations.system, &equations.order(), settings.fit_options(&largest_sigmas), None) {
                    Ok(fit) => fit,
                    Err(unknowns) => {
                        estimates::give_up_on(unknowns, equations, data, &mut selection)?;
                        continue;
                    }
                };
            let review = SourceReview::new(problem, data, &geometry.sources, equations, &fit)?;
            if review.withhold_doubtful(data, &mut selection) {
                continue;
            }
            let network = stations::datum(data, geometry, &fit, plan.stations.then(|| orientation.turns()));
            let conditions = [&network.conditions[..], &review.datum.conditions].concat();
            if let Err(unknowns) = fit.replace_conditions(&equations.system, conditions) {
                estimates::give_up_on(unknowns, equations, data, &mut selection)?;
                continue;
            }
            for rows in system.rows.iter().filter(|rows| fit.rejected[rows.delay]) {
                selection.dropped[rows.observation] = Some(Reason::Outlier);
            }
            return Ok(Self { plan, selection, system, orientation, review, network, fit });
        }
    }
}
