//! The true sources, stations and Earth of a simulation.

use super::Scenario;
use super::random::{Purpose, Random};
use super::scenario::InjectedErrors;
use crate::corrections::{self, Model, ModelInputs, ModelOptions, ModelTables};
use crate::earth::eop::EopSeries;
use crate::error::{Error, Result};
use crate::frames::catalogue::{Catalogue, Entry};
use crate::session::{Session, Source};
use crate::time::Epoch;
use crate::units::{Dual, MAS_RAD};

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
        let entry = |source: &Source| {
            let direction = source.direction.moved([(); 2].map(|()| random.normal(errors.sources_mas * MAS_RAD)));
            Entry {
                name: source.name.clone(),
                aliases: Vec::new(),
                direction,
                sigma_rad: [0.0; 2],
                correlation: 0.0,
                defining: false,
            }
        };
        let catalogue = Catalogue { path: "truth".into(), entries: schedule.sources.iter().map(entry).collect() };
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
        session.stations.iter_mut().for_each(|station| station.position_itrs_m *= 1.0 + self.errors.delta_b);
        let series = EopSeries::new(&session.path, session.eop.clone())?;
        let eop = |epoch: Epoch| {
            let mut eop = series.at(epoch)?;
            eop.ut1_minus_tai_s += Dual::new(epoch.seconds_since(self.middle), 1.0) * self.errors.delta_omega;
            Ok(eop)
        };
        corrections::evaluate(&session, ModelInputs { eop: &eop, options, tables: &ModelTables::default() })
    }
}
