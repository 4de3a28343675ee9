//! From one session's stored equations to its measured sky, in which the targets are located.

use super::Followed;
use super::elimination::ROTATIONS;
use crate::astrometry::placement::seen_at;
use crate::astrometry::sky::{MeasuredSky, SkySource};
use crate::base::error::Result;
use crate::base::records::FIELD_RADIUS_RAD;
use crate::base::time::Epoch;
use crate::base::units::{Direction, MAS_RAD};
use crate::formats::results::neq::{ReducedMethod, ReducedSource, SourceLayout};
use crate::math::lsq::{Combination, Condition, DenseFactor, DenseNormals};
use crate::settings::Config;
use crate::stack::method_sessions::LoadedSession;
use crate::stack::solution::GlobalSolution;
use crate::stack::source_list::{are_far_apart, entry_of};
use crate::stack::stack_sources::add_wander;
use faer::Mat;
use std::collections::{BTreeMap, BTreeSet};

/// Builds the measured sky of each session of one method.
pub struct Skies<'a> {
    followed: &'a Followed,
    /// `None` unless several sessions give a frame. That of one session knows no more than the session itself.
    frame: Option<&'a GlobalSolution>,
    /// The index in the frame of each source that it has, by its index in the census.
    in_frame: BTreeMap<usize, usize>,
    /// The census' indices of the sources that are measured, or that others may be measured against.
    measured: BTreeSet<usize>,
    config: &'a Config,
}

impl<'a> Skies<'a> {
    pub fn new(followed: &'a Followed, frame: Option<&'a GlobalSolution>, config: &'a Config) -> Self {
        let frame = frame.filter(|frame| frame.sessions > 1);
        let mut in_frame = BTreeMap::new();
        for (index, source) in frame.iter().flat_map(|frame| &frame.sources).enumerate() {
            for known in source.entry.names().filter_map(|name| followed.census.named(name)) {
                if !are_far_apart(&followed.census.sources[known].latest, &source.entry) {
                    in_frame.insert(known, index);
                }
            }
        }
        Self { followed, frame, in_frame, measured: measured_sources(followed), config }
    }

    /// The census' index of each source of a session. It is `None` for a source that only shares its name with one of
    /// the census, and lies far from it. A target is the same source wherever it is.
    pub fn identify(&self, session: LoadedSession) -> Vec<Option<usize>> {
        let census = &self.followed.census;
        let indices = session.equations.sources.iter().map(|source| {
            census.index_of(source).filter(|&index| {
                self.followed.target(index).is_some()
                    || !are_far_apart(&census.sources[index].latest, &entry_of(source))
            })
        });
        indices.collect()
    }

    /// The sources of one session with their covariance. Returns `None` if its equations do not determine them, and
    /// `Err` if the ephemeris does not reach its epoch.
    pub fn of(&self, session: LoadedSession) -> Result<Option<MeasuredSky>> {
        let (mut sources, mut added_wanders_mas2) = (Vec::new(), Vec::new());
        for (source, known) in session.equations.sources.iter().zip(self.identify(session)) {
            sources.push(self.sky_source(source, known, session)?);
            added_wanders_mas2.push(known.map_or(0.0, |known| self.added_wander_mas2(source, known, session)));
        }
        Ok(covariance_rad2(session.equations, &added_wanders_mas2).map(|covariance_rad2| MeasuredSky {
            session: session.stored.name.clone(),
            sources,
            covariance_rad2,
            is_oriented: session.equations.oriented,
        }))
    }

    /// One source of a session, with the name and the a priori position that it has throughout the stack. `known` is
    /// its index in the census.
    fn sky_source(&self, source: &ReducedSource, known: Option<usize>, session: LoadedSession) -> Result<SkySource> {
        let mut in_sky = SkySource {
            name: format!("{} of {}", source.name, session.stored.name),
            aliases: Vec::new(),
            a_priori: source.a_priori,
            catalogue_variance_rad2: 0.0,
            expected: source.a_priori,
            measured: source.estimate,
            epoch: Epoch::middle(session.stored.span),
            is_target: false,
        };
        let Some(known) = known else { return Ok(in_sky) };
        let listed = &self.followed.census.sources[known];
        in_sky.name.clone_from(&listed.latest.name);
        in_sky.a_priori = listed.a_priori;
        in_sky.catalogue_variance_rad2 = listed.catalogue_variance_rad2;
        in_sky.expected = self.position_from_all_sessions(known, session).unwrap_or(listed.a_priori);
        if let Some(target) = self.followed.target(known) {
            in_sky.is_target = true;
            in_sky.epoch = source.epoch.unwrap_or(in_sky.epoch);
            (in_sky.a_priori, _) = seen_at(&target.a_priori, in_sky.epoch, 0.0)?;
        }
        Ok(in_sky)
    }

    /// Where all sessions together put a source, in axes that suit this `session`. Unlike its a priori position, that
    /// agrees with the other sources, so the turn about a calibrator does not depend on which of them a session has.
    fn position_from_all_sessions(&self, known: usize, session: LoadedSession) -> Option<Direction> {
        if session.equations.oriented {
            return self.followed.census.sources[known].usual_oriented_position();
        }
        Some(self.frame?.sources[*self.in_frame.get(&known)?].entry.direction)
    }

    /// What must be added to the variance of the wander that a session's equations include for a source.
    ///
    /// A target has only the wander that the user gives it. A source that merely helps to fix the turn has that of its
    /// history, if that is more. A calibrator keeps the usual wander, so that its errors are those of a single session.
    fn added_wander_mas2(&self, source: &ReducedSource, known: usize, session: LoadedSession) -> f64 {
        let included_mas = match &source.target {
            Some(target) => target.wander_mas,
            None => session.equations.included_wander_mas(self.config.weights.source_wander_mas),
        };
        if let Some(target) = self.followed.target(known) {
            return target.given.wander_mas.unwrap_or_default().powi(2) - included_mas.powi(2);
        }
        if self.measured.contains(&known) || !self.config.histories.apply {
            return 0.0;
        }
        let of_history_mas2 = self.wander_of_history_mas2(known, session).unwrap_or_default();
        (of_history_mas2 - included_mas.powi(2)).max(0.0)
    }

    /// The variance of a source's true position in a session about that in the frame; `None` if it is not known.
    fn wander_of_history_mas2(&self, known: usize, session: LoadedSession) -> Option<f64> {
        self.frame?.histories.variance_in_stack_mas2(*self.in_frame.get(&known)?, session.index, session.mjd)
    }
}

/// The census' indices of the sources of all pairs, and of every source that may serve a target as a calibrator.
fn measured_sources(followed: &Followed) -> BTreeSet<usize> {
    let mut measured: BTreeSet<usize> = followed.pairs.iter().flatten().copied().collect();
    for target in &followed.targets {
        measured.extend(target.given.calibrators.iter().filter_map(|name| followed.census.named(name)));
        if target.given.calibrators.is_empty() {
            for (index, source) in followed.census.sources.iter().enumerate() {
                if source.a_priori.arc_rad(&target.a_priori.direction) <= FIELD_RADIUS_RAD {
                    measured.insert(index);
                }
            }
        }
    }
    measured
}

/// The covariance of a session's source coordinates, with a variance added to each source's wander. That may be
/// negative. Returns `None` if the equations leave more undetermined than the rotation of the sky.
fn covariance_rad2(equations: &ReducedMethod, added_wanders_mas2: &[f64]) -> Option<Mat<f64>> {
    let (layout, mut normals) = (equations.layout(), equations.normals());
    let added_rad2: Vec<f64> = added_wanders_mas2.iter().map(|added_mas2| added_mas2 * MAS_RAD.powi(2)).collect();
    add_wander(&mut normals, &added_rad2);
    let datum = if equations.oriented { Vec::new() } else { no_net_rotation(&equations.sources, &normals) };
    let factor = DenseFactor::new(normals.matrix, &normals.right, datum.clone()).ok()?;
    let coordinates: Vec<Combination> = (0..layout.size()).map(|unknown| vec![(unknown, 1.0)]).collect();
    Some(factor.solve(datum).covariance_of(&coordinates))
}

/// Three conditions of no net rotation. Each source counts with the diagonal of its normal equations, so that a weak
/// one does not spoil the errors of the others.
fn no_net_rotation(sources: &[ReducedSource], normals: &DenseNormals) -> Vec<Condition> {
    let layout = SourceLayout::new(sources.len());
    let mut conditions = vec![Condition::new(); ROTATIONS];
    for (index, source) in sources.iter().enumerate() {
        let rows = layout.position_of(index);
        let weight: f64 = rows.iter().map(|&row| normals.matrix[(row, row)] * MAS_RAD.powi(2)).sum();
        let partials = source.estimate.rotation_partials() * weight;
        for (condition, by_angle) in conditions.iter_mut().zip(partials.column_iter()) {
            condition.extend(rows.into_iter().zip(by_angle.iter().copied()));
        }
    }
    conditions
}
