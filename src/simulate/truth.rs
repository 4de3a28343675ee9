//! The true sources, stations and Earth of a simulation.

use super::random::{Purpose, Random, draw_number};
use super::{Scenario, targets};
use crate::astrometry::placement;
use crate::base::error::{Error, Result};
use crate::base::records::catalogue::{Catalogue, Entry};
use crate::base::records::{SessionData, Source, name_key};
use crate::base::time::Epoch;
use crate::base::units::{Direction, Dual, MAS_RAD, SPIN_RAD_PER_S};
use crate::earth::eop::{Eop, EopSeries};
use crate::math::sphere::rotation::remove_net_rotation;
use crate::model::network::Network;
use crate::model::{self, Model, ModelInputs, ModelTables};
use crate::settings::scenario::InjectedErrors;
use crate::settings::{ModelOptions, SiteOptions};
use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::FRAC_PI_2;

/// The frequencies of the unmodelled sub-daily terms of Earth orientation, in cycles for each turn of the Earth. A
/// choice: the two main bands of the ocean tides, one for the pole and one for UT1.
const DIURNAL: f64 = 1.0;
const SEMIDIURNAL: f64 = 2.0;
/// The phase of the sub-daily term of UT1 in the middle of the session. A choice: any phase that differs from the
/// pole's would do.
const UT1_TERM_PHASE_RAD: f64 = 1.0;

/// The true positions less the a priori ones, as Δα cos δ and Δδ by the sources' names. They hold on every date.
pub struct SourceErrors {
    offsets_rad: BTreeMap<String, [f64; 2]>,
}

/// What a solution should find.
#[derive(Debug, Clone)]
pub struct Truth {
    /// In the order of the session's sources. A target is where it is seen at the mean epoch of its observations.
    pub catalogue: Catalogue,
    pub targets: Vec<TrueTarget>,
    pub errors: InjectedErrors,
    /// The sources of `catalogue`, with the targets' motions.
    sources: Vec<Source>,
    middle: Epoch,
}

/// Where a target is seen from the geocentre in one session.
#[derive(Debug, Clone)]
pub struct TrueTarget {
    pub name: String,
    pub session: String,
    pub epoch: Epoch,
    pub direction: Direction,
    /// Δα cos δ and Δδ from the position that the session carries.
    pub offset_rad: [f64; 2],
}

impl SourceErrors {
    /// Draws the errors of the a priori positions for the `sessions` of all dates, with the standard deviation
    /// `errors.sources_mas`.
    ///
    /// The net rotation of the errors is removed, because no solution can estimate a rotation of the whole sky. Such a
    /// rotation would also change the annual aberration by 10⁻⁴ of its angle, which would appear as a bias, and would
    /// turn a target about its calibrator.
    ///
    /// Some sources get no error. A calibrator is held, so its error would pass into its target's position. A target
    /// has the position and the motion that the scenario gives it. A source that one date lacks would leave the other
    /// sources of that date with a net rotation.
    pub(super) fn draw(scenario: &Scenario, sessions: &[SessionData]) -> Self {
        let sources = sources_with_errors(scenario, sessions);
        let sigma_rad = scenario.errors.sources_mas * MAS_RAD;
        let mut random = Random::new(scenario.seed, Purpose::SourceErrors, 0);
        let a_priori: Vec<Direction> = sources.iter().map(|source| source.direction).collect();
        let mut offsets_rad: Vec<[f64; 2]> =
            a_priori.iter().map(|_| [random.normal(sigma_rad), random.normal(sigma_rad)]).collect();
        remove_net_rotation(&a_priori, &mut offsets_rad, |_| 1.0);
        Self { offsets_rad: sources.iter().map(|source| source.name.clone()).zip(offsets_rad).collect() }
    }
}

/// The sources that all `sessions` observe, and that are neither targets nor calibrators.
fn sources_with_errors<'a>(scenario: &Scenario, sessions: &'a [SessionData]) -> Vec<&'a Source> {
    let Some((first, later)) = sessions.split_first() else { return Vec::new() };
    let exact = targets::with_calibrators(first, &scenario.astrometry.targets);
    let others = (0..first.sources.len()).filter(|index| !exact.contains(index));
    let mut sources: Vec<&Source> = others.map(|index| &first.sources[index]).collect();
    for session in later {
        let observed: BTreeSet<&String> = session.sources.iter().map(|source| &source.name).collect();
        sources.retain(|source| observed.contains(&source.name));
    }
    sources
}

/// The true sources of a session. Each has the error of its a priori position. A target is moved by its parallax and
/// proper motion to the session's epoch, and by a draw of its wander.
fn true_sources(scenario: &Scenario, session: &SessionData, errors: &SourceErrors) -> Result<Vec<Source>> {
    let mut moved = session.clone();
    placement::place(&mut moved, &scenario.astrometry.targets, true)?;
    let mut random = Random::new(scenario.seed, Purpose::Wander, draw_number(scenario, session, 0));
    for source in &mut moved.sources {
        if let Some(target) = source.target {
            let wander_rad = [random.normal(target.wander_rad), random.normal(target.wander_rad)];
            source.direction = source.direction.moved(wander_rad);
        } else if let Some(&offset_rad) = errors.offsets_rad.get(&source.name) {
            source.direction = source.direction.moved(offset_rad);
        }
    }
    Ok(moved.sources)
}

impl Truth {
    /// The true values behind one session, whose own positions are the a priori ones.
    pub(super) fn new(scenario: &Scenario, session: &SessionData, source_errors: &SourceErrors) -> Result<Self> {
        let middle = session.middle().ok_or_else(|| Error::input(&session.path, "schedule", "it has no scans"))?;
        let sources = true_sources(scenario, session, source_errors)?;
        let mut catalogue = Catalogue { path: "truth".into(), ..Catalogue::default() };
        let mut targets = Vec::new();
        for (source, a_priori) in sources.iter().zip(&session.sources) {
            catalogue.entries.push(Entry::exact(&source.name, source.direction));
            if let Some(motion) = source.target {
                targets.push(TrueTarget {
                    name: source.name.clone(),
                    session: session.name.clone(),
                    epoch: motion.epoch,
                    direction: source.direction,
                    offset_rad: source.direction.offset_from(&a_priori.direction),
                });
            }
        }
        Ok(Self { catalogue, targets, errors: scenario.errors.clone(), sources, middle })
    }

    /// The true position of the source with this name; `None` if the simulation has no such source.
    pub(super) fn direction_of(&self, name: &str) -> Option<Direction> {
        let key = name_key(name);
        let entry = self.catalogue.entries.iter().find(|entry| name_key(&entry.name) == key)?;
        Some(entry.direction)
    }

    /// Computes the true delays and rates of a simulated session, before clocks, wet troposphere and noise are added.
    ///
    /// It evaluates the solver's own delay model with the true source positions and the true Earth orientation. It then
    /// adds the effect of the scenario's error of the baseline lengths. So a simulation tests the estimation, and not
    /// the delay model.
    pub(super) fn model(&self, a_priori: &SessionData, options: &ModelOptions, sites: &SiteOptions) -> Result<Model> {
        let session = SessionData { sources: self.sources.clone(), ..a_priori.clone() };
        let a_priori_eop = EopSeries::new(&session.path, session.eop.clone())?;
        let inputs = ModelInputs {
            eop: &|epoch| Ok(self.true_orientation(a_priori_eop.at(epoch)?, epoch)),
            options,
            tables: &ModelTables::default(),
        };
        let mut model = model::evaluate(&session, inputs)?;
        self.stretch_baselines(&mut model, &session, sites);
        Ok(model)
    }

    /// The true Earth orientation of a simulation at `epoch`: the a priori `eop`, plus the errors that the scenario
    /// injects to test the solver.
    ///
    /// The pole and UT1 each get a constant offset and a sub-daily sine term. UT1 also drifts from the middle of the
    /// session at the rate `delta_omega`, the relative error of the Earth's rotation rate.
    fn true_orientation(&self, mut eop: Eop, epoch: Epoch) -> Eop {
        let time_s = epoch.seconds_since(self.middle);
        let [x_offset_rad, y_offset_rad] = self.errors.pole_mas.map(|offset_mas| Dual::constant(offset_mas * MAS_RAD));
        eop.x_pole_rad += x_offset_rad + self.subdaily_term_rad(DIURNAL, 0.0, time_s);
        eop.y_pole_rad += y_offset_rad + self.subdaily_term_rad(DIURNAL, FRAC_PI_2, time_s);
        // UT1's offset and sine term are given as angles, and are converted to time below.
        let turn_rad = Dual::constant(self.errors.ut1_mas * MAS_RAD)
            + self.subdaily_term_rad(SEMIDIURNAL, UT1_TERM_PHASE_RAD, time_s);
        let drift_s = Dual::new(time_s, 1.0) * self.errors.delta_omega;
        eop.ut1_minus_tai_s += turn_rad * SPIN_RAD_PER_S.recip() + drift_s;
        eop
    }

    /// A sub-daily sine term of Earth orientation and its rate, `time_s` after the middle of the session. The simulator
    /// adds it to the truth, to test the methods against a variation that the a priori model lacks.
    ///
    /// The amplitude is `errors.subdaily_mas`, and the frequency is `cycles_per_turn` cycles in each rotation of the
    /// Earth.
    fn subdaily_term_rad(&self, cycles_per_turn: f64, phase_rad: f64, time_s: f64) -> Dual {
        let (sine, cosine) = (cycles_per_turn * SPIN_RAD_PER_S * time_s + phase_rad).sin_cos();
        Dual::new(sine, cosine * cycles_per_turn * SPIN_RAD_PER_S) * (self.errors.subdaily_mas * MAS_RAD)
    }

    /// Changes the modelled delays as if every baseline between two sites were longer by the fraction `errors.delta_b`.
    /// This injects a scale error that the solver should recover. A site is a group of neighbouring antennas.
    ///
    /// The change is applied through the delays' partial derivatives, and the stations are not moved. So the local ties
    /// within a site, and the heights for the atmosphere, stay as they are.
    fn stretch_baselines(&self, model: &mut Model, session: &SessionData, options: &SiteOptions) {
        let sites = Network::of(session, options).site;
        for (modelled, observation) in model.observations.iter_mut().zip(&session.observations) {
            let between_sites_m = session.baseline_itrs_m(observation.stations.map(|station| sites[station]));
            let stretch_m = between_sites_m * self.errors.delta_b;
            for (partial, &component_m) in modelled.by_baseline.into_iter().zip(&stretch_m) {
                modelled.delay_s += partial * component_m;
            }
        }
    }
}
