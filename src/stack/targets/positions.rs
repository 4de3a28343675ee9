//! The positions of the targets and the pairs in each session.

use super::Followed;
use super::calibrator_shifts::CalibratorShifts;
use super::skies::Skies;
use crate::astrometry::position::TargetFix;
use crate::astrometry::sky::MeasuredSky;
use crate::base::error::Result;
use crate::base::messages::TargetRemark;
use crate::settings::GivenTarget;
use crate::stack::method_sessions::{LoadedSession, MethodSessions};
use std::collections::{BTreeMap, BTreeSet};

/// What one session gives for the series.
#[derive(Debug, Default)]
pub struct SessionFixes {
    pub session: String,
    /// The targets that it locates, by their places among the stack's targets.
    pub targets: BTreeMap<usize, Located>,
    /// The pairs that it has, by their places among the stack's pairs.
    pub pairs: BTreeMap<usize, TargetFix>,
    /// Why a target that it has solved gets no position.
    pub remarks: Vec<TargetRemark>,
    /// It has a target or a pair, but its equations give no covariance.
    pub is_singular: bool,
}

/// One target in one session.
#[derive(Debug)]
pub struct Located {
    /// Its rows in the series.
    pub fix: TargetFix,
    /// What the session would give if it were run alone. That ties the series to the catalogue.
    pub alone: TargetFix,
}

impl SessionFixes {
    /// Whether the session gives any position or arc.
    pub fn has_any(&self) -> bool {
        !self.targets.is_empty() || !self.pairs.is_empty()
    }
}

/// Measures the targets and the pairs in each session, in two passes. The first gives each target against each of its
/// calibrators, from which the calibrators' shifts follow. The second gives it against all, without those shifts.
pub fn measure(sessions: &MethodSessions, followed: &Followed, skies: &Skies) -> Result<Vec<SessionFixes>> {
    let mut by_session = sessions.map_in_parallel(|session| measure_session(session, followed, skies))?;
    let mut shifts = BTreeMap::new();
    for target in 0..followed.targets.len() {
        let series: Vec<&Located> = by_session.iter().filter_map(|fixes| fixes.targets.get(&target)).collect();
        shifts.extend(CalibratorShifts::of(&series).map(|of_target| (target, of_target)));
    }
    if shifts.is_empty() {
        return Ok(by_session);
    }
    let combined =
        sessions.map_in_parallel(|session| combine_again(session, &by_session[session.index], &shifts, skies))?;
    for (fixes, of_session) in by_session.iter_mut().zip(combined) {
        for (target, located) in &mut fixes.targets {
            if let Some(again) = of_session.get(target) {
                located.take_combined_from(again);
            }
        }
    }
    Ok(by_session)
}

/// Measures the targets and the pairs that one session has. Its covariance is formed once for all of them.
fn measure_session(session: LoadedSession, followed: &Followed, skies: &Skies) -> Result<SessionFixes> {
    let mut fixes = SessionFixes { session: session.stored.name.clone(), ..SessionFixes::default() };
    let present: BTreeSet<usize> = skies.identify(session).into_iter().flatten().collect();
    let targets: Vec<usize> =
        (0..followed.targets.len()).filter(|&place| present.contains(&followed.targets[place].source)).collect();
    let pairs: Vec<usize> = (0..followed.pairs.len())
        .filter(|&place| followed.pairs[place].iter().all(|source| present.contains(source)))
        .collect();
    if targets.is_empty() && pairs.is_empty() {
        return Ok(fixes);
    }
    let Some(sky) = skies.of(session)? else { return Ok(SessionFixes { is_singular: true, ..fixes }) };
    let sky_alone = as_if_alone(&sky);
    for place in targets {
        match locate(&followed.targets[place].given, &sky, &sky_alone) {
            Ok(located) => fixes.targets.extend([(place, located)]),
            Err(remark) => fixes.remarks.push(remark),
        }
    }
    for place in pairs {
        let names = followed.pairs[place].map(|source| followed.census.name_of(source).to_owned());
        let Some(fix) = sky.locate_pair(&names) else { continue };
        let mut earlier = fixes.targets.values().map(|located| &located.fix).chain(fixes.pairs.values());
        if !earlier.any(|known| known.repeats(&fix)) {
            fixes.pairs.insert(place, fix);
        }
    }
    Ok(fixes)
}

/// The same sky without what the other sessions tell of its sources' positions.
fn as_if_alone(sky: &MeasuredSky) -> MeasuredSky {
    let mut alone = sky.clone();
    for source in &mut alone.sources {
        source.expected = source.a_priori;
    }
    alone
}

/// Locates a target in a session's `sky`, and in the same sky as that session alone knows it.
fn locate(
    given: &GivenTarget,
    sky: &MeasuredSky,
    sky_alone: &MeasuredSky,
) -> std::result::Result<Located, TargetRemark> {
    Ok(Located { fix: sky.locate(given)?, alone: sky_alone.locate(given)? })
}

/// Locates a session's targets once more, with each calibrator held where its `shifts` vanish. Both those and the
/// results are listed by the targets' places.
fn combine_again(
    session: LoadedSession,
    earlier: &SessionFixes,
    shifts: &BTreeMap<usize, CalibratorShifts>,
    skies: &Skies,
) -> Result<BTreeMap<usize, TargetFix>> {
    let mut fixes = BTreeMap::new();
    if !earlier.targets.keys().any(|target| shifts.contains_key(target)) {
        return Ok(fixes);
    }
    let Some(mut sky) = skies.of(session)? else { return Ok(fixes) };
    let at_catalogue = sky.sources.clone();
    for (&target, Located { fix, .. }) in &earlier.targets {
        let Some(shifts) = shifts.get(&target) else { continue };
        shifts.remove_from(&mut sky, fix);
        let calibrators: Vec<&str> = fix.by_calibrator.iter().map(|row| row.calibrator.as_str()).collect();
        fixes.extend(sky.locate(&GivenTarget::new(&fix.target, &calibrators)).map(|again| (target, again)));
        sky.sources.clone_from(&at_catalogue);
    }
    Ok(fixes)
}

impl Located {
    /// Takes the position against all calibrators, and what is said of it, from a measurement without their shifts. The
    /// catalogue's errors remain those of the session alone.
    fn take_combined_from(&mut self, again: &TargetFix) {
        self.fix.combined.clone_from(&again.combined);
        self.fix.remarks.clone_from(&again.remarks);
        if let Some(place) = self.fix.combined.as_mut().and_then(|row| row.place.as_mut())
            && let Some(alone) = self.alone.best().and_then(|row| row.place)
        {
            place.catalogue_sigma_rad = alone.catalogue_sigma_rad;
        }
    }
}

/// Regroups the positions of the sessions, which have the latest first: each target's in the order of time, and then
/// each pair's.
pub fn in_series(by_session: Vec<SessionFixes>) -> Vec<TargetFix> {
    let mut of_targets: BTreeMap<usize, Vec<TargetFix>> = BTreeMap::new();
    let mut of_pairs: BTreeMap<usize, Vec<TargetFix>> = BTreeMap::new();
    for fixes in by_session.into_iter().rev() {
        for (place, located) in fixes.targets {
            of_targets.entry(place).or_default().push(located.fix);
        }
        for (place, fix) in fixes.pairs {
            of_pairs.entry(place).or_default().push(fix);
        }
    }
    of_targets.into_values().chain(of_pairs.into_values()).flatten().collect()
}
