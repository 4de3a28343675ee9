//! One run through the steps of automatic editing, from the raw ambiguities to the reference clock.
//!
//! The run is repeated for each change that is tried at a bad station (`remedies`), and once more if whole stations or
//! baselines were dropped.

use super::ambiguities::{self, ionosphere_jumps};
use super::clock_breaks;
use super::clock_decisions::ClockDecisions;
use super::delays::Delays;
use super::outliers::screening::Rejections;
use super::preliminary_fit::PreliminaryFit;
use super::preparation::{Prepared, prepare};
use super::station_alone::StationDelays;
use super::station_fit::StationFit;
use super::tasks::Tasks;
use crate::base::error::Result;
use crate::base::messages::Decision;
use crate::base::records::{Editing, Resolution};
use crate::edit::given;
use crate::ingest::Session;
use crate::model::{Model, Prefit};
use std::sync::{Arc, OnceLock};

/// With fewer usable delays there is no automatic editing. A choice: a fit to so few cannot tell a blunder from an
/// error of the model.
pub const MIN_DELAYS: usize = 8;
/// The most iterations of the preliminary fit before the search for small breaks. A choice that bounds the time where
/// the weights never converge; the search adds more iterations.
const MAX_FIRST_ITERATIONS: usize = 10;

/// What one run of automatic editing found.
#[derive(Default)]
pub struct EditingRun {
    pub edits: Editing,
    /// The observations that this run and the earlier runs have dropped.
    pub rejections: Rejections,
    /// How each station fits at the end of the run. Empty if no remedies are tried, or if there was no fit.
    pub station_fits: Vec<Option<StationFit>>,
    /// The delays of each station at the end of the run, from which the gain of a remedy is forecast. Empty likewise.
    pub station_delays: Vec<StationDelays>,
}

/// What all editing runs of one session share.
pub struct Editor<'a> {
    session: &'a Session,
    tasks: Tasks,
    /// The delay model at the a priori values. Editing does not change it, so only the first run evaluates it.
    model: OnceLock<Arc<Model>>,
}

impl<'a> Editor<'a> {
    pub fn new(session: &'a Session, tasks: Tasks) -> Self {
        Self { session, tasks, model: OnceLock::new() }
    }

    /// The delay model at the a priori values, if an editing run has evaluated it.
    pub fn into_model(self) -> Option<Arc<Model>> {
        self.model.into_inner()
    }

    /// Runs automatic editing once. Returns the `given` edits together with the ambiguities, clock breaks, bad delays
    /// and reference clock that it finds. Returns `Err` if the delay model fails.
    ///
    /// `rejections` lists the delays that an earlier run dropped, if any. They must be passed separately, because the
    /// returned edits are rebuilt from the file and the settings.
    ///
    /// A run with too few delays finds nothing. If the fit fails, only the ambiguities are added.
    pub fn run_editing(&self, given: Editing, rejections: Rejections) -> Result<EditingRun> {
        let config = self.session.config();
        // `prefit` combines the observations, the given edits and the evaluated a priori delay model.
        let prefit = self.prefit(given)?;
        let delays = Delays::of_session(&prefit, &config.editing, self.tasks.resolve_ambiguities);
        if delays.all.len() < MIN_DELAYS {
            let mut edits = Editing::clone(&prefit.editing);
            edits.decisions.push(Decision::TooFewDelays { delays: delays.all.len() });
            return Ok(EditingRun { edits, rejections, ..EditingRun::default() });
        }

        // Resolve the ambiguities and find the large breaks. `spikes_s` holds each residual minus its baseline's
        // running median. The robust fit starts with little weight on the delays with large spikes.
        let Prepared { prefit, delays, breaks, spikes_s } = prepare(prefit, delays, self.tasks)?;
        let mut fit = PreliminaryFit::new(&prefit, delays, breaks, spikes_s, config.clocks.walk_ps);
        if fit.converge(MAX_FIRST_ITERATIONS).is_none() || self.find_breaks(&mut fit).is_none() {
            return self.conclude_failed_fit(&fit, rejections);
        }
        self.conclude(&fit, rejections)
    }

    /// Combines the session, its `edits` (dropped observations, ambiguities and breaks) and the a priori delay model
    /// into the input of a fit. The model does not depend on the edits, so the first call evaluates it and later calls
    /// reuse it.
    fn prefit(&self, edits: Editing) -> Result<Prefit> {
        let prefit = Prefit::new(self.session.model_context(), Arc::new(edits), self.model.get().cloned())?;
        self.model.get_or_init(|| Arc::clone(&prefit.model));
        Ok(prefit)
    }

    /// Completes the clock breaks of the preliminary `fit`, in two steps. Returns `None` if the fit fails.
    ///
    /// 1. Add the small breaks. So far the fit has only those of nanoseconds and more, and an unmodelled break would
    ///    make good delays look like blunders.
    /// 2. Restore the true size of each large break, for the report. Ambiguity resolution has absorbed the whole
    ///    spacings of such a break into the later delays: with a spacing of 50 ns, a jump of 103 ns is fitted as 3 ns.
    ///    This step moves those spacings back into the break, and refits.
    fn find_breaks(&self, fit: &mut PreliminaryFit) -> Option<()> {
        clock_breaks::search(fit, &self.session.config().editing)?;
        if clock_breaks::restore_full_sizes(&mut fit.state) {
            fit.iterate()?;
        }
        Some(())
    }

    /// Turns the finished preliminary `fit` into the edits that the solution will use: the ambiguities, the delays to
    /// drop, the clock breaks and the reference clock. It also adds the report's notes on the clocks.
    ///
    /// `rejections` lists the delays that an earlier run dropped. Screening adds blunders, and the delays of very noisy
    /// stations and baselines. All rejected delays are dropped before the clocks are handled, so that a clock with no
    /// delays left gets no breaks and cannot become the reference.
    fn conclude(&self, fit: &PreliminaryFit, mut rejections: Rejections) -> Result<EditingRun> {
        let mut edits = self.edits_with_ambiguities(fit)?;
        if self.tasks.screen {
            rejections.add_unusable(&self.session.data().stations, &fit.state);
            rejections.add_blunders(&fit.state);
        }
        rejections.apply(&mut edits);

        let mut clocks = ClockDecisions { fit, edits: &mut edits };
        if self.tasks.find_breaks {
            clocks.add_found_breaks(&self.session.config().editing);
        }
        // These three only add to the report. A doubtful step is a probable clock jump of whole ambiguity spacings,
        // which no residual shows. A given break comes from the file or the user.
        clocks.warn_of_doubtful_steps();
        clocks.report_given_breaks();
        clocks.report_unstable_clocks();

        clocks.choose_reference();
        let mut run = EditingRun { edits, rejections, ..EditingRun::default() };
        // From these the caller decides whether to try other cable, clock or troposphere options at a station.
        if self.tasks.try_remedies {
            let stations = 0..self.session.data().stations.len();
            run.station_fits = stations.map(|station| StationFit::of(fit, station)).collect();
            run.station_delays = StationDelays::of_each_station(fit);
        }
        Ok(run)
    }

    /// Returns fallback edits for when the `fit` that seeks clock breaks and blunders has failed, so that the solution
    /// can still be tried.
    ///
    /// The ambiguities are kept, because they were resolved before that fit. The observations that an earlier run of
    /// automatic editing dropped (`rejections`) stay dropped. No breaks or blunders are added, and the report mentions
    /// the failure.
    fn conclude_failed_fit(&self, fit: &PreliminaryFit, rejections: Rejections) -> Result<EditingRun> {
        let mut edits = self.edits_with_ambiguities(fit)?;
        rejections.apply(&mut edits);
        edits.decisions.push(Decision::FitFailed);
        Ok(EditingRun { edits, rejections, ..EditingRun::default() })
    }

    /// Starts the record of edits that the solution will use, with the ambiguities that were resolved in `fit`. The
    /// caller then adds the clock breaks, and drops and reports the bad delays and unusable stations.
    ///
    /// `fit` has a record of edits too, but that record is not reused. It may already report stations as unusable, and
    /// the caller would report them a second time.
    fn edits_with_ambiguities(&self, fit: &PreliminaryFit) -> Result<Editing> {
        let (session, delays) = (self.session.data(), &fit.state.delays);
        let mut resolutions = vec![Resolution::default(); session.observations.len()];
        for delay in &delays.all {
            resolutions[delay.observation] = delay.resolution();
        }
        // Begin anew with the edits that the file and the user prescribe.
        let mut edits = given::edit(session, self.session.config(), resolutions)?;
        // Keep each station's cable, clock and troposphere options (`treatments`) as the fit used them. Editing may
        // have changed them to help a station that fits badly.
        edits.treatments.clone_from(&fit.prefit.editing.treatments);
        // Report the resolved ambiguities, and any S-band ambiguity jumps removed from the file's ionosphere
        // correction.
        if self.tasks.resolve_ambiguities {
            edits.decisions.extend(ambiguities::decisions(delays));
        }
        edits.decisions.extend(ionosphere_jumps::decisions(session, delays));
        Ok(edits)
    }
}
