//! The datum of the sources: the conditions that fix the three rotations of the celestial frame.

use super::alignment::{Alignment, Member, nearly_equal_weights};
use crate::base::messages::{Unsolved, Warning};
use crate::base::records::Source;
use crate::base::units::{MAS_RAD, Vec3};
use crate::math::lsq::Condition;
use crate::math::sphere::difference::Difference;
use crate::math::statistics::median;
use crate::parameters::source_coordinates::SourceCoordinates;
use crate::settings::{DatumKind, DatumOptions, DatumSet};
use nalgebra::{Matrix2, Matrix3, Matrix3x2, Vector2};
use std::collections::BTreeMap;

/// A lower limit on the error of an a priori coordinate. A choice, because sources wander and frames differ: real
/// sessions lie about this far from ICRF3.
const A_PRIORI_SIGMA_MAS: f64 = 0.2;
/// A source has moved if it is further than this from its a priori position, and by this many of its errors.
/// A choice: changes of structure, and the step from one band to another, stay below it.
pub const MOVED_MAS: f64 = 5.0;
const MOVED_SIGMAS: f64 = 5.0;
/// A source is well observed if its error is within this factor of the median. A choice: a weaker one would have a
/// ninth of the usual weight, and add little.
const PRECISE_RATIO: f64 = 3.0;
/// No source is dropped from among so few. A choice: three must remain to outvote a fourth.
const FEWEST_SOURCES: usize = 4;
/// It takes two sources to fix the three rotations of the sky.
const FEWEST_MEMBERS: usize = 2;

/// An estimated source, which may carry the datum.
#[derive(Debug, Clone, Copy)]
pub struct Candidate<'a> {
    pub source: &'a Source,
    /// The unknowns of its Δα cos δ and Δδ.
    pub coordinates: SourceCoordinates,
    /// Δα cos δ and Δδ from its a priori position, in any sound datum.
    pub offset_rad: [f64; 2],
    pub covariance_rad2: Matrix2<f64>,
    /// Its history shows that it is not stable.
    pub is_unstable: bool,
}

impl Candidate<'_> {
    /// The unknowns of this source's Δα cos δ and Δδ.
    fn unknowns(&self) -> [usize; 2] {
        self.coordinates.unknowns()
    }

    /// This source's estimated position minus its a priori one.
    fn difference(&self) -> Difference {
        let (direction, covariance_rad2) = (self.source.direction, self.covariance_rad2);
        Difference { direction, offset_rad: self.offset_rad.into(), covariance_rad2 }
    }

    /// The mean of the variances of this source's two coordinates.
    fn variance_mas2(&self) -> f64 {
        self.covariance_rad2.trace() / 2.0 / MAS_RAD.powi(2)
    }
}

/// The conditions on the sources.
#[derive(Debug, Clone, Default)]
pub struct SkyDatum {
    pub conditions: Vec<Condition>,
    /// The weight of each source that carries it, by its unknowns. The largest is 1.
    pub weights: BTreeMap<SourceCoordinates, f64>,
    pub moved: Vec<MovedSource>,
    /// The datum in words.
    pub description: String,
}

/// A source that is far from its a priori position.
#[derive(Debug, Clone)]
pub struct MovedSource {
    /// The unknown of its Δα cos δ.
    pub unknown: usize,
    /// Its offset, with the rotation of the other sources removed.
    pub offset_mas: Vector2<f64>,
    /// The variance of each coordinate of its a priori position.
    pub a_priori_variance_mas2: f64,
    pub warning: Warning,
}

/// The fit of the sky's three rotations to the two coordinates of each source.
type SkyAlignment<'a> = Alignment<'a, 2, 3>;

/// Forms one source's observation equation for the fit of the rotation between two celestial frames, in mas. That fit
/// shows which sources have moved, and which are fit for the datum.
///
/// The observation is the source's position difference. A floor for the error of the a priori position is added to its
/// covariance, so that a very precise source is not rejected for an ordinary small offset.
fn alignment_member(&Difference { direction, offset_rad, covariance_rad2 }: &Difference) -> Member<2, 3> {
    Member {
        offset: offset_rad / MAS_RAD,
        covariance: covariance_rad2 / MAS_RAD.powi(2) + Matrix2::identity() * A_PRIORI_SIGMA_MAS.powi(2),
        partials: direction.rotation_partials(),
    }
}

/// Tests whether a source has really moved from its reference position. Returns its distance in mas, after the rotation
/// between the frames is removed, or `None` if it has not moved. A moved source is reported to the user and kept out of
/// the datum.
///
/// Three things must hold: the fit of the rotation rejected the source as an outlier, the distance is more than changes
/// of source structure could explain, and the distance is statistically significant.
fn moved_mas(alignment: &SkyAlignment, index: usize) -> Option<f64> {
    let distance_mas = alignment.residual(index).norm();
    let has_moved =
        !alignment.agrees[index] && distance_mas > MOVED_MAS && alignment.normalised_residual(index) > MOVED_SIGMAS;
    if has_moved { Some(distance_mas) } else { None }
}

/// Finds the sources whose positions really differ between two frames, so that a comparison can leave them out of its
/// statistics. The rotation between the frames is fitted without outliers, and removed.
///
/// Returns one item for each of the `differences`: the remaining distance in mas, or `None` if that source has not
/// moved.
pub fn moved_sources(differences: &[Difference]) -> Vec<Option<f64>> {
    let members: Vec<_> = differences.iter().map(alignment_member).collect();
    let alignment = Alignment::of(&members, FEWEST_SOURCES);
    (0..members.len()).map(|index| moved_mas(&alignment, index)).collect()
}

/// The rotation that aligns measured sources with their a priori positions, as a linear function of their offsets.
pub struct SourceAlignment {
    /// For each source, what a unit of its Δα cos δ and Δδ adds to the rotation; `None` if it disagrees with the rest.
    pub gains: Vec<Option<Matrix3x2<f64>>>,
    /// The covariance of the rotation, with the errors of the a priori positions.
    pub covariance_mas2: Matrix3<f64>,
}

impl SourceAlignment {
    /// Fits the rotation to the `differences`, without the outliers among them.
    pub fn of(differences: &[Difference]) -> Self {
        let members: Vec<_> = differences.iter().map(alignment_member).collect();
        let alignment = Alignment::of(&members, FEWEST_SOURCES);
        Self {
            gains: (0..members.len()).map(|index| alignment.gain(index)).collect(),
            covariance_mas2: alignment.covariance,
        }
    }
}

impl SkyDatum {
    /// Chooses the three datum conditions that fix the rotation of the celestial frame. The `candidates` are the
    /// estimated sources.
    ///
    /// They are first aligned with their a priori positions, which shows the sources that have moved. The datum's
    /// sources (`members`) are then selected as the settings ask, normally without the moved ones. The conditions are
    /// either no net rotation of the members, or three fixed coordinates of two members.
    ///
    /// The result also lists the moved sources, and its description names any requested source that is not in the
    /// solution. Returns `Err` if fewer than two members remain.
    pub fn new(mut candidates: Vec<Candidate>, options: &DatumOptions) -> Result<Self, Unsolved> {
        // Most precise first: the weights are relative to the first member, and a fixed datum holds that member.
        candidates.sort_by(|a, b| a.variance_mas2().total_cmp(&b.variance_mas2()));
        let offsets: Vec<_> = candidates.iter().map(|candidate| alignment_member(&candidate.difference())).collect();
        let alignment = Alignment::of(&offsets, FEWEST_SOURCES);
        let members = choose_members(&candidates, &alignment, options);

        let mut absent = options.sources.clone();
        absent.retain(|name| !candidates.iter().any(|candidate| candidate.source.is_named(name)));
        let [first, second, ..] = members[..] else {
            return Err(Unsolved::NoDatum { sources: members.len(), absent });
        };
        let mut datum = match options.kind {
            DatumKind::NoNetRotation => Self::no_net_rotation(&members, &rotation_weights(&members, options)),
            DatumKind::Fixed if fixes_named_sources(options) => Self::fixed(first, second),
            DatumKind::Fixed => Self::fixed(first, best_second_source(first, &members).unwrap_or(second)),
        };
        if !absent.is_empty() {
            datum.description += &format!(" (not in the solution: {})", absent.join(", "));
        }
        datum.moved = moved_candidates(&candidates, &alignment);
        Ok(datum)
    }

    /// Chooses the datum as [`Self::new`] does, from the `candidates` that are no targets. A target moves, and its a
    /// priori position may be far off, so it must not turn the frame.
    pub fn without_targets(candidates: Vec<Candidate>, options: &DatumOptions) -> Result<Self, Unsolved> {
        let (targets, others): (Vec<_>, Vec<_>) =
            candidates.into_iter().partition(|candidate| candidate.source.target.is_some());
        match (&others[..], targets.first()) {
            (&[calibrator], Some(&target)) => Ok(Self::of_one_calibrator(calibrator, target)),
            _ => Self::new(others, options),
        }
    }

    /// Builds the datum of a session in which only one source is no target. That `calibrator` is fixed, which leaves
    /// the rotation about it free. No delay measures that rotation, so the `target` keeps its a priori position angle.
    fn of_one_calibrator(calibrator: Candidate, target: Candidate) -> Self {
        let across_arc = target.source.direction.turned_by(&calibrator.source.direction.unit());
        let [ra, dec] = calibrator.unknowns();
        Self {
            conditions: vec![
                vec![(ra, 1.0)],
                vec![(dec, 1.0)],
                target.unknowns().into_iter().zip(across_arc).collect(),
            ],
            weights: BTreeMap::from([(calibrator.coordinates, 1.0)]),
            moved: Vec::new(),
            description: format!("{} fixed, and the position angle of {}", calibrator.source.name, target.source.name),
        }
    }

    /// The weight in the datum of the source with these unknowns; zero if it does not carry the datum.
    pub fn weight(&self, coordinates: SourceCoordinates) -> f64 {
        self.weights.get(&coordinates).copied().unwrap_or(0.0)
    }

    /// A warning for each source that is far from its a priori position.
    pub fn warnings(&self) -> impl Iterator<Item = Warning> {
        self.moved.iter().map(|moved| moved.warning.clone())
    }

    /// Builds the datum in which some sources (`members`) have no net rotation from their a priori positions.
    ///
    /// There is one condition for each celestial axis: Σ w m·Δs = 0. Here Δs is a source's estimated offset in α cos δ
    /// and δ, m is the displacement that a rotation about the axis gives the source, and w is its weight.
    fn no_net_rotation(members: &[Candidate], weights: &[f64]) -> Self {
        let mut conditions = Vec::new();
        for axis in [Vec3::x(), Vec3::y(), Vec3::z()] {
            let mut condition = Condition::new();
            for (member, &weight) in members.iter().zip(weights) {
                condition
                    .extend(member.unknowns().into_iter().zip(member.source.direction.turned_by(&(axis * weight))));
            }
            conditions.push(condition);
        }
        Self {
            conditions,
            weights: members.iter().zip(weights).map(|(member, &weight)| (member.coordinates, weight)).collect(),
            moved: Vec::new(),
            description: format!("no net rotation on {} sources", members.len()),
        }
    }

    /// Builds the datum of Arias (1990), which keeps three coordinates at their a priori values: both of the `first`
    /// source, and one of the `second`.
    ///
    /// Fixing the first source leaves only the rotation about its direction free. The second source's fixed coordinate
    /// is the one that this rotation changes most.
    fn fixed(first: Candidate, second: Candidate) -> Self {
        let [east, north] = second.source.direction.turned_by(&first.source.direction.unit());
        let ([first_ra, first_dec], [second_ra, second_dec]) = (first.unknowns(), second.unknowns());
        let (third, coordinate) = if east.abs() > north.abs() { (second_ra, "α") } else { (second_dec, "δ") };
        Self {
            conditions: vec![vec![(first_ra, 1.0)], vec![(first_dec, 1.0)], vec![(third, 1.0)]],
            weights: BTreeMap::from([(first.coordinates, 1.0), (second.coordinates, 1.0)]),
            moved: Vec::new(),
            description: format!("α and δ of {} and {coordinate} of {} fixed", first.source.name, second.source.name),
        }
    }
}

/// Whether the datum's sources are to be selected and weighted by their standard errors. That is the default, when the
/// user neither names sources nor chooses another set.
fn selects_by_precision(options: &DatumOptions) -> bool {
    options.sources.is_empty() && options.set == DatumSet::WellObserved
}

/// Whether the user names the very sources whose coordinates are to be fixed.
fn fixes_named_sources(options: &DatumOptions) -> bool {
    options.kind == DatumKind::Fixed && !options.sources.is_empty()
}

/// Selects the sources that define the datum of the celestial frame. They are the `candidates` that the settings ask
/// for, without those that have moved from their a priori positions or are known to be unstable. Such sources would
/// rotate the frame.
///
/// Moved and unstable sources are kept in two cases: if the user names the sources whose coordinates are to be fixed,
/// or if too few sources would remain for a datum.
fn choose_members<'a>(
    candidates: &[Candidate<'a>],
    alignment: &SkyAlignment,
    options: &DatumOptions,
) -> Vec<Candidate<'a>> {
    let asked_for = indices_asked_for(candidates, alignment, options);
    let mut stable = asked_for.clone();
    stable.retain(|&index| moved_mas(alignment, index).is_none() && !candidates[index].is_unstable);
    let chosen = if fixes_named_sources(options) || stable.len() < FEWEST_MEMBERS { asked_for } else { stable };
    chosen.into_iter().map(|index| candidates[index]).collect()
}

/// The indices of the `candidates` that the settings ask for as the datum of the celestial frame. There are three
/// cases:
///
/// - By default, the sources that agree with their a priori positions in the `alignment`, and whose standard error is
///   within `PRECISE_RATIO` times the median.
/// - If another set is chosen, all sources, or the defining sources of the catalogue.
/// - If sources are named, those sources in the order given, each once. Names that are not among the candidates are
///   skipped.
fn indices_asked_for(candidates: &[Candidate], alignment: &SkyAlignment, options: &DatumOptions) -> Vec<usize> {
    let all = 0..candidates.len();
    if selects_by_precision(options) {
        let usual_mas2 = median(candidates.iter().map(Candidate::variance_mas2)).unwrap_or(0.0);
        let limit_mas2 = PRECISE_RATIO.powi(2) * usual_mas2;
        return all
            .filter(|&index| alignment.agrees[index] && candidates[index].variance_mas2() <= limit_mas2)
            .collect();
    }
    if options.sources.is_empty() {
        return all.filter(|&index| options.set == DatumSet::All || candidates[index].source.defining).collect();
    }
    let mut named = Vec::new();
    for name in &options.sources {
        if let Some(index) = candidates.iter().position(|candidate| candidate.source.is_named(name))
            && !named.contains(&index)
        {
            named.push(index);
        }
    }
    named
}

/// The weight of each of the datum's sources (`members`) in the conditions of no net rotation.
///
/// By default the sources are selected by their precision, and come with the most precise first. The weight is then
/// 1/(σ² + floor), scaled so that the first source has 1. The floor is the variance of an a priori position, and keeps
/// a few very precise sources from dominating. A set that the user chose gets nearly equal weights, as is the custom.
fn rotation_weights(members: &[Candidate], options: &DatumOptions) -> Vec<f64> {
    let variances_mas2: Vec<f64> = members.iter().map(Candidate::variance_mas2).collect();
    if !selects_by_precision(options) {
        return nearly_equal_weights(&variances_mas2);
    }
    let floor_mas2 = A_PRIORI_SIGMA_MAS.powi(2);
    variances_mas2.iter().map(|variance_mas2| (variances_mas2[0] + floor_mas2) / (variance_mas2 + floor_mas2)).collect()
}

/// Chooses the second source for a datum that fixes three coordinates. Fixing the `first` source leaves the rotation
/// about its direction free, and the second source must fix that rotation as precisely as possible.
///
/// The member with the largest sin θ / σ is chosen, where θ is its angle from the first source. The median variance is
/// added to each σ², so that a very precise source close to the first cannot win. Returns `None` if there are no
/// `members`.
fn best_second_source<'a>(first: Candidate, members: &[Candidate<'a>]) -> Option<Candidate<'a>> {
    let usual_mas2 = median(members.iter().map(Candidate::variance_mas2)).unwrap_or(0.0);
    let scored = members.iter().map(|&member| {
        let lever = first.source.direction.arc_rad(&member.source.direction).sin();
        (member, lever / (member.variance_mas2() + usual_mas2).sqrt())
    });
    scored.max_by(|(_, a), (_, b)| a.total_cmp(b)).map(|(member, _)| member)
}

/// Lists the sources that are significantly far from their a priori positions, after the `alignment` has removed the
/// rotation between the frames.
///
/// Each gets a warning for the user. It also gets its remaining offset and the variance of its a priori position, with
/// which the reliability test decides whether a single bad observation caused the offset.
fn moved_candidates(candidates: &[Candidate], alignment: &SkyAlignment) -> Vec<MovedSource> {
    let mut moved = Vec::new();
    for (index, candidate) in candidates.iter().enumerate() {
        let Some(distance_mas) = moved_mas(alignment, index) else { continue };
        // The standard error of the position as a distance, from both coordinates.
        let sigma_mas = (2.0 * candidate.variance_mas2()).sqrt();
        moved.push(MovedSource {
            unknown: candidate.unknowns()[0],
            offset_mas: alignment.residual(index),
            a_priori_variance_mas2: A_PRIORI_SIGMA_MAS.powi(2) + alignment.excess_variance,
            warning: Warning::SourceMoved { source: candidate.source.name.clone(), distance_mas, sigma_mas },
        });
    }
    moved
}
