//! The exact conditions that fix the axes of the sky and of the network.

use crate::error::{Error, Result};
use crate::lsq::Condition;
use crate::session::{Source, name_key};
use crate::units::Vec3;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// How the three free rotations of the sky are fixed.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum DatumKind {
    /// No net rotation from the a priori positions of a set of sources.
    #[default]
    NoNetRotation,
    /// The thesis's choice: both coordinates of one source, and one of another.
    Fixed,
}

/// Which sources may carry the datum.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub enum DatumSet {
    /// The better observed half.
    #[default]
    WellObserved,
    /// All that are estimated.
    All,
    /// The defining sources of `apriori.sources`.
    Defining,
}

/// The axes of the frame.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub struct DatumOptions {
    /// How the axes are fixed.
    pub kind: DatumKind,
    /// Which sources fix them.
    pub set: DatumSet,
    /// Their names, in place of `set`. For "fixed", the first two count.
    pub sources: Vec<String>,
}

/// An estimated source.
#[derive(Debug, Clone, Copy)]
pub struct Candidate<'a> {
    pub source: &'a Source,
    /// Its first unknown.
    pub unknown: usize,
    pub observations: usize,
}

/// The conditions on the sources.
#[derive(Debug, Clone, Default)]
pub struct SkyDatum {
    pub conditions: Vec<Condition>,
    /// The first unknown of each source that carries it.
    pub members: Vec<usize>,
    pub description: String,
}

impl SkyDatum {
    pub fn new(mut candidates: Vec<Candidate>, options: &DatumOptions) -> Result<Self> {
        candidates.sort_by_key(|candidate| std::cmp::Reverse(candidate.observations));
        let mut absent = Vec::new();
        let members: Vec<Candidate> = if options.sources.is_empty() {
            let enough = candidates.get((candidates.len() / 2).max(2)).map_or(0, |middle| middle.observations);
            let belongs = |candidate: &Candidate| match options.set {
                DatumSet::WellObserved => candidate.observations >= enough,
                DatumSet::All => true,
                DatumSet::Defining => candidate.source.defining,
            };
            candidates.into_iter().filter(belongs).collect()
        } else {
            let find = |name: &String| {
                let is_named = |source: &Source| {
                    [Some(&source.name), source.iers_name.as_ref()]
                        .into_iter()
                        .flatten()
                        .any(|own| name_key(own) == name_key(name))
                };
                let found = candidates.iter().find(|candidate| is_named(candidate.source)).copied();
                absent.extend(found.is_none().then(|| name.clone()));
                found
            };
            options.sources.iter().filter_map(find).collect()
        };
        let absent =
            if absent.is_empty() { String::new() } else { format!(" (not in the solution: {})", absent.join(", ")) };
        let [first, second, ..] = members[..] else {
            return Err(Error::NoSolution(format!(
                "the datum needs two estimated sources and has {}{absent}; see [datum]",
                members.len()
            )));
        };
        let mut datum = match options.kind {
            DatumKind::NoNetRotation => Self::no_net_rotation(&members),
            DatumKind::Fixed if options.sources.is_empty() => {
                let lever = |other: &&Candidate| {
                    first.source.direction.arc_rad(&other.source.direction).sin() * (other.observations as f64).sqrt()
                };
                Self::fixed(first, *members.iter().max_by(|a, b| lever(a).total_cmp(&lever(b))).unwrap_or(&second))
            }
            DatumKind::Fixed => Self::fixed(first, second),
        };
        datum.description += &absent;
        Ok(datum)
    }

    fn no_net_rotation(members: &[Candidate]) -> Self {
        let about = |axis: Vec3| {
            let terms = |member: &Candidate| (member.unknown..).zip(member.source.direction.turned_by(&axis));
            members.iter().flat_map(terms).collect()
        };
        Self {
            conditions: [Vec3::x(), Vec3::y(), Vec3::z()].map(about).into(),
            members: members.iter().map(|member| member.unknown).collect(),
            description: format!("no net rotation on {} sources", members.len()),
        }
    }

    /// The second source's fixed coordinate is the one that a turn about the first moves most.
    fn fixed(first: Candidate, second: Candidate) -> Self {
        let [east, north] = second.source.direction.turned_by(&first.source.direction.unit());
        let (axis, coordinate) = if east.abs() > north.abs() { (0, "α") } else { (1, "δ") };
        Self {
            conditions: [first.unknown, first.unknown + 1, second.unknown + axis]
                .map(|unknown| vec![(unknown, 1.0)])
                .into(),
            members: vec![first.unknown, second.unknown],
            description: format!("α and δ of {} and {coordinate} of {} fixed", first.source.name, second.source.name),
        }
    }
}

/// No net translation of `places` (first unknown, position), and no net rotation about the axes marked in `turns`.
pub fn network_conditions(places: &[(usize, Vec3)], turns: [bool; 3]) -> Vec<Condition> {
    let centre = places.iter().map(|place| place.1).sum::<Vec3>() / places.len() as f64;
    let shift = |axis: usize| places.iter().map(|&(first, _)| (first + axis, 1.0)).collect();
    let turn = |axis: usize| {
        let terms = |&(first, position): &(usize, Vec3)| {
            (first..).zip(<[f64; 3]>::from(Vec3::ith(axis, 1.0).cross(&(position - centre))))
        };
        places.iter().flat_map(terms).collect()
    };
    (0..3).map(shift).chain((0..3).filter(|&axis| turns[axis]).map(turn)).collect()
}
