//! An edited session beside its model: observed minus computed, which every fit starts from.

use super::measurement::{Measurement, Measurements};
use super::network::Network;
use super::{Model, ModelInputs, ModelTables, Pointing, Term};
use crate::base::error::{Error, Result};
use crate::base::records::{END_SIGNS, Editing, SessionData};
use crate::base::time::Epoch;
use crate::base::units::Dual;
use crate::earth::eop::{Eop, EopSeries};
use crate::settings::{ModelOptions, SiteOptions};
use std::collections::BTreeSet;
use std::sync::Arc;

/// Where the model was evaluated, as offsets from the a priori.
#[derive(Debug, Clone, Default)]
pub struct LinearisationPoint {
    /// Δα cos δ and Δδ of each source.
    pub sources_rad: Vec<[f64; 2]>,
    /// The five offsets of `Modelled::by_eop` at mid-session, each with its rate per second.
    pub eop: [Dual; 5],
}

/// A session with the settings and the tables that its delay model needs.
pub struct ModelContext {
    pub session: Arc<SessionData>,
    /// `None` without a priori Earth orientation.
    pub eop: Option<EopSeries>,
    pub options: ModelOptions,
    pub sites: SiteOptions,
    pub tables: Arc<ModelTables>,
}

/// A session with its corrected measurements, and its model at one linearisation point.
pub struct Prefit {
    pub session: Arc<SessionData>,
    pub editing: Arc<Editing>,
    pub measurements: Arc<Measurements>,
    pub network: Network,
    pub options: ModelOptions,
    tables: Arc<ModelTables>,
    /// `None` without a priori Earth orientation.
    eop: Option<EopSeries>,
    pub start: Epoch,
    pub middle: Epoch,
    /// Seconds from the start, for each scan.
    pub scan_s: Vec<f64>,
    pub linearisation_point: LinearisationPoint,
    pub model: Arc<Model>,
}

impl Prefit {
    /// Prepares observed and computed values for a session, from which every fit starts. It corrects the measurements
    /// for ambiguities, ionosphere and cables as the `editing` says, finds which antennas stand together, and evaluates
    /// the delay model at the a priori values.
    ///
    /// Editing does not change the model, so an earlier evaluation is reused if it is passed as `known`. The
    /// linearisation point, starts at zero offsets from the a priori values. Returns `Err` if the session has no
    /// observations, or if the model cannot be evaluated.
    pub fn new(context: ModelContext, editing: Arc<Editing>, known: Option<Arc<Model>>) -> Result<Self> {
        let ModelContext { session, eop, options, sites, tables } = context;
        let (Some((start, _)), Some(middle)) = (session.span(), session.middle()) else {
            return Err(Error::input(&session.path, "observations", "there are none"));
        };
        let mut prefit = Self {
            measurements: Arc::new(Measurements::of(&session, &editing, &options)),
            network: Network::with_phases(&session, &sites, &editing.phases),
            scan_s: session.scans.iter().map(|scan| scan.epoch.seconds_since(start)).collect(),
            linearisation_point: LinearisationPoint {
                sources_rad: vec![[0.0; 2]; session.sources.len()],
                ..LinearisationPoint::default()
            },
            model: Arc::default(),
            options,
            session,
            editing,
            tables,
            eop,
            start,
            middle,
        };
        prefit.model = match known {
            Some(model) => model,
            None => prefit.model_at(&prefit.linearisation_point)?,
        };
        Ok(prefit)
    }

    /// A copy of this session whose model is evaluated at a new linearisation `point`: the a priori source
    /// positions and Earth orientation, plus offsets. A solution needs this when its corrections are too large for the
    /// partial derivatives to hold. The measurements and the editing stay the same.
    pub fn at(&self, point: LinearisationPoint) -> Result<Self> {
        Ok(Self {
            model: self.model_at(&point)?,
            linearisation_point: point,
            session: Arc::clone(&self.session),
            editing: Arc::clone(&self.editing),
            measurements: Arc::clone(&self.measurements),
            network: self.network.clone(),
            options: self.options.clone(),
            tables: Arc::clone(&self.tables),
            eop: self.eop.clone(),
            scan_s: self.scan_s.clone(),
            ..*self
        })
    }

    /// Evaluates the delay model of every observation at a linearisation point. `point` has that point's offsets from
    /// the a priori source positions and Earth orientation.
    fn model_at(&self, point: &LinearisationPoint) -> Result<Arc<Model>> {
        let inputs =
            ModelInputs { eop: &|epoch| self.eop_at(epoch, &point.eop), options: &self.options, tables: &self.tables };
        super::evaluate_with_moved_sources(&self.session, inputs, &point.sources_rad).map(Arc::new)
    }

    /// The delay that each term of the model contributes to each observation, at the a priori values, for the table of
    /// `arcframe model`. A fit keeps only the sum of the terms, so this evaluates the model again.
    pub fn terms(&self) -> Result<Vec<Term>> {
        let inputs = ModelInputs {
            eop: &|epoch| self.eop_at(epoch, &[Dual::ZERO; 5]),
            options: &self.options,
            tables: &self.tables,
        };
        super::terms(&self.session, inputs)
    }

    /// An observation's phase delay less its group delay, in cycles and without the antennas' offsets. It is `None` in a
    /// solution by group delays, and for a phase that was neither resolved nor compared with its group delay.
    pub fn phase_less_group_cycles(&self, observation: usize) -> Option<f64> {
        let phases = &self.editing.phases;
        if let Some(&Some(cycles)) = phases.less_group_cycles.get(observation) {
            return Some(cycles);
        }
        Some(
            phases.delay_of(observation)?.change_s * self.session.observations[observation].primary.phase?.frequency_hz,
        )
    }

    /// Whether the session has a table of a priori Earth orientation.
    pub fn has_eop(&self) -> bool {
        self.eop.is_some()
    }

    /// The Earth orientation parameters with which the model is evaluated at an `epoch`: the a priori values plus
    /// `offsets`. The offsets are for x pole, y pole, UT1, dX and dY. Each is a value at mid-session with a rate per
    /// second.
    ///
    /// Without an a priori table, the a priori pole coordinates are zero and UT1 equals UTC at mid-session. Returns
    /// `Err` if there is a table and it does not cover the epoch.
    pub fn eop_at(&self, epoch: Epoch, offsets: &[Dual; 5]) -> Result<Eop> {
        let mut eop = match &self.eop {
            Some(series) => series.at(epoch)?,
            None => Eop { ut1_minus_tai_s: Dual::constant(-self.middle.tai_minus_utc_s()), ..Eop::default() },
        };
        let since_middle_s = epoch.seconds_since(self.middle);
        let [dx_rad, dy_rad] = &mut eop.celestial_pole_rad;
        let parameters = [&mut eop.x_pole_rad, &mut eop.y_pole_rad, &mut eop.ut1_minus_tai_s, dx_rad, dy_rad];
        for (parameter, offset) in parameters.into_iter().zip(offsets) {
            *parameter += Dual::new(offset.value + offset.rate * since_middle_s, offset.rate);
        }
        Ok(eop)
    }

    /// The Earth's orientation as it is reported: x pole, y pole (rad), UT1 − UTC (s), dX and dY (rad) at an epoch.
    /// Each is the a priori value plus its offset in `point`, which holds corrections to the a priori values. It fails
    /// if the a priori table does not cover the epoch.
    pub fn eop_totals(&self, epoch: Epoch, point: &LinearisationPoint) -> Result<[Dual; 5]> {
        let eop = self.eop_at(epoch, &point.eop)?;
        let ut1_minus_utc_s = eop.ut1_minus_tai_s + Dual::constant(epoch.tai_minus_utc_s());
        let [dx_rad, dy_rad] = eop.celestial_pole_rad;
        Ok([eop.x_pole_rad, eop.y_pole_rad, ut1_minus_utc_s, dx_rad, dy_rad])
    }

    /// Whether the session is solved as an Intensive: it is short, and has too few simultaneous pairs for a frame.
    pub fn is_intensive(&self) -> bool {
        self.session.is_intensive_length() && !self.network.ties_frame
    }

    /// Seconds from the session's first scan to its last.
    pub fn span_s(&self) -> f64 {
        self.scan_s.last().copied().unwrap_or(0.0)
    }

    /// Seconds from the start of the session to an observation.
    pub fn time_s(&self, observation: usize) -> f64 {
        self.scan_s[self.session.observations[observation].scan]
    }

    /// The indices of station 1 and station 2 of an observation.
    pub fn stations(&self, observation: usize) -> [usize; 2] {
        self.session.observations[observation].stations
    }

    /// For each of an observation's two stations: its index, its pointing (elevation, azimuth and mapping functions),
    /// and the sign with which a delay at that station enters the observed delay. The sign is −1 for station 1 and +1
    /// for station 2. The partials by station parameters are formed from these.
    pub fn ends(&self, observation: usize) -> [(usize, &Pointing, f64); 2] {
        let (stations, pointings) = (self.stations(observation), &self.model.observations[observation].pointing);
        [0, 1].map(|end| (stations[end], pointings[end].as_ref(), END_SIGNS[end]))
    }

    /// Identifies the clocks at the two ends of an observation, to select their unknowns. Several antennas may share a
    /// clock, so a clock is identified by the index of the first station that uses it.
    pub fn clocks(&self, observation: usize) -> [usize; 2] {
        self.stations(observation).map(|station| self.network.clock[station])
    }

    /// The index of the source of an observation.
    pub fn source(&self, observation: usize) -> usize {
        self.session.source_of(&self.session.observations[observation])
    }

    /// Finds which groups of stations take part in some `observations`, so that only those groups get parameters.
    ///
    /// `groups` maps each station to its group, and is one of the lists in [`Network`]. With `network.clock`, for
    /// example, the result is the set of clocks that the observations involve.
    pub fn observing(&self, observations: &[usize], groups: &[usize]) -> BTreeSet<usize> {
        let mut observes = vec![false; groups.len()];
        for &observation in observations {
            for station in self.stations(observation) {
                observes[groups[station]] = true;
            }
        }
        (0..groups.len()).filter(|&group| observes[group]).collect()
    }

    /// The node spacing that editing has chosen for an unstable `clock`, which needs a more flexible model than usual.
    /// Returns `None` if the usual clock model applies.
    ///
    /// Editing records the spacing for each station. If several stations share the clock, the shortest spacing is
    /// taken.
    pub fn loose_clock_interval_s(&self, clock: usize) -> Option<f64> {
        let stations = self.editing.treatments.iter().zip(&self.network.clock);
        let sharing = stations.filter(|&(_, &its_clock)| its_clock == clock);
        sharing.filter_map(|(treatment, _)| treatment.clock_interval_s).reduce(f64::min)
    }

    /// Whether the solution is to constrain the wet delay at a `site` more weakly than usual. The site is a group of
    /// antennas that share one troposphere. Editing asks for this for an antenna that fits badly, and one such antenna
    /// decides for the whole group.
    pub fn has_loose_troposphere(&self, site: usize) -> bool {
        let mut stations = self.editing.treatments.iter().zip(&self.network.tied);
        stations.any(|(treatment, &its_site)| its_site == site && treatment.loose_troposphere)
    }

    /// The effect of the ocean tides' sub-daily variations in x pole, y pole and UT1 on an observation's delay and
    /// rate: each variation times its partial. It is computed even if that term is switched off. A solution uses it to
    /// report how much its results depend on this model.
    pub fn subdaily_s(&self, observation: usize) -> Dual {
        let variations = self.model.scans[self.session.observations[observation].scan].subdaily_eop;
        let partials = self.model.observations[observation].by_eop;
        variations.into_iter().zip(partials).fold(Dual::ZERO, |sum, (variation, partial)| sum + variation * partial)
    }

    /// What feed rotation adds to the phase of an observation in its polarisation, up to whole cycles.
    pub fn feed_rotation_cycles(&self, index: usize) -> f64 {
        let (observation, pointing) = (&self.session.observations[index], &self.model.observations[index].pointing);
        self.session.feed_rotation_sign(observation)
            * super::feed_rotation::cycles(&self.session, observation, pointing)
    }

    /// The pre-fit residual of an observation, which a solution fits: corrected measurement minus model, for the delay
    /// and the rate, with their formal errors. Returns `None` if editing dropped the observation.
    pub fn residual(&self, observation: usize) -> Option<Measurement> {
        let mut measurement = self.measurements.corrected[observation]?;
        let modelled = self.model.observations[observation].delay_s;
        measurement.delay_s.value -= modelled.value;
        if let Some(rate) = &mut measurement.rate {
            rate.value -= modelled.rate;
        }
        Some(measurement)
    }
}
