//! The sources of all sessions, identified by their names. A position cannot identify a target, since it moves.

use crate::base::error::Result;
use crate::base::records::catalogue::{Catalogue, Entry};
use crate::base::records::name_key;
use crate::base::units::Direction;
use crate::formats::results::neq::{ReducedSource, ReducedTarget};
use crate::math::statistics::median;
use crate::stack::member::Member;
use crate::stack::source_list::{are_far_apart, entry_of, match_by_name_or_position};
use std::collections::BTreeMap;

/// So many oriented sessions give a source a usual position. A choice: among fewer, one with a wrong Earth orientation
/// could set it.
const FEWEST_FOR_USUAL_POSITION: usize = 3;

/// Every source that any session has solved.
#[derive(Debug, Default)]
pub struct Census {
    pub sources: Vec<KnownSource>,
    /// The index of each source, by the key of each of its names.
    by_name: BTreeMap<String, usize>,
}

/// One source of the census.
#[derive(Debug)]
pub struct KnownSource {
    /// All its names, and its estimate in the latest session.
    pub latest: Entry,
    /// The catalogue's position, or else the a priori one of the latest session. Every session counts from here.
    pub a_priori: Direction,
    /// The variance of each coordinate of that position; zero if it is not known.
    pub catalogue_variance_rad2: f64,
    /// What the latest session that reduced it as a target has stored of it.
    pub reduced_as: Option<ReducedTarget>,
    /// Its estimates in the sessions whose axes are those of the a priori Earth orientation.
    oriented_estimates: Vec<Direction>,
}

impl Census {
    /// Reads all sessions, which have the latest first, and takes the positions of the sources that the `catalogue`
    /// has from there. Returns `Err` if a file cannot be read.
    pub fn take(members: &[Member], catalogue: Option<&Catalogue>) -> Result<Self> {
        let mut census = Self::default();
        // A session that is left out of the stack must not supply a position that another has.
        let (stacked, left_out): (Vec<&Member>, Vec<&Member>) = members.iter().partition(|member| member.is_stacked());
        for member in stacked.into_iter().chain(left_out) {
            for equations in &member.load()?.stored().session.methods {
                for source in &equations.sources {
                    census.add(source, equations.oriented && member.is_stacked());
                }
            }
        }
        if let Some(catalogue) = catalogue {
            census.adopt(catalogue);
        }
        Ok(census)
    }

    /// The index of the source that goes by a name.
    pub fn named(&self, name: &str) -> Option<usize> {
        self.by_name.get(&name_key(name)).copied()
    }

    /// The index of the source that has any name of a session's source.
    pub fn index_of(&self, source: &ReducedSource) -> Option<usize> {
        [&source.name].into_iter().chain(&source.aliases).find_map(|name| self.named(name))
    }

    /// The name of a source in all results.
    pub fn name_of(&self, index: usize) -> &str {
        &self.sources[index].latest.name
    }

    /// Records one source of a session, which is new unless one of its names is known.
    fn add(&mut self, source: &ReducedSource, is_oriented: bool) {
        let entry = entry_of(source);
        let index = self.index_of(source).unwrap_or(self.sources.len());
        if index == self.sources.len() {
            self.sources.push(KnownSource {
                latest: entry.clone(),
                a_priori: source.a_priori,
                catalogue_variance_rad2: 0.0,
                reduced_as: None,
                oriented_estimates: Vec::new(),
            });
        }
        self.add_names(index, &entry);
        let known = &mut self.sources[index];
        if known.reduced_as.is_none() {
            known.reduced_as.clone_from(&source.target);
        }
        if is_oriented {
            known.oriented_estimates.push(source.estimate);
        }
    }

    /// Gives a source the names of an `entry` too. A name that another source has stays with that one.
    fn add_names(&mut self, index: usize, entry: &Entry) {
        for name in entry.names() {
            self.by_name.entry(name_key(name)).or_insert(index);
        }
        self.sources[index].latest.adopt_names(entry);
    }

    /// Gives each source that a `catalogue` has the position, the errors and the names from there.
    fn adopt(&mut self, catalogue: &Catalogue) {
        let entries: Vec<Entry> = self.sources.iter().map(|source| source.latest.clone()).collect();
        for [index, in_catalogue] in match_by_name_or_position(&entries, &catalogue.entries) {
            let listed = &catalogue.entries[in_catalogue];
            if are_far_apart(&entries[index], listed) {
                continue;
            }
            self.sources[index].a_priori = listed.direction;
            self.sources[index].catalogue_variance_rad2 = listed.covariance_rad2().trace() / 2.0;
            self.add_names(index, listed);
        }
    }
}

impl KnownSource {
    /// The median of its positions in the sessions that take their axes from the a priori Earth orientation; `None` if
    /// they are too few. It is free of the error of its catalogue position.
    pub fn usual_oriented_position(&self) -> Option<Direction> {
        if self.oriented_estimates.len() < FEWEST_FOR_USUAL_POSITION {
            return None;
        }
        let offsets_rad: Vec<[f64; 2]> =
            self.oriented_estimates.iter().map(|estimate| estimate.offset_from(&self.a_priori)).collect();
        let east_rad = median(offsets_rad.iter().map(|&[east, _]| east))?;
        let north_rad = median(offsets_rad.iter().map(|&[_, north]| north))?;
        Some(self.a_priori.moved([east_rad, north_rad]))
    }
}
