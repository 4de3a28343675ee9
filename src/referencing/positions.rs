//! From the fitted offsets to the rows of `targets.csv`, and what is to be said of the calibrators.

use super::calibrators::{JointFit, MOST_SIGMAS, Offset, Outsider};
use super::{ReferencedSession, catalogue_sigma_mas};
use crate::astrometry::placement::{a_priori_state, seen_at};
use crate::astrometry::position::{ALL_CALIBRATORS, Place, RelativePosition, TargetFix};
use crate::base::error::{Error, Result};
use crate::base::messages::{ReferencingRemark, TargetRemark};
use crate::base::records::{ResidualPhases, Source};
use crate::base::time::Epoch;
use crate::base::units::{Direction, MAS_RAD, Vec3};
use nalgebra::Matrix2;

/// What turns an offset into a place.
struct Origin {
    /// The target's position in the model of its phases, from which the fitted offsets count.
    modelled: Direction,
    /// Its a priori position at the epoch, from which the offsets of the table count.
    a_priori: Direction,
    target_wander_mas: f64,
    calibrator_wander_mas: f64,
}

impl Origin {
    /// The target's position at an `offset` against some `calibrators`, which count alike in their wander.
    fn position(&self, name: &str, calibrators: &[&Source], offset: Offset) -> RelativePosition {
        let count = calibrators.len() as f64;
        let direction = self.modelled.moved((offset.value_mas * MAS_RAD).into());
        let wander_mas2 = self.target_wander_mas.powi(2) + self.calibrator_wander_mas.powi(2) / count;
        let of_catalogue_mas2: f64 =
            calibrators.iter().filter_map(|source| catalogue_sigma_mas(source)).map(|sigma| sigma * sigma).sum();
        let place = Place {
            direction,
            offset_rad: direction.offset_from(&self.a_priori).into(),
            covariance_rad2: (offset.covariance_mas2 + Matrix2::identity() * wander_mas2) * MAS_RAD.powi(2),
            catalogue_sigma_rad: of_catalogue_mas2.sqrt() / count * MAS_RAD,
        };
        let centre: Vec3 = calibrators.iter().map(|source| source.direction.unit()).sum();
        RelativePosition::new(name, Direction::of(&centre), place)
    }
}

/// The target against each calibrator and against all, with the warnings about calibrators.
pub fn of_target(
    referenced: &ReferencedSession,
    joint: &JointFit,
    outsiders: &[Outsider],
) -> Result<(TargetFix, Vec<ReferencingRemark>)> {
    let ResidualPhases { session, target, .. } = &referenced.phases;
    let epoch = mean_epoch(referenced, joint)?;
    let origin = origin_at(referenced, epoch)?;
    let mut by_calibrator = joint.by_calibrator.clone();
    by_calibrator.extend(outsiders.iter().filter_map(|outsider| Some((outsider.calibrator, outsider.alone?))));
    let rows = by_calibrator
        .into_iter()
        .map(|(index, offset)| origin.position(&session.sources[index].name, &[&session.sources[index]], offset));
    let Verdict { offset, calibrators, warnings } = Verdict::new(&referenced.phases, joint, outsiders);
    let on_target = warnings.iter().filter_map(|warning| match warning {
        ReferencingRemark::Target(remark) => Some(remark.clone()),
        ReferencingRemark::CalibratorLeftOut { .. } => None,
    });
    let fix = TargetFix {
        target: target.name.clone(),
        session: session.name.clone(),
        epoch,
        a_priori: origin.a_priori,
        by_calibrator: rows.collect(),
        combined: Some(origin.position(ALL_CALIBRATORS, &calibrators, offset)),
        remarks: on_target.collect(),
    };
    Ok((fix, warnings))
}

/// The mean epoch of the fitted phases, to the second.
fn mean_epoch(referenced: &ReferencedSession, joint: &JointFit) -> Result<Epoch> {
    let session = &referenced.phases.session;
    let (start, _) = session.span().ok_or_else(|| Error::input(&session.path, "phases", "there are none"))?;
    let mean_s = joint.samples.iter().map(|fitted| fitted.sample.time_s).sum::<f64>() / joint.samples.len() as f64;
    let midnight = Epoch::midnight(start.mjd_utc() as i32);
    Ok(midnight.after((start.seconds_since(midnight) + mean_s).round()))
}

/// The target's a priori position is that of its model, unless `astrometry.targets` gives it a position or a motion.
fn origin_at(referenced: &ReferencedSession, epoch: Epoch) -> Result<Origin> {
    let (config, target) = (referenced.setup.config(), &referenced.phases.target);
    let mut origin = Origin {
        modelled: target.direction,
        a_priori: target.direction,
        target_wander_mas: 0.0,
        calibrator_wander_mas: config.weights.source_wander_mas,
    };
    if let Some(given) = config.astrometry.targets.iter().find(|given| target.is_named(&given.name)) {
        (origin.a_priori, _) = seen_at(&a_priori_state(given, target.direction), epoch, 0.0)?;
        origin.target_wander_mas = given.wander_mas.unwrap_or_default();
    }
    Ok(origin)
}

/// The position against all, once the calibrators that are left out are judged.
struct Verdict<'a> {
    offset: Offset,
    calibrators: Vec<&'a Source>,
    warnings: Vec<ReferencingRemark>,
}

impl<'a> Verdict<'a> {
    /// A calibrator that disagrees is named. If as many disagree as agree, nothing tells which are right, and the
    /// position is put between them with errors that reach both.
    fn new(phases: &'a ResidualPhases, joint: &JointFit, outsiders: &[Outsider]) -> Self {
        let sources = &phases.session.sources;
        let calibrators: Vec<&Source> = joint.by_calibrator.keys().map(|&index| &sources[index]).collect();
        let disagreeing = outsiders.iter().filter(|outsider| outsider.sigmas > MOST_SIGMAS).count();
        let is_outvoted = disagreeing < calibrators.len();
        let mut verdict = Self { offset: joint.offset, calibrators, warnings: Vec::new() };
        for outsider in outsiders {
            let (source, target) = (&sources[outsider.calibrator], phases.target.name.clone());
            let Outsider { coherence, sigmas, .. } = *outsider;
            let warning = match outsider.alone {
                Some(alone) if sigmas > MOST_SIGMAS => {
                    let distance_mas = (alone.value_mas - joint.offset.value_mas).norm();
                    ReferencingRemark::Target(if is_outvoted && !outsider.is_tied {
                        TargetRemark::CalibratorDisagrees {
                            target,
                            calibrator: source.name.clone(),
                            distance_mas,
                            sigmas,
                        }
                    } else {
                        verdict.reach(source, alone);
                        let calibrators = verdict.calibrators.iter().map(|source| source.name.clone()).collect();
                        TargetRemark::TwoCalibratorsDisagree { target, calibrators, distance_mas }
                    })
                }
                _ => ReferencingRemark::CalibratorLeftOut { calibrator: source.name.clone(), coherence },
            };
            verdict.warnings.push(warning);
        }
        verdict
    }

    /// Moves the position half way to that against another calibrator, and widens the errors to reach both.
    fn reach(&mut self, calibrator: &'a Source, other: Offset) {
        let half_mas = (other.value_mas - self.offset.value_mas) / 2.0;
        self.offset.value_mas += half_mas;
        self.offset.covariance_mas2 += half_mas * half_mas.transpose();
        self.calibrators.push(calibrator);
    }
}
