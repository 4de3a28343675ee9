//! The targets of one session, measured in one method's solution.

use super::{Estimates, SourceEstimate};
use crate::astrometry::sky::{MeasuredSky, SkySource};
use crate::base::error::{Error, Result};
use crate::base::messages::Remark;
use crate::base::records::SessionData;
use crate::base::units::MAS_RAD;
use crate::formats::text::suggestions::unknown_name;
use crate::model::Prefit;
use crate::settings::{Config, GivenTarget};
use faer::Mat;

/// Adds to the `estimates` the position of each target against its calibrators, and that of each pair of
/// `comparison.pairs`. What a target lacks, and any calibrator that disagrees, goes into the remarks.
pub fn add_to_estimates(prefit: &Prefit, config: &Config, estimates: &mut Estimates) {
    let (targets, pairs) = (&config.astrometry.targets, &config.comparison.pairs);
    if targets.is_empty() && pairs.is_empty() {
        return;
    }
    let sky = measured_sky(prefit, estimates);
    // One file of settings may serve a whole campaign, in which each session has only some of the targets.
    for target in targets.iter().filter(|target| prefit.session.source_named(&target.name).is_some()) {
        match sky.locate(target) {
            Ok(fix) => estimates.targets.push(fix),
            Err(remark) => estimates.remarks.push(Remark::Target(remark)),
        }
    }
    for fix in pairs.iter().filter_map(|pair| sky.locate_pair(pair)) {
        if !estimates.targets.iter().any(|known| known.repeats(&fix)) {
            estimates.targets.push(fix);
        }
    }
    let remarks = estimates.targets.iter().flat_map(|fix| fix.remarks.iter().cloned());
    estimates.remarks.extend(remarks.map(Remark::Target));
}

/// The estimated sources of a solution with their covariance, in the form in which targets are measured.
fn measured_sky(prefit: &Prefit, estimates: &Estimates) -> MeasuredSky {
    let covariance_mas2 = &estimates.source_covariance_mas2;
    let size = covariance_mas2.nrows();
    MeasuredSky {
        session: prefit.session.name.clone(),
        sources: estimates.sources.iter().map(|source| sky_source(prefit, source)).collect(),
        covariance_rad2: Mat::from_fn(size, size, |row, column| covariance_mas2[(row, column)] * MAS_RAD.powi(2)),
        is_oriented: estimates.is_oriented,
    }
}

/// One estimated source. A target has an epoch of its own, and any other source has that of mid-session.
fn sky_source(prefit: &Prefit, source: &SourceEstimate) -> SkySource {
    let [east_rad, north_rad] = prefit.session.sources[source.index].catalogue_sigma_rad.unwrap_or_default();
    SkySource {
        name: source.entry.name.clone(),
        aliases: source.entry.aliases.clone(),
        a_priori: source.a_priori.direction,
        catalogue_variance_rad2: (east_rad.powi(2) + north_rad.powi(2)) / 2.0,
        expected: source.a_priori.direction,
        measured: source.entry.direction,
        epoch: source.target.map_or(prefit.middle, |target| target.epoch),
        is_target: source.target.is_some(),
    }
}

/// Fails if a session never observes one of the `targets`, or any of that target's calibrators. The cause is nearly
/// always a mistyped name, so the message suggests the nearest ones.
pub fn require_observed(session: &SessionData, targets: &[GivenTarget]) -> Result<()> {
    for target in targets {
        if session.source_named(&target.name).is_none() {
            return Err(never_observed(
                session,
                &target.name,
                format!("the target {} was never observed", target.name),
            ));
        }
        if let Some(first) = target.calibrators.first()
            && target.calibrators.iter().all(|name| session.source_named(name).is_none())
        {
            return Err(never_observed(session, first, format!("no calibrator of {} was observed", target.name)));
        }
    }
    Ok(())
}

/// The error for a `name` that no source of the session has. `fault` says whose name it is.
fn never_observed(session: &SessionData, name: &str, fault: String) -> Error {
    let suggestion = unknown_name("source", name, session.sources.iter().map(|source| source.name.as_str()));
    Error::input(&session.path, "astrometry.targets", format!("{fault}: {suggestion}"))
}
