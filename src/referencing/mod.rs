//! Phase-referenced sessions: a target's position from the phases of calibrators that are referred to it.
//!
//! Such a phase is 2π (u, v)·(the target's offset), plus a plane over the sky for each antenna, which changes with time
//! (MultiView: Rioja et al. 2017; Hyland et al. 2022). docs/how-to-phase-referencing.md has the files and the limits.
//!
//! 1. Read an AIPS SN table, a CSV session or tables, and place the antennas and the calibrators (`input`).
//! 2. Make one phase of each antenna and scan (`antenna_phases`).
//! 3. Search the offset on a grid, since the phases wrap. Test that the best peak is significant and unique (`search`).
//! 4. Give each phase its whole cycles (`problem`), and fit the offset (`fit`) together with the planes (`planes`).
//!    The sizes and the memory of the planes come from the phases (`disturbance`).
//! 5. Do steps 3 and 4 for each calibrator alone and then for all, and leave out those that disagree (`calibrators`).
//! 6. Fit the phases whose cycles are certain once more, for the offset and its errors (`joint`).
//! 7. State the result as the target's positions (`positions`).
//!
//! ```no_run
//! use arcframe::{Config, ingest::Setup, referencing::ReferencedSession};
//!
//! let setup = Setup::new(&Config::load("settings.toml")?)?;
//! let report = ReferencedSession::read(&setup, "multiview.TBOUT")?.solve()?.report()?;
//! println!("{:?}", report.table("classical/targets")?.floats("dec_offset_mas")?);
//! # Ok::<(), arcframe::Error>(())
//! ```

mod antenna_phases;
mod calibrators;
mod disturbance;
mod fit;
mod input;
mod joint;
mod planes;
mod positions;
mod problem;
mod search;

pub use input::ResidualTables;
pub(crate) use joint::FittedSample;

use crate::astrometry::position::TargetFix;
use crate::base::error::{Error, Result};
use crate::base::messages::ReferencingRemark;
use crate::base::method::Method;
use crate::base::records::{ResidualPhases, Source};
use crate::base::units::{C_M_PER_S, MAS_RAD, MM_M};
use crate::formats::files::input::Inputs;
use crate::ingest::Setup;
use crate::settings::{Config, DelayKind};
use joint::JointFit;
use problem::Problem;
use std::f64::consts::TAU;

/// The least slope of an antenna's plane, as a path. An error of 1 cm in the zenith delay gives this at 45° of elevation.
const LEAST_SLOPE_M_PER_DEG: f64 = 0.25 * MM_M;
/// A calibrator may lie this far from its catalogue position even if it does not wander. A choice: a usual core shift.
const CORE_SHIFT_MAS: f64 = 0.1;
/// Beyond this separation the atmosphere is no plane. A choice: twice what MultiView has been used for.
const FURTHEST_CALIBRATOR_DEG: f64 = 15.0;

/// The residual phases of some calibrators against one target, with the positions of the antennas and the sources.
#[derive(Debug, Clone)]
pub struct ReferencedSession {
    pub(crate) setup: Setup,
    pub(crate) phases: ResidualPhases,
    /// How many phases the settings have left out.
    pub(crate) excluded: usize,
    pub(crate) inputs: Inputs,
}

/// The position of the target of a phase-referenced session. Its report has the tables.
#[derive(Debug, Clone)]
pub struct ReferencedSolution {
    pub(crate) session: ReferencedSession,
    pub(crate) frequency_hz: f64,
    pub(crate) joint: JointFit,
    /// How many phases of antennas belong to calibrators that are left out.
    pub(crate) of_outsiders: usize,
    pub(crate) fix: TargetFix,
    warnings: Vec<ReferencingRemark>,
}

impl ReferencedSession {
    /// Finds the target's position against each calibrator, and against all.
    ///
    /// # Errors
    /// If the phases do not cohere or leave their whole cycles in doubt, or if the settings ask for group delays or arcs.
    pub fn solve(&self) -> Result<ReferencedSolution> {
        let session = &self.phases.session;
        self.require_fitting_settings(self.setup.config())?;
        self.require_near_calibrators()?;
        let frequency_hz = antenna_phases::frequency_hz(session)?;
        let wander_mas = self.setup.config().weights.source_wander_mas;
        let sigmas_mas = session.sources.iter().map(|source| position_sigma_mas(source, wander_mas));
        let problem = Problem {
            samples: antenna_phases::samples(&self.phases, frequency_hz)?,
            position_sigmas_mas: sigmas_mas.enumerate().collect(),
            least_slope_rad_per_deg: TAU * LEAST_SLOPE_M_PER_DEG * frequency_hz / C_M_PER_S,
        };
        let verdict = calibrators::solve(&problem)
            .map_err(|refusal| Error::NoSolution(format!("{}: {refusal}.", session.path.display())))?;
        let (fix, warnings) = positions::of_target(self, &verdict)?;
        let joint = verdict.joint;
        let of_outsiders = problem.samples.len() - joint.samples.len();
        Ok(ReferencedSolution { session: self.clone(), frequency_hz, joint, of_outsiders, fix, warnings })
    }

    fn require_fitting_settings(&self, config: &Config) -> Result<()> {
        let path = &self.phases.session.path;
        if config.observables.delay == Some(DelayKind::Group) {
            return Err(Error::input(path, "observables.delay", "it is \"group\", but the session has only phases"));
        }
        if config.run.methods.iter().any(|&method| method != Method::Classical) {
            return Err(Error::input(
                path,
                "run.methods",
                "residual phases give no arcs; only `classical` solves them",
            ));
        }
        Ok(())
    }

    fn require_near_calibrators(&self) -> Result<()> {
        let ResidualPhases { session, target, .. } = &self.phases;
        for source in &session.sources {
            let arc_deg = source.direction.arc_rad(&target.direction).to_degrees();
            if arc_deg > FURTHEST_CALIBRATOR_DEG {
                let cause = format!(
                    "it is {arc_deg:.1}° from {}, beyond the limit of {FURTHEST_CALIBRATOR_DEG}°. Check both positions, or \
                     put it in `editing.exclude_sources`",
                    target.name
                );
                return Err(Error::input(&session.path, format_args!("source {}", source.name), cause));
            }
        }
        Ok(())
    }
}

impl ReferencedSolution {
    /// The calibrators that disagree or are left out.
    pub fn warnings(&self) -> &[ReferencingRemark] {
        &self.warnings
    }
}

/// The error of each coordinate of a calibrator's position in its catalogue; zero if none states it.
fn catalogue_sigma_mas(source: &Source) -> f64 {
    let [east_rad, north_rad] = source.catalogue_sigma_rad.unwrap_or_default();
    east_rad.hypot(north_rad) / std::f64::consts::SQRT_2 / MAS_RAD
}

/// How far a calibrator's phase centre may be from its a priori position, in each coordinate. An error that no catalogue
/// states is not allowed for: the calibrator could then pull the target unnamed, and beyond the errors that are reported.
fn position_sigma_mas(source: &Source, wander_mas: f64) -> f64 {
    catalogue_sigma_mas(source).hypot(wander_mas.max(CORE_SHIFT_MAS))
}
