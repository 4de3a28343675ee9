//! The delay model: one file per effect, each giving a delay and its rate.

use crate::earth::eop::EopFunction;
use crate::error::Result;
use crate::session::Session;
use crate::units::{Dual, Mat3, Vec3};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// The `[model]` section: which terms enter the delay. One `bool` per term, named as its column.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct ModelOptions {}

/// Optional tables that replace built-in models.
#[derive(Debug, Clone, Default)]
pub struct ModelTables {}

/// What one antenna sees in one scan.
#[derive(Debug, Clone, Copy, Default)]
pub struct Pointing {
    pub elevation_rad: f64,
    /// From north through east.
    pub azimuth_rad: f64,
    /// Slant delay per unit of wet zenith delay.
    pub wet_mapping: Dual,
    /// Slant delay per unit of north and of east gradient.
    pub gradient_mapping: [Dual; 2],
}

/// The geometry of one scan at the geocentre.
#[derive(Debug, Clone, Copy, Default)]
pub struct ScanGeometry {
    /// The apparent direction (annual aberration and light deflection applied), a unit vector.
    pub apparent_gcrs: Vec3,
    /// Its derivatives by the catalogue's α cos δ and δ, per radian.
    pub apparent_partials_gcrs: [Vec3; 2],
    /// The Earth's orientation, with the sub-daily terms that are switched on.
    pub itrs_from_gcrs: Mat3,
    /// The unit vector of the celestial intermediate pole.
    pub spin_axis_itrs: Vec3,
}

/// The model of one observation. Each `Dual` is a delay in seconds, or a partial of it, with its rate.
#[derive(Debug, Clone, Copy, Default)]
pub struct Modelled {
    /// The sum of the terms that are switched on. Ionosphere, cables, clocks and wet delay are not in it.
    pub delay_s: Dual,
    /// By the ITRS components of the baseline (station 2 − station 1), in s/m.
    pub by_baseline: [Dual; 3],
    /// By the catalogue's α cos δ and δ, in s/rad.
    pub by_source: [Dual; 2],
    /// By x pole, y pole (s/rad), UT1 (s/s), dX and dY (s/rad), each a constant offset.
    pub by_eop: [Dual; 5],
    pub pointing: [Pointing; 2],
}

/// The model of a session.
#[derive(Debug, Clone, Default)]
pub struct Model {
    /// One per `Session::scans`.
    pub scans: Vec<ScanGeometry>,
    /// One per `Session::observations`.
    pub observations: Vec<Modelled>,
    /// Sentences for the user on each fallback, with counts.
    pub notes: Vec<String>,
}

/// What the model needs beside the session.
#[derive(Clone, Copy)]
pub struct ModelInputs<'a> {
    pub eop: &'a EopFunction<'a>,
    pub options: &'a ModelOptions,
    pub tables: &'a ModelTables,
}

/// Models every observation of a session.
pub fn evaluate(session: &Session, inputs: ModelInputs<'_>) -> Result<Model> {
    todo!()
}

/// Each term by name, with its delay in seconds for every observation; zero where it is switched off.
pub fn terms(session: &Session, inputs: ModelInputs<'_>) -> Result<Vec<(&'static str, Vec<Dual>)>> {
    todo!()
}
