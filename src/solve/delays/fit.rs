//! One linear solution of the delays, with one evaluation of the model.

use super::start::Start;
use crate::base::messages::{Reason, Remark, Unsolved};
use crate::base::method::Method;
use crate::ingest::require_memory;
use crate::math::lsq::{Fit, Undetermined};
use crate::model::Prefit;
use crate::observables::delay::{DelayEquations, ObservationRows};
use crate::observables::held_values::HeldValues;
use crate::observables::plan::Plan;
use crate::observables::{Observables, ObservedQuantity};
use crate::parameters::clock_choice::ClockChoice;
use crate::parameters::held::HeldError;
use crate::parameters::{Assembler, Parametrisation, Unknowns};
use crate::settings::{Config, DatumOptions, EstimateOptions};
use crate::solve::adjustment::{self, Adjustment};
use crate::solve::{Failure, Outcome};

/// A station needs this many scans if its position is held: one for each term of a quadratic clock, and one for its wet
/// delay.
const MIN_SCANS_OF_HELD_STATION: usize = 4;
/// It needs this many if its position is estimated. A choice: three more for its coordinates, and three to check them.
const MIN_SCANS_OF_FREE_STATION: usize = 10;

/// The delays of a session, solved with one evaluation of the model.
pub struct DelayFit {
    /// The observations with their final selection, in which the outliers are marked as dropped.
    pub observables: Observables,
    /// The rows that entered the fit, outliers included.
    pub rows: Vec<ObservedQuantity>,
    pub plan: Plan,
    pub parameters: Parametrisation,
    /// The consider parameters: fixed a priori values whose errors are included in the errors of the estimates.
    pub consider_parameters: Vec<HeldError>,
    pub clocks: ClockChoice,
    pub system: DelayEquations,
    pub adjustment: Adjustment,
    /// Says why, if the sources had to be held fixed.
    pub why_sources_fixed: Option<Remark>,
}

/// How much work a fit spends on its weights.
#[derive(Clone, Copy)]
enum Weighting<'a> {
    /// It keeps the starting weights, and rejects no outliers.
    Preliminary,
    /// It reweights and rejects outliers as the settings say. It starts from the weights of an earlier fit, if they suit it.
    Full(Option<&'a Start>),
}

impl Weighting<'_> {
    /// Solves the observation equations by least squares. `Preliminary` keeps the starting weights, which is quick and
    /// good enough to find a linearisation point. `Full` reweights and rejects outliers, for the final results. Returns
    /// `Err` with the list of the unknowns that the data do not determine.
    fn fit(self, config: &Config, system: &DelayEquations) -> Result<Fit, Undetermined> {
        match self {
            Self::Preliminary => adjustment::preliminary_fit(&system.equations),
            Self::Full(start) => {
                if let Some(fit) = start.and_then(|start| start.fit(config, system)) {
                    return Ok(fit);
                }
                let weights_of_earlier_fit = None;
                adjustment::fit(config, &system.equations, weights_of_earlier_fit)
            }
        }
    }
}

impl DelayFit {
    /// Fits the delays, with reweighting and outlier rejection (`Weighting::Full`), and falls back on fixed sources if
    /// that fails.
    ///
    /// A session too weak to determine its sources can still give stations and Earth orientation. So a failed fit is
    /// repeated with the sources at their a priori positions, and a remark tells the user. Only the `Classical` method
    /// does this, since the other methods exist to find source positions. There is also no second fit if the user has
    /// set `estimate.sources`, or if the user's own choice of datum caused the failure.
    ///
    /// If both fits fail, the `Err` gives the cause of the first failure.
    pub fn with_or_without_sources(observables: Observables, start: Option<&Start>) -> Outcome<Self> {
        let corrected_session = observables.corrected().clone();
        let config = corrected_session.config();
        let cause = match Self::new(observables.clone(), &config.estimate, Weighting::Full(start)) {
            Ok(delay_fit) => return Ok(delay_fit),
            Err(Failure::Unsolved(cause)) => cause,
            Err(error) => return Err(error),
        };
        let is_users_datum_at_fault =
            matches!(cause, Unsolved::NoDatum { .. }) && config.datum != DatumOptions::default();
        let may_fix_sources = observables.method() == Method::Classical && config.estimate.sources.is_none();
        if is_users_datum_at_fault || !may_fix_sources {
            return Err(cause.into());
        }
        let without_sources = EstimateOptions { sources: Some(false), ..config.estimate.clone() };
        match Self::new(observables, &without_sources, Weighting::Full(start)) {
            Ok(delay_fit) => Ok(Self { why_sources_fixed: Some(Remark::SourcesHeld { cause }), ..delay_fit }),
            Err(Failure::Unsolved(_)) => Err(cause.into()),
            Err(error) => Err(error),
        }
    }

    /// Fits the delays quickly, with their starting weights and no outlier test. The result only serves to choose the
    /// point at which the delay model is linearised for the full fit.
    pub fn preliminary(observables: Observables) -> Outcome<Self> {
        let estimate_options = observables.corrected().config().estimate.clone();
        Self::new(observables, &estimate_options, Weighting::Preliminary)
    }

    /// Makes one linear least-squares fit of the delays against the present delay model (`prefit`). It drops the
    /// stations and sources with too few observations, chooses the unknowns, and solves for them. It then adds the
    /// errors of the fixed a priori values to the covariance, and marks the outliers as dropped.
    ///
    /// A source may turn out to have no reliable position. Its observations are then dropped too. That can leave a
    /// station with too few scans, so the steps are repeated until no such source remains. Returns `Err` if the
    /// remaining data cannot be solved, or if the solution will not fit in memory.
    fn new(mut observables: Observables, estimate_options: &EstimateOptions, weighting: Weighting) -> Outcome<Self> {
        let (corrected_session, prefit) = (observables.corrected().clone(), observables.prefit.clone());
        let config = corrected_session.config();
        loop {
            let PlannedFit { used_observations, plan, mut parameters, clocks } =
                PlannedFit::new(&mut observables, estimate_options)?;
            // Poorly known a priori values become unknowns. The others stay fixed, as consider parameters.
            let consider_parameters = free_uncertain_values(&observables, &used_observations, &plan, &mut parameters);
            let rows: Vec<ObservedQuantity> = observables.rows().collect();
            let assembler = Assembler::with_datum(&prefit, &used_observations, &parameters, config)?;
            let system = DelayEquations::new(&observables, &rows, assembler);
            require_memory(&prefit.session, system.equations.system.shared_transient_count())?;
            // Solve. `None` means that a source was dropped: either its position was undetermined, or a single
            // observation caused a large offset from its a priori position.
            let Some(mut adjustment) = adjust(&system, weighting, &mut observables)? else { continue };

            // Add the errors of the consider parameters to the covariance of the estimates.
            adjustment
                .fit
                .consider(&system.equations.system, &held_value_columns(&prefit, &system, &consider_parameters));
            drop_outliers(&system, &adjustment.fit, &mut observables);
            return Ok(Self {
                observables,
                rows,
                plan,
                parameters,
                consider_parameters,
                clocks,
                system,
                adjustment,
                // The caller fills this in if it had to fall back on fixed sources.
                why_sources_fixed: None,
            });
        }
    }

    /// Keeps the observations with their final selection, and frees the memory of the equations.
    pub fn into_observables(self) -> Observables {
        self.observables
    }

    /// The session with the model against which the delays were fitted.
    pub fn prefit(&self) -> &Prefit {
        &self.observables.prefit
    }

    /// Whether the station positions are estimated freely, under conditions of no net translation and rotation.
    /// Otherwise they are fixed, or constrained by priors.
    pub fn has_station_datum(&self) -> bool {
        self.plan.stations
    }

    /// Where each kind of parameter is among the unknowns of the fit.
    pub fn unknowns(&self) -> &Unknowns {
        &self.system.unknowns
    }

    /// The least-squares fit, in its final datum.
    pub fn fit(&self) -> &Fit {
        &self.adjustment.fit
    }
}

/// What a fit of the delays is to use and to estimate, as far as that is known before solving.
pub struct PlannedFit {
    pub used_observations: Vec<usize>,
    /// Which groups of parameters to estimate.
    plan: Plan,
    pub parameters: Parametrisation,
    /// A model for each clock.
    clocks: ClockChoice,
}

impl PlannedFit {
    /// Drops the stations and sources that the observations cannot support, and chooses the unknowns for the rest.
    /// Returns `Err` if too little remains.
    pub fn new(observables: &mut Observables, estimate_options: &EstimateOptions) -> Result<Self, Unsolved> {
        let (corrected_session, prefit) = (observables.corrected().clone(), observables.prefit.clone());
        loop {
            drop_sparse_stations_and_sources(observables, estimate_options);
            let used_observations = observables.selection.require_some()?;
            let plan = Plan::new(&prefit, &used_observations, estimate_options);
            let (parameters, clocks) =
                plan.of_delays(observables.method(), &prefit, &used_observations, corrected_session.config());
            // If the network's orientation is free to vary in time, a position is measured only relative to sources
            // observed at about the same time. Drop each source that lacks such neighbours, and then start again.
            if !observables.withhold_untied(&plan, parameters.orientation)? {
                return Ok(Self { used_observations, plan, parameters, clocks });
            }
        }
    }
}

/// Drops the observations of each station and each source that has too few of them to determine and check its own
/// parameters. Such a station or source could make the fit singular.
///
/// A station needs more scans if its position is estimated than if only its clock and wet delay are. A source needs a
/// minimum of delays only if source positions are estimated.
fn drop_sparse_stations_and_sources(observables: &mut Observables, estimate_options: &EstimateOptions) {
    let Observables { prefit, selection, .. } = observables;
    let plan = Plan::new(prefit, &selection.used(), estimate_options);
    let min_station_scans = if plan.stations { MIN_SCANS_OF_FREE_STATION } else { MIN_SCANS_OF_HELD_STATION };
    let min_source_delays = if plan.sources { estimate_options.min_source_delays } else { 0 };
    selection.prune(prefit, min_station_scans, min_source_delays);
}

/// Frees the a priori values that are too uncertain to be held fixed, since fixing them would bias the fit. To free a
/// value is to add it to the `parameters` as an unknown with a prior.
///
/// Two kinds are freed: values with a large stated error, such as a predicted pole in an Intensive, and values that a
/// previous fit of this session showed to be wrong. Also, stations that a previous fit found far off get wider priors.
///
/// Returns the values that stay fixed, each with its standard error. The caller adds the effect of those errors to the
/// covariance of the estimates.
fn free_uncertain_values(
    observables: &Observables,
    used_observations: &[usize],
    plan: &Plan,
    parameters: &mut Parametrisation,
) -> Vec<HeldError> {
    // Split the values by their stated errors. `considered` values stay fixed, and `loosened` values are freed, with
    // the stated error as the prior.
    let HeldValues { considered: mut still_fixed, loosened: uncertain_with_priors } =
        HeldValues::of(&observables.prefit, used_observations, plan, parameters, observables.corrected().config());
    // Each value that was found wrong comes with a prior as wide as its error.
    let wrong_with_priors = &observables.found_errors;
    still_fixed.retain(|held| wrong_with_priors.iter().all(|wrong| wrong.quantity != held.quantity));
    parameters.loosened = [&uncertain_with_priors[..], wrong_with_priors].concat();
    let widened_station_priors_m = &observables.found_stations_m;
    parameters.wide_priors_m.clone_from(widened_station_priors_m);
    still_fixed
}

/// Solves the delay equations by least squares, and transforms the fit to the datum in which the results are reported.
///
/// A source is dropped with all its observations if its position is undetermined, or if a single observation causes a
/// large offset from its a priori position. The result is then `Ok(None)`, and the caller must form the equations
/// again.
///
/// Returns `Err` if the equations are singular and no source is the cause, or if too few sources remain for a datum.
fn adjust(
    system: &DelayEquations,
    weighting: Weighting,
    observables: &mut Observables,
) -> Result<Option<Adjustment>, Unsolved> {
    match weighting.fit(observables.corrected().config(), system) {
        Ok(fit) => Adjustment::new(fit, &system.equations, &system.unknowns, observables),
        Err(undetermined) => {
            adjustment::withhold_undetermined(undetermined, &system.equations, observables)?;
            Ok(None)
        }
    }
}

/// Marks as dropped each observation whose delay the `fit` rejected, so that the results report it as an outlier. A
/// rejected rate alone does not drop its observation.
fn drop_outliers(system: &DelayEquations, fit: &Fit, observables: &mut Observables) {
    for &ObservationRows { observation, delay: delay_row, .. } in &system.rows {
        if fit.rejected[delay_row] {
            observables.selection.dropped[observation] = Some(Reason::Outlier);
        }
    }
}

/// Builds the design matrix column that each of the `held_values` would have if it were an unknown. These are a priori
/// values that the fit holds fixed, each with its standard error `sigma`. The columns serve to propagate those errors
/// into the estimates, and to test whether the delays contradict a value.
///
/// Each column is scaled to one `sigma`. It is sparse: a list of (row, coefficient) for the delays and rates that
/// depend on the value.
pub fn held_value_columns(
    prefit: &Prefit,
    system: &DelayEquations,
    held_values: &[HeldError],
) -> Vec<Vec<(usize, f64)>> {
    let mut columns = Vec::with_capacity(held_values.len());
    for held in held_values {
        let mut column = Vec::new();
        for &ObservationRows { observation, delay: delay_row, rate: rate_row } in &system.rows {
            // The changes of the delay (`value`) and of its `rate`.
            let change_s = held.quantity.partial(prefit, observation) * held.sigma;
            if change_s.value != 0.0 {
                column.push((delay_row, change_s.value));
                column.extend(rate_row.map(|row| (row, change_s.rate)));
            }
        }
        columns.push(column);
    }
    columns
}
