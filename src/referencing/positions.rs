//! From the fitted offsets to the rows of `targets.csv`, and what is to be said of the calibrators.

use super::calibrators::{Misfit, Verdict};
use super::fit::Disagreement;
use super::joint::Offset;
use super::{ReferencedSession, catalogue_sigma_mas};
use crate::astrometry::placement::{a_priori_state, seen_at};
use crate::astrometry::position::{ALL_CALIBRATORS, Place, RelativePosition, TargetFix};
use crate::base::error::{Error, Result};
use crate::base::messages::{ReferencingRemark, TargetRemark};
use crate::base::records::{ResidualPhases, Source};
use crate::base::time::Epoch;
use crate::base::units::{Direction, MAS_RAD, Vec3};
use nalgebra::{Matrix2, Vector2};

/// What turns an offset into a place.
struct Origin {
    /// The target's position in the model of its phases, from which the fitted offsets count.
    modelled: Direction,
    /// Its a priori position at the epoch, from which the offsets of the table count.
    a_priori: Direction,
    target_wander_mas: f64,
    calibrator_wander_mas: f64,
}

/// A calibrator with its weight in a position.
struct Weighted<'a> {
    source: &'a Source,
    weight: Matrix2<f64>,
}

impl Origin {
    /// The target's position at an `offset` against some `calibrators`. Their wander and their catalogue errors pass
    /// into it by their weights.
    fn position(&self, name: &str, calibrators: &[Weighted<'_>], offset: Offset) -> RelativePosition {
        let mut covariance_mas2 = offset.covariance_mas2 + Matrix2::identity() * self.target_wander_mas.powi(2);
        let mut of_catalogue_mas2 = 0.0;
        for Weighted { source, weight } in calibrators {
            let squared_weight = weight * weight.transpose();
            covariance_mas2 += squared_weight * self.calibrator_wander_mas.powi(2);
            of_catalogue_mas2 += squared_weight.diagonal().mean() * catalogue_sigma_mas(source).powi(2);
        }
        let direction = self.modelled.moved((offset.value_mas * MAS_RAD).into());
        let place = Place {
            direction,
            offset_rad: direction.offset_from(&self.a_priori).into(),
            covariance_rad2: covariance_mas2 * MAS_RAD.powi(2),
            catalogue_sigma_rad: of_catalogue_mas2.sqrt() * MAS_RAD,
        };
        let centre: Vec3 = calibrators.iter().map(|calibrator| calibrator.source.direction.unit()).sum();
        RelativePosition::new(name, Direction::of(&centre), place)
    }

    fn against_one(&self, source: &Source, offset: Offset) -> RelativePosition {
        self.position(&source.name, &[Weighted { source, weight: Matrix2::identity() }], offset)
    }

    /// The position against all. With rivals, it lies half way between the two sides, with errors that reach both.
    fn against_all(&self, sources: &[Source], verdict: &Verdict) -> RelativePosition {
        let (mut offset, rivals) = (verdict.joint.offset, verdict.rivals());
        let of_joint_fit = if rivals.is_empty() { 1.0 } else { 0.5 };
        let mut calibrators = Vec::new();
        for (&index, weight) in &verdict.joint.weights {
            calibrators.push(Weighted { source: &sources[index], weight: weight * of_joint_fit });
        }
        let count = rivals.len() as f64;
        let half_way_mas: Vector2<f64> = rivals.values().map(|rival| rival.step_mas / (2.0 * count)).sum();
        offset.value_mas += half_way_mas;
        for (&index, rival) in &rivals {
            let rest_mas = rival.step_mas - half_way_mas;
            offset.covariance_mas2 += rest_mas * rest_mas.transpose() / count;
            calibrators.push(Weighted { source: &sources[index], weight: Matrix2::identity() / (2.0 * count) });
        }
        self.position(ALL_CALIBRATORS, &calibrators, offset)
    }
}

/// The target against each calibrator and against all, with the warnings about calibrators.
pub fn of_target(referenced: &ReferencedSession, verdict: &Verdict) -> Result<(TargetFix, Vec<ReferencingRemark>)> {
    let ResidualPhases { session, target, .. } = &referenced.phases;
    let fitted: Vec<usize> = verdict.joint.weights.keys().copied().collect();
    let epoch = session
        .mean_epoch_of_sources(&fitted)
        .ok_or_else(|| Error::input(&session.path, "phases", "there are none"))?;
    let origin = origin_at(referenced, epoch)?;
    let rows =
        verdict.by_calibrator.iter().map(|(&index, &offset)| origin.against_one(&session.sources[index], offset));
    let warnings = warnings(&referenced.phases, verdict);
    let on_target = warnings.iter().filter_map(|warning| match warning {
        ReferencingRemark::Target(remark) => Some(remark.clone()),
        _ => None,
    });
    let fix = TargetFix {
        target: target.name.clone(),
        session: session.name.clone(),
        epoch,
        a_priori: origin.a_priori,
        by_calibrator: rows.collect(),
        combined: Some(origin.against_all(&session.sources, verdict)),
        remarks: on_target.collect(),
    };
    Ok((fix, warnings))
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

/// Names the calibrators that are left out or in doubt.
fn warnings(phases: &ResidualPhases, verdict: &Verdict) -> Vec<ReferencingRemark> {
    let (sources, target, rivals) = (&phases.session.sources, &phases.target.name, verdict.rivals());
    let mut warnings = Vec::new();
    for (&index, &misfit) in &verdict.left_out {
        if !rivals.contains_key(&index) {
            warnings.push(left_out_remark(target, &sources[index], misfit));
        }
    }
    let counted = verdict.joint.weights.keys().chain(rivals.keys());
    let calibrators: Vec<String> = counted.map(|&index| sources[index].name.clone()).collect();
    let mut in_doubt = rivals;
    in_doubt.extend(verdict.joint.suspect.map(|suspect| (suspect.calibrator, suspect.disagreement)));
    for (index, disagreement) in in_doubt {
        warnings.push(doubt_remark(target, &sources[index], disagreement, &calibrators));
    }
    warnings
}

fn left_out_remark(target: &str, source: &Source, misfit: Misfit) -> ReferencingRemark {
    let (target, calibrator) = (target.to_owned(), source.name.clone());
    match misfit {
        Misfit::Incoherent { coherence } => ReferencingRemark::CalibratorLeftOut { calibrator, coherence },
        Misfit::Disagrees(Disagreement { step_mas, sigmas }) => {
            let distance_mas = step_mas.norm();
            ReferencingRemark::Target(TargetRemark::CalibratorDisagrees { target, calibrator, distance_mas, sigmas })
        }
    }
}

/// What is said of a `source` that disagrees, but stays among the `calibrators`. Of two, neither is singled out.
fn doubt_remark(
    target: &str,
    source: &Source,
    disagreement: Disagreement,
    calibrators: &[String],
) -> ReferencingRemark {
    let (target, distance_mas) = (target.to_owned(), disagreement.step_mas.norm());
    if calibrators.len() == 2 {
        let calibrators = calibrators.to_vec();
        return ReferencingRemark::Target(TargetRemark::TwoCalibratorsDisagree { target, calibrators, distance_mas });
    }
    let (calibrator, sigmas) = (source.name.clone(), disagreement.sigmas);
    ReferencingRemark::CalibratorInDoubt { target, calibrator, distance_mas, sigmas }
}
