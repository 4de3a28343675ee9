//! The delay model of the IERS Conventions (2010), and the measurements less that model.
//!
//! Each effect is one file, and [`effects`] lists them. All arithmetic is on a [`Dual`], a value with its rate, so the
//! delay rates need no formulas of their own. [`evaluation`] goes through a session in these steps:
//!
//! 1. Once for the session: tabulate precession, ephemeris and tides, prepare each station, and find its [`weather`].
//! 2. For each epoch: the Earth's orientation, the solar system and the tidal forces ([`instant`]).
//! 3. For each scan: the direction of the source. For each station in it: its displacements, and the paths through its
//!    atmosphere and its antenna ([`scan`]).
//! 4. For each observation: the consensus delay ([`geometric`]), each effect's share, and the partial derivatives.
//!
//! The [`ionosphere`] and the cables are taken off the [`measurement`] instead. A [`Prefit`] holds both sides, observed
//! and computed, and is what every fit starts from.

mod atmosphere;
mod atmospheric_tide;
mod axis_offset;
mod baseline;
mod cable;
mod calc_check;
mod eccentricity;
mod effects;
mod evaluation;
pub mod feed_rotation;
mod galactic_aberration;
mod geometric;
mod gradient;
mod gravitational;
mod gravitational_deformation;
mod hydrostatic;
mod instant;
mod interpolation;
pub mod ionosphere;
mod lenses;
mod libration;
pub mod measurement;
pub mod network;
mod non_tidal_loading;
mod observed_source;
mod ocean_loading;
mod ocean_pole_tide;
mod pole_tide;
mod prefit;
mod preparation;
mod scan;
mod site;
mod site_wise;
mod solid_tide;
mod subdaily_eop;
mod target_motion;
#[cfg(test)]
mod tests;
mod thermal_expansion;
mod vmf3;
mod weather;

pub use atmosphere::ModelledAtmosphere;
pub use calc_check::check_against_calc;
pub use prefit::{LinearisationPoint, ModelContext, Prefit};

use crate::base::error::Result;
use crate::base::messages::Note;
use crate::base::records::SessionData;
use crate::base::units::{Dual, Mat3, Vec3};
use crate::earth::atmosphere::gpt3::Gpt3Grid;
use crate::earth::eop::EopFunction;
use crate::earth::tides::rotation::SubdailyModel;
use crate::settings::ModelOptions;
use effects::{EFFECTS, Shares};
use evaluation::PreparedSession;
use std::sync::Arc;

/// The place of UT1 among the five Earth orientation parameters.
pub const UT1: usize = 2;

/// Optional tables that replace built-in models.
#[derive(Debug, Clone, Default)]
pub struct ModelTables {
    /// Gives VMF3 in place of Niell's mapping functions, a priori gradients, and weather where none was measured.
    pub gpt3: Option<Gpt3Grid>,
    /// Replaces the ocean-tide model of the term `subdaily_eop`.
    pub subdaily_eop: Option<SubdailyModel>,
}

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
    /// The delay at this antenna per metre of its axis offset, in s/m.
    pub by_axis_offset: Dual,
    pub atmosphere: ModelledAtmosphere,
}

impl Pointing {
    /// The unit vector towards the source, in east, north and up.
    pub fn direction_local(&self) -> Vec3 {
        let ((sin_az, cos_az), (sin_el, cos_el)) = (self.azimuth_rad.sin_cos(), self.elevation_rad.sin_cos());
        Vec3::new(cos_el * sin_az, cos_el * cos_az, sin_el)
    }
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
    /// The sub-daily x pole, y pole (rad) and UT1 (s) of the ocean tides, whether that term is on or off.
    pub subdaily_eop: [Dual; 3],
}

/// The model of one observation. Each `Dual` is a delay in seconds, or a partial of it, with its rate.
#[derive(Debug, Clone, Default)]
pub struct Modelled {
    /// The sum of the terms that are switched on. Ionosphere, cables, clocks and wet delay are not in it.
    pub delay_s: Dual,
    /// By the ITRS components of the baseline (station 2 − station 1), in s/m.
    /// The baseline's midpoint and each antenna's horizon are held.
    pub by_baseline: [Dual; 3],
    /// By the catalogue's α cos δ and δ, in s/rad.
    pub by_source: [Dual; 2],
    /// By x pole, y pole (s/rad), UT1 (s/s), dX and dY (s/rad), each a constant offset.
    pub by_eop: [Dual; 5],
    /// At station 1 and station 2. All baselines of a station in a scan share one.
    pub pointing: [Arc<Pointing>; 2],
}

/// The model of a session.
#[derive(Debug, Clone, Default)]
pub struct Model {
    /// One per `SessionData::scans`.
    pub scans: Vec<ScanGeometry>,
    /// One per `SessionData::observations`.
    pub observations: Vec<Modelled>,
    /// Each fallback, with counts.
    pub notes: Vec<Note>,
}

/// What the model needs beside the session.
#[derive(Clone, Copy)]
pub struct ModelInputs<'a> {
    pub eop: &'a EopFunction<'a>,
    pub options: &'a ModelOptions,
    pub tables: &'a ModelTables,
}

/// The theoretical delay and rate of every observation of a session, with their partial derivatives. It fails if the
/// Earth orientation or the ephemeris does not cover the session, or if a delay is not finite.
pub fn evaluate(session: &SessionData, inputs: ModelInputs<'_>) -> Result<Model> {
    evaluate_with_moved_sources(session, inputs, &[])
}

/// The model of every observation, with each source moved from its a priori position by its (Δα cos δ, Δδ) in
/// `source_offsets_rad`. A solution needs this when it has moved a source too far for the partials to hold.
fn evaluate_with_moved_sources(
    session: &SessionData,
    inputs: ModelInputs<'_>,
    source_offsets_rad: &[[f64; 2]],
) -> Result<Model> {
    let prepared = PreparedSession::new(session, inputs, source_offsets_rad)?;
    let evaluated = prepared.evaluate(&inputs.options.active_effects(), |modelled, _| modelled)?;
    Ok(Model { scans: evaluated.scans, observations: evaluated.observations, notes: prepared.notes })
}

/// A term's name, and its delay in seconds for every observation.
pub type Term = (&'static str, Vec<Dual>);

/// One observation's modelled delay, and each effect's share of it.
#[derive(Clone, Copy, Default)]
struct Breakdown {
    delay_s: Dual,
    shares: Shares,
}

/// Splits each observation's modelled delay into the contributions of the single effects, for the table of `arcframe
/// model`. The terms add up to the total delay, and a term that is switched off is zero.
///
/// One evaluation gives the contribution of most effects directly. Effects that shift the source or rotate the Earth
/// (galactic aberration, sub-daily Earth orientation, libration) act through the geometry, and have no separate
/// contribution. They are left out of the first evaluation and then switched on one at a time. The term of each is the
/// resulting change of the total delay.
pub fn terms(session: &SessionData, inputs: ModelInputs<'_>) -> Result<Vec<Term>> {
    let prepared = PreparedSession::new(session, inputs, &[])?;
    let wanted = inputs.options.active_effects();
    let mut active = wanted.map(|effect| effect.filter(|effect| !effect.turns_sky_or_earth()));
    let mut breakdowns =
        prepared.evaluate(&active, |modelled, shares| Breakdown { delay_s: modelled.delay_s, shares })?.observations;
    for column in 0..EFFECTS.len() {
        if !wanted[column].is_some_and(|effect| effect.turns_sky_or_earth()) {
            continue;
        }
        active[column] = wanted[column];
        let delays_s = prepared.evaluate(&active, |modelled, _| modelled.delay_s)?.observations;
        for (breakdown, delay_s) in breakdowns.iter_mut().zip(delays_s) {
            breakdown.shares[column] = delay_s - breakdown.delay_s;
            breakdown.delay_s = delay_s;
        }
    }
    let mut terms = Vec::with_capacity(EFFECTS.len());
    for (column, listed) in EFFECTS.iter().enumerate() {
        terms.push((listed.name, breakdowns.iter().map(|breakdown| breakdown.shares[column]).collect()));
    }
    Ok(terms)
}
