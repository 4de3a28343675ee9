//! One session with all that its solutions share, and its model at any estimate.

use super::{ArcOptions, DatumOptions, EstimateOptions};
use crate::corrections::{self, ModelInputs, ModelOptions, ModelTables};
use crate::earth::eop::{Eop, EopSeries};
use crate::editing::{Edited, EditingOptions};
use crate::error::{Error, Result};
use crate::lsq::FitOptions;
use crate::observables::calibration::{ClockOptions, TroposphereOptions};
use crate::observables::network::{Network, SiteOptions};
use crate::observables::noise::WeightOptions;
use crate::observables::{Corrected, Origin};
use crate::session::Session;
use crate::time::Epoch;
use crate::units::Dual;
use std::borrow::Cow;

/// The sections of the configuration that a solution reads.
#[derive(Debug, Clone, Copy)]
pub struct Settings<'a> {
    pub model: &'a ModelOptions,
    pub editing: &'a EditingOptions,
    pub sites: &'a SiteOptions,
    pub clocks: &'a ClockOptions,
    pub troposphere: &'a TroposphereOptions,
    pub weights: &'a WeightOptions,
    pub estimate: &'a EstimateOptions,
    pub datum: &'a DatumOptions,
    pub arcs: &'a ArcOptions,
}

impl Settings<'_> {
    pub(super) fn fit_options<'a>(&self, largest_sigmas: &'a [f64]) -> FitOptions<'a> {
        FitOptions {
            largest_sigmas,
            reweight: self.weights.reweight,
            outlier_sigma: Some(self.editing.outlier_sigma).filter(|&limit| limit > 0.0),
        }
    }
}

/// A session, edited and ready to be modelled.
pub struct Problem<'a> {
    pub session: &'a Session,
    pub edited: &'a Edited,
    pub settings: Settings<'a>,
    pub network: Network,
    tables: &'a ModelTables,
    /// `None` without a priori Earth orientation.
    eop: Option<&'a EopSeries>,
    start: Epoch,
    pub middle: Epoch,
}

impl<'a> Problem<'a> {
    pub fn new(
        session: &'a Session,
        edited: &'a Edited,
        eop: Option<&'a EopSeries>,
        tables: &'a ModelTables,
        settings: Settings<'a>,
    ) -> Result<Self> {
        let ((start, _), middle) = session
            .span()
            .zip(session.middle())
            .ok_or_else(|| Error::input(&session.path, "observations", "there are none"))?;
        Ok(Self {
            session,
            edited,
            settings,
            network: Network::of(session, settings.sites),
            tables,
            eop,
            start,
            middle,
        })
    }

    pub fn has_eop(&self) -> bool {
        self.eop.is_some()
    }

    /// The a priori orientation plus `offsets`. Without a table, the pole is at the origin and UT1 is UTC.
    pub fn eop_at(&self, epoch: Epoch, offsets: &[Dual; 5]) -> Result<Eop> {
        let nominal = || Ok(Eop { ut1_minus_tai_s: Dual::constant(-self.middle.tai_minus_utc_s()), ..Eop::default() });
        let mut eop = self.eop.map_or_else(nominal, |series| series.at(epoch))?;
        let elapsed_s = epoch.seconds_since(self.middle);
        let [dx, dy] = &mut eop.celestial_pole_rad;
        for (parameter, offset) in
            [&mut eop.x_pole_rad, &mut eop.y_pole_rad, &mut eop.ut1_minus_tai_s, dx, dy].into_iter().zip(offsets)
        {
            *parameter += Dual::new(offset.value + offset.rate * elapsed_s, offset.rate);
        }
        Ok(eop)
    }

    /// Evaluates the model at the a priori values.
    pub fn correct(&self) -> Result<Corrected<'_>> {
        self.correct_at(self.a_priori())
    }

    /// The origin with nothing moved.
    pub fn a_priori(&self) -> Origin {
        Origin { sources_rad: vec![[0.0; 2]; self.session.sources.len()], ..Origin::default() }
    }

    /// Evaluates the model with the sources and the Earth moved to `origin`.
    pub fn correct_at(&self, origin: Origin) -> Result<Corrected<'_>> {
        let mut moved = Cow::Borrowed(self.session);
        for (source, offset_rad) in origin.sources_rad.iter().enumerate().filter(|(_, offset)| **offset != [0.0; 2]) {
            moved.to_mut().sources[source].direction = self.session.sources[source].direction.moved(*offset_rad);
        }
        let eop = |epoch| self.eop_at(epoch, &origin.eop);
        let model = corrections::evaluate(
            &moved,
            ModelInputs { eop: &eop, options: self.settings.model, tables: self.tables },
        )?;
        Ok(self.with_model(model, origin))
    }

    /// The session with a model that was evaluated at `origin`.
    pub fn with_model(&self, model: corrections::Model, origin: Origin) -> Corrected<'_> {
        let scan_s = self.session.scans.iter().map(|scan| scan.epoch.seconds_since(self.start)).collect();
        Corrected {
            session: self.session,
            edited: self.edited,
            network: &self.network,
            model,
            origin,
            start: self.start,
            scan_s,
        }
    }

    /// Each term of the model at the a priori values, for every observation.
    pub fn terms(&self) -> Result<Vec<corrections::Term>> {
        let eop = |epoch| self.eop_at(epoch, &[Dual::ZERO; 5]);
        corrections::terms(self.session, ModelInputs { eop: &eop, options: self.settings.model, tables: self.tables })
    }
}
