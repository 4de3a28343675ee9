//! Solutions from delays: `classical` and `arc-network`.

mod earth;
mod intensive;
mod orientation;
mod results;
mod smooth;
mod stations;
#[cfg(test)]
mod tests;
mod windows;

use super::datum::{NetworkDatum, STALE_POSITION_M};
use super::fitting::MAX_EVALUATIONS;
use super::sources::SourceReview;
use super::{Estimates, Outcome, checks, fitting, sources};
use crate::math::lsq::{self, Fit, Noise};
use crate::messages::{Reason, Remark, Unsolved};
use crate::method::Method;
use crate::model::{Prefit, UT1};
use crate::observables::Observables;
use crate::observables::arc_baseline::Calibrated;
use crate::observables::arc_network::WindowUnknowns;
use crate::observables::delay::DelayEquations;
use crate::observables::plan::Plan;
use crate::observables::selection::Selection;
use crate::observables::smooth::SmoothUnknowns;
use crate::parameters::eop::EopUnknowns;
use crate::parameters::{Equations, Geometry, Nuisance};
use crate::settings::{Config, EstimateOptions};
use crate::units::{Dual, SPIN_RAD_PER_S};
use orientation::Orientation;
use smooth::Course;
use std::sync::Arc;

/// A station needs this many scans for its clock and wet delay, and this many for its position too.
const MIN_STATION_SCANS: [usize; 2] = [4, 10];

/// A delay solution, with what the arc methods take from it.
pub struct DelaySolution {
    pub estimates: Arc<Estimates>,
    /// The model that it was linearised at.
    pub data: Arc<Prefit>,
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

/// The orientation of a pass, with what it found of it.
enum Found<'a> {
    Classical(&'a EopUnknowns, [Dual; 5]),
    Smooth(&'a SmoothUnknowns, Course),
    Windows(&'a WindowUnknowns, [Dual; 5]),
}

impl<'a> Found<'a> {
    fn of(data: &Prefit, Pass { orientation, fit, .. }: &'a Pass) -> Self {
        match orientation {
            Orientation::Classical(eop) => Self::Classical(eop, eop.values(&fit.x)),
            Orientation::Smooth(spline) => Self::Smooth(spline, Course::of(data, spline, fit)),
            Orientation::Windows(windows) => Self::Windows(windows, windows.trend(data, &fit.x, &fit.x_variances)),
        }
    }

    /// How far the Earth is from where the model had it.
    fn step(&self) -> [Dual; 5] {
        match self {
            Self::Classical(_, step) | Self::Windows(_, step) => *step,
            Self::Smooth(_, Course { trend: [x_pole, y_pole, ut1], .. }) => {
                [*x_pole, *y_pole, *ut1, Dual::ZERO, Dual::ZERO]
            }
        }
    }
}

pub fn solve(observables: &Observables) -> Outcome<DelaySolution> {
    let (method, config) = (observables.method(), observables.corrected().config());
    let (mut data, mut selection) = observables.start();
    for _ in 0..MAX_EVALUATIONS {
        let (pass, remark) = Pass::with_or_without_sources(method, config, &data, selection)?;
        let (mut origin, mut far) = fitting::moved_sources(&data, &pass.system.geometry.sources, &pass.fit);
        let found = Found::of(&data, &pass);
        for (index, (total, step)) in origin.eop.iter_mut().zip(found.step()).enumerate() {
            let to_angle = if index == UT1 { SPIN_RAD_PER_S } else { 1.0 };
            far |= (step.value.abs() + step.rate.abs() * data.span_s() / 2.0) * to_angle
                > pass.orientation.tolerance_rad();
            *total += step;
        }
        if !far {
            let (mut solution, calibrated) = results::read(method, &data, &pass);
            solution.remarks.extend(remark);
            solution.warnings.extend(checks::of_time_tags(origin.eop[UT1].value));
            match found {
                Found::Classical(eop, _) => earth::read(config, &data, &pass, eop, &origin, &mut solution)?,
                Found::Smooth(spline, course) => windows::read_smooth(&data, &pass, spline, &course, &mut solution)?,
                Found::Windows(unknowns, trend) => {
                    windows::read(config, &data, &pass, unknowns, &trend, &mut solution)?
                }
            }
            return Ok(DelaySolution { estimates: Arc::new(solution), data, selection: pass.selection, calibrated });
        }
        data = Arc::new(data.at(origin)?);
        selection = Selection::new(&data, config.editing.min_elevation_deg);
    }
    Err(Unsolved::StillMoving { iterations: MAX_EVALUATIONS }.into())
}

impl Pass {
    /// Unless the user asks for the sources, a classical solution that cannot determine them holds them fixed, and says so.
    fn with_or_without_sources(
        method: Method,
        config: &Config,
        data: &Prefit,
        selection: Selection,
    ) -> Result<(Self, Option<Remark>), Unsolved> {
        match Self::new(method, config, data, selection.clone(), &config.estimate) {
            Err(cause) if method == Method::Classical && config.estimate.sources.is_none() => {
                let fixed = EstimateOptions { sources: Some(false), ..config.estimate.clone() };
                let pass = Self::new(method, config, data, selection, &fixed).map_err(|_| cause.clone())?;
                Ok((pass, Some(Remark::SourcesHeld { cause })))
            }
            outcome => Ok((outcome?, None)),
        }
    }

    fn new(
        method: Method,
        config: &Config,
        data: &Prefit,
        mut selection: Selection,
        estimate: &EstimateOptions,
    ) -> Result<Self, Unsolved> {
        loop {
            let first = Plan::new(data, &selection.used(), estimate);
            let min_source_delays = if first.sources { estimate.min_source_delays } else { 0 };
            selection.prune(data, MIN_STATION_SCANS[usize::from(first.stations)], min_source_delays);
            let used = selection.require_some()?;
            let plan = Plan::new(data, &used, estimate);
            if Orientation::screen(method, config, data, &plan, &mut selection)? {
                continue;
            }

            let mut equations = Equations::default();
            let nuisance =
                Nuisance::new(data, &used, (&config.clocks, &config.troposphere), plan.intensive, &mut equations);
            let stale = |place: usize| estimate.stations.is_none() && !data.session.stations[place].position_at_epoch;
            let geometry =
                Geometry::new(data, &used, plan.sources, |place| plan.stations || stale(place), &mut equations);
            geometry.hold_ties(data, &mut equations);
            let orientation = Orientation::new(method, config, data, &used, &plan, &mut equations);
            if plan.stations {
                equations
                    .system
                    .require(stations::provisional_datum(data, &used, &geometry, orientation.turns()).conditions);
            } else {
                for unknown in geometry.places.values().flat_map(|&first| first..first + 3) {
                    equations.system.constrain([(unknown, 1.0)], Noise::fixed(STALE_POSITION_M));
                }
            }
            sources::fix_provisionally(config, data, &used, &geometry.sources, &mut equations)?;
            let mut system = DelayEquations::new(equations, nuisance, geometry, &config.weights);
            let rates = estimate.use_rates.then_some(&config.weights);
            system.observe(data, &used, rates, |observation, terms| orientation.terms(data, observation, terms));

            let largest_sigmas = fitting::largest_sigmas(&system.equations, orientation.largest_source_sigma_rad());
            let DelayEquations { equations, geometry, .. } = &system;
            let mut fit = match lsq::fit(
                &equations.system,
                &equations.order(),
                fitting::fit_options(config, &largest_sigmas),
                None,
            ) {
                Ok(fit) => fit,
                Err(unknowns) => {
                    fitting::give_up_on(unknowns, equations, data, &mut selection)?;
                    continue;
                }
            };
            let review = SourceReview::new(config, data, &geometry.sources, equations, &fit)?;
            if review.withhold_doubtful(data, &mut selection) {
                continue;
            }
            let network = stations::datum(data, geometry, &fit, plan.stations.then(|| orientation.turns()));
            let conditions = [&network.conditions[..], &review.datum.conditions].concat();
            if let Err(unknowns) = fit.replace_conditions(&equations.system, conditions) {
                fitting::give_up_on(unknowns, equations, data, &mut selection)?;
                continue;
            }
            for rows in system.rows.iter().filter(|rows| fit.rejected[rows.delay]) {
                selection.dropped[rows.observation] = Some(Reason::Outlier);
            }
            return Ok(Self { plan, selection, system, orientation, review, network, fit });
        }
    }
}
