//! The true sources, stations and Earth of a simulation.

use super::Scenario;
use super::random::{Purpose, Random};
use super::scenario::InjectedErrors;
use crate::corrections::{self, Model, ModelInputs, ModelOptions, ModelTables};
use crate::earth::eop::EopSeries;
use crate::error::{Error, Result};
use crate::frames::catalogue::{Catalogue, Entry};
use crate::observables::network::{Network, SiteOptions};
use crate::session::{Session, Source};
use crate::time::Epoch;
use crate::units::{Dual, MAS_RAD, Mat3, Vec3};

/// What a solution should find.
#[derive(Debug, Clone)]
pub struct Truth {
    /// In the order of the session's sources.
    pub catalogue: Catalogue,
    pub errors: InjectedErrors,
    middle: Epoch,
}

impl Truth {
    pub(super) fn draw(scenario: &Scenario, schedule: &Session) -> Result<Self> {
        let errors = scenario.errors.clone();
        let mut random = Random::new(scenario.seed, Purpose::SourceErrors, 0);
        let mut offsets_rad: Vec<[f64; 2]> =
            schedule.sources.iter().map(|_| [(); 2].map(|()| random.normal(errors.sources_mas * MAS_RAD))).collect();
        remove_net_rotation(&schedule.sources, &mut offsets_rad);
        let entry = |(source, offset_rad): (&Source, [f64; 2])| {
            let direction = source.direction.moved(offset_rad);
            Entry {
                name: source.name.clone(),
                aliases: Vec::new(),
                direction,
                sigma_rad: [0.0; 2],
                correlation: 0.0,
                defining: false,
            }
        };
        let catalogue =
            Catalogue { path: "truth".into(), entries: schedule.sources.iter().zip(offsets_rad).map(entry).collect() };
        let middle = schedule.middle().ok_or_else(|| Error::input(&schedule.path, "schedule", "it has no scans"))?;
        Ok(Self { catalogue, errors, middle })
    }

    /// The delays that the true geometry gives.
    pub(super) fn model(&self, schedule: &Session, options: &ModelOptions) -> Result<Model> {
        let mut session = schedule.clone();
        session
            .sources
            .iter_mut()
            .zip(&self.catalogue.entries)
            .for_each(|(source, entry)| source.direction = entry.direction);

        let series = EopSeries::new(&session.path, session.eop.clone())?;
        let eop = |epoch: Epoch| {
            let mut eop = series.at(epoch)?;
            eop.ut1_minus_tai_s += Dual::new(epoch.seconds_since(self.middle), 1.0) * self.errors.delta_omega;
            Ok(eop)
        };
        let mut model =
            corrections::evaluate(&session, ModelInputs { eop: &eop, options, tables: &ModelTables::default() })?;
        // ΔB stretches the baselines between sites. Local ties, and heights in the atmosphere, stay as they are.
        let sites = Network::of(&session, &SiteOptions::default()).site;
        for (modelled, observation) in model.observations.iter_mut().zip(&session.observations) {
            let stretch_m =
                session.baseline_itrs_m(observation.stations.map(|station| sites[station])) * self.errors.delta_b;
            for (partial, step_m) in modelled.by_baseline.into_iter().zip(&stretch_m) {
                modelled.delay_s += partial * *step_m;
            }
        }
        Ok(model)
    }
}

/// No solution sees a rotation of the whole sky, and one that ignores it is wrong by its aberration, 10⁻⁴ of it.
fn remove_net_rotation(sources: &[Source], offsets_rad: &mut [[f64; 2]]) {
    let (mut inertia, mut torque) = (Mat3::zeros(), Vec3::zeros());
    for (source, offset_rad) in sources.iter().zip(offsets_rad.iter()) {
        let ([east, north], unit) = (source.direction.tangents(), source.direction.unit());
        inertia += Mat3::identity() - unit * unit.transpose();
        torque += north * offset_rad[0] - east * offset_rad[1];
    }
    let rotation_rad = inertia.try_inverse().unwrap_or_default() * torque;
    for (source, offset_rad) in sources.iter().zip(offsets_rad) {
        let [east, north] = source.direction.turned_by(&rotation_rad);
        *offset_rad = [offset_rad[0] - east, offset_rad[1] - north];
    }
}
